import itertools

import numpy as np
import pytest

import qkred
from qkred.experiments.reporting import growth
from qkred.experiments.reporting.growth import trace_growth
from qkred.protocols.registry import find_analyser


def grown(record, **options):
    def analyse(part):
        return qkred.analyze(part, **options)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(growth, "LEAST_BUDGET", 1e6)
        whole = analyse(record)
        return trace_growth(find_analyser(whole.details["protocol"]).thinning(record, whole), whole, analyse)


def bell_counts(basis, shots, rng):
    same = {"XX": 1, "YY": 0, "ZZ": 1}.get(basis, 0.5)
    counts = rng.multinomial(shots, np.array([same, 1 - same, 1 - same, same]) / 2)
    return dict(zip(("00", "01", "10", "11"), counts.tolist(), strict=True))


def test_parts_of_a_run_are_its_first_settings(tmp_path):
    qkred.certify("max-entangled:d=4", backend="ideal", settings=600, seed=1, out=tmp_path)
    record = qkred.read_run(tmp_path).record
    result = grown(record)
    assert result.unit == "settings" and result.amounts[0] == 30 and result.amounts[-1] == 600
    assert list(result.amounts) == sorted(set(result.amounts)) and not result.abridged
    assert result.certificates[-2] == qkred.analyze(record[: result.amounts[-2]])
    assert [part.schmidt_number_at_least for part in result.certificates[:: len(result.amounts) - 1]] == [1, 4]


def test_permutation_tests_lose_shots_and_keep_their_values(tmp_path):
    qkred.certify("bell", backend="ideal", protocol="permutation", shots=10**6, seed=1, out=tmp_path)
    result = grown(qkred.read_run(tmp_path).record)
    assert result.unit == "shots" and len(result.amounts) == 9
    for amount, part in zip(result.amounts, result.certificates, strict=True):
        assert part.moments.a2.stderr == pytest.approx(np.sqrt(0.75 * 5 / amount), rel=0.3)
        assert abs(part.moments.a2.value - 0.5) < 4.5 * part.moments.a2.stderr


def test_a_complete_table_stays_complete():
    rng = np.random.default_rng(0)
    table = {basis: bell_counts(basis, 8000, rng) for basis in map("".join, itertools.product("XYZ", repeat=2))}
    result = grown(qkred.from_pauli_counts(table))
    assert result.unit == "shots" and len(result.amounts) == 9
    assert {part.details["design"] for part in result.certificates} == {"complete table"}


def test_a_file_sorted_by_basis_gives_unbiased_parts():
    rng = np.random.default_rng(0)
    recipes = rng.integers(3, size=(3000, 7))
    recipes = recipes[np.lexsort(recipes.T)]
    result = grown(qkred.from_pennylane(rng.integers(2, size=recipes.shape), recipes), method="hankel")
    assert len(result.amounts) == 9 and "random" in result.parts


@pytest.mark.parametrize("known", [True, False])
@pytest.mark.parametrize(("fixed", "linear"), [(60, 0), (30, 30), (5, 100), (0, 100), (0.01, 0.05)])
def test_the_budget(monkeypatch, fixed, linear, known):
    clock = [0.0]
    monkeypatch.setattr(growth.time, "process_time", lambda: clock[0])

    def analyse(share):
        clock[0] += fixed * (share > 0.01) + linear * share  # on thin data the costly tests are declined
        return share

    shares = growth._shares(30 / 10**6)
    found, abridged = growth._within_budget(analyse, shares, fixed + linear if known else None)
    assert found and clock[0] <= max(fixed + linear, growth.LEAST_BUDGET)
    assert abridged == (len(found) < len(shares))
    assert not (abridged and known and fixed < 1)
