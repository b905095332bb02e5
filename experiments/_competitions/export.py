"""Writing stored runs as a competition entry."""

import io
import zipfile
from pathlib import Path

import numpy as np

from mmopt._errors import InputError, find_name
from mmopt.benchmarks._cec2013 import TITLES, facts
from mmopt.experiments._competitions.entry_files import file_name
from mmopt.experiments._io.files import write_file
from mmopt.experiments._io.messages import listed, say
from mmopt.experiments._store.record import Record
from mmopt.experiments._store.stored_study import StoredStudy


def export(study: StoredStudy, out: Path, algorithm: str | None) -> Path:
    plan = study.plan
    if algorithm is None and len(plan.algorithms) > 1:
        raise InputError(f"An entry holds one algorithm. Choose among {listed(plan.algorithms, 20)} with --algorithm.")
    algorithm = find_name(algorithm or plan.algorithms[0], plan.algorithms, "algorithm")
    if missing := study.missing(algorithm):
        raise InputError(f"{missing} Run the study again to finish it.")
    if out.is_file() or (out.is_dir() and any(out.iterdir())):
        raise InputError(f"{out} already exists. Remove it or choose another name, so that no old run gets mixed in.")
    official = [problem.name for problem in plan.problems if problem.builtin and problem.name in TITLES]
    if not official:
        raise InputError(f"An entry holds runs on the problems cec2013-1 to cec2013-20, and {study.folder} has none.")

    files, other_budgets = dict[str, str](), []
    for name in official:
        for cell, records in study.cells(name, algorithm):
            other_budgets += [name] * (cell.budget != facts(name)[2])
            files |= {file_name(int(name.partition("-")[2]), record.run): _lines(record) for record in records}
    if left_out := [problem.name for problem in plan.problems if problem.name not in official]:
        say(f"Left out, since they are not official problems: {listed(left_out)}.")
    if other_budgets:
        say(f"The budget was not the official one on {listed(other_budgets)}. The dynamic F1 assumes that it was.")

    if out.suffix.lower() == ".zip":
        packed = io.BytesIO()
        with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, text in files.items():
                archive.writestr(f"{out.stem}/{name}", text)
        write_file(out, packed.getvalue())
    else:
        for name, text in files.items():
            write_file(out / name, text)
    return out


def _lines(record: Record) -> str:
    """Each solution as an addition, with every digit. Times, which no score uses, are in proportion, in ms."""
    pace = 1000 * record.seconds / max(record.evaluations, 1)
    return "".join(
        f"{' '.join(map(repr, record.x[i].tolist()))} = {float(record.f[i])!r} @ {record.reported_at[i]} "
        f"{pace * record.reported_at[i]:.3f} 1\n"
        for i in np.argsort(record.reported_at, kind="stable")
    )
