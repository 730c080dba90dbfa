"""A progress bar on standard error, shown only on a terminal and only once work takes a while."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar

_DELAY_SECONDS = 0.5
_inside_bar = ContextVar("inside_bar", default=False)


def hide_progress() -> None:
    """Show no bars in this thread, since the terminal has room for one."""
    _inside_bar.set(True)


@contextmanager
def progress(label: str, total: float) -> Iterator[Callable[[float], None]]:
    """Yield a function that advances the bar by an amount of work. Inside another bar it does nothing."""
    if _inside_bar.get() or not (sys.stderr and sys.stderr.isatty()):
        yield lambda amount: None
        return

    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    bar = Progress(console=Console(stderr=True), transient=True, redirect_stdout=False)
    task = bar.add_task(escape(label), total=total)
    show_at = time.monotonic() + _DELAY_SECONDS
    with ExitStack() as stack:
        stack.callback(_inside_bar.reset, _inside_bar.set(True))

        def advance(amount: float) -> None:
            bar.advance(task, amount)
            if not bar.live.is_started and time.monotonic() > show_at:
                stack.enter_context(bar)

        yield advance
