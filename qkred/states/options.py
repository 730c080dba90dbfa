"""The options that choose a cut."""

from dataclasses import dataclass

from qkred.states.cut import Sites
from qkred.support.options import Option, Options


@dataclass(kw_only=True)
class CutOptions(Options):
    """The sites of each party. Sites in neither are traced out."""

    a: Option[Sites] = Option(None, "The qubits of A, such as 0,2 or 0-4.", metavar="QUBITS")
    b: Option[Sites] = Option(None, "The qubits of B. Default: the rest.", metavar="QUBITS")
