"""A run that no data could bring to a certificate is refused before it can cost anything."""

import re

import pytest

import qkred
from qkred.backends.base import Backend
from tests.protocols.target.cases import bell_pairs


class Paid(Backend):
    name = "paid"
    remote = True


def needed(pairs, **options):
    with pytest.raises(qkred.InputError, match="even with perfect data") as refusal:
        qkred.dry_run(bell_pairs(pairs), backend=Paid(), **options)
    return int(re.search(r"([\d,]+) (settings|shots a circuit)", str(refusal.value))[1].replace(",", ""))


@pytest.mark.parametrize(
    ("pairs", "options"),
    [
        (2, {"protocol": "target", "shots": 25_000}),
        (1, {"protocol": "target", "confidence": 0.9999}),
        (1, {"parties": "each"}),
        (2, {"ensemble": "global"}),
        (2, {"ensemble": "pauli"}),
        (1, {"ensemble": "haar"}),
        (1, {"guarantee": "finite-sample"}),
    ],
)
def test_the_named_size_is_accepted_and_one_setting_less_certifies_nothing(pairs, options):
    settings = needed(pairs, settings=4, **options)
    assert qkred.dry_run(bell_pairs(pairs), backend=Paid(), settings=settings, **options).jobs
    for seed in range(3):
        made = qkred.certify(bell_pairs(pairs), backend="ideal", settings=settings - 1, seed=seed, **options)
        assert made.schmidt_number_at_least == 1


def test_permutation_tests_need_shots():
    shots = needed(1, protocol="permutation", shots=4)
    assert qkred.dry_run(bell_pairs(1), backend=Paid(), protocol="permutation", shots=shots).jobs


def test_a_measurement_error_can_make_every_size_hopeless():
    with pytest.raises(qkred.InputError, match="No size would"):
        qkred.dry_run(bell_pairs(1), backend=Paid(), protocol="target", measurement_error=0.45)
