"""Each module here is a family: its `draw` turns dice into a case. Nothing else has to list it."""

import importlib
import pkgutil

from validation.cases import Case
from validation.dice import Dice

FAMILIES = tuple(module.name for module in pkgutil.iter_modules(__path__))


def draw(family: str, seed: int, case: int) -> Case:
    return importlib.import_module(f"{__name__}.{family}").draw(Dice(family, seed, case))
