"""Random trades on assets, for the families that price them and those that net them."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from engine import (
    American,
    Autocall,
    Average,
    Bermudan,
    CallableNote,
    Coupon,
    European,
    IssuerCall,
    KnockIn,
    Limits,
    Option,
    Swing,
    Underlying,
)
from validation.cases import Pricing
from validation.dice import DAY, Dice, years
from validation.markets import AssetModel, deviation, strike_near
from validation.oracles.diffusions import diffusion_of
from validation.oracles.grid import Grid
from validation.oracles.options import OptionRules, level_of, payoff_of
from validation.oracles.products import by_finite_differences

Exercise = European | Bermudan | American

_KINDS = ("basket", "basket", "spread", "geometric", "max", "min")


def bermudan_dates(dice: Dice) -> tuple[float, ...]:
    period, most = dice.pick(((7, 26), (30, 24), (91, 20), (365, 5)))
    return dice.schedule(period, dice.whole(2, most))


def option(dice: Dice, model: AssetModel, life: float, exercise: Exercise) -> Option:
    """Puts are the likelier to be exercised early, so there are more of them."""
    return Option(dice.pick(("put", "put", "call")), strike_near(dice, model, life), life, exercise)


def near_boundary(dice: Dice, trade: Option, model: AssetModel) -> Option:
    """The option, struck so that the spot is within 4% of where exercise begins, if it does at a usual strike."""
    diffusion, spot = diffusion_of(model), model.assets[0].spot
    moved = trade
    for _ in range(2):  # the boundary is only roughly in proportion to the strike
        grid = Grid(OptionRules(moved), diffusion, 1.0)
        spots, values = grid.axes[0], grid.solve(diffusion)[0.0]
        points = np.stack([spots, *(np.full_like(spots, level) for level in diffusion.start[1:])])
        payoff = payoff_of(moved, spots)
        stops = spots[(payoff > 0) & (grid.along(values, points, 0 * spots) <= payoff * (1 + 1e-9))]
        if not len(stops):
            return trade
        moved = replace(
            moved, strike=moved.strike * spot / (stops.max() if trade.option_type == "put" else stops.min())
        )
    if not 1 / 3.5 < moved.strike / spot < 3.5:
        return trade
    gap = dice.between(-0.01, 0.04) * min(1.0, deviation(model, trade.maturity) / 0.15)
    return replace(trade, strike=round(float(moved.strike) * (1 - gap if trade.option_type == "put" else 1 + gap), 2))


def note_dates(dice: Dice, longest: float) -> tuple[float, ...]:
    period = dice.pick((30, 91, 91, 182))
    return dice.schedule(period, dice.whole(1, min(12, round(365 * longest / period))))


def note(dice: Dice, model: AssetModel, dates: tuple[float, ...], notional: float = 100.0) -> CallableNote:
    """A running note, whose worst asset is near one of its barriers half of the time."""
    life, period = dates[-1], dates[1] - dates[0] if len(dates) > 1 else 0.25
    barrier, trigger, lowest = dice.between(0.6, 0.85, 2), dice.pick((0.95, 1.0, 1.0, 1.05)), dice.between(0.5, 0.7, 2)
    ending = dice.pick(("autocall", "autocall", "issuer", "both", "none")) if len(dates) > 1 else "none"
    has_memory, is_daily = dice.chance(0.5), dice.chance(0.4)
    if dice.chance(0.5):
        worst = dice.pick((barrier, trigger, lowest)) * math.exp(dice.between(-1.5, 1.5) * deviation(model, 2 * DAY))
    else:
        worst = dice.between(0.6, 1.15)
    performances = [worst * (1 if index == 0 else dice.between(1, 1.25)) for index in range(len(model.assets))]
    levels = tuple(round(asset.spot / each, 2) for asset, each in zip(model.assets, performances, strict=True))
    amount, missed = round(dice.between(0.05, 0.14) * period, 4), dice.whole(0, 2) * (has_memory and worst < 0.9)
    coupon = Coupon(dates, amount, barrier, has_memory, missed) if dice.chance(0.85) else Coupon(dates, amount)
    last = round(365 * life)
    watched = years([day for day in range(1, last + 1) if day % 7 < 5 or day == last]) if is_daily else (life,)
    is_breached = is_daily and (worst <= lowest or dice.chance(0.1))
    return CallableNote(
        notional,
        life,
        levels,
        coupon,
        IssuerCall(dates[:-1], dice.pick((1.0, 1.0, 1.01))) if ending in ("issuer", "both") else None,
        Autocall(dates[:-1], trigger) if ending in ("autocall", "both") else None,
        KnockIn(lowest, watched, dice.pick((1.0, 1.0, 0.9)), is_breached),
    )


def stepped_down(dice: Dice, trade: CallableNote) -> CallableNote:
    """The note with a trigger that falls on each date, but never below the coupon's barrier."""
    times = tuple(trade.coupon.times[:-1])
    first, step = dice.pick((1.0, 1.0, 1.05)), dice.pick((0.01, 0.025, 0.05))
    triggers = tuple(round(max(first - step * date, trade.coupon.barrier or 0.6), 3) for date in range(len(times)))
    return replace(trade, autocall=Autocall(times, triggers))


def any_exercise(dice: Dice, dates: tuple[float, ...]) -> Exercise:
    return dice.pick((European(), Bermudan(dates), American()))


def on_several(dice: Dice, model: AssetModel, life: float, exercise: Exercise, kinds: Sequence[str] = _KINDS) -> Option:
    kind, side, spots = dice.pick(kinds), dice.pick(("put", "call")), [asset.spot for asset in model.assets]
    if kind == "spread":
        weights = (1.0, *[round(-1 / (len(spots) - 1), 4)] * (len(spots) - 1))
        gap = float(np.dot(weights, spots)) + spots[0] * deviation(model, life) * dice.between(-0.6, 0.6)
        return Option(side, 0.0 if dice.chance(0.25) else round(gap, 2), life, exercise, Underlying("basket", weights))
    weights = tuple(dice.between(0.2, 1, 2) for _ in spots) if kind == "basket" and dice.chance(0.5) else None
    unstruck = Option(side, 1.0, life, exercise, Underlying(kind, weights))
    return replace(unstruck, strike=strike_near(dice, model, life / 2, float(level_of(unstruck, spots))))


def asian(dice: Dice, model: AssetModel, fixings: tuple[float, ...]) -> Option:
    """Most have fixed some levels already, from which the spot has since wandered."""
    life, spot, past = fixings[-1], model.assets[0].spot, dice.whole(1, len(fixings)) * dice.chance(0.7)
    drift = dice.between(-1, 1) * deviation(model, life / 2)
    levels = tuple(round(spot * math.exp(drift * (1 - count / past)), 2) for count in range(past))
    strike = strike_near(dice, model, life / 4, (sum(levels) + len(fixings) * spot) / (past + len(fixings)))
    exercise = European() if dice.chance(0.3) else any_exercise(dice, fixings)
    return Option(dice.pick(("put", "call")), strike, life, exercise, average=Average(fixings, levels))


def average_strike(dice: Dice, model: AssetModel, fixings: tuple[float, ...]) -> Option:
    """Some stop averaging before they mature, as an option whose strike is set over its first weeks does."""
    trade = asian(dice, model, fixings)
    kept = fixings[: dice.whole(1, len(fixings))] if dice.chance(0.4) else fixings
    return replace(trade, strike=0.0, average=Average(kept, trade.average.past_fixings, "strike"))


def swing(dice: Dice, model: AssetModel, dates: tuple[float, ...]) -> Swing:
    """Totals are whole or half multiples of a date's range, and most bind at both ends."""
    least, span, lots = dice.pick((0, 0, 20, 50)), dice.pick((10, 50, 100)), dice.pick((1, 1, 2))
    consumed, count = dice.whole(0, len(dates)) * (least + span / 2), lots * len(dates)
    most = dice.whole(max(count // 5, 1), count)
    spans = dice.whole(0, most) * dice.chance(0.7) / lots, most / lots
    total = Limits(*(consumed + len(dates) * least + span * each for each in spans))
    side, strike = dice.pick(("call", "call", "put")), strike_near(dice, model, dates[-1] / 4)
    return Swing(side, strike, dates[-1], dates, Limits(least, least + span), total, consumed)


def size_of(trade: Option | Swing | CallableNote, model: AssetModel) -> float:
    """The strike or notional. A spread's strike, or one of 0, says nothing of the size: there it is the long leg."""
    if isinstance(trade, CallableNote):
        return trade.notional
    if isinstance(trade, Swing):
        return trade.strike * trade.total.max
    is_spread = trade.underlying is not None and min(trade.underlying.weights or [0]) < 0
    return model.assets[0].spot if is_spread or not trade.strike else trade.strike


def priced(trade: Option | Swing | CallableNote, model: AssetModel) -> Pricing:
    return Pricing(trade, model, size_of(trade, model), by_finite_differences(trade, model))
