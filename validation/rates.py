"""Random Hull-White markets, and trades in them."""

import itertools
import math
from dataclasses import replace

from engine import Bond, Curve, HullWhite, Period, PiecewiseVolatility, Redemption, Swap, Swaption
from validation.cases import Pricing
from validation.dice import Dice
from validation.oracles import curves
from validation.oracles.hull_white import on_lattice

_PILLARS = (1.0, 3.0, 10.0, 30.0)


def hull_white(dice: Dice) -> HullWhite:
    level, slope, basis = dice.between(-0.005, 0.055), dice.between(-0.012, 0.022), dice.between(0.0005, 0.004)
    rate, projection = level, level + basis
    if dice.chance(0.7):
        rate, projection = (
            Curve(_PILLARS, tuple(round(short - slope * math.expm1(-time / 5), 5) for time in _PILLARS))
            for short in (rate, projection)
        )
    volatility = dice.between(0.004, 0.013)
    if dice.chance(0.4):
        pieces = tuple(round(volatility * dice.between(0.75, 1.2), 4) for _ in range(3))
        volatility = PiecewiseVolatility((1.0, 4.0, 10.0), pieces)
    return HullWhite(rate, dice.between(-0.01, 0.1, 3), volatility, projection if dice.chance(0.4) else None)


def periods_from(start: int, years: int, a_year: int, basis: int = 365) -> tuple[Period, ...]:
    days = [start + round(365 * count / a_year) for count in range(years * a_year + 1)]
    return tuple(Period(first / 365, last / 365, (last - first) / basis) for first, last in itertools.pairwise(days))


def near_market(dice: Dice, model: HullWhite, start: float, end: float, reach: float) -> float:
    """The forward rate, give or take `reach`."""
    start = max(start, 0.0)
    growth = curves.integral(model.projection_rate or model.rate, [start, end])
    return round(float(growth[1] - growth[0]) / (end - start) + dice.between(-reach, reach), 4)


def _swap_from(dice: Dice, model: HullWhite, start: int, years: int, reach: float) -> Swap:
    fixed, floating = (
        periods_from(start, years, dice.pick((1, 1, 2))),
        periods_from(start, years, dice.pick((2, 4)), 360),
    )
    rate = near_market(dice, model, start / 365, fixed[-1].end, reach)
    spread = dice.between(-0.002, 0.005) if dice.chance(0.25) else 0.0
    return Swap(dice.pick(("payer", "receiver")), dice.pick((100.0, 1e6, 2.5e7)), rate, fixed, floating, spread)


def seasoned_start(dice: Dice) -> int:
    """Between one and two years ago, and often with a coupon due tomorrow."""
    return dice.next_date(364) - 730


def swap(dice: Dice, model: HullWhite) -> Swap:
    start = seasoned_start(dice) if dice.chance(0.7) else dice.days(2, 1825)
    trade = _swap_from(dice, model, start, dice.pick((3, 5, 7, 10, 20, 30)), 0.015)
    is_set = any(period.start < 0 < period.end for period in trade.floating_periods)
    return replace(trade, current_fixing=near_market(dice, model, 0, 0.25, 0.005)) if is_set else trade


def swaption(dice: Dice, model: HullWhite, is_bermudan: bool) -> Swaption:
    is_running = is_bermudan and dice.chance(0.4)
    start = seasoned_start(dice) if is_running else dice.days(1, 30) if dice.chance(0.2) else dice.days(30, 3650)
    years = dice.pick((4, 5, 10, 10, 20) if is_bermudan else (1, 2, 5, 10, 20))
    reach = 0.012 if is_bermudan else min(0.012 * math.sqrt(start / 365), 0.015)
    underlying = _swap_from(dice, model, start, years, reach)
    times = tuple(period.start for period in underlying.fixed_periods if period.start > 0)
    return Swaption(underlying, times if is_bermudan else times[:1])


def bond(dice: Dice, model: HullWhite, kind: str) -> Bond:
    """`kind` is "straight", "callable", "puttable" or "both". Calls may fall between coupons."""
    start, years = seasoned_start(dice), dice.pick((4, 5, 7, 10, 15, 30))
    periods = periods_from(start, years, dice.pick((1, 2)))
    coupon = max(near_market(dice, model, 0, periods[-1].end, 0.012), 0.0)
    dates = [round(365 * period.end) for period in periods[:-1] if period.end > 0]
    dates, lag = dates[dice.pick((0, 0, len(dates) // 3)) :], dice.pick((0, 0, 0, 45))
    price = dice.pick((1.0, 1.0, 1.02))
    calls = tuple(Redemption((day + lag) / 365, price, lag / 365) for day in dates)
    price = dice.pick((0.97, 0.99)) if kind == "both" else 1.0
    puts = tuple(Redemption(day / 365, price) for day in dates[:: dice.pick((1, 4, 100))])
    rights = calls * (kind in ("callable", "both")), puts * (kind in ("puttable", "both"))
    return Bond(dice.pick((100.0, 1e6)), coupon, periods, *rights)


def notional_of(trade: Swap | Swaption | Bond) -> float:
    return getattr(trade, "swap", trade).notional


def priced(trade: Swap | Swaption | Bond, model: HullWhite) -> Pricing:
    return Pricing(trade, model, notional_of(trade), on_lattice(trade, model))
