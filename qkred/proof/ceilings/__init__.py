"""The reasons why a score's mean has a ceiling. Each file holds one, and a claim names it.

A file has `test(claim, a, b)`, which makes the claim's `Test` from its data and its arguments, or refuses them. `a` and
`b` are the places of the parties' sites in the data. It also has `ASSUMPTIONS`, the sentences that the test rests on.
One that has `MANY_PARTIES` takes any number of parties in place of `a` and `b`.
"""

from functools import cache
from importlib import import_module
from pkgutil import iter_modules
from types import ModuleType

from ..arrays import require


@cache
def find(reason: str) -> ModuleType:
    """The file of this name."""
    known = [each.name for each in iter_modules(__path__)]
    require(reason in known, f"it gives the reason {reason!r}, which this checker lacks; a later one may have it")
    return import_module(f".{reason}", __name__)
