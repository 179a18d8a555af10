"""A request, written out as a user of the library would write it. Nothing of the service plays a part."""

import re
from datetime import date

import engine as e
from engine.market.indices import conventions
from engine.models.joint.parts import in_currency


def with_dates(value):
    if isinstance(value, dict):
        return {with_dates(name): with_dates(part) for name, part in value.items()}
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
        if "deltas" in given:
            return e.DeltaSurface(**given)
        return (e.VolatilitySurface if "strikes" in given else kind)(**given)

    return build


DATES = (
    "start",
    "end",
    "calendar",
    "roll",
    "holidays",
    "stub",
    "first_date",
    "last_date",
    "end_of_month",
    "accrual",
    "payment_lag",
)


def periods(trade, leg):
    dates = {name: trade[name] for name in DATES if name in trade}
    return e.Periods(**dates, every=leg.get("every", "once"), day_count=leg.get("day_count"))


def on_periods(kind, terms, **builders):
    """A leg, or a product that is one."""
    builders["swap_rate"] = scheduled(e.SwapRate)
    return built(kind, terms | {"periods": periods(terms, terms)}, *DATES, "every", "day_count", "type", **builders)


def swap(terms):
    others = {"payments": [e.Payment(**each) for each in terms.get("payments", [])]}
    others["cancel"] = scheduled(e.Cancel)(terms["cancel"]) if "cancel" in terms else None
    others["currency"] = terms.get("currency")
    if "floating" not in terms:
        legs = [on_periods(e.Leg, leg, fx_reset=scheduled(e.FxReset)) for leg in terms.get("legs", [])]
        return e.LegSwap(legs, **others)
    floating, legs = terms["floating"], (periods(terms, terms[leg]) for leg in ("fixed", "floating"))
    rates = floating.get("spread", 0), floating.get("current_fixing")
    return e.Swap(terms["direction"], terms["notional"], terms["fixed_rate"], *legs, *rates, **others)


def window(terms):
    return e.Window(terms.get("start"), terms.get("end"))


def redemptions(rights):
    return [e.Redemption(right["time"] if "time" in right else window(right), right["price"]) for right in rights]


def credit(fields):
    return built(e.Counterparty if "volatility" in fields else e.Credit, fields, hazard_rate=curve(e.Curve))


def exercise(terms):
    return scheduled({"european": e.European, "bermudan": e.Bermudan, "american": e.American}[terms["style"]])(terms)


def product(terms):
    match terms["type"]:
        case "option":
            parts = {"exercise": exercise, "underlying": scheduled(e.Underlying), "average": scheduled(e.Average)}
            return built(e.Option, terms, "type", **parts, barrier=scheduled(e.Barrier))
        case "swing":
            return built(e.Swing, terms, "type", times=schedule, volume=scheduled(e.Limits), total=scheduled(e.Limits))
        case "callable_note":
            kinds = {"coupon": e.Coupon, "issuer_call": e.IssuerCall, "autocall": e.Autocall, "knock_in": e.KnockIn}
            return built(e.CallableNote, terms, "type", **{name: scheduled(kind) for name, kind in kinds.items()})
        case "swap":
            return swap(terms)
        case "swaption":
            right, settlement = terms["exercise"], terms.get("settlement", "physical")
            times = window(right) if right["style"] == "american" else right.get("times") and schedule(right["times"])
            return e.Swaption(
                swap(terms["swap"]),
                times,
                fee=right.get("fee", 0),
                settlement=settlement,
                currency=terms.get("currency"),
            )
        case "bond":
            return on_periods(e.Bond, terms, calls=redemptions, puts=redemptions, credit=credit)
        case "cap" | "floor" | "fra":
            return on_periods({"cap": e.Cap, "floor": e.Floor, "fra": e.Fra}[terms["type"]], terms)
        case "script":
            return built(e.Script, terms, "type", events=lambda events: list(map(scheduled(e.ScriptEvent), events)))


def asset(fields):
    curves = {"volatility": e.VolatilityCurve, "dividend_yield": e.Curve, "forward": e.ForwardCurve}
    builders = {name: curve(kind) for name, kind in curves.items()}
    return built(e.Asset, fields, dividends=lambda paid: [e.Dividend(**each) for each in paid], **builders)


MODELS = {
    "black_scholes": e.BlackScholes,
    "local_volatility": e.LocalVolatility,
    "heston": e.Heston,
    "mean_reverting": e.MeanReverting,
    "hull_white": e.HullWhite,
}


def or_quoted(kind, quoted_kind):
    def build(given):
        is_quoted = isinstance(given, dict) and "times" not in given
        return quoted_kind(**given) if is_quoted else curve(kind)(given)

    return build


def hybrid(market):
    def indices_in(code):
        return {name: each for name, each in market.get("indices", {}).items() if conventions(name).currency == code}

    def rates_of(code, fields, *others):
        still = {"model": {"type": "hull_white", "mean_reversion": 0.0, "volatility": 0.0}}
        own = {name: part for name, part in fields.items() if name not in others}
        return model(still | own | {"indices": indices_in(code)})

    def currency(code, fields):
        with in_currency(code).errors():  # a model built alone does not know where it stands
            rates = rates_of(code, fields, "fx")
        return e.Currency(rates, built(e.Fx, fields["fx"], volatility=curve(e.VolatilityCurve)))

    return e.Hybrid(
        rates_of(market["currency"], market, "currency", "currencies", "correlations", "assets"),
        market["currency"],
        {code: currency(code, fields) for code, fields in market["currencies"].items()},
        list(map(asset, market.get("assets", []))),
        correlations=[e.Correlated(**pair) for pair in market["correlations"]],
    )


def model(market):
    if "currencies" in market:
        return hybrid(market)
    fields = {"type": "black_scholes"} | market | market.get("model", {})
    rate, volatility = or_quoted(e.Curve, e.QuotedCurve), or_quoted(e.PiecewiseVolatility, e.SwaptionVolatilities)
    builders = {"rate": rate, "projection_rate": rate, "volatility": volatility}
    builders["second_factor"] = scheduled(e.SecondFactor)
    builders["indices"] = lambda given: {
        name: built(e.Index, index, rate=curve(e.Curve)) for name, index in given.items()
    }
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
    trades = [
        built(e.Trade, trade, "instrument_key", product=product, asset=names.index) for trade in request["trades"]
    ]
    for party in request.keys() & {"counterparty", "own"}:
        shared[party] = credit(request[party])
    if terms := request.get("collateral"):
        days = terms.get("margin_period_days", 0)
        period = {"margin_period": days if days is True else days / 365}
        shared["collateral"] = built(e.Collateral, terms | period, "margin_period_days")
    if "funding" in request:
        shared["funding"] = e.Funding(**request["funding"])
    times, quantile = schedule(request["times"]), request.get("quantile", 0.95)
    return e.exposure(
        trades, model(market), times, simulation, quantile=quantile, outputs=request.get("outputs", []), **shared
    )
