"""A zip from which a reader can repeat some studies, and the check that it does repeat them."""

import ast
import contextlib
import io
import tempfile
import zipfile
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import tomli_w

from mmopt._contract.problem import is_benchmark
from mmopt._errors import InputError
from mmopt.experiments._api.study import Study, design_of
from mmopt.experiments._files import write_file
from mmopt.experiments._messages import counted, listed
from mmopt.experiments._output.formats.text import to_csv
from mmopt.experiments._study.planning.plan import Cell, Plan, Recipe
from mmopt.experiments._study.published.sources import STORED_PREFIX, stored_settings
from mmopt.experiments._study.scoring.scored_study import ScoredStudy

_STUDY, _RUNS, _README, _REQUIREMENTS = "study.toml", "runs.csv", "README.md", "requirements.txt"
_SAMPLE_RUNS = 2  # Of each algorithm, on each of the user's own problems and on two built-in ones.
_RUN = ["algorithm", "problem", "run"]
# The other scores of a problem with unknown optima depend on all the runs of the study.
_OWN_COLUMNS = ["seed", "evaluations", "solutions", "best_value"]
_TIMES = ["seconds", "cpu_seconds"]
_TOLERANCE = 1e-9  # Scores may differ by rounding on another processor.


@dataclass
class Bundle:
    """The files of a bundle by their paths, and a sentence on each thing that it lacks."""

    files: dict[str, bytes] = field(default_factory=dict)
    gaps: list[str] = field(default_factory=list)


def write_bundle(folders: list[Path], out: Path) -> Bundle:
    """Nothing of the user's is run or read. The source comes from the store, as it was when the runs were made."""
    if out.suffix.lower() != ".zip":
        raise InputError(f"The name of a bundle must end in .zip, and {out} does not.")
    bundle = Bundle()
    libraries: set[str] = set()
    versions: set[str] = set()
    places: list[str] = []
    for folder in folders:
        study = ScoredStudy(folder)
        _check_can_pack(study)
        place = _free_name(folder.resolve().name, places) if len(folders) > 1 else "."
        places.append(place)
        part = _packed(study)
        bundle.files |= {Path(place, path).as_posix(): content for path, content in part.files.items()}
        bundle.gaps += [gap for gap in part.gaps if gap not in bundle.gaps]
        libraries.update(study.plan.libraries)
        for recipe in study.plan.recipes():
            libraries.update(recipe.libraries)
        for _, records in study.cells():
            versions.update(record.versions for record in records)
    for name, count in Counter(line.partition("==")[0] for line in libraries).items():
        if count > 1:
            bundle.gaps.append(f"The studies ran with different versions of {name}. Keep one in {_REQUIREMENTS}.")
    bundle.files[_REQUIREMENTS] = "".join(f"{line}\n" for line in sorted(libraries)).encode()
    bundle.files[_README] = _readme(out.name, places, sorted(versions), bundle.gaps).encode()
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for path in sorted(bundle.files):
            archive.writestr(path, bundle.files[path])
    write_file(out, content.getvalue())
    return bundle


def _check_can_pack(study: ScoredStudy) -> None:
    if any(cell.recipe is None for cell in study.plan.cells):
        raise InputError(
            f"{study.folder} is from an earlier release, which did not keep the study file or your source. Give mmopt "
            f"the study file once: mmopt run STUDY.toml --out {study.folder}, with the options that you used then. "
            "That makes no run again unless its code has changed. Then repeat this command."
        )
    if missing := study.missing():
        raise InputError(f"{missing} Run the study again to finish it.")


def _free_name(name: str, taken: list[str]) -> str:
    free, number = name, 1
    while free.casefold() in map(str.casefold, taken):
        number += 1
        free = f"{name}-{number}"
    return free


def _packed(study: ScoredStudy) -> Bundle:
    plan = study.plan
    part = Bundle({_STUDY: b"", _README: b"", _REQUIREMENTS: b"", _RUNS: to_csv(study.runs())})
    keys = plan.study_keys()
    keys["algorithms"] = []
    for label in plan.algorithms:
        cells = [cell for cell in plan.cells if cell.algorithm == label]
        keys["algorithms"].append(_algorithm_entry(cells, plan, part))
    for label, name in plan.stored.items():
        keys["algorithms"].append(_stored_entry(label, name.removeprefix(STORED_PREFIX), plan))
    if plan.stored:
        keys["stored"] = True
    keys["problems"] = []
    budgets = {cell.problem: cell.budget for cell in plan.cells}
    for problem in plan.problems:
        entry: dict[str, Any] = _add_files(problem.recipe, plan, part) if problem.recipe else {"name": problem.name}
        entry["budget"] = budgets[problem.name]
        if problem.label:
            entry["label"] = problem.label
        keys["problems"].append(entry)
    part.files[_STUDY] = tomli_w.dumps(keys).encode()
    del part.files[_README], part.files[_REQUIREMENTS]  # They only kept a user's file from taking their names.
    for recipe in plan.recipes():
        part.gaps += [gap for gap in recipe.gaps if gap not in part.gaps]
    return part


def _algorithm_entry(cells: list[Cell], plan: Plan, part: Bundle) -> dict[str, Any]:
    recipes = {cell.problem: cell.recipe for cell in cells if cell.recipe}
    entry = _add_files(next(iter(recipes.values())), plan, part) | {"label": cells[0].algorithm}
    entry |= _settings_keys({problem: recipe.entry["settings"] for problem, recipe in recipes.items()})
    if cells[0].tuned:
        entry["tuned"] = cells[0].tuned
    return entry


def _settings_keys(by_problem: dict[str, dict[str, Any]]) -> dict[str, Any]:
    """Each setting has its most common value under `settings`, and its others under `per_problem`."""
    common = {}
    for key in next(iter(by_problem.values())):
        if all(key in settings for settings in by_problem.values()):
            values = [settings[key] for settings in by_problem.values()]
            common[key] = max(values, key=values.count)
    keys: dict[str, Any] = {"settings": common}
    for problem, settings in by_problem.items():
        own = {key: value for key, value in settings.items() if key not in common or value != common[key]}
        if own:
            keys.setdefault("per_problem", {})[problem] = own
    return keys


def _stored_entry(label: str, name: str, plan: Plan) -> dict[str, Any]:
    """With `stored = false`, a reader makes these runs again."""
    by_problem = {}
    for problem in plan.problems:
        values = {key: ast.literal_eval(text) for key, text in stored_settings(name, problem.name).items()}
        by_problem[problem.name] = {key: value for key, value in values.items() if value is not None}
    return {"name": name, "label": label} | _settings_keys(by_problem)


def _add_files(recipe: Recipe, plan: Plan, part: Bundle) -> dict[str, Any]:
    """Add the recipe's files, and return its entry. They go in a subfolder if other files have taken their names."""
    files = {path: plan.files[digest].encode("latin-1") for path, digest in recipe.files.items()}
    prefix, number = "", 1
    while any(part.files.get(prefix + path, content) != content for path, content in files.items()):
        number += 1
        prefix = f"code-{number}/"
    part.files |= {prefix + path: content for path, content in files.items()}
    entry = dict(recipe.entry)
    if prefix:
        key = next(iter(entry))  # The first key names the file or the folder.
        if isinstance(entry[key], str):
            entry[key] = prefix + entry[key]
        else:
            part.gaps.append(f"The files of {' '.join(entry[key])} are in {prefix}. Correct its paths in {_STUDY}.")
    return entry


def _readme(name: str, places: list[str], versions: list[str], gaps: list[str]) -> str:
    commands = []
    for place in places:
        commands.append(
            f"mmopt run {_STUDY}" if place == "." else f'mmopt run "{place}/{_STUDY}" --out "results/{place}"'
        )
    lines = [
        "# Code and data",
        "",
        f"A {_STUDY} has every setting and the seed of a study. The {_RUNS} beside it has the seed and the scores of",
        "each run. The runs were made with:",
        "",
        *(f"- {version}" for version in versions),
        "",
        "To repeat them, install that version of mmopt from its repository. Then run these commands in this folder:",
        "",
        "```sh",
        f"pip install -r {_REQUIREMENTS}",
        *commands,
        "```",
        "",
        f"If a {_STUDY} says `stored = true`, the runs of its built-in rivals may be those that come with mmopt, which",
        f"are not in {_RUNS}. Change it to `false` to make them too.",
        "",
        f"To repeat only a sample and compare it with {_RUNS}, run `mmopt bundle --verify {name}` in the folder that",
        "holds the zip file. Both ways run the code in this bundle.",
        "",
        "With the same versions and kind of processor, the runs are the same in every digit.",
        "Elsewhere single runs may differ, and the means should agree within sampling error.",
    ]
    if gaps:
        lines += ["", "## This bundle is incomplete", "", *(f"- {gap}" for gap in gaps)]
    return "\n".join(lines) + "\n"


@dataclass
class Verification:
    """How a sample of one study's runs compares with the bundle's."""

    study: str
    repeated: int
    total: int
    differences: list[str]

    def __str__(self) -> str:
        sample = f"{self.study}: {self.repeated:,} of {counted(self.total, 'run')} made again"
        if not self.differences:
            return f"{sample}, and all agree with {_RUNS}."
        return f"{sample}, and {len(self.differences):,} differ from {_RUNS}: {listed(self.differences)}."


def verify_bundle(path: Path, jobs: int | None) -> list[Verification]:
    """Repeat a sample of each study in a temporary folder. This runs the bundle's code."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        top = Path(scratch, "bundle")
        try:
            with zipfile.ZipFile(path) as archive:
                archive.extractall(top)
        except (OSError, zipfile.BadZipFile) as error:
            raise InputError(f"Cannot read {path} as a zip: {getattr(error, 'strerror', None) or error}.") from None
        studies = [file for file in sorted(top.rglob(_STUDY)) if file.with_name(_RUNS).is_file()]
        if not studies:
            raise InputError(f"{path} holds no {_STUDY} with a {_RUNS}, so it is not a bundle of mmopt's.")
        checks = []
        for number, file in enumerate(studies):
            # The code must not find the author's own data files, which a reader would lack.
            with contextlib.chdir(file.parent):
                checks.append(_verified(file.relative_to(top).as_posix(), Path(scratch, f"results-{number}"), jobs))
        return checks


def _verified(name: str, out: Path, jobs: int | None) -> Verification:
    expected = _read_runs(Path(_RUNS).read_bytes())
    study = Study.load(_STUDY)
    design = design_of(study)
    seconds = expected.seconds.groupby("problem").sum()
    by_time = sorted(design.problems, key=lambda entry: seconds.get(entry.problem.name, 0))
    builtin = [entry for entry in by_time if is_benchmark(entry.problem)]
    sample = [entry for entry in by_time if not is_benchmark(entry.problem)]
    # The quickest problems are solved in every run, so a changed algorithm could pass on those alone.
    sample += [builtin[0], builtin[len(builtin) // 2]] if len(builtin) > 1 else builtin
    study = study.replace(problems=sample, runs=min(design.runs, _SAMPLE_RUNS), against=[])
    found = _read_runs(to_csv(study.run(out, jobs=jobs, report=False, check=False).runs()))
    unknown = {entry.problem.name for entry in sample if entry.problem.best is None}
    differences = []
    for run, row in found.iterrows():
        algorithm, problem, number = run
        columns = found.columns.drop(_TIMES).intersection(expected.columns)
        if problem in unknown:
            columns = columns.intersection(_OWN_COLUMNS)
        column = _first_difference(row, expected.loc[run], columns) if run in expected.index else "not in the file"
        if column:
            differences.append(f"{algorithm} on {problem}, run {number} ({column})")
    return Verification(name, len(found), len(expected), differences)


def _first_difference(found: pd.Series, expected: pd.Series, columns: Any) -> str:
    for column in columns:
        tolerance = 0 if column == "seed" else _TOLERANCE
        if not np.isclose(found[column], expected[column], rtol=tolerance, atol=0, equal_nan=True):
            return f"{column} is {found[column]:.15g}, not {expected[column]:.15g}"
    return ""


def _read_runs(content: bytes) -> pd.DataFrame:
    try:
        # The converters keep a label such as "NA" or "007" as it is.
        table = pd.read_csv(io.BytesIO(content), converters={"algorithm": str, "problem": str})
        table = table.set_index(_RUN).select_dtypes("number")
        if table.index.is_unique and "seconds" in table:
            return table
    except (ValueError, KeyError):
        pass
    raise InputError(f"The bundle's {_RUNS} is not as mmopt wrote it. Make the bundle again.")
