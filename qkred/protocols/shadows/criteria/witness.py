"""The learned witness as a criterion: by a normal approximation, or by betting."""

from collections.abc import Iterable, Iterator

from qkred.inference.certificate import HypothesisTest
from qkred.inference.criterion import Criterion
from qkred.proof.conclusion import largest_error
from qkred.protocols.shadows.evidence import Evidence, Examination, fewest_settings, too_thin
from qkred.protocols.shadows.snapshots.complete_table import CompleteTable
from qkred.protocols.shadows.witness.asymptotic import WitnessTests
from qkred.protocols.shadows.witness.betting import BettingTests
from qkred.protocols.shadows.witness.lessons import FIRST_BET, doubling_starts, learn

_LARGEST_UPGRADE = 256


def proofs(evidence: Evidence, bound: int, alpha: float, error: float) -> list[HypothesisTest]:
    """Finite-sample tests that reach a bound which asymptotic ones gave, if they do.

    They can change the guarantee but never the bound, so they take nothing from the error budget.
    """
    if bound == 1 or evidence.data.ensemble.size > _LARGEST_UPGRADE or isinstance(evidence.data, CompleteTable):
        return []
    # The witness of one k depends on which others are served, so `bound`, which has seen all the data, must not say.
    betting = evidence.once("proofs", lambda: BettingTests(evidence.lessons, evidence.most_k))
    tests: list[HypothesisTest] = [betting.test(k, alpha, error) for k in range(1, bound)]
    return tests if all(test.rejected for test in tests) else []


def tolerance(examination: Examination, bound: int, level: float) -> float | None:
    """The largest measurement error at which the witness, at `level`, rules out every k below `bound`."""
    if not (level and (witness := _witness(examination))):
        return None
    paid = examination.options.measurement_error

    def stands(error: float, ks: Iterable[int] = range(bound - 1, 0, -1)) -> bool:
        return all(witness.test(k, level, error).rejected for k in ks)

    def search() -> float | None:
        if not stands(paid):
            return None
        # The last k nearly always gives way first.
        guess = largest_error(lambda error: stands(error, [bound - 1]), paid)
        return guess if stands(guess) else largest_error(lambda error: error < guess and stands(error), paid)

    return examination.evidence.once(("tolerance", witness, bound, level, paid), search)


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
    evidence, alpha = examination.evidence, examination.alpha
    stream, most_k = evidence.stream, evidence.most_k
    if examination.options.guarantee == "finite-sample":
        if len(stream) > FIRST_BET:
            starts = doubling_starts(len(stream))
            return evidence.once("betting", lambda: BettingTests(learn(stream, starts), most_k, many_errors=True))
        reason = f"the finite-sample test starts after {FIRST_BET} settings. Measure more."
    else:
        if not (reason := too_thin(stream, alpha, stream.training_count)):
            fewest = fewest_settings(stream.ensemble, alpha)
            return evidence.once(("witness", fewest), lambda: WitnessTests(evidence.lessons, most_k, fewest))
    examination.declined.append(f"The witness was not tested: {reason}")
    return None


WITNESS = Criterion(
    "witness",
    "learned witness",
    _tests,
    "linear witnesses, each learned from earlier settings and evaluated on later ones, and chosen among those of this "
    "inequality and of two others at Schmidt number k, ‖ρ^Γ‖₁ ≤ k for the partial transpose and "
    "‖T‖₁ ≤ k − 1/√(d_A d_B) for the correlation matrix",
    weight=3,  # it is the stronger test on most states
    finite_sample=True,
)
