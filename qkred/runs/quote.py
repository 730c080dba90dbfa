"""What a run would cost, to show before anything is spent."""

from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

HEADROOM = 1.5
"""The margin on a time that is only estimated, or that has proved too short."""


@dataclass(frozen=True)
class Quote:
    """What a run, or a part of one, would cost: the result of `dry_run`. What is not known is None.

    Attributes:
        remote: Whether the jobs go to a service that charges for them, or to a backend that may be one.
        executions: The shots of all circuits together.
        qpu_seconds: An estimate. With early stopping (`until`), it is for a run that does not stop early.
        depth, two_qubit_gates: Means over the circuits.
        max_qpu_seconds: The spending cap, if one was given.
        details: What the backend chose, such as the physical qubits.
        max_shots: The limit on the shots of the whole run, if one was given.
        notes: What qkred chose, and how long a slow simulation will take.
    """

    backend: str
    remote: bool
    jobs: int
    executions: int
    qpu_seconds: float | None = None
    depth: float | None = None
    two_qubit_gates: float | None = None
    max_qpu_seconds: float | None = None
    warnings: tuple[str, ...] = ()
    details: Mapping[str, Any] = field(default_factory=dict)
    max_shots: int | None = None
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        added = quota_warnings(self.qpu_seconds, self.details.get("quota_seconds_left"))
        object.__setattr__(self, "warnings", tuple(dict.fromkeys((*self.warnings, *added))))

    def to_dict(self) -> dict[str, Any]:
        """Every field, as JSON values."""
        return asdict(self)

    def _repr_html_(self) -> str:
        from qkred.report.cards import quote_card

        return quote_card(self.to_dict())


Consent = Callable[[Quote], bool]


def quota_warnings(estimate: float | None, left: float | None) -> tuple[str, ...]:
    """What to know before spending, if the account's quota will not last."""
    if estimate is None or left is None or estimate <= left:
        return ()
    return (
        f"The estimate of {estimate:,.1f} QPU seconds exceeds the {left:,.0f} that are left of the instance's quota. "
        "Jobs past the quota may be stopped, or wait until it is renewed.",
    )


def cap_warnings(estimate: float | None, available: float | None) -> tuple[str, ...]:
    """What to know before spending, if the cap leaves little room."""
    if estimate is None or available is None or HEADROOM * estimate <= available:
        return ()
    if estimate > available:
        return (f"The estimate exceeds the {max(available, 0):.4g} QPU seconds that the spending cap allows.",)
    return (
        "The spending cap is close to the estimate. A job that passes its share of the cap is stopped and charged, "
        f"and returns nothing. A cap of at least {HEADROOM:g} times the estimate is safer.",
    )
