"""CSV that a spreadsheet opens safely."""

import re
from typing import Any

import pandas as pd


def to_csv(frame: pd.DataFrame) -> bytes:
    """Text that would run as a formula gets the apostrophe with which spreadsheets mark text."""
    safe = frame.apply(lambda column: column if pd.api.types.is_numeric_dtype(column) else column.map(_as_text))
    text = safe.rename(columns=_as_text).to_csv(index=False, lineterminator="\n")
    return text.encode("ascii" if text.isascii() else "utf-8-sig")  # Excel needs the mark to see UTF-8.


def _as_text(cell: Any) -> Any:
    return f"'{cell}" if isinstance(cell, str) and re.match(r"[-+=@].|'[-+=@\d.]", cell) else cell
