"""How much to simulate, and by which method."""

from typing import Annotated, Literal

from pydantic import Field

from engine.base.settings import (
    BETA_LIMITS,
    DECAY_LIMITS,
    FEWEST_PATHS,
    HIGHEST_DEGREE,
    LARGEST_SEED,
    LONGEST_TIME_LIMIT,
    MOST_DATES_PER_BLOCK,
    MOST_ITERATIONS,
    MOST_PATHS,
    MOST_WORKERS,
    MU_LIMITS,
)
from service.schemas.base import Schema
from service.schemas.scalars import AnySpelling, Between, Positive

_Decay = Annotated[float, Between(*DECAY_LIMITS)]
_Width = Annotated[float, Between(*BETA_LIMITS)]


class Regression(Schema):
    """The functions on which continuation values are regressed."""

    degree: Annotated[int, Between(1, HIGHEST_DEGREE)] | None = Field(
        None, description="The polynomials' highest degree."
    )
    dates_per_block: Annotated[int, Between(1, MOST_DATES_PER_BLOCK)] | None = Field(
        None, description="Exercise dates that share one regression, with time as a variable."
    )


class Weights(Schema):
    """The weights of Herrera and Paulot's algorithm. What is left out takes the method's own value."""

    paths: Annotated[Literal["in_the_money", "boundary"], AnySpelling()] | None = Field(
        None, description="Regress on the paths in the money, or weight paths by a Gaussian round the boundary."
    )
    beta: _Width | None = Field(None, description="The width of the boundary weights in the first iteration.")
    beta_final: _Width | None = Field(None, description="The width to which they shrink by the last iteration.")
    lambda_: _Decay | None = Field(None, alias="lambda", description="How strongly early iterations are forgotten.")
    mu: Annotated[float, Between(*MU_LIMITS)] | None = Field(
        None, description="The number of iterations over which the forgetting fades."
    )
    nu: _Decay | None = Field(None, description="How quickly iterations reach full weight in the price.")


class Simulation(Schema):
    """Every field has a default that suits the product."""

    method: Annotated[Literal["tuned", "paper", "longstaff_schwartz"], AnySpelling()] = Field(
        "tuned", description="`paper` (the published settings) and `longstaff_schwartz` are there for comparison."
    )
    paths: Annotated[int, Between(FEWEST_PATHS, MOST_PATHS)] | None = Field(
        None, description="Paths in all, training included. Default: 100,000. A cap if there is a target or a limit."
    )
    target_error: Positive | None = Field(None, description="Simulate until the price's standard error is this small.")
    time_limit: Annotated[float, Between(0, LONGEST_TIME_LIMIT, "It is in seconds.", exclusive=True)] | None = Field(
        None, description="Simulate for this many seconds. The one setting that ties a result to the machine."
    )
    seed: Annotated[int, Between(0, LARGEST_SEED)] | None = Field(None, description="Picks the paths. Default: fixed.")
    workers: Annotated[int, Between(1, MOST_WORKERS)] | None = Field(
        None, description="Threads to use, which has no effect on the result. Default: one for each core."
    )
    variance_reduction: bool | None = Field(None, description="Default: on for `tuned`, off for the other methods.")
    warm_start: Annotated[Literal["read_write", "read_only", "off"], AnySpelling()] = Field(
        "read_write", description="What a request with an `instrument_key` does with the stored coefficients."
    )
    iterations: Annotated[int, Between(1, MOST_ITERATIONS)] | None = Field(
        None, description="Batches the paths are split into."
    )
    start: Annotated[Literal["pilot", "european"], AnySpelling()] | None = Field(
        None, description="The first policy of a cold run: fitted on a small pilot, or never to exercise early."
    )
    regression: Regression = Field(Regression(), description="The regression basis.")
    weights: Weights = Field(Weights(), description="The weights of paths and iterations.")
