"""The limits that every circuit file is held to."""

from qkred.support.errors import InputError
from qkred.support.text import MEGABYTE

MAX_CIRCUIT_BYTES = 16 * MEGABYTE
MAX_CIRCUIT_BITS = 10_000
"""The most qubits, and the most classical bits, that a file may declare; idle qubits of a large device count."""


def check_bits(count: int) -> None:
    if count > MAX_CIRCUIT_BITS:
        raise InputError(f"The circuit has more bits than the limit of {MAX_CIRCUIT_BITS:,}. Use smaller registers.")
