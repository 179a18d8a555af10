"""What all rates products share: each gives its position, and the rest follows from that."""

from abc import abstractmethod
from collections.abc import Callable, Iterator, Sequence
from datetime import date
from typing import ClassVar

import numpy as np

from engine.base.arrays import SAME_TIME, Flags, Floats
from engine.interfaces.flow_report import CashFlows
from engine.interfaces.product import Product, Schedule
from engine.market import unusual
from engine.market.dates import DAYS_PER_YEAR
from engine.market.rates import RatesMarket
from engine.products.rates.forecast import project
from engine.products.rates.growth import Growth
from engine.products.rates.index_rates import published, takes_current_fixing
from engine.products.rates.position import Position
from engine.products.rates.report import report

RateTerms = Iterator[tuple[str, list[float]]]


class RatesProduct(Product[RatesMarket]):
    market_type: ClassVar[type] = RatesMarket

    @abstractmethod
    def _position(self, market: RatesMarket, origin: float, is_exposure: bool) -> Position:
        """The flows and rights of terms that are in years."""

    @property
    @abstractmethod
    def _leg_names(self) -> Sequence[str]:
        """For each `leg` of the table of flows."""

    @abstractmethod
    def rate_terms(self, field: str) -> RateTerms:
        """The path and the values of each term that is a rate of interest."""

    def position(self, market: RatesMarket) -> Position:
        """As it is priced today."""
        return self._position(market, 0.0, is_exposure=False)

    def unusual_values(self, field: str) -> Iterator[str]:
        for path, rates in self.rate_terms(field):
            yield from unusual.RATES.doubts(rates, path)

    def schedule(self, market: RatesMarket, origin: float) -> Schedule:
        position = self._position(market, origin, is_exposure=False)
        flows, rights, growth = position.flows, position.rights, _growth(position, market)
        if rights is None or (rights.times[-1] == 0 and not position.is_option):
            return self._closed_form_schedule(
                np.append(flows.paid[position.is_live], _resets(growth, position.is_live))
            )
        # A coupon's history matters only if a right can still take it once it has begun to be fixed.
        first_after = np.append(rights.times, np.inf)[np.searchsorted(rights.times, growth.begins + SAME_TIME, "right")]
        return Schedule(rights.times, _resets(growth, position.is_live & (first_after < flows.none_from)))

    @staticmethod
    def _closed_form_schedule(times: Floats) -> Schedule:
        """It needs one date, before anything happens at `times`, for its valuation time to move towards."""
        times = times[times > SAME_TIME]
        return Schedule([min(float(times.min()), 1 / DAYS_PER_YEAR)] if len(times) else [])

    def exposure_schedule(self, market: RatesMarket) -> Schedule:
        position = self._position(market, 0.0, is_exposure=True)
        return Schedule(self._exposure_events(position), _resets(_growth(position, market), position.is_live))

    @staticmethod
    def _exposure_events(position: Position) -> list[float]:
        rights, end = position.rights, position.flows.paid[position.is_live].max(initial=0.0)
        if rights is None:
            return [end]
        return [*rights.times, end] if rights.effect in ("cancel", "physical") else [*rights.times]

    def cash_flows(self, market: RatesMarket, today: date | None) -> CashFlows:
        return report(self.position(market), self._leg_names, market, today)

    def warnings(self, market: RatesMarket) -> list[str]:
        return self._flow_warnings(self.position(market), lambda index: market)

    @staticmethod
    def _flow_warnings(position: Position, market_of: Callable[[str | None], RatesMarket]) -> list[str]:
        """`market_of` gives the market that has an index's fixings."""
        flows, warnings = position.flows, []
        if not position.is_live.any():
            warnings.append("The last payment falls today and counts as made, so nothing is left to value.")
        for leg in flows.floating if not position.is_option else ():
            takes = takes_current_fixing(leg, flows)
            if leg.current_fixing is not None and not takes.any():
                warnings.append("No floating period is running today, so current_fixing was not used.")
            elif takes.any() and not np.isnan(published(leg, market_of(leg.name))[takes]).all():
                warnings.append(f"The market has the fixing of {leg.name}, so current_fixing was not used.")
        return warnings


def _growth(position: Position, market: RatesMarket) -> Growth:
    return project(position.flows, market, position.is_live)[2]


def _resets(growth: Growth, is_wanted: Flags) -> Floats:
    return growth.at(is_wanted).breaks()[1]
