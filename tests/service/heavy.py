"""Valid requests that are small to send and large to run."""

FLAT = {"rate": 0.03, "assets": [{"spot": 100, "volatility": 0.2}]}
_STRIKES = list(range(60, 141, 10))
_SURFACE = {"times": [0.5, 1, 2], "strikes": _STRIKES, "values": [[0.25 - k / 2000 for k in _STRIKES]] * 3}
SURFACE = {"rate": 0.03, "model": {"type": "local_volatility"}, "assets": [{"spot": 100, "volatility": _SURFACE}]}
RATES = {
    "valuation_date": "2026-01-05",
    "rate": 0.03,
    "model": {"type": "hull_white", "mean_reversion": 0.05, "volatility": 0.01},
}


def option(number, maturity=2, style="european", **exercise):
    terms = {"type": "option", "option_type": "put", "strike": 80 + number / 100, "maturity": maturity}
    return terms | {"exercise": {"style": style, **exercise}}


def rates_trade(number):
    """One in ten is a Bermudan swaption."""
    day = f"{2 + number % 10:02}-{1 + number % 28:02}"
    swap = {
        "direction": "payer",
        "notional": 100,
        "fixed_rate": 0.02 + number * 1e-6,
        "start": f"2026-{day}",
        "end": f"{2028 + number % 7}-{day}",
        "fixed": {"every": "1Y", "day_count": "30/360"},
        "floating": {"every": "6M", "day_count": "ACT/360"},
    }
    if number % 10:
        return {"type": "swap", **swap}
    return {
        "type": "swaption",
        "swap": swap,
        "exercise": {"style": "bermudan", "times": [f"2026-{day}", f"2027-{day}"]},
    }


def netting_set(products, market, dates, **simulation):
    trades = [{"product": product} for product in products]
    return {"trades": trades, "market": market, "times": {"count": dates}, "simulation": simulation}


def puts_on_a_surface(count, **simulation):
    return netting_set(map(option, range(count)), SURFACE, 490, **simulation)


def batch(products, market, **simulation):
    return {"requests": [{"product": product, "market": market, "simulation": simulation} for product in products]}


def _many_iterations():
    product = option(0, style="bermudan", times={"count": 5000})
    return {"product": product, "market": FLAT, "simulation": {"paths": 40_000, "iterations": 9000}}


def _americans_last():
    americans = [option(number, 1 + number / 1000, "american") for number in range(500)]
    return netting_set([*map(option, range(2500)), *americans], SURFACE, 12, paths=1000)


# By name: the field that `/price`, `/price/batch` or `/exposure` refuses it for by default, and how to make it.
TOO_MUCH = {
    "5,000 dates, 9,000 iterations": ("simulation.iterations", _many_iterations),
    "2,000 puts on a surface, 490 dates": ("simulation.paths", lambda: puts_on_a_surface(2000)),
    "2,500 Europeans, then 500 Americans": ("trades", _americans_last),
    "5,000 swaps and swaptions": ("simulation.paths", lambda: netting_set(map(rates_trade, range(5000)), RATES, 100)),
    "A batch of 3,000 puts on a surface": ("requests", lambda: batch(map(option, range(3000)), SURFACE)),
    "A batch of 10,000 swaps and swaptions": (
        "requests",
        lambda: batch(map(rates_trade, range(10_000)), RATES, paths=2_000_000),
    ),
}
