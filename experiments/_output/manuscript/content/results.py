"""The tables of results: the field's usual one, the control's own, and the ranks with their tests."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from mmopt._scores.counts import ACCURACIES
from mmopt.experiments._messages import counted
from mmopt.experiments._output.formats.table import number_format, p_text
from mmopt.experiments._output.manuscript.content.part import Part, control_first
from mmopt.experiments._output.manuscript.table import (
    MARKS,
    Entry,
    Group,
    PaperTable,
    Row,
    accuracy_text,
    number,
    powers_of_ten,
    sentences,
)
from mmopt.stats import Comparison

_SHORT_TITLES = {"robust_peak_ratio": "RPR"}
_PR_SR = "PR is the mean share of the global optima that a run found, and SR the share of runs that found them all."


def result_tables(part: Part) -> list[PaperTable]:
    """A table for each accuracy or, if a suite has its own scores, for each dimension."""
    view, tables = part.view, []
    if view.suite is None:
        for accuracy in view.accuracies:
            measures = {"PR": view.compare("peak_ratio", accuracy), "SR": view.compare("success", accuracy)}
            name = f"pr_sr_{np.format_float_scientific(accuracy, trim='-')}"
            caption = f"Peak ratio (PR) and success rate (SR) at accuracy {accuracy_text(accuracy)}, {part.run_count}."
            tables.append(_side_by_side(part, name, caption, measures, ""))
        return tables
    titles = {score.name: _SHORT_TITLES.get(score.name, score.title) for score in view.suite.scores}
    for dimension, problems in part.dimensions.items():
        within = part.narrowed(part.own, problems)
        measures = {title: within.compare(metric) for metric, title in titles.items()}
        size = f"{counted(len(problems), 'case')}, {part.run_count} on each"
        caption = f"Scores on {view.suite.title} at D = {dimension} ({size})."
        tables.append(_side_by_side(part, f"scores_d{dimension}", caption, measures, _abbreviations(part)))
    return tables


def summary_tables(part: Part) -> list[PaperTable]:
    tables = [_suite_scores(part), _control_by_dimension(part)] if part.view.suite else [_control_by_accuracy(part)]
    return [*tables, _ranks(part)] if len(part.main.ranks) > 1 else tables


def score_entry(values: pd.DataFrame) -> Callable[..., Entry]:
    """Makes the entries of a table. Shares get three decimals, and other scores the report's format."""
    if ((values >= 0) & (values <= 1) | values.isna()).all(axis=None):
        return number
    text = number_format(values)
    return lambda value, mark="", bold=False: Entry(text(value), float(value), mark, bool(bold))


def marks_note(comparison: Comparison, control: str, other: str) -> str:
    test = "Wilcoxon signed-rank test on paired instances" if comparison.paired else "Mann-Whitney test"
    note = (
        f"+, ≈ and −: {control} is significantly better than, not significantly different from, or significantly "
        f"worse than {other} (two-sided {test} at {comparison.alpha:g})."
    )
    return sentences(note, *(warning for warning in comparison.notes if warning.startswith("So few")))


def counts_entry(counts: pd.DataFrame | None, name: str) -> Entry:
    return Entry() if counts is None or name not in counts.index else Entry("/".join(map(str, counts.loc[name])))


def rank_entries(comparison: Comparison) -> dict[str, Entry]:
    ranks = comparison.ranks
    return {name: number(rank, ".2f", bold=ranks.min() == rank < ranks.max()) for name, rank in ranks.items()}


def p_entry(p: float, alpha: float) -> Entry:
    return Entry(powers_of_ten(p_text(p)), float(p), bold=bool(p < alpha))


def _side_by_side(part: Part, name: str, caption: str, measures: Mapping[str, Comparison], note: str) -> PaperTable:
    """Several measures under each algorithm. The first is tested and ranked."""
    title, main = next(iter(measures.items()))
    algorithms, entry = control_first(main), score_entry(pd.concat([each.means for each in measures.values()]))
    marks = {} if main.marks is None else main.marks.set_index(["problem", "algorithm"]).mark.map(MARKS).to_dict()

    def entries(problem: str, algorithm: str) -> list[Entry]:
        mark, bold = marks.get((problem, algorithm), ""), main.best.at[problem, algorithm]
        # The text is rounded as the ranks saw it, which matters only beside quoted means.
        first, *rest = (
            entry(each.ranked_means.at[problem, algorithm])._replace(value=each.means.at[problem, algorithm])
            for each in measures.values()
        )
        return [first._replace(mark=mark, bold=bool(bold)), *rest]

    rows = [
        [[Entry(part.label(problem, dimension=False))], *(entries(problem, name) for name in algorithms)]
        for problem in main.means.index
    ]
    means = ([entry(each.means[name].mean()) for each in measures.values()] for name in algorithms)
    footer: list[Row] = [[[Entry("Mean")], *means]]
    notes = [note]
    if main.win_tie_lose is not None:
        footer.append([[Entry("+/≈/−")], *([counts_entry(main.win_tie_lose, name)] for name in algorithms)])
        notes.append(marks_note(main, f"the {title} of {main.control}", "that of the other"))
    if main.higher_equal_lower is not None:
        footer.append([[Entry(">/=/<")], *([counts_entry(main.higher_equal_lower, name)] for name in algorithms)])
        notes.append(
            f">/=/<: on how many problems the {title} of {main.control} is higher, equal and lower at the printed "
            "precision; quoted means allow no test."
        )
    if algorithms[1:]:
        ranks = rank_entries(main)
        footer.append([[Entry("Rank")], *([ranks[name]] for name in algorithms)])
        notes.append(f"Rank: the average rank by {title}. The best {title} is in bold, unless all are equal.")
    groups = [Group("", align="l"), *(Group(name, tuple(measures)) for name in algorithms)]
    caption, note = sentences(caption, *part.caveats(main)), sentences(*notes, part.conditions)
    return PaperTable(part.prefix + name, caption, groups, rows, footer, note, repeated=2)


def _control_by_accuracy(part: Part) -> PaperTable:
    control = part.own[0]
    alone = part.narrowed([control])
    alone.study.runs(ACCURACIES)  # One pass over the runs scores them at all five.
    pairs = [[alone.compare(m, limit).means[control] for m in ("peak_ratio", "success")] for limit in ACCURACIES]
    rows = [
        [[Entry(part.label(problem.name))], *([number(means[problem.name]) for means in pair] for pair in pairs)]
        for problem in part.problems
    ]
    footer = [[[Entry("Mean")], *([number(means.mean()) for means in pair] for pair in pairs)]]
    groups = [Group("", align="l"), *(Group(accuracy_text(limit), ("PR", "SR")) for limit in ACCURACIES)]
    caption = f"Peak ratio (PR) and success rate (SR) of {control} at five accuracies, {part.run_count}."
    return PaperTable(f"{part.prefix}control", caption, groups, rows, footer, sentences(_PR_SR, part.conditions))


def _control_by_dimension(part: Part) -> PaperTable:
    control, metric = part.own[0], part.view.metric
    columns = {}
    for dimension, problems in part.dimensions.items():
        means = part.narrowed([control], problems).compare(metric).means[control]
        columns[f"D = {dimension}"] = means.groupby(lambda name: part.label(name, dimension=False), sort=False).mean()
    table = pd.concat(columns, axis=1)
    entry = score_entry(table)
    rows = [
        [[Entry(label)], *([Entry() if pd.isna(value) else entry(value)] for value in values)]
        for label, values in table.iterrows()
    ]
    footer = [[[Entry("Mean")], *([entry(value)] for value in table.mean())]]
    caption = f"{_capitalised(part.measure_in_full)} of {control} on each problem in each dimension."
    groups = [Group("", align="l"), *map(Group, columns)]
    return PaperTable(f"{part.prefix}control", caption, groups, rows, footer, part.conditions)


def _suite_scores(part: Part) -> PaperTable:
    suite = part.view.suite
    assert suite is not None
    by_case = part.runs.groupby(["algorithm", "problem"])[[score.name for score in suite.scores]].mean()
    columns = [by_case[score.name].groupby("algorithm").mean() for score in suite.scores]
    groups = [Group("All cases", tuple(_SHORT_TITLES.get(score.name, score.title) for score in suite.scores))]
    lowest = [score.lower_is_better for score in suite.scores]
    for dimension, problems in part.dimensions.items() if len(part.dimensions) > 1 else []:
        within = by_case.index.isin([problem.name for problem in problems], level="problem")
        columns.append(by_case.loc[within, suite.metric].groupby("algorithm").mean())
        groups.append(Group(f"D = {dimension}", (suite.scores[0].title,)))
        lowest.append(lowest[0])
    entry, rows = score_entry(pd.concat(columns, axis=1)), []
    for name in part.own:
        entries = [
            entry(column[name], bold=column.nunique() > 1 and column[name] == (column.min() if low else column.max()))
            for column, low in zip(columns, lowest, strict=True)
        ]
        count = len(suite.scores)
        rows.append([[Entry(name)], entries[:count], *([entry] for entry in entries[count:])])
    caption = f"Mean scores over {counted(len(part.problems), 'case')} of {suite.title}."
    note = sentences(_abbreviations(part), part.conditions)
    return PaperTable(f"{part.prefix}scores", caption, [Group("", align="l"), *groups], rows, note=note)


def _ranks(part: Part) -> PaperTable:
    main, control = part.main, part.main.control
    entry, ranks = score_entry(main.means), rank_entries(main)
    order = list(main.ranks.sort_values(kind="stable").index)
    columns = {
        Group("", align="l"): [[Entry(name)] for name in order],
        Group("", ("Mean",)): [[entry(main.means[name].mean())] for name in order],
        Group("", ("Rank",), "r"): [[ranks[name]] for name in order],
    }
    notes = []
    if main.friedman is not None and main.post_hoc is not None and main.signed_rank is not None:
        post_hoc = {t.Index: [number(t.z, ".2f"), p_entry(t.finner, main.alpha)] for t in main.post_hoc.itertuples()}
        signed = {
            t.Index: [number(t.r_plus, ".1f"), number(t.r_minus, ".1f"), p_entry(t.finner, main.alpha)]
            for t in main.signed_rank.itertuples()
        }
        columns[Group("Post-hoc", ("z", "p"), "r")] = [post_hoc.get(name, [Entry("control")]) for name in order]
        columns[Group("Signed-rank", ("R+", "R−", "p"), "r")] = [signed.get(name, [Entry()]) for name in order]
        notes.append(
            f"Friedman's test, corrected for ties: χ² = {main.friedman.chi2:.2f}, df = {len(order) - 1}, "
            f"p = {powers_of_ten(p_text(main.friedman.p))}. "
            f"The post-hoc test compares each rank with that of {control}, and "
            f"Wilcoxon's signed-rank test compares the problems' means; R+ favours {control}. Each p is two-sided, "
            f"has Finner's correction, and is in bold if below {main.alpha:g}."
        )
    if not notes:  # No other group has subtitles, so these two need none.
        columns = {Group(group.columns[0], align=group.align): entries for group, entries in columns.items()}
    rows = [list(row) for row in zip(*columns.values(), strict=True)]
    caption = f"Average ranks over {counted(len(main.means), 'problem')}, by {part.measure_in_full}."
    table = PaperTable(f"{part.prefix}ranks", sentences(caption, *part.caveats(main)), list(columns), rows)
    return replace(table, note=sentences(*notes, part.conditions))


def _abbreviations(part: Part) -> str:
    scores = part.view.suite.scores if part.view.suite else ()
    return " ".join(f"{_SHORT_TITLES[s.name]}: {s.title.lower()}." for s in scores if s.name in _SHORT_TITLES)


def _capitalised(text: str) -> str:
    return text[0].upper() + text[1:]
