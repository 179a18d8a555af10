"""Where rates move, the value of a trade on assets depends on them too: their states join its regressors."""

from dataclasses import replace

from engine.interfaces.contract import Boundary, Contract
from engine.interfaces.product import Purpose
from engine.kernels.basis import LINEAR, make_basis, polynomial, tensor, terms_of
from engine.market.joint import JointMarket

_MOST_STATES = 4  # the trade's own currency's come first; a basket's exposure to each further one is small
_MOST_CROSSED = 40  # terms that multiply a state by one of the product's own; beyond them only its linear ones do


def with_rates(contract: Contract, market: object, purpose: Purpose) -> Contract:
    """`contract` is written as if rates were sure, with no closed form or floor that rests on that."""
    if not isinstance(market, JointMarket):
        return contract
    rows = market.state_rows[:_MOST_STATES]
    own = contract.boundary
    contract = replace(
        contract, boundary=Boundary(exercise_value_today=own.exercise_value_today, is_ridge=own.is_ridge)
    )
    if contract.fitting.is_known or not rows:
        return contract
    states, terms = range(contract.regressors, contract.regressors + len(rows)), terms_of(contract.basis)
    linear = [term for term in terms if len(term) == 1 and term[0][1] == LINEAR]
    is_small = len(terms) * len(rows) <= _MOST_CROSSED and purpose.degree is None
    terms += tensor(terms if is_small else linear[: _MOST_CROSSED // len(rows)], polynomial(states, 1))
    terms += polynomial(states, 2)
    if purpose.degree is None:
        terms += tensor(linear[:2], polynomial(states[:2], 2))
    changes = {"basis": make_basis(terms), "regressors": states.stop}
    return contract.hinted(**changes, added_regressors=tuple(rows))
