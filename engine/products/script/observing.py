"""What a script needs of a joint market, read from its text before the market is known."""

import ast
from collections.abc import Sequence

from engine.interfaces.view import Observed
from engine.products.script.expressions import currency_of
from engine.products.script.syntax import Source

_OF_ASSETS, _OF_RATES = ("spot", "lowest", "highest"), ("discount", "forward_rate", "swap_rate")
_KINKS, _CHOICES = ("min", "max", "abs", "floor"), ("holder_chooses", "issuer_chooses")


def observed_by(sources: Sequence[Source], currency: str | None) -> Observed:
    """One that reads an FX rate pays in the market's currency unless told otherwise, as FX spots are quoted in that."""
    names: list[object] = [None for source in sources if "assets" in source.read]
    codes: dict[str, None] = {}
    for source in sources:
        calls = (node for statement in source.body for node in ast.walk(statement) if isinstance(node, ast.Call))
        for call in calls:
            if getattr(call.func, "id", None) in _OF_ASSETS:
                given = [*call.args, *(keyword.value for keyword in call.keywords)]
                names.append(getattr(given[0], "value", None) if given else None)
            elif code := currency_of(call, source.place(call)):
                codes[code] = None
    called = {name for source in sources for name in source.called}
    is_by_name = all(isinstance(name, str) for name in names)
    return Observed(
        "" if currency is None and "fx" in called else currency,
        tuple(codes),
        reads_rates=not names or not called.isdisjoint(_OF_RATES),
        reads_assets=bool(names),
        assets=tuple(dict.fromkeys(map(str, names))) if names and is_by_name else None,
    )


def optional_in(sources: Sequence[Source]) -> list[str | None]:
    """The currencies on whose rates it has an option, with None for its own.

    A swap rate has convexity. Another rate counts once it reaches a kink or a test, and the own currency's if there is
    nothing else that a choice could rest on.
    """
    nodes = [(node, source) for source in sources for statement in source.body for node in ast.walk(statement)]
    calls = {node: source for node, source in nodes if _name_of(node) in _OF_RATES}
    read = {call: currency_of(call, source.place(call)) for call, source in calls.items() if isinstance(call, ast.Call)}
    floating = {call: code for call, code in read.items() if _name_of(call) == "forward_rate"}
    called = {name for source in sources for name in source.called}
    is_of_rates_alone = called.isdisjoint([*_OF_ASSETS, "fx"])
    held: dict[object, dict[str | None, None]] = {
        call: {code: None} for call, code in (read if is_of_rates_alone else floating).items()
    }

    def rates_in(node: ast.AST) -> dict[str | None, None]:
        return {code: None for each in ast.walk(node) for code in held.get(getattr(each, "id", each), ())}

    # Twice, for a variable that an event reads before a later line or event sets it.
    for node, _ in nodes * 2 if held else ():
        if isinstance(node, ast.Assign | ast.AugAssign):
            for target in node.targets if isinstance(node, ast.Assign) else [node.target]:
                held.setdefault(getattr(target, "id", None), {}).update(rates_in(node.value))
    found = [code for call, code in read.items() if _name_of(call) == "swap_rate"]
    for node, _ in nodes if held else ():
        found += rates_in(node) if isinstance(node, ast.Compare) or _name_of(node) in _KINKS else ()
    return found + [None, *read.values()] * (is_of_rates_alone and not called.isdisjoint(_CHOICES))


def _name_of(call: ast.AST) -> str | None:
    return getattr(getattr(call, "func", None), "id", None)
