"""The `qkred` command: its subcommands, and one way to fail."""

import atexit
import errno
import gc
import inspect
import os
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import wraps
from importlib import import_module
from typing import Annotated, Any, NoReturn

import typer

from qkred.cli.common import print_json
from qkred.cli.examples import twin_hint, with_example
from qkred.cli.flags import GroupedCommand, signature_of
from qkred.support.errors import InputError, QkredError
from qkred.support.progress import command_progress
from qkred.support.spelling import SPELL_OUT
from qkred.support.version import __version__

COMMANDS = (
    "run",
    "chip",
    "analyze",
    "scan",
    "verify",
    "exact",
    "plan",
    "status",
    "resume",
    "cancel",
    "report",
    "reproduce",
    "calibrate",
)

_OBJECTS_BETWEEN_COLLECTIONS = 50_000


def _root(
    context: typer.Context, version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False
) -> None:
    """Certify how many dimensions of entanglement a quantum state has.

    Start with: qkred run max-entangled:d=4

    Where a file is asked for, example:NAME gives one that comes with qkred, such as example:bell.qasm.
    """
    if version or context.invoked_subcommand is None:
        print(f"qkred {__version__}" if version else context.get_help())
        raise typer.Exit


def _reporting(command: Callable[..., None]) -> Callable[..., None]:
    """`command`, ending in a message and an exit status whatever goes wrong."""

    @wraps(command)
    def reporting(**arguments: Any) -> None:
        try:
            with _seldom_collecting(), command_progress("Starting", not arguments.get("as_json")):
                command(**arguments)
        except (typer.Exit, typer.Abort, typer.BadParameter):
            raise
        except (Exception, KeyboardInterrupt) as error:
            if os.environ.get("QKRED_DEBUG") or getattr(error, "errno", None) == errno.EPIPE:
                raise
            status = 130 if isinstance(error, KeyboardInterrupt) else 2 if isinstance(error, InputError) else 1
            words = [word for value in arguments.values() for word in (value if isinstance(value, list) else [value])]
            lines = [_explain(error), twin_hint(words, str(error)), *getattr(error, "__notes__", ())]
            _complain("\n".join(filter(None, lines)), status, arguments.get("as_json"))
            raise typer.Exit(status) from None

    return reporting


@contextmanager
def _seldom_collecting() -> Iterator[None]:
    """Qiskit's imports and circuits are many objects and little garbage.

    Python would search them again and again, and once more at exit.
    """
    atexit.register(gc.freeze)
    usual = gc.get_threshold()
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    try:
        yield
    finally:
        gc.set_threshold(*usual)


def _explain(error: BaseException) -> str:
    if isinstance(error, QkredError | OSError):
        return str(error)
    if isinstance(error, KeyboardInterrupt):
        return "Interrupted."
    if isinstance(error, MemoryError):
        return "Out of memory. Use fewer qubits, settings or shots."
    return f"Unexpected {type(error).__name__}: {error}\nSet QKRED_DEBUG=1 to see where it happened."


def _complain(message: str, status: int, as_json: bool | None) -> None:
    print(message if status == 130 else f"Error: {message}", file=sys.stderr)
    if as_json:
        print_json({"error": message, "exit_status": status})


def _app(words: Sequence[str]) -> typer.Typer:
    """Only a command that is among the `words` gets its parameters, since making them all would slow the start."""
    app = typer.Typer(add_completion=False, rich_markup_mode=None, pretty_exceptions_enable=False)
    app.callback(invoke_without_command=True)(_root)
    for name in COMMANDS:
        command: Any = _reporting(import_module(f"qkred.cli.{name}").command)
        command.__signature__ = signature_of(command) if name in words else inspect.Signature()
        app.command(name, cls=GroupedCommand)(command)
    return app


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    """Run the command line. The exit status is 0 whatever the bound, 2 for bad input and 1 for other failures."""
    for stream in (sys.stdout, sys.stderr):
        with suppress(AttributeError, ValueError):
            stream.reconfigure(errors=SPELL_OUT)  # type: ignore[union-attr]
    words = list(sys.argv[1:] if arguments is None else arguments)
    try:
        status = _app(words)([with_example(word) for word in words], prog_name="qkred", standalone_mode=False)
    except typer.Abort:
        _complain("Aborted.", status := 1, "--json" in words)
    except InputError as error:
        _complain(str(error), status := 2, "--json" in words)
    except Exception as error:
        # Typer's usage errors have no public class that is the same in all of its versions.
        if not hasattr(error, "format_message"):
            raise
        command = f"{words[0]} " if words and words[0] in COMMANDS else ""
        _complain(f"{error.format_message()}\nSee: qkred {command}--help", status := 2, "--json" in words)
    sys.exit(status or 0)
