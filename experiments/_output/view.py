"""A study as a report or a manuscript shows it: chosen, renamed, and with published results beside it."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

import pandas as pd

from mmopt._errors import InputError, nearest_spelling
from mmopt.experiments._messages import listed
from mmopt.experiments._output import options as choosing
from mmopt.experiments._output.formats.formulas import check_formulas
from mmopt.experiments._output.options import ReportOptions
from mmopt.experiments._study.planning.plan import ProblemFacts, builtin_of
from mmopt.experiments._study.planning.suites import Suite
from mmopt.experiments._study.published.sources import Quoted, find_quoted
from mmopt.experiments._study.published.stored import stored_columns
from mmopt.experiments._study.scoring.caveats import Caveat, Scope, find_caveats
from mmopt.experiments._study.scoring.rows import NEED_HISTORY
from mmopt.experiments._study.scoring.scored_study import ScoredStudy

if TYPE_CHECKING:
    from mmopt.stats import Comparison

_COMPILED = "The built-in optimisers are compiled, so a method in plain Python is at a disadvantage."


@dataclass(frozen=True, eq=False)
class StudyView:
    """All that the tables and figures are made from.

    Attributes:
        study: The chosen algorithms on the chosen problems. Its plan, records and runs all have the new labels.
        options: The user's choices.
        accuracies: The accuracies that scores are averaged over.
        control: The label of the control, which may be a quoted column.
        quoted: The published results and shipped runs that stand beside the study's own.
        suite: In one of `parts`, the suite whose own score ranks it; None if the peak ratio does.
        left_out: The names of the study's problems that the user did not choose.
        parent: The view that this is a piece of, and whose caveats it has.
    """

    study: ScoredStudy
    options: ReportOptions
    accuracies: list[float]
    control: str
    quoted: list[Quoted]
    suite: Suite | None = None
    left_out: tuple[str, ...] = ()
    parent: "StudyView | None" = None
    _comparisons: dict[object, "Comparison"] = field(default_factory=dict, init=False, repr=False)

    @classmethod
    def of(cls, whole: ScoredStudy, options: ReportOptions) -> "StudyView":
        """Check the options against the study, and apply them."""
        plan = whole.plan
        accuracies = whole.accuracies(options.accuracy)
        against = plan.against if options.against is None else options.against
        published = [*stored_columns(plan), *find_quoted(against, [problem.name for problem in plan.problems])]
        renaming = choosing.read_renaming(options.rename, plan, published)
        labels = choosing.chosen_algorithms(options.algorithms, plan, renaming.algorithms | renaming.quoted)
        published = [column for column in published if column.mark or column.label in labels]
        labels = {old: new for old, new in labels.items() if old in plan.algorithms}
        problems = choosing.chosen_problems(options.problems, plan, renaming.problems)
        quoted = choosing.renamed_quoted(published, renaming.quoted)
        choosing.check_distinct(list(labels.values()), quoted)
        if options.math:
            check_formulas([*labels.values(), *(q.label for q in quoted), *(problem.label for problem in problems)])

        study = whole.chosen(labels, problems)
        if options.strict:
            study = study.counted_strictly()
        study.check_published(published, accuracies)
        if study.runs(accuracies).empty:
            raise InputError(f"{study.folder} holds no finished run of its study. Run the study again.")
        if not options.drop_missing:
            study.require_complete()
        finished = set(study.runs(accuracies).algorithm)
        own = {old: new for old, new in labels.items() if new in finished}
        if options.control is None:
            new_labels = own | {old.label: new.label for old, new in zip(published, quoted, strict=True)}
            control = new_labels.get(plan.control, next(iter(own.values())))
        else:
            control = _find_control(options.control, own, published, quoted)
        left_out = tuple(problem.name for problem in plan.problems if problem.name not in {p.name for p in problems})
        return cls(study, options, accuracies, control, quoted, left_out=left_out)

    @property
    def metric(self) -> str:
        """The column of runs.csv that ranks the algorithms."""
        return self.suite.metric if self.suite else "peak_ratio"

    @property
    def labels(self) -> dict[str, str]:
        """What a paper calls each problem, or "", by the problem's name."""
        return {problem.name: problem.label for problem in self.study.plan.problems}

    @property
    def at_accuracy(self) -> str:
        return at_accuracy(self.accuracies)

    @cached_property
    def caveats(self) -> list[Caveat]:
        """Those of one of `parts`."""
        if self.parent:
            return self.parent.caveats
        scope = Scope(
            self.study, self.accuracies, self.control, self.quoted, self.left_out, self.suite, self.options.alpha
        )
        return find_caveats(scope, self._statistics(self.metric))

    def all_caveats(self) -> list[Caveat]:
        return list(dict.fromkeys(caveat for part in self.parts() for caveat in part.caveats))

    def footnotes(self, algorithms: Sequence[str], metric: str = "", accuracies: Sequence[float] = ()) -> list[str]:
        """The caveats that touch a table of these algorithms on this view's problems."""
        problems = [problem.name for problem in self.study.plan.problems]
        limits = accuracies or self.accuracies
        return [caveat.text for caveat in self.caveats if caveat.touches(metric, algorithms, problems, limits)]

    def narrowed(self, algorithms: list[str], problems: list[ProblemFacts] | None = None) -> "StudyView":
        """These of the study's own algorithms alone, with the first as the control."""
        study = self.study.chosen({name: name for name in algorithms}, problems or self.study.plan.problems)
        return dataclasses.replace(self, study=study, control=algorithms[0], quoted=[], parent=self)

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
        """The statistics on a column of runs.csv, with the quoted columns that have it, and its caveats.

        Where the control has no values, as in the times of a quoted one, the study's own control takes its place.
        """
        comparison = self._statistics(metric, accuracy, quoted)
        footnotes = self.footnotes(
            list(comparison.means.columns), metric, () if accuracy is None else self.study.accuracies(accuracy)
        )
        return dataclasses.replace(comparison, caveats=(*comparison.caveats, *footnotes))

    def _statistics(
        self, metric: str, accuracy: float | Sequence[float] | None = None, quoted: bool = True
    ) -> "Comparison":
        accuracies = self.accuracies if accuracy is None else self.study.accuracies(accuracy)
        against = [column for column in self.quoted if quoted and column.has(metric)]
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
        clock = "Processor" if self.time_metric == "cpu_seconds" else "Wall-clock"
        return f"{clock} time of a run in seconds, without compiling, importing or scoring."

    @property
    def time_remarks(self) -> list[str]:
        remarks = []
        if self.time_metric == "seconds":
            remarks.append("It is longer on a busy machine; processor time was not recorded for every run.")
        if any(builtin_of(cell) for cell in self.study.plan.cells):
            remarks.append(_COMPILED)
        return remarks


def at_accuracy(accuracies: list[float]) -> str:
    limits = listed([f"{limit:g}" for limit in accuracies])
    return f"averaged over the accuracies {limits}" if len(accuracies) > 1 else f"at accuracy {limits}"


def caveat_table(caveats: list[Caveat]) -> pd.DataFrame:
    """A row for each cell that a caveat touches. An empty algorithm or problem stands for all."""
    rows = [(caveat.kind, *cell, caveat.text) for caveat in caveats for cell in caveat.cells]
    return pd.DataFrame(rows, columns=["kind", "algorithm", "problem", "text"])


def _find_control(name: str, labels: dict[str, str], published: list[Quoted], quoted: list[Quoted]) -> str:
    """The label of the algorithm with this new or old name. The study's own algorithms go before quoted ones."""
    names = {label: label for label in labels.values()}
    for old, new in labels.items():
        names.setdefault(old, new)
    for before, after in zip(published, quoted, strict=True):
        for text in (after.label, after.name, before.label, before.name, before.key):
            names.setdefault(text, after.label)
    found = choosing.matching_name(str(name), list(names))
    if found is None:
        raise InputError(f"There is no algorithm {name!r} here.{nearest_spelling(name, dict.fromkeys(names.values()))}")
    return names[found]
