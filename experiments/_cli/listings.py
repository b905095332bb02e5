"""What `mmopt list` and `mmopt check` print."""

import inspect
import textwrap
import tomllib
from collections.abc import Iterable, Sequence
from typing import Any

from rich import box
from rich.table import Table
from rich.text import Text

from mmopt._optimizer import declared_settings
from mmopt._registry import build_optimizer, builtin_optimizers, find_optimizer, plugin_names
from mmopt._settings import Setting
from mmopt.benchmarks._cec2013 import TITLES, facts
from mmopt.experiments._planning.study_file import bundled_studies
from mmopt.experiments._reports.formats.terminal import print_prose, standard_output
from mmopt.testing import CHECKS


def print_available() -> None:
    algorithms = [(name, (inspect.getdoc(cls) or "").partition("\n")[0]) for name, cls in builtin_optimizers().items()]
    print_rows(["Algorithm", ""], [*algorithms, *((name, "From an installed package.") for name in plugin_names())])
    print_rows(
        ["Problem", "", "D", "Optima", "Budget"], [(name, title, *facts(name)) for name, title in TITLES.items()]
    )
    studies = [(name, tomllib.loads(path.read_text("utf-8"))["title"]) for name, path in bundled_studies().items()]
    print_rows(["Study", ""], studies)
    print("`mmopt list NAME` shows an algorithm's settings. cec2013-16-i3 is instance 3 of a composition.")


def print_settings(name: str) -> None:
    optimizer = build_optimizer(find_optimizer(name))
    declared, rows = declared_settings(type(optimizer)), []
    for key, value in optimizer.settings.items():
        setting = declared.get(key)
        choices = f" One of: {', '.join(setting.choices)}." if isinstance(setting, Setting) and setting.choices else ""
        rows.append((key, repr(value), setting.doc + choices if isinstance(setting, Setting) else ""))
    summary = (type(optimizer).__doc__ or "").partition("\n")[0]
    print_prose(standard_output(), f"{optimizer.name}: {summary}\n")
    print_rows(["Setting", "Default", ""], rows)


def print_checks(failures: dict[str, str]) -> None:
    for name, check in CHECKS.items():
        print(f"{'FAIL' if name in failures else 'ok  '} {name}: {check.__doc__}")
        if name in failures:
            print(textwrap.fill(failures[name], 100, initial_indent=" " * 5, subsequent_indent=" " * 5))
    print(f"{len(CHECKS) - len(failures)} of {len(CHECKS)} checks passed.")


def print_rows(header: list[str], rows: Iterable[Sequence[Any]]) -> None:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for title in header:
        table.add_column(Text(title), overflow="fold")
    for row in rows:
        table.add_row(*(Text(f"{cell:,}" if isinstance(cell, int) else cell) for cell in row))
    standard_output().print(table, "")
