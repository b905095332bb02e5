"""A study as a report or a manuscript shows it: chosen, renamed, and with published results beside it."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from mmopt._errors import InputError, nearest_spelling
from mmopt.experiments._output import options as choosing
from mmopt.experiments._output.formats.formulas import check_formulas
from mmopt.experiments._output.options import ReportOptions
from mmopt.experiments._study.planning.suites import Suite
from mmopt.experiments._study.published.sources import METRICS, Quoted, find_quoted
from mmopt.experiments._study.scoring.rows import NEED_HISTORY
from mmopt.experiments._study.scoring.scored_study import ScoredStudy

if TYPE_CHECKING:
    from mmopt.stats import Comparison

COMPILED = "The built-in optimisers are compiled, so a method in plain Python is at a disadvantage."


@dataclass(frozen=True, eq=False)
class StudyView:
    """All that the tables and figures are made from.

    Attributes:
        study: The chosen algorithms on the chosen problems. Its plan, records and runs all have the new labels.
        options: The user's choices.
        accuracies: The accuracies that scores are averaged over.
        control: The label of the control, which may be a quoted column.
        quoted: The published results that stand beside the study's own.
        suite: In one of `parts`, the suite whose own score ranks it; None if the peak ratio does.
    """

    study: ScoredStudy
    options: ReportOptions
    accuracies: list[float]
    control: str
    quoted: list[Quoted]
    suite: Suite | None = None
    _comparisons: dict[object, "Comparison"] = field(default_factory=dict, init=False, repr=False)

    @classmethod
    def of(cls, whole: ScoredStudy, options: ReportOptions) -> "StudyView":
        """Check the options against the study, and apply them."""
        plan, accuracies = whole.plan, whole.accuracies(options.accuracy)
        published = find_quoted(plan.against if options.against is None else options.against)
        renaming = choosing.read_renaming(options.rename, plan, published)
        labels = choosing.chosen_algorithms(options.algorithms, plan, renaming.algorithms)
        problems = choosing.chosen_problems(options.problems, plan, renaming.problems)
        quoted = choosing.renamed_quoted(published, renaming.quoted)
        choosing.check_distinct(list(labels.values()), quoted)
        if options.math:
            check_formulas([*labels.values(), *(q.label for q in quoted), *(problem.label for problem in problems)])

        study = whole.chosen(labels, problems)
        study.check_published(published, accuracies)
        if study.runs(accuracies).empty:
            raise InputError(f"{study.folder} holds no finished run of its study. Run the study again.")
        if not options.drop_missing:
            study.require_complete()
        finished = set(study.runs(accuracies).algorithm)
        own = [label for label in study.plan.algorithms if label in finished]
        control = study.plan.control if study.plan.control in own else own[0]
        if options.control is not None:
            control = _find_control(options.control, {k: v for k, v in labels.items() if v in own}, published, quoted)
        return cls(study, options, accuracies, control, quoted)

    @property
    def metric(self) -> str:
        """The column of runs.csv that ranks the algorithms."""
        return self.suite.metric if self.suite else "peak_ratio"

    @property
    def labels(self) -> dict[str, str]:
        """What a paper calls each problem, or "", by the problem's name."""
        return {problem.name: problem.label for problem in self.study.plan.problems}

    @property
    def notes(self) -> list[str]:
        """What a reader must know of the study as a whole."""
        return [missing] if (missing := self.study.missing()) else []

    def parts(self) -> list["StudyView"]:
        """The problems that are ranked by peak ratio, and then those of each suite that has its own score."""
        finished = set(self.study.runs(self.accuracies).problem)
        return [
            dataclasses.replace(self, study=self.study.only(problems), suite=suite)
            for suite, problems in self.study.problems_by_suite.items()
            if finished.intersection(problems)
        ]

    def compare(
        self, metric: str, accuracy: float | Sequence[float] | None = None, *, quoted: bool = True
    ) -> "Comparison":
        """The statistics on a column of runs.csv. The peak ratio and the success rate include the quoted columns.

        Where the control has no values, as in the times of a quoted one, the study's own control takes its place.
        """
        accuracies = self.accuracies if accuracy is None else self.study.accuracies(accuracy)
        against = self.quoted if quoted and metric in METRICS else []
        key = (metric, tuple(accuracies), bool(against))
        if key not in self._comparisons:
            present = {*self.study.runs(accuracies).algorithm, *(column.label for column in against)}
            if metric in NEED_HISTORY:
                present -= set(self.study.without_history(accuracies))
            self._comparisons[key] = self.study.compare(
                metric,
                control=self.control if self.control in present else None,
                alpha=self.options.alpha,
                accuracy=accuracies,
                drop_missing=self.options.drop_missing,
                against=against,
            )
        return self._comparisons[key]

    @property
    def time_metric(self) -> str:
        """Processor time, which other work on the machine hardly changes, unless some run lacks it."""
        return "cpu_seconds" if self.study.runs(self.accuracies).cpu_seconds.notna().all() else "seconds"

    @property
    def time_caption(self) -> str:
        if self.time_metric == "cpu_seconds":
            clock = "Processor time of a run in seconds, without compiling or scoring."
        else:
            clock = (
                "Wall-clock time of a run in seconds, without compiling or scoring. It is longer on a busy machine; "
                "processor time was not recorded for every run."
            )
        return f"{clock} {COMPILED}"

    def time(self) -> tuple["Comparison", str]:
        """The running times, and a caption that says which clock measured them."""
        return self.compare(self.time_metric), self.time_caption


def _find_control(name: str, labels: dict[str, str], published: list[Quoted], quoted: list[Quoted]) -> str:
    """The label of the algorithm with this new or old name. The study's own algorithms go before quoted ones."""
    names = {label: label for label in labels.values()}
    for old, new in labels.items():
        names.setdefault(old, new)
    for before, after in zip(published, quoted, strict=True):
        for text in (after.label, after.name, before.label, before.name):
            names.setdefault(text, after.label)
    found = choosing.matching_name(str(name), list(names))
    if found is None:
        raise InputError(f"There is no algorithm {name!r} here.{nearest_spelling(name, dict.fromkeys(names.values()))}")
    return names[found]
