"""Imported counts in a fixed list of Pauli bases, tested against a Clifford circuit."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from qkred.inference.certificate import Certificate
from qkred.inference.misfit.parities import misfit_of_parities
from qkred.inference.options import AnalysisOptions
from qkred.inference.proofs import outcome_data
from qkred.preparation.load import load_preparation
from qkred.proof.arrays import Arrays
from qkred.proof.ceilings.listed import ASSUMPTIONS
from qkred.protocols.target.certificate import certify_evidence
from qkred.protocols.target.stabilizer.group import circuit_target
from qkred.protocols.target.stabilizer.listed import list_evidence, measured_stabilizers
from qkred.protocols.target.stabilizer.paulis import PauliRows
from qkred.protocols.target.stabilizer.structure import pairs_held
from qkred.records.balancing.bias import readout_assumption, readout_warnings
from qkred.records.outcomes import Outcomes
from qkred.records.settings import PauliSettings
from qkred.records.shadow import ShadowRecord
from qkred.states.cut import Cut, Sites, resolve_cut
from qkred.support.errors import InputError

_FEWEST_QUBITS = 5  # on fewer, the analysis of fixed bases searches all tests
_STEERING = "The target only chose the stabilizers to test."


@dataclass(frozen=True, eq=False)
class BasisList:
    """A record's distinct bases and their outcomes, and the stabilizers that they test.

    The sites, the bases and the outcomes are sorted, so the order of a file changes nothing. `on_a` has the places of
    A's sites, and `ebits` is what the target holds.
    """

    cut: Cut
    data: Arrays
    stabilizers: PauliRows
    on_a: list[int]
    ebits: int
    outcomes: Outcomes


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
    generators, ebits = target.generators, pairs_held(target.generators.commutation(range(len(cut.a))))
    if target.rotations is not None:
        # On a site that a last gate has turned, only a Pauli along the axis of the turn is still measured.
        kept = np.isclose(np.diagonal(target.rotations, axis1=1, axis2=2), 1)
        with_x, with_y, with_z = (~kept[:, axis] for axis in range(3))
        x, z = generators.x, generators.z
        turned = [x & (with_x & with_y), z & (with_z & with_y), (x ^ z) & (with_x & with_z)]
        generators = generators.subgroup(np.hstack(turned))

    generators, own = generators.on_sites(np.argsort(cut.a + cut.b)), sorted(cut.a + cut.b)
    sites, on_a = [labels.index(label) for label in own], [own.index(label) for label in cut.a]
    seen = record.outcomes.on_sites(record.settings.dims, sites)
    bases, rows = np.unique(record.settings.bases[:, sites].astype(np.uint8), axis=0, return_inverse=True)
    outcomes = Outcomes.from_entries(rows.ravel()[seen.rows], seen.values, seen.counts, len(bases))
    bases, outcomes = bases[outcomes.shots > 0], outcomes[outcomes.shots > 0]
    if not len(stabilizers := measured_stabilizers(generators, bases, outcomes.shots, on_a)):
        raise InputError(
            "These bases measure no two stabilizers of the target that show entanglement across this cut. Check the "
            "cut and the order of the qubits, or measure the bases that qkred run --protocol target draws."
        )
    return BasisList(
        cut, outcome_data(outcomes, own, [2] * len(own), choices=bases), stabilizers, on_a, ebits, outcomes
    )


def certify_list(record: ShadowRecord, listed: BasisList, options: AnalysisOptions) -> Certificate:
    """The certificate of a record's `basis_list`."""
    cut, provenance = listed.cut, record.provenance
    if provenance.sequential:
        raise InputError(
            "This run was made with until, so its length depended on its outcomes, and the tests of a list of bases "
            "need a fixed length. Leave out target and method, or measure again with the protocol target."
        )
    data, readout = listed.data, readout_assumption(provenance)
    found = list_evidence(data, listed.stabilizers, listed.on_a, listed.ebits, options.method, 1 - options.confidence)
    # A stabilizer clashes with the halves of its partner, so a high fidelity leaves those uncertain.
    whole, in_a = listed.stabilizers.support > 0, np.isin(np.arange(len(data["labels"])), listed.on_a)
    supports = [np.flatnonzero(row).tolist() for row in np.vstack([whole, whole & in_a, whole & ~in_a])]
    faults = misfit_of_parities(np.eye(3)[data["choices"]], listed.outcomes, data["labels"].tolist(), supports)
    found = replace(found, faults=faults)
    size = {"settings": len(data["choices"]), "total_shots": int(data["counts"].sum())}
    assumptions, remarks = (*ASSUMPTIONS, _STEERING, readout), [readout] * bool(provenance.balanced)
    certificate = certify_evidence(found, options, provenance, cut, assumptions, size, remarks)
    bias = readout_warnings(provenance, certificate.schmidt_number_at_least, certificate.tolerance, len(cut.a + cut.b))
    return replace(certificate, warnings=certificate.warnings + bias)
