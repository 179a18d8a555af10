"""Trades in a `World`: each has its `request`, the `days` that it reads, and its value in the home currency on a day.

A value leaves out that day's payments.
"""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from itertools import pairwise

import numpy as np
from scipy.special import ndtr

from validation.oracles.reference import Floats
from validation.oracles.world import Law, World, decayed

_GRID = np.linspace(-7, 7, 561)  # in deviations of the short rate


def _months_on(day: date, months: int) -> date:
    years, month = divmod(day.month - 1 + months, 12)
    return day.replace(year=day.year + years, month=month + 1)


def _dated(today: date, day: int) -> str:
    return str(date.fromordinal(today.toordinal() + day))


@dataclass(frozen=True)
class Leg:
    """`notional` is negative if paid. `rate` is fixed, or a spread. A leg that `resets` floats and is `exchanged`."""

    today: date
    currency: str
    notional: float
    start: date
    months: int
    periods: int
    rate: float
    floats: bool = False
    exchanged: bool = False
    resets: str | None = None
    fixing: float = 0.03
    fx_fixing: float = 1.0

    @functools.cached_property
    def days(self) -> list[int]:
        return [(_months_on(self.start, self.months * n) - self.today).days for n in range(self.periods + 1)]

    @property
    def request(self) -> dict:
        terms = {"side": "receive" if self.notional > 0 else "pay", "notional": abs(self.notional)}
        terms |= {"currency": self.currency, "exchange_notional": self.exchanged, "day_count": "ACT/360"}
        terms |= {"start": str(self.start), "end": _dated(self.today, self.days[-1]), "every": f"{self.months}M"}
        terms["spread" if self.floats else "fixed_rate"] = self.rate
        is_running = self.days[0] < 0 and 0 not in self.days
        if self.floats and is_running:
            # Sent from its running period, since a later one's undated fixing draws a warning that would cover all.
            terms |= {"current_fixing": self.fixing, "start": _dated(self.today, max(d for d in self.days if d < 0))}
        if self.resets:
            terms["fx_reset"] = {"currency": self.resets} | ({"current_fixing": self.fx_fixing} if is_running else {})
        return terms

    def ahead(self, bond: functools.partial, first: int) -> Floats:
        """In its own currency: the periods that start on the day `first` or later, from `bond(maturity)`."""
        days = [day for day in self.days if day >= first]
        if len(days) < 2:
            return 0.0
        coupons = sum(self.rate * (end - start) / 360 * bond(end) for start, end in pairwise(days))
        return self.notional * (coupons + (self.floats - self.exchanged) * (bond(days[0]) - bond(days[-1])))

    def value(self, world: World, day: int) -> Floats:
        bond = functools.partial(world.bond, self.currency, day)
        total = 0.0 if self.resets else self.ahead(bond, day + 1)
        for start, end in pairwise(self.days):
            accrual = (end - start) / 360
            if start <= day < end:
                rate, units = self.fixing, self.fx_fixing if self.resets else 1.0
                if start >= 0:
                    rate = (1 / world.bond(self.currency, start, end) - 1) / accrual
                    units = world.fx(self.resets or self.currency, start) / world.fx(self.currency, start)
                paid = (self.rate + self.floats * rate) * accrual + self.exchanged
                total = total + self.notional * units * paid * bond(end)
            elif self.resets and start > day:  # at the floating rate itself, the loan is worth nothing
                units = _expected(world, _fx_forward(world, self.resets, self.currency, day, start), self.currency, end)
                total = total + self.notional * units * self.rate * accrual * bond(end)
        return total * world.fx(self.currency, day)


@dataclass(frozen=True)
class Swap:
    legs: Sequence[Leg]

    @property
    def days(self) -> list[int]:
        return [day for leg in self.legs for day in leg.days]

    @property
    def request(self) -> dict:
        return {"product": {"type": "swap", "legs": [leg.request for leg in self.legs]}}

    def value(self, world: World, day: int) -> Floats:
        return sum(leg.value(world, day) for leg in self.legs)


@dataclass(frozen=True)
class FxForward:
    today: date
    day: int
    amounts: dict[str, float]

    @property
    def days(self) -> list[int]:
        return [self.day]

    @property
    def request(self) -> dict:
        time = _dated(self.today, self.day)
        payments = [{"time": time, "amount": amount, "currency": code} for code, amount in self.amounts.items()]
        return {"product": {"type": "swap", "payments": payments}}

    def value(self, world: World, day: int) -> Floats:
        flows = self.amounts.items() if day < self.day else ()
        return sum(amount * world.bond(code, day, self.day) * world.fx(code, day) for code, amount in flows)


@dataclass(frozen=True)
class _Forward:
    """Seen on `day`, of a level on the day `fixed`, in `currency`. `held` is the currency that it is one of, if any."""

    level: Floats
    day: int
    fixed: int
    currency: str
    spot_loading: Floats
    held: str | None

    def loading(self, law: Law, times: Floats) -> Floats:
        own = law.bond_loading(self.held, self.fixed, times) if self.held else 0.0
        return self.spot_loading + own - law.bond_loading(self.currency, self.fixed, times)


def _fx_forward(world: World, held: str, code: str, day: int, fixed: int) -> _Forward:
    one, other = (world.fx(each, day) * world.bond(each, day, fixed) for each in (held, code))
    loading = world.law.spot_loading(f"fx:{held}") - world.law.spot_loading(f"fx:{code}")
    return _Forward(one / other, day, fixed, code, loading, held)


def _expected(world: World, forward: _Forward, code: str, paid: int) -> Floats:
    """Under the measure of that currency's bond to the day `paid`, by Girsanov's theorem."""
    law = world.law

    def change(times: Floats) -> Floats:
        new = law.spot_loading(f"fx:{code}") + law.bond_loading(code, paid, times)
        old = law.spot_loading(f"fx:{forward.currency}") + law.bond_loading(forward.currency, forward.fixed, times)
        return new - old

    drift = law.covariance(functools.partial(forward.loading, law), change, forward.day, forward.fixed)
    return forward.level * np.exp(drift)


@dataclass(frozen=True)
class European:
    """On an asset's name or a currency's code, and paid in `currency`. `sign` is 1 for a call and -1 for a put."""

    today: date
    on: str
    is_fx: bool
    currency: str
    sign: int
    strike: float
    day: int
    quantity: float

    @property
    def days(self) -> list[int]:
        return [self.day]

    @property
    def request(self) -> dict:
        product = {"type": "option", "option_type": "call" if self.sign > 0 else "put", "strike": self.strike}
        product |= {"maturity": _dated(self.today, self.day), "currency": self.currency}
        product |= {"underlying": {"type": "fx", "currency": self.on}} if self.is_fx else {"asset": self.on}
        return {"product": product, "quantity": self.quantity}

    def _forward(self, world: World, day: int) -> _Forward:
        if self.is_fx:
            return _fx_forward(world, self.on, self.currency, day, self.day)
        terms = world.law.levels[self.on]
        level = world.asset(self.on, day) * np.exp(-terms.get("dividend_yield", 0.0) * (self.day - day) / 365)
        level = level / world.bond(terms["currency"], day, self.day)
        return _Forward(level, day, self.day, terms["currency"], world.law.spot_loading(self.on), None)

    def value(self, world: World, day: int) -> Floats:
        if day >= self.day:
            return 0.0
        forward = self._forward(world, day)
        mean = _expected(world, forward, self.currency, self.day)
        deviation = np.sqrt(world.law.covariance(*[functools.partial(forward.loading, world.law)] * 2, day, self.day))
        above = self.sign * (np.log(mean / self.strike) / deviation + deviation / 2)
        payoff = self.sign * (mean * ndtr(above) - self.strike * ndtr(above - self.sign * deviation))
        return self.quantity * payoff * world.bond(self.currency, day, self.day) * world.fx(self.currency, day)


def _rolled_back(law: Law, code: str, day: int, later: int, states: Floats, values: Floats) -> tuple[Floats, Floats]:
    """Under one factor: a grid of states on `day`, and what `values` at `states` on a `later` day are worth there."""
    ((_, speed, size),), years = law.states[code], (later - day) / 365
    grid = _state_grid(law, code, day)
    mean = grid * np.exp(-speed * years) - (size * decayed(speed, years)) ** 2 / 2
    reached = mean[:, np.newaxis] + size * np.sqrt(decayed(2 * speed, years)) * _GRID[::2]
    weights = np.exp(-(_GRID[::2] ** 2) / 2)
    return grid, law.bond(code, day, later, [grid]) * (np.interp(reached, states, values) @ weights / weights.sum())


def _state_grid(law: Law, code: str, day: int) -> Floats:
    ((_, speed, size),) = law.states[code]
    return _GRID * size * np.sqrt(decayed(2 * speed, max(day, 1) / 365))


@dataclass(frozen=True)
class Swaption:
    """Into legs of one currency, whose rates have one factor. Each of `exercises` starts a period of every leg."""

    legs: Sequence[Leg]
    exercises: Sequence[int]
    quantity: float

    @property
    def days(self) -> list[int]:
        return Swap(self.legs).days

    @property
    def request(self) -> dict:
        times = [_dated(self.legs[0].today, day) for day in self.exercises]
        product = {"type": "swaption", "currency": self.legs[0].currency}
        product["swap"] = {"legs": [leg.request for leg in self.legs]}
        product["exercise"] = {"style": "bermudan" if len(times) > 1 else "european", "times": times}
        return {"product": product, "quantity": self.quantity}

    def _entered(self, law: Law, day: int, states: Floats) -> Floats:
        bond = functools.partial(law.bond, self.legs[0].currency, day, states=[states])
        return sum(leg.ahead(bond, day) for leg in self.legs)

    def _waiting(self, law: Law, day: int, kept: dict) -> tuple[Floats, Floats]:
        """A grid of states, and the value there of the exercises after `day`."""
        if day not in kept:
            code, later = self.legs[0].currency, min((each for each in self.exercises if each > day), default=None)
            if later is None:
                return _state_grid(law, code, day), np.zeros_like(_GRID)
            states, values = self._waiting(law, later, kept)
            best = np.maximum(values, self._entered(law, later, states))
            kept[day] = _rolled_back(law, code, day, later, states, best)
        return kept[day]

    def value(self, world: World, day: int) -> Floats:
        law, code, kept = world.law, self.legs[0].currency, world.notes.setdefault(id(self), {})
        is_entered = np.zeros(world.paths, dtype=bool)
        for each in (each for each in self.exercises if each <= day):
            states, waiting = self._waiting(law, each, kept)
            is_entered |= np.interp(*world.states(code, each), states, self._entered(law, each, states) - waiting) > 0
        unused = np.interp(*world.states(code, day), *self._waiting(law, day, kept)) * world.fx(code, day)
        return self.quantity * np.where(
            is_entered, Swap(self.legs).value(world, day) if is_entered.any() else 0, unused
        )
