"""Choosing one of a table's quantities. The others are never pooled with it."""

from collections.abc import Sequence

from mmopt._errors import nearest_spelling
from mmopt.experiments._compare.tables.detection.blocks import Block
from mmopt.experiments._compare.tables.inference.axes import Axis, splits
from mmopt.experiments._compare.tables.labels import is_secondary, quantity_key
from mmopt.experiments._compare.tables.numbers import is_whole
from mmopt.experiments._compare.tables.options import OptionError, Options, Question, ask_which, is_same
from mmopt.experiments._compare.tables.vocabulary import LOCATIONS, Role, key, known_quantity, word_list
from mmopt.experiments._messages import listed

METRIC = Role.METRIC
_RESULTS = word_list("headers", "results")


def pick_quantity(
    block: Block, down: Axis, across: Axis, titles: dict[int, str], options: Options
) -> tuple[Axis, Axis]:
    """The rows and columns of one quantity. `titles` has each column's whole header."""
    before = down, across
    if options.metric:
        down, across = _wanted(block, down, across, titles, options.metric)
    down = _default(block, down, None, down, options)
    across = _default(block, across, [titles[c] for c in across.members], down, options)
    for old, new in zip(before, (down, across), strict=True):
        kept = key(new.labels(METRIC)[0])
        others = [repr(name) if name else "the unnamed values" for name in old.distinct(METRIC) if key(name) != kept]
        if others:
            advice = "" if options.metric else " (--metric picks another)"
            block.notes.append(f"passed over {listed(others, 12)}{advice}")
    return down, across


def _wanted(block: Block, down: Axis, across: Axis, titles: dict[int, str], metric: str) -> tuple[Axis, Axis]:
    rows = _matching(metric, down.labels(METRIC), [])
    columns = _matching(metric, across.labels(METRIC), [titles[c] for c in across.members])
    named = list(filter(quantity_key, down.distinct(METRIC) + across.distinct(METRIC)))
    if named and not rows and not columns:
        raise OptionError(f"{block.name} has no quantity {metric!r}.{nearest_spelling(metric, named)}")
    return down.where(rows) if rows else down, across.where(columns) if columns else across


def _matching(wanted: str, metrics: Sequence[str], titles: list[str]) -> list[bool]:
    """By the quantity's name, or else by a column's whole header, or else by another name of the quantity."""
    tests = [
        (metrics, lambda label: key(wanted) == key(label)),
        (titles, lambda label: is_same(wanted, label)),
        (metrics, lambda label: quantity_key(wanted) == quantity_key(label)),
    ]
    for labels, test in tests:
        if found := set(filter(test, set(labels))):
            return [label in found for label in labels]
    return []


def _default(block: Block, axis: Axis, titles: list[str] | None, down: Axis, options: Options) -> Axis:
    """The members of the one quantity that is plainly the result. Only columns have `titles`."""
    spellings: dict[str, str] = {}
    usual = {label: spellings.setdefault(key(label), label) for label in axis.distinct(METRIC)}
    if len(spellings) < 2:
        return axis
    metrics = [usual[label] for label in axis.labels(METRIC)]
    pairs = list(dict.fromkeys(zip(metrics, axis.labels(Role.STATISTIC), strict=True)))
    present = list(dict.fromkeys(metric for metric, statistic in pairs if statistic in LOCATIONS))
    if titles:
        present = _without_settings(block, axis, metrics, present, down)
    by_title = _by_title(titles, metrics, options) if titles and not axis.names() else []
    candidates = present if len(present) == 1 else by_title + _by_name(present, pairs)
    if not candidates:
        raise _which(block, metrics, titles, options)
    return axis.where(metric == candidates[0] for metric in metrics)


def _by_title(titles: list[str], metrics: list[str], options: Options) -> list[str]:
    # A fitness has no known direction, so without one an error beside it is the safer choice.
    order = _RESULTS if options.better else sorted(_RESULTS, key=lambda name: name in ("fitness", "performance"))
    by_title = dict(zip(map(key, titles), metrics, strict=True))
    return [by_title[name] for name in order if name in by_title]


def _by_name(present: list[str], pairs: list[tuple[str, str]]) -> list[str]:
    """The peak ratio, an unnamed mean, or a plain result beside times and ranks. `pairs` have the statistics."""
    peak_ratios = [metric for metric in present if quantity_key(metric) == "pr"]
    if len(peak_ratios) == 1:
        return peak_ratios
    if ("", "mean") in pairs:
        return [""]
    main = [metric for metric in present if not is_secondary(metric)]
    plain = len(main) == 1 and key(main[0]) in ["", *_RESULTS] and {(main[0], ""), (main[0], "mean")} & set(pairs)
    return main if plain else []


def _without_settings(block: Block, axis: Axis, metrics: list[str], present: list[str], down: Axis) -> list[str]:
    varying = [metric for metric in present if not _is_setting(block, axis, metrics, metric, down)]
    return present if all(map(is_secondary, varying)) else varying


def _is_setting(block: Block, axis: Axis, metrics: list[str], metric: str, down: Axis) -> bool:
    """Whether an unknown column is constant, or follows from the problem, or is a whole number for each algorithm."""
    if not metric or known_quantity(metric) or metrics.count(metric) > 1:
        return False
    cells = block.cells(down.members, [axis.members[metrics.index(metric)]])
    if len(set(cells)) == 1 < len(cells):
        return True
    problems, algorithms = down.groups(down.of(Role.PROBLEM)), down.groups(down.of(Role.ALGORITHM))
    if not max(problems) or not max(algorithms):
        return False
    return not splits(problems, cells) or (not splits(algorithms, cells) and all(map(is_whole, set(cells))))


def _is_indicator(metric: str) -> bool:
    known = known_quantity(metric)
    return bool(known and known.better) and not is_secondary(metric)


def _which(block: Block, metrics: list[str], titles: list[str] | None, options: Options) -> Question:
    names, option = {metric: metric or "value" for metric in metrics}, "metric"
    if titles and len(names) == len(metrics):
        names = dict(zip(metrics, titles, strict=True))
        option = "metric" if all(map(_is_indicator, metrics)) else "value-column"
    doubt = f"it holds several quantities ({listed(list(names.values()))}), and --metric picks one."
    likeliest = sorted(names, key=lambda metric: (is_secondary(metric), not known_quantity(metric)))
    return ask_which(
        block.name, doubt, "value-column" if titles and options.metric else option, [names[m] for m in likeliest]
    )
