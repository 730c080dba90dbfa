"""The options that say how a state is read and cut."""

from collections.abc import Sequence
from dataclasses import dataclass

from qkred.states.options import CutOptions
from qkred.support.checks import among
from qkred.support.options import Option

GivenDims = str | Sequence[int] | None
"""Dimensions as a user gives them: (3, 3) or "3x3"."""


@dataclass(kw_only=True)
class StateOptions(CutOptions):
    """The keywords of `load_preparation`."""

    dims: Option[GivenDims] = Option(None, "The dimensions of an array's parties, A first, as 3x3.", metavar="AxB")
    numbering: Option[str] = Option(
        "wires",
        "For a transpiled circuit: a and b count its wires, or the original qubits.",
        among(("wires", "original")),
        metavar="wires|original",
    )
