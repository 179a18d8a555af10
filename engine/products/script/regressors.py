"""A script's regressors, basis and hedge, found from what its later dates pay and test.

The main regressor is the level that the script looks at most widely. Under a `min` or a `max` of assets, the leaders
are sorted, as for the built-in products. Each strike or barrier adds Black's value of an option or a digital there.
What the paths remember is crossed with these.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from engine.base.arrays import Flags
from engine.interfaces.product import Purpose
from engine.kernels.basis import LINEAR, Term, polynomial, spline, tensor
from engine.market.equity import EquityMarket
from engine.market.joint import JointMarket
from engine.products.loadings import mean_correlation
from engine.products.ranking import LEAST_CROWD, Race
from engine.products.script.dates import Dates, Kind
from engine.products.script.graph import ONE, ZERO, Node, Value, dated, exp, extreme, in_order, leaf, log, make, of
from engine.products.script.levels import Bend, Level, assets_under, by_date, gradient
from engine.products.script.rates import state_rows

# Pieces of the main spline. Each state has fits of its own, so with many they are dear.
_PIECES, _PIECES_WITH_STATES, _PIECES_FOR_A_GAME, _EXPOSURE_PIECES, _CROSSED_PIECES = 8, 5, 14, 12, 4
_FEW_STATES = 8
_MOST_PLACES, _MOST_PLACES_WITH_MEMORY = 6, 3
_MOST_BENDS, _MOST_CROSSED_ASSETS, _MOST_ASSETS, _MOST_FURTHER_LEVELS = 4, 4, 20, 2
_MOST_STATES, _MOST_CROSSED_WITH_RATES = 4, 6
_TERM_BUDGET = 110  # the least needed terms come last, and those beyond this are left out
_LEAST_DEVIATION = 1e-6
_STEP_IN_DEVIATIONS = 4.0  # the half width at which `smooth_step` is as steep as the normal distribution
_LEAST_VARIANCE_SHARE = 1e-6  # see `loadings.normalise`
_LOWEST_LEVEL = -12.0  # below the anchor: a ruined asset's logarithm would stretch the spline's range over nothing

Regressor = Value | Mapping[Kind, Value]


@dataclass(frozen=True)
class Sight:
    """What the dates to come rest on. `memories` and `gains` are as each kind of date leaves them."""

    nodes: Sequence[Node]
    levels: Mapping[Node, Level]
    bends: Mapping[Bend, Flags]  # with the dates on which each applies
    memories: Sequence[tuple[Mapping[Kind, Value], bool]]  # see `memories_of`
    gains: Mapping[Kind, Value]  # from ending the trade
    states: int  # the most on one date
    has_choices: bool
    is_game: bool


class Regressors:
    """`size` is the unit of the fits before discounting, and `loadings` the hedge's direction, by driver."""

    def __init__(self, dates: Dates, sight: Sight, purpose: Purpose, given: Sequence[Regressor]) -> None:
        self._dates, self._sight, self._purpose = dates, sight, purpose
        self.values: list[Regressor] = []
        self.size, self.loadings, self.variant = ONE, dict[int, Value](), ""
        self._others: list[int] = []  # further variables of the market, the most telling first
        self._proxies: list[int] = []  # values that the fit only has to scale
        self._own_terms: list[Term] = []
        self.is_blind = False  # to how the assets are joined
        self.unseen: list[int] = []  # rows of the factors that choices rest on and the user's regressors leave out
        self._volatility: int | None = None
        self._is_race, self._only_hedges = False, not (sight.has_choices or purpose.exposure)
        market, self._states = dates.market, self._state_rows()
        self._reads_assets = isinstance(market, EquityMarket) and bool(sight.levels or not self._states)
        if self._reads_assets:
            self._main, further = self._of_assets(market), self._states
        else:
            self._main, further = self._of_rates(), self._states[1:]
        if given:
            self.values, self.is_blind = list(given), False
            self.unseen = self._unseen_factors() if sight.has_choices else []
            self._main, further = 0, self._states * self._reads_assets
        self.terms = self._given_terms() if given else self._terms()
        if further:
            self.terms = self._with_rates([self._add(leaf("factor", row)) for row in further])

    def _state_rows(self) -> list[int]:
        """Of the rates that move: the script's own currency's, then those that it reads, and then the rest."""
        market = self._dates.market
        every = market.state_rows if isinstance(market, JointMarket) else []
        read = {node.data for node in self._sight.nodes if node.operation == "factor"}
        rows = [*state_rows(market), *(row for row in every if row in read), *every]
        return list(dict.fromkeys(rows))[:_MOST_STATES]

    def _of_rates(self) -> int:
        if isinstance(market := self._dates.market, JointMarket):
            drivers = [driver for code in market.codes for driver in market.rate_drivers(code)]
            self.loadings = {0: ZERO, drivers[market.state_rows.index(self._states[0])]: ONE}
        return self._add(leaf("factor", self._states[0]))

    def _with_rates(self, states: list[int]) -> list[Term]:
        """The value is smooth in rates that only discount or drift, and bends in a second state that is read."""
        terms, main, linear = self.terms, self._main, polynomial(states, 1)
        if self._only_hedges:
            return _within_budget(terms + linear)
        if (degree := self._purpose.degree) is not None:
            return _within_budget(terms + polynomial([main, *states[:2]], degree) + linear)
        own = [term for term in terms if len(term) == 1 and term[0][1] == LINEAR]
        crossed = tensor(own[:_MOST_CROSSED_WITH_RATES], linear) + polynomial(states, 2)
        finer = tensor(spline(main, _CROSSED_PIECES), polynomial(states[:2], 1)) + polynomial([main, *states[:2]], 3)
        if not self._reads_assets:
            finer += tensor(spline(main, _CROSSED_PIECES), spline(states[0], _CROSSED_PIECES))
        return _within_budget(linear + terms[: _TERM_BUDGET - len(crossed)] + crossed + finer)

    def _unseen_factors(self) -> list[int]:
        formulas = [value for each in self.values for value in (each.values() if isinstance(each, Mapping) else [each])]
        seen = {node.data for node in in_order(formulas) if node.operation == "factor"}
        needed = {node.data for node in self._sight.levels if node.operation == "factor"}
        return sorted((needed if self._reads_assets else set(self._states[:1])) - seen)

    def _add(self, regressor: Regressor) -> int:
        if regressor not in self.values:
            self.values.append(regressor)
        return self.values.index(regressor)

    def _of_assets(self, market: EquityMarket) -> int:
        sight, under = self._sight, assets_under(self._sight.nodes, len(market.assets))
        used = sorted({node.data for node in sight.levels if node.operation == "factor"}) or [0]
        level = max(sight.levels, key=lambda node: len(sight.levels[node].shifts), default=leaf("factor", 0).node)
        shape = sight.levels.get(level, Level(0.0, {0: 0.0}))  # type: ignore[arg-type]
        assert level is not None
        if len(shape.shifts) == len(used):
            main = self._of_level(market, level, shape)
        else:
            main = self._of_formulas(market, used, under)
        if market.variance_row:
            self._volatility = self._add(make("sqrt", leaf("factor", market.variance_row)))
            self._others.append(self._volatility)
        if sight.states <= _FEW_STATES or self._purpose.exposure:
            self._add_bends(market)
        return main

    def _of_level(self, market: EquityMarket, level: Node, shape: Level) -> int:
        """The unit's anchor is rounded to a power of ten, so that stored fits outlast a move of the spot."""
        today = [math.log(market.spots[asset]) + shift for asset, shift in shape.shifts.items()]
        decade = round((max(today) if shape.direction > 0 else min(today)) / math.log(10))
        relative = of(level) - decade * math.log(10)
        main = self._add(extreme(1.0, relative, ZERO + _LOWEST_LEVEL))
        self.variant = f"near 1e{decade}"
        if shape.direction >= 0:  # in units that grow with the level, a few high paths cannot take over the fit
            self.size = (exp(relative) + 1) * 0.5
            self._proxies.append(self._add(ONE / self.size))
        if shape.direction:
            self._is_race = True
            self._add_race(market, shape, main)
        elif len(market.assets) > 1:
            self.loadings = {0: ZERO} | dict.fromkeys(shape.shifts, ONE)
        return main

    def _add_race(self, market: EquityMarket, shape: Level, main: int) -> None:
        sight, race, direction = self._sight, Race.of(market, self._dates.times, shape.direction), shape.direction
        is_plain = sight.has_choices and not sight.memories and not any(bend.is_jump for bend in sight.bends)
        places = _MOST_PLACES if is_plain and sight.states == 1 else _MOST_PLACES_WITH_MEMORY
        is_even = race.is_even
        scores = {
            asset: leaf("factor", asset) + shift + (0.0 if is_even else dated(direction * race.offsets[:, asset]))
            for asset, shift in shape.shifts.items()
        }
        leaders: list[Value] = []
        for score in scores.values():
            for place, holder in enumerate(leaders):
                leaders[place], score = extreme(direction, holder, score), extreme(-direction, holder, score)
            leaders = [*leaders, score][:places]
        per_reach, typical = dated(direction / race.reach), race.deviations.mean(axis=1)
        weights = {}
        for asset, score in scores.items():
            contention = make("contention", score, leaders[0], per_reach)
            weights[asset] = contention * dated(np.round(race.deviations[:, asset] / typical, 9))
        self._load(market, weights)
        ranked = [main if is_even and not n else self._add(each) for n, each in enumerate(leaders)]
        crowd = self._add(log(sum(weights.values(), ZERO) + LEAST_CROWD))
        self._others += [crowd, *(each for each in ranked if each != main)]
        if places == _MOST_PLACES:
            lead = self._add(extreme(-1.0, (leaders[0] - leaders[1]) * per_reach, ONE))
            self._own_terms = (
                polynomial(ranked[:2], 4) + polynomial(ranked[:3], 3) + polynomial([*ranked[:4], crowd], 2)
            )
            self._own_terms += tensor(spline(lead, 3), polynomial(ranked[:1], 1))
            self._own_terms += [] if is_even else polynomial([main, *ranked[:2]], 3)

    def _of_formulas(self, market: EquityMarket, used: list[int], under: Mapping[Node, frozenset[int] | None]) -> int:
        """With no one level under all the assets, the formulas that join the most of them lead."""
        joins = [
            node
            for node, assets in under.items()
            if assets and all(len(under[each.node] or ()) < len(assets) for each in node.operands if each.node)
        ]
        inner = {each.node for node in joins for each in node.operands}
        joins = sorted(
            (node for node in joins if node.operands and node not in inner), key=lambda n: -len(under[n] or ())
        )
        self.is_blind = not joins and self._sight.has_choices
        formulas = [self._add(of(node)) for node in joins[: 1 + _MOST_FURTHER_LEVELS]]
        main, *self._others = formulas + [self._add(leaf("factor", asset)) for asset in used[:_MOST_ASSETS]]
        slopes = gradient(in_order([of(joins[0])])) if joins else dict.fromkeys(used, ONE)
        deviations = np.sqrt(market.typical_variances(max(float(self._dates.times[-1]), _LEAST_DEVIATION)))
        self._load(market, {asset: slopes.get(asset, ZERO) * float(deviations[asset]) for asset in used})
        return main

    def _load(self, market: EquityMarket, weights: Mapping[int, Value]) -> None:
        """Scales them to unit variance, as `loadings.normalise` does."""
        correlation, total = mean_correlation(market), sum(weights.values(), ZERO)
        squares = sum((weight * weight for weight in weights.values()), ZERO)
        variance = squares * (1 - correlation) + total * total * correlation
        if not 0 <= correlation < 1:
            variance = extreme(1.0, variance, squares * _LEAST_VARIANCE_SHARE)
        per_deviation = make("inverse_sqrt", variance)
        self.loadings = {0: ZERO} | {asset: weight * per_deviation for asset, weight in weights.items()}

    def _add_bends(self, market: EquityMarket) -> None:
        """A jump counts at its next test. A kink counts at its last date, and for an exposure at its next too."""
        times, sight = self._dates.times, self._sight
        law, dates = market.transition(times, float(times[-1])), np.arange(len(times))
        remaining = (
            market.typical_variance(times, float(times[-1]))[:, np.newaxis] if market.variance_row else law.variance
        )
        for bend, applies in list(sight.bends.items())[:_MOST_BENDS]:
            assets, tests = list(sight.levels[bend.level].shifts), np.flatnonzero(applies)
            following, last = tests[tests.searchsorted(dates, "right").clip(max=len(tests) - 1)], tests[-1:]
            is_watched = bend.is_jump and not self._dates.is_event[tests].all()  # a knock-in may come at any test
            horizons = [last] if is_watched or not bend.is_jump else [following]
            for ends in horizons + [following] * (self._purpose.exposure and horizons[0] is last and len(tests) > 1):
                variance = np.maximum(remaining - remaining[ends], 0.0)[:, assets].mean(axis=1)
                growth = (
                    (law.intercept - law.intercept[ends])[:, assets].mean(axis=1) if (law.slope == 1).all() else 0.0
                )
                distance = of(bend.level) + dated(growth - by_date(bend.at, len(times))[ends])
                deviation = np.sqrt(variance) + _LEAST_DEVIATION
                if bend.is_jump and self._only_hedges:  # the shape need only be rough, and this is far cheaper
                    proxy = make("smooth_step", distance * dated(1 / (_STEP_IN_DEVIATIONS * deviation)))
                elif bend.is_jump:
                    proxy = make("normal_cdf", distance * dated(1 / deviation))
                else:
                    proxy = make("black", distance, dated(deviation), ZERO + bend.side) / self.size
                self._proxies.append(self._add(proxy))

    def _pieces(self) -> int:
        if self._purpose.exposure:
            return _EXPOSURE_PIECES
        if self._sight.states > _FEW_STATES:
            return _PIECES_WITH_STATES
        return _PIECES_FOR_A_GAME if self._sight.is_game else _PIECES

    def _terms(self) -> list[Term]:
        sight, main, others, degree = self._sight, self._main, self._others, self._purpose.degree
        flags = [self._add(values) for values, is_flag in sight.memories if is_flag]
        amounts = [self._add(values) for values, is_flag in sight.memories if not is_flag]
        if degree is not None:
            terms = polynomial([main, *amounts[:1], *others][:3], degree) + polynomial([*amounts, *others], 1)
            return _within_budget(terms + tensor(polynomial([main], degree), polynomial(flags, 1)))
        if self._only_hedges:
            return _within_budget(self._hedge_terms(flags, amounts))
        if self._is_race and not self._purpose.exposure and any(bend.is_jump for bend in sight.bends):
            return _within_budget(self._note_terms(flags, amounts))
        proxies = list(self._proxies)
        if any(not gain.is_fixed for gain in sight.gains.values()):
            proxies.append(self._add({kind: gain / self.size for kind, gain in sight.gains.items()}))
        terms = polynomial([main, *proxies, *amounts, *flags, *others], 1)
        if self._own_terms and not self._purpose.exposure:
            return _within_budget(terms + self._own_terms + tensor(polynomial(proxies[1:2], 1), polynomial([main], 1)))
        crossed = spline(main, _CROSSED_PIECES)
        terms += spline(main, self._pieces()) + self._own_terms
        terms += polynomial([main, *amounts[:_MOST_CROSSED_ASSETS], *others[:_MOST_CROSSED_ASSETS]], 2)
        terms += tensor(crossed + polynomial([*self._proxies, *amounts[:1], *others[:1]], 1), polynomial(flags[:2], 1))
        terms += tensor(crossed + polynomial(self._proxies, 1), polynomial([*others[:1], *amounts[:2]], 1))
        for amount in amounts[:2]:
            terms += tensor(spline(amount, _CROSSED_PIECES), polynomial([main], 1))
        terms += polynomial([main, *amounts[:2], *others[:1]], 3) if sight.has_choices else []
        return _within_budget(terms + tensor(polynomial([main], 1), polynomial([*flags, *amounts, *others], 1)))

    def _hedge_terms(self, flags: list[int], amounts: list[int]) -> list[Term]:
        """With nothing to choose, only the hedge is fitted. More terms would cost more time than they save noise."""
        main, volatility = self._main, [] if self._volatility is None else [self._volatility]
        shapes = polynomial([main, *self._proxies], 1) + polynomial([main], 2)
        terms = tensor(shapes, polynomial([*flags[:2], *amounts[:2]], 1)) + polynomial([main, *amounts[:2]], 2)
        terms += polynomial([*flags, *amounts, *volatility], 1)
        for variable in [main] * (not self._is_race) + amounts[:2]:
            terms += spline(variable, _CROSSED_PIECES)
        return terms

    def _note_terms(self, flags: list[int], amounts: list[int]) -> list[Term]:
        """For barriers on a best or a worst, whose odds already hold most of the value's shape."""
        main, others, proxies = self._main, self._others, self._proxies
        crossed = spline(main, _CROSSED_PIECES)
        terms = polynomial([main, *proxies, *amounts, *flags, *others], 1) + spline(main, self._pieces())
        terms += polynomial([main, *others[:2]], 2) + tensor(crossed, polynomial(others[:1], 1))
        terms += tensor(crossed + polynomial([*proxies, *others[:1]], 1), polynomial(flags[:2], 1))
        return terms + tensor(polynomial([main], 2) + polynomial(proxies, 1), polynomial(amounts[:2], 1))

    def _given_terms(self) -> list[Term]:
        every = range(len(self.values))
        if self._purpose.degree is not None:
            return polynomial(every, self._purpose.degree)
        terms = polynomial(every, 2) + spline(0, self._pieces())
        for regressor in every[1:]:
            terms += spline(regressor, _CROSSED_PIECES)
        return _within_budget(terms + polynomial(every[:3], 3) + polynomial(every[:2], 4) * (len(every) > 1))


def _within_budget(terms: list[Term]) -> list[Term]:
    return list(dict.fromkeys(tuple(sorted(term)) for term in terms))[:_TERM_BUDGET]
