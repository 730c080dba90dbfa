"""The certificate of a run of permutation tests."""

import math
from typing import Any

from qkred.inference.certificate import Certificate, Estimate, HypothesisTest, Moments, certified_bound
from qkred.inference.options import AnalysisOptions
from qkred.protocols.permutation.analysis.advice import advise, inconclusive, outlook
from qkred.protocols.permutation.analysis.checks import broken_relations
from qkred.protocols.permutation.analysis.inequalities import LEAST_ASYMPTOTIC_SHOTS, Battery
from qkred.protocols.permutation.analysis.values import WordData, complete_order, read_words, register_dims
from qkred.protocols.permutation.record import PermutationRecord
from qkred.protocols.permutation.words import MOMENT_WORDS
from qkred.support.errors import InputError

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
    alpha, dims = 1 - options.confidence, register_dims(record)
    data = read_words(record, options.order, alpha * _REFERENCE_SHARE)
    order = complete_order(data, options.order)
    purity = record.noisy and options.method == "auto" and order >= 2
    limit = min(*record.dims, record.provenance.max_bound or record.dims[0])
    battery = Battery(data, dims[1], order, purity, alpha * (1 - _REFERENCE_SHARE * record.noisy))

    warnings = list(record.provenance.notices)
    if order < options.order:
        used = f"only orders up to {order} are used" if battery.levels else "nothing can be tested"
        warnings.append(f"Some circuits of order {order + 1} have not run, so {used}.")
    broken = broken_relations(data, dims)
    if record.provenance.sequential:
        warnings.append("The run stopped early because of its data, which voids these tests. Nothing is certified.")

    tests: list[HypothesisTest] = []
    if not broken and not record.provenance.sequential:
        for k in range(1, limit):
            tests += battery.run(k, options.guarantee)
            if certified_bound(tests) == k:
                break
        if certified_bound(tests) == min(dims) and battery.excludes_every_state(min(dims)):
            broken, tests = [f"Schmidt number ≤ {min(dims)}"], []
    bound = certified_bound(tests)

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

    criteria = ("hankel", "purity") if purity else ("hankel",)
    bounds = {name: certified_bound(test for test in tests if test.criterion == name) for name in criteria}
    proved = certified_bound(test for test in tests if test.guarantee == "finite-sample") == bound
    return Certificate(
        schmidt_number_at_least=bound,
        confidence=options.confidence,
        method=max(criteria, key=bounds.__getitem__),
        guarantee="finite-sample" if proved and options.guarantee != "asymptotic" else "asymptotic",
        moments=_moments(data),
        tests=tuple(tests),
        assumptions=_ALWAYS + (_NOISY if record.noisy else _NOISELESS),
        warnings=tuple(warnings),
        bounds=bounds,
        advice=advice,
        details=_details(record, data, order),
    )


def _moments(data: WordData) -> Moments:
    found = dict(zip(data.words, map(Estimate, data.values.tolist(), data.errors.tolist()), strict=True))
    return Moments({name: found.get(word, Estimate(math.nan, math.nan)) for name, word in MOMENT_WORDS.items()})


def _details(record: PermutationRecord, data: WordData, order: int) -> dict[str, Any]:
    columns = {"value": data.values, "stderr": data.variances**0.5, "shots": data.shots.sum(axis=1).astype(int)}
    if record.noisy:
        columns |= {"raw": data.means.mean(axis=1), "reference": data.contrast, "allowance": data.allowance}
    return {
        **record.provenance.details,
        "protocol": "permutation",
        "a": None if record.a is None else list(record.a),
        "b": None if record.b is None else list(record.b),
        "dims": list(record.dims),
        "circuits": len(set(record.probes)),
        "shots": int(record.outcomes.counts.sum()),
        "order": order,
        "words": {
            word: {name: column[row].item() for name, column in columns.items()} for row, word in enumerate(data.words)
        },
    }
