"""Implied volatility surfaces: by strike, or by delta."""

from typing import Annotated, Any, Literal

from pydantic import Field, TypeAdapter

from engine.market import unusual
from engine.market.curves import HIGHEST_VOLATILITY
from engine.market.delta_surface import MOST_DELTAS
from engine.market.surface import LOWEST_QUOTE, MOST_STRIKES
from service.schemas.base import Schema, by_shape
from service.schemas.scalars import AnySpelling, Level, Share
from service.schemas.sizes import MOST_PILLARS
from service.schemas.times import Time

_TIMES = Field(min_length=1, max_length=MOST_PILLARS, fail_fast=True)
_STRIKES = Field(min_length=1, max_length=MOST_STRIKES, fail_fast=True)
_DELTAS = Field(min_length=1, max_length=MOST_DELTAS, fail_fast=True)
_Quote = Annotated[float, Share(LOWEST_QUOTE, HIGHEST_VOLATILITY, unusual.VOLATILITIES.hint)]
_Spread = Annotated[float, Share(-HIGHEST_VOLATILITY, HIGHEST_VOLATILITY, "It is a decimal: 0.005 is half a point.")]
_Delta = Annotated[float, Share(-0.5, 0.5, "Deltas are decimals: 0.25 is 25 delta.")]
_Strikes = Annotated[list[Level], _STRIKES]
_StrikesByTime = Annotated[list[_Strikes], _TIMES]
_Spreads = Annotated[list[Annotated[list[_Spread | None], _DELTAS]], _TIMES]
_DeltaType = Annotated[Literal["spot", "forward"], AnySpelling()]
_DeltaTypes = Annotated[list[_DeltaType], _TIMES]

_FOR_ALL_TIMES: TypeAdapter[Any] = TypeAdapter(_Strikes)
_BY_TIME: TypeAdapter[Any] = TypeAdapter(_StrikesByTime)
_ONE_TYPE: TypeAdapter[Any] = TypeAdapter(_DeltaType)
_TYPES: TypeAdapter[Any] = TypeAdapter(_DeltaTypes)


def _read_strikes(value: Any) -> Any:
    is_by_time = isinstance(value, list) and value and isinstance(value[0], list)
    return (_BY_TIME if is_by_time else _FOR_ALL_TIMES).validate_python(value)


def _read_delta_type(value: Any) -> Any:
    return (_TYPES if isinstance(value, list) else _ONE_TYPE).validate_python(value)


class Surface(Schema):
    times: Annotated[list[Time], _TIMES] = Field(description="The expiries, in rising order: years or ISO dates.")


class VolatilitySurface(Surface):
    """Implied volatilities by expiry and strike."""

    strikes: Annotated[_Strikes | _StrikesByTime, by_shape(_read_strikes)] = Field(
        description="Strikes in rising order, in the spot's currency: one list for all times, or a list for each."
    )
    values: Annotated[list[Annotated[list[_Quote | None], _STRIKES]], _TIMES] = Field(
        description="One row for each time, holding an implied volatility for each strike, or null for no quote."
    )


class DeltaSurface(Surface):
    """FX smiles: the volatility at the money, and either `risk_reversals` and `butterflies`, or `values`."""

    deltas: Annotated[list[_Delta], _DELTAS] = Field(
        description="Such as [0.25, 0.1]. With `values`, a put's is negative: [-0.1, -0.25, 0.25, 0.1]."
    )
    at_the_money: Annotated[list[_Quote], _TIMES] = Field(description="The implied volatility for each time.")
    risk_reversals: _Spreads | None = Field(
        None, description="For each time and delta, the call's volatility less the put's, or null."
    )
    butterflies: _Spreads | None = Field(None, description="For each time and delta, or null. See `butterfly_type`.")
    values: Annotated[list[Annotated[list[_Quote | None], _DELTAS]], _TIMES] | None = Field(
        None, description="For each time and delta, the implied volatility, or null."
    )
    delta_type: Annotated[_DeltaType | _DeltaTypes, by_shape(_read_delta_type)] | None = Field(
        None, description="One for all times, or one for each. Default: `spot` up to a year, and `forward` beyond."
    )
    premium_adjusted: bool = Field(False, description="True where the premium is paid in the foreign currency.")
    at_the_money_type: Annotated[Literal["delta_neutral", "forward"], AnySpelling()] = Field(
        "delta_neutral", description="The strike at the money: that of a straddle with no delta, or the forward."
    )
    butterfly_type: Annotated[Literal["smile", "market"], AnySpelling()] = Field(
        "smile",
        description="`smile`: the mean of the put's and the call's volatility, less that at the money. `market`: the "
        "broker's strangle, struck and priced at the volatility at the money plus the butterfly.",
    )
