"""What a certificate from shadows assumes of its settings and its gates, and when that is in doubt."""

import math
from collections.abc import Sequence

from qkred.inference.certificate import Moments
from qkred.inference.faults import Verdict
from qkred.protocols.shadows.snapshots.complete_table import CompleteTable
from qkred.protocols.shadows.snapshots.units import Sample
from qkred.records.balancing.bias import readout_assumption, readout_warnings
from qkred.records.settings import CliffordSettings, UnitarySettings
from qkred.records.shadow import ShadowRecord
from qkred.states.cut import Cut
from qkred.states.operators import Dims, own_first

_ORDINARY_GATE_ERROR = 0.025  # the total variation distance that 0.05 rad on one gate can cause
_HANKEL_SPAN = 6  # about how far a measurement error of 1 can move an eigenvalue of R_k


def assumptions(record: ShadowRecord, cut: Cut, sample: Sample) -> tuple[str, ...]:
    """What the error rate rests on, of the settings and the apparatus."""
    drawn = ["Settings are drawn uniformly, and independently of the state and of each other."]
    if isinstance(sample.units, CompleteTable):
        drawn = ["The bases form a complete table."]
    elif sample.pooled:
        drawn.append("The shots of equal bases were pooled.")
    return (*drawn, *_gates(record, cut), readout_assumption(record.provenance, sample.scrambled))


def remarks(sample: Sample) -> list[str]:
    """What was done to the rows before they became a proof's data."""
    if isinstance(sample.units, CompleteTable):
        return ["The rows are bases drawn at random from a complete table, each with shots that no other row got."]
    return [] if sample.in_order else ["The rows were shuffled or regrouped, so the state must not have drifted."]


def doubts(record: ShadowRecord, cut: Cut, sample: Sample, bound: int, room: float) -> tuple[str, ...]:
    """Warnings where a fault of ordinary size is more than the `room` that the bound has for a measurement error."""
    warnings = readout_warnings(record.provenance, bound, room, len(cut.a + cut.b), sample.scrambled)
    # A random Clifford has a gate on half of all pairs of its qubits.
    gates = sum(len(block) * (len(block) - 1) / 4 for block in _blocks(record, cut))
    untwirled = gates and not record.provenance.twirled and not _is_noiseless(record)
    if bound > 1 and untwirled and room < _ORDINARY_GATE_ERROR * math.sqrt(max(gates, 1)):
        warnings += (
            "The two-qubit gates of the measurement were not twirled, and coherent errors of ordinary size in them "
            "could explain this bound. Make a new run, in which qkred twirls them, or use the ensemble pauli.",
        )
    return warnings


def hankel_room(verdict: Verdict, moments: Moments, dims: Dims) -> float:
    """A rough stand-in for the tolerance that the Hankel test lacks. It decides warnings, and never a bound.

    If R_k has one negative eigenvalue −ν below a flat spectrum, then −det B₃ is about ν q₂²/q₁.
    """
    rooms, k = [0.0], verdict.bound - 1
    for claim in verdict.claims:
        if claim.test and claim.shown.get("order") == 3 and claim.rejects(k):
            side, (margin, stderr) = claim.shown["side"], claim.test.estimate(0)
            other, local = own_first(dims, side)[1], moments["a2" if side == "A" else "b2"]
            q1, q2 = k * other - 1, moments["p2"].value + (k * k * other - 2 * k) * local.value
            rooms.append((margin - 2 * stderr) * q1**3 / max(q2, 1e-9) ** 2 / _HANKEL_SPAN)
    return max(rooms)


def _gates(record: ShadowRecord, cut: Cut) -> list[str]:
    if isinstance(record.settings, UnitarySettings):
        return ["The recorded unitaries are the ones applied, and each site's form a 2-design."]
    provenance, blocks = record.provenance, _blocks(record, cut)
    if all(len(block) == 1 for block in blocks):
        return ["Each qubit is measured in the recorded Pauli basis."]

    def crosses(groups: Sequence[Sequence[int]]) -> bool:
        return any(set(group) & set(cut.a) and set(group) & set(cut.b) for group in groups)

    risk = "so their faults can imitate entanglement."
    if crosses(blocks):
        extent = f"The Clifford gates act as designed. They entangle A with B, {risk}"
    elif crosses(provenance.joined or ()):
        extent = f"The Clifford gates act as designed. Routing took some across the cut between A and B, {risk}"
    elif provenance.joined is None and not _is_noiseless(record):
        extent = "Each party's Clifford gates act as designed. The run does not record whether routing crossed the cut."
    else:
        extent = "Each party's Clifford gates act as designed, on that party alone."
    if _is_noiseless(record):
        return [extent]
    if provenance.twirled:
        return [extent, "The two-qubit gates were Pauli-twirled, and their errors count as noise of the state."]
    return [extent, "The two-qubit gates were not twirled, and have no coherent errors."]


def _blocks(record: ShadowRecord, cut: Cut) -> list[list[int]]:
    """The sets of sites, in the user's numbers, that got one Clifford and hold a site of the cut."""
    if not isinstance(record.settings, CliffordSettings):
        return []
    labels, inside = record.labels or range(record.settings.bits), set(cut.a + cut.b)
    blocks = ([labels[site] for site in block] for block in record.settings.blocks)
    return [block for block in blocks if inside & set(block)]


def _is_noiseless(record: ShadowRecord) -> bool:
    """Whether no gates ran, or only those of a simulator without noise."""
    details = record.provenance.details
    return details.get("backend") in (None, "ideal", "aer") and not details.get("noisy_instructions")
