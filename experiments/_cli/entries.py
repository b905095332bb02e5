"""The commands for competition entries: `score` and `export`."""

from pathlib import Path
from typing import Annotated

import typer

from mmopt.experiments._cli.options import Folder, Format, OutputFormat, print_json
from mmopt.experiments._messages import say


def score(
    entry: Annotated[
        Path,
        typer.Argument(
            metavar="ENTRY", help="A folder or zip of problem001run001.dat or 'pid01 pin01 dim2.csv' files."
        ),
    ],
    output: OutputFormat = Format.TEXT,
) -> None:
    """Score a competition entry.

    On CEC 2013: peak ratio, static F1 and dynamic F1. On CEC 2026: score, robust peak ratio, precision and F1.
    """
    from mmopt.experiments._cli.scorecard import print_score, score_json
    from mmopt.experiments._suites.entries import scoring as entry_scores

    scored = entry_scores.score(entry)
    if output is Format.JSON:
        print_json(score_json(scored))
        for note in scored.notes:
            say(f"Note: {note}")
    else:
        print_score(scored)


def export(
    folder: Folder,
    out: Annotated[Path, typer.Option(metavar="ENTRY", help="A new folder, or a name that ends in .zip.")],
    algorithm: Annotated[str | None, typer.Option(metavar="NAME", help="Which one, if the study has several.")] = None,
    suite: Annotated[
        str | None, typer.Option(metavar="NAME", help="cec2013 or cec2026, if the study has both.")
    ] = None,
) -> None:
    """Write one algorithm's runs as a competition entry."""
    from mmopt.experiments._api.results import Results

    say(f"Entry: {Results(folder).export(out, algorithm=algorithm, suite=suite)}")
