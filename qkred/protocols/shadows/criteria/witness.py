"""The learned witness as a criterion: by a normal approximation, or by betting."""

from collections.abc import Iterator

from qkred.inference.criterion import Criterion
from qkred.proof.claim import Claim
from qkred.protocols.shadows.evidence import Evidence, ShadowSearch, fewest_settings, too_thin
from qkred.protocols.shadows.snapshots.complete_table import CompleteTable
from qkred.protocols.shadows.witness.asymptotic import AsymptoticWitnesses
from qkred.protocols.shadows.witness.betting import BettingWitnesses
from qkred.protocols.shadows.witness.stages import FIRST_BET, doubling_starts, learn

_LARGEST_CONFIRMED = 256  # in dimension; beyond it a bet seldom wins, and finding its floor is slow


def confirming_bets(evidence: Evidence, bound: int, alpha: float, error: float) -> list[Claim]:
    """Finite-sample claims that reach a bound which asymptotic ones gave, if they do.

    They can change the guarantee but never the bound, so they take nothing from the error budget.
    """
    if bound == 1 or evidence.data.ensemble.size > _LARGEST_CONFIRMED or isinstance(evidence.data, CompleteTable):
        return []
    # The witness of one k depends on which others are served, so `bound`, which has seen all the data, must not say.
    bets = evidence.once(
        "confirming", lambda: BettingWitnesses(evidence.stages, evidence.arrays, evidence.most_k, True)
    )
    claims = [claim for k in range(1, bound) for claim in bets.claims(k, alpha, error)]
    return claims if sum(claim.rejects(claim.last_k, error) for claim in claims) == bound - 1 else []


def _claims(search: ShadowSearch, level: float) -> Iterator[list[Claim]]:
    if witnesses := _witnesses(search):
        search.infidelity = witnesses.stages[-1].fit.infidelity
        for k in range(1, search.evidence.most_k + 1):
            claims = witnesses.claims(k, level, search.options.measurement_error)
            search.reading = search.reading or witnesses.reading(k)
            yield claims


def _witnesses(search: ShadowSearch) -> AsymptoticWitnesses | BettingWitnesses | None:
    evidence, alpha = search.evidence, search.alpha
    stream, data, most_k = evidence.stream, evidence.arrays, evidence.most_k
    if search.options.guarantee == "finite-sample":
        if len(stream) > FIRST_BET:
            starts = doubling_starts(len(stream))
            return evidence.once("betting", lambda: BettingWitnesses(learn(stream, starts), data, most_k))
        reason = f"the finite-sample test starts after {FIRST_BET} settings. Measure more."
    elif not (reason := too_thin(stream, alpha, stream.training_count)):
        fewest = fewest_settings(stream.ensemble, alpha)
        return evidence.once(("witness", fewest), lambda: AsymptoticWitnesses(evidence.stages, data, most_k, fewest))
    search.untested.append(f"The witness was not tested: {reason}")
    return None


WITNESS = Criterion(
    "witness",
    "learned witness",
    procedure="linear witnesses, each learned from earlier settings and evaluated on later ones, and chosen among "
    "those of this inequality and of two others at Schmidt number k, ‖ρ^Γ‖₁ ≤ k for the partial transpose and "
    "‖T‖₁ ≤ k − 1/√(d_A d_B) for the correlation matrix",
    weight=3,  # it is the stronger test on most states
    finite_sample=True,
    claims=_claims,
)
