"""The result tables of the 2013 competition: 20 problems down, five accuracies across, means of 50 runs."""

import math
import re
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from mmopt._errors import InputError
from mmopt._scores.counts import ACCURACIES
from mmopt.experiments._compare.tables.numbers import is_number, parse_numbers
from mmopt.experiments._files import read_text

_NAME = re.compile(r"(?:(.+)[_-])?(PR|SR)\.(dat|txt|csv|tsv)", re.IGNORECASE)
_PROBLEMS = 20
_METRICS = {"PR": "peak_ratio", "SR": "success"}


def is_2013_table(path: Path) -> bool:
    """Whether it has such a name and no header. Unless the name ends in .dat, it must have the right shape too."""
    name = _NAME.fullmatch(path.name)
    if name is None or not path.is_file():
        return False
    rows = [cells for _, cells in _rows(path)]
    shaped = len(rows) == _PROBLEMS and all(len(cells) == len(ACCURACIES) for cells in rows)
    return bool(shaped or name[3].lower() == "dat") and (not rows or any(map(is_number, rows[0][:1])))


def metric_of_2013_table(path: Path) -> str:
    return _METRICS[_NAME.findall(path.name)[0][1].upper()]


def other_metrics(sources: Sequence[object], metric: str) -> list[Path]:
    """The tables of another metric, such as Ant_SR.dat, if the table of this one stands beside each."""
    tables = [source for source in sources if isinstance(source, Path) and is_2013_table(source)]
    have_metric = {(path.parent, _algorithm(path)) for path in tables if metric_of_2013_table(path) == metric}
    others = [path for path in tables if metric_of_2013_table(path) != metric]
    return [path for path in others if (path.parent, _algorithm(path)) in have_metric]


def _algorithm(path: Path) -> str:
    return _NAME.findall(path.name)[0][0] or path.resolve().parent.name


def read_2013_table(path: Path, metric: str, accuracies: list[float]) -> pd.DataFrame:
    algorithm = _algorithm(path)
    own = metric_of_2013_table(path)
    if own != metric:
        raise InputError(f"{path} holds the metric {own}, not {metric}. Leave it out, or give its table of {metric}.")
    if not set(accuracies) <= set(ACCURACIES):
        raise InputError(f"{path} has only the accuracies 1e-1, 1e-2, 1e-3, 1e-4 and 1e-5. Choose with --accuracy.")
    means = []
    for number, cells in _rows(path):
        if len(cells) != len(ACCURACIES):
            raise InputError(
                f"{path}, line {number}, has {len(cells)} numbers; a 2013 table has five, one an accuracy."
            )
        row = parse_numbers(cells, lambda k, n=number: f"{path}, line {n}, column {k + 1}", None)  # type: ignore[misc]
        means.append(math.fsum(row[ACCURACIES.index(accuracy)] for accuracy in accuracies) / len(accuracies))
    if len(means) != _PROBLEMS:
        raise InputError(f"{path} has {len(means)} rows; a 2013 table has 20, one a problem.")
    problems = [f"cec2013-{number}" for number in range(1, _PROBLEMS + 1)]
    return pd.DataFrame({"algorithm": algorithm, "problem": problems, "run": None, "value": means, "source": str(path)})


def _rows(path: Path) -> list[tuple[int, list[str]]]:
    """The first lines, with their numbers. A comma parts cells unless it is the decimal mark."""
    rows = []
    for number, line in enumerate(read_text(path).split("\n", 1000)[:1000], 1):
        decimal_commas = "." not in line and (";" in line or " " in " ".join(line.split()))
        if cells := re.findall(r"[^\s;]+", line if decimal_commas else line.replace(",", " ")):
            rows.append((number, cells))
    return rows
