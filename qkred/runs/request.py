"""The arguments of a run, checked before anything is simulated or spent."""

import math
import os
from dataclasses import dataclass, fields
from difflib import get_close_matches
from numbers import Real
from pathlib import Path
from typing import Any, Self

from qkred.backends.opening.names import DEVICE_OPTIONS, apply_profile
from qkred.backends.opening.profile import is_toml
from qkred.circuits.cliffords import ENSEMBLES
from qkred.inference.options import AnalysisOptions
from qkred.preparation.load import Dims
from qkred.runs.storage.store import check_unused
from qkred.states.cut import Sites
from qkred.support.checks import one_of, whole_number
from qkred.support.errors import InputError

PROTOCOLS = ("shadows", "permutation")
DEFAULT_SETTINGS = 1000
DEFAULT_SHOTS = 100
DEFAULT_MARGINAL_SETTINGS = 0
MAX_SETTINGS = 10**7
MAX_SHOTS = 10**10


@dataclass(eq=False)
class Request:
    """The arguments of `certify`, with a profile applied and the defaults of shadows filled in."""

    state: Any
    a: Sites = None
    b: Sites = None
    dims: Dims = None
    backend: Any = "aer"
    protocol: str = "shadows"
    ensemble: str = "global"
    settings: int | None = None
    marginal_settings: int | None = None
    shots: int | None = None
    total_shots: int | None = None
    order: int = 3
    method: str = "auto"
    confidence: float = 0.99
    guarantee: str = "any"
    until: int | None = None
    seed: int | None = None
    out: Any = None
    noise_model: Any = None
    max_qpu_seconds: float | None = None
    qubits: Any = None
    mode: str | None = None
    dynamical_decoupling: bool | None = None
    circuits_per_job: int | None = None
    instance: str | None = None
    account: str | None = None

    @classmethod
    def of(cls, state: Any, **arguments: Any) -> Self:
        """From keyword arguments, of which None means the default."""
        names = [field.name for field in fields(cls)]
        for name in arguments.keys() - names:
            close = get_close_matches(name, names, n=1)
            raise InputError(
                f"A run has no argument {name!r}. " + (f"Did you mean {close[0]}?" if close else "Remove it.")
            )
        return cls(state, **{name: value for name, value in arguments.items() if value is not None})

    def __post_init__(self) -> None:
        if is_toml(self.state):
            raise InputError(f"{self.state} is no state. Give an experiment to run_experiment, a profile as backend.")
        self.options = AnalysisOptions(self.order, self.method, self.confidence, self.guarantee)
        one_of("protocol", self.protocol, PROTOCOLS)
        one_of("ensemble", self.ensemble, ENSEMBLES)
        limits = {"settings": (1, MAX_SETTINGS), "marginal_settings": (0, MAX_SETTINGS), "until": (2, None)}
        for name, span in (limits | {"seed": (0, None), "shots": (1, None), "total_shots": (1, None)}).items():
            if (value := getattr(self, name)) is not None:
                setattr(self, name, whole_number(name, value, *span))
        if self.protocol == "shadows":
            self._fill_in_shadows()

        if self.out is not None:
            if not isinstance(self.out, str | os.PathLike) or not os.fspath(self.out):
                raise InputError(f"out is {self.out!r}; give the path of a new directory.")
            self.out = Path(os.path.expanduser(self.out))
            check_unused(self.out)

        self.profile = os.fspath(self.backend) if is_toml(self.backend) else None
        given = {name: getattr(self, name) for name in (*DEVICE_OPTIONS, "noise_model", "max_qpu_seconds")}
        self.backend, self.backend_options = apply_profile(self.backend, given)
        self.max_qpu_seconds = spending_cap(self.backend_options.pop("max_qpu_seconds", None))

    def _fill_in_shadows(self) -> None:
        if self.total_shots is not None:
            raise InputError("total_shots is for permutation tests. The budget of shadows is settings times shots.")
        self.settings = self.settings or DEFAULT_SETTINGS
        self.shots = whole_number("shots", self.shots or DEFAULT_SHOTS, 1, MAX_SHOTS)
        if self.marginal_settings is None:
            self.marginal_settings = DEFAULT_MARGINAL_SETTINGS


def spending_cap(value: object) -> float | None:
    """`value` as a number of QPU seconds, or None."""
    if value is None:
        return None
    if isinstance(value, Real) and not isinstance(value, bool) and 0 <= float(value) < math.inf:
        return float(value)
    raise InputError(f"max_qpu_seconds is {value!r}; give the most QPU seconds that the run may use, such as 60.")
