"""The arrays that the rates kernel reads. Amounts are per unit of notional and not discounted, unless they say so.

Whatever multiplies x is a pair of columns: the one named `second_` is for the second factor, and is 0 if there is none.
A series holds, for each power of the second factor, a polynomial in the first.
"""

from engine.kernels.columns import Block, Column, Columns, Row, Rows
from engine.kernels.layout import MEMORY


class Root(Columns):
    """A value of x, or of a mix of two factors, at which a European's payoff changes sign."""

    state: Column
    sign: Column  # of the payoff's slope there


class Constants(Columns):
    held_once_ended: Column  # 1 if the series `held` is held after a right is used, and 0 if until then
    fixed_rate: Column  # the swap rate is this + payoff / annuity
    smooths: Column  # 1 if `Regressors.next_option` is filled
    has_slope: Column  # 1 if `Regressors.slope` is
    control_size: Column  # how many of the control variate's option are held, in money; 0 for no control
    whole_share: Column  # of a European's payoff that is taken whichever side of the roots x is on
    roots: Block  # of `Root`


class Reset(Columns):
    """A row of memory becomes exp(`constant` + `per_deflator` × log deflator + `per_state` × x) × the row `source`."""

    target: Column
    source: Column
    constant: Column
    per_deflator: Column
    per_state: Column
    second_per_state: Column


class Cell(Columns):
    """A flow, or an option on one, that the series cannot hold.

    Its value is exp(-`loading` × x) × (`sure` + `floating` × G), or with a `sign`, × `floating` × Black's option on G
    at a strike of 1. G is memory's row `source` × exp(`constant` + `per_deflator` × log deflator + `per_state` × x).
    """

    sure: Column
    floating: Column
    loading: Column
    second_loading: Column
    source: Column
    constant: Column
    per_deflator: Column
    per_state: Column
    second_per_state: Column
    sign: Column  # 1 for a call, -1 for a put, 0 for no option
    deviation: Column  # of log G from now on
    # A path holds `kept` + `taken` × the share of the flow that its right took: see `FlowTable`.
    kept: Column
    taken: Column
    none_from: Column
    share_per_year: Column


class Control(Columns):
    """The control variate's option. Each of its two logs is a constant less a loading × x."""

    strike: Column  # the log of the discounted strike
    strike_loading: Column
    second_strike_loading: Column
    ratio: Column  # the log of forward / strike
    ratio_loading: Column
    second_ratio_loading: Column
    deviation: Column  # 0 if there is no option


class Delivered(Columns):
    """A claim that a European delivers, which is worth `weight` × exp(-`loading` × x)."""

    weight: Column
    loading: Column
    second_loading: Column
    mean: Column  # of x at expiry under the claim's own measure, if x is now 0


class ParPeriod(Columns):
    """A fixed period of a swap that is settled at its par yield."""

    accrual: Column  # 0 if it is not entered
    annuity: Column  # what it pays the holder for each unit by which the swap rate is above its fixed rate
    rate: Column


class Date(Columns):
    """A time of the timeline. One that is no event has only `resets`."""

    reset_count: Column
    resets: Block  # of `Reset`
    scale: Column  # the notional, discounted on today's curve; 0 if this is no event
    centre: Column  # each series is multiplied by exp(-centre × x)
    second_centre: Column
    terms: Block  # for each power of the second factor, how many coefficients of each series matter

    held_scale: Column  # as `scale`, for the flows held; 0 if they are not valued here
    held: Block  # the series of the flows held
    held_count: Column
    held_cells: Block  # of `Cell`

    has_rights: Column  # 1 if a right is to come, now or later. The rest describes the next one.
    chooser: Column  # HOLDER or ISSUER; 0 only if the trade has no rights
    hurdle: Column  # the gain to the chooser below which the right is not worth considering
    right_past_hurdle: Column  # NO_RIGHT, FREE or FORCED
    taken: Block  # the series of the flows that the right takes
    taken_count: Column
    taken_cells: Block  # of `Cell`
    amount: Column  # what else the right pays, if x is 0
    amount_loading: Column
    second_amount_loading: Column
    # Of dense rights, none is used if the `Rights.alternative` is worth more for sure.
    has_carry: Column
    carry: Block  # the series of what the right is worth beyond that one
    carry_count: Column
    carry_cells: Block  # of `Cell`
    annuity: Block  # the series of the fixed leg's annuity; empty if the level is the short rate
    short_rate: Column  # if x is 0
    par_periods: Block  # of `ParPeriod`, last first; empty unless settlement is at the par yield
    par_steps: Block  # the series of what those periods' rates are above `Constants.fixed_rate`
    par_bond: Column  # the bond to the first of those periods' start, if x is 0
    par_loading: Column
    second_par_loading: Column

    rate_offset: Column  # `Regressors.rate` is this + u, with u held from `lowest` to `highest`
    second_in_rate: Column  # u is the first factor + this × the second
    rate_in_slope: Column  # `Regressors.slope` is the second factor less this × u
    lowest: Column
    highest: Column
    deviation: Column  # of the right's payoff until it is given up, for `Regressors.next_option`

    hedge: Column  # the hedge's loading on the first driver until the next event; both are 0 to leave it as it is
    second_hedge: Column

    closes: Block  # the `Control` of the interval that ends here
    opens: Block  # and of the one that begins

    european_lanes: Column  # on how many paths a European is valued: 0, TILE, or 1 where one serves all
    european_decay: Column  # the share of x that is left at expiry
    second_european_decay: Column
    european_deviation: Column  # of x at expiry
    european_rest: Column  # see `EuropeanTerms`
    delivered: Block  # of `Delivered`


class Memory(Rows, first=MEMORY):
    """After these comes a row for each coupon that is running at once, which holds what is fixed of its growth."""

    one: Row  # stays 1
    opened_at: Row  # the control variate's value when its interval began


class Regressors(Rows):
    rate: Row  # the level of rates
    next_payoff: Row  # the value now of what the next right takes and pays
    next_option: Row  # about that of the next right alone
    slope: Row  # under two factors: the move of the curve that is independent of its level
