"""The problems of a study that are ranked together, and what a paper calls them."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property

from mmopt.experiments._messages import counted, listed
from mmopt.experiments._output.manuscript.table import accuracy_text, sentences
from mmopt.experiments._output.view import StudyView
from mmopt.experiments._study.planning.plan import Cell, ProblemFacts
from mmopt.experiments._study.planning.suites import suite_of
from mmopt.stats import Comparison


class Part:
    """One of `StudyView.parts`, less any algorithm or problem that lacks runs.

    Attributes:
        prefix: It begins the names of the part's files, so that they differ from those of other parts.
        main: The comparison that ranks the algorithms, by peak ratio or by the suite's score.
        own: The algorithms that were run, with their control first.
    """

    def __init__(self, view: StudyView, prefix: str) -> None:
        self.view, self.prefix = view, prefix
        self.main = view.compare(view.metric)
        self.own = control_first(view.compare(view.metric, quoted=False))
        runs = view.study.runs(view.accuracies)
        algorithms_on = runs[runs.algorithm.isin(self.own)].groupby("problem").algorithm.nunique()
        self.problems = [p for p in view.study.plan.problems if algorithms_on.get(p.name) == len(self.own)]
        self.runs = runs[runs.algorithm.isin(self.own) & runs.problem.isin([p.name for p in self.problems])]

    @property
    def dimensions(self) -> dict[int, list[ProblemFacts]]:
        dimensions = sorted({len(problem.lower) for problem in self.problems})
        return {d: [problem for problem in self.problems if len(problem.lower) == d] for d in dimensions}

    @cached_property
    def cells(self) -> dict[str, list[Cell]]:
        """The cells of each algorithm that was run, in the order of `problems`."""
        cells = {(cell.algorithm, cell.problem): cell for cell in self.view.study.plan.cells}
        return {name: [cells[name, problem.name] for problem in self.problems] for name in self.own}

    @property
    def measure(self) -> str:
        """The short name of what ranks the algorithms."""
        return self.view.suite.scores[0].title.lower() if self.view.suite else "PR"

    @property
    def measure_in_full(self) -> str:
        return f"the {self.view.suite.title} {self.measure}" if self.view.suite else f"PR {self.at_accuracy}"

    @property
    def at_accuracy(self) -> str:
        limits = [accuracy_text(limit) for limit in self.view.accuracies]
        return f"averaged over the accuracies {listed(limits)}" if limits[1:] else f"at accuracy {limits[0]}"

    @property
    def run_count(self) -> str:
        """Such as "51 runs", or "3 to 51 runs" in an unfinished study."""
        counts = self.runs.groupby(["algorithm", "problem"]).size()
        most = counted(int(counts.max()), "run")
        return most if counts.min() == counts.max() else f"{counts.min()} to {most}"

    def narrowed(self, algorithms: list[str], problems: list[ProblemFacts] | None = None) -> StudyView:
        """These algorithms alone, with the first as the control."""
        study = self.view.study.chosen({name: name for name in algorithms}, problems or self.problems)
        return replace(self.view, study=study, control=algorithms[0], quoted=[])

    def label(self, name: str, *, dimension: bool = True) -> str:
        """What a table calls a problem, or a family of its instances."""
        if name in self._labels:
            return self._labels[name]
        case = re.fullmatch(r"cec2026-(\d+)(?:-i(\d+))?-d(\d+)", name) if self.view.suite else None
        if case is None:
            return name
        return f"P{case[1]} (D = {case[3]})" if dimension else f"P{case[1]}"

    def label_ranges(self, names: Iterable[str]) -> str:
        """Some of the problems, as "F1–F5, F8"."""
        wanted, spans = set(names), list[list[str]]([[]])
        for problem in self.problems:
            if problem.name in wanted:
                spans[-1].append(self.label(problem.name))
            elif spans[-1]:
                spans.append([])
        return ", ".join(f"{span[0]}–{span[-1]}" if len(span) > 2 else ", ".join(span) for span in spans if span)

    def caveats(self, comparison: Comparison) -> list[str]:
        """The comparison's caveats, with the problem that one gives as an example under its label in the tables."""
        caveats = list(comparison.caveats)
        for problem in self.problems:
            caveats = [text.replace(f" on {problem.name}:", f" on {self.label(problem.name)}:") for text in caveats]
        return caveats

    @cached_property
    def conditions(self) -> str:
        """What a reader of any single table must know."""
        numbers = {p.name: f"F{p.name.removeprefix('cec2013-')}" for p in self.problems if _is_cec2013(p)}
        renumbered = any(re.match(r"F\d", self.label(name)) and self.label(name) != f for name, f in numbers.items())
        suites = {problem.name: suite for problem in self.problems if (suite := suite_of(problem))}
        cells = [cell for cells in self.cells.values() for cell in cells if cell.problem in suites]
        unofficial = {cell.problem for cell in cells if cell.budget != suites[cell.problem].budget(cell.problem)}
        where = "" if len(unofficial) == len(self.problems) else f" on {counted(len(unofficial), 'problem')}"
        pooled = [self.label(problem.name) for problem in self.problems if problem.known() is None]
        moved = [self.label(p.name) for p in self.problems if p.builtin and re.fullmatch(r"cec2013-\d+-i\d+", p.name)]
        which = "The problems" if 1 < len(moved) == len(self.problems) else listed(moved, 4)
        instances = f"{which} {'are instances' if moved[1:] else 'is an instance'}"
        standard = suite.select(suite.name) if (suite := self.view.suite) else list(suites)
        return sentences(
            f"The cases are not the full set of {len(standard):,}." if set(standard) != set(suites) else "",
            f"The optima of {listed(pooled, 4)} are taken to be the best that any run found." if pooled else "",
            f"{instances} with other centres and rotations than the official ones." if moved else "",
            "The F numbers are this study's own, not those of CEC 2013." if renumbered else "",
            f"The budgets are not the benchmark's official ones{where}." if unofficial else "",
        )

    @cached_property
    def _labels(self) -> dict[str, str]:
        """The study's own labels. CEC 2013's problems are F1 to F20, unless the study has F numbers of its own."""
        suite, labels = self.view.suite, {p.name: p.label for p in self.problems if p.label}
        if not any(re.match(r"F\d", p.label or p.name) for p in self.problems):
            labels = {p.name: f"F{p.name.removeprefix('cec2013-')}" for p in self.problems if _is_cec2013(p)} | labels
        if suite and suite.instance:
            return labels | {suite.instance(name).family: label for name, label in labels.items()}
        uses = Counter(labels.values())
        return {name: label if uses[label] == 1 else f"{label} ({name})" for name, label in labels.items()}


def control_first(comparison: Comparison) -> list[str]:
    return [comparison.control, *comparison.means.columns.drop(comparison.control)]


def _is_cec2013(problem: ProblemFacts) -> bool:
    return problem.builtin and re.fullmatch(r"cec2013-\d+", problem.name) is not None
