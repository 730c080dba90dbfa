"""The options that choose a cut."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from qkred.states.cut import Parties, Sites
from qkred.support.errors import InputError
from qkred.support.options import ConvertedOption, Option, Options


def _herald(name: str, value: Any) -> dict[int, int]:
    try:
        pairs = [part.split("=") for part in value.split(",")] if isinstance(value, str) else list(value.items())
        herald = {int(str(flag)): int(str(digit)) for flag, digit in pairs}
    except (AttributeError, ValueError):
        herald = {}
    if not herald or len(herald) < len(pairs) or min(*herald, *herald.values()) < 0:
        raise InputError(f"{name} is {value!r}; give each flag once with its value, as 5=0,6=1 or {{5: 0, 6: 1}}.")
    return herald


@dataclass(kw_only=True)
class CutOptions(Options):
    """The sites of each party. Sites in neither are traced out."""

    a: Option[Sites] = Option(None, "The qubits of A, such as 0,2 or 0-4.", metavar="QUBITS")
    b: Option[Sites] = Option(None, "The qubits of B. Default: the rest.", metavar="QUBITS")


@dataclass(kw_only=True)
class HeraldOption(Options):
    """The shots to keep."""

    herald: ConvertedOption[str | Mapping[int, int], dict[int, int] | None] = ConvertedOption(
        None, "Keep the shots whose flag qubits have these values, as 5=0,6=1.", _herald, metavar="FLAGS"
    )


@dataclass(kw_only=True)
class PartiesOption(Options):
    """Many parties, in place of a cut."""

    parties: Option[Parties | None] = Option(
        None, "Certify many parties together: each, or their qubits, as '0,1;2,3;4,5'.", metavar="PARTIES"
    )
