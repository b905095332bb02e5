"""Finding the stored runs of code whose comments or docstrings have been edited."""

from dataclasses import replace

from mmopt.experiments._planning.jobs import Job
from mmopt.experiments._store.database import Store
from mmopt.experiments._store.origins import source_of


def with_stored_keys(jobs: list[Job], store: Store, finished: dict[str, set[int]]) -> list[Job]:
    """The jobs, each under the key that has the most runs of the same code.

    A key covers every byte of the user's files, as it has in each release. A cell's `code_key` leaves out comments and
    docstrings, so it leads to the keys of earlier wordings. The behaviour check then treats their runs like any others.
    """
    if all(job.builtin for job in jobs):
        return jobs
    run_counts: dict[str, int] = {}
    for key, runs in finished.items():
        run_counts[source_of(key)] = max(len(runs), run_counts.get(source_of(key), 0))
    earlier: dict[str, list[str]] = {}  # By code key, the latest first.
    for plan in store.plans():
        for cell in plan.cells:
            earlier.setdefault(cell.code_key, []).append(source_of(cell.key))

    def with_best_key(job: Job) -> Job:
        keys = [*earlier.get(job.cell.code_key, ()), job.cell.key]
        best = max(keys, key=lambda key: run_counts.get(key, 0))
        return replace(job, cell=replace(job.cell, key=best))

    return [with_best_key(job) for job in jobs]
