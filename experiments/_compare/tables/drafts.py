"""When a table raises questions: trying the advice, and drafting a layout from the likeliest answers."""

import re
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import pandas as pd

from mmopt._errors import InputError
from mmopt.experiments._compare.tables.detection.headers import filled, is_word
from mmopt.experiments._compare.tables.files.grid import Grid
from mmopt.experiments._compare.tables.inference.unlabelled import only_fall
from mmopt.experiments._compare.tables.layout.addresses import Range, column_letters, column_source, format_spans
from mmopt.experiments._compare.tables.layout.comments import comments_on
from mmopt.experiments._compare.tables.layout.layout import Layout, settings_of
from mmopt.experiments._compare.tables.layout.printing import layout_text
from mmopt.experiments._compare.tables.layout.schema import Spec
from mmopt.experiments._compare.tables.numbers import Value, is_numeric, number_or_nan, numbers_in
from mmopt.experiments._compare.tables.options import Advice, Choice, OptionError, Options, Question
from mmopt.experiments._compare.tables.paths import TableFile
from mmopt.experiments._compare.tables.proposals.cec_matrices import is_named_as_matrix
from mmopt.experiments._compare.tables.reader import Reading
from mmopt.experiments._compare.tables.vocabulary import Role, role_of_names

SHOW_LAYOUT = "edit the layout that --show-layout prints, and give it to --layout."
_CELLS_TO_TRY = 400_000  # In all attempts together, which bounds the time that a message takes.
_MOST_ATTEMPTS = 40
_CHECKED_CHOICES = 8
_LONGEST_SHOWN = 40  # Lines of a draft within a message.


class Draft(NamedTuple):
    """A reading, and the questions that it rests on, each with the answer that was guessed."""

    reading: Reading
    guesses: list[tuple[Question, Choice]]

    def layout(self) -> Layout:
        """The reading's layout, with the questions."""
        questions = [
            f"{question.doubt[0].upper()}{question.doubt[1:]} Guessed: {f'{advice} {case}'.strip()}."
            for question, (advice, case) in self.guesses
        ]
        return replace(self.reading.layout(), questions=questions)


class Adviser:
    """Tries the advice that questions give. `read` reads all the sources with some options."""

    def __init__(self, read: Callable[[Options], Reading], files: list[TableFile], least_attempts: int = 0) -> None:
        cells = sum(len(cells) for file in files for grid in file.grids for _, cells in grid.rows)
        self.read, self.outcomes = read, dict[str, Reading | InputError]()
        self.attempts = max(least_attempts, min(_MOST_ATTEMPTS, _CELLS_TO_TRY // (cells + 200 * len(files) + 1)))

    def _outcome(self, options: Options, advice: Advice) -> Reading | InputError | None:
        """What comes of following the advice. It is None once the attempts are used up."""
        followed = options.following(advice)
        name = repr(followed)
        if name not in self.outcomes and len(self.outcomes) < self.attempts:
            try:
                self.outcomes[name] = self.read(followed)
            except InputError as error:
                self.outcomes[name] = error
        return self.outcomes.get(name)

    def _is_dead_end(self, question: Question, options: Options, choice: Choice) -> bool:
        """Whether the advice is refused, or only brings the same question again."""
        outcome = self._outcome(options, choice[0]) if isinstance(choice[0], Advice) else None
        again = isinstance(outcome, Question) and (outcome.where, outcome.doubt) == (question.where, question.doubt)
        return again or isinstance(outcome, OptionError)

    def draft(self, question: Question, options: Options, depth: int = 6) -> Draft | None:
        """The reading after the likeliest answers that lead to one."""
        for choice in question.choices if depth else ():
            advice = choice[0]
            if not isinstance(advice, Advice) or self._is_dead_end(question, options, choice):
                continue
            outcome = self._outcome(options, advice)
            if isinstance(outcome, Reading):
                return Draft(outcome, [(question, choice)])
            if isinstance(outcome, Question) and (rest := self.draft(outcome, options.following(advice), depth - 1)):
                return Draft(rest.reading, [(question, choice), *rest.guesses])
        return None

    def message(self, question: Question, options: Options) -> InputError:
        """The question without advice that leads nowhere, and with a draft if more questions follow."""
        checked, others = question.choices[:_CHECKED_CHOICES], question.choices[_CHECKED_CHOICES:]
        useful = [choice for choice in checked if not self._is_dead_end(question, options, choice)]
        text = str(Question(question.where, question.doubt, *useful, *others))
        draft = self.draft(question, options)
        if draft and len(draft.guesses) > 1:
            return InputError(f"{text}\n\n{_offer(draft)}")
        # A choice among labels or between two directions leaves no other case.
        about_layout = any(case and "-is-better" not in str(advice) for advice, case in question.choices)
        return InputError(f"{text} Otherwise, {SHOW_LAYOUT}" if about_layout else text)


def _offer(draft: Draft) -> str:
    layout = draft.layout()
    text = layout_text(settings_of(layout), layout.tables, layout.questions, layout.comments, brief=True)
    offer = f"That is the first of {len(draft.guesses)} questions. A layout file answers them all at once. "
    if text.count("\n") > _LONGEST_SHOWN:
        return (
            offer
            + "Add `--show-layout > layout.toml` for a draft, check it, and then give `--layout layout.toml` instead."
        )
    return (
        f"{offer}Save this draft as layout.toml (--show-layout prints it with explanations), check it, and give "
        f"`--layout layout.toml` in place of any options on rows and columns:\n\n{text.rstrip()}"
    )


def rough_draft(files: list[TableFile], error: InputError) -> Layout:
    """A layout to start from, for files whose layout could not be inferred."""
    grids = [(file, grid) for file in files for grid in file.grids]
    for is_value in (is_numeric, _has_fraction):
        if places := [(file, grid) for file, grid in grids if _numeric_rows(grid, is_value)]:
            break
    else:
        raise error
    shared: dict[str, tuple[Spec, Grid]] = {}
    for file, grid in places:
        spec = _rough_table(file, grid, is_value)
        shared.setdefault(repr(spec), ({"file": [], **spec}, grid))[0]["file"].append(file.key)
    tables = [spec | {"file": spec["file"] if spec["file"][1:] else spec["file"][0]} for spec, _ in shared.values()]
    questions = [f"{error} So this draft is only a start: check every line."]
    return Layout(
        tables, questions=questions, comments=comments_on(tables, [grid for _, grid in shared.values()], None)
    )


def _has_fraction(cell: Value) -> bool:
    """Whether a text such as "mean = 0.25" holds a value."""
    return any("." in str(number) for number in numbers_in(cell))


def _numeric_rows(grid: Grid, is_value: Callable[[Value], bool]) -> list[int]:
    """The places of the first rows that have values after their first cell."""
    rows = enumerate(cells[1:] or cells for _, cells in grid.rows[:200])
    return [
        k
        for k, cells in rows
        if any(map(is_value, cells)) and (k or all(is_value(cell) for cell in cells if is_word(cell)))
    ]


def _rough_table(file: TableFile, grid: Grid, is_value: Callable[[Value], bool]) -> Spec:
    """The first row of numbers says which columns hold values, and the row above it is the header."""
    first = _numeric_rows(grid, is_value)[0]
    kinds = [list(map(is_value, cells)) for _, cells in grid.rows[:2]]
    if first == 1 and kinds[0] == kinds[1]:  # A log has words in every line, and no header.
        first = 0
    (number, cells), width = grid.rows[first], max(len(cells) for _, cells in grid.rows)
    values = [c for c, cell in enumerate(cells) if is_value(cell)]
    labels = [c for c, cell in enumerate(cells) if is_word(cell) and c not in values]
    spec: Spec = {"sheet": grid.sheet or grid.number} if grid.sheet or grid.number else {}
    spec["value_columns"] = format_spans(values, of_columns=True)
    if is_value is _has_fraction:
        spec["number_in_cell"] = 1
    if not first or filled(grid.rows[first - 1][1]) < len(values) - 1:
        return spec | {"range": f"A{number}:"} | _roles_without_header(file, grid, labels, values)
    header, sources = grid.rows[first - 1][0], list(map(column_source, labels))
    spec["range"] = str(Range(header, 0, grid.rows[-1][0], width - 1))
    problem = sources[0] if len(sources) == 1 else sources or "row number"
    return spec | {"header_rows": str(header), "algorithm": f"row {header}", "problem": problem}


def _roles_without_header(file: TableFile, grid: Grid, labels: list[int], values: list[int]) -> Spec:
    if len(labels) > 1:
        named = {"algorithm": column_source(labels[0]), "problem": column_source(labels[1])}
        return named | {"run": "row number", "value_columns": column_letters(values[-1])}
    on_sheet = grid.sheet and not grid.sheet.startswith("Sheet")
    name = "sheet" if on_sheet else "folder" if file.labels.algorithm else "file"
    if labels and role_of_names([grid.sheet if on_sheet else grid.stem]) is Role.PROBLEM:
        return {
            "algorithm": column_source(labels[0]),
            "problem": "sheet" if on_sheet else "file",
            "run": "column number",
        }
    if labels and len(values) == 2:
        summary = {"statistic": {"across": ["mean", "std"]}, "only": {"statistic": "mean"}}
        return {"algorithm": name, "problem": column_source(labels[0]), **summary}
    if labels:
        return {"algorithm": name, "problem": column_source(labels[0]), "run": "column number"}
    if only_fall(pd.DataFrame([list(map(number_or_nan, cells)) for _, cells in grid.rows[-200:]])):
        return _names_in_path(file, grid) | {"run": "column number", "checkpoint": "row number"}
    if len(values) > 1 and is_named_as_matrix(grid):
        return _names_in_path(file, grid) | {"run": "row number", "value_columns": column_letters(values[-1])}
    if len(values) > 1:
        return {"algorithm": name, "problem": "row number", "run": "column number"}
    return _names_in_path(file, grid) | {"run": "row number"}


def _names_in_path(file: TableFile, grid: Grid) -> Spec:
    """The algorithm and the problem of a file that has only one of each."""
    if role_of_names([grid.sheet]) is Role.PROBLEM:
        return {"algorithm": "folder" if file.labels.algorithm else "file", "problem": "sheet"}
    if file.labels.algorithm and file.labels.problem:  # jMetal writes Ant/ZDT1/IGD.
        return {"algorithm": {"from": "path", "pattern": "([^/]+)/[^/]+/[^/]+$"}, "problem": "folder"}
    if file.labels.algorithm:
        return {"algorithm": "folder", "problem": "file"}
    if not re.search(r"_|-[Ff]?\d", grid.stem):
        return {"algorithm": "file", "problem": "folder" if file.labels.problem else {"text": "the problem"}}
    # The problem begins at a function's number, as in L_SHADE_F1_10, or else after the first underscore.
    start = r"[_-](?=[Ff]?\d)" if re.search(r"[_-][Ff]?\d", grid.stem) else "_"
    algorithm, problem = ({"from": "file", "pattern": pattern} for pattern in (f"^(.*?){start}", f"{start}(.*)$"))
    return {"algorithm": algorithm, "problem": problem}
