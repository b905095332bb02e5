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
from mmopt.benchmarks import _cec2013, _systems
from mmopt.benchmarks._cec2026.cases import BASICS, PIDS, Case
from mmopt.experiments._planning.study_file import bundled_studies
from mmopt.experiments._reports.formats.terminal import print_prose, standard_output
from mmopt.testing import CHECKS


def print_available() -> None:
    algorithms = [(name, (inspect.getdoc(cls) or "").partition("\n")[0]) for name, cls in builtin_optimizers().items()]
    print_rows(["Algorithm", ""], [*algorithms, *((name, "From an installed package.") for name in plugin_names())])
    print_rows(["Problem", "", "D", "Optima", "Budget"], _problems())
    studies = [(name, tomllib.loads(path.read_text("utf-8"))["title"]) for name, path in bundled_studies().items()]
    print_rows(["Study", ""], studies)
    print("`mmopt list NAME` shows an algorithm's settings. cec2013-16-i3 is instance 3 of a composition.")
    print("cec2026-3-i7-d10 is instance 7 of 15 in 10 dimensions. Each number may be a range: cec2026-1..8-d2+5.")
    print("cec2013, cec2026 and equations each name a whole suite; for cec2026, in 2, 5, 10 and 20 dimensions.")


def _problems() -> list[Sequence[Any]]:
    cases = [Case(pid, 1, 1) for pid in PIDS]
    return [
        *((name, title, *_cec2013.facts(name)) for name, title in _cec2013.TITLES.items()),
        *((f"cec2026-{c.pid}", BASICS[c.kind].title, "2 to 80", c.n_optima, f"{c.budget:,} D") for c in cases),
        *((name, title, *_systems.facts(name)) for name, title in _systems.TITLES.items()),
    ]


def print_settings(name: str) -> None:
    optimizer = build_optimizer(find_optimizer(name))
    declared, rows = declared_settings(type(optimizer)), []
    for key, value in optimizer.settings.items():
        setting = declared.get(key)
        choices = f" One of: {', '.join(setting.choices)}." if isinstance(setting, Setting) and setting.choices else ""
        rows.append((key, repr(value), setting.doc + choices if isinstance(setting, Setting) else ""))
    summary = (type(optimizer).__doc__ or "").partition("\n")[0]
    print_prose(standard_output(), f"{optimizer.name}: {summary}\n" if summary else f"{optimizer.name}\n")
    print_rows(["Setting", "Default", ""], rows) if rows else print("It has no settings.")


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
