"""Writes the samples in this folder with the packages themselves, none of which qkred needs.

They were written with qiskit 2.6, qiskit-aer 0.18, qiskit-ibm-runtime 0.52, qiskit-experiments 0.14,
Quantum-Tomography 1.2, hdf5storage 0.2, openpyxl 3.1, xlwt 1.3 and odfpy 1.4. All counts are simulated.
"""

import json
from itertools import product
from pathlib import Path

import numpy as np

HERE = Path(__file__).parent
MATRICES = np.array([[[91, 2, 3], [4, 85, 6], [7, 8, 79]], [[70, 1, 0], [5, 66, 9], [3, 2, 88]]])


def qiskit_results():
    """Qubits 0, 1 and 2 are in |1>, |+> and |-i>."""
    from qiskit import ClassicalRegister, QuantumCircuit
    from qiskit_aer import AerSimulator
    from qiskit_experiments.framework import ExperimentEncoder
    from qiskit_experiments.library import MitigatedStateTomography, StateTomography
    from qiskit_ibm_runtime import RuntimeEncoder

    state = QuantumCircuit(3)
    state.x([0, 2])
    state.h([1, 2])
    state.s(2)
    with_flag = state.copy()
    with_flag.add_register(ClassicalRegister(1, "flag"))
    backend, few = AerSimulator(seed_simulator=1), [[0, 1, 2], [0, 0, 2], [1, 1, 0]]
    for name, kind, circuit in (
        ("tomography", StateTomography, with_flag),
        ("mitigated", MitigatedStateTomography, state),
    ):
        data = kind(circuit, basis_indices=few).run(backend, shots=20, analysis=None).block_for_results()
        (HERE / f"{name}.json").write_text(json.dumps(data.data(), cls=RuntimeEncoder))
        if name == "tomography":
            (HERE / "experiment_data.json").write_text(json.dumps(data, cls=ExperimentEncoder))


def kwiat_inputs():
    """The expected counts of (|H>|H> + 2i|V>|D>)/√5, by the package's own projectors."""
    from QuantumTomography import Tomography

    psi = np.array([1, 0, 2j / np.sqrt(2), 2j / np.sqrt(2)]) / np.sqrt(5)
    for detectors in (1, 2):
        tomography = Tomography(2)
        tomography.conf["NDetectors"], tomography.conf["Efficiency"] = detectors, np.ones(detectors**2)
        table = tomography.getTomoInputTemplate(2, detectors).astype(complex)
        tomography.last_input, tomography.intensities = table, np.ones(len(table))
        projectors = tomography.filter_data(table)[1]
        counts = np.rint(1000 * np.einsum("i,kij,j->k", psi.conj(), projectors, psi).real).reshape(len(table), -1)
        table[:, 1 + 2 * detectors : 1 + 2 * detectors + detectors**2] = counts
        tomography.exportToEval(HERE / f"kwiat_eval_{detectors}.txt")
    tomography.exportToConf_web(HERE / "kwiat_web_conf.txt")
    tomography.exportToData_web(HERE / "kwiat_web_data.txt")


def matrix_files():
    import hdf5storage
    import pandas as pd
    import xlwt

    cells = np.empty((1, 2), dtype=object)
    cells[0, :] = list(MATRICES.astype(float))
    variables = {"cells": cells, "stack": np.moveaxis(MATRICES, 0, 2), "run": {"note": "text", "psi": np.eye(2) * 1j}}
    (HERE / "v73.mat").unlink(missing_ok=True)
    hdf5storage.savemat(str(HERE / "v73.mat"), variables, store_python_metadata=False)
    for suffix, engine in (("xlsx", "openpyxl"), ("ods", "odf")):
        with pd.ExcelWriter(HERE / f"matrices.{suffix}", engine=engine) as book:
            pd.DataFrame([["pump", 30], ["crystal", "ppKTP"]]).to_excel(
                book, sheet_name="Notes", index=False, header=False
            )
            for name, matrix in zip(("OAM", "Angle"), MATRICES, strict=True):
                pd.DataFrame(matrix, [-1, 0, 1], [-1, 0, 1]).to_excel(book, sheet_name=name, startrow=2, startcol=1)
    old = xlwt.Workbook()
    for name, start in (("Monday", 100), ("Tuesday", 200)):
        sheet = old.add_sheet(name)
        pairs = [[a, b, start + i, 1.125 if i else 2.0] for i, (a, b) in enumerate(product("HV", repeat=2))]
        for (row, column), _ in np.ndenumerate(np.zeros((5, 4))):
            sheet.write(row, column, [["a", "b", "coincidences", "time"], *pairs][row][column])
    old.save(HERE / "polarisation.xls")


if __name__ == "__main__":
    qiskit_results()
    kwiat_inputs()
    matrix_files()
