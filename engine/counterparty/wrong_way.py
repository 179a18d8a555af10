"""A counterparty whose hazard rate moves with the market."""

import numpy as np
from scipy.special import ndtr

from engine.base.arrays import Floats
from engine.counterparty.netting_set import Counterparty, Credit
from engine.interfaces.model import Model
from engine.market.currencies import CREDIT
from engine.market.curves import Curve

_OFTEN = 0.2  # of the paths


def with_hazard(model: Model, party: Credit | None) -> tuple[Model, list[str]]:
    """The model with the party's hazard rate if that changes the CVA, and any warning that it does not."""
    volatility = party.volatility if isinstance(party, Counterparty) else 0.0
    if isinstance(party, Counterparty) and volatility and model.correlates_credit:
        return model.with_hazard(volatility, party.mean_reversion), []
    if volatility:
        return model, [
            f'counterparty.volatility changes nothing, since market.correlations joins "{CREDIT}" to nothing: '
            "default is independent of the market."
        ]
    if party and model.correlates_credit:
        return model, [
            f'The correlations with "{CREDIT}" change nothing without a counterparty.volatility: default is '
            "independent of the market."
        ]
    return model, []


def negative_hazard_warnings(party: Credit | None, times: Floats) -> list[str]:
    """For a hazard rate that is simulated. It is normal, with a mean of the forward rate plus σ² B² / 2."""
    if not isinstance(party, Counterparty) or not (times := times[times > 0]).size:
        return []
    speed, ends = party.mean_reversion, np.append(0.0, times)
    forward = np.diff(Curve.of(party.hazard_rate).integral(ends)) / np.diff(ends)
    decayed, twice_decayed = (-np.expm1(-rate * times) / rate if rate else times for rate in (speed, 2 * speed))
    chances = ndtr(-(forward + (party.volatility * decayed) ** 2 / 2) / (party.volatility * np.sqrt(twice_decayed)))
    if chances.max() <= _OFTEN:
        return []
    return [
        f"The counterparty's hazard rate is Gaussian, and at time {times[chances.argmax()]:.3g} it is negative on "
        f"{chances.max():.0%} of the paths. Those count as gains from default, so the correlations move cva more than "
        "they could move a positive rate. Check counterparty.volatility, which is normal: 0.01 is 100 basis points."
    ]
