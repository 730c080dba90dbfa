"""Which settings are the same. A basis is the same whatever the phases and the order of its rows."""

from dataclasses import dataclass

import numpy as np

from qkred.protocols.shadows.design.unitaries import excess_overlaps
from qkred.records.outcomes import Outcomes
from qkred.records.settings import PauliSettings, UnitarySettings

LocalSettings = PauliSettings | UnitarySettings

_LARGEST_MENU = 200
_ROUNDING = 2e-4  # what three or four decimals do to the overlaps of two bases


@dataclass(frozen=True, eq=False)
class LabelledRows:
    """Rows in which equal bases are written alike.

    Attributes:
        labels: The number of each site's basis, with shape (rows, sites).
        menus: How many bases each site has.
        is_design: Each site's bases, used equally often, are a 2-design, as a full set of unbiased bases is.
    """

    settings: LocalSettings
    outcomes: Outcomes
    labels: np.ndarray
    menus: list[int]
    is_design: bool

    def distinct(self) -> tuple[np.ndarray, np.ndarray]:
        """The first row of each distinct setting, and each row's place among those."""
        keys, span = np.zeros(len(self.labels), dtype=np.int64), 1
        for column, menu in zip(self.labels.T, self.menus, strict=True):
            if span * menu > 1 << 61:
                keys, span = np.unique_inverse(keys).inverse_indices, len(keys)
            keys, span = keys * menu + column, span * menu
        _, rows, groups = np.unique(keys, return_index=True, return_inverse=True)
        return rows, groups


def label_rows(settings: LocalSettings, outcomes: Outcomes) -> LabelledRows:
    """Number each site's bases. A repeated basis is written as it first was, and its outcomes are renamed to match."""
    if isinstance(settings, PauliSettings):
        return LabelledRows(settings, outcomes, settings.bases, [3] * settings.bits, True)
    labels, menus, sites, renamings, is_design = [], [], [], {}, True
    for index, site in enumerate(settings.unitaries):
        first, label = _equal_bases(site)
        if is_design and (menu := _as_design(site[first])):
            first, label = first[menu[0]], menu[1][label]
        else:
            is_design = False
        if len(first) < len(site):
            given, site = site, site[first[label]]
            changed = np.flatnonzero((given != site).any(axis=(1, 2)))
            places = np.abs(given[changed] @ site[changed].conj().swapaxes(1, 2)).argmax(axis=2)
            if (places != np.arange(site.shape[-1])).any():
                renamings[index] = changed, places
        labels.append(label)
        menus.append(len(first))
        sites.append(site)
    if renamings:
        outcomes = _renamed(outcomes, settings.dims, renamings)
    return LabelledRows(UnitarySettings(tuple(sites)), outcomes, np.stack(labels, axis=1), menus, is_design)


def _equal_bases(unitaries: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each basis's first row and each row's label. A basis is known by Σ p² of its outcomes in three random states."""
    count, d, _ = unitaries.shape
    probes = np.random.default_rng(0).normal(size=(d, 6)).view(complex)
    amplitudes = unitaries.reshape(-1, d) @ (probes / np.linalg.norm(probes, axis=0))
    chances = (amplitudes.real**2 + amplitudes.imag**2).reshape(count, d, 3)
    keys = np.rint(np.einsum("ibp,ibp->ip", chances, chances) * (d * 1e8)).astype(np.int64)
    # The products wrap round, which makes one hash of the three.
    hashes = keys @ np.array([1, 0x1E3779B97F4A7C15, 0x42B2AE3D27D4EB4F])
    _, first, label = np.unique(hashes, return_index=True, return_inverse=True)
    return first, label


def _as_design(menu: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
    """If the bases are a 2-design once those that differ by rounding are one: those kept, and the place of each."""
    d = menu.shape[-1]
    if not d < len(menu) <= _LARGEST_MENU:
        return None
    excess = excess_overlaps(menu)
    kept, places = np.unique((excess > excess[0, 0] - d * _ROUNDING).argmax(axis=1), return_inverse=True)
    if abs(excess[np.ix_(kept, kept)].mean()) >= _ROUNDING:
        return None
    # Sorted by their entries, so that a table gives the same result in any order.
    entries = np.rint(menu[kept].astype(complex).reshape(len(kept), -1).view(float) * 1e6).astype(np.int32)
    order = np.argsort(entries.view(f"V{entries[0].nbytes}").ravel())
    return kept[order], np.argsort(order)[places]


def _renamed(
    outcomes: Outcomes, dims: tuple[int, ...], renamings: dict[int, tuple[np.ndarray, np.ndarray]]
) -> Outcomes:
    digits, rows = outcomes.digits(dims), outcomes.rows
    for site, (changed, places) in renamings.items():
        names = np.tile(np.arange(dims[site]), (len(outcomes), 1))
        names[changed] = places
        digits[:, site] = names[rows, digits[:, site]]
    return Outcomes.from_digits(rows, digits, outcomes.counts, len(outcomes), dims)
