"""The work of `mmopt check`: finding the optimisers that are meant, and printing how they fare."""

import os
import re
import textwrap
from pathlib import Path
from typing import Any

from mmopt._contract.optimizer import Optimizer
from mmopt._contract.program import ExternalProgram
from mmopt._errors import InputError
from mmopt._registry import build_optimizer, find_optimizer
from mmopt._runtime.notes import collected_notes
from mmopt.experiments._api.study import Study, design_of
from mmopt.experiments._messages import say
from mmopt.testing import run_checks

_INDENT = " " * 5


def chosen_optimizers(
    name: str, arguments: list[str], call: str | None, program: dict[str, Any]
) -> list[tuple[str, Optimizer]]:
    """The optimisers that the command line names, each with its label if it comes from a study.

    `program` holds the further keys of an entry that has a `call`.
    """
    if program and call is None:
        raise InputError(f"--{next(iter(program))} is for a program's folder. Add --call, or check a study file.")
    if arguments and (call or name.lower().endswith((".m", ".toml")) or ".py:" in name):
        raise InputError(f"Check one optimiser at a time. Only an executable takes arguments such as {arguments[0]!r}.")
    if call is not None:
        return [("", build_optimizer(find_optimizer({_language(name, call): name, "call": call} | program)))]
    if arguments:
        return [("", build_optimizer(find_optimizer({"command": [name, *arguments]})))]
    if os.path.isdir(name) and any(file.endswith((".m", ".py")) for file in os.listdir(name)):
        raise InputError(f'{name!r} is a folder. Add the call that makes one run, as in --call "main(k, seed)".')
    if not name.lower().endswith(".toml"):
        return [("", build_optimizer(find_optimizer(name)))]
    design = design_of(Study.load(name))
    built = zip(design.competitors, design.optimizers()[0], strict=True)
    own = [(competitor.label, optimizer) for competitor, optimizer in built if not competitor.builtin]
    if not own:
        raise InputError(f"All algorithms of {name} are built in, so there is nothing to check.")
    return own


def _language(name: str, call: str) -> str:
    """Whether the program is "matlab" or "python". Some folders hold code in both, and then the call decides."""
    folder = Path(name).expanduser()
    folder = folder.parent if folder.is_file() else folder
    if not any(folder.rglob("*.py")):
        return "matlab"
    is_matlab = any(folder.rglob("*.m")) and not re.search(r"\bimport\b|\bdefinitions\(", call)
    return "matlab" if is_matlab else "python"


def print_checks(optimizer: Optimizer) -> bool:
    """Print the outcome of each check as it ends, and return whether all passed."""
    if isinstance(optimizer, ExternalProgram) and (edits := optimizer.edits()):
        print("It runs in a temporary copy, with these edits:")
        print(*[_INDENT + "".join(filter(str.isprintable, edit.expandtabs(1))) for edit in edits], sep="\n")
    passed, made = 0, 0
    with collected_notes() as notes:
        for name, description, failure in run_checks(optimizer):
            print(f"{'FAIL' if failure else 'ok  '} {name}: {description}", flush=True)
            for line in failure.splitlines():
                print(textwrap.fill(line, 100, initial_indent=_INDENT, subsequent_indent=_INDENT))
            passed, made = passed + (not failure), made + 1
    print(f"{passed} of {made} checks passed." if made > 1 else "The other checks were not made.", flush=True)
    for text in notes.values():
        say(f"Note: {text}")
    return passed == made
