"""What a lab knows about its readout."""

from dataclasses import dataclass
from typing import Any

from qkred.support.options import Option, Options


@dataclass(kw_only=True)
class BalancingOptions(Options):
    """The keywords of `balanced`, which checks them against the record."""

    readout_errors: Option[Any] = Option(
        None, "P(1|0) and P(0|1), as 0.005,0.04; or such a pair for each qubit, separated by semicolons."
    )
    efficiencies: Option[Any] = Option(
        None, "For each site, the relative efficiency of each outcome, as 1,0.9,0.8; sites separated by semicolons."
    )
