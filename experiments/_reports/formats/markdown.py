"""Tables as GitHub-flavoured Markdown."""

import re

from mmopt.experiments._reports.formats.table import Cell, Table


def to_markdown(table: Table) -> str:
    rows = [[escape(title) for title in table.header], ["---"] * len(table.header)]
    rows += [[_cell(cell) for cell in row] for row in (*table.rows, *table.footer)]
    lines = [f"**{escape(table.title)}.** {escape(table.caption)}", "", *(f"| {' | '.join(row)} |" for row in rows)]
    return "\n".join(lines) + "\n"


def escape(text: str) -> str:
    entities = text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    return re.sub(r"([\\`*_|\[\]~$])", r"\\\1", entities)


def _cell(cell: Cell) -> str:
    text = f"**{escape(cell.text)}**" if cell.bold else escape(cell.text)
    return " ".join(filter(None, [text, *map(escape, cell.details), cell.mark]))
