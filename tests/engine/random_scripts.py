"""Random scripts that use the whole language, and are valid by construction."""

import random

TERMS = {"strike": 1.03, "weights": [0.7, -0.4, 1.1], "ladder": [0.5, 1.5, -1.0, 0.25], "is_on": True}
STATE = {"count": 1, "is_set": False, "memory": 0.3}


class Writer:
    """`levels` are expressions near 1 through which the script sees the market, with `{}` for an asset's position.

    Choices may change `count` and `is_set`, which have few values. `memory` depends on the path alone.
    Market levels are compared with `thresholds` only, if there are any.
    """

    def __init__(self, seed, levels, assets, *, chooses, remembers=True, thresholds=()):
        self.dice, self.levels, self.assets = random.Random(seed), levels, assets
        self.chooses, self.remembers, self.thresholds = chooses, remembers, thresholds
        self.names, self.sees_choices, self.choices_left = [], True, 0

    def one_of(self, *makers):
        return self.dice.choice(makers)()

    def constant(self):
        return f"{self.dice.uniform(0.6, 1.4):.5f}"

    def level(self, asset=None):
        return self.dice.choice(self.levels).format(self.dice.randrange(self.assets) if asset is None else asset)

    def number(self, depth=2):
        if depth <= 0:
            names = ["strike", "time", "own", "weights[-1]", *self.names, *["memory"] * self.remembers]
            names += ["count", "ladder[count]", "is_set"] * self.sees_choices
            return self.one_of(self.constant, self.level, self.level, lambda: self.dice.choice(names))
        a, b = self.number(depth - 1), self.number(depth - 1)
        smooth = [
            *(f"({a} + {b})", f"({a} - {b})", f"({a} - {b})", f"{a} * {b}", f"{a} / (1 + abs({b}))", f"(-{a})"),
            *(f"min({a}, {b})", f"max({a}, {b}, 0.9)", f"exp(-abs({a}))", f"log(1 + ({a}) ** 2)"),
            *(f"sqrt(0.1 + abs({a}))", f"(0.5 + abs({a})) ** 0.7", f"({a} if {self.condition(0)} else {b})"),
            f"{self.dice.choice(['min', 'max', 'sum'])}(weights[a] * {self.level('a')} for a in assets)",
            f"sum(k{depth} * {a} for k{depth} in range(1, 4) if k{depth} != 2 if {self.condition(0)}) / 4",
            f"{self.condition(0)} * {a}",
        ]
        steps = [f"(({a} + 0.01237) // 0.3719)", f"(({a} + 0.01237) % 0.3719)"]
        return self.dice.choice(smooth if self.thresholds else smooth + steps)

    def condition(self, depth=1):
        if depth > 0 and self.dice.random() < 0.5:
            a, b = self.condition(depth - 1), self.condition(depth - 1)
            return self.dice.choice([f"({a} and {b})", f"({a} or {b})", f"(not {a})", f"(is_on and {a})"])
        if self.sees_choices and self.dice.random() < 0.3:
            return self.dice.choice(["is_set", "(count > 0)", "(count == 2)", "(count != 1)", "(0 < count <= 2)"])
        limit = self.dice.choice(self.thresholds) if self.thresholds else self.constant()
        watched = "memory" if self.remembers and self.dice.random() < 0.2 else self.level()
        return f"({watched} {self.dice.choice(['<', '<=', '>', '>='])} {limit})"

    def test(self):
        if not self.choices_left or self.dice.random() < 0.3:
            return self.condition()
        self.choices_left -= 1
        choice, other = self.dice.choice(["holder_chooses()", "holder_chooses()", "issuer_chooses()"]), self.condition()
        return self.dice.choice([choice, choice, f"{other} and {choice}", f"{other} or {choice}", f"not {choice}"])

    def block(self, depth):
        lines, names = [], list(self.names)
        for _ in range(self.dice.randint(1, 3)):
            lines += self.statement(depth)
        self.names = names
        return lines

    def statement(self, depth):
        def indented(*more):
            return [f"    {line}" for line in (*self.block(depth - 1), *more)]

        match self.dice.choice(["pay", "pay", "local", "state"] + ["if", "if", "if", "for"] * (depth > 0)):
            case "pay":
                return [f"pay({self.number()} - {self.constant()})"]
            case "local":
                value, name = self.number(1), f"x{len(self.names)}"
                self.names.append(name)
                return [f"{name} = {value}", f"pay(0.1 * {name})"]
            case "state":
                changes = ["count = min(count + 1, 3)", "count -= count > 0", "count = (count + 2) % 4"]
                return [self.dice.choice([*changes, "is_set = not is_set", f"is_set = is_set or {self.condition()}"])]
            case "for":
                return [f"for w{depth} in weights:", f"    pay(0.2 * w{depth} * {self.number(1)})"]
        lines = [f"if {self.test()}:", *indented(*["end()"] * (self.dice.random() < 0.25))]
        if self.dice.random() < 0.3:
            lines += [f"elif {self.test()}:", *indented()]
        return lines + (["else:", *indented()] if self.dice.random() < 0.4 else [])

    def event(self, times):
        """The times, lines and terms of an event."""
        lines = []
        if self.remembers:
            self.sees_choices = False
            lines = [f"if {self.condition()}:", f"    memory = 0.5 * memory + min(max({self.number(1)}, -1), 1)"]
        self.sees_choices, self.choices_left = True, 2 * self.chooses
        lines += [
            *self.block(2),
            f"if {self.test()}:",
            f"    pay({self.number(1)} - 1)",
            "    count = min(count + 1, 3)",
        ]
        return times, lines, {"own": [float(self.constant()) for _ in times]}

    def events(self, times):
        """The first runs at all `times`, and the second at some."""
        return [self.event(times), self.event(sorted(self.dice.sample(times, 2)))]
