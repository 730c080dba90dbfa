"""When the entropy bound is tested, and how it shares the error budget with the dense tests.

No share depends on data that either of them tests.
"""

from dataclasses import dataclass, replace

from qkred.inference.certificate import Certificate
from qkred.inference.criterion import share_budget
from qkred.inference.options import AnalysisOptions
from qkred.protocols.shadows.analysis import CRITERIA, check_analysis
from qkred.protocols.shadows.entropy.survey import Survey
from qkred.protocols.shadows.entropy.testing.criterion import ENTROPY, EntropyTest
from qkred.states.cut import Cut
from qkred.support.errors import InputError

MOST_QUBITS = 1000

_CORE_SIZES = {6: 800, 4: 200, 2: 0}  # the tested settings that the dense tests need for so many qubits


@dataclass(frozen=True)
class Budget:
    """The levels of the entropy bound, and of the dense tests on the qubits of `core`."""

    entropy: float
    dense: float = 0.0
    core: Cut | None = None


def check_entropy_analysis(options: AnalysisOptions, qubits: int, sequential: bool) -> None:
    """Refuse what cannot work with windows; call this before any data is paid for."""
    if qubits > MOST_QUBITS:
        raise InputError(
            f"A and B hold {qubits:,} qubits together, and the limit for shadows is {MOST_QUBITS:,}. "
            "Name fewer with a and b; qubits in neither are traced out."
        )
    dense = replace(options, method="auto") if options.method == ENTROPY.name else options
    check_analysis(dense, 2 ** max(_CORE_SIZES), sequential)


def unspent_level(dense: Certificate, options: AnalysisOptions) -> float:
    """The level of the dense criteria that declined for lack of settings. Taking it costs the others no power."""
    if options.method != "auto" or dense.guarantee == "finite-sample":  # a bet starts before the entropy bound does
        return 0.0
    levels = share_budget(CRITERIA.values(), options, 1 - options.confidence)
    return sum(level for name, level in levels.items() if all(test.criterion != name for test in dense.tests))


def share_with_core(survey: Survey, cut: Cut, entropy: EntropyTest) -> Budget:
    """Share the budget by what the first split promises."""
    method, alpha = survey.options.method, 1 - survey.options.confidence
    chain, tested = entropy.stages[0].chain, 200 if survey.staged else survey.splits[0].planned
    size = next(size for size, needed in _CORE_SIZES.items() if tested >= needed)
    if method == ENTROPY.name or (method == "auto" and chain.worth > size / 2):  # more than the core could hold
        return Budget(alpha)
    if (core := survey.core(cut, size)) is None:
        return Budget(alpha if method == "auto" else 0.0)
    if method == "auto" and (chain.windows or survey.staged):
        return Budget(alpha / 2, alpha / 2, core)
    return Budget(0.0, alpha, core)
