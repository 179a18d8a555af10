"""A surface with small arbitrage made sound, as far as its first quote that is too far out for that.

Expiries are repaired in order, each above those before it. So no repair reaches back to a trade that has ended, and
one repaired surface serves a whole book.
"""

from typing import NamedTuple

import numpy as np

from engine.base.arrays import Floats, Integers
from engine.calibration.surfaces.nearest_smile import nearest_smile
from engine.market.arbitrage import Earlier, has_arbitrage, has_calendar_arbitrage, has_strike_arbitrage
from engine.market.quotes import Smile, displaced, normalised_quotes, time_value
from engine.market.surface import LOWEST_QUOTE, VolatilitySurface

# A repair at the money may move a quote by about a wide bid-offer spread: the larger of these. More is a wrong quote.
_MOST_MOVE, _MOST_SHARE = 0.015, 0.06
_WING = 2.0  # in standard deviations: how fast quotes become less certain, and cheaper to move, away from the money
_LEAST_CERTAINTY = 0.01
_UNMOVED = 1e-7  # in volatility
_WORTHLESS = 1e-6  # of the forward
_SLIP = 5.0  # a ratio of neighbouring quotes that no smile has
_AT_AN_END = 0.9  # of its oddness: an end quote has one neighbour, which may be the wrong one
_TIE_BREAK = 1e-9  # of two quotes that are as odd, the dearer is named
_SUSPECTS = 4  # each takes a solve


class Fault(NamedTuple):
    """A quote that is far out, by its number among the surface's `cells`."""

    cell: int
    reason: str


class Repair(NamedTuple):
    """`values` [quote] are NaN from the expiry of any `fault` on, and for worthless puts under the dividends.

    `has_arbitrage` is of the quotes as they came.
    """

    values: Floats
    fault: Fault | None
    has_arbitrage: bool


def examined(surface: VolatilitySurface, forwards: Floats, floors: Floats) -> Repair:
    """The quick part, which moves no quote. `forwards` and `floors` are as for `normalised_quotes`."""
    rows, _, strikes, quoted = surface.cells
    forward, floor = forwards[rows], floors[rows]
    root_times = np.sqrt(np.asarray(surface.times, dtype=np.float64)[rows])
    puts = time_value(np.log(strikes / forward), quoted * root_times) + np.maximum(strikes / forward - 1, 0.0)
    is_kept, fault = (puts * forward < strikes - floor) | (floor == 0), None
    if len(impossible := np.flatnonzero(~is_kept & (puts > _WORTHLESS))):
        cell = int(impossible[0])
        fault = Fault(cell, f"its put costs more than it can pay, with dividends of {floor[cell]:.6g} still to come")
        is_kept &= rows < rows[cell]
    values = np.where(is_kept, quoted, np.nan)
    if not is_kept.any():
        return Repair(values, fault or Fault(0, "every strike is below the dividends still to come"), False)
    smiles = normalised_quotes(surface if is_kept.all() else surface.with_values(values), forwards, floors).smiles
    return Repair(values, fault, has_arbitrage(smiles))


def repaired(surface: VolatilitySurface, forwards: Floats, floors: Floats) -> Repair:
    """For a surface in which `examined` finds arbitrage."""
    rows, _, strikes, quoted = surface.cells
    forward, floor = forwards[rows], floors[rows]
    root_times = np.sqrt(np.asarray(surface.times, dtype=np.float64)[rows])
    values, fault, _ = examined(surface, forwards, floors)
    live, smiles = (
        np.flatnonzero(~np.isnan(values)),
        normalised_quotes(surface.with_values(values), forwards, floors).smiles,
    )
    sound, stop = _Mender(smiles, quoted[live]).mend()
    fault = fault if stop is None else Fault(int(live[stop.cell]), stop.reason)
    deviations = np.sqrt(np.concatenate([[], *(smile.variances for smile in sound)]))
    live, values = live[: len(deviations)], np.full(len(quoted), np.nan)
    found = displaced((strikes - floor)[live], (forward - floor)[live], deviations, -floor[live]) / root_times[live]
    values[live] = np.where(np.abs(found - quoted[live]) < _UNMOVED, quoted[live], np.maximum(found, LOWEST_QUOTE))
    return Repair(values, fault, True)


def slips(volatilities: Floats) -> Integers:
    """Where one expiry's quotes jump to the next as if by a slipped digit. At a wing's end that is no arbitrage."""
    return np.flatnonzero(np.abs(np.diff(np.log(volatilities))) > np.log(_SLIP))


def _certainty(log_moneyness: Floats, variances: Floats) -> Floats:
    """From 1 at the money towards 0. It falls more slowly than vega, as real spreads widen more slowly."""
    return np.asarray(np.exp(-(log_moneyness**2) / variances / (2 * _WING**2)))


def _is_sound(smile: Smile, earlier: Earlier) -> bool:
    return not (has_strike_arbitrage(smile) or has_calendar_arbitrage(smile, earlier))


class _Mender:
    def __init__(self, smiles: list[Smile], volatilities: Floats) -> None:
        self._smiles, self._volatilities = smiles, volatilities

    def mend(self) -> tuple[list[Smile], Fault | None]:
        """The sound smiles, which end before any fault."""
        earlier = Earlier()
        for expiry, smile in enumerate(self._smiles):
            if (found := self._near_and_sound(smile, earlier)) is not None:
                earlier.add(found)
            elif expiry and (fault := self._fault_before(expiry)):
                return earlier.smiles[:-1], fault
            else:
                return earlier.smiles, self._fault(expiry, earlier)
        return earlier.smiles, None

    def _near_and_sound(self, smile: Smile, earlier: Earlier, without: int | None = None) -> Smile | None:
        kept = np.delete(np.arange(len(smile.variances)), [] if without is None else without)
        points, quoted = smile.log_moneyness[kept], smile.variances[kept]
        smile, volatilities = smile._replace(log_moneyness=points, variances=quoted), self._quoted(smile)[kept]
        scales = volatilities * np.maximum(_certainty(points, quoted), _LEAST_CERTAINTY)
        for is_even in (True, False):
            if (variances := nearest_smile(smile, scales, earlier, is_even=is_even)) is not None:
                moves = volatilities * np.abs(np.sqrt(variances / quoted) - 1)
                moves *= _certainty(points, np.maximum(variances, quoted))
                found = smile._replace(variances=variances)
                if (moves <= np.maximum(_MOST_MOVE, _MOST_SHARE * volatilities)).all() and _is_sound(found, earlier):
                    return found
        # No spline near these quotes has a density, but they may be no arbitrage. The model then warns of its miss.
        return smile if _is_sound(smile, earlier) and not len(slips(volatilities)) else None

    def _quoted(self, smile: Smile) -> Floats:
        return self._volatilities[smile.cells]

    def _oddness(self, expiry: int) -> Floats:
        """[strike]: how far each quote's log is from the median of it and its neighbours, in strike and in time."""
        points, logs = self._smiles[expiry].log_moneyness, np.log(self._quoted(self._smiles[expiry]))
        nearby = self._smiles[max(expiry - 2, 0) : expiry + 3]
        by_time = np.median([np.interp(points, each.log_moneyness, np.log(self._quoted(each))) for each in nearby], 0)
        beside = np.pad(logs, 1, mode="reflect")
        by_strike = np.abs(logs - np.median([logs, beside[:-2], beside[2:]], axis=0))
        by_strike[[0, -1]] *= _AT_AN_END
        return np.asarray(np.abs(logs - by_time) + by_strike + _TIE_BREAK * logs)

    def _fault_before(self, expiry: int) -> Fault | None:
        """Of two expiries that contradict each other, the earlier is at fault if it is much the odder."""
        smile, oddness = self._smiles[expiry], self._oddness(expiry - 1)
        if oddness.max() <= 2 * self._oddness(expiry).max() or self._near_and_sound(smile, Earlier()) is None:
            return None
        reason = f"its total variance is above that of time {smile.time:.6g}, a calendar arbitrage"
        return Fault(self._smiles[expiry - 1].cells.start + int(np.argmax(oddness)), reason)

    def _fault(self, expiry: int, earlier: Earlier) -> Fault:
        """The quote without which the rest are nearly sound; failing that, the one most at odds with the others."""
        smile = self._smiles[expiry]
        suspects = np.argsort(-self._oddness(expiry), kind="stable")[:_SUSPECTS].tolist()
        reason = "beside its neighbours it is a butterfly or call spread arbitrage"
        below, _, since = earlier.at(smile.log_moneyness)
        if earlier.smiles and self._near_and_sound(smile, Earlier()) is not None:
            suspects.insert(0, int(np.argmax(below / smile.variances)))
            reason = f"its total variance is below that of time {since[suspects[0]]:.6g}, a calendar arbitrage"
        cures = (each for each in suspects if len(below) > 1 and self._near_and_sound(smile, earlier, each))
        return Fault(smile.cells.start + next(cures, suspects[0]), reason)
