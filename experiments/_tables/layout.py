"""From a grid of cells to the tidy table: finding the header, and telling long tables from wide ones."""

import re
from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

import pandas as pd

from mmopt._errors import InputError, nearest_spelling
from mmopt.experiments._io.messages import listed
from mmopt.experiments._tables.grids import Grid, Value
from mmopt.experiments._tables.numbers import is_blank, is_number, parse_numbers

# Headers without case, spaces or punctuation. Within a role, an earlier one is preferred.
_USUAL = {
    "algorithm": "algorithm algorithms algorithmname algo alg method methods optimizer optimiser solver approach model",
    "problem": "problem problems problemname problemid function functions functionid func fn fun "
    "fid benchmark dataset instance",
    "run": "run runs runid runno runnumber trial repetition repeat rep replicate replication seed fold",
    "value": "value values peakratio pr meanpr score result results mean fitness performance error",
}
_ALL_USUAL = set(" ".join(_USUAL.values()).split())
_SUMMARY = re.compile(
    r"(grand|sub)?totals?|sums?|means?|median|std|avg|average|overall|wtl|wintielos(e|s)|winstieslosses|wins?|ties?|losses"
    r"|(avg|average|mean|friedman)?rank(s|ing)?"
)
_NOT_AN_ALGORITHM = re.compile(r"dims?|dimensions?|budget|maxfes|notes?|comments?|std|stdev|total|mean|average|avg")

# Such as "LIPS std" or "sd_LIPS". With a hyphen, as in "SD-PSO", it is an algorithm's name.
_DEVIATION = re.compile(r"(^|[ _(.])(st(an)?d(ard)?\.?[ _]?(dev|deviation)?|stdev|sd|sem|variance|±)($|[ _).])")


class Columns(NamedTuple):
    """The headers that the user named."""

    algorithm: str | None = None
    problem: str | None = None
    run: str | None = None
    value: str | None = None


@dataclass
class _Table:
    grid: Grid
    header: list[str]
    rows: list[tuple[int, list[Value]]]

    def place(self, number: int, column: int) -> str:
        return f"{self.grid.name}, {self.grid.unit} {number}, column {self.header[column] or column + 1!r}"

    def names(self, column: int) -> list[str]:
        for number, cells in self.rows:
            if cells[column] == "":
                raise InputError(f"{self.place(number, column)} is empty. Fill in the name on every row.")
        return [_as_name(cells[column]) for _, cells in self.rows]

    def find(self, role: str, named: str | None) -> int | None:
        keys = [_key(name) for name in self.header]
        for key in [_key(named)] if named else _USUAL[role].split():
            if keys.count(key) > 1:
                raise InputError(
                    f"{self.grid.name} has two columns called {self.header[keys.index(key)]!r}. Rename one."
                )
            if key in keys:
                return keys.index(key)
        if named:
            raise InputError(f"{self.grid.name} has no column {named!r}.{nearest_spelling(named, self.header)}")
        return None


def interpret(
    grids: list[Grid], columns: Columns, metric: str | None, decimal: str | None, notes: list[str]
) -> pd.DataFrame:
    """algorithm, problem, run, value and source, from the one grid that holds a table."""
    tables = [table for grid in grids if (table := _find_table(grid, notes))]
    if not tables:
        raise InputError(
            f"{grids[0].name if grids else 'The workbook'} holds no table of results. Expected a header, then either a "
            "row for each problem with a column for each algorithm, or the columns algorithm, problem, run and value."
        )
    if tables[1:]:
        raise InputError(f"There are tables in {listed([t.grid.name for t in tables])}. Choose one with --sheet.")
    table = tables[0]
    algorithm, problem, run = (table.find(role, getattr(columns, role)) for role in ("algorithm", "problem", "run"))
    _drop_summaries(table, [0, *(column for column in (algorithm, problem) if column)], notes)

    if algorithm is not None and (problem is not None or columns.value or _looks_long(table, algorithm)):
        if problem is None:
            raise InputError(f"{table.grid.name} has no problem column. Name it with --problem-column.")
        values = [_value_column(table, columns.value or metric, {algorithm, problem, run})]
        names = {"algorithm": table.names(algorithm), "problem": table.names(problem)}
    else:
        # Wide. Its rows are problems, unless their heading says that they are algorithms.
        label = algorithm if algorithm is not None else problem if problem is not None else int(run == 0)
        down, across = ("algorithm", "problem") if algorithm is not None else ("problem", "algorithm")
        values = _wide_columns(table, label, run, notes)
        names = {down: [name for name in table.names(label) for _ in values]}
        titles = [table.header[column] for column in values]
        if across == "algorithm" and len(titles) == 1 and _key(titles[0]) in _USUAL["value"].split():
            titles = [table.grid.stem]
            notes.append(f"{table.grid.name} has no algorithm column, so its values go under {titles[0]!r}.")
        names[across] = titles * len(table.rows)

    places = [(number, column) for number, _ in table.rows for column in values]
    cells = [cells[column] for _, cells in table.rows for column in values]
    tidy = pd.DataFrame(names)
    if run is not None:
        tidy["run"] = [name for name in table.names(run) for _ in values]
    elif len(values) == 1 and tidy.duplicated().mean() >= 0.5:  # Runs that nobody numbered.
        tidy["run"] = (tidy.groupby(["algorithm", "problem"]).cumcount() + 1).astype(str)
        notes.append(f"{table.grid.name} has no run column; repeated rows are taken as runs.")
    else:
        tidy["run"] = None
    return tidy.assign(
        value=parse_numbers(cells, lambda position: table.place(*places[position]), decimal),
        source=[table.place(*place) for place in places],
    )


def unify_spellings(table: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Names that differ only in letter case become their commonest spelling."""
    for column in ("algorithm", "problem"):
        counts, usual = Counter(table[column]), dict[str, str]()
        for name, _ in counts.most_common():
            usual.setdefault(name.casefold(), name)
        if others := [f"{name!r} as {usual[name.casefold()]!r}" for name in counts if usual[name.casefold()] != name]:
            notes.append(f"Read {listed(others)}.")
            table = table.assign(**{column: [usual[name.casefold()] for name in table[column]]})
    return table.assign(run=[None if pd.isna(run) else str(run) for run in table.run])


def _key(header: str) -> str:
    return re.sub(r"[\W_]", "", header.casefold()) or header


def _as_name(cell: Value) -> str:
    return cell if isinstance(cell, str) else str(int(cell)) if cell.is_integer() else repr(cell)


def _filled(cells: list[Value]) -> int:
    return sum(cell != "" for cell in cells)


def _find_table(grid: Grid, notes: list[str]) -> _Table | None:
    """The header is the first row about as full as the rows of numbers. Titles above it are passed over."""
    rows = [(number, cells) for number, cells in grid.rows if not _is_decoration(cells)]
    sample = [cells for _, cells in rows[:200] if _filled(cells) > 1 and any(map(is_number, cells))]
    if not sample:
        return None
    width = Counter(map(len, sample)).most_common(1)[0][0]
    fullness = Counter(map(_filled, sample)).most_common(1)[0][0]
    start = next(k for k, (_, cells) in enumerate(rows) if len(cells) >= width and _filled(cells) >= fullness - 1)
    for k in range(start + 1, min(start + 5, len(rows) - 1)):  # A title may be as full as the header below it.
        cells = rows[k][1]
        if any(map(is_number, cells)) or len(cells) < width or all(map(is_blank, cells[1:])):
            break
        if _names_a_role(rows[start][1]) and not _names_a_role(cells):
            if not re.match(r"\w", str(cells[0])):
                notes.append(f"{grid.name}: passed over {grid.unit} {rows.pop(k)[0]}, taken for units.")
            break
        start = k
    header = [_as_name(cell) for cell in rows[start][1]]
    body = [(number, cells) for number, cells in rows[start + 1 :] if cells != rows[start][1]]
    footnotes: list[str] = []
    while (
        body and _filled(body[-1][1]) < fullness and not any(map(is_number, body[-1][1][1:])) and _is_prose(body[-1][1])
    ):
        footnotes.insert(0, str(body.pop()[0]))
    if not body:
        return None
    if footnotes:
        notes.append(f"{grid.name}: passed over the text in {grid.unit} {listed(footnotes)}.")
    if any(re.match(r"-?0[.,]\d", name) for name in header) and not any(_key(n) in _ALL_USUAL for n in header):
        raise InputError(
            f"{grid.name}, {grid.unit} {rows[start][0]}, holds numbers where a header belongs. Add a header row."
        )
    for number, cells in body:
        if len(cells) > len(header):
            raise InputError(
                f"{grid.name}, {grid.unit} {number}, has {len(cells)} cells, but the header has {len(header)}. "
                "Complete the header, or put quotes around cells that hold a comma."
            )
        cells += [""] * (len(header) - len(cells))
    # Spreadsheets leave empty margins, and pandas and R write a nameless column of row numbers.
    kept = [c for c, name in enumerate(header) if name or any(cells[c] != "" for _, cells in body)]
    numbering = all(_as_name(cells[kept[0]]).isdigit() for _, cells in body)
    if kept[2:] and _key(header[kept[0]]) in ("", "unnamed0", "index", "no", "id", "#") and numbering:
        second = [cells[kept[1]] for _, cells in body]
        kept = kept if all(map(is_number, second)) and _key(header[kept[1]]) not in _ALL_USUAL else kept[1:]
    return _Table(grid, [header[c] for c in kept], [(number, [cells[c] for c in kept]) for number, cells in body])


def _is_decoration(cells: list[Value]) -> bool:
    """A comment, a rule or a Markdown fence."""
    comment = str(cells[0]).startswith(("# ", "```")) and _filled(cells) < 2
    return comment or all(isinstance(cell, str) and not cell.strip("-=:_ ") for cell in cells)


def _names_a_role(cells: list[Value]) -> bool:
    return any(_key(str(cell)) in f"{_USUAL['algorithm']} {_USUAL['problem']}".split() for cell in cells)


def _is_not_an_algorithm(header: str) -> bool:
    return bool(_NOT_AN_ALGORITHM.fullmatch(_key(header)) or _DEVIATION.search(header.casefold()))


def _is_prose(cells: list[Value]) -> bool:
    text = " ".join(map(str, cells)).strip()
    return len(text.split()) > 2 or text.startswith(("#", "*")) or ":" in text


def _drop_summaries(table: _Table, labels: list[int], notes: list[str]) -> None:
    """Papers end their tables with means, ranks and counts, which are not problems."""
    dropped: list[str] = []
    while table.rows[1:]:
        names = [_as_name(table.rows[-1][1][column]) for column in labels]
        summary = next((name for name in names if _SUMMARY.fullmatch(_key(name)) or name in ("+/=/-", "+/-/=")), None)
        if summary is None:
            break
        table.rows.pop()
        dropped.insert(0, repr(summary))
    if dropped:
        notes.append(f"{table.grid.name}: passed over the summary row {listed(dropped)}.")


def _has_numbers(table: _Table, column: int) -> bool:
    return any(is_number(cells[column]) for _, cells in table.rows[:1000])


def _looks_long(table: _Table, algorithm: int) -> bool:
    others = [column for column in range(len(table.header)) if column != algorithm]
    return table.find("value", None) is not None or not all(_has_numbers(table, column) for column in others)


def _value_column(table: _Table, named: str | None, taken: set[int | None]) -> int:
    found = table.find("value", named)
    if found is not None:
        return found
    numeric = [c for c in range(len(table.header)) if c not in taken and _has_numbers(table, c)]
    if len(numeric) != 1:
        choices = listed([repr(name) for c, name in enumerate(table.header) if c not in taken], 20) or "none"
        raise InputError(
            f"Which column of {table.grid.name} holds the values? Name it with --value-column; "
            f"the others are {choices}."
        )
    return numeric[0]


def _wide_columns(table: _Table, label: int, run: int | None, notes: list[str]) -> list[int]:
    columns = [column for column in range(len(table.header)) if column not in (label, run)]
    texts = [c for c in columns if not _has_numbers(table, c) and not all(is_blank(row[c]) for _, row in table.rows)]
    keys = [(cells[label], None if run is None else cells[run]) for _, cells in table.rows]
    for column in columns:
        if not table.header[column]:
            raise InputError(f"Column {column + 1} of {table.grid.name} has no header. Name its algorithm.")
        if column in texts and (len(set(keys)) < len(keys) or texts == columns):  # Or else it holds remarks.
            raise InputError(
                f"{table.place(table.rows[0][0], column)} holds {table.rows[0][1][column]!r:.60}, not a number. "
                "If the table is long, name its columns with --algorithm-column, --problem-column and --value-column."
            )
    passed = [column for column in columns if column in texts or _is_not_an_algorithm(table.header[column])]
    if passed == columns:
        raise InputError(f"{table.grid.name} has no algorithm column. Name it with --algorithm-column.")
    if passed:
        notes.append(f"{table.grid.name}: passed over the column {listed([repr(table.header[c]) for c in passed])}.")
    for column in columns:
        # It may be the dimension, or one of algorithms A, B, C and D.
        if (
            table.header[column] == "D"
            and "C" not in table.header
            and all(_as_name(cells[column]).isdigit() for _, cells in table.rows)
        ):
            raise InputError(
                f"Is column 'D' of {table.grid.name} the dimension? Call it 'dimension' if so, or else rename it."
            )
    return [column for column in columns if column not in passed]
