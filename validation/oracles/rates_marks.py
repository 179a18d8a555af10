"""Swaps, swaptions and bonds along paths that exercise as the lattice does."""

from collections.abc import Sequence

import numpy as np

from engine import Bond, HullWhite, Swap, Swaption, Trade
from validation.oracles.brownian import increments, path_count
from validation.oracles.hull_white import SAME_TIME, Lattice, points_for, right_times, running
from validation.oracles.netting import Marked
from validation.oracles.reference import Floats


def _swap_of(product: Swap | Swaption | Bond) -> Swap | None:
    return product if isinstance(product, Swap) else getattr(product, "swap", None)


def _along(lattice: Lattice, product: Swap | Swaption | Bond, marks: Sequence[float], z: dict[float, Floats]) -> Floats:
    """[mark, path]: what is left of the product, over the numeraire."""
    rights = lattice.rights(product)
    used_at = np.full(len(z[marks[0]]), -np.inf if isinstance(product, Swap) else np.inf)
    for index, (date, choose, payoff) in reversed(list(enumerate(rights))):
        if date <= marks[-1]:
            now, later = (
                np.interp(z[date], lattice.z, v) for v in (payoff, lattice.value_of(rights[index + 1 :], date))
            )
            used_at[choose(now, later) != later] = date

    def value(time: float) -> Floats:
        left = lattice.value_of([right for right in rights if right[0] > time + SAME_TIME], time)
        unused = np.interp(z[time], lattice.z, left)
        if isinstance(product, Bond):
            return np.where(used_at > time, lattice.straight(product, time, z[time]) + unused, 0.0)
        swap = _swap_of(product)
        entered = lattice.swap_entered(swap, time, z[time]) + lattice.swap_running(swap, time, z, used_at)
        return np.where(used_at > time, unused, entered)

    return np.array([value(time) for time in marks])


def mark_rates(trades: Sequence[Trade], model: HullWhite, marks: Sequence[float], resolution: float) -> Marked:
    """Here a mark may also be today."""
    products, paths = [trade.product for trade in trades], path_count(resolution)
    rights = [time for product in products for time in right_times(product)]
    legs = [swap.floating_periods for swap in map(_swap_of, products) if swap]
    resets = [period.start for leg in legs for time in marks for period in running(leg, time)]
    dates, end = np.unique([0, *(t for t in (*marks, *rights, *resets) if 0 < t <= marks[-1])]), max([*marks, *rights])
    lattice = Lattice(model, end, points_for(model, 1 / 365, end, resolution / 2))
    clock = np.array([lattice.zeta(date) for date in dates])
    normals = np.vstack(list(increments(clock, [lattice.zeta(time) for time in marks if time > 0], np.eye(1), paths)))
    own = np.vstack([np.zeros(paths), np.cumsum(np.sqrt(np.diff(clock))[:, np.newaxis] * normals, axis=0)])
    drift = np.array([[lattice.risk_neutral_mean(date)] for date in dates])
    z = dict(zip(dates.tolist(), np.hstack([own, own + drift]), strict=True))
    discounts = np.array([lattice.zero_bonds(time, z[time])(time) for time in marks])
    values = sum(trade.quantity * _along(lattice, trade.product, marks, z) for trade in trades) / discounts
    return Marked(values[:, :paths], discounts[:, :paths], values[:, paths:])
