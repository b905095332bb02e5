"""The runs that failed or were skipped: when to give up on a cell, and what to tell the user."""

from collections import Counter
from pathlib import Path

from mmopt._parallel.protocol import Failure
from mmopt.experiments._io.messages import counted, listed
from mmopt.experiments._planning.jobs import Job
from mmopt.experiments._planning.plan import run_seed

# Each such run costs a new worker or a whole time limit, so a cell that has nothing else to show is given up.
MOST_FATAL = 3


class Failures:
    def __init__(self) -> None:
        self.failed: dict[str, list[tuple[str, int, int, str]]] = {}  # By algorithm: problem, run, seed and reason.
        self.fatal: Counter[Job] = Counter()
        self.skipped: Counter[Job] = Counter()

    def __bool__(self) -> bool:
        return bool(self.failed)

    def add(self, job: Job, run: int, failure: Failure) -> None:
        algorithm, problem = job.cell.algorithm, job.cell.problem
        seed = run_seed(job.study_seed, algorithm, problem, run)
        self.failed.setdefault(algorithm, []).append((problem, run, seed, failure.reason))
        self.fatal[job] += failure.died or failure.timed_out

    def explain(self, folder: Path) -> str:
        skipped = f", and {counted(self.skipped.total(), 'more run')} skipped" if self.skipped else ""
        lines = [f"{counted(sum(map(len, self.failed.values())), 'run')} failed{skipped}."]
        for algorithm, own in sorted(self.failed.items()):
            # One example of each kind of failure, told apart by its first words.
            kinds = {entry[3].partition(":")[0]: entry for entry in sorted(own, reverse=True)}
            shown = sorted(kinds.values())[:3]
            lines += [f"{algorithm} on {name}, run {run} (seed {seed}): {reason}" for name, run, seed, reason in shown]
            if rest := [f"{problem} run {run}" for problem, run, *_ in sorted(set(own) - set(shown))]:
                lines.append(f"{algorithm} also failed on {listed(rest)}.")
            given_up = {job.cell.problem: n for job, n in self.skipped.items() if job.cell.algorithm == algorithm}
            if given_up:
                places = listed([f"{problem} ({counted(n, 'run')})" for problem, n in sorted(given_up.items())])
                lines.append(
                    f"{algorithm} was skipped on {places}, after at least {MOST_FATAL} runs there died or passed "
                    "the time limit and none finished."
                )
        lines.append(f"Finished runs are stored in {folder}. Mend the cause, and the same command makes the rest.")
        return "\n".join(lines)
