"""`qkred plan`."""

from typing import Annotated, Any

import typer

from qkred.cli import common
from qkred.cli.flags import with_flags
from qkred.experiments.requests import PlanRequest


@with_flags(PlanRequest)
def command(
    state: Annotated[str, typer.Argument(metavar="STATE", help="A circuit or array file, or a named state.")],
    as_json: common.AsJson = False,
    **options: Any,
) -> None:
    """Show what each protocol would certify, and its cost."""
    from qkred.experiments.planning.planner import plan

    result = plan(state, **options)
    if as_json:
        common.print_json(result.to_dict())
    else:
        print(result)
