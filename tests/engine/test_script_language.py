"""What the script checker accepts, and what it says of the rest."""

import random
import re

import pytest

from engine import Count, InputError
from engine.market.time_axis import TimeAxis
from engine.products.script import limits
from engine.products.script.arithmetic import fixed_value
from engine.products.script.terms import ScriptEvent, ScriptTerms
from engine.products.script.tree import AssetValue, Choice, Number, Pay, walk
from tests.engine.random_scripts import STATE, TERMS, Writer

ASSETS = ("ACME", "Société", None)


def checked(text, assets=ASSETS, **more):
    events = [ScriptEvent([1], "other = 1\npay(other + theirs)", {"theirs": [1]}), ScriptEvent([1], text, {"own": [2]})]
    return ScriptTerms(1, events, TERMS, STATE, **more).program(assets).events[1]


def refusal(make, *arguments, **keywords):
    with pytest.raises(InputError) as caught:
        make(*arguments, **keywords)
    return caught.value


@pytest.mark.parametrize(
    "text",
    [
        "-7 // 2 + -7 % 3 - 2 ** -1 - -2 ** 2",
        "1_000 * .5e-1 + 3. + True",
        "(time and 5) + (0 or own) + (own or 7) + (0 and 1 / 0) + (time > 1 or 4) + (time < 1 or 4)",
        "(0 < time <= own < 3) + 2 * (1 > time > 0.7) + 4 * (not time)",
        "sum(w * k for w in weights for k in range(3, 0, -1) if k != 2) + len(assets) + len(weights)",
        "sum([k for k in (1, 2, 4) if k > own]) + max(ladder) + min([own, time]) + sum(range(0))",
        "ladder[own] + ladder[-2] + [3, 4, 5][own] + (1 if is_on else ladder[9])",
    ],
)
def test_an_expression_means_what_it_does_in_python(text):
    (payment,) = checked(f"pay({text})")
    expected = eval(text, TERMS | {"time": 0.5, "own": 2, "assets": range(3)})
    assert fixed_value(payment.amount, 0.5, {"own": 2}) == pytest.approx(expected)


def test_loops_are_written_out_and_assets_found_by_name_or_position():
    text = """
        # Indented as in a Python program. A comment may say anything: "import os" \\ é
        for a in assets:
            if a > 0:
                pay(weights[a - 1] * spot(a))
        pay(lowest("Société") + highest(asset=0))
    """
    nodes = list(walk(*checked(text)))
    assert [node.value for node in nodes if isinstance(node, Number)] == [0.7, -0.4]
    found = [(node.quantity, node.asset, *node.place[1:]) for node in nodes if isinstance(node, AssetValue)]
    assert found == [("spot", 1, 5, 38), ("spot", 2, 5, 38), ("lowest", 1, 6, 13), ("highest", 0, 6, 33)]


def test_a_choice_that_the_terms_rule_out_is_dropped():
    assert not any(isinstance(node, Choice) for node in walk(*checked("if not is_on and holder_chooses(): end()")))


@pytest.mark.parametrize("other", ["x = 2", "end()"])
def test_a_local_has_a_value_once_every_surviving_branch_sets_it(other):
    assert isinstance(checked(f"if is_set:\n  x = 1\nelse:\n  {other}\npay(x)")[-1], Pay)


@pytest.mark.parametrize(
    ("text", "line", "column", "words"),
    [
        ("pay(strik - 1)", 1, 5, "Did you mean 'strike'?"),
        ("if not is_on:\n  pay(STRIKE)", 2, 7, "Did you mean 'strike'?"),
        ("if holder_choses(): end()", 1, 4, "Did you mean 'holder_chooses'?"),
        ("is_set = true", 1, 10, "Did you mean 'True'?"),
        ("if is_set:\n  cuont = 4", 2, 3, "Did you mean 'count'?"),
        ("pay(spot('ACNE'))", 1, 10, "Did you mean 'ACME'?"),
        ("pay(spot('Société') + oops)", 1, 23, "Declare it"),
        ("pay(spot)", 1, 5, "write spot()"),
        ("pay(time())", 1, 5, "without brackets"),
        ("pay(other)", 1, 5, "another event"),
        ("pay(theirs)", 1, 5, "another event"),
        ("if is_set:\n  x = 1\npay(x)", 3, 5, "no value yet"),
        ("total += 1", 1, 1, "no value yet"),
        ("for a in assets: pass\npay(a)", 2, 5, "only within its loop"),
        ("for count in assets: pass", 1, 5, "name of its own"),
        ("for a in assets:\n  for a in assets: pass", 2, 7, "outer loop"),
        ("for k in range(count): pass", 1, 16, "constant"),
        ("strike = 2", 1, 1, "cannot change"),
        ("is_set += 1", 1, 1, "start it at 0"),
        ("end()\npay(1)", 2, 1, "never runs"),
        ("holder_chooses()", 1, 1, "Nothing uses"),
        ("count == 2", 1, 1, "Nothing uses"),
        ("pay(end())", 1, 5, "no value"),
        ("pay(1, 2)", 1, 1, "pay(amount)"),
        ("pay(spot())", 1, 5, "3 assets"),
        ("pay(spot(3))", 1, 10, "from 0 to 2"),
        ("pay(weights)", 1, 5, "is a list"),
        ("pay(weights[3])", 1, 13, "from 0 to 2"),
        ("pay(own[0])", 1, 5, "leave out the index"),
        ("pay(min(spot(a) for a in assets if spot(a) > 1))", 1, 36, "no values"),
        ("pay(discount(memory))", 1, 14, "may not use a variable"),
        ("pay(1, currency='dollars')", 1, 1, "three letters"),
        ("pay(discount(1, currency=2))", 1, 5, "three letters"),
        ("pay(fx())", 1, 5, "Name the currency"),
        ("pay(fx('USD', 'EUR'))", 1, 5, "fx(currency)"),
        ("pay(1e999)", 1, 5, "too large"),
        ("pay(2 ^ 3)", 1, 7, "**"),
        ("pay(2(3))", 1, 5, "write *"),
        ("pay(swap_rate(10Y))", 1, 15, "number of years"),
        ("pay(math.exp(1))", 1, 9, "bare name"),
        ("pay(weights[:2])", 1, 13, "slice"),
        ("pay(1)\nimport os", 2, 1, "'import'"),
        ("while True: pass", 1, 1, "Loop with `for`"),
        ("__import__('os')", 1, 1, "no function"),
        ("pay(f'{1}')", 1, 5, "plain quotes"),
        ("pay(1 − 2)", 1, 7, "\\u2212"),
        ("pay(1)\0", 1, 7, "\\x00"),
        ("if count = 1: end()", 1, 4, "=="),
        ("if is_set:\npay(1)", 2, 1, "indented"),
        ("pay((1)", 1, 4, "never closed"),
    ],
)
def test_a_fault_is_placed_and_explained(text, line, column, words):
    error = refusal(checked, text)
    assert error.field == "product.events.1.do"
    assert error.message.startswith(f"Line {line}, column {column}: ") and words in error.message


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("pay(" + "(" * 5000, "brackets"),
        ("pay(" + "-" * 20_000 + "1)", "words and signs"),
        ("pay(1" + "\n+ 1" * 400 + ")", "words and signs"),
        ("pay(" + "-" * 400 + "1)", "nested"),
        ("pay(" + "not " * 400 + "1)", "nested"),
        ("pay(" + "2 ** " * 100 + "1)", "nested"),
        ("pay(" + "memory or " * 200 + "1)", "nested"),
        ("pay(sum(1" + "".join(f" for k{n} in assets" for n in range(100)) + "))", "nested"),
        ("if is_set: pass" + "\nelif is_set: pass" * 990, "nested"),
        ("\n".join(" " * n + "if is_set:" for n in range(200)), "indentation"),
        ("pay(" + "9" * 5000 + ")", "characters"),
        ("pass\n" * 2000, "lines"),
        ("#" * 60_000, "characters"),
        ("for k in range(10 ** 300): pass", "range"),
        ("for i in range(999):\n for j in range(999):\n  for k in range(999): pass", "operations"),
        ("pay(sum(1 for i in range(999) for j in range(999) if False))", "operations"),
        ("\n".join(f"x{n} = 1" for n in range(limits.MOST_LOCALS + 1)), "local variables"),
    ],
    ids=lambda value: value[:20],
)
def test_what_is_too_large_is_refused(text, words):
    assert words in refusal(checked, text).message


@pytest.mark.parametrize(
    ("changes", "field", "words"),
    [
        ({"terms": {"my strike": 1}}, "terms.my strike", "letters"),
        ({"terms": {"time": 1}}, "terms.time", "language uses"),
        ({"terms": {"n": 1}}, "state.n", "already"),
        ({"state": {f"n{k}": 0 for k in range(65)}}, "state", "at most 64"),
        ({"current_state": {"n": 1}}, "current_state", "also of hit"),
        ({"current_state": {"n": 1, "hits": 1}}, "current_state.hits", "Did you mean 'hit'?"),
        ({"current_state": {"n": 1, "hit": 2}}, "current_state.hit", "true or false"),
        ({"events": []}, "events", "at least one"),
        ({"events": [ScriptEvent([1], "# nothing")]}, "events.0.do", "at least one"),
        ({"events": [ScriptEvent([0.5, 0.5], "pay(1)")]}, "events.0.times", "once"),
        ({"events": [ScriptEvent([2], "pay(1)")]}, "events.0.times", "after maturity"),
        ({"events": [ScriptEvent(Count(3), "pay(x)", {"x": [1, 2]})]}, "events.0.terms.x", "3 times"),
        ({"events": [ScriptEvent([1, 0.5], "pay(x)", {"x": [1, 2]})]}, "events.0.times", "in order"),
        ({"regressors": ["n", "holder_chooses()"]}, "regressors.1", "may use"),
        ({"regressors": ["n = 1"]}, "regressors.0", "one expression"),
        ({"events": [ScriptEvent([1], "pay(spot())")]}, "events.0.do", "no assets"),
    ],
)
def test_faulty_terms_are_refused_at_their_field(changes, field, words):
    terms = {"maturity": 1, "events": [ScriptEvent([1], "pay(n)")], "state": {"n": 0, "hit": False}} | changes
    error = refusal(lambda: TimeAxis(None).resolve(ScriptTerms(**terms), "product").program(()))
    assert error.field == f"product.{field}" and words in error.message


def test_a_local_that_nothing_reads_is_warned_of():
    axis = TimeAxis(None)
    axis.resolve(ScriptTerms(1, [ScriptEvent([1], "pay(1)\nfixed = 2")]), "product")
    assert len(axis.warnings) == 1 and "'fixed' in line 2" in axis.warnings[0]


PIECES = r"""
    ( ) [ ] , : ; = == += ** // * - < > := -> >> <<= if else elif for in not and or pass True lambda None
    0 -1 1e308 1e-320 00 1__0 1.e 'ACME' "" ''' assets weights own count is_set time a range len min sum
    spot pay end holder_chooses() discount x=1 *weights **weights () [] é \ # . { $
"""
WORDS = [*PIECES.split(), "\n", "\n    ", "\t", "\r", "\f", "\0", "\ud800", "\u2028", " "]


def test_mangled_text_is_checked_or_refused_at_a_place_within_it():
    dice, verdicts = random.Random(0), []
    for seed in range(60):
        _, lines, _ = Writer(seed, ["spot({})"], 3, chooses=True).event([1])
        for _ in range(12):
            start = dice.randrange(len(lines))
            words = re.findall(r"\w+|\s+|.", "\n".join(lines[start : start + 3]).strip())
            for _ in range(dice.randint(0, 2)):
                at = dice.randrange(len(words))
                words[at : at + dice.randint(0, 2)] = dice.choices(WORDS, k=dice.randint(1, 2))
            text = "".join(words)
            try:
                checked(text)
                verdicts.append(True)
            except InputError as error:
                verdicts.append(False)
                if error.message.encode() != b"Send at least one statement.":
                    line, column = map(int, re.match(r"Line (\d+), column (\d+): ", error.message).groups())
                    assert 1 <= column <= len(re.split("\r\n|\r|\n", text)[line - 1]) + 1, text
    assert 0.05 < sum(verdicts) / len(verdicts) < 0.95
