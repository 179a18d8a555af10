"""A netting set's exposures and adjustments on a `World`'s paths, with margin calls made one by one."""

from collections.abc import Sequence

import numpy as np

from validation.oracles.brownian import batched, path_count
from validation.oracles.reference import Answers, Floats, Oracle, Output
from validation.oracles.world import CREDIT, Law, World, on_curve

_STEP = 90  # days, at a resolution of 1


def _after_collateral(values: dict[int, Floats], days: Sequence[int], terms: dict | None) -> Floats:
    """[date, path]."""
    if terms is None:
        return np.array([values[day] for day in days])
    theirs, balance, left = terms.get("threshold", 0), 0.0, []
    for day in days:
        seen = values[max(day - terms.get("margin_period_days", 0), 0)]
        due = np.maximum(seen - theirs, 0) - np.maximum(-seen - terms.get("own_threshold", theirs), 0)
        balance = np.where(np.abs(due - balance) >= terms.get("minimum_transfer", 0), due, balance)
        left.append(values[day] - balance - terms.get("independent_amount", 0))
    return np.array(left)


def adjustments(request: dict, trades: Sequence, days: Sequence[int]) -> Oracle:
    """The `request` has both parties and `funding`, and the `trades`' requests in order. `days` are its `times`."""
    party, own, terms = request["counterparty"], request["own"], request.get("collateral")
    law, lag = Law(request["market"], party), (terms or {}).get("margin_period_days", 0)
    marks = sorted({*days, *(max(day - lag, 0) for day in days)})

    def oracle(resolution: float) -> Answers:
        read = [day for trade in trades for day in trade.days]
        world = World(law, [*read, *marks], days, round(_STEP / resolution), path_count(resolution))
        whole, old = ({day: np.zeros(world.paths) for day in marks} for _ in range(2))
        for trade, sent in zip(trades, request["trades"], strict=True):
            for day in marks:
                whole[day] += (value := trade.value(world, day))
                old[day] += 0.0 if sent.get("new") else value
        at_risk, discounts = _after_collateral(whole, days, terms), [world.discount(law.home, day) for day in days]
        owed, owing = np.maximum(at_risk, 0) * discounts, np.maximum(-at_risk, 0) * discounts
        theirs = np.array([world.discount(CREDIT, day) for day in (0, *days)])
        ours = np.array([[on_curve(own["hazard_rate"], day)] for day in (0, *days)])
        losses = (1 - party["recovery"]) * -np.diff(theirs, axis=0)
        funded = np.diff([0, *days])[:, np.newaxis] / 365 * (theirs * ours)[:-1]
        by_path = {
            "expected_exposure": owed,
            "expected_negative_exposure": owing,
            "cva": losses * owed,
            "dva": (1 - own["recovery"]) * -np.diff(ours, axis=0) * owing,
            "funding_cost": request["funding"]["borrowing_spread"] * funded * owed,
            "funding_benefit": request["funding"]["lending_spread"] * funded * owing,
            "incremental_cva": losses * (owed - np.maximum(_after_collateral(old, days, terms), 0) * discounts),
        }

        def answer(output: Output) -> Floats:
            if output.field == "pfe":
                exposure = batched(np.maximum(at_risk[output.index], 0))
                return np.quantile(exposure, request["quantile"], axis=1, method="hazen")
            terms = by_path[output.field]
            return batched(terms.sum(axis=0) if output.index is None else terms[output.index]).mean(axis=1)

        return answer

    return oracle
