"""Settings past 16 qubits, checked against stim."""

import numpy as np
import pytest
import stim

import qkred
from qkred.circuits.cliffords import sample_settings
from qkred.circuits.graph_form import graph_form
from qkred.records.settings import CliffordSettings, PauliSettings, mask_type
from qkred.support.errors import InputError

WIDTHS = [17, 32, 40, 64, 70, 100]


def paulis(settings, row):
    n = settings.bits
    return [
        stim.PauliString("+-"[sign] + "".join("IXZY"[(x >> j & 1) + 2 * (z >> j & 1)] for j in reversed(range(n))))
        for x, z, sign in zip(*(part[row].tolist() for part in (settings.x, settings.z, settings.signs)), strict=True)
    ]


@pytest.mark.parametrize("n", WIDTHS)
@pytest.mark.parametrize(("ensemble", "seed"), [("global", 1), ("global", None), ("party", 2), ("pauli", 3)])
def test_circuits_and_tableaus_measure_the_drawn_paulis(n, ensemble, seed):
    drawn = qkred.random_settings(5, n - 5, 2, ensemble=ensemble, seed=seed)
    assert drawn.x.dtype == drawn.z.dtype == mask_type(n)
    for row, circuit in enumerate(qkred.measurement_circuits(drawn)):
        lines = [f"I {n - 1}"]
        for gate in circuit.data:
            qubits = " ".join(str(circuit.find_bit(qubit).index) for qubit in gate.qubits)
            lines.append(f"{gate.name.replace('sdg', 's_dag')} {qubits}")
        for tableau in (stim.Circuit("\n".join(lines)).to_tableau(), qkred.setting_tableau(drawn, row)):
            undo = tableau.inverse()
            assert [undo.z_output(j) for j in range(n)] == paulis(drawn, row)
    if ensemble == "global":  # each edge of a uniformly random group is there about half the time
        assert abs(graph_form(drawn).adjacency().sum() / (2 * n * (n - 1)) - 0.5) < 5 / n


@pytest.mark.parametrize("n", WIDTHS)
def test_graph_form_keeps_the_group(n):
    tableau = qkred.setting_tableau(qkred.random_settings(n, 0, 1, seed=n), 0)
    x, z = (
        np.array([[int("".join(map(str, row)), 2) for row in part.astype(int)]], dtype=mask_type(n))
        for part in tableau.to_numpy()[2:4]
    )
    blocks = (tuple(range(n)),)
    form = graph_form(CliffordSettings(x, z, np.zeros((1, n), dtype=np.uint8), blocks)).settings(blocks)
    undo = tableau.inverse()
    assert len(stim.Tableau.from_stabilizers(paulis(form, 0))) == n
    assert not any(undo(pauli).to_numpy()[0].any() for pauli in paulis(form, 0))


@pytest.mark.parametrize("n", WIDTHS)
def test_pauli_settings_as_cliffords(n):
    bases = np.random.default_rng(n).integers(3, size=(1, n), dtype=np.uint8)
    expected = [stim.PauliString("I" * j + "XYZ"[basis] + "I" * (n - 1 - j)) for j, basis in enumerate(bases[0])]
    assert paulis(PauliSettings(bases).as_clifford(), 0) == expected


def test_a_block_is_drawn_alike_in_a_wide_setting_and_alone():
    wide = sample_settings(((0, 1, 2), tuple(range(3, 70))), 3, np.random.default_rng(1))
    alone = sample_settings(((0, 1, 2),), 3, np.random.default_rng(1))
    assert (wide.x[:, :3] >> 67).tolist() == alone.x.tolist()


@pytest.mark.parametrize(
    ("sizes", "message"), [((1001, 0, 1), "1 to 1,000"), ((100, 29, 1), "limit is 128"), ((50, 50, 10**6), "20,000")]
)
def test_limits(sizes, message):
    with pytest.raises(InputError, match=message):
        qkred.random_settings(*sizes)
