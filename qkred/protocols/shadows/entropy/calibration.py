"""Wide shadows in the calibration study. The states are products of blocks, with A on the even qubits."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache, reduce

import numpy as np

from qkred.circuits.local import random_axes
from qkred.inference.certificate import Certificate
from qkred.proof.paulis import to_matrices
from qkred.protocols.calibration import MISREAD, CalibrationCase, Study, Trial, method_options, precessing
from qkred.protocols.shadows.entropy.certificate import certify_any_width
from qkred.protocols.shadows.entropy.simulation import sample_blocks, simulated_record
from qkred.records.provenance import Provenance
from qkred.support.checks import one_of, whole_number

_DESIGNS = {"wide pauli": "pauli", "wide haar": "haar", "wide until": "pauli"}
_METHODS = ("entropy", "auto", "finite-sample")
_FAULTS = ("", "drift", "biased readout", "spoilt settings")
_SPOILT = 0.01  # the share of settings that see white noise
_TRIAL_SHARE = 0.125


@cache
def _states() -> dict[str, list[np.ndarray]]:
    """The blocks of each state. Most are turned by fixed random local unitaries."""
    from scipy.stats import unitary_group

    rng = np.random.default_rng(0)
    pair, product, classical = (
        np.outer([1, 0, 0, 1], [1, 0, 0, 1]) / 2,
        np.diag([1.0, 0, 0, 0]),
        np.diag([0.6, 0, 0, 0.4]),
    )
    # A pair whose halves are each spread over two qubits by a CNOT.
    spread = np.outer(*[np.eye(16)[0] + np.eye(16)[15]] * 2) / 2
    slanted = to_matrices(np.array([1, *[3**-0.5] * 3]))  # the Bloch vector that a biased readout stretches most

    def werner(fidelity: float) -> np.ndarray:
        return fidelity * pair + (1 - fidelity) / 3 * (np.eye(4) - pair)

    def turned(rho: np.ndarray) -> np.ndarray:
        turn = reduce(np.kron, [unitary_group.rvs(2, random_state=rng) for _ in range(len(rho).bit_length() - 1)])
        return turn @ rho @ turn.conj().T

    blocks = {
        "7 product pairs": [product] * 7,
        "7 classical pairs": [classical] * 7,
        "7 separable Werner pairs": [werner(0.5)] * 7,
        "1 noisy and 6 product pairs": [werner(0.7), *[product] * 6],
        "2 perfect and 5 classical pairs": [pair, pair, *[classical] * 5],
        "2 spread and 3 product pairs": [spread, spread, *[product] * 3],
    }
    return {name: [turned(rho) for rho in each] for name, each in blocks.items()} | {
        "3 perfect and 4 product pairs": [pair] * 3 + [product] * 4,
        "7 perfect pairs": [pair] * 7,
        "1 perfect and 6 slanted pairs": [pair] + [np.kron(slanted, slanted)] * 6,
    }


def _cases() -> list[CalibrationCase]:
    """Most states have a coherent information of exactly log₂ of their Schmidt number."""
    entropy, auto, proved = ("entropy",), ("auto",), ("finite-sample",)
    rows = [
        ("7 product pairs", 1, "wide pauli", 150, 1, entropy, ""),
        ("7 product pairs", 1, "wide haar", 300, 100, entropy, ""),
        ("7 classical pairs", 1, "wide pauli", 150, 100, entropy, ""),
        ("7 classical pairs", 1, "wide pauli", 800, 10, auto, ""),
        ("7 separable Werner pairs", 1, "wide pauli", 500, 100, auto, ""),
        ("1 noisy and 6 product pairs", 2, "wide pauli", 500, 100, auto, ""),
        ("3 perfect and 4 product pairs", 8, "wide pauli", 150, 10, entropy, ""),
        ("3 perfect and 4 product pairs", 8, "wide pauli", 500, 100, auto, ""),
        ("3 perfect and 4 product pairs", 8, "wide pauli", 1500, 10, proved, ""),
        ("2 perfect and 5 classical pairs", 4, "wide haar", 500, 100, entropy, ""),
        ("2 perfect and 5 classical pairs", 4, "wide until", 600, 30, entropy, ""),
        ("2 spread and 3 product pairs", 4, "wide pauli", 1000, 30, entropy, ""),
        ("2 perfect and 5 classical pairs", 4, "wide pauli", 500, 30, entropy, "drift"),
        ("2 perfect and 5 classical pairs", 4, "wide until", 600, 30, entropy, "drift"),
        ("1 perfect and 6 slanted pairs", 2, "wide pauli", 500, 100, entropy, "biased readout"),
        ("7 perfect pairs", 127, "wide pauli", 140, 1000, entropy, "spoilt settings"),
    ]
    return [
        CalibrationCase(state, rank, design, settings, shots, methods=methods, fault=fault, trial_share=_TRIAL_SHARE)
        for state, rank, design, settings, shots, methods, fault in rows
    ]


def _simulator(case: CalibrationCase, confidence: float) -> Callable[[np.random.Generator], Trial]:
    blocks, ensemble = _states()[one_of("state", case.state, _states())], _DESIGNS[case.design]
    one_of("fault", case.fault, _FAULTS)
    settings, shots = whole_number("settings", case.settings, 50), whole_number("shots", case.shots, 1)
    qubits = sum(len(rho).bit_length() - 1 for rho in blocks)
    analyses = method_options(case, confidence, "any")

    def trial(rng: np.random.Generator) -> Trial:
        axes = random_axes(ensemble, settings, qubits, rng)
        bits = sample_blocks(blocks, precessing(axes) if case.fault == "drift" else axes, shots, rng)
        if case.fault == "biased readout":
            bits ^= rng.random(bits.shape) < np.take(MISREAD, bits)
        if case.fault == "spoilt settings":
            spoilt = rng.random(settings) < _SPOILT
            bits[spoilt] = rng.integers(2, size=bits[spoilt].shape)
        record = simulated_record(ensemble, axes, bits, range(0, qubits, 2), case.design == "wide until")
        if case.fault == "biased readout":  # a run of qkred would have drawn the signs at random
            record = replace(record, provenance=Provenance())
        made = [certify_any_width(record, options) for options in analyses]
        return Trial(
            settings * shots,
            [_bound(each, case, qubits // 2) for each in made],
            [bool(each.tests) and case.schmidt_number < 2 ** (qubits // 2) for each in made],
            [case.fault == "biased readout" and _warns_of_bias(each) for each in made],
        )

    return trial


def _bound(certificate: Certificate, case: CalibrationCase, pairs: int) -> int:
    """A trial also counts as false if it would distil more than the unspoilt settings hold."""
    most = (1 - _SPOILT) * pairs if case.fault == "spoilt settings" else math.log2(case.schmidt_number)
    is_false = certificate.details.get("distillable_ebits", 0) > most
    return max(certificate.schmidt_number_at_least, is_false * (case.schmidt_number + 1))


def _warns_of_bias(certificate: Certificate) -> bool:
    return any("readout" in warning for warning in certificate.warnings)


WIDE_STUDY = Study(tuple(_DESIGNS), _METHODS, _cases, _simulator)
