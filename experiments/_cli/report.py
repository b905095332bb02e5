"""`mmopt report`."""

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
from mmopt.experiments._messages import say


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
) -> None:
    """Make the tables, figures and page again from the stored runs.

    No option makes new runs or changes the stored ones.
    """
    from mmopt.experiments._output.document import PAGE
    from mmopt.experiments._output.options import ReportOptions
    from mmopt.experiments._output.report.folder import write_report
    from mmopt.experiments._study.scoring.scored_study import ScoredStudy
    from mmopt.experiments._study.store.database import exclusive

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
    study, target = ScoredStudy(folder), out or folder
    with exclusive(target):
        document = write_report(study, target, options)
    document.print()
    say(f"Report: {target / PAGE}")
