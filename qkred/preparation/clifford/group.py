"""One-qubit gates as rotations of the Bloch sphere, and the 24 Cliffords among them by number."""

from collections.abc import Sequence
from itertools import product

import numpy as np

from qkred.states.paulis import HADAMARD, PAULIS

TOLERANCE = 1e-6
"""A rotation this near to a Clifford is taken for it, which changes a probability of 0 by 1e-12."""

QISKIT_NAMES = {"X": "x", "Y": "y", "Z": "z", "H": "h", "S": "s", "S_DAG": "sdg"}
_MATRICES = dict(zip("XYZ", PAULIS[1:], strict=True)) | {
    "H": HADAMARD,
    "S": np.diag([1, 1j]),
    "S_DAG": np.diag([1, -1j]),
    "SQRT_X": (PAULIS[0] - 1j * PAULIS[1]) / 2**0.5,
}


def bloch_rotation(unitary: np.ndarray) -> np.ndarray:
    """R with `U (r·σ) U† = (R r)·σ`, for one unitary or a stack of them."""
    turned = unitary[..., None, :, :] @ PAULIS[1:] @ unitary.conj().swapaxes(-1, -2)[..., None, :, :]
    return np.einsum("iab,...jba->...ij", PAULIS[1:], turned).real / 2


def _unitary(word: Sequence[str]) -> np.ndarray:
    matrix = PAULIS[0]
    for name in word:
        matrix = _MATRICES[name] @ matrix
    return matrix


def _key(rotation: np.ndarray) -> bytes:
    return np.rint(rotation).astype(np.int8).tobytes()


def _shortest_words() -> dict[bytes, tuple[str, ...]]:
    words: dict[bytes, tuple[str, ...]] = {}
    for word in (word for length in range(5) for word in product(QISKIT_NAMES, repeat=length)):
        words.setdefault(_key(bloch_rotation(_unitary(word))), word)
        if len(words) == 24:
            break
    return words


WORDS = tuple(_shortest_words().values())
"""The gates of each Clifford in order of time, by stim's names. The Cliffords 0 to 3 are I, X, Y and Z."""
UNITARIES = np.array([_unitary(word) for word in WORDS])
ROTATIONS = np.rint(bloch_rotation(UNITARIES))
_NUMBERS = {_key(rotation): number for number, rotation in enumerate(ROTATIONS)}
PRODUCTS = np.array([[_NUMBERS[_key(later @ first)] for first in ROTATIONS] for later in ROTATIONS], dtype=np.uint8)
"""`PRODUCTS[later, first]` is one Clifford after another."""


def clifford_number(rotation: np.ndarray) -> int | None:
    """Which Clifford the rotation is, if any."""
    return _NUMBERS[_key(rotation)] if np.abs(rotation - np.rint(rotation)).max() < TOLERANCE else None


def number_of(*word: str) -> int:
    """The Clifford that these gates make, in order of time and by stim's names."""
    return _NUMBERS[_key(bloch_rotation(_unitary(word)))]


def unitary_of(rotation: np.ndarray) -> np.ndarray:
    """A unitary with this Bloch rotation."""
    # Σ_j (U σ_j U†) P σ_j = 2 Tr(U† P) U, which is large for at least one Pauli P.
    images = np.concatenate([PAULIS[:1], np.einsum("ij,iab->jab", rotation, PAULIS[1:])])
    multiples = np.einsum("jab,pbc,jcd->pad", images, PAULIS, PAULIS)
    sizes = np.linalg.norm(multiples, axis=(1, 2))
    return multiples[sizes.argmax()] * 2**0.5 / sizes.max()
