"""The published results, their sources and conditions, and finding them by name. Nothing here loads pandas."""

import csv
import functools
import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from mmopt._errors import InputError, nearest_spelling
from mmopt._registry import plain_name
from mmopt._scores.counts import shown_accuracy
from mmopt.experiments._messages import listed
from mmopt.experiments._study.planning.checks import as_list

MARK = " (quoted)"  # It ends the label of a quoted column.
METRICS = {"peak_ratio": "peak_ratio", "success": "success_rate"}  # The columns of runs.csv, and of the data files.


@dataclass(frozen=True)
class Source:
    """A publication. All three have the twenty problems of CEC 2013, with the official budgets."""

    key: str  # The stem of its data file.
    short: str  # For captions.
    reference: str
    conditions: str
    runs: int
    decimals: int = 3


SOURCES = (
    Source(
        "yang2017",
        "Yang et al. (2017)",
        "Q. Yang, W.-N. Chen, Z. Yu, T. Gu, Y. Li, H. Zhang and J. Zhang, Adaptive multimodal continuous ant colony "
        "optimization, IEEE Transactions on Evolutionary Computation 21(2), 2017; Tables SXI to SXV of the supplement.",
        "The populations were 80 on problems 1 to 5, 100 on 6 and 10, 300 on 7 to 9, and 200 on 11 to 20. The authors "
        "proposed LAMC-ACO and LAMS-ACO, and ran the other methods themselves.",
        runs=51,
    ),
    Source(
        "jiang2023",
        "Jiang et al. (2023)",
        "Y. Jiang, Z.-H. Zhan, K. C. Tan and J. Zhang, Optimizing niche center for multimodal optimization problems, "
        "IEEE Transactions on Cybernetics 53(4), 2023; Tables I and II.",
        "The authors proposed and ran NCD-DE, and took the other figures from earlier papers. We do not know the "
        "populations.",
        runs=51,
    ),
    Source(
        "competitions",
        "the niching competitions' entries",
        "Entries to the niching competitions of 2016 to 2020, from the organisers' repository, mikeagn/CEC2013.",
        "The entrants made the runs, and `mmopt score` computed these figures from their files.",
        runs=50,
    ),
)


@dataclass(frozen=True, eq=False)
class Quoted:
    """One algorithm's published means."""

    name: str  # As it is shown, which --rename can change.
    source: Source
    year: str  # That of its competition, or "".
    # For each (problem, accuracy), the mean of each of `METRICS`.
    means: Mapping[tuple[str, float], Mapping[str, float]] = field(repr=False)

    @property
    def label(self) -> str:
        return self.name + MARK

    @property
    def problems(self) -> list[str]:
        return list(dict.fromkeys(problem for problem, _ in self.means))

    @property
    def accuracies(self) -> list[float]:
        return sorted({accuracy for _, accuracy in self.means}, reverse=True)

    def mean(self, metric: str, problem: str, accuracies: Sequence[float]) -> float:
        """The published mean, averaged over the accuracies."""
        return math.fsum(self.means[problem, accuracy][metric] for accuracy in accuracies) / len(accuracies)


@functools.cache
def all_quoted() -> tuple[Quoted, ...]:
    found = []
    for source in SOURCES:
        means = defaultdict[tuple[str, str], dict[tuple[str, float], dict[str, float]]](dict)
        with Path(__file__).with_name(f"{source.key}.csv").open(encoding="utf-8", newline="") as file:
            for row in csv.DictReader(file):
                values = {metric: float(row[column]) for metric, column in METRICS.items()}
                problem, accuracy = f"cec2013-{row['problem']}", float(row["accuracy"])
                means[row["algorithm"], row.get("year", "")][problem, accuracy] = values
        found += [Quoted(name, source, year, table) for (name, year), table in means.items()]
    return tuple(found)


def find_quoted(against: str | Iterable[str] | None) -> list[Quoted]:
    """The published results that `against` names: a list, or text with commas. "none" names none."""
    by_name = {plain_name(quoted.name): quoted for quoted in all_quoted()}
    found = []
    for given in [] if against is None else as_list(against):
        if not isinstance(given, str):
            raise InputError(f"against takes names from `mmopt list published`, such as 'mommop', not {given!r}.")
        for name in as_list(given):
            key = plain_name(name.removesuffix(MARK))
            if key in by_name:
                found.append(by_name[key])
            elif key != "none":
                hint = nearest_spelling(name, [quoted.name for quoted in all_quoted()])
                raise InputError(f"There are no published results of {name!r}.{hint} See `mmopt list published`.")
    return list(dict.fromkeys(found))


def check_published(columns: Sequence[Quoted], problems: Collection[str], accuracies: Sequence[float]) -> None:
    """Refuse a problem or an accuracy that a source lacks, and say what it has."""
    for quoted in columns:
        has = quoted.problems
        if lacking := [problem for problem in problems if problem not in has]:
            raise InputError(
                f"The published results of {quoted.name}, from {quoted.source.short}, cover the {len(has)} problems "
                f"of CEC 2013 ({has[0]} to {has[-1]}), but not {listed(lacking, 4)}. Choose among those problems "
                "(with --problems on `run` and `report`), or quote nothing."
            )
    shortfalls = [quoted for quoted in columns if not set(accuracies) <= set(quoted.accuracies)]
    if shortfalls:
        quoted = shortfalls[0]
        lacking = [shown_accuracy(limit) for limit in accuracies if limit not in quoted.accuracies]
        has = [shown_accuracy(limit) for limit in quoted.accuracies]
        # Every source has 1e-4, which is the usual accuracy in papers.
        raise InputError(
            f"The published results of {quoted.name}, from {quoted.source.short}, are at the "
            f"{'accuracies' if has[1:] else 'accuracy'} {listed(has)} only, not at {listed(lacking)}. "
            f"Give --accuracy 1e-4 (accuracy=1e-4), or leave out {listed([quoted.name for quoted in shortfalls])}."
        )


def checked_against(
    against: str | Iterable[str] | None, problems: Collection[str], accuracies: Sequence[float]
) -> list[str]:
    """The names in `against` as a plan stores them, once it is known that their sources have what a study needs."""
    columns = find_quoted(against)
    check_published(columns, problems, accuracies)
    return [quoted.name for quoted in columns]


def attribution(columns: Sequence[Quoted]) -> str:
    """A sentence that says where each quoted column comes from."""
    by_source = defaultdict[Source, list[str]](list)
    for quoted in columns:
        by_source[quoted.source].append(quoted.name)
    parts = [
        f"{listed(names, len(names))} from {source.short}, {source.runs} runs" for source, names in by_source.items()
    ]
    return f"Quoted, not run here: {'; '.join(parts)}."
