"""The commands that tell what is installed, and whether it is sound: `list` and `check`."""

from typing import Annotated

import typer


def check(
    optimizer: Annotated[
        str,
        typer.Argument(
            metavar="OPTIMISER",
            help="FILE.py:NAME, FILE.m, a program's folder, an executable, a study file, or a name from `mmopt list`.",
        ),
    ],
    arguments: Annotated[
        list[str] | None, typer.Argument(metavar="[-- ARGUMENTS]", help="An executable's own arguments.")
    ] = None,
    call: Annotated[
        str | None, typer.Option(metavar="CODE", help='For a MATLAB or Python folder, one run: "main(k, seed)".')
    ] = None,
    knows: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="What that program is told: radius, best or n_optima.")
    ] = None,
    driver: Annotated[bool, typer.Option("--driver", help="The Python call loops over problems and runs.")] = False,
) -> None:
    """Check that an optimiser keeps the contract.

    Given a study file, it checks each algorithm of the study that is not built in.
    """
    from mmopt.experiments._cli.checking import chosen_optimizers, print_checks

    program = {key: value for key, value in {"knows": knows, "driver": driver}.items() if value}
    passed = True
    for label, chosen in chosen_optimizers(optimizer, arguments or [], call, program):
        if label:
            print(f"{label}:")
        passed = print_checks(chosen) and passed
    raise typer.Exit(0 if passed else 1)


def list_(
    name: Annotated[
        str | None,
        typer.Argument(
            metavar="NAME",
            help="An algorithm, for its settings and citation; a suite; or `published`, for the results to quote.",
        ),
    ] = None,
) -> None:
    """Show the algorithms, problems and bundled studies."""
    from mmopt.experiments._cli import listings

    if name is None:
        listings.print_available()
    else:
        listings.print_settings(name)
