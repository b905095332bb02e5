"""The site's reference pages, made from the public modules' docstrings and from the command line's own help."""

import importlib
import inspect
import shutil
import textwrap
from pathlib import Path

import typer.main

import mmopt
from mmopt._contract.optimizer import declared_settings
from mmopt._contract.settings import Setting
from mmopt.experiments._cli import app

MODULES = [
    "mmopt",
    "mmopt.experiments",
    "mmopt.operators",
    "mmopt.algorithms",
    "mmopt.benchmarks",
    "mmopt.stats",
    "mmopt.testing",
    "mmopt.compiled",
]
# The names that most readers look for stand at the top of their page.
FIRST = ["Optimizer", "Objective", "Problem", "Result", "minimize", "maximize", "roots", "least_squares", "Optima"]
FIRST += ["Study", "Results", "compare"]


def write(folder: Path) -> list[str]:
    """Write the pages as reStructuredText, and return their names."""
    pages = {"commands": _command_page(), **{name: _module_page(name) for name in MODULES}}
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    for name, text in pages.items():
        (folder / f"{name}.rst").write_text(text, "utf-8")
    return list(pages)


def _heading(text: str, underline: str) -> str:
    return f"{text}\n{underline * len(text)}\n"


def _command_page() -> str:
    root = typer.main.get_command(app)
    parent = root.make_context("mmopt", [], resilient_parsing=True, terminal_width=100)
    parts = [_heading("The command line", "=")]
    for name, command in root.commands.items():
        help_text = command.get_help(command.make_context(name, [], parent, resilient_parsing=True))
        parts += [_heading(f"mmopt {name}", "-"), ".. code-block:: text\n", textwrap.indent(help_text, "    ") + "\n"]
    return "\n".join(parts)


def _settings(optimizer: type[mmopt.Optimizer]) -> str:
    """A list of a built-in optimiser's settings, which are its arguments."""
    lines = [f"Its name in a study is ``{optimizer.name.lower()}``.\n"]
    for key, setting in declared_settings(optimizer).items():
        text = setting.doc if isinstance(setting, Setting) else ""
        if isinstance(setting, Setting) and setting.choices:
            text += f" One of: {', '.join(setting.choices)}."
        lines.append(f"- ``{key}={getattr(optimizer, key)!r}``: {text}")
    return "\n".join(lines)


def _module_page(name: str) -> str:
    module = importlib.import_module(name)
    parts = [_heading(name, "="), f".. automodule:: {name}\n"]
    others = [public for public in module.__all__ if public not in FIRST]
    for public in [*(public for public in FIRST if public in module.__all__), *others]:
        value = getattr(module, public)
        if name == "mmopt.algorithms":
            parts.append(f".. autoclass:: {public}\n\n{textwrap.indent(_settings(value), '    ')}\n")
        elif inspect.isclass(value):
            parts.append(f".. autoclass:: {public}\n    :members:\n    :special-members: __call__\n")
        else:
            parts.append(f".. autofunction:: {public}\n")
    return "\n".join(parts)
