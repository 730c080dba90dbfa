"""From a record to the independent rows of local settings on the qubits of a cut."""

from dataclasses import replace

from qkred.protocols.shadows.design.bases import SettingDesign
from qkred.protocols.shadows.design.gate import cut_sites, independent_rows
from qkred.protocols.shadows.snapshots.units import independent_units
from qkred.records.settings import CliffordSettings, PauliSettings, site_bits
from qkred.records.shadow import ShadowRecord
from qkred.states.cut import Cut
from qkred.support.errors import InputError


def is_local(record: ShadowRecord, cut: Cut) -> bool:
    """Whether the cut consists of qubits that were each measured alone."""
    settings = record.settings
    if isinstance(settings, CliffordSettings):
        return len(settings.blocks) == settings.bits
    dims = settings.dims
    return all(dims[site] == 2 for site in cut_sites(record, cut))


def local_rows(record: ShadowRecord, cut: Cut) -> SettingDesign:
    """Independent, uniformly drawn settings on the sites of A and then B."""
    if not is_local(record, cut):
        raise InputError(
            "This method needs qubits that were each measured in a basis of their own, as in the ensembles "
            "pauli and haar. Use the method auto for this record."
        )
    design = independent_rows(_with_paulis(record), cut)
    if not design.complete:
        return design
    shadow = independent_units(record, cut, exact_draws=True)[0].as_shadow()
    drawn = _with_paulis(ShadowRecord(shadow.settings, shadow.outcomes))
    assert not isinstance(drawn.settings, CliffordSettings)
    return replace(design, settings=drawn.settings, outcomes=drawn.outcomes, complete=False)


def _with_paulis(record: ShadowRecord) -> ShadowRecord:
    """Cliffords on single qubits are signed Pauli bases. Like all Clifford settings, they count as drawn at random."""
    if not isinstance(settings := record.settings, CliffordSettings):
        return record
    if ((settings.x | settings.z) != site_bits(settings.bits)).any():
        raise InputError("A setting reaches outside its block of qubits. Check the blocks of the settings.")
    bases = settings.letters()
    provenance = replace(record.provenance, drawn_by_qkred=True)
    return replace(
        record, settings=PauliSettings(bases), outcomes=record.outcomes.flipped(settings.signs), provenance=provenance
    )
