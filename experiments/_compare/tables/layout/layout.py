"""The public `Layout`, and its file."""

import os
import tomllib
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from mmopt._errors import InputError
from mmopt.experiments._compare.tables.layout.printing import Comments, layout_text
from mmopt.experiments._compare.tables.layout.schema import KEYS, as_list, check_keys, parse_table, within
from mmopt.experiments._files import read_text, write_file

ASSUMED = "assumed higher"
_SETTINGS = ["better", "quantity", "ignore", "decimal", "encoding"]


@dataclass
class Layout:
    """Where the values of some tables are, and what labels them.

    `infer_layout` gives the layout by which `compare` reads a table. `compare(..., layout=...)` reads a table by
    a layout, and guesses nothing. The attributes hold plain values, exactly as they stand in a layout file.

    Attributes:
        tables: A dict for each table, with keys such as "range", "algorithm", "problem" and "only". The manual's
            page on layouts lists them.
        better: "lower", "higher", "assumed higher", or None if it is not known.
        quantity: What the values are, for captions.
        ignore: The labels to leave out of every table.
        decimal: "." or ",", if a number such as 1,234 leaves it in doubt.
        encoding: The encoding of text files, if it is not to be detected.
        questions: What `infer_layout` could not tell, and had to guess. A layout with questions is only a draft.
        comments: What `to_toml` says about the cells. It is left out once the tables have been changed.

    Examples:
        >>> layout = Layout([{"algorithm": "row 1", "problem": "column A"}], better="lower")
        >>> Layout.from_toml(layout.to_toml()) == layout
        True
    """

    tables: list[dict[str, Any]]
    better: str | None = None
    quantity: str = ""
    ignore: list[str] = field(default_factory=list)
    decimal: str | None = None
    encoding: str | None = None
    questions: list[str] = field(default_factory=list, compare=False)
    comments: Comments = field(default_factory=Comments, compare=False, repr=False)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Layout":
        """Read a layout file.

        Args:
            path: A TOML file, such as one that `save` or `mmopt compare --show-layout` wrote.

        Returns:
            The layout.
        """
        text = read_text(Path(path))
        if not text.strip():
            raise InputError(f"{path} is empty. Write a layout into it, such as the one that --show-layout prints.")
        return _parse(text, str(path))

    @classmethod
    def from_toml(cls, text: str) -> "Layout":
        """Read a layout from a text.

        Args:
            text: The content of a layout file.

        Returns:
            The layout.
        """
        return _parse(text, "The layout")

    def to_toml(self) -> str:
        """Write the layout as TOML, with comments that explain it.

        Returns:
            A text that `from_toml` reads back.
        """
        return layout_text(settings_of(self), self.tables, self.questions, self.comments, brief=False)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a layout file.

        Args:
            path: The file, which is replaced if it exists.
        """
        write_file(Path(path), self.to_toml())


def settings_of(layout: Layout) -> dict[str, Any]:
    """What the layout says of all its tables."""
    return {name: getattr(layout, name) for name in _SETTINGS if getattr(layout, name)}


def check_layout(layout: Layout, name: str = "The layout") -> None:
    """Raise an error that names the first fault, without looking at any table."""
    if layout.better not in (None, "lower", "higher", ASSUMED):
        raise InputError(f'{name}: better must be "lower" or "higher", not {layout.better!r}.')
    if layout.decimal not in (None, ".", ","):
        raise InputError(f'{name}: decimal must be "." or ",", not {layout.decimal!r}.')
    for setting in ("quantity", "encoding"):
        if not isinstance(getattr(layout, setting) or "", str):
            raise InputError(f"{name}: {setting} must be a text in quotes.")
    if not layout.tables:
        raise InputError(f"{name} has no [[table]]. `mmopt compare FILE --show-layout` prints one to start from.")
    for number, table in enumerate(layout.tables, 1):
        with within(f"{name}, table {number}" if len(layout.tables) > 1 else name):
            for setting in _SETTINGS:
                if isinstance(table, dict) and setting in table:
                    raise InputError(f"{setting} holds for all tables, so move it above the first [[table]].")
            parse_table(table)
            for role in ("algorithm", "problem"):
                if not table.get(role):
                    raise InputError(
                        f'it does not say where the {role}s are named. Add a line such as {role} = "row 1", '
                        f'{role} = "column A", {role} = "file" or {role} = {{ text = "Name" }}.'
                    )


def _parse(text: str, name: str) -> Layout:
    try:
        content = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{name} is not valid TOML: {error}. Put texts in quotes, write paths with /, and give each key once."
        ) from None
    with within(name):
        check_keys(content, [*_SETTINGS, "table", *(KEYS if "table" not in content else [])])
    # A layout of one table may leave out the line [[table]].
    bare = {key: content.pop(key) for key in KEYS if key in content}
    tables = [bare] if bare else as_list(content.pop("table", None))
    ignore = list(map(str, as_list(content.pop("ignore", None))))
    layout = Layout(tables, ignore=ignore, **content)
    check_layout(layout, name)
    return layout
