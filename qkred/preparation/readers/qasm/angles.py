"""The type `angle`: an unsigned count of fractions of a turn, whose arithmetic wraps round at 2π."""

import math
import operator
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, Self

from qkred.preparation.readers.qasm.faults import UnsupportedError

COMPARISONS = {
    **{"==": operator.eq, "!=": operator.ne},
    **{"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge},
}


@dataclass(frozen=True)
class Angle:
    """2π · steps / 2^width."""

    steps: int
    width: int

    @classmethod
    def of(cls, value: "float | Angle", width: int) -> Self:
        """The nearest angle of that width, with ties to even."""
        turns = Fraction(value.steps, 2**value.width) if isinstance(value, Angle) else Fraction(value / math.tau)
        return cls(round(turns * 2**width) % 2**width, width)

    def __float__(self) -> float:
        return self.steps / 2**self.width * math.tau


def on_angles(op: str, left: Any, right: Any) -> Any:
    """Each side is an `Angle` or a number. A real number beside an angle is first made one, as in an assignment."""
    width = max(side.width for side in (left, right) if isinstance(side, Angle))
    if op == "*" and isinstance(right, Angle):
        left, right = right, left
    if op in ("*", "/") and isinstance(right, int) and right >= 0:
        return Angle((left.steps * right if op == "*" else left.steps // right) % 2**width, width)
    numbers = [side for side in (left, right) if not isinstance(side, Angle)]
    if op == "/" and not numbers:
        return Angle.of(left, width).steps // Angle.of(right, width).steps
    # A whole number could mean radians or steps, and a bound such as 2π would wrap round to 0.
    if all(isinstance(number, float) or number == 0 for number in numbers):
        a, b = (Angle.of(side, width).steps for side in (left, right))
        if op in ("+", "-"):
            return Angle((a + b if op == "+" else a - b) % 2**width, width)
        if op in ("==", "!=") or (op in COMPARISONS and all(0 <= number < math.tau for number in numbers)):
            return COMPARISONS[op](a, b)
    raise UnsupportedError(f"{op} between an angle and this operand", "Declare a float in place of the angle")
