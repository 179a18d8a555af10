"""Scripts: built-in trades written out, convertible bonds, and rights with a wait between them."""

from dataclasses import replace

from engine import Bermudan, Script, ScriptEvent
from validation import markets, rates, trades
from validation.cases import Pricing
from validation.dice import Dice
from validation.families import bermudan, note, swing, worst_of
from validation.oracles.games import ConvertibleRules, WaitingRules
from validation.oracles.grid import on_grid
from validation.scripts import as_script


def draw(dice: Dice) -> Pricing:
    built_in = (bermudan.draw, note.draw, _swaption, swing.draw, _on_two_assets, worst_of.draw)
    # Their number shares no factor with that of the models, so each comes to meet every model.
    case = dice.in_turn((_convertible, *built_in, _waiting_rights, _convertible))(dice)
    return case if isinstance(case.product, Script) else replace(case, product=as_script(case.product))


def _swaption(dice: Dice) -> Pricing:
    model = rates.hull_white(dice)
    return rates.priced(rates.swaption(dice, model, is_bermudan=True), model)


def _on_two_assets(dice: Dice) -> Pricing:
    dates = dice.schedule(91, dice.whole(2, 10))
    model = markets.black_scholes(dice, dates[-1], 2)
    return trades.priced(trades.on_several(dice, model, dates[-1], Bermudan(dates)), model)


def _convertible(dice: Dice) -> Pricing:
    dates = dice.schedule(dice.pick((91, 182)), dice.whole(4, 10))
    model, calls = markets.one_asset(dice, dates[-1]), dates[dice.whole(0, 2) : -1]
    conversion_price = round(model.assets[0].spot * dice.between(0.8, 1.4), 2)
    terms = {
        "face": 100.0,
        "coupon": dice.between(0, 1.5, 2),
        "shares": round(100 / conversion_price, 4),
        "trigger": round(conversion_price * dice.pick((1.2, 1.3, 1.5)), 2),
    }
    events = [
        ScriptEvent(dates, "pay(coupon)\nif holder_chooses():\n    pay(shares * spot())\n    end()"),
        ScriptEvent(calls, "if spot() > trigger and issuer_chooses():\n    pay(max(face, shares * spot()))\n    end()"),
        ScriptEvent(dates[-1:], "pay(face)"),
    ]
    rules = ConvertibleRules(dates, calls, **terms)
    return Pricing(Script(dates[-1], events, terms), model, rules.face, on_grid(lambda _: rules, model))


_WAITING = """
    if waiting > 0:
        waiting -= 1
    elif used < rights and holder_chooses():
        pay(strike - spot())
        used += 1
        waiting = wait
"""


def _waiting_rights(dice: Dice) -> Pricing:
    dates = dice.schedule(dice.pick((7, 30)), dice.whole(8, 26))
    model = markets.one_asset(dice, dates[-1])
    terms = {"strike": markets.strike_near(dice, model, dates[-1] / 4), "rights": dice.whole(2, 4)}
    rules = WaitingRules(dates, **terms, wait=dice.whole(1, 3))
    script = Script(dates[-1], [ScriptEvent(dates, _WAITING)], terms | {"wait": rules.wait}, {"used": 0, "waiting": 0})
    return Pricing(script, model, rules.strike * rules.rights, on_grid(lambda _: rules, model))
