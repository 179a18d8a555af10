"""A first reading of a script's text, word by word, so that Python's parser only meets what it can safely read."""

import keyword
import re

from engine.products.script.limits import DEEPEST_BRACKETS, LONGEST_WORD, MOST_LINES, MOST_STATEMENT_WORDS
from engine.products.script.tree import Place

_WORD = re.compile(
    r"""[ \t]*(?:
        (?P<comment>\#.*|$)
      | (?P<number>(?:[0-9][0-9_]*\.?[0-9_]*|\.[0-9][0-9_]*)(?:[eE][-+]?[0-9]+)?)(?P<suffix>[A-Za-z_])?
      | (?P<name>[A-Za-z_][A-Za-z0-9_]*)(?P<prefixed>["'])?
      | (?P<text>"[^"\\]+"|'[^'\\]+')
      | (?P<sign>[-+*/%<>=,:;()\[\]]|!=)
      | (?P<other>.)
    )""",
    re.VERBOSE,
)
_PERCENT = re.compile(r"%(?![\w(.])")
_KEYWORDS = {"if", "elif", "else", "for", "in", "and", "or", "not", "True", "False", "pass"}
_LOOPS = "Loop with `for`, over `assets`, a list or a fixed range."
_ADVICE = {
    "import": "The functions that it has need no import.",
    "while": _LOOPS,
    "break": "Put the rest of the loop under an `if`.",
    "continue": "Put the rest of the loop under an `if`.",
    "return": "Call pay() to pay, and end() to end the trade.",
    "is": "Compare with ==.",
    "^": "Write a power with **.",
    "&": "Write `and`.",
    "|": "Write `or`.",
    "!": "Write `not`.",
    ".": "Call a function by its bare name, such as exp(x).",
    "\\": "To go on in the next line, put the expression in brackets.",
    '"': "Close the quotes around an asset's name, which may hold no backslash.",
    "'": "Close the quotes around an asset's name, which may hold no backslash.",
}


def screened_lines(text: str, field: str) -> list[str]:
    """The lines of `text` without their comments. Refuses a word that no script has, and too many in one statement."""
    lines = re.split(r"\r\n|\r|\n", text)
    if len(lines) > MOST_LINES:
        raise Place(field, MOST_LINES + 1, 1).error(f"Send at most {MOST_LINES:,} lines in one event.")
    brackets = words = 0
    for index, line in enumerate(lines):
        words = words if brackets else 0
        for match in _WORD.finditer(line):
            if match["comment"] is not None:
                lines[index] = line[: match.start()]
                break
            word = match[0].lstrip(" \t")
            words += 1
            brackets = max(brackets + (word in "([") - (word in ")]"), 0)
            if fault := _fault_of(match, word) or _excess(brackets, words):
                raise Place(field, index + 1, match.end() - len(word) + 1).error(fault)
    return lines


def _fault_of(match: re.Match[str], word: str) -> str | None:
    if len(word) > LONGEST_WORD:
        return f"Write a name or a number of at most {LONGEST_WORD} characters."
    if match["suffix"]:
        return "A letter follows this number. Write a plain number, with * to multiply; a tenor is a number of years."
    if match["number"] and _PERCENT.match(match.string, match.end()):
        return "Here % gives a remainder. Write a percentage as a decimal, such as 0.8."
    if match["number"] and word.startswith("00") and match.string[: match.start()].endswith(","):
        return "A comma parts two values. Write a large number without one, as 1000 or 1_000."
    if match["prefixed"]:
        return "Quotes follow this name. Write an asset's name in plain quotes, within brackets."
    if match["text"] and not word.isprintable():
        return "Write an asset's name in printable characters."
    if match["other"] or (keyword.iskeyword(word) and word not in _KEYWORDS):
        return f"A script cannot use {word!a}. {_ADVICE.get(word, '')}".rstrip()
    return None


def _excess(brackets: int, words: int) -> str | None:
    remedy = "Name a part of it in a line of its own."
    if brackets > DEEPEST_BRACKETS:
        return f"This is within more than {DEEPEST_BRACKETS} brackets. {remedy}"
    if words > MOST_STATEMENT_WORDS:
        return f"This statement has more than {MOST_STATEMENT_WORDS} words and signs. {remedy}"
    return None
