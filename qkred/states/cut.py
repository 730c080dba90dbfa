"""The cut A|B of a set of numbered qubits or qudits."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from numbers import Integral

from qkred.support.errors import InputError

Sites = int | str | Iterable[int] | None
"""Site numbers as a user gives them: 0, [0, 2], range(5), "0,2" or "0-4"."""

_LONGEST_RANGE = 10_000
_MOST_LISTED = 8


@dataclass(frozen=True)
class Cut:
    """Two disjoint lists of sites. The first site of each is its most significant Kronecker factor."""

    a: tuple[int, ...]
    b: tuple[int, ...]
    notices: tuple[str, ...] = ()


def resolve_cut(available: Sequence[int], a: Sites = None, b: Sites = None) -> Cut:
    """Check a cut of the `available` sites. A side left out is the rest; with neither, the halves are used.

    >>> resolve_cut(range(4), "0,2").b
    (1, 3)
    """
    if len(available) < 2:
        raise InputError(f"A cut needs at least two qubits, and there is only {len(available)}. Use a larger state.")
    side_a, side_b = _side("a", a, available), _side("b", b, available)
    if not side_a and not side_b:
        half = len(available) // 2
        side_a, side_b = tuple(available[:half]), tuple(available[half:])
        notice = f"No cut was given, so the halves are used: A = {_listed(side_a)}, B = {_listed(side_b)}."
        return Cut(side_a, side_b, (notice,))
    side_a = side_a or tuple(site for site in available if site not in side_b)
    side_b = side_b or tuple(site for site in available if site not in side_a)
    if shared := sorted(set(side_a) & set(side_b)):
        raise InputError(f"a and b overlap in qubit {', '.join(map(str, shared))}. Put each qubit on one side only.")
    if not side_a or not side_b:
        raise InputError("One side of the cut holds every qubit. Leave at least one for the other side.")
    return Cut(side_a, side_b)


def same_cut(first: Iterable[Iterable[int] | None], second: Iterable[Iterable[int] | None]) -> bool:
    """Whether two pairs of sides divide the same sites alike, in any order of sides and of sites.

    >>> same_cut([(0, 2), (1,)], [(1,), (2, 0)])
    True
    """
    return {frozenset(side or ()) for side in first} == {frozenset(side or ()) for side in second}


def _listed(sites: tuple[int, ...]) -> str:
    return str(list(sites)) if len(sites) <= _MOST_LISTED else f"[{sites[0]}, {sites[1]}, …, {sites[-1]}]"


def _side(name: str, given: Sites, available: Sequence[int]) -> tuple[int, ...]:
    if given is None:
        return ()
    if isinstance(given, str):
        given = _parse(name, given)
    items = list(given) if isinstance(given, Iterable) else [given]
    if not items or not all(isinstance(item, Integral) and not isinstance(item, bool) for item in items):
        raise InputError(f"{name} is {given!r}; give one or more qubit numbers, such as 0,2.")
    sites = tuple(int(item) for item in items)
    for site in sites:
        if site not in available:
            known = f"0 to {len(available) - 1}" if sorted(available) == list(range(len(available))) else available
            raise InputError(f"{name} names qubit {site}, which is out of range. Choose from {known}.")
    if len(set(sites)) < len(sites):
        raise InputError(f"{name} repeats a qubit: {list(sites)}. Name each qubit once.")
    return sites


def _parse(name: str, text: str) -> list[int]:
    sites: list[int] = []
    for part in text.strip("[]() ").replace(",", " ").split():
        first, dash, last = part.partition("-")
        last = last if dash else first
        if not (first.isdecimal() and last.isdecimal() and 0 <= int(last) - int(first) < _LONGEST_RANGE):
            raise InputError(f"{name} is {text!r}; give qubit numbers from 0 up, such as 0,2 or 0-4.")
        sites += range(int(first), int(last) + 1)
    return sites
