"""Random netting sets, and the dates and terms on which their exposure is asked for."""

from collections.abc import Sequence
from dataclasses import replace

from engine import American, Bermudan, Bond, Collateral, European, HullWhite, Option, Swaption, Trade
from validation import markets, rates, trades
from validation.cases import Exposure
from validation.dice import Dice, years
from validation.oracles.marks import mark_assets
from validation.oracles.netting import exposures
from validation.oracles.rates_marks import mark_rates

Book = tuple[Sequence[Trade], object]

_FIRST_DAY = 15  # after any margin period


def single_on_asset(dice: Dice) -> Book:
    kind = dice.in_turn(("european", "american", "note", "bermudan", "asian", "swing", "two assets"))
    dates = dice.schedule(dice.pick((30, 91)), dice.whole(4, 10))
    life = dates[-1]
    if kind == "two assets":
        model = markets.black_scholes(dice, life, 2)
        product = (
            trades.note(dice, model, dates) if dice.chance(0.4) else trades.on_several(dice, model, life, European())
        )
        return [Trade(product)], model
    model = markets.one_asset(dice, life)
    if kind in ("note", "swing", "asian"):
        return [Trade(getattr(trades, kind)(dice, model, dates))], model
    exercise = {"european": European(), "bermudan": Bermudan(dates), "american": American()}[kind]
    return [Trade(trades.option(dice, model, life, exercise), dice.pick((1, 100)))], model


def hedged_on_assets(dice: Dice) -> Book:
    kind = dice.in_turn(("butterfly", "box", "calendar", "collar", "american less european", "note and put", "pair"))
    life = dice.days(90, 1095) / 365
    dates = dice.schedule(91, dice.whole(3, 8))
    life = dates[-1] if kind == "note and put" else life
    model = markets.black_scholes(dice, life, 2) if kind == "pair" else markets.one_asset(dice, life)
    middle = markets.strike_near(dice, model, life / 9)
    gap = round(middle * min(dice.between(0.3, 0.8) * markets.deviation(model, life), 0.3), 2)
    low, high = round(middle - gap, 2), round(middle + gap, 2)

    def leg(quantity: float, side: str, strike: float, maturity: float = life, asset: int | None = None) -> Trade:
        return Trade(Option(side, strike, maturity), quantity, asset)

    if kind == "note and put":
        note = trades.note(dice, model, dates)
        return [
            Trade(note),
            leg(round(note.notional / note.initial_levels[0], 3), "put", note.initial_levels[0]),
        ], model
    return {
        "butterfly": [leg(1, "call", low), leg(-2, "call", middle), leg(1, "call", high)],
        "box": [leg(1, "call", low), leg(-1, "call", high), leg(1, "put", high), leg(-1, "put", low)],
        "calendar": [leg(1, "call", middle), leg(-1, "call", middle, round(life * 365 * 0.6) / 365)],
        "collar": [leg(1, "put", low), leg(-1, "call", high)],
        "american less european": [Trade(Option("put", middle, life, American())), leg(-1, "put", middle)],
        "pair": [leg(1, "call", middle, asset=0), leg(-1, "call", model.assets[-1].spot, asset=1)],
    }[kind], model


def single_on_rates(dice: Dice) -> Book:
    model, kind = rates.hull_white(dice), dice.in_turn(("swap", "bermudan", "bond", "european"))
    if kind == "bond":
        return [Trade(rates.bond(dice, model, dice.pick(("straight", "callable", "puttable", "both"))))], model
    return [
        Trade(rates.swap(dice, model) if kind == "swap" else rates.swaption(dice, model, kind == "bermudan"))
    ], model


def hedged_on_rates(dice: Dice) -> Book:
    model, kind = rates.hull_white(dice), dice.in_turn(("cancellable", "book", "switch", "call stripped"))
    if kind == "book":
        products = [*(rates.swap(dice, model) for _ in range(4)), rates.swaption(dice, model, dice.chance(0.5))]
        return [Trade(each, dice.pick((1, -1)) * 1e6 / rates.notional_of(each)) for each in products], model
    if kind == "call stripped":
        callable_bond = rates.bond(dice, model, "callable")
        return [Trade(replace(callable_bond, calls=())), Trade(callable_bond, -1)], model
    bermudan = rates.swaption(dice, model, is_bermudan=True)
    if kind == "switch":
        return [Trade(bermudan), Trade(Swaption(bermudan.swap, bermudan.exercise_times[:1]), -1)], model
    is_set = any(period.start < 0 < period.end for period in bermudan.swap.floating_periods)
    return [Trade(bermudan), Trade(replace(bermudan.swap, current_fixing=0.02 if is_set else None), -1)], model


def _life_and_size(trade: Trade, model: object) -> tuple[float, float]:
    product = trade.product
    if not isinstance(model, HullWhite):
        return product.maturity, abs(trade.quantity) * trades.size_of(product, model)
    periods = product.periods if isinstance(product, Bond) else getattr(product, "swap", product).fixed_periods
    return periods[-1].end, abs(trade.quantity) * rates.notional_of(product)


def exposed(dice: Dice, book: Book, is_margined: bool = False) -> Exposure:
    positions, model = book
    life, size = map(max, zip(*(_life_and_size(trade, model) for trade in positions), strict=True))
    marker = mark_rates if isinstance(model, HullWhite) else mark_assets
    return marked_by(marker, dice, book, life, size, is_margined)


def marked_by(marker: object, dice: Dice, book: Book, life: float, size: float, is_margined: bool) -> Exposure:
    """One date in each fifth of the set's life, and the eve of its end."""
    positions, model = book
    last = round(365 * life) - 1
    edges = [_FIRST_DAY + (last - _FIRST_DAY) * fifth // 5 for fifth in range(6)]
    times = years(sorted({last, *(dice.whole(*edges[fifth : fifth + 2]) for fifth in range(5))}))
    collateral, quantile = None, dice.pick((0.95, 0.95, 0.975, 0.99))
    if is_margined:
        collateral = Collateral(round(size * dice.pick((0, 0, 0.005, 0.02)), 2), dice.pick((5, 10, 14, 14)) / 365)
    oracle = exposures(marker, positions, model, times, quantile, collateral)
    return Exposure(positions, model, times, quantile, collateral, size, oracle)
