"""Imported counts in a fixed list of Pauli bases, tested against a Clifford circuit."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from qkred.inference.certificate import Certificate
from qkred.inference.options import AnalysisOptions
from qkred.preparation.load import load_preparation
from qkred.protocols.target.certificate import conclude_tests
from qkred.protocols.target.stabilizer.group import circuit_target
from qkred.protocols.target.stabilizer.listed import examine_list, measured_stabilizers
from qkred.protocols.target.stabilizer.paulis import PauliRows
from qkred.records.balancing.bias import readout_assumption, readout_warnings
from qkred.records.outcomes import Outcomes
from qkred.records.settings import PauliSettings
from qkred.records.shadow import ShadowRecord
from qkred.states.cut import Cut, Sites, resolve_cut
from qkred.support.errors import InputError

_FEWEST_QUBITS = 5  # on fewer, the analysis of fixed bases searches all tests
_ASSUMPTIONS = (
    "Every shot measured the same state independently, in every basis. The target only chose the stabilizers to test.",
    "The list of bases and their numbers of shots did not depend on the outcomes.",
    "Each qubit is measured on its own, in the recorded Pauli basis.",
)


@dataclass(frozen=True, eq=False)
class BasisList:
    """A record's distinct bases on the sites of A and then B, their outcomes, and the stabilizers that they test."""

    cut: Cut
    bases: np.ndarray
    outcomes: Outcomes
    stabilizers: PauliRows


def is_pauli_list(record: Any) -> bool:
    """Whether this is imported data in Pauli bases, on enough qubits."""
    return (
        isinstance(record, ShadowRecord)
        and isinstance(record.settings, PauliSettings)
        and record.settings.bits >= _FEWEST_QUBITS
    )


def basis_list(record: ShadowRecord, a: Sites, b: Sites) -> BasisList:
    """Raises `InputError` if the record's target is no Clifford circuit, or if the bases cannot test it."""
    assert isinstance(record.settings, PauliSettings)
    labels = record.labels or tuple(range(record.settings.bits))
    cut = resolve_cut(labels, *((record.a, record.b) if a is None and b is None else (a, b)))
    if (target := circuit_target(load_preparation(record.provenance.target, a=cut.a, b=cut.b))) is None:
        raise InputError(
            "The target is no Clifford circuit, so it has no stabilizers for a list of Pauli bases to test."
        )
    generators = target.generators
    if target.rotations is not None:
        # On a site that a last gate has turned, only a Pauli along the axis of the turn is still measured.
        kept = np.isclose(np.diagonal(target.rotations, axis1=1, axis2=2), 1)
        with_x, with_y, with_z = (~kept[:, axis] for axis in range(3))
        x, z = generators.x, generators.z
        turned = [x & (with_x & with_y), z & (with_z & with_y), (x ^ z) & (with_x & with_z)]
        generators = generators.subgroup(np.hstack(turned))

    sites = [labels.index(label) for label in cut.a + cut.b]
    seen = record.outcomes.on_sites(record.settings.dims, sites)
    bases, rows = np.unique(record.settings.bases[:, sites].astype(np.uint8), axis=0, return_inverse=True)
    outcomes = Outcomes.from_entries(rows.ravel()[seen.rows], seen.values, seen.counts, len(bases))
    bases, outcomes = bases[outcomes.shots > 0], outcomes[outcomes.shots > 0]
    if not len(stabilizers := measured_stabilizers(generators, bases, outcomes.shots, len(cut.a))):
        raise InputError(
            "These bases measure no two stabilizers of the target that show entanglement across this cut. Check the "
            "cut and the order of the qubits, or measure the bases that qkred run --protocol target draws."
        )
    return BasisList(cut, bases, outcomes, stabilizers)


def certify_list(record: ShadowRecord, listed: BasisList, options: AnalysisOptions) -> Certificate:
    """The certificate of a record's `basis_list`."""
    cut, provenance = listed.cut, record.provenance
    if provenance.sequential:
        raise InputError(
            "This run was made with until, so its length depended on its outcomes, and the tests of a list of bases "
            "need a fixed length. Leave out target and method, or measure again with the protocol target."
        )
    found = examine_list(
        listed.stabilizers, listed.bases, listed.outcomes, len(cut.a), options.method, 1 - options.confidence
    )
    own = {"design": "listed", "settings": len(listed.bases), "total_shots": int(listed.outcomes.counts.sum())}
    assumptions = (*_ASSUMPTIONS, readout_assumption(provenance))
    certificate = conclude_tests(found, options, provenance, cut, cut.a + cut.b, assumptions, own)
    bias = readout_warnings(provenance, certificate.schmidt_number_at_least, certificate.tolerance, len(cut.a + cut.b))
    return replace(certificate, warnings=certificate.warnings + bias)
