"""A script once it has been checked: a small tree with no loops, no lists and no constant left to work out.

Every value is a number. A flag is a number that is known to be 0 or 1. Operands are worked out from left to right,
and "and", "or" and "if" work out only those that they need, as in Python: a choice or an invalid value in another is
not reached.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Literal, NamedTuple

from engine.base.errors import InputError

Side = Literal["holder", "issuer"]
AssetQuantity = Literal["spot", "lowest", "highest"]
RateQuantity = Literal["discount", "forward_rate", "swap_rate", "fx"]
Operator = Literal[
    "+", "-", "*", "/", "//", "%", "**", "<", "<=", ">", ">=", "==", "!=",  # two operands
    "negate", "abs", "exp", "log", "sqrt", "not",  # one
    "min", "max", "sum", "and", "or",  # two or more
    "if",  # a flag, the value if it is 1, and the value if it is 0
]  # fmt: skip


class Place(NamedTuple):
    """Where a node was written. `field` is such as "product.events.0.do"; lines and columns count from 1."""

    field: str
    line: int
    column: int

    def error(self, message: str) -> InputError:
        return InputError(self.field, f"Line {self.line}, column {self.column}: {message}")


@dataclass(frozen=True, slots=True)
class Number:
    """A finite constant."""

    place: Place
    value: float
    is_flag: bool = False


@dataclass(frozen=True, slots=True)
class Variable:
    """One of the program's `state`, or else a local that has been assigned on every way to here."""

    place: Place
    name: str
    is_flag: bool = False


@dataclass(frozen=True, slots=True)
class EventTerm:
    """One of the event's own terms, which has a value for each of its times."""

    place: Place
    name: str
    is_flag: bool = False


@dataclass(frozen=True, slots=True)
class Now:
    """The event's time, in years from valuation."""

    place: Place
    is_flag: bool = False


@dataclass(frozen=True, slots=True)
class AssetValue:
    place: Place
    quantity: AssetQuantity
    asset: int
    is_flag: bool = False


@dataclass(frozen=True, slots=True)
class RateValue:
    """`years` is the same on every path: see `arithmetic.fixed_value`. No `currency` is the script's own."""

    place: Place
    quantity: RateQuantity
    years: "Expression"
    currency: str | None = None
    is_flag: bool = False


@dataclass(frozen=True, slots=True)
class Choice:
    place: Place
    side: Side
    is_flag: bool = True


@dataclass(frozen=True, slots=True)
class Lookup:
    """`values[index]`, where the index is not a constant. Any but a whole number within the list is invalid."""

    place: Place
    values: tuple[float, ...]
    index: "Expression"
    is_flag: bool = False


@dataclass(frozen=True, slots=True)
class Operation:
    """The operands of "and", "or" and "not" are flags."""

    place: Place
    operator: Operator
    operands: tuple["Expression", ...]
    is_flag: bool = False


Expression = Number | Variable | EventTerm | Now | AssetValue | RateValue | Choice | Lookup | Operation


@dataclass(frozen=True, slots=True)
class Assign:
    place: Place
    name: str
    value: Expression


@dataclass(frozen=True, slots=True)
class If:
    """`condition` is a flag. An `elif` is an `If` alone in `otherwise`."""

    place: Place
    condition: Expression
    then: "Block"
    otherwise: "Block"


@dataclass(frozen=True, slots=True)
class Pay:
    place: Place
    amount: Expression


@dataclass(frozen=True, slots=True)
class End:
    place: Place


Statement = Assign | If | Pay | End
Block = tuple[Statement, ...]


@dataclass(frozen=True)
class Program:
    """`events` are in the script's order. `state` holds the values before the first, and `regressors` any override."""

    state: Mapping[str, float]
    events: tuple[Block, ...]
    regressors: tuple[Expression, ...] | None


def walk(*roots: Statement | Expression) -> Iterator[Statement | Expression]:
    """Every node under `roots`, and those too, in the order in which they were written."""
    waiting = list(reversed(roots))
    while waiting:
        node = waiting.pop()
        yield node
        waiting.extend(reversed(_children(node)))


def _children(node: Statement | Expression) -> tuple[Statement | Expression, ...]:
    match node:
        case Operation():
            return node.operands
        case If():
            return (node.condition, *node.then, *node.otherwise)
        case Assign(value=child) | Pay(amount=child) | Lookup(index=child) | RateValue(years=child):
            return (child,)
    return ()
