"""The contract of a position in several currencies, and the basis on which its rights are fitted."""

import numpy as np

from engine.interfaces.contract import Boundary, Contract, Fitting, Marking, Report, Running
from engine.interfaces.product import Purpose, Timeline
from engine.kernels.basis import Term, make_basis, polynomial, spline, tensor
from engine.kernels.machine import HOLDER, ISSUER
from engine.products.currencies import kernel
from engine.products.currencies.holdings import Holdings
from engine.products.currencies.layout import Regressors
from engine.products.currencies.outlook import Outlook
from engine.products.currencies.table import Table
from engine.products.rates.contract import machine_of
from engine.products.rates.position import Rights

_LEAST_VARIANCE = 1e-20  # of a factor that counts as random
_MOST_PAIRED = 5  # factors, beyond which their products would be too many terms


def make_contract(holdings: Holdings, timeline: Timeline, purpose: Purpose) -> Contract:
    position, rights, unit = holdings.position, holdings.position.rights, holdings.size(purpose.reference)
    table, terms = Table(holdings, unit, timeline, purpose.exposure), []
    sides = [] if rights is None else rights.chooser.tolist()
    if rights is not None:
        outlook = Outlook(holdings, rights, timeline.event_times, unit)
        variances = np.diagonal(purpose.reference.law(np.array([0.0, max(rights.times[-1], 1.0)])).covariance[-1])
        table.add_regressors(outlook, variances > _LEAST_VARIANCE)
        if purpose.control and len(set(sides)) == 1:
            table.add_control(outlook)
        terms = _terms(table.regressors, rights, purpose)
    constants, rows, memory, nanoseconds = table.arrays()
    return Contract(
        kernel=kernel.observe,
        constants=constants,
        table=rows,
        machine=machine_of(table.may_stop, table.chooser, None if purpose.exposure else rights),
        basis=make_basis(terms),
        regressors=table.regressors,
        nanoseconds=nanoseconds,
        memory=memory,
        fitting=Fitting(is_known=not terms, variant="currencies, " + ("swaption" if position.is_option else "bond")),
        boundary=Boundary(
            exercise_value_today=table.value_if_stopped_today if table.may_stop[0] and sides[0] == HOLDER else None
        ),
        marking=Marking(
            is_mostly_known=not terms,
            value_range=(-np.inf if ISSUER in sides else 0.0, np.inf if HOLDER in sides else 0.0),
            fit_scale=None if position.survival is None else 1 / position.survival(timeline.event_times),
            has_ties=purpose.exposure and position.has_ties,
        ),
        report=Report(without_rights=table.value_held_today),
        running=Running(set_up_seconds=table.set_up_seconds),
    )


def _terms(regressors: int, rights: Rights, purpose: Purpose) -> list[Term]:
    """The payoff tells most of the value. The factors tell in which periods it lies, and so what waiting gains."""
    factors = range(Regressors.size, regressors)
    if purpose.degree is not None:
        return polynomial([Regressors.next_payoff, *factors], purpose.degree)
    pieces = 16 if rights.is_dense else 10 if purpose.exposure else 6
    along = spline(Regressors.next_payoff, pieces) + polynomial([Regressors.next_option], 1)
    if len(factors) > _MOST_PAIRED:
        return along + tensor(polynomial(range(Regressors.size), 1), polynomial(factors, 1))
    tilted = spline(Regressors.next_payoff, 3) + polynomial([Regressors.next_option], 1)
    paired = tensor(polynomial([Regressors.next_option], 1), polynomial(factors, 2))
    return along + tensor(tilted, polynomial(factors, 1)) + paired
