"""Describe what a program can rely on in the qkred that is imported, through its public interface alone.

Run as a script, with a release on PYTHONPATH, it prints that release's data file.
"""

import contextlib
import dataclasses
import inspect
import io
import json
import re
import runpy
import sys
import tempfile
import textwrap
from inspect import Parameter
from pathlib import Path

import qkred

# Where a function that takes **arguments sends them.
FORWARDS = {
    "dry_run": "certify",
    "submit": "certify",
    "run_experiment": "certify",
    "plot_evidence": "analyze",
    "write_report": "analyze",
}
SMALL = "--settings 60 --shots 20 --seed 1"
# In order: a later command may read what an earlier one wrote.
COMMANDS = {
    "shadows": f"run bell --backend ideal {SMALL} --marginal-settings 20 --out shadows",
    "until": "run bell --backend ideal --until 2 --settings 400 --seed 1",
    "aer": f"run bell --ensemble party {SMALL} --order 5",
    "permutation": "run bell --protocol permutation --total-shots 100000 --seed 1 --out permutation",
    "device": f"run bell --backend fake_manila --ensemble pauli {SMALL} --out device",
    "dry-run": f"run bell --backend fake_manila {SMALL} --dry-run",
    "dry-run-permutation": "run bell --protocol permutation --shots 100 --dry-run",
    "analyze": "analyze shadows",
    "imported": "analyze counts.csv --a 0 --b 1",
    "resume": "resume permutation",
    "resume-no-wait": "resume device --no-wait",
    "status": "status device",
    "cancel": "cancel shadows",
    "report": "report permutation --out page.html",
    "plan": "plan bell --backend ideal --order 3",
    "exact": "exact isotropic:d=3,F=0.8",
    "reproduce-table": "reproduce table-2 --samples 4 --workers 1",
    "reproduce-figure": "reproduce figure-1 --samples 4 --workers 1",
    "calibrate": "calibrate --only product --trials 1 --workers 1",
    "error": "exact no-such-state",
    "target": f"run example:three_bell_pairs.qasm --a 0,2,4 --protocol target {SMALL} --out target",
    "target-witness": f"run schmidt:0.7,0.3 --backend ideal --protocol target {SMALL}",
    "entropy": "run bell --backend ideal --ensemble haar --method entropy --settings 200 --seed 1 --out entropy",
    "matrices": "analyze example:two_bases.csv --bases mub",
    "scan": "scan target --cuts 0;0,2",
}
RUNS = ("shadows", "permutation", "device", "target", "entropy")


def parameters(function):
    """A signature as words: `=` ends an optional parameter, `*` starts those by keyword alone, `**` takes any."""
    words = []
    for parameter in inspect.signature(function).parameters.values():
        if parameter.kind in (Parameter.KEYWORD_ONLY, Parameter.VAR_POSITIONAL) and "*" not in words:
            words.append("*")
        if parameter.kind is Parameter.VAR_KEYWORD:
            words.append("**")
        elif parameter.kind is not Parameter.VAR_POSITIONAL:
            words.append(parameter.name + "=" * (parameter.default is not Parameter.empty))
    return words


def members(kind):
    """The public attributes and methods of a class."""
    fields = [field.name for field in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    return sorted(name for name in {*dir(kind), *fields} if not name.startswith("_"))


def command_line(*words):
    """The standard output of `qkred WORDS`."""
    output = io.StringIO()
    arguments, sys.argv = sys.argv, ["qkred", *words]
    try:
        with contextlib.redirect_stdout(output), contextlib.suppress(SystemExit):
            runpy.run_module("qkred", run_name="__main__")
    finally:
        sys.argv = arguments
    return output.getvalue()


def flags(command):
    """The flags that a command's help lists. The command "qkred" is the program itself."""
    page = command_line(*[command] * (command != "qkred"), "--help")
    heads = re.findall(r"(?m)^  (-\S.*?)(?:  |$)", page)
    return sorted({flag for head in heads for flag in re.findall(r"(?<![\w-])--?[a-z][\w-]*", head)})


def keys(value, path="."):
    """For each object within a JSON value, its keys. `[]` is any item of a list, and `#` any key that is a number."""
    found = {}
    if isinstance(value, dict):
        children = [("#" if key.isdigit() else key, child) for key, child in value.items()]
        found[path] = {key for key, _ in children}
        children = [(f"{path.removesuffix('.')}.{key}", child) for key, child in children]
    else:
        children = [(f"{path}[]", child) for child in value] if isinstance(value, list) else []
    for place, child in children:
        for inner, names in keys(child, place).items():
            found.setdefault(inner, set()).update(names)
    return found


def outputs(folder):
    """Each command's JSON, and each run's manifest, made in an empty folder."""
    with contextlib.chdir(folder):
        rows = [
            f"{x}{y},{bits},{50 + 45 * (x == y) * (-1) ** (bits.count('1') + (x == 'Y'))}\n"
            for x in "XYZ"
            for y in "XYZ"
            for bits in ("00", "01", "10", "11")
        ]
        Path("counts.csv").write_text("basis,outcome,count\n" + "".join(rows))
        found = {name: json.loads(command_line(*line.split(), "--json")) for name, line in COMMANDS.items()}
        assert {name: value["error"] for name, value in found.items() if "error" in value and name != "error"} == {}
        return found | {f"{run}-manifest": json.loads(Path(run, "run.json").read_text("utf-8")) for run in RUNS}


def describe():
    """The tables of a data file."""
    public = {name: getattr(qkred, name) for name in qkred.__all__ if name != "__version__"}
    errors = {name: kind for name, kind in public.items() if inspect.isclass(kind) and issubclass(kind, Exception)}
    classes = {name: kind for name, kind in public.items() if inspect.isclass(kind) and name not in errors}
    signatures = {name: parameters(value) for name, value in public.items() if name not in errors}
    for name, target in FORWARDS.items():
        own = [word for word in signatures[name] if word not in ("*", "**")]
        passed = [word for word in signatures[target][1:] if word not in ("*", *own)]
        signatures[name] = [word for word in signatures[name] if word != "**"]
        signatures[name] += ["*"] * ("*" not in signatures[name]) + passed
    for name, kind in classes.items():
        methods = [member for member in members(kind) if inspect.isroutine(getattr(kind, member, None))]
        signatures |= {f"{name}.{method}": parameters(getattr(kind, method)) for method in methods}
    commands = re.findall(r"(?m)^  ([a-z]+)  ", command_line("--help").partition("Commands:")[2])
    tables = {
        "signatures": signatures,
        "members": {name: members(kind) for name, kind in classes.items()},
        "errors": {name: [base.__name__ for base in kind.__mro__[1:-2]] for name, kind in errors.items()},
        "flags": {command: flags(command) for command in ["qkred", *commands]},
    }
    with tempfile.TemporaryDirectory() as folder:
        for name, value in outputs(folder).items():
            paths = {}  # objects that have the same keys share an entry
            for path, names in keys(value).items():
                paths.setdefault(tuple(sorted(names)), []).append(path)
            tables[f"json.{name}"] = {" ".join(places): names for names, places in paths.items() if names}
    return tables


if __name__ == "__main__":
    print("# The public surface of a release of qkred, written by surface.py. Never remove a word of it.")
    for title, table in describe().items():
        print(f"\n[{title}]")
        for key, words in table.items():
            name = key if key.isidentifier() else json.dumps(key)
            line = f"{name} = {json.dumps(' '.join(words), ensure_ascii=False)}"
            wrapped = textwrap.fill(" ".join(words), 120, break_on_hyphens=False)
            print(line if len(line) <= 120 else f'{name} = """\n{wrapped}"""')
