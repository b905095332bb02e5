"""The tables of results: the field's usual one, the control's own, the ranks with their tests, and the supplement's."""

import functools
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from mmopt._errors import of_kind
from mmopt._scores.counts import ACCURACIES
from mmopt.experiments._messages import counted
from mmopt.experiments._output.findings import family
from mmopt.experiments._output.formats.table import (
    Cell,
    Group,
    Row,
    Table,
    accuracy_text,
    number,
    number_format,
    p_text,
    powers_of_ten,
    sentences,
    ungrouped,
)
from mmopt.experiments._output.manuscript.part import Part, at_accuracy, control_first
from mmopt.experiments._output.report import significance
from mmopt.experiments._output.report.statistics import best_cells, best_labels, count_cell, values_table
from mmopt.experiments._output.report.study import competition_tables
from mmopt.experiments._study.planning.suites import Score
from mmopt.stats import Comparison

MARKS = {"+": "+", "=": "≈", "-": "−"}  # How papers print the outcomes of a test.
_DECIMALS = 3
_LABELS = Group("", align="l")
_PR_SR = "PR is the mean share of the global optima that a run found, and SR the share of runs that found them all."


def result_tables(part: Part) -> list[Table]:
    """A table for each accuracy, or one of a suite's own scores. A suite with instances has one for each dimension."""
    view, tables = part.view, []
    if view.suite is None:
        for name, accuracies in _accuracy_sets(part).items():
            measures = {"PR": view.compare("peak_ratio", accuracies), "SR": view.compare("success", accuracies)}
            caption = f"Peak ratio (PR) and success rate (SR) {at_accuracy(accuracies)}, {part.run_count}."
            tables.append(_side_by_side(part, f"pr_sr_{name}", caption, measures, ""))
        return tables
    if not part.has_instances:
        measures = {_short_title(score): view.compare(score.name) for score in view.suite.scores}
        caption = f"Scores on {view.suite.title}, {part.run_count}."
        return [_side_by_side(part, "results", caption, measures, _abbreviations(part))]
    for dimension, problems in part.dimensions.items():
        within = part.narrowed(part.own, problems)
        measures = {_short_title(score): within.compare(score.name) for score in view.suite.scores}
        size = f"{counted(len(problems), 'case')}, {part.run_count} on each"
        caption = f"Scores on {view.suite.title} at D = {dimension} ({size})."
        tables.append(_side_by_side(part, f"scores_d{dimension}", caption, measures, _abbreviations(part)))
    return tables


def _accuracy_sets(part: Part) -> dict[str, list[float]]:
    """Each accuracy alone, by a name for files; and then all together, since the ranks and the text rest on that."""
    sets = {np.format_float_scientific(limit, trim="-"): [limit] for limit in part.view.accuracies}
    if len(sets) > 1:
        sets["mean"] = part.view.accuracies
    return sets


def control_tables(part: Part) -> list[Table]:
    if part.has_instances:
        return [_control_by_dimension(part)]
    return [] if part.view.suite else [_control_by_accuracy(part)]


def score_cell(values: pd.DataFrame, decimals: int = _DECIMALS) -> Callable[..., Cell]:
    """Makes the cells of a table. Shares get so many decimals, and other scores the report's format."""
    if ((values >= 0) & (values <= 1) | values.isna()).all(axis=None):
        return functools.partial(number, form=f".{decimals}f")
    text = number_format(values)
    return lambda value, mark="", bold=False: Cell(text(value), mark=mark, bold=bool(bold), value=float(value))


def marks_of(comparison: Comparison) -> dict[tuple[str, str], str]:
    """By problem and algorithm."""
    if comparison.marks is None:
        return {}
    return comparison.marks.set_index(["problem", "algorithm"]).mark.map(MARKS).to_dict()


def marks_note(comparison: Comparison, control: str, other: str) -> str:
    test = "Wilcoxon signed-rank test on paired instances" if comparison.paired else "Mann-Whitney test"
    note = (
        f"+, ≈ and −: {control} is significantly better than, not significantly different from, or significantly "
        f"worse than {other} (two-sided {test} at {comparison.alpha:g})."
    )
    return sentences(note, *of_kind(comparison.notes, "few_runs"))


def counts_cell(counts: pd.DataFrame | None, name: str, comparison: Comparison) -> Cell:
    return Cell() if counts is None else Cell(" ".join(count_cell(counts, name, comparison).lines))


def rank_cells(comparison: Comparison) -> dict[str, Cell]:
    ranks = comparison.ranks
    return dict(zip(ranks.index, best_cells(ranks, "{:.2f}".format, lower_is_better=True), strict=True))


def paper_p(p: float) -> str:
    return powers_of_ten(p_text(p))


def p_cell(p: float, alpha: float) -> Cell:
    return Cell(paper_p(p), bold=bool(p < alpha), value=float(p))


def _side_by_side(part: Part, name: str, caption: str, measures: Mapping[str, Comparison], note: str) -> Table:
    """Several measures under each algorithm. The first is tested and ranked."""
    title, main = next(iter(measures.items()))
    algorithms = control_first(main)
    marks = marks_of(main)
    # Means are ranked at the precision of any quoted ones, so the table must show that many decimals.
    decimals = min(main.quoted.values(), default=_DECIMALS)
    cell = score_cell(pd.concat([each.means for each in measures.values()]), decimals)
    rows = []
    for problem in main.means.index:
        row = [[Cell(part.label(problem, dimension=False))]]
        for algorithm in algorithms:
            cells = []
            for each in measures.values():
                # The text is rounded as the ranks saw it, which matters only beside quoted means.
                shown = cell(each.ranked_means.at[problem, algorithm])
                cells.append(shown._replace(value=each.means.at[problem, algorithm]))
            is_best = bool(main.best.at[problem, algorithm])
            cells[0] = cells[0]._replace(mark=marks.get((problem, algorithm), ""), bold=is_best)
            row.append(cells)
        rows.append(row)
    mean_row = [[Cell("Mean")]]
    for algorithm in algorithms:
        mean_row.append([cell(each.means[algorithm].mean()) for each in measures.values()])
    tests, explanations = _rows_of_tests(main, title)
    groups = [_LABELS, *(Group(name, tuple(measures)) for name in algorithms)]
    note = sentences(note, *explanations, *part.footnotes(main))
    return Table(part.prefix + name, caption, groups, rows, [mean_row, *tests], note, repeated=2)


def _rows_of_tests(main: Comparison, measure: str) -> tuple[list[Row], list[str]]:
    """The last rows of a table of results, and sentences that explain them."""
    algorithms = control_first(main)
    rows = []
    notes = []
    for title, counts in (("+/≈/−", main.win_tie_lose), (">/=/<", main.higher_equal_lower)):
        if counts is not None:
            rows.append(ungrouped([Cell(title), *(counts_cell(counts, name, main) for name in algorithms)]))
    if main.win_tie_lose is not None:
        notes.append(marks_note(main, f"the {measure} of {main.control}", "that of the other"))
    if main.higher_equal_lower is not None:
        notes.append(
            f">/=/<: on how many problems the {measure} of {main.control} is higher, equal and lower at the printed "
            "precision, with no test."
        )
    if len(algorithms) > 1:
        ranks = rank_cells(main)
        rows.append(ungrouped([Cell("Rank"), *(ranks[name] for name in algorithms)]))
        notes.append(f"Rank: the average rank by {measure}. The best {measure} is in bold, unless all are equal.")
    return rows, notes


def _control_by_accuracy(part: Part) -> Table:
    control = part.own[0]
    alone = part.narrowed([control])
    alone.study.runs(ACCURACIES)  # One pass over the runs scores them at all five.
    rows: list[Row] = [[[Cell(part.label(problem.name))]] for problem in part.problems]
    footer: Row = [[Cell("Mean")]]
    for limit in ACCURACIES:
        means = [alone.compare(metric, limit).means[control] for metric in ("peak_ratio", "success")]
        for row, problem in zip(rows, part.problems, strict=True):
            row.append([number(column[problem.name]) for column in means])
        footer.append([number(column.mean()) for column in means])
    groups = [_LABELS, *(Group(accuracy_text(limit), ("PR", "SR")) for limit in ACCURACIES)]
    caption = f"Peak ratio (PR) and success rate (SR) of {control} at five accuracies, {part.run_count}."
    note = sentences(_PR_SR, *_inflation(part, control), *part.footnotes(alone.compare("peak_ratio", ACCURACIES)))
    return Table(f"{part.prefix}control", caption, groups, rows, [footer], note)


def _inflation(part: Part, algorithm: str) -> list[str]:
    """This table has accuracies that the study may lack, at which no caveat was looked for."""
    runs = part.narrowed([algorithm]).study.runs(max(ACCURACIES))
    problems = runs.problem[runs.peak_ratio > runs.strict_peak_ratio]
    if problems.empty:
        return []
    return [f"At the loosest accuracy, some peaks are counted more than once on {part.label_ranges(problems)}."]


def _control_by_dimension(part: Part) -> Table:
    control, metric = part.own[0], part.view.metric
    columns = {}
    for dimension, problems in part.dimensions.items():
        means = part.narrowed([control], problems).compare(metric).means[control]
        columns[f"D = {dimension}"] = means.groupby(lambda name: part.label(name, dimension=False), sort=False).mean()
    table = pd.concat(columns, axis=1)
    cell, rows = score_cell(table), []
    for label, values in table.iterrows():
        rows.append(ungrouped([Cell(label), *(Cell() if pd.isna(value) else cell(value) for value in values)]))
    footer = [ungrouped([Cell("Mean"), *map(cell, table.mean())])]
    measure = part.measure_in_full
    caption = f"{measure[0].upper()}{measure[1:]} of {control} on each problem in each dimension."
    note = sentences(*part.footnotes(part.narrowed([control]).compare(metric)))
    return Table(f"{part.prefix}control", caption, [_LABELS, *map(Group, columns)], rows, footer, note)


def suite_scores(part: Part) -> Table:
    suite = part.view.suite
    assert suite is not None
    algorithms = control_first(part.main)
    runs = part.runs[part.runs.algorithm.isin(algorithms)]
    by_case = runs.groupby(["algorithm", "problem"])[[score.name for score in suite.scores]].mean()
    columns = [(score, by_case[score.name].groupby("algorithm").mean()) for score in suite.scores]
    groups = [_LABELS, Group("All cases", tuple(map(_short_title, suite.scores)))]
    if len(part.dimensions) > 1:
        for dimension, problems in part.dimensions.items():
            within = by_case.index.isin([problem.name for problem in problems], level="problem")
            columns.append((suite.scores[0], by_case.loc[within, suite.metric].groupby("algorithm").mean()))
            groups.append(Group(f"D = {dimension}", (suite.scores[0].title,)))
    cell = score_cell(pd.concat([means for _, means in columns], axis=1))
    rows = []
    for name in algorithms:
        cells = [cell(means[name], bold=name in best_labels(means, score.lower_is_better)) for score, means in columns]
        rows.append([[Cell(name)], cells[: len(suite.scores)], *ungrouped(cells[len(suite.scores) :])])
    caption = f"Mean scores over {counted(len(part.problems), 'case')} of {suite.title}."
    note = sentences(_abbreviations(part), *part.footnotes(part.main))
    return Table(f"{part.prefix}scores", caption, groups, rows, note=note)


def ranks_table(part: Part) -> Table:
    main, control = part.main, part.main.control
    cell = score_cell(main.means, min(main.quoted.values(), default=_DECIMALS))
    ranks = rank_cells(main)
    order = list(main.ranks.sort_values(kind="stable").index)
    columns = {
        _LABELS: [[Cell(name)] for name in order],
        Group("", ("Mean",)): [[cell(main.means[name].mean())] for name in order],
        Group("", ("Rank",), "r"): [[ranks[name]] for name in order],
    }
    notes = []
    if main.win_tie_lose is not None:
        columns[Group("", ("+/≈/−",))] = [[counts_cell(main.win_tie_lose, name, main)] for name in order]
        notes.append(f"+/≈/−: on how many problems {control} is significantly better, not different, and worse.")
    if main.friedman is not None and main.post_hoc is not None and main.signed_rank is not None:
        post_hoc, signed = {control: [Cell("control")]}, {control: [Cell()]}
        for name, test in main.post_hoc.iterrows():
            post_hoc[name] = [number(test.z, ".2f"), p_cell(test.finner, main.alpha)]
        for name, test in main.signed_rank.iterrows():
            signed[name] = [number(test.r_plus, ".1f"), number(test.r_minus, ".1f"), p_cell(test.finner, main.alpha)]
        columns[Group("Post-hoc", ("z", "p"), "r")] = [post_hoc[name] for name in order]
        columns[Group("Signed-rank", ("R+", "R−", "p"), "r")] = [signed[name] for name in order]
        notes.append(
            f"Friedman's test, corrected for ties: χ² = {main.friedman.chi2:.2f}, df = {len(order) - 1}, "
            f"p = {paper_p(main.friedman.p)}. The post-hoc test compares each rank with that of {control}, and "
            f"Wilcoxon's signed-rank test compares the problems' means; R+ favours {control}. Each p is "
            f"two-sided{family(main)}, and is in bold if below {main.alpha:g}."
        )
    else:  # No other group has subtitles, so these need none.
        columns = {Group(group.columns[0], align=group.align): cells for group, cells in columns.items()}
    rows = [list(row) for row in zip(*columns.values(), strict=True)]
    caption = f"Average ranks over {counted(len(main.means), 'problem')}, by {part.measure_in_full}."
    note = sentences(*notes, *of_kind(main.notes, "few_runs", "few_problems"), *part.footnotes(main))
    return Table(f"{part.prefix}ranks", caption, list(columns), rows, note=note)


def supplement_tables(part: Part) -> dict[str, list[Table]]:
    """The report's tables that reviewers ask for, by what they show."""
    view = part.view
    main = part.main
    tables = defaultdict(list)
    accuracy_sets = {"": view.accuracies} if view.suite else _accuracy_sets(part)
    for name, accuracies in accuracy_sets.items():
        comparison = view.compare(view.metric, accuracies)
        measure = part.measure_in_full if view.suite else f"PR {at_accuracy(accuracies)}"
        some = {"the deviations": values_table(comparison, "deviations", "Means and deviations", {})}
        if comparison.mann_whitney is not None:
            effects = significance.effect_size_table(comparison, comparison.mann_whitney, {})
            some["the effect sizes"] = effects.with_note(*comparison.caveats)
        if comparison.paired_signed_rank is not None:
            paired = significance.paired_table(comparison, comparison.paired_signed_rank, {})
            some["the tests on each problem"] = paired.with_note(*comparison.caveats)
        for content, table in some.items():
            named = replace(table, name=f"{table.name}_{name}".rstrip("_"), title=f"{table.title} of {measure}")
            tables[content].append(in_paper(named, part, comparison.means.index))
    if main.friedman is not None:
        for table in (significance.friedman_table(main), *significance.further_rank_tables(main)):
            noted = table.with_note(*of_kind(main.notes, "few_problems"), *main.caveats)
            titled = replace(noted, title=f"{table.title}, on {part.measure_in_full}")
            tables["the tests of the ranks"].append(in_paper(titled, part))
    if view.suite is None:
        for table, comparison in competition_tables(view).values():
            tables["the competition's further scores"].append(in_paper(table, part, comparison.means.index))
    return tables


def in_paper(table: Table, part: Part, problems: Iterable[str] = ()) -> Table:
    """A table of the report, with a short caption. If its rows are `problems`, they get the paper's labels."""
    rows = list(table.rows)
    for k, problem in enumerate(problems):
        rows[k] = [[Cell(part.label(problem))], *rows[k][1:]]
    note = sentences(table.caption, table.note, *part.renumbering)
    return replace(table, name=part.prefix + table.name, title="", caption=f"{table.title}.", rows=rows, note=note)


def _short_title(score: Score) -> str:
    return score.abbreviation or score.title


def _abbreviations(part: Part) -> str:
    scores = part.view.suite.scores if part.view.suite else ()
    return " ".join(f"{score.abbreviation}: {score.title.lower()}." for score in scores if score.abbreviation)
