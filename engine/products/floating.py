"""Which published rates a floating leg's coupons take, and the rows that they make in the table of flows."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import date, timedelta

import numpy as np

from engine.base.arrays import SAME_TIME, Floats
from engine.base.errors import require
from engine.market import dates, day_counts
from engine.market.calendars import BusinessDays
from engine.market.indices import OvernightIndex, TermIndex, conventions
from engine.market.schedules import ONCE, Periods
from engine.market.standard_terms import swap_terms
from engine.market.time_axis import TimeAxis
from engine.products.accruals import Accruals, LegPeriods
from engine.products.cash_flows import Period, Spans
from engine.products.coupons import FloatingTerms, PerPeriod
from engine.products.rates.flows import Floating, FlowTable, Kind, Observations, Swaps

_NEEDS_DATES = "This needs dates: send the periods' start and end as dates, or leave it out."
_DAYS_PER_TIME = 50  # of overnight fixings, which take about as long to lay out as one generated period
_MOST_SWAP_BONDS = 200_000  # in all of a leg's swap rates, whose quadrature then takes about 100 MB
_SAME_TENOR = 14 / 365  # a period this near its index's tenor differs from it only by rolls


@dataclass(frozen=True)
class _ObservedPeriod(Period):
    """A period in years, with what its dates imply: `observations` [column of `Observations`, observation].

    A swap rate on an index that is still to be fixed has the `legs` of its swap.
    """

    observations: Floats = field(default_factory=lambda: np.zeros(0), compare=False, repr=False)
    today: date | None = None
    legs: tuple[Floats, Floats] | None = field(default=None, compare=False, repr=False)


def observed(
    terms: FloatingTerms, periods: LegPeriods, axis: TimeAxis, field: str, compounds: bool = False
) -> Accruals:
    """The periods of the leg at `field`, in years, and with their observations if those follow from dates.

    If the leg `compounds` or discounts at a term rate, it does so by its own day count.
    """
    terms._check_observation(field)
    index = None if terms.index is None else conventions(terms.index, f"{field}.index")
    if index is not None:
        axis.indices.add(index.name)
        periods = _with_conventions(periods, index) if isinstance(periods, Periods) else periods
    accruals = Accruals.of(periods, axis, field, field if isinstance(periods, Periods) else f"{field}.periods")
    if (index is None and not terms.fixing_lag) or isinstance(accruals.periods[0], _ObservedPeriod):
        return accruals

    today, has_dates = axis.valuation_date, accruals.dated or isinstance(next(iter(_listed(periods)), None), date)
    require(has_dates, f"{field}.{'index' if index else 'fixing_lag'}", _NEEDS_DATES)
    assert today is not None
    spans = [[today + timedelta(round(time * 365)) for time in (each.start, each.end)] for each in accruals.periods]
    if index is not None and terms.swap_rate is not None:
        return replace(accruals, periods=_on_swap_rates(terms, accruals.periods, spans, axis, f"{field}.swap_rate"))
    if isinstance(index, OvernightIndex):
        axis.spend((spans[-1][1] - spans[0][0]).days // _DAYS_PER_TIME, f"{field}.end")
        observations = [_nights(index, terms, start, end, today, field) for start, end in spans]
    elif index is None:
        require(getattr(periods, "calendar", None), f"{field}.calendar", "A fixing_lag needs a calendar or an index.")
        observations = _own_rates(terms, accruals.periods, spans, periods.business_days, today)  # type: ignore[union-attr]
    else:
        tenor, every = dates.tenor_in_years(index.tenor), getattr(periods, "every", ONCE)
        is_on_tenor = every != ONCE and abs(dates.tenor_in_years(every) - tenor) < SAME_TIME
        if not is_on_tenor and all(abs(each.end - each.start - tenor) > _SAME_TENOR for each in accruals.periods):
            message = f"It compounds {index.name}, so its periods must be of that tenor: send {index.tenor}."
            require(not compounds or len(spans) == 1, f"{field}.every", message)
            axis.warn(f"The periods of {field} are not as long as the tenor of {index.name}: check that this is meant.")
        observations = [
            term_rate(index, terms, start, end, today, is_on_tenor, period.accrual if compounds else 0.0)
            for (start, end), period in zip(spans, accruals.periods, strict=True)
        ]
    resolved = tuple(
        _ObservedPeriod(period.start, period.end, period.accrual, period.payment, each, today)
        for period, each in zip(accruals.periods, observations, strict=True)
    )
    return replace(accruals, periods=resolved)


def _on_swap_rates(
    terms: FloatingTerms, periods: Sequence[Period], spans: list[list[date]], axis: TimeAxis, field: str
) -> tuple[Period, ...]:
    """By default each is fixed on the day whose standard swap starts with the period."""
    assert terms.index and terms.swap_rate and axis.valuation_date
    standard, today, resolved = swap_terms(terms.index), axis.valuation_date, []
    days, lag = standard.index.business_days, standard.spot_lag if terms.fixing_lag is None else terms.fixing_lag
    for period, span in zip(periods, spans, strict=True):
        fixing = days.rolled(days.advance(span[terms.in_arrears], -lag), "preceding")
        legs = terms.swap_rate.standard_legs(standard, fixing, axis, field) if fixing >= today else None
        observations = _at_once(np.array([dates.years_between(today, fixing)]))
        resolved.append(
            _ObservedPeriod(period.start, period.end, period.accrual, period.payment, observations, today, legs)
        )
    return tuple(resolved)


def _at_once(fixed_at: Floats) -> Floats:
    """The observations of rates that are for no one loan."""
    return np.array(Observations(fixed_at, fixed_at, fixed_at + 1, *np.ones((2, len(fixed_at)))))


def _swaps(terms: FloatingTerms, periods: Sequence[Period], starts: Floats, field: str) -> Swaps | None:
    """`starts` are those of the loans that the coupons would otherwise observe."""
    if terms.swap_rate is None:
        return None
    if terms.index is None:
        swaps = Swaps(terms.swap_rate.tenor, *terms.swap_rate.plain_legs(starts))
    else:
        legs = [period.legs for period in periods if isinstance(period, _ObservedPeriod)]
        fixed, floating = (_side_by_side([each and each[side] for each in legs]) for side in range(2))
        swaps = Swaps(terms.swap_rate.tenor, fixed, floating)
    require(swaps.bonds <= _MOST_SWAP_BONDS, f"{field}.swap_rate", "It is fixed too often: send longer periods.")
    return swaps


def _side_by_side(legs: Sequence[Floats | None]) -> Floats:
    """A leg with fewer periods than the others ends with some of no length."""
    table = np.zeros((len(Spans._fields), len(legs), max((leg.shape[1] for leg in legs if leg is not None), default=1)))
    for number, leg in enumerate(legs):
        if leg is not None:
            end = Spans(*leg).end[-1]
            table[:, number] = np.array([[end], [end], [0.0], [end]])
            table[:, number, : leg.shape[1]] = leg
    return table


def _listed(periods: LegPeriods) -> list[object]:
    return [] if isinstance(periods, Periods) else [period.start for period in periods]


def _with_conventions(periods: Periods, index: TermIndex | OvernightIndex) -> Periods:
    """The index's day count, and its calendar where the leg's rules need one."""
    needs_calendar = periods.roll not in (None, "unadjusted") or periods.payment_lag or len(periods.holidays)
    calendar = periods.calendar or (index.calendar if needs_calendar else None)
    return replace(periods, day_count=periods.day_count or index.day_count, calendar=calendar)


def _nights(index: OvernightIndex, terms: FloatingTerms, start: date, end: date, today: date, field: str) -> Floats:
    nights = index.observations(start, end, terms.lookback, terms.observation_shift, terms.lockout, field)
    fixed_at = dates.years_to(today, nights.fixing)
    return np.stack([fixed_at, fixed_at, dates.years_to(today, nights.maturity), nights.fraction, nights.weight])


def term_rate(
    index: TermIndex, terms: FloatingTerms, start: date, end: date, today: date, is_on_tenor: bool, weight: float
) -> Floats:
    """On a leg of the index's own tenor, a rate is projected up to the next one's value date, as a par coupon is.

    So the rates of a leg cover its life without gap or overlap, and a stub takes the rate for its own length.
    """
    fixing = index.fixing_date(end if terms.in_arrears else start, terms.fixing_lag)
    if is_on_tenor and not terms.in_arrears:
        days, lag = index.business_days, index.fixing_lag if terms.fixing_lag is None else terms.fixing_lag
        following = days.rolled(days.advance(end, -lag), "following")
        value = index.value_date(fixing)
        maturity = max(index.value_date(following), value + timedelta(1))
        fraction = day_counts.fraction(index.day_count, value, maturity)
    else:
        value, maturity, fraction = index.deposit(fixing)
    times = [dates.years_between(today, day) for day in (fixing, value, maturity)]
    return np.array([*times, fraction, weight or fraction])[:, np.newaxis]


def _own_rates(
    terms: FloatingTerms, periods: Sequence[Period], spans: list[list[date]], days: BusinessDays, today: date
) -> list[Floats]:
    observations = np.array(_unlagged(Spans.of(periods), terms.in_arrears))
    fixings = (days.advance(span[terms.in_arrears], -(terms.fixing_lag or 0)) for span in spans)
    observations[0] = [dates.years_between(today, day) for day in fixings]
    return list(observations.T[:, :, np.newaxis])


def _unlagged(spans: Spans, in_arrears: bool) -> Observations:
    """With no index, a rate is for a loan as long as its period."""
    length = spans.end - spans.start
    start, end = (spans.end, spans.end + length) if in_arrears else (spans.start, spans.end)
    fraction = np.where(spans.accrual > 0, spans.accrual, length)
    return Observations(start, start, end, fraction, fraction)


def floating_coupons(
    terms: FloatingTerms, periods: Sequence[Period], notional: PerPeriod, taken_until: Floats, leg: int, field: str
) -> FlowTable:
    """Of `periods` that are in years. `notional` is negative if the holder pays."""
    spans, today = Spans.of(periods), None
    if dated := [period for period in periods if isinstance(period, _ObservedPeriod)]:
        counts, today = np.array([period.observations.shape[1] for period in dated]), dated[0].today
        observations, firsts = Observations(*np.hstack([each.observations for each in dated])), counts.cumsum() - counts
    else:
        require(terms.index is None, f"{field}.index", _NEEDS_DATES)
        require(not terms.fixing_lag, f"{field}.fixing_lag", _NEEDS_DATES)
        observations, firsts = _unlagged(spans, terms.in_arrears), np.arange(len(periods))
    message = "A rate would be fixed after its coupon is paid: send a longer fixing_lag or payment_lag."
    require((np.maximum.reduceat(observations.fixed_at, firsts) <= spans.paid + SAME_TIME).all(), field, message)
    name, method = (
        terms.index and conventions(terms.index).name,
        terms.averaging if terms._is_overnight(field) else "term",
    )
    swaps = _swaps(terms, periods, observations.start, field)
    return FlowTable.of(
        Kind.COUPON,
        spans.paid,
        notional,
        taken_until,
        [Floating(name, observations, firsts, method, terms.current_fixing, field, today, swaps=swaps)],
        leg=leg,
        start=spans.start,
        end=spans.end,
        accrual=spans.accrual,
        rate=0.0 if terms.spread is None else terms.spread,
        gearing=terms.gearing,
        floor=-np.inf if terms.floor is None else terms.floor,
        cap=np.inf if terms.cap is None else terms.cap,
    )


def warn_of_undated_fixing(
    fixing: float | None, leg: Accruals, axis: TimeAxis, field: str, held_from: float = -np.inf
) -> None:
    """A trade that is sent unchanged as it ages would go on using its first fixing.

    Periods that start before `held_from` are no part of the trade.
    """
    if fixing is None:
        return
    unpaid = next((number for number, period in enumerate(leg.periods) if period.paid > SAME_TIME), 0)
    if unpaid and leg.dated and held_from - SAME_TIME <= leg.periods[unpaid].start <= 0:
        period = leg.dated[unpaid]
        axis.warn(
            f"{field}.current_fixing has no date, and was taken to be the rate from {period.start.effective} to "
            f"{period.end.effective}. To be sure of it, send legs with an index, and its fixings in market.indices."
        )
