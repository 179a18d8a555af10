"""Random requests that vary every setting and output, for holding the cost model against what they really take."""

import math
from dataclasses import dataclass, field, replace
from datetime import date

import engine
from engine import Bermudan, Limits, Option, Regression, Simulation, Swing, Trade, Weights
from engine.counterparty.profile import exposure_cost
from engine.pricing import OUTPUTS, price_cost
from service.schemas import ExposureRequest
from service.translation.arguments import exposure_arguments
from tests.engine.cases import every
from validation import families, markets, rates, trades
from validation.dice import Dice
from validation.joint_sets import JointExposure

_PRICE_FAMILIES = [name for name in families.FAMILIES if not name.startswith("exposure")]
_SET_FAMILIES = [name for name in families.FAMILIES if name.startswith("exposure")]


@dataclass(frozen=True)
class Pricing:
    name: str
    product: object
    model: object
    simulation: Simulation
    outputs: tuple = ()
    is_warm: bool = False

    def cost(self):
        return price_cost(self.product, self.model, self.simulation, self.outputs, is_warm=self.is_warm)

    def ready(self):
        """A call that runs it, and builds the model as a request must."""
        earlier = replace(self.simulation, paths=2000, iterations=None, target_error=None, time_limit=None)
        stored = engine.price(self.product, self.model, earlier).coefficients if self.is_warm else None
        return lambda **run: engine.price(
            self.product, replace(self.model), self.simulation, self.outputs, warm_start=stored, run=engine.Run(**run)
        )


@dataclass(frozen=True)
class NettingSet:
    name: str
    trades: list = field(repr=False)
    model: object
    times: tuple = field(repr=False)
    simulation: Simulation
    collateral: engine.Collateral | None = None
    today: date | None = None

    def cost(self):
        return exposure_cost(
            self.trades, self.model, self.times, self.simulation, valuation_date=self.today, collateral=self.collateral
        )

    def ready(self):
        return lambda **run: engine.exposure(
            self.trades,
            replace(self.model),
            self.times,
            self.simulation,
            valuation_date=self.today,
            collateral=self.collateral,
            run=engine.Run(**run),
        )


def _spread(dice, low, high):
    """Even in the logarithm."""
    return round(math.exp(dice.between(math.log(low), math.log(high))))


def _large_trade(dice):
    """Far more dates, states or assets than a validation case has."""
    kind, dates = dice.pick(("dates", "states", "assets")), every(_spread(dice, 50, 5000))
    if kind == "assets":
        model = markets.black_scholes(dice, 1.0, _spread(dice, 3, 100))
        return kind, trades.on_several(dice, model, 1.0, Bermudan(every(_spread(dice, 4, 200)))), model
    model = markets.one_asset(dice, 1.0)
    strike = markets.strike_near(dice, model, 1.0)
    if kind == "dates":
        return kind, Option("put", strike, 1.0, Bermudan(dates)), model
    days = _spread(dice, 20, 365)
    return kind, Swing("call", strike, 1.0, every(days), Limits(0, 1), Limits(0, days // 3)), model


def _size(dice):
    """The settings that decide the number of paths."""
    paths = _spread(dice, 100, 3_000_000)
    # A target that is met at once: what a tighter one needs is judged as the run goes.
    return dice.pick([{"paths": paths}] * 6 + [{"target_error": 1e6}, {"time_limit": dice.between(0.05, 0.5)}])


def _simulation(dice):
    method = dice.pick(("tuned", "tuned", "tuned", "paper", "longstaff_schwartz"))
    settings = _size(dice) | {"variance_reduction": dice.pick((None, None, True, False))}
    degree = dice.whole(1, 8) if dice.chance(0.25) else None
    if method == "longstaff_schwartz":
        return Simulation(method, workers=1, regression=Regression(degree), **settings)
    return Simulation(
        method,
        workers=1,
        iterations=_spread(dice, 1, 10_000) if dice.chance(0.4) else None,
        start=dice.pick((None, None, "pilot", "european")),
        regression=Regression(degree, dice.whole(1, 30) if dice.chance(0.2) else None),
        weights=dice.pick([Weights()] * 3 + [Weights("boundary"), Weights(lambda_=1.0, nu=0.5)]),
        **settings,
    )


def _pricing(dice):
    if dice.chance(0.35):
        name, product, model = _large_trade(dice)
    else:
        case = families.draw(name := dice.pick(_PRICE_FAMILIES), 0, dice.whole(0, 10**6))
        product, model = case.product, case.model
    outputs = tuple(output for output in OUTPUTS if dice.chance(0.25))
    return Pricing(name, product, model, _simulation(dice), outputs, is_warm=dice.chance(0.2))


def _netting_set(dice, most_trades):
    count, life, name = _spread(dice, 2, most_trades), 2.0, dice.pick(("options", "rates", dice.pick(_SET_FAMILIES)))
    today = None
    if name == "options":
        model = markets.one_asset(dice, life)
        styles = dice.pick(([engine.European()], [engine.European()] * 3 + [engine.American(), Bermudan([0.2])]))
        book = [Trade(trades.option(dice, model, dice.pick((0.5, 1.0, life)), dice.pick(styles))) for _ in range(count)]
    elif name == "rates":
        model, life = rates.hull_white(dice), 10.0
        makers = [rates.swap] * 4 + [lambda dice, model: rates.swaption(dice, model, is_bermudan=dice.chance(0.5))]
        book = [Trade(dice.pick(makers)(dice, model)) for _ in range(count)]
    else:
        case = families.draw(name, 0, dice.whole(0, 10**6))
        if isinstance(case, JointExposure):
            request = ExposureRequest.model_validate(case.request)
            case, today = exposure_arguments(request), request.market.valuation_date
        book, model = list(case.trades), case.model
        life = (case.times[-1] - today).days / 365 if today else case.times[-1]
    simulation = Simulation(workers=1, variance_reduction=dice.pick((None, False)), **_size(dice))
    collateral = engine.Collateral(0.0, 10 / 365) if dice.chance(0.4) else None
    return NettingSet(name, book, model, every(_spread(dice, 1, 1000), life), simulation, collateral, today)


def draw(number, longest_seconds):
    """A valid request that is estimated to take no longer; every fourth is a netting set."""
    dice = Dice("workloads", 0, number)
    while True:
        try:
            request = _netting_set(dice, 200 * longest_seconds) if number % 4 == 3 else _pricing(dice)
            if request.cost().seconds <= longest_seconds:
                return request
        except engine.InputError:
            continue
