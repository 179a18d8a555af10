"""Exposures of swaps, swaptions and bonds: on, between and just before their dates."""

from dataclasses import replace

import numpy as np
import pytest

from engine import Bond, HullWhite, Simulation, Swaption, Trade, exposure
from tests.engine.rates_oracles import FULL_MODEL, TOLERANCE, Lattice, bermudan, bond, swap

PATHS = 100_000


def reference_values(trade, model, end, times):
    """[time, path]: what is left of `trade` over the lattice's numeraire, on paths that exercise as the lattice does.

    So the mean of the positive part is the discounted expected exposure.
    """
    lattice, generator = Lattice(model, end), np.random.default_rng(11)
    dates = np.union1d(np.arange(0, end, 0.25), times)
    deviations = np.sqrt(np.diff([lattice.zeta(date) for date in dates], prepend=0))
    shocks = deviations[:, np.newaxis] * generator.standard_normal((len(dates), PATHS // 2))
    z = dict(zip(dates, np.hstack([shocks, -shocks]).cumsum(axis=0), strict=True))
    rights = lattice.rights(trade) if isinstance(trade, Swaption | Bond) else []
    used_at = np.full(PATHS, np.inf if rights else -np.inf)
    for index, (date, choose, payoff) in reversed(list(enumerate(rights))):
        kept = lattice.value_of(rights[index + 1 :], date)
        now, later = np.interp(z[date], lattice.z, payoff), np.interp(z[date], lattice.z, kept)
        used_at[choose(now, later) != later] = date

    def value(time):
        unused = np.interp(z[time], lattice.z, lattice.rights_after(trade, time)) if rights else 0.0
        if isinstance(trade, Bond):
            return np.where(used_at > time, lattice.straight(trade, time, z[time]) + unused, 0.0)
        underlying = trade.swap if rights else trade
        return np.where(used_at > time, unused, entered_swap(lattice, underlying, time, z, used_at))

    return np.array([value(time) for time in times])


def entered_swap(lattice, trade, time, z, entered_at):
    bonds, running = lattice.zero_bonds(time, z[time]), 0.0
    for period in trade.fixed_periods:
        if period.start + TOLERANCE < time < period.end:
            running -= (entered_at <= period.start) * trade.fixed_rate * period.accrual * bonds(period.end)
    for period in trade.floating_periods:
        if period.start + TOLERANCE < time < period.end:
            if period.start < 0:
                interest = trade.current_fixing * period.accrual
            else:
                at_reset = lattice.zero_bonds(period.start, z[period.start])
                interest = lattice.basis(period) * at_reset(period.start) / at_reset(period.end) - 1
            running += (entered_at <= period.start) * (interest + trade.spread * period.accrual) * bonds(period.end)
    return lattice.swap_entered(trade, time, z[time]) + running * (100 if trade.direction == "payer" else -100)


@pytest.mark.parametrize(
    ("trade", "end", "times"),
    [
        (swap("payer", 0.03, 0, 6, spread=0.002), 6, [0, 0.3, 1, 1.5, 1.99, 3.7, 5.5, 5.9, 6]),
        (swap("receiver", 0.03, -0.25, 3.75, current_fixing=0.08), 3.75, [0, 0.2, 0.25, 0.5, 3.5]),
        (Swaption(swap("payer", 0.035, 2, 6), [2]), 6, [0, 1, 1.98, 2, 2.3, 4.6, 5.9]),
        (bermudan("receiver", 0.035, 1, 6), 6, [0, 0.5, 0.98, 1, 1.2, 2.7, 3.98, 4.98, 5, 5.9]),
        (bermudan("payer", 0.0, 0, 4), 4, [0, 0.2, 1.7]),
        # Exercise inside a period enters neither that period nor, at 1.5, the fixed period that is running.
        (Swaption(swap("payer", 0.03, 1, 5), [1.25, 1.5, 2.75]), 5, [1.3, 1.7, 2.2, 2.8, 3.2]),
        (bond(0.04, 6, [1, 2.25, 4]), 6, [0, 0.98, 1, 2.2, 2.3, 4, 5.9]),
        (bond(0.03, 6, [2, 3], [2, 4], 1.0, 0.97), 6, [1.9, 2, 2.6, 4, 5]),
        (bond(0.0, 6, [0, 2], [0], 1.0, 0.98), 6, [0, 1]),
        (bond(0.03, 6, [0, 2], [0], 1.05, 0.9), 6, [0, 1, 3]),
    ],
)
def test_expected_exposures_match_independent_paths(trade, end, times):
    result = exposure([Trade(trade)], FULL_MODEL, times, Simulation(paths=PATHS))
    values = reference_values(trade, FULL_MODEL, end, times)
    sides = [
        (values, result.expected_exposure, result.expected_exposure_error),
        (-values, result.expected_negative_exposure, result.expected_negative_exposure_error),
    ]
    for owed, found, errors in sides:
        pairs = np.maximum(owed, 0).reshape(len(times), 2, -1).mean(axis=1)
        tolerance = 4 * np.hypot(errors, pairs.std(axis=1) / np.sqrt(PATHS / 2)) + 0.003 * pairs.mean(axis=1) + 1e-6
        assert (np.abs(found - pairs.mean(axis=1)) <= tolerance).all(), (found, pairs.mean(axis=1))


def test_a_swaps_exposure_on_its_fixed_dates_is_the_european_swaptions():
    trade, model, times = swap("payer", 0.03, 0, 30), HullWhite(0.03, 0.02, 0.012), [1, 5, 12, 20, 29]
    result, lattice = exposure([Trade(trade)], model, times, Simulation(paths=PATHS)), Lattice(model, 30)
    for time, found, error in zip(times, result.expected_exposure, result.expected_exposure_error, strict=True):
        assert abs(found - lattice.price(Swaption(trade, [time]))) < 4 * error


def test_a_payer_less_a_receiver_swaption_is_the_swap_on_every_path():
    payer = swap("payer", 0.035, 2, 32, spread=0.001)
    receiver = replace(payer, direction="receiver")
    trades = [Trade(Swaption(payer, [2])), Trade(Swaption(receiver, [2]), -1), Trade(receiver)]
    result = exposure(trades, FULL_MODEL, [0.5, 1.999, 2, 2.3, 9.6, 31.9], Simulation(paths=4000))
    assert max(*result.expected_exposure, *result.expected_negative_exposure, *result.pfe) < 1e-8


@pytest.mark.parametrize("quantile", [0.005, 0.5, 0.95, 0.999])
@pytest.mark.parametrize("trade", [bermudan("payer", 0.04, 3, 10), bond(0.04, 10, range(3, 10))])
def test_fitted_values_hold_in_the_tails_and_just_before_exercise(trade, quantile):
    times, lattice = [1.3, 2.5, 2.98], Lattice(FULL_MODEL, 10)
    result = exposure([Trade(trade)], FULL_MODEL, times, Simulation(paths=50_000), quantile=quantile)
    for time, found, error in zip(times, result.pfe, result.pfe_error, strict=True):
        # The swaption gains as rates rise and the bond loses, so each value's quantile is that of the rate.
        is_bond = isinstance(trade, Bond)
        values = lattice.rights_after(trade, time) + (lattice.straight(trade, time) if is_bond else 0.0)
        z = lattice.risk_neutral_quantile(time, 1 - quantile if is_bond else quantile)
        assert abs(found - np.interp(z, lattice.z, values / lattice.zero_bonds(time)(time))) < 4 * error + 0.1
