"""Put measured data in the kernel's form, and a proof in a file."""

import io
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from qkred.proof.arrays import Arrays
from qkred.proof.claim import Proof
from qkred.proof.file import write_proof
from qkred.records.outcomes import Outcomes
from qkred.records.settings import CliffordSettings, PauliSettings, Settings
from qkred.support.errors import InputError


def outcome_data(outcomes: Outcomes, labels: Sequence[int], dims: Sequence[int], **settings: Any) -> Arrays:
    """Data with a row for each setting, as `qkred.proof.counts` reads them. No large array is copied."""
    values = outcomes.as_bytes(len(dims)) if outcomes.values.dtype == object else outcomes.values
    rows = {"offsets": outcomes.offsets, "values": values, "counts": outcomes.counts}
    return Arrays(labels=np.array(labels), dims=np.array(dims), **rows, **settings)


def settings_arrays(settings: Settings) -> dict[str, np.ndarray]:
    """The settings of shadows, as `qkred.proof.settings` reads them."""
    if isinstance(settings, PauliSettings):
        return {"bases": settings.bases}
    if isinstance(settings, CliffordSettings):
        numbers = {site: number for number, block in enumerate(settings.blocks) for site in block}
        blocks = np.array([numbers[site] for site in range(settings.bits)])
        return {"x": settings.x, "z": settings.z, "signs": settings.signs, "blocks": blocks}
    return {f"unitaries/{site}": each for site, each in enumerate(settings.unitaries)}


def proof_bytes(proof: Proof) -> bytes:
    """The content of its file."""
    write_proof(proof, buffer := io.BytesIO())
    return buffer.getvalue()


def save_proof(proof: Proof | None, path: str | os.PathLike[str]) -> Path:
    """Write a new file."""
    if proof is None:
        raise InputError("This certificate did not come from an analysis, so it has no proof. Analyse the data again.")
    content, path = proof_bytes(proof), Path(path).expanduser()
    try:
        with open(path, "xb") as file:
            file.write(content)
    except OSError as error:
        raise InputError(f"Cannot write the proof to {path}: {error.strerror}. Choose another file.") from error
    return path
