"""Several currencies as Heath, Jarrow and Morton would have them, over small steps, with no short rate or state.

In the market's currency and discounted along the path, every bond is a lognormal martingale whose volatility is that of
its FX rate and its own. FX rates, floating rates and payments are products of such bonds.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

# A flat rate, a mean reversion and volatility for each factor, and the FX spot and volatility.
TERMS = {
    "EUR": (0.025, [(0.03, 0.008)], 1.0, 0.0),
    "USD": (0.04, [(0.05, 0.011)], 0.9, 0.1),
    "GBP": (0.035, [(0.4, 0.012), (0.02, 0.007)], 1.15, 0.08),
}
CORRELATIONS = {
    ("rate:EUR", "rate:USD"): 0.5,
    ("rate:EUR", "fx:USD"): 0.25,
    ("rate:USD", "fx:USD"): -0.4,
    ("fx:GBP", "fx:USD"): 0.45,
    ("rate:GBP", "rate2:GBP"): -0.5,
    ("rate2:GBP", "fx:GBP"): 0.3,
    ("rate2:GBP", "rate:USD"): 0.2,
}


def market_of(terms=TERMS, correlations=CORRELATIONS, **others):
    """As a request has it, with the first currency as the market's."""

    def rates(code):
        rate, factors, _, _ = terms[code]
        models = [{"mean_reversion": speed, "volatility": volatility} for speed, volatility in factors]
        if len(models) > 1:
            models[0]["second_factor"] = models[1] | {"correlation": correlations[f"rate:{code}", f"rate2:{code}"]}
        return {"rate": rate} | ({"model": {"type": "hull_white", **models[0]}} if models else {})

    own, *foreign = terms
    currencies = {
        code: rates(code) | {"fx": {"spot": terms[code][2], "volatility": terms[code][3]}} for code in foreign
    }
    pairs = [
        {"between": list(pair), "value": value}
        for pair, value in correlations.items()
        if pair[1] != pair[0].replace("rate:", "rate2:")
    ]
    return rates(own) | {"currency": own, "currencies": currencies, "correlations": pairs} | others


@dataclass
class Lognormal:
    """exp(`mean` + Σ `loadings` × independent normals), over [step, driver]."""

    mean: float
    loadings: np.ndarray

    def __mul__(self, other):
        return Lognormal(self.mean + other.mean, self.loadings + other.loadings)

    def __truediv__(self, other):
        return Lognormal(self.mean - other.mean, self.loadings - other.loadings)


class World:
    """Its steps end at each of `times`. A flow is (sure, floating, weight, growth, strike, paid)."""

    def __init__(self, times, terms=TERMS, correlations=CORRELATIONS, step=1 / 12, paths=0):
        times = np.asarray(times, dtype=float)
        self.terms, self.edges = terms, np.unique(np.round([*np.arange(0, times.max(), step), *times[times > 0]], 10))
        self.middles = (self.edges[1:] + self.edges[:-1]) / 2
        self.names = [f"{kind}:{code}" for code in terms for kind in ("fx", "rate", "rate2")[: 1 + len(terms[code][1])]]
        matrix = np.eye(len(self.names))
        for (one, other), value in correlations.items():
            matrix[self.names.index(one), self.names.index(other)] = value
        self.root = np.linalg.cholesky(matrix + matrix.T - np.eye(len(matrix)))
        normals = np.random.default_rng(5).standard_normal((len(self.middles) * len(matrix), paths // 2))
        self.normals = np.hstack([normals, -normals])

    def bond(self, code, seen, maturity):
        rate, factors, spot, fx_volatility = self.terms[code]
        volatility = np.zeros((len(self.middles), len(self.names)))
        volatility[:, self.names.index(f"fx:{code}")] = fx_volatility
        for kind, (speed, size) in zip(("rate", "rate2"), factors, strict=False):
            left = np.maximum(maturity - self.middles, 0)
            volatility[:, self.names.index(f"{kind}:{code}")] = size * np.expm1(-speed * left) / speed
        loadings = volatility @ self.root * (np.sqrt(np.diff(self.edges)) * (self.middles < seen))[:, np.newaxis]
        return Lognormal(np.log(spot) - rate * maturity - (loadings**2).sum() / 2, loadings)

    def account(self, code, time):
        """In its own currency. Converted and discounted, it is a martingale with the FX rate's volatility alone."""
        return self.bond(code, time, 0.0) / self.bond(code, time, time)

    def payment(self, amount, code, paid, reset=None):
        """`reset` is a currency and a time: the amount is in that currency, converted then."""
        weight = self.bond(code, paid, paid)
        if reset:
            weight = weight * self.bond(reset[0], reset[1], reset[1]) / self.bond(code, reset[1], reset[1])
        return amount, 0.0, weight, weight / weight, None, paid

    def coupon(self, notional, code, start, end, index=None, spread=0.0, floor=None, reset=None, is_overnight=False):
        """The simple rate of the currency `index` for the period, or its overnight rates compounded."""
        index, length = index or code, end - start
        growth = self.bond(index, start, start) / self.bond(index, start, end)
        if is_overnight:
            growth = self.account(index, end) / self.account(index, start)
        strike = None if floor is None else 1 + (floor - spread) * length
        return notional * (spread * length - 1), notional, self.payment(1, code, end, reset)[2], growth, strike, end

    def value(self, flows, time=0.0):
        """Per path, discounted to today; one number today."""
        past, total = int((self.middles < time).sum()) * len(self.names), 0.0
        for sure, floating, weight, growth, strike, _ in flows:
            both = np.array([weight.loadings.ravel(), growth.loadings.ravel()])
            so_far = both[:, :past] @ self.normals[:past] if past else np.zeros(2)
            (variance, covariance), (_, own_variance) = both[:, past:] @ both[:, past:].T
            forward = np.exp(growth.mean + so_far[1] + own_variance / 2 + covariance)
            if strike is not None:
                deviation = np.sqrt(own_variance) + 1e-12
                upper = np.log(forward / strike) / deviation + deviation / 2
                forward = forward * ndtr(upper) + strike * ndtr(deviation - upper)
            total = total + np.exp(weight.mean + so_far[0] + variance / 2) * (sure + floating * forward)
        return total + np.zeros(self.normals.shape[1]) if time else total

    def held(self, flows, time):
        return self.value([flow for flow in flows if flow[-1] > time + 1e-9], time)


def mean_and_error(values):
    """Over the last axis, of antithetic paths."""
    half = values.shape[-1] // 2
    pairs = (values[..., :half] + values[..., half:]) / 2
    return pairs.mean(axis=-1), pairs.std(axis=-1) / np.sqrt(half)
