"""`qkred plan`."""

from typing import Annotated, Any

import typer

from qkred.cli import common
from qkred.cli.flags import with_flags
from qkred.support.progress import progress


@with_flags("qkred.experiments.requests:PlanRequest")
def command(
    state: Annotated[str, typer.Argument(metavar="STATE", help="A circuit or array file, or a named state.")],
    as_json: common.AsJson = False,
    **options: Any,
) -> None:
    """Show what each way to measure would prove and cost, and recommend one. Nothing is spent."""
    from qkred.experiments.planning.plan import Plan, closing_text, table_text
    from qkred.experiments.planning.planner import make_plan, plan
    from qkred.experiments.requests import PlanRequest

    if as_json:
        common.print_json(plan(state, **options).to_dict())
        return
    printed: list[str] = []

    def show(so_far: Plan) -> None:
        lines = table_text(so_far).splitlines()[len(printed) :]
        print(*lines, sep="\n", flush=True)
        printed.extend(lines)

    with progress("Planning"):
        found = make_plan(PlanRequest.of(state, **options), show)
    print(closing_text(found))
