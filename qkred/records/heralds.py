"""Keep the shots whose flag qubits have given values.

The flags are read alike in every setting, so the chance of a herald does not depend on the setting. The shots that are
kept are then a record of the heralded state, on which every test holds as it stands.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from qkred.records.numerals import unpack_digits
from qkred.records.outcomes import Outcomes
from qkred.records.provenance import Provenance
from qkred.records.settings import PauliSettings, UnitarySettings
from qkred.records.shadow import ShadowRecord
from qkred.support.errors import InputError


def heralded(record: Any, herald: Mapping[int, int] | None) -> Any:
    """The record of the other sites. Flags that its source names, and that `herald` gives no value, are traced out."""
    flags = [*(herald := herald or {}), *(flag for flag in record.provenance.flags if flag not in herald)]
    if not flags or (herald and record.provenance.treatment.herald == herald_text(herald)):
        return record
    if not isinstance(record, ShadowRecord) or not isinstance(record.settings, PauliSettings | UnitarySettings):
        raise InputError(
            "These data have no flags that were read alike in every setting. Give herald to the run, or leave it out."
        )
    settings, labels = record.settings, record.sites
    places = flag_places(flags, labels)
    for flag, place in zip(herald, places, strict=False):
        own = settings.bases[:, place] if isinstance(settings, PauliSettings) else settings.unitaries[place]
        if not np.allclose(own, own[0]):
            raise InputError(f"The flag {flag} was read in several bases, so it heralds no one state. Use another.")
        if herald[flag] >= settings.dims[place]:
            raise InputError(f"The flag {flag} has no outcome {herald[flag]}. Give 0 to {settings.dims[place] - 1}.")
    rest = [place for place in range(len(labels)) if place not in places]
    outcomes = kept_shots(record.outcomes, settings.dims, dict(zip(places, herald.values(), strict=False)), rest)
    provenance = noted(replace(record.provenance, flags=()), herald, outcomes, record.outcomes)
    if unused := flags[len(herald) :]:
        example = ",".join(f"{flag}={herald.get(flag, 0)}" for flag in flags)
        notice = f"The heralding bits {unused} were ignored. To keep the shots of one value, add --herald {example}."
        provenance = replace(provenance, notices=(*provenance.notices, notice))
    if isinstance(settings, PauliSettings):
        settings = PauliSettings(settings.bases[:, rest])
    else:
        settings = UnitarySettings(tuple(settings.unitaries[place] for place in rest))
    a, b = (side and (tuple(label for label in side if label not in flags) or None) for side in (record.a, record.b))
    record = ShadowRecord(settings, outcomes, tuple(labels[place] for place in rest), a, b, None, provenance)
    return record[outcomes.shots > 0]


def flag_places(flags: Sequence[int], labels: Sequence[int]) -> list[int]:
    """Where the flags are among the sites with these labels. Two sites or more must be left."""
    if (unknown := set(flags) - set(labels)) or len(labels) - len(flags) < 2:
        fault = f"names qubit {min(unknown)}, which is not there" if unknown else "leaves fewer than two qubits"
        raise InputError(f"herald {fault}. Name flag qubits that lie outside the parties.")
    return [labels.index(flag) for flag in flags]


def kept_shots(outcomes: Outcomes, dims: Sequence[int], values: Mapping[int, int], rest: Sequence[int]) -> Outcomes:
    """The outcomes of the sites `rest`, in the shots where the sites in `values` have those."""
    kept = (unpack_digits(outcomes.values, dims, list(values)) == list(values.values())).all(axis=1) if values else 1
    return replace(outcomes, counts=outcomes.counts * kept).on_sites(dims, rest)


def noted(provenance: Provenance, herald: Mapping[int, int], after: Outcomes, before: Outcomes) -> Provenance:
    """With the share of the shots that the herald kept."""
    if not herald:
        return provenance
    if not (kept := int(after.counts.sum())):
        raise InputError(f"No shot has {herald_text(herald)}. Check the flags' numbers and values, and the bit order.")
    total = int(before.counts.sum())
    details = {"herald": {str(flag): value for flag, value in herald.items()}, "heralded_share": kept / total}
    treatment = provenance.treatment.heralding(kept, total, herald_text(herald))
    return replace(provenance, treatment=treatment, details={**provenance.details, **details})


def herald_text(herald: Mapping[int, int]) -> str:
    """As the flag --herald takes it."""
    return ",".join(f"{flag}={value}" for flag, value in sorted(herald.items()))
