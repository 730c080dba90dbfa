"""The stabilizers of the state that a stim circuit prepares."""

from collections.abc import Sequence

import numpy as np
import stim

from qkred.preparation.clifford.rows import PauliRows


def stabilizers(circuit: stim.Circuit, width: int, sites: Sequence[int]) -> PauliRows:
    """Light generators of the Paulis on `sites` that have the same sign after every run of a circuit from |0…0⟩."""
    try:
        tableau = (stim.Circuit(f"I {width - 1}") + circuit).to_tableau()
        rows, records = images_of_z(tableau), np.zeros((width, 0), np.uint8)
    except ValueError:  # it measures or resets
        rows, records = _flows(circuit, width)
    others = sorted(set(range(width)) - set(sites))
    kept = rows.subgroup(np.hstack([records, rows.x[:, others], rows.z[:, others]])).lightened()
    # The signs are the same in every run, so any one run shows them.
    simulator = stim.TableauSimulator(seed=0)
    simulator.set_num_qubits(width)
    simulator.do(circuit)
    undo = simulator.current_inverse_tableau()
    strings = (stim.PauliString.from_numpy(xs=x > 0, zs=z > 0) for x, z in zip(kept.x, kept.z, strict=True))
    signs = np.array([undo(string).sign == -1 for string in strings], dtype=np.uint8)
    return PauliRows(kept.x, kept.z, signs).on_sites(sites)


def images_of_z(tableau: stim.Tableau) -> PauliRows:
    """The stabilizers of what it makes of |0…0⟩."""
    _, _, x, z, _, signs = tableau.to_numpy()
    return PauliRows(*(array.astype(np.uint8) for array in (x, z, signs)))


def _flows(circuit: stim.Circuit, width: int) -> tuple[PauliRows, np.ndarray]:
    """Unsigned stabilizers of one run, and the measurement results on which the sign of each depends."""
    flows = (stim.Circuit("R " + " ".join(map(str, range(width)))) + circuit).flow_generators()
    x, z = np.zeros((2, len(flows), width), np.uint8)
    records = np.zeros((len(flows), circuit.num_measurements), np.uint8)
    for row, flow in enumerate(flows):
        xs, zs = flow.output_copy().to_numpy()
        x[row, : len(xs)], z[row, : len(zs)] = xs, zs
        records[row, flow.measurements_copy()] = 1
    return PauliRows(x, z, np.zeros(len(flows), np.uint8)), records
