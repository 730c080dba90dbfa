"""A command's flags, from a dataclass of options."""

import inspect
from collections.abc import Callable
from typing import Annotated, TypeVar

import typer

from qkred.support.options import Options

Command = TypeVar("Command", bound=Callable[..., None])


def with_flags(options: type[Options]) -> Callable[[Command], Command]:
    """Give a command a flag for each option, after its first parameter. Their values arrive as `**options`."""

    def decorate(command: Command) -> Command:
        signature, keyword = inspect.signature(command), inspect.Parameter.KEYWORD_ONLY
        first, *own, _ = signature.parameters.values()
        flags = []
        for name, option in options.declared().items():
            if not option.python_only:
                flag = "--" + name.replace("_", "-")
                spelling = f"{flag}/--no-{flag[2:]}" if option.flag_type is bool else flag
                described = typer.Option(spelling, help=option.help, metavar=option.metavar, show_default=False)
                annotation = Annotated[option.flag_type | None, described]  # type: ignore[name-defined]
                flags.append(inspect.Parameter(name, keyword, default=None, annotation=annotation))
        parameters = [first, *flags, *(parameter.replace(kind=keyword) for parameter in own)]
        command.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
        return command

    return decorate
