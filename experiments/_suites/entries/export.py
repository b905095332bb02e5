"""Writing stored runs as a competition entry."""

import io
import zipfile
from pathlib import Path

from mmopt._errors import InputError, find_name
from mmopt.experiments._files import write_file
from mmopt.experiments._messages import listed, say
from mmopt.experiments._study.planning.suites import Suite, suite_of
from mmopt.experiments._study.scoring.scored_study import ScoredStudy
from mmopt.experiments._suites.entries.files import entry_formats


def export(study: ScoredStudy, out: Path, algorithm: str | None, suite_name: str | None) -> Path:
    plan = study.plan
    if algorithm is None and len(plan.algorithms) > 1:
        raise InputError(f"An entry holds one algorithm. Choose among {listed(plan.algorithms, 20)} with --algorithm.")
    algorithm = find_name(algorithm or plan.algorithms[0], plan.algorithms, "algorithm")
    if missing := study.missing(algorithm):
        raise InputError(f"{missing} Run the study again to finish it.")
    if out.is_file() or (out.is_dir() and any(out.iterdir())):
        raise InputError(f"{out} already exists. Remove it or choose another name, so that no old run gets mixed in.")

    suite, official = _official_problems(study, suite_name)
    entry_format = entry_formats()[suite]
    if left_out := [problem.name for problem in plan.problems if problem.name not in official]:
        say(f"Left out, since they are not official problems of {suite.name}: {listed(left_out)}.")
    entry = study.chosen({algorithm: algorithm}, [problem for problem in plan.problems if problem.name in official])
    if others := [cell.problem for cell in entry.plan.cells if cell.budget != suite.budget(cell.problem)]:
        say(f"The budget was not the official one on {listed(others)}. {entry_format.budget_warning}")
    _write(out, entry_format.write_files(entry))
    return out


def _official_problems(study: ScoredStudy, suite_name: str | None) -> tuple[Suite, set[str]]:
    """The entry's suite, and the problems that go into it."""
    formats = entry_formats()
    suites = {suite.name: suite for suite in formats}
    wanted = list(suites) if suite_name is None else [find_name(suite_name, list(suites), "suite")]
    official = {
        name: formats[suites[name]].official([p.name for p in study.plan.problems if suite_of(p) is suites[name]])
        for name in wanted
    }
    present = [name for name in wanted if official[name]]
    if not present:
        raise InputError(
            f"An entry holds runs on the official problems of {' or '.join(wanted)}, and {study.folder} has none."
        )
    if len(present) > 1:
        raise InputError(f"An entry is for one competition. Choose {' or '.join(present)} with --suite.")
    return suites[present[0]], set(official[present[0]])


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
