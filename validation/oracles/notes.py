"""The rules of a callable note."""

import numpy as np

import engine
from validation.oracles.reference import Floats
from validation.oracles.rules import ENDED, Nodes, Reader, Rules, larger


class NoteRules(Rules):
    """The states are the coupons owed, first for a note that has not knocked in and then for one that has."""

    def __init__(self, note: engine.CallableNote) -> None:
        self.note, self.levels = note, np.array(note.initial_levels)
        features = (note.coupon, note.autocall, note.issuer_call, note.knock_in)
        self.coupons, self.autocalls, self.calls, self.watches = (set(each.times if each else ()) for each in features)
        is_breached = note.knock_in is not None and bool(note.knock_in.breached)
        self.watches = set() if is_breached else self.watches
        if call := note.autocall:
            self.triggers = dict(zip(call.times, np.broadcast_to(call.trigger, len(call.times)), strict=True))
        self.is_costly = len(self.levels) > 1 and len(self.watches) > 1
        self.times = sorted({note.maturity} | self.coupons | self.autocalls | self.calls | self.watches)
        missed, has_memory = (note.coupon.missed or 0, note.coupon.memory) if note.coupon else (0, False)
        # Unless the issuer has a choice, the value is linear in the coupons owed, and two states stand for all.
        most = missed + len(self.coupons)
        self.owed = np.arange(most + 1) if has_memory and self.calls else np.array([0, most] if has_memory else [0])
        self._per_coupon = 1 / self.owed[1] if has_memory else 0.0
        self.state_count = len(self.owed) * (2 if note.knock_in else 1)
        self.first_state = is_breached * len(self.owed) + missed * self._per_coupon

    def landmarks(self, asset: int) -> list[tuple[float, float]]:
        if not self.watches:
            return []
        return [(self.note.knock_in.barrier * self.levels[asset], 4 * self.note.maturity / len(self.watches))]

    def settle(self, time: float, after: Floats | None, nodes: Nodes) -> Floats:
        note, notional = self.note, self.note.notional

        def where_above(barrier: float, above: Floats | float, below: Floats) -> Floats:
            return below + nodes.share_above(barrier * self.levels) * (above - below)

        if after is None:
            values = np.full((2 if note.knock_in else 1, len(self.owed), *nodes.shape), float(notional))
            for spots, level in zip(nodes.spots, self.levels, strict=True) if note.knock_in else ():
                values[1] = np.minimum(values[1], notional * spots / level / note.knock_in.strike)
        else:
            values = after.reshape(-1, len(self.owed), *nodes.shape)
        if time in self.calls:
            values = -larger(-values, -notional * note.issuer_call.price)
        if time in self.watches:
            values = np.stack([where_above(note.knock_in.barrier, values[0], values[1]), values[1]])
        if time in self.coupons:
            barrier, owed = note.coupon.barrier or 0.0, self.owed[:, np.newaxis, np.newaxis]
            coupon, cleared, missed = notional * note.coupon.amount * (1 + owed), values[:, :1], values
            if note.coupon.memory:
                rises = np.diff(values, axis=1)
                missed = values + self._per_coupon * np.concatenate([rises, rises[:, -1:]], axis=1)
            values = where_above(barrier, coupon + cleared, missed)
            if time in self.autocalls:  # whose trigger is no lower than the coupon's barrier
                values = values + nodes.share_above(self.triggers[time] * self.levels) * (notional - cleared)
        elif time in self.autocalls:
            values = where_above(self.triggers[time], notional, values)
        return values.reshape(-1, *nodes.shape)

    def follow(self, time: float, states: Floats, spots: Floats, read: Reader) -> Floats:
        note, performance = self.note, (spots / self.levels[:, np.newaxis]).min(axis=0)
        is_breached = states >= len(self.owed)
        row = states - is_breached * len(self.owed)
        if time in self.watches:
            is_breached |= performance <= note.knock_in.barrier
        if time in self.coupons:
            row = np.where(performance >= (note.coupon.barrier or 0.0), 0.0, row + self._per_coupon)
        states = is_breached * len(self.owed) + row
        if time in self.calls:
            states = np.where(read(states) > note.notional * note.issuer_call.price, ENDED, states)
        return np.where(performance >= self.triggers[time], ENDED, states) if time in self.autocalls else states
