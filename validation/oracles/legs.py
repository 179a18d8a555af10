"""Trades of any legs under Hull-White, by brute force on the lattice of `hull_white`.

Each payment is written out as a function of z on the day that it is fixed, and rolled back by quadrature. So no
convexity adjustment or option formula plays a part. Times are numbers, and no leg has an index.
"""

import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from engine import Bond, Cap, Floor, Fra, HullWhite, Leg, LegSwap, Period, Swaption, Trade
from validation.oracles import curves
from validation.oracles.brownian import increments, path_count
from validation.oracles.hull_white import SAME_TIME, Lattice, Right, points_for
from validation.oracles.netting import Marked
from validation.oracles.reference import Answers, Floats, Oracle, by_bumping

Product = LegSwap | Swaption | Cap | Fra | Bond

_DEFAULT_STEPS = 26  # a year


class Payment(NamedTuple):
    """A right takes it if it is used by `taken_until`. `amount` is a number, or a function of z at `fixed_at`."""

    paid: float
    taken_until: float
    amount: float | Callable[[Floats], Floats]
    fixed_at: float = -1.0


def _in_period(values: object, number: int, default: float = 0.0) -> float:
    return default if values is None else values[number] if np.ndim(values) else values


def legs_of(trade: Product) -> Sequence[object]:
    return getattr(getattr(trade, "swap", trade), "legs", [trade])


def end_of(trade: Product) -> float:
    return max(leg.periods[-1].paid for leg in legs_of(trade))


def size_of(trade: Product) -> float:
    return max(np.max(leg.notional) for leg in legs_of(trade))


def right_times(trade: Product) -> list[float]:
    times = [right.time for name in ("calls", "puts") for right in getattr(trade, name, ())]
    times += getattr(trade, "exercise_times", getattr(getattr(trade, "cancel", None), "times", ()))
    return sorted(time for time in times if time >= 0)


class LegLattice(Lattice):
    def _interest(self, terms: object, period: Period, pays: Callable[[Floats], Floats], **when: float) -> Payment:
        """What `pays` makes of the period's simple rate."""
        start, end = period.start, period.end
        if terms.in_arrears:
            start, end = end, 2 * end - start
        if start < 0:
            return Payment(amount=pays(terms.current_fixing or 0.0), **when)

        def amount(z: Floats) -> Floats:
            bonds = self.zero_bonds(start, z)
            return pays((self._basis(start, end) * bonds(start) / bonds(end) - 1) / period.accrual)

        return Payment(amount=amount, fixed_at=start, **when)

    def _coupons(self, terms: object, fixed_rate: object, sign: float, until: str) -> Iterator[Payment]:
        for number, period in enumerate(terms.periods):
            size = sign * _in_period(terms.notional, number) * period.accrual
            when = {"paid": period.paid, "taken_until": period.start if until == "start" else period.end - 1e-6}

            def pays(rate: Floats, number: int = number, size: float = size) -> Floats:
                rate = _in_period(terms.gearing, number) * rate + _in_period(terms.spread, number)
                if isinstance(terms, Cap):
                    excess = rate - _in_period(terms.strike, number)
                    return size * np.maximum(-excess if isinstance(terms, Floor) else excess, 0)
                limits = _in_period(terms.floor, number, -np.inf), _in_period(terms.cap, number, np.inf)
                return size * np.clip(rate, *limits)

            if fixed_rate is None:
                yield self._interest(terms, period, pays, **when)
            else:
                yield Payment(amount=size * _in_period(fixed_rate, number), **when)

    def _of_leg(self, leg: Leg) -> Iterator[Payment]:
        sign = 1.0 if leg.side == "receive" else -1.0
        yield from self._coupons(leg, leg.fixed_rate, sign, "start")
        for number, period in enumerate(leg.periods if leg.exchange_notional else ()):
            yield Payment(period.start, period.start, -sign * _in_period(leg.notional, number))
            yield Payment(period.end, period.start, sign * _in_period(leg.notional, number))

    def survival(self, trade: Product, time: float) -> float:
        credit = getattr(trade, "credit", None)
        return 1.0 if credit is None else float(np.exp(-curves.integral(credit.hazard_rate, [time])[0]))

    def _of_bond(self, bond: Bond) -> Iterator[Payment]:
        notionals = [*(_in_period(bond.notional, number) for number in range(len(bond.periods))), 0.0]
        flows = list(self._coupons(bond, bond.coupon_rate, 1.0, "end"))
        flows += [
            Payment(period.end, period.end - 1e-6, notionals[number] - notionals[number + 1])
            for number, period in enumerate(bond.periods)
        ]
        for flow in flows:
            chance, amount = self.survival(bond, flow.paid), flow.amount
            yield flow._replace(
                amount=(lambda z, c=chance, a=amount: c * a(z)) if callable(amount) else chance * amount
            )
        for period, notional in zip(bond.periods if bond.credit else (), notionals, strict=False):
            steps = np.linspace(period.start, period.end, 1 + round(_DEFAULT_STEPS * (period.end - period.start)))
            cuts = [time for time in (0.0, *right_times(bond)) if period.start < time < period.end]
            for first, last in itertools.pairwise(np.unique([*steps, *cuts])):
                lost = self.survival(bond, first) - self.survival(bond, last)
                yield Payment((first + last) / 2, (first + last) / 2, bond.credit.recovery * notional * lost)

    def payments(self, trade: Product) -> list[Payment]:
        if isinstance(trade, Bond):
            return list(self._of_bond(trade))
        if isinstance(trade, Cap):
            return list(self._coupons(trade, None, 1.0, "start"))
        if isinstance(trade, Fra):
            (period,), size = trade.periods, trade.notional * (1 if trade.direction == "payer" else -1)

            def pays(rate: Floats) -> Floats:
                return size * period.accrual * (rate - trade.fixed_rate) / (1 + period.accrual * rate)

            return [self._interest(trade, period, pays, paid=period.start, taken_until=period.start)]
        swap = getattr(trade, "swap", trade)
        others = [Payment(each.time, each.time, each.amount) for each in swap.payments]
        return [*(payment for leg in swap.legs for payment in self._of_leg(leg)), *others]

    def worth(self, payments: Sequence[Payment], time: float) -> Floats:
        """On the grid, of payments that are sure or are fixed at `time` or later."""
        values, now = np.zeros_like(self.z), self.end
        for payment in sorted((each for each in payments if callable(each.amount)), key=lambda each: -each.fixed_at):
            values, now = self._roll_back(values, now, payment.fixed_at), payment.fixed_at
            values = values + payment.amount(self.z) * self.zero_bonds(now)(payment.paid)
        sure = [(each.paid, each.amount) for each in payments if not callable(each.amount)]
        return self._roll_back(values, now, time) + (self._worth(*zip(*sure, strict=True), time, None) if sure else 0)

    def _at_par_yield(self, swaption: Swaption, time: float, value: Floats) -> Floats:
        (leg,) = (leg for leg in swaption.swap.legs if leg.fixed_rate is not None)
        left = [(number, each) for number, each in enumerate(leg.periods) if each.start >= time - SAME_TIME]
        sizes = [
            _in_period(leg.notional, number) * each.accrual * (1 if leg.side == "pay" else -1) for number, each in left
        ]
        excess = value / self._worth([each.paid for _, each in left], sizes, time, None)
        growth = np.cumprod([1 + each.accrual * (leg.fixed_rate + excess) for _, each in left], axis=0)
        return excess * (np.array(sizes) @ (1 / growth)) * self.zero_bonds(time)(left[0][1].start)

    def rights(self, trade: Product) -> list[Right]:
        payments = self.payments(trade)

        def taken(time: float) -> Floats:
            return self.worth([each for each in payments if each.taken_until >= time - SAME_TIME], time)

        def cash(time: float) -> Floats:
            return self.zero_bonds(time)(time)

        if isinstance(trade, Swaption):
            is_at_par = trade.settlement == "cash_par_yield"
            values = [
                (t, self._at_par_yield(trade, t, taken(t)) if is_at_par else taken(t)) for t in right_times(trade)
            ]
            return [(time, np.maximum, value - trade.fee * cash(time)) for time, value in values]
        if not isinstance(trade, Bond):
            times = right_times(trade)
            return [(time, np.maximum if trade.cancel.by == "holder" else np.minimum, -taken(time)) for time in times]
        rights = []
        for redemptions, choose in ((trade.puts, np.maximum), (trade.calls, np.minimum)):
            for right in (right for right in redemptions if right.time >= 0):
                number = sum(period.end <= right.time + SAME_TIME for period in trade.periods)
                price = right.price + _in_period(trade.coupon_rate, number) * right.accrual
                amount = _in_period(trade.notional, number) * price * self.survival(trade, right.time)
                rights.append((right.time, choose, amount * cash(right.time) - taken(right.time)))
        return sorted(rights, key=lambda right: right[0])

    def price(self, trade: Product) -> float:
        held = [] if isinstance(trade, Swaption) else [each for each in self.payments(trade) if each.paid > 0]
        values = self.worth(held, 0.0) + self.value_of(self.rights(trade), 0.0)
        return float(values[len(self.z) // 2] / self.discount(self._shift.of("time")))

    def along(self, trade: Product, marks: Sequence[float], z: dict[float, Floats]) -> Floats:
        """[mark, path]: what is left of the trade, over the numeraire, given that an issuer has survived."""
        rights, payments, used_at = self.rights(trade), self.payments(trade), np.full(len(z[marks[0]]), np.inf)
        for index, (date, choose, payoff) in reversed(list(enumerate(rights))):
            if date <= marks[-1]:
                now, later = (np.interp(z[date], self.z, v) for v in (payoff, self.value_of(rights[index + 1 :], date)))
                used_at[choose(now, later) != later] = date

        def value(time: float) -> Floats:
            left = self.value_of([right for right in rights if right[0] > time + SAME_TIME], time)
            total, ended_at = (
                np.interp(z[time], self.z, left) * (used_at > time),
                np.where(used_at > time, np.inf, used_at),
            )
            is_cash = getattr(trade, "settlement", "physical") != "physical"
            for payment in (each for each in payments if each.paid > time + SAME_TIME and not is_cash):
                if callable(payment.amount) and payment.fixed_at > time:
                    worth = np.interp(z[time], self.z, self.worth([payment], time))
                else:
                    amount = payment.amount(z[payment.fixed_at]) if callable(payment.amount) else payment.amount
                    worth = amount * self.zero_bonds(time, z[time])(payment.paid)
                total += worth * ((ended_at <= payment.taken_until + SAME_TIME) == isinstance(trade, Swaption))
            return total / self.survival(trade, time)

        return np.array([value(time) for time in marks])


def _first_date(trade: Product) -> float:
    edges = (edge for leg in legs_of(trade) for period in leg.periods for edge in (period.start, period.end))
    return min(time for time in (*edges, *right_times(trade)) if time > 0)


def on_lattice(trade: Product, model: HullWhite) -> Oracle:
    first, end = _first_date(trade), end_of(trade)

    def oracle(resolution: float) -> Answers:
        points, bump = points_for(model, first, end, resolution), min(1e-3 * first**0.5, 3e-4) / resolution
        return by_bumping(lambda shift: LegLattice(model, end, points, shift).price(trade), bump=bump, is_central=True)

    return oracle


def mark_legs(trades: Sequence[Trade], model: HullWhite, marks: Sequence[float], resolution: float) -> Marked:
    products, paths = [trade.product for trade in trades], path_count(resolution)
    end = max(map(end_of, products))
    lattice = LegLattice(model, end, points_for(model, 1 / 365, end, resolution / 2))
    unpaid = (each for product in products for each in lattice.payments(product))
    fixings = [each.fixed_at for each in unpaid if any(each.fixed_at <= time < each.paid for time in marks)]
    rights = [time for product in products for time in right_times(product)]
    dates = np.unique([0, *(time for time in (*marks, *rights, *fixings) if 0 < time <= marks[-1])])
    clock = np.array([lattice.zeta(date) for date in dates])
    normals = np.vstack(list(increments(clock, [lattice.zeta(time) for time in marks if time > 0], np.eye(1), paths)))
    own = np.vstack([np.zeros(paths), np.cumsum(np.sqrt(np.diff(clock))[:, np.newaxis] * normals, axis=0)])
    drift = np.array([[lattice.risk_neutral_mean(date)] for date in dates])
    z = dict(zip(dates.tolist(), np.hstack([own, own + drift]), strict=True))
    discounts = np.array([lattice.zero_bonds(time, z[time])(time) for time in marks])
    values = sum(trade.quantity * lattice.along(trade.product, marks, z) for trade in trades) / discounts
    return Marked(values[:, :paths], discounts[:, :paths], values[:, paths:])
