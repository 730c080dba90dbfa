"""`qkred reproduce`."""

from pathlib import Path
from typing import Annotated

import typer

from qkred.cli.common import AsJson, Scheduler, Workers, print_json


def command(
    name: Annotated[str, typer.Argument(help="table-2 … table-6, figure-1 … figure-10, or all.")],
    samples: Annotated[int | None, typer.Option(help="States from each ensemble. Default: 2,000 to 10,000.")] = None,
    seed: Annotated[int, typer.Option(help="One seed gives one result, on any number of workers.")] = 0,
    out: Annotated[Path, typer.Option(metavar="DIR", help="For CSV files, plots and the checkpoint.")] = Path(
        "reproduction"
    ),
    published: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The authors' figure data, to compare every point.")
    ] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    as_json: AsJson = False,
) -> None:
    """Recompute the paper's tables and figures."""
    from qkred.studies.paper.reproduce import NAMES, reproduce

    results = {}
    for each in NAMES if name == "all" else [name]:
        results[each] = reproduce(
            each, samples=samples, seed=seed, out=out, published=published, workers=workers, scheduler=scheduler
        )
        if not as_json:
            print(results[each].sheet().text(), end="\n\n")
    if as_json:
        fields = {each: result.to_dict() for each, result in results.items()}
        print_json(fields if name == "all" else fields[name])
    elif name == "all":
        for each, result in results.items():
            print(f"{each:<10} {result.verdict}")
