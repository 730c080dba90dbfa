"""The learned witness as a criterion: by a normal approximation, or by betting."""

from collections.abc import Iterator

from qkred.inference.bounds import largest_error
from qkred.inference.certificate import HypothesisTest
from qkred.inference.criterion import Criterion
from qkred.protocols.shadows.evidence import Evidence, Examination, too_thin
from qkred.protocols.shadows.snapshots.complete_table import CompleteTable
from qkred.protocols.shadows.witness.asymptotic import WitnessTests
from qkred.protocols.shadows.witness.betting import FIRST_BET, BettingTests

_LARGEST_UPGRADE = 256


def proofs(evidence: Evidence, bound: int, alpha: float, error: float) -> list[HypothesisTest]:
    """Finite-sample tests that reach a bound which asymptotic ones gave, if they do.

    They can change the guarantee but never the bound, so they take nothing from the error budget.
    """
    if bound == 1 or evidence.data.ensemble.size > _LARGEST_UPGRADE or isinstance(evidence.data, CompleteTable):
        return []
    betting = evidence.once(("proofs", bound), lambda: _bet_on_the_tested_part(evidence, bound - 1))
    tests = [betting.test(k, alpha, error) for k in range(1, bound)]
    return tests if all(test.rejected for test in tests) else []


def tolerance(examination: Examination, bound: int, level: float) -> float | None:
    """The largest measurement error at which the witness, at `level`, rules out every k below `bound`."""
    if not (level and (witness := _witness(examination))):
        return None
    paid = examination.options.measurement_error

    def stands(error: float) -> bool:
        return all(witness.test(k, level, error).rejected for k in range(bound - 1, 0, -1))

    return largest_error(stands, paid) if stands(paid) else None


def _tests(examination: Examination, level: float) -> Iterator[list[HypothesisTest]]:
    if not (witness := _witness(examination)):
        return
    examination.infidelity = witness.fit.infidelity
    for k in range(1, examination.evidence.most_k + 1):
        test = witness.test(k, level, examination.options.measurement_error)
        if test.rejected:
            examination.witnesses[k] = witness.probe(k)
        yield [test]


def _witness(examination: Examination) -> WitnessTests | BettingTests | None:
    evidence = examination.evidence
    if examination.options.guarantee == "finite-sample":
        if betting := evidence.once("betting", lambda: _bet_on_everything(evidence)):
            return betting
        reason = f"the finite-sample test starts after {FIRST_BET} settings. Measure more."
    elif not (reason := too_thin(evidence.future, evidence.tested_share, examination.alpha)):
        return evidence.once("witness", lambda: WitnessTests(evidence.fit, evidence.future, evidence.most_k))
    examination.declined.append(f"The witness was not tested: {reason}")
    return None


def _bet_on_the_tested_part(evidence: Evidence, most_k: int) -> BettingTests:
    betting = BettingTests(most_k)
    betting.play(evidence.fit, evidence.past, evidence.future)
    return betting


def _bet_on_everything(evidence: Evidence) -> BettingTests | None:
    if len(everything := evidence.data.as_shadow()) <= FIRST_BET:
        return None
    betting = BettingTests(evidence.most_k)
    betting.play_all(everything)
    return betting


WITNESS = Criterion(
    "witness",
    "learned witness",
    _tests,
    "a k-reduction witness that was learned on one part of the data and evaluated on another",
    weight=3,  # it is the stronger test on most states
    finite_sample=True,
)
