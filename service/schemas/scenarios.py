"""Moves of the market: scenarios, and ladders of them."""

from typing import Annotated, Any, Literal, Self, get_args

from pydantic import Field, PrivateAttr, TypeAdapter, ValidationError, model_validator

from engine.market.curves import HIGHEST_RATE
from service.schemas.base import Schema, by_shape, invalid_field, message_of
from service.schemas.keyed import by_key
from service.schemas.positions import read_name
from service.schemas.scalars import AnySpelling, Between, Name, Share

MOST_SCENARIOS = 200
MOST_DAYS = 3660
MOST_NAMES = 200

Kind = Literal["spot", "volatility", "rate", "days"]
Shift = float | dict[str, float]

_LARGEST_SPOT_MOVE = 4  # a move of 5, 10 or 20 is far more likely to be a percentage than meant
_DIGITS = 12  # a rung is the decimal that one would type, and the middle one is 0
_Spot = Annotated[float, Share(-1, _LARGEST_SPOT_MOVE, "It is relative: -0.1 is 10% down.", exclusive=True)]
_Volatility = Annotated[float, Share(-1, 1, "It is a decimal: 0.01 is one point.", exclusive=True)]
_Rate = Annotated[float, Share(-HIGHEST_RATE / 4, HIGHEST_RATE / 4, "It is a decimal: 0.0001 is one basis point.")]
Days = Annotated[int, Between(0, MOST_DAYS)]


def _all_or_by_name(number: Any) -> Any:
    one = TypeAdapter(number)
    named = TypeAdapter(Annotated[dict[str, float], by_key(read_name, number, MOST_NAMES, '{"ACME": 0.01}')])
    return by_shape(lambda value: (named if isinstance(value, dict) else one).validate_python(value))


_UNITS = {"spot": (100, "%"), "volatility": (100, " points"), "rate": (10_000, " bp")}


class Scenario(Schema):
    """A move of the market. Each shift is one number for all, or an object that gives one by name."""

    name: Name | None = Field(None, description='Default: the shifts in words, such as "spot -10%".')
    spot: Annotated[_Spot | dict[str, _Spot], _all_or_by_name(_Spot)] | None = Field(
        None, description="Relative: -0.1 is 10% down. By asset, or by currency for its FX rate."
    )
    volatility: Annotated[_Volatility | dict[str, _Volatility], _all_or_by_name(_Volatility)] | None = Field(
        None, description="Absolute: 0.01 is one point up. By asset or currency."
    )
    rate: Annotated[_Rate | dict[str, _Rate], _all_or_by_name(_Rate)] | None = Field(
        None, description="Absolute: 0.0001 raises every zero rate or quote by a basis point. By currency or index."
    )
    days: Days | None = Field(None, description="Calendar days that pass.")

    _field: str = PrivateAttr("scenarios")
    _is_shared: bool = PrivateAttr(False)

    @property
    def field(self) -> str:
        """Where it stands in the request."""
        return self._field

    @property
    def is_shared(self) -> bool:
        """Whether it is a batch's, which may name what only other trades' markets have."""
        return self._is_shared

    @property
    def shifts(self) -> dict[str, Any]:
        return {kind: shift for kind in get_args(Kind) if (shift := getattr(self, kind)) is not None}

    @property
    def title(self) -> str:
        words = []
        for kind, (scale, unit) in _UNITS.items():
            shift = getattr(self, kind)
            by_name = shift if isinstance(shift, dict) else {} if shift is None else {"": shift}
            words += [f"{name} {kind} {scale * size:+.10g}{unit}".lstrip() for name, size in by_name.items()]
        words += [] if self.days is None else [f"{self.days} day{'s' * (self.days != 1)}"]
        return self.name or ", ".join(words) or "unchanged"


class Ladder(Schema):
    """Scenarios that take one shift in equal steps."""

    shift: Annotated[Kind, AnySpelling({"vol": "volatility", "rates": "rate", "time": "days"})] = Field(
        "spot", description="What moves, in a scenario's units."
    )
    from_: Annotated[float, Share(-MOST_DAYS, MOST_DAYS)] = Field(alias="from", description="The first rung: -0.2.")
    to: Annotated[float, Share(-MOST_DAYS, MOST_DAYS)] = Field(description="The last rung: 0.2.")
    steps: Annotated[int, Between(2, MOST_SCENARIOS)] = Field(21, description="How many rungs there are.")
    of: Name | None = Field(None, description="The one asset, currency or index that moves. Default: all.")

    _rungs: list[Scenario] = PrivateAttr(default_factory=list)

    @model_validator(mode="after")
    def _lay_out_rungs(self) -> Self:
        if self._rungs:  # a batch's ladder is validated again with each trade, and its rungs must stay shared
            return self
        if self.shift == "days" and self.of is not None:
            raise invalid_field("of", "Days pass for everything: leave this out.")
        self._rung(self.from_, "from")
        self._rung(self.to, "to")
        sizes = (self.from_ + (self.to - self.from_) * step / (self.steps - 1) for step in range(self.steps))
        digits = 0 if self.shift == "days" else _DIGITS
        self._rungs = [self._rung(size, "steps") for size in dict.fromkeys(round(size, digits) + 0.0 for size in sizes)]
        return self

    def _rung(self, size: float, field: str) -> Scenario:
        try:
            rung = Scenario.model_validate({self.shift: size if self.of is None else {self.of: size}})
        except ValidationError as error:
            raise invalid_field(field, message_of(error.errors()[0])) from None
        rung._field = "ladder"
        return rung


class WithScenarios(Schema):
    scenarios: list[Scenario] | None = Field(
        None, max_length=MOST_SCENARIOS, fail_fast=True, description="Markets to price in besides today's."
    )
    ladder: Ladder | None = Field(None, description="More of them, in equal steps, which follow those in the answer.")

    @model_validator(mode="after")
    def _number_scenarios(self) -> Self:
        for number, scenario in enumerate(self.scenarios or ()):
            scenario._field = f"scenarios.{number}"
        return self

    @property
    def moves(self) -> list[Scenario]:
        """The scenarios, and then the ladder's rungs."""
        return [*(self.scenarios or ()), *(self.ladder._rungs if self.ladder else ())]

    def _share_scenarios(self) -> None:
        for scenario in self.moves:
            scenario._is_shared = True
