"""What is simulated of a joint market, under one currency's measure: its rows, its drivers and their steps."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from engine.base.arrays import Floats, Times
from engine.market.curves import Curve
from engine.market.joint import RATE_ROWS
from engine.market.rates import LOG_DEFLATOR
from engine.models.black_scholes import BlackScholes
from engine.models.gaussian import Price, ShortRate, Steps
from engine.models.joint.parts import HAZARD, Parts, asset_part, fx_part


@dataclass(frozen=True, eq=False)
class Scope:
    """The rows are the logs of the `assets`, of the `fx` rates and of the `densities`; then the `rates`; then a weight.

    A density is an FX rate times that currency's bank account, over the own one's. The weight is the own currency's
    deflator again. The first drivers are those of the assets and the FX rates, in that order.
    """

    market: Parts
    currency: str
    assets: Sequence[int]
    fx: Sequence[str]
    rates: Sequence[str]
    densities: Sequence[str] = ()
    is_weighed: bool = False

    @classmethod
    def of_market(cls, market: Parts) -> Self:
        foreign, hazard = market.codes[1:], [HAZARD] * (market.hazard is not None)
        return cls(market, market.home, range(len(market.assets)), foreign, [*market.codes, *hazard], foreign)

    def fx_row(self, code: str) -> int:
        return len(self.assets) + self.fx.index(code)

    def density_row(self, code: str) -> int:
        return len(self.assets) + len(self.fx) + self.densities.index(code)

    def rate_row(self, code: str) -> int:
        return len(self.assets) + len(self.fx) + len(self.densities) + RATE_ROWS * self.rates.index(code)

    def legs(self, code: str) -> dict[str, float]:
        """The market's FX rates whose logs, with these signs, add up to that of `code` in the own currency."""
        signs = {} if code in (self.currency, HAZARD) else {code: 1.0, self.currency: -1.0}
        return {fx_part(each): sign for each, sign in signs.items() if each != self.market.home}

    @functools.cached_property
    def states(self) -> list[str]:
        return [part for code in self.rates for part in self.market.rate_parts(code)]

    @functools.cached_property
    def drivers(self) -> list[str]:
        """Each state's residual follows them."""
        legs = [list(self.legs(code)) for code in self.fx]
        parts = [*map(asset_part, self.assets), *(each[0] for each in legs), *(each[-1] for each in legs)]
        return list(dict.fromkeys([*parts, *self.states]))

    @functools.cached_property
    def measures(self) -> list[str]:
        """The FX rates whose volatilities are in a drift, though they may not be simulated."""
        codes = [*map(self.market.currency_of, self.assets), *filter(self.market.rate_parts, self.rates)]
        return list(dict.fromkeys(part for code in codes for part in self.legs(code)))

    def step_breaks(self) -> Times:
        """A step is exact only while every volatility is constant."""
        market = self.market
        lognormal = [part for part in (*self.drivers, *self.measures) if part not in self.states]
        return [
            *(paid.time for index in self.assets for paid in market.assets[index].future_dividends),
            *(time for curve in map(market.volatility, lognormal) if len(curve.times) > 1 for time in curve.times),
            *(time for code in self.rates for time in market.rates_of(code).volatility_breaks),
        ]

    def deviations(self, part: str, times: Floats) -> Floats:
        """[step]: of the log of an asset or an FX rate, from its own Brownian motion."""
        return np.sqrt(np.maximum(np.diff(self.market.volatility(part).variance(times)), 0.0))

    def shifts(self, part: str, code: str, times: Floats) -> Floats:
        """[step]: the mean of a standardised shock that has none under the measure of `code` (Girsanov)."""
        legs = self.legs(code)
        correlations = self.market.joining.among(self.market, [part, *legs])[0, 1:] if legs else ()
        means = np.zeros(len(times) - 1)
        for (leg, sign), correlation in zip(legs.items(), correlations, strict=True):
            means -= sign * correlation * self.deviations(leg, times)
        return means

    def steps(self, times: Floats) -> Steps:
        """Over `times` that include the `step_breaks` among them."""
        market, own_deflator = self.market, self._deflator(self.currency)
        prices, initial = [], []
        for row, index in enumerate(self.assets):
            code, part = market.currency_of(index), asset_part(index)
            alone = BlackScholes.unchecked(rate=market.rates_of(code).rate, assets=(market.assets[index],))
            (growth, cash), deviations = alone.step_growth(times), self.deviations(part, times)
            growth = growth[:, 0] + deviations * self.shifts(part, code, times)
            both = np.column_stack([deviations, np.zeros(len(deviations))])
            prices.append(Price(row, (row, row), both, growth, self._deflator(code), None, cash[:, 0]))
            initial.append(alone.log_spots[0])
        for row, code in enumerate([*self.fx, *self.densities], len(prices)):
            legs, deviations = self.legs(code), np.zeros((len(times) - 1, 2))
            for place, (part, sign) in enumerate(legs.items()):
                deviations[:, place] = sign * self.deviations(part, times)
            first, *others = map(self.drivers.index, legs)
            price = Price(row, (first, [first, *others][-1]), deviations, np.zeros(len(deviations)))
            if row < len(self.assets) + len(self.fx):
                forward = market.rates_of(code).discount(times) / market.rates_of(self.currency).discount(times)
                price = price._replace(growth=np.diff(np.log(forward)), earns=own_deflator, pays=self._deflator(code))
            prices.append(price)
            initial.append(np.log(market.spot(code) / market.spot(self.currency)))
        initial += [0.0] * (RATE_ROWS * len(self.rates) + self.is_weighed)
        if self.is_weighed:
            nothing = np.zeros((len(times) - 1, 2))
            prices.append(Price(len(initial) - 1, (0, 0), nothing, nothing[:, 0], None, own_deflator))
        rates = [self._short_rate(code, times) for code in self.rates if market.rate_parts(code)]
        return Steps(times, np.array(initial), market.joining.among(market, self.drivers), rates, prices)

    def shifts_to(self, bumped: Parts, times: Floats) -> Floats | None:
        """See `Model.shifts_to`, for the whole market's scope. The rates' states do not depend on the curves."""
        market = self.market
        shifts = np.zeros((len(times), self.rate_row(self.rates[-1]) + RATE_ROWS))
        pairs = {code: (market.rates_of(code).rate, bumped.rates_of(code).rate) for code in market.codes}
        interest = {
            code: Curve.of(new).integral(times) - Curve.of(old).integral(times)
            for code, (old, new) in pairs.items()
            if new is not old
        }
        for row, index in enumerate(self.assets):
            code = market.currency_of(index)
            if code in interest or bumped.assets[index] is not market.assets[index]:
                old, new = (
                    BlackScholes.unchecked(rate=each.rates_of(code).rate, assets=(each.assets[index],))
                    for each in (market, bumped)
                )
                shifts[:, row] = (new.log_spots - old.log_spots + (new.carry(times) - old.carry(times)))[:, 0]
                if shifts[:, row].any() and not old.has_exact_forwards(float(times[-1])):  # a cash dividend is no shift
                    return None
        for code in self.fx:
            shifts[:, self.density_row(code)] = of_spot = np.log(bumped.spot(code) / market.spot(code))
            shifts[:, self.fx_row(code)] = of_spot + interest.get(market.home, 0.0) - interest.get(code, 0.0)
        return shifts

    def _deflator(self, code: str) -> int | None:
        return self.rate_row(code) + LOG_DEFLATOR if self.market.rate_parts(code) else None

    def _short_rate(self, code: str, times: Floats) -> ShortRate:
        parts = self.market.rate_parts(code)
        shifts = np.column_stack([self.shifts(part, code, times) for part in parts])
        with self.market.renaming(code).errors():
            drivers = [self.drivers.index(part) for part in parts]
            return self.market.rates_of(code).short_rate(times, self.rate_row(code), drivers, shifts)

    def warnings(self, horizon: float) -> list[str]:
        codes = [code for code in self.rates if code in self.market.moving]
        return [
            f"{code}: {text}" if code else text
            for code in codes
            for text in self.market.rates_of(code).warnings(horizon)
        ]
