"""The certificate of a run of permutation tests."""

import math
from collections.abc import Iterator
from itertools import count
from typing import Any

from qkred.inference.advice import Hints
from qkred.inference.assembly import assemble
from qkred.inference.certificate import Certificate, Estimate, Moments
from qkred.inference.criterion import Criterion, search, share_budget
from qkred.inference.faults import Fault, Verdict, judge
from qkred.inference.options import AnalysisOptions
from qkred.proof.arrays import Arrays
from qkred.proof.ceilings.words import FEWEST_NORMAL_SHOTS
from qkred.proof.claim import Claim
from qkred.proof.conclusion import with_test
from qkred.protocols.permutation.analysis.advice import hints, inconclusive, outlook
from qkred.protocols.permutation.analysis.checks import FALSE_ALARM, broken_relations
from qkred.protocols.permutation.analysis.inequalities import PILOT_SHARE, InequalitySearch
from qkred.protocols.permutation.analysis.values import WordData, complete_order, register_dims, word_counts
from qkred.protocols.permutation.details import PermutationDetails
from qkred.protocols.permutation.record import PermutationRecord
from qkred.protocols.permutation.words import MOMENT_WORDS
from qkred.states.cut import Cut
from qkred.support.checks import one_of
from qkred.support.errors import InputError

_REFERENCE_SHARE = 0.25  # of 1 − confidence, for the chance that the references understate the noise

_ALWAYS = ("The number of shots was fixed beforehand.",)
_NOISELESS = ("The gates and the readout are exact, and every copy in every circuit is the same state.",)
_NOISY = (
    "Noise model: bounded random faults. If a word's reference circuits (its compiled shift on identical pure product "
    "copies) keep a share r of their signal, then on the state its mean lies within 1 − r of r times its value. "
    "Coherent errors, leakage and crosstalk that the references do not show are not covered.",
    "The noise does not drift between a word and its references.",
    "The copies are independent. The Hankel tests take them to differ by no more than the loss that an echo of the "
    "preparation shows, which leaves out its measurements and conditional gates; the purity test lets them differ.",
)


def _purity_claims(words: InequalitySearch, level: float) -> Iterator[list[Claim]]:
    """Its two short circuits survive the most noise."""
    return (words.claims(k, 2, level) if words.order >= 2 else [] for k in count(1))


def _hankel_claims(words: InequalitySearch, level: float) -> Iterator[list[Claim]]:
    orders = range(3, words.order + 1)
    return ([claim for order in orders for claim in words.claims(k, order, level / len(orders))] for k in count(1))


_PURITY = Criterion(
    "purity", "purity test", procedure="the inequality Tr ρ² ≤ k Tr ρ_A²", finite_sample=True, claims=_purity_claims
)
_HANKEL = Criterion(
    "hankel",
    "Hankel test",
    procedure="the positivity of the Hankel matrices of its moments up to order {order}",
    short="Hankel",
    finite_sample=True,
    by_order=True,
    claims=_hankel_claims,
)
CRITERIA: dict[str, Criterion[Any]] = {each.name: each for each in (_PURITY, _HANKEL)}


def check_for_permutation(options: AnalysisOptions, sequential: bool = False) -> None:
    """Refuse what an analysis of permutation tests cannot do; call this before any data is paid for."""
    if options.method == "witness":
        raise InputError(
            "The witness is learned from shadows, and permutation tests measure only moments. "
            "Use the method auto or hankel, or the protocol shadows."
        )
    one_of("method", options.method, ["auto", *CRITERIA])
    if sequential:
        raise InputError(
            "Permutation tests need a number of shots fixed beforehand, so they cannot stop early. "
            "Leave out until, or use the protocol shadows."
        )


def certify_permutation(record: PermutationRecord, options: AnalysisOptions | None = None) -> Certificate:
    """Test "Schmidt number ≤ k" for k = 1, 2, … at every order from 3 to `options.order` (by default, the record's)."""
    options = options or AnalysisOptions(order=max(record.order, 3))
    check_for_permutation(options)
    if options.order > record.order:
        raise InputError(
            f"These permutation tests measured the words up to order {record.order}, not {options.order}. "
            f"Analyse them at order {record.order}, or make a new run."
        )
    counts, dims, error = word_counts(record, options.order), register_dims(record), options.measurement_error
    verdict, data = judge_words(record, counts, options), WordData.of(counts, _reference_level(options), error)
    order, warnings = complete_order(data, options.order), list(record.provenance.notices)
    purity = order >= 2 and _uses_purity(record, options)
    if order < options.order:
        used = f"only orders up to {order} are used" if purity or order >= 3 else "nothing can be tested"
        warnings.append(f"Some circuits of order {order + 1} have not run, so {used}.")
    if record.provenance.sequential:
        warnings.append("The run stopped early because of its data, which voids these tests. Nothing is certified.")
    advice = Hints("shots")
    if record.provenance.sequential or not (purity or order >= 3):
        advice = Hints("shots", "Finish the run, or make one with a fixed number of shots.")
    elif not verdict.faults and verdict.bound < verdict.conclusion.statement.highest:
        lasting = WordData.of(counts, math.inf, error)  # as if the references had no statistical error
        view = outlook(lasting, verdict.bound, dims[1], order, purity)
        advice = hints(view, bool(lasting.allowance.any()), verdict.bound, dims)
        if record.noisy and (reason := inconclusive(view, lasting, verdict.bound)):
            warnings.append(reason)
        if options.guarantee == "asymptotic" and (1 - PILOT_SHARE) * data.shots.min() < FEWEST_NORMAL_SHOTS:
            warnings.append("Some circuits have too few shots for an asymptotic test. Leave the guarantee unset.")
    return assemble(
        verdict,
        options,
        _details(record, data, order),
        method="purity" if options.method == "purity" else "hankel",
        assumptions=_ALWAYS + (_NOISY if record.noisy else _NOISELESS),
        warnings=warnings,
        hints=advice,
        moments=_moments(data),
    )


def judge_words(record: PermutationRecord, counts: Arrays, options: AnalysisOptions) -> Verdict:
    """The verdict on a record's `word_counts`."""
    dims, level, error = register_dims(record), _reference_level(options), options.measurement_error
    labels, data = counts["labels"].tolist(), WordData.of(counts, level, error)
    cut = Cut(tuple(labels[: counts["n_a"]]), tuple(labels[counts["n_a"] :]))
    order = complete_order(data, options.order)
    highest = min(*record.dims, record.provenance.max_bound or record.dims[0])
    criteria = [each for each in CRITERIA.values() if each is not _PURITY or _uses_purity(record, options)]
    levels = share_budget(criteria, options, 1 - options.confidence - level * record.noisy)
    claims, broken = [], broken_relations(data, dims)
    if order > 1 and not record.provenance.sequential:
        words = InequalitySearch(counts, order, options.guarantee, level, error)
        claims = search(criteria, levels, words, cut, highest, error)
        if any(claim.rejects(min(dims) - 1, error) for claim in claims):
            # Then the data may even reject the highest Schmidt number that these dimensions allow.
            words.guarantee, orders = "finite-sample", range(3 - (_PURITY in criteria), order + 1)
            beyond = (claim for n in orders for claim in words.claims(min(dims), n, FALSE_ALARM))
            if any(with_test(claim, cut.a, cut.b).rejects(min(dims), error) for claim in beyond):
                broken.append(f"Schmidt number ≤ {min(dims)}")
    sign = f"no state has these moments, which break {'; '.join(broken[:3])}"
    faults = [Fault(sign, "Look for drift, or for faulty qubits or gates.", 1.0, math.inf)] * bool(broken)
    return judge(claims, cut, options, int(highest), faults)


def _reference_level(options: AnalysisOptions) -> float:
    return (1 - options.confidence) * _REFERENCE_SHARE


def _uses_purity(record: PermutationRecord, options: AnalysisOptions) -> bool:
    """Without noise the Hankel test sees all that the purity does."""
    return options.method == "purity" or (record.noisy and options.method == "auto")


def _moments(data: WordData) -> Moments:
    found = dict(zip(data.words, map(Estimate, data.values.tolist(), data.errors.tolist()), strict=True))
    return Moments({name: found.get(word, Estimate(math.nan, math.nan)) for name, word in MOMENT_WORDS.items()})


def _details(record: PermutationRecord, data: WordData, order: int) -> PermutationDetails:
    columns = {"value": data.values, "stderr": data.variances**0.5, "shots": data.shots.sum(axis=1).astype(int)}
    if record.noisy:
        columns |= {"raw": data.means.mean(axis=1), "reference": data.contrast, "allowance": data.allowance}
    return PermutationDetails.of(
        record.provenance.details,
        protocol="permutation",
        a=record.a,
        b=record.b,
        dims=record.dims,
        circuits=len(set(record.probes)),
        shots=int(record.outcomes.counts.sum()),
        order=order,
        words={
            word: {name: column[row].item() for name, column in columns.items()} for row, word in enumerate(data.words)
        },
    )
