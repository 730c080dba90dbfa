"""The commands that repeat an analysis or a run."""

import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from qkred.inference.details import Details

_NAMED_BACKENDS = ("fake_", "ibm_")
_NOT_OF_A_CHIP = ("protocol", "order", "method", "guarantee")


@dataclass(frozen=True)
class Recipe:
    """What to do, and the shell command or Python call that does it."""

    purpose: str
    code: str


def analysis_recipe(paths: Sequence[str], arguments: Mapping[str, Any]) -> Recipe:
    """Repeat an analysis of the data at `paths`, as seen from the report's directory, or of data in memory."""
    objects = [name for name, value in arguments.items() if not _is_plain(value)]
    plain = {name: value for name, value in arguments.items() if name not in objects}
    if paths and not objects:
        return Recipe("To repeat the analysis, in the directory of this page:", shell_command("analyze", paths, plain))
    source = repr(paths[0] if len(paths) == 1 else list(paths)) if paths else "record"
    same = " and ".join(["data as record"] * (not paths) + objects)
    given = [source, *(f"{name}={name}" for name in objects)]
    return Recipe(f"To repeat the analysis in Python, with the same {same}:", _python_call("analyze", given, plain))


def run_recipe(details: Details) -> Recipe:
    """Measure again. What was given as a Python object has no name on the command line, and needs a Python call."""
    arguments = dict(details.arguments or {})
    state, backend = arguments.pop("state", None), arguments["backend"]
    command, function = details.repeated_by
    if builds_own := command == arguments.get("protocol"):
        arguments = {name: value for name, value in arguments.items() if name not in _NOT_OF_A_CHIP}
    objects = [] if state is not None or builds_own else ["state"]
    objects += ["target"] * bool(details.target and "target" not in arguments)
    if backend == "aer" and details.noisy_instructions is not None:
        objects.append("noise_model")
    from_profile = backend != details.backend
    if details.foreign or not (from_profile or backend in ("ideal", "aer") or backend.startswith(_NAMED_BACKENDS)):
        objects.append("backend")
        del arguments["backend"]
    if not objects:
        return Recipe(
            "To measure again, in the directory where the run was started:",
            shell_command(command, state or (), arguments),
        )
    given = ["state" if state is None else repr(state)] * (not builds_own)
    given += [f"{name}={name}" for name in objects if name != "state"]
    purpose = f"To measure again in Python, with the same {' and '.join(objects)}"
    purpose += " (a remote backend also needs max_qpu_seconds):" if details.jobs else ":"
    return Recipe(purpose, _python_call(function, given, arguments))


def shell_command(name: str, subject: str | Sequence[str], arguments: Mapping[str, Any]) -> str:
    """The command line that gives `arguments` as flags.

    >>> shell_command("run", "-my state.qasm", {"a": [0, 2], "b": None, "dynamical_decoupling": False})
    "qkred run './-my state.qasm' --a 0,2 --no-dynamical-decoupling"
    """
    subjects = [subject] if isinstance(subject, str) else subject
    words = ["qkred", name, *(f"./{each}" if each.startswith("-") else each for each in subjects)]
    for key, value in arguments.items():
        flag = key.replace("_", "-")
        if isinstance(value, bool):
            words.append(f"--{flag}" if value else f"--no-{flag}")
        elif value is not None:
            words += [f"--{flag}", ",".join(map(str, value)) if isinstance(value, list | tuple) else str(value)]
    return shlex.join(words)


def _is_plain(value: Any) -> bool:
    """Whether a flag can give the value."""
    items = value if isinstance(value, list | tuple) else [value]
    return all(item is None or isinstance(item, str | int | float) for item in items)


def _python_call(name: str, given: list[str], arguments: Mapping[str, Any]) -> str:
    keywords = [f"{key}={value!r}" for key, value in arguments.items() if value is not None]
    return f"qkred.{name}({', '.join(given + keywords)})"
