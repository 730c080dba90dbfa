"""The options that say how to read measurements from elsewhere."""

from dataclasses import dataclass

from qkred.support.options import Option, Options


@dataclass(kw_only=True)
class ReadingOptions(Options):
    """The keywords of `read_record` and `as_record`, which check them."""

    format: Option[str | None] = Option(
        None, "pennylane, mitiq, huang, randommeas, unitaries, counts, qiskit, csv or json. Default: detected."
    )
    bit_order: Option[str | None] = Option(
        None, "standard (qubit 0 leftmost), qiskit (rightmost) or qiskit-outcomes (rightmost in outcomes only)."
    )
