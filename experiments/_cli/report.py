"""The commands that make tables and figures from stored runs: `report` and `manuscript`."""

from pathlib import Path
from typing import Annotated

import typer

from mmopt.experiments._cli.options import (
    Accuracy,
    Against,
    Alpha,
    ChosenAlgorithms,
    ChosenProblems,
    Control,
    DropMissing,
    Folder,
    Math,
    NoFigures,
    Rename,
    parse_accuracy,
)
from mmopt.experiments._messages import counted, say

Strict = Annotated[bool, typer.Option("--strict", help="Count each solution only for its nearest true optimum.")]


def report(
    folder: Folder,
    control: Control = None,
    alpha: Alpha = 0.05,
    accuracy: Accuracy = None,
    drop_missing: DropMissing = False,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Write the report here instead.")] = None,
    against: Against = None,
    algorithms: ChosenAlgorithms = None,
    problems: ChosenProblems = None,
    rename: Rename = None,
    no_figures: NoFigures = False,
    math: Math = False,
    strict: Strict = False,
) -> None:
    """Make the tables, figures and page again from the stored runs.

    No option makes new runs or changes the stored ones.
    """
    from mmopt.experiments._api.results import write_report
    from mmopt.experiments._output.document import PAGE
    from mmopt.experiments._output.options import ReportOptions
    from mmopt.experiments._study.scoring.scored_study import ScoredStudy
    from mmopt.experiments._study.store.database import exclusive

    options = ReportOptions.among(locals() | {"accuracy": parse_accuracy(accuracy), "figures": not no_figures})
    study = ScoredStudy(folder)
    target = out or folder
    with exclusive(target):
        document = write_report(study, target, options)
    document.print()
    say(f"Report: {target / PAGE}")


def manuscript(
    folders: Annotated[list[Path], typer.Argument(metavar="DIR", help="The results folders of the paper's studies.")],
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Write it here. [default: DIR/manuscript]")] = None,
    columns: Annotated[int, typer.Option(metavar="N", help="The columns of IEEE's page: 1 or 2.")] = 2,
    control: Control = None,
    alpha: Alpha = 0.05,
    accuracy: Accuracy = None,
    against: Against = None,
    algorithms: ChosenAlgorithms = None,
    problems: ChosenProblems = None,
    rename: Rename = None,
    math: Math = False,
    no_figures: NoFigures = False,
    drop_missing: DropMissing = False,
    prefix: Annotated[
        str | None, typer.Option(metavar="NAME", help="Name the LaTeX labels tab:NAME:ranks and so on.")
    ] = None,
    strict: Strict = False,
    style: Annotated[
        str, typer.Option(metavar="NAME", help="The journal's class: ieee, elsevier or springer.")
    ] = "ieee",
) -> None:
    """Write a paper's set-up, tables and figures, fitted to a journal's page.

    It writes manuscript.tex and supplement.tex with their text/, tables/, figures/ and references.bib, and
    tables.xlsx for Word.
    """
    from mmopt.experiments._output.manuscript.assembly import write_manuscript
    from mmopt.experiments._output.options import ReportOptions
    from mmopt.experiments._study.scoring.scored_study import ScoredStudy

    options = ReportOptions.among(locals() | {"accuracy": parse_accuracy(accuracy), "figures": not no_figures})
    written = write_manuscript(list(map(ScoredStudy, folders)), options, out, columns, prefix, style)
    print(
        f"Manuscript: {written.path}, with {counted(written.tables, 'table')} and {counted(written.figures, 'figure')}."
    )
    say("Compile it there with pdflatex, bibtex, and pdflatex twice more.")
