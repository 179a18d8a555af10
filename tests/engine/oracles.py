"""The plain oracles, under the name that the tests use."""

from validation.oracles.black_scholes import *  # noqa: F403
