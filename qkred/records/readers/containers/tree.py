"""The named parts of a file, such as variables, sheets and groups, and the user's choice among them."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from fnmatch import fnmatchcase
from typing import Any

import numpy as np

from qkred.support.errors import InputError
from qkred.support.text import excerpt

DEEPEST = 12
_LISTED = 12


def nested(arrays: Mapping[str, np.ndarray]) -> Any:
    """Dictionaries from names such as `run/counts`. Parts that are numbered from 1, as a cell's are, become a list."""
    tree: dict[str, Any] = {}
    groups: dict[str, dict[str, np.ndarray]] = {}
    for name, array in arrays.items():
        first, _, rest = name.partition("/")
        if rest and first not in arrays and name.count("/") < DEEPEST:
            groups.setdefault(first, {})[rest] = array
        else:
            tree[name] = array
    tree |= {name: nested(group) for name, group in groups.items()}
    numbers = [str(number) for number in range(1, len(tree) + 1)]
    return [tree[number] for number in numbers] if tree.keys() == set(numbers) else tree


def parts(tree: Any, path: str = "") -> Iterator[tuple[str, Any]]:
    """Every part below `tree` with its path, parents first."""
    for key, member in members(tree) if path.count("/") < DEEPEST else ():
        yield f"{path}{key}", member
        yield from parts(member, f"{path}{key}/")


def members(tree: Any) -> Iterable[tuple[Any, Any]]:
    """The parts just below `tree`, with their names. A list has parts if it holds more than rows of numbers."""
    if isinstance(tree, Mapping):
        return getattr(tree, "pairs", tree.items())
    return enumerate(tree, 1) if isinstance(tree, list | tuple) and any(_depth(x) >= 2 for x in tree[:8]) else ()


def _depth(value: Any) -> int:
    depth = 0
    while isinstance(value, list | tuple) and value:
        depth, value = depth + 1, value[0]
    return depth + (2 if isinstance(value, Mapping) else getattr(value, "ndim", 0))


def selected(tree: Any, names: Sequence[str]) -> Any:
    """The one part that `names` match, or a dictionary of several. A name may have the wildcards * and ?.

    >>> selected({"raw": {"z": 1, "x": 2}, "net": {"z": 3}}, ["RAW/*"])
    {'raw/z': 1, 'raw/x': 2}
    """
    known = dict(parts(tree))
    if not known:
        raise InputError("There are no sheets, variables or groups to choose from here. Leave select out.")
    chosen: dict[str, Any] = {}
    for name in [",".join(names)] if ",".join(names) in known else names:
        pattern = name.strip(" /").lower().replace("[", "[[]")
        matches = [name] if name in known else [path for path in known if fnmatchcase(path.lower(), pattern)]
        if not matches:
            raise InputError(f"select names {excerpt(name)}, which is not there. Choose from {listing(known)}.")
        chosen |= {path: known[path] for path in matches if path.rpartition("/")[0] not in matches}
    return chosen if len(chosen) > 1 else next(iter(chosen.values()))


def listing(names: Iterable[str]) -> str:
    """The first few names, for a message."""
    quoted = [excerpt(name, 60) for name in names]
    return ", ".join(quoted[:_LISTED]) + (f" and {len(quoted) - _LISTED:,} more" if len(quoted) > _LISTED else "")
