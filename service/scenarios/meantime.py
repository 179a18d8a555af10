"""Where spots and FX rates stood on the days between two markets."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta
from typing import TypeVar

import numpy as np

from engine.base.arrays import SAME_TIME, Floats, Times
from engine.market.dates import DAYS_PER_YEAR
from service.scenarios.ageing import Ageing
from service.scenarios.copies import changed
from service.schemas.market import Asset, Fx, Market

_ANY_DAY = date(2001, 1, 1)  # fixings go by date, so a market with none is given one

_Quoted = TypeVar("_Quoted", Asset, Fx)
Quoted = int | str | None
"""An asset by its position, or a currency by its code; None is the market's own."""


def spot_of(quoted: Asset | Fx) -> float:
    """A flat forward takes the spot's place."""
    forward = getattr(quoted, "forward", None)
    return forward if isinstance(forward, int | float) else quoted.spot


def restated(now: Market, later: Market) -> Market:
    """`now`, with any fixings of its past that the `later` market corrects or adds; or else the very same object."""
    today = now.valuation_date

    def corrected(own: _Quoted, other: _Quoted) -> _Quoted:
        if today is None or other.fixings is own.fixings:
            return own
        known = own.fixings or {}
        past = {day: level for day, level in (other.fixings or {}).items() if day < today or day in known}
        return changed(own, fixings=known | past) if past else own

    currencies = {
        code: changed(each, fx=corrected(each.fx, later.currencies.get(code, each).fx))
        for code, each in now.currencies.items()
    }
    return changed(now, assets=list(map(corrected, now.assets, later.assets)), currencies=currencies)


def _in(market: Market, quoted: Quoted) -> Asset | Fx | None:
    if isinstance(quoted, int):
        return market.assets[quoted]
    return market.currencies[quoted].fx if quoted in market.currencies else None


@dataclass(frozen=True)
class Meantime:
    """From today, up to but without the later day. Where the later market has no fixing, the spot has moved at once.

    A trade that pays in `currency` is on the assets or currencies in `seen`. `assumed` gathers what stood in.
    """

    ageing: Ageing
    now: Market
    later: Market
    seen: Sequence[Quoted]
    currency: str | None
    assumed: dict[str, None] = field(default_factory=dict)

    def holds(self, times: Times) -> Floats:
        given = np.asarray(times, dtype=np.float64)
        return given[(given > -SAME_TIME) & (given < self.ageing.years - SAME_TIME)]

    def levels(self, times: Times) -> Floats:
        """[time, asset], of what the trade is on."""

        def level(quoted: Quoted, day: int) -> float:
            return self._level(quoted, day) / (1.0 if isinstance(quoted, int) else self._level(self.currency, day))

        rows = [[level(quoted, round(time * DAYS_PER_YEAR)) for quoted in self.seen] for time in times]
        return np.array(rows, dtype=np.float64).reshape(-1, len(self.seen))

    def _level(self, quoted: Quoted, day: int) -> float:
        now, later, today = _in(self.now, quoted), _in(self.later, quoted), self.ageing.today
        if now is None or later is None:
            return 1.0 if later is None else later.spot
        fixed_on = today and today + timedelta(day)
        for fixings in (later.fixings, now.fixings):
            if fixed_on and fixings and fixed_on in fixings:
                return fixings[fixed_on]
        if day and spot_of(later) != spot_of(now):
            path = f"assets.{quoted}" if isinstance(quoted, int) else f"currencies.{quoted}.fx"
            self.assumed[f"Where market.{path}.fixings lacks a day in between, the later spot stood in."] = None
        return spot_of(later if day else now)

    def with_fixings(self, *, of_assets: bool) -> Market:
        """The later market, with a fixing of each FX rate on every one of these days, and of each asset if asked."""
        today, days = self.ageing.today or _ANY_DAY, self.ageing.days

        def fixings(quoted: Quoted, own: Asset | Fx) -> dict[date, float]:
            filled = {today + timedelta(day): self._level(quoted, day) for day in range(days)}
            # A time in years that has only just passed is nearest to the later day itself.
            return {today + timedelta(days): spot_of(own)} | (own.fixings or {}) | filled

        market = self.later
        assets = [
            changed(each, fixings=fixings(n, each)) if of_assets else each for n, each in enumerate(market.assets)
        ]
        currencies = {
            code: changed(each, fx=changed(each.fx, fixings=fixings(code, each.fx)))
            for code, each in market.currencies.items()
        }
        return changed(market, assets=assets, currencies=currencies, valuation_date=today + timedelta(days))
