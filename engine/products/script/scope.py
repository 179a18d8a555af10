"""What the checker knows at one point of a script."""

import ast
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

from engine.products.script.limits import MOST_OPERATIONS
from engine.products.script.syntax import Source
from engine.products.script.tree import Place


@dataclass
class Scope:
    """`terms` are the script's. `variables` have a value by now, and say whether it is a flag."""

    source: Source
    asset_names: Sequence[str | None]
    terms: Mapping[str, float | tuple[float, ...]]
    event_terms: Mapping[str, bool]  # whether each is a flag
    state: Collection[str]
    variables: dict[str, bool]
    operations: int  # so far, in all events
    loop_values: dict[str, float] = field(default_factory=dict)

    def visit(self, node: ast.stmt | ast.expr) -> Place:
        """The place of a node that is about to be checked, which counts against the limit on size."""
        place = self.source.place(node)
        self.spend(1, place)
        return place

    def spend(self, operations: int, place: Place) -> None:
        self.operations += operations
        if self.operations > MOST_OPERATIONS:
            raise place.error(f"With its loops written out, the script has over {MOST_OPERATIONS:,} operations.")
