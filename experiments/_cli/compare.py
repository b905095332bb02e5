"""`mmopt compare`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from mmopt._errors import InputError
from mmopt.experiments._cli.options import (
    Accuracy,
    Alpha,
    Control,
    DropMissing,
    Format,
    OutputFormat,
    parse_accuracy,
    print_json,
)
from mmopt.experiments._io.messages import say


def _names(help_text: str) -> Any:
    return typer.Option(metavar="A,B", help=help_text)


def compare(
    files: Annotated[list[str], typer.Argument(metavar="FILE...", help="NAME=FILE renames a file's algorithm.")],
    control: Control = None,
    alpha: Alpha = 0.05,
    lower_is_better: Annotated[bool, typer.Option("--lower-is-better", help="The values are costs or errors.")] = False,
    higher_is_better: Annotated[
        bool, typer.Option("--higher-is-better", help="Whatever the values' name suggests.")
    ] = False,
    drop_missing: DropMissing = False,
    paired: Annotated[
        bool, typer.Option("--paired", help="Runs with the same label are pairs: mark by Wilcoxon's signed-rank test.")
    ] = False,
    rope: Annotated[
        float | None,
        typer.Option(metavar="X", help="The largest difference that does not matter. [default: 0.01 for shares, or 0]"),
    ] = None,
    output: OutputFormat = Format.TEXT,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Also write a page, tables and figures here.")] = None,
    metric: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Which quantity, if there are several. [default: peak_ratio, or score]"),
    ] = None,
    accuracy: Accuracy = None,
    statistic: Annotated[
        str | None, typer.Option(metavar="NAME", help="Which of mean, median, best... [default: the runs, or mean]")
    ] = None,
    algorithm_column: Annotated[list[str] | None, _names("The columns that name the algorithm.")] = None,
    problem_column: Annotated[list[str] | None, _names("The columns that name the problem: Function,Dim.")] = None,
    run_column: Annotated[list[str] | None, _names("The columns that tell runs apart.")] = None,
    value_column: Annotated[list[str] | None, _names("The columns that hold the values.")] = None,
    metric_column: Annotated[list[str] | None, _names("The column that names the quantity.")] = None,
    statistic_column: Annotated[list[str] | None, _names("The column that says mean, std and so on.")] = None,
    accuracy_column: Annotated[list[str] | None, _names("The column of accuracies.")] = None,
    across: Annotated[
        str | None,
        typer.Option(
            metavar="ROLE", help="What the header names: algorithm, problem, run, metric, statistic, accuracy."
        ),
    ] = None,
    only: Annotated[list[str] | None, typer.Option(metavar="COLUMN=LABEL", help="Use only such rows.")] = None,
    ignore: Annotated[list[str] | None, _names("Leave out these columns, or the rows with these labels.")] = None,
    keep: Annotated[list[str] | None, _names("These hold results, though they look like summaries or facts.")] = None,
    sheet: Annotated[
        str | None, typer.Option(metavar="NAME", help="Which sheet, or the number of one table among several.")
    ] = None,
    encoding: Annotated[
        str | None, typer.Option(metavar="NAME", help="A text file's encoding, if guessed wrongly.")
    ] = None,
    decimal: Annotated[
        str | None, typer.Option(metavar="MARK", help="'.' or ',', if a number such as 1,234 is in doubt.")
    ] = None,
) -> None:
    """Run the statistical tests on anyone's results.

    FILE is a table (CSV, TSV, xlsx, Markdown or LaTeX), a results folder, a competition entry, or a 2013 *_PR.dat
    table. The output opens with how it was read. Where a table can be read in several ways, a message names the
    option to give.
    """
    from mmopt.experiments._front.compare import compare as compare_sources
    from mmopt.experiments._reports.statistics import as_json, comparison_document

    if out is not None and (out / "results.sqlite").exists():
        raise InputError(f"{out} holds a study's own report. Give --out another folder.")
    comparison = compare_sources(
        files,
        control=control,
        alpha=alpha,
        lower_is_better=lower_is_better,
        higher_is_better=higher_is_better,
        drop_missing=drop_missing,
        paired=paired,
        rope=rope,
        metric=metric,
        accuracy=parse_accuracy(accuracy),
        statistic=statistic,
        algorithm_column=algorithm_column,
        problem_column=problem_column,
        run_column=run_column,
        value_column=value_column,
        metric_column=metric_column,
        statistic_column=statistic_column,
        accuracy_column=accuracy_column,
        across=across,
        only=only,
        ignore=ignore,
        keep=keep,
        sheet=sheet,
        encoding=encoding,
        decimal=decimal,
    )
    if output is Format.JSON:
        print_json(as_json(comparison))
    else:
        comparison_document(comparison).print()
    if out is not None:
        say(f"Report: {comparison_document(comparison).write(out)}")
