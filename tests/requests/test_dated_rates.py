"""Dated swaps, swaptions and bonds, from JSON to a price, against QuantLib's instruments built from the same terms."""

import pytest
import QuantLib as ql

from tests.requests.support import changed, valued

RATE, PROJECTION_RATE, MEAN_REVERSION, VOLATILITY = 0.025, 0.028, 0.03, 0.008
MODEL = {"type": "hull_white", "mean_reversion": MEAN_REVERSION, "volatility": VOLATILITY}
FLAT = {"market.rate": RATE, "market.model": MODEL, "outputs": []}
THIRTY_360 = ql.Thirty360(ql.Thirty360.BondBasis)


def day(text):
    return ql.DateParser.parseISO(text)


@pytest.fixture(autouse=True)
def today():
    with ql.SavedSettings():
        ql.Settings.instance().evaluationDate = day("2026-12-21")
        yield
    ql.IndexManager.instance().clearHistories()


def curve(rate):
    return ql.YieldTermStructureHandle(ql.FlatForward(day("2026-12-21"), rate, ql.Actual365Fixed()))


def schedule(terms, every):
    calendar, roll = (ql.TARGET(), ql.ModifiedFollowing) if "calendar" in terms else (ql.NullCalendar(), ql.Unadjusted)
    start, end = day(terms["start"]), day(terms["end"])
    return ql.Schedule(start, end, ql.Period(every), calendar, roll, roll, ql.DateGeneration.Backward, False)


def vanilla_swap(terms, projection_rate):
    conventions = (0, ql.EURCurrency(), ql.TARGET(), ql.ModifiedFollowing, False, ql.Actual360())
    index = ql.IborIndex("six months", ql.Period("6M"), *conventions, curve(projection_rate))
    floating = schedule(terms, "6M")
    if "current_fixing" in terms["floating"]:
        index.addFixing(floating.previousDate(day("2026-12-21")), terms["floating"]["current_fixing"])
    side = ql.Swap.Payer if terms["direction"] == "payer" else ql.Swap.Receiver
    fixed_leg = (schedule(terms, "1Y"), terms["fixed_rate"], THIRTY_360)
    floating_leg = (floating, index, terms["floating"].get("spread", 0), ql.Actual360())
    return ql.VanillaSwap(side, terms["notional"], *fixed_leg, *floating_leg)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"product.direction": "receiver", "product.floating.spread": 0.002},
        {"product.start": "2026-11-02", "product.end": "2031-07-31"},
    ],
    ids=["mid-life", "spread", "short first period"],
)
def test_a_swap_on_two_curves(changes):
    request = changed("swap", FLAT | {"market.projection_rate": PROJECTION_RATE} | changes)
    swap = vanilla_swap(request["product"], PROJECTION_RATE)
    swap.setPricingEngine(ql.DiscountingSwapEngine(curve(RATE)))
    response = valued(request)
    assert response.price == pytest.approx(swap.NPV(), abs=0.01 + 4 * response.standard_error)
    assert response.standard_error < 1e-5 * request["product"]["notional"]


@pytest.mark.parametrize("projection_rate", [RATE, PROJECTION_RATE])
@pytest.mark.parametrize("exercises", [1, 5], ids=["european", "bermudan"])
def test_a_swaption_whose_dates_roll_back_from_weekends(exercises, projection_rate):
    listed = [f"{year}-09-30" for year in range(2028, 2028 + exercises)]
    terms = {"product.swap.start": "2028-09-30", "product.swap.end": "2033-09-30", "product.exercise.times": listed}
    request = changed("bermudan-swaption", FLAT | {"market.projection_rate": projection_rate} | terms)
    swap = vanilla_swap(request["product"]["swap"], projection_rate)
    swaption = ql.Swaption(swap, ql.BermudanExercise(list(swap.fixedSchedule())[:exercises]))
    quotes = ([ql.makeQuoteHandle(value)] for value in (VOLATILITY, MEAN_REVERSION))
    swaption.setPricingEngine(ql.Gaussian1dSwaptionEngine(ql.Gsr(curve(RATE), [], *quotes), 256))
    response = valued(request)
    assert response.price == pytest.approx(swaption.NPV(), abs=5e-4 * response.price + 4 * response.standard_error)
    assert response.standard_error < 2e-3 * response.price


@pytest.mark.parametrize(
    "changes",
    [
        {"product.calls": []},
        {},
        {"product.calls": [{"time": f"{year}-08-15", "price": 1} for year in range(2027, 2033)]},
        {"product.calls": [], "product.coupon_rate": 0.02, "product.puts": [{"time": "2030-02-15", "price": 0.99}]},
    ],
    ids=["straight", "called on coupon dates", "called between coupons", "put between coupons"],
)
def test_a_bond_in_mid_life(changes):
    request = changed("callable-bond", FLAT | changes)
    terms = request["product"]
    rights = [
        ql.Callability(ql.BondPrice(100 * right["price"], ql.BondPrice.Clean), kind, day(right["time"]))
        for name, kind in (("calls", ql.Callability.Call), ("puts", ql.Callability.Put))
        for right in terms.get(name, [])
    ]
    coupons = (schedule(terms, "6M"), [terms["coupon_rate"]], THIRTY_360, ql.Unadjusted)
    bond = ql.CallableFixedRateBond(0, 100, *coupons, 100, day(terms["start"]), rights)
    model = ql.HullWhite(curve(RATE), MEAN_REVERSION, VOLATILITY)
    bond.setPricingEngine(ql.TreeCallableFixedRateBondEngine(model, 600))
    response = valued(request)
    assert response.accrued == pytest.approx(bond.accruedAmount(), abs=1e-12)
    assert response.price == pytest.approx(bond.dirtyPrice(), abs=0.004 + 4 * response.standard_error)
    assert response.standard_error < 0.005
