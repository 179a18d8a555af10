"""The arrays that the kernel of several currencies reads. Money is in the trade's own currency."""

from engine.kernels.columns import Block, Column, Columns, Row, Rows
from engine.kernels.layout import MEMORY

NO_ROW = -1
FEWEST_ROWS = 3


class Part(Columns):
    """The flows of one currency, which the rates kernel values. Each pair is a range, the second excluded."""

    first_constant: Column  # in `Constants.of_parts`
    last_constant: Column
    first_column: Column  # in `Date.of_parts`
    last_column: Column
    first_memory: Column  # its first row stands for ENDED_AT
    last_memory: Column
    first_factor: Column
    fx_row: Column  # NO_ROW for the trade's own currency


class Level(Columns):
    """A risk factor that is a regressor."""

    row: Column
    is_log: Column  # 1 if the regressor is its exponential


class Exponent(Columns):
    """`constant` + memory's row `source` + Σ loading × factor. A loading for each of `Constants.rows` follows."""

    constant: Column
    source: Column


class Cell(Columns):
    """A flow that crosses currencies, or an option on one, at one event. Two `Exponent`s follow, W and then log G.

    It is worth exp(W) × (`sure` + `floating` × G), or with a `sign`, exp(W) × `floating` × Black's option on G at a
    strike of 1.
    """

    sure: Column
    floating: Column
    sign: Column  # 1 for a call, -1 for a put, 0 for no option
    deviation: Column  # of log G from now on
    offered: Column  # how much of it the next right brings the holder
    carried: Column  # and how much more than its alternative: see `Rights.carry`
    # A path holds `kept` + `taken` × the share of the flow that its right took: see `FlowTable`.
    kept: Column
    taken: Column
    none_from: Column
    share_per_year: Column


class Note(Columns):
    """The row `target` of memory becomes the `Exponent` that follows."""

    target: Column


class Constants(Columns):
    deflator_row: Column  # the own currency's
    record_row: Column  # the rows of memory from this one on take a part's record
    has_rights: Column
    has_control: Column
    parts: Block  # of `Part`
    of_parts: Block  # their own constants
    levels: Block  # of `Level`
    rows: Block  # the factors that an `Exponent` loads on: at least FEWEST_ROWS, if there is any
    cells: Block  # of `Cell`
    notes: Block  # of `Note`


class Date(Columns):
    """A time of the timeline. At one that is no event, only the parts' memory and the notes are kept up."""

    unit: Column  # the trade's size, discounted on today's curve; 0 if this is no event
    of_parts: Block  # their own rows of the table
    conversions: Block  # for each part: today's own discount factor over that of its currency
    first_cell: Column
    last_cell: Column
    first_note: Column
    last_note: Column

    chooser: Column  # of the next right: HOLDER or ISSUER; 0 if none is to come
    hurdle: Column  # the gain to the chooser below which the right is not worth considering
    right_past_hurdle: Column  # NO_RIGHT, FREE or FORCED
    has_carry: Column  # 1 if it is not to be used where its alternative is worth more for sure
    deviation: Column  # of the next right's payoff until it is given up, per unit, for `Regressors.next_option`
    offsets: Block  # added to each `Level`'s factor
    hedge: Block  # for each driver: its loading until the next event
    closes: Block  # the control variate of the interval that ends here, as a `Cell`
    opens: Block  # and of the one that begins


class Memory(Rows, first=MEMORY):
    """After these come a row for each `Exponent` that has a past at once, each part's memory, and a part's record."""

    zero: Row  # stays 0
    opened_at: Row  # the control variate's value when its interval began
    carry: Row  # what this event's right is worth beyond its alternative
    weight: Row  # this and the next are scratch
    growth: Row


class Regressors(Rows):
    """One for each `Level` follows."""

    next_payoff: Row  # the value now of what the next right takes and pays
    next_option: Row  # about that of the next right alone
