"""Telling the user what a study has to do, and how far it has got."""

import contextlib
import time
from collections.abc import Callable, Iterator

from rich.console import Console
from rich.progress import BarColumn, Progress, ProgressColumn, TextColumn, TimeElapsedColumn, TimeRemainingColumn

from mmopt.experiments._io.messages import counted, listed, say
from mmopt.experiments._planning.plan import Plan


def announce(plan: Plan, previous: Plan | None, wanted: int, missing: int) -> None:
    shape = [
        counted(len(plan.algorithms), "algorithm"),
        counted(len(plan.problems), "problem"),
        counted(plan.runs, "run"),
    ]
    say(f"{' x '.join(shape)}: {counted(missing, 'run')} to make, {wanted - missing:,} already stored.")
    if previous is None:
        return
    keys = {(cell.algorithm, cell.problem): cell.key for cell in previous.cells}
    changed = [cell for cell in plan.cells if keys.get((cell.algorithm, cell.problem), cell.key) != cell.key]
    if changed:
        names, places = (
            listed(list(dict.fromkeys(getattr(c, role) for c in changed))) for role in ("algorithm", "problem")
        )
        say(f"Code, settings, budget or seed changed for {names} on {places}. The earlier runs are kept but not used.")
    if dropped := [name for name in previous.algorithms if name not in plan.algorithms]:
        say(
            f"The runs of {listed(dropped)} stay stored, but this study's tables leave them out. "
            "To extend a study, use --add."
        )


@contextlib.contextmanager
def progress_display(runs: int, evaluations: int, enabled: bool) -> Iterator[Callable[[int], None]]:
    """A bar on a terminal, and a line now and then in a log. Both measure work in evaluations."""
    console = Console(stderr=True)
    live = console.is_terminal or console.is_jupyter
    columns: list[str | ProgressColumn] = [
        TextColumn("{task.description}"),
        BarColumn(),
        TimeElapsedColumn(),
        "spent,",
        TimeRemainingColumn(),
        "left",
    ]
    bar = Progress(
        *columns,
        console=console,
        disable=not (enabled and live and runs),
        redirect_stdout=False,
        refresh_per_second=4,
        speed_estimate_period=300,
    )
    task = bar.add_task(f"0/{runs} runs", total=evaluations)
    done = spent = 0
    start = last_line = time.monotonic()

    def advance(budget: int) -> None:
        nonlocal done, spent, last_line
        done, spent, now = done + 1, spent + budget, time.monotonic()
        bar.update(task, completed=spent, description=f"{done}/{runs} runs")
        if enabled and not live and now - last_line > 15:
            last_line = now
            say(f"{done}/{runs} runs, about {(now - start) * (evaluations / spent - 1) / 60:.1f} minutes left")

    with contextlib.nullcontext() if bar.disable else bar:
        yield advance
