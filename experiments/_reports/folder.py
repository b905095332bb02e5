"""The files that are written beside a store: runs.csv and the report."""

from pathlib import Path
from typing import Any

from mmopt.experiments._io.files import write_file
from mmopt.experiments._reports.document import Document
from mmopt.experiments._reports.formats.spreadsheet import to_csv
from mmopt.experiments._scoring.scored_study import ScoredStudy


def write_runs(study: ScoredStudy) -> None:
    write_file(study.folder / "runs.csv", to_csv(study.runs()))


def write_report(study: ScoredStudy, target: Path, **choices: Any) -> Document:
    from mmopt.experiments._reports.study import study_document  # SciPy's statistics take a second to load.

    document = study_document(study, **choices)
    document.write(target)
    return document
