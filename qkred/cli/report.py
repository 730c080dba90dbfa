"""`qkred report`."""

from typing import Annotated, Any

import typer

from qkred.cli import common
from qkred.cli.flags import with_flags


@with_flags("qkred.experiments.requests:ReportRequest")
def command(
    source: common.DataSource,
    out: Annotated[
        str | None,
        typer.Option(
            metavar="PATH", help="An .html file or a directory. Default: DIR/report.html, or NAME.report.html."
        ),
    ] = None,
    as_json: common.AsJson = False,
    **options: Any,
) -> None:
    """Write a certificate and its evidence as one HTML page.

    For a run directory, the defaults are the run's own choices.
    """
    from qkred.experiments.reporting.pages import analyze_to_page
    from qkred.experiments.requests import ReportRequest

    certificate, page = analyze_to_page(ReportRequest(source, out, **options))
    if as_json:
        common.print_json(certificate.to_dict() | {"report": str(page)})
    else:
        print(f"{certificate.headline}\nWrote {page}")
