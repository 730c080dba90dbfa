"""From what a user calls a backend to a `Backend`, and back from a run directory."""

import os
import sys
from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from qkred.backends.base import Backend
from qkred.backends.device.options import DeviceOptions
from qkred.backends.opening.profile import DeviceKeys, Profile, is_toml, read_table
from qkred.preparation.load import Preparation
from qkred.support.errors import InputError

DEVICE_OPTIONS = tuple(field.name for field in fields(DeviceOptions))


def apply_profile(backend: Any, options: Mapping[str, Any]) -> tuple[Any, dict[str, Any]]:
    """The backend that a profile names, and its options under those given. Other backends pass through."""
    given = {name: value for name, value in options.items() if value is not None}
    if not is_toml(backend):
        return backend, given
    profile = read_table(backend, Profile)
    own = profile.model_dump(include=set(DeviceKeys.model_fields) - {"description"}, exclude_none=True)
    if profile.noise is not None:
        from qkred.backends.aer.noise import uniform_noise

        own["noise_model"] = uniform_noise(**profile.noise.model_dump())
    if is_toml(profile.device):
        raise InputError(f"{backend} names another profile as its device. Name the device itself, such as fake_fez.")
    return profile.device, own | given


def open_backend(
    backend: Any,
    preparation: Preparation,
    *,
    protocol: str = "shadows",
    ensemble: str | None = None,
    marginal: bool = False,
    **options: Any,
) -> Backend:
    """Open "ideal", "aer", a device by name, a profile file or a Qiskit backend for one preparation.

    `options` are `noise_model` and the `DEVICE_OPTIONS`. A device lays out its qubits for the `protocol`, the
    `ensemble` and whether there are `marginal` settings.
    """
    backend, options = apply_profile(backend, options)
    options.pop("max_qpu_seconds", None)
    noise_model = options.pop("noise_model", None)
    if isinstance(backend, os.PathLike):
        backend = os.fspath(backend)
    if _is_plain_aer(backend):
        backend, noise_model = "aer", backend.options.noise_model if noise_model is None else noise_model
    name = backend.strip().lower() if isinstance(backend, str) else None
    if noise_model is not None and name != "aer":
        raise InputError("noise_model applies to the aer backend only. Use backend='aer', or leave it out.")
    if name in ("ideal", "aer") and (unused := [key for key, value in options.items() if value is not False]):
        raise InputError(f"{', '.join(unused)} applies to devices, not to {name}. Leave it out, or use fake_fez.")
    if name == "ideal":
        from qkred.backends.ideal import IdealBackend

        return IdealBackend(preparation)
    if name == "aer":
        from qkred.backends.aer.backend import AerBackend

        return AerBackend.with_model(preparation, noise_model)
    if not (name.startswith(("fake_", "ibm_", "least_busy")) if name is not None else hasattr(backend, "target")):
        raise InputError(
            f"backend is {backend!r}; choose ideal, aer, a fake device such as fake_fez, ibm_<name>, least_busy, "
            "a profile file (.toml) or a Qiskit backend."
        )
    from qkred.backends.opening import devices

    return devices.open_device(
        name or backend, preparation, protocol=protocol, ensemble=ensemble, marginal=marginal, **options
    )


def restore_backend(
    values: dict[str, Any], files: dict[str, bytes], preparation: Preparation, backend: Any = None
) -> Backend:
    """The inverse of `Backend.save`. `backend` is the Qiskit object, if the run began on one that has no name here."""
    if values.get("kind") == "ideal":
        from qkred.backends.ideal import IdealBackend

        return IdealBackend(preparation)
    if values.get("kind") == "aer":
        from qkred.backends.aer.backend import NOISE_FILE, AerBackend

        return AerBackend(preparation, files.get(NOISE_FILE))
    from qkred.backends.opening import devices

    return devices.restore_device(values, files, preparation, backend=backend)


def _is_plain_aer(backend: Any) -> bool:
    """An AerSimulator that imitates no device, so that its noise model is all that matters."""
    aer = sys.modules.get("qiskit_aer")
    return aer is not None and isinstance(backend, aer.AerSimulator) and backend.configuration().coupling_map is None
