"""Rewriting the MATLAB syntax that Octave lacks. No line moves, so errors keep their line numbers.

Code stays bytes, since authors' comments come in any encoding. The functions that the new code calls are in
m/toolbox/language.
"""

import re
from collections.abc import Iterator
from itertools import pairwise

_TEXT_OR_COMMENT = re.compile(
    rb"(?ms:^[ \t]*%\{[ \t\r]*$.*?^[ \t]*%\})|%.*|\.\.\..*\n?"
    rb"|(?<![\w)\]}.'])'(?:[^'\n]|'')*'"  # A quote that follows a value is the transpose operator.
    rb'|"(?:[^"\n]|"")*"'
)
_REDUCTION = re.compile(rb"(?<![\w.])(sum|prod|mean|median|std|var|max|min|any|all)[ \t]*\(")
_REDUCTION_OPTION = re.compile(rb"""\s*['"](all|omitnan)['"]\s*""")
_ROUND = re.compile(rb"(?<![\w.])round[ \t]*\(")
_PARFOR = re.compile(rb"(?<![\w.])parfor[ \t]*\(")
_SORTROWS = re.compile(rb"(?<![\w.])sortrows[ \t]*\(")
_DIRECTIONS = re.compile(rb"""[\s{]*['"](a|de)scend['"]""")
_UNIQUE_WITH_INDICES = re.compile(rb"\][ \t]*=[ \t]*(unique)[ \t]*\(")
_SAVE_OR_DELETE = re.compile(rb"(?m)(?:^|[;,])[ \t]*(save|delete)(?=[ \t]*\(|[ \t]+[^\s=])")
_ADDED_STRING = re.compile(rb'"#*"(?=\s*\+)|(?<=\+)\s*"#*"')
_OPENING, _CLOSING = b"([{", b")]}"

Edit = tuple[int, int, bytes]  # The bytes from the first position up to the second are replaced.


def masked(code: bytes) -> bytes:
    """The code at the same length, with spaces for its comments and continuations, and # for its quoted text."""

    def mask(match: re.Match[bytes]) -> bytes:
        text = match[0]
        return text[:1] + b"#" * (len(text) - 2) + text[-1:] if text[:1] in b"'\"" else b" " * len(text)

    return _TEXT_OR_COMMENT.sub(mask, code)


def without_parfor(code: bytes) -> bytes:
    """The code with `for` in place of each `parfor`."""
    if b"parfor" not in code:
        return code
    mask, edits = masked(code), []
    for match in _PARFOR.finditer(mask):
        ends = _argument_ends(mask, match.end())
        if len(ends) == 2:  # The second argument is the number of workers.
            edits.append((ends[0], ends[1], b""))
    return re.sub(rb"(?<![\w.])parfor(?=[ \t]*\(|[ \t]+\w)", b"for", _edited(code, edits))


def for_octave(code: bytes) -> bytes:
    """The code with replacements for the calls and the sums of strings that Octave lacks or treats differently."""
    mask = masked(code)
    edits = [*_newer_options(code, mask), *_string_sums(mask)]
    for match in [*_SAVE_OR_DELETE.finditer(mask), *_UNIQUE_WITH_INDICES.finditer(mask)]:
        if not _is_own_name(match[1], mask):
            edits.append((match.start(1), match.start(1), b"mmopt_"))
    return _edited(code, edits)


def _is_own_name(name: bytes, mask: bytes) -> bool:
    """Whether the code has a variable or a function of this name."""
    assignment = rb"(?<![\w.])%b[ \t]*(\([^=;\n]*\))?[ \t]*=[^=]" % name
    return bool(re.search(assignment, mask) or re.search(rb"\bfunction\b[^(\n]*\b%b[ \t]*\(" % name, mask))


def _newer_options(code: bytes, mask: bytes) -> Iterator[Edit]:
    """Edits for round(x, 2), sum(x, 'all'), mean(x, 'omitnan') and the like."""
    for match in _ROUND.finditer(mask):
        if len(_argument_ends(mask, match.end())) > 1 and not _is_own_name(b"round", mask):
            yield match.start(), match.end(), b"mmopt_round("
    for match in _SORTROWS.finditer(mask):
        if any(_DIRECTIONS.match(code, end + 1) for end in _argument_ends(mask, match.end())[:-1]):
            yield match.start(), match.start(), b"mmopt_"
    for match in _REDUCTION.finditer(mask):
        ends = _argument_ends(mask, match.end())
        if any(_REDUCTION_OPTION.fullmatch(code[start + 1 : end]) for start, end in pairwise(ends)):
            yield match.start(), match.end(), b"mmopt_reduce('%b', " % match[1]


def _string_sums(mask: bytes) -> Iterator[Edit]:
    """Edits that turn "F" + k + ".txt" into mmopt_join("F" , k , ".txt")."""
    # From each string, go both ways to the ends of the sum.
    sums = {_sum_around(mask, match.end() - 1) for match in _ADDED_STRING.finditer(mask)}
    for start, end in sums:
        pluses = [i for i in _top_level(mask, start, end) if mask[i] == ord("+") and not _in_number(mask, i)]
        # Numbers before the first string are added, not joined.
        first_text = re.search(rb"[\"']#|\"\"|string\(|2str\(", mask[start:end])
        before = [i for i in pluses if first_text and i < start + first_text.start()]
        yield start, start, b"mmopt_join("
        yield from ((i, i + 1, b",") for i in pluses if i not in before[:-1])
        yield end, end, b")"


def _sum_around(mask: bytes, position: int) -> tuple[int, int]:
    """The start and end of the argument, or the right side of an assignment, that holds this position."""
    limits = []
    for step, deeper, higher in ((-1, _CLOSING, _OPENING), (1, _OPENING, _CLOSING)):
        i, depth = position, 0
        while 0 <= i < len(mask) and (depth or mask[i] not in higher + b",;=\r\n"):
            depth += (mask[i] in deeper) - (mask[i] in higher)
            i += step
        limits.append(i)
    start, end = limits[0] + 1, limits[1]
    return end - len(mask[start:end].lstrip()), start + len(mask[start:end].rstrip())


def _in_number(mask: bytes, position: int) -> bool:
    """Whether the sign at this position is an exponent's, as in 1e+5."""
    return bool(re.search(rb"(?<![\w.])[\d.]+[eE]$", mask[max(position - 30, 0) : position]))


def _top_level(mask: bytes, start: int, end: int) -> Iterator[int]:
    """The positions outside any brackets, up to the first bracket that closes without having been opened."""
    depth = 0
    for i in range(start, end):
        if not depth:
            yield i
        depth += (mask[i] in _OPENING) - (mask[i] in _CLOSING)
        if depth < 0:
            return


def _argument_ends(mask: bytes, start: int) -> list[int]:
    """The position of the comma or bracket after each argument, in a call whose arguments begin at `start`."""
    return [i for i in _top_level(mask, start, len(mask)) if mask[i] in b",)"]


def _edited(code: bytes, edits: list[Edit]) -> bytes:
    for start, end, replacement in sorted(edits, reverse=True):
        code = code[:start] + replacement + code[end:]
    return code
