"""The smallest model that gives a trade all that it observes of a joint market, and where that is in the whole."""

import copy
import functools
from collections.abc import Sequence

from engine.base.errors import InputError, Renaming, require
from engine.interfaces.model import Model
from engine.interfaces.view import Observed, Place, View
from engine.market.joint import RATE_ROWS
from engine.market.rates import LOG_DEFLATOR
from engine.models.joint.parts import Parts, fx_part, rate_parts
from engine.models.joint.scope import Scope
from engine.models.joint.seen import Joint, SeenAssets

_ONE_FACTOR_ROWS = 2


def view_of(market: Parts, observed: Observed, asset: int | None) -> View:
    assets = _assets(market, observed, asset)
    homes = {market.currency_of(index) for index in assets}
    code = min(homes) if observed.currency is None and len(homes) == 1 else observed.currency
    own = market.known(code, observed.fields.get(code, "product.currency"))
    named = (*observed.currencies, *(observed.of_indices if market.currency else ()))
    others = [market.known(code, observed.fields.get(code, "product")) for code in named]
    underlying = [market.known(observed.underlying, "product.underlying.currency")] * bool(observed.underlying)
    message = f"It pays in {own}, so a unit of {own} is always worth 1: name another currency."
    require(own not in underlying, "product.underlying.currency", message)
    fx = [code for code in dict.fromkeys([*underlying, *others]) if code != own]
    rates = list(dict.fromkeys([own, *fx, *sorted(homes & market.moving)]))
    is_random = any(code in market.moving for code in rates)
    if is_random and observed.needs_sure_rates:
        raise InputError("market.model", "This product discounts on today's curve: send rates that do not move.")
    has_basis = observed.reads_rates and market.rates_of(own).projection_rate is not None
    is_joint = ((is_random or has_basis) and bool(assets or fx)) or len(fx) > len(underlying)
    scope = Scope(market, own, assets, fx, rates, is_weighed=is_joint)
    again = functools.partial(_model_in, observed, asset)
    model: Model
    if is_joint:
        model, sources = Joint.of(scope, again), _sources(scope)
    elif assets or fx:
        model, sources = SeenAssets.of(scope, again), _sources(scope)[: len(assets) + len(fx)]
    else:
        model = market.rates_of(own)
        vars(model := copy.copy(model))["currency"] = own or None
        sources = _sources(scope)[: RATE_ROWS if market.rates_of(own).factors > 1 else _ONE_FACTOR_ROWS]
    weight = _weight(scope)
    paths = {f"market.assets.{place}": f"market.assets.{index}" for place, index in enumerate(assets) if place != index}
    for place, code in enumerate(fx, len(assets)):
        paths[f"market.assets.{place}"] = f"market.currencies.{own if code == market.home else code}.fx"
    is_rates_alone = not (assets or fx)
    rate_inputs = (part for code in (*rates, *homes) for part in rate_parts(code, market.rates_of(code).factors))
    return View(
        model,
        own or None,
        market.spot(own),
        {code: market.spot(code) for code in market.codes},
        sources=[*sources, *weight],
        drivers=_drivers(scope, is_rates_alone),
        is_weighed=bool(weight),
        assets=assets,
        parts=frozenset([*scope.drivers, *scope.measures, *rate_inputs, fx_part(own)]),
        converted_by=None if fx_part(own) in (*scope.drivers, *scope.measures) else fx_part(own),
        renamed=market.renaming(own) if is_rates_alone else Renaming(paths),
    )


def _model_in(observed: Observed, asset: int | None, market: Parts) -> Model:
    return market.view(observed, asset).model


def _assets(market: Parts, observed: Observed, asset: int | None) -> Sequence[int]:
    if not observed.reads_assets or observed.underlying:
        require(asset is None, "asset", "This trade is on no asset: leave this out.")
        return ()
    if asset is not None:
        return (asset,)
    require(market.assets, "market.assets", "This product needs an asset: send one.")
    everything = range(len(market.assets))
    # An unknown name is refused later, where it stands in the product.
    names = {each.name for each in market.assets}
    if observed.assets is None or not names.issuperset(observed.assets):
        return everything
    return [index for index in everything if market.assets[index].name in observed.assets]


def _sources(scope: Scope) -> list[Place]:
    """Of all its rows but the weight."""
    whole, sources = scope.market.scope, [Place(index) for index in scope.assets]
    for code in scope.fx:
        legs = [(whole.fx_row(part.partition(":")[2]), sign) for part, sign in scope.legs(code).items()]
        sources.append(Place(*legs[0], *legs[1]) if len(legs) > 1 else Place(*legs[0]))
    return sources + [Place(whole.rate_row(code) + row) for code in scope.rates for row in range(RATE_ROWS)]


def _weight(scope: Scope) -> list[Place]:
    """The own currency's deflator, if the product leaves that to the sweeps, times its density."""
    whole = scope.market.scope
    deflator = Place(whole.rate_row(scope.currency) + LOG_DEFLATOR)
    if scope.currency == scope.market.home:
        return [deflator] * scope.is_weighed
    return [deflator._replace(sign=scope.is_weighed, other_row=whole.density_row(scope.currency), other_sign=1.0)]


def _drivers(scope: Scope, is_rates_alone: bool) -> list[int]:
    whole = scope.market.scope
    if is_rates_alone and not scope.states:
        return [0, 0]  # they move nothing
    residuals = [len(whole.drivers) + whole.states.index(part) for part in scope.states]
    return [*map(whole.drivers.index, scope.drivers), *residuals]
