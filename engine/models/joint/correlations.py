"""The one matrix of correlations among a joint market's parts."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from engine.base.arrays import Floats
from engine.base.errors import InputError, require
from engine.market.correlation import ROUNDING, Correlation, correlation_matrix
from engine.market.currencies import CREDIT, Correlated
from engine.models.joint.parts import Parts, asset_part, fx_part, rate_parts

_FIELD = "market.correlations"
_MOST_NAMED = 6
_NOTABLE_SHARE = 0.3  # of the largest entry in the eigenvector that shows the matrix to be impossible


@dataclass(frozen=True)
class Correlations:
    """`given` [part, part] is in the order of `names`. It lacks those between a currency's two factors."""

    names: dict[str, int]
    given: Floats

    @classmethod
    def of(cls, market: Parts, pairs: Sequence[Correlated], among_assets: Correlation | None) -> Self:
        assets = len(market.assets)
        names = [*map(asset_part, range(assets)), *map(fx_part, market.codes[1:])]
        names += [name for code in market.codes for name in rate_parts(code, market.rates_of(code).factors)]
        numbers = {name: number for number, name in enumerate([*names, CREDIT])}
        given, seen = np.eye(len(numbers)), set[frozenset[str]]()
        if among_assets is not None:
            require(assets, "market.correlation", "This is for assets, and the market has none: leave it out.")
            given[:assets, :assets] = correlation_matrix(among_assets, assets)
        spellings = _spellings(market, numbers)
        for index, pair in enumerate(pairs):
            field = f"{_FIELD}.{index}"
            require(abs(pair.value) <= 1, f"{field}.value", "Send a decimal from -1 to 1.")
            one, other = (_part(market, spellings, name, f"{field}.between") for name in pair.between)
            require(one != other, f"{field}.between", "Send two different names.")
            require(frozenset((one, other)) not in seen, f"{field}.between", "This pair is listed twice: send it once.")
            seen.add(frozenset((one, other)))
            if among_assets is not None and max(numbers[one], numbers[other]) < assets:
                raise InputError(f"{field}.between", "market.correlation has this pair too: send it once.")
            if sorted([one, other]) == sorted(rate_parts(one.partition(":")[2], 2)):
                raise InputError(f"{field}.between", "This is the model's second_factor.correlation: send it there.")
            given[numbers[one], numbers[other]] = given[numbers[other], numbers[one]] = pair.value
        return cls(numbers, given)

    def among(self, market: Parts, parts: Sequence[str]) -> Floats:
        numbers = [self.names[part] for part in parts]
        matrix, places = self.given[np.ix_(numbers, numbers)], {part: place for place, part in enumerate(parts)}
        for code in market.codes:
            first, second = (places.get(part) for part in rate_parts(code, 2))
            if first is not None and second is not None:
                factor = market.rates_of(code).second_factor
                matrix[first, second] = matrix[second, first] = getattr(factor, "correlation", None) or 0.0
        return np.asarray(matrix)

    def check(self, market: Parts) -> None:
        """Singular is fine; indefinite is refused. A second factor whose correlation is yet to be fitted must wait."""
        seconds = {code: market.rates_of(code).second_factor for code in market.codes}
        waiting = {rate_parts(code, 2)[1] for code, each in seconds.items() if each and each.correlation is None}
        parts = [part for part in self.names if part not in waiting]
        eigenvalues, eigenvectors = np.linalg.eigh(self.among(market, parts))
        if eigenvalues[0] < -ROUNDING:
            shares = np.abs(eigenvectors[:, 0])
            culprits = [at for at in np.argsort(-shares)[:_MOST_NAMED] if shares[at] > _NOTABLE_SHARE * shares.max()]
            names = ", ".join(_shown(market, parts[at]) for at in culprits)
            tied = [
                f" rate2:{code} has the correlation {each.correlation:.2g} with rate:{code}, so it needs pairs too: "
                f"that multiple of each pair of rate:{code} will do."
                for code, each in seconds.items()
                if each and each.correlation and rate_parts(code, 2)[1] in [parts[at] for at in culprits]
            ]
            raise InputError(
                _FIELD,
                f"No market can have these correlations (the matrix has the eigenvalue {eigenvalues[0]:.3g}). Pairs "
                f"that are left out count as 0: check those among {names}.{''.join(tied[:1])}",
            )


def _spellings(market: Parts, numbers: dict[str, int]) -> dict[str, list[str]]:
    """The parts that each name may stand for. A market with no currency has "rate" and "rate2"."""
    spellings = {part.rstrip(":"): [part] for part in numbers if not part.startswith("asset:")}
    for index, asset in enumerate(market.assets):
        if asset.name is not None:
            spellings.setdefault(asset.name, []).append(asset_part(index))
    return spellings


def _part(market: Parts, spellings: dict[str, list[str]], name: str, field: str) -> str:
    found, (kind, _, code) = spellings.get(name, []), name.partition(":")
    require(len(found) < 2, field, f"Several parts are named {name[:40]!r}: give each asset its own name.")
    if found:
        return found[0]
    if kind == "fx" and code == market.home:
        raise InputError(field, f"{code} is the market's own currency, and has no FX rate: name the other currency.")
    if kind == "rate2" and code in market.codes:
        raise InputError(field, f"The model of {code} has no second_factor: send one, or leave this pair out.")
    if kind in ("rate", "rate2", "fx") and code:
        market.known(code, field)
    message = f'Nothing is named {name[:40]!r}: send an asset\'s name, "rate:CCY", "rate2:CCY", "fx:CCY" or "{CREDIT}".'
    raise InputError(field, message)


def _shown(market: Parts, part: str) -> str:
    kind, _, number = part.partition(":")
    return (market.assets[int(number)].name or f"asset {number}") if kind == "asset" else part.rstrip(":")
