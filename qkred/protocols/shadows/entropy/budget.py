"""When the entropy bound is tested, and how it shares the error budget with the dense tests.

No share depends on data that either of them tests.
"""

from dataclasses import dataclass, replace

from qkred.inference.options import AnalysisOptions
from qkred.protocols.shadows.analysis import check_analysis
from qkred.protocols.shadows.entropy.data.rows import is_local
from qkred.protocols.shadows.entropy.survey import Survey
from qkred.protocols.shadows.entropy.testing.criterion import ENTROPY, EntropyTest
from qkred.records.settings import UnitarySettings
from qkred.records.shadow import ShadowRecord
from qkred.states.cut import Cut
from qkred.support.errors import InputError

MOST_QUBITS = 1000

_CORE_SIZES = {6: 800, 4: 200, 2: 0}  # the tested settings that the dense tests need for so many qubits
_FEWEST_JOINED = 8
_JOINED_SHARE = 0.1
_THIN_SETTINGS = 64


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


def joined_share(record: ShadowRecord, cut: Cut, options: AnalysisOptions) -> float:
    """The entropy bound's share on a cut that the dense tests see whole: 0 unless the settings are few for those."""
    qubits = len(cut.a + cut.b)
    if options.method != "auto" or qubits < _FEWEST_JOINED or not is_local(record, cut):
        return 0.0
    # Each qubit multiplies the variance of a fidelity by this much.
    growth = 1.2 if isinstance(record.settings, UnitarySettings) else 1.5
    # A share that changed as the data came would spend more than the budget.
    return _JOINED_SHARE if record.provenance.sequential or len(record) < _THIN_SETTINGS * growth**qubits else 0.0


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
