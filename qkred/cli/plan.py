"""`qkred plan`."""

from typing import Annotated

import typer

from qkred.cli.common import AsJson, Dims, SideA, SideB, print_json


def command(
    state: Annotated[str, typer.Argument(metavar="STATE", help="A circuit or array file, or a named state.")],
    a: SideA = None,
    b: SideB = None,
    dims: Dims = None,
    backend: Annotated[str, typer.Option(help="As for run. A device is only asked for its calibration data.")] = "aer",
    target: Annotated[int | None, typer.Option(help="The bound to price. Default: the highest reachable.")] = None,
    shots: Annotated[int, typer.Option(help="For each setting of shadows.")] = 100,
    order: Annotated[int, typer.Option(help="The highest order to consider.")] = 7,
    confidence: float = 0.99,
    seed: Annotated[int, typer.Option(help="For the simulations behind the plan.")] = 0,
    as_json: AsJson = False,
) -> None:
    """Show what each protocol would certify, and its cost."""
    from qkred.experiments.planning.planner import plan

    result = plan(
        state,
        a=a,
        b=b,
        dims=dims,
        backend=backend,
        target=target,
        shots=shots,
        order=order,
        confidence=confidence,
        seed=seed,
    )
    if as_json:
        print_json(result.to_dict())
    else:
        print(result)
