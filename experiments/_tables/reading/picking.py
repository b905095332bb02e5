"""Choosing one quantity, one statistic and the accuracies. The others are never pooled with them."""

import math
from collections.abc import Sequence

from mmopt._errors import InputError, nearest_spelling
from mmopt.experiments._io.messages import listed
from mmopt.experiments._tables.files.layout import Block
from mmopt.experiments._tables.labels import identity, is_side
from mmopt.experiments._tables.numbers import is_whole, roughly
from mmopt.experiments._tables.reading.options import Options, Question, ask, ask_which, flag, is_same
from mmopt.experiments._tables.reading.parts import Axis, splits
from mmopt.experiments._tables.words import LOCATIONS, STATISTIC_OF, Role, key, known_quantity

METRIC, STATISTIC, ACCURACY = Role.METRIC, Role.STATISTIC, Role.ACCURACY
# Among several columns, the first of these is the result, and the others were recorded beside it.
_USUAL = ["value", "values", "peakratio", "pr", "meanpr", "score", "result", "results", "mean"]
_USUAL += ["fitness", "performance", "error"]


def pick_quantity(
    block: Block, down: Axis, across: Axis, titles: dict[int, str], options: Options
) -> tuple[Axis, Axis]:
    """The rows and columns of one quantity. `titles` has each column's whole header."""
    before, wanted = (down, across), options.metric
    if wanted:
        rows = _matching(wanted, down.labels(METRIC), [])
        columns = _matching(wanted, across.labels(METRIC), [titles[c] for c in across.members])
        named = [label for axis in before for label in dict.fromkeys(axis.labels(METRIC)) if identity(label)]
        if named and not rows and not columns:
            raise InputError(f"{block.name} has no quantity {wanted!r}.{nearest_spelling(wanted, named)}")
        down, across = down.where(rows) if rows else down, across.where(columns) if columns else across
    down = _default(block, down, None, down, options)
    across = _default(block, across, [titles[c] for c in across.members], down, options)
    for old, new in zip(before, (down, across), strict=True):
        kept = key(new.labels(METRIC)[0])
        if others := [
            repr(metric) if metric else "the unnamed values"
            for metric in dict.fromkeys(old.labels(METRIC))
            if key(metric) != kept
        ]:
            block.notes.append(f"passed over {listed(others, 12)}{'' if wanted else ' (--metric picks another)'}")
    return down, across


def _matching(wanted: str, metrics: Sequence[str], titles: list[str]) -> list[bool]:
    """By the quantity's name, or else by a column's whole header, or else by another name of the quantity."""
    tests = [
        (metrics, lambda label: key(wanted) == key(label)),
        (titles, lambda label: is_same(wanted, label)),
        (metrics, lambda label: identity(wanted) == identity(label)),
    ]
    for labels, test in tests:
        if found := set(filter(test, set(labels))):
            return [label in found for label in labels]
    return []


def _default(block: Block, axis: Axis, titles: list[str] | None, down: Axis, options: Options) -> Axis:
    """The members of the one quantity that is plainly the result. Only columns have `titles`."""
    spellings: dict[str, str] = {}
    usual = {label: spellings.setdefault(key(label), label) for label in dict.fromkeys(axis.labels(METRIC))}
    if len(spellings) < 2:
        return axis
    metrics = [usual[label] for label in axis.labels(METRIC)]
    pairs = dict.fromkeys(zip(metrics, axis.labels(STATISTIC), strict=True))
    present = list(dict.fromkeys(metric for metric, statistic in pairs if statistic in LOCATIONS))
    if titles:
        varying = [metric for metric in present if not _is_setting(block, axis, metrics, metric, down)]
        present = present if all(map(is_side, varying)) else varying
    main = [metric for metric in present if not is_side(metric)]
    candidates = present * (len(present) == 1)
    if titles and not axis.names():
        # A fitness has no known direction, so without one an error beside it is the safer choice.
        order = _USUAL if options.directed else sorted(_USUAL, key=lambda name: name in ("fitness", "performance"))
        by_title = dict(zip(map(key, titles), metrics, strict=True))
        candidates += [by_title[name] for name in order if name in by_title]
    candidates += [metric for metric in present if identity(metric) == "pr"][:1] * _alone("pr", present)
    if ("", "mean") in pairs:
        candidates.append("")
    if len(main) == 1 and key(main[0]) in ["", *_USUAL] and {(main[0], ""), (main[0], "mean")} & set(pairs):
        candidates += main
    if not candidates:
        raise _which(block, metrics, titles, options)
    return axis.where(metric == candidates[0] for metric in metrics)


def _alone(name: str, metrics: list[str]) -> bool:
    return sum(identity(metric) == name for metric in metrics) == 1


def _is_setting(block: Block, axis: Axis, metrics: list[str], metric: str, down: Axis) -> bool:
    """Whether an unknown column is constant, or follows from the problem, or is a whole number for each algorithm."""
    if not metric or known_quantity(metric) or metrics.count(metric) > 1:
        return False
    cells = [block.columns[axis.members[metrics.index(metric)]][row] for row in down.members]
    if len(set(cells)) == 1 < len(cells):
        return True
    problems, algorithms = down.groups(down.of(Role.PROBLEM)), down.groups(down.of(Role.ALGORITHM))
    if not max(problems) or not max(algorithms):
        return False
    return not splits(problems, cells) or (not splits(algorithms, cells) and all(map(is_whole, set(cells))))


def _which(block: Block, metrics: list[str], titles: list[str] | None, options: Options) -> Question:
    names, option = {metric: metric or "value" for metric in metrics}, "metric"
    if titles and len(names) == len(metrics):
        names = dict(zip(metrics, titles, strict=True))
        indicators = all((known_quantity(metric) or ("", ""))[1] and not is_side(metric) for metric in metrics)
        option = "metric" if indicators else "value-column"
    doubt = f"it holds several quantities ({listed(list(names.values()))}), and --metric picks one."
    return ask_which(block.name, doubt, "value-column" if titles and options.metric else option, names.values())


def pick_statistic(block: Block, down: Axis, across: Axis, options: Options) -> tuple[Axis, Axis]:
    """The rows and columns of the plain values, or else of the mean, or else of the median."""
    wanted = options.statistic and STATISTIC_OF.get(key(options.statistic), options.statistic)
    present = [label for axis in (down, across) for label in dict.fromkeys(axis.labels(STATISTIC)) if label]
    if wanted and not any(is_same(wanted, label) for label in present or ["mean"]):
        raise InputError(f"{block.name} has no statistic {options.statistic!r}.{nearest_spelling(wanted, present)}")
    has_runs = bool(down.of(Role.RUN))
    return _statistic(block, down, wanted, has_runs=False), _statistic(block, across, wanted, has_runs)


def _statistic(block: Block, axis: Axis, wanted: str | None, has_runs: bool) -> Axis:
    labels = axis.labels(STATISTIC)
    if "" in labels and "mean" in labels and not axis.of(Role.RUN):
        # Beside "Ant mean" and "Ant std", a plain "Bee" is a mean too.
        groups = axis.groups(part for part in axis.parts if part.role is not STATISTIC)
        with_mean = {group for group, label in zip(groups, labels, strict=True) if label == "mean"}
        labels = [label or ("" if group in with_mean else "mean") for group, label in zip(groups, labels, strict=True)]
    present = list(dict.fromkeys(labels))
    if len(present) < 2:
        if present[0] not in ("", "mean") and len(axis.members) > 1:
            block.notes.append(f"compared the {present[0]}, the only statistic there")
        return axis
    choices = [label for label in present if wanted and is_same(wanted, label)]
    if not choices:
        central = [label for label in present if label in LOCATIONS] or present
        choices = [label for label in ("", "mean", "median") if label in present] or central * (len(central) == 1)
        # In a row for each run, a mean beside a best is that of the population.
        if not choices or (choices[0] and has_runs and "best" in present):
            raise ask_which(block.name, f"it holds several statistics ({listed(present)}).", "statistic", central)
    others = listed([label or "plain values" for label in present if label != choices[0]])
    block.notes.append(f"compared the {choices[0] or 'plain values'}, and passed over the {others}")
    return axis.where(label == choices[0] for label in labels)


def pick_accuracies(block: Block, down: Axis, across: Axis, options: Options) -> tuple[Axis, Axis, list[float]]:
    """The rows and columns of the accuracies asked for, or of all; and those accuracies."""
    axes, used, asked = [down, across], list[float](), options.accuracies or []
    for k, axis in enumerate(axes):
        levels = {label: roughly(label) for label in dict.fromkeys(axis.labels(ACCURACY)) if label}
        if not levels:
            continue
        for level in [level for level in asked if not any(math.isclose(level, own) for own in levels.values())]:
            raise ask_which(block.name, f"it has no accuracy {level:g}.", "accuracy", levels)
        kept = [label for label, own in levels.items() if not asked or any(math.isclose(own, a) for a in asked)]
        axes[k], used = axis.where(label in kept for label in axis.labels(ACCURACY)), [levels[label] for label in kept]
        mean = f"took the mean over the accuracies {listed(kept)}{'' if asked else ' (--accuracy picks one)'}"
        block.notes.append(mean if kept[1:] else f"the accuracy is {kept[0]}")
        if "" in axis.labels(ACCURACY):
            block.notes.append("passed over the values that have no accuracy")
    return axes[0], axes[1], used


def check_none_lost(block: Block, before: Axis, after: Axis, options: Options) -> None:
    """Picking must not make an algorithm or a problem vanish."""
    for role in (Role.ALGORITHM, Role.PROBLEM) if len(after.members) < len(before.members) else ():
        for old, new in zip(before.of(role), after.of(role), strict=True):
            kept = set(new.labels)
            if lost := [label for label in dict.fromkeys(old.labels) if label and label not in kept]:
                doubt = (
                    f"the {role} {listed(list(map(repr, lost)))} lacks the quantity, statistic or accuracy compared."
                )
                raise ask(block.name, doubt, (flag("ignore", *options.ignore, *lost), "to leave it out"))
