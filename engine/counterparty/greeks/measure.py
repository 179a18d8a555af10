"""The CVA's Greeks: run the bumps that span the market, and give every input its derivative and its error."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from engine.base.arrays import TINY, Flags, Floats
from engine.base.errors import require
from engine.base.estimates import Estimate
from engine.counterparty.effort import SetRequest
from engine.counterparty.greeks.bumps import Bump, Bumper
from engine.counterparty.greeks.effort import PASS_BYTES, bump_bytes
from engine.counterparty.greeks.inputs import inputs_of, market_of, moving
from engine.counterparty.greeks.path_moves import shared_markets
from engine.counterparty.greeks.refit import is_retrained
from engine.counterparty.greeks.revalue import LANE_GROUPS, Revalue
from engine.counterparty.greeks.spanning import spanning
from engine.counterparty.netting_set import Credit
from engine.counterparty.summary import Figures, Summarise, Summary
from engine.counterparty.training import is_noisy
from engine.execution.executor import Executor
from engine.interfaces.model import Model, Risk
from engine.measures.assembly import assemble, field_of
from engine.measures.precision import Tolerance, imprecise
from engine.results import CvaCurrencyGreeks, CvaGreeks

# How far a Greek may be off: a share of itself, of the largest of its kind, and of the CVA over its usual bump.
_OWN_SHARE, _KIND_SHARE, _CVA_SHARE = 0.15, 0.05, 0.001
_LEAST_SPREAD = 1e-9  # of the CVA: paths whose losses differ by less have nothing to control with

_DOUBTFUL_FITS = "cva_greeks rest on the same fits as the exposures, and may be off by a larger share than those are."
_RETRAINED = (
    "A trade whose exercise is close to a tie, such as {}, is trained afresh for each bump. The errors of "
    "cva_greeks leave out the noise of that, which may be several percent of its part: compare another seed."
)
_OVERFLOW = 'Values overflow under a bump, so there are no Greeks here: leave out "greeks".'


def measure_cva_greeks(
    request: SetRequest,
    task: Summarise,
    summary: Summary,
    paths: int,
    parties: Mapping[str, Credit],
    executor: Executor,
    fit_doubts: Sequence[str],
) -> tuple[CvaGreeks | None, list[str]]:
    """The Greeks, if they are asked for, and any warnings about them. `task` gave the `summary` of so many `paths`."""
    if (effort := request.greeks) is None:
        return None, []
    common, counterparty = task.common, parties["counterparty"]
    plan, fits = effort.plan(paths, request.seconds_without_greeks(paths)), moving(effort.fits, common.positions)
    market = market_of(effort.model, fits, counterparty.hazard_rate)
    inputs = inputs_of(market, fits, common.market.horizon)
    run, weights = spanning(market, inputs)
    bumper = Bumper(common, task.policies, market, [inputs[number] for number in run], request.simulation, executor)
    terms = (common, task.policies, task.margining, task.adjustments, request.times, counterparty.recovery)
    columns, is_refitted = [], []
    for bumps in _passes(bumper, len(run)):
        executor.other_seconds += effort.set_up_seconds * len(bumps) / len(run)
        markets = shared_markets(common.market, [bump.paths for bump in bumps])
        sums = executor.total(Revalue(*terms, bumps, markets, plan.batches), effort.chunks(plan, len(bumps), len(run)))
        means = sums * (plan.batches * LANE_GROUPS / plan.paths)
        columns.append(means[:, :, :-1])
        is_refitted += [bump.is_refitted for bump in bumps]
        del markets, bumps[:]  # before the next pass is built
    samples = np.einsum("blr,ir->bli", np.concatenate(columns, axis=2), weights)
    require(np.isfinite(samples).all(), "outputs", _OVERFLOW)

    cva = Estimate(float(summary.moments.mean[Figures.cva]), summary.moments.standard_error(Figures.cva))
    control = (means[:, :, -1], cva) if plan.paths < paths else None
    found = _estimates(samples, (weights[:, is_refitted] != 0).any(axis=1), control)
    risks = [each.risk for each in inputs]
    noisy = imprecise(list(_tolerances(risks, found, cva.value, effort.model)), found, [0.0] * len(found))
    is_doubtful = bool(fit_doubts) or any(each.warnings and is_noisy(each.problem) for each in common.positions)
    retrained = [common.positions[at].field for at in common.fitted if is_retrained(common.positions[at].problem)]
    doubts = [_DOUBTFUL_FITS] * is_doubtful + [_RETRAINED.format(field) for field in retrained[:1]]
    return _named(risks, found, effort.model, plan.paths), noisy + doubts


def _named(risks: Sequence[Risk], found: Sequence[Estimate], model: Model, paths: int) -> CvaGreeks:
    """As a price's Greeks, which have a gamma after each delta. Theta's place, the last, holds the hazard's."""
    pairs = zip(risks, found, strict=True)
    price = assemble(risks, [each for risk, one in pairs for each in [one] * (1 + (risk.greek == "delta"))], model)
    currencies = {
        code: CvaCurrencyGreeks(each.fx_delta, each.fx_vega, each.rho, each.rate_vega)
        for code, each in (price.currencies or {}).items()
    }
    names = ("delta", "vega", "rho", "rho_by_pillar", "dv01", "vega_by_quote", "rate_vega")
    shared = {name: getattr(price, name) for name in names}
    return CvaGreeks(**shared, currencies=currencies or None, hazard=found[-1], paths=paths)


def _passes(bumper: Bumper, count: int) -> Iterator[list[Bump]]:
    bumps, size = [], 0
    for number in range(count):
        bumps.append(bumper.bump(number))
        size += bump_bytes(bumps[-1])
        if size >= PASS_BYTES or number == count - 1:
            yield bumps
            bumps, size = [], 0


def _estimates(samples: Floats, is_refitted: Flags, control: tuple[Floats, Estimate] | None) -> list[Estimate]:
    """From means [batch, group of lanes, input]. A `control` has the CVA's, and its estimate from all its paths.

    Where policies are fitted again only the batches are independent. They are few, so their error may by chance be
    less than that of the groups, which leaves the fits out. The larger is taken.
    """
    batches, cells = len(samples), samples[:, :, 0].size
    of_control = np.zeros(samples.shape[2])
    if control is not None and (losses := control[0] - control[0].mean()).std() > _LEAST_SPREAD * abs(control[1].value):
        slopes = np.einsum("bl,bli->i", losses, samples) / np.square(losses).sum()
        samples = samples - slopes * (control[0] - control[1].value)[:, :, np.newaxis]
        of_control = np.square(slopes * control[1].standard_error)
    of_groups = samples.reshape(cells, -1).var(axis=0, ddof=2) / cells
    of_batches = samples.mean(axis=1).var(axis=0, ddof=1) / batches * is_refitted
    errors = np.sqrt(np.maximum(of_groups, of_batches) + of_control)
    return list(map(Estimate, (samples.mean(axis=(0, 1)) + 0.0).tolist(), errors.tolist()))


def _tolerances(risks: Sequence[Risk], found: Sequence[Estimate], cva: float, model: Model) -> Iterator[Tolerance]:
    """Greeks of a kind are compared by what their usual bumps do to the CVA."""
    largest: dict[str, float] = {}
    for risk, estimate in zip(risks, found, strict=True):
        largest[risk.greek] = max(largest.get(risk.greek, 0.0), abs(estimate.value) * risk.size)
    counts, home = Counter[str](), getattr(model, "currency", None) or ""
    for risk in risks:
        field = {"pillar": "rho_by_pillar"}.get(risk.greek, risk.greek)
        suffix = "" if field in ("rho", "hazard") else f".{counts[field]}"
        counts[field] += 1
        name = None if risk.pillar or risk.quote else field_of(risk, risk.greek, home)
        floor = (_KIND_SHARE * largest[risk.greek] + _CVA_SHARE * abs(cva)) / risk.size + TINY
        yield Tolerance(f"cva_greeks.{name or field + suffix}", _OWN_SHARE, floor)
