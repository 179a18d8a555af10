"""Joint markets for the tests, and their law from the stochastic differential equations, in small steps."""

import itertools

import numpy as np
from scipy.linalg import expm
from scipy.special import ndtr

import engine as e

PAIRS = {
    ("rate:EUR", "rate:USD"): 0.5,
    ("rate:EUR", "fx:USD"): 0.25,
    ("rate:USD", "fx:USD"): -0.3,
    ("rate2:USD", "fx:USD"): 0.2,
    ("rate2:USD", "rate:EUR"): -0.3,
    ("fx:USD", "fx:GBP"): 0.4,
    ("rate:GBP", "fx:USD"): 0.15,
    ("Home", "rate:EUR"): 0.35,
    ("Away", "fx:USD"): -0.35,
    ("Away", "fx:GBP"): 0.1,
    ("Away", "rate:USD"): 0.2,
    ("Away", "Home"): 0.3,
}
RATES = {"EUR": 0.025, "USD": 0.04, "GBP": 0.033}
SPOTS = {"EUR": 1.0, "USD": 0.9, "GBP": 1.15}
STATES = {"rate:EUR": (0.03, 0.008), "rate:USD": (0.0, 0.011), "rate2:USD": (0.6, 0.013), "rate:GBP": (0.1, 0.009)}
VOLATILITIES = {"fx:USD": 0.1, "fx:GBP": 0.08, "Home": 0.2, "Away": 0.3}
ASSETS = {"Home": (100.0, 0.01, "EUR"), "Away": (50.0, 0.02, "USD")}
BETWEEN_FACTORS = -0.6


def market(scale=1.0, rates=RATES, spots=SPOTS, volatilities=VOLATILITIES, assets=tuple(ASSETS), is_implied=False):
    """Three currencies, of which USD has two factors. `scale` multiplies the rates' volatilities."""

    def of(code):
        speed, volatility = STATES[f"rate:{code}"]
        second = e.SecondFactor(0.6, 0.013 * scale, BETWEEN_FACTORS) if code == "USD" else None
        return e.HullWhite(rates[code], speed, volatility * scale, second_factor=second)

    currencies = {
        code: e.Currency(of(code), e.Fx(spots[code], volatilities[f"fx:{code}"], volatility_is_implied=is_implied))
        for code in ("USD", "GBP")
    }
    listed = [
        e.Asset(spot, volatilities[name], paid, name=name, currency=code, volatility_is_implied=is_implied)
        for name, (spot, paid, code) in ASSETS.items()
        if name in assets
    ]
    pairs = [e.Correlated(pair, value) for pair, value in PAIRS.items() if set(pair) & set(ASSETS) <= set(assets)]
    return e.Hybrid(of("EUR"), "EUR", currencies, listed, pairs)


def european_by_moments(sign, strike, maturity, underlying, paid_in):
    """In EUR, under EUR's measure throughout, with no change of numeraire.

    The variables are linear in the Brownian motions, so their mean and covariance are matrix exponentials (Van Loan).
    Each short rate is a zero-mean process plus whatever reprices its bond.
    """
    drivers = [*STATES, *VOLATILITIES]
    correlation = np.eye(len(drivers))
    for (one, other), value in {**PAIRS, ("rate:USD", "rate2:USD"): BETWEEN_FACTORS}.items():
        correlation[drivers.index(one), drivers.index(other)] = value
        correlation[drivers.index(other), drivers.index(one)] = value
    names = [*drivers, *RATES, "one"]
    unit = dict(zip(names, np.eye(len(names)), strict=True))
    sizes = np.array([*(size for _, size in STATES.values()), *VOLATILITIES.values()])
    noise, pull = np.zeros((2, len(names), len(names)))
    noise[: len(drivers), : len(drivers)] = np.outer(sizes, sizes) * correlation
    homes = {name: name[-3:] for name in STATES} | {name: code for name, (*_, code) in ASSETS.items()}
    for name, (speed, _) in STATES.items():
        pull += np.outer(unit[homes[name]] - speed * unit[name], unit[name])
    for name, code in homes.items():
        if code != "EUR":
            pull -= (unit[name] @ noise @ unit[f"fx:{code}"]) * np.outer(unit[name], unit["one"])
    blocks = expm(maturity * np.block([[-pull, noise], [np.zeros_like(pull), pull.T]]))
    carried = blocks[len(names) :, len(names) :].T
    mean, covariance = carried @ unit["one"], carried @ blocks[: len(names), len(names) :]

    def interest(code):
        return unit[code] + (RATES[code] * maturity + unit[code] @ covariance @ unit[code] / 2) * unit["one"]

    def log_price(name):
        if name == "EUR":
            return 0 * unit["one"]
        spot, paid, code = ASSETS.get(name, (SPOTS.get(name), 0.0, "EUR"))
        driver = name if name in ASSETS else f"fx:{name}"
        level = np.log(spot) - (paid + VOLATILITIES[driver] ** 2 / 2) * maturity
        return level * unit["one"] + unit[driver] + interest(code) - (0 if name in ASSETS else interest(name))

    level = log_price(underlying) - (0 if underlying in ASSETS else log_price(paid_in))
    weight = log_price(paid_in) - interest("EUR")
    variance = level @ covariance @ level
    forward = np.exp(level @ mean + level @ covariance @ weight + variance / 2)
    return np.exp(weight @ mean + weight @ covariance @ weight / 2) * black(sign, forward, strike, variance)


def black(sign, forward, strike, variance):

    upper = (np.log(forward / strike) + variance / 2) / np.sqrt(variance)
    return sign * (forward * ndtr(sign * upper) - strike * ndtr(sign * (upper - np.sqrt(variance))))


def large_market(currencies=10, assets=50):
    """Correlated through three common factors. Every other currency has two factors, and volatilities that change."""
    random = np.random.default_rng(16)
    codes = [f"C{a}{b}" for a, b in itertools.islice(itertools.product("AB", "ABCDEFGHIJ"), currencies)]
    names = [*(f"rate:{code}" for code in codes), *(f"fx:{code}" for code in codes[1:]), *map(str, range(assets))]
    loadings = dict(zip(names, random.uniform(-0.4, 0.4, (len(names), 3)), strict=True))

    def rates(number):
        curve = e.Curve([1, 5, 20], random.uniform(0.0, 0.05, 3).tolist())
        pieces = e.PiecewiseVolatility([1.5, 4, 9], random.uniform(0.004, 0.012, 3).tolist())
        second = e.SecondFactor(random.uniform(0.2, 2), 0.01, -0.4) if number % 2 else None
        return e.HullWhite(curve, random.uniform(-0.02, 0.1), pieces, second_factor=second)

    def volatility(lowest):
        return e.VolatilityCurve([2, 6], sorted(random.uniform(lowest, 2 * lowest, 2).tolist()))

    others = {
        code: e.Currency(rates(number), e.Fx(random.uniform(0.01, 3), volatility(0.07)))
        for number, code in enumerate(codes[1:], 1)
    }
    listed = [
        e.Asset(random.uniform(10, 200), volatility(0.12), 0.01, name=str(number), currency=codes[number % currencies])
        for number in range(assets)
    ]
    pairs = [e.Correlated((a, b), float(loadings[a] @ loadings[b])) for a, b in itertools.combinations(names, 2)]
    return e.Hybrid(rates(0), codes[0], others, listed, pairs)
