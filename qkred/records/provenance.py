"""What a record knows beyond its outcomes."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

_SURE = 6.0  # standard errors of a share of kept counts; it is lower than that in one table of 10⁹
_SINGLE_PRECISION = 1e-6  # a smaller rounding moves no test that 10¹² shots could make


@dataclass(frozen=True)
class Treatment:
    """What was done to counts or settings, and so to a measurement error.

    Attributes:
        gain, causes: By how much dropping counts at random magnifies the error, and why they were dropped.
        rounding: The error of settings that were repaired.
        herald, heralded: The flags' values in words, and a lower limit on the share of the shots that have them.
    """

    gain: float = 1.0
    rounding: float = 0.0
    causes: tuple[str, ...] = ()
    herald: str = ""
    heralded: float = 1.0

    def magnified(self, error: float) -> float:
        """The error of the treated counts, if those of the user are off by `error`."""
        error += self.rounding
        if self.herald:  # the ideal share of heralded shots may be lower than the one seen, by the error itself
            error /= max(self.heralded - error, 1e-100)
        return self.gain * error

    def heralding(self, kept: int, total: int, herald: str) -> Self:
        """So many of the `total` shots were `kept`, as their flags have the values in `herald`."""
        return replace(self, herald=herald, heralded=float(_least_share(np.array(kept), np.array(total))))

    def dropping(self, kept: np.ndarray, totals: np.ndarray, least_chance: float, cause: str) -> Self:
        """Each setting has `kept` so many of its `totals`, and no count had less than the `least_chance`.

        The counts that were wrong may all be among those kept, so the error grows by 1 over the kept share.
        """
        share = max(float(_least_share(kept, totals)[totals > 0].min()), least_chance, 1e-100)
        return replace(self, gain=self.gain / share, causes=(*self.causes, cause))

    def repairing(self, rounding: float) -> Self:
        """Settings that were off by so much were replaced by exact ones."""
        return replace(self, rounding=self.rounding + rounding) if rounding > _SINGLE_PRECISION else self


def _least_share(kept: np.ndarray, totals: np.ndarray) -> np.ndarray:
    return (np.sqrt(kept + _SURE**2 / 4) - _SURE / 2) ** 2 / np.maximum(totals, 1)


@dataclass(frozen=True)
class Provenance:
    """Where a record came from, and what that means for its certificate.

    Attributes:
        drawn_by_qkred: The settings are known to be independent uniform draws, in the order of measurement.
            Otherwise the analysis examines them first.
        sequential: The amount of data depended on the data (`until`), so only tests that allow stopping may count.
        max_bound: A limit on the bound known beforehand: the smaller dimension of padded qudits, or what a rounded
            matrix supports.
        notices: Sentences for the certificate's warnings, such as a dropped measurement or a partial run.
        details: JSON values that describe the source: backend, qubits, gate counts, seed, file name.
        twirled: Every two-qubit gate of the measurement was Pauli-twirled.
        joined: The sets of sites, in the user's numbers, that two-qubit gates of the measurement connected, directly or
            by routing. None if that is not known.
        balanced: What was done to make imported outcomes unbiased: "readout_errors", "efficiencies" or both.
        treatment: What that, or a repair of the settings, does to a measurement error.
        target: The state that imported data were meant to show, as the user gave it. It only ever steers a test.
        flags: Sites that the source says are heralds. They belong to no party.
        parties: The many parties to certify in place of a cut, as the user or the run gave them.
        run_target: Gives the `Preparation` that a run was planned to test, if its tests use one.
    """

    drawn_by_qkred: bool = False
    sequential: bool = False
    max_bound: int | None = None
    notices: tuple[str, ...] = ()
    details: Mapping[str, Any] = field(default_factory=dict)
    twirled: bool = False
    joined: tuple[tuple[int, ...], ...] | None = None
    balanced: tuple[str, ...] = ()
    target: Any = None
    treatment: Treatment = Treatment()
    flags: tuple[int, ...] = ()
    parties: Any = None
    run_target: Callable[[], Any] | None = field(default=None, compare=False, repr=False)
