"""An option's barrier in a request."""

import pytest

from service.schemas import parse_price
from service.warm_start.terms import ContractTerms
from tests.requests.support import changed, refusal, valued

FEW = {"simulation": {"paths": 512}, "outputs": []}


def test_every_field_reaches_the_engine():
    # Tested at maturity alone, a put that knocks in below its strike pays the rebate where the plain put pays nothing.
    barrier = {"type": "down_and_in", "level": 100, "rebate": 5, "times": {"count": 1}}
    european = FEW | {"product.exercise": {"style": "european"}, "product.barrier": barrier}
    plain, digital = 7.02150, 0.51399  # Black-Scholes: the put, and 1 paid above the strike
    answer = valued(changed("barrier-put", european | {"simulation": {"paths": 20_000}}))
    assert answer.price == pytest.approx(plain + 5 * digital, abs=4 * answer.standard_error)
    breached = valued(changed("barrier-put", european | {"product.barrier.breached": True}))
    assert breached.price == pytest.approx(plain, abs=1e-4)


@pytest.mark.parametrize(("name", "value"), [("type", "up"), ("level", -1), ("rebate", -1), ("times", [2])])
def test_a_bad_field_is_named(name, value):
    field = f"product.barrier.{name}"
    assert list(refusal(changed("barrier-put", {field: value}))) == [field]


def test_a_breach_leaves_the_contract_the_same_and_another_level_does_not():
    def terms(changes):
        return ContractTerms.of(parse_price(changed("barrier-put", changes)))

    assert terms({"product.barrier.breached": True}).difference_from(terms({}), 0.0) is None
    assert terms({"product.barrier.level": 120}).difference_from(terms({}), 0.0) == "product.barrier.level"
