"""A request, written out as a user of the library would write it. Nothing of the service plays a part."""

import re
from datetime import date

import engine as e


def with_dates(value):
    if isinstance(value, dict):
        return {name: with_dates(part) for name, part in value.items()}
    if isinstance(value, list):
        return [with_dates(item) for item in value]
    return date.fromisoformat(value) if isinstance(value, str) and re.fullmatch(r"\d{4}-\d\d-\d\d", value) else value


def built(kind, fields, *left_out, **builders):
    """`kind` from `fields`, each of them through its builder if it has one."""
    kept = {name: value for name, value in fields.items() if name not in left_out}
    return kind(**{name: builders.get(name, lambda same: same)(value) for name, value in kept.items()})


def schedule(times):
    return times if isinstance(times, list) else (e.Count if "count" in times else e.Recurring)(**times)


def scheduled(kind):
    return lambda fields: built(kind, fields, "style", times=schedule, fixings=schedule)


def curve(kind):
    def build(given):
        if not isinstance(given, dict):
            return given
        if "discount_factors" in given:
            return kind.from_discount_factors(given["times"], given["discount_factors"])
        return (e.VolatilitySurface if "strikes" in given else kind)(**given)

    return build


def periods(trade, leg):
    rule = {name: trade.get(name) for name in ("calendar", "roll")}
    return e.Periods(trade["start"], trade["end"], leg["every"], leg.get("day_count"), **rule)


def swap(terms):
    floating, legs = terms["floating"], (periods(terms, terms[leg]) for leg in ("fixed", "floating"))
    rates = floating.get("spread", 0), floating.get("current_fixing")
    return e.Swap(terms["direction"], terms["notional"], terms["fixed_rate"], *legs, *rates)


def exercise(terms):
    return scheduled({"european": e.European, "bermudan": e.Bermudan, "american": e.American}[terms["style"]])(terms)


def product(terms):
    match terms["type"]:
        case "option":
            parts = {"exercise": exercise, "underlying": scheduled(e.Underlying), "average": scheduled(e.Average)}
            return built(e.Option, terms, "type", **parts)
        case "swing":
            return built(e.Swing, terms, "type", times=schedule, volume=scheduled(e.Limits), total=scheduled(e.Limits))
        case "callable_note":
            kinds = {"coupon": e.Coupon, "issuer_call": e.IssuerCall, "autocall": e.Autocall, "knock_in": e.KnockIn}
            return built(e.CallableNote, terms, "type", **{name: scheduled(kind) for name, kind in kinds.items()})
        case "swap":
            return swap(terms)
        case "swaption":
            times = terms["exercise"].get("times")
            return e.Swaption(swap(terms["swap"]), times and schedule(times))
        case "bond":
            rights = ([e.Redemption(**right) for right in terms.get(name, [])] for name in ("calls", "puts"))
            return e.Bond(terms["notional"], terms["coupon_rate"], periods(terms, terms), *rights)


def asset(fields):
    curves = {"volatility": e.VolatilityCurve, "dividend_yield": e.Curve, "forward": e.ForwardCurve}
    builders = {name: curve(kind) for name, kind in curves.items()}
    return built(e.Asset, fields, "name", dividends=lambda paid: [e.Dividend(**each) for each in paid], **builders)


MODELS = {
    "black_scholes": e.BlackScholes,
    "local_volatility": e.LocalVolatility,
    "heston": e.Heston,
    "mean_reverting": e.MeanReverting,
    "hull_white": e.HullWhite,
}


def model(market):
    fields = {"type": "black_scholes"} | market | market.get("model", {})
    builders = {"rate": curve(e.Curve), "projection_rate": curve(e.Curve), "volatility": curve(e.PiecewiseVolatility)}
    left_out = "type", "model", "valuation_date"
    return built(MODELS[fields["type"]], fields, *left_out, assets=lambda given: list(map(asset, given)), **builders)


def weights(fields):
    return e.Weights(**{name.replace("lambda", "lambda_"): value for name, value in fields.items()})


def value(document, run):
    """The result of `price` or `exposure`."""
    request = with_dates(document)
    market, settings = request["market"], request.get("simulation", {})
    simulation = built(e.Simulation, settings, regression=scheduled(e.Regression), weights=weights)
    shared = {"valuation_date": market.get("valuation_date"), "run": run}
    if "product" in request:
        return e.price(product(request["product"]), model(market), simulation, request.get("outputs", []), **shared)
    names = [each.get("name") for each in market.get("assets", [])]
    trades = [built(e.Trade, trade, "id", product=product, asset=names.index) for trade in request["trades"]]
    for party in request.keys() & {"counterparty", "own"}:
        shared[party] = built(e.Credit, request[party], hazard_rate=curve(e.Curve))
    if terms := request.get("collateral"):
        days = terms.get("margin_period_days", 0)
        shared["collateral"] = e.Collateral(terms.get("threshold", 0), days if days is True else days / 365)
    times, quantile = schedule(request["times"]), request.get("quantile", 0.95)
    return e.exposure(trades, model(market), times, simulation, quantile=quantile, **shared)
