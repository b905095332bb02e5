"""The labels that a table lacks, and that the names of its sheet, its file and its folders supply."""

from typing import Any, NamedTuple

from mmopt.experiments._tables.files.grid import Grid
from mmopt.experiments._tables.labels import parse_measure
from mmopt.experiments._tables.paths import PathLabels, problem_in_stem


class ImpliedNames(NamedTuple):
    """Each is empty if nothing is to be added."""

    algorithm: str
    problem: str
    notes: list[str]


def implied_names(
    where: str, grid: Grid, path: PathLabels, *, renamed: bool, has_algorithm: bool, has_problem: bool, by_sheet: bool
) -> ImpliedNames:
    """With `by_sheet`, the sheet is one of several, and its name comes before the file's.

    A file that is `renamed` by NAME=FILE needs no note on its algorithm.
    """
    by_sheet = by_sheet and bool(grid.sheet) and not parse_measure(grid.sheet)
    name = grid.sheet if by_sheet else path.stem.removesuffix("_best_fit")
    algorithm, problem = name or "the algorithm", name or "the problem"
    if not has_algorithm and not has_problem:
        problem, algorithm = problem_in_stem(name)  # "Ant_F1" names both.
        algorithm = algorithm or (path.stem if by_sheet and name not in path.stem else "the algorithm")
    if path.algorithm and not has_algorithm and not (by_sheet and has_problem):
        algorithm = path.algorithm
    if has_problem:
        problem = path.problem if algorithm == path.algorithm and not has_algorithm else ""
    else:
        problem = _problem_with_folder(problem, path, has_algorithm) or "the problem"
    notes = []
    if not has_algorithm and not renamed:
        notes.append(f"{where}: no column is known to name the algorithm, so the values go under {algorithm!r}.")
    if not has_problem:
        notes.append(f"{where}: no column is known to name the problem, so all values are of one, {problem!r}.")
    return ImpliedNames("" if has_algorithm else algorithm, problem, notes)


def _problem_with_folder(problem: str, path: PathLabels, has_algorithm: bool) -> str:
    if not path.problem:
        return problem
    in_name = problem_in_stem(problem)[0] if has_algorithm else problem
    return " ".join(dict.fromkeys(filter(None, [path.problem, in_name])))


def name_source(name: str, grid: Grid) -> Any:
    """How a layout says a name: by where it comes from if it can, so that the layout also fits other files."""
    places = {grid.sheet: "sheet", grid.folder: "folder", grid.stem: "file"}
    return places.get(name, {"text": name})
