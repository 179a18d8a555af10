"""Which positions take a stored fit in place of training, and what the caller is told and given to store."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from engine.base.errors import CoefficientsError, require
from engine.counterparty.netting_set import Position
from engine.counterparty.stored_fits import Fingerprint, StoredFit
from engine.kernels.decisions import Policy
from engine.results import TradeFit


class Reuse:
    """`records` are by a trade's place in the set; None asks for its fit, with none to start from."""

    def __init__(self, records: Mapping[int, bytes | None], trades: int) -> None:
        self._offered: dict[int, StoredFit] = {}
        self._reasons: dict[int, str] = {}
        self._fingerprints: dict[tuple[int, ...], Fingerprint] = {}
        self._wanted = set(records)
        for index, record in records.items():
            require(0 <= index < trades, "fits", f"Send places among the trades, from 0 to {trades - 1}.")
            try:
                if record is None:
                    self._reasons[index] = "No fit is stored."
                else:
                    self._offered[index] = StoredFit.from_bytes(record)
            except CoefficientsError as error:
                self._reasons[index] = str(error)

    def hoped_for(self, trades: Sequence[int]) -> StoredFit | None:
        """For a forecast, which builds too few trades to tell whether their fits still serve."""
        return next((self._offered[index] for index in trades if index in self._offered), None)

    def matched(self, position: Position) -> Position:
        """With the best of its trades' fits that serves it. It must still be on its own steps."""
        problem = position.problem
        if not (problem.learns and self._wanted.intersection(position.trades)):
            return position
        fingerprint = self._fingerprints[position.trades] = Fingerprint.of(problem)
        for index in position.trades:
            if index in self._offered and (reason := self._offered[index].misfit(fingerprint, problem)):
                self._reasons[index] = reason
                del self._offered[index]
        fits = [self._offered[index] for index in position.trades if index in self._offered]
        return replace(position, stored=max(fits, key=lambda fit: fit.paths, default=None))

    def report(
        self, positions: Sequence[Position], policies: Sequence[Policy], trained: Sequence[int]
    ) -> tuple[TradeFit, ...]:
        """`trained` is each position's number of training paths, which is 0 where a stored fit served."""
        fits = {index: TradeFit(index, "none", "It nets to nothing, so it needs no fit.") for index in self._wanted}
        for position, policy, paths in zip(positions, policies, trained, strict=True):
            for index in self._wanted.intersection(position.trades):
                if not position.problem.learns:
                    fits[index] = TradeFit(index, "none", "It is valued in closed form, so it needs no fit.")
                elif paths:
                    fit = StoredFit(self._fingerprints[position.trades], paths, policy.scaling, policy.alpha)
                    reason = self._reasons.get(index, "The stored fit was trained on too few paths for this run.")
                    fits[index] = TradeFit(index, "trained", reason, fit.to_bytes())
                elif position.stored and position.stored is not self._offered.get(index):
                    fits[index] = TradeFit(index, "reused", "It shares an equal trade's.", position.stored.to_bytes())
                else:
                    fits[index] = TradeFit(index, "reused")
        return tuple(fits[index] for index in sorted(fits))
