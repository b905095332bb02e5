"""Caveats on the author's choices: who is compared, what each was given, and what is not shown."""

import contextlib
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from mmopt._errors import InputError
from mmopt._registry import plain_name
from mmopt._scores.counts import shown_accuracy
from mmopt.experiments._messages import counted, listed
from mmopt.experiments._study.planning.checks import as_list
from mmopt.experiments._study.planning.plan import builtin_of
from mmopt.experiments._study.planning.suites import suite_of, suite_selected_by
from mmopt.experiments._study.published.stored import stored_columns
from mmopt.experiments._study.scoring.caveats.scope import MOST_NAMED, Caveat, Scope, algorithms_of
from mmopt.experiments._study.scoring.rows import is_lower_better
from mmopt.experiments._study.store.database import open_store

_ANSWERS = {"radius": "the niche radius", "best": "the best value", "n_optima": "the number of optima"}
_EFFORT = ("trials", "problems", "runs", "budget")  # The keys of an entry's table `tuned` that all should share.


def repeated_configurations(scope: Scope) -> Iterator[Caveat]:
    by_kept: dict[str, list[str]] = {}
    for label, kept in scope.study.repeats(scope.control).items():
        by_kept.setdefault(kept, [kept]).append(label)
    for kept, labels in by_kept.items():
        text = (
            f"{listed(labels)} are one configuration with different seeds. It is counted once in the ranks and "
            f"tests, with the runs of {kept}."
        )
        yield Caveat("repeated", text, tuple((label, "") for label in labels))


def same_algorithms(scope: Scope) -> Iterator[Caveat]:
    """A quoted or stored column beside the same algorithm from another source."""
    by_method: dict[str, list[str]] = {}
    for label, cells in scope.cells.items():
        name = cells[0].method if builtin_of(cells[0]) else scope.study.stored_name(label)
        by_method.setdefault(plain_name(name), []).append(label)
    for column in scope.quoted:
        by_method.setdefault(column.method or column.key, []).append(column.label)
    added = {column.label for column in scope.quoted if column.mark}
    twins = [labels for labels in by_method.values() if len(labels) > 1 and added.intersection(labels)]
    if twins:
        text = (
            f"These columns are one algorithm from different sources: {'; '.join(map(listed, twins))}. The ranks and "
            "tests treat them as unrelated algorithms, which gives it extra weight."
        )
        yield Caveat("same_algorithm", text, tuple((label, "") for labels in twins for label in labels))


def told_answers(scope: Scope) -> Iterator[Caveat]:
    for label, cells in scope.cells.items():
        if cells[0].knows:
            answers = listed([_ANSWERS[name] for name in cells[0].knows])
            text = f"{label} was given {answers} of each problem, which a method is not meant to know."
            yield Caveat("knows", text, ((label, ""),))


def unequal_tuning(scope: Scope) -> Iterator[Caveat]:
    tuned = {label: cells[0].tuned for label, cells in scope.cells.items() if cells[0].tuned}
    if not tuned:
        return
    # A tuned method may be shown with its defaults too.
    tuned_methods = {scope.methods[label] for label in tuned}
    untuned = [label for label, method in scope.methods.items() if method not in tuned_methods]
    untuned += [column.label for column in scope.quoted]
    cells = tuple((label, "") for label in tuned)
    if untuned:
        were = "were" if len(tuned) > 1 else "was"
        text = f"{algorithms_of(cells)} {were} tuned for this study, but not {listed(untuned, MOST_NAMED)}."
        yield Caveat("unequal_tuning", text, cells)
    efforts = {repr([how.get(key) for key in _EFFORT]) for how in tuned.values()}
    if len(efforts) > 1:
        text = f"{algorithms_of(cells)} were not tuned with the same problems, trials and runs."
        yield Caveat("unequal_tuning", text, cells)


def tuning_on_reported_problems(scope: Scope) -> Iterator[Caveat]:
    seen = []
    for label, cells in scope.cells.items():
        names = _tuning_problems(cells[0].tuned)
        seen += [(label, problem) for problem in scope.problems if problem in names]
    if seen:
        text = (
            f"The settings of {algorithms_of(seen)} were tuned on {scope.problems_of(seen)}, so the results there may "
            "be better than on unseen problems."
        )
        yield Caveat("tuned_on_reported", text, tuple(seen))


def _tuning_problems(tuned: Mapping[str, Any]) -> set[str]:
    """A table that was written by hand may hold ranges, or any text."""
    names = set()
    for text in map(str, as_list(tuned.get("problems", []))):
        names.add(text)
        if suite := suite_selected_by(text):
            with contextlib.suppress(InputError):
                names.update(suite.select(text))
    return names


def best_of_variants(scope: Scope) -> Iterator[Caveat]:
    """A control that did well in a grid on these very problems, and is then set against other methods."""
    if scope.control not in scope.cells or (len(set(scope.methods.values())) == 1 and not scope.quoted):
        return
    own = scope.cells[scope.control][0]
    variants = [
        cell for cell in scope.study.whole.plan.cells if (cell.method, cell.problem) == (own.method, own.problem)
    ]
    # A control with its default settings was not picked: its variants are an ablation.
    varied = [name for name in own.changed if len({cell.settings.get(name) for cell in variants}) > 1]
    if not varied or own.tuned:
        return
    gains = _gains_over_control(scope)
    if sum(gains.get(cell.algorithm, 0) for cell in variants) < 0:
        text = (
            f"{scope.control} is one of {len(variants)} variants that were run on these problems, with different "
            f"values of {listed(varied)}. Choosing among them by these results favours it over its rivals."
        )
        yield Caveat("best_of_variants", text, ((scope.control, ""),))


def _gains_over_control(scope: Scope) -> dict[str, float]:
    """By how much the mean of each algorithm of the whole study, under its stored label, beats the control's."""
    whole = scope.study.whole
    runs = whole.only(scope.problems).runs(scope.accuracies)
    means = runs.groupby("algorithm")[scope.metric].mean().to_dict()
    control = means.get(scope.study.stored_name(scope.control), np.nan)
    for column in stored_columns(whole.plan):
        if set(scope.accuracies) <= set(column.accuracies):
            values = [column.values(scope.metric, problem, scope.accuracies) for problem in scope.problems]
            means[column.label] = np.mean(values)
    sign = -1 if is_lower_better(scope.metric, scope.problems) else 1
    return {label: round(sign * (mean - control), 12) for label, mean in means.items()}  # Equal means must tie.


def hidden_problems(scope: Scope) -> Iterator[Caveat]:
    if scope.left_out:
        are = "are" if len(scope.left_out) > 1 else "is"
        text = f"The study also ran on {listed(list(scope.left_out), MOST_NAMED)}, which {are} not shown."
        yield Caveat("selection", text)


def hidden_rivals(scope: Scope) -> Iterator[Caveat]:
    """Leaving out a weaker rival gives no win, so only the stronger ones are named."""
    if scope.control not in scope.cells:
        return
    plan = scope.study.whole.plan
    shown_keys = {column.key for column in scope.quoted}
    hidden = {cell.algorithm for cell in plan.cells if cell.method != scope.methods[scope.control]}
    hidden -= set(map(scope.study.stored_name, scope.cells))
    hidden |= {label for label, key in plan.stored.items() if key not in shown_keys}
    if not hidden:
        return
    better = [label for label, gain in _gains_over_control(scope).items() if label in hidden and gain > 0]
    if better:
        text = f"The study also had {listed(better)}, not shown here, with a better mean than {scope.control}."
        yield Caveat("selection", text)


def chosen_accuracy(scope: Scope) -> Iterator[Caveat]:
    """A first place that the control does not have at the accuracies for which the study was made."""
    planned = scope.study.plan.accuracy
    if scope.suite or scope.accuracies == planned or scope.control not in scope.cells:
        return
    quoted = [column for column in scope.quoted if set(planned) <= set(column.accuracies)]
    here, there = (scope.compare(scope.study, limits, quoted).ranks for limits in (scope.accuracies, planned))
    if here[scope.control] == here.min() and there[scope.control] > there.min():
        text = (
            f"The study was made for accuracy {listed(list(map(shown_accuracy, planned)))}, where {there.idxmin()} "
            f"ranks above {scope.control}."
        )
        yield Caveat("selection", text)


def hidden_runs(scope: Scope) -> Iterator[Caveat]:
    """The seed and the number of runs can be changed until a test succeeds. The store shows that."""
    plan = scope.study.plan
    own = scope.cells.get(scope.control, [])
    with open_store(scope.study.folder) as store:
        plans = store.plans()
        finished = store.finished()
    conditions = {(cell.configuration, cell.problem, cell.budget) for cell in own if cell.configuration}
    seeds = set()
    for earlier in plans:
        for cell in earlier.cells:
            if cell.key in finished and (cell.configuration, cell.problem, cell.budget) in conditions:
                seeds.add(earlier.seed)
    if len(seeds) > 1:
        yield Caveat("selection", f"The study was run with {len(seeds)} different seeds, and only one is shown.")
    made = max((max(finished.get(cell.key, [0])) for cell in own), default=0)
    if made > plan.runs:
        text = f"Up to {counted(made, 'run')} were made on a problem, of which the tables use the first {plan.runs:,}."
        yield Caveat("selection", text)


def unofficial_conditions(scope: Scope) -> Iterator[Caveat]:
    suites = {name: suite for name, problem in scope.problems.items() if (suite := suite_of(problem))}
    budgets = {cell.problem: cell.budget for cell in scope.study.plan.cells}
    changed = tuple(("", name) for name, suite in suites.items() if budgets.get(name) not in (None, suite.budget(name)))
    if changed:
        text = f"The budget is not the benchmark's official one on {scope.problems_of(changed)}."
        yield Caveat("unofficial_budget", text, changed)
    official = {name for suite in set(suites.values()) for name in suite.select(suite.name)}
    others = tuple(("", name) for name in suites if name not in official)
    if others:
        text = f"The benchmark's official instances were replaced by others on {scope.problems_of(others)}."
        yield Caveat("other_instances", text, others)
    if scope.suite and not official <= set(suites):
        text = (
            f"The cases are not the full set of {len(official):,}, so the means are not the benchmark's official ones."
        )
        yield Caveat("part_of_suite", text)
