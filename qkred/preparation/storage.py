"""A preparation as JSON values and files, from which another process rebuilds it exactly."""

import io
from collections.abc import Mapping
from typing import Any

from qkred.preparation.load import Preparation
from qkred.states.bipartite import BipartiteState
from qkred.support.packing import pack_arrays, unpack_arrays

_NUMBERS = ("noise", "rounding", "matrix_error", "vector_error")


def save_preparation(preparation: Preparation) -> tuple[dict[str, Any], dict[str, bytes]]:
    """The values and the named files that describe `preparation`."""
    values = {name: getattr(preparation, name) for name in ("name", "a", "b", "labels", "dims", "notices")}
    source = preparation.source
    if isinstance(source, BipartiteState):
        numbers = {name: getattr(source, name) for name in _NUMBERS}
        return values, {"state.npz": pack_arrays(factor=source.factor, **numbers)}
    from qiskit import qpy

    buffer = io.BytesIO()
    qpy.dump(source, buffer, version=qpy.QPY_COMPATIBILITY_VERSION)
    return values, {"circuit.qpy": buffer.getvalue()}


def restore_preparation(values: Mapping[str, Any], files: Mapping[str, bytes]) -> Preparation:
    """The inverse of `save_preparation`."""
    a, b, labels, dims, notices = (tuple(values[name]) for name in ("a", "b", "labels", "dims", "notices"))
    if "state.npz" in files:
        arrays = unpack_arrays(files["state.npz"])
        source = BipartiteState(arrays["factor"], dims, notices=notices, **{n: float(arrays[n]) for n in _NUMBERS})
    else:
        from qiskit import qpy

        (source,) = qpy.load(io.BytesIO(files["circuit.qpy"]))
    return Preparation(source, a, b, labels, dims, values["name"], notices)
