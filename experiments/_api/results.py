"""A results folder, read or joined with others. Nothing here runs an optimiser or any code of the user's."""

import dataclasses
import html
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from mmopt._errors import InputError, find_name, spell_checked
from mmopt.experiments._files import PathLike, write_file
from mmopt.experiments._messages import counted, listed
from mmopt.experiments._output.document import PAGE, Document
from mmopt.experiments._output.formats.text import to_csv
from mmopt.experiments._output.options import ReportOptions
from mmopt.experiments._output.searches import Stage, stages
from mmopt.experiments._output.view import StudyView, at_accuracy, caveat_table
from mmopt.experiments._study.published.sources import find_quoted
from mmopt.experiments._study.published.stored import stored_columns
from mmopt.experiments._study.scoring.scored_study import ScoredStudy
from mmopt.experiments._study.store.database import exclusive
from mmopt.experiments._study.store.merging import joined, merge_into
from mmopt.experiments._study.store.stored_study import StoredStudy
from mmopt.experiments._suites.entries.export import export

if TYPE_CHECKING:
    from mmopt.stats import Comparison

_MOST_ROWS_SHOWN = 40  # In a notebook.
_KEYS = ["algorithm", "problem", "run", "evaluations"]


class Results:
    """The runs of the study that was last run into a folder. `Study.run` returns one.

    In a notebook it is displayed as a table of mean scores.

    Args:
        folder: A results folder, as written by `Study.run` or `mmopt run`.

    Attributes:
        folder: The results folder, as a path.

    Example::

        results = Results("results/study")
        results.runs().groupby("algorithm").peak_ratio.mean()
        results.report(accuracy=1e-4, against=["mommop"], rename={"DNPSO": "Ours"})
    """

    def __init__(self, folder: PathLike) -> None:
        self._study = ScoredStudy(folder)
        self.folder = self._study.folder

    def runs(self, accuracy: float | Sequence[float] | None = None) -> pd.DataFrame:
        """The scores of each finished run.

        Args:
            accuracy: One accuracy, or several to average over. The default is the study's.

        Returns:
            A row for each run, with the columns of runs.csv.
        """
        return self._study.runs(accuracy)

    def solutions(self, algorithm: str, problem: str, run: int = 1) -> pd.DataFrame:
        """The solutions that one run returned.

        Args:
            algorithm: The algorithm's label in the study.
            problem: The problem's name.
            run: The run's number, counting from 1.

        Returns:
            A row for each solution: its coordinates x1, x2, ..., its value f, and reported_at, the evaluation count
            at which the optimiser reported it.
        """
        algorithm = find_name(algorithm, self._study.plan.algorithms, "algorithm")
        problem = find_name(problem, [facts.name for facts in self._study.plan.problems], "problem")
        for _, records in self._study.cells(problem, algorithm):
            for record in records:
                if record.run == run:
                    table = pd.DataFrame(record.x, columns=[f"x{j + 1}" for j in range(record.x.shape[1])])
                    return table.assign(f=record.f, reported_at=record.reported_at)
        raise InputError(
            f"There is no run {run} of {algorithm} on {problem}; runs count from 1 to {self._study.plan.runs}."
        )

    @spell_checked
    def curves(self, accuracy: float | Sequence[float] | None = None) -> pd.DataFrame:
        """The progress of each run, for your own convergence plots.

        A run has a row for each time that its solutions were recorded, about twenty for each tenfold growth of the
        evaluations, and a last row for its final answer. It has only that last row if the optimiser never calls
        `objective.show`, or if the problem's optima are not known.

        Args:
            accuracy: One accuracy, or several to average over. The default is the study's.

        Returns:
            The columns algorithm, problem, run, evaluations, peaks_found and peak_ratio.
        """
        return curve_table(self._study, self._study.accuracies(accuracy))

    def snapshots(self) -> pd.DataFrame:
        """The solutions that each run held at the evaluation counts in the study's `snapshots`.

        An optimiser shows its solutions only now and then, so a snapshot may be taken later than it was asked for.
        The table is empty if the study asked for no snapshots.

        Returns:
            A row for each solution, with the columns algorithm, problem, run, evaluations (the true count), the
            coordinates x1, x2, ... (NaN beyond a problem's dimension), requested (the count asked for) and exact.
            Where exact is False, an earlier release did not store the true count, and evaluations is a lower bound.
        """
        return snapshot_table(self._study)

    @spell_checked
    def compare(
        self,
        metric: str = "peak_ratio",
        *,
        control: str | None = None,
        alpha: float = 0.05,
        accuracy: float | Sequence[float] | None = None,
        drop_missing: bool = False,
        against: str | Iterable[str] | None = None,
    ) -> "Comparison":
        """The ranks and tests on one column of `runs`.

        Args:
            metric: The column. CEC 2026 ranks by "score", and the instances of each of its problems count as
                paired repeats.
            control: The algorithm that the others are tested against. The default is the study's.
            alpha: The significance level.
            accuracy: One accuracy, or several to average over. The default is the study's.
            drop_missing: Use what there is of an unfinished study, and say so.
            against: Published results to quote, from `mmopt list published`. All have the metrics "peak_ratio" and
                "success". The default is the study's; an empty list quotes none.

        Returns:
            The means, ranks and tests.
        """
        study, plan = self._study, self._study.plan
        metric = study.find_metric(metric)
        names = [problem.name for problem in plan.problems]
        usual = [*stored_columns(plan), *find_quoted(plan.against if against is None else None, names)]
        quoted = [column for column in usual if column.has(metric)] + find_quoted(against, names)
        study.check_published(quoted, accuracy)
        comparison = study.compare(
            metric, control=control, alpha=alpha, accuracy=accuracy, drop_missing=drop_missing, against=quoted
        )
        footnotes = footnotes_of(study, comparison, metric, accuracy, [column.key for column in quoted if column.mark])
        return dataclasses.replace(comparison, caveats=(*comparison.caveats, *footnotes))

    @spell_checked
    def caveats(
        self,
        *,
        control: str | None = None,
        accuracy: float | Sequence[float] | None = None,
        against: str | Iterable[str] | None = None,
    ) -> pd.DataFrame:
        """Whatever could make a reader doubt a number of the study. The report and the manuscript show the same.

        Args:
            control: The algorithm that the others are tested against. The default is the study's.
            accuracy: One accuracy, or several to average over. The default is the study's.
            against: Published results to quote. The default is the study's; an empty list quotes none.

        Returns:
            The columns kind, algorithm, problem and text, with a row for each cell that a caveat touches. An empty
            algorithm or problem stands for all of them.
        """
        options = ReportOptions(control=control, accuracy=accuracy, against=against, drop_missing=True)
        return caveat_table(StudyView.of(self._study, options).all_caveats())

    @spell_checked
    def report(
        self,
        *,
        control: str | None = None,
        alpha: float = 0.05,
        accuracy: float | Sequence[float] | None = None,
        drop_missing: bool = False,
        out: PathLike | None = None,
        against: str | Iterable[str] | None = None,
        algorithms: str | Iterable[str] | None = None,
        problems: str | Iterable[str] | None = None,
        rename: Mapping[str, str] | None = None,
        figures: bool = True,
        math: bool = False,
        strict: bool = False,
    ) -> Path:
        """Write report.html, tables/ and figures/ from the stored runs. No option makes new runs.

        Args:
            control: The algorithm that the others are tested against. The default is the study's.
            alpha: The significance level.
            accuracy: One accuracy, or several to average over. The default is the study's.
            drop_missing: Use what there is of an unfinished study, and say so.
            out: The folder to write to. The default is the results folder.
            against: Published results to quote, from `mmopt list published`. The default is the study's; an empty
                list quotes none.
            algorithms: Show only these, in this order.
            problems: Show only these: names, labels, or ranges such as "cec2013-1..10".
            rename: New labels for algorithms and problems, such as {"DNPSO": "Ours"}.
            figures: Whether to draw the figures, which takes most of the time.
            math: Whether `$...$` in a label is typeset as LaTeX maths. Otherwise it stays text.
            strict: Whether each solution counts only for its nearest optimum, in the peak ratio and the success rate.

        Returns:
            The path of the page.
        """
        options = ReportOptions.among(locals())
        target = self.folder if out is None else Path(out)
        with exclusive(target):
            write_report(self._study, target, options)
        return target / PAGE

    @spell_checked
    def manuscript(
        self,
        out: PathLike | None = None,
        *,
        columns: int = 2,
        control: str | None = None,
        alpha: float = 0.05,
        accuracy: float | Sequence[float] | None = None,
        drop_missing: bool = False,
        against: str | Iterable[str] | None = None,
        algorithms: str | Iterable[str] | None = None,
        problems: str | Iterable[str] | None = None,
        rename: Mapping[str, str] | None = None,
        figures: bool = True,
        math: bool = False,
        prefix: str | None = None,
        strict: bool = False,
        style: str = "ieee",
        others: Iterable["Results | PathLike"] = (),
    ) -> Path:
        """Write a paper's set-up, tables and figures, fitted to the page of a journal.

        The folder gets manuscript.tex, supplement.tex, references.bib, text/, tables/, figures/ and the workbook
        tables.xlsx. Notes for the author, such as the caveats, go to standard error.

        Args:
            out: The folder to write to. The default is the folder `manuscript` inside the results folder.
            columns: The columns of the page, 1 or 2.
            control: The algorithm that the others are tested against. The default is the study's.
            alpha: The significance level.
            accuracy: One accuracy, or several to average over. The default is the study's.
            drop_missing: Use what there is of an unfinished study, and say so.
            against: Published results to quote, from `mmopt list published`. The default is the study's; an empty
                list quotes none.
            algorithms: Show only these, in this order.
            problems: Show only these: names, labels, or ranges such as "cec2013-1..10".
            rename: New labels for algorithms and problems, such as {"DNPSO": "Ours"}.
            figures: Whether to draw the figures, which takes most of the time.
            math: Whether `$...$` in a label is typeset as LaTeX maths. Otherwise it stays text.
            prefix: LaTeX's labels become tab:PREFIX:ranks and so on. The default differs from study to study.
            strict: Whether each solution counts only for its nearest optimum, in the peak ratio and the success rate.
            style: The journal's class: "ieee", "elsevier" or "springer". The last two have one column.
            others: The paper's further studies, such as an ablation, as `Results` or folders. `against`, `algorithms`
                and `problems` apply only to the first study.

        Returns:
            The path of manuscript.tex.
        """
        from mmopt.experiments._output.manuscript.assembly import write_manuscript  # It loads matplotlib.

        options = ReportOptions.among(locals())
        studies = [self._study]
        for other in [others] if isinstance(others, str | Path | Results) else others:
            studies.append(ScoredStudy(other.folder if isinstance(other, Results) else other))
        return write_manuscript(studies, options, None if out is None else Path(out), columns, prefix, style).path

    def export(self, out: PathLike, *, algorithm: str | None = None, suite: str | None = None) -> Path:
        """Write one algorithm's runs as a competition entry.

        Args:
            out: A new folder, or a zip if the name ends in .zip.
            algorithm: Which one, if the study has several.
            suite: "cec2013" or "cec2026", if the study has problems of both.

        Returns:
            The path of the entry.
        """
        return export(self._study, Path(out), algorithm, suite)

    def __repr__(self) -> str:
        plan = self._study.plan
        return f"<Results in {self.folder}: {listed(plan.algorithms)} on {counted(len(plan.problems), 'problem')}>"

    def _repr_html_(self) -> str:
        """The mean score of each algorithm on each problem, for notebooks."""
        study, plan = self._study, self._study.plan
        runs = study.runs()
        parts = [_paragraph(f"{plan.title}: {counted(len(runs), 'finished run')} in {self.folder}.")]
        for suite, problems in study.problems_by_suite.items():
            metric = suite.metric if suite else "peak_ratio"
            means = runs.groupby(["problem", "algorithm"])[metric].mean().astype(float).unstack()
            means = means.reindex(index=problems, columns=plan.algorithms).rename_axis(index=None, columns=None)
            if len(means) > 1:
                means = pd.concat([means, means.mean(skipna=False).to_frame("Mean").T])
            what = f"{metric} of {suite.title}" if suite else f"peak ratio {at_accuracy(plan.accuracy)}"
            parts.append(_paragraph(f"The mean {what}:"))
            parts.append(means.to_html(float_format="{:.3f}".format, na_rep="", border=0, max_rows=_MOST_ROWS_SHOWN))
        if missing := study.missing():
            parts.append(_paragraph(missing))
        # These classes keep MathJax from reading dollar signs in a name.
        return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def _paragraph(text: str) -> str:
    return f"<p>{html.escape(text)}</p>"


def write_runs(study: ScoredStudy) -> None:
    write_file(study.folder / "runs.csv", to_csv(study.runs()))


def write_report(study: ScoredStudy, target: Path, options: ReportOptions | None = None) -> Document:
    from mmopt.experiments._output.report.study import study_document  # SciPy's statistics take a second to load.

    options = options or ReportOptions()
    document = study_document(StudyView.of(study, options))
    document.math = options.math
    document.write(target, figures=options.figures)
    return document


def footnotes_of(
    study: ScoredStudy,
    comparison: "Comparison",
    metric: str,
    accuracy: float | Sequence[float] | None,
    against: list[str],
) -> list[str]:
    """The study's caveats that touch a comparison which was made without a report."""
    labels = list(comparison.means.columns)
    control = comparison.control if comparison.control in (*study.plan.algorithms, *study.plan.stored) else None
    options = ReportOptions(
        control=control, alpha=comparison.alpha, accuracy=accuracy, drop_missing=True, against=against
    )
    texts = [text for part in StudyView.of(study, options).parts() for text in part.footnotes(labels, metric)]
    return list(dict.fromkeys(texts))


def study_of(results: Results) -> ScoredStudy:
    return results._study  # noqa: SLF001


def curve_table(study: ScoredStudy, accuracies: list[float]) -> pd.DataFrame:
    """The peaks that each run held at each of its snapshots, and at its end."""
    final = study.runs(accuracies).set_index(_KEYS[:3])[["peaks_found", "peak_ratio"]].to_dict("index")
    names, sizes, counts, found, ratios = [], [], [], [], []
    for _, records in study.cells():
        for record in records:
            name = (record.algorithm, record.problem, record.run)
            if name not in final:  # It was stored after the study was scored.
                continue
            earlier = record.curve_at < record.evaluations  # At the very end, the final answer counts.
            peaks = record.peaks_held(accuracies)[earlier]
            names.append(name)
            sizes.append(len(peaks) + 1)
            counts.append(np.append(record.curve_at[earlier], record.evaluations))
            found.append(np.append(peaks, final[name]["peaks_found"]))
            ratios.append(np.append(peaks / max(record.curve_gaps.shape[1], 1), final[name]["peak_ratio"]))
    if not names:
        return pd.DataFrame(columns=[*_KEYS, "peaks_found", "peak_ratio"])
    table = pd.DataFrame(names, columns=_KEYS[:3]).iloc[np.repeat(np.arange(len(names)), sizes)]
    return table.reset_index(drop=True).assign(
        evaluations=np.concatenate(counts), peaks_found=np.concatenate(found), peak_ratio=np.concatenate(ratios)
    )


def snapshot_table(study: ScoredStudy) -> pd.DataFrame:
    """A row for each solution that a run held at each snapshot that the study asked for."""
    dimension = max(len(problem.lower) for problem in study.plan.problems)
    coordinates = [f"x{j + 1}" for j in range(dimension)]
    labels, blocks = [], []
    for _, records in study.cells():
        for record in records:
            # One snapshot can answer several of the counts asked for. It is listed under the first.
            by_count: dict[int, Stage] = {}
            for stage in stages(record, study.plan.snapshots):
                by_count.setdefault(stage.evaluations, stage)
            for stage in by_count.values():
                labels.append(
                    (record.algorithm, record.problem, record.run, stage.evaluations, stage.wanted, stage.exact)
                )
                blocks.append(np.pad(stage.x, [(0, 0), (0, dimension - stage.x.shape[1])], constant_values=np.nan))
    table = pd.DataFrame(labels, columns=[*_KEYS, "requested", "exact"])
    table = table.iloc[np.repeat(np.arange(len(blocks)), [len(block) for block in blocks])].reset_index(drop=True)
    table[coordinates] = np.vstack([np.empty((0, dimension)), *blocks])
    return table[[*_KEYS, *coordinates, "requested", "exact"]]


def merge(folders: Iterable[PathLike], out: PathLike, *, report: bool = True, check: bool = True) -> Results:
    """Copy the runs of each folder's study into `out`, and report on them there if none is missing.

    If two runs conflict, or your code behaved differently in two folders, nothing is copied.

    Args:
        folders: Results folders. They may hold shards of a study, or different algorithms or problems that were run
            with one seed.
        out: The folder to join them in.
        report: Whether to write the report.
        check: Whether to compare how your code behaved in each folder. Otherwise only its source is compared.

    Returns:
        The joined results.
    """
    merge_folders(folders, Path(out), report, check)
    return Results(out)


def merge_folders(folders: Iterable[PathLike], target: Path, report: bool, check: bool) -> Document | None:
    """Returns the report, if one was written."""
    sources = [StoredStudy(folder) for folder in folders]
    if not sources:
        raise InputError("There is nothing to merge. Name at least one results folder.")
    joined([(source.folder, source.plan) for source in sources])  # Refuse before anything is created.
    with exclusive(target):
        merge_into(target, sources, check)
        study = ScoredStudy(target)
        write_runs(study)
        return write_report(study, target) if report and not study.missing() else None
