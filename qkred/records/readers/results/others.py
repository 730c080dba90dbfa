"""What each circuit measured, from the results of Cirq, Braket and pytket, as objects or as saved JSON."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from qkred.records.readers.cells.symbols import as_array, check_extent, digits_in_range, is_basis
from qkred.records.readers.cells.tallies import whole_counts
from qkred.records.readers.results.data import CircuitData, registers_of
from qkred.support.errors import InputError

_CLASSES = {"cirq": "Result", "braket": "GateModelQuantumTaskResult", "pytket": "BackendResult"}


def library_of(source: Any) -> str | None:
    """The library's name, if `source` is one circuit's result from one of them."""
    if not isinstance(source, Mapping):
        kinds = ((kind.__module__.partition(".")[0], kind.__name__) for kind in type(source).__mro__)
        return next((library for library, name in kinds if _CLASSES.get(library) == name), None)
    if "Result" in str(source.get("cirq_type")):
        return "cirq"
    if "gate_model_task_result" in str(source.get("braketSchemaHeader")):
        return "braket"
    is_packed = isinstance(source.get("bits"), list) and "qubits" in source and {"shots", "counts"} & source.keys()
    return "pytket" if is_packed and isinstance(source.get("shots", source.get("counts")), dict | list) else None


def other_circuit(source: Any, library: str) -> CircuitData:
    """These libraries all put qubit 0 first, in their outcomes and in their Pauli strings."""
    registers, counts = {"cirq": _cirq, "braket": _braket, "pytket": _pytket}[library](source)
    names = sorted(registers, key=lambda name: re.sub(r"\d+", lambda digits: digits[0].zfill(9), name))
    bits = np.concatenate([as_array("The result", registers[name]) for name in names], axis=1)
    check_extent(len(bits), max(bits.shape[1], 2))
    bits = digits_in_range("outcomes", bits, 2, "Give qudits to from_unitaries")
    counts = np.ones(len(bits), np.int64) if counts is None else whole_counts(counts, str, takes_shots=False)
    # Cirq names each measurement, and a name such as XZ is its basis.
    is_named = library == "cirq" and len(names) == 1 and is_basis(names[0])
    metadata = {"basis": names[0] * (bits.shape[1] if len(names[0]) == 1 else 1)} if is_named else {}
    sizes = [(name, np.shape(registers[name])[1]) for name in names]
    return CircuitData(bits[None], counts, registers_of(sizes), metadata, library)


def _cirq(source: Any) -> tuple[dict[str, Any], None]:
    if isinstance(source, Mapping):
        arrays = {}
        for name, packed in (source.get("records") or source["measurements"]).items():
            if not packed["binary"]:
                raise InputError("The result holds digits other than 0 and 1. Give qudits to from_unitaries.")
            bits = np.unpackbits(np.frombuffer(bytes.fromhex(packed["packed_digits"]), np.uint8))
            arrays[name] = bits[: int(np.prod(packed["shape"]))].reshape(packed["shape"])
    else:
        arrays = dict(source.records)
    if any(array.ndim == 3 and array.shape[1] != 1 for array in arrays.values()):
        raise InputError("A key of the result was measured more than once a shot. Give each measurement its own key.")
    return {name: array.reshape(len(array), -1) for name, array in arrays.items()}, None


def _braket(source: Any) -> tuple[dict[str, Any], None]:
    if isinstance(source, Mapping):
        shots, qubits = source.get("measurements"), source["measuredQubits"]
    else:
        shots, qubits = source.measurements if source.measurements_copied_from_device else None, source.measured_qubits
    if shots is None or not len(shots):
        raise InputError(
            "The result holds probabilities or means, and no shots. A provider may have mitigated those, so no "
            "confidence holds for them. If they are raw frequencies, give them to from_pauli_counts with their shots."
        )
    return {"measurements": np.asarray(shots).astype(float)[:, np.argsort(qubits)]}, None


def _pytket(source: Any) -> tuple[dict[str, Any], np.ndarray | None]:
    if not isinstance(source, Mapping):  # only the object applies the classical steps that follow a circuit
        table, units = source.get_counts(source.get_bitlist()), [unit.to_list() for unit in source.get_bitlist()]
        bits, counts = np.array(list(table)), np.array(list(table.values()))
    else:
        units, entries = source["bits"], source.get("counts") or ()
        packed = [row for each in entries for row in each["outcome"]["array"]] or source["shots"]["array"]
        bits = np.unpackbits(np.array(packed, np.uint8), axis=1, count=len(units))
        counts = np.array([each["count"] for each in entries]) if entries else None  # type: ignore[assignment]
    order = sorted(range(len(units)), key=units.__getitem__)
    return {name: bits[:, [i for i in order if units[i][0] == name]] for name, _ in units}, counts
