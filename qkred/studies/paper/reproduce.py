"""Compute a table or figure of the paper, and write its data and plot."""

from dataclasses import replace
from os import PathLike
from pathlib import Path

from qkred.studies.paper.determined import DETERMINED
from qkred.studies.paper.files import write_csv
from qkred.studies.paper.published import figure_values
from qkred.studies.paper.result import Reproduction
from qkred.studies.paper.sampled import run_study
from qkred.studies.sweep import MAX_SAMPLES
from qkred.support.checks import one_of, whole_number
from qkred.support.errors import InputError

NAMES = (*(f"table-{number}" for number in range(2, 7)), *(f"figure-{number}" for number in range(1, 11)))


def reproduce(
    name: str,
    *,
    samples: int | None = None,
    seed: int = 0,
    out: str | PathLike[str] | None = None,
    published: str | PathLike[str] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Reproduction:
    """Recompute a table or figure of Yi, Li and Zhu, and return a `Reproduction` with the published values beside it.

    `name` is one of "table-2" to "table-6" or "figure-1" to "figure-10".

    Args:
        samples: States from each ensemble. Default: 2,000 to 10,000, by cost.
        out: A directory for the CSV, the plot and a checkpoint, from which a later call resumes.
        published: A file of the authors' figure data. Default: published_figures.json in the folder that the
            environment variable QKRED_REFERENCE_DATA names. Without one, a few quoted points are compared.
        workers, scheduler: As in `run_tasks`.

    >>> reproduce("table-4").verdict
    'All 8 published values agree in every digit.'
    """
    if name == "table-1":
        raise InputError("Table 1 compares protocols in words and has nothing to compute. Start at table-2.")
    one_of("name", name, NAMES)
    samples = None if samples is None else whole_number("samples", samples, 1, MAX_SAMPLES)
    seed = whole_number("seed", seed, 0)
    figures = figure_values(published)
    directory = None if out is None else _directory(out)
    if name in DETERMINED:
        result = DETERMINED[name]()
    else:
        result = run_study(name, samples, seed, figures, workers=workers, scheduler=scheduler, checkpoint=directory)
    return result if directory is None else _written(result, directory)


def _directory(out: str | PathLike[str]) -> Path:
    directory = Path(out).expanduser()
    try:
        directory.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot make the directory {out}: {error.strerror}. Choose another with --out.") from error
    return directory


def _written(result: Reproduction, directory: Path) -> Reproduction:
    from qkred.studies.paper.plots import plot_reproduction

    plot = directory / f"{result.name}.png"
    try:
        files = write_csv(result, directory)
        plot_reproduction(result).savefig(plot)
    except OSError as error:
        raise InputError(f"Cannot write in {directory}: {error.strerror}. Choose another with --out.") from error
    return replace(result, files=(*files, plot))
