"""A job carries the meaning of its own bits, so that any later version of qkred reads them as they were measured."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
from qiskit import QuantumCircuit

from qkred.backends.base import Task
from qkred.backends.device.compiler import Program
from qkred.records.settings import CliffordSettings, mask_type

_DESIGN_DIGITS = 16
"""Of the design's hash in a tag: so few that the tag is no longer than the job's first. The labels hold all."""


def job_tags(task: Task) -> list[str]:
    """The tag by which alone the job is found again, and one that all jobs of its design share."""
    return [task.tag, f"design-{task.design[:_DESIGN_DIGITS]}"] if task.design else [task.tag]


def attach_labels(circuit: QuantumCircuit, task: Task, program: Program) -> None:
    """Put the labels in the circuit's metadata, which comes back with its results."""
    labels: dict[str, Any] = {"tag": task.tag, "register": program.register, "details": program.details()}
    if task.design:  # a job's tags can be edited later, and its circuits cannot
        labels["design"] = task.design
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
    if x.shape != drawn.x.shape or not all(map(_same_group, x, z, drawn.x, drawn.z)):
        raise ValueError("they are for other settings")
    return labels["register"], CliffordSettings(x, z, signs.astype(np.uint8), drawn.blocks), labels["details"]


def _same_group(x: np.ndarray, z: np.ndarray, drawn_x: np.ndarray, drawn_z: np.ndarray) -> bool:
    """A Pauli is in a maximal stabilizer group exactly when it commutes with all of its generators."""
    if np.array_equal(x, drawn_x) and np.array_equal(z, drawn_z):
        return True
    overlaps = x[:, None] & drawn_z ^ z[:, None] & drawn_x
    return not any(overlap.bit_count() & 1 for overlap in overlaps.ravel().tolist())
