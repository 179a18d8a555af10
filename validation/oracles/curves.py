"""Curves as docs/markets.md defines them."""

from typing import Any

import numpy as np

from validation.oracles.reference import Floats


def pillars(curve: Any) -> tuple[Floats, Floats]:
    """Times and values. A number is one pillar at a year."""
    times, values = (curve.times, curve.values) if hasattr(curve, "times") else ([1.0], [curve])
    return np.array(times, dtype=float), np.array(values, dtype=float)


def accrued(knots: Floats, rates: Floats, times: Floats | float) -> Floats:
    """Rate × time: linear between the knots, and at the nearest rate outside them."""
    far = knots[-1] + 1000
    return np.interp(times, [0, *knots, far], [0, *(rates * knots), rates[-1] * far])


def integral(curve: Any, times: Floats | float, shift: float = 0.0) -> Floats:
    knots, rates = pillars(curve)
    return accrued(knots, rates + shift, times)


def total_variance(curve: Any, times: Floats | float, shift: float = 0.0) -> Floats:
    knots, volatilities = pillars(curve)
    return accrued(knots, (volatilities + shift) ** 2, times)
