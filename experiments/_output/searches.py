"""How the searches went: their progress, their solutions, and the optima of an application."""

import itertools
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np
import pandas as pd

from mmopt._types import Bools, Floats
from mmopt.experiments._messages import counted, listed
from mmopt.experiments._output.document import Picture
from mmopt.experiments._output.formats.table import Cell, Table, number, sentences
from mmopt.experiments._output.view import StudyView
from mmopt.experiments._study.planning.plan import ProblemFacts
from mmopt.experiments._study.planning.suites import find_problem
from mmopt.experiments._study.scoring.rows import accuracies_on
from mmopt.experiments._study.store.record import Record

Item = TypeVar("Item")

_NONE_REPORTED = "none reported"
_CURVE_POINTS, _MOST_CURVES = 100, 21
_MOST_COORDINATES_SHOWN = 6
_LEAST_GAP_DRAWN = 1e-3  # As a share of the tightest accuracy. A gap of 0 has no logarithm.
_MOST_STAGES_DRAWN = 8
_MOST_ROWS_DRAWN = 5  # So that a figure is no taller than a page.


class Stage(NamedTuple):
    """What a run held at the first recorded moment at or after a count that its study asked for."""

    wanted: int
    evaluations: int  # The true count, at which `x` was held.
    exact: bool  # If False, the store does not know the true count, and `evaluations` is a lower bound.
    x: Floats  # (n, D)
    f: Floats | None = None  # (n,) if the values are stored.


class Panel(NamedTuple):
    """One plot of solutions."""

    title: str
    x: Floats  # (n, D)
    f: Floats | None = None  # (n,) if the values are stored.
    remark: str = ""  # Written across a panel that has nothing to show.
    found: Bools | None = None  # (G,) whether each optimum is among the solutions, if their values are known.
    is_lower_bound: bool = False  # Whether the count in its title is.


class Curves(NamedTuple):
    """One panel of convergence curves."""

    title: str
    evaluations: Floats  # (n,)
    curves: dict[str, Floats]  # (3, n) for each algorithm: its curve, and the lower and upper edges of its band.


def convergence_pictures(view: StudyView, name: str, inches: float, most_panels: int = 25) -> list[Picture]:
    """Figures of this width. They have a panel for each problem or, if problems have instances, for each dimension."""
    groups: dict[str, list[ProblemFacts]] = {}
    by_dimension = view.suite is not None and view.suite.instance is not None
    for problem in view.study.plan.problems:
        if problem.known():
            groups.setdefault(f"D = {len(problem.lower)}" if by_dimension else problem.shown, []).append(problem)
    at = "" if view.suite and view.suite.accuracy else f" {view.at_accuracy}"
    ratio = "root ratio" if view.metric == "root_ratio" else "peak ratio"
    ratio_caption = (
        f"Convergence: the {ratio}{at} against the evaluations spent. Each curve is the mean of the "
        f"runs{' on every case' if by_dimension else ''}, and its band is one standard deviation on either side. An "
        "optimum counts from the first recorded state that holds it."
    )
    if view.study.strict:
        ratio_caption += " The recorded states have only the official count."
    cut = [column.label for column in view.quoted if column.has_more_runs]
    if cut:
        ratio_caption += (
            f" The curves of {listed(cut)} are of all their stored runs, and the tables use the first ones."
        )
    gap_caption = (
        "Convergence: how far the best value so far is from the best known one, against the evaluations spent. Each "
        "curve is the median of the runs, and its band holds their middle half."
    )
    ratios = [_ratio_curves(view, title, problems) for title, problems in groups.items()]
    gaps = [_gap_curves(view, problem) for problem in view.study.plan.problems if not problem.known()]
    columns = sorted(view.compare(view.metric).means.columns, key=lambda label: label != view.control)
    names, pictures = numbered(name), []
    for measure, caption, panels in ((ratio, ratio_caption, ratios), ("gap", gap_caption, gaps)):
        panels = [panel for panel in panels if panel.curves]
        traced = [label for label in columns if any(label in panel.curves for panel in panels)]
        silent = [label for label in columns if label not in traced]
        if silent:
            caption += f" There is no record of the progress of {listed(silent)}."
        for some, labels in itertools.product(even_parts(panels, most_panels), even_parts(traced, _MOST_CURVES)):
            pictures.append(Picture(next(names), caption, "convergence", (some, labels, inches, measure)))
    return pictures


def evaluation_grid(budget: int) -> Floats:
    return np.geomspace(min(100, budget / 10), budget, _CURVE_POINTS)


def _ratio_curves(view: StudyView, title: str, problems: list[ProblemFacts]) -> Curves:
    study = view.study
    names = {problem.name for problem in problems}
    grid = evaluation_grid(max(cell.budget for cell in study.plan.cells if cell.problem in names))
    runs = study.runs(view.accuracies)
    final = runs[runs.problem.isin(names)].groupby(["algorithm", "problem"]).peaks_found
    ratios: dict[str, list[Floats]] = {}
    traced = set()
    for problem in problems:
        limits = accuracies_on(problem, view.accuracies)
        for cell, records in study.cells(problem.name):
            if records and problem.n_optima:
                found = run_curves(records, final.get_group((cell.algorithm, problem.name)), grid, limits)
                ratios.setdefault(cell.algorithm, []).extend(found / problem.n_optima)
                if any(len(record.curve_at) for record in records):
                    traced.add(cell.algorithm)
    curves = {}
    for label in traced:
        deviation = np.std(ratios[label], axis=0, ddof=1) if len(ratios[label]) > 1 else 0
        curves[label] = _with_band(np.mean(ratios[label], axis=0), deviation)
    for column in view.quoted:
        stored = column.curve(problems[0].name, view.accuracies)
        if stored and column.has("convergence"):
            evaluations, mean, deviation = stored
            places = np.searchsorted(evaluations, grid * (1 + 1e-5), side="right") - 1  # The file has six digits.
            curves[column.label] = np.where(places >= 0, _with_band(mean, deviation)[:, places], 0)
    return Curves(title, grid, curves)


def _with_band(mean: Floats, deviation: Floats | float) -> Floats:
    return np.clip([mean, mean - deviation, mean + deviation], 0, 1)


def _gap_curves(view: StudyView, problem: ProblemFacts) -> Curves:
    cells = list(view.study.cells(problem.name))
    best = view.study.scorer(problem, view.accuracies).references[-1][0].best
    grid = np.geomspace(1, max(2, *(cell.budget for cell, _ in cells)), _CURVE_POINTS)
    curves = {}
    least = _LEAST_GAP_DRAWN * (min(view.accuracies) or np.finfo(float).eps)
    for cell, records in cells:
        gaps = []
        for record in records:
            if record.best_so_far is not None and len(record.best_so_far):
                counts, values = record.best_so_far.T
                steps = np.append(np.nan, np.maximum(problem.sign * (best - values), least))
                gaps.append(steps[np.searchsorted(counts, grid * (1 + 1e-12), side="right")])
        if gaps:
            curves[cell.algorithm] = np.quantile(gaps, [0.5, 0.25, 0.75], axis=0)
    return Curves(problem.shown, grid, curves)


def run_curves(records: list[Record], final: Iterable[float], grid: Floats, accuracies: list[float]) -> Floats:
    """Each run's peaks found after each count in `grid`, shape (runs, counts). `final` has those at the runs' ends."""
    curves = []
    for record, found in zip(records, final, strict=False):
        counts = record.peaks_held(accuracies)
        times = np.append(record.curve_at, record.evaluations)
        curves.append(np.concatenate([[0], counts, [found]])[np.searchsorted(times, grid, side="right")])
    return np.array(curves)


def optima_tables(view: StudyView) -> list[Table]:
    """For each application, the optima of its reference set, and in how many runs each algorithm found each."""
    tables = []
    names = numbered("optima")
    accuracy = min(view.accuracies)
    for problem in view.study.plan.problems:
        reference = view.study.reference_of(problem)
        if reference is None:
            continue
        scorer = view.study.scorer(problem, view.accuracies)
        data = pd.DataFrame(reference.x, columns=[f"x{j + 1}" for j in range(len(problem.lower))])
        header = ["", *data.columns[:_MOST_COORDINATES_SHOWN], "Value"]
        rows = []
        for k, (point, value) in enumerate(zip(reference.x, reference.f, strict=True), 1):
            coordinates = [number(x, f"z.{_decimals(side)}f") for x, side in zip(point, problem.unit, strict=True)]
            rows.append([Cell(str(k)), *coordinates[:_MOST_COORDINATES_SHOWN], number(value, ".6g")])
        data["value"] = reference.f
        for cell, records in view.study.cells(problem.name):
            counts = sum((scorer.gaps(record) <= accuracy for record in records), np.zeros(len(rows), int))
            data.insert(len(data.columns), cell.algorithm, counts, allow_duplicates=True)
            header.append(cell.algorithm)
            for row, count in zip(rows, counts, strict=True):
                row.append(Cell(f"{count}/{len(records)}"))
        caption = sentences(
            f"Each algorithm's column has the runs that found the optimum at accuracy {accuracy:g}. The optima were",
            f"refined from the runs' solutions, with {counted(reference.evaluations, 'evaluation')} outside",
            "the budgets.",
            "Only the first coordinates are shown." if len(problem.lower) > _MOST_COORDINATES_SHOWN else "",
        )
        table = Table.plain(next(names), f"The optima found on {problem.shown}", caption, header, rows, data)
        tables.append(table.with_note(*view.narrowed(view.study.plan.algorithms, [problem]).footnotes(header)))
    return tables


def _decimals(side: float) -> int:
    """So many show a coordinate to about a hundred-thousandth of the box."""
    return max(0, 5 - math.ceil(math.log10(side)))


def as_drawn(view: StudyView, problem: ProblemFacts) -> ProblemFacts:
    """The problem with its reference set as its optima, if it has one."""
    reference = view.study.reference_of(problem)
    if reference is None:
        return problem
    return replace(problem, optima=reference.x, best=reference.f[0], n_optima=len(reference.f), radius=0.0)


def marked(view: StudyView, record: Record, panels: list[Panel]) -> list[Panel]:
    """Panels of one run, each told which optima it has found by the tables' strict count at the tightest accuracy.

    A report runs no user's function, so solutions without stored values are marked only on a built-in problem.
    """
    problem = next(each for each in view.study.plan.problems if each.name == record.problem)
    if as_drawn(view, problem).optima is None:
        return panels
    scorer = view.study.scorer(problem, view.accuracies)
    accuracy = min(accuracies_on(problem, view.accuracies))
    result = []
    for panel in panels:
        values = panel.f
        if values is None and problem.builtin and len(panel.x):
            values = find_problem(problem.name)(panel.x)
        found = None if values is None else scorer.gaps(replace(record, x=panel.x, f=values)) <= accuracy
        result.append(panel._replace(found=found))
    return result


def stages(record: Record, wanted: list[int]) -> list[Stage]:
    """A stage for each count in `wanted`, or none if the optimiser never showed its solutions.

    The store keeps the first snapshot at or after each count, under the count asked for. An optimiser that shows its
    solutions rarely may have taken that snapshot much later. If it took none, its final answer is the next known state.
    """
    if not len(record.curve_at) and not len(record.snapshot_at):
        return []
    found = []
    for count in wanted:
        final = Stage(count, record.evaluations, True, record.x, record.f)
        rows = record.snapshot_at == count
        later = record.curve_at[record.curve_at >= count]
        x = record.snapshot_x[rows]
        f = None if record.snapshot_f is None else record.snapshot_f[rows]
        if len(later):
            stage = Stage(count, int(later[0]), True, x, f)
        elif rows.any() and record.snapshot_taken_at is not None:
            stage = Stage(count, int(record.snapshot_taken_at[rows][0]), True, x, f)
        elif rows.any():
            stage = Stage(count, count, False, x, f)
        else:
            stage = final
        found.append(final if stage.evaluations == record.evaluations else stage)
    return found


def stage_panels(record: Record, wanted: list[int]) -> list[Panel]:
    """A panel for each count, titled with the true count. It stays empty if its snapshot belongs to the next count."""
    found = stages(record, wanted)
    panels = []
    for k, stage in enumerate(found):
        if k + 1 < len(found) and stage.exact and stage.evaluations >= found[k + 1].wanted:
            times = np.concatenate([record.curve_at, record.reported_at])
            if len(record.curve_at) > 0 and times.min() > stage.wanted:
                panel = Panel(f"{stage.wanted:,}", stage.x[:0], np.empty(0), _NONE_REPORTED)
            else:
                panel = Panel(f"{stage.wanted:,}", stage.x[:0], None, "not recorded")
        else:
            title = f"{stage.evaluations:,}" if stage.exact else f"≥ {stage.evaluations:,}"
            panel = Panel(title, stage.x, stage.f, is_lower_bound=not stage.exact)
            if not len(stage.x):
                panel = panel._replace(f=np.empty(0), remark=_NONE_REPORTED)
        panels.append(panel)
    return panels


def evenly_chosen(counts: list[int], most: int) -> list[int]:
    """At most so many of the counts, with the first and the last among them."""
    if len(counts) <= most:
        return counts
    return [counts[round(place)] for place in np.linspace(0, len(counts) - 1, most)]


def even_parts(items: Sequence[Item], most: int) -> list[Sequence[Item]]:
    size = math.ceil(len(items) / math.ceil(len(items) / most)) if items else 1
    return [items[start : start + size] for start in range(0, len(items), size)]


def numbered(name: str) -> Iterator[str]:
    """The name, and then the name with 2, 3 and so on."""
    yield name
    yield from (f"{name}_{count}" for count in itertools.count(2))


def file_stem(name: str) -> str:
    return re.sub(r"[^a-z0-9]+", "-", name.lower()).strip("-")[:60]


def solution_legend(problems: list[ProblemFacts], accuracies: list[float]) -> str:
    legend = "Dots are solutions"
    if any(problem.optima for problem in problems):
        limits = {min(accuracies_on(problem, accuracies)) for problem in problems}
        at = f"at accuracy {min(limits):g}" if len(limits) == 1 else "at the problem's accuracy"
        legend += f". Green rings are the optima that they found {at}, and orange squares those that they missed"
    if any(problem.builtin and len(problem.lower) == 2 for problem in problems):
        legend += "; lighter is better"
    return f"{legend}."


def stage_legend(panels: list[Panel], problems: list[ProblemFacts]) -> str:
    legend = (
        "Above each panel is the true number of evaluations: that of the first recorded state at or after a chosen "
        "number, or of the run's end."
    )
    if any(problem.optima for problem in problems) and any(panel.found is None for panel in panels):
        legend += " Grey rings are optima in a state whose values were not recorded."
    if any(panel.is_lower_bound for panel in panels):
        legend += " After ≥, the stored run does not say how much later the state was recorded."
    return legend


def solution_pictures(view: StudyView, problems: list[ProblemFacts]) -> list[Picture]:
    """For each problem, what each algorithm's first run returned, and what it held at the study's snapshots."""
    pictures, stems = [], set()
    for facts in problems:
        problem = as_drawn(view, facts)
        stem = file_stem(problem.name)
        while stem in stems:
            stem += "_"
        stems.add(stem)
        records = [records[0] for _, records in view.study.cells(problem.name) if records]
        legend = solution_legend([problem], view.accuracies)
        final = []
        for record in records:
            final += marked(view, record, [Panel(record.algorithm, record.x, record.f)])
        caption = f"{problem.title}: what each algorithm's first run returned. {legend}"
        pictures.append(Picture(f"solutions_{stem}", caption, "solutions", (problem, final, 4)))
        pictures += _stage_pictures(view, problem, records, f"snapshots_{stem}", legend)
    return pictures


def _stage_pictures(
    view: StudyView, problem: ProblemFacts, records: list[Record], name: str, legend: str
) -> list[Picture]:
    snapshots = view.study.plan.snapshots
    counts = evenly_chosen(snapshots, _MOST_STAGES_DRAWN)
    rows = []
    pictures = []
    for record in records:
        row = marked(view, record, stage_panels(record, counts))
        if row:
            rows.append([panel._replace(title=f"{record.algorithm}, {panel.title} evaluations") for panel in row])
    for part, start in enumerate(range(0, len(rows), _MOST_ROWS_DRAWN), 1):
        panels = [panel for row in rows[start : start + _MOST_ROWS_DRAWN] for panel in row]
        caption = f"{problem.title}: each first run under way. {stage_legend(panels, [problem])} {legend}"
        if counts != snapshots:
            caption += f" These are {len(counts)} of the study's {len(snapshots):,} counts."
        stem = f"{name}_part{part}" if part > 1 else name
        pictures.append(Picture(stem, caption, "solutions", (problem, panels, len(counts))))
    return pictures
