"""A run of one date's events on values of the graph, in which both sides of a path's `if` are taken and blended."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from engine.base.cancellation import stop_if_cancelled
from engine.base.errors import InputError, require
from engine.products.script import tree
from engine.products.script.graph import ONE, ZERO, Value, blend, constant, either
from engine.products.script.limits import MOST_EFFORT
from engine.products.script.operators import Need, looked_up, operated


@dataclass(frozen=True, eq=False)
class Unknown:
    """A value that rests on a choice, or else on something missing, for which `error` is the refusal."""

    error: InputError | None = None


CHOSEN = Unknown()
Known = Value | Unknown


class Check(NamedTuple):
    """`value` must be above 0 wherever the flag `guard` is 1."""

    value: Value
    guard: Value
    place: tree.Place
    fault: str


class Effort:
    """Counts the steps of resolving one script, so that a refusal is quick. It keeps the `comparisons` made."""

    def __init__(self) -> None:
        self.steps = 0
        self.comparisons: dict[tuple[object, ...], Value] = {}

    def spend(self, steps: int) -> None:
        self.steps += steps
        stop_if_cancelled()
        message = "Over all its dates and states, the script is too large to work out: send fewer, or shorter events."
        require(self.steps <= MOST_EFFORT, "product.events", message)


class World(ABC):
    """What a script sees on one date. Events go by their place in the script."""

    @property
    @abstractmethod
    def time(self) -> Value: ...

    @abstractmethod
    def term(self, event: int, name: str) -> Value: ...

    @abstractmethod
    def asset(self, event: int, asked: tree.AssetValue) -> Known: ...

    @abstractmethod
    def rate(self, asked: tree.RateValue, years: Value, need: Need) -> Known: ...

    def settled(self, flag: Value) -> Value:
        """A test's outcome, if this date leaves no doubt of it."""
        return flag


_COMPARISONS = frozenset(("<", "<=", ">", ">=", "==", "!="))


class Run:
    """Follows the variables alone: it pays nothing, and what a choice touches is `CHOSEN`.

    `goes_on` is 0 where the trade has ended whatever was chosen. There the variables go on as if it had not.
    """

    def __init__(self, world: World, state: Mapping[str, Known], effort: Effort) -> None:
        self.world, self.variables, self._state, self._effort = world, dict(state), tuple(state), effort
        self.goes_on: Known = ONE
        self.paid = ZERO
        self.checks: dict[Check, None] = {}
        self.conditions: list[Known] = []  # of the branches that the run is in
        self._event = self._steps = 0

    def through(self, blocks: Sequence[tree.Block], events: Iterable[int]) -> None:
        try:
            for self._event in events:
                self._block(blocks[self._event])
                self.variables = {name: self.variables[name] for name in self._state}
        finally:
            self._effort.spend(self._steps + len(self._state))

    def choose(self, choice: tree.Choice) -> Known:
        return CHOSEN

    def pay(self, payment: tree.Pay) -> None:
        return

    def end(self) -> None:
        self.goes_on = ZERO

    def assign(self, assignment: tree.Assign) -> None:
        self.variables[assignment.name] = self.value(assignment.value)

    def reach(self) -> Iterable[Known]:
        """The flags that are all 1 on a path that gets to this point."""
        return (self.goes_on, *self.conditions)

    def need_at(self, place: tree.Place) -> Need:
        def need(value: Value, fault: str) -> None:
            if not value.bounds[0] > 0:
                guard = ONE
                for flag in self.reach():
                    guard *= flag if isinstance(flag, Value) else ZERO
                if guard != ZERO:
                    self.checks[Check(value, guard, place, fault)] = None

        return need

    def _block(self, block: tree.Block) -> None:
        for statement in block:
            if self.goes_on == ZERO:
                return
            self._steps += 1
            match statement:
                case tree.Assign():
                    self.assign(statement)
                case tree.If():
                    self._branch(statement)
                case tree.Pay():
                    self.pay(statement)
                case tree.End():
                    self.end()

    def _branch(self, statement: tree.If) -> None:
        flag = self.value(statement.condition)
        if isinstance(flag, Value) and flag.node is None:
            self._block(statement.then if flag.offset else statement.otherwise)
            return
        variables, goes_on, paid, arms = self.variables, self.goes_on, self.paid, []
        self._steps += len(variables)
        for block, condition in ((statement.then, flag), (statement.otherwise, _negated(flag))):
            self.conditions += [goes_on, condition]
            self.variables, self.goes_on, self.paid = dict(variables), ONE, ZERO
            self._block(block)
            del self.conditions[-2:]
            arms.append((self.variables, self.goes_on, self.paid))
        (if_yes, yes_goes_on, yes_paid), (if_no, no_goes_on, no_paid) = arms
        if ZERO in (yes_goes_on, no_goes_on):
            self.variables = if_no if yes_goes_on == ZERO else if_yes
        else:
            self.variables = {name: _blended(flag, yes, if_no[name]) for name, yes in if_yes.items() if name in if_no}
        if flag is CHOSEN and isinstance(yes_goes_on, Value) and isinstance(no_goes_on, Value):
            survives: Known = either(yes_goes_on, no_goes_on)
        else:
            survives = _blended(flag, yes_goes_on, no_goes_on)
        self.goes_on = _blended(goes_on, survives, ZERO)
        self.paid = paid + blend(flag, yes_paid, no_paid) if isinstance(flag, Value) else paid

    def value(self, expression: tree.Expression) -> Known:
        self._steps += 1
        # Most parts are of these three kinds, and a `match` takes several times as long to tell them.
        if type(expression) is tree.Number:
            return constant(expression.value)
        if type(expression) is tree.Variable:
            return self.variables[expression.name]
        if type(expression) is tree.Operation:
            return self._operation(expression)
        match expression:
            case tree.AssetValue():
                return self.world.asset(self._event, expression)
            case tree.EventTerm():
                return self.world.term(self._event, expression.name)
            case tree.Now():
                return self.world.time
            case tree.Choice():
                return self.choose(expression)
        assert isinstance(expression, tree.RateValue | tree.Lookup)
        inner = self.value(expression.years if isinstance(expression, tree.RateValue) else expression.index)
        if isinstance(inner, Unknown):
            return inner
        if isinstance(expression, tree.RateValue):
            return self.world.rate(expression, inner, self.need_at(expression.place))
        return looked_up(expression.values, inner, self.need_at(expression.place))

    def _operation(self, operation: tree.Operation) -> Known:
        operator = operation.operator
        if operator == "if":
            return self._conditional(self.value(operation.operands[0]), *operation.operands[1:])
        if operator in ("and", "or"):
            return self._joined(operation)
        known: list[Any] = [*map(self.value, operation.operands)]
        if Unknown in map(type, known):
            return _unknown_among(known)
        if operator not in _COMPARISONS:
            result = operated(operator, known, self.need_at(operation.place))
            return self.world.settled(result) if operator == "//" else result
        compared, key = self._effort.comparisons, (operator, *known)
        if (flag := compared.get(key)) is None:
            flag = compared[key] = operated(operator, known, self.need_at(operation.place))
        return self.world.settled(flag)

    def _conditional(self, flag: Known, yes: tree.Expression, no: tree.Expression) -> Known:
        if isinstance(flag, Value) and flag.node is None:
            return self.value(yes if flag.offset else no)
        return _blended(flag, self._under(flag, yes), self._under(_negated(flag), no))

    def _joined(self, joined: tree.Operation) -> Known:
        is_or = joined.operator == "or"
        undecided: Known = ONE
        for operand in joined.operands:
            if type(operand) is tree.Choice:
                undecided = self._gate(undecided)
            flag = self._under(undecided, operand)
            undecided = _blended(undecided, _negated(flag) if is_or else flag, ZERO)
            if undecided == ZERO:
                break
        return _negated(undecided) if is_or else undecided

    def _gate(self, flag: Known) -> Known:
        """A flag that opens a choice."""
        return flag

    def _under(self, flag: Known, expression: tree.Expression) -> Known:
        self.conditions.append(flag)
        value = self.value(expression)
        self.conditions.pop()
        return value


def _negated(flag: Known) -> Known:
    return 1 - flag if isinstance(flag, Value) else flag


def _unknown_among(values: Iterable[Known]) -> Unknown:
    return next((value for value in values if isinstance(value, Unknown) and value.error), CHOSEN)


def _blended(flag: Known, yes: Known, no: Known) -> Known:
    if type(flag) is Value and flag.node is None:
        return yes if flag.offset else no
    if yes == no:
        return yes
    if isinstance(flag, Value) and isinstance(yes, Value) and isinstance(no, Value):
        return blend(flag, yes, no)
    return _unknown_among((flag, yes, no))
