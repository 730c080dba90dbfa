"""The cut A|B of a set of numbered qubits or qudits."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from numbers import Integral

from qkred.support.errors import InputError

Sites = int | str | Iterable[int] | None
"""Site numbers as a user gives them: 0, [0, 2], range(5), "0,2" or "0-4"."""

Parties = str | Iterable[Sites]
"""Many parties as a user gives them: "each", "0,1;2,3;4,5" or [[0, 1], [2, 3], [4, 5]]."""

_LONGEST_RANGE = 10_000
_MOST_LISTED = 8


@dataclass(frozen=True)
class Cut:
    """Two disjoint lists of sites. The first site of each is its most significant Kronecker factor.

    With `parties` it stands for every cut of those. A is then the first, and B all the others in their order.
    """

    a: tuple[int, ...]
    b: tuple[int, ...]
    notices: tuple[str, ...] = ()
    parties: tuple[tuple[int, ...], ...] = ()

    @property
    def sides(self) -> tuple[tuple[int, ...], ...]:
        """The parties, or A and B."""
        return self.parties or (self.a, self.b)

    def places(self, labels: Sequence[int]) -> list[list[int]]:
        """Where the sites of each of the `sides` stand among `labels`."""
        known = {label: place for place, label in enumerate(labels)}
        return [[known[label] for label in side] for side in self.sides]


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
    taken = {*side_a, *side_b}
    rest = tuple(site for site in available if site not in taken)
    side_a, side_b = side_a or rest, side_b or rest
    if shared := sorted(set(side_a) & set(side_b)):
        raise InputError(f"a and b overlap in qubit {', '.join(map(str, shared))}. Put each qubit on one side only.")
    if not side_a or not side_b:
        raise InputError("One side of the cut holds every qubit. Leave at least one for the other side.")
    return Cut(side_a, side_b)


def resolve_parties(available: Sequence[int], given: Parties) -> Cut:
    """Check many parties among the `available` sites. Sites in none are traced out.

    >>> resolve_parties(range(5), "4;0-1;2").parties
    ((4,), (0, 1), (2,))
    """
    if isinstance(given, str):
        given = sorted(available) if given.strip().lower() == "each" else given.strip("; ").split(";")
    listed = list(given) if isinstance(given, Iterable) else []
    if len(listed) < 2 or None in listed:
        raise InputError('parties must be each, or two or more lists of qubits, such as "0,1;2,3;4,5".')
    parties = tuple(_side("parties", party, available) for party in listed)
    sites = [site for party in parties for site in party]
    if shared := [site for site, count in Counter(sites).items() if count > 1]:
        raise InputError(f"Two parties hold qubit {shared[0]}. Put each qubit in one party only.")
    return Cut(parties[0], tuple(sites[len(parties[0]) :]), (), parties)


def listed_sites(given: Sites) -> tuple[int, ...]:
    """The numbers that the user gave for one side."""
    return _side("A party", given, range(_LONGEST_RANGE))


def parties_text(parties: Sequence[Sequence[int]]) -> str:
    """As the flag --parties takes them."""
    return ";".join(",".join(map(str, party)) for party in parties)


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
    if not items or not all(issubclass(kind, Integral) and kind is not bool for kind in set(map(type, items))):
        raise InputError(f"{name} is {given!r}; give one or more qubit numbers, such as 0,2.")
    sites, allowed = tuple(map(int, items)), set(available) if len(items) > 1 else available
    for site in sites:
        if site not in allowed:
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
