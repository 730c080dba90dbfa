"""What the process is doing, on standard error, once that takes a while. `QKRED_PROGRESS=0` turns it off.

A terminal gets one line that is rewritten. A thread of its own draws it, so work that never reports is shown too.
"""

import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, redirect_stderr, redirect_stdout, suppress
from contextvars import ContextVar
from dataclasses import dataclass
from shutil import get_terminal_size
from threading import Event, Lock, Thread
from typing import Any, TextIO

LONG_WAIT = 20.0
"""Work that is expected to take so many seconds is announced before it starts."""

_DELAY, _TICK = 1.0, 0.2  # seconds before the first line, and between two on a terminal
_LOG_INTERVAL = 10.0  # seconds between the lines in a file or a pipe, which cannot be rewritten
_UNITS = {"days": 86400, "hours": 3600, "minutes": 60, "seconds": 1}
_ERASE = "\r\x1b[K"


@dataclass(eq=False)
class _Activity:
    label: str
    total: float | None
    done: float = 0.0

    def __str__(self) -> str:
        return f"{self.label}, {min(self.done / self.total, 1):.0%}" if self.total and self.done else self.label


class _Display:
    """Shows the `activities`, of which each is a part of the one before."""

    def __init__(self, stream: TextIO) -> None:
        self.activities: list[_Activity] = []
        self.stream, self._is_terminal = stream, stream.isatty()
        self._lock, self._ended, self._is_drawn, self._is_held = Lock(), Event(), False, False

    @contextmanager
    def running(self) -> Iterator[None]:
        (thread := Thread(target=self._draw, daemon=True)).start()
        try:
            yield
        finally:
            self._ended.set()
            thread.join()
            self.write(self.stream, "")

    def write(self, stream: TextIO, text: str) -> int:
        """Other output takes the line's place. After a question, or any unfinished line, nothing is drawn."""
        with self._lock:
            if self._is_drawn:
                print(_ERASE, end="", file=self.stream, flush=True)
            self._is_drawn, self._is_held = False, not text.endswith("\n") if text else self._is_held
            return stream.write(text)

    def begin(self, activity: _Activity) -> None:
        self.activities.append(activity)
        self._is_held = False  # whoever was asked has answered

    def _draw(self) -> None:
        started, pause = time.monotonic(), _DELAY
        while not self._ended.wait(pause):
            shown = self.activities[:]
            # The outermost that has a total says how far the whole is, and the innermost what is being done now.
            parts = dict.fromkeys([*[each for each in shown if each.total][:1], *shown[-1:]])
            text = f"{': '.join(map(str, parts))} ({time.monotonic() - started:.0f} s)"
            text = "".join(letter if letter.isprintable() else " " for letter in text)
            with self._lock, suppress(OSError, ValueError):
                if shown and not self._is_held:
                    self._is_drawn = self._is_terminal
                    line = _ERASE + text[: get_terminal_size().columns - 1] if self._is_terminal else f"{text}\n"
                    print(line, end="", file=self.stream, flush=True)
            pause = _TICK if self._is_terminal else _LOG_INTERVAL


class _Shared:
    """A stream that the display makes room for."""

    def __init__(self, stream: TextIO, display: _Display) -> None:
        self._stream, self._display = stream, display

    def write(self, text: str) -> int:
        return self._display.write(self._stream, text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


_display: ContextVar[_Display | None] = ContextVar("display", default=None)
_is_hidden: ContextVar[bool] = ContextVar("is_hidden", default=False)


def hide_progress() -> None:
    """Show nothing of this thread, since the line has room for one."""
    _is_hidden.set(True)


@contextmanager
def progress(label: str, total: float | None = None) -> Iterator[Callable[[float], None]]:
    """Name the work of the block. It yields a function that takes an amount of the `total` that has been done."""
    activity = _Activity(label, total)

    def advance(amount: float) -> None:
        activity.done += amount

    with ExitStack() as stack:
        if _is_wanted() and not _display.get() and sys.stderr.isatty():
            _open(stack)
        if _is_wanted() and (display := _display.get()):
            display.begin(activity)
            stack.callback(display.activities.remove, activity)
        yield advance


@contextmanager
def command_progress(label: str, in_logs: bool) -> Iterator[None]:
    """For a whole command, which may print as it goes. With `in_logs`, a file or a pipe gets a line now and then."""
    with ExitStack() as stack:
        if _is_wanted() and (in_logs or sys.stderr.isatty()):
            display = _open(stack)
            stack.enter_context(redirect_stderr(_Shared(sys.stderr, display)))  # type: ignore[type-var]
            if sys.stdout and sys.stdout.isatty():
                stack.enter_context(redirect_stdout(_Shared(sys.stdout, display)))  # type: ignore[type-var]
        stack.enter_context(progress(label))
        yield


def wait_notice(work: str, seconds: float) -> str:
    """A sentence on work that will take long, or "".

    >>> wait_notice("The simulation", 5), wait_notice("The simulation", 400)
    ('', 'The simulation will take about 7 minutes.')
    """
    if seconds < LONG_WAIT:
        return ""
    unit, size = next((unit, size) for unit, size in _UNITS.items() if seconds >= 2 * size)
    return f"{work} will take about {float(f'{seconds / size:.1g}'):,.0f} {unit}."


def announce(sentence: str) -> None:
    """Say it now, on a terminal or not."""
    if sentence and _is_wanted():
        display = _display.get()
        display.write(display.stream, f"{sentence}\n") if display else print(sentence, file=sys.stderr)
        sys.stderr.flush()


def _is_wanted() -> bool:
    return bool(sys.stderr) and not _is_hidden.get() and os.environ.get("QKRED_PROGRESS") != "0"


def _open(stack: ExitStack) -> _Display:
    display = _Display(sys.stderr)
    stack.callback(_display.reset, _display.set(display))
    stack.enter_context(display.running())
    return display
