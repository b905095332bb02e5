"""A table's two axes, the factors that label the rows or the columns of each, and what the options leave of them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

from mmopt.experiments._compare.tables.detection.blocks import Block
from mmopt.experiments._compare.tables.labels import Label, dimension_in
from mmopt.experiments._compare.tables.layout.filters import matching
from mmopt.experiments._compare.tables.layout.region import fill_forward
from mmopt.experiments._compare.tables.options import NothingLeft, Options, find
from mmopt.experiments._compare.tables.vocabulary import DIMENSION, Role, is_among
from mmopt.experiments._messages import listed

HEADER = "the header"  # The name of each factor in the header.
IN_LABELS = "the labels"  # The name of a dimension that was cut from labels such as "Ant 30D".


@dataclass(frozen=True, eq=False)
class Factor:
    """A column of labels, a row of the header, or what was cut from one: a label for each row or column.

    Attributes:
        given: Whether an option gave it its role.
        metadata: Whether it is known to describe the rows, and so is not their name.
        identity: What it shares with the factors that are made from it by picking rows or changing its role.
    """

    name: str
    labels: Sequence[str]
    role: Role | None = None
    given: bool = False
    metadata: bool = False
    identity: object = field(default_factory=object)

    @property
    def varies(self) -> bool:
        """Whether it has more than one label."""
        return any(label != self.labels[0] for label in self.labels)


@dataclass(frozen=True)
class Axis:
    """The rows that hold values, or the columns, with the factors that tell them apart."""

    members: Sequence[int]
    factors: tuple[Factor, ...]

    def of(self, role: Role | None) -> list[Factor]:
        """The factors that have a role, or that have none."""
        return [factor for factor in self.factors if factor.role is role]

    def known(self, but: Role | None = None) -> list[Factor]:
        """The factors that have any role but one."""
        return [factor for factor in self.factors if factor.role and factor.role is not but]

    def labels(self, role: Role) -> Sequence[str]:
        """Each member's labels in one role, joined."""
        factors = self.of(role)
        if len(factors) < 2:
            return factors[0].labels if factors else [""] * len(self.members)
        return [" ".join(filter(None, labels)) for labels in zip(*(f.labels for f in factors), strict=True)]

    def distinct(self, role: Role) -> list[str]:
        """The different labels in one role, in their order."""
        return list(dict.fromkeys(self.labels(role)))

    def column_names(self, role: Role) -> list[str]:
        """What options call the columns that have a role."""
        return [factor.name for factor in self.of(role) if factor.name != IN_LABELS]

    def groups(self, factors: Iterable[Factor]) -> list[int]:
        """For each member, a number that it shares with those that have the same labels in `factors`."""
        seen: dict[tuple[str, ...], int] = {}
        keys = zip([""] * len(self.members), *(factor.labels for factor in factors), strict=True)
        return [seen.setdefault(labels, len(seen)) for labels in keys]

    def where(self, wanted: Iterable[bool]) -> "Axis":
        """Only the wanted members."""
        kept = [k for k, want in enumerate(wanted) if want]
        if len(kept) == len(self.members):
            return self
        factors = (replace(factor, labels=[factor.labels[k] for k in kept]) for factor in self.factors)
        return Axis([self.members[k] for k in kept], tuple(factors))

    def having(self, *factors: Factor) -> "Axis":
        """With further factors."""
        return Axis(self.members, (*self.factors, *factors))

    def without(self, *factors: Factor) -> "Axis":
        """Without some factors."""
        return Axis(self.members, tuple(factor for factor in self.factors if factor not in factors))

    def names(self) -> list[Factor]:
        """The factors of a header that name algorithms or problems, or may."""
        return [f for f in self.factors if f.name == HEADER and f.role in (None, Role.ALGORITHM, Role.PROBLEM)]

    def swap(self, old: Factor, new: Factor) -> "Axis":
        """With one factor in place of another."""
        return Axis(self.members, tuple(new if factor is old else factor for factor in self.factors))

    def with_role(self, factor: Factor, role: Role | None) -> "Axis":
        """With another role for one factor."""
        return self.swap(factor, replace(factor, role=role))


def factors_of(name: str, labels: list[Label], role: Role | None = None) -> list[Factor]:
    """A factor for each thing that the labels say. `role` is that of their names."""
    roles = [role, Role.METRIC, Role.STATISTIC, Role.ACCURACY, Role.RUN, Role.PROBLEM, Role.CHECKPOINT]
    return [
        Factor(IN_LABELS if kind == "dimension" else name, texts, own)
        for kind, own, texts in zip(Label._fields, roles, zip(*labels, strict=True), strict=False)
        if any(texts)
    ]


def has(role: Role, *axes: Axis) -> bool:
    """Whether a factor has the role. A dimension alone names no problem."""
    return any(axis.column_names(role) for axis in axes)


def qualified(factor: Factor) -> list[str]:
    """Labels that make sense after a problem's name: "D=30" for the 30 of a column "Dim"."""
    prefix = "D" if is_among(factor.name, DIMENSION) else factor.name

    def with_prefix(label: str) -> str:
        bare = label[:1].isdigit() and not dimension_in(label) and factor.name != HEADER
        return f"{prefix}={label}" if bare else label

    texts = {label: with_prefix(label) for label in set(factor.labels)}
    if len(set(map(dimension_in, texts.values())) - {""}) == len(texts):
        texts = {label: dimension_in(text) for label, text in texts.items()}
    return [texts[label] for label in factor.labels]


def splits(groups: Sequence[int], labels: Sequence[object]) -> bool:
    """Whether the labels tell apart any members of one group."""
    return len(set(zip(groups, labels, strict=True))) > len(set(groups))


def fill_merged(labels: Sequence[str]) -> list[str]:
    """Labels of merged cells, copied to all that they span. Typists also put them in the middle, or last."""
    places = [k for k, label in enumerate(labels) if label]
    if places and places[0]:
        span = len(labels) // len(places)
        if places[0] < span and places == list(range(places[0], len(labels), span)):
            return [labels[k] for k in places for _ in range(span)] + [""] * (len(labels) % span)
    return fill_forward(labels)


def wants_virtual(name: str, block: Block, options: Options) -> bool:
    """Whether an option names a virtual column such as "file", and no real one is called so."""
    return options.mentions(name) and not find(name, block.column_titles)


def virtual_factor(name: str, labels: list[str], options: Options) -> Factor:
    """A factor that is no column of the file."""
    role = options.role_given(name)
    return Factor(name, labels, role, given=role is not None, metadata=name != "section")


def requested(block: Block, axis: Axis, options: Options) -> Axis:
    """The members that --only and --ignore leave."""
    for k in range(len(axis.factors) if options.only or options.ignore else 0):
        factor = axis.factors[k]
        wanted = _wanted_labels(block, factor, options)
        unwanted = set(filter(options.ignores, set(factor.labels)))
        if unwanted:
            block.notes.append(f"left out {listed(sorted(map(repr, unwanted)))}, as asked")
        if wanted:
            block.notes.append(f"used only {factor.name} {listed(sorted(wanted))}, as asked")
        kept = (wanted or set(factor.labels)) - unwanted
        axis = axis.where(label in kept for label in factor.labels)
        if not axis.members:
            raise NothingLeft(f"--ignore and --only leave nothing of {block.name}. Leave out less.")
    return axis


def _wanted_labels(block: Block, factor: Factor, options: Options) -> set[str]:
    choices = [choice for choice in options.only if find(choice.partition("=")[0], [factor.name])]
    options.matched.update(choices)
    return matching(block.name, factor.name, [choice.partition("=")[2] for choice in choices], factor.labels)
