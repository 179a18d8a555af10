"""Where each position stops reading each curve. Most pillars lie beyond a trade's end, or on another curve."""

from collections.abc import Callable, Sequence

from engine.counterparty.greeks.inputs import NUDGE
from engine.counterparty.netting_set import Position
from engine.interfaces.model import Model, Risk


class CurveReach:
    """One trial with all of a curve's remaining pillars bumped settles them all, whatever the product.

    It is made past the trade's end, and once before that if a pillar has left the trade as it was. `changes` says
    whether a position's tables differ under a model. The `risks` are asked about in order, by their numbers.
    """

    def __init__(self, model: Model, risks: Sequence[Risk], changes: Callable[[Position, Model], bool]) -> None:
        self._model, self._changes, self._pillars = model, changes, [risk.pillar for risk in risks]
        self._tails: dict[int, Model] = {}
        self._missed: set[tuple[str, int]] = set()
        self._tried: set[tuple[str, int]] = set()
        self._ended: set[tuple[str, int]] = set()

    def note_unread(self, number: int, index: int) -> None:
        if pillar := self._pillars[number]:
            self._missed.add((pillar[0], index))

    def may_read(self, number: int, index: int, position: Position) -> bool:
        pillar, earlier = self._pillars[number], self._pillars[number - 1] if number else None
        if pillar is None or earlier is None or earlier[0] != pillar[0]:
            return True
        key = (pillar[0], index)
        is_due = earlier[1] >= position.problem.horizon or (key in self._missed and key not in self._tried)
        if is_due and key not in self._ended:
            self._tried.add(key)
            if not self._changes(position, self._tail(pillar[0], number)):
                self._ended.add(key)
        return key not in self._ended

    def _tail(self, curve: str, number: int) -> Model:
        """The model with this pillar bumped, and all after it on its `curve`."""
        model = self._model
        for later in range(len(self._pillars) - 1, number - 1, -1):
            if (pillar := self._pillars[later]) and pillar[0] == curve:
                if later not in self._tails:
                    risk = next(risk for risk in model.risks(1.0) if risk.pillar == pillar)
                    self._tails[later] = risk.bumped(NUDGE * risk.size)
                model = self._tails[later]
        return model
