"""The commands that tell what is installed, and whether it is sound: `list` and `check`."""

from typing import Annotated

import typer


def check(
    optimizer: Annotated[
        str, typer.Argument(metavar="FILE.py:NAME", help="A class or a plain function; or a name from `mmopt list`.")
    ],
) -> None:
    """Check that an optimiser keeps the contract."""
    from mmopt.experiments._cli.listings import print_checks
    from mmopt.testing import check_optimizer

    failures = check_optimizer(optimizer)
    print_checks(failures)
    raise typer.Exit(1 if failures else 0)


def list_(
    name: Annotated[str | None, typer.Argument(metavar="ALGORITHM", help="Show this one's settings.")] = None,
) -> None:
    """Show the algorithms, problems and bundled studies."""
    from mmopt.experiments._cli import listings

    listings.print_available() if name is None else listings.print_settings(name)
