import json
import subprocess
import sys

import numpy as np
import pytest

from qkred.experiments.exact.load import certify_exact
from qkred.states.families import isotropic_state
from qkred.support.errors import InputError


def test_a_circuit_on_each_cut():
    from qiskit import QuantumCircuit

    circuit = QuantumCircuit(4)
    circuit.h([0, 1])
    circuit.cx([0, 1], [2, 3])
    cuts = [{}, {"a": [0, 2]}, {"a": [0], "b": [2, 1]}]
    assert [certify_exact(circuit, **cut).schmidt_number_at_least for cut in cuts] == [4, 1, 2]
    assert "halves" in certify_exact(circuit).notices[0]


def test_twelve_qubits():
    report = certify_exact("max-entangled:d=64,r=40")
    assert set(report.bounds.values()) == {40}
    assert report.negativity[30] == pytest.approx(1 - 30 / 40)


def test_rounding_can_be_stated(tmp_path):
    rho = isotropic_state(2, 0.52).density_matrix().real
    np.savetxt(tmp_path / "rho.txt", rho, fmt="%.2f")
    bounds = [certify_exact(tmp_path / "rho.txt", rounding=each).schmidt_number_at_least for each in (0.01, 0)]
    assert bounds == [1, 2]
    with pytest.raises(InputError, match="only to an array"):
        certify_exact("bell", rounding=0.1)


def test_json_and_html():
    report = certify_exact("unfaithful", order=5)
    fields = json.loads(json.dumps(report.to_dict(), allow_nan=False))
    assert (fields["bounds"]["hankel"], fields["least_order"]["2"], fields["least_order"]["3"]) == (3, 5, None)
    assert "Schmidt number ≥ 3" in report._repr_html_()


def test_a_named_state_needs_no_qiskit():
    code = "import sys; import qkred; qkred.certify_exact('bell'); print('qiskit' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "False\n"
