"""Caveats: whatever could make a reader doubt a number. Each is found here from the store, and put into words once.

docs/fair-comparisons.md explains each kind. The words are for a paper, so they give no command of mmopt's.
"""

import math
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from mmopt._errors import Note, of_kind
from mmopt._registry import plain_name
from mmopt._scores.counts import shown_accuracy
from mmopt._types import Floats
from mmopt.experiments._messages import counted, listed
from mmopt.experiments._study.planning.plan import Cell, ProblemFacts, builtin_of
from mmopt.experiments._study.planning.suites import Suite, suite_of
from mmopt.experiments._study.published.sources import (
    PUBLISHED_GAP,
    STORED_PREFIX,
    USUAL_ACCURACY,
    Quoted,
    all_quoted,
    all_stored,
    shortfalls,
    stored_index,
)
from mmopt.experiments._study.published.stored import stored_settings
from mmopt.experiments._study.scoring.rows import NOISE_ALLOWANCE
from mmopt.experiments._study.scoring.scored_study import ScoredStudy
from mmopt.experiments._study.store.database import open_store

if TYPE_CHECKING:
    from mmopt.stats import Comparison

_LEAST_SHARE_SPENT = 0.5
_MANY_SOLUTIONS, _MANY_SOLUTIONS_SHARE = 1000, 0.1  # More than both that number and this share of the budget.
_MOST_NAMED = 6
_ANSWERS = {"radius": "the niche radius", "best": "the best value", "n_optima": "the number of optima"}
# The statistics word these themselves, for each table that they concern.
_OF_COMPARISON = ("quoted", "quoted_rules", "unequal_budgets", "few_runs", "few_problems")
_OF_TIMES = ("unofficial_budget", "missing_runs", "unused_budget", "repeated", "selection")

Place = tuple[str, str]  # An algorithm and a problem. An empty one stands for all.


@dataclass(frozen=True)
class Caveat:
    """One reason to doubt some cells of the tables."""

    kind: str
    text: str
    cells: tuple[Place, ...] = (("", ""),)
    accuracies: tuple[float, ...] = ()  # If it holds only at these.
    cited_as: str = ""  # The bibliography's key of a publication that it names.

    @property
    def concerns_times(self) -> bool:
        return self.kind in _OF_TIMES

    def touches(self, algorithms: Collection[str], problems: Collection[str], accuracies: Collection[float]) -> bool:
        """Whether it is a footnote to a table of these."""
        if self.kind in _OF_COMPARISON or (self.accuracies and set(self.accuracies).isdisjoint(accuracies)):
            return False
        return any(algorithm in ("", *algorithms) and problem in ("", *problems) for algorithm, problem in self.cells)


@dataclass(frozen=True, eq=False)
class Scope:
    """What is shown of a study, on problems that are ranked together. `StudyView` describes the fields."""

    study: ScoredStudy
    accuracies: list[float]
    control: str
    quoted: list[Quoted]
    left_out: tuple[str, ...]
    suite: Suite | None
    alpha: float

    @cached_property
    def problems(self) -> dict[str, ProblemFacts]:
        return {problem.name: problem for problem in self.study.plan.problems}

    @cached_property
    def cells(self) -> dict[str, list[Cell]]:
        """Those of each algorithm."""
        cells: dict[str, list[Cell]] = {name: [] for name in self.study.plan.algorithms}
        for cell in self.study.plan.cells:
            cells[cell.algorithm].append(cell)
        return cells

    @cached_property
    def method_of_control(self) -> str:
        return self.cells[self.control][0].method if self.cells.get(self.control) else ""

    def named(self, problems: Iterable[str]) -> str:
        names = list(dict.fromkeys(problems))
        if len(names) == len(self.problems) > 1:
            return "every problem"
        return listed([self.problems[name].shown for name in names], _MOST_NAMED)


def find_caveats(scope: Scope, main: "Comparison") -> list[Caveat]:
    """`main` is the comparison that ranks the algorithms."""
    finders: tuple[Callable[[Scope], Iterator[Caveat]], ...] = (
        _unknown_optima,
        _beaten_optima,
        _missing_runs,
        _lost_solutions,
        _weak_rivals,
        _changed_rivals,
        _loose_counts,
        _repeats,
        _told_answers,
        _tuning,
        _best_of_variants,
        _selection,
        _other_seeds,
        _unused_budgets,
        _many_solutions,
        _unofficial_conditions,
    )
    caveats = [caveat for finder in finders for caveat in finder(scope)]
    for note in of_kind([*main.notes, *main.caveats], *_OF_COMPARISON):
        caveats.append(_from_note(note, scope))
    return caveats


def _from_note(note: Note, scope: Scope) -> Caveat:
    if note.kind in ("quoted", "quoted_rules"):
        return Caveat(note.kind, note, tuple((column.label, "") for column in scope.quoted))
    return Caveat(note.kind, note)


def _on(problem: ProblemFacts) -> tuple[Place, ...]:
    return (("", problem.name),)


def _unknown_optima(scope: Scope) -> Iterator[Caveat]:
    for problem in scope.problems.values():
        if problem.known():
            continue
        reference, name = scope.study.reference_of(problem), problem.shown
        if reference is None:
            text = (
                f"The scores on {name} are unreliable. Its optima are not known, and the runs' solutions have not been "
                "refined, so several points on one peak may count as several optima. Run the study again to mend it."
            )
            yield Caveat("no_reference_set", text, _on(problem))
            continue
        optima = "one optimum" if len(reference.f) == 1 else f"{len(reference.f):,} optima"
        text = (
            f"The optima of {name} are not known. Its runs are scored against {optima} refined from the solutions of "
            "all the runs, so one that no run came near is not counted."
        )
        yield Caveat("reference_set", text, _on(problem))
        if reference.cap is not None:
            text = (
                f"The refining on {name} ended at its limit of {counted(reference.cap, 'evaluation')}, so optima may "
                "be missing or imprecise, and the scores are unreliable."
            )
            yield Caveat("reference_capped", text, _on(problem))
        if reference.noise:
            text = (
                f"The values of {name} are noisy, with a standard deviation of {reference.noise:.2g}. The accuracy is "
                f"widened by {NOISE_ALLOWANCE} times that, and smaller differences between optima are not seen."
            )
            yield Caveat("noise", text, _on(problem))


def _beaten_optima(scope: Scope) -> Iterator[Caveat]:
    runs = scope.study.runs(scope.accuracies)
    for problem in scope.problems.values():
        if problem.builtin or problem.best is None:
            continue
        top = (problem.sign * runs.best_value[runs.problem == problem.name]).max()
        if top > problem.sign * problem.best + min(scope.accuracies):
            text = (
                f"On {problem.shown} a run found {problem.sign * top:.8g}, which beats its stated optimum of "
                f"{problem.best:.8g}, so its scores mislead. The stated optima, or the direction, must be wrong."
            )
            yield Caveat("beaten_optimum", text, _on(problem))


def _missing_runs(scope: Scope) -> Iterator[Caveat]:
    counts = scope.study.runs(scope.accuracies).groupby(["algorithm", "problem"]).size().to_dict()
    lacking = {}
    for algorithm in scope.cells:
        for problem in scope.problems:
            if counts.get((algorithm, problem), 0) < scope.study.plan.runs:
                lacking[algorithm, problem] = scope.study.plan.runs - counts.get((algorithm, problem), 0)
    if lacking:
        algorithms, problems = zip(*lacking, strict=True)
        text = (
            f"The study lacks {counted(sum(lacking.values()), 'run')} of {listed(list(dict.fromkeys(algorithms)))} on "
            f"{scope.named(problems)}, which failed or were not made. They are left out, and not scored as 0."
        )
        yield Caveat("missing_runs", text, (("", ""), *lacking))


def _lost_solutions(scope: Scope) -> Iterator[Caveat]:
    for algorithm, cells in scope.cells.items():
        if not cells or builtin_of(cells[0]):
            continue
        stopped, discarding = [], []
        for _, records in scope.study.cells(algorithm=algorithm):
            stopped += [record for record in records if record.facts.get("stopped")]
            discarding += [record for record in records if record.facts.get("discarded")]
        if stopped:
            text = (
                f"In {counted(len(stopped), 'run')} on {scope.named(r.problem for r in stopped)}, {algorithm} was "
                "stopped at the budget before it returned its solutions, so only its best point counts."
            )
            yield Caveat("stopped", text, tuple(dict.fromkeys((algorithm, r.problem) for r in stopped)))
        if discarding:
            excess, lost = (max(record.facts[name] for record in discarding) for name in ("excess", "discarded"))
            text = (
                f"In {counted(len(discarding), 'run')} on {scope.named(r.problem for r in discarding)}, {algorithm} "
                f"asked for up to {counted(excess, 'evaluation')} beyond the budget. The solutions that came from "
                f"those, up to {lost:,} in a run, do not count."
            )
            yield Caveat("discarded", text, tuple(dict.fromkeys((algorithm, r.problem) for r in discarding)))


def _weak_rivals(scope: Scope) -> Iterator[Caveat]:
    metric = scope.suite.metric if scope.suite else "peak_ratio"
    accuracy = min(scope.accuracies, key=lambda limit: abs(math.log((limit or math.ulp(0)) / USUAL_ACCURACY)))
    for label, method, ours, settings in _built_in_scores(scope, metric, accuracy):
        others = [other for other in (*all_quoted(), *all_stored()) if other.method == method and other.has(metric)]
        for other in others:
            weak = shortfalls(ours, other, accuracy, metric) if accuracy in other.accuracies or scope.suite else []
            if not weak:
                continue
            worst = max(weak, key=lambda p: other.values(metric, p, [accuracy]).mean() - ours[p].mean())
            figure = other.values(metric, worst, [accuracy]).mean()
            whose = f"the runs of {other.source.short}" if other.is_stored else f"its results in {other.source.short}"
            where = f"on {scope.named([worst])} " if len(weak) > 1 else ""
            at = "" if scope.suite else f" at accuracy {shown_accuracy(accuracy)}"
            text = (
                f"{label} scores clearly below {whose} on {scope.named(weak)} ({where}{ours[worst].mean():.3f} "
                f"against {figure:.3f}{at}).{_remedy(method, worst, accuracy, figure, settings.get(worst))}"
            )
            yield Caveat("weak_rival", text, tuple((label, problem) for problem in weak), (), other.source.cited_as)
            break


def _built_in_scores(
    scope: Scope, metric: str, accuracy: float
) -> Iterator[tuple[str, str, dict[str, Floats], dict[str, dict[str, str]]]]:
    """Each built-in's label and method, and by problem its scores and settings where the budget is the official one."""
    for label, cells in scope.cells.items():
        if (
            not cells
            or not builtin_of(cells[0])
            or (label != scope.control and cells[0].method == scope.method_of_control)
        ):
            continue  # A variant of the control is no rival.
        official = {cell.problem: cell.settings for cell in cells if _is_official(cell, scope)}
        if official:
            # Published figures are by the official count.
            runs = scope.study.whole.runs(accuracy)
            runs = runs[(runs.algorithm == scope.study.stored_name(label)) & runs.problem.isin(list(official))]
            by_problem = {problem: scores.to_numpy() for problem, scores in runs.groupby("problem", sort=False)[metric]}
            yield label, plain_name(cells[0].method), by_problem, official
    for column in scope.quoted:
        if column.is_stored:
            yield column.label, column.method, {p: column.values(metric, p, [accuracy]) for p in scope.problems}, {}


def _is_official(cell: Cell, scope: Scope) -> bool:
    suite = suite_of(scope.problems[cell.problem])
    return suite is not None and cell.budget == suite.budget(cell.problem)


def _remedy(method: str, problem: str, accuracy: float, figure: float, settings: dict[str, str] | None) -> str:
    """What the shipped runs show: settings that reach the figure, or that mmopt's implementation falls short."""
    stored = next((column for column in all_stored() if column.method == method and problem in column.scores), None)
    if stored is None:
        return ""
    mean = stored.values("peak_ratio", problem, [accuracy]).mean()
    shipped = stored_settings(stored.key.removeprefix(STORED_PREFIX), problem)
    changes = [f"{name}={value}" for name, value in shipped.items() if settings and settings.get(name) != value]
    if mean >= figure - PUBLISHED_GAP and changes:
        return f" With {listed(changes)}, it scores {mean:.3f} there."
    return " mmopt's implementation is known to fall short there." if mean < figure - PUBLISHED_GAP else ""


def _changed_rivals(scope: Scope) -> Iterator[Caveat]:
    """A built-in rival with settings that are neither its defaults, nor the shipped runs', nor the control's too."""
    controls = {cell.problem: cell.settings for cell in scope.cells.get(scope.control, [])}
    methods = [cells[0].method for cells in scope.cells.values() if cells]
    for label, cells in scope.cells.items():
        if not cells or label == scope.control or not builtin_of(cells[0]) or methods.count(cells[0].method) > 1:
            continue
        key, unusual = cells[0].method.lower(), dict[str, list[str]]()
        for cell in cells:
            usual = stored_settings(key, cell.problem) if key in stored_index() else {}
            for name in cell.changed:
                shared = {usual.get(name), controls.get(cell.problem, {}).get(name)}
                # A problem's population goes to every rival, whether or not the control has one.
                is_everyones = name in scope.problems[cell.problem].shared_settings and name not in controls.get(
                    cell.problem, {}
                )
                if cell.settings[name] not in shared and not is_everyones and not cell.tuned:
                    unusual.setdefault(f"{name}={cell.settings[name]}", []).append(cell.problem)
        if unusual:
            text = f"{label} was run with {listed(list(unusual), _MOST_NAMED)}, and not with its usual settings."
            problems = dict.fromkeys(problem for some in unusual.values() for problem in some)
            yield Caveat("changed_rival", text, tuple((label, problem) for problem in problems))


def _loose_counts(scope: Scope) -> Iterator[Caveat]:
    study = scope.study
    if scope.suite:
        return
    if study.strict:
        text = "Optima are counted strictly: each solution counts only for the true optimum nearest to it."
        official = [column.label for column in scope.quoted if not column.has_runs]
        official += [p.shown for p in scope.problems.values() if p.known() and p.optima is None]
        if official:
            text += f" The figures of {listed(official)} are by the official count, which is never lower."
        yield Caveat("strict_count", text)
        return
    cells, limits = dict[Place, None](), list[float]()
    options = [[limit] for limit in scope.accuracies] + ([scope.accuracies] if len(scope.accuracies) > 1 else [])
    for accuracies in options:
        inflated = _inflated_cells(scope, accuracies)
        changed = _changed_by_strict_count(scope, accuracies) if inflated else set()
        touched = [cell for cell in inflated if cell[1] in changed]
        cells |= dict.fromkeys(touched)
        if touched and (len(accuracies) == 1 or not limits):
            limits += accuracies
    if cells:
        algorithms, problems = zip(*cells, strict=True)
        text = (
            f"At accuracy {listed([shown_accuracy(limit) for limit in limits])}, the official count takes several "
            f"points on one peak for several optima, for {listed(list(dict.fromkeys(algorithms)), _MOST_NAMED)}. With "
            f"the strict count, a mark or the best result changes on {scope.named(problems)}."
        )
        yield Caveat("official_count", text, tuple(cells), tuple(limits))


def _inflated_cells(scope: Scope, accuracies: list[float]) -> list[Place]:
    runs = scope.study.runs(accuracies)
    inflated = runs[runs.peak_ratio > runs.strict_peak_ratio]
    cells = list(dict.fromkeys(zip(inflated.algorithm, inflated.problem, strict=True)))
    for column in scope.quoted:
        for problem in scope.problems if column.has_runs else []:
            official, strict = (
                column.values(name, problem, accuracies) for name in ("peak_ratio", "strict_peak_ratio")
            )
            if np.any(official > strict):
                cells.append((column.label, problem))
    return cells


def _changed_by_strict_count(scope: Scope, accuracies: list[float]) -> set[str]:
    options: dict[str, Any] = {"control": scope.control, "alpha": scope.alpha, "accuracy": accuracies}
    official, strict = (
        study.compare("peak_ratio", drop_missing=True, against=scope.quoted, **options)
        for study in (scope.study, scope.study.counted_strictly())
    )
    changed = set(official.best.index[(official.best != strict.best).any(axis=1)])
    if official.marks is not None and strict.marks is not None:
        changed.update(official.marks.problem[official.marks.mark != strict.marks.mark])
    return changed


def _repeats(scope: Scope) -> Iterator[Caveat]:
    by_kept: dict[str, list[str]] = {}
    for label, kept in scope.study.repeats(scope.control).items():
        by_kept.setdefault(kept, []).append(label)
    for kept, labels in by_kept.items():
        text = (
            f"{listed([kept, *labels])} are one configuration with different seeds. It is counted once in the ranks "
            f"and tests, with the runs of {kept}."
        )
        yield Caveat("repeated", text, tuple((label, "") for label in (kept, *labels)))
    by_method: dict[str, list[str]] = {}
    for label, cells in scope.cells.items():
        if cells and (builtin_of(cells[0]) or plain_name(label) in {column.method for column in scope.quoted}):
            by_method.setdefault(plain_name(cells[0].method if builtin_of(cells[0]) else label), []).append(label)
    for column in scope.quoted:
        by_method.setdefault(column.method or column.key, []).append(column.label)
    marked = {column.label for column in scope.quoted if column.mark}
    twins = [labels for labels in by_method.values() if len(labels) > 1 and marked.intersection(labels)]
    if twins:
        text = (
            f"These columns are one algorithm from different sources: {'; '.join(map(listed, twins))}. The ranks and "
            "tests treat them as unrelated algorithms, which gives it extra weight."
        )
        yield Caveat("same_algorithm", text, tuple((label, "") for labels in twins for label in labels))


def _told_answers(scope: Scope) -> Iterator[Caveat]:
    for label, cells in scope.cells.items():
        if cells and cells[0].knows:
            answers = listed([_ANSWERS[name] for name in cells[0].knows])
            yield Caveat("knows", f"{label} was given {answers} of each problem.", ((label, ""),))


def _tuning(scope: Scope) -> Iterator[Caveat]:
    tuned = {label: cells[0].tuned for label, cells in scope.cells.items() if cells and cells[0].tuned}
    if not tuned:
        return
    methods = {scope.cells[label][0].method for label in tuned}
    others = [label for label, cells in scope.cells.items() if cells and cells[0].method not in methods]
    others += [column.label for column in scope.quoted]
    efforts = {repr([how.get(key) for key in ("trials", "problems", "runs")]) for how in tuned.values()}
    cells = tuple((label, "") for label in tuned)
    if others:
        were = "were" if len(tuned) > 1 else "was"
        yield Caveat("unequal_tuning", f"{listed(list(tuned))} {were} tuned, but not {listed(others)}.", cells)
    elif len(efforts) > 1:
        text = f"{listed(list(tuned))} were not tuned with the same problems and numbers of trials."
        yield Caveat("unequal_tuning", text, cells)
    seen = [
        (label, problem)
        for label, how in tuned.items()
        for problem in scope.problems
        if problem in how.get("problems", [])
    ]
    if seen:
        algorithms, problems = zip(*seen, strict=True)
        text = (
            f"The settings of {listed(list(dict.fromkeys(algorithms)))} were tuned on {scope.named(problems)}, so the "
            "results there may be better than on unseen problems."
        )
        yield Caveat("tuned_on_reported", text, tuple(seen))


def _best_of_variants(scope: Scope) -> Iterator[Caveat]:
    """A control that was picked from a grid on these very problems, beside rivals that had one try."""
    own = scope.cells.get(scope.control)
    has_rivals = scope.quoted or any(
        cells[0].method != scope.method_of_control for cells in scope.cells.values() if cells
    )
    if not own or not has_rivals or own[0].tuned:
        return
    whole = scope.study.whole.plan.cells
    variants = [cell for cell in whole if cell.method == own[0].method and cell.problem == own[0].problem]
    varied = [name for name in own[0].changed if len({cell.settings.get(name) for cell in variants}) > 1]
    if varied:
        text = (
            f"{scope.control} is one of {len(variants)} variants that were run on these problems, with different "
            f"values of {listed(varied)}. Choosing among them by these results favours it over its rivals."
        )
        yield Caveat("best_of_variants", text, ((scope.control, ""),))


def _selection(scope: Scope) -> Iterator[Caveat]:
    study, whole = scope.study, scope.study.whole
    if scope.left_out:
        text = (
            f"The study also ran on {listed(list(scope.left_out), _MOST_NAMED)}, which "
            f"{'are' if len(scope.left_out) > 1 else 'is'} not shown."
        )
        yield Caveat("selection", text)
    if not scope.cells.get(scope.control):
        return
    metric, shown = scope.suite.metric if scope.suite else "peak_ratio", set(map(study.stored_name, scope.cells))
    hidden = {cell.algorithm for cell in whole.plan.cells if cell.method != scope.method_of_control} - shown
    hidden_stored = set(whole.plan.stored.values()) - {column.key for column in scope.quoted}
    if not hidden and not hidden_stored:
        return
    runs = whole.runs(scope.accuracies)
    means = runs[runs.problem.isin(list(scope.problems))].groupby("algorithm")[metric].mean()
    others = {label: mean for label, mean in means.items() if label in hidden}
    for column in all_stored():
        if column.key in hidden_stored and set(scope.accuracies) <= set(column.accuracies):
            others[column.name] = np.mean(
                [column.values(metric, problem, scope.accuracies) for problem in scope.problems]
            )
    sign = -1 if scope.suite and scope.suite.scores[0].lower_is_better else 1
    better = [label for label, mean in others.items() if sign * mean > sign * means[study.stored_name(scope.control)]]
    if better:
        text = f"The study also had {listed(better)}, not shown here, with a better mean than {scope.control}."
        yield Caveat("selection", text)


def _other_seeds(scope: Scope) -> Iterator[Caveat]:
    """A study that was tried with seed after seed may have been kept for its luck."""
    whole = scope.study.whole
    now = {(cell.configuration, cell.problem, cell.budget) for cell in whole.plan.cells if cell.configuration}
    with open_store(whole.folder) as store:
        plans = store.plans()
    seeds = {whole.plan.seed}
    for plan in plans:
        if any((cell.configuration, cell.problem, cell.budget) in now for cell in plan.cells):
            seeds.add(plan.seed)
    if len(seeds) > 1:
        yield Caveat("other_seeds", f"The study was run with {len(seeds)} different seeds, and only the last is shown.")


def _unused_budgets(scope: Scope) -> Iterator[Caveat]:
    for label, shares in _shares_of_budget(scope, "evaluations").items():
        low = {problem: share for problem, share in shares.items() if share < _LEAST_SHARE_SPENT}
        if low:
            text = f"{label} spent only {np.mean(list(low.values())):.0%} of the budget on {scope.named(low)}."
            yield Caveat("unused_budget", text, tuple((label, problem) for problem in low))


def _many_solutions(scope: Scope) -> Iterator[Caveat]:
    for label, shares in _shares_of_budget(scope, "solutions").items():
        counts = {cell.problem: shares.get(cell.problem, 0) * cell.budget for cell in scope.cells[label]}
        many = [p for p, count in counts.items() if count > _MANY_SOLUTIONS and shares[p] > _MANY_SOLUTIONS_SHARE]
        if many:
            text = (
                f"{label} returned up to {max(counts[p] for p in many):,.0f} solutions a run on {scope.named(many)}. "
                "The peak ratio does not count that against it, but F1 does."
            )
            yield Caveat("many_solutions", text, tuple((label, problem) for problem in many))


def _shares_of_budget(scope: Scope, column: str) -> dict[str, dict[str, float]]:
    """The mean of a column of runs.csv as a share of the budget, by algorithm and problem."""
    means = scope.study.runs(scope.accuracies).groupby(["algorithm", "problem"])[column].mean().to_dict()
    shares: dict[str, dict[str, float]] = {}
    for cell in scope.study.plan.cells:
        if (cell.algorithm, cell.problem) in means:
            shares.setdefault(cell.algorithm, {})[cell.problem] = means[cell.algorithm, cell.problem] / cell.budget
    return shares


def _unofficial_conditions(scope: Scope) -> Iterator[Caveat]:
    suites = {name: suite for name, problem in scope.problems.items() if (suite := suite_of(problem))}
    changed = [
        cell.problem for cell in scope.study.plan.cells if cell.problem in suites and not _is_official(cell, scope)
    ]
    if changed:
        text = f"The budget is not the benchmark's official one on {scope.named(changed)}."
        yield Caveat("unofficial_budget", text, _whole_rows(changed))
    official = {name for suite in set(suites.values()) for name in suite.select(suite.name)}
    others = [name for name in suites if name not in official]
    if others:
        text = f"The benchmark's official instances were replaced by others on {scope.named(others)}."
        yield Caveat("other_instances", text, _whole_rows(others))
    if scope.suite and not official <= set(suites):
        text = (
            f"The cases are not the full set of {len(official):,}, so the means are not the benchmark's official ones."
        )
        yield Caveat("part_of_suite", text)


def _whole_rows(problems: Sequence[str]) -> tuple[Place, ...]:
    return tuple(("", problem) for problem in dict.fromkeys(problems))
