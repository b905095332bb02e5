"""Clauses that tell the user what was picked from a table."""

from mmopt.experiments._compare.tables.layout.apply import Applied
from mmopt.experiments._compare.tables.layout.filters import LAST
from mmopt.experiments._compare.tables.options import Options, is_same
from mmopt.experiments._compare.tables.vocabulary import Role
from mmopt.experiments._messages import listed


def accuracies_note(labels: list[str], asked: bool) -> str:
    """The note on which accuracies were used."""
    if len(labels) == 1:
        return f"the accuracy is {labels[0]}"
    return f"took the mean over the accuracies {listed(labels)}{'' if asked else ' (--accuracy picks one)'}"


def checkpoints_note(labels: list[str], asked: str | None) -> str:
    """The note on which checkpoints were used."""
    if len(labels) > 1:
        return (
            f"took each run's last checkpoint, and these differ: {listed(labels, 5)} (--checkpoint picks one for all)"
        )
    if asked and not is_same(asked, LAST):
        return f"took the checkpoint {labels[0]}"
    return f"took the last checkpoint, {labels[0]} (--checkpoint picks another)"


def selection_notes(applied: Applied, options: Options) -> list[str]:
    """Clauses on the statistic, the accuracies and the checkpoints that a layout picked."""
    selection, notes = applied.selection, []
    if statistics := list(filter(None, selection.distinct(Role.STATISTIC))):
        notes.append(f"compared the {statistics[0]}")
    if accuracies := selection.distinct(Role.ACCURACY):
        notes.append(accuracies_note(accuracies, asked=bool(options.accuracies)))
    if checkpoints := selection.distinct(Role.CHECKPOINT):
        notes.append(checkpoints_note(checkpoints, applied.region.layout.by_role.get(Role.CHECKPOINT, [None])[0]))
    return notes
