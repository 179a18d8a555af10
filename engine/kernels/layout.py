"""The memory layout that models, products and the sweeps share. Every per-path array is [row, TILE]."""

from engine.kernels.columns import Row, Rows

TILE = 256
"""Paths simulated together: enough to spread a kernel's scalar work thin, and few enough for its rows to stay in cache.

Under antithetic sampling, each odd lane mirrors the lane before it."""

# Rows of an event's record, which a product's kernel fills. Money is discounted to today along the path.
FLOW = 0
"""Paid to the holder in every live state, whatever is chosen."""
PAYOFF = 1
"""Paid to the holder per unit of quantity chosen, less any KNOWN value that the choice gives up."""
RIGHT = 2
"""NO_RIGHT, FREE or FORCED."""
UNIT = 3
"""The positive amount in which continuation values are fitted, such as the discounted strike."""
KNOWN = 4
"""The part of the trade's value known in closed form, which FLOW and PAYOFF leave out: a control variate."""
LEVEL = 5
"""Where there is one risk factor: the variable in which the exercise boundary is stated."""
REGRESSORS = 6
"""The first of the product's scale-free regression variables."""

NO_RIGHT = 0.0
"""The state's first choice is taken. Give it only where no other choice is allowed or can be better."""
FREE = 1.0
"""The policy chooses."""
FORCED = 2.0
"""The state's last choice is taken."""

ENDED_AT = 0
"""The row of a product's memory in which a forward sweep notes when a choice ended the contract; NEVER until then."""
MEMORY = 1
"""The first row of memory that is the product's own."""
NEVER = 1e30
"""A time after every other."""

ENDED = -1
"""The successor of a choice that ends the contract."""
EXTRA_STATES = 2
"""An array by state has this many rows more: one of scratch, and last the row ENDED, which holds zeros."""

# The functions fitted for each state.
DECISION = 0
"""The continuation value where there is a choice to make."""
VALUE = 1
"""The continuation value on all paths."""
HEDGES = 2
"""From here on, one for each kind of shock: the continuation value's exposure to it, until the next event."""

# The shocks between two events, which follow the record. Each has mean 0 whatever went before, so a hedge in them
# lowers the variance and cannot move the price, however badly it is fitted.
LINEAR_SHOCK = 0
"""The standardised Brownian increment along the product's loadings."""
SQUARED_SHOCK = 1
"""Its square, less its variance."""
SIDE_SHOCK = 2
"""The increment of a model's side driver, such as that of its volatility."""
MOST_SHOCKS = SIDE_SHOCK + 1


class Scaling(Rows):
    """What maps each regressor's range at one event to about [-1, 1]. Stored coefficients hold these rows."""

    centre: Row
    inverse_half_range: Row


class Prices(Rows):
    """What a sweep gives for each path."""

    weighted: Row  # the price: the sum over the machine's starts, by their weights
    first_start: Row  # that start alone, such as an American's finer grid


class Features(Rows):
    """A worker's two sets of basis functions. They differ where a warm start's policy has a scaling of its own."""

    of_policy: Row
    of_sums: Row
