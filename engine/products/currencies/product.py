"""A rates product whose flows may be in several currencies. In only one, it is priced as any other."""

import functools
from collections.abc import Iterator, Sequence
from dataclasses import KW_ONLY, replace
from datetime import date

import numpy as np

from engine.base.arrays import SAME_TIME, Floats
from engine.base.checked import checked
from engine.base.errors import require
from engine.interfaces.contract import Contract
from engine.interfaces.flow_report import CashFlows
from engine.interfaces.product import Purpose, Schedule, Timeline
from engine.interfaces.view import Observed
from engine.market.indices import conventions
from engine.market.joint import JointMarket
from engine.market.rates import RatesMarket
from engine.products.currencies.contract import make_contract
from engine.products.currencies.doubts import doubts
from engine.products.currencies.holdings import IN_ITS_OWN_CURRENCY, Holdings
from engine.products.currencies.readings import History
from engine.products.currencies.report import report
from engine.products.currencies.terms import Denomination, Stream
from engine.products.rates import contract as in_one_currency
from engine.products.rates.position import Position
from engine.products.rates.product import RatesProduct
from engine.products.still_rates import still_rates

AnyRates = RatesMarket | JointMarket


@checked("product")
class Denominated(RatesProduct):
    """Its amounts are in `currency`, by default the market's. A rate of another currency's index makes it a quanto."""

    _: KW_ONLY
    currency: str | None = None

    def _streams(self) -> Sequence[Stream]:
        """From its terms alone, which may still hold dates."""
        return [Stream("product", self.currency, "product.currency", getattr(self, "index", None))]

    def _denominations(self, position: Position) -> Sequence[Denomination]:
        return [Denomination(len(position.flows.paid), self.currency)]

    def _principal_due(self, weights: Floats) -> Floats | float:
        """See `Holdings`."""
        return 0.0

    def observes(self) -> Observed:
        """It is valued in the currency of a leg that resets, or else of its first, whatever is stated for the whole."""
        streams = self._streams()
        own = next((stream for stream in streams if stream.reset_from), streams[0]).currency
        stated = {stream.currency: stream.currency_field for stream in reversed(streams)}
        stated = {each.reset_from: f"{each.field}.fx_reset.currency" for each in streams if each.reset_from} | stated
        places = {f"{stream.field}.index": stream.index for stream in streams if stream.index}
        indices = {conventions(index, field).currency: field for field, index in places.items()}
        others, fields = tuple(sorted(stated, key=str)), dict([*indices.items(), *stated.items()])
        return Observed(own, others, reads_rates=True, of_indices=tuple(sorted(indices)), fields=fields)

    def _holdings(self, market: JointMarket, position: Position) -> Holdings:
        return Holdings(position, self._denominations(position), self._fee_currency, self._principal_due, market)

    @property
    def _fee_currency(self) -> str | None:
        return self.currency

    def _check_one_currency(self) -> None:
        for stream in self._streams():
            require(not stream.reset_from, f"{stream.field}.fx_reset.currency", IN_ITS_OWN_CURRENCY)

    def schedule(self, market: AnyRates, origin: float) -> Schedule:
        if not isinstance(market, JointMarket):
            self._check_one_currency()
            return super().schedule(market, origin)
        position = self._position(self._market_of(market), origin, is_exposure=False)
        rights, history = position.rights, History.of(self._holdings(market, position))
        if rights is None or (rights.times[-1] == 0 and not position.is_option):
            return self._closed_form_schedule(np.append(position.flows.paid[position.is_live], history.fixings))
        return Schedule(rights.times, history.before_rights)

    def exposure_schedule(self, market: AnyRates) -> Schedule:
        if not isinstance(market, JointMarket):
            self._check_one_currency()
            return super().exposure_schedule(market)
        position = self._position(self._market_of(market), 0.0, is_exposure=True)
        history = History.of(self._holdings(market, position))
        return Schedule(self._exposure_events(position), np.append(history.fixings, history.before_rights))

    def contract(self, market: AnyRates, timeline: Timeline, purpose: Purpose) -> Contract:
        position = self._position(self._market_of(market), float(timeline.times[0]), purpose.exposure)
        return self._contract_of(position, market, timeline, purpose).hinted(is_never_negative=position.is_option)

    def _contract_of(self, position: Position, market: AnyRates, timeline: Timeline, purpose: Purpose) -> Contract:
        if isinstance(market, JointMarket):
            return make_contract(self._holdings(market, position), timeline, purpose)
        return in_one_currency.make_contract(position, market, timeline, purpose)

    def cash_flows(self, market: AnyRates, today: date | None) -> CashFlows:
        if isinstance(market, JointMarket):
            return report(self._holdings(market, self.position(self._market_of(market))), self._leg_names, today)
        flows, stated = super().cash_flows(market, today), {each.currency for each in self._streams() if each.currency}
        return replace(flows, legs=tuple(replace(leg, currency=min(stated)) for leg in flows.legs)) if stated else flows

    @staticmethod
    def _market_of(market: AnyRates, index: str | None = None) -> RatesMarket:
        """The rates of an `index`'s currency, or with none of the trade's own."""
        if not isinstance(market, JointMarket):
            return market
        return market.rates(conventions(index).currency if index else market.currency)

    def warnings(self, market: AnyRates) -> list[str]:
        position = self.position(self._market_of(market))
        of_flows = self._flow_warnings(position, functools.partial(self._market_of, market))
        return of_flows + self._currency_warnings(market)

    def _currency_warnings(self, market: AnyRates) -> list[str]:
        position = self.position(self._market_of(market))
        still = list(still_rates(self._optional_in(position, market), market))
        if isinstance(market, JointMarket):
            return [*doubts(self._streams(), self._holdings(market, position)), *still]
        currencies = sorted({conventions(stream.index).currency for stream in self._streams() if stream.index})
        message = (
            f"The trade's indices are in {' and '.join(currencies)}, but all legs were valued in one currency: send "
            "market.currency and market.currencies."
        )
        return [message] * (len(currencies) > 1) + still

    @staticmethod
    def _optional_in(position: Position, market: AnyRates) -> Iterator[str | None]:
        """The currencies on whose rates it has an option, with None for its own."""
        if position.rights is not None and position.rights.times[-1] > SAME_TIME:
            yield from market.codes if isinstance(market, JointMarket) else [None]
        flows = position.flows
        is_limited = position.is_live & (np.isfinite(flows.floor) | np.isfinite(flows.cap))
        for leg in flows.floating:
            if is_limited[leg.rows].any() or (leg.swaps and position.is_live[leg.rows].any()):
                yield conventions(leg.name).currency if leg.name else None
