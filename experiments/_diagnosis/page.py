"""The diagnosis as files: diagnosis.html, the tables behind it, and the animations."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import pandas as pd

from mmopt._errors import whole_number
from mmopt._scores.counts import checked_accuracy, shown_accuracy
from mmopt._types import Floats
from mmopt.experiments._diagnosis.runs import Diagnosis, watch_study
from mmopt.experiments._diagnosis.watching import OUTCOMES, RECENT, WatchedRun
from mmopt.experiments._files import writing_to
from mmopt.experiments._messages import counted, listed
from mmopt.experiments._output.document import Document, Picture, Section
from mmopt.experiments._output.folder import Folder
from mmopt.experiments._output.formats.table import Cell, Table
from mmopt.experiments._output.formats.text import to_csv
from mmopt.experiments._output.searches import even_parts, file_stem, numbered
from mmopt.experiments._study.harness import Execution, RunsFailedError
from mmopt.experiments._study.planning.design import Design
from mmopt.experiments._study.planning.plan import ProblemFacts

_DEFAULT_RUNS = 5
_MOST_PROBLEMS, _MOST_ANIMATIONS = 20, 24  # With more, the page would be too slow to make and to read.
_MOST_ROWS, _MOST_PANELS = 5, 8  # In one figure.
_FIGURES = "mmopt.experiments._diagnosis.figures"
_CAUSES = {
    "lost": "it came within the accuracy, but did not return that point. Look at its selection or its archive",
    "unrefined": "it entered the basin, but never came within the accuracy. Look at its local search",
    "unvisited": "it never entered the basin. Look at its exploration",
}
_DEFINITIONS = (
    "An optimum is found if it is among the returned solutions. It is lost if a point within the accuracy was "
    "evaluated but not returned. It is unrefined if its basin was entered but no point came within the accuracy, and "
    "unvisited if its basin was never entered. With the box scaled to a cube, a basin is the ball around an optimum "
    "that reaches half way to the next one, and at most a tenth of the diagonal."
)


def diagnose(
    design: Design,
    folder: Path,
    how: Execution,
    runs: int | None,
    accuracy: float | None,
    figures: bool,
    printed: bool = False,
) -> pd.DataFrame:
    """Write the files, and return the table of optima.csv. See `Study.diagnose`."""
    runs = min(design.runs, _DEFAULT_RUNS) if runs is None else whole_number("runs", runs)
    accuracy = None if accuracy is None else checked_accuracy(accuracy)
    data = Folder(folder, "diagnosis-data")
    with writing_to(folder):  # A folder that cannot be made should show before the runs.
        folder.mkdir(parents=True, exist_ok=True)
    diagnosis = watch_study(replace(design, runs=runs), folder, how, accuracy)
    failed = "\n".join([f"{counted(len(diagnosis.failures), 'run')} failed. The first:", *diagnosis.failures[:1]])
    if not diagnosis.runs:
        raise RunsFailedError(failed)
    optima = diagnosis.optima()
    files = {"optima.csv": to_csv(optima), "positions.csv": to_csv(diagnosis.positions())}
    files |= {f"{kind}.csv": to_csv(diagnosis.series(kind)) for kind in ("records", "diversity")}
    document = _document(diagnosis, optima)
    if figures:
        _add_problems(document, diagnosis, optima, files)
    data.write(files)
    document.write(folder, figures=figures, kind="diagnosis")
    if printed:
        document.print()
    if diagnosis.failures:
        raise RunsFailedError(f"{failed}\nThe diagnosis in {folder} is of the other runs.")
    return optima


def _document(diagnosis: Diagnosis, optima: pd.DataFrame) -> Document:
    lead = [_finding(str(name), own) for name, own in optima.groupby("algorithm", sort=False)]
    accuracies = sorted({targets.accuracy for targets in diagnosis.targets.values()}, reverse=True)
    reading = (
        f"The study's first {counted(diagnosis.plan.runs, 'run')} of each algorithm on each problem, at accuracy "
        f"{' or '.join(map(shown_accuracy, accuracies))}."
    )
    notes = list(diagnosis.notes)
    if diagnosis.failures:
        notes.append(f"Left out: {counted(len(diagnosis.failures), 'run')} that failed.")
    section = Section("Outcomes", [_DEFINITIONS], [_summary(diagnosis, optima)])
    return Document(f"Diagnosis: {diagnosis.plan.title}", lead, notes, [section], ["diagnosis"], reading)


def _finding(algorithm: str, optima: pd.DataFrame) -> str:
    """Each problem counts alike, as in a mean peak ratio."""
    by_problem = pd.crosstab(optima.problem, optima.outcome, normalize="index").reindex(columns=OUTCOMES, fill_value=0)
    shares = by_problem.mean()
    missed = shares.drop("found").sort_values(ascending=False, kind="stable")
    if not missed.any():
        return f"{algorithm} found every optimum in every run."
    parts = [f"{_percent(share)} were {outcome}" for outcome, share in missed.items() if share]
    cause = str(missed.index[0])
    worst_problem = by_problem[cause].idxmax()
    mean, where = "", ""
    if len(by_problem) > 1:
        mean = " (the mean over the problems)"
        where = f", above all on {worst_problem},"
    finding = (
        f"{algorithm} found {_percent(shares['found'])} of the optima{mean}; "
        f"{listed(parts)}. The usual miss{where} is that {_CAUSES[cause]}."
    )
    # A random point may enter a basin that is then never searched, and no local search would mend that.
    worst = optima[optima.problem == worst_problem]
    spent = worst.groupby("outcome").spent_before.median()
    if cause == "unrefined" and spent["unrefined"] < spent.get("found", 0) / 2:
        finding += (
            f" But such a basin got a median of {counted(round(spent['unrefined']), 'evaluation')}, and a found "
            f"optimum needed {round(spent['found']):,}. So look first at how it chooses and keeps its niches."
        )
    return finding


def _percent(share: float) -> str:
    """A share is never rounded to none or to all."""
    if 0 < share < 0.001 or 0.999 < share < 1:
        return "<0.1%" if share < 0.5 else ">99.9%"
    return f"{share:.1%}".replace(".0%", "%")


def _summary(diagnosis: Diagnosis, optima: pd.DataFrame) -> Table:
    spent = dict[tuple[str, str], int]()
    for run in diagnosis.runs:
        spent[run.algorithm, run.problem] = spent.get((run.algorithm, run.problem), 0) + run.evaluations
    rows, values = [], []
    for (algorithm, problem), own in optima.groupby(["algorithm", "problem"], sort=False):
        total = spent[algorithm, problem]
        before = own.spent_before.sum()
        after = own.spent_after.sum()
        shares = [(own.outcome == outcome).mean() for outcome in OUTCOMES]
        shares += [part / max(total, 1) for part in (before, after, total - before - after)]
        values.append([algorithm, problem, *shares])
        rows.append([Cell(f"{algorithm} on {problem}"), *(Cell(_percent(share), value=share) for share in shares)])
    columns = [*OUTCOMES, "spent before", "spent after", "spent elsewhere"]
    caption = (
        "The first four columns are shares of the optima. The others are shares of the evaluations: in a basin before "
        "its optimum was first reached, in it afterwards, and in no basin."
    )
    data = pd.DataFrame(values, columns=["algorithm", "problem", *(name.replace(" ", "_") for name in columns)])
    return Table.plain("diagnosis", "What became of the optima and the budget", caption, ["", *columns], rows, data)


def _add_problems(document: Document, diagnosis: Diagnosis, optima: pd.DataFrame, files: dict[str, bytes]) -> None:
    """Add a section for each problem to the page, and its animations to `files`."""
    from mmopt.experiments._diagnosis.animation import Animation, sliders

    missed = (optima.outcome != "found").groupby(optima.problem, sort=False).mean()
    drawn = missed.nlargest(_MOST_PROBLEMS).index
    if len(drawn) < len(missed):
        document.notes.append(f"Only the {len(drawn)} problems with the most misses are drawn. Choose with --problems.")
    filmed = [run for run in diagnosis.runs if run.frames and run.problem in drawn]
    if len(filmed) > _MOST_ANIMATIONS:
        document.notes.append(f"Only {_MOST_ANIMATIONS} runs are animated. Choose with --algorithms and --problems.")
        filmed = sorted(filmed, key=lambda run: (run.optima["outcome"] == "found").mean())[:_MOST_ANIMATIONS]
    stems: set[str] = set()
    for problem in diagnosis.plan.problems:
        if problem.name not in drawn:
            continue
        runs = [run for run in diagnosis.runs if run.problem == problem.name]
        animations = {}
        for run in filmed:
            if run.problem == problem.name:
                name = f"figures/{_unused_stem(f'{problem.name} {run.algorithm}', stems)}.gif"
                targets = diagnosis.targets[problem.name]
                landscape = diagnosis.landscapes.get(problem.name)
                animations[name] = Animation(run, problem, targets, landscape)
                files[name] = animations[name].gif()
        pictures = list(_pictures(problem, runs, _unused_stem(problem.name, stems)))
        document.sections.append(Section(problem.title, pictures=pictures, html=sliders(animations)))


def _unused_stem(name: str, taken: set[str]) -> str:
    stem = f"diagnosis_{file_stem(name)}"
    while stem in taken:
        stem += "_"
    taken.add(stem)
    return stem


def _pictures(problem: ProblemFacts, runs: list[WatchedRun], stem: str) -> Iterator[Picture]:
    by_algorithm: dict[str, list[WatchedRun]] = {}
    for run in runs:
        by_algorithm.setdefault(run.algorithm, []).append(run)
    caption = (
        f"{problem.title}. Left: the outcome of each optimum in each run. Middle: a line for each, from when it was "
        "first reached until the run ended or, at a cross, it was lost. Right: the mean share of the evaluations in "
        "each basin, before and after its optimum was first reached."
    )
    for name, names in zip(numbered(f"{stem}_optima"), even_parts(list(by_algorithm), _MOST_ROWS), strict=False):
        rows = {algorithm: by_algorithm[algorithm] for algorithm in names}
        yield Picture(name, caption, f"{_FIGURES}.outcomes", (rows,))
    lines = "Thin lines are runs, and a thick line is their median."
    captions = {
        "diversity": f"{problem.title}: the mean distance to the centroid, as a share of the box's diagonal. The "
        f"population is what an algorithm gives to objective.show, and the evaluated points are the latest {RECENT}.",
        "records": f"{problem.title}: what was given to objective.record.",
    }
    for kind, caption in captions.items():
        panels: dict[str, dict[str, list[Floats]]] = {}
        for run in runs:
            for name, series in getattr(run, kind).items():
                panels.setdefault(name, {}).setdefault(run.algorithm, []).append(series)
        for file, names in zip(numbered(f"{stem}_{kind}"), even_parts(list(panels), _MOST_PANELS), strict=False):
            arguments = {name: panels[name] for name in names}, list(by_algorithm)
            yield Picture(file, f"{caption} {lines}", f"{_FIGURES}.series", arguments)
