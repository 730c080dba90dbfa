"""Which qubits are near each other. This only steers the search for windows, so a wrong geometry costs only power."""

from collections.abc import Iterable, Iterator
from itertools import combinations, islice, pairwise

import numpy as np

from qkred.preparation.load import Preparation

_SIGNIFICANT = 5.0  # pure noise gives χ²/9 with 9 degrees of freedom, which passes this once in a million
_STRONGEST = 3
_MOST_COUPLINGS = 8


def circuit_couplings(preparation: Preparation) -> list[tuple[int, int]] | None:
    """The pairs of measured qubits, in the user's numbers, that gates join directly or through unmeasured qubits."""
    if not preparation.is_circuit:
        return None
    circuit = preparation.circuit
    wires = {qubit: wire for wire, qubit in enumerate(circuit.qubits)}
    ends = list(range(len(wires)))  # where each wire's content is after the swaps that follow
    joined: list[dict[int, None]] = [{} for _ in wires]
    for instruction in reversed(circuit.data):
        touched = [wires[qubit] for qubit in instruction.qubits]
        if instruction.name == "swap":
            ends[touched[0]], ends[touched[1]] = ends[touched[1]], ends[touched[0]]
        elif instruction.name != "barrier" and len(touched) <= _MOST_COUPLINGS:
            for first, second in combinations((ends[wire] for wire in touched), 2):
                joined[first][second] = joined[second][first] = None
    measured, labels = set(preparation.a + preparation.b), preparation.labels

    def partners(start: int) -> Iterator[int]:
        queue, seen = [start], {start}
        for wire in queue:
            for other in joined[wire]:
                if other not in seen:
                    seen.add(other)
                    if other in measured:
                        yield other
                    else:
                        queue.append(other)

    pairs = ((labels[wire], labels[other]) for wire in measured for other in islice(partners(wire), _MOST_COUPLINGS))
    return sorted({(min(pair), max(pair)) for pair in pairs})


class Neighbourhood:
    """A graph of the known couplings, or else of the line of the sites' numbers, and of the strongest correlations."""

    def __init__(self, correlations: np.ndarray, labels: tuple[int, ...], couplings: Iterable[Iterable[int]] | None):
        self.labels, self._correlations = labels, correlations
        sites = {label: site for site, label in enumerate(labels)}
        self._coupled: list[set[int]] = [set() for _ in labels]
        for first, second in pairwise(sorted(labels)) if couplings is None else couplings:
            if first in sites and second in sites:
                self._coupled[sites[first]].add(sites[second])
                self._coupled[sites[second]].add(sites[first])
        self._adjacent = [set(each) for each in self._coupled]
        for site in range(len(labels)):
            for other in self.correlated(site)[:_STRONGEST]:
                self._adjacent[site].add(other)
                self._adjacent[other].add(site)

    def correlated(self, site: int) -> list[int]:
        """The sites that are clearly correlated with `site`, the strongest first."""
        clear = np.flatnonzero(self._correlations[site] > _SIGNIFICANT)
        return clear[np.argsort(-self._correlations[site, clear], kind="stable")].tolist()

    def shells(self, sites: Iterable[int], depth: int) -> Iterator[set[int]]:
        """The sites at distance 1 from `sites`, then those at distance 2, up to `depth`."""
        shell = set(sites)
        seen = set(shell)
        for _ in range(depth):
            shell = set().union(*(self._adjacent[site] for site in shell)) - seen
            seen |= shell
            yield shell

    def distance(self, first: int, second: int) -> int:
        """1 or 2, and 3 for anything farther."""
        return next((depth for depth, shell in enumerate(self.shells([first], 2), 1) if second in shell), 3)

    def nearest(self, site: int, depth: int) -> Iterator[int]:
        """The sites around `site`: its couplings and strongest correlations first, then by distance. Some recur."""
        coupled = sorted(self._coupled[site], key=lambda other: -self._correlations[site, other])
        yield from self.correlated(site)[:_STRONGEST]
        yield from coupled
        for shell in self.shells([site], depth):
            yield from sorted(shell, key=lambda other: -self._correlations[site, other])

    def in_order(self, sites: set[int]) -> list[int]:
        """`sites` in an order that sweeps across the graph, so that each has earlier ones nearby."""
        from scipy.sparse import csr_array
        from scipy.sparse.csgraph import reverse_cuthill_mckee

        rising = sorted(sites, key=self.labels.__getitem__)
        places = {site: place for place, site in enumerate(rising)}
        close = np.zeros((len(rising), len(rising)), dtype=bool)
        for site in rising:
            close[places[site], [places[o] for shell in self.shells([site], 2) for o in shell if o in places]] = True
        return [rising[place] for place in reverse_cuthill_mckee(csr_array(close), True)[::-1]] if rising else []
