"""Finding the edits that MATLAB code needs in a run. No line moves, so errors keep their line numbers.

Edits are looked for in the masked code, so quoted text and comments stay as they are. Code stays bytes, since authors'
comments come in any encoding. The functions that the new code calls are in m/bridge and m/toolbox/language.
"""

import re
from collections.abc import Callable, Iterable, Iterator
from itertools import pairwise

_TEXT_OR_COMMENT = re.compile(
    rb"(?ms:^[ \t]*%\{[ \t\r]*$.*?^[ \t]*%\})|%.*|\.\.\..*\n?"
    # A quote that follows a value is the transpose operator.
    rb"|(?:(?<![\w)\]}.'])|(?<=\bcase))'(?:[^'\n]|'')*'"
    rb'|"(?:[^"\n]|"")*"'
)
_QUOTED = re.compile(rb"""'#*'|"#*\"""")
_STATEMENT = rb"(?m)(?:^|[;,]|\b(?:else|try)\b)[ \t]*"
_GENERATORS = (b"seed", b"state", b"twister")
_RAND_WITH_TEXT = re.compile(rb"""(?<![\w.])(randn?)\s*\(\s*['"](#+)['"]\s*,""")
_RAND_COMMAND = re.compile(_STATEMENT + rb"(randn?)[ \t]+(?:seed|state|twister)[ \t]+\w")
_RAND_STREAM = re.compile(rb"(?<![\w.])RandStream\b")
_PARFOR = re.compile(_STATEMENT + rb"(parfor)(?:[ \t]*(\()|[ \t]+\w)")
_FILE_FUNCTION = re.compile(
    rb"(?<![\w.])(load|save|addpath|genpath|rmpath|cd|run|mkdir|dir|exist|isfile|isfolder|delete|fopen|fileread"
    rb"|importdata|textread|readmatrix|dlmread|dlmwrite|csvread|csvwrite)[ \t]*\([ \t]*"
)
# In the command form, as in `load data\shift.mat`, a path needs no quotes.
_FILE_COMMAND = re.compile(_STATEMENT + rb"""(load|save|addpath|cd|run|mkdir)[ \t]+['"]?([\w.#][\w.\\/#-]*)""")
_REDUCTION = re.compile(rb"(?<![\w.])(sum|prod|mean|median|std|var|max|min|any|all)[ \t]*\(")
_REDUCTION_OPTION = re.compile(rb"""\s*['"](all|omitnan)['"]\s*""")
_ROUND = re.compile(rb"(?<![\w.])round[ \t]*\(")
_EMPTY = re.compile(rb"(?<![\w.])(double|single|logical|char|cell|u?int\d+)\.empty\b(?:\([ \t]*\)|(\())?")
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


def is_script(code: bytes) -> bool:
    """Whether a .m file is a script, and not a function or a class."""
    code = re.sub(rb"(?ms)^[ \t]*[%#]\{[ \t\r]*$.*?^[ \t]*[%#]\}", b"", code.removeprefix(b"\xef\xbb\xbf"))
    return not re.match(rb"\s*(function|classdef)\b", re.sub(rb"[%#].*", b"", code))


def edited(code: bytes, edits: Iterable[Edit]) -> bytes:
    for start, end, replacement in sorted(edits, reverse=True):
        code = code[:start] + replacement + code[end:]
    return code


def quoted_texts(code: bytes) -> list[bytes]:
    return [code[match.start() + 1 : match.end() - 1] for match in _QUOTED.finditer(masked(code))]


def seeding_edits(code: bytes, mask: bytes) -> Iterator[Edit]:
    """Edits that keep the study's seed. Shadowing `rand` would slow every draw, and MATLAB needs its own RandStream."""
    for match in _RAND_WITH_TEXT.finditer(mask):
        if code[match.start(2) : match.end(2)].lower() in _GENERATORS:
            yield *match.span(1), b"mmopt_ignore"
    for match in _RAND_COMMAND.finditer(mask):
        yield *match.span(1), b"mmopt_ignore"
    for match in _RAND_STREAM.finditer(mask):
        yield *match.span(), b"mmopt_stream"


def parfor_edits(mask: bytes) -> Iterator[Edit]:
    for match in _PARFOR.finditer(mask):
        yield *match.span(1), b"for"
        ends = _argument_ends(mask, match.end()) if match[2] else []
        if len(ends) == 2:  # The second argument is the number of workers.
            yield ends[0], ends[1], b""


def path_edits(code: bytes, portable: Callable[[bytes], bytes], computed: bool, own: set[str]) -> Iterator[Edit]:
    """Edits that let paths from Windows work elsewhere. Text is a path only as the argument of a function for files.

    Args:
        code: MATLAB code.
        portable: Corrects a path that is written out in full.
        computed: Whether the other paths are corrected too, by mmopt_path as the program runs.
        own: The program's functions. Its own run.m, say, may take any text.
    """
    mask = masked(code)
    for match in _FILE_COMMAND.finditer(mask):
        start, end = match.span(2)
        if match[1].decode() not in own:
            yield start, end, portable(code[start:end])
    for match in _FILE_FUNCTION.finditer(mask):
        ends = _argument_ends(mask, match.end())
        if not ends or match[1].decode() in own or _is_own_name(match[1], mask):
            continue
        start, end = match.end(), ends[0]
        if match[1] == b"exist" and not re.search(rb"file|dir", code[end : ends[-1]]):
            continue
        argument = mask[start:end].rstrip()
        if _QUOTED.fullmatch(argument):
            end = start + len(argument)
            yield start + 1, end - 1, portable(code[start + 1 : end - 1])
        elif computed and argument and not _FILE_FUNCTION.match(argument):
            yield start, start, b"mmopt_path("
            yield end, end, b")"


def octave_edits(code: bytes, mask: bytes) -> Iterator[Edit]:
    """Edits for the calls and the sums of strings that Octave lacks or treats differently."""
    yield from _newer_options(code, mask)
    yield from _string_sums(mask)
    for match in [*_SAVE_OR_DELETE.finditer(mask), *_UNIQUE_WITH_INDICES.finditer(mask)]:
        if not _is_own_name(match[1], mask):
            yield match.start(1), match.start(1), b"mmopt_"
    for match in _EMPTY.finditer(mask):
        ending = b", " if match[2] else b")"
        yield *match.span(), b"mmopt_empty('%b'%b" % (match[1], ending)


def _is_own_name(name: bytes, mask: bytes) -> bool:
    """Whether the code has a variable, an argument or a function of this name."""
    word = rb"(?<![\w.])%b\b" % name
    patterns = [
        word + rb"[ \t]*(\([^=;\n]*\))?[ \t]*=[^=]",
        word + rb"[\w \t,~]*\][ \t]*=[^=]",
        rb"\b(function|global|persistent)\b[^;\n]*" + word,
    ]
    return any(re.search(pattern, mask) for pattern in patterns)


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
