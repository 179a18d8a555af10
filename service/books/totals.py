"""A book's total: value, Greeks by asset and curve, and scenarios, with what each leaves out."""

from collections import defaultdict
from collections.abc import Hashable, Iterator
from datetime import date
from typing import Any

from service.books.holdings import Holding, asset_names
from service.books.sums import Sum
from service.schemas import BatchRequest, PriceRequest, PriceResponse
from service.schemas.responses import CurrencyGreeks, Greeks, PillarRho, QuoteRisk, ScenarioResult, Total

ENDED = "The trade has ended by then, so it counts as 0: what it pays or delivers at its end is left out."
PAYS = "The trade may pay, or be exercised, in the meantime. What it pays is left out, and no right is used."

_BY_ASSET = ("delta", "gamma", "vega")
_BY_QUOTE = ("dv01", "vega_by_quote")
_MOST_LISTED = 10


def left_out_warning(figure: str, positions: list[int], reason: str, part: str = "") -> list[str]:
    if not positions:
        return []
    listed = ", ".join(map(str, positions[:_MOST_LISTED])) + ", …" * (len(positions) > _MOST_LISTED)
    trades = f"{len(positions):,} trade{'s' * (len(positions) > 1)}"
    return [f"{figure} leaves out {part}{trades} {reason}. Positions in requests: {listed}."]


class _CurrencySums:
    def __init__(self) -> None:
        self._sums = {greek: Sum() for greek in ("fx_delta", "fx_gamma", "fx_vega", "rho")}
        self._rate_vega: defaultdict[int, Sum] = defaultdict(Sum)

    def add(self, greeks: CurrencyGreeks, units: float) -> None:
        if greeks.fx_gamma is None:  # then the book's is not known either
            self._sums.pop("fx_gamma", None)
        for greek, total in self._sums.items():
            total.add(getattr(greeks, greek), units)
        for factor, estimate in enumerate(greeks.rate_vega):
            self._rate_vega[factor].add(estimate, units)

    def total(self) -> CurrencyGreeks:
        figures: dict[str, Any] = {"fx_gamma": None} | {greek: each.estimate() for greek, each in self._sums.items()}
        return CurrencyGreeks(**figures, rate_vega=[each.estimate() for each in self._rate_vega.values()])


class _GreekSums:
    """Assets meet by name, or by position in the shared market. Curves and quotes meet by their place in a market."""

    def __init__(self, assets: list[str]) -> None:
        self._assets = dict.fromkeys(assets)
        self._sums: defaultdict[tuple[Hashable, ...], Sum] = defaultdict(Sum)
        self._currencies: defaultdict[str, _CurrencySums] = defaultdict(_CurrencySums)
        self._is_joint = False

    def __bool__(self) -> bool:
        return bool(self._sums)

    @property
    def assets(self) -> list[str]:
        return list(self._assets)

    def add(self, greeks: Greeks, holding: Holding, units: float) -> None:
        self._assets.update(dict.fromkeys(holding.names))
        # An asset's quotes stand elsewhere in a trade's own market than among the book's assets.
        places = {
            f"market.assets.{own}.": f"market.assets.{self.assets.index(name)}."
            for own, name in zip(holding.positions, holding.names, strict=True)
        }
        for greek in _BY_ASSET:
            for name, estimate in zip(holding.names, getattr(greeks, greek), strict=False):
                self._sums[greek, name].add(estimate, units)
        # In a market with no assets, `vega` is that of the rates.
        self._is_joint |= greeks.rate_vega is not None
        for factor, estimate in enumerate(greeks.rate_vega or ([] if holding.names else greeks.vega)):
            self._sums["rate_vega", factor].add(estimate, units)
        for code, own in (greeks.currencies or {}).items():
            self._currencies[code].add(own, units)
        self._sums["rho",].add(greeks.rho, units)
        self._sums["theta",].add(greeks.theta, units)
        for pillar in greeks.rho_by_pillar or ():
            self._sums["rho_by_pillar", pillar.curve, pillar.time].add(pillar, units)
        for greek in _BY_QUOTE:
            for risk in getattr(greeks, greek) or ():
                start = next((own for own in places if risk.field.startswith(own)), "")
                field = places.get(start, "") + risk.field.removeprefix(start)
                self._sums[greek, field, risk.quote].add(risk, units)

    def _of(self, greek: str) -> Iterator[tuple[tuple[Hashable, ...], Sum]]:
        return ((key[1:], total) for key, total in self._sums.items() if key[0] == greek)

    def total(self) -> Greeks:
        sums = self._sums
        by_asset = {greek: [sums[greek, name].estimate() for name in self._assets] for greek in _BY_ASSET}
        rate_vega = [total.estimate() for _, total in self._of("rate_vega")]
        by_asset["vega"] = by_asset["vega"] or rate_vega
        by_quote = {
            greek: [total.figure(QuoteRisk, field=field, quote=quote) for (field, quote), total in self._of(greek)]
            for greek in _BY_QUOTE
        }
        pillars = [each.figure(PillarRho, curve=curve, time=time) for (curve, time), each in self._of("rho_by_pillar")]
        return Greeks(
            **by_asset,
            rate_vega=rate_vega if rate_vega and (self._assets or self._is_joint) else None,
            currencies={code: each.total() for code, each in sorted(self._currencies.items())} or None,
            rho=sums["rho",].estimate(),
            theta=sums["theta",].estimate(),
            rho_by_pillar=sorted(pillars, key=lambda pillar: (pillar.curve, pillar.time)) or None,
            **{greek: risks or None for greek, risks in by_quote.items()},
        )


class Totals:
    """Takes a batch's trades in order, so that the digits are the same on every run."""

    def __init__(self, batch: BatchRequest) -> None:
        self._batch = batch
        self._counted: set[int] = set()
        self._dates: set[date | None] = set()
        self._currency = batch.market.currency if batch.market else None
        self._in_other_currencies: list[int] = []
        self._price = Sum()
        self._greeks = _GreekSums(asset_names(batch.market) if batch.market else [])
        self._without_greeks: list[int] = []
        self._unnamed: list[int] = []
        self._scenarios = [(Sum(), Sum()) for _ in batch.moves]
        self._with_own_scenarios: list[int] = []
        self._paying: list[int] = []

    def add(self, position: int, request: PriceRequest, response: PriceResponse) -> None:
        self._currency = self._currency or request.market.currency
        if request.market.currency not in (None, self._currency):
            self._in_other_currencies.append(position)
            return
        self._counted.add(position)
        self._dates.add(request.market.valuation_date)
        self._price.add(response.estimate, request.units)
        if request.moves and request.moves[0].is_shared:
            for (price, change), scenario in zip(self._scenarios, response.scenarios or (), strict=True):
                price.add(scenario.price, request.units)
                change.add(scenario.change, request.units)
            if any(warning.endswith((ENDED, PAYS)) for warning in response.warnings):
                self._paying.append(position)
        elif self._scenarios:
            self._with_own_scenarios.append(position)
        holding = Holding.of(request.market, request.asset)
        if response.greeks is None:
            self._without_greeks.append(position)
        elif self._can_tell_assets(holding):
            self._greeks.add(response.greeks, holding, request.units)
        else:
            self._unnamed.append(position)

    def _can_tell_assets(self, holding: Holding) -> bool:
        names = asset_names(holding.whole)
        is_named = all(holding.whole.assets[position].name for position in holding.positions)
        return len(set(names)) == len(names) and (is_named or holding.whole is self._batch.market)

    def total(self) -> Total:
        left_out = [position for position in range(len(self._batch.requests)) if position not in self._counted]
        warnings = left_out_warning("The total", sorted({*left_out} - {*self._in_other_currencies}), "that failed")
        reason = f"whose market's currency is not {self._currency}"
        warnings += left_out_warning("The total", self._in_other_currencies, reason)
        if len(self._dates - {None}) > 1:
            warnings.append("The total adds up values of different valuation dates.")
        if self._greeks:
            warnings += left_out_warning("total.greeks", self._without_greeks, 'whose outputs have no "greeks"')
        warnings += left_out_warning("total.greeks", self._unnamed, "whose assets need names of their own to be summed")
        warnings += left_out_warning("total.scenarios", self._with_own_scenarios, "with scenarios of their own")
        warnings += left_out_warning(
            "The total change", self._paying, "while the days pass, so it is not the whole profit", "what is paid by "
        )
        scenarios = [
            ScenarioResult(name=move.title, shift=move.shifts, price=price.estimate(), change=change.estimate())
            for move, (price, change) in zip(self._batch.moves, self._scenarios, strict=True)
        ]
        return Total(
            scenarios=scenarios or None,
            price=self._price.estimate(),
            currency=self._currency,
            trades=len(self._counted),
            left_out=len(left_out),
            left_out_positions=left_out,
            warnings=warnings,
            assets=self._greeks.assets or None,
            greeks=self._greeks.total() if self._greeks else None,
        )
