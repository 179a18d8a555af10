"""The warning for an option on rates that do not move."""

from collections.abc import Iterable, Iterator

from engine.market.joint import JointMarket


def still_rates(codes: Iterable[str | None], market: object) -> Iterator[str]:
    """Of the currencies on whose rates a trade has an option, with None for its own."""
    own = getattr(market, "currency", None)
    is_joint = isinstance(market, JointMarket)
    for code in dict.fromkeys((is_joint and code) or own for code in codes):
        rates = market.rates(code) if isinstance(market, JointMarket) else market
        if getattr(rates, "is_sure", True):
            yield (
                f"The trade's value rests on how {f'{code} ' if code else ''}rates may move, but they have no "
                "volatility here, so it was priced on today's forward rates alone: give them a hull_white model."
            )
