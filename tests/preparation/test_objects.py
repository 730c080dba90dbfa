import numpy as np
import pytest
import stim

import qkred


def test_a_qobj_brings_its_own_dimensions():
    qutip = pytest.importorskip("qutip")
    ket = qutip.rand_ket([3, 2], seed=1)
    for given in (ket, ket.dag(), qutip.ket2dm(ket)):
        state = qkred.load_state(given)
        assert state.dims == (3, 2) and not state.notices
        assert np.allclose(state.marginal("A"), ket.ptrace(0).full())
    assert qkred.certify_exact(ket, dims=(3, 2)).schmidt_number_at_least == 2
    with pytest.raises(qkred.InputError, match=r"dimensions \[3, 2\]"):
        qkred.load_state(ket, dims=(2, 3))
    with pytest.raises(qkred.InputError, match="no state"):
        qkred.load_state(qutip.to_super(qutip.sigmax()))


@pytest.mark.parametrize("sites", [[2, 3, 2, 4], [2, 2, 2, 2]])
def test_a_qobj_is_cut_by_its_subsystems(sites):
    qutip = pytest.importorskip("qutip")
    rho = qutip.rand_dm(sites, seed=2)
    expected = rho.ptrace([0, 1, 3]).permute([2, 0, 1]).full()
    assert np.allclose(qkred.load_state(rho, a=[3], b=[0, 1]).density_matrix(), expected)


def test_stim_circuits_and_tableaux():
    circuit = stim.Circuit("H 0 2\nS 0\nCX 0 3\nSQRT_X 3\nCY 2 1\nCZ 1 0\nI 4")
    amplitudes = circuit.to_tableau().to_state_vector(endian="big").astype(complex)
    expected = qkred.load_state(amplitudes, a=[3, 4], b=[0, 2], rounding=1e-6).density_matrix()
    for given in (circuit, circuit.to_tableau()):
        assert np.allclose(qkred.load_state(given, a=[3, 4], b=[0, 2]).density_matrix(), expected, atol=1e-6)
    with pytest.raises(qkred.InputError, match="is noise"):
        qkred.load_state(stim.Circuit("CX 0 1\nX_ERROR(0.1) 0"))
