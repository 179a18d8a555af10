"""A hazard rate that moves with the market."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import norm

from engine import (
    Asset,
    BlackScholes,
    CdsSpreads,
    Correlated,
    Counterparty,
    Credit,
    Currency,
    Funding,
    Fx,
    HullWhite,
    Hybrid,
    InputError,
    LegSwap,
    Option,
    Payment,
    Simulation,
    Trade,
    exposure,
)

RATE, VOLATILITY, HAZARD, SPREAD_VOLATILITY, SPEED = 0.03, 0.25, 0.04, 0.015, 0.2
ASSETS, TIMES = [Asset(100, VOLATILITY, name="ACME")], np.arange(1, 8) / 2
PARTY = Counterparty(HAZARD, 0.4, SPREAD_VOLATILITY, SPEED)
FEW = Simulation(paths=1000)


def market(correlation):
    pairs = [Correlated(("ACME", "credit:counterparty"), correlation)]
    return Hybrid(HullWhite(RATE, 0, 0), assets=ASSETS, correlations=pairs)


def surviving_call(strike, correlation, times):
    """The mean of a four-year call's discounted payoff times survival to each time.

    Survival is lognormal, so weighing by it only moves the log of the spot by their covariance.
    """
    covariance = -correlation * VOLATILITY * SPREAD_VOLATILITY * (times + np.expm1(-SPEED * times) / SPEED) / SPEED
    forward, deviation = 100 * np.exp(4 * RATE + covariance), 2 * VOLATILITY
    above = np.log(forward / strike) / deviation + deviation / 2
    return np.exp(-4 * RATE - HAZARD * times) * (forward * norm.cdf(above) - strike * norm.cdf(above - deviation))


@pytest.mark.parametrize("correlation", [0.7, -0.7])
def test_cva_its_shares_the_increment_and_funding_agree_with_closed_forms(correlation):
    trades = [Trade(Option("call", 100, 4), 2), Trade(Option("call", 120, 4), -1, new=True)]
    terms = {"counterparty": PARTY, "funding": Funding(0.01), "outputs": ["allocation"]}
    result = exposure(trades, market(correlation), TIMES, Simulation(paths=200_000), **terms)
    held, sold = (
        size * surviving_call(strike, correlation, np.append(0, TIMES)) for size, strike in ((2, 100), (-1, 120))
    )
    expected = [
        (result.cva, 0.6 * ((held + sold)[0] - (held + sold)[-1])),
        (result.trades[0].cva, 0.6 * (held[0] - held[-1])),
        (result.incremental_cva, 0.6 * (sold[0] - sold[-1])),
        (result.funding_cost, 0.01 * 0.5 * (held + sold)[:-1].sum()),
    ]
    for found, value in expected:
        assert found.value == pytest.approx(value, abs=4 * found.standard_error)
        assert found.standard_error < 0.004 * abs(value)
    assert sum(result.cva_by_time) == pytest.approx(result.cva.value)
    assert not result.warnings


def test_a_foreign_payment_under_moving_rates_agrees_with_its_closed_form():
    """Its discounted value is lognormal, with the FX rate's volatility less that of the foreign bond."""
    dollar = Currency(HullWhite(0.04, 0.05, 0.015), Fx(0.9, 0.12))
    values = {("fx:USD", "credit:counterparty"): 0.5, ("rate:USD", "credit:counterparty"): -0.6}
    values |= {("rate:EUR", "credit:counterparty"): 0.3}
    pairs = [Correlated(*each) for each in values.items()]
    model = Hybrid(HullWhite(0.02, 0.03, 0.01), "EUR", {"USD": dollar}, correlations=pairs)
    trade = Trade(LegSwap([], payments=[Payment(8.0, 100.0, currency="USD")]))
    cva = exposure([trade], model, TIMES, Simulation(paths=100_000), counterparty=PARTY).cva

    def decayed(speed, years):
        return -np.expm1(-speed * years) / speed

    def covariance(time):
        return -SPREAD_VOLATILITY * decayed(SPEED, 3.5 - time) * (0.5 * 0.12 + 0.6 * 0.015 * decayed(0.05, 8 - time))

    expected = 0.6 * 90 * np.exp(-0.04 * 8) * (1 - np.exp(-HAZARD * 3.5 + quad(covariance, 0, 3.5)[0]))
    assert cva.value == pytest.approx(expected, abs=4 * cva.standard_error)
    assert cva.standard_error < 0.002 * expected


@pytest.mark.parametrize(
    ("model", "party", "warning"),
    [
        (BlackScholes(RATE, ASSETS), PARTY, "counterparty.volatility changes nothing"),
        (market(0), PARTY, "counterparty.volatility changes nothing"),
        (market(0.5), Credit(HAZARD), "change nothing without a counterparty.volatility"),
    ],
)
def test_half_of_what_wrong_way_risk_needs_changes_nothing_and_says_so(model, party, warning):
    result = exposure([Trade(Option("call", 100, 4))], model, TIMES, FEW, counterparty=party)
    defaults = -np.diff(np.exp(-HAZARD * np.append(0, TIMES)))
    assert result.cva.value == pytest.approx(0.6 * defaults @ result.expected_exposure)
    assert [warning in text for text in result.warnings] == [True]


@pytest.mark.parametrize(("volatility", "warned"), [(0, [True]), (0.01, [])])
def test_a_correlation_of_the_credit_with_rates_that_do_not_move_says_so(volatility, warned):
    pairs = [Correlated(("rate", "credit:counterparty"), 0.5)]
    model = Hybrid(HullWhite(RATE, 0.03, volatility), assets=ASSETS, correlations=pairs)
    result = exposure([Trade(Option("call", 100, 4))], model, TIMES, FEW, counterparty=PARTY)
    assert ["since those do not move" in text for text in result.warnings] == warned


def test_a_hazard_that_is_often_negative_draws_a_warning_with_quoted_spreads_too():
    party = replace(PARTY, hazard_rate=CdsSpreads({"5Y": 0.003}))
    result = exposure([Trade(Option("call", 100, 4))], market(0.5), TIMES, FEW, counterparty=party)
    assert ["it is negative on 3" in text for text in result.warnings] == [True]


@pytest.mark.parametrize(("name", "value"), [("volatility", 0.3), ("volatility", -0.01), ("mean_reversion", -1)])
def test_a_value_out_of_range_is_refused(name, value):
    with pytest.raises(InputError) as refusal:
        Counterparty(HAZARD, **{name: value})
    assert refusal.value.field == f"counterparty.{name}"
