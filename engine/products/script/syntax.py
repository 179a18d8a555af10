"""From a script's text to Python's syntax tree, held to a fixed list of nodes. Nothing here depends on the market."""

import ast
import textwrap
import threading
from dataclasses import dataclass, field

from engine.products.script.limits import DEEPEST_NESTING
from engine.products.script.tree import Operator, Place
from engine.products.script.words import screened_lines

OPERATORS: dict[type[ast.AST], Operator] = {
    ast.Add: "+",
    ast.Sub: "-",
    ast.Mult: "*",
    ast.Div: "/",
    ast.FloorDiv: "//",
    ast.Mod: "%",
    ast.Pow: "**",
    ast.Lt: "<",
    ast.LtE: "<=",
    ast.Gt: ">",
    ast.GtE: ">=",
    ast.Eq: "==",
    ast.NotEq: "!=",
    ast.And: "and",
    ast.Or: "or",
}
_MARKS = {*OPERATORS, ast.Not, ast.USub, ast.UAdd, ast.Load, ast.Store}
_NODES = {
    *(ast.Assign, ast.AugAssign, ast.If, ast.For, ast.Expr, ast.Pass),
    *(ast.Constant, ast.Name, ast.BinOp, ast.UnaryOp, ast.BoolOp, ast.Compare, ast.IfExp, ast.Subscript),
    *(ast.Call, ast.keyword, ast.List, ast.Tuple, ast.GeneratorExp, ast.ListComp, ast.comprehension),
}
_REFUSED: dict[type[ast.AST], str] = {
    ast.Slice: "a slice: index one value at a time",
    ast.Starred: "* before a list: pass the list itself",
    ast.In: "`in` outside a loop: compare with ==",
    ast.NotIn: "`not in`: compare with !=",
    ast.NamedExpr: ":=, so assign in a line of its own",
    ast.AnnAssign: "a colon after a name: assign with =",
}
# Before Python 3.11.8, two threads that build syntax trees at once can spoil each other's count of depth.
_PARSER = threading.Lock()


@dataclass
class Source:
    """One parsed text. Each mapping holds the first mention of every name that is used in that way."""

    path: str
    lines: list[str]
    margin: int = 0  # the indentation that all lines share, as in a Python string in triple quotes
    body: list[ast.stmt] = field(default_factory=list)
    read: dict[str, ast.Name] = field(default_factory=dict)
    called: dict[str, ast.Name] = field(default_factory=dict)
    assigned: dict[str, ast.Name] = field(default_factory=dict)
    looped: dict[str, ast.Name] = field(default_factory=dict)

    def place(self, node: ast.stmt | ast.expr | ast.keyword) -> Place:
        line, column = self.lines[node.lineno - 1], node.col_offset
        if not line.isascii():  # Python counts bytes
            column = len(line.encode()[:column].decode(errors="ignore"))
        return Place(self.path, node.lineno, self.margin + column + 1)


def parse(text: str, path: str) -> Source:
    """`path` is the field that holds `text`, for errors."""
    written = screened_lines(text, path)
    code = textwrap.dedent("\n".join(written))
    lines = code.split("\n")
    source = Source(path, lines, margin=max(len(old) - len(new) for old, new in zip(written, lines, strict=True)))
    try:
        with _PARSER:
            source.body = ast.parse(code).body
    except SyntaxError as error:
        line = min(max(error.lineno or 1, 1), len(lines))
        column = min(max(error.offset or 1, 1), len(lines[line - 1]) + 1)
        raise Place(path, line, source.margin + column).error(f"This cannot be read: {error.msg}") from None
    except (RecursionError, MemoryError):  # how Python's parser says that it has gone too deep
        raise _too_deep(Place(path, 1, 1)) from None
    for statement in source.body:
        _survey(statement, statement, source, depth=1)
    return source


def _survey(node: ast.AST, nearest: ast.stmt | ast.expr, source: Source, depth: int) -> None:
    """Refuses any node that is not listed, and notes the names. `nearest` stands in for a node that has no place."""
    if isinstance(node, ast.stmt | ast.expr):
        nearest = node
    if type(node) not in _NODES:
        raise source.place(nearest).error(f"A script cannot use {_REFUSED.get(type(node), 'this syntax')}.")
    if depth > DEEPEST_NESTING:
        raise _too_deep(source.place(nearest))
    noted: ast.AST | None = None
    match node:
        case ast.Name():
            (source.read if isinstance(node.ctx, ast.Load) else source.assigned).setdefault(node.id, node)
            return
        case ast.Call(func=ast.Name() as noted):
            source.called.setdefault(noted.id, noted)
        case ast.For(target=ast.Name() as noted) | ast.comprehension(target=ast.Name() as noted):
            source.looped.setdefault(noted.id, noted)
        case ast.Call():
            raise source.place(nearest).error("Only a function's name can be called. To multiply, write *.")
        case ast.For() | ast.comprehension():
            raise source.place(node.target).error("Loop with one name, as in `for a in assets`.")
        case ast.BoolOp(values=chain) | ast.GeneratorExp(generators=chain) | ast.ListComp(generators=chain):
            depth += len(chain) - 1  # each link may become a level of the checked tree, or of the checker's own calls
    for child in ast.iter_child_nodes(node):
        if child is not noted and type(child) not in _MARKS:
            _survey(child, nearest, source, depth + 1)


def _too_deep(place: Place) -> Exception:
    return place.error(f"This is nested more than {DEEPEST_NESTING} deep. Name a part of it in a line of its own.")
