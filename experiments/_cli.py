"""The command line. Each command imports what it needs, so that --help is quick."""

import atexit
import enum
import gc
import json
import re
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import mmopt
from mmopt._errors import InputError
from mmopt.experiments._files import say

if TYPE_CHECKING:
    from mmopt.experiments._results import Results

app = typer.Typer(
    help="Compare niching optimisers: run studies, and turn anyone's results into tables for a paper.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)


class Format(enum.StrEnum):
    TEXT = "text"
    JSON = "json"


Out = Annotated[Path | None, typer.Option(metavar="DIR", help="The results folder. [default: results/STUDY]")]
Runs = Annotated[int | None, typer.Option(metavar="N", help="Runs of each algorithm on each problem.")]
Jobs = Annotated[int | None, typer.Option(metavar="N", help="Worker processes. [default: one a core]")]
Seed = Annotated[int | None, typer.Option(metavar="N", help="The study's seed.")]
Algorithms = Annotated[str | None, typer.Option(metavar="A,B", help="Run these instead: names, or file.py:Class.")]
Add = Annotated[list[str] | None, typer.Option(metavar="A,B", help="Run these as well as the study's own.")]
Problems = Annotated[
    str | None, typer.Option(metavar="P,Q", help="Use these: cec2013-6, cec2013 for all, or file.py:name.")
]
Budget = Annotated[float | None, typer.Option(metavar="N", help="Evaluations a run, in place of each problem's own.")]
Shard = Annotated[str | None, typer.Option(metavar="I/N", help="Make only share I of N, counting from 1; see merge.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")]
Control = Annotated[str | None, typer.Option(metavar="NAME", help="The algorithm that the others are tested against.")]
Alpha = Annotated[float, typer.Option(metavar="P", help="The significance level.")]
Accuracy = Annotated[str | None, typer.Option(metavar="E,F", help="The accuracy, or several to average over.")]
DropMissing = Annotated[bool, typer.Option("--drop-missing", help="Leave out what is missing or repeated, and say so.")]
OutputFormat = Annotated[Format, typer.Option("--format", case_sensitive=False, help="How to print the result.")]
Folder = Annotated[Path, typer.Argument(metavar="DIR", help="A results folder.")]
Header = Annotated[str | None, typer.Option(metavar="HEADER", help="That column's header, if it is unusual.")]


def main() -> None:
    # The libraries create a million lasting objects, and the collector would go over them again and again.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")  # For terminals that have no ± or χ.
    try:
        app(prog_name="mmopt")
    except InputError as error:
        say(f"mmopt: {error}")
        sys.exit(2)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"mmopt {mmopt.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    pass


@app.command()
def reproduce(
    out: Out = None,
    runs: Runs = None,
    jobs: Jobs = None,
    seed: Seed = None,
    algorithms: Algorithms = None,
    add: Add = None,
    problems: Problems = None,
    budget: Budget = None,
    shard: Shard = None,
    scheduler: Scheduler = None,
) -> None:
    """Run the DNPSO paper's study, and print its Tables 5 to 8 from our runs."""
    from mmopt.experiments._study import bundled_studies

    run(str(bundled_studies()["paper"]), out, runs, jobs, seed, algorithms, add, problems, budget, shard, scheduler)


@app.command()
def run(
    study: Annotated[
        str | None, typer.Argument(metavar="[STUDY]", help="A TOML file, or a name from `mmopt list`.")
    ] = None,
    out: Out = None,
    runs: Runs = None,
    jobs: Jobs = None,
    seed: Seed = None,
    algorithms: Algorithms = None,
    add: Add = None,
    problems: Problems = None,
    budget: Budget = None,
    shard: Shard = None,
    scheduler: Scheduler = None,
) -> None:
    """Run a study, or finish an interrupted one, and report on it.

    Without STUDY, --algorithms and --problems make one. Python files that a study names are run as code.
    """
    from mmopt.experiments._harness import RunsFailedError, run_study
    from mmopt.experiments._study import Study

    share = _parse_shard(shard)
    changes: dict[str, int] = {k: v for k, v in {"runs": runs, "seed": seed, "budget": budget}.items() if v is not None}  # type: ignore[misc]
    if study is not None:
        chosen = Study.load(study).replace(algorithms=algorithms, problems=problems, **changes)
    elif algorithms is not None:
        chosen = Study(algorithms, "cec2013" if problems is None else problems, **changes)  # type: ignore[arg-type]
    else:
        raise InputError("Name a study (a TOML file, or one from `mmopt list`), or give --algorithms and --problems.")
    for further in add or []:
        chosen = chosen.add(further)
    folder = out or Path("results", Path(study or "study").stem + ("-shard-{}-of-{}".format(*share) if share else ""))
    try:
        results = run_study(chosen, folder, jobs, share, scheduler, progress=True, report=True, isolate=True)
    except RunsFailedError as error:
        say(f"mmopt: {error}")
        raise typer.Exit(1) from None
    except KeyboardInterrupt:
        say(f"Interrupted. Finished runs are stored in {folder}, and the same command resumes.")
        raise typer.Exit(130) from None
    _show(results, f"Shard {shard} is stored in {folder}. Join the shards with: mmopt merge DIR... --out DIR")


@app.command()
def report(
    folder: Folder,
    control: Control = None,
    alpha: Alpha = 0.05,
    accuracy: Accuracy = None,
    drop_missing: DropMissing = False,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Write the report here instead.")] = None,
) -> None:
    """Make the tables, figures and page again from the stored runs."""
    from mmopt.experiments._results import Results

    results = Results(folder)
    page = results.report(
        control=control, alpha=alpha, accuracy=_parse_accuracy(accuracy), drop_missing=drop_missing, out=out
    )
    _show(results, page=page)


@app.command()
def compare(
    files: Annotated[list[str], typer.Argument(metavar="FILE...", help="NAME=FILE renames a file's algorithm.")],
    control: Control = None,
    alpha: Alpha = 0.05,
    lower_is_better: Annotated[bool, typer.Option("--lower-is-better", help="The values are costs or errors.")] = False,
    drop_missing: DropMissing = False,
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
    """Mann-Whitney, Friedman and post-hoc tests on anyone's results.

    FILE is a CSV, TSV or xlsx table (long or wide), a results folder, a competition entry, or a 2013 *_PR.dat table.
    """
    from mmopt.experiments import _sources
    from mmopt.experiments._report.statistics import as_json, comparison_document

    if out is not None and (out / "results.sqlite").exists():
        raise InputError(f"{out} holds a study's own report. Give --out another folder.")
    comparison = _sources.compare(
        files,
        control=control,
        alpha=alpha,
        lower_is_better=lower_is_better,
        drop_missing=drop_missing,
        metric=metric,
        accuracy=_parse_accuracy(accuracy),
        algorithm_column=algorithm_column,
        problem_column=problem_column,
        run_column=run_column,
        value_column=value_column,
        sheet=sheet,
        encoding=encoding,
        decimal=decimal,
    )
    if output is Format.JSON:
        _print_json(as_json(comparison))
    else:
        comparison_document(comparison).print()
    if out is not None:
        say(f"Report: {comparison_document(comparison).write(out)}")


@app.command()
def score(
    entry: Annotated[Path, typer.Argument(help="A folder or zip of problemPPPrunRRR.dat files.")],
    output: OutputFormat = Format.TEXT,
) -> None:
    """Score a competition entry: peak ratio, static F1 and dynamic F1."""
    from mmopt.experiments import _entries, _listings

    scored = _entries.score(entry)
    if output is Format.JSON:
        _print_json(_listings.score_json(scored))
        for note in scored.notes:
            say(f"Note: {note}")
    else:
        _listings.print_score(scored)


@app.command()
def export(
    folder: Folder,
    out: Annotated[Path, typer.Option(metavar="ENTRY", help="A new folder, or a name that ends in .zip.")],
    algorithm: Annotated[str | None, typer.Option(metavar="NAME", help="Which one, if the study has several.")] = None,
) -> None:
    """Write one algorithm's runs as a competition entry."""
    from mmopt.experiments._results import Results

    say(f"Entry: {Results(folder).export(out, algorithm=algorithm)}")


@app.command()
def merge(
    folders: Annotated[list[Path], typer.Argument(metavar="DIR...", help="The results folders to join.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder to join them in.")],
) -> None:
    """Join results folders, such as a study's shards, and report on them."""
    from mmopt.experiments import _merge

    results = _merge.merge(folders, out)
    _show(results, f"Merged. {results._missing()} Merge in the rest, or run the study with --out {out}.")


@app.command()
def check(
    optimizer: Annotated[str, typer.Argument(metavar="FILE.py:CLASS", help="Or an installed optimiser's name.")],
) -> None:
    """Run the contract tests on an optimiser, and explain each failure."""
    from mmopt.experiments._listings import print_checks
    from mmopt.testing import check_optimizer

    failures = check_optimizer(optimizer)
    print_checks(failures)
    raise typer.Exit(1 if failures else 0)


@app.command("list")
def list_(
    name: Annotated[str | None, typer.Argument(metavar="[ALGORITHM]", help="Show this one's settings.")] = None,
) -> None:
    """Show the algorithms, problems and bundled studies."""
    from mmopt.experiments import _listings

    _listings.print_available() if name is None else _listings.print_settings(name)


def _show(results: "Results", without_report: str = "", page: Path | None = None) -> None:
    if results._document is None:
        say(without_report)
    else:
        results._document.print()
        say(f"Report: {page or results.folder / 'report.html'}")


def _print_json(answer: object) -> None:
    print(json.dumps(answer, indent=2, allow_nan=False))


def _parse_shard(text: str | None) -> tuple[int, int] | None:
    match = re.fullmatch(r"\s*(\d+)\s*/\s*(\d+)\s*", text or "")
    if text is not None and not match:
        raise InputError(f"--shard takes I/N, such as 1/4, not {text!r}.")
    return (int(match[1]), int(match[2])) if match else None


def _parse_accuracy(text: str | None) -> list[float] | None:
    try:
        if text is not None and re.match(r"0,\d+$", text):
            raise ValueError
        return None if text is None else [float(part) for part in text.split(",")]
    except ValueError:
        raise InputError(
            f"--accuracy takes a number such as 1e-3, or several with commas between, not {text!r}."
        ) from None
