"""Any product on assets, by its rules."""

import functools
import math

import engine
from validation.oracles.barriers import AbsorbingGrid, BarrierRules
from validation.oracles.diffusions import Geometric, Lognormal, diffusion_of
from validation.oracles.grid import Grid, on_grid
from validation.oracles.notes import NoteRules
from validation.oracles.options import AsianRules, OptionRules
from validation.oracles.reference import STILL, Oracle, Output
from validation.oracles.rules import Rules
from validation.oracles.swings import SwingRules


def rules_of(product: object, diffusion: Lognormal, resolution: float) -> Rules:
    if getattr(product, "average", None):
        width = math.sqrt(diffusion.variance(0, product.maturity))
        return AsianRules(product, float(diffusion.spots[0]), width, resolution)
    if getattr(product, "barrier", None):
        return BarrierRules(product)
    return {engine.Option: OptionRules, engine.CallableNote: NoteRules, engine.Swing: SwingRules}[type(product)](
        product
    )


def by_finite_differences(product: object, model: object) -> Oracle:
    """For one or two factors, or a geometric mean of any number of lognormal assets."""
    diffusion = Geometric if len(model.assets) > 2 else diffusion_of
    barrier = getattr(product, "barrier", None)
    kind = AbsorbingGrid if barrier and barrier.times is None else Grid
    return on_grid(functools.partial(rules_of, product, diffusion(model, STILL)), model, diffusion, kind)


def fine_price(product: object, model: object) -> float:
    """For tests that need more than a desk's tolerance."""
    return by_finite_differences(product, model)(3.4)(Output("price"))
