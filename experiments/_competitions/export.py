"""Writing stored runs as a competition entry."""

import io
import zipfile
from pathlib import Path

from mmopt._errors import InputError, find_name
from mmopt.benchmarks._cec2013 import TITLES, facts
from mmopt.experiments._competitions import entry_2013, entry_2026
from mmopt.experiments._competitions.scores_2026 import entry_cases, grid_of
from mmopt.experiments._io.files import write_file
from mmopt.experiments._io.messages import counted, listed, say
from mmopt.experiments._scoring.scored_study import ScoredStudy


def export(study: ScoredStudy, out: Path, algorithm: str | None, suite: str | None) -> Path:
    plan = study.plan
    if algorithm is None and len(plan.algorithms) > 1:
        raise InputError(f"An entry holds one algorithm. Choose among {listed(plan.algorithms, 20)} with --algorithm.")
    algorithm = find_name(algorithm or plan.algorithms[0], plan.algorithms, "algorithm")
    if missing := study.missing(algorithm):
        raise InputError(f"{missing} Run the study again to finish it.")
    if out.is_file() or (out.is_dir() and any(out.iterdir())):
        raise InputError(f"{out} already exists. Remove it or choose another name, so that no old run gets mixed in.")

    suite, budgets = _official_budgets(study, suite)
    if left_out := [problem.name for problem in plan.problems if problem.name not in budgets]:
        say(f"Left out, since they are not official problems of {suite}: {listed(left_out)}.")
    cells = [cell for cell in plan.cells if cell.algorithm == algorithm and cell.problem in budgets]
    if others := [cell.problem for cell in cells if cell.budget != budgets[cell.problem]]:
        consequence = "The dynamic F1 assumes that it was." if suite == "cec2013" else "The files cannot show that."
        say(f"The budget was not the official one on {listed(others)}. {consequence}")
    _write(out, (_files_2013 if suite == "cec2013" else _files_2026)(study, algorithm, set(budgets)))
    return out


def _official_budgets(study: ScoredStudy, suite: str | None) -> tuple[str, dict[str, int]]:
    """The entry's suite, and the official budget of each problem that goes into it."""
    suites = {
        "cec2013": {p.name: facts(p.name)[2] for p in study.plan.problems if p.builtin and p.name in TITLES},
        "cec2026": {case.name: case.budget for case in entry_cases(list(study.cases.values()))},
    }
    wanted = list(suites) if suite is None else [find_name(suite, list(suites), "suite")]
    present = [name for name in wanted if suites[name]]
    if not present:
        raise InputError(
            f"An entry holds runs on the official problems of {' or '.join(wanted)}, and {study.folder} has none."
        )
    if present[1:]:
        raise InputError("An entry is for one competition. Choose cec2013 or cec2026 with --suite.")
    return present[0], suites[present[0]]


def _files_2013(study: ScoredStudy, algorithm: str, problems: set[str]) -> dict[str, str]:
    return {
        entry_2013.file_name(int(cell.problem.partition("-")[2]), record.run): entry_2013.run_text(record)
        for cell, records in study.cells(algorithm=algorithm)
        if cell.problem in problems
        for record in records
    }


def _files_2026(study: ScoredStudy, algorithm: str, problems: set[str]) -> dict[str, str]:
    cases = {name: case for name, case in study.cases.items() if name in problems}
    if study.plan.runs > 1:
        say(f"An entry has one run on each case, so it holds the first of the study's {study.plan.runs}.")
    if gaps := len(grid_of(list(cases.values()))) - len(cases):
        say(f"Its problems, instances and dimensions make {counted(gaps, 'more case')}, which will score 0 as missing.")
    return {
        entry_2026.file_name(cases[cell.problem]): entry_2026.case_text(records[0])
        for cell, records in study.cells(algorithm=algorithm)
        if cell.problem in cases
    }


def _write(out: Path, files: dict[str, str]) -> None:
    if out.suffix.lower() == ".zip":
        packed = io.BytesIO()
        with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, text in files.items():
                archive.writestr(f"{out.stem}/{name}", text)
        write_file(out, packed.getvalue())
    else:
        for name, text in files.items():
            write_file(out / name, text)
