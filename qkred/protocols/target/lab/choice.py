"""Choose the test of a record from elsewhere, by its settings and its target and never by an outcome."""

import math
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from qkred.inference.certificate import Certificate
from qkred.inference.faults import Fault
from qkred.inference.misfit.parities import misfit_of_parities
from qkred.inference.options import AnalysisOptions
from qkred.inference.proofs import outcome_data
from qkred.preparation.clifford.rows import PauliRows
from qkred.preparation.load import Preparation
from qkred.preparation.targets import target_of
from qkred.proof.directions import ALONG_AXES
from qkred.proof.generators import pairs_held
from qkred.protocols.target.certificate import certify_verdict, judge_evidence
from qkred.protocols.target.criteria import TargetEvidence
from qkred.protocols.target.lab.ghz import GhzAxes, ghz_evidence, may_show_ghz
from qkred.protocols.target.lab.shots import LabShots, LabTest, stabilizers_of
from qkred.protocols.target.lab.table import small_table
from qkred.protocols.target.lab.turned import TurnedStabilizers
from qkred.protocols.target.stabilizer.group import StabilizerTarget
from qkred.protocols.target.stabilizer.listed import list_evidence, list_party_evidence, measured_stabilizers
from qkred.records.balancing.bias import readout_assumption, readout_warnings
from qkred.records.settings import CliffordSettings, PauliSettings
from qkred.records.shadow import ShadowRecord
from qkred.states.cut import Cut, Sites, resolve_cut, resolve_parties
from qkred.support.errors import InputError

_FEWEST_LISTED = 5  # qubits. On fewer, the analysis of fixed bases searches all tests of a cut.
_FEWEST_UNFITTED = 7  # qubits, from which that analysis fits no state, and so cannot find a GHZ state by itself
_SPARE_SHARE = 0.2  # of the error budget, for a test that is tried beside that analysis
_STEERING = "The target only chose the tests."
_NO_STABILIZERS = "The target is no Clifford circuit, so it has no stabilizers for a list of local bases to test."
_UNTESTED = (
    "These bases measure no two stabilizers of the target that show entanglement across this cut. Check the cut and "
    "the order of the qubits, or measure the bases that qkred run --protocol target draws."
)


def lab_test(record: ShadowRecord, a: Sites, b: Sites) -> LabTest | None:
    """None if the record is better left to others. Raises `InputError` if its settings cannot test its target."""
    provenance, settings = record.provenance, record.settings
    if provenance.parties is not None:
        cut = resolve_parties(record.sites, provenance.parties)
    else:
        cut = resolve_cut(record.sites, *((record.a, record.b) if a is None and b is None else (a, b)))
    is_local = not isinstance(settings, CliffordSettings) or (cut.parties and len(settings.blocks) == settings.bits)
    of_qubits = {settings.dims[record.sites.index(label)] for label in cut.a + cut.b} == {2}
    is_scan, n = provenance.details.get("format") == "parity", len(cut.a + cut.b)
    if not is_local or not (cut.parties or (of_qubits and (is_scan or len(settings.dims) >= _FEWEST_LISTED))):
        return None
    if not of_qubits:
        return small_table(record, cut)
    is_unprompted = provenance.target is None and not cut.parties and not is_scan
    if is_unprompted and (n < _FEWEST_UNFITTED or not may_show_ghz(record, cut)):
        return None
    lab = LabShots.of(record, cut)
    preparation, target = lab.data.once("target", partial(_target, record, cut))
    is_listed = not cut.parties and isinstance(settings, PauliSettings) and preparation and preparation.is_circuit
    if is_listed and target and (listed := _listed(lab, cut, target)):
        return listed
    if not (cut.parties or is_scan or n >= _FEWEST_UNFITTED or (target and n >= _FEWEST_LISTED)):
        return None
    if (target or not preparation) and (choices := GhzAxes.candidates(lab, target)):
        places, share = cut.places(lab.labels), 1.0 if target or is_scan or cut.parties else _SPARE_SHARE
        faults = partial(_faults, lab, cut, None)
        return LabTest(cut, len(lab.axes), lambda _, alpha: ghz_evidence(choices, places, alpha), faults, share)
    found = None
    if target and (cut.parties or n >= _FEWEST_UNFITTED):
        found = (None if is_listed else _listed(lab, cut, target)) or _turned(lab, cut, target)
    if cut.parties:
        # A small table can show any fidelity that its settings determine, where single stabilizers only bound it.
        with suppress(*[InputError] * bool(found)):
            return found if found and n > _FEWEST_LISTED else small_table(record, cut)
        return found
    if found:
        return replace(found, share=_SPARE_SHARE)
    if preparation and (is_listed or n >= _FEWEST_UNFITTED):
        raise InputError(_UNTESTED if target else _NO_STABILIZERS)
    return None


def certify_lab(record: ShadowRecord, test: LabTest, options: AnalysisOptions) -> Certificate:
    """The certificate of a record's `lab_test`."""
    provenance, cut = record.provenance, test.cut
    if provenance.sequential:
        raise InputError(
            "This run was made with until, so its length depended on its outcomes, and the tests of a list of bases "
            "need a fixed length. Leave out target and method, or measure again with the protocol target."
        )
    dims, readout = dict(zip(record.sites, record.settings.dims, strict=True)), readout_assumption(provenance)
    found = test.evidence(options.method, 1 - options.confidence)
    found = replace(found, faults=test.faults(), dimension=lambda sites: math.prod(dims[site] for site in sites))
    size = {"settings": test.settings, "total_shots": int(record.outcomes.counts.sum())}
    assumptions = [*ALONG_AXES, *[_STEERING] * (provenance.target is not None), readout]
    if found.dimension(cut.a + cut.b) > 2 ** len(cut.a + cut.b):
        assumptions[0] = "Each site is measured on its own, in the recorded basis."
    verdict, remarks = judge_evidence(found, cut, options, provenance.max_bound), [readout] * bool(provenance.balanced)
    made = certify_verdict(verdict, found, options, provenance, cut, assumptions, size, remarks)
    shown = max(made.schmidt_number_at_least, made.depth_at_least or 1)
    return replace(
        made, warnings=made.warnings + readout_warnings(provenance, shown, made.tolerance, len(cut.a + cut.b))
    )


def _target(record: ShadowRecord, cut: Cut) -> tuple[Preparation | None, StabilizerTarget | None]:
    """What is used of these does not depend on how the sites are cut."""
    preparation = None if record.provenance.target is None else target_of(record, cut)
    return preparation, None if preparation is None else stabilizers_of(preparation, cut)


def _listed(lab: LabShots, cut: Cut, target: StabilizerTarget) -> LabTest | None:
    """For axes that are all X, Y or Z: in the target's own triads, or else as they stand."""
    assert target.rotations is not None
    generators, triads, places = target.generators, target.rotations.swapaxes(1, 2), cut.places(lab.labels)
    ebits = 0 if cut.parties else pairs_held(generators.commutation(places[0]))
    if abs(np.einsum("sba,xsa->xsb", triads, lab.axes)).max(axis=2).min() < 1 - 1e-12:
        # On a site that a last gate has turned, only a Pauli along the axis of the turn is still measured.
        with_x, with_y, with_z = ~np.isclose(np.diagonal(triads, axis1=1, axis2=2), 1).T
        x, z, triads = generators.x, generators.z, np.broadcast_to(np.eye(3), triads.shape)
        generators = generators.subgroup(
            np.hstack([x & (with_x & with_y), z & (with_z & with_y), (x ^ z) & (with_x & with_z)])
        )
    along = np.einsum("sba,xsa->xsb", triads, lab.axes)
    if abs(along).max(axis=2).min() < 1 - 1e-12:
        return None
    bases = abs(along).argmax(axis=2).astype(np.uint8)
    order = np.lexsort(bases.T[::-1])
    bases, flips, outcomes = (
        bases[order],
        (along.sum(axis=2) < 0)[order],
        lab.data.once(order.tobytes(), lambda: lab.outcomes[order]),
    )
    stabilizers = measured_stabilizers(generators, bases, outcomes.shots, None if cut.parties else places[0])
    if not len(stabilizers) or (
        cut.parties and len(stabilizers) < len(target.generators) and _turned(lab, cut, target, len(stabilizers))
    ):
        return None
    data = outcome_data(
        outcomes, lab.labels, [2] * len(lab.labels), choices=bases + 3 * flips.astype(np.uint8), axes=triads
    )

    def evidence(method: str, alpha: float) -> TargetEvidence:
        if cut.parties:
            return list_party_evidence(data, stabilizers, places, alpha)
        return list_evidence(data, stabilizers, places[0], ebits, method, alpha)

    return LabTest(cut, len(bases), evidence, partial(_faults, lab, cut, stabilizers))


def _turned(lab: LabShots, cut: Cut, target: StabilizerTarget, more_than: int = 0) -> LabTest | None:
    found, places = TurnedStabilizers.of(lab, target), cut.places(lab.labels)
    if len(found.generators) <= more_than or not (cut.parties or found.generators.across(places)[0]):
        return None
    evidence = partial(found.evidence, places, bool(cut.parties))
    return LabTest(cut, len(lab.axes), evidence, partial(_faults, lab, cut, found.generators))


def _faults(lab: LabShots, cut: Cut, stabilizers: PauliRows | None) -> list[Fault]:
    """A stabilizer clashes with the halves of its partner, so a high fidelity leaves those uncertain."""
    whole = np.ones((1, len(lab.labels)), bool) if stabilizers is None else stabilizers.support > 0
    in_a = np.isin(lab.labels, cut.a)
    supports = [np.flatnonzero(row).tolist() for row in np.vstack([whole, whole & in_a, whole & ~in_a])]
    return misfit_of_parities(lab.axes, lab.outcomes, lab.labels, supports)
