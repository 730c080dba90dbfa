"""The options that choose a backend and limit what it may spend."""

import math
from dataclasses import dataclass
from numbers import Real
from typing import Any

from qkred.backends.device.options import DeviceOptions
from qkred.support.checks import between
from qkred.support.errors import InputError
from qkred.support.options import Option, Options


def spending_cap(name: str, value: object) -> float:
    """`value` as a number of QPU seconds."""
    if isinstance(value, Real) and not isinstance(value, bool) and 0 <= float(value) < math.inf:
        return float(value)
    raise InputError(f"{name} is {value!r}; give the most QPU seconds that the run may use, such as 60.")


@dataclass(kw_only=True)
class BackendChoice(Options):
    """Where circuits run. In Python, `backend` may also be a Qiskit backend or a `qkred.Backend`."""

    backend: Option[Any] = Option(
        "aer", "ideal, aer, fake_fez and its kin, ibm_<name>, least_busy or a profile (.toml)."
    )
    noise_model: Option[Any] = Option(None, "A qiskit_aer NoiseModel, for the backend aer.", python_only=True)


@dataclass(kw_only=True)
class ProfileOptions(DeviceOptions):
    """What a profile may set for its device."""

    max_qpu_seconds: Option[float | None] = Option(
        None, "The spending cap of the whole run. In Python, a remote backend is refused without one.", spending_cap
    )
    max_shots: Option[int | None] = Option(
        None, "The most shots of the whole run, retries included: the cap on another provider's backend.", between(1)
    )


@dataclass(kw_only=True)
class BackendOptions(BackendChoice, ProfileOptions):
    """A backend, and how to use it."""
