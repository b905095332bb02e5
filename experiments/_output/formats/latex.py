"""Tables and figures as LaTeX floats. None refers to another or cites anything, so each can be taken alone."""

from mmopt.experiments._output.formats.fitting import NARROWEST_NOTE, Block, Page, fit
from mmopt.experiments._output.formats.formulas import words
from mmopt.experiments._output.formats.table import Cell, Row, Table
from mmopt.experiments._output.formats.tex_text import escape
from mmopt.experiments._output.formats.wrapping import cut, times_width

_NOTE_SIZE = 7
_ROOM_FOR_NOTE = 1.05  # A short note gets this much more than its width, so that it keeps to one line.
_MARKS = {"": "", " ": r"\phantom{$+$}", "+": "$+$", "≈": r"$\approx$", "=": "$=$", "−": "$-$", "-": "$-$"}
# This changes nothing on the page that it was fitted to. It shrinks the content if it is taken to a narrower one.
_AT_MOST_A_LINE = r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}"
_LONGEST_WORD = 9  # In ems. A longer word in a paragraph may break.


def prose(text: str, math: bool) -> str:
    """Escaped text for a paragraph or a caption, in which even a very long label can break."""

    def breakable(word: str) -> str:
        pieces = cut(word, _LONGEST_WORD, lambda piece: times_width(piece, 1, math), math)
        return r"\allowbreak{}".join(escape(piece, math) for piece in pieces)

    return " ".join(map(breakable, words(text, math)))


def label(kind: str, name: str, page: Page) -> str:
    return ":".join(filter(None, [kind, page.prefix, name]))


def table_floats(table: Table, page: Page) -> str:
    floats, wide = fit(table.with_flat_labels(), page)
    whole_caption = f"{table.title}. {table.caption}" if table.title else table.caption
    environment = _environment("table", wide, page)
    lines = [r"% Needs \usepackage{booktabs}. With graphicx, it also shrinks to fit a narrower page."]
    for number, blocks in enumerate(floats, 1):
        caption = whole_caption if number == 1 else f"{whole_caption} (Continued.)"
        name = table.name if number == 1 else f"{table.name}:{number}"
        lines += [
            rf"\begin{{{environment}}}[{_placement(environment)}]",
            r"\providecommand{\resizebox}[3]{#3}",
            ("" if number == 1 else r"\addtocounter{table}{-1}") + rf"\caption{{{prose(caption, page.math)}}}",
            rf"\label{{{label('tab', name, page)}}}",
            rf"\centering{_font(blocks[0].size)}\smallskip",  # The standard classes leave no room below a caption.
            "\n\\par\\medskip\n".join(_tabular(block, page.math) for block in blocks),
        ]
        if table.note:
            least = min(NARROWEST_NOTE, _ROOM_FOR_NOTE * page.text_width(table.note, _NOTE_SIZE))
            share = min(max(least, *(block.width for block in blocks)) / page.width, 1) if wide else 1
            lines += [r"\par\smallskip", rf"\parbox{{{share:.2f}\linewidth}}{{{_font(_NOTE_SIZE)}\sloppy"]
            lines.append(f"{prose(table.note, page.math)}}}")
        lines.append(rf"\end{{{environment}}}")
    return "\n".join(lines) + "\n"


def figure_float(name: str, caption: str, inches: float, page: Page) -> str:
    environment = _environment("figure", 72.27 * inches > (page.column_width or 0), page)
    beside = rf"\CurrentFilePath/{name}.pdf"
    lines = [
        r"% Needs \usepackage{graphicx}. The image is looked for beside this file, and then in figures/.",
        rf"\begin{{{environment}}}[{_placement(environment)}]",
        r"\providecommand{\CurrentFilePath}{figures}",
        r"\centering",
        rf"\IfFileExists{{{beside}}}{{\def\image{{{beside}}}}}{{\def\image{{figures/{name}.pdf}}}}%",
        rf"{_AT_MOST_A_LINE}{{\includegraphics{{\image}}}}",
        rf"\caption{{{prose(caption, page.math)}}}",
        rf"\label{{{label('fig', name, page)}}}",
        rf"\end{{{environment}}}",
    ]
    return "\n".join(lines) + "\n"


def is_wide(latex: str) -> bool:
    """Whether a float spans both columns."""
    return r"\begin{table*}" in latex or r"\begin{figure*}" in latex


def _font(size: int) -> str:
    """A named size such as \\scriptsize would differ from class to class."""
    return rf"\fontsize{{{size}}}{{{size + 1}}}\selectfont"


def _environment(kind: str, wide: bool, page: Page) -> str:
    """A report's table has no prefix. It may be taken to any page, so it has the form that suits all."""
    return f"{kind}*" if wide and (page.column_width or not page.prefix) else kind


def _placement(environment: str) -> str:
    """A float across both columns cannot stand in the middle of the text."""
    return "!tp" if environment.endswith("*") else "!htp"


def _tabular(block: Block, math: bool) -> str:
    columns = " ".join(
        group.align + "".join(rf"@{{\hspace{{{gap:g}pt}}}}{group.align}" for gap in gaps)
        for group, gaps in zip(block.groups, block.inner_gaps, strict=True)
    )
    lines = [
        rf"\setlength{{\tabcolsep}}{{{block.gap / 2:g}pt}}%",
        rf"{_AT_MOST_A_LINE}{{\begin{{tabular}}{{@{{}}{columns}@{{}}}}",
        r"\toprule",
        *(_line(row, block, math) for row in block.header),
    ]
    if block.has_subtitles:
        subtitles = [[Cell(title) for title in group.columns] for group in block.groups]
        lines += [_rules_below_titles(block), _line(subtitles, block, math)]
    lines += [r"\midrule", *(_line(line, block, math) for row in block.rows for line in row)]
    if block.footer:
        lines += [r"\midrule", *(_line(_aligned(row, block.rows[0][0]), block, math) for row in block.footer)]
    return "\n".join([*lines, r"\bottomrule", r"\end{tabular}}"])


def _aligned(row: Row, above: Row) -> Row:
    """A number below a column of marked ones gets a blank mark, so that their digits line up."""
    return [
        [cells[0]._replace(mark=" "), *cells[1:]] if len(cells) > 1 and others[0].mark else cells
        for cells, others in zip(row, above, strict=True)
    ]


def _rules_below_titles(block: Block) -> str:
    rules = []
    end = 0
    trim = f"{{{block.gap / 2:g}pt}}"
    for group in block.groups:
        start, end = end + 1, end + len(group.columns)
        if group.title and any(group.columns):
            sides = f"l{trim}" if group is block.groups[-1] else f"l{trim}r{trim}"
            rules.append(rf"\cmidrule({sides}){{{start}-{end}}}")
    return " ".join(rules)


def _line(row: Row, block: Block, math: bool) -> str:
    cells = []
    for k, (own, group) in enumerate(zip(row, block.groups, strict=True)):
        texts = [_cell(cell, math) for cell in own]
        span = len(group.columns)
        if len(texts) == span:
            cells += texts
        elif texts == [""]:
            cells += [""] * span
        else:
            cells.append(rf"\multicolumn{{{span}}}{{{'c@{}' if k == len(row) - 1 else 'c'}}}{{{texts[0]}}}")
    return " & ".join(cells) + r" \\"


def _cell(cell: Cell, math: bool) -> str:
    text = escape(cell.text, math)
    if text.startswith("-") and cell.value is not None:
        text = f"$-${text[1:]}"
    if cell.text.startswith("("):  # After a rule, booktabs could take a bracket for an argument.
        text = "{}" + text
    return (rf"\textbf{{{text}}}" if cell.bold else text) + _MARKS[cell.mark]
