"""The terms of a reading: a table's two axes, and the parts that label each."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from mmopt.experiments._tables.labels import Label, size_in
from mmopt.experiments._tables.words import DIMENSION, Role, is_among

HEADER = "the header"  # The name of each part of it.
SIZE = "the labels"  # The name of a part that was cut from labels such as "Ant 30D".


@dataclass(frozen=True, eq=False)
class Part:
    """A column of labels, a row of the header, or what was cut from one: a label for each row or column."""

    name: str
    labels: Sequence[str]
    role: Role | None = None
    given: bool = False  # By an option.
    fact: bool = False  # It is known to describe the rows, so it is not their name.

    @property
    def varies(self) -> bool:
        return any(label != self.labels[0] for label in self.labels)


@dataclass(frozen=True)
class Axis:
    """The rows that hold values, or the columns, with the parts that tell them apart."""

    members: Sequence[int]
    parts: tuple[Part, ...]

    def of(self, role: Role | None) -> list[Part]:
        return [part for part in self.parts if part.role is role]

    def labels(self, role: Role) -> Sequence[str]:
        parts = self.of(role)
        if len(parts) < 2:
            return parts[0].labels if parts else [""] * len(self.members)
        return [" ".join(filter(None, labels)) for labels in zip(*(part.labels for part in parts), strict=True)]

    def groups(self, parts: Iterable[Part]) -> list[int]:
        """For each member, a number that it shares with those that have the same labels in `parts`."""
        seen: dict[tuple[str, ...], int] = {}
        keys = zip([""] * len(self.members), *(part.labels for part in parts), strict=True)
        return [seen.setdefault(labels, len(seen)) for labels in keys]

    def where(self, wanted: Iterable[bool]) -> "Axis":
        kept = [k for k, want in enumerate(wanted) if want]
        if len(kept) == len(self.members):
            return self
        parts = (replace(part, labels=[part.labels[k] for k in kept]) for part in self.parts)
        return Axis([self.members[k] for k in kept], tuple(parts))

    def having(self, *parts: Part) -> "Axis":
        return Axis(self.members, (*self.parts, *parts))

    def without(self, *parts: Part) -> "Axis":
        return Axis(self.members, tuple(part for part in self.parts if part not in parts))

    def names(self) -> list[Part]:
        """The parts of a header that name algorithms or problems, or may."""
        return [
            part for part in self.parts if part.name == HEADER and part.role in (None, Role.ALGORITHM, Role.PROBLEM)
        ]

    def swap(self, old: Part, new: Part) -> "Axis":
        return Axis(self.members, tuple(new if part is old else part for part in self.parts))

    def cast(self, part: Part, role: Role | None) -> "Axis":
        """With another role for one part."""
        return self.swap(part, replace(part, role=role))


def parts_of(name: str, labels: list[Label], role: Role | None = None) -> list[Part]:
    """A part for each thing that the labels say. `role` is that of their names."""
    roles = [role, Role.METRIC, Role.STATISTIC, Role.ACCURACY, Role.RUN, Role.PROBLEM]
    return [
        Part(SIZE if kind == "size" else name, texts, own)
        for kind, own, texts in zip(Label._fields, roles, zip(*labels, strict=True), strict=False)
        if any(texts)
    ]


def has(role: Role, *axes: Axis) -> bool:
    """Whether a part has the role. A dimension alone names no problem."""
    return any(part.name != SIZE for axis in axes for part in axis.of(role))


def qualified(part: Part) -> list[str]:
    """Labels that make sense after a problem's name: "D=30" for the 30 of a column "Dim"."""
    prefix, labels = "D" if is_among(part.name, DIMENSION) else part.name, set(part.labels)
    numbers = {label for label in labels if label[:1].isdigit() and not size_in(label) and part.name != HEADER}
    texts = {label: f"{prefix}={label}" if label in numbers else label for label in labels}
    if len({size_in(text) for text in texts.values()} - {""}) == len(texts):
        texts = {label: size_in(text) for label, text in texts.items()}
    return [texts[label] for label in part.labels]


def places_in_groups(groups: list[int]) -> list[str]:
    seen: Counter[int] = Counter()
    places = []
    for group in groups:
        seen[group] += 1
        places.append(str(seen[group]))
    return places


def splits(groups: Sequence[int], labels: Sequence[object]) -> bool:
    """Whether the labels tell apart any members of one group."""
    return len(set(zip(groups, labels, strict=True))) > len(set(groups))


def spread(labels: Sequence[str]) -> list[str]:
    """Labels of merged cells, copied to all that they span. Typists also put them in the middle, or last."""
    places = [k for k, label in enumerate(labels) if label]
    if places and places[0]:
        span = len(labels) // len(places)
        if places[0] < span and places == list(range(places[0], len(labels), span)):
            return [labels[k] for k in places for _ in range(span)] + [""] * (len(labels) % span)
    filled, last = [], ""
    for label in labels:
        last = label or last
        filled.append(last)
    return filled
