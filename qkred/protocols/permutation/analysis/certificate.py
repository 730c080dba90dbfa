"""The certificate of a run of permutation tests."""

import math
from functools import partial
from typing import Any

from qkred.inference.certificate import Certificate, Estimate, HypothesisTest, Moments, certified_bound
from qkred.inference.criterion import Criterion, climb, share_budget
from qkred.inference.options import AnalysisOptions
from qkred.proof.conclusion import largest_error
from qkred.protocols.permutation.analysis.advice import advise, inconclusive, outlook
from qkred.protocols.permutation.analysis.checks import FALSE_ALARM, broken_relations
from qkred.protocols.permutation.analysis.inequalities import LEAST_ASYMPTOTIC_SHOTS, Battery
from qkred.protocols.permutation.analysis.values import WordData, complete_order, read_words, register_dims
from qkred.protocols.permutation.criteria.hankel import HANKEL
from qkred.protocols.permutation.criteria.purity import PURITY
from qkred.protocols.permutation.details import PermutationDetails
from qkred.protocols.permutation.record import PermutationRecord
from qkred.protocols.permutation.words import MOMENT_WORDS
from qkred.support.checks import one_of
from qkred.support.errors import InputError

CRITERIA: dict[str, Criterion[Any]] = {each.name: each for each in (PURITY, HANKEL)}

_REFERENCE_SHARE = 0.25  # of 1 − confidence, for the chance that the references understate the noise

_ALWAYS = ("Shots are independent, and their number was fixed beforehand.",)
_NOISELESS = ("The gates and the readout are exact, and every copy in every circuit is the same state.",)
_NOISY = (
    "Noise model: bounded random faults. If a word's reference circuits (its compiled shift on identical pure product "
    "copies) keep a share r of their signal, then on the state its mean lies within 1 − r of r times its value. "
    "Coherent errors, leakage and crosstalk that the references do not show are not covered.",
    "The noise does not drift between a word and its references.",
    "The copies are independent. The Hankel tests take them to differ by no more than the loss that an echo of the "
    "preparation shows, which leaves out its measurements and conditional gates; the purity test lets them differ.",
)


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


def certify_permutation(
    record: PermutationRecord, options: AnalysisOptions | None = None, *, find_tolerance: bool = True
) -> Certificate:
    """Test "Schmidt number ≤ k" for k = 1, 2, … at every order from 3 to `options.order` (by default, the record's).

    Finding the tolerance repeats the tests about ten times.
    """
    options = options or AnalysisOptions(order=max(record.order, 3))
    check_for_permutation(options)
    if options.order > record.order:
        raise InputError(
            f"These permutation tests measured the words up to order {record.order}, not {options.order}. "
            f"Analyse them at order {record.order}, or make a new run."
        )
    alpha, dims = 1 - options.confidence, register_dims(record)
    read = partial(read_words, record, options.order, alpha * _REFERENCE_SHARE)
    data = read(options.measurement_error)
    order = complete_order(data, options.order)
    # Without noise the Hankel test sees all that the purity does.
    purity = order >= 2 and (options.method == "purity" or (record.noisy and options.method == "auto"))
    criteria = [each for each in CRITERIA.values() if each is not PURITY or purity or options.method == "purity"]
    levels = share_budget(criteria, options, alpha * (1 - _REFERENCE_SHARE * record.noisy))
    limit = min(*record.dims, record.provenance.max_bound or record.dims[0])
    battery = Battery(data, dims[1], order, options.guarantee)

    warnings = list(record.provenance.notices)
    if order < options.order:
        used = f"only orders up to {order} are used" if purity or order >= 3 else "nothing can be tested"
        warnings.append(f"Some circuits of order {order + 1} have not run, so {used}.")
    broken = broken_relations(data, dims)
    if record.provenance.sequential:
        warnings.append("The run stopped early because of its data, which voids these tests. Nothing is certified.")

    tests: list[HypothesisTest] = []
    if not broken and not record.provenance.sequential:
        tests = climb(criteria, levels, battery, limit - 1)
        if certified_bound(tests) == min(dims) and _excludes_every_state(data, dims, order, purity):
            broken, tests = [f"Schmidt number ≤ {min(dims)}"], []
    bound = certified_bound(tests)

    def stands(error: float) -> bool:
        paying = Battery(read(error), dims[1], order, options.guarantee)
        return certified_bound(climb(criteria, levels, paying, bound - 1)) == bound

    tolerance = 1.0 if bound == 1 else largest_error(stands, options.measurement_error) if find_tolerance else None
    if broken:
        warnings.append(
            f"The result is inconclusive: no state has these moments (they break {'; '.join(broken[:3])}). "
            "That means a systematic error, so nothing is certified."
        )
        advice = "More shots will not help. Look for drift, or for faulty qubits or gates."
    elif bound == limit:
        advice = f"{bound} is the highest bound that this state and cut allow, so more shots cannot raise it."
    elif not tests:
        advice = "Finish the run, or make one with a fixed number of shots."
    else:
        view = outlook(data, bound, dims[1], order, purity)
        advice = advise(view, data, bound, order, dims)
        if record.noisy and (reason := inconclusive(view, data, bound)):
            warnings.append(reason)
        if options.guarantee == "asymptotic" and battery.data.shots.min() < LEAST_ASYMPTOTIC_SHOTS:
            warnings.append("Some circuits have too few shots for an asymptotic test. Leave the guarantee unset.")

    counted = sorted(name for name, level in levels.items() if level)
    bounds = {name: certified_bound(test for test in tests if test.criterion == name) for name in counted}
    proved = certified_bound(test for test in tests if test.guarantee == "finite-sample") == bound
    return Certificate(
        schmidt_number_at_least=bound,
        confidence=options.confidence,
        method=max(bounds, key=bounds.__getitem__),
        guarantee="finite-sample" if proved and options.guarantee != "asymptotic" else "asymptotic",
        moments=_moments(data),
        tests=tuple(tests),
        assumptions=_ALWAYS + (_NOISY if record.noisy else _NOISELESS),
        warnings=tuple(warnings),
        bounds=bounds,
        advice=advice,
        details=_details(record, data, order).to_dict(),
        tolerance=tolerance,
        measurement_error=options.measurement_error,
    )


def _excludes_every_state(data: WordData, dims: tuple[int, int], order: int, purity: bool) -> bool:
    """Whether the data reject even the highest Schmidt number that these dimensions allow."""
    battery = Battery(data, dims[1], order, "finite-sample")
    return any(battery.test(min(dims), n, FALSE_ALARM).rejected for n in range(2 if purity else 3, order + 1))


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
