"""Tables as LaTeX that needs only the package booktabs. One that is too large for a page comes in parts."""

from mmopt.experiments._output.formats.formulas import words
from mmopt.experiments._output.formats.table import Cell, Table
from mmopt.experiments._output.formats.tex_text import escape

# Points at \footnotesize in a text block of 6.5 by 8 inches, less the height of a caption, a footer and the rules.
_WIDTH, _HEIGHT, _LINE, _ROW_GAP = 460, 470, 9.5, 2


def to_latex(table: Table, math: bool = False) -> str:
    parts: list[str] = []
    for part in table.with_flat_labels().split(_points, 6, _WIDTH):
        per_page = _rows_per_page(part)
        for start in range(0, len(part.rows), per_page):
            footer = part.footer if start + per_page >= len(part.rows) else []
            parts.append(_float(part, part.rows[start : start + per_page], footer, len(parts), math))
    return "% Needs \\usepackage{booktabs}\n" + "\n".join(parts)


def _points(text: str) -> float:
    return sum(6.6 if letter.isupper() or letter in "+=±mw%&<>" else 4.3 for letter in text)


def _rows_per_page(table: Table) -> int:
    free_height = _HEIGHT - _LINE * max(len(title.split()) for title in table.header)
    depth = max(len(cell.lines) for row in table.rows for cell in row)
    return max(1, int(free_height / (_LINE * depth + _ROW_GAP * (depth > 1))))


def _float(table: Table, rows: list[list[Cell]], footer: list[list[Cell]], part: int, math: bool) -> str:
    caption = f"{table.title} (continued)." if part else f"{table.title}. {table.caption}"
    titles = [words(title, math) or [""] for title in table.header]
    lines = [
        r"\begin{table*}[htbp]",
        r"\centering\footnotesize\setlength{\tabcolsep}{3pt}",
        rf"\caption{{{escape(caption, math)}}}",
        rf"\label{{tab:{table.name}{f'-{part + 1}' if part else ''}}}",
        r"\smallskip",  # The standard classes leave no room below a caption.
        rf"\begin{{tabular}}{{{'l' * len(table.header)}}}",
        r"\toprule",
        *_row([Cell(title[0], tuple(title[1:])) for title in titles], math),
        r"\midrule",
        *(line for row in rows for line in _row(row, math)),
        *([r"\midrule"] if footer else []),
        *(line for row in footer for line in _row(row, math)),
        r"\bottomrule",
        r"\end{tabular}",
        r"\end{table*}",
    ]
    return "\n".join(lines) + "\n"


def _row(cells: list[Cell], math: bool) -> list[str]:
    first = [
        (rf"\textbf{{{escape(cell.text, math)}}}" if cell.bold else escape(cell.text, math))
        + (f" ${cell.mark}$" if cell.mark else "")
        for cell in cells
    ]
    depth = max(len(cell.details) for cell in cells)
    further = [[escape("".join(cell.details[k : k + 1]), math) for cell in cells] for k in range(depth)]
    lines = [" & ".join(line) + r" \\" for line in (first, *further)]
    return [*lines[:-1], lines[-1] + (f"[{_ROW_GAP}pt]" if depth else "")]
