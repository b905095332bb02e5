"""Joining results folders, such as the shards of one study."""

import dataclasses
from collections.abc import Iterable
from pathlib import Path

from mmopt._errors import InputError
from mmopt.experiments._files import PathLike
from mmopt.experiments._plan import Cell, Plan
from mmopt.experiments._results import Results
from mmopt.experiments._store import Store, exclusive, open_store


def merge(folders: Iterable[PathLike], out: PathLike, *, report: bool = True) -> Results:
    """Copy the runs of each folder's study into `out`, and report on them there if none is missing.

    The folders may hold shards of a study, or different algorithms or problems run with one seed. If two
    records conflict, nothing is copied.
    """
    sources, target = [Results(folder) for folder in folders], Path(out)
    if not sources:
        raise InputError("There is nothing to merge. Name at least one results folder.")
    plans = [(source.folder, source._plan) for source in sources]
    _joined(plans)  # Refuse before anything is created.
    with exclusive(target):
        with open_store(target, create=True) as store, store.all_or_nothing():
            own = store.plan()
            store.set_plan(_joined([(target, own), *plans] if own else plans))
            for source in sources:
                if source.folder.resolve() != target.resolve():
                    _copy(source, store)
        results = Results(target)
        results._write_runs()
        if report and not results._missing():
            results._write_report()
    return results


def _joined(plans: list[tuple[Path, Plan]]) -> Plan:
    first_folder, first = plans[0]
    cells: dict[tuple[str, str], tuple[Path, Cell]] = {}
    for folder, plan in plans:
        if plan.seed != first.seed:
            raise InputError(
                f"{first_folder} and {folder} conflict: their seeds are {first.seed} and {plan.seed}. "
                "Run them with one seed, or compare them with `mmopt compare`."
            )
        for cell in plan.cells:
            other_folder, other = cells.setdefault((cell.algorithm, cell.problem), (folder, cell))
            if other.key != cell.key:
                cause = (
                    "budgets"
                    if other.budget != cell.budget
                    else "settings"
                    if other.settings != cell.settings
                    else "code"
                )
                raise InputError(
                    f"{other_folder} and {folder} conflict: they ran {cell.algorithm} on {cell.problem} with "
                    f"different {cause}. Run one of them again, or give the algorithm another label."
                )
    return dataclasses.replace(
        first,
        runs=max(plan.runs for _, plan in plans),
        algorithms=list(dict.fromkeys(name for _, plan in plans for name in plan.algorithms)),
        problems=list({problem.name: problem for _, plan in plans for problem in plan.problems}.values()),
        cells=[cell for _, cell in cells.values()],
    )


def _copy(source: Results, store: Store) -> None:
    for cell, records in source._cells():
        held = {record.run: record for record in store.records(cell.key, 1, source._plan.runs)}
        for record in records:
            if record.run not in held:
                store.add(record)
            elif not record.same_outcome(held[record.run]):
                raise InputError(
                    f"Run {record.run} of {cell.algorithm} on {cell.problem} in {source.folder} conflicts with one "
                    f"merged before: the same seed gave other solutions ({record.versions}, against "
                    f"{held[record.run].versions}). Nothing was merged. Leave one of the folders out."
                )
