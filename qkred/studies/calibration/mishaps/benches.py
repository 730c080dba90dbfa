"""Every way into a certificate, each at a size that certifies a sound entangled source."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from itertools import product
from typing import Any

import numpy as np
from scipy.stats import unitary_group

from qkred.circuits.local import axis_unitaries
from qkred.experiments.analyze import analyze
from qkred.experiments.certify import certify
from qkred.inference.certificate import Certificate
from qkred.records import importing
from qkred.records.outcomes import Outcomes
from qkred.records.readers.shadows.parity import scan_settings
from qkred.studies.calibration.mishaps.lab import Lab, LabBackend

Bench = Callable[[Lab, float], Certificate]
"""From a lab and a confidence to the certificate."""

_PAULIS = axis_unitaries(np.eye(3))
_WIDE = 7  # pairs, which is past the limit of the dense tests
_LEVELS = 7


@cache
def _pairs(count: int) -> Any:
    from qiskit import QuantumCircuit

    circuit = QuantumCircuit(2 * count)
    circuit.h(range(count))
    circuit.cx(range(count), range(count, 2 * count))
    return circuit


def _run(state: str | int, lab: Lab, confidence: float, **options: Any) -> Certificate:
    backend, seed = LabBackend(replace(lab, together="parties" in options)), int(lab.rng.integers(2**31))
    target = _pairs(state) if isinstance(state, int) else state
    return certify(target, backend=backend, confidence=confidence, seed=seed, **options)


def _tables(outcomes: Outcomes, bits: int) -> list[dict[str, int]]:
    rows = (outcomes[row : row + 1] for row in range(len(outcomes)))
    return [{f"{value:0{bits}b}": int(n) for value, n in zip(row.values, row.counts, strict=True)} for row in rows]


def _pauli_counts(bases: list[str], lab: Lab, confidence: float, targeted: bool = False) -> Certificate:
    outcomes = lab.measure(_PAULIS[[["XYZ".index(letter) for letter in basis] for basis in bases]], 1000)
    record = importing.from_pauli_counts(dict(zip(bases, _tables(outcomes, len(bases[0])), strict=True)))
    return analyze(record, confidence=confidence, target=_pairs(len(bases[0]) // 2) if targeted else None)


def _single_shots(lab: Lab, confidence: float) -> Certificate:
    recipes = lab.rng.integers(3, size=(2000, 2))
    outcomes = lab.measure(_PAULIS[recipes], 1)
    return analyze(importing.from_pennylane(outcomes.digits((2, 2)), recipes[outcomes.rows]), confidence=confidence)


def _haar(lab: Lab, confidence: float) -> Certificate:
    unitaries = unitary_group.rvs(2, 600, random_state=lab.rng).reshape(-1, 2, 2, 2)
    counts = lab.measure(unitaries, 40).dense(4).reshape(-1, 2, 2)
    return analyze(importing.from_unitaries(unitaries, counts=counts), confidence=confidence)


def _unbiased(bases: int, form: str, lab: Lab, confidence: float) -> Certificate:
    d, levels = _LEVELS, np.arange(_LEVELS)
    phases = [np.outer(levels, levels) + number * levels**2 for number in range(bases - 1)]
    own = np.array([np.eye(d), *(np.exp(2j * np.pi * each / d) / np.sqrt(d) for each in phases)])
    unitaries = np.stack([own, own.conj()], axis=1)
    counts = lab.measure(unitaries, 4000).dense(d * d).reshape(-1, d, d)
    if form == "projectors":
        return analyze(importing.from_projectors(own.conj(), own, counts), confidence=confidence)
    if form == "listed":
        return analyze(importing.from_unitaries(unitaries, counts=counts), confidence=confidence)
    return analyze(importing.from_mub_counts(counts), confidence=confidence)


def _scan(count: int, lab: Lab, confidence: float) -> Certificate:
    angles, qubits = np.arange(count) * np.pi / count, 8
    unitaries = np.stack(scan_settings(np.append(np.nan, angles), qubits).unitaries, axis=1)
    in_z, *others = _tables(replace(lab, together=True).measure(unitaries, 400), qubits)
    record = importing.from_parity_scan(in_z, dict(zip(angles.tolist(), others, strict=True)))
    return analyze(record, parties="each", confidence=confidence)


BENCHES: dict[str, Bench] = {
    "run: global shadows": partial(_run, 1, settings=200, shots=40),
    "run: Pauli shadows": partial(_run, 1, ensemble="pauli", settings=300, shots=40),
    "run: wide shadows": partial(_run, _WIDE, ensemble="pauli", settings=300, shots=40),
    "run: stabilizer target": partial(_run, _WIDE, protocol="target", settings=200, shots=40),
    "run: other target": partial(_run, "schmidt:0.7,0.3", protocol="target", settings=200, shots=40),
    "run: many parties": partial(_run, "ghz:n=6", parties="each", settings=200, shots=40),
    "run: permutation tests": partial(_run, 1, protocol="permutation", shots=4000),
    "data: tomography": partial(_pauli_counts, list(map("".join, product("XYZ", repeat=2)))),
    "data: Z and X on many pairs": partial(_pauli_counts, [x * 2 * _WIDE for x in "ZX"], targeted=True),
    "data: Z, X and Y on many pairs": partial(_pauli_counts, [x * 2 * _WIDE for x in "ZXY"], targeted=True),
    "data: single shots": _single_shots,
    "data: Haar-random unitaries": _haar,
    "data: two declared bases": partial(_unbiased, 2, "declared"),
    "data: three declared bases": partial(_unbiased, 3, "declared"),
    "data: three listed bases": partial(_unbiased, 3, "listed"),
    "data: projectors": partial(_unbiased, 3, "projectors"),
    "data: parity scan": partial(_scan, 8),
    "data: Z and X on many parties": partial(_scan, 1),
}
