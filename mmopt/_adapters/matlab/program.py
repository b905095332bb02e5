"""MATLAB code as an optimiser: an author's program for the CEC 2013 suite, or a function that minimises."""

import contextlib
import math
import os
import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np

from mmopt._adapters.authors import KNOWABLE, AuthorsProgram, CopiedProgram
from mmopt._adapters.evaluations import EndlessProgramError, Evaluations, final_solutions
from mmopt._adapters.files import nearest_path, read, words_in
from mmopt._adapters.matlab import call as matlab_call
from mmopt._adapters.matlab.answer import ProgramRun, wrong_shape
from mmopt._adapters.matlab.copy import MatlabCopy
from mmopt._adapters.matlab.reading import read_folder, read_function
from mmopt._adapters.matlab.session import MatlabSession, Message, find_interpreter, matlab_session, uses_octave
from mmopt._adapters.matlab.syntax import is_script
from mmopt._adapters.plain.answers import merge_setting
from mmopt._adapters.plain.restarts import excess_allowed, restarted
from mmopt._contract.objective import Objective
from mmopt._errors import InputError, nearest_spelling
from mmopt._runtime.notes import note_overshoot
from mmopt._types import Floats, Ints, Rng

FUNCTION_FORM = "X = mine(f, lower, upper, budget)"


class MatlabProgram(AuthorsProgram):
    """An author's MATLAB program, unchanged, which evaluates through the CEC 2013 organisers' `niching_func`.

    Each run starts MATLAB, or else GNU Octave, in a temporary copy of the folder.

    Example::

        rival = mmopt.MatlabProgram("NBNC-PSO-ES/", "run_NBNC_PSO_ES(k, seed)")
        result = rival.run(cec2013(4), seed=1)

    Args:
        folder: The program's folder. Its subfolders are on the path too.
        call: MATLAB code that makes one run. It may use `k` (the problem's number), `seed`, `budget`, `lower` and
            `upper`. The solutions are the rows that it returns, or else those last passed to a counting function.
        knows: What it is told of the problem's answers: any of "radius", "best" and "n_optima".
        **settings: Further variables that `call` uses, and `hang_limit`, the seconds without an evaluation after
            which the program is ended. Its default is 300.
    """

    _language = "MATLAB"

    def __init__(
        self, folder: str | os.PathLike[str], call: str, *, knows: Sequence[str] = (), **settings: Any
    ) -> None:
        super().__init__(folder, call, knows, settings)

    def edits(self) -> list[str]:
        """How the copy in which it runs differs from its folder."""
        return self._copy().edits()

    def search(self, objective: Objective, rng: Rng) -> Floats:
        """Run the program once, and return its solutions as rows."""
        given, known, evaluations = self._prepare_run(objective, rng)
        copy = self._copy()
        # Only the call is edited. The settings join it afterwards, as they are.
        script = matlab_call.call_script(copy.call, given | self._variables, copy.program)
        facts = _facts(**given, known=known)
        with matlab_session(self.name, copy, script, facts, self.hang_limit) as session:
            outputs = matlab_call.outputs_passed_over(self._call, copy.program)
            rows = ProgramRun(session, evaluations, objective, outputs).solutions()
        return final_solutions(rows, evaluations, objective)

    def _copy(self) -> MatlabCopy:
        texts = [value for value in self._variables.values() if isinstance(value, str)]
        return MatlabCopy(self._current_files(), uses_octave(), self._call, texts)

    def _uses_k(self) -> bool:
        return "k" in matlab_call.names_in(self._call)

    def _takes_variable(self, name: str, value: Any) -> bool:
        matlab_call.literal(name, value)
        return name in matlab_call.names_in(self._call)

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


class MatlabFunction(CopiedProgram):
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
            raise InputError(f"There is no file {self._file}.{nearest_path(self._file)}")
        code = read(self._file)
        entry = f'{{ matlab = "its folder", call = "{self._file.stem}(...)" }}'
        if re.search(rb"(?m)^[^%\n]*niching_func\s*\(", code):
            raise InputError(f"{self._file} calls niching_func, so enter it in a study file as {entry}.")
        if is_script(code):
            raise InputError(f"{self._file} is a script. Make it a function {FUNCTION_FORM}, or enter it as {entry}.")
        super().__init__(self._file.stem, settings)

    def portable(self) -> tuple[dict[str, Any], dict[str, bytes]]:
        """Its entry in a study file, and the files that it uses."""
        home, files = self._current_files().below(self._file.stem)
        return {"matlab": f"{home}/{self._file.name}"}, files

    def edits(self) -> list[str]:
        """How the copy in which it runs differs from its files."""
        return MatlabCopy(self._current_files(), uses_octave()).edits()

    def search(self, objective: Objective, rng: Rng) -> tuple[Floats, Ints]:
        """Call the function until the budget is spent. Returns the pooled answers, and when each was reported."""
        files = self._current_files()
        function = self._file.stem
        if not re.fullmatch(r"[A-Za-z]\w*", function, re.ASCII):  # MATLAB cannot call a file such as "my rival.m".
            function = "mmopt_function"
            files = replace(files, contents=files.contents | {f"{function}.m": files.contents[self._file.name]})
        with contextlib.ExitStack() as stack:
            sessions: list[MatlabSession] = []

            def minimise(f: Callable[[Floats], Floats], lower: Floats, upper: Floats, seed: int, budget: int) -> Floats:
                # Only the first call may finish after the budget. A restart is stopped, and its best point counts.
                most_excess = 0 if sessions else excess_allowed(budget)
                if not sessions:
                    script = f"mmopt_serve(@{function});\n"
                    facts = _facts(0, seed, budget, lower, upper, {})
                    started = matlab_session(
                        self.name, MatlabCopy(files, uses_octave()), script, facts, self.hang_limit
                    )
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


def _facts(k: int, seed: int, budget: int, lower: Any, upper: Any, known: dict[str, float]) -> list[float]:
    """The numbers that mmopt_facts.m reads."""
    return [k, seed, budget, *(known.get(name, math.nan) for name in KNOWABLE), *lower, *upper]
