"""The options that say how to read measurements from elsewhere."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from qkred.support.options import Option, Options


@dataclass(kw_only=True)
class ReadingOptions(Options):
    """The keywords of `read_record` and `as_record`, which check them."""

    format: Option[str | None] = Option(
        None,
        "pennylane, mitiq, huang, randommeas, unitaries, counts, parity, qiskit, cirq, braket, pytket, matrices, "
        "projectors, polarisation, kwiat, csv or json. Default: detected.",
    )
    bit_order: Option[str | None] = Option(
        None, "standard (qubit 0 leftmost), qiskit (rightmost) or qiskit-outcomes (rightmost in outcomes only)."
    )
    bases: Option[str | Sequence[Any] | None] = Option(
        None,
        "mub: the matrices of coincidences are in mutually unbiased bases, B's conjugate to A's. "
        "Or the Pauli basis of each circuit of a result, as XX,XZ.",
    )
    select: Option[str | Sequence[str] | None] = Option(
        None, "The variables, sheets, groups or classical registers to read, as Z,X or raw*, if there are several."
    )
    basis_axis: Option[str | None] = Option(
        None, "first or last: where the bases run in an array whose three axes are equally long."
    )
    reverse_b: Option[int | str | Sequence[int | str] | None] = Option(
        None,
        "The matrices in which B's outcomes pair with A's in reverse, as l with -l: names, numbers from 1, or all.",
    )
    columns: Option[str | Mapping[str, str] | None] = Option(
        None, "The columns of a long table that have unusual names, as basis=NAME,a=NAME,b=NAME,counts=NAME."
    )
    axis_order: Option[str | None] = Option(
        None,
        "rows or columns: an HDF5 file is from Python or C, or from Julia or Fortran, which reverse its axes.",
    )
