"""Certificates from Poisson counts on product projectors."""

from dataclasses import replace

import numpy as np
import pytest

import qkred
from qkred.protocols.calibration import case_state
from qkred.protocols.fixed.simulation import SIXTEEN, all_pairs, draw_projectors, tilted_kets, unbiased_bases
from tests.protocols.fixed.labs import haar, overcomplete_kets, polarisation_kets, pure

THIRTY_SIX = [a + b for a in "HVDARL" for b in "HVDARL"]


def count(state, kets, total, times=None, degrees=0.0, seed=0):
    times = np.ones(len(kets[0])) if times is None else times
    return draw_projectors(state, kets, times, total, np.random.default_rng(seed), degrees)


@pytest.mark.parametrize("names", [SIXTEEN, THIRTY_SIX])
@pytest.mark.parametrize("state", ["bell:noise=0.1", "rotated bell:noise=0.1"])
def test_polarisation_tables(names, state):
    found = qkred.analyze(count(case_state(state), polarisation_kets(names), 250 * len(names)))
    assert (found.schmidt_number_at_least, found.details["misfit"]) == (2, None)
    assert 0.7 < found.details["fidelity_at_least"] < 0.925


def test_times_are_used():
    kets, times = polarisation_kets(SIXTEEN), np.random.default_rng(0).uniform(0.2, 3, 16)
    assert qkred.analyze(count(case_state("bell:noise=0.1"), kets, 10**4, times)).schmidt_number_at_least == 2
    separable = qkred.analyze(count(case_state("isotropic:d=2,F=0.5"), kets, 10**8, times))
    assert (separable.schmidt_number_at_least, separable.warnings) == (1, ())


def test_vectors_that_form_no_basis_in_unequal_dimensions():
    kets = haar(3, 1, 200)[:, 0], haar(4, 2, 200)[:, 0]
    for rank in (2, 3):
        record = count(pure(np.eye(3, 4) * (np.arange(4) < rank) @ haar(4, 3), 0.02), kets, 10**6)
        assert qkred.analyze(record, a=[1]).schmidt_number_at_least == rank


def test_a_large_table_is_grouped_into_bases_in_any_order_and_times():
    rng, bases = np.random.default_rng(0), unbiased_bases(23, 3)
    order = rng.permutation(3 * 23**2)
    kets = tuple(side[order] for side in all_pairs(bases.conj(), bases))
    for rank in (15, 23):
        state = pure(np.diag(np.arange(23) < rank) * 1.0, 0.005)
        found = qkred.analyze(count(state, kets, 10**6, rng.choice([1.0, 2.0], len(order))))
        assert found.schmidt_number_at_least == rank and "of the counts" in found.warnings[0]


@pytest.mark.parametrize("rank", [9, 13])
def test_tilted_bases(rank):
    weights = np.exp(-np.arange(13) / 6)
    kets = tilted_kets(weights, 2)
    record = count(pure(np.diag(weights**0.5 * (np.arange(13) < rank))), all_pairs(kets, kets.conj()), 10**7)
    found = qkred.analyze(record)
    assert found.schmidt_number_at_least == rank and "fidelity_at_least" not in found.details
    # Holograms for tilted vectors have an efficiency of their own.
    brighter = replace(record, counts=record.counts * np.repeat([1, 3], 169))
    assert qkred.analyze(brighter).schmidt_number_at_least == rank


def test_levels_that_no_projector_touches_are_left_out():
    kets = tuple(np.pad(side, [(0, 0), (1, 9)]) for side in polarisation_kets(SIXTEEN))
    found = qkred.analyze(count(pure(np.eye(12)), kets, 10**4))
    assert found.schmidt_number_at_least == 2 and "fidelity_at_least" not in found.details


@pytest.mark.parametrize("state", ["product", "rotated product", "dephased bell", "isotropic:d=2,F=0.5"])
def test_a_separable_source_is_not_certified_for_its_misfit(state):
    kets = polarisation_kets(THIRTY_SIX)
    found = [qkred.analyze(count(case_state(state), kets, 10**8, degrees=1, seed=seed)) for seed in range(6)]
    assert all(each.schmidt_number_at_least == 1 and "fit no state" in each.warnings[0] for each in found)


@pytest.mark.parametrize("d", [3, 11])
def test_nor_is_one_of_more_levels(d):
    vector = haar(d, 4)[0]
    state, kets = pure(np.outer(vector, vector.conj())), overcomplete_kets(d)
    found = [qkred.analyze(count(state, kets, 10**8, degrees=1, seed=seed)) for seed in range(3)]
    assert all(each.schmidt_number_at_least == 1 and each.details["misfit"] for each in found)


def test_a_bell_pair_with_the_same_errors_is_certified_with_a_warning():
    record = count(case_state("bell"), polarisation_kets(THIRTY_SIX), 10**8, degrees=1)
    found = qkred.analyze(record)
    assert found.schmidt_number_at_least == 2 and "fit no state" in found.warnings[0]
    assert found.measurement_error == 0 and 0.005 < found.details["systematic_error"] < found.tolerance
    assert qkred.analyze(record, measurement_error=found.tolerance).schmidt_number_at_least == 2


@pytest.mark.parametrize(("names", "reason"), [("HH HV VH VV", "one basis only"), ("HH VV DD", "Count every pair")])
def test_tables_that_cannot_show_entanglement_are_refused(names, reason):
    with pytest.raises(qkred.InputError, match=reason):
        qkred.analyze(count(case_state("bell"), polarisation_kets(names.split()), 1000))
