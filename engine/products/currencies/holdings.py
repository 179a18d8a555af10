"""A position sorted by currency, with the FX rates that are already fixed put into its notionals."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import timedelta
from typing import NamedTuple

import numpy as np

from engine.base.arrays import SAME_TIME, Flags, Floats
from engine.base.errors import InputError, require
from engine.market.dates import DAYS_PER_YEAR
from engine.market.indices import conventions
from engine.market.joint import JointMarket
from engine.products.currencies.terms import Denomination, FxFixings
from engine.products.rates.flows import FlowTable, Kind
from engine.products.rates.position import Position


class Tranche(NamedTuple):
    """Consecutive `rows` of a position's table that are paid in one `currency`, on the rates of `index_currency`.

    `converted` [flow] is the FX rate that has been put into the notionals of `flows`: NaN where a past one is not
    known, and 1 where there is none. One that is still to be fixed is that of `reset_currency` at `reset_at` [flow],
    which is NaN for the others.
    """

    rows: slice
    flows: FlowTable
    is_live: Flags
    currency: str
    index_currency: str
    reset_currency: str
    reset_at: Floats
    converted: Floats

    @property
    def is_crossed(self) -> bool:
        """Whether its value is more than that of a trade in one currency, converted."""
        return self.index_currency != self.currency or not np.isnan(self.reset_at[self.is_live]).all()


@dataclass(frozen=True)
class Holdings:
    """`position` has each notional in the currency in which it was stated, and `denominations` say which that is.

    `principal_due` gives [right] the part of `Rights.amount` that is principal, from a weight [flow] for each notional.
    The rest is paid in `currency`.
    """

    position: Position
    denominations: Sequence[Denomination]
    currency: str | None
    principal_due: Callable[[Floats], Floats | float]
    market: JointMarket

    def __post_init__(self) -> None:
        is_at_par_yield = self.position.rights is not None and self.position.rights.effect == "cash_par_yield"
        require(
            not is_at_par_yield, "product.settlement", 'A swap in several currencies has no par yield: send "cash".'
        )

    @functools.cached_property
    def tranches(self) -> list[Tranche]:
        ends = np.cumsum([each.flows for each in self.denominations]).tolist()
        return [
            self._tranche(each, slice(end - each.flows, end))
            for each, end in zip(self.denominations, ends, strict=True)
        ]

    def _tranche(self, denomination: Denomination, rows: slice) -> Tranche:
        whole, market, is_live = self.position.flows, self.market, self.position.is_live[rows]
        legs = [leg for leg in whole.floating if rows.start <= leg.first_flow < rows.stop]
        legs = [leg._replace(first_flow=leg.first_flow - rows.start) for leg in legs]
        flows = replace(whole.at(np.arange(rows.start, rows.stop)), floating=legs)
        currency = market.code(denomination.currency)
        of_index = next((conventions(leg.name).currency for leg in legs if leg.name), currency)
        if (reset := denomination.reset) is None:
            none = np.full(len(is_live), np.nan)
            return Tranche(rows, flows, is_live, currency, of_index, currency, none, np.ones(len(is_live)))
        source = market.code(reset.currency)
        require(source != currency, f"{reset.field}.currency", IN_ITS_OWN_CURRENCY)
        rates = _fixed_rates(reset, currency, market)
        is_open = np.isnan(rates) & (reset.fixed_at > -SAME_TIME)
        if (is_missing := np.isnan(rates) & ~is_open & is_live).any():
            raise _missing(reset, np.unique(reset.fixed_at[is_missing]), currency, market)
        rates[is_open], reset_at = 1.0, np.where(is_open, reset.fixed_at, np.nan)
        flows = replace(flows, notional=flows.notional * rates)
        return Tranche(rows, flows, is_live, currency, of_index, source, reset_at, rates)

    @property
    def currencies(self) -> list[str]:
        """All whose rates or FX rate it depends on."""
        named = [code for each in self.tranches for code in (each.currency, each.index_currency, each.reset_currency)]
        return list(dict.fromkeys([self.market.currency, *named, *self.amounts]))

    @property
    def crossed(self) -> list[Tranche]:
        return [tranche for tranche in self.tranches if tranche.is_live.any() and tranche.is_crossed]

    @functools.cached_property
    def amounts(self) -> dict[str, Floats]:
        """By currency, what each right pays beside the flows that it takes."""
        if (rights := self.position.rights) is None:
            return {}
        count = len(self.position.flows.paid)
        amounts = {self.market.code(self.currency): rights.amount - self.principal_due(np.ones(count))}
        # A notional that is fixed today, at the spot, is still worth its amount of the other currency.
        due_in = np.concatenate(
            [np.where(np.isnan(each.reset_at), each.currency, each.reset_currency) for each in self.tranches]
        )
        converted = np.nan_to_num(np.concatenate([tranche.converted for tranche in self.tranches]))
        for currency in np.unique(due_in).tolist():
            principal = self.principal_due(converted * (due_in == currency))
            amounts[currency] = amounts.get(currency, 0 * rights.amount) + principal
        return {currency: amount for currency, amount in amounts.items() if amount.any()}

    @functools.cached_property
    def parts(self) -> dict[str, Position]:
        """By currency, the flows that are not crossed and the rights' amounts, as a trade in that currency alone."""
        tables: dict[str, list[FlowTable]] = {currency: [_NOTHING] for currency in self.amounts}
        for tranche in self.tranches:
            if tranche.is_live.any() and not tranche.is_crossed:
                tables.setdefault(tranche.currency, []).append(tranche.flows)
        parts, rights = {}, self.position.rights
        for currency, flows in tables.items():
            own = rights and replace(rights, amount=self.amounts.get(currency, 0 * rights.amount))
            parts[currency] = replace(self.position, flows=FlowTable.joined(flows), rights=own)
        return parts

    def size(self, market: JointMarket) -> float:
        """The largest notional, in the trade's own currency at that market's spots."""
        stated = self.position.flows.notional
        return (
            max(
                float(np.abs(stated[tranche.rows]).max()) * market.fx_spot(tranche.reset_currency)
                for tranche in self.tranches
            )
            or 1.0
        )


IN_ITS_OWN_CURRENCY = "A notional resets from another currency than its leg's: check both, or leave out fx_reset."
_NOTHING = FlowTable.of(Kind.PAYMENT, np.zeros(1), 0.0, -1.0)  # for a currency in which only a right pays


def _fixed_rates(reset: FxFixings, currency: str, market: JointMarket) -> Floats:
    """[flow]: in units of `currency`, and NaN where none is known."""
    is_past, published = reset.fixed_at <= SAME_TIME, np.full(len(reset.fixed_at), np.nan)

    def in_own_currency(code: str) -> Floats | float:
        if code == market.currency:
            return 1.0
        fixings = market.fx_fixings(code)
        return fixings.on(fixings.days_at(reset.fixed_at[is_past])) if fixings else np.nan

    published[is_past] = in_own_currency(market.code(reset.currency)) / in_own_currency(currency)
    return np.where(np.isnan(reset.agreed), np.where(np.isnan(published), reset.stated, published), reset.agreed)


def _missing(reset: FxFixings, times: Floats, currency: str, market: JointMarket) -> InputError:
    if reset.today is None:
        message = "A period's FX rate was fixed in the past: send that rate, or dates and the market's fixings."
        return InputError(f"{reset.field}.current_fixing", message)
    day = reset.today + timedelta(round(times[0] * DAYS_PER_YEAR))
    quoted = [code for code in (currency, market.code(reset.currency)) if code != market.code(None)]
    others = "".join(f" with that of {code}" for code in quoted[1:])
    remedy = f", or {reset.field}.current_fixing" if np.isnan(reset.stated).all() else ""
    message = f"The fixing of {day} is needed and missing: send it{others}{remedy}."
    return InputError(f"market.currencies.{quoted[0]}.fx.fixings", message)
