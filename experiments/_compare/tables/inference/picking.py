"""Choosing one statistic, the accuracies and one checkpoint."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from mmopt._errors import nearest_spelling
from mmopt.experiments._compare.tables.detection.blocks import Block
from mmopt.experiments._compare.tables.inference.axes import HEADER, Axis
from mmopt.experiments._compare.tables.inference.unlabelled import values_in
from mmopt.experiments._compare.tables.layout.filters import LAST, checkpoint_number, last_checkpoints, matching
from mmopt.experiments._compare.tables.layout.notes import accuracies_note, checkpoints_note
from mmopt.experiments._compare.tables.numbers import number_or_nan
from mmopt.experiments._compare.tables.options import OptionError, Options, Question, ask_which, flag, is_same
from mmopt.experiments._compare.tables.vocabulary import LOCATIONS, STATISTIC_OF, Role, is_among, key, word_set
from mmopt.experiments._messages import listed

STATISTIC, ACCURACY, CHECKPOINT = Role.STATISTIC, Role.ACCURACY, Role.CHECKPOINT
_SURE_CHECKPOINT = word_set("headers", "sure_checkpoint")
_STRAY_STEPS = 0.1  # The share of steps between checkpoints that may go against the others.
_MOST_CHECKED = 5000  # Rows or columns by which progress is judged.


def pick_statistic(block: Block, down: Axis, across: Axis, options: Options) -> tuple[Axis, Axis]:
    """The rows and columns of the plain values, or else of the mean, or else of the median."""
    wanted = options.statistic and STATISTIC_OF.get(key(options.statistic), options.statistic)
    present = list(filter(None, down.distinct(STATISTIC) + across.distinct(STATISTIC)))
    if wanted and not any(is_same(wanted, label) for label in present or ["mean"]):
        raise OptionError(f"{block.name} has no statistic {options.statistic!r}.{nearest_spelling(wanted, present)}")
    return _one_statistic(block, down, wanted, False), _one_statistic(block, across, wanted, bool(down.of(Role.RUN)))


def _one_statistic(block: Block, axis: Axis, wanted: str | None, has_runs: bool) -> Axis:
    labels = _statistics(axis)
    present = list(dict.fromkeys(labels))
    if len(present) < 2:
        if present[0] not in ("", "mean") and len(axis.members) > 1:
            block.notes.append(f"compared the {present[0]}, the only statistic there")
        return axis
    asked = [label for label in present if is_same(wanted, label)] if wanted else []
    chosen = asked[0] if asked else _default_statistic(block, present, has_runs)
    others = listed([label or "plain values" for label in present if label != chosen])
    block.notes.append(f"compared the {chosen or 'plain values'}, and passed over the {others}")
    return axis.where(label == chosen for label in labels)


def _statistics(axis: Axis) -> Sequence[str]:
    """Each member's statistic. Beside "Ant mean" and "Ant std", a plain "Bee" is a mean too."""
    labels = axis.labels(STATISTIC)
    if not {"", "mean"} <= set(labels) or axis.of(Role.RUN):
        return labels
    groups = axis.groups(factor for factor in axis.factors if factor.role is not STATISTIC)
    with_mean = {group for group, label in zip(groups, labels, strict=True) if label == "mean"}
    return [label or ("" if group in with_mean else "mean") for group, label in zip(groups, labels, strict=True)]


def _default_statistic(block: Block, present: list[str], has_runs: bool) -> str:
    locations = [label for label in present if label in LOCATIONS] or present
    choices: list[str] = [label for label in ("", "mean", "median") if label in present]
    if not choices and len(locations) == 1:
        choices = locations
    # In a row for each run, a mean beside a best is that of the population.
    if not choices or (choices[0] and has_runs and "best" in present):
        raise ask_which(block.name, f"it holds several statistics ({listed(present)}).", "statistic", locations)
    return choices[0]


def pick_accuracies(block: Block, axis: Axis, options: Options) -> Axis:
    """The members that have the accuracies asked for, or any accuracy."""
    levels = {label: number_or_nan(label) for label in axis.distinct(ACCURACY) if label}
    if not levels:
        return axis
    kept = _asked_accuracies(block, levels, options.accuracies) if options.accuracies else list(levels)
    block.notes.append(accuracies_note(kept, asked=bool(options.accuracies)))
    if "" in axis.labels(ACCURACY):
        block.notes.append("passed over the values that have no accuracy")
    return axis.where(label in kept for label in axis.labels(ACCURACY))


def _asked_accuracies(block: Block, levels: dict[str, float], asked: list[float]) -> list[str]:
    for level in asked:
        if not any(math.isclose(level, own) for own in levels.values()):
            raise ask_which(block.name, f"it has no accuracy {level:g}.", "accuracy", levels)
    return [label for label, own in levels.items() if any(math.isclose(own, level) for level in asked)]


def check_none_lost(block: Block, before: Axis, after: Axis, options: Options) -> None:
    """Picking must not make an algorithm or a problem vanish."""
    left = {factor.identity: factor for factor in after.factors}
    for old in before.factors if len(after.members) < len(before.members) else ():
        if old.role in (Role.ALGORITHM, Role.PROBLEM):
            kept = {"", *left[old.identity].labels}
            if lost := [label for label in dict.fromkeys(old.labels) if label not in kept]:
                names = listed(list(map(repr, lost)))
                doubt = f"the {old.role} {names} lacks the quantity, statistic, accuracy or checkpoint compared."
                raise Question(block.name, doubt, (flag("ignore", *options.ignore, *lost), "to leave it out"))


def pick_checkpoint(block: Block, down: Axis, across: Axis, options: Options) -> tuple[Axis, Axis, bool]:
    """The rows and columns at the checkpoint asked for, or else at the last one of each run.

    It also returns whether the values fall over the checkpoints.
    """
    axes, falling = [down, across], False
    for side, axis in enumerate((down, across)):
        if any(axis.labels(CHECKPOINT)):
            up, fall = _steps(block, down, across, in_header=bool(side))
            if min(up, fall) > _STRAY_STEPS * max(up, fall) and not options.checkpoint:
                _check_not_runs(block, axis)
            axes[side], falling = _at_checkpoint(block, axis, options), up < _STRAY_STEPS * fall
    return axes[0], axes[1], falling


def _at_checkpoint(block: Block, axis: Axis, options: Options) -> Axis:
    labels = axis.labels(CHECKPOINT)
    if options.checkpoint and not is_same(options.checkpoint, LAST):
        kept = matching(block.name, CHECKPOINT, [options.checkpoint], labels)
        picked = axis.where(label in kept for label in labels)
        check_none_lost(block, axis, picked, options)
    else:
        picked = axis.where(last_checkpoints(axis.groups(axis.known(but=CHECKPOINT)), labels))
    block.notes.append(checkpoints_note(picked.distinct(CHECKPOINT), options.checkpoint))
    return picked


def _check_not_runs(block: Block, axis: Axis) -> None:
    """People also say "iteration" for a run. So if the values go up and down, the user is asked."""
    factor = axis.of(CHECKPOINT)[0]
    if factor.given or is_among(factor.name, _SURE_CHECKPOINT):
        return
    if factor.name == HEADER:
        earlier = [own.role for own in axis.names() if own.role]
        as_runs = flag("across", *earlier, Role.RUN)
    else:
        as_runs = flag("run-column", *axis.column_names(Role.RUN), factor.name)
    labels = listed(axis.distinct(CHECKPOINT), 4)
    raise Question(
        block.name,
        f"the values go up and down over {'the header' if factor.name == HEADER else repr(factor.name)} ({labels}).",
        (as_runs, "if these are separate runs"),
        (flag("checkpoint", LAST), "if they are stages of one run"),
    )


def _steps(block: Block, down: Axis, across: Axis, in_header: bool) -> tuple[int, int]:
    """How often the values rise from one checkpoint to the next, and how often they fall."""
    axis = across if in_header else down
    rows, columns = (
        (down.members[:10], across.members) if in_header else (down.members[:_MOST_CHECKED], across.members[:10])
    )
    values = values_in(block, rows, columns).to_numpy()
    values = values.T if in_header else values
    order = np.argsort(list(map(checkpoint_number, axis.labels(CHECKPOINT)[: len(values)])), kind="stable")
    groups = np.array(axis.groups(axis.known(but=CHECKPOINT)))
    steps = pd.DataFrame(values[order]).groupby(groups[order]).diff().to_numpy()
    return int(np.sum(steps > 0)), int(np.sum(steps < 0))
