import json

import pytest
from qiskit import QuantumCircuit

import qkred
from qkred.cli.main import main


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """Pairs on the qubits 0–2 and 1–3 of five, so the line's cuts have ranks 2, 4, 2 and 1."""
    circuit = QuantumCircuit(5)
    circuit.h([0, 1, 4])
    circuit.s(1)
    circuit.cx([0, 1], [2, 3])
    folder = tmp_path_factory.mktemp("scan")
    qkred.submit(circuit, a=[3, 0], backend="ideal", ensemble="pauli", settings=700, shots=30, seed=1, out=folder)
    return folder


def test_the_default_is_each_cut_of_the_line_with_a_share_of_the_error_rate(run):
    result = qkred.scan(run, confidence=0.96)
    assert [(cut.a, cut.schmidt_number_at_least) for cut in result.cuts] == [
        ((0,), 2),
        ((0, 1), 4),
        ((0, 1, 2), 2),
        ((0, 1, 2, 3), 1),
    ]
    assert [cut.certificate.confidence for cut in result.cuts] == pytest.approx([0.99] * 4)
    assert "all 4 cuts together, at 96%" in repr(result) and "<table" in result._repr_html_()


@pytest.mark.parametrize("cuts", [[[0, 2], ([1], [3])], "0,2; 1|3", [{"a": "0,2"}, ("1", 3), (0, 2)]])
def test_cuts_of_ones_own(run, cuts):
    found = [(cut.a, cut.b, cut.schmidt_number_at_least) for cut in qkred.scan(run, cuts).cuts]
    assert found == [((0, 2), (1, 3, 4), 1), ((1,), (3,), 2)]


@pytest.mark.parametrize("cuts", [[], "", 3, [[9]], [{}], "0|0"])
def test_bad_cuts(run, cuts):
    with pytest.raises(qkred.InputError):
        qkred.scan(run, cuts)


def test_the_command_prints_json_and_draws(run, tmp_path, capsys):
    with pytest.raises(SystemExit, match="0"):
        main(["scan", str(run), "--cuts", "0", "--cuts", "0,1", "--json", "--out", str(tmp_path / "p.png")])
    cuts = json.loads(capsys.readouterr().out)["cuts"]
    assert [(cut["a"], cut["b"], cut["schmidt_number_at_least"], cut["ebits"]) for cut in cuts] == [
        ([0], [1, 2, 3, 4], 2, 1.0),
        ([0, 1], [2, 3, 4], 4, 2.0),
    ]
    assert (tmp_path / "p.png").read_bytes().startswith(b"\x89PNG")
