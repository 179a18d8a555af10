"""Several currencies, assets and a hazard rate, simulated in small steps under the home currency's bank account.

It reads a request's `market` and `counterparty`, as JSON, and counts time in whole days. Each short rate is its curve's
forward plus Ornstein-Uhlenbeck states. All variances are by quadrature of loadings on the Brownian motions.
"""

from collections.abc import Callable, Iterable
from itertools import pairwise

import numpy as np

from validation.oracles.brownian import increments
from validation.oracles.reference import Floats

CREDIT = "credit:counterparty"

Loading = Callable[[Floats], Floats]
"""From times to [time, Brownian motion]: the volatility of a logarithm."""

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(12)


def decayed(speed: float, years: float | Floats) -> Floats:
    return -np.expm1(-speed * years) / speed if speed else years


def on_curve(curve: float | dict, day: int) -> float:
    """The discount factor of a flat rate, or of pillars that are linear in rate × time."""
    years = day / 365
    if not isinstance(curve, dict):
        return np.exp(-curve * years)
    times, values = np.array(curve["times"]), np.array(curve["values"])
    inside = times[0] < years < times[-1]
    return np.exp(-(np.interp(years, times, times * values) if inside else years * np.interp(years, times, values)))


class Law:
    """`states` are (name, mean reversion, volatility), by currency and for the counterparty's hazard."""

    def __init__(self, market: dict, counterparty: dict) -> None:
        self.home, foreign = market["currency"], market.get("currencies", {})
        self.curves = {code: terms["rate"] for code, terms in {self.home: market, **foreign}.items()}
        self.curves[CREDIT] = counterparty["hazard_rate"]
        self.states = {CREDIT: [(CREDIT, counterparty.get("mean_reversion", 0), counterparty.get("volatility", 0))]}
        pairs = [(*each["between"], each["value"]) for each in market.get("correlations", [])]
        for code, terms in {self.home: market, **foreign}.items():
            model = terms.get("model", {})
            self.states[code] = [(f"rate:{code}", model.get("mean_reversion", 0), model.get("volatility", 0))]
            if second := model.get("second_factor"):
                self.states[code].append((f"rate2:{code}", second["mean_reversion"], second["volatility"]))
                pairs.append((f"rate:{code}", f"rate2:{code}", second["correlation"]))
        self.levels = {f"fx:{code}": terms["fx"] | {"currency": self.home} for code, terms in foreign.items()}
        self.levels |= {asset["name"]: {"currency": self.home} | asset for asset in market.get("assets", [])}
        self.names = [*self.levels, *(name for states in self.states.values() for name, _, _ in states)]
        self.correlations = np.eye(len(self.names))
        for one, other, value in pairs:
            row, column = self.names.index(one), self.names.index(other)
            self.correlations[row, column] = self.correlations[column, row] = value

    def _unit(self, name: str) -> Floats:
        return np.eye(len(self.names))[self.names.index(name)]

    def spot_loading(self, name: str) -> Floats:
        """The home currency's FX rate has none."""
        return self.levels[name]["volatility"] * self._unit(name) if name in self.levels else np.zeros(len(self.names))

    def bond_loading(self, code: str, day: int, times: Floats) -> Floats:
        left = np.maximum(day / 365 - times, 0.0)
        return -sum(np.outer(size * decayed(speed, left), self._unit(name)) for name, speed, size in self.states[code])

    def covariance(self, one: Loading, other: Loading, start: int, end: int) -> float:
        times = (start + (end - start) * (_NODES + 1) / 2) / 365
        return (end - start) / 730 * _WEIGHTS @ ((one(times) @ self.correlations) * other(times)).sum(axis=1)

    def bond_variance(self, code: str, start: int, end: int) -> float:
        """Of the short rate's integral."""
        return self.covariance(*[lambda times: self.bond_loading(code, end, times)] * 2, start, end)

    def bond(self, code: str, day: int, maturity: int, states: list[Floats]) -> Floats:
        spans = [(day, maturity), (0, maturity), (0, day)]
        ahead, whole, past = (self.bond_variance(code, *span) for span in spans)
        pairs = zip(self.states[code], states, strict=True)
        slope = sum(decayed(speed, (maturity - day) / 365) * state for (_, speed, _), state in pairs)
        forward = on_curve(self.curves[code], maturity) / on_curve(self.curves[code], day)
        return forward * np.exp((ahead - whole + past) / 2 - slope)


class World:
    """Paths that are kept on `days`. No step is longer than `step` days, and Sobol points go to the `knots`."""

    def __init__(self, law: Law, days: Iterable[int], knots: Iterable[int], step: int, paths: int) -> None:
        self.law, self.paths, knots = law, paths, sorted(knots)
        kept = {day for day in days if 0 <= day <= knots[-1]} | {0, *knots}
        grid = sorted(kept | set(range(0, knots[-1], step)))
        now = {name: np.zeros(paths) for name in [*law.names, *(f"integral {code}" for code in law.states)]}
        self._kept = {0: now}
        self.notes: dict[int, dict] = {}  # what each trade has worked out, by its id
        draws = increments(np.array(grid, dtype=float), knots, law.correlations, paths)
        for (start, end), normals in zip(pairwise(grid), draws, strict=True):
            years = (end - start) / 365
            now = self._stepped(now, years, dict(zip(law.names, normals * np.sqrt(years), strict=True)))
            if end in kept:
                self._kept[end] = {name: row.astype(np.float32) for name, row in now.items()}  # half the memory

    def _stepped(self, now: dict[str, Floats], years: float, moves: dict[str, Floats]) -> dict[str, Floats]:
        """A level's row is its logarithm less all that rates and yields add."""
        law, later = self.law, {}

        def move(name: str, code: str) -> Floats:
            """Of a Brownian motion under that currency's measure."""
            return moves[name] - years * law.correlations[law.names.index(name)] @ law.spot_loading(f"fx:{code}")

        for code, states in law.states.items():
            integral = now[f"integral {code}"]
            for name, speed, size in states:
                half = np.exp(-speed * years / 2)
                later[name] = half * (half * now[name] + size * move(name, code))
                integral = integral + years * (now[name] + later[name]) / 2
            later[f"integral {code}"] = integral
        for name, terms in law.levels.items():
            size = terms["volatility"]
            later[name] = now[name] + size * move(name, terms["currency"]) - size**2 * years / 2
        return later

    def states(self, code: str, day: int) -> list[Floats]:
        return [self._kept[day][name] for name, _, _ in self.law.states[code]]

    def discount(self, code: str, day: int) -> Floats:
        """By that currency's bank account; for CREDIT, the survival."""
        exponent = self._kept[day][f"integral {code}"] + self.law.bond_variance(code, 0, day) / 2
        return on_curve(self.law.curves[code], day) * np.exp(-exponent)

    def bond(self, code: str, day: int, maturity: int) -> Floats:
        return self.law.bond(code, day, maturity, self.states(code, day))

    def fx(self, code: str, day: int) -> Floats:
        if code == self.law.home:
            return np.ones(self.paths)
        carry = self.discount(code, day) / self.discount(self.law.home, day)
        return self.law.levels[f"fx:{code}"]["spot"] * np.exp(self._kept[day][f"fx:{code}"]) * carry

    def asset(self, name: str, day: int) -> Floats:
        terms = self.law.levels[name]
        carry = on_curve(terms.get("dividend_yield", 0.0), day) / self.discount(terms["currency"], day)
        return terms["spot"] * np.exp(self._kept[day][name]) * carry
