"""Trades without choices in the joint model: Asians, barriers, baskets across currencies and autocallable notes."""

import math
from dataclasses import replace

from engine import Barrier, BlackScholes, European, Option
from validation import joint, markets, trades
from validation.dice import Dice
from validation.oracles.joint_trades import on_points


def _barrier(dice: Dice, alone: BlackScholes, dates: tuple[float, ...]) -> Option:
    trade, way = trades.option(dice, alone, dates[-1], European()), dice.pick(("up", "down"))
    distance = dice.between(0.3, 1.3) * min(markets.deviation(alone, dates[-1]), 0.5)
    level = round(alone.assets[0].spot * math.exp(distance if way == "up" else -distance), 2)
    rebate, times = dice.pick((0.0, round(0.03 * trade.strike, 2))), dice.pick((dates, None))
    return replace(trade, barrier=Barrier(f"{way}_and_{dice.pick(('out', 'in'))}", level, rebate, times))


def draw(dice: Dice) -> joint.JointPricing:
    kind, codes = dice.in_turn(("asian", "basket", "barrier", "note", "barrier")), joint.codes(dice, 3)
    dates = dice.schedule(dice.pick((30, 91, 182, 365)), dice.whole(2, 8))
    is_fx = kind in ("asian", "barrier") and dice.chance(0.6)
    count = {"basket": dice.whole(2, 3), "note": dice.whole(1, 2)}.get(kind, int(not is_fx))
    currencies = [dice.pick(codes) for _ in range(count)]
    assets = joint.assets(dice, dates[-1], currencies, has_dividends=kind != "barrier") if count else []
    model = joint.market(dice, {code: dice.pick((0, 1, 1, 1, 2)) for code in codes}, assets)
    alone = joint.CURRENCY_LIKE
    if assets:
        alone = BlackScholes(0.0, [replace(asset, currency=None) for asset in assets], 0.0 if count > 1 else None)
    if kind == "basket":
        trade = trades.on_several(dice, alone, dates[-1], European())
    elif kind == "asian":
        trade = replace(dice.pick((trades.asian, trades.average_strike))(dice, alone, dates), exercise=European())
    elif kind == "note":
        trade = trades.note(dice, alone, dates)
        trade = replace(trade, issuer_call=None, knock_in=replace(trade.knock_in, times=dates))
    else:
        trade = _barrier(dice, alone, dates)
    paid_in, unit = sorted(codes, key=lambda _: dice.between(0, 1))[:2]
    trade = joint.struck_on_currency(trade, model, unit, paid_in) if is_fx else replace(trade, currency=paid_in)
    return joint.priced(trade, model, on_points(trade, model), has_greeks=kind in ("basket", "asian"))
