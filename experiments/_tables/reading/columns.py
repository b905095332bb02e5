"""Sorting a table's columns into those of labels and those of values."""

import re
from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from mmopt._errors import InputError, nearest_spelling
from mmopt.experiments._tables.files.layout import Block
from mmopt.experiments._tables.labels import Label, accuracy_in, measure
from mmopt.experiments._tables.numbers import Value, as_name, is_blank, is_deviation, is_numeric, is_whole, roughly
from mmopt.experiments._tables.reading.options import Options, Question, ask, find, flag
from mmopt.experiments._tables.words import (
    EFFORT,
    REMARKS,
    SERIAL,
    Role,
    is_accuracy,
    is_among,
    is_fact,
    key,
    role_of,
    summary_strength,
)

_MADE_UP = ("row", "column", "section", "sheet", "file")  # Options may name these as if they were columns.
_SAMPLE = 400
_SYMBOL = re.compile(r"[a-zα-κν-ρτ-ω]|alpha|beta|gamma|lambda|rho|tau|theta")
_DERIVED = re.compile(r"(diff|difference|delta|δ|improvement|improv|imp|gain|speedup|ratio|change)%?")


@dataclass
class Columns:
    """Each column is in exactly one of `roles`, `unknown`, `facts`, `values` and `passed`."""

    roles: dict[int, Role] = field(default_factory=dict)  # Labels whose role is known.
    unknown: list[int] = field(default_factory=list)  # The other labels.
    facts: list[int] = field(default_factory=list)  # They describe the rows, as N, D or a serial number does.
    values: list[int] = field(default_factory=list)
    passed: list[int] = field(default_factory=list)  # Remarks, marks, and what the user has left out.
    given: set[int] = field(default_factory=set)  # Those of `roles` that an option names.


def sort_columns(block: Block, options: Options) -> Columns:
    return _Sorter(block, options).sort()


class _Sorter:
    def __init__(self, block: Block, options: Options) -> None:
        self.block, self.options, self.found = block, options, Columns()
        self.titles = [block.title(c) for c in range(len(block.columns))]
        self.repeated = {title for title, count in Counter(map(key, self.titles)).items() if count > 1}
        self.rows = rows = _sample_rows(block)
        self.cells = [[column[row] for row in rows if not is_blank(column[row])] for column in block.columns]

    def sort(self) -> Columns:
        found = self.found
        self._take_options()
        for c in range(len(self.titles)):
            if c not in found.given and c not in found.facts:
                self._place(c)
        for c in list(found.values):
            if found.values[1:] and (kind := self._other_than_results(c)) is not None:
                found.values.remove(c)
                kind.append(c)
        while found.values[1:] and self._numbers_the_rows(found.values[0]):
            found.facts.append(found.values.pop(0))
        names = Counter(key(self.titles[c]) for c in found.roles)
        for c in [c for c in found.roles if names[key(self.titles[c])] > 1]:
            raise InputError(f"{self.block.name} has two columns called {self.titles[c]!r}. Rename one.")
        return found

    def _take_options(self) -> None:
        for role, names in self.options.columns.items():
            for c in [c for name in names for c in self._named(name, flag(f"{role}-column", *names))]:
                if (other := self.found.roles.setdefault(c, role)) is not role:
                    raise InputError(f"The column {self.titles[c]!r} cannot name both the {other} and the {role}.")
                self.found.given.add(c)
        for choice in self.options.only:
            for c in find(choice.partition("=")[0], self.titles)[:1]:
                if c not in self.found.given and c not in self.found.facts and not self._role(c):
                    self.found.facts.append(c)

    def _named(self, name: str, option: str) -> list[int]:
        block = self.block
        found = find(name, self.titles) or [c for level in block.header for c in find(name, level)]
        if found[1:]:
            raise InputError(f"{block.name} has two columns called {self.titles[found[0]]!r}. Rename one.")
        if not found and name.casefold() not in _MADE_UP:
            raise InputError(f"{block.name} has no column {name!r} for {option}.{nearest_spelling(name, self.titles)}")
        return found

    @property
    def _is_long(self) -> bool:
        return {Role.ALGORITHM, Role.PROBLEM} <= set(self.found.roles.values())

    def _is_numeric(self, c: int) -> bool:
        numbers = [cell for cell in self.cells[c] if is_numeric(cell) or is_deviation(cell)]
        # Beside other results, a few numbers among words such as "failed" are an algorithm's.
        among_results = self.found.values and not self._is_long and not all(map(is_whole, numbers))
        return 5 * len(numbers) >= 2 * len(self.cells[c]) or bool(among_results and not is_fact(self.titles[c]))

    def _place(self, c: int) -> None:
        found, options, title, cells = self.found, self.options, self.titles[c], self.cells[c]
        numeric = self._is_numeric(c)
        if options.lists(options.ignore, title):
            found.passed.append(c)
        elif options.lists(options.keep, title) or options.lists(options.values, title):
            found.values.append(c)
        elif c and not self.block.heading(c) and set(self.cells[c - 1]) == {"±"}:
            found.passed.append(c)
        elif role := self._role(c):
            found.unknown.append(c) if role in options.columns else found.roles.update({c: role})
        elif is_among(title, REMARKS) or not (cells or self.block.heading(c)) or _are_marks(cells):
            found.passed.append(c)
        elif numeric and not (c == 0 and self._names_rows(cells)):
            found.values.append(c)
        else:
            (found.facts if is_fact(title) else found.unknown).append(c)

    def _names_rows(self, cells: list[Value]) -> bool:
        """Whether the first column holds labels, though they are numbers and no serial ones."""
        heading = self.block.heading(0)
        fractions = not all(map(is_whole, cells)) and len(set(cells)) == len(cells)
        return len(self.titles) > 1 and (key(heading) in ("name", "label") or (is_among(heading, SERIAL) and fractions))

    def _role(self, c: int) -> Role | None:
        """The role that the header suggests, if the cells fit it."""
        block, found, title, cells = self.block, self.found, self.titles[c], self.cells[c]
        numeric, names = self._is_numeric(c), [as_name(cell) for cell in cells]
        if numeric and block.header[1:] and key(title) in self.repeated:
            return None
        if self._holds_accuracies(c, names):
            return Role.ACCURACY
        # A word higher in the header may head a column of names, but only spans columns of numbers.
        headings = [title] if numeric or is_fact(title) else [level[c] for level in reversed(block.header)]
        role = next((suggested[0] for heading in headings if (suggested := role_of(heading))), None)
        if role is Role.RUN and names and not any(re.search(r"\d|^.$", name) for name in names):
            return None  # A corner that speaks of the header.
        if role is None or not numeric:
            return role
        if role in (Role.METRIC, Role.STATISTIC) or (key(title) in ("runs", "trials") and len(set(names)) < 2):
            return None
        taken = role in found.roles.values()
        if key(title) in ("f", "fun", "fn") and (taken or found.values):
            return None  # A function's value, or the sixth of the algorithms A to F.
        fractions = 2 * sum(map(is_whole, cells)) <= len(cells)
        sure = (c == 0 and role is not Role.RUN) or (key(title) in ("problem", "function") and not taken)
        return None if fractions and not sure else role

    def _holds_accuracies(self, c: int, names: list[str]) -> bool:
        """A column called accuracy may also hold results, such as those of classifiers."""
        title, powers = self.titles[c], bool(names) and all(map(accuracy_in, names))
        if not self.block.heading(c):
            return powers and not self.found.values and len(set(names)) > 1
        if not is_accuracy(title) or not names or len(self.titles) - c + len(self.found.values) < 2:
            return False
        levels = [roughly(name) for name in set(names)]
        round_levels = all(0 < level <= 1 and float(f"{level:.0e}") == level for level in levels)
        sure_word = key(title) not in ("accuracy", "acc", "precision", "level")
        return powers or (sure_word and round_levels and 2 * len(levels) <= len(names))

    def _other_than_results(self, c: int) -> list[int] | None:
        """The list that a column of numbers belongs in, if its header says that they are no results."""
        found, options, title = self.found, self.options, self.titles[c]
        wanted = [*options.values, *options.keep, *filter(None, [options.metric])]
        if options.lists(wanted, title) or key(title) in self.repeated:
            return None
        if self._is_long and not self.cells[c] and not self.block.header[1:] and not (measure(title) or Label()).run:
            return found.passed
        whole = bool(self.cells[c]) and all(map(is_whole, self.cells[c]))
        if self._is_parameter(c):
            if title != "p" or not whole:
                raise self._fact_or_result(title)
            return found.facts if {*found.roles.values()} - {Role.RUN} or found.unknown else found.unknown
        if len(title) == 1 and title.isalpha() and title != "Δ":
            return found.facts if is_fact(title) and self._is_symbol(c) else None
        if is_among(title, EFFORT) and all(is_fact(self.titles[other]) for other in found.values):
            return None if c == found.values[-1] else found.facts
        counted = re.match(r"#|no\.? |num(ber)?[ _]|n_", title.casefold()) and not summary_strength(title)
        serial = is_among(self.block.heading(c), SERIAL) and c == found.values[0]
        if is_fact(title) or (whole and (counted or serial)):
            return found.facts
        derived = _DERIVED.fullmatch(key(title)) or re.search(r"\bvs\b", title.casefold())
        return found.passed if derived and not self._is_long else None

    def _is_parameter(self, c: int) -> bool:
        """Whether a lone symbol stands before the results. A p-value would follow them."""
        symbols = [other for other in self.found.values if _SYMBOL.fullmatch(self.titles[other])]
        free = not (self._is_long or self.options.values or is_fact(self.titles[c]))
        return free and symbols == [c] == self.found.values[:1] and len(self.found.values) > 2

    def _is_symbol(self, c: int) -> bool:
        """Whether a letter is the symbol of a fact, as D may be, and not one of the algorithms A, B, C and D."""
        title, others = self.titles[c], [other for other in self.found.values if other != c]
        letters = {self.titles[other] for other in others if len(self.titles[other]) == 1}
        if all(chr(ord(title) - k) in letters for k in (1, 2)):
            return False
        whole = bool(self.cells[c]) and all(roughly(cell) % 1 == 0 < roughly(cell) for cell in self.cells[c])
        if title.islower():
            return whole or len(letters) < len(others)
        results = [other for other in others if not is_fact(self.titles[other])]
        alike = any(other < c for other in results) and all(map(is_whole, self.cells[results[0]]))
        if whole and alike and not self._is_long:
            raise self._fact_or_result(title)
        return whole

    def _numbers_the_rows(self, c: int) -> bool:
        """Whether the first column of numbers is a serial one. If it looks like no result, the user is asked."""
        block, found, options, title, cells = self.block, self.found, self.options, self.titles[c], self.cells[c]
        settled = self._is_long or options.values or options.lists(options.keep, title) or measure(title)
        spanned = block.header[-1][c] and any(level[c] for level in block.header[:-1])
        unsorted = found.unknown[1:] and not found.roles
        plain_frame = block.grid.header_rows and not found.roles
        if settled or spanned or unsorted or plain_frame or not cells:
            return False
        others = found.values[1:]
        if others[1:] and any(c < fact < others[0] and len(self.titles[fact]) > 1 for fact in found.facts):
            raise self._fact_or_result(title)  # It stands among the facts.
        if not all(map(is_whole, cells)):
            return False
        own = np.array([roughly(cell) for cell in cells])
        theirs = [cell for other in others[-20:] for cell in self.cells[other][:50]]
        unlike = 2 * sum(map(is_whole, theirs)) < len(theirs)
        if c == 0 and not (found.roles or found.unknown) and len(own) > 1 and (np.diff(own) > 0).all():
            if unlike and others[1:] and own[0] <= 1:
                return True
            if unlike or (own[0] <= 1 and (np.diff(own) == 1).all()):
                raise self._fact_or_result(title)
        beside_shares = all(abs(size) <= 1 for size in map(roughly, theirs) if np.isfinite(size))
        recurring = 2 * len(set(own)) <= len(own) and own.min() > 0
        decorated = 2 * sum(bool(re.search(r"±|\(|\d[eE]", cell)) for cell in theirs if isinstance(cell, str))
        suspect = unlike and (beside_shares or recurring or decorated > len(theirs))
        if own.max() > 1 and (suspect or self._is_out_of_scale(c, others[:20])):
            raise self._fact_or_result(title)
        return False

    def _is_out_of_scale(self, c: int, others: list[int]) -> bool:
        """Whether on every row the others are close together, and this column is far from them."""
        rows = np.array([[roughly(self.block.columns[k][row]) for k in (c, *others)] for row in self.rows[:50]])
        rows = np.abs(rows[np.isfinite(rows).all(axis=1)])
        own, least, most = rows[:, 0], rows[:, 1:].min(axis=1), rows[:, 1:].max(axis=1)
        far = (own > 0) & (most / 2 <= least) & ((own / 3 > most) | (own < least / 3))
        return len(others) > 1 and len(rows) > 2 and bool(far.all())

    def _fact_or_result(self, title: str) -> Question:
        found, options = self.found, self.options
        named = {role: [self.titles[c] for c, own in found.roles.items() if own is role] for role in Role}
        problem = named[Role.PROBLEM] or [self.titles[c] for c in found.unknown[:1]]
        return ask(
            self.block.name,
            f"does the column {title!r} hold results, or does it describe the rows?",
            (flag("problem-column", *problem, title), "if it names the problem, or a part of it"),
            (flag("run-column", *named[Role.RUN], title), "if it numbers the runs"),
            (flag("ignore", *options.ignore, title), "if it is another fact"),
            (flag("keep", *options.keep, title), "if it holds results"),
        )


def _sample_rows(block: Block) -> list[int]:
    """Rows from all over the table, less its closing summaries."""
    count = len(block.numbers)
    rows = range(count) if count <= _SAMPLE else sorted(np.random.default_rng(0).choice(count, _SAMPLE, replace=False))
    first = block.columns[0]
    kept = [row for row in rows if row < count - 12 or not summary_strength(as_name(first[row]))]
    return kept if any(first[row] != "" for row in kept) else list(rows)


def _are_marks(cells: list[Value]) -> bool:
    return bool(cells) and 2 * sum(str(cell).strip("()") in "+=≈~−†‡*↑↓±" for cell in cells) > len(cells)
