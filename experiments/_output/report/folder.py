"""The files that are written beside a store: runs.csv and the report."""

from pathlib import Path

from mmopt.experiments._files import write_file
from mmopt.experiments._output.document import Document
from mmopt.experiments._output.formats.text import to_csv
from mmopt.experiments._output.options import ReportOptions
from mmopt.experiments._output.view import StudyView
from mmopt.experiments._study.scoring.scored_study import ScoredStudy


def write_runs(study: ScoredStudy) -> None:
    write_file(study.folder / "runs.csv", to_csv(study.runs()))


def write_report(study: ScoredStudy, target: Path, options: ReportOptions | None = None) -> Document:
    from mmopt.experiments._output.report.study import study_document  # SciPy's statistics take a second to load.

    options = options or ReportOptions()
    document = study_document(StudyView.of(study, options))
    document.math = options.math
    document.write(target, figures=options.figures)
    return document
