"""What `mmopt list`, `check` and `score` print."""

import inspect
import textwrap
import tomllib
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

from rich import box
from rich.table import Table
from rich.text import Text

from mmopt._optimizer import declared_settings
from mmopt._registry import build_optimizer, builtin_optimizers, find_optimizer, plugin_names
from mmopt._settings import Setting
from mmopt.benchmarks._cec2013 import TITLES, facts
from mmopt.experiments._report.terminal import print_prose, standard_output
from mmopt.experiments._study import bundled_studies
from mmopt.testing import CHECKS

if TYPE_CHECKING:
    from mmopt.experiments._entries import EntryScore

_SCORES = ["peak_ratio", "static_f1", "dynamic_f1"]


def print_available() -> None:
    algorithms = [(name, (inspect.getdoc(cls) or "").partition("\n")[0]) for name, cls in builtin_optimizers().items()]
    _print(["Algorithm", ""], [*algorithms, *((name, "From an installed package.") for name in plugin_names())])
    _print(["Problem", "", "D", "Optima", "Budget"], [(name, title, *facts(name)) for name, title in TITLES.items()])
    studies = [(name, tomllib.loads(path.read_text("utf-8"))["title"]) for name, path in bundled_studies().items()]
    _print(["Study", ""], studies)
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
    _print(["Setting", "Default", ""], rows)


def print_checks(failures: dict[str, str]) -> None:
    for name, check in CHECKS.items():
        print(f"{'FAIL' if name in failures else 'ok  '} {name}: {check.__doc__}")
        if name in failures:
            print(textwrap.fill(failures[name], 100, initial_indent=" " * 5, subsequent_indent=" " * 5))
    print(f"{len(CHECKS) - len(failures)} of {len(CHECKS)} checks passed.")


def score_json(scored: "EntryScore") -> dict[str, Any]:
    return {name: getattr(scored, name) for name in ("name", *_SCORES, "missing", "notes")} | {
        "problems": _by_problem(scored).to_dict("index")
    }


def print_score(scored: "EntryScore") -> None:
    rows = [*_by_problem(scored).itertuples(), ("Mean", *(getattr(scored, name) for name in _SCORES))]
    _print(
        [scored.name, "Peak ratio", "Static F1", "Dynamic F1"],
        [(name, *(f"{v:.5f}" for v in values)) for name, *values in rows],
    )
    for note in scored.notes:
        print_prose(standard_output(), f"Note: {note}")


def _by_problem(scored: "EntryScore") -> Any:
    return scored.runs.fillna(0).groupby("problem", sort=False)[_SCORES].mean()


def _print(header: list[str], rows: Iterable[Sequence[Any]]) -> None:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for title in header:
        table.add_column(Text(title), overflow="fold")
    for row in rows:
        table.add_row(*(Text(f"{cell:,}" if isinstance(cell, int) else cell) for cell in row))
    standard_output().print(table, "")
