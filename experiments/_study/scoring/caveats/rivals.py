"""Caveats on algorithms that did less well than they can, so that a win over them means little."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mmopt._registry import default_settings, plain_name
from mmopt._scores.counts import shown_accuracy
from mmopt._types import Floats
from mmopt.experiments._messages import counted, listed
from mmopt.experiments._study.planning.plan import Cell, ProblemFacts, builtin_of
from mmopt.experiments._study.planning.suites import suite_of
from mmopt.experiments._study.published.sources import (
    USUAL_ACCURACY,
    Quoted,
    all_quoted,
    all_stored,
    shortfalls,
    stored_index,
    stored_settings,
)
from mmopt.experiments._study.scoring.caveats.scope import MOST_NAMED, Caveat, Place, Scope, by_algorithm
from mmopt.experiments._study.store.database import open_store
from mmopt.experiments._study.store.stored_study import StoredStudy

_LEAST_SHARE_SPENT = 0.5
_LARGE_EXCESS = 0.1  # Of the budget. A program that asks for more was cut off well before the end of its plan.
_FAR_FROM_USUAL = 5  # A factor. Populations in the literature differ by as much.
# The check of the direction looks at so many problems, runs and random points.
_MOST_PROBLEMS, _MOST_RUNS, _RANDOM_POINTS = 10, 5, 200
# A search that prefers nothing beats half of all random points. One that goes the wrong way beats almost none.
_SUSPICIOUS_SHARE = 0.15
_FEWEST_EVALUATIONS = 100  # With fewer, a poor answer can be bad luck.


def wrong_directions(scope: Scope) -> Iterator[Caveat]:
    for label, cells in scope.cells.items():
        if not builtin_of(cells[0]) and (share := worse_than_random(scope.study, label)):
            text = (
                f"The solutions of {label} are worse than {share:.0%} of random points, so it may have searched in "
                "the wrong direction."
            )
            yield Caveat("wrong_direction", text, ((label, ""),))


def worse_than_random(study: StoredStudy, label: str) -> float | None:
    """The share of random points that beat an algorithm's median solution, if that share is suspiciously large."""
    beaten = []
    for problem in study.plan.problems[:_MOST_PROBLEMS]:
        for cell, records in study.cells(problem.name, label):
            random_values = problem.sign * _random_values(study, cell, problem)
            random_values = random_values[np.isfinite(random_values)]
            for record in records[:_MOST_RUNS]:
                if len(random_values) and len(record.f) and record.evaluations >= _FEWEST_EVALUATIONS:
                    value = np.median(problem.sign * record.f)
                    beaten.append(np.mean(random_values < value) + np.mean(random_values == value) / 2)
    if beaten and np.median(beaten) < _SUSPICIOUS_SHARE:
        return 1 - float(np.median(beaten))
    return None


def _random_values(study: StoredStudy, cell: Cell, facts: ProblemFacts) -> Floats:
    if facts.builtin and (suite := suite_of(facts)):
        points = np.random.default_rng(0).uniform(facts.lower, facts.upper, (_RANDOM_POINTS, len(facts.lower)))
        return suite.problem(facts.name)(points)
    # A report runs no function of the user's, so the values that the behaviour check has stored must do.
    with open_store(study.folder) as store:
        origin = store.origins().get(cell.key)
    return np.empty(0) if origin is None or origin.probe is None else origin.probe


def lost_solutions(scope: Scope) -> Iterator[Caveat]:
    for label, cells in scope.cells.items():
        if not builtin_of(cells[0]):
            yield from _lost_by(scope, label)


def _lost_by(scope: Scope, label: str) -> Iterator[Caveat]:
    stopped, overshooting, single = [], [], []  # The first two have a cell for each run.
    excess = discarded = 0
    for cell, records in scope.study.cells(algorithm=label):
        place = label, cell.problem
        for facts in (record.facts for record in records):
            if facts.get("stopped"):
                stopped.append(place)
            elif facts.get("discarded") or facts.get("excess", 0) > _LARGE_EXCESS * cell.budget:
                overshooting.append(place)
                excess, discarded = max(excess, facts["excess"]), max(discarded, facts.get("discarded", 0))
        has_one = len(records) > 0 and all(len(record.f) <= 1 for record in records)
        if has_one and place not in stopped and _has_several_optima(scope, cell.problem):
            single.append(place)
    if stopped:
        text = (
            f"In {counted(len(stopped), 'run')} on {scope.problems_of(stopped)}, {label} was stopped at the budget "
            "before it returned its solutions, so only its best point counts."
        )
        yield Caveat("stopped", text, tuple(dict.fromkeys(stopped)))
    if overshooting:
        text = (
            f"In {counted(len(overshooting), 'run')} on {scope.problems_of(overshooting)}, {label} asked for up to "
            f"{counted(excess, 'evaluation')} beyond the budget, which were not made."
        )
        if discarded:
            text += f" The solutions that came from those, up to {discarded:,} in a run, do not count."
        yield Caveat("overshoot", text, tuple(dict.fromkeys(overshooting)))
    if single:
        text = f"{label} gave at most one solution a run on {scope.problems_of(single)}, despite several optima."
        yield Caveat("single_solution", text, tuple(single))


def _has_several_optima(scope: Scope, name: str) -> bool:
    problem = scope.problems[name]
    reference = scope.study.reference_of(problem)
    return (len(reference.f) if reference else problem.n_optima or 0) > 1


def unused_budgets(scope: Scope) -> Iterator[Caveat]:
    spent = scope.means("evaluations")
    low = {}
    for cell in scope.study.plan.cells:
        place = cell.algorithm, cell.problem
        if spent.get(place, cell.budget) < _LEAST_SHARE_SPENT * cell.budget:
            low[place] = spent[place] / cell.budget
    for label, cells in by_algorithm(low).items():
        percent = max(math.ceil(100 * max(low[cell] for cell in cells)), 1)
        text = f"{label} spent at most {percent}% of the budget on {scope.problems_of(cells)}, on average."
        yield Caveat("unused_budget", text, cells)


class _Shortfall(NamedTuple):
    """An algorithm's mean on one problem, which is clearly below the figure of another source."""

    place: Place
    mean: float
    figure: float
    remedy: str  # What the shipped runs reach with other settings, in words.


def weak_rivals(scope: Scope) -> Iterator[Caveat]:
    """One caveat for each source. Shortfalls that the shipped runs have too are set apart, since no setting helps."""
    accuracy = min(scope.accuracies, key=lambda limit: abs(math.log((limit or math.ulp(0)) / USUAL_ACCURACY)))
    groups: dict[tuple[str, str, bool], list[_Shortfall]] = {}
    for label, method in _comparable_methods(scope).items():
        for other in _figures_of(method, scope.metric):
            ours_at, theirs_at = _accuracies_to_compare(accuracy, other)
            ours = _scores_as_published(scope, label, ours_at)
            weak = shortfalls(ours, other, theirs_at, scope.metric)
            for problem in weak:
                mean, figure = ours[problem].mean(), other.values(scope.metric, problem, [theirs_at]).mean()
                shipped, changes = _shipped_result(scope, label, method, problem, ours_at)
                is_known = shipped < (mean + figure) / 2
                remedy = f", and {shipped:.3f} with {listed(changes)}" if changes and not is_known else ""
                if other.is_stored:
                    remedy = f" with {listed(changes)}" if changes else ""
                group = _introduction(scope, other, ours_at, theirs_at), other.source.cited_as, is_known
                groups.setdefault(group, []).append(_Shortfall((label, problem), mean, figure, remedy))
            if weak:
                break
    for (introduction, cited_as, is_known), found in groups.items():
        text = f"{introduction}: {'; '.join(_clauses(scope, found))}."
        if is_known:
            text += " mmopt's implementation is known to fall short there."
        yield Caveat("weak_rival", text, tuple(shortfall.place for shortfall in found), cited_as=cited_as)


def _comparable_methods(scope: Scope) -> dict[str, str]:
    """For each label, the plain name under which others may have figures. A variant of the control is no rival."""
    methods = {column.label: column.method for column in scope.quoted if column.is_stored}
    for label, method in scope.methods.items():
        if builtin_of(scope.cells[label][0]):
            if label == scope.control or method != scope.methods.get(scope.control):
                methods[label] = plain_name(method)
        elif method != scope.methods.get(scope.control):
            # The user's own version of a published rival goes by its label.
            methods[label] = plain_name(scope.study.stored_name(label))
    return methods


def _figures_of(method: str, metric: str) -> list[Quoted]:
    """The method's published results, or if there are none its shipped runs."""
    published = [column for column in all_quoted() if column.method == method and column.has(metric)]
    return published or [column for column in all_stored() if column.method == method and column.has(metric)]


def _accuracies_to_compare(accuracy: float, other: Quoted) -> tuple[float, float]:
    """Ours and theirs. If the source lacks our accuracy, its figure at a tighter one is a lower bound."""
    theirs = max((limit for limit in other.accuracies if limit <= accuracy), default=min(other.accuracies))
    return max(accuracy, theirs), theirs


def _scores_as_published(scope: Scope, label: str, accuracy: float) -> dict[str, Floats]:
    """The runs' scores by the official count, on each problem where they had at least the official budget."""
    for column in scope.quoted:
        if column.label == label:
            return {problem: column.values(scope.metric, problem, [accuracy]) for problem in scope.problems}
    metric = (scope.suite and scope.suite.scores[0].as_published) or scope.metric
    problems = []
    for cell in scope.cells[label]:
        suite = suite_of(scope.problems[cell.problem])
        if suite and cell.budget >= suite.budget(cell.problem):
            problems.append(scope.problems[cell.problem])
    if not problems:
        return {}
    runs = scope.study.whole.chosen({scope.study.stored_name(label): label}, problems).runs(accuracy)
    return {problem: scores.to_numpy() for problem, scores in runs.groupby("problem", sort=False)[metric]}


def _shipped_result(scope: Scope, label: str, method: str, problem: str, accuracy: float) -> tuple[float, list[str]]:
    """The mean of the algorithm's shipped runs, or NaN, and those of their settings that differ from the study's."""
    cell = next((cell for cell in scope.cells.get(label, []) if cell.problem == problem), None)
    stored = next((column for column in all_stored() if column.method == method and problem in column.scores), None)
    if stored is None or (cell and not builtin_of(cell)):
        return math.nan, []
    changes = []
    for name, value in stored.settings(problem).items():
        if cell and cell.settings.get(name, value) != value:
            changes.append(f"{name}={value}")
    _, theirs_at = _accuracies_to_compare(accuracy, stored)
    return float(stored.values("peak_ratio", problem, [theirs_at]).mean()), changes


def _introduction(scope: Scope, other: Quoted, ours_at: float, theirs_at: float) -> str:
    figures = "those of the runs that come with" if other.is_stored else "those published in"
    figures += f" {other.source.short}"
    if scope.suite:
        return f"These means are clearly below {figures}"
    text = f"At accuracy {shown_accuracy(ours_at)}, these peak ratios are clearly below {figures}"
    return text if theirs_at == ours_at else f"{text} for {shown_accuracy(theirs_at)}"


def _clauses(scope: Scope, found: list[_Shortfall]) -> Iterator[str]:
    """For each algorithm, its problems and the figures on the one with the widest gap."""
    by_place = {shortfall.place: shortfall for shortfall in found}
    for label, cells in by_algorithm(by_place).items():
        worst = max((by_place[cell] for cell in cells), key=lambda shortfall: shortfall.figure - shortfall.mean)
        where = f"on {scope.problems_of([worst.place])}, " if len(cells) > 1 else ""
        yield (
            f"{label} on {scope.problems_of(cells)} ({where}{worst.mean:.3f} against {worst.figure:.3f}{worst.remedy})"
        )


def changed_rivals(scope: Scope) -> Iterator[Caveat]:
    """A built-in rival with unusual settings, unless it is shown with its usual ones too."""
    built_in = [label for label, cells in scope.cells.items() if builtin_of(cells[0])]
    users = [label for label in scope.cells if label not in built_in]
    # The control is the first algorithm unless the user chose one, so it may be a rival too.
    proposed = users[0] if users and scope.control not in users else scope.control
    rivals = [label for label in built_in if scope.methods[label] != scope.methods.get(proposed)]
    of_proposed = {cell.problem: cell.settings for cell in scope.cells.get(proposed, [])}
    unusual: dict[str, list[tuple[str, str]]] = {label: [] for label in rivals}
    for label in rivals:
        for cell in scope.cells[label]:
            for name in _unusual_settings(cell, scope.problems[cell.problem], of_proposed.get(cell.problem, {})):
                unusual[label].append((cell.problem, f"{name}={cell.settings[name]}"))
    fairly_shown = {scope.methods[label] for label in rivals if not unusual[label]}
    for label in rivals:
        if scope.methods[label] not in fairly_shown:
            settings = list(dict.fromkeys(setting for _, setting in unusual[label]))
            text = f"{label} was run with {listed(settings, MOST_NAMED)}, and not with its usual settings."
            yield Caveat("changed_rival", text, tuple(dict.fromkeys((label, problem) for problem, _ in unusual[label])))


def _unusual_settings(cell: Cell, problem: ProblemFacts, of_proposed: dict[str, str]) -> Iterator[str]:
    """Those that are neither the default nor as in the shipped runs. One that all share may differ from both."""
    builtin = builtin_of(cell)
    key = cell.method.lower()
    if builtin is None or cell.tuned:
        return
    shipped = stored_settings(key, cell.problem) if key in stored_index() else {}
    for name in cell.changed:
        value = cell.settings[name]
        usual = [repr(default_settings(builtin).get(name)), shipped.get(name, "")]
        is_shared = of_proposed[name] == value if name in of_proposed else name in problem.shared_settings
        if value not in usual and (not is_shared or _is_far_from(value, usual)):
            yield name


def _is_far_from(value: str, usual: list[str]) -> bool:
    """Whether a whole number, such as a population, is many times smaller or larger than all the usual ones."""
    numbers = [int(text) for text in usual if text.isdecimal()]
    if not value.isdecimal() or not numbers:
        return False
    return not min(numbers) / _FAR_FROM_USUAL <= int(value) <= max(numbers) * _FAR_FROM_USUAL
