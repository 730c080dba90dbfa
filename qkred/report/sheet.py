"""A result as a headline, tables and notes, which a terminal and a notebook can both show."""

from collections.abc import Sequence
from dataclasses import dataclass

from qkred.report.console import TextPage, as_text
from qkred.report.templating import card
from qkred.support.table import Table


@dataclass(frozen=True)
class Sheet:
    """Plain text throughout: nothing in it is read as markup. `lines` stand under the headline."""

    headline: str
    tables: Sequence[Table]
    notes: Sequence[str]
    lines: Sequence[str] = ()
    warnings: Sequence[str] = ()
    assumptions: Sequence[str] = ()

    def write(self, page: TextPage) -> None:
        """Put it on a page. Notes are not wrapped, so that a command in one can be copied."""
        page.line(self.headline, "bold")
        for line in self.lines:
            page.say(line)
        for table in self.tables:
            page.table(table)
        for note in self.notes:
            page.line("")
            page.line(note)
        page.bullets("Warnings", self.warnings, "yellow")
        page.bullets("Assumptions", self.assumptions)

    def text(self) -> str:
        """For a terminal."""
        return as_text(self.write)

    def html(self) -> str:
        """For a notebook."""
        return card(
            self.headline,
            self.lines,
            tables=self.tables,
            notes=self.notes,
            warnings=self.warnings,
            assumptions=self.assumptions,
        )
