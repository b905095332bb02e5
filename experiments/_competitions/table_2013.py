"""The result tables of the 2013 competition: 20 problems down, five accuracies across, means of 50 runs."""

import math
import re
from pathlib import Path

import pandas as pd

from mmopt._errors import InputError
from mmopt._scores.counts import ACCURACIES
from mmopt.experiments._io.decoding import read_text
from mmopt.experiments._tables.numbers import parse_numbers

_NAME = re.compile(r"(.+)_(PR|SR)\.dat", re.IGNORECASE)
_METRICS = {"PR": "peak_ratio", "SR": "success"}


def is_2013_table(path: Path) -> bool:
    return _NAME.fullmatch(path.name) is not None


def read_2013_table(path: Path, metric: str, accuracies: list[float]) -> pd.DataFrame:
    algorithm, kind = _NAME.findall(path.name)[0]
    if _METRICS[kind.upper()] != metric:
        raise InputError(f"{path} holds the metric {_METRICS[kind.upper()]}, not {metric}. Choose with --metric.")
    if not set(accuracies) <= set(ACCURACIES):
        raise InputError(f"{path} has only the accuracies 1e-1, 1e-2, 1e-3, 1e-4 and 1e-5. Choose with --accuracy.")
    means = []
    for number, line in enumerate(read_text(path).split("\n"), 1):
        if cells := re.findall(
            r"[^\s;]+", line.replace(",", " ") if "." in line or " " not in " ".join(line.split()) else line
        ):
            if len(cells) != len(ACCURACIES):
                raise InputError(
                    f"{path}, line {number}, has {len(cells)} numbers; a 2013 table has five, one an accuracy."
                )
            row = parse_numbers(list(cells), lambda k, n=number: f"{path}, line {n}, column {k + 1}", None)  # type: ignore[misc]
            means.append(math.fsum(row[ACCURACIES.index(accuracy)] for accuracy in accuracies) / len(accuracies))
    if len(means) != 20:
        raise InputError(f"{path} has {len(means)} rows; a 2013 table has 20, one a problem.")
    problems = [f"cec2013-{number}" for number in range(1, 21)]
    return pd.DataFrame({"algorithm": algorithm, "problem": problems, "run": None, "value": means, "source": str(path)})
