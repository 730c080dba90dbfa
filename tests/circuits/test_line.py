import numpy as np
import pytest
import stim
from hypothesis import given
from hypothesis import settings as hypothesis_settings
from hypothesis import strategies as st

from qkred.circuits.cliffords import sample_settings, setting_tableau
from qkred.circuits.ensembles import ensemble_blocks
from qkred.circuits.line.search import NO_GATE, TURNS
from qkred.circuits.line.synthesis import line_circuits
from qkred.records.settings import CliffordSettings
from qkred.support.errors import InputError


def tableau_of(circuits, index):
    text = [f"I {site}" for site in circuits.sites]
    for gate in circuits.gates[index][circuits.gates[index] != NO_GATE]:
        first, second = circuits.sites[gate // 9], circuits.sites[gate // 9 + 1]
        text += [f"{name} {first}" for name in TURNS[gate % 9 // 3]]
        text += [f"{name} {second}" for name in TURNS[gate % 3]]
        text.append(f"CZ {first} {second}")
    for site, (turn, flip) in enumerate(zip(circuits.turns[index], circuits.flips[index], strict=True)):
        text += [f"{name} {site}" for name in TURNS[turn] + ("X",) * int(flip)]
    return stim.Circuit("\n".join(text)).to_tableau()


@hypothesis_settings(derandomize=True, max_examples=40, deadline=None)
@given(st.sampled_from(["global", "party", "pauli"]), st.integers(1, 6), st.integers(0, 6), st.integers(0, 2**32))
def test_circuits_measure_what_they_report_and_that_is_the_drawn_group(ensemble, n_a, n_b, seed):
    rng = np.random.default_rng(seed)
    drawn = sample_settings(ensemble_blocks(ensemble, n_a, n_b), 5, rng)
    circuits = line_circuits(drawn, [rng.permutation(block).tolist() for block in drawn.blocks])
    for index in range(len(drawn)):
        undo = tableau_of(circuits, index).inverse()
        reported, wanted = setting_tableau(circuits.measured, index).inverse(), setting_tableau(drawn, index)
        for site in range(n_a + n_b):
            assert undo.z_output(site) == reported.z_output(site)
            assert not wanted(undo.z_output(site)).to_numpy()[0].any()


@pytest.mark.parametrize(("n", "most"), [(4, 3.3), (6, 8.5), (8, 16)])
def test_mean_cz_count(n, most):
    drawn = sample_settings(ensemble_blocks("global", n, 0), 1000, np.random.default_rng(n))
    assert (line_circuits(drawn).gates != NO_GATE).sum(axis=1).mean() < most


def test_no_gate_crosses_the_cut_in_party_settings_and_pauli_settings_have_none():
    rng = np.random.default_rng(1)
    party = line_circuits(sample_settings(ensemble_blocks("party", 3, 2), 300, rng))
    assert set((party.gates[party.gates != NO_GATE] // 9).tolist()) == {0, 1, 3}
    assert (line_circuits(sample_settings(ensemble_blocks("pauli", 3, 2), 300, rng)).gates == NO_GATE).all()


def test_the_signs_change_the_final_flips_and_nothing_else():
    drawn = sample_settings(ensemble_blocks("global", 2, 3), 200, np.random.default_rng(2))
    unsigned = CliffordSettings(drawn.x, drawn.z, np.zeros_like(drawn.signs), drawn.blocks)
    flipped, plain = line_circuits(drawn), line_circuits(unsigned)
    assert np.array_equal(flipped.gates, plain.gates) and np.array_equal(flipped.turns, plain.turns)
    assert np.array_equal(flipped.flips, drawn.signs)
    assert np.array_equal(flipped.measured.signs ^ plain.measured.signs, drawn.signs)


def test_a_circuit_does_not_depend_on_the_settings_beside_it():
    drawn = sample_settings(ensemble_blocks("global", 3, 3), 600, np.random.default_rng(3))
    together, alone = line_circuits(drawn).measured[550:560], line_circuits(drawn[550:560]).measured
    assert all(np.array_equal(getattr(together, name), getattr(alone, name)) for name in ("x", "z", "signs"))


def test_paulis_that_do_not_commute_are_refused():
    x, z, signs = np.array([[[2, 0]], [[0, 2]], [[0, 0]]], dtype=np.uint16)
    with pytest.raises(ValueError, match="not stabilizer groups"):
        line_circuits(CliffordSettings(x, z, signs.astype(np.uint8), ((0, 1),)))


@pytest.mark.parametrize("sizes", [(16, 1), (5,) * 8, (3, 1, 6) * 10])
def test_many_blocks_of_a_wide_setting(sizes):
    rng = np.random.default_rng(1)
    blocks = tuple(tuple(part.tolist()) for part in np.split(np.arange(sum(sizes)), np.cumsum(sizes)[:-1]))
    drawn = sample_settings(blocks, 1, rng)
    circuits = line_circuits(drawn, [rng.permutation(block).tolist() for block in reversed(blocks)])
    undo = tableau_of(circuits, 0).inverse()
    reported, wanted = setting_tableau(circuits.measured, 0).inverse(), setting_tableau(drawn, 0)
    for site in range(sum(sizes)):
        assert undo.z_output(site) == reported.z_output(site)
        assert not wanted(undo.z_output(site)).to_numpy()[0].any()


def test_a_block_too_long_for_the_search_is_refused():
    with pytest.raises(InputError, match=r"17 qubits.* 16"):
        line_circuits(sample_settings(ensemble_blocks("global", 17, 0), 1))
