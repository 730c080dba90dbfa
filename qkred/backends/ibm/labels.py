"""A job carries the meaning of its own bits, so that any later version of qkred reads them as they were measured."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
from qiskit import QuantumCircuit

from qkred.backends.base import Task
from qkred.backends.device.compiler import Program
from qkred.records.settings import CliffordSettings, mask_type


def attach_labels(circuit: QuantumCircuit, task: Task, program: Program) -> None:
    """Put the labels in the circuit's metadata, which comes back with its results."""
    labels: dict[str, Any] = {"tag": task.tag, "register": program.register, "details": program.details()}
    if (measured := program.measured) is not None:
        labels["measured"] = [measured.x.tolist(), measured.z.tolist(), measured.signs.tolist()]
    circuit.metadata = {"qkred": json.dumps(labels, separators=(",", ":"))}


def read_labels(metadata: Mapping[str, Any], task: Task) -> tuple[str, CliffordSettings | None, dict[str, Any]]:
    """The outcome's register, what it measured, and the gate counts. Raises `ValueError` for another task's labels."""
    labels = json.loads(metadata["qkred"])
    if labels["tag"] != task.tag:
        raise ValueError("they belong to another chunk")
    if not isinstance(drawn := task.work, CliffordSettings):
        return labels["register"], None, labels["details"]
    x, z, signs = np.array(labels["measured"], dtype=mask_type(drawn.bits))
    # A Pauli is in a maximal stabilizer group exactly when it commutes with all of its generators.
    overlaps = x[:, :, None] & drawn.z[:, None] ^ z[:, :, None] & drawn.x[:, None]
    if x.shape != drawn.x.shape or _odd(overlaps).any():
        raise ValueError("they are for other settings")
    return labels["register"], CliffordSettings(x, z, signs.astype(np.uint8), drawn.blocks), labels["details"]


def _odd(masks: np.ndarray) -> np.ndarray:
    count = np.frompyfunc(int.bit_count, 1, 1) if masks.dtype == object else np.bitwise_count
    return count(masks) & 1
