"""What a user may choose about a device."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from qkred.support.checks import among, between, truth_value, whole_number
from qkred.support.errors import InputError
from qkred.support.options import ConvertedOption, Option, Options


def _qubits(name: str, value: Any) -> tuple[int, ...]:
    if isinstance(value, str):
        value = [int(part) if part.isdecimal() else part for part in value.replace(",", " ").split()]
    listed = value if isinstance(value, Iterable) else [value]
    qubits = tuple(whole_number("a qubit in qubits", qubit, 0) for qubit in listed)
    if not qubits or len(set(qubits)) < len(qubits):
        raise InputError(f"qubits is {list(qubits)}; name each device qubit to use once, as in 3,4,5,6.")
    return qubits


def _name(name: str, value: Any) -> str:
    if isinstance(value, str) and value:
        return value
    raise InputError(f"{name} must be a name, as text. Leave it out to use the default one.")


@dataclass(kw_only=True)
class DeviceOptions(Options):
    """How a device is used. Neither `instance` nor `account` is a secret.

    `qubits` gives the device qubit on which each qubit of the preparation starts. For whole circuits it gives the
    qubits that they may use.
    """

    qubits: ConvertedOption[Iterable[int] | str, tuple[int, ...] | None] = ConvertedOption(
        None, "A device's physical qubits. Default: the best calibrated.", _qubits
    )
    mode: Option[str] = Option("job", "job or batch, on IBM's devices.", among(("job", "batch")))
    dynamical_decoupling: Option[bool] = Option(False, "Decouple a device's idle qubits.", truth_value)
    circuits_per_job: Option[int | None] = Option(None, "The most circuits in one job on a device.", between(1))
    instance: Option[str | None] = Option(None, "The IBM instance to charge, by name or CRN.", _name)
    account: Option[str | None] = Option(None, "The name of a saved IBM account.", _name)
