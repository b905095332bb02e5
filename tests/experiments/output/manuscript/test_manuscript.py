"""`mmopt manuscript`: its text, its layout, and its care for the author's files. test_cells.py has its numbers."""

import io
import re
import shutil
import subprocess
import zipfile
from decimal import ROUND_HALF_UP, Decimal

import numpy as np
import openpyxl
import pytest
from matplotlib.text import Text

import mmopt
from mmopt._registry import builtin_optimizers
from mmopt.experiments import Study
from mmopt.experiments._output import searches
from mmopt.experiments._output.formats import fitting, pictures
from mmopt.experiments._output.formats.table import Cell, Group, Table, number, powers_of_ten
from mmopt.experiments._output.formats.wrapping import wrap
from mmopt.experiments._output.manuscript import references
from mmopt.experiments._output.manuscript.assembly import STYLES
from mmopt.experiments._output.manuscript.workbook import to_workbook
from mmopt.experiments._output.options import ReportOptions
from mmopt.experiments._output.view import StudyView
from mmopt.experiments._study.published.sources import SOURCES, all_quoted, all_stored
from mmopt.experiments._study.scoring.scored_study import ScoredStudy

pytestmark = pytest.mark.slow

IEEE = STYLES["ieee"].page
AWKWARD = "<b>A_1 & 50% é中$"


class Sampler(mmopt.Optimizer):
    """Random search that shows its best points halfway."""

    keep = 30
    share = 1.0

    def search(self, objective, rng):
        size = int(self.share * objective.budget / 2)
        x = rng.uniform(objective.lower, objective.upper, (2, size, objective.dimension))
        first = objective(x[0])
        objective.show(x[0, first.argsort()[-self.keep :]])
        return np.vstack(x)[np.append(first, objective(x[1])).argsort()[-self.keep :]]


def run(factory, name, algorithms, problems, **options):
    return Study(algorithms, problems, budget=400, **options).run(factory.mktemp(name), jobs=1, report=False)


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    algorithms = {"Ours": Sampler(), "=1+1": Sampler(keep=1), AWKWARD: Sampler(share=0.02)}
    options = {"runs": 6, "accuracy": [0.1, 1e-4], "snapshots": [100, 400]}
    return run(tmp_path_factory, "peaks", algorithms, "cec2013-2,cec2013-4,cec2013-10", **options)


@pytest.fixture(scope="module")
def grids(tmp_path_factory):
    algorithms = [
        {"name": Sampler, "label": "One", "grid": {"keep": [30, 1, 5]}},
        {"name": Sampler, "label": "Two", "grid": {"keep": [2, 9], "share": [0.1, 0.5]}},
    ]
    return run(tmp_path_factory, "grids", algorithms, "cec2013-2,cec2013-3", runs=2, accuracy=0.01)


@pytest.fixture(scope="module")
def drawn(tmp_path_factory, results, grids):
    """A folder with two whole manuscripts, and each figure as it was drawn."""
    paper, figures, save = tmp_path_factory.mktemp("paper"), [], pictures._saved

    def keep(figure, kind, extent):
        figures.append(figure)
        return save(figure, kind, extent) if kind == "pdf" else b""

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(pictures, "_saved", keep)
        results.manuscript(paper / "a", against="mommop,lips")
        grids.manuscript(paper / "b")
    return paper, figures


def table(path):
    """The cells of each row of a LaTeX table by its label, without markup."""
    text = re.sub(r"\\multicolumn\{\d+\}\{c(?:@\{\})?\}|\\phantom\{...\}|\\textbf|[{}$\\]", "", path.read_text("utf-8"))
    rows = [[cell.strip() for cell in line.split(" & ")] for line in text.splitlines() if " & " in line]
    return {row[0]: [cell for cell in row[1:] if cell] for row in rows}


def test_quoted_columns_have_counts_and_caveats_but_no_marks(drawn):
    path = drawn[0] / "a/tables/pr_sr_1e-04.tex"
    rows, latex = table(path), path.read_text("utf-8")
    assert rows["F4"][6:] == ["1.000", "1.000", "0.990", "0.961"]  # Table SXIV of Yang et al.
    assert len(rows["+/approx/-"]) == 3  # Two rivals that were run, and the sum.
    assert "Yang et al. (2017)" in latex
    assert "budgets differ" in latex
    assert r"MOMMOP~\cite{wang2015mommop} and LIPS~\cite{qu2013lips}" in main_text(drawn[0] / "a")


def main_text(folder):
    """manuscript.tex with its prose in place."""
    text = (folder / "manuscript.tex").read_text("utf-8")
    text = re.sub(r"\\input\{(text/.*)\}", lambda match: (folder / match[1]).read_text("utf-8"), text)
    return " ".join(text.split())


@pytest.mark.parametrize("study", ["a", "b"])
def test_tables_and_figures_are_numbered_as_the_text_mentions_them(drawn, study):
    text = main_text(drawn[0] / study)
    tables = re.findall(r"\\input\{tables/(.*?)\.tex", text)
    assert tables[2].startswith("pr_sr")
    assert text.rindex(r"\input") < text.rindex(r"\clearpage") < text.index(r"\bibliography")
    assert re.findall(r"\\ref\{tab:[^:]*:(.*?)\}", text) == tables


def test_the_text_names_a_source_once_and_problems_as_the_tables_do(drawn):
    text = main_text(drawn[0] / "a")
    assert text.count("Yang et al. (2017)") == 1
    assert "evaluations on F2:" in text
    assert "evaluations on F2:" in (drawn[0] / "a/tables/ranks.tex").read_text("utf-8")


def test_the_set_up_says_who_was_tuned_and_where_shipped_runs_come_from(tmp_path_factory, tmp_path):
    tuned = {"ranges": {"keep": "1..50"}, "problems": ["cec2013-2", "nes-2"], "trials": 40, "evaluations": 80_000}
    results = run(tmp_path_factory, "tuned", [{"name": Sampler, "tuned": tuned}], "cec2013-2", runs=2)
    results.manuscript(tmp_path, figures=False, against="stored:ncde", strict=True)
    text = main_text(tmp_path)
    assert "We tuned the keep of Sampler on 2 problems (F2 and nes-2) with 40 trials and 80,000 evaluations." in text
    assert r"NCDE (stored)~\cite{qu2012neighborhood}" in text
    assert re.search(r"its own implementations, in mmopt \d.* To repeat them", text)
    assert "each solution counts only for the optimum nearest to it" in text
    assert "NCDE" not in (tmp_path / "tables/times.tex").read_text("utf-8")
    sheets = openpyxl.load_workbook(tmp_path / "tables.xlsx")
    for shown in (text, (tmp_path / "tables/ranks.tex").read_text("utf-8"), str(list(sheets["caveats"].values))):
        assert "Sampler was tuned for this study, but not NCDE (stored)." in shown


def test_several_studies_share_a_set_up_and_have_a_subsection_each(tmp_path_factory, cli, tmp_path):
    first = run(tmp_path_factory, "first", {"B": Sampler(keep=1), "A": Sampler()}, "cec2013-2", runs=2, title="Main")
    second = run(tmp_path_factory, "second", {"C": Sampler(keep=2), "A": Sampler()}, "cec2013-2", runs=2, title="More")
    command = ["manuscript", first.folder, second.folder, "--no-figures", "--out", tmp_path, "--prefix", "p"]
    assert cli(*command, "--control", "Ours", "--rename", "A=Ours,C=Lean", "--against", "mommop")[0] == 0
    text = main_text(tmp_path)
    assert re.findall(r"\\subsection\{(.*?)\}", text) == ["Main", "More"]
    assert text.count("We compare") == 1
    assert "Main; More. The test problems." in (tmp_path / "tables/first0_problems.tex").read_text("utf-8")
    assert set(re.findall(r"\\ref\{tab:p:(.*?)\}", text)) == set(re.findall(r"\\input\{tables/(.*?)\.tex", text))
    assert set(table(tmp_path / "tables/first0_ranks.tex")) == {"", "Ours", "B", "MOMMOP (quoted)"}
    assert set(table(tmp_path / "tables/second0_ranks.tex")) == {"", "Ours", "Lean"}
    assert "problems Ours is significantly better" in (tmp_path / "tables/second0_ranks.tex").read_text("utf-8")
    assert "second0_times" in (tmp_path / "supplement.tex").read_text("utf-8")

    status, _, message = cli(*command, "--rename", "Nobody=Ours")
    assert status == 2
    assert "'Nobody'" in message


def test_a_rival_that_is_stored_in_one_study_and_tuned_in_another(tmp_path):
    tuned = {"name": "r2pso", "settings": {"population": 20}, "tuned": {"trials": 4, "significant": True, "p": 0.01}}
    studies = {"Main": ([Sampler, {"name": "r2pso", "settings": {"population": 80, "bound_rule": "clip"}}], True)}
    studies["Does tuning help?"] = [Sampler, tuned], False
    first, second = (
        Study(algorithms, "cec2013-2", runs=2, title=title, stored=stored).run(
            tmp_path / str(stored), jobs=1, report=False
        )
        for title, (algorithms, stored) in studies.items()
    )
    first.manuscript(tmp_path / "paper", figures=False, others=[second])
    text = main_text(tmp_path / "paper")
    assert re.search(r"We compare Sampler and R2PSO~\\cite\{\w+\}\.", text)
    assert "The runs of R2PSO in ``Main'' come with mmopt" in text
    assert "Those of R2PSO differ from study to study." in text
    assert "the gain over the defaults was significant" in text
    assert "come with mmopt instead" in text
    assert "help? Average ranks" in (tmp_path / "paper/tables/false_ranks.tex").read_text("utf-8")
    view = StudyView.of(ScoredStudy(first.folder), ReportOptions())
    assert "R2PSO are of all their stored runs" in searches.convergence_pictures(view, "", 5)[0].caption


def test_small_p_values_are_powers_of_ten():
    assert powers_of_ten("1.5e-06, 2.0e-12, <1e-300 and 0.03") == "1.5×10⁻⁶, 2×10⁻¹², <10⁻³⁰⁰ and 0.03"


def test_halfway_values_look_alike_in_latex_and_in_the_workbook():
    entries = [number(value) for value in (0.8125, 0.1875, (29 / 40 + 4 / 40) / 2, (1 / 40 + 32 / 40) / 2)]
    book = to_workbook([Table("t", "", [Group("PR")], [[[entry]] for entry in entries])], False)
    values = [cell.value for cell in openpyxl.load_workbook(io.BytesIO(book))["t"]["A"][2:6]]
    # A spreadsheet keeps 15 digits, and rounds halves up.
    shown = [str(Decimal(f"{value:.15g}").quantize(Decimal("0.001"), ROUND_HALF_UP)) for value in values]
    assert shown == [entry.text for entry in entries]
    assert shown[2] == shown[3]


def test_a_sensitivity_plot_has_a_true_axis_and_standard_errors(grids, drawn):
    (axes,) = next(figure.axes for figure in drawn[1] if figure.axes[0].get_xlabel() == "keep")
    runs = grids.runs().query("problem == 'cec2013-2'").groupby("algorithm").peak_ratio
    names = [f"One keep={keep}" for keep in (1, 5, 30)]
    bars = np.array(axes.containers[0].lines[2][0].get_segments())  # (values, ends, x and y)
    assert axes.get_xscale() == "log"
    assert bars[:, 0, 0].tolist() == [1, 5, 30]
    assert bars[:, :, 1].mean(axis=1) == pytest.approx(runs.mean()[names].to_numpy())
    assert np.ptp(bars[:, :, 1], axis=1) / 2 == pytest.approx(runs.std()[names].to_numpy() / np.sqrt(2))


def test_a_renamed_grid_is_still_a_grid(grids, tmp_path):
    grids.manuscript(tmp_path, figures=False, math=True, rename={"Two keep=2 share=0.1": r"$\alpha$"})
    assert len(table(tmp_path / "tables/sensitivity_2.tex")["2"]) == 2
    assert r"$\alpha$" in (tmp_path / "tables/ranks.tex").read_text("utf-8")
    assert not (tmp_path / "figures").exists()


def test_a_label_that_looks_like_an_escape_is_escaped_in_the_workbook():
    book = to_workbook([Table("t", "", [Group("a_x0041_b")], [[[Cell("1")]]])], False)
    with zipfile.ZipFile(io.BytesIO(book)) as files:
        assert any(b">a_x005F_x0041_b<" in files.read(name) for name in files.namelist())


def test_an_equation_in_a_cell_is_not_broken():
    assert wrap("F = 0.9, CR = 0.1", 13, len, False) == ["F = 0.9,", "CR = 0.1"]


def test_the_workbook_keeps_every_digit_and_no_formula(results, drawn):
    book = openpyxl.load_workbook(drawn[0] / "a/tables.xlsx")
    assert set(book.sheetnames) == {"caveats", *(path.stem for path in drawn[0].glob("a/tables/*.tex"))}
    sheet = book["pr_sr_1e-01"]
    assert [cell.value for cell in sheet[2] if cell.value][:3] == ["Ours", "=1+1", AWKWARD]
    assert sheet["D2"].data_type == "s"
    mean = results.runs(0.1).query("algorithm == 'Ours' and problem == 'cec2013-4'").peak_ratio.mean()
    assert sheet["B5"].value == pytest.approx(mean, abs=1e-15)


def test_figures_fit_a_column_or_a_page_in_type_of_7_points(drawn):
    for figure in drawn[1]:
        assert round(figure.get_figwidth(), 2) in (3.48, 7.13)
        assert figure.get_figheight() < 9
        assert min(text.get_fontsize() for text in figure.findobj(Text) if text.get_text()) >= 7


def usual_table(algorithms, problems):
    groups = [Group("", align="l"), *(Group(f"Rival-{k}", ("PR", "SR")) for k in range(algorithms))]
    row = [[Cell("+/≈/−")], *([number(1, mark="+" * bool(k)), number(1)] for k in range(algorithms))]
    return fitting.fit(Table("t", "Caption.", groups, [row] * problems, repeated=2), IEEE)


def test_eleven_algorithms_take_less_than_half_a_page():
    ((block,),) = usual_table(11, 23).floats
    assert block.height < IEEE.height / 2 - 60


def test_larger_tables_come_in_blocks_that_each_repeat_the_control():
    floats = usual_table(25, 100).floats
    blocks = [block for stacked in floats for block in stacked]
    assert {block.groups[1].title for block in blocks} == {"Rival-0"}
    assert sum(len(block.rows) * (len(block.groups) - 2) for block in blocks) == 24 * 100
    assert max(sum(block.height for block in stacked) for stacked in floats) < IEEE.height


def has_tex():
    found = shutil.which("bibtex") and subprocess.run(["kpsewhich", "IEEEtran.cls"], capture_output=True).stdout
    return bool(found)


@pytest.mark.skipif(not has_tex(), reason="needs TeX with IEEEtran")
def test_it_compiles_with_a_second_study_added_and_nothing_shrunk(drawn):
    folder = drawn[0] / "a"
    floats = re.findall(r"\\input\{((?:tables|figures)/.*?)\}", main_text(drawn[0] / "b"))
    second = "".join(rf"\input{{../b/{name}}}" for name in floats)
    text = (folder / "manuscript.tex").read_text("utf-8").replace(r"\end{document}", second + r"\end{document}")
    text = text.replace(r"\maketitle", r"\maketitle\renewcommand{\resizebox}[3]{#3}\nocite{*}")
    (folder / "both.tex").write_text(text, "utf-8")
    latex = ["pdflatex", "-halt-on-error", "-draftmode", "both"]
    for command in (latex, ["bibtex", "both"], latex, latex):
        done = subprocess.run(command, cwd=folder, capture_output=True, stdin=subprocess.DEVNULL)
        assert done.returncode == 0, done.stdout
    log = (folder / "both.log").read_text("latin-1")
    assert re.findall("Overfull.*|.*too large.*|.*undefined.*|.*multiply.*", log) == []
    assert "b/figures/ranks.pdf" in log.replace("\n", "")  # The first study has a figure of the same name.


@pytest.mark.skipif(not has_tex(), reason="needs TeX with IEEEtran")
@pytest.mark.parametrize("style", ["elsevier", "springer"])
def test_other_styles_hold_eleven_algorithms_with_nothing_shrunk(results, tmp_path, style):
    against = "mommop,hillvallea19,rs-cmsa-esii,self-ccde,lams-aco,stored:nbnc-pso-es,stored:ncde,stored:nmmso"
    results.manuscript(tmp_path, style=style, against=against, accuracy=1e-4, figures=False)
    for name in ("manuscript", "supplement"):
        text = (tmp_path / f"{name}.tex").read_text("utf-8")
        unshrunk = text.replace(r"\begin{document}", r"\begin{document}\renewcommand{\resizebox}[3]{#3}")
        (tmp_path / "unshrunk.tex").write_text(unshrunk, "utf-8")
        latex = ["pdflatex", "-halt-on-error", "-draftmode", "unshrunk"]
        done = subprocess.run(latex, cwd=tmp_path, capture_output=True, stdin=subprocess.DEVNULL)
        assert done.returncode == 0, done.stdout
        assert re.findall("Overfull.*|.*too large.*", (tmp_path / "unshrunk.log").read_text("latin-1")) == []


def test_labels_stay_when_a_manuscript_is_made_again(results, tmp_path):
    def label(**options):
        results.manuscript(tmp_path, figures=False, **options)
        return re.search(r"\\label\{(.*)\}", (tmp_path / "tables/ranks.tex").read_text("utf-8"))[1]

    assert label() == label(algorithms=["Ours", "=1+1"], accuracy=0.1)
    assert not (tmp_path / "tables/pr_sr_1e-04.tex").exists()
    assert label(prefix="main", accuracy=0.1) == "tab:main:ranks"


def test_nothing_that_the_author_wrote_is_lost(grids, cli, tmp_path):
    command = ["manuscript", grids.folder, "--no-figures", "--out"]
    (tmp_path / "references.bib").write_text("mine")
    status, _, message = cli(*command, tmp_path)
    assert status == 2
    assert "references.bib" in message
    assert (tmp_path / "references.bib").read_text() == "mine"

    cli(*command, tmp_path / "out")
    (tmp_path / "out/manuscript.tex").write_text("edited")
    assert "manuscript.edited-1.tex" in cli(*command, tmp_path / "out")[2]
    assert (tmp_path / "out/manuscript.edited-1.tex").read_text() == "edited"


@pytest.mark.parametrize("option", [{"columns": 3}, {"prefix": "a b"}, {"style": "nature"}])
def test_bad_options_are_refused(results, tmp_path, option):
    with pytest.raises(mmopt.InputError):
        results.manuscript(tmp_path, **option)


def test_every_optimizer_and_source_has_a_reference(cli):
    for cls in builtin_optimizers().values():
        assert references.optimizer_key(cls.name) in references.entries()
    uncited = {column.key for column in (*all_quoted(), *all_stored()) if not references.quoted_key(column)}
    assert uncited == {"I-HS", "MONES"}  # We have not seen their own papers.
    for source in SOURCES:
        assert source.cited_as in references.entries()
    assert "vol. 17, no. 3, pp. 387-402, 2013" in " ".join(cli("list", "lips")[1].split())
