"""Random trades of legs with terms for each period, in a Hull-White market."""

import numpy as np

from engine import Bond, Cancel, Cap, Credit, Floor, Fra, HullWhite, Leg, LegSwap, Payment, Redemption, Swaption
from validation.cases import Pricing
from validation.dice import Dice
from validation.oracles import legs
from validation.rates import near_market, periods_from, seasoned_start


def _falling(dice: Dice, size: float, years: int) -> list[float]:
    """One notional a year."""
    return np.linspace(size, size * dice.pick((1.0, 0.5, 0.1)), years).round(2).tolist()


def _floating_terms(dice: Dice, level: float, is_plain: bool = False) -> dict[str, object]:
    terms = {"spread": dice.between(-0.002, 0.004), "current_fixing": level}
    if not is_plain:
        gearing = dice.pick((1.0, 1.0, 1.5, -1.0))
        terms |= {"gearing": gearing, "spread": terms["spread"] + round((1 - gearing) * level, 4)}
        terms |= {"in_arrears": dice.chance(0.3)}
    return terms


def _with_limits(dice: Dice, level: float, terms: dict[str, object]) -> dict[str, object]:
    limits = {"floor": level - dice.between(0, 0.015), "cap": level + dice.between(0.001, 0.015)}
    return terms | {name: round(limit, 4) for name, limit in limits.items() if dice.chance(0.4)}


def _as_of_today(terms: dict[str, object], start: int) -> dict[str, object]:
    is_set = start < 0 and not terms.get("in_arrears")
    return terms if is_set else {**terms, "current_fixing": None}


def _legs(dice: Dice, model: HullWhite, start: int, is_plain: bool = False) -> list[Leg]:
    years, a_year, sides = (
        dice.pick((4, 5, 7, 10)),
        dice.pick((1, 2)),
        dice.pick((("pay", "receive"), ("receive", "pay"))),
    )
    notionals, level = (
        _falling(dice, dice.pick((100.0, 1e6)), years),
        near_market(dice, model, start / 365, start / 365 + years, 0.008),
    )
    rates = level if is_plain else (level + dice.pick((0, 0.001)) * (np.arange(years) - years / 2)).round(4).tolist()
    terms = _as_of_today(_floating_terms(dice, level, is_plain), start)
    terms = terms if is_plain else _with_limits(dice, level, terms)
    lends = not is_plain and dice.chance(0.2)
    floating = np.repeat(notionals, a_year).tolist(), periods_from(start, years, a_year, 360)
    return [
        Leg(sides[0], notionals, periods_from(start, years, 1), rates, exchange_notional=lends),
        Leg(sides[1], *floating, exchange_notional=lends, **terms),
    ]


def _start(dice: Dice) -> int:
    return seasoned_start(dice) if dice.chance(0.5) else dice.days(2, 1000)


def _notices(dice: Dice, leg: Leg) -> list[float]:
    notice = dice.pick((0, 0, 7, 30)) / 365
    return [period.start - notice for period in leg.periods if period.start - notice > 0]


def swap(dice: Dice, model: HullWhite, by: str | None) -> LegSwap:
    """`by` is the side that may cancel it."""
    both = _legs(dice, model, _start(dice))
    fees = [Payment(dice.whole(30, 1000) / 365, round(both[0].notional[0] * dice.between(-0.01, 0.01), 2))]
    return LegSwap(both, payments=fees * dice.chance(0.4), cancel=by and Cancel(by, _notices(dice, both[0])))


def swaption(dice: Dice, model: HullWhite, settlement: str) -> Swaption:
    both = _legs(dice, model, dice.days(40, 1825), is_plain=settlement == "cash_par_yield")
    times, fee = _notices(dice, both[0]), round(both[0].notional[0] * dice.pick((0, 0.002)), 2)
    return Swaption(LegSwap(both), times[: dice.pick((1, 99, 99))], fee=fee, settlement=settlement)


def cap(dice: Dice, model: HullWhite, kind: type) -> Cap | Fra:
    start, years = dice.days(2, 1825) if kind is Fra else _start(dice), dice.pick((3, 5, 10))
    periods, level = periods_from(start, years, dice.pick((2, 4)), 360), near_market(dice, model, 0, years, 0.012)
    if kind is Fra:
        return Fra(dice.pick(("payer", "receiver")), 1e6, level, periods[:1])
    return kind(_falling(dice, 1e6, len(periods)), level, periods, **_as_of_today(_floating_terms(dice, level), start))


def bond(dice: Dice, model: HullWhite, rights: str | None) -> Bond:
    """Sinking; stepped or floating; and often with an issuer that may default. `rights` is "calls" or "puts"."""
    start, years = seasoned_start(dice), dice.pick((4, 5, 7, 10))
    periods, hazard = periods_from(start, years, 1), dice.pick((0, 0.01, 0.04))
    level = max(near_market(dice, model, 0, years, 0.008), 0.0)
    terms, coupons, lag = {"credit": Credit(hazard) if hazard else None}, None, 0
    if dice.chance(0.4):
        terms |= _with_limits(dice, level, {"spread": 0.6 * hazard, "current_fixing": level})
    else:
        coupons, lag = (level + 0.6 * hazard + 0.001 * np.arange(years)).round(4).tolist(), dice.pick((0, 45)) / 365
    if rights:
        terms[rights] = [Redemption(period.end + lag, 1.0, lag) for period in periods[:-1] if period.end > 0]
    return Bond(_falling(dice, 100.0, years), coupons, periods, **terms)


def any_trade(dice: Dice, model: HullWhite) -> legs.Product:
    draw, choice = dice.in_turn(
        (
            (swap, "holder"),
            (cap, Cap),
            (swaption, "physical"),
            (bond, "calls"),
            (swap, None),
            (swaption, "cash_par_yield"),
            (cap, Floor),
            (swap, "counterparty"),
            (bond, "puts"),
            (cap, Fra),
            (swaption, "cash"),
            (bond, None),
        )
    )
    return draw(dice, model, choice)


def priced(trade: legs.Product, model: HullWhite) -> Pricing:
    return Pricing(trade, model, legs.size_of(trade), legs.on_lattice(trade, model))
