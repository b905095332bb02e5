"""The study that was last run into a folder, and its stored runs. Nothing here runs any code of the user's."""

from collections.abc import Iterator
from pathlib import Path

from mmopt._errors import InputError
from mmopt.experiments._files import PathLike
from mmopt.experiments._messages import counted
from mmopt.experiments._study.planning.plan import Cell, Plan
from mmopt.experiments._study.store.database import open_store
from mmopt.experiments._study.store.record import Record, ReferenceSet


class StoredStudy:
    def __init__(self, folder: PathLike) -> None:
        self.folder = Path(folder)
        with open_store(self.folder) as store:
            plan = store.plan()
        if plan is None:
            raise InputError(f"{self.folder} holds no study yet. Run one with --out {self.folder}.")
        self._set_plan(plan)

    def _set_plan(self, plan: Plan) -> None:
        self.plan = plan
        self._cells_on: dict[str | None, list[Cell]] = {None: plan.cells}  # By problem. None has them all.
        for cell in plan.cells:
            self._cells_on.setdefault(cell.problem, []).append(cell)

    def cells(self, problem: str | None = None, algorithm: str | None = None) -> Iterator[tuple[Cell, list[Record]]]:
        """The runs a cell at a time, so that a large study need not fit in memory."""
        with open_store(self.folder) as store:
            for cell in self._cells_on.get(problem, []):
                if algorithm in (None, cell.algorithm):
                    yield cell, store.records(cell.key, 1, self.plan.runs)

    def reference_set(self, problem: str) -> ReferenceSet | None:
        """The one that was made from the runs now stored on the problem, if any."""
        with open_store(self.folder) as store:
            return store.reference_set(store.runs_digest(self.plan, problem))

    def missing(self, algorithm: str | None = None) -> str:
        """A sentence on the runs that the study asks for and the store lacks, or ''."""
        plan = self.plan
        keys = {(cell.algorithm, cell.problem): cell.key for cell in self.plan.cells}
        with open_store(self.folder) as store:
            finished = store.finished()
        wanted = set(range(1, plan.runs + 1))
        count = 0
        example = ""
        for name in [algorithm] if algorithm else plan.algorithms:
            for problem in plan.problems:
                stored = finished.get(keys.get((name, problem.name), ""), set()) & wanted
                count += len(wanted) - len(stored)
                if count and not example:
                    example = f"{name} on {problem.name}, run {min(wanted - stored)}"
        return f"{self.folder} lacks {counted(count, 'run')} of its study, such as {example}." if count else ""
