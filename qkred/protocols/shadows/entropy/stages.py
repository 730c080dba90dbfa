"""One record's local shadows, in stages that each learn from the earlier settings. Many cuts can share them."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from scipy.special import ndtri

from qkred.inference import splitting
from qkred.inference.options import AnalysisOptions
from qkred.inference.proofs import outcome_data, settings_arrays
from qkred.preparation.targets import target_of
from qkred.proof.ceilings.entropy import LARGEST_WINDOW, VISITS
from qkred.protocols.shadows.design.gate import keep_sites
from qkred.protocols.shadows.entropy.data.geometry import Neighbourhood, circuit_couplings
from qkred.protocols.shadows.entropy.data.marginals import Marginals
from qkred.protocols.shadows.entropy.data.rows import local_rows
from qkred.protocols.shadows.entropy.data.shots import LocalShots
from qkred.protocols.shadows.entropy.learning.windows import WindowSearch
from qkred.records.provenance import Provenance
from qkred.records.shadow import ShadowRecord
from qkred.states.cut import Cut
from qkred.support.checks import MAX_QUBITS
from qkred.support.errors import InputError

COUPLINGS = "couplings"
"""The key of a record's details under which a run hands over the pairs of qubits that its circuit joins."""

LOG_WEALTH = 5.0
"""About what a bet must win: ln 100 at 99% confidence. It only guides choices."""

_TRAINING_SHARE, _TRAINING_SHARE_OF_BETS = 0.45, 0.3
"""Windows are hard to learn, and take nearly half. A bet gains only so much from a setting, and needs more of them."""

_MOST_TRAINING = 30_000
"""Each basis of the largest window has then been seen a hundred times."""

_FIRST_STAGE, _STAGE_GROWTH = 96, 3
"""Three times the settings allow windows of one more qubit."""


@dataclass(frozen=True, eq=False)
class Stage:
    """What was learned from the settings before `rows`, which are tested. `planned` of those were expected."""

    rows: range
    planned: int
    search: WindowSearch
    graph: Neighbourhood


class LocalShadows:
    """The qubits of `cover`, for the tests of any cut within it.

    Attributes:
        design, shots, data: The independent rows on the sites `labels`: as found, packed, and in the kernel's form.
        is_shared: So many cuts are tested that each must be quick.
        bets: The tests are finite-sample.
    """

    def __init__(self, record: ShadowRecord, cover: Cut, options: AnalysisOptions, is_shared: bool = False) -> None:
        self.cover, self.is_shared = cover, is_shared
        self.labels, self.options, self.may_stop = cover.a + cover.b, options, record.provenance.sequential
        self.bets = self.may_stop or options.guarantee == "finite-sample"
        self.design = local_rows(record, cover)
        settings, outcomes = self.design.settings, self.design.outcomes
        self.shots = LocalShots.of(settings, outcomes)
        arrays = settings_arrays(settings)
        self.data = outcome_data(outcomes, self.labels, settings.dims, **arrays, stopped_early=self.may_stop)
        self._places = {label: site for site, label in enumerate(self.labels)}
        self._couplings = _known_couplings(record, cover)

    @cached_property
    def stages(self) -> list[Stage]:
        """If the run may stop early, they do not depend on its length, so that more data only add bets."""
        count = len(self.shots)
        if self.may_stop:
            starts = [start for n in range(count.bit_length()) if (start := _FIRST_STAGE * _STAGE_GROWTH**n) < count]
        else:
            starts = [min(round((_TRAINING_SHARE_OF_BETS if self.bets else _TRAINING_SHARE) * count), _MOST_TRAINING)]
        return [self._stage(training, rows) for training, rows in splitting.split_rows(self.shots, starts)]

    def sites(self, labels: Iterable[int]) -> list[int]:
        """The places of the user's qubits."""
        return [self._places[label] for label in labels]

    def later_rows(self, few: Cut, provenance: Provenance) -> ShadowRecord:
        """A record of a few qubits, in the settings that the first stage did not learn from."""
        sites, rows = self.sites(few.a + few.b), slice(self.stages[0].rows.start, None)
        settings, outcomes = keep_sites(self.design.settings[rows], self.design.outcomes[rows], sites)
        provenance = replace(provenance, notices=(), details={}, max_bound=None, target=None, run_target=None)
        return ShadowRecord(settings, outcomes, few.a + few.b, few.a, few.b, provenance=provenance)

    def _stage(self, training: LocalShots, rows: range) -> Stage:
        planned = (_STAGE_GROWTH - 1) * rows.start if self.may_stop else len(rows)
        # A window is only as large as lets each of its Pauli bases turn up several times in both parts.
        bases = min(len(training) / 3, planned / (2.0 if self.bets else _visits(self.options)))
        largest = LARGEST_WINDOW if training.is_pauli or len(training) > 2000 else LARGEST_WINDOW - 1
        size, marginals = max(2, min(int(math.log(bases, 3) + 1e-9), largest)), Marginals(training[:_MOST_TRAINING])
        search = WindowSearch(marginals, size, self.bets * LOG_WEALTH / planned)
        return Stage(rows, planned, search, Neighbourhood(marginals.correlations, self.labels, self._couplings))


def fewest_settings(options: AnalysisOptions, may_stop: bool) -> int:
    """The settings from which the entropy bound is tested."""
    if may_stop or options.guarantee == "finite-sample":
        return _FIRST_STAGE + 2
    return math.ceil(2 * 3**2 * _visits(options) / (1 - _TRAINING_SHARE))


def _visits(options: AnalysisOptions) -> float:
    """The kernel's `VISITS`, which suit 99% confidence, and more for a higher one."""
    return max(VISITS, ndtri(1 - options.confidence) ** 2 * 0.73)


def _known_couplings(record: ShadowRecord, cover: Cut) -> Sequence[Sequence[int]] | None:
    if record.provenance.target is None:
        return record.provenance.details.get(COUPLINGS)
    try:
        return circuit_couplings(target_of(record, cover))
    except InputError:
        if len(cover.a + cover.b) > MAX_QUBITS:
            raise
        return None
