"""Comparing results from anywhere: tables, results folders, competition entries and the 2013 tables."""

import dataclasses
import inspect
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from mmopt import stats
from mmopt._errors import InputError, nearest_spelling, spell_checked
from mmopt._scores.counts import ACCURACIES, checked_accuracies
from mmopt.experiments._api.results import footnotes_of
from mmopt.experiments._compare.opening import files_of, open_sources
from mmopt.experiments._compare.scored_sources import chosen_metric, quotation_for, scored_values, with_suite_names
from mmopt.experiments._compare.table_2013 import other_metrics
from mmopt.experiments._compare.tables.advice import SHOW_LAYOUT, Adviser, rough_draft
from mmopt.experiments._compare.tables.files.paths import texts_in
from mmopt.experiments._compare.tables.joining import KEYS, Values
from mmopt.experiments._compare.tables.layout.layout import ASSUMED, Layout, check_layout
from mmopt.experiments._compare.tables.layout.schema import as_list
from mmopt.experiments._compare.tables.options import (
    Names,
    Options,
    Question,
    UnreadableTable,
    listed_names,
    listed_roles,
)
from mmopt.experiments._compare.tables.reader import Reading, Source, check_options_used, read_sources
from mmopt.experiments._compare.tables.vocabulary import Role
from mmopt.experiments._messages import listed
from mmopt.experiments._study.published.sources import find_quoted
from mmopt.experiments._study.scoring.comparing import Budgets, compare_values
from mmopt.experiments._study.scoring.scored_study import ScoredStudy

_ASSUMPTION = "Higher is assumed to be better. If the values are errors, costs or ranks, give --lower-is-better."


@spell_checked
def compare(
    sources: Any,
    *,
    control: str | None = None,
    alpha: float = 0.05,
    lower_is_better: bool = False,
    higher_is_better: bool = False,
    drop_missing: bool = False,
    paired: bool = False,
    rope: float | None = None,
    metric: str | None = None,
    accuracy: float | Sequence[float] | None = None,
    statistic: str | None = None,
    algorithm_column: Names = None,
    problem_column: Names = None,
    run_column: Names = None,
    value_column: Names = None,
    metric_column: Names = None,
    statistic_column: Names = None,
    accuracy_column: Names = None,
    across: Names = None,
    only: Names = None,
    ignore: Names = None,
    keep: Names = None,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    checkpoint: str | float | None = None,
    checkpoint_column: Names = None,
    layout: Layout | str | os.PathLike[str] | None = None,
    against: str | Iterable[str] | None = None,
    suite: str | None = None,
) -> stats.Comparison:
    """Run the statistical tests on results from anywhere.

    The options that name columns take one header, a list of them, or a text with commas between them.

    Args:
        sources: One source, or a list of them: DataFrames; CSV, text, xlsx, Markdown or LaTeX files, or folders of
            those; results folders or `Results`; competition entries; and the 2013 competition's `*_PR.dat` tables.
            A dict from names to sources renames their algorithms.
        control: The algorithm that the others are tested against. The default is the first.
        alpha: The significance level.
        lower_is_better: Whether the values are errors or costs. Without this or `higher_is_better`, the direction
            comes from the quantity's name or from the table. If it is not known, anything that speaks for
            minimisation raises a question, and otherwise higher is assumed to be better.
        higher_is_better: Whether higher values are better, whatever their name suggests.
        drop_missing: Drop empty cells, repeats and incomplete problems, with a note, instead of refusing them.
        paired: Whether runs with the same label are pairs.
        rope: For the Bayesian test, the largest difference in means that does not matter.
        metric: Which quantity of a table, a results folder or an entry. The default is the peak ratio.
        accuracy: One accuracy, or several to average over. The default is a table's or a results folder's own, or
            else the competitions' five.
        statistic: Which of a table's mean, median, best and so on. The default is the runs, or else the mean.
        algorithm_column: The columns that name the algorithm.
        problem_column: The columns that name the problem.
        run_column: The columns that tell runs apart.
        value_column: The columns that hold the values.
        metric_column: The columns that name the quantity.
        statistic_column: The columns that say mean, std and so on.
        accuracy_column: The columns of accuracies.
        across: What the names in the header are: "algorithm", "problem", "run", "metric", "statistic", "accuracy"
            or "checkpoint". Give one for each row of names.
        only: "COLUMN=LABEL", to use only such rows.
        ignore: Columns, labels, sheets and files to leave out.
        keep: Columns and labels that hold results, though they look like summaries or settings.
        sheet: Which sheet of a workbook, or the number of a table among several. Commas separate several.
        encoding: The encoding of text files, if it is detected wrongly.
        decimal: "." or ",", if a number such as 1,234 leaves it in doubt.
        checkpoint: Which checkpoint or iteration to compare. The default is each run's last.
        checkpoint_column: The column of checkpoints or iterations.
        layout: A `Layout`, or the path of a layout file, by which the tables are read with no guessing. The other
            options edit it. If `sources` is an empty list, the files that it names are read.
        against: Published results to quote, from `mmopt list published`.
        suite: "cec2013" declares that a table's F1 to F20 are that suite's problems.

    Returns:
        The statistics. Their `reading` and `notes` say how the sources were understood, and their `data` is the
        tidy table.

    Raises:
        InputError: If a table can be read in several ways. The message names the option to give.

    Examples:
        >>> import pandas as pd
        >>> table = pd.DataFrame({"Function": ["F1", "F2"], "Ant": [0.1, 2.5], "Bee": [0.3, 4.0]})
        >>> compare(table, lower_is_better=True).ranks.to_dict()
        {'Ant': 1.0, 'Bee': 2.0}
    """
    request = _Request(locals())
    reading, notes = request.read()
    values = reading.values
    lower = reading.better == "lower"
    assumed = reading.better == ASSUMED
    table, naming = with_suite_names(values.table[[*KEYS, "value", "source"]], suite, quoting=request.quotes)
    accuracies = request.options.accuracies or values.accuracies
    quotation, quoting = quotation_for(request.against, table, values.quantity or metric or "", accuracies, lower)
    comparison = compare_values(
        table,
        control=control,
        alpha=alpha,
        lower_is_better=lower,
        drop_missing=drop_missing,
        paired=paired,
        rope=rope,
        quotation=quotation,
        budgets=request.budgets,
    )
    notes += [*naming, *quoting, *comparison.notes]
    if assumed:
        notes.append(_ASSUMPTION)
    caveats = list(comparison.caveats)
    for study, study_metric, limits in request.studies:
        caveats += footnotes_of(study, comparison, study_metric, limits, [])
    return dataclasses.replace(
        comparison,
        caveats=tuple(dict.fromkeys(caveats)),
        notes=tuple(notes),
        quantity=values.quantity,
        direction_assumed=assumed,
    )


def infer_layout(sources: Any, **options: Any) -> Layout:
    """Find the layout by which `compare` would read some tables.

    Where `compare` would stop to ask, this guesses, and lists what it guessed in the layout's `questions`.

    Args:
        sources: The tables, as `compare` takes them.
        **options: Any options of `compare`. With `layout`, the result is that layout as the others edit it.

    Returns:
        The layout, to be printed, changed or saved, and given to `compare`.

    Examples:
        >>> import pandas as pd
        >>> table = pd.DataFrame({"Function": ["F1", "F2"], "Ant": [0.9, 0.8], "Bee": [0.7, 0.6]})
        >>> layout = infer_layout(table)
        >>> layout.tables[0]["algorithm"], layout.tables[0]["problem"]
        ('row 1', 'column A')
        >>> layout.better = "lower"
        >>> compare(table, layout=layout).ranks.to_dict()
        {'Ant': 2.0, 'Bee': 1.0}
    """
    defaults = {name: parameter.default for name, parameter in inspect.signature(compare).parameters.items()}
    for name in options:
        if name not in defaults:
            raise TypeError(f"infer_layout has no option {name!r}.{nearest_spelling(name, defaults)}")
    request = _Request(defaults | options | {"sources": sources})
    return dataclasses.replace(request.infer_layout(), encoding=request.encoding)


class _Request:
    """The arguments of `compare`, checked, and its sources, opened and scored."""

    def __init__(self, arguments: Mapping[str, Any]) -> None:
        against = arguments["against"]
        self.against = list(against) if isinstance(against, Iterator) else against  # It is gone through twice.
        self.quotes = bool(find_quoted(self.against))
        self.layout, path = _given_layout(arguments["layout"])
        self.encoding = arguments["encoding"] or (self.layout.encoding if self.layout else None)
        sources = arguments["sources"]
        self.notes: list[str] = []
        if self.layout and isinstance(sources, list | tuple) and not sources:
            sources = files_of(self.layout, path)
        sheets = as_list(arguments["sheet"])
        if self.layout:
            sheets = [name for table in self.layout.tables for name in as_list(table.get("sheet", "*"))]
        opened = open_sources(sources, list(map(str, sheets)), self.encoding, self.notes)
        self.files = [file for source in opened for file in source.files]
        self.options = self._options(arguments)
        self.scored = [scored for source in opened for scored in source.scored]
        self.control = arguments["control"]
        self.budgets: list[Budgets] = []
        self.studies: list[tuple[ScoredStudy, str, list[float]]] = []  # Each with its metric and accuracies.
        unwanted = other_metrics(self.scored, chosen_metric(self.options.metric, self.scored))
        if unwanted:
            self.notes.append(f"Passed over {listed(list(map(str, unwanted)))} (--metric picks between PR and SR).")
        self.sources = []
        for own in opened:
            scored = [self._score(source) for source in own.scored if source not in unwanted]
            self.sources.append(Source(own.name, own.files, scored))

    def _options(self, arguments: Mapping[str, Any]) -> Options:
        if arguments["decimal"] not in (None, ".", ","):
            raise InputError(f"decimal must be '.' or ',', not {arguments['decimal']!r}.")
        directions = [way for way in ("lower", "higher") if arguments[f"{way}_is_better"]]
        if len(directions) > 1:
            raise InputError("Lower and higher cannot both be better. Give one of the two options.")
        columns = {role: self._names(arguments[f"{role}_column"]) for role in Role}
        return Options(
            columns={role: names for role, names in columns.items() if names},
            values=self._names(arguments["value_column"]),
            across=listed_roles(arguments["across"]),
            ignore=self._names(arguments["ignore"]),
            keep=self._names(arguments["keep"]),
            only=self._names(arguments["only"]),
            metric=arguments["metric"],
            statistic=arguments["statistic"],
            accuracies=None if arguments["accuracy"] is None else checked_accuracies(arguments["accuracy"]),
            checkpoint=None if arguments["checkpoint"] is None else str(arguments["checkpoint"]),
            sheet=None if arguments["sheet"] is None else str(arguments["sheet"]),
            decimal=arguments["decimal"],
            drop_missing=arguments["drop_missing"],
            better="".join(directions),
            fallback_better="higher" if self.quotes else "",
        )

    def _names(self, given: Names) -> list[str]:
        return listed_names(given, (text for text in texts_in(self.files) if "," in text))

    def _score(self, source: ScoredStudy | Path) -> Values:
        options = self.options
        accuracies = options.accuracies or _own_accuracies(self.scored)
        metric = chosen_metric(options.metric, self.scored)
        values, budgets = scored_values(source, metric, accuracies, options.drop_missing, self.quotes, self.control)
        if isinstance(source, ScoredStudy):
            self.studies.append((source, metric, accuracies))
        self.budgets.append(budgets)
        return values

    def _read_with(self, options: Options) -> Reading:
        return read_sources(self.sources, options, self.layout)

    def read(self) -> tuple[Reading, list[str]]:
        """The joined results, and all the notes on how they were read."""
        try:
            reading = self._read_with(self.options)
        except Question as question:
            raise Adviser(self._read_with, self.files).message(question, self.options) from None
        except UnreadableTable as error:
            raise InputError(f"{error} Otherwise, {SHOW_LAYOUT}") from None
        unused = check_options_used(self.files, reading)
        return reading, [*self.notes, *reading.notes, *unused, *self._notes_on_options(reading)]

    def _notes_on_options(self, reading: Reading) -> list[str]:
        options, notes = self.options, []
        if options.accuracies and not reading.values.accuracies and not self.quotes:
            notes.append("The accuracy has no effect on a table of values.")
        if not self.files and (options.columns or options.values or options.across or options.statistic or self.layout):
            notes.append("The options on a table's layout have no effect on results folders and entries.")
        return notes

    def infer_layout(self) -> Layout:
        """The layout of the reading, or else the best draft."""
        if not self.files:
            raise InputError("Only tables have a layout. Results folders and competition entries need none.")
        try:
            reading = self._read_with(self.options)
        except Question as question:
            draft = Adviser(self._read_with, self.files).draft(question, self.options)
            if draft is None and self.layout:
                raise InputError(str(question)) from None
            return draft.layout() if draft else rough_draft(self.files, question)
        except UnreadableTable as error:
            return rough_draft(self.files, error)
        check_options_used(self.files, reading)
        return reading.layout()


def _given_layout(layout: Any) -> tuple[Layout | None, Path | None]:
    if isinstance(layout, str | os.PathLike):
        return Layout.load(layout), Path(layout)
    if isinstance(layout, Layout):
        check_layout(layout)
    elif layout is not None:
        raise InputError(f"layout must be a Layout or the path of a layout file, not {layout!r:.60}.")
    return layout, None


def _own_accuracies(sources: list[ScoredStudy | Path]) -> list[float]:
    studies = [source for source in sources if isinstance(source, ScoredStudy)]
    if len({tuple(study.plan.accuracy) for study in studies}) > 1:
        raise InputError("The results folders' studies have different accuracies. Choose one with --accuracy.")
    return studies[0].plan.accuracy if studies else list(ACCURACIES)
