"""Turning a study's `call` into the script that runs a MATLAB program and sends its solutions."""

import numbers
import re
from collections.abc import Mapping
from pathlib import PurePosixPath
from typing import Any

from mmopt._adapters.files import ProgramFiles
from mmopt._adapters.matlab.syntax import is_script, masked
from mmopt._errors import InputError

_SEARCH_DEPTH = 3  # The solutions are looked for in this many levels of structs and cell arrays.
# A quote that follows a value is the transpose operator.
_TEXT_OR_COMMENT = re.compile(r"""(?<![\w)\]}.'])'(?:[^'\n]|'')*'|"[^"\n]*"|%.*""")


def names_in(call: str) -> set[str]:
    """The variables and functions that the call names, outside its quoted text."""
    return set(re.findall(r"(?<![\w.])[A-Za-z]\w*", _masked(call)))


def call_script(call: str, variables: Mapping[str, Any], program: ProgramFiles) -> str:
    """A script that makes the call. Its last statement decides what is sent as the program's answer."""
    before, last = _split_last_statement(call)
    # A script may clear the workspace, so the variables are set again before the last statement.
    values = {name: literal(name, value) for name, value in variables.items()}
    for name in {"lower", "upper"}.intersection(values):
        if not _is_used_whole(name, call, program):
            values[name] = f"@(varargin) mmopt_bound('{name}', varargin{{:}})"
    setting = [f"if ~exist('{name}', 'var'), {name} = {value}; end" for name, value in values.items()]
    lines = [*setting, before, *setting]
    head = re.match(r"[A-Za-z]\w*|", last)[0]  # type: ignore[index]
    scripts = {PurePosixPath(name).stem for name, code in program.contents.items() if _is_script_file(name, code)}
    if assignment := re.match(r"(\[[\w\s,~]*\]|\w+)\s*=(?!=)", last):
        outputs = re.findall(r"\w+", assignment[1]) or ["[]"]
        if "X" in outputs and assignment[1].startswith("["):
            outputs = ["X"]
        # In "result = main(k)" or "[best, pop] = main(k)", the user has not said which thing holds the solutions.
        named = assignment[1].startswith("[") and len(outputs) == 1
        offers = [] if named else [f"mmopt_offer('{output}', {output}, {_SEARCH_DEPTH});" for output in outputs]
        lines += [f"{last};", *offers, f"mmopt_answer({outputs[0]}, {literal('named', named)});"]
    elif head in scripts | {"run", "end"}:
        lines.append(f"{last.removesuffix('.m')};")
    else:
        # Only `ans` can take the result of a function that may have no output.
        lines += [
            f"if exist('{head}', 'var')" if head else "if true",
            f"mmopt_answer({last}, true);",
            "else",
            "clear ans",
            f"{last};",
            "if exist('ans', 'var')",
            f"mmopt_offer('ans', ans, {_SEARCH_DEPTH});",
            "mmopt_answer(ans, false);",
            "end",
            "end",
        ]
    return "\n".join(lines) + "\n"


def outputs_passed_over(call: str, program: ProgramFiles) -> list[str]:
    """The names of the called function's outputs, if it has several and the call takes only the first."""
    called = re.match(r"(?:\w+\s*=\s*)?(\w+)", _split_last_statement(call)[1])
    for name, code in program.contents.items():
        path = PurePosixPath(name)
        if called and path.stem == called[1] and _is_function_file(name, code):
            declared = re.search(rb"\bfunction\b\s*(?:\[([^\]]*)\])?", masked(code))
            outputs = re.findall(r"\w+", (declared[1] or b"").decode(errors="replace")) if declared else []
            return outputs if len(outputs) > 1 else []
    return []


def literal(name: str, value: Any) -> str:
    """A setting's value as MATLAB code."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, numbers.Real):
        return repr(float(value))
    if isinstance(value, str) and value.isprintable():
        return "'" + value.replace("'", "''") + "'"
    if isinstance(value, list | tuple) and all(isinstance(item, numbers.Real) for item in value):
        return f"[{', '.join(literal(name, item) for item in value)}]"
    raise InputError(f"The setting {name!r} must be a number, true, false, text or a list of numbers, not {value!r}.")


def _is_used_whole(name: str, call: str, program: ProgramFiles) -> bool:
    """Whether the call or a script needs `lower` or `upper` to be an array, which hides the built-in function."""
    whole = rb"(?<![\w.@])%b\b(?![ \t]*\((?![^)]*\bend\b))" % name.encode()
    scripts = [masked(code) for file, code in program.contents.items() if _is_script_file(file, code)]
    if re.search(whole, masked(call.encode())):
        return True
    return any(re.search(whole, mask) and not _is_made_before_use(name.encode(), mask) for mask in scripts)


def _is_made_before_use(name: bytes, mask: bytes) -> bool:
    first_statement = re.search(rb"[^;\n]*(?<![\w.])%b\b[^;\n]*" % name, mask)
    return bool(first_statement and re.match(rb"\s*%b\s*=(?!=)(?!.*\b%b\b)" % (name, name), first_statement[0]))


def _is_script_file(name: str, code: bytes) -> bool:
    return name.lower().endswith(".m") and is_script(code)


def _is_function_file(name: str, code: bytes) -> bool:
    return name.lower().endswith(".m") and not is_script(code)


def _masked(call: str) -> str:
    """The call with its comments blanked and its quoted text hidden, at the same length."""
    return _TEXT_OR_COMMENT.sub(lambda match: (" " if match[0][0] == "%" else "#") * len(match[0]), call)


def _split_last_statement(call: str) -> tuple[str, str]:
    mask = re.sub(r"\.\.\..*\n", lambda match: " " * len(match[0]), _masked(call)).rstrip(";, \t\r\n")
    depth, start = 0, 0
    for position, character in enumerate(mask):
        depth += (character in "([{") - (character in ")]}")
        if depth == 0 and character in ";,\n":
            start = position + 1
    if depth:
        raise InputError(f"The brackets of call = {call!r} do not match.")
    return call[:start], call[start : len(mask)].strip()
