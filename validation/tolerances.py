"""How far a number may be from the truth before a desk would call it wrong."""

from typing import NamedTuple


class Tolerance(NamedTuple):
    """`relative` to the reference, plus `of_size` × size / spot ** `spot_power`."""

    relative: float
    of_size: float
    spot_power: int = 0

    def around(self, reference: float, size: float, spot: float = 1.0) -> float:
        return self.relative * abs(reference) + self.of_size * size / spot**self.spot_power


TOLERANCES = {
    "price": Tolerance(0.0025, 0.0002),
    "delta": Tolerance(0.02, 0.005, 1),
    "gamma": Tolerance(0.10, 0.1, 2),
    "vega": Tolerance(0.05, 0.005),
    "vega under Hull-White": Tolerance(0.05, 0.02),
    "rho": Tolerance(0.05, 0.005),
    "theta": Tolerance(0.10, 0.005),
    "price of a swap on quotes": Tolerance(0.0, 1e-9),
    "dv01": Tolerance(0.001, 1e-9),
    "expected_exposure": Tolerance(0.02, 0.0005),
    "pfe": Tolerance(0.05, 0.0005),
    "either exposure, if margined": Tolerance(0.10, 0.0005),
    "cva": Tolerance(0.02, 0.00002),
}

STANDARD_ERRORS = 3.5
USABLE_ERROR = Tolerance(0.01, 0.0002)
"""A price also passes within STANDARD_ERRORS of the reference, if its standard error is under this."""

LEAST_SHARE_WITHIN = 0.98
