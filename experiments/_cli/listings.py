"""What `mmopt list` prints."""

import inspect
import statistics
import tomllib
from collections.abc import Iterable, Sequence
from typing import Any

from rich import box
from rich.table import Table
from rich.text import Text

from mmopt._contract.optimizer import Optimizer, declared_settings
from mmopt._contract.settings import Setting
from mmopt._registry import build_optimizer, builtin_optimizers, find_optimizer, plain_name, plugin_names
from mmopt._scores.counts import shown_accuracy
from mmopt.experiments._messages import listed
from mmopt.experiments._output.formats.text import print_prose, standard_output
from mmopt.experiments._output.manuscript.references import citation
from mmopt.experiments._study.planning.study_file import bundled_studies
from mmopt.experiments._study.planning.suites import all_suites
from mmopt.experiments._study.published.sources import (
    USUAL_ACCURACY,
    Quoted,
    all_quoted,
    all_stored,
    shortfalls,
    stored_index,
)

_PROBLEM_HEADER = ["Problem", "", "D", "Optima", "Budget"]


def print_available() -> None:
    algorithms = [(name, (inspect.getdoc(cls) or "").partition("\n")[0]) for name, cls in builtin_optimizers().items()]
    print_rows(["Algorithm", ""], [*algorithms, *((name, "From an installed package.") for name in plugin_names())])
    print_rows(_PROBLEM_HEADER, [row for suite in all_suites() for row in suite.listing()])
    studies = [(name, tomllib.loads(path.read_text("utf-8"))["title"]) for name, path in bundled_studies().items()]
    print_rows(["Study", ""], studies)
    console = standard_output()
    print_prose(console, "`mmopt list NAME` shows an algorithm's settings.")
    print_prose(console, "`mmopt list published` shows the published results that --against can quote.")
    print_prose(console, f"{listed([suite.name for suite in all_suites()])} each name a whole suite.")
    for suite in all_suites():
        if suite.naming_help:
            print_prose(console, suite.naming_help)


def print_published(columns: Sequence[Quoted]) -> None:
    console = standard_output()
    print_prose(console, "Results on all the problems of CEC 2013, or of the NES suite, at the official budgets.")
    for source in dict.fromkeys(quoted.source for quoted in columns):
        console.print()
        print_prose(console, source.reference, "bold")
        print_prose(console, f"{source.runs} runs. {source.conditions}")
        console.print()
        rows = []
        for quoted in columns:
            if quoted.source is not source:
                continue
            name = f"{quoted.name} ({quoted.year})" if quoted.year else quoted.name
            accuracies = ", ".join(map(shown_accuracy, quoted.accuracies)) if quoted.has("peak_ratio") else "its own"
            rows.append((quoted.key.lower(), name, accuracies, f"{_mean_ratio(quoted):.3f}"))
        mean = "Mean PR at 1e-4" if source.suite == "cec2013" else "Mean RR"
        print_rows(["Name", "Algorithm", "Accuracies", mean], rows)
    print_prose(console, "To quote some, give --against mommop,ande,gamede to `mmopt run`, `report` or `compare`.")


def _mean_ratio(quoted: Quoted) -> float:
    metric = "peak_ratio" if quoted.has("peak_ratio") else "root_ratio"
    return statistics.fmean(quoted.values(metric, problem, [USUAL_ACCURACY]).mean() for problem in quoted.scores)


def _beside_published(optimizer: Optimizer) -> list[str]:
    """How the shipped runs of a built-in optimiser compare with its published results."""
    stored = next((column for column in all_stored() if column.method == plain_name(optimizer.name)), None)
    if stored is None:
        return []
    lines = [f"On CEC 2013 at accuracy 1e-4, our version has a mean peak ratio of {_mean_ratio(stored):.3f}."]
    facts = stored_index()[optimizer.name.lower()]
    changed = [key for key, value in facts["settings"].items() if value != repr(optimizer.settings[key])]
    if changed:
        lines.append(f"That is with the {listed(changed)} of the study journal, and not the default.")
    ours = {problem: stored.values("peak_ratio", problem, [USUAL_ACCURACY]) for problem in stored.scores}
    published = [column for column in all_quoted() if column.method == stored.method and column.has("peak_ratio")]
    for column in published:
        lines.append(f"The published figure is {_mean_ratio(column):.3f}, from {column.source.short}.")
        lines.append(
            f"Ours is clearly lower on {listed(shortfalls(ours, column, USUAL_ACCURACY), 20) or 'no problem'}."
        )
    return lines if published else [*lines, "We have no published figure for the whole suite."]


def print_settings(name: str) -> None:
    """What `mmopt list NAME` prints, for "published", a suite, an optimiser, or an algorithm that is only quoted."""
    key = plain_name(name)
    suites = {plain_name(suite.name): suite for suite in all_suites()}
    quoted = [column for column in all_quoted() if plain_name(column.name) == key]
    if key == "published":
        print_published([*all_quoted(), *all_stored()])
    elif key in suites:
        print_rows(_PROBLEM_HEADER, suites[key].listing())
        print_prose(standard_output(), suites[key].naming_help)
    elif quoted and key not in map(plain_name, [*builtin_optimizers(), *plugin_names()]):
        print_prose(standard_output(), f"{quoted[0].name} is not built in, but its published results can be quoted.")
        print_published(quoted)
    else:
        _print_optimizer(name)


def _print_optimizer(name: str) -> None:
    optimizer = build_optimizer(find_optimizer(name))
    declared = declared_settings(type(optimizer))
    rows = []
    for key, value in optimizer.settings.items():
        setting = declared.get(key)
        text = ""
        if isinstance(setting, Setting):
            text = setting.doc
            if setting.choices:
                text += f" One of: {', '.join(setting.choices)}."
            if setting.tune:
                text += f" Tuning range: {setting.tune}."
        rows.append((key, repr(value), text))
    summary = (type(optimizer).__doc__ or "").partition("\n")[0]
    print_prose(standard_output(), f"{optimizer.name}: {summary}\n" if summary else f"{optimizer.name}\n")
    if reference := citation(type(optimizer)):
        print_prose(standard_output(), f"Cite: {reference}\n")
        if comparison := _beside_published(optimizer):
            print_prose(standard_output(), f"{' '.join(comparison)}\n")
    if rows:
        print_rows(["Setting", "Default", ""], rows)
    else:
        print("It has no settings.")


def print_rows(header: list[str], rows: Iterable[Sequence[Any]]) -> None:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for title in header:
        table.add_column(Text(title), overflow="fold")
    for row in rows:
        table.add_row(*(Text(f"{cell:,}" if isinstance(cell, int) else cell) for cell in row))
    standard_output().print(table, "")
