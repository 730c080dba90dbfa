import itertools

import numpy as np
import pytest

import qkred
from qkred.protocols.shadows.design import gate
from qkred.protocols.shadows.design.gate import independent_rows, is_shadow_design, record_cut
from qkred.records.outcomes import Outcomes
from qkred.records.settings import PauliSettings, UnitarySettings
from qkred.records.shadow import ShadowRecord
from tests import oracle
from tests.protocols.shadows.test_design import all_bases, measure


def unbiased_bases(d, count=None):
    level = np.arange(d)
    phases = (np.outer(level, level) + s * level**2 for s in range((count or d + 1) - 1))
    return np.array([np.eye(d), *(np.exp(2j * np.pi * (phase % d) / d) / np.sqrt(d) for phase in phases)])


def haar(d, count, rng):
    return np.linalg.qr(rng.normal(size=(count, d, 2 * d)).view(complex))[0]


def blank(settings, shots=100):
    rows = len(settings)
    return ShadowRecord(settings, Outcomes(np.arange(rows + 1), np.zeros(rows, dtype=int), np.full(rows, shots)))


def rows_of(record):
    return independent_rows(record, record_cut(record, None, None))


@pytest.mark.parametrize(("d", "count"), [(3, 4), (5, 2), (11, 12), (11, 10), (19, 20), (31, 15), (499, 2)])
def test_matched_unbiased_bases_are_declined(d, count):
    bases = unbiased_bases(d, count)
    with pytest.raises(qkred.InputError, match="shadows"):
        is_shadow_design(blank(UnitarySettings((bases, bases.conj()))), None, None)


@pytest.mark.parametrize(("d", "count"), list(itertools.product((2, 3, 8), (3, 10, 25, 49, 300))))
def test_random_bases_are_declined_if_matched_or_very_few(d, count):
    rng = np.random.default_rng(count)
    bases = haar(d, count, rng)
    with pytest.raises(qkred.InputError, match=r"not independent|too few"):
        is_shadow_design(blank(UnitarySettings((bases, bases.conj()))), None, None)
    assert count < 10 or is_shadow_design(blank(UnitarySettings((bases, haar(d, count, rng)))), None, None)


def test_a_table_of_some_unbiased_bases_is_declined():
    bases = unbiased_bases(5, 4)
    with pytest.raises(qkred.InputError, match="2-design"):
        is_shadow_design(blank(UnitarySettings((np.repeat(bases, 4, 0), np.tile(bases, (4, 1, 1))))), None, None)


@pytest.mark.parametrize("decimals", [15, 4])
def test_phases_and_the_order_of_rows_do_not_make_another_basis(decimals):
    rng, menu = np.random.default_rng(1), unbiased_bases(3)
    rho = oracle.schmidt_state([0.4, 0.35, 0.25], (3, 3), rng, noise=0.05)
    plain = [np.repeat(menu, 8, axis=0), np.tile(menu, (8, 1, 1))]
    disguised = [
        np.array([rng.permutation(basis) * np.exp(6j * rng.random((3, 1))) for basis in site]) for site in plain
    ]
    counts = measure(rho, UnitarySettings(tuple(disguised)), 3000, rng).outcomes.dense(9)
    certificate = qkred.analyze(qkred.from_unitaries([site.round(decimals) for site in disguised], counts=counts))
    assert (certificate.schmidt_number_at_least, certificate.details["settings"]) == (3, 16)
    assert abs(certificate.moments.p2.value - np.trace(rho @ rho).real) < 4 * certificate.moments.p2.stderr < 0.04


@pytest.mark.parametrize("n", [2, 5, 300])
def test_random_rows_stay_the_units_in_their_order(n):
    bases = np.random.default_rng(n).integers(3, size=(200, n), dtype=np.uint8)
    design = rows_of(blank(PauliSettings(bases)))
    assert design.in_order and np.array_equal(design.settings.bases, bases)
    shot_by_shot = rows_of(blank(PauliSettings(np.repeat(bases, 7, axis=0)), 1))
    assert shot_by_shot.in_order and np.array_equal(shot_by_shot.settings.bases, bases)
    assert set(shot_by_shot.outcomes.shots) == {7}
    in_alphabet = rows_of(blank(PauliSettings(bases[np.lexsort(bases.T)])))
    assert len(in_alphabet.settings) == 200 and not in_alphabet.in_order and not in_alphabet.pooled


def test_wide_records_are_checked_site_by_site_and_pair_by_pair():
    rng = np.random.default_rng(2)
    bases, sites = rng.integers(3, size=(150, 200), dtype=np.uint8), [haar(2, 150, rng) for _ in range(200)]
    assert rows_of(blank(UnitarySettings(tuple(sites)))).in_order
    bases[:, 170], sites[170] = bases[:, 3], sites[3].conj()
    for settings in (PauliSettings(bases), UnitarySettings(tuple(sites))):
        with pytest.raises(qkred.InputError, match="3 and 170 are not independent"):
            rows_of(blank(settings))
    for fixed in (np.tile(all_bases(2), 100), np.tile(all_bases(2), (30, 100)), np.tile(all_bases(4), 50)):
        with pytest.raises(qkred.InputError, match=r"too few|not independent"):
            rows_of(blank(PauliSettings(fixed)))


def test_an_analysis_examines_the_design_once(monkeypatch):
    calls, examine = [], gate.examine_design
    monkeypatch.setattr(gate, "examine_design", lambda *given: calls.append(1) or examine(*given))
    qkred.analyze(measure(np.eye(4) / 4, all_bases(2), 100, np.random.default_rng(3)))
    assert len(calls) == 1
