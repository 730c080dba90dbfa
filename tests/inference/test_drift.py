import re

import numpy as np
import pytest

from qkred.inference.drift import drift_warnings

STEADY = {
    "normal": lambda rng, n: rng.normal(size=n),
    "long tails": lambda rng, n: rng.standard_cauchy(n),
    "rare failures": lambda rng, n: 1.0 * (rng.random(n) > 0.01),
    "constant": lambda rng, n: np.ones(n),
}


@pytest.mark.parametrize("kind", STEADY)
def test_a_steady_source_raises_no_alarm(kind):
    rng = np.random.default_rng(0)
    # 0.06 alarms are allowed on average, so two have a chance of 0.002.
    assert sum(bool(drift_warnings(STEADY[kind](rng, n))) for n in (0, 1, 2, 10, 100, 2000) * 100) <= 1


@pytest.mark.parametrize("death", [30, 500, 950])
def test_a_source_that_dies_is_reported_with_when(death):
    scores = np.random.default_rng(death).normal(1.0 * (np.arange(1000) < death), 0.1)
    (warning,) = drift_warnings(scores, sizes=np.full(1000, 2), first=100)
    when, total = (int(n.replace(",", "")) for n in re.search(r"setting ([\d,]+) of ([\d,]+)", warning).groups())
    assert abs(when - (101 + 2 * death)) <= 10
    assert total == 2100
    assert "fell" in warning
