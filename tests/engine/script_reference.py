"""A plain, slow interpreter of scripts that shares nothing with the engine: Python itself runs the text.

Each choice is settled by running the date's events again with either answer.
"""

import functools
import math

import numpy as np
from scipy.stats import norm


class _Asked(Exception):
    """Carries `max` for the holder, and `min` for the issuer."""


class _Ended(Exception):
    pass


class Interpreter:
    """For a script whose times are lists of years. A state is a tuple of the variables' values."""

    def __init__(self, script):
        self.script, self.start = script, tuple(script.state.values())
        self.times = sorted({time for event in script.events for time in event.times})
        codes = [compile(event.text, "script", "exec") for event in script.events]
        self._events = {
            time: [
                (code, {name: values[list(event.times).index(time)] for name, values in event.terms.items()})
                for code, event in zip(codes, script.events, strict=True)
                if time in event.times
            ]
            for time in self.times
        }

    def value(self, time, state, spots, later, answers=()):
        """What the date pays and the rest is worth, under the best choices. `later(state)` values the rest."""
        paid, unused = [], list(answers)

        def choose(best):
            if not unused:
                raise _Asked(best)
            return unused.pop(0)

        def end():
            raise _Ended

        given = {"exp": math.exp, "log": math.log, "sqrt": math.sqrt, "pay": paid.append, "end": end}
        given |= {"time": time, "assets": range(len(spots)), "spot": lambda asset=0: spots[asset]}
        given |= {"holder_chooses": lambda: choose(max), "issuer_chooses": lambda: choose(min), **self.script.terms}
        variables = dict(zip(self.script.state, state, strict=True))
        try:
            for code, own_terms in self._events[time]:
                names = given | own_terms | variables
                exec(code, names)
                variables = {name: names[name] for name in variables}
        except _Ended:
            return sum(paid)
        except _Asked as question:
            return question.args[0](self.value(time, state, spots, later, (*answers, yes)) for yes in (False, True))
        return sum(paid) + later(tuple(variables.values()))


def on_tree(script, rate, spots, branches):
    """`branches(start, end, spots)` lists the probability and the spots of each way from one time to the next."""
    interpreter = Interpreter(script)
    times = [0.0, *interpreter.times]

    @functools.cache
    def after(date, spots, state):
        if date == len(times) - 1:
            return 0.0
        start, end = times[date : date + 2]
        return math.exp(-rate * (end - start)) * sum(
            probability * interpreter.value(end, state, moved, functools.partial(after, date + 1, moved))
            for probability, moved in branches(start, end, spots)
        )

    return after(0, tuple(spots), interpreter.start)


def gaussian_weights(nodes, means, deviation):
    """[mean, node]: the probability of each cell of an even grid, less the variance that rounding adds."""
    spacing = nodes[1] - nodes[0]
    edges = np.concatenate([[-np.inf], nodes[:-1] + spacing / 2, [np.inf]])
    return np.diff(norm.cdf(edges, np.reshape(means, (-1, 1)), math.sqrt(deviation**2 - spacing**2 / 12)))


def on_lattice(script, rate, spot, volatility, spacing):
    """Under Black-Scholes, for a script with finitely many states. Nodes are `spacing` apart in the log-spot."""
    interpreter = Interpreter(script)
    times = [0.0, *interpreter.times]
    reach = math.ceil(5 * volatility * math.sqrt(times[-1]) / spacing)
    nodes = spacing * np.arange(-reach, reach + 1)
    moves = [
        math.exp(-rate * step)
        * gaussian_weights(nodes, nodes + (rate - volatility**2 / 2) * step, volatility * math.sqrt(step))
        for step in np.diff(times)
    ]

    @functools.cache
    def after(date, state):
        if date == len(moves):
            return np.zeros(len(nodes))
        return moves[date] @ [
            interpreter.value(times[date + 1], state, [level], lambda state, node=node: after(date + 1, state)[node])
            for node, level in enumerate((spot * np.exp(nodes)).tolist())
        ]

    return after(0, interpreter.start)[reach]
