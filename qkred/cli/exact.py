"""`qkred exact`."""

from typing import Annotated, Any

import typer

from qkred.cli import common
from qkred.cli.flags import with_flags


@with_flags("qkred.experiments.requests:ExactRequest")
def command(
    state: Annotated[str, typer.Argument(help="An array file, a circuit file or a name, such as isotropic:d=4,F=0.8.")],
    as_json: common.AsJson = False,
    **options: Any,
) -> None:
    """Bound the Schmidt number of a known state by every criterion.

    Named states: bell; max-entangled:d=8,r=6; isotropic:d=4,F=0.8; schmidt:0.5,0.3,0.2,d=4; unfaithful:k=3,d=4;
    product; ghz:n=4; w:n=3; dicke:n=6,k=3; haar:d=4,seed=1; dirichlet:d=8,r=6; induced:d=4,K=2. Each also takes
    noise=0.1.
    """
    from qkred.experiments.exact.load import certify_exact
    from qkred.experiments.exact.result import exact_sheet

    report = certify_exact(state, **options)
    if as_json:
        common.print_json(report.to_dict())
    else:
        print(exact_sheet(report).text())
