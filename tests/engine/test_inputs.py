"""Every public class and function refuses, by field, what it does not understand, and takes all that it does."""

import dataclasses
import inspect
import math
import multiprocessing
import pickle
from collections import deque
from datetime import date
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest

import engine as e
from engine.base.kinds import kind_of

TODAY = date(2026, 12, 21)
PERIODS = [e.Period(0.0, 1.0, 1.0), e.Period(1.0, 2.0, 1.0)]
THIRDS = [*PERIODS, e.Period(2.0, 3.0, 1.0)]  # so that no short list of wrong values has one for each period
ASSET = e.Asset(36.0, 0.2, 0.0, [e.Dividend(0.5, 1.0)])
SWAP = e.Swap("payer", 100.0, 0.03, PERIODS, PERIODS, 0.0, 0.02)
PUT, MARKET = e.Option("put", 40.0, 1.0, e.Bermudan([0.5])), e.BlackScholes(0.05, [ASSET], [[1.0]])
FEW = e.Simulation(paths=512)

# One of each public class. A value's own type says what is wrong in its place, so the annotations play no part here.
SAMPLES = [
    *(PERIODS[0], ASSET, SWAP, MARKET, PUT.exercise, e.European(), e.American(0.5), e.Dividend(0.5, 1.0)),
    e.Asset(36.0, forward=36.0, fixings={TODAY: 36.0}),
    e.Count(4),
    e.Recurring(TODAY, 1.0, "3M", calendar=["TARGET"], roll="following", holidays=[TODAY], stub="long_last"),
    e.Periods(0.0, TODAY, "3M", "30/360", roll="following", end_of_month=True, accrual="rolled", payment_lag=2),
    *(kind([1.0], [0.05]) for kind in (e.Curve, e.VolatilityCurve, e.ForwardCurve, e.PiecewiseVolatility)),
    e.VolatilitySurface([1.0], [40.0], [[0.2]]),
    e.DeltaSurface([1.0], [0.25], [0.1], [[0.01]], [[0.002]]),
    future := e.Future(TODAY, 96.0, end=date(2027, 3, 22), convexity=0.0001),
    e.QuotedCurve("SOFR", {"2Y": 0.04}, deposits={"1W": 0.04}, futures=[future], spot_lag=2, fixed_every="1Y"),
    e.CdsSpreads({"5Y": 0.01}),
    e.LocalVolatility(0.05, [ASSET], [[1.0]]),
    e.Heston(0.05, [ASSET], 0.04, 1.0, 0.04, 0.5, -0.5),
    e.MeanReverting(0.05, [e.Asset(36.0, 0.2)], 1.0),
    e.HullWhite(0.03, 0.03, 0.01, 0.03),
    e.SecondFactor(0.5, 0.01, -0.5),
    e.SwapRate("10Y"),
    e.FxReset("USD", fixing_lag=2, initial_rate=0.9, current_fixing=0.91),
    *(fx := e.Fx(0.9, 0.1), dollars := e.Currency(e.HullWhite(0.04, 0.03, 0.01), fx)),
    pair := e.Correlated(["rate:EUR", "fx:USD"], 0.2),
    e.Hybrid(e.HullWhite(0.03, 0.03, 0.01), "EUR", {"USD": dollars}, [ASSET], [pair]),
    quoted_swaption := e.QuotedSwaption(1.0, 5.0),
    e.SwaptionVolatilities([1.0], [5.0], [[0.01]], swaptions=[quoted_swaption]),
    underlying := e.Underlying("basket", [1.0]),
    average := e.Average([0.5], [36.0]),
    e.Option("put", 40.0, 1.0, e.American(), underlying, average),
    e.Barrier("down_and_out", 30.0, 1.0, [0.5], False),
    event := e.ScriptEvent([0.5], "pay(own)", {"own": [1.0]}),
    e.Script(1.0, [event], {"strike": 40.0}, {"rights": 1.0}, {"rights": 1.0}, ["spot()"]),
    coupon := e.Coupon([0.5], 0.02, 0.7, True, 1),
    call := e.IssuerCall([0.5]),
    autocall := e.Autocall([0.25, 0.5, 0.75], 1.0, False),
    knock_in := e.KnockIn(0.6, [0.5]),
    e.CallableNote(100.0, 1.0, [36.0], coupon, call, autocall, knock_in),
    limits := e.Limits(0.0, 1.0),
    e.Swing("call", 36.0, 1.0, [0.5], limits, limits),
    e.Swaption(SWAP, [1.0]),
    leg := e.Leg("pay", 100.0, THIRDS, spread=0.01, cap=0.05, floor=0.0, current_fixing=0.02),
    payment := e.Payment(1.0, -5.0),
    cancel := e.Cancel("holder", [1.0]),
    e.LegSwap([leg], payments=[payment], cancel=cancel),
    *(e.Cap(100.0, 0.03, THIRDS), e.Floor(100.0, 0.03, THIRDS), e.Fra("payer", 100.0, 0.03, PERIODS[1:])),
    *(e.Window(0.5, 1.0), e.Index(0.03)),
    right := e.Redemption(1.0, 1.0),
    e.Bond(100.0, 0.03, THIRDS, [right], [right]),
    *(e.Trade(PUT, 1.0, 0), e.Credit(0.02), e.Collateral(), e.Funding(), e.Counterparty(0.02), e.Regression(2, 1)),
    e.Weights("boundary", 1.0, 1.0, 1.0, 1.0, 1.0),
    e.Simulation("tuned", 1000, 0.1, 1.0, 1, 1, True, 2, "pilot"),
    e.Run(print, multiprocessing.Event(), 1.0, "address"),
]
RESULTS = {"Bounds", "Coefficients", "Estimate", "ExerciseProfile", "Greeks", "Iteration", "PillarRho", "Progress"}
RESULTS |= {"CashFlow", "CashFlows", "ExposureResult", "TradeFit", "TradeShare", "LegFlows", "PriceResult"}
RESULTS |= {"CalibratedMarket", "Calibration", "FittedPart", "FittedQuote", "QuoteRisk", "CurrencyGreeks"}
RESULTS |= {"CvaGreeks", "CvaCurrencyGreeks"}
IN_A_REQUEST = {
    "fixed_periods": "fixed",
    "floating_periods": "floating",
    "exercise_times": "times",
    "lambda_": "lambda",
    "margin_period": "margin_period_days",
}
# A surface's cell may be empty, and its strikes may be listed for each time.
ALSO_RIGHT = {name: ["[[None]]"] for name in ("values", "risk_reversals", "butterflies")}
ALSO_RIGHT["strikes"] = ["[[40.0]]", "[array([1., 2.])]"]
# An event's text is read by its script, and a term may have any name.
RIGHT_IN_A_SCRIPT = {"terms": ["{'times': [1.0]}"], "regressors": ["['1']"]}
RIGHT_IN_A_SCRIPT["do"] = ["'1'", "'american'", "'false'", "''", "['pay(own)']"]


def wrong_values(right):
    """What must not stand in the place of `right`."""
    yield from (object(), {"times": [1.0]}, b"1", math.nan, np.float64("nan"), -math.inf, 1j, type(right))
    yield from ((item for item in [right]), np.timedelta64(30, "D"), np.ma.masked)
    if right != "address":
        yield from ("1", "american", "false", "")
    if not isinstance(right, bool):
        yield from (True, False, np.True_)
    if isinstance(right, int):
        yield right + 0.5
    if isinstance(right, float):
        yield 10**400
    if isinstance(right, list | tuple):
        for item in right[:1]:
            yield from ([wrong] for wrong in (None, *wrong_values(item)))
            yield from [] if isinstance(item, list | str) else [item]
    else:
        yield from ([right], np.array([1.0, 2.0]))
    if dataclasses.is_dataclass(right):
        yield from (dataclasses.asdict(right), 1.0, e.Estimate(1.0, 0.0))


def test_the_samples_cover_every_public_class():
    classes = {name for name in e.__all__ if dataclasses.is_dataclass(getattr(e, name))}
    assert {type(sample).__name__ for sample in SAMPLES} == classes - RESULTS


@pytest.mark.parametrize("sample", SAMPLES, ids=lambda sample: type(sample).__name__)
def test_a_wrong_value_in_any_field_is_refused_by_name(sample):
    for field in dataclasses.fields(sample):
        right = getattr(sample, field.name)
        if right is None or not field.init:
            continue
        is_required = field.default is not None and field.name != "exercise_times"
        for wrong in (*wrong_values(right), *[None] * is_required):
            if type(sample).__name__.endswith("Surface") and repr(wrong) in ALSO_RIGHT.get(field.name, ()):
                continue
            if isinstance(sample, e.Script | e.ScriptEvent) and repr(wrong) in RIGHT_IN_A_SCRIPT.get(field.name, ()):
                continue
            with pytest.raises(e.InputError) as caught:
                dataclasses.replace(sample, **{field.name: wrong})
            assert IN_A_REQUEST.get(field.name, field.name) in caught.value.field.split("."), (field.name, wrong)


@pytest.mark.parametrize("function", [e.price, e.estimate_seconds, e.exposure, e.estimate_exposure_seconds])
def test_a_wrong_argument_is_refused_by_name(function):
    arguments = {
        "product": PUT,
        "model": MARKET,
        "simulation": FEW,
        "outputs": ["allocation" if "exposure" in function.__name__ else "greeks"],
        "run": e.Run(),
        "trades": [e.Trade(PUT)],
        "times": [0.5],
        "quantile": 0.9,
        "collateral": e.Collateral(),
        "funding": e.Funding(),
        "fits": {0: None},
        "counterparty": e.Credit(0.01),
        "own": e.Credit(0.01),
        "warm_start": e.price(PUT, MARKET, FEW).coefficients,
        "valuation_date": TODAY,
    }
    arguments = {name: arguments[name] for name in inspect.signature(function).parameters}
    function(**arguments)
    for name, right in arguments.items():
        for wrong in (*wrong_values(right), SWAP.fixed_periods[0]):
            with pytest.raises(e.InputError) as caught:
                function(**arguments | {name: wrong})
            assert name in caught.value.field.split("."), (name, wrong)


@pytest.mark.parametrize(
    ("build", "text"),
    [
        (
            lambda: e.Option("put", 40, 1.0, exercise="american"),
            "product.exercise: Send a European, a Bermudan or an American, not 'american'.",
        ),
        (lambda: e.Option("put", 40, 1.0, exercise=e.American), "not the class American without its brackets."),
        (
            lambda: e.VolatilitySurface([1], [1, 2], [[0.2, "0.2"]]),
            "surface.values.0.1: Send a number or None, not '0.2'.",
        ),
        (lambda: e.Dividend(0.5, amount=1, fraction=0.01), 'dividend.amount: Send "amount" or "fraction", not both.'),
        (lambda: e.Curve.from_discount_factors([1], ["0.9"]), "discount_factors.0: Send a number, not '0.9'."),
        (lambda: e.price(SWAP, MARKET), "market.model: This model cannot price this product: use hull_white."),
        (lambda: e.exposure([PUT], MARKET, [0.5]), "trades.0: Send a Trade, not an Option."),
    ],
)
def test_a_refusal_says_what_to_send(build, text):
    with pytest.raises(e.InputError) as caught:
        build()
    assert str(caught.value).endswith(text)


def test_text_is_not_stored_coefficients():
    with pytest.raises(e.CoefficientsError):
        e.Coefficients.from_bytes("AMCA" * 10)


COEFFICIENTS = {
    "basis": "a basis",
    "paths": 100,
    "time_to_maturity": [1.0, 0.5],
    "chooser": [0, 1],
    "scaling": np.ones((2, 2, 1)),
    "first_state": [0, 1, 2],
    "label": [0.0, 0.0],
    "alpha": np.ones((2, 2, 4)),
}


@pytest.mark.parametrize("name", COEFFICIENTS)
def test_coefficients_refuse_a_wrong_value_by_name(name):
    right = COEFFICIENTS[name]
    wrongs = [None, object(), b"1", math.nan, 2.5, -1, True, {"a": 1}, [], ["1", "2"], [[1], [1, 2]], [right]]
    if np.ndim(right):
        wrongs += ["text", np.asarray(right) * math.nan, np.asarray(right) * 1j]
    wrongs += {
        "chooser": [[1]],
        "scaling": [np.ones((2, 3, 1))],
        "first_state": [[0, 2, 2], [0, 1, 3], [0, 0.5, 2]],
        "alpha": [np.ones((3, 2, 4)), np.ones((2, 1, 4)), np.full((2, 2, 4), 1e300)],
    }.get(name, [])
    for wrong in wrongs:
        with pytest.raises(e.InputError) as caught:
            e.Coefficients(**COEFFICIENTS | {name: wrong})
        assert caught.value.field == f"coefficients.{name}"


def test_coefficients_built_by_hand_are_stored_as_they_were_given():
    read = e.Coefficients.from_bytes(e.Coefficients(**COEFFICIENTS).to_bytes())
    assert all(np.array_equal(getattr(read, name), value) for name, value in COEFFICIENTS.items())


def spread_price(number, numbers):
    assets = numbers([e.Asset(number(spot), 0.25, 0, numbers([e.Dividend(1, number(1))] * 2)) for spot in (40, 36)])
    exercise, underlying = e.Bermudan(numbers([1, 2])), e.Underlying("basket", numbers([1, -1]))
    model = e.BlackScholes(e.Curve(numbers([1, 2]), numbers([0.03, 0.04])), assets, number(0))
    option = e.Option("call", number(4), number(3), exercise, underlying)
    return e.price(option, model, e.Simulation(paths=number(512), seed=number(7))).price


@pytest.mark.parametrize("number", [int, np.int32, np.float32, np.float64, np.array, Decimal, Fraction])
def test_a_number_may_be_of_any_type(number):
    assert spread_price(number, list) == pytest.approx(spread_price(float, list), rel=1e-6)


@pytest.mark.parametrize("numbers", [tuple, np.array, deque])
def test_a_list_may_be_of_any_type(numbers):
    assert spread_price(float, numbers) == spread_price(float, list)


def test_values_are_kept_as_they_were_given():
    for times in ([1, 2.0], (1.0,), range(1, 3), np.array([1.0, 2.0]), np.arange(1, 3)):
        assert e.Bermudan(times).times is times
    assert e.Limits(0, math.inf).max == e.Collateral(math.inf).threshold == e.Run(work_limit=math.inf).work_limit
    assert e.estimate_seconds(PUT, MARKET, outputs={"greeks"}) == e.estimate_seconds(PUT, MARKET, outputs=["greeks"])


@pytest.mark.parametrize("sample", SAMPLES[:-1], ids=lambda sample: type(sample).__name__)
def test_terms_can_be_copied_and_pickled(sample):
    assert pickle.loads(pickle.dumps(sample)) == dataclasses.replace(sample) == sample


def test_a_subclass_answers_for_its_own_fields_and_inherits_the_other_checks():
    @dataclasses.dataclass(frozen=True)
    class Labelled(e.Dividend):
        fraction: str = ""
        label: float = "loosely annotated"

    assert Labelled(1.0, fraction="none").label == "loosely annotated"
    with pytest.raises(e.InputError, match=r"dividend\.time"):
        Labelled("1")


def test_an_annotation_that_cannot_be_enforced_is_not_passed_over():
    with pytest.raises(TypeError):
        kind_of(dict[str, float])
