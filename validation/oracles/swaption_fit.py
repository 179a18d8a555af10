"""Hull-White fitted to co-terminal swaptions by bisection, each priced by quadrature against Bachelier's formula."""

import functools
import itertools
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.interpolate import RegularGridInterpolator
from scipy.optimize import brentq

from engine import Bond, HullWhite, Period, PiecewiseVolatility, Swap, Swaption, SwaptionVolatilities
from validation.oracles.hull_white import Lattice, on_lattice, right_times
from validation.oracles.reference import Answers, Floats, Oracle, Output

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(48)
_REACH = 9.0  # standard deviations
_QUOTE_BUMP = 2e-5


def quoted(matrix: SwaptionVolatilities, expiry: float, tenor: float) -> float:
    grid = matrix.expiries, matrix.tenors
    point = [np.clip(term, terms[0], terms[-1]) for term, terms in zip((expiry, tenor), grid, strict=True)]
    return float(RegularGridInterpolator(grid, np.array(matrix.values))(point)[0])


def _periods(start: float, end: float, length: float) -> list[Period]:
    edges = (
        [start, *np.arange(end, start + 0.05 * length, -length)[::-1].tolist()]
        if end - start > length
        else [start, end]
    )
    return [Period(first, last, last - first) for first, last in itertools.pairwise(edges)]


def at_the_money(model: HullWhite, expiry: float, end: float, floating: float = 0.5) -> tuple[Swap, float]:
    """A payer swap of 1 with a yearly fixed leg, and its annuity."""
    today = Lattice(replace(model, volatility=0.01), end, 3)
    swap = Swap("payer", 1.0, 0.0, _periods(expiry, end, 1.0), _periods(expiry, end, floating))
    annuity = float(sum(period.accrual * today.discount(period.end) for period in swap.fixed_periods))
    return replace(swap, fixed_rate=float(today.swap_entered(swap, 0.0, 0.0)) / annuity), annuity


def implied(model: HullWhite, swap: Swap, annuity: float) -> float:
    """The normal volatility of a European on a swap that is at the money."""
    expiry = swap.fixed_periods[0].start
    lattice = Lattice(model, swap.fixed_periods[-1].end, 3)
    deviation = math.sqrt(lattice.zeta(expiry))

    def payoff(shocks: Floats) -> Floats:
        return lattice.swap_entered(swap, expiry, deviation * shocks)

    ladder = np.linspace(-2, 2, 401)
    root = float(np.interp(0.0, payoff(ladder), ladder))
    shocks = root + (_REACH - root) * (_NODES + 1) / 2
    price = (_REACH - root) / 2 * _WEIGHTS @ (payoff(shocks) * np.exp(-(shocks**2) / 2))
    return float(price / (annuity * math.sqrt(expiry)))


class CoTerminals:
    """The swaptions from each of `expiries` to `end`, on `model`'s curves and mean reversion."""

    def __init__(self, model: HullWhite, expiries: Sequence[float], end: float, floating: float = 0.5) -> None:
        self._model, self._expiries, self._end = model, expiries, end
        self._swaps = [at_the_money(model, expiry, end, floating) for expiry in expiries]
        self._flat = functools.cache(self._flat_volatility)

    def _flat_volatility(self, number: int, quote: float) -> float:
        def miss(volatility: float) -> float:
            return implied(replace(self._model, volatility=volatility), *self._swaps[number]) - quote

        return brentq(miss, quote / 3, min(4 * quote, 0.1), xtol=1e-11)

    def fitted(self, matrix: SwaptionVolatilities) -> HullWhite:
        """Each piece adds the variance that its swaption's flat volatility has over the one before."""
        unit = Lattice(replace(self._model, volatility=0.1), self._end, 3)
        clock = np.array([unit.zeta(expiry) for expiry in self._expiries])
        quotes = [quoted(matrix, expiry, self._end - expiry) for expiry in self._expiries]
        variances = clock * np.square([self._flat(*each) for each in enumerate(quotes)])
        pieces = np.sqrt(np.diff(variances, prepend=0.0) / np.diff(clock, prepend=0.0))
        return replace(self._model, volatility=PiecewiseVolatility(tuple(self._expiries), tuple(pieces.tolist())))


def bumped(matrix: SwaptionVolatilities, quote: int, bump: float) -> SwaptionVolatilities:
    """Quotes are numbered row by row."""
    values = np.array(matrix.values)
    values.flat[quote] += bump
    return replace(matrix, values=values.tolist())


def on_fitted_lattice(trade: Swaption | Bond, model: HullWhite) -> Oracle:
    """`vega_by_quote` is by bumping and fitting again; its index numbers the matrix's quotes row by row."""
    periods, matrix = trade.periods if isinstance(trade, Bond) else trade.swap.floating_periods, model.volatility
    floating = 0.5 if isinstance(trade, Bond) else 1 / round(1 / (periods[-1].end - periods[-1].start))
    swaptions = CoTerminals(model, right_times(trade), periods[-1].end, floating)

    def oracle(resolution: float) -> Answers:
        def answers(quotes: SwaptionVolatilities) -> Answers:
            return on_lattice(trade, swaptions.fitted(quotes))(resolution)

        of_the_fit = answers(matrix)

        def answer(output: Output) -> float | Floats:
            if output.field != "vega_by_quote":
                return of_the_fit(output)
            up, down = (answers(bumped(matrix, output.index, side * _QUOTE_BUMP))(Output("price")) for side in (1, -1))
            return (up - down) / (2 * _QUOTE_BUMP)

        return answer

    return oracle
