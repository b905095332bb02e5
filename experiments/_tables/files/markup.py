"""The tables in a Markdown or LaTeX text, as rows of plain cells."""

import html
import re
import unicodedata
from collections.abc import Iterator
from typing import NamedTuple


class Bold(str):
    """A cell that was set in bold."""

    __slots__ = ()


class Marked(NamedTuple):
    caption: str
    rows: list[tuple[int, list[str]]]  # With their line numbers.


_RULE = re.compile(r"\s*\|?\s*:?-+:?\s*(\|\s*:?-+:?\s*)*\|?\s*")
_ENVIRONMENT = re.compile(r"\\(begin|end)\s*\{(tabular[x*y]?|longtable|tabu|tblr|supertabular|NiceTabular|array)\}")
_TOKEN = re.compile(r"\\[A-Za-z]+\*?|\\.|[{}&]", re.DOTALL)
_LONGEST = 2000  # Characters in a cell or a caption. Patterns for nested markup are slow on more.
_OURS = "% Needs \\usepackage{booktabs}\n"
# Commands whose first arguments are not text, and how many of those they have.
_DROPPED = {
    **dict.fromkeys(["cellcolor", "rowcolor", "color", "textcolor", "colorbox", "cline", "cmidrule", "hhline"], 1),
    **dict.fromkeys(["label", "cite", "citep", "citet", "ref", "footnote", "tnote", "hspace", "vspace", "Xhline"], 1),
    **dict.fromkeys(["phantom", "hphantom", "noalign", "rotatebox", "raisebox", "parbox", "scalebox", "caption"], 1),
    **dict.fromkeys(["multirow", "multicolumn", "rule", "setlength", "resizebox", "fontsize", "renewcommand"], 2),
    "specialrule": 3,
    "arrayrulecolor": 1,
    "end": 1,
}
_SYMBOLS = {
    "pm": "±", "times": "×", "cdot": "·", "approx": "≈", "thickapprox": "≈", "simeq": "≈", "sim": "~", "infty": "∞",
    "dagger": "†", "dag": "†", "ddagger": "‡", "ddag": "‡", "ast": "*", "star": "*", "uparrow": "↑", "downarrow": "↓",
    "bullet": "•", "circ": "◦", "blacktriangle": "▲", "triangledown": "▽", "blacktriangledown": "▼", "geq": "≥",
    "leq": "≤", "textbackslash": "\\", "backslash": "\\", "textasciitilde": "~", "textasciicircum": "^",
    "textless": "<", "textgreater": ">", "textbar": "|", "textasciigrave": "`", "textpm": "±", "textminus": "-",
    "textendash": "–", "textemdash": "—", "quad": " ", "newline": " ", "min": "min", "max": "max",
}  # fmt: skip
_WITH_OPTIONS = re.compile(
    r"\\(addlinespace|(?:top|mid|bottom)rule|makecell|thead|shortstack|makebox|framebox|(?:table)?num|SI|qty)"
    r"(?:\s*\[[^\]]*\])+"
)
_ACCENTS = {'"': "\u0308", "'": "\u0301", "`": "\u0300", "^": "\u0302", "~": "\u0303"}
_BOLD = re.compile(r"\\(textbf|mathbf|bf|bfseries|bm|boldsymbol|boldmath|pmb)(?![A-Za-z])")


def is_latex(text: str) -> bool:
    """A tabular environment, or its rows alone."""
    return bool(_ENVIRONMENT.search(text)) or len(re.findall(r"&[^\n&]*\\\\", text[:20_000])) > 1


def markdown_tables(text: str) -> list[Marked]:
    """Each table has for its caption the last paragraph above it, with the heading above that."""
    if "|" not in text:
        return []
    lines, tables, above, k = text.split("\n"), [], ["", ""], 0
    while k < len(lines) - 1:
        if "|" in lines[k] and _is_rule(lines[k + 1]):
            end = next((n for n in range(k + 2, len(lines)) if _ends_table(lines, n)), len(lines))
            rows = [(n + 1, _markdown_row(lines[n])) for n in range(k, end) if n != k + 1]
            tables.append(Marked(_markdown_text(" ".join(above)), rows))
            above, k = ["", ""], end
            continue
        if lines[k].startswith("#"):
            above = [lines[k].lstrip("# ") + ".", ""]
        elif lines[k].strip():
            above[1] = (f"{above[1][:_LONGEST]} " if k and lines[k - 1].strip() else "") + lines[k]
        k += 1
    return tables


def _is_rule(line: str) -> bool:
    return "|" in line and bool(_RULE.fullmatch(" ".join(line.split())))


def _ends_table(lines: list[str], n: int) -> bool:
    """Blank lines end a table only if no further row of it follows."""
    if not lines[n].strip():
        following = [line for line in lines[n + 1 : n + 6] if line.strip()][:2]
        return not following or "|" not in following[0] or _is_rule(following[-1])
    return "|" not in lines[n]


def _markdown_row(line: str) -> list[str]:
    cells = re.split(r"(?<!\\)\|", re.sub(r"^\||(?<!\\)\|$", "", line.strip()))
    return [unmarked(cell.strip()) if re.search(r"[*_`$<&\\\[]", cell) else cell for cell in cells]


def unmarked(cell: str) -> str:
    """A cell without its Markdown."""
    text = _markdown_text(cell)
    return (
        Bold(text) if re.search(r"(?<!\\)(\*\*|__)\S.*\1|<(b|strong)>", cell[:_LONGEST]) or _BOLD.search(cell) else text
    )


def _markdown_text(text: str) -> str:
    text = text[:_LONGEST]
    text = re.sub(r"(?<!\\)\$(.+?)(?<!\\)\$", lambda maths: _latex_text(maths[1]), text)
    text = re.sub(r"(?<!\\)(\*{1,3}|`)(?=\S)(.+?)(?<![\s\\])\1", r"\2", text)
    text = re.sub(r"(?<![\w\\])(_{1,3})(?=\S)(.+?)(?<![\s\\])\1(?!\w)", r"\2", text)
    text = re.sub(r"(?<!\\)\[([^\[\]]+)\]\([^()]*\)", r"\1", text)
    text = re.sub(r"(?<=10)<sup>([-−+]?\d+)</sup>", r"^\1", text)
    text = re.sub(r"<sup>\w+</sup>|<br ?/?>", " ", text)
    text = re.sub(r"(?<=\d)<sub>(.*?)</sub>", r" (\1)", text)
    text = re.sub(r"</?(b|i|u|em|strong|sup|sub|ins|mark|span|font|code)\b[^<>]*>", "", text)
    return html.unescape(re.sub(r"\\([^\w\s]|_)", r"\1", text))


def latex_tables(text: str) -> list[Marked]:
    ours = text.startswith(_OURS)
    text = re.sub(r"(?<!\\)((?:\\\\)*)%.*", r"\1", text)
    spans, depth, start = [], 0, 0
    for match in _ENVIRONMENT.finditer(text):
        depth += 1 if match[1] == "begin" else -1
        if match[1] == "begin" and depth == 1:
            start = _after_arguments(text, match.end(), 2 if match[2] in ("tabularx", "tabular*", "tabulary") else 1)
        elif match[1] == "end" and depth == 0:
            spans.append((start, match.start()))
    if depth > 0 or not spans:
        spans.append((start, len(text)))
    tables, line, counted = [], 1, 0
    for start, end in spans:
        line, counted = line + text.count("\n", counted, start), start
        rows = list(_latex_rows(text[start:end], line))
        cells = _joined_lines(rows) if ours else [(number, _latex_row(row)) for number, row, _ in rows]
        tables.append(Marked(_caption(text, start, end), cells))
    return tables


def _caption(text: str, start: int, end: int) -> str:
    """The caption within the same float, above the table or below it."""
    text, start, end = _around(text, start, end)
    opening = max(text.rfind(f"\\begin{{{kind}", 0, start) for kind in ("table", "sidewaystable", "longtable"))
    closing = re.compile(r"\\end\{(sideways|long)?table").search(text, end)
    found = re.compile(r"\\caption\*?\s*(\[[^\]]*\])?").search(text, max(opening, 0), closing.end() if closing else end)
    return _latex_text(text[found.end() : _after_arguments(text, found.end(), 1)]) if found else ""


def _around(text: str, start: int, end: int) -> tuple[str, int, int]:
    first = max(0, start - 5 * _LONGEST)
    return text[first : end + 5 * _LONGEST], start - first, end - first


def _after_arguments(text: str, at: int, count: int) -> int:
    """Where the text goes on after so many arguments in braces, and any optional ones among them."""
    for _ in range(count):
        at = re.compile(r"(\s*(\[[^\]]*\]|\([lr]{1,2}\)))*\s*").match(text, at).end()  # type: ignore[union-attr]
        if text[at : at + 1] != "{":
            at += text[at : at + 1] == "*"
            continue
        depth = 0
        for token in _TOKEN.finditer(text, at):
            depth += (token[0] == "{") - (token[0] == "}")
            if not depth:
                at = token.end()
                break
    return at


def _latex_rows(body: str, line: int) -> Iterator[tuple[int, list[str], str]]:
    """Each row's line number, its cells as written, and the space asked for after it."""
    cells, depth, start, row_start = [], 0, 0, 0
    for token in _TOKEN.finditer(body + "\\\\"):
        depth += (token[0] in ("{", "\\begin")) - (token[0] in ("}", "\\end"))
        if depth <= 0 and token[0] in ("&", "\\\\", "\\tabularnewline"):
            cells.append(body[start : token.start()])
            start = token.end()
            if token[0] != "&":
                space = re.compile(r"\*?(\[-?[\d.]+\s*[a-z]{2}\])?").match(body, min(start, len(body)))
                assert space
                line, row_start, start = line + body.count("\n", row_start, start), start, space.end()
                yield line, cells, space[0]
                cells = []


def _latex_row(cells: list[str]) -> list[str]:
    row: list[str] = []
    for cell in cells:
        text, span = _latex_text(cell), re.search(r"\\multicolumn\s*\{\s*(\d{1,4})", cell)
        row += [Bold(text) if _BOLD.search(cell) else text, *[""] * (int(span[1]) - 1 if span else 0)]
    return row


def _joined_lines(rows: list[tuple[int, list[str], str]]) -> list[tuple[int, list[str]]]:
    """Our own tables break headers and cells into lines, and set a space after the last line of each row."""
    joined: list[tuple[int, list[str]]] = []
    last_spaced = max((k for k, row in enumerate(rows) if row[2]), default=-1)
    body = next((k for k, row in enumerate(rows) if "\\midrule" in row[1][0]), 0)
    for k, (number, cells, _) in enumerate(rows):
        row = _latex_row(cells)
        if k not in (0, body) and (k < body or (k <= last_spaced and not rows[k - 1][2])):
            joined[-1][1][:] = [type(a)(f"{a} {b}") for a, b in zip(joined[-1][1], row, strict=False)]
        else:
            joined.append((number, row))
    return joined


def _latex_text(source: str, depth: int = 0) -> str:
    source = source.strip()[:_LONGEST]
    if not re.search(r"[\\{$_^~]", source):
        return source
    source = re.sub(r"\\(?:diagbox|backslashbox)(?:\[[^\]]*\])?\{([^{}]*)\}", r"\1/", source)
    source = _WITH_OPTIONS.sub(r"\\\1", source)
    source = re.sub(r"""\\(["'`^~])\{?([A-Za-z])\}?""", lambda m: m[2] + _ACCENTS[m[1]], source)
    source = re.sub(r"\\textsuperscript", "^", source.replace(r"\char34", '"'))
    out, at = "", 0
    pieces = re.compile(r"\\([A-Za-z]+)\*?\s*|\\(.)|([_^])\s*|(.)", re.DOTALL)
    while match := pieces.match(source, at):
        command, escaped, script, letter = match.groups()
        at = match.end()
        if command:
            at = _after_arguments(source, at, 2 if command == "begin" else _DROPPED.get(command, 0))
            out += _SYMBOLS.get(command) or _greek(command)
        elif escaped:
            out += " " if escaped in "\\,;: \n" else "" if escaped in "!()/-" else escaped
        elif script and depth < 3 and (source[at : at + 1] == "{" or script == "^" or "$" in source):
            end = max(_after_arguments(source, at, 1), (pieces.match(source, at) or match).end())
            out, at = out + _script(out, script, _latex_text(source[at:end], depth + 1)), end
        else:
            out += script or ("" if letter in "{}$" else " " if letter == "~" else letter)
    return " ".join(out.split())


def _script(before: str, kind: str, text: str) -> str:
    """After a number, a subscript is its deviation, and a raised letter or digit a footnote."""
    if not re.fullmatch(r"[-+]?[\d.].*[\d)]|\d", before.strip()):
        return "²" if (kind, text) == ("^", "2") else text
    if kind == "_":
        return f" {text}" if text.startswith(("(", "±")) else f" ({text})"
    if re.search(r"(?<![\d.])10$", before.strip()) and re.fullmatch(r"[-+−]? ?\d+", text):
        return f"^{text}"
    return "" if text.isalnum() else text


def _greek(command: str) -> str:
    name = command.removeprefix("var").upper().replace("LAMBDA", "LAMDA")
    try:
        return unicodedata.lookup(f"GREEK {'CAPITAL' if command[0].isupper() else 'SMALL'} LETTER {name}")
    except KeyError:
        return ""
