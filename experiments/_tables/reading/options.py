"""What the user has said about a table, and how to ask for more."""

import shlex
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import TypeAlias

from mmopt._errors import InputError, find_name
from mmopt.experiments._tables.words import Role, key

Names: TypeAlias = str | Sequence[str] | None  # A text may list several, with commas.


@dataclass(frozen=True)
class Options:
    """They always win over what a table suggests."""

    columns: dict[Role, list[str]] = field(default_factory=dict)
    values: list[str] = field(default_factory=list)
    across: list[Role] = field(default_factory=list)
    ignore: list[str] = field(default_factory=list)
    keep: list[str] = field(default_factory=list)
    only: list[str] = field(default_factory=list)  # Each is COLUMN=LABEL.
    metric: str | None = None
    statistic: str | None = None
    accuracies: list[float] | None = None
    decimal: str | None = None
    drop_missing: bool = False
    directed: bool = False  # Whether the better direction was given.
    matched: set[str] = field(default_factory=set)  # Those of ignore, keep and only that some table has.

    def lists(self, names: list[str], *labels: str) -> bool:
        """Whether `names`, which is one of the options, has any of the labels."""
        found = [name for name in names if any(label and is_same(name, label) for label in labels)]
        self.matched.update(found)
        return bool(found)

    def names(self, column: str) -> bool:
        """Whether an option gives the column a role, or picks from it."""
        named = [name for names in self.columns.values() for name in names]
        return any(is_same(name, column) for name in [*named, *(choice.partition("=")[0] for choice in self.only)])

    def check_matched(self) -> None:
        for option in ("ignore", "keep", "only"):
            for name in [name for name in getattr(self, option) if name not in self.matched]:
                raise InputError(f"No table has a column or a label for {flag(option, name)}. Check its spelling.")


def listed_names(given: Names, known: Iterable[str]) -> list[str]:
    """The names in an option. Commas part them, unless the whole text is `known` as a header or a label."""
    texts = [] if given is None else [given] if isinstance(given, str) else list(map(str, given))
    whole = {_plain(text) for text in known} if any("," in text for text in texts) else set()
    names = []
    for text in texts:
        pieces = text.split(",")
        while pieces:
            joined = (",".join(pieces[:n]) for n in range(len(pieces), 1, -1))
            name = next(
                (own for own in joined if _plain(own.rpartition("=")[2]) in whole or _plain(own) in whole), pieces[0]
            )
            names.append(name.strip())
            del pieces[: name.count(",") + 1]
    return list(dict.fromkeys(filter(None, names)))


def listed_roles(given: Names) -> list[Role]:
    texts = [] if given is None else [given] if isinstance(given, str) else list(given)
    words = [word.strip().casefold() for text in texts for word in text.split(",")]
    singular = [word.replace("ies", "y").removesuffix("s").replace("quantity", "metric") for word in words]
    return [Role(find_name(word, [role.value for role in Role], "role")) for word in singular]


def is_same(given: str, label: str) -> bool:
    """Whatever the letter case, the spaces and the underscores."""
    return _plain(given) == _plain(label)


def _plain(text: str) -> str:
    return text.casefold().replace(" ", "").replace("_", "")


def find(given: str, titles: Sequence[str]) -> list[int]:
    """The places of the titles that `given` means: exactly if it can, and else loosely."""
    for same in (str.__eq__, is_same, lambda a, b: key(a) == key(b)):
        if found := [k for k, title in enumerate(titles) if same(given, title)]:
            return found
    return []


def flag(name: str, *values: str) -> str:
    """An option as it is typed."""
    text = ",".join(values if name == "across" else dict.fromkeys(values))
    return f"--{name}{'=' if text.startswith('-') else ' '}{shlex.quote(text)}"


class Question(InputError):
    """A table can be read in more than one way."""


def ask(where: str, doubt: str, *choices: tuple[str, str]) -> Question:
    """Each choice is the options that settle the doubt, and the case in which they are right."""
    advice = [f"{options} {case}".strip() for options, case in choices]
    offered = "; ".join([*advice[:-1], f"or {advice[-1]}"]) if advice[1:] else advice[0]
    return Question(f"{where}: {doubt} Give {offered}.")


def ask_which(where: str, doubt: str, option: str, labels: Iterable[str]) -> Question:
    choices = [flag(option, label) for label in dict.fromkeys(labels)]
    return Question(f"{where}: {doubt} Give {' or '.join(choices[:20])}{', or another' * (len(choices) > 20)}.")
