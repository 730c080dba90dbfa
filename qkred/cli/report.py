"""`qkred report`."""

from typing import Annotated

import typer

from qkred.cli import common


def command(
    source: common.Source,
    a: common.SideA = None,
    b: common.SideB = None,
    order: common.Order = None,
    method: common.Method = None,
    confidence: common.Confidence = None,
    guarantee: common.Guarantee = None,
    file_format: common.FileFormat = None,
    bit_order: common.BitOrder = None,
    out: Annotated[
        str | None,
        typer.Option(
            metavar="PATH", help="An .html file or a directory. Default: DIR/report.html, or NAME.report.html."
        ),
    ] = None,
    as_json: common.AsJson = False,
) -> None:
    """Write a certificate and its evidence as one HTML page.

    For a run directory, the defaults are the run's own choices.
    """
    from qkred.experiments.reporting.pages import analyze_to_page

    options = {"order": order, "method": method, "confidence": confidence, "guarantee": guarantee}
    certificate, page = analyze_to_page(source, out, a=a, b=b, format=file_format, bit_order=bit_order, **options)
    if as_json:
        common.print_json(certificate.to_dict() | {"report": str(page)})
    else:
        print(f"{certificate.headline}\nWrote {page}")
