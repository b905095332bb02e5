"""Joining results folders, and reporting on the whole."""

from collections.abc import Iterable
from pathlib import Path

from mmopt._errors import InputError
from mmopt.experiments._front.results import Results
from mmopt.experiments._io.files import PathLike
from mmopt.experiments._reports.document import Document
from mmopt.experiments._reports.folder import write_report, write_runs
from mmopt.experiments._scoring.scored_study import ScoredStudy
from mmopt.experiments._store.database import exclusive
from mmopt.experiments._store.merging import joined, merge_into
from mmopt.experiments._store.stored_study import StoredStudy


def merge(folders: Iterable[PathLike], out: PathLike, *, report: bool = True, check: bool = True) -> Results:
    """Copy the runs of each folder's study into `out`, and report on them there if none is missing.

    If two runs conflict, or your code behaved differently in two folders, nothing is copied.

    Args:
        folders: Results folders. They may hold shards of a study, or different algorithms or problems that were run
            with one seed.
        out: The folder to join them in.
        report: Whether to write the report.
        check: Whether to compare how your code behaved in each folder. Otherwise only its source is compared.

    Returns:
        The joined results.
    """
    merge_folders(folders, Path(out), report, check)
    return Results(out)


def merge_folders(folders: Iterable[PathLike], target: Path, report: bool, check: bool) -> Document | None:
    """Returns the report, if one was written."""
    sources = [StoredStudy(folder) for folder in folders]
    if not sources:
        raise InputError("There is nothing to merge. Name at least one results folder.")
    joined([(source.folder, source.plan) for source in sources])  # Refuse before anything is created.
    with exclusive(target):
        merge_into(target, sources, check)
        study = ScoredStudy(target)
        write_runs(study)
        return write_report(study, target) if report and not study.missing() else None
