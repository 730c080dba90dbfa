"""Experiment definitions: the arguments of a run, in TOML."""

import os
from dataclasses import KW_ONLY, dataclass
from pathlib import Path
from typing import Any

from qkred.backends.device.options import DeviceOptions
from qkred.backends.opening.profile import is_toml, keys_of, read_table
from qkred.experiments.certify import measure
from qkred.inference.certificate import Certificate
from qkred.runs.request import Request, RunArguments
from qkred.states.named import is_named
from qkred.support.options import Option, takes


class Experiment(keys_of(RunArguments, without="out")):  # type: ignore[misc]
    """The keys are the arguments of `certify`. Paths are relative to the file."""

    state: str


@dataclass
class ExperimentRequest(RunArguments):
    """An experiment file, and arguments that override its own."""

    path: str | os.PathLike[str]
    _: KW_ONLY
    state: Option[Any] = Option(None, "Another state than the file's.")


@takes(ExperimentRequest)
def run_experiment(request: ExperimentRequest) -> Certificate:
    """Run `certify` with the arguments in the TOML file at `path`, and return the `Certificate`.

    The file's keys are the names of those arguments, and its paths are relative to the file. An argument that is given
    here overrides the file's.

    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = Path(folder, "bell.toml")
    ...     _ = path.write_text('state = "bell"')
    ...     run_experiment(path, backend="ideal", settings=100, seed=1).schmidt_number_at_least
    2
    """
    return measure(experiment_request(request.path, **ExperimentRequest.given_in(request)))


def experiment_request(path: str | os.PathLike, **overrides: Any) -> Request:
    """The request in an experiment file. An override of None leaves the file's value."""
    fields = read_table(path, Experiment).model_dump(exclude={"description"}, exclude_none=True)
    folder = Path(os.path.expanduser(path)).parent
    for key in ("state", "target"):
        if isinstance(name := fields.get(key), str) and (
            os.path.isfile(beside := folder / os.path.expanduser(name)) or not is_named(name)
        ):
            fields[key] = beside
    if is_toml(fields.get("backend")):
        fields["backend"] = folder / os.path.expanduser(fields["backend"])
    given = {name: value for name, value in overrides.items() if value is not None}
    # Half of a cut or of a budget from the file would contradict the half that is given.
    for group in ({"a", "b", "dims", "parties"}, {"shots", "total_shots"}):
        if group & given.keys():
            fields = {name: value for name, value in fields.items() if name not in group}
    if given.get("backend") in ("ideal", "aer"):  # a rehearsal on a simulator
        fields = {name: value for name, value in fields.items() if name not in DeviceOptions.declared()}
    return Request.of(**fields | given)
