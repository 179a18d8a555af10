"""Whether two requests, perhaps days apart, are for the same contract."""

from datetime import date
from typing import Any, Self

from pydantic import BaseModel, ConfigDict
from pydantic_core import to_jsonable_python

from engine.market.dates import DAYS_PER_YEAR
from engine.market.schedules import Timetable
from engine.market.time_axis import TimeAxis
from service.schemas import PriceRequest
from service.schemas.base import Schema
from service.schemas.rate_products import Swaption
from service.schemas.scripts import ScriptEvent
from service.translation.errors import as_request_errors
from service.translation.times import to_timetable

# What a trade's own history changes, and an issuer's credit, which moves with the market.
_STATE = {
    "past_fixings",
    "consumed",
    "missed",
    "triggered",
    "breached",
    "current_fixing",
    "current_state",
    "hazard_rate",
}
_MATURITIES = {"product.maturity", "product.end", "product.swap.end"}
_ONE_TIME = ("start", "end", "first_date", "last_date")
# A client that sends numbers may count years in business days, or step them by an exercise date.
_LEAST_SLACK = 3 / DAYS_PER_YEAR
_RELATIVE_SLACK = 0.025
_MOST_SLACK = 0.1


class ContractTerms(BaseModel):
    """A product's terms by field path, in a form that survives the passing of time. Times are in years."""

    model_config = ConfigDict(allow_inf_nan=False)

    maturity: float
    maturity_date: date | None
    constants: dict[str, Any] = {}
    future_times: dict[str, list[float]] = {}
    redemption_prices: dict[str, list[float]] = {}
    """And any other values that go with future times, such as the terms of a script's event."""

    @classmethod
    @as_request_errors()
    def of(cls, request: PriceRequest) -> Self:
        axis = TimeAxis(request.market.valuation_date)
        dated = dict(request.product.swap if isinstance(request.product, Swaption) else request.product)
        ends = [leg.end for leg in dated.get("legs") or ()] + [each.time for each in dated.get("payments") or ()]
        own = [dated[name] for name in ("maturity", "end") if dated.get(name) is not None]
        end = max(own or ends, key=lambda time: axis.years(time, "product"))
        terms = cls(maturity=axis.years(end, "product"), maturity_date=end if isinstance(end, date) else None)
        terms._gather(request.product, axis, "product")
        return terms

    def _gather(self, part: Schema, axis: TimeAxis, path: str) -> None:
        for name, value in part:
            field = f"{path}.{name}"
            if value is None or name in _STATE or field in _MATURITIES:
                continue
            if name in ("times", "fixings", *_ONE_TIME):
                self._gather_times([value] if name in _ONE_TIME else to_timetable(value), axis, field)
            elif name in ("calls", "puts"):
                # A window counts twice, by its first day and by its last.
                days = [(day, right.price) for right in value for day in (right.time, right.start, right.end)]
                self._gather_amounts(days, axis, field)
            elif name == "payments":
                for code in dict.fromkeys(payment.currency for payment in value) or [None]:
                    amounts = [(payment.time, payment.amount) for payment in value if payment.currency == code]
                    self._gather_amounts(amounts, axis, f"{field} in {code}" if code else field)
            elif name == "legs":
                for number, leg in enumerate(value):
                    self._gather(leg, axis, f"{field}.{number}")
            elif name == "events":
                for number, event in enumerate(value):
                    self._gather_event(event, axis, f"{field}.{number}")
            elif isinstance(value, Schema):
                self._gather(value, axis, field)
            else:
                self.constants[field] = to_jsonable_python(value)

    def _gather_times(self, schedule: Timetable, axis: TimeAxis, field: str) -> None:
        times = axis.rolled_times(schedule, self.maturity, field)
        self.future_times[field] = [time.effective for time in times if time.effective > 0]

    def _gather_event(self, event: ScriptEvent, axis: TimeAxis, path: str) -> None:
        self.constants[f"{path}.do"] = event.do if isinstance(event.do, str) else "\n".join(event.do)
        self._gather_times(to_timetable(event.times), axis, f"{path}.times")
        to_come = len(self.future_times[f"{path}.times"])
        for name, values in event.terms.items():
            self.redemption_prices[f"{path}.terms.{name}"] = list(map(float, values[len(values) - to_come :]))

    def _gather_amounts(self, amounts: list[tuple[Any, float]], axis: TimeAxis, field: str) -> None:
        dated = sorted((axis.years(time, field), amount) for time, amount in amounts if time is not None)
        self.future_times[field] = [time for time, _ in dated if time > 0]
        self.redemption_prices[field] = [amount for time, amount in dated if time > 0]

    def difference_from(self, earlier: "ContractTerms", elapsed: float) -> str | None:
        """The first field in which these terms are not what `earlier` become after `elapsed` years."""
        for field in (*self.constants, *earlier.constants):
            if self.constants.get(field) != earlier.constants.get(field):
                return field
        slack = min(max(_LEAST_SLACK, _RELATIVE_SLACK * earlier.maturity), _MOST_SLACK)
        if self.maturity_date and earlier.maturity_date:
            same_maturity = self.maturity_date == earlier.maturity_date
        else:
            same_maturity = -slack <= earlier.maturity - self.maturity <= elapsed + slack
        if not same_maturity:
            return "the maturity"
        for field in (*self.future_times, *earlier.future_times):
            if not self._has_times_of(earlier, field, slack):
                return field
        for field, prices in self.redemption_prices.items():
            if prices and prices != earlier.redemption_prices.get(field, [])[-len(prices) :]:
                return field
        return None

    def _has_times_of(self, earlier: "ContractTerms", field: str, slack: float) -> bool:
        now, then = self.future_times.get(field, []), earlier.future_times.get(field, [])
        dropped = len(then) - len(now)
        if dropped < 0:
            return False
        pairs = list(zip(now, then[dropped:], strict=True))
        # A count of times is spread afresh over the life that remains.
        if not dropped and all(abs(new * earlier.maturity - old * self.maturity) < 1e-9 for new, old in pairs):
            return True
        aged = earlier.maturity - self.maturity
        has_dropped_past_only = all(time - aged <= slack for time in then[:dropped])
        return has_dropped_past_only and all(abs(old - aged - new) <= slack for new, old in pairs)
