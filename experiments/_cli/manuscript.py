"""The command that writes a paper's tables and figures."""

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


def manuscript(
    folder: Folder,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Write it here. [default: DIR/manuscript]")] = None,
    columns: Annotated[int, typer.Option(metavar="N", help="The page's columns: 1 or 2.")] = 2,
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
) -> None:
    """Write a paper's set-up, tables and figures, fitted to a journal's page.

    It writes manuscript.tex, references.bib, tables/ and figures/ for IEEEtran, and tables.xlsx for Word.
    """
    from mmopt.experiments._output.manuscript.assembly import write_manuscript
    from mmopt.experiments._output.options import ReportOptions
    from mmopt.experiments._study.scoring.scored_study import ScoredStudy

    options = ReportOptions(
        control=control,
        alpha=alpha,
        accuracy=parse_accuracy(accuracy),
        drop_missing=drop_missing,
        against=against,
        algorithms=algorithms,
        problems=problems,
        rename=rename,
        figures=not no_figures,
        math=math,
    )
    written = write_manuscript(ScoredStudy(folder), options, out, columns, prefix)
    print(
        f"Manuscript: {written.path}, with {counted(written.tables, 'table')} and {counted(written.figures, 'figure')}."
    )
    say("Compile it there with pdflatex, bibtex, and pdflatex twice more.")
