"""The commands for working on a method before it is compared."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mmopt._errors import InputError
from mmopt.experiments._cli.options import Accuracy, NoFigures, parse_accuracy
from mmopt.experiments._cli.studies import (
    Add,
    Algorithms,
    Budget,
    Jobs,
    Out,
    Problems,
    Scheduler,
    Seed,
    StudyName,
    TimeLimit,
    chosen_study,
    exit_statuses,
)
from mmopt.experiments._messages import say

if TYPE_CHECKING:
    from mmopt.experiments._study.planning.design import Design


def diagnose(
    study: StudyName = None,
    out: Out = None,
    runs: Annotated[
        int | None, typer.Option(metavar="N", help="Runs of each algorithm on each problem. [default: the first 5]")
    ] = None,
    accuracy: Annotated[str | None, typer.Option(metavar="E", help="The accuracy. [default: the tightest]")] = None,
    algorithms: Algorithms = None,
    add: Add = None,
    problems: Problems = None,
    budget: Budget = None,
    seed: Seed = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    time_limit: TimeLimit = None,
    no_figures: NoFigures = False,
) -> None:
    """Show why algorithms miss optima.

    It makes a study's first runs again, watches every evaluation, and says of each optimum whether it was found, lost,
    unrefined or unvisited. Name a STUDY, or give --algorithms and --problems, as for `mmopt run`.
    """
    from mmopt.experiments._diagnosis import page
    from mmopt.experiments._study.harness import Execution

    design = _design(study, algorithms, add, problems, budget=budget, seed=seed, time_limit=time_limit)
    folder = out or Path("results", Path(study or "study").stem)
    how = Execution(jobs, None, scheduler, isolate=True)
    accuracies = parse_accuracy(accuracy)
    with exit_statuses("A diagnosis stores no runs, so it starts again next time."):
        page.diagnose(design, folder, how, runs, min(accuracies) if accuracies else None, not no_figures, printed=True)
    say(f"Diagnosis: {folder / 'diagnosis.html'}")


def tune(
    study: StudyName = None,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for tuned.toml and the runs.")] = Path("tuned"),
    algorithms: Algorithms = None,
    add: Add = None,
    problems: Problems = None,
    ranges: Annotated[
        list[str] | None,
        typer.Option(
            "--range",
            metavar="A.SETTING=VALUES",
            help="Tune this setting over 1..4, over 1e-4..1:log, or among a,b,c. One value fixes it. Repeatable.",
        ),
    ] = None,
    trials: Annotated[int, typer.Option(metavar="N", help="Settings to try for each algorithm.")] = 40,
    runs: Annotated[
        int | None, typer.Option(metavar="N", help="Runs of a trial on each problem. [default: enough for 20 in all]")
    ] = None,
    metric: Annotated[
        str | None, typer.Option(metavar="NAME", help="The column of runs.csv to improve. [default: the suite's]")
    ] = None,
    accuracy: Accuracy = None,
    budget: Budget = None,
    seed: Seed = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    time_limit: TimeLimit = None,
) -> None:
    """Tune every algorithm alike, and write the best settings as a study file.

    Name a STUDY, or give --algorithms and --problems. Tune on other problems than those that you will report, such as
    the instances cec2013-11..13-i1..5. It needs the extra mmopt[tune].
    """
    from mmopt.experiments._study.harness import Execution
    from mmopt.experiments._tuning import tuner

    if study is None and problems is None:
        raise InputError("Give --problems to tune on, such as cec2013-11..13-i1..5, and --algorithms; or name a study.")
    changes = {"budget": budget, "seed": seed, "time_limit": time_limit, "accuracy": parse_accuracy(accuracy)}
    design = _design(study, algorithms, add, problems, **changes)
    given = []
    for text in ranges or []:
        setting, sign, values = text.rpartition("=")  # A label may hold "=", as a grid's do, but the values hold none.
        given.append((setting, values) if sign else (text, ""))
    with exit_statuses(f"Finished runs are stored in {out}, and the same command resumes."):
        _, verdicts = tuner.tune(
            design, out, Execution(jobs, None, scheduler, isolate=True), trials, given, runs, metric
        )
    print(*verdicts, sep="\n")
    say(f"To compare the tuned algorithms: mmopt run {out / 'tuned.toml'} --problems ...")


def _design(
    study: str | None, algorithms: str | None, add: list[str] | None, problems: str | None, **given: Any
) -> "Design":
    from mmopt.experiments._api.study import design_of

    return design_of(chosen_study(study, algorithms, add, problems, given))
