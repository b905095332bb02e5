"""Caveats on the scores themselves: what they are counted against, how, and from which runs."""

from collections.abc import Iterator

import numpy as np

from mmopt._scores.counts import shown_accuracy
from mmopt.experiments._messages import counted, listed
from mmopt.experiments._study.scoring.caveats.scope import Caveat, Place, Scope, algorithms_of, by_algorithm
from mmopt.experiments._study.scoring.rows import NOISE_ALLOWANCE
from mmopt.experiments._study.store.record import ReferenceSet

_MANY_SOLUTIONS, _MANY_SOLUTIONS_SHARE = 1000, 0.1  # More than both that number and this share of the budget.


def unknown_optima(scope: Scope) -> Iterator[Caveat]:
    for problem in scope.problems.values():
        if not problem.known():
            for kind, text in _doubts_on_reference(scope.study.reference_of(problem), problem.shown):
                yield Caveat(kind, text, (("", problem.name),))


def _doubts_on_reference(reference: ReferenceSet | None, name: str) -> Iterator[tuple[str, str]]:
    if reference is None:
        text = (
            f"The scores on {name} are unreliable. Its optima are not known, and the runs' solutions have not been "
            "refined, so several points on one peak may count as several optima. Run the study again to mend it."
        )
        yield "no_reference_set", text
        return
    optima = "one optimum" if len(reference.f) == 1 else f"{len(reference.f):,} optima"
    text = (
        f"The optima of {name} are not known. Its runs are scored against {optima} refined from the solutions of "
        "all the runs, so one that no run came near is not counted."
    )
    if reference.joined:
        text += " The optima of merged folders were matched by distance alone."
    yield "reference_set", text
    if reference.cap is not None:
        text = (
            f"The refining on {name} ended at its limit of {counted(reference.cap, 'evaluation')}, so optima may "
            "be missing or imprecise, and the scores are unreliable."
        )
        yield "reference_capped", text
    if reference.continuum and len(reference.f) > 1:
        text = (
            f"The optima of {name} are not separate points, but fill a curve or a region. Their number is arbitrary, "
            "and the peak ratio shows only how widely the solutions are spread."
        )
        yield "continuum", text
    if reference.noise:
        text = (
            f"The values of {name} are noisy, with a standard deviation of {reference.noise:.2g}. The accuracy is "
            f"widened by {NOISE_ALLOWANCE} times that, and smaller differences between optima are not seen."
        )
        yield "noise", text


def beaten_optima(scope: Scope) -> Iterator[Caveat]:
    runs = scope.runs
    for problem in scope.problems.values():
        if problem.builtin or problem.best is None:
            continue
        top = (problem.sign * runs.best_value[runs.problem == problem.name]).max()
        if top > problem.sign * problem.best + min(scope.accuracies):
            text = (
                f"On {problem.shown} a run found {problem.sign * top:.8g}, which beats its stated optimum of "
                f"{problem.best:.8g}, so its scores mislead. The stated optima, or the direction, must be wrong."
            )
            yield Caveat("beaten_optimum", text, (("", problem.name),))


def missing_runs(scope: Scope) -> Iterator[Caveat]:
    finished = scope.runs.groupby(["algorithm", "problem"]).size().to_dict()
    lacking = {}
    for algorithm in scope.study.plan.algorithms:
        for problem in scope.problems:
            if count := scope.study.plan.runs - finished.get((algorithm, problem), 0):
                lacking[algorithm, problem] = count
    if lacking:
        text = (
            f"The study lacks {counted(sum(lacking.values()), 'run')} of {algorithms_of(lacking)} on "
            f"{scope.problems_of(lacking)}, which failed or were not made. They are left out, and not scored as 0."
        )
        # A row or a column that has no runs is in no table, so the caveat must touch the others.
        yield Caveat("missing_runs", text, (*lacking, ("", "")))


def counts(scope: Scope) -> Iterator[Caveat]:
    """Say that the count is the strict one, or else where that would change a result."""
    if scope.suite:
        return
    if scope.study.strict:
        yield _strict_count(scope)
        return
    cells: list[Place] = []
    accuracies: list[float] = []
    for accuracy in scope.accuracies:
        if decisive := _decided_by_count(scope, [accuracy]):
            cells += decisive
            accuracies.append(accuracy)
    if len(scope.accuracies) > 1:  # The ranks rest on the average.
        cells += _decided_by_count(scope, scope.accuracies)
    if cells:
        accuracies = accuracies or scope.accuracies
        text = (
            f"At accuracy {listed(list(map(shown_accuracy, accuracies)))}, the official count takes several points on "
            f"one peak for several optima, for {algorithms_of(cells)}. With the strict count, which counts each peak "
            f"once, a mark or the best result changes on {scope.problems_of(cells)}."
        )
        yield Caveat("official_count", text, tuple(dict.fromkeys(cells)), tuple(accuracies))


def _strict_count(scope: Scope) -> Caveat:
    official = [column.label for column in scope.quoted if not column.has_runs]
    official += [problem.shown for problem in scope.problems.values() if problem.known() and problem.optima is None]
    official.append("F1 scores, convergence speeds and progress curves")
    text = (
        "Peak ratios and success rates are by the strict count, in which a solution counts only for the true optimum "
        f"nearest to it. The official count, which can be higher, is kept for {listed(official)}."
    )
    return Caveat("strict_count", text)


def _decided_by_count(scope: Scope, accuracies: list[float]) -> list[Place]:
    """The cells with an inflated count, on the problems where the strict count changes a mark or the best result."""
    inflated = _inflated_cells(scope, accuracies)
    if not inflated:
        return []
    official = scope.compare(scope.study, accuracies, scope.quoted)
    strict = scope.compare(scope.study.counted_strictly(), accuracies, scope.quoted)
    changed = set(official.best.index[(official.best != strict.best).any(axis=1)])
    if official.marks is not None and strict.marks is not None:
        changed.update(official.marks.problem[official.marks.mark != strict.marks.mark])
    return [(label, problem) for label, problem in inflated if problem in changed and label in official.means]


def _inflated_cells(scope: Scope, accuracies: list[float]) -> list[Place]:
    runs = scope.study.runs(accuracies)
    inflated = runs[runs.peak_ratio > runs.strict_peak_ratio]
    cells = list(dict.fromkeys(zip(inflated.algorithm, inflated.problem, strict=True)))
    for column in scope.quoted:
        if not column.has_runs:
            continue
        for problem in scope.problems:
            strict = column.values("strict_peak_ratio", problem, accuracies)
            if np.any(column.values("peak_ratio", problem, accuracies) > strict):
                cells.append((column.label, problem))
    return cells


def many_solutions(scope: Scope) -> Iterator[Caveat]:
    """The scoring evaluates every solution and picks the good ones, which is a search that costs the run nothing."""
    sizes = scope.means("solutions")
    many = []
    for cell in scope.study.plan.cells:
        if sizes.get((cell.algorithm, cell.problem), 0) > max(_MANY_SOLUTIONS, _MANY_SOLUTIONS_SHARE * cell.budget):
            many.append((cell.algorithm, cell.problem))
    for label, cells in by_algorithm(many).items():
        text = (
            f"{label} returned up to {max(sizes[cell] for cell in cells):,.0f} solutions a run on "
            f"{scope.problems_of(cells)}, and the scoring picked the optima from them. F1 counts that against it, but "
            "the peak ratio does not."
        )
        yield Caveat("many_solutions", text, cells)
