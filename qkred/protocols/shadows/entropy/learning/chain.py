"""Which side plays B, which of its qubits count, and in which order. A window may hold only earlier ones."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

import numpy as np

from qkred.proof.arrays import Arrays
from qkred.proof.ceilings.entropy import LARGEST_WINDOW
from qkred.protocols.shadows.entropy.data.geometry import Neighbourhood
from qkred.protocols.shadows.entropy.learning.windows import FittedWindow, WindowSearch
from qkred.support.progress import progress

_DISTANCE = 3
"""Candidates for a window: the nearest few qubits, as the search tries their subsets."""

_POOL = 6
_LEAST_WORTH = 0.005
"""In ebits. A window that promises less adds variance and span, and little else."""

_PRUNINGS = 3


@dataclass(frozen=True, eq=False)
class WindowChain:
    """Windows whose means add up to at most log₂ of the Schmidt number. `side` is the party that is conditioned on."""

    windows: tuple[FittedWindow, ...]
    side: str

    @property
    def worth(self) -> float:
        """The ebits that the training part promises."""
        return sum(window.worth for window in self.windows)

    @property
    def fitted_ebits(self) -> float:
        """What the fitted states hold, and at most one for each qubit of the other party that they use."""
        given = {site for window in self.windows for site in window.sites} - {w.sites[-1] for w in self.windows}
        return min(len(given), sum(window.ebits for window in self.windows))

    @cached_property
    def arguments(self) -> Arrays:
        """The windows as the kernel reads them."""
        sites = [(-1,) * (LARGEST_WINDOW - len(window.sites)) + window.sites for window in self.windows]
        return Arrays(
            sites=np.array(sites, int).reshape(-1, LARGEST_WINDOW),
            states=np.concatenate([[], *(window.state for window in self.windows)]),
            noises=np.array([window.noise for window in self.windows]),
        )


def learn_chain(search: WindowSearch, graph: Neighbourhood, a: Sequence[int], b: Sequence[int]) -> WindowChain:
    """The better of the chains through B and through A."""
    chains = (
        WindowChain(_windows(search, graph, set(a), set(b)), "A"),
        WindowChain(_windows(search, graph, set(b), set(a)), "B"),
    )
    return max(chains, key=lambda chain: chain.worth)


def nearby(graph: Neighbourhood, site: int, allowed: Callable[[int], bool]) -> list[int]:
    """The few sites from which the window of `site` is chosen."""
    return list(islice(dict.fromkeys(filter(allowed, graph.nearest(site, _DISTANCE))), _POOL))


def _windows(search: WindowSearch, graph: Neighbourhood, given: set[int], own: set[int]) -> tuple[FittedWindow, ...]:
    order = [site for shell in graph.shells(given, _DISTANCE) for site in graph.in_order(shell & own)]
    places = {site: place for place, site in enumerate(order)}

    def choose(site: int, without: int | None = None) -> FittedWindow:
        def allowed(other: int) -> bool:
            return other in given or (other != without and places.get(other, len(order)) < places[site])

        return search.best(site, nearby(graph, site, allowed))

    windows = {}
    with progress("Learning windows", len(order)) as advance:
        for site in order:
            windows[site] = choose(site)
            advance(1)
    # A qubit that loses may still gain more for later windows, so all start in the chain.
    for _ in range(_PRUNINGS):
        for site in reversed([site for site in order if site in windows]):
            if windows[site].worth > _LEAST_WORTH:
                continue
            users = [user for user, window in windows.items() if site in window.sites[:-1]]
            others = {user: choose(user, site) for user in users}
            loss = sum(windows[user].worth - max(others[user].worth, min(0, windows[user].worth)) for user in users)
            if windows[site].worth + loss <= _LEAST_WORTH:
                del windows[site], places[site]
                windows |= others
    return _gaining_groups(windows)


def _gaining_groups(windows: dict[int, FittedWindow]) -> tuple[FittedWindow, ...]:
    """Leave out each set of windows that loses in sum and shares no qubit of the chain with the rest."""
    leaders = {site: site for site in windows}

    def leader(site: int) -> int:
        while leaders[site] != site:
            leaders[site] = site = leaders[leaders[site]]
        return site

    for site, window in windows.items():
        for other in windows.keys() & set(window.sites):
            leaders[leader(other)] = leader(site)
    totals: dict[int, float] = defaultdict(float)
    for site, window in windows.items():
        totals[leader(site)] += window.worth
    return tuple(window for site, window in windows.items() if totals[leader(site)] > _LEAST_WORTH)
