"""Tables as GitHub-flavoured Markdown."""

import re

from mmopt.experiments._reports.formats.formulas import convert
from mmopt.experiments._reports.formats.table import Cell, Table


def to_markdown(table: Table, math: bool = False) -> str:
    rows = [[escape(title, math) for title in table.header], ["---"] * len(table.header)]
    rows += [[_cell(cell, math) for cell in row] for row in (*table.rows, *table.footer)]
    lines = [f"**{escape(table.title, math)}.** {escape(table.caption, math)}", ""]
    lines += [f"| {' | '.join(row)} |" for row in rows]
    return "\n".join(lines) + "\n"


def escape(text: str, math: bool = False) -> str:
    return convert(text, math, _as_text, _as_formula)


def _as_formula(formula: str) -> str:
    """A bar would end the cell, and angle brackets could be read as HTML."""
    return "$" + formula.replace("|", r"\vert{}").replace("<", r"\lt{}").replace(">", r"\gt{}") + "$"


def _as_text(text: str) -> str:
    entities = text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    return re.sub(r"([\\`*_|\[\]~$])", r"\\\1", entities)


def _cell(cell: Cell, math: bool) -> str:
    text = f"**{escape(cell.text, math)}**" if cell.bold else escape(cell.text, math)
    return " ".join(filter(None, [text, *(escape(line, math) for line in cell.details), cell.mark]))
