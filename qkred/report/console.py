"""Plain text for a terminal: sentences, bullets and tables."""

import io
import sys
import textwrap
from collections.abc import Callable, Sequence
from shutil import get_terminal_size
from typing import Any, TextIO

import rich.table
from rich.console import Console
from rich.text import Text

from qkred.support.spelling import SPELL_OUT
from qkred.support.table import Table

_UNLIMITED = 10_000


class TextPage:
    """Lines of plain text: no markup is read, and nothing fails on a terminal that lacks a character."""

    def __init__(self, stream: TextIO | None = None) -> None:
        self._width = max(40, min(get_terminal_size((110, 0)).columns, 110))
        stream = stream or sys.stdout
        colours: Any = None if isinstance(stream, io.StringIO) else "auto"
        self._console = Console(
            file=stream, highlight=False, width=_UNLIMITED, force_jupyter=False, color_system=colours
        )
        self._encoding = getattr(stream, "encoding", None) or "utf-8"

    def _text(self, text: str, style: str = "") -> Text:
        text = "".join(character if character.isprintable() else " " for character in text)
        return Text(text.encode(self._encoding, SPELL_OUT).decode(self._encoding), style)

    def say(self, text: str, style: str = "", bullet: str = "") -> None:
        lines = textwrap.wrap(
            text,
            self._width,
            initial_indent=bullet,
            subsequent_indent=" " * len(bullet),
            break_long_words=False,
            break_on_hyphens=False,
        )
        for line in lines or [""]:
            self._console.print(self._text(line, style), soft_wrap=True)

    def line(self, text: str, style: str = "") -> None:
        """Text that is never wrapped, so that a command in it can be copied."""
        self._console.print(self._text(text, style), soft_wrap=True)

    def table(self, table: Table) -> None:
        drawn = rich.table.Table(box=None, pad_edge=False, header_style="dim", padding=(0, 2 - table.numeric, 0, 0))
        for name in table.header:
            justify: Any = "right" if table.numeric else "left"
            drawn.add_column(self._text(name), justify=justify, no_wrap=not table.numeric, overflow="fold")
        for row in table.rows:
            drawn.add_row(*map(self._text, row))
        self._console.print()
        if table.title:
            self.line(table.title)
        self._console.print(drawn, width=self._width if table.numeric else None)

    def bullets(self, title: str, sentences: Sequence[str], style: str = "") -> None:
        if sentences:
            self.say("")
            self.say(title, f"bold {style}")
        for sentence in sentences:
            self.say(sentence, style, bullet="- ")


def as_text(write: Callable[[TextPage], None]) -> str:
    """What `write` puts on a page, without colours."""
    write(TextPage(buffer := io.StringIO()))
    return "\n".join(line.rstrip() for line in buffer.getvalue().splitlines())
