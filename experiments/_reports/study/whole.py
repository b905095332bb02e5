"""The report on a results folder."""

import pkgutil
from dataclasses import replace

from mmopt.experiments._reports.document import Document, Section
from mmopt.experiments._reports.study.peaks import peak_document
from mmopt.experiments._reports.study.scores import score_document
from mmopt.experiments._reports.view import StudyView
from mmopt.experiments._reports.warnings import study_warnings


def study_document(view: StudyView) -> Document:
    """One report for all the study's parts. A suite that has its own score keeps its own tables."""
    first, *others = view.parts()
    document = _part_document(first)
    for part in others:
        document = _joined(document, part)
    return replace(document, notes=[*view.notes, *document.notes, *study_warnings(view)])


def _part_document(part: StudyView) -> Document:
    if part.suite is None:
        return peak_document(part)
    return pkgutil.resolve_name(part.suite.report)(part) if part.suite.report else score_document(part)


def _joined(first: Document, part: StudyView) -> Document:
    """The part's tables and figures take its suite's name as a prefix, so that no names clash."""
    assert part.suite is not None
    second, name, title = _part_document(part), part.suite.name, part.suite.title
    sections = [
        Section(
            f"{title}: {section.title.lower()}",
            section.prose,
            [replace(table, name=f"{name}_{table.name}", title=f"{title}: {table.title}") for table in section.tables],
            [replace(picture, name=f"{name}_{picture.name}") for picture in section.pictures],
        )
        for section in second.sections
    ]
    return replace(
        first,
        lead=[
            *first.lead,
            f"The problems of {title} are ranked apart from the others, by their own score.",
            f"{title}: {second.reading}.",
            *second.lead,
        ],
        notes=[*first.notes, *(f"{title}: {note}" for note in second.notes if note not in first.notes)],
        sections=[*first.sections, *sections],
        printed=[*first.printed, *(f"{name}_{table}" for table in second.printed)],
    )
