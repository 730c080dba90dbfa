"""The limits that IBM's guide "Execute dynamic circuits" states, read cautiously: each point of a sweep counts."""

import math

from qiskit.circuit.controlflow import condition_resources


def broken_limit(items):
    """The first limit that a job of these circuits and rows of arguments breaks, if any."""
    memory = 0
    for circuit, rows in items:
        for step in (step for step in circuit.data if step.is_control_flow()):
            if step.name != "if_else":
                return step.name
            for inner in (inner for block in step.operation.blocks for inner in block.data):
                if inner.is_control_flow() or inner.name in ("measure", "reset"):
                    return f"{inner.name} in a condition"
            read = condition_resources(step.operation.condition)
            if any(len(register) > 32 for register in read.cregs):
                return "an operand of more than 32 bits"
            # The line through 2,400 conditions of one bit and 300 of 60.
            memory += math.prod(rows.shape[:-1]) * (1 + 7 * (len(read.clbits) - 1) / 59)
    return "too many conditions" if memory > 2400 else None
