"""Plain OpenQASM 2, by Qiskit's parser. That has no limits of its own, so the text is measured first."""

import re
from collections import Counter
from dataclasses import replace
from pathlib import Path

from qiskit import QuantumCircuit, qasm2
from qiskit.circuit.library import CSdgGate, CSGate

from qkred.preparation.cleaning import check_length
from qkred.preparation.readers.limits import MAX_CIRCUIT_BITS, MAX_CIRCUIT_BYTES, check_bits
from qkred.support.errors import InputError
from qkred.support.text import line_at, read_text

_MAX_DEFINITIONS = 15_000
"""Qiskit keeps with each definition a list of the earlier ones, and so many of them take 0.9 GB."""
_CALL = 4
"""A call of a definition, or a condition, builds a circuit, which takes the memory of several gates."""

_KNOWN = (
    *qasm2.LEGACY_CUSTOM_INSTRUCTIONS,
    qasm2.CustomInstruction("cs", 0, 2, CSGate),
    qasm2.CustomInstruction("csdg", 0, 2, CSdgGate),
)
"""qelib1.inc, and the gates that Qiskit and pytket export without defining them."""
_DEFINITION = re.compile(r"\bgate\s+(\w+)[^{};]*\{([^{}]*)\}")
_STATEMENT = re.compile(r"\s*(if\s*\([^)]*\))?\s*(\w*)(?:.*\))?(.*)", re.S)


def load_plain(text: str, folder: Path) -> QuantumCircuit:
    """A file's own definition prevails over a standard gate, also one in a file that it includes from `folder`."""
    if index := re.search(r"\[\s*\d{10}", text):
        raise InputError(
            f"Line {line_at(text, index.start())} is past the limit of {MAX_CIRCUIT_BITS:,} bits. Mend it."
        )
    whole = _with_includes(text, folder, set())
    _check_size(whole)
    declared = set(re.findall(r"\b(?:gate|qreg|creg)\s+(\w+)", whole))
    return qasm2.loads(
        re.sub(r'\binclude[ \t]*"qelib1\.inc"[ \t]*;', "", text),
        include_path=(folder,),
        custom_instructions=[replace(gate, builtin=True) for gate in _KNOWN if gate.name not in declared],
        custom_classical=qasm2.LEGACY_CUSTOM_CLASSICAL,
    )


def _with_includes(text: str, folder: Path, seen: set[str]) -> str:
    def content(include: re.Match[str]) -> str:
        if (name := include[2]) == "qelib1.inc" or not (folder / name).is_file():
            return ""
        if name in seen:
            raise InputError(f"{name} is included more than once. Include it once.")
        seen.add(name)
        return _with_includes(re.sub(r"//[^\n]*", "", read_text(folder / name, MAX_CIRCUIT_BYTES)), folder, seen)

    return re.sub(r"""\binclude\s*(["'])([^\n]+?)\1\s*;""", content, text)


def _check_size(text: str) -> None:
    """Count the gates that the program expands to, without building any."""
    registers = re.findall(r"\b([qc])reg\s+(\w+)\s*\[\s*(\d+)", text)
    for wanted in "qc":
        check_bits(sum(int(size) for kind, _, size in registers if kind == wanted))
    definitions = _DEFINITION.findall(text)
    if len(definitions) > _MAX_DEFINITIONS:
        raise InputError(f"The file defines more gates than the limit of {_MAX_DEFINITIONS:,}. Save it as QPY.")
    sizes: dict[str, int] = {}
    for name, body in definitions:
        sizes[name] = _CALL + _length(body, sizes, {})
    check_length(_length(_DEFINITION.sub("", text), sizes, {name: int(size) for _, name, size in registers}))


def _length(statements: str, sizes: dict[str, int], widths: dict[str, int]) -> int:
    total = 0
    for statement, times in Counter(statements.split(";")).items():
        condition, name, operands = _STATEMENT.match(statement).groups()  # type: ignore[union-attr]
        # A gate is repeated over any operand that is a whole register.
        width = max(widths.get(operand.strip(), 1) for operand in operands.replace("->", ",").split(","))
        total += times * width * (sizes.get(name, bool(name)) + _CALL * bool(condition))
    return total
