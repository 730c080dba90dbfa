"""`qkred exact`."""

from typing import Annotated

import typer

from qkred.cli.common import AsJson, Dims, SideA, SideB, print_json


def command(
    state: Annotated[str, typer.Argument(help="An array file, a circuit file or a name, such as isotropic:d=4,F=0.8.")],
    a: SideA = None,
    b: SideB = None,
    dims: Dims = None,
    order: Annotated[int, typer.Option(help="The highest moment order of the Hankel bound.")] = 3,
    rounding: Annotated[
        float | None,
        typer.Option(help="The largest error of an array's entries; 0 if exact. Default: from its digits."),
    ] = None,
    unfaithful: Annotated[
        int | None, typer.Option(metavar="K", help="Also run the semidefinite test of K-unfaithfulness.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Bound the Schmidt number of a known state by every criterion.

    Named states: bell; max-entangled:d=8,r=6; isotropic:d=4,F=0.8; schmidt:0.5,0.3,0.2,d=4; unfaithful:k=3,d=4;
    product; ghz:n=4; haar:d=4,seed=1; dirichlet:d=8,r=6; induced:d=4,K=2. Each also takes noise=0.1.
    """
    from qkred.experiments.exact.load import certify_exact
    from qkred.experiments.exact.sheet import exact_sheet

    report = certify_exact(state, a=a, b=b, dims=dims, order=order, rounding=rounding, unfaithful=unfaithful)
    if as_json:
        print_json(report.to_dict())
    else:
        print(exact_sheet(report).text())
