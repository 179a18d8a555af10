"""Random trades on assets, for the families that price them and those that net them."""

import functools
import math
from dataclasses import replace

import numpy as np

from engine import American, Autocall, Bermudan, CallableNote, Coupon, European, IssuerCall, KnockIn, Option
from validation.cases import Pricing
from validation.dice import DAY, Dice, years
from validation.markets import AssetModel, deviation, strike_near
from validation.oracles.diffusions import diffusion_of
from validation.oracles.grid import Grid, on_grid
from validation.oracles.notes import NoteRules
from validation.oracles.options import OptionRules, payoff_of

Exercise = European | Bermudan | American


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


def priced_option(trade: Option, model: AssetModel) -> Pricing:
    return Pricing(trade, model, trade.strike, on_grid(functools.partial(OptionRules, trade), model))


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


def priced_note(trade: CallableNote, model: AssetModel) -> Pricing:
    return Pricing(trade, model, trade.notional, on_grid(functools.partial(NoteRules, trade), model))
