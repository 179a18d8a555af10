"""Collateral terms, funding, Basel's measures, and the CVA of each trade and of new ones."""

from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from engine import (
    Bermudan,
    Collateral,
    Credit,
    Funding,
    InputError,
    Option,
    Run,
    Simulation,
    Trade,
    exposure,
)
from engine.counterparty import profile
from engine.kernels.layout import VALUE
from tests.engine.cases import every, flat

RATE, VOLATILITY, FORTNIGHT = 0.03, 0.3, 14 / 365
MARKET, PARTY = flat(100, RATE, 0, VOLATILITY), Credit(0.02)
TIMES = np.arange(1, 8) / 8
CALL, PUT = Option("call", 100, 1), Option("put", 100, 1)
FORWARD = [Trade(CALL), Trade(PUT, -1)]
BERMUDAN = Option("put", 105, 1, Bermudan(every(4)))
FEW = Simulation(paths=4000)
AGREEMENTS = [
    Collateral(6, FORTNIGHT, own_threshold=1),
    Collateral(0, FORTNIGHT, own_threshold=np.inf),
    Collateral(2, FORTNIGHT, minimum_transfer=12),
    Collateral(3, 0, 8, minimum_transfer=6, independent_amount=2),
]


@pytest.mark.parametrize("terms", AGREEMENTS)
def test_a_margined_forward_agrees_with_a_plain_simulation(terms):
    dice, spot, now, held, owed, owing = np.random.default_rng(1), np.full(200_000, 100.0), 0.0, 0.0, [], []

    def value_at(time):
        nonlocal spot, now
        step, now = time - now, time
        shock = VOLATILITY * np.sqrt(step) * dice.standard_normal(len(spot))
        spot = spot * np.exp((RATE - VOLATILITY**2 / 2) * step + shock)
        return spot - 100 * np.exp(-RATE * (1 - time))

    for time in TIMES:
        margined = value_at(time - terms.margin_period)
        ours = terms.threshold if terms.own_threshold is None else terms.own_threshold
        due = np.maximum(margined - terms.threshold, 0) - np.maximum(-margined - ours, 0)
        held = np.where(np.abs(due - held) >= terms.minimum_transfer, due, held)
        left = np.exp(-RATE * time) * (value_at(time) - held - terms.independent_amount)
        owed.append(np.maximum(left, 0).mean())
        owing.append(np.maximum(-left, 0).mean())
    result = exposure(FORWARD, MARKET, TIMES, Simulation(paths=200_000), collateral=terms)
    assert result.expected_exposure == pytest.approx(owed, rel=0.02)
    assert result.expected_negative_exposure == pytest.approx(owing, rel=0.02)


@pytest.mark.parametrize("terms", [*AGREEMENTS, Collateral(0, FORTNIGHT, minimum_transfer=1e6)])
def test_the_fit_check_measures_what_a_spoilt_fit_does_under_each_agreement(monkeypatch, terms):
    """The same paths are run with the fit as it is and raised by 0.5, and the check should see the difference."""
    train, measured, results = profile.train, [], []
    trades, times = [Trade(Option("put", 100, 1, Bermudan([0.95, 1]))), Trade(CALL, -1)], TIMES[:5]

    def note(task, errors, reported, times):
        measured.append(errors.moments.mean.reshape(reported.shape)[:2].sum(axis=1))
        return []

    def spoilt(problem, *rest):
        policy = train(problem, *rest)
        policy.alpha[:, VALUE, 0] += problem.learns * 0.5 / 100
        return policy

    monkeypatch.setattr(profile, "fit_warnings", note)
    monkeypatch.setattr(profile, "check_paths", lambda *_: 32_768)
    for trainer in (train, spoilt):
        monkeypatch.setattr(profile, "train", trainer)
        result = exposure(trades, MARKET, times, Simulation(paths=100_000), collateral=terms)
        results.append(np.array([sum(result.expected_exposure), sum(result.expected_negative_exposure)]))
    # Without collateral each would move by about 1.2.
    assert measured[0] - measured[1] == pytest.approx(results[1] - results[0], abs=0.12)


@pytest.mark.parametrize("side", [1, -1])
def test_funding_an_option_costs_its_price_for_as_long_as_both_sides_survive(side):
    terms = {"counterparty": Credit(0.05), "own": Credit(0.2), "funding": Funding(0.01, 0.004)}
    result = exposure([Trade(CALL, side)], MARKET, TIMES, Simulation(paths=100_000), **terms)
    years = np.exp(-0.25 * (TIMES - 1 / 8)).sum() / 8
    paid, other = (result.funding_cost, result.funding_benefit)[::side]
    assert paid.value == pytest.approx(result.price * years * (0.01 if side > 0 else -0.004), rel=0.005)
    assert other.value == 0


def test_effective_exposure_never_falls_and_is_averaged_over_the_first_year():
    """A bought option's mean value grows at the rate. The first one ends after half a year."""
    short, long = Option("put", 110, 0.55), Option("put", 100, 2)
    times, many = np.array([0.25, 0.5, 0.75, 1.5]), Simulation(paths=200_000)
    result = exposure([Trade(short), Trade(long)], flat(100, 0.1, 0, 0.3), times, many)
    levels = result.price * np.exp(0.1 * np.array([0.25, 0.5, 0.5, 0.5]))
    assert result.effective_expected_exposure == pytest.approx(levels, rel=0.003)
    assert result.effective_expected_positive_exposure.value == pytest.approx(levels.mean(), rel=0.003)

    alone = exposure([Trade(short)], flat(100, 0.1, 0, 0.3), times, many)
    mean = alone.price * (0.25 * np.exp(0.025) + 0.3 * np.exp(0.05)) / 0.55
    assert alone.effective_expected_positive_exposure.value == pytest.approx(mean, rel=0.003)
    ended = exposure([Trade(short)], MARKET, [0.75], FEW)
    assert ended.effective_expected_exposure == (ended.price,)


def test_dates_stand_beside_times_and_the_cva_is_split_among_them():
    days = [date(2027, 3, 1), date(2027, 9, 1)]
    result = exposure(FORWARD, MARKET, days, FEW, valuation_date=date(2026, 12, 21), counterparty=PARTY)
    assert result.dates == tuple(days)
    defaults = -np.diff(np.exp(-0.02 * np.array([0, 70, 254]) / 365))
    assert result.cva_by_time == pytest.approx(0.6 * defaults * result.expected_exposure)
    assert exposure(FORWARD, MARKET, [0.5], FEW).dates is None


BOOK = [Trade(CALL, 2, id="a"), Trade(BERMUDAN, -1.5), Trade(CALL, -0.5, id="c"), Trade(PUT, 3), Trade(PUT, -2.5)]


def run(trades, collateral=None, outputs=(), simulation=FEW):
    return exposure(trades, MARKET, TIMES, simulation, counterparty=PARTY, collateral=collateral, outputs=outputs)


@pytest.mark.parametrize("terms", [None, Collateral(0, FORTNIGHT)])
def test_a_trades_share_is_the_change_in_cva_as_it_grows(terms):
    """Without thresholds the CVA is homogeneous in the quantities, and the shares are Euler's."""
    whole = run(BOOK, terms, ["allocation"])
    assert [share.id for share in whole.trades] == ["a", None, "c", None, None]
    for index, (trade, share) in enumerate(zip(BOOK, whole.trades, strict=True)):
        grown = run([*BOOK[:index], replace(trade, quantity=trade.quantity * 1.00001), *BOOK[index + 1 :]], terms)
        assert share.cva.value == pytest.approx((grown.cva.value - whole.cva.value) / 0.00001, rel=0.002)
        assert share.price.value == pytest.approx((grown.price - whole.price) / 0.00001, rel=1e-6)


@pytest.mark.parametrize("terms", AGREEMENTS)
def test_shares_add_up_under_each_agreement(terms):
    result = run(BOOK, terms, ["allocation"], Simulation(paths=3001))
    assert sum(share.cva.value for share in result.trades) == pytest.approx(result.cva.value, rel=1e-9)
    assert result.trades[0].cva.value == pytest.approx(-4 * result.trades[2].cva.value)
    alone = run(BOOK[:1], terms, ["allocation"])
    assert alone.trades[0].cva.standard_error == pytest.approx(alone.cva.standard_error)


@pytest.mark.parametrize("terms", [None, *AGREEMENTS[2:]])
@pytest.mark.parametrize("deal", [Trade(Option("call", 120, 1), -1), Trade(BERMUDAN, 1.5)], ids=["hedge", "unwind"])
def test_incremental_cva_is_the_difference_of_two_runs_with_less_noise(terms, deal):
    before, after = run(BOOK[:2], terms), run([*BOOK[:2], replace(deal, new=True)], terms)
    assert before.incremental_cva is None
    assert after.incremental_cva.value == pytest.approx(after.cva.value - before.cva.value, rel=1e-6)
    assert after.incremental_cva.standard_error < np.hypot(after.cva.standard_error, before.cva.standard_error)


def test_trades_that_cancel_have_opposite_shares():
    result = run([Trade(CALL), Trade(BERMUDAN, 2), Trade(BERMUDAN, -2)], outputs=["allocation"])
    bought, sold = result.trades[1:]
    assert result.trades[0].cva.value == pytest.approx(run([Trade(CALL)]).cva.value, rel=0.05)
    assert bought.cva.value == -sold.cva.value > 0
    assert bought.price.value == pytest.approx(2 * run([Trade(BERMUDAN)]).price, rel=0.03)


def test_a_new_trade_without_a_counterparty_is_pointed_out():
    result = exposure([Trade(CALL, new=True)], MARKET, [0.5], FEW, funding=Funding(0.5))
    assert result.incremental_cva is None
    assert ["basis points" in result.warnings[0], "incremental_cva" in result.warnings[1]] == [True, True]


@pytest.mark.parametrize("name", ["own_threshold", "minimum_transfer", "independent_amount"])
def test_a_negative_amount_is_refused(name):
    with pytest.raises(InputError) as refusal:
        Collateral(**{name: -1})
    assert refusal.value.field == f"collateral.{name}"


def test_an_allocation_counts_towards_the_work_limit():
    many, limit = Simulation(paths=10**8), Run(work_limit=1)
    needs = []
    for outputs in ((), ("allocation",)):
        needs.append(profile.exposure_cost(BOOK, MARKET, TIMES, many, outputs=outputs).seconds)
        with pytest.raises(InputError):
            exposure(BOOK, MARKET, TIMES, many, outputs=outputs, run=limit)
    assert needs[1] > 1.3 * needs[0]


@pytest.mark.parametrize(("times", "is_given"), [([2, 3], False), ([0, 10], False), ([368 / 365, 2], True)])
def test_effective_epe_is_not_made_up_from_times_after_the_first_year(times, is_given):
    result = exposure([Trade(Option("call", 100, 4)), Trade(Option("put", 100, 4), -1)], MARKET, times, FEW)
    assert (result.effective_expected_positive_exposure is not None) == is_given
