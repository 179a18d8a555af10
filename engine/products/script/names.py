"""The names that a script may use, and what to say of one that it may not."""

import difflib
import keyword
import re
from collections.abc import Collection, Iterable

from engine.base.errors import require
from engine.products.script.limits import LONGEST_WORD, MOST_LOCALS
from engine.products.script.syntax import Source

GIVEN = ("time", "assets")
ACTIONS = ("pay", "end")
FUNCTIONS = (
    *ACTIONS,
    *("holder_chooses", "issuer_chooses"),
    *("spot", "lowest", "highest", "discount", "forward_rate", "swap_rate", "fx"),
    *("min", "max", "sum", "any", "all", "abs", "exp", "log", "sqrt", "floor", "range", "len"),
)
_NAME = re.compile(f"[A-Za-z_][A-Za-z0-9_]{{0,{LONGEST_WORD - 1}}}")
_OTHER_NAMES = {"ln": " Write log(x).", "pow": " Write x ** y.", "round": " Write floor(x + 0.5)."}
_CLOSE = 0.7  # difflib's ratio: two letters swapped in a name of four is 0.75


def suggestion(name: str, known: Iterable[str]) -> str:
    """A question to add to an error, if one of `known` is close to `name`."""
    by_lower_case = {each.lower(): each for each in known}
    close = difflib.get_close_matches(name.lower(), by_lower_case, n=1, cutoff=_CLOSE)
    return f" Did you mean {by_lower_case[close[0]]!r}?" if close else ""


def check_declared(names: Iterable[str], taken: Collection[str], field: str) -> None:
    """For the keys of `terms` or `state`. A function's name is free, as only a call can mean the function."""
    for name in names:
        place = f"{field}.{name[:LONGEST_WORD]}"
        message = f"Send a name of up to {LONGEST_WORD} letters, digits and underscores, with no digit first."
        require(_NAME.fullmatch(name), place, message)
        require(not keyword.iskeyword(name) and name not in GIVEN, place, "The language uses this name: send another.")
        require(name not in taken, place, "This name is already that of a term or a state variable: send another.")


def check_used(source: Source, terms: Collection[str], state: Collection[str], elsewhere: Collection[str]) -> None:
    """Covers branches that today's terms never reach too. `elsewhere` are the names that belong to other events."""
    known = {*GIVEN, *terms, *state, *source.assigned, *source.looped}
    for name, node in source.called.items():
        if name not in FUNCTIONS:
            advice = (
                " Write it without brackets."
                if name in known
                else _OTHER_NAMES.get(name) or suggestion(name, FUNCTIONS)
            )
            raise source.place(node).error(f"There is no function {name!r}.{advice}")
    for name, node in source.read.items():
        if name not in known:
            raise source.place(node).error(f"{name!r} is not known here.{_advice(name, known, elsewhere)}")
    for name, node in source.looped.items():
        if name in GIVEN or name in terms or name in state or name in source.assigned:
            raise source.place(node).error(f"{name!r} has another use: give the loop a name of its own.")
    local_names = [name for name in source.assigned if name not in state]
    for count, name in enumerate(local_names, start=1):
        place = source.place(source.assigned[name])
        if name in GIVEN or name in terms:
            raise place.error(f"{name!r} cannot change. For a value that does, declare a variable in `state`.")
        if count > MOST_LOCALS:
            raise place.error(f"Use at most {MOST_LOCALS} local variables in one event.")
        # Such a slip would leave the state as it was, and give a wrong price that looks right.
        if name not in source.read and (meant := suggestion(name, state)):
            raise place.error(f"{name!r} is set and never used, and is not in `state`.{meant}")


def _advice(name: str, known: Collection[str], elsewhere: Collection[str]) -> str:
    if name in FUNCTIONS:
        return f" To call the function, write {name}()."
    if name in elsewhere:
        return " It belongs to another event. Only the script's own `terms` and `state` are shared."
    return (
        suggestion(name, sorted([*known, "True", "False"]))
        or " Declare it in `terms` or `state`, or put it in quotes if it names an asset."
    )
