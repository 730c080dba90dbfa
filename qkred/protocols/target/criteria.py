"""The names and the words of this protocol's criteria. A design makes their tests, all k at once."""

from typing import Any

from qkred.inference.criterion import Criterion
from qkred.protocols.target.design import ERROR_RATES, FIDELITY, WITNESS


def _criterion(name: str, label: str, procedure: str) -> tuple[str, Criterion[Any]]:
    return name, Criterion(name, label, lambda data, level: (), procedure, finite_sample=True)


CRITERIA = dict(
    [
        _criterion(FIDELITY, "fidelity test", "a lower confidence limit on a fidelity, found by betting"),
        _criterion(
            ERROR_RATES,
            "error-rate test",
            "an upper confidence limit on the entropy of the failures of the target's stabilizers, found by betting",
        ),
        _criterion(
            WITNESS, "target's witness", "a witness that was computed from the target before the data were taken"
        ),
    ]
)
