"""From the text of a file to a circuit. Qiskit's fast parser takes plain OpenQASM 2, and `openqasm3` the rest."""

import re
from collections import Counter
from pathlib import Path

from qiskit import QuantumCircuit

from qkred.preparation.cleaning import NOTICES
from qkred.preparation.readers.limits import check_bits
from qkred.preparation.readers.qasm.faults import ProgramError, UnsupportedError
from qkred.preparation.readers.qasm.plain import load_plain
from qkred.support.errors import InputError
from qkred.support.text import MEGABYTE, excerpt, line_at, straighten_quotes

MAX_PROGRAM_BYTES = MEGABYTE
"""For all but plain OpenQASM 2, because the other parser is written in Python."""

_THIRD = re.compile(r"stdgates\.inc|\bqubit\b|\$\d|[\u0370-\u03ff](?![^\"\n]*\")", re.I)
"""Signs of version 3 in a file that states none. Version 2 has no Greek letters, except in the name of a file."""
_EXTENDED = re.compile(r"hqslib1(?:_dev)?\.inc|\bgphase\b|\bif\s*\(\s*\w+\s*[\[<>!]|[\w\]]\s*=(?!=)", re.I)
"""What PennyLane and pytket add to OpenQASM 2: a global phase, tests of single bits, and assignments."""
_NOISE = re.compile(r"(?:\bpragma\b|^[ \t]*@(?=[a-z]))[^\n]*noise", re.I | re.M)
_DECLARED = re.compile(
    r"\b(?:gate|def|let|u?int|float|angle|bit|bool|complex|duration)\b\s*(?:\[[^\]\n]*\]\s*)?(\w+)", re.I
)
_LOWERED = "OpenQASM tells capitals from small letters, and this file is valid only in small ones. It was read so."


def parse_qasm(text: str, folder: Path) -> QuantumCircuit:
    """The circuit of an OpenQASM 2 or 3 program. Plain OpenQASM 2 may include files from `folder`."""
    text = _without_comments_and_title(straighten_quotes(text))
    header = re.match(r"\s*OPENQASM\s+(\d)", text)
    version = 3 if (header[1] == "3" if header else _THIRD.search(text)) else 2
    is_plain = version == 2 and not _EXTENDED.search(re.sub(r'include\s*"(?!hqslib1)[^"\n]*"', "", text, flags=re.I))
    _check_text(text, is_plain)
    # Names are case-sensitive, so the text is put in lower case only if it fails as written.
    faults: list[tuple[int, str, BaseException]] = []
    for attempt in dict.fromkeys((text, _lowered(text))):
        try:
            circuit = load_plain(attempt, folder) if is_plain else _load_program(attempt, version)
            if faults:
                circuit.metadata.setdefault(NOTICES, []).append(_LOWERED)
            return circuit
        except (KeyboardInterrupt, SystemExit, InputError):
            raise
        except BaseException as error:  # the parsers raise many kinds, and a panic in Rust is not an Exception
            faults.append((*_located(error), error))
    # The reading that got furthest is the one that the author meant.
    line, cause, fault = max(faults, key=lambda found: (isinstance(found[2], ProgramError), found[0]))
    source = "".join(text.split("\n")[line - 1 : line]).strip()
    place = f"On line {line}, {excerpt(source, 60)}: " if line else ""
    if isinstance(fault, UnsupportedError):
        raise InputError(f"{place}{cause}.") from fault
    raise InputError(
        f"This is not valid OpenQASM {version}. {place}{cause}. Correct it, or export the circuit again."
    ) from fault


def _without_comments_and_title(text: str) -> str:
    """Blank them out, keeping the numbers of the lines."""
    text = re.sub(
        r"//[^\n]*|/\*.*?(?:\*/|\Z(?<=\*/))", lambda match: " " + "\n" * match[0].count("\n"), text, flags=re.S
    )
    header = re.search(r"^[ \t]*openqasm(?=\s+\d[\d.]*\s*;)", text, re.I | re.M)
    if header and not re.search(r"[\]\"]\s*;", text[: header.start()]):
        return "\n" * text.count("\n", 0, header.start()) + "OPENQASM" + text[header.end() :]
    return text


def _check_text(text: str, is_plain: bool) -> None:
    if not is_plain and len(text) > MAX_PROGRAM_BYTES:
        raise InputError(
            "The file is too large: the limit for OpenQASM 3, and for extensions of OpenQASM 2, is 1 MB. "
            "Save the circuit as QPY or as plain OpenQASM 2."
        )
    if noise := _NOISE.search(text):
        raise InputError(
            f"Line {line_at(text, noise.end())} asks for noise, which a preparation circuit cannot hold. "
            "Remove it and use a noisy backend, or give a density matrix."
        )
    check_bits(_physical_qubits(text))
    text = text.rstrip()
    if not text.endswith((";", "}")) and not re.search(r"\bpragma\b", text.rpartition("\n")[2], re.I):
        line = line_at(text, len(text))
        raise InputError(f"Line {line} ends without a semicolon. Add it, or copy the file again if it is truncated.")


def _physical_qubits(text: str) -> int:
    return max((int(index[:20]) + 1 for index in re.findall(r"\$(\d+)", text)), default=0)


def _load_program(text: str, version: int) -> QuantumCircuit:
    from qkred.preparation.readers.qasm.program import circuit_of
    from qkred.preparation.readers.qasm.syntax import syntax_tree

    return circuit_of(syntax_tree(text, version), version, _physical_qubits(text))


def _lowered(text: str) -> str:
    """In lower case, but for declared names that would then merge with another."""
    spellings = Counter(word.lower() for word in set(re.findall(r"\w+", text)))
    kept = {"OPENQASM", "U", *(name for name in _DECLARED.findall(text) if spellings[name.lower()] > 1)}
    return re.sub(r"\w+", lambda word: word[0] if word[0] in kept else word[0].lower(), text)


def _located(error: BaseException) -> tuple[int, str]:
    """The line of a fault, or 0, and its cause."""
    if isinstance(error, ProgramError):
        return error.line, str(error)
    message = str(getattr(error, "message", error))[:300].rstrip(".")
    if place := re.match(r"(?:<input>:|L)?(\d+)[,:]C?\d+: *(.*)", message, re.S):
        return int(place[1]), place[2]
    # A syntax error in OpenQASM 3 has no message; the parser's own exception holds the token.
    cause = error.__cause__.args[0] if error.__cause__ and error.__cause__.args else None
    if (token := getattr(cause, "offendingToken", None)) is not None:
        return token.line, f"{excerpt(token.text)} is not expected here"
    return 0, message or type(error).__name__
