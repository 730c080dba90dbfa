"""Experiment definitions: the arguments of a run, in TOML."""

import os
from pathlib import Path
from typing import Any

from qkred.backends.opening.names import DEVICE_OPTIONS
from qkred.backends.opening.profile import DeviceKeys, is_toml, read_table
from qkred.experiments.certify import measure
from qkred.inference.certificate import Certificate
from qkred.runs.request import Request
from qkred.states.named import is_named


class Experiment(DeviceKeys):
    """The keys are the arguments of `certify`, which checks their values. Paths are relative to the file."""

    state: str
    a: list[int] | int | str | None = None
    b: list[int] | int | str | None = None
    dims: list[int] | str | None = None
    backend: str | None = None
    protocol: str | None = None
    ensemble: str | None = None
    settings: int | float | None = None
    marginal_settings: int | float | None = None
    shots: int | float | None = None
    total_shots: int | float | None = None
    order: int | None = None
    method: str | None = None
    confidence: float | None = None
    guarantee: str | None = None
    until: int | None = None
    seed: int | None = None


def run_experiment(path: str | os.PathLike, **overrides: Any) -> Certificate:
    """`certify` with the arguments in an experiment file, except where `overrides` gives others."""
    return measure(experiment_request(path, **overrides))


def experiment_request(path: str | os.PathLike, **overrides: Any) -> Request:
    """The request in an experiment file. An override of None leaves the file's value."""
    fields = read_table(path, Experiment).model_dump(exclude={"description"}, exclude_none=True)
    folder = Path(os.path.expanduser(path)).parent
    if os.path.isfile(beside := folder / os.path.expanduser(fields["state"])) or not is_named(fields["state"]):
        fields["state"] = beside
    if is_toml(fields.get("backend")):
        fields["backend"] = folder / os.path.expanduser(fields["backend"])
    given = {name: value for name, value in overrides.items() if value is not None}
    # Half of a cut or of a budget from the file would contradict the half that is given.
    for group in ({"a", "b", "dims"}, {"shots", "total_shots"}):
        if group & given.keys():
            fields = {name: value for name, value in fields.items() if name not in group}
    if given.get("backend") in ("ideal", "aer"):  # a rehearsal on a simulator
        fields = {name: value for name, value in fields.items() if name not in DEVICE_OPTIONS}
    return Request.of(**fields | given)
