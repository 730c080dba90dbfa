"""Circuits from OpenQASM 2 and 3, QPY and Stim files. Qiskit is imported only when one is read."""

import io
import re
import sys
from contextlib import redirect_stderr
from pathlib import Path
from typing import TYPE_CHECKING

from qkred.records.readers.isolation import convert_apart
from qkred.support.errors import InputError
from qkred.support.text import (
    MEGABYTE,
    FilePath,
    about,
    decode,
    excerpt,
    line_at,
    read_bytes,
    read_start,
    read_text,
    straighten_quotes,
)

if TYPE_CHECKING:
    from qiskit import QuantumCircuit

MAX_CIRCUIT_BYTES = 16 * MEGABYTE
MAX_QASM3_BYTES = MEGABYTE
"""Smaller, because the OpenQASM 3 parser is written in Python."""
MAX_CIRCUIT_BITS = 10_000
"""The most qubits, and the most classical bits, that a file may declare; idle qubits of a large device count."""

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
        return _parse_qasm(text, Path(path).expanduser().parent)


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
    _check_bits(max(circuits[0].num_qubits, circuits[0].num_clbits))
    rewritten = io.BytesIO()
    qpy.dump(circuits[0], rewritten)
    return rewritten.getvalue()


def _check_bits(count: int) -> None:
    if count > MAX_CIRCUIT_BITS:
        raise InputError(f"The circuit has more bits than the limit of {MAX_CIRCUIT_BITS:,}. Use smaller registers.")


def _parse_qasm(text: str, folder: Path) -> "QuantumCircuit":
    text = _without_comments_and_title(straighten_quotes(text))
    version = re.match(r"\s*OPENQASM\s+(\d)", text)
    is_third = version[1] == "3" if version else bool(re.search(r"stdgates\.inc|\bqubit\b", text, re.I))
    if is_third and len(text) > MAX_QASM3_BYTES:
        raise InputError("The file is too large: the limit for OpenQASM 3 is 1 MB. Save the circuit as QPY.")
    _check_registers(text)
    if not text.rstrip().endswith((";", "}")):
        line = line_at(text, len(text.rstrip()))
        raise InputError(f"Line {line} ends without a semicolon. Add it, or copy the file again if it is truncated.")
    # Names are case-sensitive, so the text is put in lower case only if it fails as written.
    lowered = re.sub(r"\b(?!(?:OPENQASM|U)\b)\w+", lambda word: word[0].lower(), text)
    if is_third and not re.search(r"\bgate\s+u\b", lowered):
        lowered = re.sub(r"\bu(?=\s*\()", "U", lowered)
    errors = []
    for attempt in dict.fromkeys((text, lowered)):
        try:
            return _load_qasm3(attempt) if is_third else _load_qasm2(attempt, folder)
        except (KeyboardInterrupt, SystemExit):
            raise
        except BaseException as error:  # the parsers raise many kinds, and a panic in Rust is not an Exception
            errors.append(error)
    raise InputError(f"This is not valid OpenQASM {3 if is_third else 2}. {_fault(errors[-1], text)}") from errors[-1]


def _without_comments_and_title(text: str) -> str:
    """Blank them out, keeping the numbers of the lines."""
    text = re.sub(
        r"//[^\n]*|/\*.*?(?:\*/|\Z(?<=\*/))", lambda match: " " + "\n" * match[0].count("\n"), text, flags=re.S
    )
    header = re.search(r"^[ \t]*openqasm(?=\s+\d[\d.]*\s*;)", text, re.I | re.M)
    if header and not re.search(r"[\]\"]\s*;", text[: header.start()]):
        return "\n" * text.count("\n", 0, header.start()) + "OPENQASM" + text[header.end() :]
    return text


def _check_registers(text: str) -> None:
    if index := re.search(r"\[\s*\d{10}", text):
        raise InputError(
            f"Line {line_at(text, index.start())} is past the limit of {MAX_CIRCUIT_BITS:,} bits. Mend it."
        )
    for declaration in (r"\b(?:qreg\s+\w+|qubit)\s*\[([^\[\]]*)\]", r"\b(?:creg\s+\w+|bit)\s*\[([^\[\]]*)\]"):
        total = 0
        for match in re.finditer(declaration, text, re.I):
            if not match[1].strip().isdecimal():
                line = line_at(text, match.start())
                raise InputError(f"Line {line} gives a register the size {excerpt(match[1])}. Write a plain number.")
            total += int(match[1].strip()[:20])
        _check_bits(total)
    _check_bits(max((int(index[:20]) for index in re.findall(r"\$(\d+)", text)), default=0))


def _load_qasm2(text: str, folder: Path) -> "QuantumCircuit":
    from qiskit import qasm2

    # Qiskit exports gates such as sx and rzz without defining them, but a file's own definition must prevail.
    defined = set(re.findall(r"\bgate\s+(\w+)", text))
    legacy = [gate for gate in qasm2.LEGACY_CUSTOM_INSTRUCTIONS if gate.name not in defined]
    return qasm2.loads(
        text, include_path=(folder,), custom_instructions=legacy, custom_classical=qasm2.LEGACY_CUSTOM_CLASSICAL
    )


def _load_qasm3(text: str) -> "QuantumCircuit":
    from qiskit import qasm3

    with redirect_stderr(io.StringIO()):  # the lexer prints each fault as well as raising it
        return qasm3.loads(text)


def _fault(error: BaseException, text: str) -> str:
    message = str(getattr(error, "message", error))[:300].rstrip(".")
    if place := re.match(r"(?:<input>:|L)?(\d+)[,:]C?\d+: *(.*)", message, re.S):
        line, message = int(place[1]), place[2]
    else:
        # A syntax error in OpenQASM 3 has no message; the parser's own exception holds the token.
        cause = error.__cause__.args[0] if error.__cause__ and error.__cause__.args else None
        token = getattr(cause, "offendingToken", None)
        if token is None:
            return f"{message or type(error).__name__}. Correct the file, or export the circuit again."
        line, message = token.line, f"{excerpt(token.text)} is not expected here"
    source = "".join(text.split("\n")[line - 1 : line]).strip()
    return f"On line {line}, {excerpt(source, 60)}: {message}. Correct the line, or export the circuit again."
