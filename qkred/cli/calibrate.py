"""`qkred calibrate`."""

from typing import Annotated

import typer

from qkred.cli.common import AsJson, Scheduler, Workers, print_json


def command(
    trials: Annotated[int, typer.Option(help="For each cell. The default takes over an hour of one core.")] = 2000,
    confidence: float = 0.99,
    seed: Annotated[int, typer.Option(help="One seed gives one result, on any number of workers.")] = 0,
    only: Annotated[
        str | None, typer.Option(metavar="TEXT", help="Keep cases with this in their state or design.")
    ] = None,
    out: Annotated[str, typer.Option(metavar="DIR", help="For the CSV file and the checkpoint.")] = "calibration",
    workers: Workers = None,
    scheduler: Scheduler = None,
    as_json: AsJson = False,
) -> None:
    """Measure each method's error rate and power."""
    from qkred.studies.calibration.study import calibrate

    study = calibrate(
        trials=trials, confidence=confidence, seed=seed, only=only, out=out, workers=workers, scheduler=scheduler
    )
    if as_json:
        print_json(study.to_dict())
    else:
        print(study)
