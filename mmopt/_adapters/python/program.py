"""An author's Python program as an optimiser. Its own process runs runner.py, in a temporary copy of its folder."""

import ast
import contextlib
import json
import os
import re
import shutil
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np

from mmopt._adapters.authors import AuthorsProgram
from mmopt._adapters.evaluations import EndlessProgramError, Evaluations, final_solutions
from mmopt._adapters.files import ProgramFiles, differences, is_file_of_optima, read_whole_folder, write_files
from mmopt._adapters.line_protocol import Conversation
from mmopt._adapters.process import ProgramProcess
from mmopt._contract.objective import Objective
from mmopt._contract.settings import setting
from mmopt._errors import ContractError, InputError
from mmopt._runtime.notes import note
from mmopt._types import Floats, Rng

_RUNNER = Path(__file__).with_name("runner.py")
_REPLACED = ("CEC2013", "how_many_goptima")
_REPLACED_DEFINITION = re.compile(rb"(?m)^(class CEC2013|def how_many_goptima)\b")
_ENVIRONMENT = {
    "PYTHONHASHSEED": "0",  # The order of a set of strings depends on it.
    "PYTHONUNBUFFERED": "1",
    "PYTHONDONTWRITEBYTECODE": "1",
    "PYTHONIOENCODING": "utf-8",
    "MPLBACKEND": "Agg",
    "JOBLIB_MULTIPROCESSING": "0",
}


class PythonProgram(AuthorsProgram):
    """An author's Python program, unchanged, which evaluates through the CEC 2013 organisers' class `CEC2013`.

    Each run starts Python in a temporary copy of the folder.

    Example::

        rival = mmopt.PythonProgram("rival/", "from de import DE; DE(CEC2013(k), size).run()", size=100)
        result = rival.run(cec2013(4), seed=1)

    Args:
        folder: The program's folder, from which it can import.
        call: Python statements that make one run. They may use `k` (the problem's number), `seed`, `budget`, `lower`,
            `upper`, `np`, `CEC2013` and `definitions`. The solutions are the last expression if that has shape
            (n, D), or else the points last passed to `how_many_goptima`.
        knows: What it is told of the problem's answers: any of "radius", "best" and "n_optima".
        **settings: Further variables that `call` uses; `driver`, true if `call` starts the author's loop over all
            problems, which is then ended at its first count; `interpreter`, the path of another Python; and
            `hang_limit`, the seconds without an evaluation after which the program is ended (300).
    """

    driver: bool = setting(False, "Whether the call loops over problems and runs, and is ended at its first count.")
    interpreter: str = setting("", "The Python that runs it, if not mmopt's own.")
    _language = "Python"

    def __init__(
        self, folder: str | os.PathLike[str], call: str, *, knows: Sequence[str] = (), **settings: Any
    ) -> None:
        self._base = Path.cwd()  # The interpreter's path starts here.
        super().__init__(folder, call, knows, settings)
        self._parsed_call()

    def edits(self) -> list[str]:
        """How the copy in which it runs differs from its folder."""
        files = self._current_files()
        copied = _copied(files)
        replaced = [name for name in files.contents if _is_benchmark(name, files.contents[name])]
        lines = differences({k: v for k, v in files.contents.items() if k not in replaced}, copied)
        return [f"{name} is replaced by mmopt's." for name in replaced] + lines

    def search(self, objective: Objective, rng: Rng) -> Floats:
        """Run the program once, and return its solutions as rows."""
        given, known, evaluations = self._prepare_run(objective, rng)
        files = self._current_files()
        order = {
            "call": self._call,
            "variables": given | self._variables,
            "known": known,
            "driver": bool(self.driver),
            "chooses_backend": _mentions(files, rb"\b(matplotlib|mpl)\.use\("),
        }
        with ProgramProcess(self.name, self.hang_limit, reports_start=True) as process:
            home, support = process.scratch / "program", process.scratch / "support"
            write_files(home, _copied(files), files.folders)
            write_files(support, _support(files))
            (process.scratch / "order.json").write_text(_as_json(order), "utf-8")
            command = [self._executable(), str(support / "mmopt_runner.py"), str(process.scratch)]
            child = process.start(command, home, _ENVIRONMENT, talks=True)
            with contextlib.closing(Conversation(process, child, evaluations)) as conversation:
                try:
                    rows = conversation.serve(objective, given["seed"])
                    process.let_exit()
                except EndlessProgramError:
                    rows = evaluations.counted_or_fail(process)
                except ContractError:
                    _raise_reported_failure(process)
                    raise
            _raise_reported_failure(process)  # One of its own processes may have failed.
            self._check_spending(process, evaluations)
        return final_solutions(_rows_or_counted(rows, evaluations), evaluations, objective)

    def _check_spending(self, process: ProgramProcess, evaluations: Evaluations) -> None:
        if not evaluations.used:
            advice = "A program that evaluates with code of its own must be made to call CEC2013(k).evaluate instead."
            raise process.failure("never called evaluate", advice)
        if not self.driver:
            return
        if evaluations.used < evaluations.budget / 2:
            raise process.failure(
                f"counted its optima after only {evaluations.used:,} of its {evaluations.budget:,} evaluations",
                "With driver = true, the first count ends the run. Call the function that makes one run instead.",
            )
        note(
            "driver",
            f"{self.name} takes each problem for the first of its loop. "
            "Parameters that it chooses by the problem's number are wrong.",
        )

    def _parsed_call(self) -> ast.Module:
        try:
            tree = ast.parse(self._call)
        except (SyntaxError, ValueError) as error:
            raise InputError(f"call = {self._call!r} is not valid Python: {error}.") from None
        if not tree.body:
            raise InputError(f"call = {self._call!r} holds no statement. It must make one run.")
        return tree

    def _names_in_call(self) -> set[str]:
        return {node.id for node in ast.walk(self._parsed_call()) if isinstance(node, ast.Name)}

    def _uses_k(self) -> bool:
        return "k" in self._names_in_call()

    def _takes_variable(self, name: str, value: Any) -> bool:
        try:
            _as_json(value)
        except (TypeError, ValueError):
            raise InputError(
                f"The setting {name!r} must be a number, true, false, text, a list or a table, not {value!r}."
            ) from None
        getter = rb"\.get_%b\b" % re.escape(name.encode())
        if name in self._names_in_call() or re.search(getter, self._call.encode()):
            return True
        return _mentions(self._current_files(), getter)

    def _apply(self, settings: Mapping[str, Any]) -> None:
        super()._apply(settings)
        if not isinstance(self.interpreter, str | os.PathLike):
            raise InputError(f"interpreter must be the path of a Python, not {self.interpreter!r}.")
        self.interpreter = os.fspath(self.interpreter)

    def _executable(self) -> str:
        if not self.interpreter:
            return sys.executable
        word = os.path.expanduser(self.interpreter)
        path = str(self._base / word) if os.path.dirname(word) else word
        found = shutil.which(path) or shutil.which(f"{path}.exe")
        if not found:
            raise InputError(f"There is no interpreter {path!r}. Give the path of a Python that has NumPy.")
        return os.path.abspath(found)  # A link is kept, since it tells Python its virtual environment.

    def _read_files(self) -> None:
        self._files = read_whole_folder(self._folder)
        if not any(name.endswith(".py") for name in self._files.contents):
            raise InputError(f"There is no .py file in {self._folder}. Name the folder that holds the program.")
        self._executable()


def program_of_entry(path: Path, entry: Mapping[str, Any], base: Path) -> PythonProgram:
    """The program of a study's entry, whose paths start from `base`."""
    settings = {key: entry[key] for key in ("driver", "interpreter") if key in entry}
    program = PythonProgram(path, entry["call"], knows=entry.get("knows", ()), **settings)
    vars(program)["_base"] = base.absolute()
    return program


def _raise_reported_failure(process: ProgramProcess) -> None:
    report = process.scratch / "failure.json"
    if report.exists():
        what, advice = json.loads(report.read_text("utf-8"))
        raise process.failure(process.without_scratch(what), advice) from None


def _rows_or_counted(rows: Floats, evaluations: Evaluations) -> Floats:
    """The call's answer if it holds points, or else those counted. Its counts, all 0, may have the shape of rows."""
    if evaluations.counted is not None and (not np.nan_to_num(rows).any() or evaluations.hold_values(rows)):
        return evaluations.counted
    return rows


def _as_json(value: Any) -> str:
    def as_list(array: Any) -> Any:
        if not isinstance(array, np.ndarray | np.generic):
            raise TypeError
        return array.tolist()

    return json.dumps(value, default=as_list)


def _mentions(files: ProgramFiles, pattern: bytes) -> bool:
    """Whether the program's own code matches. The organisers' files all name SciPy's distances, for example."""
    own = [code for name, code in files.contents.items() if name.endswith(".py") and not _is_benchmark(name, code)]
    return any(re.search(pattern, code) for code in own)


def _is_benchmark(name: str, code: bytes) -> bool:
    return PurePosixPath(name).name.lower() == "cec2013.py" and b"class CEC2013" in code


def _stand_in(files: ProgramFiles) -> bytes:
    """The code of mmopt's cec2013.py. Importing SciPy takes a while, so it is done only for a program that needs it."""
    code = b"from mmopt_runner import *\n"
    if _mentions(files, rb"\b(pdist|squareform)\b"):
        code += b"from scipy.spatial.distance import pdist, squareform\n"
    return code


def _support(files: ProgramFiles) -> dict[str, bytes]:
    """The runner, and the usual spellings of the organisers' module for a program that does not bring it."""
    support = {"mmopt_runner.py": _RUNNER.read_bytes()}
    if "cec2013/cec2013.py" not in files.contents:
        support["cec2013/__init__.py"] = support["cec2013/cec2013.py"] = _stand_in(files)
    return support


def _copied(files: ProgramFiles) -> dict[str, bytes]:
    copied = {}
    for name, content in files.contents.items():
        if _is_benchmark(name, content):
            copied[name] = _stand_in(files) + _other_functions(content)
        elif name.endswith(".py") and _REPLACED_DEFINITION.search(content):
            copied[name] = _with_mmopts_definitions(content)
        elif not is_file_of_optima(name):
            copied[name] = content
    return copied


def _top_level(code: bytes) -> list[tuple[Any, slice]]:
    """The functions and classes of a file, each with its lines. Code for Python 2 has none."""
    try:
        nodes = [node for node in ast.parse(code).body if isinstance(node, ast.FunctionDef | ast.ClassDef)]
    except (SyntaxError, ValueError):
        return []
    return [(node, slice([*node.decorator_list, node][0].lineno - 1, node.end_lineno)) for node in nodes]


def _other_functions(benchmark: bytes) -> bytes:
    """The helpers in the organisers' file, such as find_seeds_indices, which programs may use."""
    lines, kept = benchmark.splitlines(), []
    for node, span in _top_level(benchmark):
        if isinstance(node, ast.FunctionDef) and node.name not in _REPLACED and not node.decorator_list:
            kept += lines[span]
    return b"\n".join(kept).decode(errors="replace").encode() + b"\n"


def _with_mmopts_definitions(code: bytes) -> bytes:
    """Some authors paste the organisers' class or counter into their own files. No other line moves."""
    lines = code.splitlines()
    for node, span in _top_level(code):
        is_subclass = isinstance(node, ast.ClassDef) and any(ast.unparse(base) != "object" for base in node.bases)
        if node.name in _REPLACED and not is_subclass:
            lines[span] = [b"from mmopt_runner import " + node.name.encode()] + [b""] * (len(lines[span]) - 1)
    return b"\n".join(lines) + b"\n"
