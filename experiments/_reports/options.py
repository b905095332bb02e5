"""The choices that a report and a manuscript share."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

Names = str | Iterable[str] | None  # A list, or text with commas between the names.


@dataclass(frozen=True, kw_only=True)
class ReportOptions:
    """The options as the user gave them; `StudyView.of` checks them. `Results.report` describes each.

    None stands for the study's own control, accuracies, published results, algorithms and problems.
    """

    control: str | None = None
    alpha: float = 0.05
    accuracy: float | Sequence[float] | None = None
    drop_missing: bool = False
    against: Names = None
    algorithms: Names = None
    problems: Names = None
    rename: Mapping[str, str] | Names = None
    figures: bool = True
    math: bool = False
