"""Exposures of swaps, swaptions and bonds: on, between and just before their dates."""

from dataclasses import replace

import numpy as np
import pytest

from engine import Bond, HullWhite, Simulation, Swaption, Trade, exposure
from tests.engine.rates_oracles import FULL_MODEL, bermudan, bond, swap
from validation.oracles.brownian import BATCHES, batched
from validation.oracles.hull_white import Lattice
from validation.oracles.rates_marks import mark_rates

PATHS = 100_000


@pytest.mark.parametrize(
    ("trade", "times"),
    [
        (swap("payer", 0.03, 0, 6, spread=0.002), [0, 0.3, 1, 1.5, 1.99, 3.7, 5.5, 5.9, 6]),
        (swap("receiver", 0.03, -0.25, 3.75, current_fixing=0.08), [0, 0.2, 0.25, 0.5, 3.5]),
        (Swaption(swap("payer", 0.035, 2, 6), [2]), [0, 1, 1.98, 2, 2.3, 4.6, 5.9]),
        (bermudan("receiver", 0.035, 1, 6), [0, 0.5, 0.98, 1, 1.2, 2.7, 3.98, 4.98, 5, 5.9]),
        (bermudan("payer", 0.0, 0, 4), [0, 0.2, 1.7]),
        # Exercise inside a period enters neither that period nor, at 1.5, the fixed period that is running.
        (Swaption(swap("payer", 0.03, 1, 5), [1.25, 1.5, 2.75]), [1.3, 1.7, 2.2, 2.8, 3.2]),
        (bond(0.04, 6, [1, 2.25, 4]), [0, 0.98, 1, 2.2, 2.3, 4, 5.9]),
        (bond(0.03, 6, [2, 3], [2, 4], 1.0, 0.97), [1.9, 2, 2.6, 4, 5]),
        (bond(0.0, 6, [0, 2], [0], 1.0, 0.98), [0, 1]),
        (bond(0.03, 6, [0, 2], [0], 1.05, 0.9), [0, 1, 3]),
    ],
)
def test_expected_exposures_match_independent_paths(trade, times):
    result = exposure([Trade(trade)], FULL_MODEL, times, Simulation(paths=PATHS))
    marked = mark_rates([Trade(trade)], FULL_MODEL, times, resolution=1.5)
    values = marked.values * marked.discounts
    sides = [
        (values, result.expected_exposure, result.expected_exposure_error),
        (-values, result.expected_negative_exposure, result.expected_negative_exposure_error),
    ]
    for owed, found, errors in sides:
        means = batched(np.maximum(owed, 0)).mean(axis=2)
        expected, noise = means.mean(axis=1), means.std(axis=1, ddof=1) / np.sqrt(BATCHES)
        assert (np.abs(found - expected) <= 4 * np.hypot(errors, noise) + 0.003 * expected + 1e-6).all(), (
            found,
            expected,
        )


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
