"""What the planner asks of a protocol, and the tools with which one answers. Nothing here is sent to a service."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from qkred.backends.base import Backend, Task
from qkred.circuits.local import LocalSettings
from qkred.circuits.work import Needs, Work
from qkred.preparation.load import Preparation
from qkred.protocols.chunks import spans
from qkred.records.outcomes import Outcomes
from qkred.support.errors import InputError

TOO_SMALL = "the violation is too small to find in practice"

_PRACTICAL_EXECUTIONS = 10**8  # about seven hours of a fast device
PRICED_SETTINGS = 32
"""Local settings all cost about the same, so a few are compiled to price them."""

MOST_TRIAL_QUBITS = 10
"""A plan simulates many analyses with D × D matrices. Wider shadows are priced by one trial run."""

_MOST_QUBITS_AT_HIGH_ORDER = 8


@dataclass(frozen=True)
class PlanOption:
    """One way to measure, and what it takes to certify `target` with 90% power.

    Attributes:
        ensemble: None for a protocol that has none.
        reachable: The highest bound that unlimited data would certify. At 1, the option can never detect the state.
        target: The bound that the costs are for, or None if the option cannot reach the one asked for.
        settings: Random settings, or for permutation tests the circuits.
        shots: For each setting or circuit.
        two_qubit_gates: The mean for a compiled circuit on a device. On a simulator, those of the measurement alone,
            with each Fredkin gate counted as 7.
        qpu_seconds: None on a plain simulator.
        extrapolated: The need is beyond what was simulated, and was scaled up from there.
        test: The criterion in words, where `method` does not say it all.
    """

    protocol: str
    ensemble: str | None
    method: str
    order: int
    reachable: int
    target: int | None = None
    settings: int | None = None
    shots: int | None = None
    executions: int | None = None
    two_qubit_gates: float | None = None
    depth: float | None = None
    qpu_seconds: float | None = None
    extrapolated: bool = False
    note: str = ""
    test: str = ""

    @property
    def label(self) -> str:
        """A short name."""
        return f"{self.ensemble or ''} {self.protocol}, {self.test or self.method}".lstrip()

    @property
    def is_practical(self) -> bool:
        """Whether it has a cost that a device could bear."""
        return self.executions is not None and self.executions <= _PRACTICAL_EXECUTIONS


@dataclass(frozen=True)
class Offer:
    """A row of a plan, with the arguments of `certify` that run it. Its cost counts `penalty` times in the choice."""

    option: PlanOption
    arguments: Mapping[str, Any] = field(default_factory=dict)
    penalty: float = 1.0


@dataclass(frozen=True, eq=False)
class Inquiry:
    """What a plan is for.

    Attributes:
        open: Opens the backend for work with these needs.
        target: The bound to price, or None for the highest that each option reaches.
        shots: For each setting.
        order: The highest moment order to consider.
        warnings: The plan's warnings, to which a protocol may add.
        later: Rows are shown as they come. Here a protocol leaves what makes its slower or less useful rows, which is
            called once every protocol has given its first ones.
    """

    preparation: Preparation
    open: Callable[[Needs], Backend]
    target: int | None
    shots: int
    order: int
    confidence: float
    rng: np.random.Generator
    warnings: list[str]
    later: list[Callable[["Inquiry"], Iterator[Offer]]] = field(default_factory=list)

    def dense_orders(self, tests: str) -> range:
        """The moment orders for which the state is small enough to simulate many trials of these `tests`."""
        qubits = len(self.preparation.a + self.preparation.b)
        if qubits > MOST_TRIAL_QUBITS:
            raise InputError(
                f"{tests} are not priced: their plan is limited to {MOST_TRIAL_QUBITS} qubits in A and B, and this "
                f"cut has {qubits} (qkred run --dry-run gives the cost of a run)."
            )
        if qubits > _MOST_QUBITS_AT_HIGH_ORDER and self.order > 3:
            self.warnings.append(f"Orders above 3 are planned for up to {_MOST_QUBITS_AT_HIGH_ORDER} qubits only.")
            return range(3, 4)
        return range(3, self.order + 1, 2)

    def aimed(self, option: PlanOption) -> PlanOption:
        """`option` with the bound to price as its target, or with the reason why it has none."""
        if option.reachable == 1:
            return replace(option, note="can never detect this state")
        if self.target and self.target > option.reachable:
            return replace(option, note=f"can never certify {self.target}")
        return replace(option, target=self.target or option.reachable)

    def priced(self, option: PlanOption, backend: Backend, sample: Work) -> PlanOption:
        """`option` with the gate counts and QPU seconds of work like `sample`.

        QPU time is an overhead for each job plus a time for each execution; two small quotes give both.
        """
        assert option.settings and option.shots and option.executions
        per_job = backend.chunk_size(sample, min(option.shots, 10**6))
        one, two = (backend.cost([Task("", sample, shots, 0, preparation=self.preparation)]) for shots in (1, 2))
        seconds = None
        if one.qpu_seconds is not None and two.qpu_seconds is not None:
            step = two.qpu_seconds - one.qpu_seconds
            jobs = math.ceil(option.settings / per_job) * math.ceil(option.shots / 10**6)
            seconds = jobs * (one.qpu_seconds - step) + option.executions * step / len(sample)
        return replace(option, two_qubit_gates=one.two_qubit_gates, depth=one.depth, qpu_seconds=seconds)


def round_up(number: float) -> int:
    """To two significant digits."""
    step = 10 ** max(0, math.floor(math.log10(number)) - 1)
    return math.ceil(number / step) * step


def pilot_outcomes(
    simulator: Backend, preparation: Preparation, settings: LocalSettings, shots: int, rng: np.random.Generator
) -> Iterator[Outcomes]:
    """Those of a trial run, a chunk at a time."""
    for _, start, stop in spans([len(settings)], simulator.chunk_size(settings, shots)):
        task = Task("pilot", settings[start:stop], shots, int(rng.integers(2**62)), None, preparation)
        yield simulator.run(task).outcomes
