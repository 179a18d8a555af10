"""A floating leg's index rates: replayed from fixings as far as they are published, and projected from there on."""

from datetime import timedelta
from typing import NamedTuple

import numpy as np

from engine.base.arrays import SAME_TIME, Flags, Floats
from engine.base.errors import InputError
from engine.market.dates import DAYS_PER_YEAR
from engine.market.rates import RatesMarket
from engine.products.rates.flows import Floating, FlowTable
from engine.products.rates.par_rates import Bonds


class IndexRates(NamedTuple):
    """Each array is [coupon]. `rate` is NaN where a fixing is missing.

    `weight` is the day-count fraction over which the rate is earned. What is still to be published is earned from
    `start` to `end`, and is known at `fixed_at`; these mean nothing where `is_set`.
    """

    rate: Floats
    weight: Floats
    is_set: Flags
    start: Floats
    end: Floats
    fixed_at: Floats
    steps: Floats  # see `Growth`; only a leg of one coupon has any


def takes_current_fixing(leg: Floating, flows: FlowTable) -> Flags:
    """[observation]: those that `current_fixing` stands for, if any: the first unpaid coupon's, once it is set."""
    fixed_at = leg.observations.fixed_at
    takes = np.zeros(len(fixed_at), dtype=np.bool_)
    if leg.current_fixing is not None and len(unpaid := leg.firsts[flows.paid[leg.rows] > SAME_TIME]):
        takes = fixed_at == fixed_at[unpaid[0]]
    return takes & (fixed_at <= SAME_TIME)


def published(leg: Floating, market: RatesMarket) -> Floats:
    """[observation]: the market's fixings up to today, and NaN for any other."""
    fixed_at = leg.observations.fixed_at
    rates, is_past = np.full(len(fixed_at), np.nan), fixed_at <= SAME_TIME
    if leg.name is not None:
        fixings = market.swap_fixings(leg.name, leg.swaps.tenor) if leg.swaps else market.index_fixings(leg.name)
        rates[is_past] = fixings.on(fixings.days_at(fixed_at[is_past])) if fixings else np.nan
    return rates


def index_rates(leg: Floating, flows: FlowTable, market: RatesMarket, is_needed: Flags) -> IndexRates:
    """A missing fixing is refused if its coupon `is_needed` [coupon]. Today's may be missing: the curve gives it."""
    (fixed_at, start, end, fraction, weight), firsts = leg.observations, leg.firsts
    rates = published(leg, market)
    if leg.current_fixing is not None:
        rates[takes_current_fixing(leg, flows) & np.isnan(rates)] = leg.current_fixing
    is_open = np.isnan(rates) & (fixed_at > -SAME_TIME)
    if leg.swaps is None:
        growth = market.index_projection(leg.name, start[is_open]) / market.index_projection(leg.name, end[is_open])
        rates[is_open] = (growth - 1) / fraction[is_open]
    else:
        rates[is_open] = Bonds.of(leg.swaps.at(is_open), leg.name, market).par_rates

    counts = np.diff(firsts, append=len(rates))
    if (is_missing := np.isnan(rates) & np.repeat(is_needed, counts)).any():
        raise _missing(leg, np.unique(fixed_at[is_missing]))
    total, interest = np.add.reduceat(weight, firsts), rates * weight
    is_averaged = leg.method == "simple" or len(firsts) == len(rates)
    earned = np.add.reduceat(interest, firsts) if is_averaged else np.multiply.reduceat(1 + interest, firsts) - 1

    # A lookback or a lockout earns some rates for other spans than their own, so the span is as long as the weights.
    lasts = firsts + counts - 1
    opens = start[np.minimum(firsts + counts - np.add.reduceat(is_open.astype(np.int64), firsts), lasts)]
    closes = opens + np.add.reduceat(is_open * weight * (end - start) / fraction, firsts)
    closes = np.where(np.abs(closes - end[lasts]) < SAME_TIME, end[lasts], closes)
    known_at, steps = fixed_at[lasts], np.zeros(0)
    if leg.method == "term" and counts[0] > 1 and known_at[0] > SAME_TIME:
        # On a path each of these rates is fixed as its loan starts, a day or two late. That leaves the mean as it is.
        known_at, steps = start[lasts], start[is_open]
    return IndexRates(earned / total, total, known_at <= SAME_TIME, opens, closes, known_at, steps)


def _missing(leg: Floating, times: Floats) -> InputError:
    if leg.name is None and leg.current_fixing is not None:
        message = "Two unpaid coupons have had their rates set: send legs with an index, and its fixings in the market."
        return InputError(f"{leg.field}.current_fixing", message)
    if leg.name is None:
        message = "A floating period is running, and its rate was set in the past: send that rate, before the spread."
        return InputError(f"{leg.field}.current_fixing", message)
    assert leg.today is not None
    first, last = (leg.today + timedelta(round(time * DAYS_PER_YEAR)) for time in times[[0, -1]])
    more = f", as are {len(times) - 1:,} more up to {last}: send them" if len(times) > 1 else ": send it"
    path = f"swap_fixings.{leg.swaps.tenor}" if leg.swaps else "fixings"
    return InputError(f"market.indices.{leg.name}.{path}", f"The fixing of {first} is needed and missing{more}.")
