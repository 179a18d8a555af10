"""Numbers and dates as a locale writes them. What one cell leaves open, the others may settle; else it is refused."""

import re
from collections.abc import Iterable
from typing import Generic, TypeVar

from service.schemas.errors import shown
from service.spreadsheets.cells import DateOrder, DecimalMark, Options, Place

T = TypeVar("T")

_SIGNED = re.compile(
    r"(?P<sign>[-+(]?) ?(?P<digits>[0-9.,][0-9.,' ]*?)(?P<power>e[-+]?[0-9]{1,3})? ?(?P<unit>%|bps?)?(?P<after>[-)]?)",
    re.IGNORECASE,
)
_DIGITS: dict[DecimalMark, re.Pattern[str]] = {
    # India groups by twos above the thousands.
    "point": re.compile(r"([0-9]*|[1-9][0-9]{0,2}([,' ][0-9]{3})+|[1-9][0-9]?(,[0-9]{2})+,[0-9]{3})(\.[0-9]*)?"),
    "comma": re.compile(r"([0-9]*|[1-9][0-9]{0,2}([.' ][0-9]{3})+)(,[0-9]+)?"),
}
_MIDNIGHT = r"(?: (?:0?0:00(?::00)?|12:00(?::00)? ?AM))?"
_NUMERIC_DATE = re.compile(r"([0-9]{1,2})([-/.])([0-9]{1,2})\2([0-9]{4}|[0-9]{2})" + _MIDNIGHT, re.IGNORECASE)
_SHORT_YEAR = re.compile(r"([0-9]{1,2}[- ]?[A-Za-z]{3,9}[- ]?)([0-9]{2})")
# No trade that is priced today began before 1980.
_LAST_SHORT_YEAR = 79
_LONGEST = 60


class _Convention(Generic[T]):
    """One choice that holds for a whole file: as `stated` in the option of that `name`, or as its cells show."""

    def __init__(self, name: str, stated: T | None) -> None:
        self._name, self._stated = name, stated
        self._shown: dict[T, tuple[Place, str]] = {}

    def observe(self, readings: dict[T, str], place: Place, text: str) -> None:
        if len(readings) == 1:
            self._shown.setdefault(next(iter(readings)), (place, text))

    def may_be(self, way: T) -> bool:
        return way == self._stated or way in self._shown

    def choose(self, readings: dict[T, str], text: str, *, usual: T | None = None, only_if_stated: bool = False) -> str:
        if len(readings) > 1 and len(set(readings.values())) == 1 and not only_if_stated:
            return next(iter(readings.values()))
        choice = self._stated or (None if only_if_stated else next(iter(self._shown), usual))
        if choice in readings and (self._stated or len(readings) == 1 or len(self._shown) < 2):
            return readings[choice]
        if self._stated:
            raise ValueError(f"{shown(text)} does not fit the option {self._name}={self._stated}.")
        if choice is not None and choice not in readings and choice in self._shown:
            place, other = self._shown[choice]
            raise ValueError(f"{shown(text)} is not written like {shown(other)} in cell {place}: keep to one way.")
        options = " or ".join(f"{self._name}={way} for {value}" for way, value in readings.items())
        raise ValueError(f"{shown(text)} is ambiguous. Give the option {options}.")


class Conventions:
    """Show it every cell's text with `observe`, and then `read` each."""

    def __init__(self, options: Options, separator: str | None) -> None:
        self._decimal: _Convention[DecimalMark] = _Convention("decimal", options.decimal)
        self._dates: _Convention[DateOrder] = _Convention("dates", options.dates)
        self._is_between_commas = separator == "," and options.decimal is None
        self.has_text_dates = False

    def observe(self, text: str, scalars: Iterable[str], place: Place, *, in_list: bool) -> None:
        if "date" in scalars and (days := _dates_in(text)):
            self._dates.observe(days, place, text)
        elif "number" in scalars and not in_list:  # "1,2" may be two times
            self._decimal.observe(_numbers_in(text), place, text)

    def read(self, text: str, scalars: Iterable[str], *, in_list: bool) -> str:
        """The text as the schemas read it: "1.234,5" is "1234.5". What is neither number nor date is left to them."""
        if "date" in scalars:
            if days := _dates_in(text):
                self.has_text_dates = True
                # The year may as well come first in 27/12/21.
                return self._dates.choose(days, text, only_if_stated=not re.search("[0-9]{4}", text))
            if parts := _SHORT_YEAR.fullmatch(text):
                return f"{parts[1]}{_full_year(parts[2])}"
        if "number" in scalars and (numbers := _numbers_in(text)):
            # A spreadsheet leaves a list as it was typed, so it may have points where the numbers have commas.
            if in_list and "." in text and list(numbers) == ["point"]:
                return numbers["point"]
            if in_list and "." in text and len(numbers) > 1 and self._decimal.may_be("comma"):
                raise ValueError(f"{shown(text)} is ambiguous in a list: write it without the point, or with a comma.")
            # Where commas part the fields, a point is a decimal point unless another cell shows otherwise.
            usual: DecimalMark | None = "point" if self._is_between_commas and "," not in text else None
            return self._decimal.choose(numbers, text, usual=usual)
        return text


def _numbers_in(text: str) -> dict[DecimalMark, str]:
    """The number under each decimal mark that it could have."""
    if text.isdecimal() or len(text) > _LONGEST or not (parts := _SIGNED.fullmatch(text)):
        return {}
    signs, digits, unit = parts["sign"] + parts["after"], parts["digits"], (parts["unit"] or "").lower()
    if signs not in ("", "+", "-", "()") or not any(map(str.isdigit, digits)):
        return {}
    readings: dict[DecimalMark, str] = {}
    for mark, form in _DIGITS.items():
        point, grouping = ".," if mark == "point" else ",."
        # Nobody groups the thousands of a percentage or of a mantissa.
        if form.fullmatch(digits) and not ((unit == "%" or parts["power"]) and grouping in digits):
            number = re.sub(f"[{grouping}' ]", "", digits).replace(point, ".")
            if unit.startswith("bp"):
                number = f"{number}e{int((parts['power'] or 'e0')[1:]) - 2}"
            else:
                number += parts["power"] or ""
            readings[mark] = f"{'-' * (signs in ('-', '()'))}{number}{'%' * bool(unit)}"
    return readings


def _dates_in(text: str) -> dict[DateOrder, str]:
    """The ISO date under each order that it could have."""
    if not (parts := _NUMERIC_DATE.fullmatch(text)):
        return {}
    first, second, year = int(parts[1]), int(parts[3]), _full_year(parts[4])
    if parts[2] == "." and len(parts[4]) == 4 and second <= 12:  # the schemas read these, with the day first
        return {}
    orders: dict[DateOrder, tuple[int, int]] = {"day_first": (second, first), "month_first": (first, second)}
    return {order: f"{year}-{month:02}-{day:02}" for order, (month, day) in orders.items() if month <= 12}


def _full_year(digits: str) -> int:
    year = int(digits)
    return year if len(digits) == 4 else year + (2000 if year <= _LAST_SHORT_YEAR else 1900)
