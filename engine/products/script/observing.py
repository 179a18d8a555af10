"""What a script needs of a joint market, read from its text before the market is known."""

import ast
from collections.abc import Sequence

from engine.interfaces.view import Observed
from engine.products.script.expressions import currency_of
from engine.products.script.syntax import Source

_OF_ASSETS, _OF_RATES = ("spot", "lowest", "highest"), ("discount", "forward_rate", "swap_rate")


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
