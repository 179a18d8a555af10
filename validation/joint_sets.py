"""Random netting sets in several currencies, on real dates, sent as JSON through the service's schemas."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from itertools import combinations

import numpy as np

import engine
from service.schemas import ExposureRequest, RequestError
from service.valuation import value_exposure
from validation.cases import Number
from validation.dice import Dice
from validation.oracles.counterparty import adjustments
from validation.oracles.reference import Oracle, Output
from validation.oracles.world import CREDIT, Law, on_curve
from validation.oracles.world_trades import European, FxForward, Leg, Swap, Swaption
from validation.tolerances import TOLERANCES

NOTIONAL = 1e7  # of the largest trades, in the home currency
KINDS = ("cross-currency swap", "swap", "fx option", "swaption", "fx forward", "asset option", "resetting swap")

_IN_DOLLARS = {"EUR": 1.1, "USD": 1.0, "GBP": 1.3, "JPY": 0.007, "CHF": 1.15}
_ADJUSTMENTS = ("cva", "dva", "funding_cost", "funding_benefit", "incremental_cva")


@dataclass(frozen=True)
class JointExposure:
    request: dict
    oracle: Oracle

    def __str__(self) -> str:
        return f"POST /exposure {json.dumps(self.request)}"

    def run(self, simulation: engine.Simulation) -> tuple[list[Number], Sequence[str]]:
        request = ExposureRequest.model_validate(self.request | {"simulation": {"workers": simulation.workers}})
        try:
            result = value_exposure(request, engine.Run())
        except RequestError as error:
            raise engine.InputError(error.errors[0].field, error.errors[0].message) from error
        numbers = []
        for field in ("expected_exposure", "expected_negative_exposure", "pfe"):
            tolerance = TOLERANCES["pfe" if field == "pfe" else "expected_exposure"]
            estimates = zip(getattr(result, field), getattr(result, f"{field}_error"), strict=True)
            numbers += [Number(Output(field, at), *each, tolerance, NOTIONAL) for at, each in enumerate(estimates)]
        for field in _ADJUSTMENTS:
            found = getattr(result, field)
            numbers.append(Number(Output(field), found.value, found.standard_error, TOLERANCES["cva"], NOTIONAL))
        return numbers, result.warnings


def _rates(dice: Dice, has_two_factors: bool) -> dict:
    short, slope = dice.between(-0.005, 0.05), dice.between(-0.01, 0.02)
    pillars = {"times": [1, 3, 10], "values": [round(short + slope * share, 5) for share in (0, 0.5, 1)]}
    model = {"type": "hull_white", "mean_reversion": dice.between(0.01, 0.15), "volatility": dice.between(0.004, 0.014)}
    if has_two_factors:
        second = {"mean_reversion": dice.between(0.3, 0.8), "volatility": dice.between(0.004, 0.012)}
        model["second_factor"] = second | {"correlation": dice.between(-0.8, -0.3)}
    return {"rate": pillars if dice.chance(0.6) else short, "model": model}


def _market(dice: Dice, today: date, is_wrong_way: bool) -> dict:
    first = dice.whole(0, 4)
    home, *others = ([*_IN_DOLLARS] * 2)[first : first + dice.whole(2, 5)]
    market = {"valuation_date": str(today), "currency": home, **_rates(dice, dice.chance(0.25)), "currencies": {}}
    for code in others:
        fx = {"spot": round(_IN_DOLLARS[code] / _IN_DOLLARS[home], 5), "volatility": dice.between(0.06, 0.16)}
        market["currencies"][code] = _rates(dice, code != others[0] and dice.chance(0.25)) | {"fx": fx}
    market["assets"] = [
        {"name": name, "currency": dice.pick(codes), "spot": dice.between(20, 200, 2)}
        | {"volatility": dice.between(0.15, 0.4), "dividend_yield": dice.between(0, 0.04)}
        for name, codes in (("ACME", others), ("Globex", [home, *others]))
    ]
    names = [*(f"rate:{code}" for code in (home, *others)), *(f"fx:{code}" for code in others), "ACME", "Globex"]
    # Two common factors, weak enough to leave room for each second factor's correlation with its first.
    loadings = {name: np.array([dice.between(-0.6, 0.6), dice.between(-0.6, 0.6)]) for name in names}
    loadings |= {CREDIT: np.array([dice.pick((-0.65, 0.65)), dice.pick((-0.65, 0.65))])} if is_wrong_way else {}
    for code, terms in {home: market, **market["currencies"]}.items():
        loadings[f"rate:{code}"] *= 0.6 if "second_factor" in terms["model"] else 1
    market["correlations"] = [
        {"between": [one, other], "value": round(float(loadings[one] @ loadings[other]), 3)}
        for one, other in combinations(loadings, 2)
    ]
    return market


def trade(dice: Dice, kind: str, law: Law, today: date) -> European | FxForward | Swap | Swaption:
    spots = {law.home: 1.0} | {name[3:]: terms["spot"] for name, terms in law.levels.items() if name[:3] == "fx:"}
    one = dice.pick([code for code in spots if kind != "swaption" or (code != law.home and len(law.states[code]) < 2)])
    other = dice.pick([code for code in spots if code != one])
    amount, day = dice.pick((1, -1)) * dice.between(0.3, 1, 2) * NOTIONAL, dice.days(120, 2200)
    cross = spots[one] / spots[other]
    if kind == "fx forward":
        amounts = {one: amount / spots[one], other: -amount * dice.between(0.9, 1.1) / spots[other]}
        return FxForward(today, day, {code: round(each) for code, each in amounts.items()})
    if kind.endswith("option"):
        is_fx, name = kind == "fx option", dice.pick(("ACME", "Globex"))
        level = cross if is_fx else law.levels[name]["spot"]
        code = other if is_fx or dice.chance(0.5) else law.levels[name]["currency"]
        strike, quantity = round(level * dice.between(0.85, 1.15), 6), round(amount / level / spots[code])
        return European(today, one if is_fx else name, is_fx, code, dice.pick((1, -1)), strike, day, quantity)
    years, start = dice.whole(3, 8), today + timedelta(dice.whole(-700, 200))
    start = start.replace(day=min(start.day, 27))  # never a month's end
    par = round(-np.log(on_curve(law.curves[one], 365 * years)) / years + dice.between(-0.005, 0.005), 4)
    first = Leg(today, one, round(amount / spots[one]), start, 12, years, par)
    months, spread = dice.pick((3, 6)), dice.between(-0.003, 0.006)
    second = Leg(today, one, -first.notional, start, months, 12 * years // months, spread, floats=True)
    if kind == "swap":
        return Swap([first, second])
    if kind == "swaption":
        ahead = [each for each in first.days[:-1] if each > 0]
        return Swaption([first, second], ahead if dice.chance(0.7) else ahead[:1], dice.pick((1, -1)))
    first, cross = replace(first, exchanged=True), round(cross * dice.between(0.95, 1.05), 6)
    second = replace(second, currency=other, exchanged=True)
    if kind == "resetting swap":
        return Swap([first, replace(second, resets=one, fx_fixing=cross)])
    return Swap([first, replace(second, notional=round(second.notional * cross))])


def _collateral(dice: Dice) -> dict:
    shares = {
        "threshold": (0, 0.005, 0.03),
        "own_threshold": (0, 0.01, 1e6),
        "minimum_transfer": (0, 0.002, 0.02),
        "independent_amount": (0, 0, 0.003),
    }
    amounts = {name: NOTIONAL * dice.pick(choices) for name, choices in shares.items()}
    return amounts | {"margin_period_days": dice.pick((10, 14, 14, 30))}


def netting_set(dice: Dice, is_margined: bool) -> JointExposure:
    today, is_wrong_way = date(2026, 1, 1) + timedelta(dice.whole(0, 1500)), dice.in_turn((True, True, False))
    market = _market(dice, today, is_wrong_way)
    party = {"hazard_rate": dice.between(0.02, 0.06), "recovery": dice.pick((0.25, 0.4))}
    if is_wrong_way:
        party |= {"volatility": round(party["hazard_rate"] / 3, 4), "mean_reversion": dice.pick((0, 0.1, 0.5))}
    law = Law(market, party)
    kinds = [dice.in_turn(KINDS), *(dice.pick(KINDS) for _ in range(dice.whole(1, 5)))]
    trades = [trade(dice, kind, law, today) for kind in kinds]
    last = max(max(each.days) for each in trades) - 1
    days = sorted({last, *(dice.whole(1 + last * sixth // 6, last * (sixth + 1) // 6) for sixth in range(6))})
    request = {
        "trades": [each.request | {"new": each is trades[-1]} for each in trades],
        "market": market,
        "times": [str(today + timedelta(day)) for day in days],
        "quantile": dice.pick((0.95, 0.975, 0.99)),
        "counterparty": party,
        "own": {"hazard_rate": dice.between(0.005, 0.02), "recovery": 0.4},
        "funding": {"borrowing_spread": dice.between(0.005, 0.02), "lending_spread": dice.between(0.002, 0.01)},
    } | ({"collateral": _collateral(dice)} if is_margined else {})
    return JointExposure(request, adjustments(request, trades, days))
