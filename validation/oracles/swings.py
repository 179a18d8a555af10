"""The rules of a swing, over every multiple of a lot, with no use of the kinks that the engine relies on."""

import numpy as np

import engine
from validation.oracles.options import gain_of
from validation.oracles.reference import Floats
from validation.oracles.rules import Nodes, Reader, Rules, larger

_FORBIDDEN = -1e30


class SwingRules(Rules):
    """A state is the lots taken beyond each date's minimum, counted from the fewest that can still reach the total."""

    is_costly = True

    def __init__(self, swing: engine.Swing) -> None:
        self.swing, self.times, total = swing, sorted(swing.times), swing.total or engine.Limits()
        dates, span = len(self.times), swing.volume.max - swing.volume.min
        spans = ((np.array([total.min, total.max]) - swing.consumed - dates * swing.volume.min) / span).clip(0, dates)
        self.lots = next(count for count in range(1, 11) if np.allclose(count * spans, np.round(count * spans)))
        self.lot, (least, most), done = span / self.lots, np.round(self.lots * spans).astype(int), np.arange(dates + 1)
        self.fewest, self.most = np.maximum(least - self.lots * done[::-1], 0), np.minimum(self.lots * done, most)
        self.state_count = int((self.most - self.fewest).max()) + 1

    def _flow(self, lots: int, spots: Floats) -> Floats:
        return (self.swing.volume.min + lots * self.lot) * gain_of(self.swing, spots)

    def settle(self, time: float, after: Floats | None, nodes: Nodes) -> Floats:
        date = self.times.index(time)
        rows = np.arange(self.fewest[date], self.most[date] + 1) - self.fewest[date + 1]
        if after is None:
            after = np.zeros((self.most[-1] - self.fewest[-1] + 1, *nodes.shape))
        best, is_set = np.empty((len(rows), *nodes.shape)), np.zeros(len(rows), dtype=bool)
        for lots in range(self.lots + 1):
            is_allowed = (rows + lots >= 0) & (rows + lots < len(after))
            values, is_contested = after[rows[is_allowed] + lots] + self._flow(lots, nodes.spots[0]), is_set[is_allowed]
            values[is_contested] = larger(values[is_contested], best[is_allowed & is_set])
            best[is_allowed], is_set = values, is_set | is_allowed
        return best

    def follow(self, time: float, states: Floats, spots: Floats, read: Reader) -> Floats:
        date = self.times.index(time)
        rows, last = states + self.fewest[date] - self.fewest[date + 1], self.most[date + 1] - self.fewest[date + 1]
        choices = [
            np.where(
                (rows + lots >= 0) & (rows + lots <= last), read(rows + lots) + self._flow(lots, spots[0]), _FORBIDDEN
            )
            for lots in range(self.lots + 1)
        ]
        return rows + np.argmax(choices, axis=0)
