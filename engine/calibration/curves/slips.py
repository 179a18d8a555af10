"""Quotes that a curve can be made to fit, but that are more likely mistyped than meant."""

import statistics
from collections.abc import Iterator, Sequence

import numpy as np

from engine.base.arrays import Flags, Floats
from engine.base.errors import InputError
from engine.market.curves import Curve

# How far a real quote may lie from another: a floor, a share of the other's size, and so much for each factor of e
# between their tenors. Lower figures would catch smaller slips, and refuse the steepest curves that have been seen.
_LEAST_GAP, _GAP_BY_LEVEL, _GAP_BY_TENOR = 0.002, 0.1, 0.006
_FAR_OUT = 2.0  # times that gap
_SLIPS = (10.0, 0.1, 100.0, 0.01, -1.0)
# The same for the step between one pillar's forward rate and the next, which magnifies any error in a long quote.
_LEAST_JUMP, _JUMP_BY_LEVEL, _JUMP_BY_TENOR = 0.01, 0.25, 0.006


def refuse_slipped_digit(
    times: Floats,
    quotes: Floats,
    fields: Sequence[str],
    by_level: float = _GAP_BY_LEVEL,
    *,
    is_price: Flags | None = None,
) -> None:
    """A quote is refused if it is far from both its neighbours, and close once its decimal point or sign is moved.

    The `quotes` are all rates, even one that `is_price` in the request, as a future is.
    """
    last = len(quotes) - 1
    if last < 2:
        return
    others = np.clip(np.arange(last + 1), 1, last - 1) + np.array([[-1], [1]])
    others[0, 0], others[1, -1] = 1, last - 1  # an end is judged by the two next to it
    gaps = _LEAST_GAP + by_level * np.abs(quotes[others]) + _GAP_BY_TENOR * np.abs(np.log(times / times[others]))
    distances = (quotes - quotes[others]) / gaps
    is_out = (distances.min(axis=0) > _FAR_OUT) | (distances.max(axis=0) < -_FAR_OUT)
    for position in np.flatnonzero(is_out).tolist():
        beside = quotes[others[:, position]]
        meant = min((quotes[position] * slip for slip in _SLIPS), key=lambda each: abs(each - beside.mean()))
        if (np.abs(meant - beside) <= gaps[:, position]).any():
            far = f"far from those next to it, {beside[0]:.6g} and {beside[1]:.6g}"
            advice = f"A rate of {quotes[position]:.6g} is {far}. If {meant:.6g} is meant, send that. If not,"
            if is_price is not None and is_price[position]:
                advice = f"This price is a rate of {quotes[position]:.6g}, {far}. Check it. If it is right,"
            raise InputError(fields[position], f"{advice} send the curve as times and values.")


def jump_warnings(
    curve: Curve, names: Sequence[str], field: str, what: str, by_level: float = _JUMP_BY_LEVEL
) -> Iterator[str]:
    """At most one, for the pillar at which the rate between pillars jumps most beyond what is usual."""
    times, rates = np.array(curve.times), np.array(curve.values)
    if len(times) < 2:
        return
    forwards = np.diff(times * rates, prepend=0.0) / np.diff(times, prepend=0.0)
    usual = _LEAST_JUMP + by_level * statistics.median(map(abs, curve.values)) + _JUMP_BY_TENOR * np.diff(np.log(times))
    excess = np.abs(np.diff(forwards)) / usual
    if excess[worst := int(np.argmax(excess))] > 1:
        yield (
            f"In {field} the {what} jumps from {forwards[worst]:.2%} before {names[worst]} to "
            f"{forwards[worst + 1]:.2%} from there to {names[worst + 1]}. Both quotes were used as sent: check them."
        )
