"""MATLAB code as an optimiser: an author's program for the CEC 2013 suite, or a function that minimises."""

import contextlib
import copy
import math
import os
import re
from collections.abc import Callable, Mapping
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np

from mmopt._adapters.evaluations import EndlessProgramError, Evaluations, final_solutions, whole_run
from mmopt._adapters.files import read, words_in
from mmopt._adapters.matlab import call as matlab_call
from mmopt._adapters.matlab.answer import ProgramRun, wrong_shape
from mmopt._adapters.matlab.copy import is_script
from mmopt._adapters.matlab.reading import MatlabFiles, read_folder, read_function
from mmopt._adapters.matlab.session import MatlabSession, Message, find_interpreter, matlab_session
from mmopt._adapters.plain.answers import merge_setting
from mmopt._adapters.plain.restarts import excess_allowed, restarted
from mmopt._contract.objective import Objective
from mmopt._contract.optimizer import declared_settings
from mmopt._contract.problem import Problem
from mmopt._contract.program import ExternalProgram
from mmopt._contract.result import Result
from mmopt._errors import InputError, nearest_spelling
from mmopt._runtime.notes import note_overshoot
from mmopt._types import Floats, Ints, Rng

FUNCTION_FORM = "X = mine(f, lower, upper, budget)"
# Many programs have the suite's budget written into them, and must be able to finish under a smaller one.
_LARGEST_SUITE_BUDGET = 400_000


class _MatlabCode(ExternalProgram):
    """What both forms of MATLAB code share."""

    _files: MatlabFiles | None = None

    def _digest(self) -> str | None:
        return self._files.digest if self._files else None

    def _current_files(self) -> MatlabFiles:
        files = self._files or self.configured({})._files  # noqa: SLF001
        assert files
        return files


class MatlabProgram(_MatlabCode):
    """An author's MATLAB program, unchanged, which evaluates through the CEC 2013 organisers' `niching_func`.

    Each run starts MATLAB, or else GNU Octave, in a temporary copy of the folder.

    Example::

        rival = mmopt.MatlabProgram("NBNC-PSO-ES/", "run_NBNC_PSO_ES(k, seed)")
        result = rival.run(cec2013(4), seed=1)

    Args:
        folder: The program's folder. Its subfolders are on the path too.
        call: MATLAB code that makes one run. It may use `k` (the problem's number), `seed`, `budget`, `lower` and
            `upper`. The solutions are the rows that it returns, or else those last passed to a counting function.
        **settings: Further variables that `call` uses, and `hang_limit`, the seconds without an evaluation after
            which the program is ended. Its default is 300.
    """

    _problem_number = 0

    def __init__(self, folder: str | os.PathLike[str], call: str, **settings: Any) -> None:
        self._folder = Path(folder).expanduser().resolve()
        if not self._folder.is_dir():
            raise InputError(f"There is no folder {self._folder}.{_nearest_path(self._folder)}")
        if not isinstance(call, str) or not call.strip():
            raise InputError(f'call must be MATLAB code that makes one run, such as "main(k, seed)", not {call!r}.')
        self._call = call.strip()
        self._variables: dict[str, Any] = {}
        super().__init__(self._folder.name, settings)

    @property
    def settings(self) -> dict[str, Any]:
        """The call and the settings, by name."""
        return {"call": self._call} | self._variables | super().settings

    def check_problem(self, problem: Problem) -> None:
        """Raise InputError if `call` uses `k`, and the problem is not one of CEC 2013."""
        self._check_number(_number_of(problem), problem.name)

    def run(self, problem: Problem, **options: Any) -> Result:  # type: ignore[override]
        """Make one run. It takes the arguments of `Optimizer.run`."""
        program = copy.copy(self)
        if isinstance(problem, Problem):
            self.check_problem(problem)
            vars(program)["_problem_number"] = _number_of(problem)
        return ExternalProgram.run(program, problem, **options)

    def search(self, objective: Objective, rng: Rng) -> Floats:
        """Run the program once, and return its solutions as rows."""
        files, number, budget = self._current_files(), self._problem_number, objective.remaining
        self._check_number(number, "this problem")
        seed, lower, upper = int(rng.integers(1, 2**31 - 1)), objective.lower.tolist(), objective.upper.tolist()
        given = dict(zip(matlab_call.GIVEN_VARIABLES, [number, seed, budget, lower, upper], strict=True))
        script = matlab_call.call_script(self._call, given | self._variables, files)
        evaluations = whole_run(self.name, objective, 2 * max(budget, _LARGEST_SUITE_BUDGET))
        facts = [number, seed, budget, *lower, *upper]
        with matlab_session(self.name, files, script, facts, self.hang_limit, benchmark=True) as session:
            outputs = matlab_call.outputs_passed_over(self._call, files)
            rows = ProgramRun(session, evaluations, objective, outputs).solutions()
        return final_solutions(rows, evaluations, objective)

    def _check_number(self, number: int, problem: str) -> None:
        if not number and "k" in matlab_call.names_in(self._call):
            raise InputError(
                f"The call of {self.name} uses k, the number of a CEC 2013 problem, and {problem} has none. "
                "If the program takes its box and budget from get_lb, get_ub and get_maxfes, write 0 in place of k."
            )

    def _apply(self, settings: Mapping[str, Any]) -> None:
        own = declared_settings(type(self))
        variables = {key: value for key, value in settings.items() if key not in own}
        for key, value in variables.items():
            if key in matlab_call.GIVEN_VARIABLES:
                raise InputError(f"mmopt gives {self.name} its variable {key!r}, so that cannot be a setting.")
            if key not in matlab_call.names_in(self._call):
                raise InputError(f"{self.name} has no setting {key!r}. A setting is a variable that its call uses.")
            matlab_call.literal(key, value)
        self._variables = self._variables | variables
        super()._apply({key: value for key, value in settings.items() if key in own})

    def _read_files(self) -> None:
        self._files = read_folder(self._folder)
        paths = [PurePosixPath(name) for name in self._files.contents]
        functions = sorted({path.stem for path in paths if path.suffix.lower() in (".m", ".p")})
        if not functions:
            raise InputError(f"There is no .m file in {self._folder}. Name the folder that holds the program.")
        if not words_in(self._call.encode()).intersection(functions):
            hint = nearest_spelling(self._call.rpartition("=")[2].partition("(")[0].strip(), functions)
            raise InputError(f"call = {self._call!r} names no .m file of {self._folder}.{hint:.300}")
        matlab_call.call_script(self._call, self._variables, self._files)
        find_interpreter()


class MatlabFunction(_MatlabCode):
    """A MATLAB function `X = mine(f, lower, upper, budget)` that minimises `f` and returns its solutions as rows.

    It works on any problem. Like a plain Python function, it is called again until the budget is spent, and its
    answers are pooled.

    Example::

        result = mmopt.MatlabFunction("mine.m").run(problem, seed=1)

    Args:
        file: The function's .m file.
        **settings: `merge_within`, the share of each side of the box within which two answers count once (1e-4),
            and `hang_limit`, the seconds without an evaluation after which the function is ended (300).
    """

    merge_within: float = merge_setting()

    def __init__(self, file: str | os.PathLike[str], **settings: Any) -> None:
        self._file = Path(file).expanduser().resolve()
        if not self._file.is_file():
            raise InputError(f"There is no file {self._file}.{_nearest_path(self._file)}")
        code = read(self._file)
        entry = f'{{ matlab = "its folder", call = "{self._file.stem}(...)" }}'
        if re.search(rb"(?m)^[^%\n]*niching_func\s*\(", code):
            raise InputError(f"{self._file} calls niching_func, so enter it in a study file as {entry}.")
        if is_script(code):
            raise InputError(f"{self._file} is a script. Make it a function {FUNCTION_FORM}, or enter it as {entry}.")
        super().__init__(self._file.stem, settings)

    def search(self, objective: Objective, rng: Rng) -> tuple[Floats, Ints]:
        """Call the function until the budget is spent. Returns the pooled answers, and when each was reported."""
        files, function = self._current_files(), self._file.stem
        if not re.fullmatch(r"[A-Za-z]\w*", function, re.ASCII):  # MATLAB cannot call a file such as "my rival.m".
            function = "mmopt_function"
            files = MatlabFiles(files.contents | {f"{function}.m": files.contents[self._file.name]}, files.folders, "")
        with contextlib.ExitStack() as stack:
            sessions: list[MatlabSession] = []

            def minimise(f: Callable[[Floats], Floats], lower: Floats, upper: Floats, seed: int, budget: int) -> Floats:
                # Only the first call may finish after the budget. A restart is stopped, and its best point counts.
                most_excess = 0 if sessions else excess_allowed(budget)
                if not sessions:
                    script, facts = f"mmopt_serve(@{function});\n", [0, seed, budget, *lower, *upper]
                    started = matlab_session(self.name, files, script, facts, self.hang_limit, benchmark=False)
                    sessions.append(stack.enter_context(started))
                evaluations = Evaluations(self.name, f, lower, upper, budget, most_excess, unusable=math.inf)
                try:
                    return _call_function(sessions[0], evaluations, seed)
                except EndlessProgramError:
                    if most_excess:
                        note_overshoot(self.name, evaluations.excess, budget)
                    return f(lower)  # The budget is spent, so this stops the call as it stops a Python function's.

            return restarted(minimise, self.name, objective, rng, self.merge_within)

    def _read_files(self) -> None:
        self._files = read_function(self._file)
        find_interpreter()


def _call_function(session: MatlabSession, evaluations: Evaluations, seed: int) -> Floats:
    while message := session.receive():
        kind, matrix = message
        if kind is Message.FINISHED:  # It is ready for a call.
            session.send(np.array([seed, evaluations.budget], float))
        elif kind is Message.EVALUATE:
            session.send(evaluations.evaluate(matrix))
        elif (rows := evaluations.as_rows(matrix)) is None:
            advice = "It must return one solution in each row, without their values."
            raise session.process.failure(wrong_shape(matrix, evaluations.dimension), advice)
        else:
            return evaluations.solutions(rows)
    raise session.process.early_end(advice_if_done="Remove its call of exit or quit.")


def _number_of(problem: Problem) -> int:
    """The problem's number in the CEC 2013 suite, or 0."""
    match = re.fullmatch(r"cec2013-(\d+)(-i\d+)?", problem.name)
    return int(match[1]) if match else 0


def _nearest_path(path: Path) -> str:
    names = os.listdir(path.parent) if path.parent.is_dir() else []
    hint = nearest_spelling(path.name, names)
    return hint if hint.endswith("?") else " In a study file, paths start from the file's own folder."
