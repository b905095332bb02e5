"""Joining results folders, such as the shards of one study."""

import dataclasses
from pathlib import Path

from mmopt._errors import InputError
from mmopt.experiments._planning.plan import Cell, Plan
from mmopt.experiments._store.database import Store, open_store
from mmopt.experiments._store.stored_study import StoredStudy


def merge_into(target: Path, sources: list[StoredStudy]) -> None:
    """Copy the runs of each source's study, or nothing if two conflict. The caller holds the target's lock."""
    plans = [(source.folder, source.plan) for source in sources]
    with open_store(target, create=True) as store, store.all_or_nothing():
        own = store.plan()
        store.set_plan(joined([(target, own), *plans] if own else plans))
        for source in sources:
            if source.folder.resolve() != target.resolve():
                _copy(source, store)


def joined(plans: list[tuple[Path, Plan]]) -> Plan:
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


def _copy(source: StoredStudy, store: Store) -> None:
    for cell, records in source.cells():
        held = {record.run: record for record in store.records(cell.key, 1, source.plan.runs)}
        for record in records:
            if record.run not in held:
                store.add(record)
            elif not record.same_outcome(held[record.run]):
                raise InputError(
                    f"Run {record.run} of {cell.algorithm} on {cell.problem} in {source.folder} conflicts with one "
                    f"merged before: the same seed gave other solutions ({record.versions}, against "
                    f"{held[record.run].versions}). Nothing was merged. Leave one of the folders out."
                )
