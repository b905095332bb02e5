"""The problems of one study that are ranked together, and what a paper calls them."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property

from mmopt.experiments._messages import counted, listed
from mmopt.experiments._output.formats.table import accuracy_text
from mmopt.experiments._output.view import StudyView
from mmopt.experiments._study.planning.plan import Cell, ProblemFacts
from mmopt.experiments._study.planning.suites import suite_of
from mmopt.stats import Comparison

_RENUMBERED = "The F numbers are this study's own, not those of {}."


class Part:
    """One of `StudyView.parts`, less any algorithm or problem that lacks runs.

    Attributes:
        view: Its problems have the labels that the paper gives them.
        prefix: It begins the names of the part's files, so that they differ from those of other parts.
        title: Its heading, if the paper has several parts.
        is_among_studies: Whether the paper has several studies.
        given_labels: The labels that the study itself gave to problems.
        main: The comparison that ranks the algorithms, by peak ratio or by the suite's score.
        own: The algorithms that were run, with their control first. Some may repeat another's configuration.
    """

    def __init__(self, view: StudyView, prefix: str, title: str, is_among_studies: bool) -> None:
        self.prefix, self.title, self.is_among_studies = prefix, title, is_among_studies
        self.given_labels = {name: label for name, label in view.labels.items() if label}
        self._labels = _paper_labels(view)
        labelled = [replace(p, label=self._labels.get(p.name, "")) for p in view.study.plan.problems]
        self.view = replace(view, study=view.study.on(labelled))
        self.main = self.view.compare(view.metric)
        compared = control_first(self.view.compare(view.metric, quoted=False))
        repeats = [name for name, kept in view.study.repeats(compared[0]).items() if kept in compared]
        self.own = [*compared, *repeats]
        runs = self.view.study.runs(view.accuracies)
        runs = runs[runs.algorithm.isin(self.own)]
        algorithms_on = runs.groupby("problem").algorithm.nunique()
        self.problems = [problem for problem in labelled if algorithms_on.get(problem.name) == len(self.own)]
        self.runs = runs[runs.problem.isin([problem.name for problem in self.problems])]

    @property
    def has_instances(self) -> bool:
        """Whether its tables have a row for each family of instances, and come in one for each dimension."""
        return self.view.suite is not None and self.view.suite.instance is not None

    @cached_property
    def dimensions(self) -> dict[int, list[ProblemFacts]]:
        by_dimension: dict[int, list[ProblemFacts]] = {}
        for problem in self.problems:
            by_dimension.setdefault(len(problem.lower), []).append(problem)
        return dict(sorted(by_dimension.items()))

    @cached_property
    def cells(self) -> dict[str, list[Cell]]:
        """The cells of each algorithm that was run, in the order of `problems`."""
        cells = {(cell.algorithm, cell.problem): cell for cell in self.view.study.plan.cells}
        return {name: [cells[name, problem.name] for problem in self.problems] for name in self.own}

    @property
    def measure(self) -> str:
        """The short name of what ranks the algorithms."""
        if self.view.suite is None:
            return "PR"
        return self.view.suite.scores[0].abbreviation or self.view.suite.scores[0].title.lower()

    @property
    def measure_in_full(self) -> str:
        if self.view.suite is None:
            return f"PR {at_accuracy(self.view.accuracies)}"
        return f"the {self.view.suite.title} {self.view.suite.scores[0].title.lower()}"

    @property
    def run_count(self) -> str:
        """Such as "51 runs", or "3 to 51 runs" in an unfinished study."""
        counts = self.runs.groupby(["algorithm", "problem"]).size()
        most = counted(int(counts.max()), "run")
        return most if counts.min() == counts.max() else f"{counts.min()} to {most}"

    def narrowed(self, algorithms: list[str], problems: list[ProblemFacts] | None = None) -> StudyView:
        """These algorithms alone, with the first as the control."""
        return self.view.narrowed(algorithms, problems or self.problems)

    def label(self, name: str, *, dimension: bool = True) -> str:
        """What a table calls a problem, or a family of its instances."""
        suite = self.view.suite
        if name in self._labels:
            return self._labels[name]
        if suite and suite.paper_label:
            return suite.paper_label(name, dimension) or name
        return name

    def label_ranges(self, names: Iterable[str]) -> str:
        """Some of the problems, as "F1–F5, F8". A range has every number between its ends."""
        wanted = set(names)
        spans: list[list[str]] = []
        labels = [self.label(problem.name) for problem in self.problems if problem.name in wanted]
        for label in labels:
            if spans and _follows(label, spans[-1][-1]):
                spans[-1].append(label)
            else:
                spans.append([label])
        return ", ".join(f"{span[0]}–{span[-1]}" if len(span) > 2 else ", ".join(span) for span in spans)

    def footnotes(self, comparison: Comparison | None = None) -> list[str]:
        """What a reader of one table must know: the caveats of its comparison, or else those of the set-up."""
        caveats = comparison.caveats if comparison else self.view.footnotes([], "seconds")
        return [*caveats, *self.renumbering]

    @cached_property
    def renumbering(self) -> list[str]:
        """A warning if a label such as F4 is not the one that the problem has in its suite."""
        titles = []
        for problem in self.problems:
            suite = suite_of(problem)
            label = self.given_labels.get(problem.name, "")
            if suite and suite.paper_label and _has_f_number(label):
                usual = suite.paper_label(problem.name, True)
                if _has_f_number(usual) and label != usual:
                    titles.append(suite.title)
        return [_RENUMBERED.format(title) for title in dict.fromkeys(titles)]


def control_first(comparison: Comparison) -> list[str]:
    return [comparison.control, *comparison.means.columns.drop(comparison.control)]


def at_accuracy(accuracies: Sequence[float]) -> str:
    limits = [accuracy_text(limit) for limit in accuracies]
    return f"averaged over the accuracies {listed(limits)}" if len(limits) > 1 else f"at accuracy {limits[0]}"


def _paper_labels(view: StudyView) -> dict[str, str]:
    """The study's own labels. Other problems take their suite's, unless the study has F numbers of its own."""
    problems = view.study.plan.problems
    labels = {}
    has_own_numbers = any(_has_f_number(problem.shown) for problem in problems)
    for problem in problems:
        suite = suite_of(problem)
        if problem.label:
            labels[problem.name] = problem.label
        elif suite and suite.paper_label and not suite.instance and not has_own_numbers:
            labels[problem.name] = suite.paper_label(problem.name, True) or problem.name
    if view.suite and view.suite.instance:
        return labels | {view.suite.instance(name).family: label for name, label in labels.items()}
    uses = Counter(labels.values())
    return {name: label if uses[label] == 1 else f"{label} ({name})" for name, label in labels.items()}


def _has_f_number(label: str) -> bool:
    return re.match(r"F\d", label) is not None


def _follows(label: str, previous: str) -> bool:
    """Whether the two are like F5 and F4."""
    parts = re.fullmatch(r"(\D*)(\d+)", previous)
    return parts is not None and label == f"{parts[1]}{int(parts[2]) + 1:0{len(parts[2])}}"
