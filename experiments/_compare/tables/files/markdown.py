"""The tables in a Markdown text, as rows of plain cells.

markdown-it parses the cells. The rows are split here, because it drops a row's surplus cells without a word, and
refuses tables that people do write: those with blank lines, or with a rule of the wrong length.
"""

import functools
import re

from markdown_it import MarkdownIt

from mmopt.experiments._compare.tables.files.latex import LONGEST, Bold, MarkupTable, is_bold, latex_text

_RULE = re.compile(r"\s*\|?\s*:?-+:?\s*(\|\s*:?-+:?\s*)*\|?\s*")
_FORMATTING_TAG = re.compile(r"</?(b|i|u|em|strong|sup|sub|ins|mark|span|font|code)\b")


def markdown_tables(text: str) -> list[MarkupTable]:
    """Each table has for its caption the last paragraph above it, with the heading above that."""
    if "|" not in text:
        return []
    lines, tables, end = text.split("\n"), [], 0
    for start in range(len(lines) - 1):
        if start >= end and "|" in lines[start] and _is_rule(lines[start + 1]):
            caption = _caption(lines[end:start])
            end = next((n for n in range(start + 2, len(lines)) if _ends_table(lines, n)), len(lines))
            tables.append(
                MarkupTable(caption, [(n + 1, _cells(lines[n])) for n in range(start, end) if n != start + 1])
            )
    return tables


def _caption(lines: list[str]) -> str:
    heading = paragraph = previous = ""
    for line in lines:
        if line.startswith("#"):
            heading, paragraph = line.lstrip("# "), ""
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
    bold = is_bold(cell)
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
    text = re.sub(r"(?<=10)<sup>([-−+]?\d+)</sup>", r"^\1", text)
    text = re.sub(r"<sup>\w+</sup>|<br ?/?>", " ", text)
    return re.sub(r"(?<=\d)<sub>(.*?)</sub>", r" (\1)", text)


@functools.cache
def _parser() -> MarkdownIt:
    return MarkdownIt("commonmark")
