"""Checks an expression and builds its tree, with generators written out."""

import ast
import math
import re
from collections.abc import Iterator, Sequence
from typing import cast

from engine.market.currencies import CODE
from engine.products.script.arithmetic import is_fixed
from engine.products.script.folding import as_flag, joined, number, operation
from engine.products.script.limits import MOST_REPEATS
from engine.products.script.names import ACTIONS, suggestion
from engine.products.script.scope import Scope
from engine.products.script.syntax import OPERATORS
from engine.products.script.tree import (
    AssetValue,
    Choice,
    EventTerm,
    Expression,
    Lookup,
    Now,
    Number,
    Operator,
    Place,
    RateValue,
    Side,
    Variable,
    walk,
)

_WITH_A_CURRENCY = ("pay", "discount", "forward_rate", "swap_rate", "fx")
_IS_A_LIST = "This is a list: index it, loop over it, or pass it to min, max or sum."
_FIXED = "Build it from numbers, the script's terms and loop variables."


def value_of(node: ast.expr, scope: Scope) -> Expression:
    place = scope.visit(node)
    match node:
        case ast.Constant(value=int() | float() as value):
            if not math.isfinite(value):
                raise place.error("This number is too large.")
            return number(place, value)
        case ast.Constant():
            raise place.error("Text can only name an asset or a currency. Give dates as the times of an event.")
        case ast.Name():
            return _named(node.id, place, scope)
        case ast.BinOp():
            return operation(place, OPERATORS[type(node.op)], value_of(node.left, scope), value_of(node.right, scope))
        case ast.UnaryOp(op=ast.Not()):
            return operation(place, "not", condition_of(node.operand, scope))
        case ast.UnaryOp(op=ast.USub()):
            return operation(place, "negate", value_of(node.operand, scope))
        case ast.UnaryOp():
            return value_of(node.operand, scope)
        case ast.BoolOp():
            return _deciding_operand(OPERATORS[type(node.op)], node.values, place, scope)
        case ast.Compare():
            return joined(place, "and", _comparisons(node, place, scope))
        case ast.IfExp():
            condition = condition_of(node.test, scope)
            if isinstance(condition, Number):
                return value_of(node.body if condition.value else node.orelse, scope)
            return operation(place, "if", condition, value_of(node.body, scope), value_of(node.orelse, scope))
        case ast.Subscript():
            return _indexed(node, place, scope)
        case ast.Call():
            return _called(node, place, scope)
    raise place.error(_IS_A_LIST)


def condition_of(node: ast.expr, scope: Scope) -> Expression:
    """A flag: whether the value is not 0."""
    if isinstance(node, ast.BoolOp):
        flags = (condition_of(operand, scope) for operand in node.values)
        return joined(scope.visit(node), OPERATORS[type(node.op)], flags)
    return as_flag(value_of(node, scope))


def repeats(target: ast.expr, over: ast.expr, scope: Scope) -> Iterator[None]:
    """Yields once for each turn of a loop, with its variable set."""
    name, place = cast(ast.Name, target).id, scope.visit(target)
    if name in scope.loop_values:
        raise place.error(f"An outer loop uses {name!r}: give this one a name of its own.")
    values = _constants(over, scope)
    if len(values) > MOST_REPEATS:
        raise place.error(f"A loop may repeat at most {MOST_REPEATS:,} times.")
    scope.spend(len(values), place)
    for value in values:
        scope.loop_values[name] = value
        yield
    scope.loop_values.pop(name, None)


def arguments_of(call: ast.Call, place: Place, *names: str, optional: bool = False) -> list[ast.expr]:
    """The arguments of a function with the parameters `names`, which are at most one, by position or by name."""
    function = cast(ast.Name, call.func).id
    currency = _currency_argument(call)
    keywords = [keyword for keyword in call.keywords if keyword.value is not currency]
    given = [*(node for node in call.args if node is not currency), *(keyword.value for keyword in keywords)]
    is_counted = len(given) == len(names) or (optional and not given)
    if not is_counted or any(keyword.arg not in names for keyword in keywords):
        raise place.error(f"Call this as {function}({', '.join(names or ['currency'] * (function == 'fx'))}).")
    return given


def _currency_argument(call: ast.Call) -> ast.expr | None:
    if (function := getattr(call.func, "id", None)) not in _WITH_A_CURRENCY:
        return None
    named = [keyword.value for keyword in call.keywords if keyword.arg == "currency"]
    texts = [node for node in call.args[function != "fx" :][:1] if isinstance(getattr(node, "value", None), str)]
    return next(iter([*named, *texts]), None)


def currency_of(call: ast.Call, place: Place) -> str | None:
    """The one that a call names, if any."""
    if (node := _currency_argument(call)) is None:
        if getattr(call.func, "id", None) == "fx":
            raise place.error('Name the currency in quotes, as in fx("USD").')
        return None
    if not isinstance(code := getattr(node, "value", None), str) or not re.fullmatch(CODE, code.upper()):
        raise place.error('Name the currency by its three letters, in quotes: "USD".')
    return code.upper()


def fx_rate(currency: str, place: Place) -> RateValue:
    return RateValue(place, "fx", number(place, 0), currency)


def _named(name: str, place: Place, scope: Scope) -> Expression:
    if name in scope.loop_values:
        return number(place, scope.loop_values[name])
    if name in scope.variables:
        return Variable(place, name, scope.variables[name])
    if name in scope.event_terms:
        return EventTerm(place, name, scope.event_terms[name])
    if name == "time":
        return Now(place)
    term = scope.terms.get(name)
    if name == "assets" or isinstance(term, tuple):
        raise place.error(_IS_A_LIST)
    if term is not None:
        return number(place, term)
    if name in scope.source.looped:
        raise place.error(f"{name!r} has a value only within its loop.")
    advice = suggestion(name, scope.state) or " Set it first, or declare it in `state` if it lasts between events."
    raise place.error(f"{name!r} may have no value yet.{advice}")


def _deciding_operand(operator: Operator, nodes: Sequence[ast.expr], place: Place, scope: Scope) -> Expression:
    """`a or b` as a value is `a` if that is not 0, as in Python. Between flags that is plain logic."""
    operands = []
    for node in nodes:
        operands.append(last := value_of(node, scope))
        if isinstance(last, Number) and bool(last.value) == (operator == "or"):
            break
    if all(operand.is_flag for operand in operands):
        return joined(place, operator, operands)
    result = operands.pop()
    for first in reversed(operands):
        if isinstance(first, Number):
            continue
        if operator == "and":
            result = operation(place, "if", as_flag(first), result, number(place, 0))
        elif first.is_flag or isinstance(first, Variable | EventTerm):
            result = operation(place, "if", as_flag(first), number(place, 1) if first.is_flag else first, result)
        else:
            raise first.place.error("This is a number, where `or` needs a condition: compare it with something.")
    return result


def _comparisons(node: ast.Compare, place: Place, scope: Scope) -> Iterator[Expression]:
    """`a < b < c` is `a < b and b < c`."""
    for index, (left, sign, right) in enumerate(
        zip([node.left, *node.comparators], node.ops, node.comparators, strict=False)
    ):
        first = value_of(left, scope)
        if index and any(isinstance(each, Choice) for each in walk(first)):
            raise first.place.error("A choice cannot stand between two comparisons.")
        yield operation(place, OPERATORS[type(sign)], first, value_of(right, scope))


def _indexed(node: ast.Subscript, place: Place, scope: Scope) -> Expression:
    if isinstance(node.value, ast.Name) and node.value.id in scope.event_terms:
        raise place.error("An event's own term already stands for its value at this time: leave out the index.")
    values, index = _constants(node.value, scope), value_of(node.slice, scope)
    if not values:
        raise place.error("This list is empty.")
    if not isinstance(index, Number):
        scope.spend(len(values), place)
        return Lookup(place, tuple(map(float, values)), index, is_flag=all(value in (0, 1) for value in values))
    if index.value % 1 or not -len(values) <= index.value < len(values):
        raise index.place.error(f"This index is {index.value:g}, and the list's run from 0 to {len(values) - 1}.")
    return number(place, values[int(index.value)])


def _constants(node: ast.expr, scope: Scope) -> Sequence[float]:
    """The items of a list that is known before any path is."""
    place = scope.visit(node)
    match node:
        case ast.Name(id="assets"):
            return range(_asset_count(place, scope))
        case ast.Name() if isinstance(term := scope.terms.get(node.id), tuple):
            return term
        case ast.List() | ast.Tuple():
            return [_constant(item, scope) for item in node.elts]
        case ast.Call(func=ast.Name(id="range")):
            bounds = [_constant(argument, scope) for argument in node.args]
            if node.keywords or not 1 <= len(bounds) <= 3 or any(bound % 1 for bound in bounds) or bounds[2:] == [0]:
                raise place.error("Call range with one to three whole numbers, and a step that is not 0.")
            values = range(*map(int, bounds))
            if values[MOST_REPEATS:]:
                raise place.error(f"A range may hold at most {MOST_REPEATS:,} numbers.")
            return values
    raise place.error("A list is needed here: `assets`, a range, a term that is a list, or constants in brackets.")


def _constant(node: ast.expr, scope: Scope) -> float:
    value = value_of(node, scope)
    if not isinstance(value, Number):
        raise value.place.error(f"This must be a finite constant. {_FIXED}")
    return value.value


def _called(call: ast.Call, place: Place, scope: Scope) -> Expression:
    function = cast(ast.Name, call.func).id
    match function:
        case "holder_chooses" | "issuer_chooses":
            arguments_of(call, place)
            return Choice(place, cast(Side, function.removesuffix("_chooses")))
        case "spot" | "lowest" | "highest":
            asset = _asset(arguments_of(call, place, "asset", optional=True), place, scope)
            return AssetValue(place, function, asset)
        case "discount" | "forward_rate" | "swap_rate":
            years = value_of(arguments_of(call, place, "years")[0], scope)
            if not is_fixed(years):
                raise years.place.error("The years may not use a variable: build them from numbers, terms and `time`.")
            return RateValue(place, function, years, currency_of(call, place))
        case "abs" | "exp" | "log" | "sqrt":
            return operation(place, cast(Operator, function), value_of(arguments_of(call, place, "x")[0], scope))
        case "min" | "max" | "sum":
            return _reduced(cast(Operator, function), call, place, scope)
        case "floor":
            return operation(place, "//", value_of(arguments_of(call, place, "x")[0], scope), number(place, 1))
        case "any" | "all":
            return joined(
                place, "or" if function == "any" else "and", map(as_flag, _items(function, call, place, scope))
            )
        case "len":
            return number(place, len(_constants(arguments_of(call, place, "list")[0], scope)))
        case "fx":
            currency = currency_of(call, place)
            arguments_of(call, place)
            return fx_rate(currency or "", place)
    raise place.error(f"{function}() has no value: give it a line of its own." if function in ACTIONS else _IS_A_LIST)


def _asset_count(place: Place, scope: Scope) -> int:
    if not scope.asset_names:
        raise place.error("The market has no assets: send a model of assets, or use rates alone.")
    return len(scope.asset_names)


def _asset(arguments: Sequence[ast.expr], place: Place, scope: Scope) -> int:
    count = _asset_count(place, scope)
    match arguments:
        case []:
            if count > 1:
                raise place.error(f"The market has {count} assets: say which, by its name or its position from 0.")
            return 0
        case [ast.Constant(value=str() as name)]:
            if name not in scope.asset_names:
                advice = suggestion(name, filter(None, scope.asset_names))
                raise scope.visit(arguments[0]).error(f"No asset of this trade's market is named {name!r}.{advice}")
            if scope.asset_names.count(name) > 1:
                raise scope.visit(arguments[0]).error(f"Several assets are named {name!r}: give each its own name.")
            return scope.asset_names.index(name)
    position = _constant(arguments[0], scope)
    if position % 1 or not 0 <= position < count:
        raise scope.visit(arguments[0]).error(f"This is {position:g}, and the assets run from 0 to {count - 1}.")
    return int(position)


def _items(function: str, call: ast.Call, place: Place, scope: Scope) -> list[Expression]:
    takes_several = function in ("min", "max")
    if call.keywords or not call.args or (len(call.args) > 1 and not takes_several):
        raise place.error(f"Call {function} with a list or a generator{', or with several values' * takes_several}.")
    match call.args:
        case [ast.GeneratorExp() | ast.ListComp() as generator]:
            return list(_generated(generator.elt, generator.generators, function, scope))
        case [ast.List(elts=nodes) | ast.Tuple(elts=nodes)] | ([_, _, *_] as nodes):
            return [value_of(node, scope) for node in nodes]
    values = _constants(call.args[0], scope)
    scope.spend(len(values), place)
    return [number(place, value) for value in values]


def _reduced(operator: Operator, call: ast.Call, place: Place, scope: Scope) -> Expression:
    items = _items(operator, call, place, scope)
    if len(items) > 1:
        return operation(place, operator, *items)
    if not items and operator != "sum":
        raise place.error(f"There are no values to take the {operator} of.")
    return items[0] if items else number(place, 0)


def _generated(item: ast.expr, loops: Sequence[ast.comprehension], operator: str, scope: Scope) -> Iterator[Expression]:
    """An item that fails its condition on a path adds 0 to a sum."""
    loop, *inner = loops
    for _ in repeats(loop.target, loop.iter, scope):
        passes = joined(scope.source.place(loop.target), "and", (condition_of(test, scope) for test in loop.ifs))
        if isinstance(passes, Number):
            if passes.value:
                yield from _generated(item, inner, operator, scope) if inner else [value_of(item, scope)]
        elif operator != "sum":
            raise passes.place.error(f"This could leave {operator} with no values: write `x if ... else y`.")
        elif inner:
            raise passes.place.error("Put a condition that differs by path after the last `for`.")
        else:
            yield operation(passes.place, "if", passes, value_of(item, scope), number(passes.place, 0))
