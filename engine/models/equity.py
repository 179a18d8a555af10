"""What the models of assets share: carry, dividends, correlation and the inputs of the Greeks."""

import dataclasses
import functools
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np

from engine.base.arrays import SAME_TIME, Floats, Times
from engine.base.checked import checked
from engine.base.errors import require
from engine.interfaces.model import Model, Risk
from engine.kernels.compiler import routine
from engine.kernels.layout import TILE
from engine.kernels.maths import exp, log
from engine.market.assets import Asset
from engine.market.correlation import Correlation, correlation_matrix
from engine.market.curves import Curve, ForwardCurve
from engine.market.equity import EquityMarket, Transition

MOST_ASSETS = 100

_RUINED = 1e-100  # the spot of an asset whose dividend took everything; zero has no logarithm
# Larger bumps average over more changes of decision, which lowers a Greek's noise and raises its bias.
_SPOT_BUMP = 0.08  # in standard deviations of the log-spot at the horizon
_LEAST_SPOT_BUMP, _MOST_SPOT_BUMP = 1e-6, 0.04  # of the spot; a smaller one would lose gamma to rounding
VOLATILITY_BUMP = 0.01
_RATE_BUMP = 0.0025


def spot_bump(spot: float, deviation: float) -> float:
    """For delta and gamma, given the `deviation` of the log-spot at the horizon."""
    return spot * float(np.clip(_SPOT_BUMP * deviation, _LEAST_SPOT_BUMP, _MOST_SPOT_BUMP))


@checked("market")
class EquityModel(Model, EquityMarket):
    """Base of the asset models. A subclass gives `dynamics`, `total_variance` and `with_volatility_bump`."""

    rate: float | Curve
    assets: Sequence[Asset]
    currency: str | None = dataclasses.field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        Curve.of(self.rate).check("market.rate")
        require(1 <= len(self.assets) <= MOST_ASSETS, "market.assets", f"Send from 1 to {MOST_ASSETS} assets.")
        for index, asset in enumerate(self.assets):
            asset.check(f"market.assets.{index}")
            message = "The market has no such currency: send it as market.currency, or in market.currencies."
            require(asset.currency in (None, self.currency), f"market.assets.{index}.currency", message)
        _ = self.correlations

    def unusual_values(self, field: str) -> Iterator[str]:
        yield from Curve.of(self.rate).doubts(f"{field}.rate")
        for index, asset in enumerate(self.assets):
            yield from asset.doubts(f"{field}.assets.{index}", Curve.of(self.rate).level)

    @abstractmethod
    def total_variance(self, times: Times) -> Floats:
        """[time, asset]: the variance of the log-spots from today, or a typical value of it."""

    @abstractmethod
    def with_volatility_bump(self, asset: int, bump: float) -> Self:
        """The model with one asset's volatility raised by `bump`."""

    def volatility_room(self, asset: int) -> float:
        """How far `with_volatility_bump` may lower the volatility."""
        return 0.0

    def spot_row(self, asset: int) -> int | None:
        """See `Risk.row`. A forward curve moves in proportion to its spot, so the carry stays as it is."""
        return asset

    @functools.cached_property
    def correlations(self) -> Floats:
        correlation: Correlation | None = getattr(self, "correlation", None)
        return correlation_matrix(correlation, len(self.assets))

    @functools.cached_property
    def spots(self) -> Floats:
        return np.array(
            [
                asset.spot if asset.forward is None else self.forward_curve(asset.spot, asset.forward).at([0.0])[0]
                for asset in self.assets
            ],
            dtype=np.float64,
        )

    @property
    def log_spots(self) -> Floats:
        return np.log(self.spots)

    def forward_curve(self, spot: float, forward: float | ForwardCurve) -> ForwardCurve:
        """Forwards from today on: a curve runs from the spot to its first pillar; a flat one replaces the spot."""
        if isinstance(forward, ForwardCurve) and forward.times[0] > 0:
            return ForwardCurve((0.0, *forward.times), (spot, *forward.values))
        return ForwardCurve.of(forward)

    def discount(self, times: Times) -> Floats:
        return Curve.of(self.rate).discount(times)

    def step_breaks(self) -> Times:
        return self.dividend_times()

    def carry(self, times: Times) -> Floats:
        """[time, asset]: the log of forward / spot, without discrete dividends."""
        funding = Curve.of(self.rate).integral(times)
        carry = np.empty((len(funding), len(self.assets)))
        for index, asset in enumerate(self.assets):
            if asset.forward is None:
                carry[:, index] = funding - Curve.of(asset.dividend_yield).integral(times)
            else:
                curve = self.forward_curve(asset.spot, asset.forward)
                carry[:, index] = np.log(curve.at(times) / curve.at([0.0]))
                carry[:, index] -= Curve.of(asset.dividend_yield).integral(times)  # 0, or a quanto's drift
        return carry

    def dividends_paid(self, times: Times) -> tuple[Floats, Floats]:
        """Both [time, asset], up to and at each time: the log of the share left by fractions, and the cash paid."""
        times = np.asarray(times, dtype=np.float64)
        retained, cash = np.zeros((2, len(times), len(self.assets)))
        for index, (paid_at, totals) in self._dividends.items():
            retained[:, index], cash[:, index] = totals[:, np.searchsorted(paid_at - SAME_TIME, times, side="right")]
        return retained, cash

    @functools.cached_property
    def _dividends(self) -> dict[int, tuple[Floats, Floats]]:
        """By asset, if it has any: their times in order, and both of `dividends_paid` after 0, 1, 2... of them."""
        tables = {}
        for index, asset in enumerate(self.assets):
            if paid := [(each.time, each.fraction, each.amount) for each in asset.future_dividends]:
                times, fractions, amounts = np.array(sorted(paid, key=lambda each: each[0]), dtype=np.float64).T
                tables[index] = times, np.pad(np.cumsum([np.log1p(-fractions), amounts], axis=1), ((0, 0), (1, 0)))
        return tables

    def set_up_seconds(self) -> float:
        return 1e-5 * sum(len(asset.dividends) for asset in self.assets)

    def step_growth(self, times: Floats) -> tuple[Floats, Floats]:
        """Both [step, asset]: the log growth of the forward, fractions included, and the cash paid at the end."""
        retained, cash = self.dividends_paid(times)
        growth = self.carry(times) + retained
        return growth[1:] - growth[:-1], cash[1:] - cash[:-1]

    def has_exact_forwards(self, horizon: float) -> bool:
        return not self.dividends_paid([horizon])[1].any()

    def transition(self, times: Floats, horizon: float) -> Transition:
        points = np.append(times, horizon)
        retained, cash = self.dividends_paid(points)
        # Cash dividends count as the same fraction of today's spot: close enough for a regressor.
        growth = self.carry(points) + retained - np.minimum(cash / self.spots, 1.0)
        variance = self.total_variance(points)
        remaining = np.maximum(variance[-1] - variance[:-1], 0.0)
        return Transition(np.ones_like(remaining), growth[-1] - growth[:-1], remaining, np.zeros_like(remaining))

    def combined_variance(self, weights: Floats, times: Floats, horizon: float) -> Floats:
        grid = np.unique(np.concatenate([times, [horizon], [t for t in self.step_breaks() if t < horizon]]))
        deviations = weights * np.sqrt(np.maximum(np.diff(self.total_variance(grid), axis=0), 0.0))
        by_step = np.maximum(np.einsum("si,ij,sj->s", deviations, self.correlations, deviations), 0.0)
        remaining = np.append(np.cumsum(by_step[::-1])[::-1], 0.0)
        return remaining[np.searchsorted(grid, times)]

    def risks(self, horizon: float) -> list[Risk]:
        deviations = np.sqrt(self.total_variance([horizon])[0])
        risks = []
        for index, asset in enumerate(self.assets):
            size = spot_bump(asset.spot, deviations[index])
            risks.append(
                Risk(
                    "delta",
                    functools.partial(self._with_spot_bump, index),
                    size,
                    row=self.spot_row(index),
                    level=asset.spot,
                )
            )
            bumped = functools.partial(self.with_volatility_bump, index)
            risks.append(Risk("vega", bumped, VOLATILITY_BUMP, room=self.volatility_room(index)))
        return [*risks, Risk("rho", lambda bump: self.varied(rate=Curve.of(self.rate).shifted(bump)), _RATE_BUMP)]

    def _with_spot_bump(self, index: int, bump: float) -> Self:
        asset = self.assets[index]
        forward, growth = asset.forward, 1 + bump / asset.spot
        if isinstance(forward, ForwardCurve):
            forward = replace(forward, values=tuple(price * growth for price in forward.values))
        elif forward is not None:
            forward *= growth
        return self.with_asset(index, replace(asset, spot=asset.spot + bump, forward=forward))

    def marginal(self, asset: int) -> Self | None:
        if not 0 <= asset < len(self.assets):
            return None
        return self.varied(assets=(self.assets[asset],), correlations=np.ones((1, 1)))

    def with_asset(self, index: int, asset: Asset) -> Self:
        return self.varied(assets=(*self.assets[:index], asset, *self.assets[index + 1 :]))

    def varied(self, **changes: Any) -> Self:
        """A copy with `changes`, not validated again: a bump may step over a limit that a user may not."""
        fields = {name: getattr(self, name) for name in self.__dataclass_fields__}
        return self.unchecked(**fields | {"correlations": self.correlations} | changes)

    @classmethod
    def unchecked(cls, **fields: Any) -> Self:
        """From parts that have been validated already."""
        vars(model := object.__new__(cls)).update(fields)
        return model


@routine
def pay_cash_dividend(log_spots: Floats, amount: float) -> None:
    """Lower a row of log-spots by a cash amount."""
    for lane in range(TILE):
        log_spots[lane] = log(max(exp(log_spots[lane]) - amount, _RUINED))
