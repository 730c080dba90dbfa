"""Run the tests that an analysis of shadows calls for, under one error budget."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

from scipy.special import ndtri

from qkred.frames.ensemble import Ensemble
from qkred.inference.certificate import HypothesisTest, certified_bound
from qkred.inference.options import AnalysisOptions
from qkred.protocols.shadows.moments.hankel import HigherOrderTests, third_order_test
from qkred.protocols.shadows.moments.physicality import impossible_moment
from qkred.protocols.shadows.moments.third_order import third_order_moments
from qkred.protocols.shadows.snapshots.complete_table import CompleteTable, Units
from qkred.protocols.shadows.snapshots.fit import Fit, fit_state
from qkred.protocols.shadows.snapshots.shadow import Shadow
from qkred.protocols.shadows.witness.asymptotic import WitnessTests
from qkred.protocols.shadows.witness.betting import FIRST_BET, BettingTests
from qkred.protocols.shadows.witness.readings import Probe
from qkred.states.bipartite import SIDES
from qkred.support.progress import progress

WITNESS_SHARE = 0.75
"""The witness's part of the error budget under "auto"; it is the stronger test on most states."""

_FEWEST_REPLICATES = 20
_LARGEST_UPGRADE = 256


@dataclass(frozen=True, eq=False)
class Findings:
    """The tests, the probe behind each k's witness, the fit's own infidelity, and reasons for tests not made."""

    tests: tuple[HypothesisTest, ...]
    probes: dict[int, Probe]
    infidelity: float | None
    declined: tuple[str, ...]
    proved: bool = False


def fewest_settings(ensemble: Ensemble, alpha: float) -> int:
    """How many tested settings the normal approximation needs.

    Half of a fidelity can sit in settings so rare that a smaller sample misses them all with chance near `alpha`, and
    then shows a confident wrong mean. The floors come from simulation; local bases, being few, need the higher one.
    """
    return math.ceil(max(ndtri(alpha) ** 2, 4) * max(4 * ensemble.spread, 8 if len(ensemble.blocks) == 1 else 14))


def levels(options: AnalysisOptions) -> tuple[float, float, float]:
    """The shares of 1 − confidence for the witness, for order 3, and for the higher orders."""
    alpha = 1 - options.confidence
    witness = alpha * {"auto": WITNESS_SHARE, "hankel": 0, "witness": 1}[options.method]
    if options.guarantee == "finite-sample":
        witness = alpha
    higher = (alpha - witness) / 2 if options.order > 3 else 0
    return witness, alpha - witness - higher, higher


class ShadowAnalysis:
    """The tests of k = 1 … `most_k` on at least four units. Each piece of work is done once, and only if needed."""

    def __init__(self, data: Units, most_k: int) -> None:
        self.data, self.most_k = data, most_k
        self.moments = third_order_moments(data)
        parts: tuple[Units, Units] = data.split()
        self._training, self._testing = parts
        self._higher: dict[int, HigherOrderTests] = {}

    @property
    def is_ample(self) -> bool:
        """Whether the standard errors are good enough to raise an alarm."""
        return not _too_thin(self.data, 1.0, 0.01)

    @cached_property
    def fault(self) -> str:
        """A description of a systematic error in the moments, or ""."""
        return impossible_moment(self.moments, self.data.ensemble.dims) if self.is_ample else ""

    def findings(self, options: AnalysisOptions) -> Findings:
        """Test each k up to the first that stands. Hankel tests that do not count are still made, at level 0."""
        witness_level, third_level, higher_level = (0.0, 0.0, 0.0) if self.fault else levels(options)
        alpha, declined = 1 - options.confidence, []
        tests = [replace(test, level=third_level / 2) for test in self._third_order]
        if reason := _too_thin(self.data, 1.0, alpha):
            tests = [replace(test, p_value=1.0) for test in tests]
            declined += [f"The Hankel test was not made: {reason}"] if third_level else []
        witness = self._witness_for(options, declined) if witness_level else None
        higher = self._higher_for(options, declined) if options.order > 3 and not self.fault else None

        with progress("Testing each k", self.most_k) as advance:
            for k in range(1, self.most_k + 1):
                # High orders of a large system are slow, and not needed where order 3 has answered.
                if higher and (self.data.ensemble.size <= 64 or not any(t.rejected for t in tests if t.k == k)):
                    tests += higher.tests(k, higher_level)
                if witness:
                    tests.append(witness.test(k, witness_level))
                if not any(test.rejected for test in tests if test.k == k):
                    break
                advance(1)

        probes = {t.k: witness.probe(t.k) for t in tests if witness and t.criterion == "witness" and t.rejected}
        proofs = self._proofs(certified_bound(tests), alpha) if witness and options.guarantee == "any" else []
        ordered = sorted(tests + proofs, key=lambda test: (test.k, test.criterion, test.order, test.side))
        infidelity = witness.fit.infidelity if witness else None
        return Findings(tuple(ordered), probes, infidelity, tuple(declined), proved=bool(proofs))

    def _witness_for(self, options: AnalysisOptions, declined: list[str]) -> WitnessTests | BettingTests | None:
        if options.guarantee == "finite-sample":
            if len(self._everything) > FIRST_BET:
                return self._betting
            reason = f"the finite-sample test starts after {FIRST_BET} settings. Measure more."
        elif not (reason := _too_thin(self._future, len(self._testing) / len(self.data), 1 - options.confidence)):
            return self._witness
        declined.append(f"The witness was not tested: {reason}")
        return None

    def _higher_for(self, options: AnalysisOptions, declined: list[str]) -> HigherOrderTests | None:
        order = options.order
        reason = _too_thin(self._testing, len(self._testing) / len(self.data), 1 - options.confidence)
        if not reason and len(self._training) <= order:
            reason = f"there is too little data to choose a test of order {order} from. Measure more."
        if reason:
            declined.append(f"Orders above 3 were not tested: {reason}")
            return None
        if order not in self._higher:
            self._higher[order] = HigherOrderTests(self._fit.state, self._training, self._testing, order)
        return self._higher[order]

    def _proofs(self, bound: int, alpha: float) -> list[HypothesisTest]:
        """Finite-sample tests that reach the same bound, if they do.

        They can change the guarantee but never the bound, so they take nothing from the error budget.
        """
        if bound == 1 or self.data.ensemble.size > _LARGEST_UPGRADE or isinstance(self.data, CompleteTable):
            return []
        betting = BettingTests(bound - 1)
        betting.play(self._fit, self._past, self._future)
        proofs = [betting.test(k, alpha) for k in range(1, bound)]
        return proofs if all(test.rejected for test in proofs) else []

    @cached_property
    def _third_order(self) -> list[HypothesisTest]:
        dims, ks = self.data.ensemble.dims, range(1, self.most_k + 1)
        return [third_order_test(self.moments, dims, k, side, 0.0) for k in ks for side in SIDES]

    @cached_property
    def _everything(self) -> Shadow:
        return self.data.as_shadow()

    @cached_property
    def _past(self) -> Shadow:
        return self._training.as_shadow()

    @cached_property
    def _future(self) -> Shadow:
        return self._testing.as_shadow()

    @cached_property
    def _fit(self) -> Fit:
        return fit_state(self._past)

    @cached_property
    def _witness(self) -> WitnessTests:
        return WitnessTests(self._fit, self._future, self.most_k)

    @cached_property
    def _betting(self) -> BettingTests:
        betting = BettingTests(self.most_k)
        betting.play_all(self._everything)
        return betting


def _too_thin(data: Units, part: float, alpha: float) -> str:
    """Why the normal approximation cannot be trusted on `data`, which is this `part` of the record."""
    if isinstance(data, CompleteTable):
        needed, have, unit = _FEWEST_REPLICATES, len(data), "shots in every basis"
    else:
        needed, have, unit = fewest_settings(data.ensemble, alpha), len(data), "settings"
    if have >= needed:
        return ""
    return f"its error rate holds from about {math.ceil(needed / part):,} {unit} on. Measure more."
