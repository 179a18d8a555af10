"""A position's contract: which parts of the kernel run, and on what basis its rights are fitted."""

import numpy as np

from engine.base.arrays import Flags, Floats
from engine.interfaces.contract import Boundary, Contract, Fitting, Marking, Report, Running
from engine.interfaces.product import Purpose, Timeline
from engine.kernels.basis import Term, make_basis, polynomial, spline, tensor
from engine.kernels.machine import HOLDER, ISSUER, Machine, stopping_machine
from engine.market.rates import RatesMarket
from engine.products.rates import kernel
from engine.products.rates.layout import Regressors
from engine.products.rates.position import Position, Rights
from engine.products.rates.table import Table

_FREQUENT = 0.3  # years between rights, below which a decision turns on so little that it needs a finer spline


def make_contract(position: Position, market: RatesMarket, timeline: Timeline, purpose: Purpose) -> Contract:
    table, rights = Table(position, market, timeline, purpose.exposure), position.rights
    sides = [] if rights is None else rights.chooser.tolist()
    terms = [] if rights is None else _add_rights(table, position, rights, market.factors, purpose)
    return Contract(
        kernel=kernel.observe,
        constants=table.constants(),
        table=table.rows(),
        machine=machine_of(table.may_stop, table.chooser, None if purpose.exposure else rights),
        basis=make_basis(terms),
        regressors=table.regressors,
        nanoseconds=table.nanoseconds,
        memory=table.memory,
        fitting=Fitting(is_known=not terms, variant="swaption" if position.is_option else "bond"),
        boundary=Boundary(
            level_scale=1.0 if rights is not None and market.factors == 1 and not table.takes_cells else None,
            exercise_value_today=table.value_if_stopped_today if table.may_stop[0] and sides[0] == HOLDER else None,
        ),
        marking=Marking(
            is_mostly_known=not purpose.exposure or table.follows_level,
            value_range=(-np.inf if ISSUER in sides else 0.0, np.inf if HOLDER in sides else 0.0),
            fit_scale=None if position.survival is None else 1 / position.survival(timeline.event_times),
            has_ties=purpose.exposure and position.has_ties,
        ),
        report=Report(without_rights=table.value_held_today),
        running=Running(set_up_seconds=table.set_up_seconds),
    )


def machine_of(may_stop: Flags, chooser: Floats, rights: Rights | None) -> Machine:
    """A thinned window runs beside one with half its days, on the same paths. An exposure follows the first alone."""
    if rights is None or not np.any(rights.extrapolation):
        return stopping_machine(may_stop, chooser)
    weights, coarse = np.asarray(rights.extrapolation), may_stop.copy()
    coarse[may_stop] = weights == 0
    weight = float(weights[weights > 0].mean())
    return stopping_machine(np.column_stack([may_stop, coarse]), chooser, (1 + weight, -weight))


def _add_rights(table: Table, position: Position, rights: Rights, factors: int, purpose: Purpose) -> list[Term]:
    """Returns the terms to regress on: none if the right is valued in closed form."""
    is_linear = not table.takes_cells and rights.effect != "cash_par_yield" and position.survival is None
    if purpose.control and rights.chooser.tolist() == [HOLDER] and is_linear and table.add_european():
        return []
    if purpose.control and (rights.chooser == rights.chooser[0]).all():
        table.add_control(rights)
    table.add_rate_regressor(is_for_spline=purpose.degree is None)
    if factors > 1:
        return _add_second_factor(table, rights, purpose)
    if purpose.degree is not None:
        return polynomial([Regressors.rate], purpose.degree)
    if purpose.exposure:
        table.add_option_regressor(rights)
        return spline(Regressors.rate, 16) + polynomial([Regressors.next_payoff, Regressors.next_option], 1)
    if rights.is_dense:
        table.add_option_regressor(rights)
        return spline(Regressors.rate, 13) + polynomial([Regressors.next_payoff, Regressors.next_option], 1)
    return spline(Regressors.rate, 13 if _is_frequent(rights) else 9) + polynomial([Regressors.next_payoff], 1)


def _add_second_factor(table: Table, rights: Rights, purpose: Purpose) -> list[Term]:
    """The slope moves the value less than the level does, so it tilts a coarser spline."""
    table.add_hedge()
    if purpose.degree is not None:
        return polynomial([Regressors.rate, Regressors.slope], purpose.degree)
    table.add_option_regressor(rights)
    pieces, tilted_pieces = (16, 4) if purpose.exposure else (12, 3) if _is_frequent(rights) else (9, 3)
    tilted = spline(Regressors.rate, tilted_pieces) + polynomial([Regressors.next_payoff, Regressors.next_option], 1)
    slope = polynomial([Regressors.slope], 2)
    return spline(Regressors.rate, pieces) + slope + tensor(tilted, slope[:2])


def _is_frequent(rights: Rights) -> bool:
    return bool(rights.times[-1] - rights.times[0] < _FREQUENT * (len(rights.times) - 1))
