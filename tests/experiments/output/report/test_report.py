import html
import re
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest

from mmopt.experiments import Results, Study, compare
from mmopt.experiments._output import figures
from mmopt.experiments._output.formats import latex
from mmopt.experiments._output.formats.style import report_style
from mmopt.experiments._output.report.paper import verdict

pytestmark = pytest.mark.slow

NAMES = ["<b>A_1 & 50%", "=1+1", "[red]$x^$|σ"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    variants = [{"name": "r2pso", "label": name, "settings": {"population": 40 + k}} for k, name in enumerate(NAMES)]
    study = Study(variants, "cec2013-2,cec2013-4", runs=5, budget=3000, snapshots=[200])
    return study.run(tmp_path_factory.mktemp("report"), jobs=1).folder


def test_every_table_and_figure_is_there_in_every_format(folder):
    for name in ("peak_ratio", "success_rate", "friedman", "post_hoc", "nemenyi", "effect_size", "seconds", "scores"):
        assert {path.suffix for path in folder.glob(f"tables/{name}.*")} == {".csv", ".md", ".tex"}
    for name in ("critical_difference", "heat_map", "spread", "progress", "solutions_cec2013-2", "snapshots_cec2013-4"):
        assert (folder / f"figures/{name}.png").read_bytes().startswith(b"\x89PNG")
        assert (folder / f"figures/{name}.pdf").read_bytes().startswith(b"%PDF")
    links = re.findall(r'(?:src|href)="([^"]{0,5})', (folder / "report.html").read_text("utf-8"))
    assert set(links) == {"data:", "#sect"}


def test_the_table_holds_the_means_of_runs_csv(folder):
    table = pd.read_csv(folder / "tables/peak_ratio.csv").query("statistic == 'mean'").iloc[:, 2:].astype(float)
    means = pd.read_csv(folder / "runs.csv").pivot_table("peak_ratio", "problem", "algorithm")
    np.testing.assert_allclose(table, means[table.columns])


def test_names_stay_text_everywhere(folder, cli, no_figures):
    page = (folder / "report.html").read_text("utf-8")
    assert "<b>" not in page
    printed = cli("report", folder, "--out", "again")[1]
    for name in NAMES:
        assert name in html.unescape(page)
        assert name in printed
    assert "'=1+1" in set(pd.read_csv(folder / "runs.csv").algorithm)
    assert list(compare(folder / "runs.csv").ranks.index) == NAMES
    assert r"&lt;b&gt;A\_1 &amp; 50%" in (folder / "tables/peak_ratio.md").read_text("utf-8")
    assert latex.escape(NAMES[0]) == r"\textless{}b\textgreater{}A\_1 \& 50\%"
    with report_style():
        labels = figures.heat_map(Results(folder).compare(), "", {}).axes[0].get_xticklabels()
        assert [(label.get_text(), label.get_parse_math()) for label in labels] == [(name, False) for name in NAMES]


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs TeX")
def test_the_latex_compiles_and_fits_the_page(folder, tmp_path):
    tables = "\\clearpage".join(path.read_text("utf-8") for path in folder.glob("tables/*.tex"))
    preamble = r"\documentclass{article}\usepackage{booktabs}\textwidth=6.5in\begin{document}"
    (tmp_path / "paper.tex").write_text(preamble + tables + r"\end{document}", "utf-8")
    done = subprocess.run(["pdflatex", "-halt-on-error", "paper.tex"], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout
    assert "Overfull" not in done.stdout, done.stdout


def test_control_level_and_accuracy_are_chosen_afterwards(folder, cli, no_figures):
    options = ["--control", "=1+1", "--alpha", "0.2", "--accuracy", "100", "--out", "again"]
    printed = " ".join(cli("report", folder, *options)[1].split())
    assert "Mann-Whitney test at 0.2" in printed
    assert "=1+1 wins 0, ties 4 and loses 0" in printed
    assert set(pd.read_csv("again/tables/peak_ratio.csv").iloc[:2, 2:].astype(float).to_numpy().ravel()) == {1}


def test_the_lead_states_the_papers_findings(cli, data):
    printed = " ".join(cli("compare", data / "paper_peak_ratios.csv")[1].split())
    assert "VNCDE ranks first of 8, with an average rank of 2.68" in printed
    assert "DNPSO is significantly better than LIPS, R3PSO, NSDE and R2PSO; no other" in printed


def test_verdicts_by_hand():
    runs = np.array([0.4, 0.6] * 15)  # s = 0.1017 and t = 2.045, so ±0.038, and 0.054 + 0.01 is allowed.
    assert verdict.judge_mean(runs, 0.56)[:3] == pytest.approx((0.5, 0.462, 0.538), abs=1e-3)
    assert [verdict.judge_mean(runs, paper).verdict for paper in (0.43, 0.56, 0.57)] == ["higher", "agrees", "lower"]
    assert verdict.judge_share(np.ones(30), 0.9).low == pytest.approx(30 / (30 + 1.96**2), abs=1e-4)
    assert [verdict.judge_share(np.ones(30), paper).verdict for paper in (0.9, 0.5)] == ["agrees", "higher"]


def test_the_bundled_figures_are_the_papers(data):
    table = pd.DataFrame(verdict.PAPER["table-5"]["peak_ratio"]).T
    np.testing.assert_array_equal(table, pd.read_csv(data / "paper_peak_ratios.csv", index_col=0))
    success = pd.DataFrame(verdict.PAPER["table-5"]["success"]).T
    ranks = [3.7273, 4.7273, 3.7273, 4.9091, 4.8182, 4.5000, 5.3636, 4.2273]
    assert success.rank(axis=1, ascending=False).mean().tolist() == pytest.approx(ranks, abs=1e-4)


def test_reproduce_prints_tables_5_to_8_within_100_columns(cli, no_figures):
    status, printed, _ = cli(
        "reproduce", "--runs", "2", "--budget", "400", "--problems", "cec2013-2,cec2013-8,cec2013-7"
    )
    assert status == 0
    assert re.findall(r"paper's Table (\d)", printed) == ["5", "6", "7", "8"]
    assert max(map(len, printed.splitlines())) <= 100
    assert "do not have the paper's budgets" in printed
    assert "paper-population-100" in printed
    cells = pd.read_csv("results/paper/tables/paper_peak_ratio.csv").set_index(["problem", "algorithm"])
    assert cells.loc[("cec2013-8", "DNPSO"), ["paper", "verdict"]].tolist() == [0.69, "lower"]
