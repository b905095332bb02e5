"""Letting code that was written on Windows find its files elsewhere, where case matters and paths have slashes."""

import re

from mmopt._adapters.files import words_in
from mmopt._adapters.matlab.reading import MatlabFiles
from mmopt._adapters.matlab.syntax import masked

_QUOTED = re.compile(rb"""'#+'|"#+\"""")
# In the command form, as in `load data\shift.mat`, a path has no quotes.
_COMMAND_PATH = re.compile(rb"(?m)(?:^|[;,])[ \t]*(?:load|save|addpath|cd|run|mkdir)[ \t]+([\w.][\w.\\/-]*)")
_BEFORE_A_PATH = re.compile(rb"\b(load|addpath|genpath|cd|run)[ \t(]*'?$|\bfullfile[ \t]*\([^)]*$")


def with_portable_paths(code: bytes, program: MatlabFiles) -> bytes:
    """The code with slashes in its paths into the program's folder, and with their names spelt as on the disk."""
    mask, names = masked(code), program.spellings
    spans = [(match.start() + 1, match.end() - 1) for match in _QUOTED.finditer(mask)]
    spans += [match.span(1) for match in _COMMAND_PATH.finditer(mask)]
    for start, end in sorted(spans, reverse=True):
        text = code[start:end].decode(errors="surrogateescape")
        statement = mask[max(mask.rfind(b"\n", 0, start), mask.rfind(b";", 0, start)) + 1 : start]
        # A bare word may be any text, such as a variable's name, unless it stands where a path must.
        if re.search(r"[\\/.]", text) or _BEFORE_A_PATH.search(statement):
            code = code[:start] + _portable(text, names).encode(errors="surrogateescape") + code[end:]
    return code


def other_spellings(program: MatlabFiles, functions: set[str]) -> dict[str, str]:
    """The words of the code that differ from one of these functions only in case, each with that function."""
    by_lower_case = {function.lower(): function for function in sorted(functions)}
    code = b"\n".join(content for name, content in program.contents.items() if name.lower().endswith(".m"))
    words = words_in(re.sub(rb"(?m)^[ \t]*%.*", b"", code)) - functions
    return {word: by_lower_case[word.lower()] for word in words if word.lower() in by_lower_case}


def _portable(text: str, names: dict[str, set[str]]) -> str:
    parts = re.split(r"[\\/]", text)
    first = next(filter(None, parts), "")
    if first.lower() not in names and not re.match(r"\.\.?[\\/]|\\\.\.\\", text):
        return text
    if re.search(r"\\[nrt](\W|$)", text):  # In fprintf('data\n') the backslash begins an escape.
        return text
    spellings = [names.get(part.lower(), {part}) for part in parts]
    return "/".join(part if part in known else min(known) for part, known in zip(parts, spellings, strict=True))
