"""The choices that a report and a manuscript share: which algorithms and problems, and under which labels."""

import dataclasses
import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from mmopt._errors import InputError, nearest_spelling
from mmopt._registry import plain_name
from mmopt.experiments._messages import listed
from mmopt.experiments._study.planning.checks import as_list, checked_name
from mmopt.experiments._study.planning.plan import Plan, ProblemFacts
from mmopt.experiments._study.planning.suites import suite_selected_by
from mmopt.experiments._study.published.sources import Quoted

Names = str | Iterable[str] | None  # A list, or text with commas between the names.


@dataclass(frozen=True, kw_only=True)
class ReportOptions:
    """The options as the user gave them; `StudyView.of` checks them. `Results.report` describes each.

    None stands for the study's own control, accuracies, published results, algorithms and problems.
    """

    control: str | None = None
    alpha: float = 0.05
    accuracy: float | Sequence[float] | None = None
    drop_missing: bool = False
    against: Names = None
    algorithms: Names = None
    problems: Names = None
    rename: Mapping[str, str] | Names = None
    figures: bool = True
    math: bool = False
    strict: bool = False

    @classmethod
    def among(cls, arguments: Mapping[str, Any]) -> "ReportOptions":
        """From the arguments of a public function or a command, which must list the options by name."""
        return cls(**{option.name: arguments[option.name] for option in dataclasses.fields(cls)})


@dataclass(frozen=True)
class Renaming:
    """The new label of each renamed algorithm, quoted column and problem, by its old one."""

    algorithms: dict[str, str]
    quoted: dict[str, str]
    problems: dict[str, str]


def read_renaming(rename: Mapping[str, str] | Names, plan: Plan, quoted: list[Quoted]) -> Renaming:
    """From a mapping, or from texts such as "OLD=NEW" and "A=B,C=D"."""
    renaming = Renaming({}, {}, {})
    # An earlier entry wins, so a bare name is the study's own algorithm before it is a quoted one.
    candidates = [(name, renaming.algorithms, name) for name in plan.algorithms]
    for column in quoted:
        candidates += [(name, renaming.quoted, column.label) for name in (column.label, column.name, column.key)]
    for problem in plan.problems:
        candidates += [(name, renaming.problems, problem.name) for name in (problem.name, problem.label) if name]
    targets = {name: (labels, key) for name, labels, key in reversed(candidates)}
    names = [name for name, _, _ in candidates]

    for old, new in renaming_pairs(rename, [plan], names):
        found = matching_name(str(old), names)
        if found is None:
            raise InputError(f"There is no algorithm or problem {old!r} to rename.{nearest_spelling(old, names)}")
        labels, key = targets[found]
        if labels.setdefault(key, checked_name(new)) != checked_name(new):
            raise InputError(f"{found!r} is renamed twice, to {labels[key]!r} and to {new!r}. Give it one new name.")
    return renaming


def renaming_pairs(
    rename: Mapping[str, str] | Names, plans: list[Plan], others: Sequence[str] = ()
) -> list[tuple[str, str]]:
    """Each old label with its new one. The old ones are those of the plans, or among `others`."""
    if isinstance(rename, Mapping):
        return list(rename.items())
    names = list(others)
    for plan in plans:
        names += [*plan.algorithms, *plan.stored, *(problem.name for problem in plan.problems)]
    return [pair for text in _texts(rename, "rename") for pair in _pairs(text, names)]


def chosen_algorithms(chosen: Names, plan: Plan, renamed: Mapping[str, str]) -> dict[str, str]:
    """The label to show for each chosen algorithm, by its stored label, in the order chosen.

    Those whose runs come with mmopt are among them.
    """
    labels = {name: renamed.get(name, name) for name in (*plan.algorithms, *plan.stored)}
    if chosen is not None:
        stored = {new: old for old, new in labels.items()} | {old: old for old in labels}
        methods = {cell.algorithm: cell.method for cell in plan.cells}
        kept = []
        for name in _listed_names(chosen, stored, "algorithms"):
            found = matching_name(name, list(stored))
            # An optimiser's own name chooses all its variants, such as the points of a grid.
            variants = [label for label, method in methods.items() if plain_name(method) == plain_name(name)]
            if found is None and not variants:
                raise InputError(
                    f"The study has no algorithm {name!r}.{nearest_spelling(name, stored)} "
                    "Published results are added with --against (against=...)."
                )
            kept += variants if found is None else [stored[found]]
        labels = {name: labels[name] for name in kept}
    if labels.keys().isdisjoint(plan.algorithms):
        raise InputError(f"Choose at least one algorithm that was run here: {listed(plan.algorithms)}.")
    return labels


def chosen_problems(chosen: Names, plan: Plan, renamed: Mapping[str, str]) -> list[ProblemFacts]:
    """The chosen problems with their new labels, in the order chosen. A range takes those that the study has."""
    problems = {p.name: dataclasses.replace(p, label=renamed.get(p.name, p.label)) for p in plan.problems}
    if chosen is None:
        return list(problems.values())
    by_text: dict[str, list[str]] = {}
    for problem in plan.problems:
        for text in {problem.label, problems[problem.name].label} - {""}:
            by_text.setdefault(text, []).append(problem.name)
    by_text |= {name: [name] for name in problems}
    kept = []
    for text in _listed_names(chosen, by_text, "problems"):
        found = matching_name(text, list(by_text))
        suite = suite_selected_by(text)
        names = []
        if found:
            names = by_text[found]
        elif suite:
            names = [name for name in suite.select(text) if name in problems]
        if not names:
            raise InputError(f"The study has no problem {text!r}. It has {listed(list(problems), 20)}.")
        kept += names
    return [problems[name] for name in dict.fromkeys(kept)]


def check_distinct(labels: list[str], quoted: list[Quoted]) -> None:
    """Two columns with one label would be averaged together."""
    seen = set()
    for label in [*labels, *(column.label for column in quoted)]:
        if label in seen:
            raise InputError(f"Two algorithms would both be called {label!r}. Give them different names.")
        seen.add(label)


def renamed_quoted(quoted: list[Quoted], renamed: Mapping[str, str]) -> list[Quoted]:
    """A quoted column keeps its mark under any name."""
    return [dataclasses.replace(q, name=renamed.get(q.label, q.name).removesuffix(q.mark)) for q in quoted]


def matching_name(text: str, names: list[str]) -> str | None:
    """The name that `text` is exactly, or else in any letter case, or else without its hyphens and spaces."""
    for form in (str.strip, lambda name: name.strip().casefold(), plain_name):
        for name in names:
            if form(name) == form(text):
                return name
    return None


def _texts(given: Names, option: str) -> list[str]:
    if given is None:
        return []
    texts = [given] if isinstance(given, str) else as_list(given)
    for text in texts:
        if not isinstance(text, str):
            raise InputError(f"{option} takes names as text, not {text!r}.")
    return texts


def _listed_names(given: Names, known: Collection[str], option: str) -> list[str]:
    """The names in texts with commas between them. A known name may itself hold commas."""
    names = []
    for text in _texts(given, option):
        parts = text.split(",")
        while parts:
            lengths = range(len(parts), 1, -1)
            length = next((n for n in lengths if parts[n - 1] and ",".join(parts[:n]).strip() in known), 1)
            names.append(",".join(parts[:length]).strip())
            parts = parts[length:]
    if not any(names):
        raise InputError(f"Choose at least one of the study's {option}, or leave the option out to have them all.")
    return [name for name in names if name]


def _pairs(text: str, known: list[str]) -> Iterator[tuple[str, str]]:
    """The pairs in "A=B,C=D". Labels may hold = and commas too, so the known names decide where to split."""

    def first_pair(rest: str) -> tuple[str, str] | None:
        splits = [(rest[: sign.start()], rest[sign.end() :]) for sign in re.finditer("=", rest)]
        return next((pair for pair in reversed(splits) if matching_name(pair[0], known)), None)

    if "=" not in text:
        raise InputError(f"--rename takes OLD=NEW, such as DNPSO=Ours, not {text!r}.")
    old, new = first_pair(text) or text.split("=", 1)
    for comma in re.finditer(",", new):
        before, after = new[: comma.start()], new[comma.end() :]
        # A misspelt second name must give an error, but "DE (F=0.5,CR=0.9)" and "Ours, k=3" are single labels.
        looks_like_a_pair = re.match(r"[^\s=,][^=,]*=", after) and not re.search(r"[=(\[{$]", before)
        if first_pair(after) or looks_like_a_pair:
            yield old.strip(), before
            yield from _pairs(after, known)
            return
    yield old.strip(), new
