"""Serving one run of an author's MATLAB program, and working out which of its matrices holds the solutions."""

from collections.abc import Sequence

import numpy as np

from mmopt._adapters.evaluations import EndlessProgramError, Evaluations
from mmopt._adapters.matlab.session import MatlabSession, Message
from mmopt._contract.objective import Objective
from mmopt._errors import ContractError
from mmopt._runtime.notes import note
from mmopt._types import Floats

_NAME_THE_SOLUTIONS = (
    'Make the last statement of `call` give them as rows, as in "[~, X] = main(k)" or "main; population".'
)
_MOST_NAMES_SHOWN = 8


class ProgramRun:
    """One run of an author's program.

    Args:
        session: The MATLAB or Octave in which it runs.
        evaluations: Evaluates its points.
        objective: Is shown the points that it counts.
        outputs: The names of the called function's outputs, if it has several and the call takes only the first.
    """

    def __init__(
        self, session: MatlabSession, evaluations: Evaluations, objective: Objective, outputs: Sequence[str]
    ) -> None:
        self._session, self._evaluations, self._objective, self._outputs = session, evaluations, objective, outputs
        self._offered: dict[str, Floats] = {}  # The points within its outputs, by the expression that gives them.

    def solutions(self) -> Floats:
        """Serve the program until it ends, and return its solutions as rows."""
        process, evaluations = self._session.process, self._evaluations
        try:
            kind, matrix = self._serve()
        except EndlessProgramError:
            return evaluations.counted_or_fail(process)
        if not evaluations.used:
            advice = "A program that evaluates with code of its own must be made to call niching_func(x, k) instead."
            raise process.failure("never called niching_func or fast_niching_func", advice)
        return self._choose(matrix, named=kind is Message.NAMED)

    def _serve(self) -> tuple[Message, Floats | None]:
        """Answer requests until the program ends. Returns its answer, if it gave one."""
        expression = ""
        while message := self._session.receive():
            kind, matrix = message
            if kind is Message.EVALUATE:
                self._session.send(self._evaluations.evaluate(matrix))
            elif kind is Message.COUNTED:
                self._keep_counted(matrix)
            elif kind is Message.EXPRESSION:
                expression = "".join(chr(int(code)) for code in matrix.flat)
            elif kind is Message.OFFERED:
                self._keep_offered(expression, matrix)
            else:
                self._session.process.let_exit()
                return kind, None if kind is Message.FINISHED else matrix
        # Scripts often end with `exit`.
        if self._session.process.let_exit() != 0 or self._evaluations.counted is None:
            raise self._session.process.early_end(advice_if_done="Remove its call of exit or quit.")
        return Message.FINISHED, None

    def _keep_counted(self, matrix: Floats) -> None:
        evaluations = self._evaluations
        rows = matrix if matrix.shape[1] == evaluations.dimension else evaluations.as_rows(matrix)
        if rows is not None:
            evaluations.show(rows, self._objective)

    def _keep_offered(self, expression: str, matrix: Floats) -> None:
        rows = self._evaluations.as_rows(matrix)
        if rows is not None and self._are_points(rows):
            self._offered[expression] = rows

    def _choose(self, matrix: Floats | None, *, named: bool) -> Floats:
        """The solutions: the answer if it holds points, or else the points last counted, or else those offered."""
        evaluations = self._evaluations
        rows = None if matrix is None else evaluations.as_rows(matrix)
        if rows is not None and self._are_points(rows):
            if not named:
                self._note_a_single_point(rows)
            return rows
        # Counts are all 0 here, and may have the shape of a point.
        is_blank = rows is None or not np.nan_to_num(rows).any()
        if evaluations.counted is not None and (is_blank or not named):
            return evaluations.counted
        if self._offered:
            return self._only_offer()
        if matrix is None:
            raise self._failure("gave no solutions, and passed none to count_goptima")
        if rows is None:
            raise self._shape_failure(matrix)
        was_sent = evaluations.were_sent(rows)
        if evaluations.hold_values(rows) and not (named and was_sent.all()):
            raise self._failure(f"returned function values instead of points, such as {rows[-1].tolist()}")
        if self._outputs and not (len(rows) and was_sent.all()):
            raise self._failure("returned no point that it evaluated")
        return rows

    def _note_a_single_point(self, rows: Floats) -> None:
        """Many programs return their best point first, and their population after it."""
        others = list(self._offered.values())
        if self._evaluations.counted is not None:
            others.append(self._evaluations.counted)
        if len(rows) == 1 and (self._outputs or any(len(other) > 1 for other in others)):
            what = f"Only one point of {self._evaluations.name} is scored, its first output."
            note("single point", f"{what} If its solutions are elsewhere, name them in `call`.")

    def _only_offer(self) -> Floats:
        (expression, rows), *others = self._offered.items()
        if any(not np.array_equal(rows, other) for _, other in others):
            names = ", ".join(list(self._offered)[:_MOST_NAMES_SHOWN])
            advice = f'End `call` with the one that holds its solutions, as in "...; {expression}".'
            raise self._session.process.failure(f"returned several sets of points: {names}", advice)
        name = self._evaluations.name
        note("solutions found", f"The solutions of {name} are taken from {expression}, which alone holds points.")
        return rows

    def _are_points(self, rows: Floats) -> bool:
        """Whether the program has asked for the value of any of these rows, other than by coincidence."""
        evaluations = self._evaluations
        return bool(evaluations.were_sent(rows)[rows.any(axis=1)].any()) and not evaluations.hold_values(rows)

    def _shape_failure(self, matrix: Floats) -> ContractError:
        dimension = self._evaluations.dimension
        if matrix.shape[1] > dimension and self._are_points(matrix[:, :dimension]):
            advice = 'Its rows begin with points. Take just those, as in "A = main(k); A(:, 1:numel(lower))".'
            return self._session.process.failure(wrong_shape(matrix, dimension), advice)
        return self._failure(wrong_shape(matrix, dimension))

    def _failure(self, what: str) -> ContractError:
        advice = _NAME_THE_SOLUTIONS
        if self._outputs:
            advice = (
                f"That is the first of its outputs [{', '.join(self._outputs)}]. "
                'Name the one with the solutions X in `call`, as in "[~, X] = main(k)".'
            )
        return self._session.process.failure(what, advice)


def wrong_shape(matrix: Floats, dimension: int) -> str:
    """What to say of a program that has returned this matrix, whose shape does not fit."""
    height, width = matrix.shape
    return f"returned a {height}-by-{width} matrix, but a point has dimension {dimension}"
