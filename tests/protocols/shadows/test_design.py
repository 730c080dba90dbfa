import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import qkred
from qkred.frames.sampling import sample_outcomes
from qkred.protocols.shadows.design.gate import is_shadow_design
from qkred.records.outcomes import Outcomes
from qkred.records.resampling import deal, merge_rows
from qkred.records.settings import PauliSettings, UnitarySettings
from qkred.records.shadow import ShadowRecord
from tests import oracle


def all_bases(n):
    return np.array(list(itertools.product(range(3), repeat=n)), dtype=np.uint8)


def measure(rho, drawn, shots, rng):
    drawn = PauliSettings(drawn.astype(np.uint8)) if isinstance(drawn, np.ndarray) else drawn
    return ShadowRecord(drawn, sample_outcomes(rho, drawn, shots, rng))


def check_errors(draw, truth, trials, **cut):
    """The moments have no bias, and their errors describe their scatter."""
    moments = [qkred.analyze(draw(), method="hankel", **cut).moments for _ in range(trials)]
    for name in ("p2", "p3", "a2", "t2"):
        values, errors = np.transpose([(each[name].value, each[name].stderr) for each in moments])
        assert abs(values.mean() - truth[name]) < 4 * values.std() / np.sqrt(trials), name
        ratio, slack = np.sqrt(np.mean(errors**2)) / values.std(), 4 / np.sqrt(2 * trials)
        assert 1 - slack < ratio < np.sqrt(2) + slack, name


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(0, 999), st.booleans())
def test_dealing_keeps_every_shot_and_shares_evenly(seed, many):
    rng = np.random.default_rng(seed)
    outcomes = Outcomes.from_dense(rng.integers(2, 10**7 if many else 9, size=(4, 3)))
    parts = rng.integers(1, 6, size=4)
    dealt, owner = deal(outcomes, parts, rng), np.repeat(np.arange(4), parts)
    assert np.array_equal(merge_rows(dealt, owner, 4).dense(3), outcomes.dense(3))
    assert np.all(np.abs(dealt.shots - (outcomes.shots / parts)[owner]) < 1)


def test_a_complete_table_has_the_variance_of_its_shots_even_with_unequal_counts():
    rng = np.random.default_rng(1)
    rho = oracle.random_state(8, 2, rng)
    bases = np.vstack([all_bases(3), np.full((20, 3), 2)])
    truth = oracle.exact_moments(oracle.reduce_to(rho, (2, 2, 2), [2, 0, 1]), (4, 2))
    check_errors(lambda: measure(rho, bases, 30, rng), truth, 80, a=[2, 0])


def test_a_complete_table_certifies_by_every_method():
    rng = np.random.default_rng(2)
    record = measure(oracle.schmidt_state([0.55, 0.3, 0.15], (4, 4), rng), all_bases(4), 2000, rng)
    for options in ({"method": "witness"}, {"method": "hankel", "order": 5}, {"guarantee": "finite-sample"}):
        certificate = qkred.analyze(record, **options)
        assert (certificate.schmidt_number_at_least, certificate.details["design"]) == (3, "complete table")


def test_a_full_set_of_unbiased_qutrit_bases_is_a_complete_table():
    rng, level = np.random.default_rng(3), np.arange(3)
    fourier = [np.exp(2j * np.pi * (np.outer(level, level) + s * level**2) / 3) / np.sqrt(3) for s in range(3)]
    menu = np.array([np.eye(3), *fourier])
    drawn = UnitarySettings((np.repeat(menu, 4, axis=0), np.tile(menu, (4, 1, 1))))
    rho = oracle.schmidt_state([0.4, 0.35, 0.25], (3, 3), rng, noise=0.1)
    certificate = qkred.analyze(measure(rho, drawn, 3000, rng))
    assert (certificate.schmidt_number_at_least, certificate.details["design"]) == (3, "complete table")
    p2 = certificate.moments.p2
    assert abs(p2.value - np.trace(rho @ rho).real) < 4 * p2.stderr < 0.04


@pytest.mark.parametrize("kind", ["repeated", "distinct", "haar"])
def test_shots_of_one_setting_are_not_counted_as_independent(kind):
    rng = np.random.default_rng(4)
    rho = oracle.random_state(16, 2, rng)

    def draw():
        if kind == "haar":
            return measure(rho, oracle.haar_settings((2,) * 4, 40, rng)[np.repeat(np.arange(40), 20)], 1, rng)
        bases = all_bases(4)[rng.choice(81, 40, replace=kind == "repeated")]
        return measure(rho, np.repeat(bases, 20, axis=0), 1, rng)

    check_errors(draw, oracle.exact_moments(rho, (4, 4)), 150, a=[0, 1])


def test_a_sorted_file_certifies_as_much():
    rng = np.random.default_rng(5)
    record = measure(oracle.schmidt_state([0.5, 0.5], (4, 4), rng), rng.integers(3, size=(1500, 4)), 1, rng)
    for rows in (slice(None), np.lexsort(record.settings.bases.T)):
        certificate = qkred.analyze(record[rows])
        assert (certificate.schmidt_number_at_least, certificate.details["settings"]) == (2, 1500)


RNG = np.random.default_rng(6)


@pytest.mark.parametrize(
    ("bases", "shots", "cause"),
    [
        (np.full((500, 4), 2), 1, "only 1 of the 81"),
        (np.repeat(np.arange(3), 4).reshape(3, 4), 1000, "only 3 of the 81"),
        (RNG.choice(3, size=(3000, 6), p=[0.2, 0.2, 0.6]), 1, "biased"),
        (RNG.choice(3, size=(300, 6), p=[0.2, 0.2, 0.6]), 100, "biased"),
        (RNG.choice([0, 2], size=(2000, 4)), 1, "biased"),
        (RNG.integers(3, size=(2000, 3))[:, [0, 1, 2, 0, 1, 2]], 1, "biased|not independent"),
        (all_bases(4)[:-1], 100, "1 of the 81 missing"),
        (all_bases(4)[:40], 100, "biased"),
        (all_bases(4)[:54], 100, "biased"),
        (all_bases(3)[:18], 1000, "biased"),
    ],
)
def test_a_list_of_bases_that_cannot_support_the_analysis_is_refused(bases, shots, cause):
    size = 2 ** bases.shape[1]
    with pytest.raises(qkred.InputError, match=cause):
        is_shadow_design(measure(np.eye(size) / size, bases, shots, np.random.default_rng(0)), None, None)


@pytest.mark.parametrize("fault", ["real", "shared", "grid"])
def test_unitaries_that_are_no_independent_design_are_refused(fault):
    rng = np.random.default_rng(7)
    first, second = oracle.haar_settings((2, 2), 400, rng).unitaries
    if fault == "real":
        first = np.linalg.qr(rng.normal(size=(400, 2, 2)))[0].astype(complex)
    elif fault == "shared":
        second = first
    else:
        first, second = np.repeat(first[:20], 20, axis=0), np.tile(second[:20], (20, 1, 1))
    with pytest.raises(qkred.InputError, match="not independent"):
        is_shadow_design(measure(np.eye(4) / 4, UnitarySettings((first, second)), 10, rng), None, None)
