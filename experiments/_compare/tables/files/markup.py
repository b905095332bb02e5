"""The tables in a LaTeX or Markdown text, as rows of plain cells.

pylatexenc and markdown-it parse the cells. The rows are split here: the first has no notion of rows, and the second
drops a row's surplus cells without a word, and refuses tables with blank lines or with a rule of the wrong length.
"""

import functools
import re
import unicodedata
from collections.abc import Iterator
from typing import Any, NamedTuple

from markdown_it import MarkdownIt


class Bold(str):
    """A cell that was set in bold."""

    __slots__ = ()


class MarkupTable(NamedTuple):
    """A table in Markdown or LaTeX. Its rows come with their line numbers."""

    caption: str
    rows: list[tuple[int, list[str]]]


LONGEST = 2000  # Characters that are read of a cell or a caption.
_ENVIRONMENT = re.compile(r"\\(begin|end)\s*\{(tabular[x*y]?|longtable|tabu|tblr|supertabular|NiceTabular|array)\}")
_TOKEN = re.compile(r"\\[A-Za-z]+\*?|\\.|[{}&]", re.DOTALL)
_SPACE_AFTER_ROW = re.compile(r"\*?(\[-?[\d.]+\s*[a-z]{2}\])?")
_OUR_FIRST_LINE = r"% Needs \usepackage{booktabs}"
_BOLD = re.compile(r"\\(textbf|mathbf|bf|bfseries|bm|boldsymbol|boldmath|pmb)(?![A-Za-z])")
# The first arguments of these commands are no text. To pylatexenc, [ is an optional one and { a required one.
_LAYOUT_COMMANDS = {
    "[": "addlinespace toprule midrule bottomrule makecell thead shortstack tablenum num SI qty",
    "[[": "makebox framebox",
    "*[[{": "cellcolor rowcolor color textcolor colorbox arrayrulecolor cline cmidrule hhline Xhline label cite citep "
    "citet ref footnote tnote hspace vspace phantom hphantom noalign rotatebox raisebox parbox scalebox caption",
    "[{[{[": "multirow",
    "*[{{": "multicolumn rule setlength resizebox fontsize renewcommand",
    "{{{": "specialrule",
}
_ACCENTS = [*"\"'`^~=.", "c", "v", "u", "H", "k", "r"]
# The symbols that pylatexenc lacks, or gives another form than tables have when typed.
_SYMBOLS = {
    "cdot": "·", "thickapprox": "≈", "simeq": "≈", "sim": "~", "ast": "*", "star": "*", "bullet": "•", "circ": "◦",
    "dag": "†", "ddag": "‡", "dagger": "†", "ddagger": "‡", "blacktriangle": "▲", "triangledown": "▽",
    "blacktriangledown": "▼", "backslash": "\\", "textasciicircum": "^", "textless": "<", "textgreater": ">",
    "textbar": "|", "textasciigrave": "`", "textminus": "-", "newline": " ", "min": "min", "max": "max", "epsilon": "ε",
    "phi": "φ", "%": "%", "\\": " ", "!": "", "/": "", "-": "",
}  # fmt: skip
_SCRIPTS = {"subscript": "_", "textsubscript": "_", "textsuperscript": "^"}


def is_latex(text: str) -> bool:
    """Whether the text has a tabular environment, or the rows of one."""
    return bool(_ENVIRONMENT.search(text)) or len(re.findall(r"&[^\n&]*\\\\", text[:20_000])) > 1


def latex_tables(text: str) -> list[MarkupTable]:
    """The outermost tables, with their captions."""
    ours = text.startswith(_OUR_FIRST_LINE)
    text = re.sub(r"(?<!\\)((?:\\\\)*)%.*", r"\1", text)
    tables, line, counted = [], 1, 0
    for start, end in _table_spans(text):
        line = line + text.count("\n", counted, start)
        counted = start
        rows = list(_rows(text[start:end], line))
        cells = _joined_lines(rows) if ours else [(row.line, _plain_cells(row.cells)) for row in rows]
        tables.append(MarkupTable(_caption(text, start, end), cells))
    return tables


def _table_spans(text: str) -> list[tuple[int, int]]:
    spans, depth, start = [], 0, 0
    for match in _ENVIRONMENT.finditer(text):
        depth += 1 if match[1] == "begin" else -1
        if match[1] == "begin" and depth == 1:
            start = _after_arguments(text, match.end(), 2 if match[2] in ("tabularx", "tabular*", "tabulary") else 1)
        elif match[1] == "end" and depth == 0:
            spans.append((start, match.start()))
    if depth > 0 or not spans:  # The last table is not closed, or the text is only its rows.
        spans.append((start, len(text)))
    return spans


def _caption(text: str, start: int, end: int) -> str:
    """The caption within the same float, above the table or below it."""
    first = max(0, start - 5 * LONGEST)
    text = text[first : end + 5 * LONGEST]
    start -= first
    end -= first
    opening = max(text.rfind(f"\\begin{{{kind}", 0, start) for kind in ("table", "sidewaystable", "longtable"))
    closing = re.compile(r"\\end\{(sideways|long)?table").search(text, end)
    found = re.compile(r"\\caption\*?\s*(\[[^\]]*\])?").search(text, max(opening, 0), closing.end() if closing else end)
    return latex_text(text[found.end() : _after_arguments(text, found.end(), 1)]) if found else ""


def _after_arguments(text: str, at: int, count: int) -> int:
    """Where the text goes on after so many arguments in braces, and any optional ones among them."""
    for _ in range(count):
        at = re.compile(r"(\s*\[[^\]]*\])*\s*").match(text, at).end()  # type: ignore[union-attr]
        if not text.startswith("{", at):
            break
        depth = 0
        for token in _TOKEN.finditer(text, at):
            depth += (token[0] == "{") - (token[0] == "}")
            if not depth:
                at = token.end()
                break
    return at


class _Row(NamedTuple):
    line: int
    cells: list[str]  # As they are written.
    spaced: bool  # Whether a space is asked for after the row.


def _rows(body: str, line: int) -> Iterator[_Row]:
    cells = []
    depth = start = row_start = 0
    for token in _TOKEN.finditer(body + "\\\\"):
        depth += (token[0] in ("{", "\\begin")) - (token[0] in ("}", "\\end"))
        if depth <= 0 and token[0] in ("&", "\\\\", "\\tabularnewline"):
            cells.append(body[start : token.start()])
            start = token.end()
            if token[0] != "&":
                space = _SPACE_AFTER_ROW.match(body, min(start, len(body)))
                assert space
                line += body.count("\n", row_start, start)
                row_start, start = start, space.end()
                yield _Row(line, cells, bool(space[0]))
                cells = []


def _plain_cells(cells: list[str]) -> list[str]:
    row: list[str] = []
    for cell in cells:
        text = latex_text(cell)
        row.append(Bold(text) if _BOLD.search(cell) else text)
        if span := re.search(r"\\multicolumn\s*\{\s*(\d{1,4})", cell):
            row += [""] * (int(span[1]) - 1)
    return row


def _joined_lines(rows: list[_Row]) -> list[tuple[int, list[str]]]:
    """Our own tables break headers and cells into lines, and set a space after the last line of each row."""
    joined: list[tuple[int, list[str]]] = []
    last_spaced = max((k for k, row in enumerate(rows) if row.spaced), default=-1)
    body = next((k for k, row in enumerate(rows) if "\\midrule" in row.cells[0]), 0)
    for k, row in enumerate(rows):
        cells = _plain_cells(row.cells)
        if 0 < k < body or (body < k <= last_spaced and not rows[k - 1].spaced):
            # A cell stays a `Bold` if its first line is one.
            line, above = joined.pop()
            joined.append((line, [type(a)(f"{a} {b}") for a, b in zip(above, cells, strict=False)]))
        else:
            joined.append((row.line, cells))
    return joined


@functools.lru_cache(4096)
def latex_text(source: str) -> str:
    """What a cell or a caption shows, as plain text. The user's own macros are not expanded."""
    source = source.strip()[:LONGEST]
    if not re.search(r"[\\{$_^~]", source):
        return source
    from pylatexenc.latexwalker import LatexWalker

    source = re.sub(r"\\(?:diagbox|backslashbox)(?:\[[^\]]*\])?\{([^{}]*)\}", r"\1/", source)
    source = re.sub(r"(?<=\\cmidrule)\s*(\[[^\]]*\])?\([lr{][^()]*\)", "", source.replace(r"\char34", '"'))
    # Outside mathematics, a bare underscore is part of a name.
    source = re.sub(r"(?<!\\)_" if "$" in source else r"(?<!\\)_(?=\s*\{)", r"\\subscript ", source)
    source = re.sub(r"(?<!\\)[%^~]", lambda sign: {"%": r"\%", "^": r"\textsuperscript ", "~": " "}[sign[0]], source)
    try:
        return " ".join(_text_of(LatexWalker(source, latex_context=_commands()).get_latex_nodes()[0]).split())
    except Exception:  # The parser fails in many ways on broken source. Left as it is, the cell is named as no number.
        return source


def _text_of(nodes: list[Any]) -> str:
    text = ""
    for node in filter(None, nodes):
        name = getattr(node, "macroname", None)
        if name in _SCRIPTS:
            text += _script(text, _SCRIPTS[name], _text_of(node.nodeargd.argnlist).strip())
        elif name is not None:
            text += _symbol(node)
        else:
            text += _text_of(node.nodelist) if hasattr(node, "nodelist") else getattr(node, "chars", "")
    return text


def _symbol(node: Any) -> str:
    """What a command shows of its own. Any text that it takes follows as a group."""
    if node.macroname in _SYMBOLS:
        return _SYMBOLS[node.macroname]
    if node.macroname in _ACCENTS:
        return unicodedata.normalize("NFC", _converter().node_to_text(node))
    known = _converter().latex_context.get_macro_spec(node.macroname)
    shown = known and known.simplify_repl
    return shown if isinstance(shown, str) and not re.search("%|<.*>", shown) else ""


def _script(before: str, kind: str, text: str) -> str:
    """After a number, a subscript is its deviation, and a raised letter or digit a footnote."""
    if not re.fullmatch(r"[-+]?[\d.].*[\d)]|\d", before.strip()):
        return "²" if (kind, text) == ("^", "2") else text
    if kind == "_":
        return f" {text}" if text.startswith(("(", "±")) else f" ({text})"
    if re.search(r"(?<![\d.])10$", before.strip()) and re.fullmatch(r"[-+−]? ?\d+", text):
        return f"^{text}"
    return "" if text.isalnum() else text


@functools.cache
def _commands() -> Any:
    from pylatexenc.macrospec import EnvironmentSpec, LatexContextDb, MacroSpec

    macros = [MacroSpec(name, arguments) for arguments, names in _LAYOUT_COMMANDS.items() for name in names.split()]
    macros += [MacroSpec(name, "{") for name in [*_ACCENTS, *_SCRIPTS]]
    context = LatexContextDb()
    environments = [EnvironmentSpec(name, "[[[{") for name in ("tabular", "array", "minipage")]
    context.add_context_category("tables", macros, environments)
    context.set_unknown_macro_spec(MacroSpec(""))
    context.set_unknown_environment_spec(EnvironmentSpec(""))
    return context


@functools.cache
def _converter() -> Any:
    from pylatexenc.latex2text import LatexNodes2Text

    return LatexNodes2Text()


_RULE = re.compile(r"\s*\|?\s*:?-+:?\s*(\|\s*:?-+:?\s*)*\|?\s*")
_END_OF_EMPHASIS = r"(?:[*_`]|</\w+>)*"
_FORMATTING_TAG = re.compile(r"</?(b|i|u|em|strong|sup|sub|ins|mark|span|font|code)\b")


def markdown_tables(text: str) -> list[MarkupTable]:
    """Each table has for its caption the last paragraph above it, with the heading above that."""
    if "|" not in text:
        return []
    lines = text.split("\n")
    tables = []
    end = 0
    for start in range(len(lines) - 1):
        if start >= end and "|" in lines[start] and _is_rule(lines[start + 1]):
            caption = _text_above(lines[end:start])
            end = next((n for n in range(start + 2, len(lines)) if _ends_table(lines, n)), len(lines))
            tables.append(
                MarkupTable(caption, [(n + 1, _cells(lines[n])) for n in range(start, end) if n != start + 1])
            )
    return tables


def _text_above(lines: list[str]) -> str:
    heading = paragraph = previous = ""
    for line in lines:
        if line.startswith("#"):
            heading = line.lstrip("# ")
            paragraph = ""
        elif line.strip():
            paragraph = f"{paragraph[:LONGEST]} {line}" if previous.strip() else line
        previous = line
    return str(plain_cell(". ".join(filter(None, [heading, paragraph]))))


def _is_rule(line: str) -> bool:
    return "|" in line and bool(_RULE.fullmatch(" ".join(line.split())))


def _ends_table(lines: list[str], n: int) -> bool:
    """Blank lines end a table only if no further row of it follows."""
    if not lines[n].strip():
        following = [line for line in lines[n + 1 : n + 6] if line.strip()][:2]
        return not following or "|" not in following[0] or _is_rule(following[-1])
    return "|" not in lines[n]


def _cells(line: str) -> list[str]:
    cells = re.split(r"(?<!\\)\|", re.sub(r"^\||(?<!\\)\|$", "", line.strip()))
    return [plain_cell(cell.strip()) if re.search(r"[*_`$<&\\\[]", cell) else cell for cell in cells]


def plain_cell(cell: str) -> str:
    """A cell without its Markdown, HTML and mathematics. It is a `Bold` if any of it was bold."""
    cell = cell[:LONGEST]
    bold = bool(_BOLD.search(cell))
    cell = re.sub(
        r"(?<!\\)\$(.+?)(?<!\\)\$", lambda maths: re.sub(r"[\\*_`<&\[]", r"\\\g<0>", latex_text(maths[1])), cell
    )
    pieces = []
    for token in _parser().parseInline(_without_scripts(cell))[0].children or []:
        bold |= token.type == "strong_open" or (token.type == "html_inline" and token.content in ("<b>", "<strong>"))
        if token.type != "html_inline" or not _FORMATTING_TAG.match(token.content):
            pieces.append(token.content)
    return Bold("".join(pieces)) if bold else "".join(pieces)


def _without_scripts(text: str) -> str:
    """A raised number after 10 is a power, other raised text a footnote, and lowered text a deviation."""
    text = re.sub(rf"(?<=10)({_END_OF_EMPHASIS})<sup>([-−+]?\d+)</sup>", r"^\2\1", text)
    text = re.sub(r"<sup>\w+</sup>|<br ?/?>", " ", text)
    return re.sub(rf"(?<=\d)({_END_OF_EMPHASIS})<sub>\(?(.*?)\)?</sub>", r"\1 (\2)", text)


@functools.cache
def _parser() -> MarkdownIt:
    return MarkdownIt("commonmark")
