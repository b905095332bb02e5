"""Joining results folders, such as the shards of one study."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.spatial.distance import pdist

from mmopt._errors import InputError
from mmopt._scores.counts import niche_seeds
from mmopt._types import Floats
from mmopt.experiments._messages import listed, say
from mmopt.experiments._study.planning.plan import POOLED_RADIUS, Cell, Plan
from mmopt.experiments._study.store.database import Store, open_store
from mmopt.experiments._study.store.record import (
    Agreement,
    Origin,
    ReferenceRun,
    ReferenceSet,
    agreement,
    rounding_floor,
    source_of,
    unused_key,
)
from mmopt.experiments._study.store.stored_study import StoredStudy

_NOISY_RADIUS = 0.05  # Like `POOLED_RADIUS`. Noise leaves refined optima farther from the true ones.
_REMEDY = (
    "Nothing was merged. Run the study again in each folder, which makes only the stale runs again. "
    "If the difference does not matter, merge with --no-check."
)


def merge_into(target: Path, sources: list[StoredStudy], check: bool) -> None:
    """Copy the runs of each source's study, or nothing if two conflict. The caller holds the target's lock."""
    others = [source for source in sources if source.folder.resolve() != target.resolve()]
    with open_store(target, create=True) as store, store.all_or_nothing():
        own = store.plan()
        plans = [(source.folder, source.plan) for source in others]
        plan = joined([(target, own), *plans] if own else plans)
        seen = _current(target, own.cells if own else [], store)
        for source in others:
            with open_store(source.folder) as theirs:
                seen += _current(source.folder, source.plan.cells, theirs)
        sets = _reference_sets(others, own, store)
        if check:
            _refuse_other_problems(seen)
            _refuse_other_optimizers(seen)
        # Each folder numbers the behaviours of one source in its own way, so the target chooses its own keys.
        taken = store.finished()
        kept = {_pair(cell): cell.key for cell in (own.cells if own else [])}
        keys = {_pair(cell): kept.get(_pair(cell)) or unused_key(source_of(cell.key), taken) for cell in plan.cells}
        store.set_plan(replace(plan, cells=[replace(cell, key=keys[_pair(cell)]) for cell in plan.cells]))
        store.set_origins({keys[_pair(cell)]: origin for _, cell, origin in reversed(seen)})
        for source in others:
            _copy(source, store, keys)
        _join_reference_sets(sets, store)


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
            other_folder, other = cells.setdefault(_pair(cell), (folder, cell))
            if not _same_code_and_settings(other, cell):
                cause = "code" if other.settings == cell.settings else "settings"
                if other.budget != cell.budget:
                    cause = "budgets"
                raise InputError(
                    f"{other_folder} and {folder} conflict: they ran {cell.algorithm} on {cell.problem} with "
                    f"different {cause}. Run one of them again, or give the algorithm another label."
                )
    algorithms = list(dict.fromkeys(name for _, plan in plans for name in plan.algorithms))
    stored = {label: name for _, plan in plans for label, name in plan.stored.items()}
    return replace(
        first,
        runs=max(plan.runs for _, plan in plans),
        algorithms=algorithms,
        problems=list({problem.name: problem for _, plan in plans for problem in plan.problems}.values()),
        cells=[cell for _, cell in cells.values()],
        files={key: text for _, plan in plans for key, text in plan.files.items()},
        libraries=sorted({library for _, plan in plans for library in plan.libraries}),
        # An algorithm that was run in one folder keeps those runs, although another folder took the shipped ones.
        stored={label: name for label, name in stored.items() if label not in algorithms},
        against=list(dict.fromkeys(name for _, plan in plans for name in plan.against)),
    )


def _reference_sets(sources: list[StoredStudy], own: Plan | None, store: Store) -> dict[str, list[ReferenceSet | None]]:
    """For each problem with unknown optima, the set of each folder that has runs on it, or None where it lacks one."""
    sets: dict[str, list[ReferenceSet | None]] = {}

    def add(plan: Plan, holder: Store) -> None:
        for problem in plan.problems:
            if problem.known() is None and (runs := holder.runs_digest(plan, problem.name)):
                sets.setdefault(problem.name, []).append(holder.reference_set(runs))

    if own:
        add(own, store)
    for source in sources:
        with open_store(source.folder) as theirs:
            add(source.plan, theirs)
    return sets


def _join_reference_sets(sets: dict[str, list[ReferenceSet | None]], store: Store) -> None:
    """A merge runs no user's code, so it tells optima apart by distance. The next `run` makes each set afresh."""
    plan = store.plan()
    assert plan is not None
    for problem in plan.problems:
        parts = [part for part in sets.get(problem.name, []) if part]
        if not parts or len(parts) < len(sets[problem.name]):
            continue
        x = np.vstack([part.x for part in parts]) / problem.unit
        f = np.concatenate([part.f for part in parts])
        tie = max(part.tie for part in parts)
        noise = max(part.noise for part in parts)
        radius = (_NOISY_RADIUS if noise else POOLED_RADIUS) * x.shape[1] ** 0.5
        for part in parts:
            radius = min(radius, pdist(np.array(part.x) / problem.unit).min(initial=np.inf) / 2)
        gaps = (problem.sign * f).max() - problem.sign * f
        order = np.argsort(gaps, kind="stable")[: np.count_nonzero(gaps <= tie)]
        kept = niche_seeds(x, order, radius, len(order))
        caps = [part.cap for part in parts if part.cap is not None]
        reference = ReferenceSet(
            runs=store.runs_digest(plan, problem.name),
            x=np.vstack([part.x for part in parts])[kept].tolist(),
            f=f[kept].tolist(),
            tie=tie,
            noise=noise,
            evaluations=sum(part.evaluations for part in parts),
            cap=min(caps, default=None),
            joined=len(parts) > 1 or parts[0].joined,
            continuum=any(part.continuum for part in parts),
        )
        if store.reference_set(reference.runs) is None:
            store.add_reference_set(reference)


def _pair(cell: Cell) -> tuple[str, str]:
    return cell.algorithm, cell.problem


def _same_code_and_settings(one: Cell, other: Cell) -> bool:
    """Comments and docstrings may differ, if both cells have a key that leaves them out."""
    return source_of(one.key) == source_of(other.key) or (one.code_key != "" and one.code_key == other.code_key)


def _current(folder: Path, cells: list[Cell], store: Store) -> list[tuple[Path, Cell, Origin]]:
    """The origins of the cells that have runs in the folder."""
    origins = store.origins()
    finished = store.finished()
    return [(folder, cell, origins[cell.key]) for cell in cells if cell.key in origins and cell.key in finished]


def _refuse_other_problems(seen: list[tuple[Path, Cell, Origin]]) -> None:
    probes: dict[str, tuple[Path, Floats]] = {}
    for folder, cell, origin in seen:
        if origin.probe is not None:
            first, probe = probes.setdefault(cell.problem, (folder, origin.probe))
            if agreement(probe, origin.probe, rounding_floor(probe)) is Agreement.NONE:
                raise InputError(
                    f"{first} and {folder} conflict: {cell.problem} gave other values at the same points when each "
                    f"was run. {_REMEDY}"
                )


def _refuse_other_optimizers(seen: list[tuple[Path, Cell, Origin]]) -> None:
    reference_runs: dict[tuple[str, str], tuple[Path, ReferenceRun]] = {}
    outcomes: dict[str, set[str]] = {}
    for folder, cell, (_, _, reference_run) in seen:
        if reference_run:
            first, other = reference_runs.setdefault(
                (reference_run.source, reference_run.versions), (folder, reference_run)
            )
            if other.outcome != reference_run.outcome:
                raise InputError(
                    f"{first} and {folder} conflict: {cell.algorithm} gave other solutions for one seed when each "
                    f"was run. {_REMEDY}"
                )
            outcomes.setdefault(reference_run.source, set()).add(reference_run.outcome)
    # Between two kinds of machine, a last digit may be all the cause.
    unlike = set()
    for _, cell, (_, _, reference_run) in seen:
        if reference_run and len(outcomes[reference_run.source]) > 1:
            unlike.add(cell.algorithm)
    if unlike:
        say(
            f"Note: the folders were run on different processors or versions, where {listed(sorted(unlike))} gave "
            "different solutions for one seed. They are merged, since the source is the same."
        )


def _copy(source: StoredStudy, store: Store, keys: dict[tuple[str, str], str]) -> None:
    for cell, records in source.cells():
        key = keys[_pair(cell)]
        held = {record.run: record for record in store.records(key, 1, source.plan.runs)}
        for record in records:
            if record.run not in held:
                store.add(replace(record, key=key))
            elif not record.same_outcome(held[record.run]):
                raise InputError(
                    f"Run {record.run} of {cell.algorithm} on {cell.problem} in {source.folder} conflicts with one "
                    f"merged before: the same seed gave other solutions ({record.versions}, against "
                    f"{held[record.run].versions}). Nothing was merged. Leave one of the folders out."
                )
