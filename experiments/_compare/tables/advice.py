"""When a table raises a question: trying each choice, and drafting a layout from the likeliest answers."""

import re
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import pandas as pd

from mmopt._errors import InputError
from mmopt.experiments._compare.tables.blocks import filled
from mmopt.experiments._compare.tables.files.grid import Grid
from mmopt.experiments._compare.tables.files.paths import TableFile
from mmopt.experiments._compare.tables.inference.programs import matrix_patterns
from mmopt.experiments._compare.tables.inference.repeats import only_fall
from mmopt.experiments._compare.tables.joining import KEYS
from mmopt.experiments._compare.tables.layout.addresses import Range, column_letters, column_source, format_spans
from mmopt.experiments._compare.tables.layout.layout import Layout, settings_of
from mmopt.experiments._compare.tables.layout.printing import layout_text
from mmopt.experiments._compare.tables.layout.schema import one_or_list, table_of
from mmopt.experiments._compare.tables.layout.table import Spec, quoted
from mmopt.experiments._compare.tables.numbers import Value, as_floats, is_numeric, is_word, numbers_in
from mmopt.experiments._compare.tables.options import (
    ADDED_UP,
    Advice,
    Choice,
    OptionError,
    Options,
    Question,
    as_typed,
    flag,
    unique,
)
from mmopt.experiments._compare.tables.reader import Reading, check_options_used, layout_of
from mmopt.experiments._compare.tables.vocabulary import PROBLEM, role_of_names
from mmopt.experiments._messages import counted

SHOW_LAYOUT = "edit the layout that --show-layout prints, and give it to --layout."
_CELLS_TO_TRY = 1_000_000  # In all attempts together, which bounds the time that a message takes.
_CELLS_PER_GRID = 1000  # Guessing one layout takes as long as reading so many cells.
_FEWEST_ATTEMPTS, _MOST_ATTEMPTS = 6, 80
_MOST_OFFERED = 20
_DEEPEST = 6  # Questions that may follow one another in a draft.
_MOST_LOST = 0.33  # A reading is taken for wrong if this share of its values are repeats or lack their rivals.
_LONGEST_SHOWN = 40  # Lines of a draft within a message.


class Draft(NamedTuple):
    """A reading, and the questions that it rests on, each with the answer that was guessed."""

    reading: Reading
    guesses: list[str]

    def layout(self) -> Layout:
        return replace(self.reading.layout(), questions=self.guesses)


class _OutOfAttempts(Exception):
    """The tables are too large to be read again."""


class Adviser:
    """Tries the advice that questions give. `read` reads all the sources with some options."""

    def __init__(self, read: Callable[[Options], Reading], files: list[TableFile]) -> None:
        grids = [grid for file in files for grid in file.grids]
        cells = sum(len(cells) for grid in grids for _, cells in grid.rows) + _CELLS_PER_GRID * len(grids)
        self.read, self.files = read, files
        self.outcomes: dict[str, Reading | InputError] = {}
        self.attempts = max(_FEWEST_ATTEMPTS, min(_MOST_ATTEMPTS, _CELLS_TO_TRY // (cells + 1)))

    def _outcome(self, options: Options) -> Reading | InputError:
        name = repr(options)
        if name not in self.outcomes:
            if len(self.outcomes) >= self.attempts:
                raise _OutOfAttempts
            try:
                self.outcomes[name] = reading = self.read(options)
                check_options_used(self.files, reading)
            except InputError as error:
                self.outcomes[name] = error
        return self.outcomes[name]

    def _follow(self, question: Question, options: Options, choice: Choice, depth: int) -> Draft | InputError:
        """The reading after one choice and then the likeliest answers, or else the error at which they stop."""
        advice, case = choice
        if isinstance(advice, str) or not depth:
            return question
        options = options.following(advice)
        outcome = self._outcome(options)
        if isinstance(outcome, Question) and (outcome.where, outcome.doubt) != (question.where, question.doubt):
            result = self._first_draft(outcome, options, depth - 1)
        elif isinstance(outcome, Reading):
            result = Draft(outcome, [])
        else:
            result = outcome
        if isinstance(result, InputError):
            return result
        guess = f"{question.doubt[0].upper()}{question.doubt[1:]} Guessed: {as_typed(advice)} {case}".strip()
        return Draft(result.reading, [f"{guess}.", *result.guesses])

    def _first_draft(self, question: Question, options: Options, depth: int) -> Draft | InputError:
        results = []
        for choice in question.choices[:_MOST_OFFERED]:
            result = self._follow(question, options, choice, depth)
            results.append(result)
            if isinstance(result, Draft) and _is_sound(result.reading):
                return result
        return max(results, key=lambda result: isinstance(result, Draft), default=question)

    def draft(self, question: Question, options: Options) -> Draft | None:
        """The reading after the likeliest answers that lead to one."""
        try:
            result = self._first_draft(question, options, _DEEPEST)
        except _OutOfAttempts:
            return None
        return result if isinstance(result, Draft) else None

    def _try_out(
        self, question: Question, options: Options, tried: list[Advice]
    ) -> tuple[list[Choice], list[Choice], str]:
        """The choices to offer, those that lose too many values, and a sentence on any fault in the cells."""
        # Every choice gets one attempt before any gets a second.
        for option in tried:
            self._outcome(options.following(option))
        sound: list[Choice] = []
        unsound: list[Choice] = []
        fault = ""
        for advice, case in question.choices[:_MOST_OFFERED]:
            if isinstance(advice, str):
                sound.append((advice, case))
            elif advice in tried:
                try:
                    result = self._follow(question, options, (advice, case), _DEEPEST)
                except _OutOfAttempts:
                    sound.append((_in_full(advice, options), f"{case} (a further question follows)".strip()))
                    continue
                if isinstance(result, Draft):
                    offers = sound if _is_sound(result.reading) else unsound
                    offers.append(_offer(advice, case, result, options))
                elif not (fault or isinstance(result, Question | OptionError)):
                    fault = f" Another reading stops at a fault: {result}"
        return sound, unsound, fault

    def message(self, question: Question, options: Options) -> InputError:
        """The question with the choices that lead to a result, each with what it gives; and perhaps a draft."""
        choices = question.choices[:_MOST_OFFERED]
        tried = [advice for advice, _ in choices if not isinstance(advice, str)][: self.attempts]
        sound, unsound, fault = self._try_out(question, options, tried)
        text = str(Question(question.where, question.doubt, *(sound or unsound))) + fault
        if sound and unsound:
            text += f" Not offered, since it loses too many values: the reading {unsound[0][1]}."
        if len(tried) < sum(not isinstance(advice, str) for advice, _ in question.choices):
            text += " There are further choices of this kind, which were not tried."
        draft = self.draft(question, options)
        if draft and len(draft.guesses) > 1:
            return InputError(f"{text}\n\n{_draft_text(draft)}")
        # A choice among labels or between two directions leaves no other case.
        about_layout = any(case and "-is-better" not in as_typed(advice) for advice, case in choices)
        return InputError(f"{text} Otherwise, {SHOW_LAYOUT}" if about_layout else text)


def _in_full(advice: Advice, options: Options) -> Advice:
    """In Python, a keyword is given once, so the advice repeats the values that it adds to."""
    return {name: unique(getattr(options, name) + own) if name in ADDED_UP else own for name, own in advice.items()}


def _usable(table: pd.DataFrame) -> pd.DataFrame:
    """The rows that are no repeats, on the problems that all algorithms have."""
    rivals = table.groupby("problem").algorithm.transform("nunique")
    return table[(rivals == table.algorithm.nunique()) & ~table.duplicated(KEYS)]


def _is_sound(reading: Reading) -> bool:
    table = reading.values.table
    return len(table) - len(_usable(table)) < _MOST_LOST * len(table)


def _offer(advice: Advice, case: str, draft: Draft, options: Options) -> Choice:
    """The choice with the size of its result, and with all that it leaves out."""
    values = draft.reading.values
    advice = _in_full(advice, options)
    usable = _usable(values.table.dropna(subset="value"))
    gives = f"{counted(usable.algorithm.nunique(), 'algorithm')} x {counted(usable.problem.nunique(), 'problem')}"
    if usable.run.notna().any():
        gives += f" x {counted(int(usable.groupby(KEYS[:2]).size().max()), 'run')}"
    if values.quantity:
        gives += f" of {values.quantity}"
    if left_out := [name for _, table in draft.reading.tables for name in table.left_out]:
        gives += f", without {quoted(left_out, 4)}"
    if lost := len(values.table) - len(usable):
        gives += f", less {counted(lost, 'value')} missing, repeated or without a rival"
        if not options.drop_missing:
            advice |= flag("drop-missing")
    further = "after further answers, " if len(draft.guesses) > 1 else ""
    return advice, f"{case} ({further}{gives})".strip()


def _draft_text(draft: Draft) -> str:
    layout = draft.layout()
    text = layout_text(settings_of(layout), layout.tables, layout.questions, layout.comments, brief=True)
    offer = f"That is the first of {len(draft.guesses)} questions. A layout file answers them all at once."
    if text.count("\n") > _LONGEST_SHOWN:
        return f"{offer} Add `--show-layout > layout.toml` for a draft, check it, and then give `--layout layout.toml`."
    return (
        f"{offer} Save this draft as layout.toml (--show-layout prints it with explanations), check it, and give "
        f"`--layout layout.toml` in place of any options on rows and columns:\n\n{text.rstrip()}"
    )


def rough_draft(files: list[TableFile], error: InputError) -> Layout:
    """A layout to start from, for files whose layout could not be guessed."""
    for is_value in (is_numeric, _has_fraction):
        described = []
        for file in files:
            for grid in file.grids:
                if _numeric_rows(grid, is_value):
                    spec = _rough_table(file, grid, is_value)
                    cells: Spec = {name: spec[name] for name in ("range", "header_rows") if name in spec}
                    described.append((file, spec, table_of(cells, grid, Options())))
        if described:
            questions = [f"{error} So this draft is only a start: check every line."]
            return replace(layout_of(described, None), questions=questions)
    raise error


def _has_fraction(cell: Value) -> bool:
    """Whether a text such as "mean = 0.25" holds a value."""
    return any("." in str(number) for number in numbers_in(cell))


def _numeric_rows(grid: Grid, is_value: Callable[[Value], bool]) -> list[int]:
    """The places of the first rows that have values after their first cell."""
    places = []
    for k, (_, row) in enumerate(grid.rows[:200]):
        cells = row[1:] or row
        is_header = k == 0 and any(is_word(cell) and not is_value(cell) for cell in cells)
        if any(map(is_value, cells)) and not is_header:
            places.append(k)
    return places


def _rough_table(file: TableFile, grid: Grid, is_value: Callable[[Value], bool]) -> Spec:
    """The first row of numbers says which columns hold values, and the row above it is the header."""
    first = _numeric_rows(grid, is_value)[0]
    kinds = [list(map(is_value, cells)) for _, cells in grid.rows[:2]]
    if first == 1 and kinds[0] == kinds[1]:  # A log has words in every line, and no header.
        first = 0
    number, cells = grid.rows[first]
    width = max(len(cells) for _, cells in grid.rows)
    values = [c for c, cell in enumerate(cells) if is_value(cell)]
    labels = [c for c, cell in enumerate(cells) if is_word(cell) and c not in values]
    spec: Spec = {"value_columns": format_spans(values, of_columns=True)}
    if is_value is _has_fraction:
        spec["number_in_cell"] = 1
    if not first or filled(grid.rows[first - 1][1]) < len(values) - 1:
        return spec | {"range": f"A{number}:"} | _roles_without_header(file, grid, labels, values)
    header = grid.rows[first - 1][0]
    sources = list(map(column_source, labels))
    spec["range"] = str(Range(header, 0, grid.rows[-1][0], width - 1))
    problem = one_or_list(sources or ["row number"])
    return spec | {"header_rows": str(header), "algorithm": f"row {header}", "problem": problem}


def _roles_without_header(file: TableFile, grid: Grid, labels: list[int], values: list[int]) -> Spec:
    if len(labels) > 1:
        named = {"algorithm": column_source(labels[0]), "problem": column_source(labels[1])}
        return named | {"run": "row number", "value_columns": column_letters(values[-1])}
    on_sheet = grid.sheet and not grid.sheet.startswith("Sheet")
    name = "sheet" if on_sheet else _algorithm_in_path(file)
    if labels:
        names = column_source(labels[0])
        if role_of_names([grid.sheet if on_sheet else grid.stem]) is PROBLEM:
            return {"algorithm": names, "problem": "sheet" if on_sheet else "file", "run": "column number"}
        if len(values) == 2:
            summary = {"statistic": {"across": ["mean", "std"]}, "only": {"statistic": "mean"}}
            return {"algorithm": name, "problem": names, **summary}
        return {"algorithm": name, "problem": names, "run": "column number"}
    if only_fall(pd.DataFrame([as_floats(cells) for _, cells in grid.rows[-200:]]).to_numpy()):
        return _names_in_path(file, grid) | {"run": "column number", "checkpoint": "row number"}
    if len(values) > 1 and matrix_patterns(grid):
        return _names_in_path(file, grid) | {"run": "row number", "value_columns": column_letters(values[-1])}
    if len(values) > 1:
        return {"algorithm": name, "problem": "row number", "run": "column number"}
    return _names_in_path(file, grid) | {"run": "row number"}


def _algorithm_in_path(file: TableFile) -> str:
    return "folder" if file.labels.algorithm else "file"


def _names_in_path(file: TableFile, grid: Grid) -> Spec:
    """The algorithm and the problem of a file that has only one of each."""
    if role_of_names([grid.sheet]) is PROBLEM:
        return {"algorithm": _algorithm_in_path(file), "problem": "sheet"}
    if file.labels.algorithm and file.labels.problem:  # jMetal writes Ant/ZDT1/IGD.
        return {"algorithm": {"from": "path", "pattern": "([^/]+)/[^/]+/[^/]+$"}, "problem": "folder"}
    if file.labels.algorithm:
        return {"algorithm": "folder", "problem": "file"}
    if not re.search(r"_|-[Ff]?\d", grid.stem):
        return {"algorithm": "file", "problem": "folder" if file.labels.problem else {"text": "the problem"}}
    # The problem begins at a function's number, as in L_SHADE_F1_10, or else after the first underscore.
    start = r"[_-](?=[Ff]?\d)" if re.search(r"[_-][Ff]?\d", grid.stem) else "_"
    return {
        "algorithm": {"from": "file", "pattern": f"^(.*?){start}"},
        "problem": {"from": "file", "pattern": f"{start}(.*)$"},
    }
