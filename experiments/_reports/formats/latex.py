"""Tables as LaTeX that needs only the package booktabs. One that is too large for a page comes in parts."""

import re
import textwrap
import unicodedata

from mmopt.experiments._reports.formats.table import Cell, Table

# Points at \footnotesize in a text block of 6.5 by 8 inches, less the height of a caption, a footer and the rules.
_WIDTH, _HEIGHT, _LINE, _ROW_GAP = 460, 470, 9.5, 2
_COMMANDS = {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "`": r"\textasciigrave{}",
    "[": "{[}",  # After \\ these two would be read as its arguments.
    "*": "{*}",
    "±": r"$\pm$",
    "−": "$-$",
    "²": "$^2$",
    "∞": r"$\infty$",
    "≥": r"$\geq$",
    "≤": r"$\leq$",
    "≈": r"$\approx$",
    "–": "--",
} | {letter: "\\" + letter for letter in "&%$#_{}"}


def to_latex(table: Table) -> str:
    parts: list[str] = []
    for part in table.with_flat_labels().split(_points, 6, _WIDTH):
        per_page = _rows_per_page(part)
        for start in range(0, len(part.rows), per_page):
            footer = part.footer if start + per_page >= len(part.rows) else []
            parts.append(_float(part, part.rows[start : start + per_page], footer, len(parts)))
    return "% Needs \\usepackage{booktabs}\n" + "\n".join(parts)


def escape(text: str) -> str:
    return "".join("-{}" if text[k : k + 2] == "--" else _letter(letter) for k, letter in enumerate(text))


def _letter(letter: str) -> str:
    greek = re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(letter, ""))
    if greek is None:
        return _COMMANDS.get(letter, letter)
    name = greek[2].lower().replace("lamda", "lambda")
    if greek[1] == "SMALL":
        return "o" if name == "omicron" else f"$\\{name}$"
    # TeX has no command for the capitals that look Latin.
    return dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧ", "ABEZHIKMNOPTX", strict=True)).get(letter, f"$\\{name.capitalize()}$")


def _points(text: str) -> float:
    return sum(6.6 if letter.isupper() or letter in "+=±mw%&<>" else 4.3 for letter in text)


def _rows_per_page(table: Table) -> int:
    room = _HEIGHT - _LINE * max(len(title.split()) for title in table.header)
    depth = max(len(cell.lines) for row in table.rows for cell in row)
    return max(1, int(room / (_LINE * depth + _ROW_GAP * (depth > 1))))


def _float(table: Table, rows: list[list[Cell]], footer: list[list[Cell]], part: int) -> str:
    caption = f"{table.title} (continued)." if part else f"{table.title}. {table.caption}"
    titles = [textwrap.wrap(title, 1, break_long_words=False, break_on_hyphens=False) or [""] for title in table.header]
    lines = [
        r"\begin{table*}[htbp]",
        r"\centering\footnotesize\setlength{\tabcolsep}{3pt}",
        rf"\caption{{{escape(caption)}}}",
        rf"\label{{tab:{table.name}{f'-{part + 1}' if part else ''}}}",
        r"\smallskip",  # The standard classes leave no room below a caption.
        rf"\begin{{tabular}}{{{'l' * len(table.header)}}}",
        r"\toprule",
        *_row([Cell(words[0], tuple(words[1:])) for words in titles]),
        r"\midrule",
        *(line for row in rows for line in _row(row)),
        *([r"\midrule"] if footer else []),
        *(line for row in footer for line in _row(row)),
        r"\bottomrule",
        r"\end{tabular}",
        r"\end{table*}",
    ]
    return "\n".join(lines) + "\n"


def _row(cells: list[Cell]) -> list[str]:
    first = [
        (rf"\textbf{{{escape(cell.text)}}}" if cell.bold else escape(cell.text))
        + (f" ${cell.mark}$" if cell.mark else "")
        for cell in cells
    ]
    depth = max(len(cell.details) for cell in cells)
    further = [[escape("".join(cell.details[k : k + 1])) for cell in cells] for k in range(depth)]
    lines = [" & ".join(line) + r" \\" for line in (first, *further)]
    return [*lines[:-1], lines[-1] + (f"[{_ROW_GAP}pt]" if depth else "")]
