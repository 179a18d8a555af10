"""Trades in the joint model: those without choices on Sobol points, and the others on a grid."""

import functools
import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy.special import ndtri
from scipy.stats import qmc

from engine import American, Bermudan, CallableNote, Hybrid, Option, Swing
from validation.oracles.joint_grid import Read, larger, rolled_back
from validation.oracles.joint_law import JointLaw, Lognormal, by_shifting, covariance_of
from validation.oracles.reference import Answers, Floats, Oracle, Shift

_BATCHES, _POINTS = 8, 2048  # the points at resolution 1
_NODES = 80, 16  # the kinks are mostly across the spot's axis
_SPOT_BUMP = 0.15  # in deviations
_WATCHES, _EXERCISES = 24, 12  # the dates that stand for a continuous barrier and an American, at resolution 1

OnAssets = Option | CallableNote | Swing


def currency_of(trade: OnAssets, model: Hybrid) -> str:
    own = {asset.currency or model.currency for asset in model.assets}
    is_shared = len(own) == 1 and not _unit_of(trade)
    return trade.currency or (own.pop() if is_shared else model.currency)


def _unit_of(trade: OnAssets) -> str | None:
    return getattr(getattr(trade, "underlying", None), "currency", None)


def underlyings(trade: OnAssets, law: JointLaw, time: float) -> list[Lognormal]:
    if unit := _unit_of(trade):
        return [law.fx(unit, currency_of(trade, law.model), time)]
    return [law.asset(index, time) for index in range(len(law.model.assets))]


def _spot_bump(trade: OnAssets, model: Hybrid, time: float, resolution: float) -> float:
    variances = covariance_of(underlyings(trade, JointLaw(model, [time]), time)).diagonal()
    return _SPOT_BUMP * math.sqrt(variances.min() / resolution)


def _sign(trade: Option | Swing) -> int:
    return 1 if trade.option_type == "call" else -1


@functools.lru_cache(maxsize=2)
def _normals(dimensions: int, points: int) -> Floats:
    """[dimension, batch, point]."""
    batches = [qmc.Sobol(dimensions, seed=batch).random(points) for batch in range(_BATCHES)]
    return ndtri(np.clip(batches, 1e-12, 1 - 1e-12)).transpose(2, 0, 1)


def sampler(quantities: Sequence[Lognormal], resolution: float) -> Callable[[Sequence[Lognormal]], Floats]:
    """From these `quantities`, or their like in a shifted market, to samples [quantity, batch, point]."""
    components = np.linalg.eigh(covariance_of(quantities))[1][:, ::-1]
    normals = np.tensordot(components, _normals(len(quantities), _POINTS * 2 ** round(2 * math.log2(resolution))), 1)

    def sample(shifted: Sequence[Lognormal]) -> Floats:
        variances, vectors = np.linalg.eigh(covariance_of(shifted))
        logs = np.tensordot(vectors * np.sqrt(variances.clip(0)) @ vectors.T, normals, 1)
        return np.exp(logs + np.reshape([each.mean for each in shifted], (-1, 1, 1)))

    return sample


def _option_flows(trade: Option, law: JointLaw, dates: list[float], spots: Floats, weights: Floats) -> Floats:
    """`spots` are [date, asset, batch, point], and `weights` the same without the asset."""
    kind = trade.underlying.type if trade.underlying else "fx"
    if kind == "basket":
        levels = np.tensordot(trade.underlying.weights or np.full(spots.shape[1], 1 / spots.shape[1]), spots, (0, 1))
    else:
        levels = np.exp({"max": np.max, "min": np.min}.get(kind, np.mean)(np.log(spots), axis=1))
    level = levels[-1]
    if average := trade.average:
        fixed = sum(average.past_fixings) + levels[np.isin(dates, average.fixings)].sum(axis=0)
        mean = fixed / (len(average.past_fixings) + len(average.fixings))
        level = level - mean if average.type == "strike" else mean
    plain = weights[-1] * np.maximum(_sign(trade) * (level - trade.strike), 0)
    if not (barrier := trade.barrier):
        return plain
    gaps = (np.log(levels / barrier.level) * (1 if barrier.type.startswith("down") else -1)).clip(0)
    if barrier.times is None:
        logs = [underlyings(trade, law, date)[0] for date in (law.origin, *dates)]
        before = np.concatenate([np.full_like(gaps[:1], abs(logs[0].mean - math.log(barrier.level))), gaps[:-1]])
        fresh = [law.variance_since(*each) for each in zip((law.origin, *dates), logs[1:], strict=False)]
        safe = -np.expm1(-2 * before * gaps / np.reshape(fresh, (-1, 1, 1)))
    else:
        safe = (gaps > 0) | ~np.isin(dates, barrier.times).reshape(-1, 1, 1)
    alive = np.cumprod(safe, axis=0, dtype=float)
    if barrier.type.endswith("in"):
        return (1 - alive[-1]) * plain + barrier.rebate * alive[-1] * weights[-1]
    return alive[-1] * plain - barrier.rebate * np.sum(np.diff(alive, axis=0, prepend=1) * weights, axis=0)


def _note_flows(trade: CallableNote, _: JointLaw, dates: list[float], spots: Floats, weights: Floats) -> Floats:
    performances = (spots / np.reshape(trade.initial_levels, (-1, 1, 1))).min(axis=1)
    coupon, autocall, knock_in = trade.coupon, trade.autocall, trade.knock_in
    alive, owed, is_in, value = 1.0, (coupon and coupon.missed) or 0, bool(knock_in and knock_in.breached), 0.0
    for date, performance, weight in zip(dates, performances, weights, strict=True):
        if coupon and date in coupon.times:
            is_paid = performance >= (coupon.barrier or 0)
            value += alive * weight * is_paid * coupon.amount * (1 + owed)
            owed = ~is_paid * (1 + owed) * coupon.memory
        if autocall and date in autocall.times:
            is_called = performance >= autocall.trigger
            value, alive = value + alive * weight * is_called, alive * ~is_called
        if knock_in and date in knock_in.times:
            is_in = is_in | (performance <= knock_in.barrier)
    repaid = np.where(is_in, np.minimum(performances[-1] / knock_in.strike, 1), 1) if knock_in else 1
    return trade.notional * (value + alive * weights[-1] * repaid)


def _dates_of(trade: Option | CallableNote, model: Hybrid, resolution: float) -> list[float]:
    dates = [paid.time for asset in model.assets for paid in asset.dividends]
    for name in ("average", "barrier", "coupon", "autocall", "knock_in"):
        if feature := getattr(trade, name, None):
            times = feature.fixings if name == "average" else feature.times
            dates += list(np.linspace(0, trade.maturity, round(_WATCHES * resolution))[1:] if times is None else times)
    return sorted({trade.maturity, *(date for date in dates if date < trade.maturity)})


def on_points(trade: Option | CallableNote, model: Hybrid) -> Oracle:
    """A European of any kind, or a note that the issuer cannot call."""
    code, flows = currency_of(trade, model), _option_flows if isinstance(trade, Option) else _note_flows

    def oracle(resolution: float) -> Answers:
        dates = _dates_of(trade, model, resolution)

        def quantities(law: JointLaw) -> list[Lognormal]:
            return [each for date in dates for each in (law.weight(code, date), *underlyings(trade, law, date))]

        sample = sampler(quantities(JointLaw(model, dates)), resolution)

        def price(shift: Shift) -> Floats:
            drawn = sample(quantities(law := JointLaw(model, dates, shift)))
            drawn = drawn.reshape(len(dates), -1, *drawn.shape[1:])
            for index, asset in enumerate(() if _unit_of(trade) else model.assets):
                for paid in (paid for paid in asset.dividends if paid.time in dates):
                    since = drawn[dates.index(paid.time) :, 1 + index]
                    since *= np.maximum(1 - paid.fraction - paid.amount / since[0], 1e-12)
            return flows(trade, law, dates, drawn[:, 1:], drawn[:, 0]).mean(axis=-1)

        return by_shifting(price, model, _spot_bump(trade, model, trade.maturity, resolution))

    return oracle


def _exercised(trade: Option | Swing, law: JointLaw, dates: Sequence[float], resolution: float) -> float:
    """An option is a swing of one right. A swing takes 0 or its most on each date, and its totals are whole rights."""
    model, code = law.model, currency_of(trade, law.model)
    codes = dict.fromkeys([code, _unit_of(trade) or model.assets[0].currency or model.currency])
    volume, least, most = 1.0, 0, 1
    if isinstance(trade, Swing):
        volume = trade.volume.max
        least, most = round(trade.total.min / volume), round(trade.total.max / volume)

    def rule(number: int, read: Read, after: Floats) -> Floats:
        """The states count the rights used."""
        level = read(underlyings(trade, law, dates[number])[0])
        taken = volume * _sign(trade) * (level - trade.strike) + after[..., 1:]
        must = np.arange(most) + len(dates) - number <= least
        return np.concatenate([np.where(must, taken, larger(taken, after[..., :-1])), after[..., -1:]], axis=-1)

    def states(time: float) -> list[Lognormal]:
        return [*underlyings(trade, law, time), *law.curve_states(codes, time)]

    return float(rolled_back(law, code, dates, states, rule, resolution, most + 1, _NODES)[0])


def on_grid(trade: Option | Swing, model: Hybrid) -> Oracle:
    """On one asset or currency, without discrete dividends. An American is extrapolated from two Bermudans."""

    def oracle(resolution: float) -> Answers:
        def on(dates: Sequence[float], shift: Shift) -> float:
            return _exercised(trade, JointLaw(model, dates, shift), dates, resolution)

        def price(shift: Shift) -> float:
            if isinstance(trade, Swing):
                return on(trade.times, shift)
            if not isinstance(trade.exercise, American):
                early = trade.exercise.times if isinstance(trade.exercise, Bermudan) else ()
                return on(sorted({*early, trade.maturity}), shift)
            dates = np.linspace(shift.of("theta"), trade.maturity, 2 * round(_EXERCISES * resolution) + 1)
            return 2 * on(dates[1:], shift) - on(dates[2::2], shift)

        return by_shifting(price, model, _spot_bump(trade, model, trade.maturity / 4, resolution))

    return oracle
