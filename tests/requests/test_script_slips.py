"""What a script's writer seldom means is refused or flagged, and a running trade keeps its past."""

import pytest

from tests.requests.support import refusal, valued

FIXINGS = {"2026-06-22": 100, "2026-08-21": 20, "2026-09-22": 90}
QUARTERS = {"start": "2026-06-22", "end": "2027-06-22", "every": "3M"}
END = ["2027-06-22"]


def request(*events, fixings=None, **more):
    listed = [{"times": times, "do": text} for times, text in events]
    asset = {"spot": 100, "volatility": 0.25} | ({"fixings": fixings} if fixings else {})
    return {
        "product": {"type": "script", "maturity": END[0], "events": listed} | more,
        "market": {"valuation_date": "2026-12-21", "rate": 0.03, "assets": [asset]},
        "simulation": {"paths": 8192},
    }


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("pay(spot() * 80% - 3)", "as a decimal"),
        ("pay(100 * 5%)", "as a decimal"),
        ("pay(max(spot() - 1,000, 0))", "1_000"),
        ("pay(ln(spot()))", "log(x)"),
        ("pay(spot(ACME))", "in quotes"),
    ],
)
def test_a_slip_that_could_be_read_is_refused(text, words):
    assert words in refusal(request((END, text)))["product.events.0.do"]


@pytest.mark.parametrize(
    ("text", "same"),
    [
        ("pay(7%4 + 7 % 4 + max(1,0))", "pay(7)"),
        ("pay(floor(spot() / 7))", "pay(spot() // 7)"),
        (
            "pay(any(spot() > k for k in (110, 120)) + all([spot() > 90, spot() < 95]))",
            "pay((spot() > 110) + (90 < spot() < 95))",
        ),
    ],
)
def test_two_spellings_are_worth_the_same(text, same):
    one, other = (valued(request((END, each))) for each in (text, same))
    assert one.price == pytest.approx(other.price, abs=2 * other.standard_error + 1e-9)


@pytest.mark.parametrize(
    ("document", "words"),
    [
        (request((END, "pay(spot())"), terms={"barrier": 80}), "barrier, which the script never uses"),
        (request((END, "x = spot()"), state={"x": 0}), "calls pay()"),
        (request((END, "pay(s)"), ({"count": 4}, "s += spot()"), state={"s": 0}), "list it first"),
        (request(({"count": 4}, "if holder_chooses(): pay(100 - spot())")), "call end()"),
        (request((END, "if lowest() > 30: pay(100)"), fixings=FIXINGS), "runs from today"),
        (request((QUARTERS, "if time > 0.5: pay(1)")), "falls as the trade ages"),
        (
            request(({"count": 4}, "s += spot()"), (END, "pay(s)"), state={"s": 0}, current_state={"s": 250}),
            "spread from today",
        ),
        (
            request(
                (QUARTERS, "hit = hit or spot() < 95"),
                (END, "pay(hit)"),
                fixings=FIXINGS,
                state={"hit": False},
                current_state={"hit": False},
            ),
            "By the fixings hit is 1",
        ),
    ],
)
def test_a_likely_slip_is_priced_with_a_warning(document, words):
    assert [warning for warning in valued(document).warnings if words in warning]


def test_events_in_a_sound_order_draw_no_warning():
    assert not valued(request(({"count": 4}, "s += spot()"), (END, "pay(s)"), state={"s": 0})).warnings


@pytest.mark.parametrize("every", ["3M", "1Y"])
def test_the_lowest_level_counts_from_a_schedules_past_start(every):
    watch = (QUARTERS | {"every": every}, "low = min(low, lowest())")
    result = valued(request(watch, (END, "pay(low)"), state={"low": 100}, fixings=FIXINGS))
    assert result.price == pytest.approx(20 * 2.718281828 ** (-0.03 * 183 / 365), abs=1e-3)
