"""Checks an event's statements and builds their tree, with loops written out."""

import ast
from collections.abc import Iterator, Sequence

from engine.products.script.expressions import arguments_of, condition_of, currency_of, fx_rate, repeats, value_of
from engine.products.script.folding import operation
from engine.products.script.scope import Scope
from engine.products.script.syntax import OPERATORS
from engine.products.script.tree import Assign, Block, End, Expression, If, Number, Pay, Place, Statement


def block_of(nodes: Sequence[ast.stmt], scope: Scope) -> Block:
    """Whatever would follow the trade's end on every path is left out."""
    block: list[Statement] = []
    for index, node in enumerate(nodes):
        if always_ends(block):
            if isinstance(nodes[index - 1], ast.Expr):
                raise scope.visit(node).error("This follows end(), so it never runs: put it before.")
            break
        block.extend(_statements(node, scope))
    return tuple(block)


def always_ends(block: Sequence[Statement]) -> bool:
    match block[-1:]:
        case [If() as last]:
            return always_ends(last.then) and always_ends(last.otherwise)
        case [End()]:
            return True
    return False


def _statements(node: ast.stmt, scope: Scope) -> Iterator[Statement]:
    place = scope.visit(node)
    match node:
        case ast.Assign(targets=[ast.Name(id=name)]):
            yield _assignment(name, value_of(node.value, scope), place, scope)
        case ast.AugAssign(target=ast.Name(id=name)):
            operands = value_of(node.target, scope), value_of(node.value, scope)
            yield _assignment(name, operation(place, OPERATORS[type(node.op)], *operands), place, scope)
        case ast.Assign() | ast.AugAssign():
            raise place.error("Assign to one plain name at a time.")
        case ast.If():
            yield from _branches(node, place, scope)
        case ast.For(orelse=[]):
            has_ended = False
            for _ in repeats(node.target, node.iter, scope):
                if not has_ended:
                    yield from (turn := block_of(node.body, scope))
                    has_ended = always_ends(turn)
        case ast.For():
            raise place.error("A loop cannot have an `else`: check its indentation.")
        case ast.Expr(value=ast.Call(func=ast.Name(id="pay")) as call):
            amount, currency = value_of(arguments_of(call, place, "amount")[0], scope), currency_of(call, place)
            yield Pay(place, operation(place, "*", amount, fx_rate(currency, place)) if currency else amount)
        case ast.Expr(value=ast.Call(func=ast.Name(id="end")) as call):
            arguments_of(call, place)
            yield End(place)
        case ast.Expr():
            raise place.error("Nothing uses this value: pay it, assign it with =, or test it with `if`.")


def _assignment(name: str, value: Expression, place: Place, scope: Scope) -> Assign:
    if name not in scope.state:
        scope.variables[name] = value.is_flag
    elif scope.variables[name] and not value.is_flag:
        raise place.error(f"{name!r} starts as true or false, so it holds conditions. To hold numbers, start it at 0.")
    return Assign(place, name, value)


def _branches(node: ast.If, place: Place, scope: Scope) -> Block:
    """Afterwards a local has a value if it has one at the end of each branch that the trade survives."""
    condition = condition_of(node.test, scope)
    if isinstance(condition, Number):
        return block_of(node.body if condition.value else node.orelse, scope)
    before, blocks, survivors = scope.variables, [], []
    for nodes in (node.body, node.orelse):
        scope.variables = dict(before)
        blocks.append(block_of(nodes, scope))
        if not always_ends(blocks[-1]):
            survivors.append(scope.variables)
    first, last = (survivors[0], survivors[-1]) if survivors else (before, before)
    scope.variables = {name: is_flag and last[name] for name, is_flag in first.items() if name in last}
    return (If(place, condition, *blocks),)
