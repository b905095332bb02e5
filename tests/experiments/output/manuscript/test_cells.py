"""Every cell of every kind of table, in LaTeX and in the workbook, against SciPy and plain formulas."""

import contextlib
import csv
import functools
import gzip
import itertools
import math
import re
import sqlite3
from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy import stats

import mmopt
from mmopt.experiments import Results, Study
from mmopt.experiments._output.formats.table import Cell
from mmopt.experiments._output.manuscript.conditions import _bounds, _span
from mmopt.experiments._output.manuscript.results import score_cell
from mmopt.experiments._output.manuscript.variants import value_text
from mmopt.experiments._study.planning.suites import find_problem
from mmopt.experiments._study.published.sources import STORED_FOLDER
from mmopt.experiments._study.store.stored_study import StoredStudy

pytestmark = pytest.mark.slow

# From the technical report of CEC 2013: the title, dimension, bounds, number of optima and niche radius.
CEC2013 = {
    1: ("five-uneven-peak trap", 1, "[0, 30]", 2, 0.01),
    2: ("equal maxima", 1, "[0, 1]", 5, 0.01),
    4: ("Himmelblau", 2, "[-6, 6]", 4, 0.01),
    5: ("six-hump camel back", 2, "[-1.9, 1.9] × [-1.1, 1.1]", 2, 0.5),
    6: ("Shubert", 2, "[-10, 10]", 18, 0.5),
    7: ("Vincent", 2, "[0.25, 10]", 36, 0.2),
    8: ("Shubert", 3, "[-10, 10]", 81, 0.5),
    10: ("modified Rastrigin", 2, "[0, 1]", 12, 0.01),
}
PEAKS = [f"cec2013-{number}" for number in CEC2013]
SYSTEMS = ["nes-2", "nes-3", "nes-7"]
CASES = [f"cec2026-{f}-i{i}-d{d}" for d in (2, 5) for f in (1, 2, 3) for i in range(1, 7)]
ACCURACIES = {"1e-02": [1e-2], "1e-04": [1e-4], "mean": [1e-2, 1e-4]}
QUOTED = ["MOMMOP (quoted)", "HillVallEA18 (quoted)", "NCDE (stored)"]


@functools.cache
def optima_in(lower, upper, names):
    problems = [find_problem(name) for name in names]
    return [np.array(p.optima) for p in problems if (tuple(p.lower), tuple(p.upper)) == (lower, upper)]


class Finder(mmopt.Optimizer):
    """Returns a share of the known optima, slightly displaced. The share depends on the problem."""

    skill = 0.8
    tilt = 0.0

    def search(self, objective, rng):
        names = next(some for some in (PEAKS, SYSTEMS, CASES) if self.in_box(objective, some))
        optima = max(self.in_box(objective, names), key=lambda x: objective(x).min())
        x = optima[rng.random(len(optima)) < self.skill + self.tilt * np.cos(len(optima))]
        x = np.vstack([x + rng.normal(size=x.shape) * 10 ** rng.uniform(-8, -2, (len(x), 1)), objective.lower + 0.123])
        x = np.clip(x, objective.lower, objective.upper)
        objective(np.tile(x[-1], (rng.integers(100, 200), 1)))
        objective(x)
        objective.show(x)
        return x

    def in_box(self, objective, names):
        return optima_in(tuple(objective.lower), tuple(objective.upper), tuple(names))


class Rival(Finder):
    skill = 0.7
    tilt = 0.6


class Weak(Finder):
    skill = 0.2


class Left(mmopt.Optimizer):
    """Returns the left minimum of `well`, and by chance the right one."""

    chance = 0.5

    def search(self, objective, rng):
        x = np.array([[-1.0, 0.5], [1.0, 0.5]])[: 1 + (rng.random() < self.chance)]
        objective(x)
        return x


def well(x):
    return (x[0] ** 2 - 1) ** 2 + (x[1] - 0.5) ** 2 + 3


STUDIES = {
    "peaks": {
        "algorithms": [
            {"name": Rival},
            {"name": Finder, "label": "Ours"},
            {"name": Weak, "per_problem": {"cec2013-1..5": {"skill": 0.123456}}},
            {"name": Finder, "label": "Lean", "settings": {"skill": 0.3}},
            {"name": Rival, "label": "Ours-b", "settings": {"skill": 0.8, "tilt": -0.4}},
        ],
        "problems": PEAKS,
        "accuracy": ACCURACIES["mean"],
        "control": "Ours",
        "against": "mommop,hillvallea18,stored:ncde",
    },
    "grids": {
        "algorithms": [
            {"name": Finder, "label": "One", "grid": {"skill": [0.5, 0.1, 1.0]}},
            {"name": Rival, "label": "Two", "grid": {"skill": [0.1, 0.7], "tilt": [0.3, 0.6]}},
        ],
        "problems": PEAKS[:3],
    },
    "nes": {"algorithms": [Finder, Weak], "problems": SYSTEMS, "against": "rade"},
    "cases": {"algorithms": [Finder, Weak], "problems": CASES, "runs": 1, "budget": 700},
    "well": {
        "algorithms": {"Half": Left(), "Both": Left(chance=1)},
        "problems": [mmopt.Problem(well, [(-2, 2), (-1, 3)], name="well")],
    },
}


class Paper:
    """A study's runs, and its manuscript as a reader sees it."""

    def __init__(self, results, folder, **options):
        self.results, self.folder = results, folder
        results.manuscript(folder, figures=False, columns=1, **options)
        self.book = openpyxl.load_workbook(folder / "tables.xlsx")

    def text(self, name):
        return " ".join(plain((self.folder / f"{name}.tex").read_text("utf-8")).split())

    def check(self, name, header, rows):
        """`header` has each column's titles. A cell of `rows` is text, or a `Number`."""
        for titles, body in (latex_cells(self.folder / f"tables/{name}.tex"), sheet_cells(self.book[name])):
            assert [title.replace(" ", "") for title in titles] == [title.replace(" ", "") for title in header]
            assert len(body) == len(rows)
            for printed, expected in zip(body, rows, strict=True):
                assert expected == printed


@pytest.fixture(scope="module")
def papers(tmp_path_factory):
    @functools.cache
    def paper(name):
        folder = tmp_path_factory.mktemp(name)
        results = Study(**{"runs": 6, "budget": 500} | STUDIES[name]).run(folder, jobs=1, report=False)
        return Paper(results, folder / "paper")

    return paper


# Reading what was printed. A cell is text, with a star before it if it is in bold and with its mark after it.

SYMBOLS = {"approx": "≈", "times": "×", "pm": "±", "chi": "χ", "Delta": "Δ", "textgreater": ">", "textless": "<"}


def plain(latex):
    text = re.sub(r"\\phantom\{.*?\}", "", latex).replace(r"\textbf", "*").replace("--", "–")
    text = re.sub(r"\\([A-Za-z]+)", lambda match: SYMBOLS.get(match[1], match[0]), text)
    return re.sub(r"[{}$]", "", text).replace("×10^", "e").replace("10^", "1e").replace("^2", "²")


def latex_cells(path):
    lines = re.search(r"\\toprule\n(.*)\\bottomrule", path.read_text("utf-8"), re.DOTALL)[1].splitlines()
    rows = []
    for line in lines:
        if line.endswith(r"\\"):
            line = re.sub(r"\\multicolumn\{(\d+)\}\{c(?:@\{\})?\}(\{[^&]*\})", spanned, line.removesuffix(r"\\"))
            rows.append([plain(cell).strip() for cell in line.split("&")])
    depth = sum(line.endswith(r"\\") for line in lines[: lines.index(r"\midrule")])
    body = []
    for row in rows[depth:]:
        if any(row[1:]):
            body.append(row)
        else:  # A long label takes two lines.
            body[-1][0] += f" {row[0]}"
    return ["".join(column) for column in zip(*rows[:depth], strict=True)], body


def spanned(match):
    return match[2] + "&" * (int(match[1]) - 1)


def sheet_cells(sheet):
    depth = int(sheet.freeze_panes[1:]) - 2
    rows = [list(map(sheet_text, row)) for row in sheet.iter_rows(min_row=2, max_row=sheet.max_row - 1)]
    columns = []
    for column in zip(*rows, strict=True):
        if columns and set(column) <= set("+≈=-") | {""}:  # Marks have a column of their own.
            columns[-1] = [number + mark for number, mark in zip(columns[-1], column, strict=True)]
        else:
            columns.append(column)
    titles = ["".join(column[:depth]).replace("*", "") for column in columns]
    return titles, [list(row) for row in zip(*columns, strict=True)][depth:]


def sheet_text(cell):
    text = cell.value or ""
    if cell.data_type == "n" and cell.value is not None:
        decimals = len(cell.number_format.partition(".")[2].partition("E")[0])
        text = format(cell.value, f".{decimals}e" if "E" in cell.number_format else f",.{decimals}f")
    text = text.translate(str.maketrans("−⁻⁰¹³⁴⁵⁶⁷⁸⁹", "--013456789")).replace("10-²", "10-2")
    return "*" * bool(text and cell.font.b) + re.sub(r"^10-", "1e-", text)


@dataclass(eq=False)
class Number:
    """It equals a printed cell that rounds it to at least so many decimals, or to two digits and a power of ten."""

    value: float
    decimals: int = 3
    mark: str = ""
    bold: bool = False
    sign: str = ""

    def __eq__(self, cell):
        match = re.fullmatch(r"(\*?)(±?)([-+]?[\d,]+\.?(\d*)(?:e(-\d+))?)([-+≈=]?)", cell)
        if not match or (bool(match[1]), match[2], match[6]) != (self.bold, self.sign, self.mark):
            return False
        decimals = 1 - int(match[5]) if match[5] else len(match[4])
        error = abs(float(match[3].replace(",", "")) - self.value)
        return decimals >= self.decimals and error <= 0.5000001 * 10.0**-decimals

    __hash__ = None


def p_value(p):
    return Number(p, 4, bold=p < 0.05)


# The statistics, written out.


def scores(runs, metric):
    """Each run's score, by problem and algorithm."""
    return {key: own.to_numpy(float).round(12) for key, own in runs.groupby(["problem", "algorithm"])[metric]}


def mean_table(values, problems, algorithms, decimals=12):
    means = [[np.mean(values[problem, name]) for name in algorithms] for problem in problems]
    return pd.DataFrame(means, problems, algorithms).round(12).round(decimals)


def mann_whitney(ours, theirs):
    """The mark, the chance of winning and p."""
    chance = np.mean(np.sign(ours[:, None] - theirs)) / 2 + 0.5
    p = 1.0 if np.ptp(np.append(ours, theirs)) == 0 else stats.mannwhitneyu(ours, theirs).pvalue
    p = max(p, 2 / math.comb(len(ours) + len(theirs), len(ours)))  # No ordering of the runs is less likely.
    return "≈" if p >= 0.05 else "+" if chance > 0.5 else "-", chance, p


def marks_against(control, values):
    return {
        (problem, name): mann_whitney(values[problem, control], own)[0]
        for (problem, name), own in values.items()
        if name != control and len(own) > 1
    }


def tally(marks, name, control):
    """Wins, ties and losses. The control has the sum, if there are several rivals."""
    own = [mark for (_, rival), mark in marks.items() if name in (rival, control)]
    if not own or (name == control and len({rival for _, rival in marks}) == 1):
        return ""
    return "/".join(str(own.count(mark)) for mark in "+≈-") + " in all" * (name == control)


def is_best(values, name):
    return bool(values[name] == values.max() > values.min())


def average_ranks(means):
    return means.rank(axis=1, ascending=False).mean()


def rank_cell(means, name):
    return Number(average_ranks(means)[name], 2, bold=is_best(-average_ranks(means), name))


def finner(p):
    rising, adjusted = p.sort_values(), {}
    for place, (name, value) in enumerate(rising.items(), 1):
        adjusted[name] = max([1 - (1 - value) ** (len(p) / place), *adjusted.values()])
    return adjusted


def signed_rank(ours, theirs):
    """R+, R− and the p of all choices of signs."""
    gains = np.round(np.asarray(ours) - np.asarray(theirs), 10)
    gains = gains[gains != 0]
    ranks = stats.rankdata(abs(gains))
    sums = np.array([ranks @ signs for signs in itertools.product((0, 1), repeat=len(ranks))])
    plus, minus = ranks[gains > 0].sum(), ranks[gains < 0].sum()
    return plus, minus, min(1, 2 * np.mean(sums <= min(plus, minus)))


def label(problem):
    suite, number = problem.split("-")[:2]
    return {"cec2013": f"F{number}", "nes": f"F{number:0>2}", "cec2026": f"P{number}"}[suite]


def side_by_side(measures, problems, algorithms, marks, decimals=3, labels=label):
    """The header and the rows of the usual table. `measures` has the values under each title."""
    control, quoted = algorithms[0], [name for name in algorithms if name.endswith("(quoted)")]
    first, *others = [mean_table(values, problems, algorithms) for values in measures.values()]
    ranked, blank, rows = first.round(decimals) if quoted else first, [""] * len(others), []
    for problem in problems:
        rows.append([labels(problem)])
        for name in algorithms:
            mark, bold = marks.get((problem, name), ""), is_best(ranked.loc[problem], name)
            rows[-1].append(Number(first.at[problem, name], decimals, mark, bold))
            rows[-1] += [Number(means.at[problem, name], decimals) for means in others]
    footer = {"Mean": [], "+/≈/-": [], ">/=/<": [], "Rank": []}
    for name in algorithms:
        footer["Mean"] += [Number(means[name].mean(), decimals) for means in (first, *others)]
        footer["+/≈/-"] += [tally(marks, name, control), *blank]
        signs = list(np.sign(ranked[control] - ranked[name]))
        footer[">/=/<"] += ["/".join(str(signs.count(sign)) for sign in (1, 0, -1)) * (name in quoted), *blank]
        footer["Rank"] += [rank_cell(ranked, name), *blank]
    header = [""]
    for name in algorithms:
        header += [name + next(iter(measures)), *list(measures)[1:]]
    return header, rows + [[title, *cells] for title, cells in footer.items() if any(cells)]


# The study on CEC 2013, with a quoted mean, a champion's runs and shipped runs.

OWN = ["Rival", "Ours", "Weak", "Lean", "Ours-b"]
CONTROL_FIRST = ["Ours", "Rival", "Weak", "Lean", "Ours-b"]


@functools.cache
def data_file(name):
    path = STORED_FOLDER / name if name.endswith(".gz") else STORED_FOLDER.with_name(name)
    text = gzip.decompress(path.read_bytes()).decode() if name.endswith(".gz") else path.read_text("utf-8")
    return list(csv.DictReader(text.splitlines()))


def peak_scores(paper, metric, accuracies):
    """The study's own, and those in the data files that have the metric."""
    values = scores(paper.results.runs(accuracies), metric)
    champion = [row for row in data_file("competition_runs.csv") if row["algorithm"] == "HillVallEA18"]
    for number, (*_, optima, _) in CEC2013.items():
        problem, ends = f"cec2013-{number}", [f"1e{round(np.log10(limit))}" for limit in accuracies]
        if metric in ("peak_ratio", "success"):
            rows = [r for r in data_file("yang2017.csv") if (r["algorithm"], r["problem"]) == ("MOMMOP", str(number))]
            means = [float(r[metric.replace("ss", "ss_rate")]) for r in rows if float(r["accuracy"]) in accuracies]
            values[problem, QUOTED[0]] = np.array([np.mean(means)])
        for name, table in zip(QUOTED[1:], (champion, data_file("ncde.csv.gz")), strict=True):
            runs = pd.DataFrame([row for row in table if row["problem"] == str(number)])
            found = runs[[f"found_{end}" for end in ends]].to_numpy(float)
            known = {"peak_ratio": found / optima, "success": found == optima}
            known["static_f1"] = 2 * found / (runs[["solutions"]].to_numpy(float) + optima)
            if f"{metric}_1e-1" in runs:
                known[metric] = runs[[f"{metric}_{end}" for end in ends]].to_numpy(float)
            if metric in known:
                values[problem, name] = known[metric].mean(axis=1).round(12)
    return values


@pytest.mark.parametrize("name", ACCURACIES)
def test_peak_ratios_and_success_rates(papers, name):
    paper = papers("peaks")
    ratios, rates = (peak_scores(paper, metric, ACCURACIES[name]) for metric in ("peak_ratio", "success"))
    marks = marks_against("Ours", ratios)
    assert set(marks.values()) == set("+≈-")
    paper.check(f"pr_sr_{name}", *side_by_side({"PR": ratios, "SR": rates}, PEAKS, CONTROL_FIRST + QUOTED, marks))
    at = {"1e-02": "at accuracy 1e-2", "1e-04": "at accuracy 1e-4", "mean": "over the accuracies 1e-2 and 1e-4"}[name]
    assert f"{at}, 6 runs." in paper.text(f"tables/pr_sr_{name}")
    assert "the PR of Ours is significantly better than, not" in paper.text(f"tables/pr_sr_{name}")
    assert "two-sided Mann-Whitney test at 0.05" in paper.text(f"tables/pr_sr_{name}")


def test_ranks_and_their_tests(papers):
    paper = papers("peaks")
    values = peak_scores(paper, "peak_ratio", ACCURACIES["mean"])
    means, marks = mean_table(values, PEAKS, OWN + QUOTED), marks_against("Ours", values)
    ranks, (n, k) = average_ranks(means.round(3)), means.shape
    z = (ranks.drop("Ours") - ranks["Ours"]).abs() / np.sqrt(k * (k + 1) / (6 * n))
    post_hoc, signed = finner(z.map(lambda value: 2 * stats.norm.sf(value))), {}
    for name in z.index:
        pair = means.round(3) if name.endswith("(quoted)") else means
        signed[name] = signed_rank(pair["Ours"], pair[name])
    corrected, rows = finner(pd.Series({name: test[2] for name, test in signed.items()})), []
    for name in ranks.sort_values(kind="stable").index:
        rows.append([name, Number(means[name].mean()), rank_cell(means.round(3), name), tally(marks, name, "Ours")])
        if name == "Ours":
            rows[-1] += ["control", "", "", "", ""]
        else:
            rows[-1] += [Number(z[name], 2), p_value(post_hoc[name]), Number(signed[name][0], 1)]
            rows[-1] += [Number(signed[name][1], 1), p_value(corrected[name])]
    assert min(corrected.values()) < 0.1 < max(corrected.values())
    paper.check("ranks", ["", "Mean", "Rank", "+/≈/-", "Post-hoc z", "p", "Signed-rank R+", "R-", "p"], rows)

    text, friedman = paper.text("tables/ranks"), stats.friedmanchisquare(*means.round(3).to_numpy().T)
    chi2, df, p = re.search(r"χ² = (\S+), df = (\d+), p = (\S+)\. ", text).groups()
    assert [Number(friedman.statistic, 2), str(k - 1), Number(friedman.pvalue, 4)] == [chi2, df, p]
    assert "Finner's correction for the 7 comparisons with Ours" in text
    assert "over 8 problems" in text


def test_the_control_at_five_accuracies(papers):
    paper, columns = papers("peaks"), []
    for power in range(1, 6):
        means = paper.results.runs(10.0**-power).query("algorithm == 'Ours'").groupby("problem")
        columns += [means.peak_ratio.mean(), means.success.mean()]
    rows = [[label(problem), *(Number(column[problem]) for column in columns)] for problem in PEAKS]
    rows.append(["Mean", *(Number(column.mean()) for column in columns)])
    paper.check("control", ["", *(title for k in range(1, 6) for title in (f"1e-{k} PR", "SR"))], rows)
    assert "more than once" not in paper.text("tables/control")
    assert "F numbers" not in paper.text("tables/control")


def test_variants(papers):
    paper, variants = papers("peaks"), ["Lean", "Ours-b"]
    values = scores(paper.results.runs(), "peak_ratio")
    means, marks = mean_table(values, PEAKS, OWN), marks_against("Ours", values)
    p = finner(pd.Series({name: signed_rank(means["Ours"], means[name])[2] for name in variants}))
    rows = [["Ours", "(base)", Number(means["Ours"].mean()), "", "", ""]]
    for name, change in zip(variants, ["skill = 0.3", "other code, tilt = -0.4"], strict=True):
        mean = means[name].mean()
        rows.append([name, change, Number(mean), Number(mean - means["Ours"].mean())])
        rows[-1] += [tally(marks, name, "Ours"), p_value(p[name])]
    paper.check("ablation", ["Variant", "Change", "Mean", "Δ", "+/≈/-", "p"], rows)
    assert "Finner's correction for the 2 comparisons with Ours" in paper.text("tables/ablation")


def test_problems(papers):
    rows = []
    for number, (title, dimension, bounds, optima, radius) in CEC2013.items():
        rows.append([f"F{number}", title, str(dimension), bounds, str(optima), str(radius), "500"])
    papers("peaks").check("problems", ["", "Problem", "D", "Bounds", "Optima", "Radius", "Budget"], rows)
    assert "niche radius" in papers("peaks").text("tables/problems")
    assert "niche radius" not in papers("well").text("tables/problems")
    rows = [["well", "2", "[-2, 2] × [-1, 3]", "2 found", "500"]]
    papers("well").check("problems", ["", "D", "Bounds", "Optima", "Budget"], rows)
    rows = [[str(d), "[-5, 5]", "20", "700", "18"] for d in (2, 5)]
    papers("cases").check("problems", ["D", "Bounds", "Optima", "Budget", "Cases"], rows)


def test_settings(papers):
    rows = [
        ["Ours", "skill = 0.8, tilt = 0"],
        ["Rival", "skill = 0.7, tilt = 0.6"],
        ["Weak", "skill = (a), tilt = 0"],
        ["Lean", "as Ours, but skill = 0.3"],
        ["Ours-b", "as Rival, but skill = 0.8, tilt = -0.4"],
        ["NCDE (stored)", "population = (b), F = 0.9, CR = 0.1"],
    ]
    papers("peaks").check("settings", ["Algorithm", "Settings"], rows)
    notes = "(a) 0.1235 on F1, F2, F4, F5; 0.2 on F6–F8, F10. (b) 80 on F1, F2, F4, F5; 100 on F6, F10; 300 on F7, F8."
    assert notes in papers("peaks").text("tables/settings")
    rows = [
        ["One (grid of skill)", "skill = 0.1 / 0.5 / 1, tilt = 0"],
        ["Two (grid of skill and tilt)", "skill = 0.1 / 0.7, tilt = 0.3 / 0.6"],
    ]
    papers("grids").check("settings", ["Algorithm", "Settings"], rows)


def test_times(papers):
    paper = papers("peaks")
    runs = paper.results.runs()
    records = [record for _, some in StoredStudy(paper.results.folder).cells() for record in some]
    evaluating = {(r.algorithm, r.problem, r.run): r.facts["seconds_a_point"] * r.evaluations for r in records}
    runs["evaluating"] = [evaluating[key] for key in zip(runs.algorithm, runs.problem, runs.run, strict=True)]
    runs["dimension"] = runs.problem.map(lambda name: CEC2013[int(name.split("-")[1])][1])
    times, own_times = [], []
    for name in CONTROL_FIRST:
        own = runs[runs.algorithm == name]
        means = own.groupby("dimension")[["cpu_seconds", "evaluating"]].mean()
        times.append([name, *map(Number, means.cpu_seconds), Number(own.cpu_seconds.mean())])
        ratios = (means.cpu_seconds - means.evaluating) / means.evaluating
        own_times.append([name, *(Number(ratio, 1) for ratio in ratios.clip(lower=0))])
    paper.check("times", ["", "Dimension 1", "2", "3", "All"], times)
    paper.check("own_time", ["", "Dimension 1", "2", "3"], own_times)


def deviation_rows(values, algorithms, marks, control):
    means, rows = mean_table(values, PEAKS, algorithms, 3), []
    for problem in PEAKS:
        rows += [[label(problem)], [""]]
        for name in algorithms:
            runs, mark = values[problem, name], marks.get((problem, name), "").replace("≈", "=")
            rows[-2].append(Number(runs.mean(), 3, mark, is_best(means.loc[problem], name)))
            rows[-1].append(Number(runs.std(ddof=1), sign="±") if len(runs) > 1 else "")
    rows.append(["Win/tie/lose", *(tally(marks, name, control).removesuffix(" in all") for name in algorithms)])
    rows.append(["", *("in all" * (name == control) for name in algorithms)])
    counts = side_by_side({"": values}, PEAKS, [control, *QUOTED[:2]], {})[1][-2][2:]
    rows.append(["Higher/equal/lower", *[""] * len(OWN), *counts, ""])
    return [*rows, ["Rank", *(rank_cell(means, name) for name in algorithms)]]


@pytest.mark.parametrize("name", ACCURACIES)
def test_deviations_and_effect_sizes(papers, name):
    paper = papers("peaks")
    values = peak_scores(paper, "peak_ratio", ACCURACIES[name])
    rows = deviation_rows(values, OWN + QUOTED, marks_against("Ours", values), "Ours")
    paper.check(f"deviations_{name}", ["Problem", *OWN, *QUOTED], rows)
    rivals, rows = [*CONTROL_FIRST[1:], *QUOTED[1:]], []
    for problem in PEAKS:
        tests = [mann_whitney(values[problem, "Ours"], values[problem, rival]) for rival in rivals]
        rows.append([label(problem), *(Number(chance, 2, mark.replace("≈", "=")) for mark, chance, _ in tests)])
        rows.append(["", *(Number(p, 4) for *_, p in tests)])
    paper.check(f"effect_size_{name}", ["Problem", *rivals], rows)


def test_further_tests_of_the_ranks(papers):
    paper = papers("peaks")
    means = mean_table(peak_scores(paper, "peak_ratio", ACCURACIES["mean"]), PEAKS, OWN + QUOTED, 3)
    (n, k), ranks = means.shape, means.rank(axis=1, ascending=False)
    corrected = stats.friedmanchisquare(*means.to_numpy().T)
    chi2 = 12 * n / (k * (k + 1)) * ((ranks.mean() ** 2).sum() - k * (k + 1) ** 2 / 4)  # Demšar (2006).
    f = (n - 1) * chi2 / (n * (k - 1) - chi2)
    rows = [
        ["Friedman χ², corrected for ties", Number(corrected.statistic), "7", p_value(corrected.pvalue)],
        ["Friedman χ², uncorrected", Number(chi2), "7", p_value(stats.chi2.sf(chi2, 7))],
        ["Iman-Davenport F", Number(f), "7 and 49", p_value(stats.f.sf(f, 7, 49))],
    ]
    paper.check("friedman", ["Test", "Statistic", "df", "p"], rows)

    # García et al. (2010), and Conover (1999).
    aligned = stats.rankdata(-means.sub(means.mean(axis=1), axis=0).round(10)).reshape(n, k)
    t = (k - 1) * ((aligned.sum(axis=0) ** 2).sum() - k * n**2 * (k * n + 1) ** 2 / 4)
    t /= k * n * (k * n + 1) * (2 * k * n + 1) / 6 - (aligned.sum(axis=1) ** 2).sum() / k
    weights = stats.rankdata(np.ptp(means.to_numpy(), axis=1).round(10))
    s = weights[:, None] * (ranks.to_numpy() - (k + 1) / 2)
    b = (s.sum(axis=0) ** 2).sum() / n
    quade = (n - 1) * b / ((s**2).sum() - b)
    rows = []
    for name, column in zip(means, aligned.T, strict=True):
        rows.append([name, Number(column.mean(), 2), Number(np.average(ranks[name], weights=weights), 2)])
    rows += [["Statistic", Number(t), Number(quade)], ["df", "7", "7 and 49"]]
    rows.append(["p", p_value(stats.chi2.sf(t, 7)), p_value(stats.f.sf(quade, 7, 49))])
    paper.check("aligned_and_quade", ["Algorithm", "Aligned ranks", "Quade"], rows)


@pytest.mark.parametrize(("metric", "others"), [("static_f1", 2), ("dynamic_f1", 1), ("convergence", 1)])
def test_f1_and_convergence_speed(papers, metric, others):
    paper, algorithms, is_cost = papers("peaks"), OWN + QUOTED[-others:], metric == "convergence"
    values = peak_scores(paper, metric, [1e-4] if is_cost else ACCURACIES["mean"])
    means = mean_table(values, PEAKS, algorithms)
    gains, rows = -means if is_cost else means.round(3 if others == 2 else 12), []
    for problem in PEAKS:
        rows.append([label(problem)])
        for name in algorithms:
            rows[-1].append(Number(means.at[problem, name], 0 if is_cost else 3, "", is_best(gains.loc[problem], name)))
    paper.check(metric, ["Problem", *algorithms], [*rows, ["Rank", *(rank_cell(gains, name) for name in algorithms)]])


def test_sensitivity_to_one_setting(papers):
    paper, names = papers("grids"), [f"One skill={skill}" for skill in (0.1, 0.5, 1.0)]
    values = scores(paper.results.runs().query("algorithm in @names"), "peak_ratio")
    means, marks, rows = mean_table(values, PEAKS[:3], names), marks_against(names[1], values), []
    for problem, row in means.iterrows():
        cells = [Number(row[name], 3, marks.get((problem, name), ""), is_best(row, name)) for name in names]
        rows.append([label(problem), *cells])
    rows.append(["Mean", *map(Number, means.mean())])
    rows.append(["+/≈/-", *(tally(marks, name, names[1]) for name in names)])
    rows.append(["Rank", *(rank_cell(means, name) for name in names)])
    assert set(marks.values()) >= set("+-")
    paper.check("sensitivity", ["", "skill 0.1", "0.5", "1.0"], rows)
    assert "skill = 0.5 is significantly better than" in paper.text("tables/sensitivity")


def test_sensitivity_to_two_settings(papers):
    paper = papers("grids")
    runs = paper.results.runs().query("algorithm.str.startswith('Two')").groupby(["algorithm", "run"]).peak_ratio
    by_run, base, rows = runs.mean().round(12).unstack(), "Two skill=0.7 tilt=0.6", []
    for skill in (0.1, 0.7):
        rows.append([str(skill)])
        for name in (f"Two skill={skill} tilt={tilt}" for tilt in (0.3, 0.6)):
            mark = mann_whitney(by_run.loc[base].to_numpy(), by_run.loc[name].to_numpy())[0] * (name != base)
            rows[-1].append(Number(by_run.loc[name].mean(), 3, mark, is_best(by_run.mean(axis=1), name)))
    assert rows[0][1].mark == "+"
    paper.check("sensitivity_2", ["skill", "tilt 0.3", "0.6"], rows)
    assert "skill = 0.7 and tilt = 0.6 is significantly better than" in paper.text("tables/sensitivity_2")


def test_root_ratios_beside_quoted_ones_have_four_decimals(papers):
    paper = papers("nes")
    ratios, rates = (scores(paper.results.runs(), f"published_{name}") for name in ("root_ratio", "success_rate"))
    marks = marks_against("Finder", ratios)
    for row in data_file("gong2020.csv"):
        if row["algorithm"] == "RADE":
            key = f"nes-{row['problem']}", "RADE (quoted)"
            ratios[key], rates[key] = float(row["peak_ratio"]), float(row["success_rate"])
    algorithms = ["Finder", "Weak", "RADE (quoted)"]
    paper.check("results", *side_by_side({"RR": ratios, "SR": rates}, SYSTEMS, algorithms, marks, 4))
    assert [row[-2] for row in latex_cells(paper.folder / "tables/problems.tex")[1]] == ["1e-6"] * 3


def test_scores_on_instances(papers):
    paper, algorithms = papers("cases"), ["Finder", "Weak"]
    runs, titles = paper.results.runs(), {"Score": "score", "RPR": "robust_peak_ratio", "F1": "f1"}
    runs["problem"] = runs.problem.str.replace(r"-i\d+", "", regex=True)
    measures, tests = {title: scores(runs, metric) for title, metric in titles.items()}, {}
    values = measures["Score"]
    for dimension in (2, 5):
        problems, marks = [f"cec2026-{number}-d{dimension}" for number in (1, 2, 3)], {}
        for problem in problems:
            plus, minus, p = tests[problem] = signed_rank(values[problem, "Finder"], values[problem, "Weak"])
            marks[problem, "Weak"] = "≈" if p >= 0.05 else "+" if plus > minus else "-"
        paper.check(f"scores_d{dimension}", *side_by_side(measures, problems, algorithms, marks))
        assert f"at D = {dimension} (18 cases, 1 run on each)" in paper.text(f"tables/scores_d{dimension}")
    paired = [row[1] for row in latex_cells(paper.folder / "tables/paired.tex")[1]]
    assert paired[::2] == [f"{plus:g} : {minus:g}{'+' if p < 0.05 else '='}" for plus, minus, p in tests.values()]
    assert [Number(p, 4) for *_, p in tests.values()] == paired[1::2]

    columns = [runs.groupby("algorithm")[metric].mean() for metric in titles.values()]
    columns += [runs[runs.problem.str.endswith(f"d{d}")].groupby("algorithm").score.mean() for d in (2, 5)]
    rows = [[name, *(Number(means[name], bold=is_best(means, name)) for means in columns)] for name in algorithms]
    paper.check("scores", ["", "All cases Score", "RPR", "F1", "D = 2 Score", "D = 5 Score"], rows)
    table = np.array([[values[f"cec2026-{f}-d{d}", "Finder"].mean() for d in (2, 5)] for f in (1, 2, 3)])
    rows = [[f"P{number}", *map(Number, row)] for number, row in enumerate(table, 1)]
    rows.append(["Mean", *map(Number, table.mean(axis=0))])
    assert "The CEC 2026 score of Finder" in paper.text("tables/control")
    paper.check("control", ["", "D = 2", "D = 5"], rows)


def test_the_optima_of_an_application(papers):
    paper = papers("well")
    both = sum(len(paper.results.solutions("Half", "well", run)) == 2 for run in range(1, 7))
    assert 0 < both < 6
    rows = [[Number(-1), Number(0.5), Number(3, 0), "6/6", "6/6"], [Number(1), Number(0.5), Number(3, 0)]]
    rows[1] += [f"{both}/6", "6/6"]
    if latex_cells(paper.folder / "tables/optima.tex")[1][0][1] != rows[0][0]:  # Their values are equal.
        rows.reverse()
    header = ["", "x1", "x2", "Value", "Half", "Both"]
    paper.check("optima", header, [["1", *rows[0]], ["2", *rows[1]]])
    marks = marks_against("Half", scores(paper.results.runs(), "peak_ratio"))
    rows = [["Both", Number(1), "*1.00", tally(marks, "Both", "Half")], ["Half", Number(0.5 + both / 12), "2.00", ""]]
    paper.check("ranks", ["", "Mean", "Rank", "+/≈/-"], rows)
    assert "merged by the hill-valley test" in paper.text("text/setup")


def test_an_unfinished_study_with_a_repeat_and_numbers_of_its_own(tmp_path):
    algorithms = [
        {"name": Weak, "label": "Copy"},
        {"name": Weak, "label": "Base"},
        {"name": Finder, "label": "A"},
        {"name": Finder, "label": "B", "settings": {"skill": 0.5}},
        {"name": Finder, "label": "C", "per_problem": {"cec2013-2": {"skill": 0.6}}},
    ]
    problems = [{"name": "cec2013-2", "label": "F1"}, "cec2013-4"]
    Study(algorithms, problems, runs=3, budget=500, control="Base").run(tmp_path, jobs=1, report=False)
    with contextlib.closing(sqlite3.connect(tmp_path / "results.sqlite")) as store, store:
        store.execute("DELETE FROM runs WHERE algorithm = 'B' AND run = 3")
    paper = Paper(Results(tmp_path), tmp_path / "paper", drop_missing=True)
    ratios, rates = (scores(paper.results.runs().query("algorithm != 'Copy'"), m) for m in ("peak_ratio", "success"))
    labels, marks = {"cec2013-2": "F1", "cec2013-4": "cec2013-4"}, marks_against("Base", ratios)
    measures = {"PR": ratios, "SR": rates}
    paper.check("pr_sr_1e-03", *side_by_side(measures, list(labels), ["Base", *"ABC"], marks, labels=labels.get))
    assert "2 to 3 runs" in paper.text("tables/pr_sr_1e-03")
    assert "not those of CEC 2013" in paper.text("tables/pr_sr_1e-03")
    assert ["Copy", "as Base"] in latex_cells(paper.folder / "tables/settings.tex")[1]
    assert "sensitivity" not in paper.book.sheetnames  # The setting of C is no one number.


@pytest.mark.parametrize(
    ("stored", "printed"),
    [
        ("0.729843788", "0.7298"),
        ("1.23456", "1.2346"),
        ("2.050001", "2.05"),
        ("12.34567", "12.3457"),
        ("1e-06", "10⁻⁶"),
        ("'a'", "a"),
    ],
)
def test_a_setting_is_written_as_in_a_paper(stored, printed):
    assert value_text(stored) == printed


def test_a_box_with_many_different_sides_is_given_by_its_extremes():
    assert _bounds(SimpleNamespace(lower=[0, -1, 2, 3], upper=[4, 5, 7, 6])) == "within [−1, 7]"


def test_numbers_that_differ_between_cases_are_given_by_their_range():
    assert [_span(counts).text for counts in ([5, 20, 10, None], [20, 10], [7, 7])] == ["5–20", "10–20", "7"]


def test_scores_that_are_no_shares_get_four_digits():
    cell = score_cell(pd.DataFrame([[1.23456, 0.0123456]]))(0.0123456)
    assert cell == Cell("0.01235", value=0.0123456)
    marked = score_cell(pd.DataFrame([[2.0]]))(2.0, mark="+", bold=True)
    assert marked == Cell("2.000", mark="+", bold=True, value=2.0)


@pytest.mark.parametrize("study", STUDIES)
def test_every_figure_in_the_findings_stands_in_a_printed_table(papers, study):
    paper = papers(study)
    printed = re.findall(r"\\input\{(tables/.*)\.tex", (paper.folder / "manuscript.tex").read_text("utf-8"))
    figure = r"(?<![\w.=-])\d[\d,]*(?:[./]\d+)*(?:e-\d+)?"
    in_tables = set(re.findall(figure, " ".join(map(paper.text, printed))))
    findings = " ".join(plain((paper.folder / "text/results.tex").read_text("utf-8").split("\n\n")[1]).split())
    findings, tallies = re.subn(r"wins (\d+), ties (\d+) and loses (\d+)", r"\1/\2/\3", findings)
    findings = re.sub(r"(first|place) of \d+|place \d+", "", findings)  # The table of ranks shows these by its order.
    figures = {text.rstrip(",") for text in re.findall(figure, findings)}
    assert tallies == 1
    assert len(figures) > 3
    assert figures <= {text.rstrip(",") for text in in_tables}


def test_the_findings_say_when_no_test_could_reject(papers):
    assert "With 3 problems, the signed-rank test cannot find any difference" in papers("nes").text("text/results")
    assert "One problem is too few" in papers("well").text("text/results")
