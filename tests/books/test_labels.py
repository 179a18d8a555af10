"""What a book's answer and its tables call each trade and each Greek."""

import pytest

from service.books.labels import description_of
from service.examples import load_examples
from service.schemas import parse_any


@pytest.mark.parametrize(
    ("example", "ending"),
    [
        ("american-put", "american put"),
        ("barrier-put", "-out put"),
        ("asian-call", "asian call"),
        ("max-call", "bermudan max call"),
        ("basket-put", "basket put"),
        ("callable-bond", "callable bond"),
        ("cancellable-swap", "cancellable swap"),
        ("bermudan-swaption", "bermudan swaption"),
    ],
)
def test_a_description_tells_a_trade_from_the_plain_one(example, ending):
    (request,) = (each.request for each in load_examples() if each.name == example)
    assert description_of(parse_any(request).product).endswith(ending)
