"""The rows and columns that a layout's filters leave, with their labels."""

import re
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, field, replace

from mmopt._errors import InputError
from mmopt.experiments._compare.tables.labels import accuracy_in
from mmopt.experiments._compare.tables.layout.region import Region, changed, places_in_groups
from mmopt.experiments._compare.tables.layout.schema import Kind, LabelSource
from mmopt.experiments._compare.tables.numbers import number_or_nan
from mmopt.experiments._compare.tables.options import OptionError, is_same, is_same_label, plain
from mmopt.experiments._compare.tables.vocabulary import Role
from mmopt.experiments._messages import listed

LAST = "last"
_CHECKPOINT_NUMBER = re.compile(r"\D*?(\d[\d.,]*(?:[eE][-+]?\d+)?) ?%?")


@dataclass(frozen=True)
class Side:
    """The rows of values, or the columns. `labels` has theirs from each source, by its role and its place in it."""

    across: bool
    members: list[int]
    labels: dict[tuple[Role, int], list[str]] = field(default_factory=dict)

    def of(self, role: Role) -> list[str]:
        """Each member's labels in one role, joined. The list is empty if this side has none."""
        own = [self.labels[key] for key in sorted(self.labels) if key[0] is role]
        if len(own) < 2:
            return own[0] if own else []
        return [" ".join(filter(None, labels)) for labels in zip(*own, strict=True)]

    def groups(self, but: Role | None = None) -> list[Hashable]:
        """For each member, a value that it shares with those that have the same labels."""
        labels = [labels for (role, _), labels in self.labels.items() if role is not but]
        return list(zip([""] * len(self.members), *labels, strict=True))

    def where(self, wanted: Iterable[bool]) -> "Side":
        """Only the wanted members."""
        kept = [k for k, want in enumerate(wanted) if want]
        if len(kept) == len(self.members):
            return self
        labels = {key: [labels[k] for k in kept] for key, labels in self.labels.items()}
        return Side(self.across, [self.members[k] for k in kept], labels)


@dataclass(frozen=True)
class Selection:
    """What is left of a table.

    Attributes:
        present: For each role, the labels that there were to pick from.
        ignored: The names to ignore that were found.
    """

    down: Side
    across: Side
    present: dict[Role, list[str]]
    ignored: set[str]

    def distinct(self, role: Role) -> list[str]:
        """The labels that are left in one role."""
        return _distinct(role, [self.down, self.across])


def select(region: Region, ignore: Sequence[str] = ()) -> Selection:
    """Label the rows and columns, and apply the filters. Counts are made last but for the last checkpoint."""
    ignored: set[str] = set()
    sides = [labelled_side(region, across) for across in (False, True)]
    present = {role: _distinct(role, sides) for role in region.layout.labels}
    sides = [_without(_filtered_by_lines(region, side), ignore, ignored) for side in sides]
    for role, wanted in region.layout.by_role.items():
        if not _is_last(role, wanted) and not _is_counted(region, role):
            sides = _filtered_by_role(region, sides, role, wanted)
    sides = [_counted(region, side) for side in sides]
    for role, wanted in region.layout.by_role.items():
        if not _is_last(role, wanted) and _is_counted(region, role):
            sides = _filtered_by_role(region, sides, role, wanted)
    if _is_last(Role.CHECKPOINT, region.layout.by_role.get(Role.CHECKPOINT, [LAST])):
        sides = list(map(_at_last_checkpoints, sides))
    for side in sides:
        _check_picked(region, side)
    return Selection(sides[0], sides[1], present, ignored)


def labelled_side(region: Region, across: bool) -> Side:
    """All the rows or columns of values, with the labels that are not counts."""
    labels = {}
    for role, sources in region.layout.labels.items():
        for k, source in enumerate(sources):
            if source.across == across and source.kind is not Kind.COUNT:
                own = region.labels(source)
                labels[role, k] = as_accuracies(own) if role is Role.ACCURACY else own
    return Side(across, region.members(across), labels)


def as_accuracies(labels: Sequence[str]) -> list[str]:
    """It is "0.001" for each of "1.0E-03" and "ε=1e-3"."""
    usual = {label: accuracy_in(label, sure=True) or label for label in set(labels)}
    return [usual[label] for label in labels]


def _distinct(role: Role, sides: list[Side]) -> list[str]:
    return list(dict.fromkeys(label for side in sides for label in side.of(role)))


def _is_last(role: Role, wanted: list[str]) -> bool:
    return role is Role.CHECKPOINT and list(map(plain, wanted)) == [LAST]


def _is_counted(region: Region, role: Role) -> bool:
    return any(source.kind is Kind.COUNT for source in region.layout.labels[role])


def _filtered_by_lines(region: Region, side: Side) -> Side:
    wanted = [True] * len(side.members)
    for source, choices in region.layout.by_place:
        if source.across == side.across and source.kind is Kind.LINE:
            labels = region.labels(source)
            kept = matching(region.grid.name, "label", choices, labels)
            wanted = [want and label in kept for want, label in zip(wanted, labels, strict=True)]
    return side.where(wanted)


def _without(side: Side, ignore: Sequence[str], ignored: set[str]) -> Side:
    for key in side.labels if ignore else ():
        found = {(name, label) for label in set(side.labels[key]) for name in ignore if is_same(name, label)}
        ignored.update(name for name, _ in found)
        unwanted = {label for _, label in found}
        side = side.where(label not in unwanted for label in side.labels[key])
    return side


def _filtered_by_role(region: Region, sides: list[Side], role: Role, wanted: list[str]) -> list[Side]:
    """A side on which none of the wanted labels stands is left as it is."""
    if not all(side.members for side in sides):
        return sides
    wanted = as_accuracies(wanted) if role is Role.ACCURACY else wanted
    kept = matching(region.grid.name, role, wanted, _distinct(role, sides))
    return [
        side.where(label in kept for label in side.of(role)) if kept.intersection(side.of(role)) else side
        for side in sides
    ]


def matching(where: str, kind: str, wanted: Sequence[str], labels: Sequence[str]) -> set[str]:
    """The labels that are wanted. Each wanted one must be there."""
    present, kept = list(dict.fromkeys(labels)), set()
    for choice in wanted:
        found = [label for label in present if is_same_label(choice, label)]
        if not found and kind == Role.CHECKPOINT:
            found = [label for label in present if checkpoint_number(label) == checkpoint_number(choice)]
        if not found:
            names = list(map(repr, present))
            shown = ", ".join([*names[:6], "...", names[-1]]) if len(names) > 8 else listed(names)
            raise OptionError(f"{where} has no {kind} {choice!r}. It has {shown}.")
        kept.update(found)
    return kept


def _counted(region: Region, side: Side) -> Side:
    def counts(source: LabelSource) -> bool:
        return source.kind is Kind.COUNT and source.across == side.across

    sources = {(role, k): s for role, own in region.layout.labels.items() for k, s in enumerate(own) if counts(s)}
    filters = [wanted for source, wanted in region.layout.by_place if counts(source)]
    if not (sources or filters) or not side.members:
        return side
    places, name = places_in_groups(side.groups()), region.grid.name
    side = replace(side, labels=side.labels | {key: changed(places, source, name) for key, source in sources.items()})
    kept = (
        matching(name, f"{'column' if side.across else 'row'} number", filters[0], places) if filters else set(places)
    )
    return side.where(place in kept for place in places)


def checkpoint_number(label: str) -> float:
    """The number in a label such as "Iter100", or else NaN."""
    match = _CHECKPOINT_NUMBER.fullmatch(label)
    if match and re.fullmatch(r"[1-9]\d{0,2}(,\d{3})+", match[1]):
        return float(match[1].replace(",", ""))
    return number_or_nan(match[1] if match else "")


def last_checkpoints(groups: Sequence[Hashable], labels: Sequence[str]) -> list[bool]:
    """Whether each member has its group's last checkpoint: the greatest, or if they are no numbers the latest."""
    order = {label: checkpoint_number(label) for label in dict.fromkeys(labels)}
    if not all(number >= 0 for label, number in order.items() if label):
        order = {label: k for k, label in enumerate(order)}
    order[""] = -1
    last: dict[Hashable, float] = {}
    for group, label in zip(groups, labels, strict=True):
        last[group] = max(last.get(group, -1), order[label])
    return [order[label] == last[group] for group, label in zip(groups, labels, strict=True)]


def _at_last_checkpoints(side: Side) -> Side:
    labels = side.of(Role.CHECKPOINT)
    return side.where(last_checkpoints(side.groups(but=Role.CHECKPOINT), labels)) if labels else side


def _check_picked(region: Region, side: Side) -> None:
    """Different quantities and statistics are never pooled."""
    for role in (Role.METRIC, Role.STATISTIC):
        labels = list({plain(label): label for label in dict.fromkeys(side.of(role))}.values())
        wanted = region.layout.by_role.get(role, [])
        if len(labels) > 1 and not any(is_same_label(choice, labels[0]) for choice in wanted):
            raise InputError(
                f"{region.grid.name} holds several {role}s ({listed(labels)}), and the layout picks none. "
                f'Add a line such as only = {{ {role} = "{labels[0]}" }}.'
            )
