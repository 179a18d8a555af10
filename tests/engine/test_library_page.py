"""The examples of docs/library.md, run as a user's own file."""

import re
import runpy
from itertools import pairwise

import numpy as np
import pytest
import QuantLib as ql

import engine
from engine import extend
from tests.engine.cases import assert_close
from tests.processes import ROOT
from validation.oracles import black_scholes as oracles


def programs(page):
    return re.findall(r"```python\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)


PRICING, DATED, SCRIPTED, IN_CURRENCIES, EXTENDING = programs("docs/library.md")
RELEASED_PRICING, RELEASED_EXTENDING = programs("tests/engine/fixtures/library-1.0.md")


def now_and_as_released(*sources):
    """Once only, while the two are the same."""
    distinct = list(dict.fromkeys(sources))
    return pytest.mark.parametrize("source", distinct, ids=["now", "released"][: len(distinct)])


def run(source, folder):
    (folder / "example.py").write_text(source)
    return runpy.run_path(str(folder / "example.py"))


def test_an_option_on_a_currency(tmp_path):
    """The closed form for a lognormal FX rate under two Gaussian short rates."""
    assert run(IN_CURRENCIES, tmp_path)["call"].price == pytest.approx(0.0904625, rel=1e-6)


@now_and_as_released(PRICING, RELEASED_PRICING)
def test_pricing_and_warm_starting(source, tmp_path):
    names = run(source, tmp_path)
    assert_close(names["today"], oracles.american(-1, 36, 40, 0.06, 0, 0.2, 365), allowance=5e-4)
    assert_close(names["later"], oracles.american(-1, 36.4, 40, 0.06, 0, 0.21, 365), allowance=5e-4)
    assert names["later"].warm_start_used


def test_a_knock_out_and_its_script_agree(tmp_path):
    names = run(SCRIPTED, tmp_path)
    assert_close(names["scripted"], names["built_in"].price, allowance=4 * names["built_in"].standard_error)


def test_a_dated_swap_and_its_exposure(tmp_path):
    names = run(DATED, tmp_path)
    today, curve = ql.Date.from_date(names["today"]), names["curve"]
    ends = [ql.Date.from_date(names[name]) for name in ("start", "end")]
    rules = ql.TARGET(), ql.ModifiedFollowing, ql.ModifiedFollowing, ql.DateGeneration.Backward, False
    fixed, floating = (list(pairwise(ql.Schedule(*ends, ql.Period(every), *rules))) for every in ("1Y", "6M"))
    pillars = np.array([day.toordinal() - names["today"].toordinal() for day in curve.times]) / 365

    def discount(day):
        return np.exp(-np.interp((day - today) / 365, [0, *pillars], [0, *(pillars * curve.values)]))

    def flows_after(day):
        """Today's value of what the receiver is paid after `day`."""
        value = sum(
            0.03 * ql.Thirty360(ql.Thirty360.BondBasis).yearFraction(a, b) * discount(b) for a, b in fixed if b > day
        )
        for a, b in floating:
            interest = 0.0291 * (b - a) / 360 if a < today else discount(a) / discount(b) - 1
            value -= interest * discount(b) * (b > day)
        return 1e6 * value

    assert names["value"].price == pytest.approx(flows_after(today), abs=1e-6)
    (warning,) = names["value"].warnings
    assert "current_fixing has no date, and was taken to be the rate from 2026-08-17 to 2027-02-16" in warning
    risk = names["risk"]
    days = [today + ql.Period(6 * step, ql.Months) for step in range(1, 9)]
    assert risk.times == pytest.approx([(day - today) / 365 for day in days])
    # The swaption is worth something, so the set's first exposure is at least the swap's own mean value then.
    assert risk.expected_exposure[0] > max(flows_after(days[0]), 0)
    alone = engine.exposure(names["trades"][:1], names["model"], names["times"], valuation_date=names["today"])
    mean = np.subtract(alone.expected_exposure, alone.expected_negative_exposure)
    error = np.add(alone.expected_exposure_error, alone.expected_negative_exposure_error)
    assert (np.abs(mean - [flows_after(day) for day in days]) < 4 * error).all()


@now_and_as_released(EXTENDING, RELEASED_EXTENDING)
def test_a_users_product_under_a_users_model(source, tmp_path):
    grid = np.linspace(-2, 2, 4097)
    payoff, survival, discount = np.maximum(100 - 100 * np.exp(grid), 0), np.exp(-0.02 / 4), np.exp(-0.05 / 4)
    values, ruined = np.zeros((3, len(grid))), np.zeros(3)
    for _ in range(4):
        values[1:], ruined[1:] = np.maximum(values[1:], payoff + values[:-1]), 100 + ruined[:-1]
        alive = oracles.diffuse(values, 4 / 4096, 0.05 / 4, 0.1)
        values, ruined = discount * (survival * alive + (1 - survival) * ruined[:, np.newaxis]), discount * ruined
    result = run(source, tmp_path)["result"]
    assert_close(result, values[2, 2048], below=0.03)
    assert_close(result.bounds.upper, values[2, 2048] + 0.25, allowance=0.25)
    assert_close(result.greeks.delta[0], (values[2, 2049] - values[2, 2047]) / (200 * 4 / 4096), allowance=0.01)


@pytest.mark.parametrize("module", [engine, extend])
def test_every_public_name_exists(module):
    assert all(hasattr(module, name) for name in module.__all__)
