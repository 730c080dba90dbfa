"""Frames: how a batch of settings sees operators.

A setting's snapshot is diagonal in the setting's own basis, so it is kept as a short *native* vector, and its powers
cost little. A dense operator is first encoded as a real *table*, from which a frame gathers each setting's view of it.
"""

from collections.abc import Iterator
from typing import Any, Protocol

import numpy as np

from qkred.frames.amplitudes import AmplitudeBorn
from qkred.frames.clifford import CliffordBorn, CliffordFrame
from qkred.frames.dense import keep_freed_memory, working_type
from qkred.frames.ensemble import Ensemble
from qkred.frames.unitary import UnitaryBorn, UnitaryFrame, halves
from qkred.records.settings import CliffordSettings, UnitarySettings

_BATCH_ENTRIES = 1 << 16  # keeps the arrays of a batch in the processor's cache
_HALF_DONE_ENTRIES = 1 << 21


class Algebra(Protocol):
    """Arithmetic on one operator for each unit of a batch."""

    @staticmethod
    def encode(ensemble: Ensemble, operator: np.ndarray) -> np.ndarray:
        """The table of a Hermitian operator, or of its `to_real`. Single precision may stay single."""

    @staticmethod
    def decode(ensemble: Ensemble, table: np.ndarray) -> np.ndarray:
        """The operator of a table."""

    def gather(self, table: np.ndarray) -> np.ndarray:
        """What each unit sees of an operator."""

    def scatter(self, native: np.ndarray, table: np.ndarray) -> None:
        """Add the sum over units to `table`."""

    def inner(self, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        """Tr(left right) for each unit."""

    def local(self, native: np.ndarray, side: str) -> np.ndarray:
        """The partial trace onto `side`, times the identity on the other."""

    def expand(self, native: np.ndarray) -> np.ndarray:
        """The form that `multiply` takes, which may have only the precision of `working_type`."""

    def multiply(self, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        """The Hermitian part of the product of two expanded operators, in native form."""


class Frame(Algebra, Protocol):
    """An algebra whose units are settings. Frequencies and probabilities have shape (outcomes, settings)."""

    def __getitem__(self, rows: slice) -> "Frame":
        """The frame of some of the settings."""

    def from_frequencies(self, frequencies: np.ndarray) -> np.ndarray:
        """`Σ_b f(b) U†|b><b|U` in native form."""

    def probabilities(self, table: np.ndarray) -> np.ndarray:
        """The outcome distribution of a state."""

    def invert(self, native: np.ndarray, power: float = 1.0) -> np.ndarray:
        """Apply a power of the inverse of the measurement channel."""


class Born(Protocol):
    """The outcome probabilities p of the state `factor @ factor†`, frame by frame, and their derivative."""

    def probabilities(self, frame: Any) -> np.ndarray:
        """p in this frame."""

    def view(self, frame: Any) -> np.ndarray:
        """The state in this frame's native form."""

    def weigh(self, frame: Any, weights: np.ndarray) -> None:
        """Give weights w to the probabilities just taken."""

    def slope(self) -> np.ndarray:
        """`∂(Σ w p) / ∂ conj(factor)` over all the frames."""


FrameSettings = CliffordSettings | UnitarySettings


def frame_type(settings: FrameSettings) -> type[CliffordFrame] | type[UnitaryFrame]:
    """The kind of frame that serves these settings."""
    return CliffordFrame if isinstance(settings, CliffordSettings) else UnitaryFrame


def make_frame(ensemble: Ensemble, settings: FrameSettings) -> Frame:
    """The frame of a batch of settings."""
    if isinstance(settings, CliffordSettings):
        return CliffordFrame(ensemble, settings)
    return UnitaryFrame(ensemble, settings)


def born_rule(ensemble: Ensemble, settings: FrameSettings, factor: np.ndarray) -> Born:
    """The Born rule for frames of these settings."""
    if not isinstance(settings, CliffordSettings):
        return UnitaryBorn(ensemble, factor)
    is_whole, is_large = 2 ** len(settings.dims) == ensemble.size, working_type(ensemble.size) is np.float32
    is_few = len(settings) * factor.shape[1] < ensemble.size
    return (AmplitudeBorn if is_whole and is_large and is_few else CliffordBorn)(ensemble, factor)


def batch_rows(ensemble: Ensemble, settings: FrameSettings) -> Iterator[slice]:
    """Cut the settings into batches of bounded memory."""
    keep_freed_memory()
    if isinstance(settings, CliffordSettings):
        step = max(16, _BATCH_ENTRIES >> len(settings.dims))
    else:
        step = max(1, min(_BATCH_ENTRIES // 4, _HALF_DONE_ENTRIES // max(halves(ensemble)) ** 3))
    return (slice(start, start + step) for start in range(0, len(settings), step))
