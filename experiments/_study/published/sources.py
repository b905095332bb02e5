"""Results that were not made in the user's study: published ones, and the shipped runs of the built-in optimisers.

docs/published.md gives the format of the files. Nothing here loads pandas.
"""

import csv
import functools
import gzip
import json
import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from mmopt._errors import InputError, nearest_spelling
from mmopt._registry import plain_name
from mmopt._scores.counts import ACCURACIES, shown_accuracy
from mmopt._types import Floats
from mmopt.experiments._messages import listed
from mmopt.experiments._study.planning.checks import as_list
from mmopt.experiments._study.planning.plan import ProblemFacts
from mmopt.experiments._study.planning.suites import find_suite

MARK, STORED_MARK = " (quoted)", " (stored)"  # They end the labels of the two kinds of column.
STORED_PREFIX = "stored:"
STORED_FOLDER = Path(__file__).with_name("stored")
# The published names that differ from those of the built-in optimisers. Our RS-CMSA is the later RS-CMSA-ESII.
_BUILT_IN_NAMES = {"CDE": "crowding-de", "HillVallEA19": "hillvallea", "RS-CMSA-ESII": "rs-cmsa", "RS-CMSA": ""}
USUAL_ACCURACY = 1e-4  # Rivals are checked at the study's accuracy that is nearest to this.
# A rival is weak if its mean is below another figure by both this gap and so many standard errors. The shipped runs
# need a wider gap than published ones, since settings that are just as usual can move a score by that much.
PUBLISHED_GAP, _STORED_GAP, _STANDARD_ERRORS = 0.1, 0.3, 3

# For each problem and column of runs.csv, a row for each run and a column for each accuracy, with NaN where there is
# no figure. A source that has only means has one row.
Scores = Mapping[str, Mapping[str, Floats]]


@dataclass(frozen=True, eq=False)
class Source:
    """A publication, or the shipped runs. Each has all the problems of its suite, with the official budgets."""

    key: str  # The stem of its data file.
    short: str  # For captions.
    reference: str
    conditions: str
    runs: int
    cited_as: str  # Its key in the bibliography.
    suite: str = "cec2013"
    decimals: int = 3
    # How its figures differ in kind from ours, on one problem or else under "". {} stands for the problem's label.
    differences: Mapping[str, str] = field(default_factory=dict)


SOURCES = (
    Source(
        "yang2017",
        "Yang et al. (2017)",
        "Q. Yang, W.-N. Chen, Z. Yu, T. Gu, Y. Li, H. Zhang and J. Zhang, Adaptive multimodal continuous ant colony "
        "optimization, IEEE Transactions on Evolutionary Computation 21(2), 2017; Tables SXI to SXV of the supplement.",
        "The populations were 80 on problems 1 to 5, 100 on 6 and 10, 300 on 7 to 9, and 200 on 11 to 20. The authors "
        "proposed LAMC-ACO and LAMS-ACO, and ran the other methods themselves.",
        runs=51,
        cited_as="yang2017aco",
    ),
    Source(
        "jiang2023",
        "Jiang et al. (2023)",
        "Y. Jiang, Z.-H. Zhan, K. C. Tan and J. Zhang, Optimizing niche center for multimodal optimization problems, "
        "IEEE Transactions on Cybernetics 53(4), 2023; Tables I and II.",
        "The authors proposed and ran NCD-DE, and took the other figures from earlier papers. We do not know the "
        "populations.",
        runs=51,
        cited_as="jiang2023ncdde",
    ),
    Source(
        "competition_runs",
        "the niching competitions' entries",
        "Entries to the niching competitions of 2016 to 2020, from the organisers' repository, mikeagn/CEC2013.",
        "The entrants made the runs, and `mmopt score` counted the optima in each of their files.",
        runs=50,
        cited_as="cec2013entries",
    ),
    Source(
        "gong2020",
        "Gong et al. (2020)",
        "W. Gong, Y. Wang, Z. Cai and L. Wang, Finding multiple roots of nonlinear equation systems via a "
        "repulsion-based adaptive differential evolution, IEEE Transactions on Systems, Man, and Cybernetics: Systems "
        "50(4), 2020; Tables S-R-II and S-R-III of the supplement.",
        "The populations were 100, or 10 for I-HS. The authors proposed RADE, and ran the other methods themselves.",
        runs=100,
        cited_as="gong2020nes",
        suite="nes",
        decimals=4,
        differences={
            "": "The quoted figures score an archive of all the good points of a run, and ours only the solutions "
            "that it returned.",
            "nes-7": "The quoted figures count two of the three roots of {}, so ours count the same two here.",
            "nes-19": "The accuracy cannot separate the two roots of {}, so its scores show only that the valley "
            "between them was reached.",
        },
    ),
)


@dataclass(frozen=True, eq=False)
class Quoted:
    """One algorithm's results from a source."""

    key: str  # Its name in `against`.
    name: str  # As it is shown, which --rename can change.
    source: Source
    method: str  # The plain name of the optimiser, as of a built-in one.
    year: str = ""  # That of its competition.
    mark: str = MARK

    @property
    def label(self) -> str:
        return self.name + self.mark

    @property
    def is_stored(self) -> bool:
        return self.key.startswith(STORED_PREFIX)

    @property
    def scores(self) -> Scores:
        if self.is_stored:
            return _stored_scores(self.key.removeprefix(STORED_PREFIX))
        return _published_scores(self.source)[self.key][1]

    @property
    def has_runs(self) -> bool:
        return self.has("strict_peak_ratio")

    @property
    def has_more_runs(self) -> bool:
        """Whether a study takes only the first of its runs."""
        return self.is_stored and self.source.runs < stored_index()[self.key.removeprefix(STORED_PREFIX)]["runs"]

    @property
    def accuracies(self) -> list[float]:
        """Those at which it has figures. A suite that has its own accuracies serves any."""
        ratios = next(iter(self.scores.values())).get("peak_ratio")
        return [limit for k, limit in enumerate(ACCURACIES) if ratios is None or not np.isnan(ratios[0, k])]

    def settings(self, problem: str) -> Mapping[str, str]:
        """Those of a stored column."""
        return stored_settings(self.key.removeprefix(STORED_PREFIX), problem)

    def optima(self, problem: str) -> int:
        return _optima(self.source.suite)[problem]

    def has(self, metric: str) -> bool:
        return metric in next(iter(self.scores.values()))

    def values(self, metric: str, problem: str, accuracies: Sequence[float]) -> Floats:
        """Each run's score, or else the published mean, averaged over the accuracies."""
        table = self.scores[problem][metric][: self.source.runs]
        if table.shape[1] == 1:
            return table[:, 0]
        # Equal counts must give equal ratios, whatever the order of the sum, or a test would tell them apart.
        means = table[:, [ACCURACIES.index(limit) for limit in accuracies]].mean(axis=1)
        if self.has_runs and metric in ("peak_ratio", "strict_peak_ratio"):
            steps = len(accuracies) * self.optima(problem)
            return np.round(means * steps) / steps
        return means

    def curve(self, problem: str, accuracies: Sequence[float]) -> tuple[Floats, Floats, Floats] | None:
        """The evaluations, and the mean and deviation of the peak ratio there, if it is stored and has them."""
        curves = _stored_curves(self.key.removeprefix(STORED_PREFIX)) if self.is_stored else {}
        if problem not in curves:
            return None
        rows = curves[problem]
        means, deviations = (_at(rows, kind, accuracies).mean(axis=1) for kind in ("mean", "deviation"))
        return np.array([float(row["evaluations"]) for row in rows]), means, deviations


@functools.cache
def all_quoted() -> tuple[Quoted, ...]:
    found = []
    for source in SOURCES:
        for name, (year, _) in _published_scores(source).items():
            found.append(Quoted(name, name, source, plain_name(_BUILT_IN_NAMES.get(name, name)), year))
    return tuple(found)


@functools.cache
def stored_index() -> dict[str, dict[str, Any]]:
    """For each built-in optimiser that has shipped runs: its name, version, revision, runs and settings."""
    return json.loads((STORED_FOLDER / "index.json").read_text("utf-8"))


def stored_settings(key: str, problem: str) -> Mapping[str, str]:
    """The settings of an optimiser's shipped runs on one problem, as a `Cell` has them."""
    facts = stored_index()[key]
    return facts["settings"] | facts["per_problem"].get(problem, {})


@functools.cache
def all_stored() -> tuple[Quoted, ...]:
    found = []
    sources: dict[tuple[str, int], Source] = {}
    for key, facts in stored_index().items():
        source = sources.setdefault((facts["version"], facts["runs"]), _stored_source(facts["version"], facts["runs"]))
        found.append(Quoted(STORED_PREFIX + key, facts["name"], source, plain_name(key), mark=STORED_MARK))
    return tuple(found)


def _stored_source(version: str, runs: int) -> Source:
    return Source(
        "stored",
        f"mmopt {version}",
        f"The runs of the built-in optimisers that come with mmopt, made with its version {version}.",
        "They have the settings of the study journal, or else each optimiser's defaults.",
        runs=runs,
        cited_as="mmopt",
    )


def _rows(path: Path) -> list[dict[str, str]]:
    text = gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()
    return list(csv.DictReader(text.decode().splitlines()))


def _by(rows: list[dict[str, str]], column: str, prefix: str = "") -> dict[str, list[dict[str, str]]]:
    groups = defaultdict(list)
    for row in rows:
        groups[prefix + row[column]].append(row)
    return groups


def _at(rows: list[dict[str, str]], kind: str, accuracies: Sequence[float] = ACCURACIES) -> Floats:
    """The columns such as found_1e-3, shape (rows, accuracies)."""
    columns = [f"{kind}_{shown_accuracy(limit)}" for limit in accuracies]
    return np.array([[row[column] for column in columns] for row in rows], float)


@functools.cache
def _optima(suite: str) -> dict[str, int]:
    return {row.name: int(row.n_optima) for row in find_suite(suite).listing()}


@functools.cache
def _published_scores(source: Source) -> dict[str, tuple[str, Scores]]:
    """The year and the scores of each algorithm."""
    found = {}
    for name, rows in _by(_rows(Path(__file__).with_name(f"{source.key}.csv")), "algorithm").items():
        scores = {}
        for problem, own in _by(rows, "problem", f"{source.suite}-").items():
            scores[problem] = _scores_of_runs(own, problem) if "run" in own[0] else _scores_of_means(own, source)
        found[name] = rows[0].get("year", ""), scores
    return found  # type: ignore[return-value]


def _scores_of_means(rows: list[dict[str, str]], source: Source) -> dict[str, Floats]:
    own_scores = find_suite(source.suite).scores
    if own_scores:  # The files call a suite's first two scores peak_ratio and success_rate too.
        columns = zip(own_scores, ("peak_ratio", "success_rate"), strict=True)
        return {score.name: np.array([[float(rows[0][column])]]) for score, column in columns}
    ratios, rates = np.full((2, 1, len(ACCURACIES)), np.nan)
    for row in rows:
        place = ACCURACIES.index(float(row["accuracy"]))
        ratios[0, place], rates[0, place] = float(row["peak_ratio"]), float(row["success_rate"])
    return {"peak_ratio": ratios, "success": rates}


def _scores_of_runs(rows: list[dict[str, str]], problem: str) -> dict[str, Floats]:
    optima = _optima("cec2013")[problem]
    found = _at(rows, "found")
    strict = _at(rows, "strict")
    solutions = np.array([[row["solutions"]] for row in rows], float)
    scores = {
        "peak_ratio": found / optima,
        "success": (found == optima).astype(float),
        "strict_peak_ratio": strict / optima,
        "strict_success": (strict == optima).astype(float),
        "static_f1": 2 * found / (solutions + optima),
    }
    for metric in ("dynamic_f1", "convergence"):
        if f"{metric}_1e-1" in rows[0]:
            scores[metric] = _at(rows, metric)
    return scores


@functools.cache
def _stored_scores(key: str) -> Scores:
    rows = _by(_rows(STORED_FOLDER / f"{key}.csv.gz"), "problem", "cec2013-")
    return {problem: _scores_of_runs(own, problem) for problem, own in rows.items()}


@functools.cache
def _stored_curves(key: str) -> dict[str, list[dict[str, str]]]:
    return _by(_rows(STORED_FOLDER / f"{key}-curves.csv.gz"), "problem", "cec2013-")


def find_quoted(against: str | Iterable[str] | None, problems: Collection[str] = ()) -> list[Quoted]:
    """The results that `against` names: a list, or text with commas. "none" names none.

    Where two sources have an algorithm of one name, the one that has `problems` is meant.
    """
    if against is None:
        return []
    found = []
    for given in as_list(against):
        if not isinstance(given, str):
            raise InputError(f"against takes names from `mmopt list published`, such as 'mommop', not {given!r}.")
        for name in as_list(given):
            key = plain_name(name.removesuffix(MARK))
            if key == "none":
                continue
            known = all_stored() if key.startswith(STORED_PREFIX) else all_quoted()
            matching = [quoted for quoted in known if plain_name(quoted.key) == key]
            if not matching:
                hint = nearest_spelling(name, [quoted.key for quoted in known])
                kind = "shipped runs" if key.startswith(STORED_PREFIX) else "published results"
                raise InputError(f"There are no {kind} of {name!r}.{hint} See `mmopt list published`.")
            found.append(max(matching, key=lambda quoted: len(quoted.scores.keys() & set(problems))))
    return list(dict.fromkeys(found))


def names_to_quote(problems: Iterable[ProblemFacts]) -> list[str]:
    """A user's own problem is not the published one, even under the same name."""
    return [problem.name if problem.builtin else f"your own {problem.name}" for problem in problems]


def check_published(columns: Sequence[Quoted], problems: Collection[str], accuracies: Sequence[float]) -> None:
    """Refuse a problem or an accuracy that a source lacks, and say what it has."""
    for quoted in columns:
        has = list(quoted.scores)
        lacking = [problem for problem in problems if problem not in quoted.scores]
        if lacking:
            raise InputError(
                f"{_described(quoted)} cover the {len(has)} problems of {find_suite(quoted.source.suite).title} "
                f"({has[0]} to {has[-1]}), but not {listed(lacking, 4)}. Choose among those problems "
                "(with --problems on `run` and `report`), or quote nothing."
            )
    unfit = [quoted for quoted in columns if not set(accuracies) <= set(quoted.accuracies) and quoted.has("peak_ratio")]
    if unfit:
        quoted = unfit[0]
        lacking = [shown_accuracy(limit) for limit in accuracies if limit not in quoted.accuracies]
        has = [shown_accuracy(limit) for limit in quoted.accuracies]
        # Every source has 1e-4, which is the usual accuracy in papers.
        raise InputError(
            f"{_described(quoted)} are at the {'accuracies' if len(has) > 1 else 'accuracy'} {listed(has)} only, not "
            f"at {listed(lacking)}. Give --accuracy 1e-4 (accuracy=1e-4), or leave out "
            f"{listed([quoted.name for quoted in unfit])}."
        )


def _described(quoted: Quoted) -> str:
    kind = "shipped runs" if quoted.is_stored else "published results"
    return f"The {kind} of {quoted.name}, from {quoted.source.short},"


def shortfalls(ours: dict[str, Floats], other: Quoted, accuracy: float, metric: str = "peak_ratio") -> list[str]:
    """The problems on which the runs' scores are below another column's by more than sampling error explains."""
    problems = []
    for problem, values in ours.items():
        if problem not in other.scores:
            continue
        mean = float(other.values(metric, problem, [accuracy]).mean())
        # Few runs may all agree by chance, so the variance is at least that of optima which are found independently.
        share = (mean + values.mean()) / 2
        variance = max(values.var(ddof=1) if len(values) > 1 else 0, share * (1 - share) / other.optima(problem))
        error = math.sqrt(variance / len(values) + variance / other.source.runs)
        if mean - values.mean() > max(_STORED_GAP if other.is_stored else PUBLISHED_GAP, _STANDARD_ERRORS * error):
            problems.append(problem)
    return problems


def attribution(columns: Sequence[Quoted]) -> str:
    """Sentences that say where each column comes from."""
    names: dict[tuple[bool, str, int], list[str]] = {}
    for quoted in columns:
        names.setdefault((quoted.is_stored, quoted.source.short, quoted.source.runs), []).append(quoted.name)
    sentences = []
    for kind, opening in ((False, "Quoted, not run here"), (True, "Stored runs of mmopt's implementations")):
        parts = []
        for (is_stored, source, runs), own in names.items():
            if is_stored == kind:
                parts.append(f"{listed(own, len(own))} from {source}, {runs} runs")
        if parts:
            sentences.append(f"{opening}: {'; '.join(parts)}.")
    return " ".join(sentences)
