"""A command's flags, from a dataclass of options, and help that groups them."""

import inspect
from collections.abc import Callable
from pkgutil import resolve_name
from typing import Annotated, Any, TypeVar

import typer
from typer.core import TyperCommand

from qkred.support.options import ConvertedOption

Command = TypeVar("Command", bound=Callable[..., None])

_METAVARS: dict[type, str] = {int: "N", float: "X", str: "TEXT"}
_HEADINGS = {
    "states": "State and cut",
    "preparation": "State and cut",
    "records": "Reading the data",
    "protocols": "What is measured",
    "backends": "Where it runs",
    "inference": "Analysis",
    "experiments": "Analysis",
    "runs": None,
}
"""The heading of an option, by the package that declares it, in the order of the help."""


class GroupedCommand(TyperCommand):
    """A command whose help lists its flags under their headings."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        groups: dict[str, list[tuple[str, str]]] = {}
        for parameter in self.get_params(ctx):
            if record := parameter.get_help_record(ctx):
                usual = "Arguments" if parameter.param_type_name == "argument" else "Output and control"
                groups.setdefault(getattr(parameter, "rich_help_panel", None) or usual, []).append(record)
        for heading, records in groups.items():
            with formatter.section("Options" if len(groups) <= 2 and heading != "Arguments" else heading):
                formatter.write_dl(records)


def with_flags(options: str) -> Callable[[Command], Command]:
    """Name the class, as "module:name", whose options are a command's flags. Their values arrive as `**options`."""

    def decorate(command: Command) -> Command:
        command.options = options  # type: ignore[attr-defined]
        return command

    return decorate


def signature_of(command: Callable[..., None]) -> inspect.Signature:
    """That of a command, with the flags of its options after its first parameter."""
    signature, keyword = inspect.signature(command), inspect.Parameter.KEYWORD_ONLY
    if not hasattr(command, "options"):
        return signature
    declared = resolve_name(command.options).declared()
    first, *own, _ = signature.parameters.values()
    flags = []
    for name, option in sorted(declared.items(), key=lambda item: list(_HEADINGS).index(_package(item[1]))):
        if not option.python_only:
            flag = "--" + name.replace("_", "-")
            described = typer.Option(
                f"{flag}/--no-{flag[2:]}" if option.flag_type is bool else flag,
                help=option.help,
                metavar=option.metavar or _METAVARS.get(option.flag_type),
                show_default=False,
                rich_help_panel=_HEADINGS[_package(option)],
            )
            annotation = Annotated[option.flag_type | None, described]  # type: ignore[name-defined]
            flags.append(inspect.Parameter(name, keyword, default=None, annotation=annotation))
    return signature.replace(parameters=[first, *flags, *(parameter.replace(kind=keyword) for parameter in own)])


def _package(option: ConvertedOption[Any, Any]) -> str:
    return option.module.split(".")[1]
