"""`mmopt compare`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mmopt._errors import InputError
from mmopt.experiments._cli.options import (
    Accuracy,
    Against,
    Alpha,
    Control,
    DeclaredSuite,
    DropMissing,
    Format,
    OutputFormat,
    parse_accuracy,
    print_json,
)
from mmopt.experiments._messages import counted, say

if TYPE_CHECKING:
    from mmopt.experiments._compare.tables.layout.layout import Layout
    from mmopt.stats import Comparison

_TIDY_FILE = "tidy.csv"


def _names(help_text: str) -> Any:
    return typer.Option(metavar="A,B", help=help_text)


def compare(
    files: Annotated[
        list[str] | None, typer.Argument(metavar="FILE...", help="NAME=FILE renames a file's algorithm.")
    ] = None,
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
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Also write a page, tables, figures and the tidy table here.")
    ] = None,
    metric: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Which quantity, if there are several. [default: peak_ratio, or score]"),
    ] = None,
    accuracy: Accuracy = None,
    statistic: Annotated[
        str | None, typer.Option(metavar="NAME", help="Which of mean, median, best... [default: the runs, or mean]")
    ] = None,
    checkpoint: Annotated[
        str | None, typer.Option(metavar="LABEL", help="Which checkpoint or iteration. [default: last]")
    ] = None,
    against: Against = None,
    suite: DeclaredSuite = None,
    show_layout: Annotated[
        bool, typer.Option("--show-layout", help="Print how the tables are read, as a layout file to edit, and stop.")
    ] = False,
    layout: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Read the tables by this layout file, with no guessing.")
    ] = None,
    algorithm_column: Annotated[list[str] | None, _names("The columns that name the algorithm.")] = None,
    problem_column: Annotated[list[str] | None, _names("The columns that name the problem: Function,Dim.")] = None,
    run_column: Annotated[list[str] | None, _names("The columns that tell runs apart.")] = None,
    value_column: Annotated[list[str] | None, _names("The columns that hold the values.")] = None,
    metric_column: Annotated[list[str] | None, _names("The column that names the quantity.")] = None,
    statistic_column: Annotated[list[str] | None, _names("The column that says mean, std and so on.")] = None,
    accuracy_column: Annotated[list[str] | None, _names("The column of accuracies.")] = None,
    checkpoint_column: Annotated[list[str] | None, _names("The column of checkpoints or iterations.")] = None,
    across: Annotated[
        str | None,
        typer.Option(
            metavar="ROLE",
            help="What the header names: algorithm, problem, run, metric, statistic, accuracy, checkpoint.",
        ),
    ] = None,
    only: Annotated[list[str] | None, typer.Option(metavar="COLUMN=LABEL", help="Use only such rows.")] = None,
    ignore: Annotated[list[str] | None, _names("Leave out these columns, labels, sheets or files.")] = None,
    keep: Annotated[
        list[str] | None, _names("These hold results, though they look like summaries or settings.")
    ] = None,
    sheet: Annotated[
        str | None, typer.Option(metavar="NAME", help="Which sheets, or the numbers of tables among several.")
    ] = None,
    encoding: Annotated[
        str | None, typer.Option(metavar="NAME", help="A text file's encoding, if guessed wrongly.")
    ] = None,
    decimal: Annotated[
        str | None, typer.Option(metavar="MARK", help="'.' or ',', if a number such as 1,234 is in doubt.")
    ] = None,
) -> None:
    """Run the statistical tests on anyone's results.

    FILE is a table (CSV, text, xlsx, Markdown or LaTeX), a folder of tables, a results folder, a competition entry,
    or a 2013 *_PR.dat table. The output opens with how it was read. Where a table can be read in several ways, a
    message names the option to give. For an unusual table, edit what --show-layout prints and give it to --layout.
    """
    # Every other parameter is a keyword of the Python function too.
    options = {name: value for name, value in locals().items() if name not in ("files", "output", "out", "show_layout")}
    options["accuracy"] = parse_accuracy(accuracy)

    from mmopt.experiments._compare.api import compare as compare_sources
    from mmopt.experiments._compare.api import infer_layout
    from mmopt.experiments._output.report.statistics import as_json, comparison_document

    if show_layout:
        _print_layout(infer_layout(files or [], **options))
        if out is not None or output is Format.JSON:
            say("--out and --format have no effect with --show-layout.")
        return
    if out is not None:
        _check_nothing_is_replaced(out, files or [])
    comparison = compare_sources(files or [], **options)
    if output is Format.JSON:
        print_json(as_json(comparison))
    else:
        comparison_document(comparison).print()
    if out is not None:
        page = comparison_document(comparison).write(out)
        _write_tidy_table(comparison, out / _TIDY_FILE)
        say(f"Report: {page}")


def _check_nothing_is_replaced(out: Path, files: list[str]) -> None:
    if (out / "results.sqlite").exists():
        raise InputError(f"{out} holds a study's own report. Give --out another folder.")
    if (out / _TIDY_FILE).resolve() in [Path(file.rpartition("=")[2]).resolve() for file in files]:
        raise InputError(f"--out would replace {out / _TIDY_FILE}, which is being read. Give --out another folder.")


def _print_layout(layout: "Layout") -> None:
    from mmopt.experiments._compare.tables.layout.printing import ascii_only

    # A console or a pipe on Windows may have a code page, which would lose letters.
    is_utf8 = (sys.stdout.encoding or "").lower().replace("-", "") == "utf8"
    print(layout.to_toml() if is_utf8 and sys.platform != "win32" else ascii_only(layout.to_toml()), end="")
    if layout.questions:
        say(f"This layout is a draft, with {counted(len(layout.questions), 'open question')} at its top.")


def _write_tidy_table(comparison: "Comparison", path: Path) -> None:
    from mmopt.experiments._files import write_file
    from mmopt.experiments._output.formats.text import to_csv
    from mmopt.stats._comparison import direction_text

    data = comparison.data
    table = data if data.run.notna().any() else data.drop(columns="run")
    if comparison.quantity:
        table = table.assign(quantity=comparison.quantity)
    # With these two columns, `compare` reads the file back without options.
    write_file(path, to_csv(table.assign(direction=direction_text(comparison))))
