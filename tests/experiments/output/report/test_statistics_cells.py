"""Every cell of the tables of a comparison, against SciPy, scikit-posthocs and plain loops."""

import itertools
import math
import statistics
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property

import numpy as np
import pandas as pd
import pytest
import scikit_posthocs
from scipy import stats

from mmopt.experiments._output.report.statistics import as_json, comparison_document
from mmopt.stats import compare

OUTCOMES = {"+": "win", "=": "tie", "-": "lose"}


@dataclass
class Case:
    """Made-up results. They are fractions, so that the expected ties owe nothing to rounding."""

    runs: dict  # By problem and algorithm.
    control: str
    form: str  # That of a mean.
    alpha: float = 0.05
    lower_is_better: bool = False
    paired: bool = False
    rope: float = 0.01
    quoted: dict = field(default_factory=dict)

    def __post_init__(self):
        self.problems, self.algorithms = (list(dict.fromkeys(names)) for names in zip(*self.runs, strict=True))
        self.rivals = [name for name in self.algorithms if name != self.control]
        self.tested = [name for name in self.rivals if len(self.runs[self.problems[0], name]) > 1]
        self.n, self.k, self.sign = len(self.problems), len(self.algorithms), -1 if self.lower_is_better else 1
        self.exact = {cell: sum(values) / len(values) for cell, values in self.runs.items()}
        self.means = {cell: round(mean, 4) for cell, mean in self.exact.items()} if self.quoted else self.exact
        self.places = {p: ranked([-self.sign * self.means[p, a] for a in self.algorithms]) for p in self.problems}
        self.ranks = {a: np.mean([row[j] for row in self.places.values()]) for j, a in enumerate(self.algorithms)}

    @cached_property
    def comparison(self):
        rows = []
        for (problem, name), values in self.runs.items():
            for run, value in enumerate(values, 1):
                rows.append((name, problem, run if len(values) > 1 else None, float(value)))
        options = {name: getattr(self, name) for name in ("control", "alpha", "lower_is_better", "paired", "quoted")}
        return compare(pd.DataFrame(rows, columns=["algorithm", "problem", "run", "value"]), **options)

    @cached_property
    def tables(self):
        return comparison_document(self.comparison).tables

    def gains(self, rival):
        means = self.means if rival in self.quoted else self.exact
        return [self.sign * (means[p, self.control] - means[p, rival]) for p in self.problems]

    def on_problem(self, problem, rival):
        """The figures of the test, its p and its mark."""
        ours, theirs = ([self.sign * value for value in self.runs[problem, name]] for name in (self.control, rival))
        if self.paired:
            *figures, p = wilcoxon([a - b for a, b in zip(ours, theirs, strict=True)])
            is_ahead = figures[0] > figures[1]
        else:
            figures = [np.mean([(a > b) + (a == b) / 2 for a in ours for b in theirs])]
            p = stats.mannwhitneyu(np.array(ours, float), np.array(theirs, float)).pvalue
            p, is_ahead = max(p, 2 / math.comb(len(ours) + len(theirs), len(ours))), figures[0] > 0.5
        return figures, p, "=" if p >= self.alpha else "+" if is_ahead else "-"


def made_up(seed, problems, skills, counts, steps, scale=1):
    rng, runs = np.random.default_rng(seed), {}
    for problem in problems:
        for (name, skill), count in zip(skills.items(), counts, strict=True):
            found = rng.binomial(steps, np.clip(skill + rng.normal(0, 0.12), 0.05, 0.95), count)
            runs[problem, name] = [Fraction(int(value), steps) * scale for value in found]
    return runs


def shares():
    runs = made_up(1, "ZQRSTUVW", {"D": 0.6, "B": 0.65, "C": 0.2, "A": 0.5}, [7] * 4, 6)
    runs["Z", "D"] = runs["Z", "B"][::-1]
    return Case(runs, "B", ".3f", alpha=0.1)


def costs():
    runs = made_up(2, "PQRSTUVWX", {"A": 0.4, "B": 0.7, "C": 0.35}, [5, 6, 4], 997, scale=900)
    return Case(runs, "A", "#.4g", lower_is_better=True, rope=0)


def pairs():
    runs = made_up(3, "PQRST", {"A": 0.5, "B": 0.3, "C": 0.6}, [7] * 3, 40)
    return Case(runs, "A", ".3f", alpha=0.04, lower_is_better=True, paired=True, rope=0)


def quotations():
    runs = made_up(4, "PQRSTU", {"A": 0.5, "B": 0.4, "Runs": 0.55, "Mean": 0.5}, [6, 6, 8, 1], 10**3)
    runs["P", "Mean"] = [round(sum(runs["P", "A"]) / 6, 4)]
    return Case(runs, "A", ".4f", quoted={"Runs": 4, "Mean": 4})


@pytest.fixture(scope="module", params=[shares, costs, pairs, quotations])
def case(request):
    return request.param()


def ranked(values):
    return [sum(other < value for other in values) + (values.count(value) + 1) / 2 for value in values]


def wilcoxon(gains):
    """R+, R− and the p-value, by trying every choice of signs."""
    gains = [gain for gain in gains if gain]
    ranks = ranked([abs(gain) for gain in gains])
    plus = sum(rank for rank, gain in zip(ranks, gains, strict=True) if gain > 0)
    sums = np.array(list(itertools.product((0, 1), repeat=len(ranks)))) @ ranks
    return plus, sum(ranks) - plus, np.mean(np.abs(sums - sum(ranks) / 2) >= abs(plus - sum(ranks) / 2))


def corrected(values):
    """Each correction of each p-value, as García et al. (2010) define them. Hommel's is Simes's test, closed."""
    m, rising, found = len(values), sorted(values), []
    for p in values:
        before = [(j, q) for j, q in enumerate(rising, 1) if q <= p]
        after = [(j, q) for j, q in enumerate(rising, 1) if q >= p]
        families = [some for size in range(1, m + 1) for some in itertools.combinations(rising, size) if p in some]
        corrections = {
            "finner": max(1 - (1 - q) ** (m / j) for j, q in before),
            "holm": max((m - j + 1) * q for j, q in before),
            "hochberg": min((m - j + 1) * q for j, q in after),
            "hommel": max(min(len(some) * q / j for j, q in enumerate(some, 1)) for some in families),
            "holland": max(1 - (1 - q) ** (m - j + 1) for j, q in before),
            "bonferroni": m * p,
            "li": p / (p + 1 - rising[-1]),
        }
        found.append({name: min(value, 1) for name, value in corrections.items()})
    return found


def shown(table):
    """Each row's cells by its label, with a star for bold."""
    return {row[0].text: [" ".join(cell.lines) + "*" * cell.bold for cell in row[1:]] for row in table.body}


def p_shown(p, alpha=0):
    return (f"{p:.4f}" if p >= 1e-4 else f"{p:.1e}") + "*" * bool(p < alpha)


def assert_rows(data, expected):
    assert len(data) == len(expected)
    for row, wanted in zip(data.to_numpy().tolist(), expected, strict=True):
        assert row == pytest.approx(wanted)


def test_means_deviations_marks_and_bold(case):
    table = case.tables["values"]
    assert table.header == ["Problem", *case.algorithms]
    assert list(shown(table))[: case.n] == case.problems
    csv = table.data.set_index(["problem", "statistic"])
    for problem, cells in zip(case.problems, table.body, strict=False):
        best = max(case.sign * case.means[problem, name] for name in case.algorithms)
        for name, cell in zip(case.algorithms, cells[1:], strict=True):
            runs, mean = case.runs[problem, name], float(case.means[problem, name])
            deviation = statistics.stdev(runs) if len(runs) > 1 else math.nan
            mark = case.on_problem(problem, name)[2] if name in case.tested else ""
            assert cell.text == format(mean, case.form)
            assert cell.value == pytest.approx(mean)
            assert cell.details == ((f"±{deviation:{case.form}}",) if len(runs) > 1 else ())
            assert cell.mark == mark
            assert cell.bold == (case.sign * case.means[problem, name] == best)
            written = [csv.loc[(problem, statistic), name] for statistic in ("mean", "deviation", "test")]
            expected = [float(case.exact[problem, name]), deviation, OUTCOMES.get(mark, math.nan)]
            assert written == pytest.approx(expected, nan_ok=True)


def test_the_counts_and_ranks_below_the_means(case):
    rows, csv = shown(case.tables["values"]), case.tables["values"].data.set_index("statistic")
    counts = {}
    for name in case.tested:
        marks = [case.on_problem(problem, name)[2] for problem in case.problems]
        counts[name] = [marks.count(mark) for mark in "+=-"]
        assert csv.loc[["win", "tie", "lose"], name].tolist() == counts[name]
    assert np.sum(list(counts.values()), axis=0).all()  # The case has every outcome.
    texts = {name: "{}/{}/{}".format(*own) for name, own in counts.items()}
    texts[case.control] = "{}/{}/{} in all".format(*np.sum(list(counts.values()), axis=0))
    assert rows["Win/tie/lose"] == [texts.get(name, "") for name in case.algorithms]
    assert rows["Rank"] == [
        f"{rank:.2f}" + "*" * bool(rank == min(case.ranks.values())) for rank in case.ranks.values()
    ]
    assert csv.loc["rank", case.algorithms].tolist() == pytest.approx(list(case.ranks.values()))
    assert len(rows) == case.n + (3 if case.quoted else 2)
    for name in case.quoted:
        signs = [np.sign(float(gain)) for gain in case.gains(name)]
        expected = "/".join(str(signs.count(sign)) for sign in (1, 0, -1))
        assert rows["Higher/equal/lower"][case.algorithms.index(name)] == expected


def test_friedman_and_iman_davenport(case):
    n, k = case.n, case.k
    with_ties = stats.friedmanchisquare(*np.array(list(case.places.values())).T)
    chi2 = 12 * n / (k * (k + 1)) * (sum(rank**2 for rank in case.ranks.values()) - k * (k + 1) ** 2 / 4)
    f = (n - 1) * chi2 / (n * (k - 1) - chi2)
    expected = [
        ["Friedman χ², corrected for ties", with_ties.statistic, str(k - 1), with_ties.pvalue],
        ["Friedman χ², uncorrected", chi2, str(k - 1), stats.chi2.sf(chi2, k - 1)],
        ["Iman-Davenport F", f, f"{k - 1} and {(k - 1) * (n - 1)}", stats.f.sf(f, k - 1, (k - 1) * (n - 1))],
    ]
    assert_rows(case.tables["friedman"].data, expected)
    rows = {test: [f"{value:.3f}", df, p_shown(p, case.alpha)] for test, value, df, p in expected}
    assert shown(case.tables["friedman"]) == rows


def test_the_post_hoc_tests(case):
    table, error = case.tables["post_hoc"], math.sqrt(case.k * (case.k + 1) / (6 * case.n))
    zs = [abs(case.ranks[name] - case.ranks[case.control]) / error for name in case.rivals]
    ps = [math.erfc(z / math.sqrt(2)) for z in zs]
    expected, rows = [], {}
    for name, z, p, adjusted in zip(case.rivals, zs, ps, corrected(ps), strict=True):
        in_order = [adjusted[title.lower()] for title in table.header[4:]]
        expected.append([name, case.ranks[name], z, p, *in_order])
        rows[name] = [f"{case.ranks[name]:.2f}", f"{z:.2f}", p_shown(p), *(p_shown(q, case.alpha) for q in in_order)]
    assert list(table.data.columns) == [title.lower() for title in table.header]
    assert_rows(table.data, expected)
    assert shown(table) == rows
    assert f"{case.control} ({case.ranks[case.control]:.2f})" in table.caption
    assert f"the {case.k - 1} comparisons with {case.control}" in table.caption


def test_nemenyi(case):
    table = case.tables["nemenyi"]
    p = scikit_posthocs.posthoc_nemenyi_friedman(pd.DataFrame(case.places.values(), columns=case.algorithms))
    np.testing.assert_allclose(table.data.set_index("algorithm").loc[p.index, p.columns], p, atol=1e-7)
    assert table.header[1:] == case.algorithms
    assert shown(table) == {a: ["" if a == b else p_shown(p.loc[a, b], case.alpha) for b in p] for a in p}
    q = {(3, 0.05): 2.343, (4, 0.05): 2.569, (4, 0.1): 2.291}.get((case.k, case.alpha))  # Demšar's Table 5.
    q = q or stats.studentized_range.ppf(1 - case.alpha, case.k, np.inf) / math.sqrt(2)
    assert f"difference is {q * math.sqrt(case.k * (case.k + 1) / (6 * case.n)):.2f}." in table.caption
    assert f"the {case.k * (case.k - 1) // 2} pairs" in table.caption


def test_the_signed_rank_test_over_the_problems(case):
    table, tests = case.tables["signed_rank"], [wilcoxon(case.gains(name)) for name in case.rivals]
    expected, rows = [], {}
    for name, (plus, minus, p), adjusted in zip(
        case.rivals, tests, corrected([test[2] for test in tests]), strict=True
    ):
        expected.append([name, plus, minus, p, *adjusted.values()])
        rows[name] = [f"{plus:g}", f"{minus:g}", p_shown(p)]
        rows[name] += [p_shown(adjusted[method], case.alpha) for method in ("finner", "holm")]
    assert list(table.data.columns) == ["algorithm", "r_plus", "r_minus", "p", *adjusted]
    assert table.header == ["Algorithm", "R+", "R−", "p", "Finner", "Holm"]
    assert_rows(table.data, expected)
    assert shown(table) == rows


def test_the_bayesian_test(case):
    table, rng = case.tables["bayesian"], np.random.default_rng(7)
    assert table.header == ["Algorithm", "Better", "Equivalent", "Worse"]
    for name, (label, *chances) in zip(case.rivals, table.data.to_numpy().tolist(), strict=True):
        gains = [0, *case.gains(name)]
        weights = rng.dirichlet([0.5] + [1] * case.n, 6000).T
        masses = np.zeros((3, 6000))
        for (a, first), (b, second) in itertools.product(zip(gains, weights, strict=True), repeat=2):
            better, worse = (np.heaviside(float(sign * (a + b)) / 2 - case.rope, 0.5) for sign in (1, -1))
            masses += np.outer([better, 1 - better - worse, worse], first * second)
        assert label == name
        assert chances == pytest.approx(np.bincount(masses.argmax(axis=0), minlength=3) / 6000, abs=0.02)
        assert shown(table)[name] == [f"{chance:.3f}" + "*" * (chance > 1 - case.alpha) for chance in chances]
    assert f"above {1 - case.alpha:g}" in table.caption
    assert ("within 0.01 " if case.rope else "width 0") in table.caption


def test_aligned_ranks_and_quade(case):
    n, k = case.n, case.k
    rows = [[-case.sign * case.means[p, a] for a in case.algorithms] for p in case.problems]
    aligned = np.reshape(ranked([value - sum(row) / k for row in rows for value in row]), (n, k))
    between = sum((total - n * (k * n + 1) / 2) ** 2 for total in aligned.sum(axis=0))
    chi2 = (k - 1) * between / (sum(r**2 for r in range(1, k * n + 1)) - sum(aligned.sum(axis=1) ** 2) / k)
    weights, places = np.array(ranked([max(row) - min(row) for row in rows])), np.array(list(case.places.values()))
    scores = weights[:, None] * (places - (k + 1) / 2)
    # Quade's F is that of a two-way analysis of variance of these scores.
    f = (n * scores.mean(axis=0).var() * k / (k - 1)) / (scores.var(axis=0).sum() * n / ((n - 1) * (k - 1)))
    ps = [stats.chi2.sf(chi2, k - 1), stats.f.sf(f, k - 1, (n - 1) * (k - 1))]
    ranks = list(zip(case.algorithms, aligned.mean(axis=0), weights @ places / (n * (n + 1) / 2), strict=True))
    table = case.tables["aligned_and_quade"]
    assert_rows(table.data, [*map(list, ranks), ["statistic", chi2, f], ["p", *ps]])
    assert table.header == ["Algorithm", "Aligned ranks", "Quade"]
    assert shown(table) == {name: [f"{first:.2f}", f"{second:.2f}"] for name, first, second in ranks} | {
        "Statistic": [f"{chi2:.3f}", f"{f:.3f}"],
        "df": [str(k - 1), f"{k - 1} and {(k - 1) * (n - 1)}"],
        "p": [p_shown(p, case.alpha) for p in ps],
    }


def test_the_tests_on_each_problem(case):
    table = case.tables["paired" if case.paired else "effect_size"]
    expected, rows = [], {problem: [] for problem in case.problems}
    for name, problem in itertools.product(case.tested, case.problems):
        figures, p, mark = case.on_problem(problem, name)
        expected.append([problem, name, *([7, *figures, p] if case.paired else [p, *figures]), OUTCOMES[mark]])
        text = "{:g} : {:g}".format(*figures) if case.paired else f"{figures[0]:.2f}"
        rows[problem].append(f"{text} {mark} {p_shown(p)}")
    assert table.header == ["Problem", *case.tested]
    assert_rows(table.data, expected)
    assert shown(table) == rows


def test_the_json_has_the_tables_figures(case):
    answer = as_json(case.comparison)
    assert answer["ranks"] == pytest.approx(case.ranks)
    assert {(p, a): answer["means"][a][p] for p, a in case.exact} == pytest.approx(case.exact)
    assert answer["friedman"]["p_iman_davenport"] == case.tables["friedman"].data.p[2]
    assert list(answer["finner"].values()) == case.tables["post_hoc"].data.finner.tolist()
    for name in ("post_hoc", "nemenyi", "signed_rank", "bayesian"):
        written = pd.DataFrame.from_dict(answer[name], orient="index").to_numpy()
        np.testing.assert_allclose(written, case.tables[name].data.iloc[:, -written.shape[1] :])
    assert list(answer["win_tie_lose"]) == case.tested
    assert list(answer.get("higher_equal_lower", [])) == list(case.quoted)


def test_no_kind_of_table_is_left_untested(case):
    kinds = {"values", "friedman", "post_hoc", "nemenyi", "signed_rank", "bayesian", "aligned_and_quade"}
    assert set(case.tables) == {*kinds, "paired" if case.paired else "effect_size"}
