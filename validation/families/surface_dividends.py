"""Options and notes under local volatility with cash dividends, as on a single stock."""

from dataclasses import replace

import numpy as np

from engine import Dividend, LocalVolatility, VolatilitySurface
from validation import markets, trades
from validation.cases import Pricing
from validation.dice import Dice, years
from validation.oracles.diffusions import Dupire
from validation.oracles.displacement import displaced


def _with_cash_dividends(dice: Dice, model: LocalVolatility) -> LocalVolatility:
    """The drawn asset becomes the part above the dividends, so that the new quotes are free of arbitrage too."""
    pure = model.assets[0]
    times, period = np.array(pure.volatility.times), dice.pick((91, 182))
    amount = round(pure.spot * dice.between(0.01, 0.05) * period / 365, 2)
    dates = years(range(dice.next_date(period), int(365 * times[-1]) + 1, period))
    paying = replace(pure, dividends=(*pure.dividends, *(Dividend(time, amount) for time in dates)))
    above = Dupire(model)
    floor = above.floor_of(paying, 0, np.append(0, times))
    strikes = np.round(np.array(pure.volatility.strikes) + floor.max() + 0.01, 2)
    floors, forwards = floor[1:, np.newaxis], above.pure_forward(0, times)[:, np.newaxis]
    deviations = [
        np.sqrt(above.smile(0, expiry + 1, row)[0]) for expiry, row in enumerate(np.log((strikes - floors) / forwards))
    ]
    quotes = displaced(forwards, strikes - floors, np.array(deviations), floors) / np.sqrt(times)[:, np.newaxis]
    surface = VolatilitySurface(
        pure.volatility.times, tuple(strikes.tolist()), tuple(map(tuple, quotes.round(5).tolist()))
    )
    return replace(model, assets=[replace(paying, spot=round(pure.spot + float(floor[0]), 2), volatility=surface)])


def draw(dice: Dice) -> Pricing:
    dates = trades.note_dates(dice, longest=2)
    model = _with_cash_dividends(dice, markets.local_volatility(dice, dates[-1]))
    if dice.in_turn((False, False, True)):
        return trades.priced(trades.note(dice, model, dates), model)
    return trades.priced(trades.option(dice, model, dates[-1], trades.any_exercise(dice, dates)), model)
