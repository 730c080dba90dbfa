"""Run the tests that an analysis of shadows calls for, under one error budget."""

from collections.abc import Iterable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from typing import Any

from qkred.inference.certificate import HypothesisTest, certified_bound
from qkred.inference.criterion import Criterion, climb, share_budget
from qkred.inference.options import AnalysisOptions
from qkred.inference.witness import LearnedWitness
from qkred.protocols.shadows.criteria.hankel import HANKEL
from qkred.protocols.shadows.criteria.witness import WITNESS, proofs, tolerance
from qkred.protocols.shadows.evidence import Evidence, Examination
from qkred.protocols.shadows.witness.probes import Probe
from qkred.support.checks import one_of
from qkred.support.errors import InputError
from qkred.support.threads import ahead

CRITERIA: dict[str, Criterion[Any]] = {each.name: each for each in (HANKEL, WITNESS)}

_MOST_ENTRIES_IN_TURN = 1 << 22


@dataclass(frozen=True, eq=False)
class Findings:
    """The tests, each k's witness, the fit's own infidelity, and reasons for tests not made.

    Attributes:
        proved: Finite-sample tests reach the bound that asymptotic ones gave.
        tolerance: The largest measurement error at which the bound stands: 1 for a bound of 1, and None if only tests
            that cannot pay for an error reach it.
        witness: The witness behind the highest k below the bound that a witness ruled out.
        unpaid: A measurement error was stated, and no test that was asked for can pay for it.
    """

    tests: tuple[HypothesisTest, ...]
    witnesses: dict[int, Probe]
    infidelity: float | None
    declined: tuple[str, ...]
    proved: bool = False
    tolerance: float | None = None
    witness: LearnedWitness | None = None
    unpaid: bool = False


def check_analysis(options: AnalysisOptions, dimension: int, sequential: bool = False) -> None:
    """Refuse what an analysis of shadows of total dimension D cannot do; call this before any data is paid for."""
    one_of("method", options.method, ["auto", *CRITERIA])
    needs_proof = sequential or options.guarantee == "finite-sample"
    if needs_proof and options.method != "auto" and not CRITERIA[options.method].finite_sample:
        raise InputError(
            "On shadows only the witness has a finite-sample guarantee and allows early stopping. "
            "Use the method auto or witness."
        )
    if sequential and options.guarantee == "asymptotic":
        raise InputError("A run that stops early needs the finite-sample guarantee. Leave the guarantee unset.")
    if options.order > 3 and dimension > 1024:
        raise InputError("Orders above 3 are limited to 10 qubits in A and B. Use order 3 or a smaller cut.")


def find(evidence: Evidence, options: AnalysisOptions) -> Findings:
    """Test each k up to the first that is not ruled out."""
    return _find(evidence, options, CRITERIA.values())


def witness_ahead(evidence: Evidence, options: AnalysisOptions) -> AbstractContextManager[None]:
    """On a large record, learn and read the witnesses that `find` will ask for while the block does other work."""
    data, level = evidence.data, share_budget(CRITERIA.values(), options, 1 - options.confidence)["witness"]
    if not level or len(data) * data.ensemble.size <= _MOST_ENTRIES_IN_TURN:
        return nullcontext()
    return ahead(lambda: next(iter(WITNESS.tests(Examination(evidence, options), level)), None))


def find_witnessed(evidence: Evidence, options: AnalysisOptions) -> Findings:
    """As `find` with the method "witness", but the Hankel test is not even shown, so no moment is estimated.

    Under `sharing_fits`, a further cut of the same sites then costs one pass over the data.
    """
    return _find(evidence, replace(options, method="witness"), [WITNESS])


def _find(evidence: Evidence, options: AnalysisOptions, criteria: Iterable[Criterion[Any]]) -> Findings:
    examination = Examination(evidence, options)
    levels = share_budget(CRITERIA.values(), options, examination.alpha)
    tests = climb(criteria, levels, examination, evidence.most_k)
    bound, declined = certified_bound(tests), list(examination.declined)
    if unpaid := bool(options.measurement_error) and not any(levels.values()):
        declined.append(
            f"No test counts, because the {CRITERIA[options.method].label} cannot pay for a measurement error. "
            "Use the method auto or witness."
        )
    upgrade = examination.infidelity is not None and options.guarantee == "any"
    proved = proofs(evidence, bound, examination.alpha, options.measurement_error) if upgrade else []
    ordered = sorted(tests + proved, key=lambda test: (test.k, test.criterion, test.order, test.side))
    # Any stated error gives the witness the share of the tests that cannot pay.
    paying = share_budget(CRITERIA.values(), replace(options, measurement_error=1.0), examination.alpha)["witness"]
    return Findings(
        tuple(ordered),
        examination.witnesses,
        examination.infidelity,
        tuple(declined),
        bool(proved),
        1.0 if bound == 1 else tolerance(examination, bound, paying),
        _best_witness(examination.witnesses, bound),
        unpaid,
    )


def _best_witness(witnesses: dict[int, Probe], bound: int) -> LearnedWitness | None:
    k = max((k for k in witnesses if k < bound), default=0)
    return witnesses[k].export(k) if k else None
