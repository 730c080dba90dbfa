"""What a record knows beyond its outcomes."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any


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
        target: The state that imported data were meant to show, as the user gave it. It only ever steers a test.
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
