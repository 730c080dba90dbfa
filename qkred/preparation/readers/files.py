"""Circuits from OpenQASM 2 and 3, QPY and Stim files. Qiskit is imported only when one is read."""

import io
import re
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from qkred.preparation.readers.limits import MAX_CIRCUIT_BITS, MAX_CIRCUIT_BYTES, check_bits
from qkred.records.readers.isolation import convert_apart
from qkred.support.errors import InputError
from qkred.support.text import (
    FilePath,
    about,
    decode,
    read_bytes,
    read_start,
    read_text,
)

if TYPE_CHECKING:
    from qiskit import QuantumCircuit

_SUFFIXES = {".qasm": "qasm", ".qasm2": "qasm", ".qasm3": "qasm", ".qpy": "qpy", ".stim": "stim"}
_QASM_MARK = re.compile(
    r"^[ \t]*(?:openqasm\s+\d|qreg\s+\w+\s*\[|qubit\s*\[\d+\]\s*\w+\s*;|include\s+\S+\s*;)", re.I | re.M
)
_STIM_MARK = re.compile(r"^[ \t]*(?:CX|CNOT|CY|CZ|ISWAP|SQRT_[XYZ]{2})(?:[ \t]+\d+){2,}[ \t]*(?:#.*)?$", re.I | re.M)


def is_circuit_file(path: FilePath) -> bool:
    """Whether the file's content or, failing that, its suffix marks it as a circuit."""
    return _kind(path) is not None


def read_circuit(path: FilePath) -> "QuantumCircuit":
    """The circuit in an OpenQASM 2, OpenQASM 3, QPY or Stim file, with any measurements that it has."""
    kind = _kind(path)
    with about(path):
        if kind == "qpy":
            return _read_qpy(read_bytes(path, MAX_CIRCUIT_BYTES))
        text = read_text(path, MAX_CIRCUIT_BYTES)
        if kind == "stim":
            from qkred.preparation.readers.stim_text import parse_stim

            return parse_stim(text, MAX_CIRCUIT_BITS)
        from qkred.preparation.readers.qasm.text import parse_qasm

        return parse_qasm(text, Path(path).expanduser().parent)


def _kind(path: FilePath) -> str | None:
    try:
        start = read_start(path, 65536)
        if start.startswith(b"QISKIT") and start[6:7] < b" " and start[6:7] + start[7:8] != b"\r\n":
            return "qpy"
        text = decode(start, partial=True)
    except InputError:
        text = ""
    if _QASM_MARK.search(text):
        return "qasm"
    return "stim" if _STIM_MARK.search(text) else _SUFFIXES.get(Path(path).suffix.lower())


def _read_qpy(data: bytes) -> "QuantumCircuit":
    from qiskit import qpy

    return qpy.load(io.BytesIO(convert_apart(_rewrite_qpy, data, "QPY")))[0]


def _rewrite_qpy(data: bytes) -> bytes:
    """Load and save a QPY file, so that the calling process reads only what the installed Qiskit wrote."""
    # Qiskit 2 evaluates no text in a QPY file, but would hand old symbolic payloads to symengine's unchecked loader.
    sys.modules["symengine"] = None  # type: ignore[assignment]
    from qiskit import qpy
    from qiskit.exceptions import MissingOptionalLibraryError

    if data.startswith(b"QISKIT") and data[6:7] > bytes([qpy.QPY_VERSION]):
        raise InputError("The QPY file comes from a newer Qiskit. Upgrade Qiskit, or export the circuit as OpenQASM.")
    try:
        circuits = qpy.load(io.BytesIO(data))
    except MissingOptionalLibraryError as error:
        raise InputError("This old QPY file holds symbolic expressions. Bind them, or export OpenQASM.") from error
    if len(circuits) != 1:
        raise InputError(f"The QPY file holds {len(circuits)} circuits. Save the state's preparation alone.")
    check_bits(max(circuits[0].num_qubits, circuits[0].num_clbits))
    rewritten = io.BytesIO()
    qpy.dump(circuits[0], rewritten)
    return rewritten.getvalue()
