"""Open a device by name or from a backend object, or again from what a run saved. Qiskit is imported on first use."""

import difflib
import sys
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from qkred.backends.base import Backend
from qkred.backends.device.options import DeviceOptions
from qkred.circuits.work import Needs
from qkred.support.errors import BackendError, InputError, QkredError, require

if TYPE_CHECKING:
    from qkred.backends.device.compiler import Compiler
    from qkred.preparation.load import Preparation

_RUNTIME = "qiskit_ibm_runtime"
_WIDTH_IF_UNLIMITED = 64


def open_device(backend: Any, preparation: "Preparation", needs: Needs, **options: Any) -> Backend:
    """The backend for "fake_<name>", "ibm_<name>", "least_busy" or a `BackendV2`, with any `DeviceOptions`."""
    from qkred.backends.device.base import repetition_delay
    from qkred.backends.device.compiler import Compiler
    from qkred.backends.device.snapshot import dump_target, load_target

    chosen = DeviceOptions.of(**options)
    if isinstance(backend, str) and backend.startswith("fake_"):
        backend = _fake(backend)
    device: Any
    if isinstance(backend, str) or _is_a(backend, _RUNTIME, "IBMBackend"):
        device = _open_ibm(backend, preparation, chosen, needs.copies)
    elif _is_a(backend, f"{_RUNTIME}.fake_provider.fake_backend", "FakeBackendV2") or _is_a(
        backend, "qiskit.providers.fake_provider", "GenericBackendV2"
    ):
        from qkred.backends.device.simulated import SimulatedDevice

        compiler = Compiler(preparation, load_target(dump_target(backend.target)), chosen)
        device = SimulatedDevice(backend.name, compiler, repetition_delay(backend))
    else:
        from qkred.backends.device.foreign import foreign_device

        device = foreign_device(backend, Compiler(preparation, _target_of(backend), chosen))
    if needs.lines is not None:
        device.compiler.place(needs.lines)
    return device


def restore_device(
    values: Mapping[str, Any], files: Mapping[str, bytes], preparation: "Preparation", backend: Any = None
) -> Backend:
    """The backend that `save` described. Nothing connects until a job is looked at.

    `backend` is needed if the run began on a backend object of another provider. An IBM backend object lends its
    service, in place of the saved account.
    """
    try:
        provider, name, delay = values["provider"], str(values["name"]), values["repetition_delay"]
        about = dict(values.get("about", {}))
        if provider == "foreign" and getattr(backend, "name", None) != name:
            raise InputError(
                f"This run began on the backend object {name!r}, which cannot be saved. "
                "Continue it in Python with qkred.resume(directory, backend=that_object)."
            )
        compiler = _saved_compiler(values, files, preparation, _target_of(backend) if provider == "foreign" else None)
    except QkredError:
        raise
    except Exception as error:  # Damaged JSON and QPY fail in many ways.
        raise InputError(
            f"The run's description of its device is damaged ({error!r}). Restore the directory from a copy."
        ) from error

    if provider == "foreign":
        from qkred.backends.device.foreign import foreign_device

        return foreign_device(backend, compiler)
    if provider == "simulated":
        from qkred.backends.device.simulated import SimulatedDevice

        return SimulatedDevice(name, compiler, delay)
    require(_RUNTIME, "ibm", f"The backend {name}")
    from qkred.backends.ibm.connection import Connection
    from qkred.backends.ibm.runtime import IbmBackend

    service = backend.service if _is_a(backend, _RUNTIME, "IBMBackend") else None
    connection = Connection(compiler.options.account, compiler.options.instance, service, any_account=True)
    return IbmBackend(name, compiler, delay, about, connection)


def _saved_compiler(
    values: Mapping[str, Any], files: Mapping[str, bytes], preparation: "Preparation", target: Any
) -> "Compiler":
    from qkred.backends.device.base import saved_placement
    from qkred.backends.device.compiler import Compiler
    from qkred.backends.device.snapshot import CALIBRATION_FILE, dump_target, load_target

    if values.get("own_states"):  # their qubits are fixed, and they are compiled again as they first were
        target = None
    if target is not None and values["placement"] is None and dump_target(target) != files[CALIBRATION_FILE]:
        raise InputError(
            "The backend's gates or calibration data have changed, so further circuits would not match those that "
            "have run. Analyse the run as it is, or start a new one."
        )
    target = load_target(files[CALIBRATION_FILE]) if target is None else target
    return Compiler(preparation, target, DeviceOptions.of(**values["options"]), saved_placement(values, files))


def _open_ibm(backend: Any, preparation: "Preparation", options: DeviceOptions, copies: int) -> Backend:
    require(_RUNTIME, "ibm", "An IBM Quantum device")
    from qkred.backends.device.base import DEFAULT_REPETITION_DELAY, repetition_delay
    from qkred.backends.device.compiler import Compiler
    from qkred.backends.device.snapshot import dump_target, load_target
    from qkred.backends.ibm.connection import Connection
    from qkred.backends.ibm.runtime import IbmBackend

    if isinstance(backend, str):
        connection = Connection(options.account, options.instance)
        backend = connection.device(backend, copies * preparation.num_qubits)
    elif options.account or options.instance:
        raise InputError("A backend object already has its account and instance. Leave those options out.")
    else:
        connection = Connection(None, None, backend.service)
    if backend.name.startswith("mock_"):
        raise InputError(
            f"{backend.name} returns random data, which can certify nothing. Choose a real or fake device."
        )
    # The client has no public way to tell which instance a backend's jobs go to.
    instance = backend._instance
    entries = connection.read("list the instances", connection.service.instances)
    entry: dict[str, Any] = next((entry for entry in entries if entry["crn"] == instance), {})
    about = {"instance_name": entry.get("name"), "plan": entry.get("plan"), "pricing": entry.get("pricing_type")}
    about["quota_seconds_left"] = connection.quota()
    target = connection.read("read the calibration data", lambda: backend.target)
    if target is None:
        raise BackendError(f"IBM's service gave no calibration data for {backend.name}. Try again later.")
    compiler = Compiler(preparation, load_target(dump_target(target)), replace(options, instance=instance))
    delay = repetition_delay(backend) or DEFAULT_REPETITION_DELAY
    return IbmBackend(backend.name, compiler, delay, about, connection, backend)


def _fake(name: str) -> Any:
    provider = require(f"{_RUNTIME}.fake_provider", "ibm", f"The backend {name}")
    classes = {kind.backend_name: kind for kind in vars(provider).values() if hasattr(kind, "backend_name")}
    if name not in classes:
        near = difflib.get_close_matches(name, classes, cutoff=0.7) or ["fake_fez", "fake_torino", "fake_sherbrooke"]
        raise InputError(f"There is no fake device {name!r}. Try {', '.join(near)}.")
    return classes[name]()


def _is_a(backend: Any, module: str, name: str) -> bool:
    """Whether `backend` is of this class and still runs circuits its way. The class is not imported for the test."""
    kind = getattr(sys.modules.get(module), name, None)
    return kind is not None and isinstance(backend, kind) and type(backend).run is kind.run


def _target_of(backend: Any) -> Any:
    target = getattr(backend, "target", None)
    if target is None or not hasattr(backend, "run"):
        raise InputError(f"backend is a {type(backend).__name__}; give a name, a profile file or a Qiskit BackendV2.")
    from qkred.circuits.targets import restrict

    return target if target.num_qubits else restrict(target, range(_WIDTH_IF_UNLIMITED))
