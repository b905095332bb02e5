"""Writing tuned.toml. Unlike a bundle, it names the user's own files, so that later edits to them count."""

import os
import sys
from dataclasses import replace
from pathlib import Path
from typing import Any

import tomli_w

from mmopt._contract.optimizer import Optimizer
from mmopt._contract.problem import Problem, function_of, is_benchmark
from mmopt.experiments._files import write_file
from mmopt.experiments._messages import listed
from mmopt.experiments._study.planning.algorithms import Competitor, definition_of, setting_defaults
from mmopt.experiments._study.planning.design import Design
from mmopt.experiments._study.planning.plan import Recipe
from mmopt.experiments._study.planning.problems import ProblemEntry
from mmopt.experiments._study.planning.recipes import Recorder
from mmopt.experiments._study.planning.suites import suite_containing
from mmopt.experiments._tuning.ranges import built

_HEADER = "# Written by mmopt tune. To take these settings to other problems: mmopt run tuned.toml --problems ...\n"


def write_study(design: Design, path: Path) -> list[str]:
    """Returns a sentence on each thing that the user should know about the file."""
    writer = _Writer(path)
    names = ("title", "runs", "seed", "budget", "accuracy", "control", "against", "snapshots", "time_limit")
    keys = {name: getattr(design, name) for name in (*names, "reference_budget")}
    keys = {name: value for name, value in keys.items() if value not in (None, (), [])}
    keys["problems"] = [writer.problem(entry) for entry in design.problems]
    keys["algorithms"] = [writer.algorithm(competitor, design.problems[0]) for competitor in design.competitors]
    write_file(path, _HEADER + tomli_w.dumps(keys))
    if design.budget:
        writer.notes.append(
            f"{path} keeps the budget of {design.budget:,}. Delete that line to use each problem's own."
        )
    return [f"Note: {note}" for note in dict.fromkeys(writer.notes)]


class _Writer:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._recorder = Recorder()
        self.notes: list[str] = []

    def problem(self, entry: ProblemEntry) -> str | dict[str, Any]:
        problem = entry.problem
        suite = suite_containing(problem.name)
        if suite and (is_benchmark(problem) or not suite.compiled):
            name = problem.name
        else:
            name = self._entry(self._recorder.problem(problem), problem)["name"]
        others = {"label": entry.label, "budget": entry.budget, "settings": entry.settings}
        others = {key: value for key, value in others.items() if value}
        return {"name": name} | others if others else name

    def algorithm(self, competitor: Competitor, entry: ProblemEntry) -> dict[str, Any]:
        # The problems' settings stay with the problems, and defaults stay in the code.
        general = replace(competitor, per_problem=())
        bare = ProblemEntry(entry.problem)
        source = competitor.source
        recipe = self._recorder.algorithm(general, bare, built(general, bare))
        defaults = setting_defaults(type(source) if isinstance(source, Optimizer) else source)
        settings = {}
        for key, value in recipe.entry["settings"].items():
            if key in competitor.settings or (isinstance(source, Optimizer) and repr(value) != repr(defaults.get(key))):
                settings[key] = value
        keys = self._entry(recipe, source) | {"label": competitor.label, "settings": settings}
        if competitor.per_problem:
            keys["per_problem"] = {selection.text: selection.settings for selection in competitor.per_problem}
        return keys | {"tuned": competitor.tuned}

    def _entry(self, recipe: Recipe, value: Any) -> dict[str, Any]:
        """The keys that name `value` from the study file's folder."""
        folder = self._path.parent
        file, _, variable = recipe.entry.get("name", "").rpartition(":")
        if recipe.files and (original := _file_that_defines(file, variable, value)):
            return {"name": f"{_path_from(folder, original)}:{variable}"}
        for name, digest in recipe.files.items():
            content = self._recorder.files[digest].encode("latin-1")
            if (folder / name).is_file() and (folder / name).read_bytes() != content:
                self.notes.append(
                    f"{folder / name} is not the file that was tuned. Replace it before you run the study."
                )
            else:
                write_file(folder / name, content)
        if recipe.files:
            self.notes.append(f"{self._path} uses the copy of {listed(list(recipe.files), 3)} that lies beside it.")
        self.notes += [f"{self._path} is not complete. {gap}" for gap in recipe.gaps]
        return dict(recipe.entry)


def _file_that_defines(file: str, variable: str, wanted: Any) -> Path | None:
    for module in list(sys.modules.values()):
        members = getattr(module, "__dict__", {})
        path = Path(members.get("__file__") or "")
        value = members.get(variable)
        if path.name != file or value is None:
            continue
        if isinstance(wanted, Problem):
            is_it = isinstance(value, Problem) and function_of(value) is function_of(wanted)
        else:
            is_it = value is wanted or value is definition_of(wanted if isinstance(wanted, type) else type(wanted))
        if is_it:
            return path.resolve()
    return None


def _path_from(folder: Path, file: Path) -> str:
    try:
        return Path(os.path.relpath(file, folder.resolve())).as_posix()
    except ValueError:  # On Windows, there is no relative path to another drive.
        return file.as_posix()
