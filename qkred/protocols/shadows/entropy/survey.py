"""One record's local shadows, split into parts to learn from and to test on. Any number of cuts can share it."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

from scipy.special import ndtri

from qkred.inference.faults import Fault
from qkred.inference.options import AnalysisOptions
from qkred.protocols.shadows.design.bases import SettingDesign
from qkred.protocols.shadows.entropy.data.geometry import Neighbourhood, circuit_couplings
from qkred.protocols.shadows.entropy.data.marginals import Marginals
from qkred.protocols.shadows.entropy.data.rows import local_rows
from qkred.protocols.shadows.entropy.data.shots import LocalShots
from qkred.protocols.shadows.entropy.learning.chain import learn_chain
from qkred.protocols.shadows.entropy.learning.core import learn_core
from qkred.protocols.shadows.entropy.learning.windows import Aim, WindowSearch
from qkred.protocols.shadows.entropy.scores import score
from qkred.protocols.shadows.entropy.testing.bets import LOG_WEALTH, Bet
from qkred.protocols.shadows.entropy.testing.criterion import EntropyTest, Stage
from qkred.protocols.shadows.entropy.testing.guard import negative_windows
from qkred.records.provenance import Provenance
from qkred.records.shadow import ShadowRecord
from qkred.states.cut import Cut

COUPLINGS = "couplings"
"""The key of a record's details under which a run hands over the pairs of qubits that its circuit joins."""

_TRAINING_SHARE = {"asymptotic": 0.45, "finite-sample": 0.3}
_MOST_TRAINING = 30_000
_FIRST_STAGE, _STAGE_GROWTH = 96, 3
_LARGEST_WINDOW = 5


@dataclass(frozen=True, eq=False)
class Split:
    """The settings before `start` teach, and those from there up to `stop` are tested; `planned` were expected."""

    start: int
    stop: int
    planned: int
    search: WindowSearch
    graph: Neighbourhood


class Survey:
    """The qubits of `cover`, for the tests of any cut within it. Sites are given in the user's numbers.

    Attributes:
        design: The independent rows, on the sites `labels`.
        shortage: Why there are too few settings for any test, or "".
    """

    def __init__(self, record: ShadowRecord, cover: Cut, options: AnalysisOptions) -> None:
        self.design: SettingDesign = local_rows(record, cover)
        self.shots = LocalShots.of(self.design.settings, self.design.outcomes)
        self.labels, self.options, self.staged = cover.a + cover.b, options, record.provenance.sequential
        self.guarantee = "finite-sample" if self.staged or options.guarantee == "finite-sample" else "asymptotic"
        self._places = {label: site for site, label in enumerate(self.labels)}
        self._couplings = _known_couplings(record.provenance, cover)
        needed = fewest_settings(options, self.staged)
        self.shortage = "" if len(self.shots) >= needed else f"it needs at least {needed:,} settings. Measure more."

    @cached_property
    def splits(self) -> list[Split]:
        """If the run may stop early, they do not depend on its length, so that more data only add bets."""
        count = len(self.shots)
        if not self.staged:
            start = min(round(_TRAINING_SHARE[self.guarantee] * count), _MOST_TRAINING)
            return [self._split(start, count, count - start)]
        starts = (_FIRST_STAGE * _STAGE_GROWTH**power for power in range(count.bit_length()))
        return [self._split(s, min(_STAGE_GROWTH * s, count), (_STAGE_GROWTH - 1) * s) for s in starts if s < count]

    @property
    def window_size(self) -> int:
        """The most qubits that a window can hold with this much data."""
        return self.splits[-1].search.aim.size

    def entropy_test(self, cut: Cut, highest: int) -> EntropyTest:
        """Learn the windows of a cut, and score them."""
        stages = []
        for split in self.splits:
            chain = learn_chain(split.search, split.graph, self.sites(cut.a), self.sites(cut.b))
            scores, bet = score(chain.windows, self.shots[split.start : split.stop]), None
            if self.guarantee == "finite-sample" and chain.windows:
                bet = Bet.on(chain.windows, scores, split.search.marginals.training, split.planned)
            stages.append(Stage(chain, scores, bet))
        return EntropyTest(tuple(stages), self.guarantee, self.staged, highest, self.options.measurement_error)

    def faults(self, entropy: EntropyTest) -> list[Fault]:
        """What the settings hint at, and what the outcomes on the last windows do."""
        split = self.splits[entropy.stages.index(entropy.last)]
        tested = self.shots[split.start : split.stop]
        return [*self.design.faults, negative_windows(entropy.last.chain.windows, split.search.marginals, tested)]

    def core(self, cut: Cut, most: int) -> Cut | None:
        """The part of the cut, of at most `most` qubits, that the first split finds most promising for dense tests."""
        first = self.splits[0]
        sites = learn_core(first.search.marginals, first.graph, self.sites(cut.a), self.sites(cut.b), most)
        chosen = {self.labels[site] for site in sites}
        a, b = (tuple(label for label in side if label in chosen) for side in (cut.a, cut.b))
        return Cut(a, b) if chosen else None

    def sites(self, labels: Iterable[int]) -> list[int]:
        """The places of the user's qubits."""
        return [self._places[label] for label in labels]

    def _split(self, start: int, stop: int, planned: int) -> Split:
        marginals = Marginals(self.shots[: min(start, _MOST_TRAINING)])
        # A window is only as large as lets each of its Pauli bases turn up several times in both parts.
        bases = min(start / 3, planned / _visits(self.options, self.guarantee))
        size = max(
            2, min(int(math.log(bases, 3) + 1e-9), _LARGEST_WINDOW if self.shots.is_pauli or start > 2000 else 4)
        )
        aim = Aim(size, LOG_WEALTH / planned if self.guarantee == "finite-sample" else 0.0)
        graph = Neighbourhood(marginals.correlations, self.labels, self._couplings)
        return Split(start, stop, planned, WindowSearch(marginals, aim), graph)


def fewest_settings(options: AnalysisOptions, staged: bool) -> int:
    """The settings from which the entropy bound is tested."""
    if staged or options.guarantee == "finite-sample":
        return _FIRST_STAGE + 2
    return math.ceil(2 * 3**2 * _visits(options, "asymptotic") / (1 - _TRAINING_SHARE["asymptotic"]))


def _visits(options: AnalysisOptions, guarantee: str) -> float:
    """How often each basis of a window is to be tested. The normal approximation fails if one is missed."""
    return 2.0 if guarantee == "finite-sample" else max(4.0, ndtri(1 - options.confidence) ** 2 * 0.73)


def _known_couplings(provenance: Provenance, cover: Cut) -> Sequence[Sequence[int]] | None:
    if provenance.target is None:
        return provenance.details.get(COUPLINGS)
    from qkred.preparation.load import Preparation, load_preparation

    target = provenance.target
    return circuit_couplings(
        target if isinstance(target, Preparation) else load_preparation(target, a=cover.a, b=cover.b)
    )
