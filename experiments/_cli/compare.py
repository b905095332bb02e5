"""`mmopt compare`."""

from pathlib import Path
from typing import Annotated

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

Header = Annotated[str | None, typer.Option(metavar="HEADER", help="That column's header, if it is unusual.")]


def compare(
    files: Annotated[list[str], typer.Argument(metavar="FILE...", help="NAME=FILE renames a file's algorithm.")],
    control: Control = None,
    alpha: Alpha = 0.05,
    lower_is_better: Annotated[bool, typer.Option("--lower-is-better", help="The values are costs or errors.")] = False,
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
        str | None, typer.Option(metavar="NAME", help="For results folders and entries. [default: peak_ratio]")
    ] = None,
    accuracy: Accuracy = None,
    algorithm_column: Header = None,
    problem_column: Header = None,
    run_column: Header = None,
    value_column: Header = None,
    sheet: Annotated[str | None, typer.Option(metavar="NAME", help="Which sheet of a workbook.")] = None,
    encoding: Annotated[
        str | None, typer.Option(metavar="NAME", help="A text file's encoding, if guessed wrongly.")
    ] = None,
    decimal: Annotated[
        str | None, typer.Option(metavar="MARK", help="'.' or ',', if a number such as 1,234 is in doubt.")
    ] = None,
) -> None:
    """Mann-Whitney, Wilcoxon, Friedman and post-hoc tests on anyone's results.

    FILE is a CSV, TSV or xlsx table (long or wide), a results folder, a competition entry, or a 2013 *_PR.dat table.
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
        drop_missing=drop_missing,
        paired=paired,
        rope=rope,
        metric=metric,
        accuracy=parse_accuracy(accuracy),
        algorithm_column=algorithm_column,
        problem_column=problem_column,
        run_column=run_column,
        value_column=value_column,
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
