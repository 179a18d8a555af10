"""Two scripted trades, beside the scripted engine of the Open Source Risk Engine (ORE)."""

import functools
import importlib.util
import itertools
from datetime import timedelta
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

import engine
from benchmarks.harness import duration, table, timed, times
from benchmarks.ore import TODAY, run_ore
from benchmarks.products import PUBLISHED
from tests.engine.cases import flat

TEMPLATES = Path(__file__).with_name("ore_script_inputs")
PATHS, SET_UP_PATHS, ROUNDS, DAYS, SPOT = 100_000, 256, 3, 1095, 100

# The parts of ORE's inputs that come once for each share {0}, or for each pair {0} and {1}.
_FOR_EACH_SHARE = {
    "shares": "<Value>EQ-{0}</Value>",
    "equity_curves": """
        <EquityCurve>
          <CurveId>{0}</CurveId><CurveDescription/><Currency>EUR</Currency><ForecastingCurve>FLAT</ForecastingCurve>
          <Calendar>NullCalendar</Calendar><Type>DividendYield</Type><SpotQuote>EQUITY/PRICE/{0}/EUR</SpotQuote>
          <Quotes><Quote>EQUITY_DIVIDEND/RATE/{0}/EUR/30Y</Quote></Quotes><DayCounter>A365F</DayCounter>
        </EquityCurve>""",
    "equity_volatilities": """
        <EquityVolatility>
          <CurveId>{0}</CurveId><CurveDescription/><Currency>EUR</Currency><DayCounter>A365F</DayCounter>
          <Constant><Quote>EQUITY_OPTION/RATE_LNVOL/{0}/EUR/30Y/ATMF</Quote></Constant>
        </EquityVolatility>""",
    "equity_curve_names": '<EquityCurve name="{0}">Equity/EUR/{0}</EquityCurve>',
    "equity_volatility_names": '<EquityVolatility name="{0}">EquityVolatility/EUR/{0}</EquityVolatility>',
    "equity_quotes": (
        "{today} EQUITY/PRICE/{0}/EUR {spot}\n"
        "{today} EQUITY_DIVIDEND/RATE/{0}/EUR/30Y {dividend_yield}\n"
        "{today} EQUITY_OPTION/RATE_LNVOL/{0}/EUR/30Y/ATMF {volatility}\n"
    ),
}
_FOR_EACH_PAIR = {
    "correlations": """
        <Correlation>
          <CurveId>EQ-{0}:EQ-{1}</CurveId><CurveDescription/><CorrelationType>Generic</CorrelationType>
          <Index1>EQ-{0}</Index1><Index2>EQ-{1}</Index2><QuoteType>RATE</QuoteType><Dimension>Constant</Dimension>
          <OptionTenors>30Y</OptionTenors><Extrapolation>true</Extrapolation><Calendar>NullCalendar</Calendar>
          <DayCounter>A365F</DayCounter><BusinessDayConvention>Unadjusted</BusinessDayConvention>
        </Correlation>""",
    "correlation_names": '<Correlation name="EQ-{0}:EQ-{1}">Correlation/EQ-{0}:EQ-{1}</Correlation>',
    "correlation_quotes": "{today} CORRELATION/RATE/EQ-{0}/EQ-{1}/30Y/ATM {correlation}\n",
}


class Case(NamedTuple):
    """`trade` names ORE's script among the templates, and `text` is ours for the same term sheet."""

    trade: str
    dates: int
    rate: float
    dividend_yield: float
    volatility: float
    assets: int
    correlation: float
    text: str

    @property
    def days(self) -> list[int]:
        return [round(DAYS * date / self.dates) for date in range(1, self.dates + 1)]

    @property
    def years(self) -> list[float]:
        return [day / 365 for day in self.days]

    @property
    def model(self) -> engine.BlackScholes:
        return flat(SPOT, self.rate, self.dividend_yield, self.volatility, self.assets, self.correlation)


_AUTOCALLABLE = """
    worst = min(spot(a) for a in assets)
    if worst >= 70:
        pay(2)
    if worst >= 100:
        pay(100)
        end()
    if is_last:
        pay(100 if worst > 60 else worst)
"""
_MAX_CALL = """
    if holder_chooses():
        pay(max(spot(a) for a in assets) - 100)
        end()
"""
AUTOCALLABLE = Case("autocallable", 12, 0.03, 0.02, 0.25, 3, 0.5, _AUTOCALLABLE)
MAX_CALL = Case("max_call", 9, 0.05, 0.1, 0.2, 2, 0.0, _MAX_CALL)


def ours(case: Case) -> engine.PriceResult:
    event = engine.ScriptEvent(case.years, case.text, {"is_last": [day == DAYS for day in case.days]})
    return engine.price(engine.Script(DAYS / 365, [event]), case.model, engine.Simulation(paths=PATHS, workers=1))


def ore(case: Case, paths: int) -> tuple[float, float]:
    """Its seconds and its price."""
    terms = case._asdict() | {"today": TODAY, "spot": SPOT, "paths": paths}
    terms["dates"] = "".join(f"<Date>{TODAY + timedelta(day)}</Date>" for day in case.days)
    shares = [f"SHARE{number}" for number in range(case.assets)]
    for size, parts in ((1, _FOR_EACH_SHARE), (2, _FOR_EACH_PAIR)):
        for name, part in parts.items():
            terms[name] = "".join(part.format(*each, **terms) for each in itertools.combinations(shares, size))
    seconds, (row,) = run_ore(TEMPLATES, terms, "npv.csv")
    return seconds, float(row["NPV"])


def _autocallable_reference() -> str:
    dates = AUTOCALLABLE.years
    features = engine.Coupon(dates, 0.02, 0.7), None, engine.Autocall(dates, 1.0), engine.KnockIn(0.6, dates[-1:])
    note = engine.CallableNote(100, dates[-1], [SPOT] * AUTOCALLABLE.assets, *features)
    result = engine.price(note, AUTOCALLABLE.model, engine.Simulation(paths=100 * PATHS, seed=1))
    return f"{result.price:.3f} ± {result.standard_error:.3f}"


def _row(name: str, case: Case, reference: str) -> list[str]:
    rounds = [
        (timed(functools.partial(ours, case), rounds=3), ore(case, PATHS), ore(case, SET_UP_PATHS))
        for _ in range(ROUNDS)
    ]
    (seconds, result), (whole, price), (set_up, _) = (
        min(runs, key=lambda run: run[0]) for runs in zip(*rounds, strict=True)
    )
    own = f"{result.price:.3f} ± {result.standard_error:.3f}"
    peer = whole - set_up
    return [name, reference, own, f"{price:.3f}", duration(seconds), duration(peer), times(peer / seconds)]


def report() -> str:
    title = "### Scripts beside ORE"
    if importlib.util.find_spec("ORE") is None:
        return f"{title}\n\nNot measured: ORE is not installed. `scripts/install benchmarks ore` installs it."
    rows = [
        _row("Worst-of autocallable", AUTOCALLABLE, _autocallable_reference()),
        _row("Bermudan max-call", MAX_CALL, "{} to {}".format(*PUBLISHED[MAX_CALL.assets])),
    ]
    return f"""
{title}

The scripted engine of ORE {version("open-source-risk-engine")}, with {PATHS:,} paths and one core for each tool. The
autocallable is on three shares, with twelve quarterly dates; its reference is the built-in note on a hundred times the
paths. The max-call is that on two assets above, with its dates at whole days, and its reference is the published range.

{table(["Trade", "Reference", "Our price", "ORE's price", "Our time", "ORE's time", "Speed beside ORE"], rows)}

Our time is one call of `engine.price`, with the parsing of the script and all training. ORE's is one `OREApp` run, less
the same run on {SET_UP_PATHS} paths, so that reading its inputs and building its market do not count. ORE uses its
default Sobol numbers, which give no standard error. Its max-call script holds the backward induction, and regresses
on a quadratic in the two spots and their highest, on the same paths that it prices.
"""
