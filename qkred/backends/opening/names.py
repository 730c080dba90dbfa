"""From what a user calls a backend to a `Backend`, and back from a run directory."""

import os
import sys
from typing import Any

from qkred.backends.base import Backend
from qkred.backends.device.options import DeviceOptions
from qkred.backends.opening.options import BackendOptions, ProfileOptions
from qkred.backends.opening.profile import Profile, is_toml, read_table
from qkred.circuits.work import Needs
from qkred.preparation.load import Preparation
from qkred.support.errors import InputError


def apply_profile(options: BackendOptions) -> BackendOptions:
    """The options with a profile replaced by its device and by the keys that were not given."""
    if not is_toml(options.backend):
        return options
    profile = read_table(options.backend, Profile)
    own = profile.model_dump(include=set(ProfileOptions.declared()), exclude_none=True)
    if profile.noise is not None:
        from qkred.backends.aer.noise import uniform_noise

        own["noise_model"] = uniform_noise(**profile.noise.model_dump())
    if is_toml(profile.device):
        raise InputError(
            f"{options.backend} names another profile as its device. Name the device itself, such as fake_fez."
        )
    return BackendOptions(**own | BackendOptions.given_in(options) | {"backend": profile.device})


def open_backend(backend: Any, preparation: Preparation, needs: Needs | None = None, **given: Any) -> Backend:
    """Open "ideal", "aer", a device by name, a profile file, a Qiskit backend or the user's own for one preparation.

    `given` holds the other `BackendOptions`. A device lays out its qubits for the `needs` of the work.
    """
    options = apply_profile(BackendOptions(backend=backend, **given))
    backend, noise_model = options.backend, options.noise_model
    if isinstance(backend, os.PathLike):
        backend = os.fspath(backend)
    if _is_plain_aer(backend):
        backend, noise_model = "aer", backend.options.noise_model if noise_model is None else noise_model
    name = backend.strip().lower() if isinstance(backend, str) else None
    if noise_model is not None and name != "aer":
        raise InputError("noise_model applies to the aer backend only. Use backend='aer', or leave it out.")
    unused = [key for key, value in DeviceOptions.given_in(options).items() if value is not False]
    if unused and (name in ("ideal", "aer") or isinstance(backend, Backend)):
        where = name or "your own backend"
        raise InputError(f"{', '.join(unused)} applies to devices, not to {where}. Leave it out, or use fake_fez.")
    if isinstance(backend, Backend):
        if not isinstance(getattr(backend, "name", None), str):
            raise InputError(f"The backend {type(backend).__name__} has no name. Give its class a name attribute.")
        return backend
    if name == "ideal":
        from qkred.backends.ideal import IdealBackend

        return IdealBackend(preparation)
    if name == "aer":
        from qkred.backends.aer.backend import AerBackend

        return AerBackend.with_model(preparation, noise_model)
    if not (name.startswith(("fake_", "ibm_", "least_busy")) if name is not None else hasattr(backend, "target")):
        raise InputError(
            f"backend is {backend!r}; choose ideal, aer, a fake device such as fake_fez, ibm_<name>, least_busy, "
            "a profile file (.toml), a Qiskit backend or a qkred.Backend."
        )
    from qkred.backends.opening import devices

    return devices.open_device(name or backend, preparation, needs or Needs(), **DeviceOptions.given_in(options))


def restore_backend(
    values: dict[str, Any], files: dict[str, bytes], preparation: Preparation, backend: Any = None
) -> Backend:
    """The inverse of `Backend.save`. `backend` is the user's object, if the run began on one that has no name here."""
    if values.get("kind") not in ("ideal", "aer", "device"):
        if not isinstance(backend, Backend):
            raise InputError(
                "This run began on a backend of your own, which cannot be saved. "
                "Continue it in Python with qkred.resume(directory, backend=that_object)."
            )
        return backend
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
