"""The commands that make, join and pack results folders."""

import contextlib
import re
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mmopt._errors import InputError
from mmopt.experiments._cli.options import Accuracy, Against, Control, parse_accuracy
from mmopt.experiments._messages import say

if TYPE_CHECKING:
    from mmopt.experiments._api.study import Study
    from mmopt.experiments._output.document import Document

StudyName = Annotated[str | None, typer.Argument(metavar="STUDY", help="A TOML file, or a name from `mmopt list`.")]
Out = Annotated[Path | None, typer.Option(metavar="DIR", help="The results folder. [default: results/STUDY]")]
Runs = Annotated[int | None, typer.Option(metavar="N", help="Runs of each algorithm on each problem.")]
Jobs = Annotated[int | None, typer.Option(metavar="N", help="Worker processes. [default: one a core]")]
Seed = Annotated[int | None, typer.Option(metavar="N", help="The study's seed.")]
Algorithms = Annotated[
    str | None, typer.Option(metavar="A,B", help="Run these instead: names, file.py:name, file.m or ./program.")
]
Add = Annotated[list[str] | None, typer.Option(metavar="A,B", help="Run these as well as the study's own.")]
Problems = Annotated[
    str | None,
    typer.Option(metavar="P,Q", help="Use these: cec2013-6, cec2026-1..8-d2, a whole suite, or file.py:name."),
]
Budget = Annotated[float | None, typer.Option(metavar="N", help="Evaluations a run, in place of each problem's own.")]
Shard = Annotated[str | None, typer.Option(metavar="I/N", help="Make only share I of N, counting from 1; see merge.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")]
TimeLimit = Annotated[
    float | None, typer.Option(metavar="SECONDS", help="End a run that takes longer, and count it as failed.")
]
Stored = Annotated[
    bool,
    typer.Option("--stored", help="Use mmopt's own runs for each built-in algorithm that they match."),
]
ReferenceBudget = Annotated[
    float | None, typer.Option(metavar="N", help="The most evaluations for refining a problem's unknown optima.")
]
NoCheck = Annotated[
    bool, typer.Option("--no-check", help="Trust stored runs of your own code if its source is the same.")
]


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
    time_limit: TimeLimit = None,
    no_check: NoCheck = False,
    against: Against = None,
    accuracy: Accuracy = None,
    control: Control = None,
    stored: Stored = False,
    reference_budget: ReferenceBudget = None,
) -> None:
    """Run the DNPSO paper's study, and check its claims.

    It prints the paper's Tables 5 to 8 from our runs.
    """
    from mmopt.experiments._study.planning.study_file import bundled_studies

    paper = str(bundled_studies()["paper"])
    run(
        paper,
        out=out,
        runs=runs,
        jobs=jobs,
        seed=seed,
        algorithms=algorithms,
        add=add,
        problems=problems,
        budget=budget,
        shard=shard,
        scheduler=scheduler,
        time_limit=time_limit,
        no_check=no_check,
        against=against,
        accuracy=accuracy,
        control=control,
        stored=stored,
        reference_budget=reference_budget,
    )


def run(
    study: StudyName = None,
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
    time_limit: TimeLimit = None,
    no_check: NoCheck = False,
    against: Against = None,
    accuracy: Accuracy = None,
    control: Control = None,
    stored: Stored = False,
    reference_budget: ReferenceBudget = None,
) -> None:
    """Run a study, or finish an interrupted one, and report on it.

    Without STUDY, --algorithms makes one, on --problems or else all of cec2013. An algorithm in a file is a class, a
    plain function or a MATLAB function. The files and programs that a study names are run as code.
    """
    from mmopt.experiments._api.study import design_of, direction_hints, run_design
    from mmopt.experiments._study.harness import Execution

    share = _parse_shard(shard)
    given: dict[str, Any] = {"runs": runs, "seed": seed, "budget": budget, "time_limit": time_limit, "against": against}
    given |= {"accuracy": parse_accuracy(accuracy), "stored": stored or None, "reference_budget": reference_budget}
    # The control may be one of the added algorithms.
    chosen = chosen_study(study, algorithms, add, problems, given).replace(control=control)
    folder = out or Path("results", Path(study or "study").stem + ("-shard-{}-of-{}".format(*share) if share else ""))
    how = Execution(jobs, share, scheduler, isolate=True, check=not no_check)
    with exit_statuses(f"Finished runs are stored in {folder}, and the same command resumes."):
        document = run_design(design_of(chosen), folder, how, report=True)
    _show(document, folder, f"Shard {shard} is stored in {folder}. Join the shards with: mmopt merge DIR... --out DIR")
    if add and control is None and document is not None:
        say(f'To test the others against your algorithm, add: --control "{design_of(chosen).competitors[-1].label}"')
    for hint in direction_hints(design_of(chosen), folder):
        say(hint)


@contextlib.contextmanager
def exit_statuses(after_interruption: str) -> Iterator[None]:
    from mmopt.experiments._study.harness import RunsFailedError

    try:
        yield
    except RunsFailedError as error:
        say(f"mmopt: {error}")
        raise typer.Exit(1) from None
    except KeyboardInterrupt as interruption:
        say(" ".join(["Interrupted.", *getattr(interruption, "__notes__", []), after_interruption]))
        raise typer.Exit(130) from None


def chosen_study(
    study: str | None, algorithms: str | None, add: list[str] | None, problems: str | None, given: dict[str, Any]
) -> "Study":
    """The study that a command's options describe. `given` has further arguments of `Study`, or None for each."""
    from mmopt.experiments._api.study import Study

    changes = {key: value for key, value in given.items() if value is not None}
    if study is not None:
        chosen = Study.load(study).replace(algorithms=algorithms, problems=problems, **changes)
    elif algorithms is not None:
        chosen = Study(algorithms, "cec2013" if problems is None else problems, **changes)
    else:
        raise InputError("Name a study (a TOML file, or one from `mmopt list`), or give --algorithms and --problems.")
    for further in add or []:
        chosen = chosen.add(further)
    return chosen


def merge(
    folders: Annotated[list[Path], typer.Argument(metavar="DIR", help="The results folders to join.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder to join them in.")],
    complete: Annotated[bool, typer.Option("--complete", help="Exit with 1 if any run is missing.")] = False,
    no_check: NoCheck = False,
) -> None:
    """Join shards or other results folders, and report on them."""
    from mmopt.experiments._api.results import merge_folders
    from mmopt.experiments._study.store.stored_study import StoredStudy

    document = merge_folders(folders, out, report=True, check=not no_check)
    missing = StoredStudy(out).missing()
    _show(document, out, f"Merged. {missing} Merge in the rest, or run the study with --out {out}.")
    if complete and missing:
        raise typer.Exit(1)


def bundle(
    folders: Annotated[list[Path] | None, typer.Argument(metavar="DIR", help="The results folders to pack.")] = None,
    out: Annotated[Path, typer.Option(metavar="ZIP", help="The bundle to write.")] = Path("paper.zip"),
    verify: Annotated[
        Path | None,
        typer.Option(
            metavar="ZIP",
            help="Repeat a sample of this bundle's runs, and exit with 1 if they differ. This runs the bundle's code, "
            "so use it only on a bundle that you trust.",
        ),
    ] = None,
    jobs: Jobs = None,
) -> None:
    """Pack studies with their source, so that a reader can repeat them."""
    from mmopt.experiments._bundle import verify_bundle, write_bundle
    from mmopt.experiments._study.harness import RunsFailedError

    if bool(folders) == (verify is not None):
        raise InputError("Either name the results folders to pack, or give --verify and a bundle.")
    if verify is not None:
        try:
            checks = verify_bundle(verify, jobs)
        except RunsFailedError as error:
            say(f"mmopt: The bundle's runs cannot be repeated. {error}")
            raise typer.Exit(1) from None
        print(*checks, sep="\n")
        raise typer.Exit(int(any(check.differences for check in checks)))
    packed = write_bundle(folders or [], out)
    print(f"Packed in {out}:", *sorted(packed.files), sep="\n  ")
    if packed.gaps:
        print("The bundle is incomplete. Add to the zip what these need:", *packed.gaps, sep="\n  ")
    say(f"Publish only source that you may share. To try the bundle as a reader would: mmopt bundle --verify {out}")


def _show(document: "Document | None", folder: Path, without_report: str = "") -> None:
    if document is None:
        say(without_report)
    else:
        document.print()
        say(f"Report: {folder / 'report.html'}")


def _parse_shard(text: str | None) -> tuple[int, int] | None:
    match = re.fullmatch(r"\s*(\d+)\s*/\s*(\d+)\s*", text or "")
    if text is not None and not match:
        raise InputError(f"--shard takes I/N, such as 1/4, not {text!r}.")
    return (int(match[1]), int(match[2])) if match else None
