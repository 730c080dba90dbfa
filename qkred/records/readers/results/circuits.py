"""What each circuit measured, from Qiskit's objects or from the JSON that its encoders write.

The packages' own decoders import and call whatever class a file names, so the few types needed are read here.
"""

import base64
import zlib
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from qkred.records.readers.cells.symbols import check_extent, parse_outcomes
from qkred.records.readers.cells.tallies import parse_tallies, whole_counts
from qkred.records.readers.containers.npy import MAX_ARRAY_BYTES, NPY_START, check_size, read_numpy
from qkred.records.readers.results.data import CircuitData, registers_of
from qkred.records.readers.results.others import library_of, other_circuit
from qkred.records.readers.shadows.pauli import assign_roles
from qkred.support.errors import InputError

_TYPES = {"PrimitiveResult", "SamplerPubResult", "PubResult", "DataBin", "BitArray", "Result", "ExperimentData"}


def is_result(source: Any) -> bool:
    """Whether `source` is the result of a job, or a list that begins with one."""
    return _kind(source[0] if isinstance(source, list | tuple) and source else source) is not None


def circuits_in(source: Any) -> list[CircuitData]:
    """The circuits of a result, or of a list of results, in order."""
    circuits, size = [], 0
    try:
        for circuit in _circuits(source):
            circuits.append(circuit)
            check_size(size := size + circuit.bits.size)
    except InputError:
        raise
    except (LookupError, TypeError, ValueError, AttributeError, OverflowError, RecursionError, zlib.error) as error:
        raise InputError(
            f"The result is incomplete or corrupt at the circuit with index {len(circuits)}. Save it again."
        ) from error
    if not circuits:
        raise InputError("There are no measurements: the result has no circuits. Check how it was saved.")
    return circuits


def _kind(source: Any) -> str | None:
    if library := library_of(source):
        return library
    if type(source).__module__.startswith("qiskit") and not isinstance(source, dict):
        return next((kind.__name__ for kind in type(source).__mro__ if kind.__name__ in _TYPES), None)
    if not isinstance(source, Mapping):
        return None
    if isinstance(kind := source.get("__type__"), str) and "__value__" in source:
        return "ExperimentData" if kind == "object" else kind
    if isinstance(source.get("results"), list) and "backend_name" in source and "success" in source:
        return "Result"
    if isinstance(source.get("metadata"), Mapping) and isinstance(source.get("counts"), Mapping):
        own = {key: value for key, value in source.items() if key != "counts"}
        return None if "basis" in assign_roles([str(key) for key in own]) or _has_tables(source["counts"]) else "datum"
    return None


def _has_tables(counts: Mapping[Any, Any]) -> bool:
    return any(isinstance(value, Mapping) for value in counts.values())


def _value(source: Any) -> Any:
    return source.get("__value__", source) if isinstance(source, Mapping) else source


def _circuits(source: Any) -> Iterator[CircuitData]:
    kind, value = _kind(source), _value(source)
    saved = isinstance(value, dict)
    members: Any = ()
    if isinstance(source, list | tuple):
        members = source
    elif kind in ("cirq", "braket", "pytket"):
        yield other_circuit(source, kind)
    elif kind == "PrimitiveResult":
        members = value["pub_results"] if saved else value
    elif kind == "ExperimentData":
        members = _saved_experiment(value) if saved else value.data()
    elif kind in ("SamplerPubResult", "PubResult", "EstimatorPubResult"):
        data, metadata = (value["data"], value["metadata"]) if saved else (value.data, value.metadata)
        yield _from_registers(_fields(data), metadata.get("circuit_metadata") or {})
    elif kind in ("DataBin", "BitArray"):
        yield _from_registers(_fields(source) if kind == "DataBin" else {"meas": source}, {})
    elif kind == "Result":
        yield from map(_from_experiment, (value if saved else value.to_dict())["results"])
    elif kind == "datum":
        yield _from_counts(value["counts"], {"metadata": value["metadata"]})
    else:
        raise InputError("This holds no counts. Give the result of a Sampler or of backend.run, or a list of those.")
    for member in members:
        yield from _circuits(member)


def _saved_experiment(value: Mapping[str, Any]) -> Any:
    data = value["settings"]["_result_data"]
    while isinstance(data, Mapping):
        data = _value(data)
        data = data.get("settings", data.get("_container")) if isinstance(data, Mapping) else data
    return data


def _fields(data: Any) -> dict[str, Any]:
    if not isinstance(data, dict):
        return dict(data.items())
    value = _value(data)
    return {name: value["fields"][name] for name in value["field_names"]}  # saving may have sorted the keys of fields


def _from_registers(fields: Mapping[str, Any], metadata: Mapping[str, Any]) -> CircuitData:
    arrays = {name: _bits(_value(array)) for name, array in fields.items() if _kind(array) == "BitArray"}
    if not arrays:
        raise InputError("The result holds no measured bits, as with an Estimator. Give the result of a Sampler.")
    bits = np.concatenate(list(arrays.values()), axis=-1)
    registers = registers_of([(name, array.shape[-1]) for name, array in arrays.items()])
    return CircuitData(bits, np.ones(bits.shape[1], dtype=np.int64), registers, dict(metadata))


def _bits(array: Any) -> np.ndarray:
    if isinstance(array, dict):
        packed = zlib.decompressobj().decompress(base64.b64decode(_value(array["array"])), MAX_ARRAY_BYTES)
        if not packed.startswith(NPY_START):
            raise ValueError("no array")
        octets, width = read_numpy(packed)["arr_0"], int(array["num_bits"])
    else:
        octets, width = array.array, array.num_bits
    if octets.shape[-1] != -(-width // 8):
        raise ValueError("the bytes do not fit the bits")
    check_extent(int(np.prod(octets.shape[:-1])), max(width, 2))
    bits = np.unpackbits(octets[..., ::-1], axis=-1, count=width, bitorder="little")
    return bits.reshape(int(np.prod(octets.shape[:-2])), octets.shape[-2], width)


def _from_experiment(experiment: Mapping[str, Any]) -> CircuitData:
    if not experiment.get("success", True) or not experiment["data"].get("counts"):
        raise InputError("A circuit of the result failed, or has no counts. Give only circuits that measured qubits.")
    return _from_counts(experiment["data"]["counts"], experiment.get("header") or {})


def _from_counts(counts: Mapping[str, Any], header: Mapping[str, Any]) -> CircuitData:
    keys, metadata = [key.replace(" ", "") for key in counts], dict(header.get("metadata") or {})
    spelled = max(int(key, 16).bit_length() if key.startswith("0x") else len(key) for key in keys)
    named = [metadata.get("clbits"), metadata.get("cond_clbits"), *(metadata.get("composite_clbits") or ())]
    highest = max((bit for bits in named for bit in bits or ()), default=0)
    width = header.get("memory_slots") or max(spelled, highest + 1, len(metadata.get("m_idx", ())))
    check_extent(len(keys), max(width := int(width), 2))

    def locate(index: int) -> str:
        return f"The outcome {keys[index][:40]!r} of a circuit"

    bits = parse_outcomes(keys, width, locate, hexadecimal=True)[None, :, ::-1]
    tallies = whole_counts(parse_tallies(list(counts.values()), locate), locate, takes_shots=False)
    registers = registers_of(header.get("creg_sizes") or ())
    if sum(map(len, registers.values())) != width:
        registers = {}
    return CircuitData(bits, tallies, registers, metadata)
