"""The labels that a table lacks, and that the names of its sheet, its file and its folders supply."""

from typing import Any, NamedTuple

from mmopt.experiments._compare.tables.files.grid import Grid
from mmopt.experiments._compare.tables.labels import parse_measure
from mmopt.experiments._compare.tables.options import Choice, flag
from mmopt.experiments._compare.tables.paths import PathLabels, problem_in_stem
from mmopt.experiments._compare.tables.vocabulary import Role


class ImpliedNames(NamedTuple):
    """Each is empty if nothing is to be added."""

    algorithm: str
    problem: str
    notes: list[str]


class NamingColumns(NamedTuple):
    """The headers of the columns that name the algorithm and the problem, and the roles of the names in the header."""

    algorithm: tuple[str, ...] = ()
    problem: tuple[str, ...] = ()
    across: tuple[Role, ...] = ()

    def separating_choices(self, source: str, each: str) -> list[Choice]:
        """The advice if each file, folder or table has its own problems, or is a run. `source` is its column."""
        as_problem = flag("problem-column", *(name for name in self.problem if name != "row"), source)
        if Role.PROBLEM in self.across:
            as_problem += flag("across", *self.across)
        if "row" in self.problem:  # Rows without labels are then its runs.
            as_problem += flag("run-column", "row")
        return [
            (as_problem, f"if each {each} has other problems"),
            (flag("run-column", source), f"if each {each} is a run"),
        ]

    def overlap_choices(self) -> dict[str, list[Choice]]:
        """The advice if two files have the same algorithms and problems, by what tells the files apart."""
        choices = {source: self.separating_choices(source, source) for source in ("file", "folder")}
        if Role.ALGORITHM not in self.across:
            as_algorithm = flag("algorithm-column", *self.algorithm, "folder")
            choices["folder"].insert(0, (as_algorithm, "if each folder has other algorithms"))
        elif len(self.across) == 1:
            transposed = (flag("across", Role.PROBLEM), "if each is an algorithm, with the problems in its header")
            choices = {source: [*own, transposed] for source, own in choices.items()}
        return choices


def implied_names(
    where: str, grid: Grid, path: PathLabels, *, renamed: bool, has_algorithm: bool, has_problem: bool, by_sheet: bool
) -> ImpliedNames:
    """With `by_sheet`, the sheet is one of several, and its name comes before the file's.

    A file that is `renamed` by NAME=FILE needs no note on its algorithm.
    """
    by_sheet = by_sheet and bool(grid.sheet) and not parse_measure(grid.sheet)
    name = grid.sheet if by_sheet else path.stem.removesuffix("_best_fit")
    if has_algorithm:
        algorithm, problem = "", "" if has_problem else _problem(name, path, problem_in_stem(name)[0])
    elif not has_problem:
        algorithm, problem = _both_names(name, path)
    elif path.algorithm and not by_sheet:
        algorithm, problem = path.algorithm, path.problem
    else:
        algorithm, problem = name or "the algorithm", ""
    notes = []
    if algorithm and not renamed:
        notes.append(f"{where}: no column is known to name the algorithm, so the values go under {algorithm!r}.")
    if not has_problem:
        notes.append(f"{where}: no column is known to name the problem, so all values are of one, {problem!r}.")
    return ImpliedNames(algorithm, problem, notes)


def _both_names(name: str, path: PathLabels) -> tuple[str, str]:
    """A name such as "Ant_F1" has both. If a sheet's name has only the problem, the file's name is the algorithm."""
    problem, algorithm = problem_in_stem(name)
    fallback = "the algorithm" if name in path.stem else path.stem
    return path.algorithm or algorithm or fallback, _problem(problem, path, problem)


def _problem(name: str, path: PathLabels, beside_folder: str) -> str:
    """The problem's name, which is the folder's with `beside_folder` if the folder names a problem."""
    if path.problem:
        return " ".join(dict.fromkeys(filter(None, [path.problem, beside_folder])))
    return name or "the problem"


def name_source(name: str, grid: Grid) -> Any:
    """How a layout says a name: by where it comes from if it can, so that the layout also fits other files."""
    places = {grid.sheet: "sheet", grid.folder: "folder", grid.stem: "file"}
    return places.get(name, {"text": name})
