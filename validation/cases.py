"""A request to the engine, the oracle that knows its answers, and the numbers to compare."""

from collections.abc import Sequence
from dataclasses import dataclass

import engine
from validation.oracles.reference import Oracle, Output
from validation.tolerances import STANDARD_ERRORS, TOLERANCES, USABLE_ERROR, Tolerance


@dataclass(frozen=True)
class Number:
    """One of the engine's answers. `interval` is set where it claims to hold the truth."""

    output: Output
    value: float
    standard_error: float
    tolerance: Tolerance
    size: float
    spot: float = 1.0
    interval: tuple[float, float] | None = None

    def allowed(self, reference: float) -> float:
        allowed = self.tolerance.around(reference, self.size, self.spot)
        if self.output.field == "price" and self.standard_error < USABLE_ERROR.around(reference, self.size):
            return max(allowed, STANDARD_ERRORS * self.standard_error)
        return allowed


@dataclass(frozen=True)
class Pricing:
    """A price and its Greeks. `size` is the strike or notional."""

    product: object
    model: object
    size: float
    oracle: Oracle

    def __str__(self) -> str:
        return f'price({self.product!r}, {self.model!r}, outputs=["greeks"])'

    def run(self, simulation: engine.Simulation) -> tuple[list[Number], Sequence[str]]:
        result = engine.price(self.product, self.model, simulation, ["greeks"])
        return list(self.numbers(result)), result.warnings

    def numbers(self, result: engine.PriceResult) -> Sequence[Number]:
        is_american = isinstance(getattr(self.product, "exercise", None), engine.American)
        interval = result.confidence_interval if is_american else None
        numbers = [
            Number(Output("price"), result.price, result.standard_error, TOLERANCES["price"], self.size, 1.0, interval)
        ]
        for field in ("delta", "gamma", "vega", "rho", "theta", "rho_by_pillar"):
            found = getattr(result.greeks, field) or ()
            for index, estimate in enumerate(found) if isinstance(found, tuple) else [(None, found)]:
                name = field.removesuffix("_by_pillar")
                name += " under Hull-White" * (field == "vega" and isinstance(self.model, engine.HullWhite))
                spot = self.model.assets[index].spot if TOLERANCES[name].spot_power else 1.0
                output = Output(field, index)
                numbers.append(
                    Number(output, estimate.value, estimate.standard_error, TOLERANCES[name], self.size, spot)
                )
        return numbers


@dataclass(frozen=True)
class Exposure:
    """A netting set's expected exposure and PFE at each of `times`. `size` is that of its largest trade."""

    trades: Sequence[engine.Trade]
    model: object
    times: Sequence[float]
    quantile: float
    collateral: engine.Collateral | None
    size: float
    oracle: Oracle

    def __str__(self) -> str:
        settings = f"quantile={self.quantile}, collateral={self.collateral!r}"
        return f"exposure({self.trades!r}, {self.model!r}, {self.times!r}, {settings})"

    def run(self, simulation: engine.Simulation) -> tuple[list[Number], Sequence[str]]:
        result = engine.exposure(
            self.trades, self.model, self.times, simulation, quantile=self.quantile, collateral=self.collateral
        )
        numbers = []
        for field in ("expected_exposure", "pfe"):
            tolerance = TOLERANCES["either exposure, if margined" if self.collateral else field]
            estimates = zip(getattr(result, field), getattr(result, f"{field}_error"), strict=True)
            numbers += [Number(Output(field, date), *each, tolerance, self.size) for date, each in enumerate(estimates)]
        return numbers, result.warnings


Case = Pricing | Exposure
