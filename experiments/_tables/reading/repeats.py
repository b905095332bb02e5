"""Accounting for rows or columns that share their labels. They are runs only if nothing else tells them apart."""

from collections import Counter
from dataclasses import replace

import pandas as pd

from mmopt.experiments._io.messages import listed
from mmopt.experiments._tables.files.layout import Block
from mmopt.experiments._tables.labels import measure, size_in
from mmopt.experiments._tables.numbers import is_whole
from mmopt.experiments._tables.reading.options import Options, Question, ask, flag
from mmopt.experiments._tables.reading.parts import SIZE, Axis, Part, has, places_in_groups, qualified, splits
from mmopt.experiments._tables.words import DIMENSION, EFFORT, OBJECTIVES, SERIAL, Role, bare_key, is_among, role_of

A, P, R = Role.ALGORITHM, Role.PROBLEM, Role.RUN
_FEWEST_RUNS = 5  # Fewer unlabelled rows in a paper's table may as well be a mean, a deviation and so on.


def tell_columns_apart(block: Block, across: Axis, titles: dict[int, str]) -> None:
    groups = across.groups(across.parts)
    if len(set(groups)) < len(groups):
        title = titles[across.members[groups.index(Counter(groups).most_common(1)[0][0])]]
        raise ask(
            block.name,
            f"several columns stand under {title!r}, and nothing tells them apart.",
            ("--only column=1", "to use the first of each, such as a mean beside its deviation"),
            ("--run-column column", "if they are runs"),
        )


def tell_rows_apart(
    block: Block, down: Axis, across: Axis, numbers: list[Part], merged: bool, options: Options
) -> Axis:
    """`numbers` are the columns of numbers that might be labels after all."""
    down = _with_qualifiers(down, across)
    known = [part for part in down.parts if part.role]
    bare = not known and not has(P, across)
    if bare and (serial := next(filter(_is_serial, down.parts), None)):
        return down.cast(serial, P)
    cells, rows = down.groups(part for part in known if part.role is not R), down.groups(known)
    for part in down.of(None):
        if part.name != "row" and not _is_serial(part) and _is_label(part, cells, rows, bool(down.of(R))):
            raise _what_is(block, down, across, part, options)
    for part in [] if bare else numbers:
        if _are_labels(part, cells, rows, bool(down.of(R))):
            raise _what_is(block, down, across, part, options)

    repeats, places = len(rows) - len(set(rows)), Part("row", places_in_groups(rows), R)
    if bare and (repeats or block.grid.index):
        return _numbered_problems(block, down, across, places)
    stray = not merged and 2 * repeats < len(rows)
    if (
        not repeats
        or (down.of(R) and not merged)
        or (stray and (options.drop_missing or _are_copies(block, down, across, rows)))
    ):
        return down  # The statistics name a repeat, with the remedy.
    largest, count = Counter(rows).most_common(1)[0]
    papers = merged or (len(across.members) > 1 and bool(known) and not across.of(Role.ACCURACY))
    if stray or has(R, down, across) or (papers and count < _FEWEST_RUNS):
        label = " ".join(part.labels[rows.index(largest)] for part in known if part.role in (A, P, R))
        raise ask(
            block.name,
            f"{count} rows have {f'the label {label!r}' if label else 'no label'}, and nothing tells them apart.",
            ("--only row=1", "to use the first of each, such as a mean above its deviation"),
            (flag("run-column", *_titles(down, R), "row"), "if they are runs"),
            (flag("problem-column", *_titles(down, P), "row"), "if they are different problems"),
        )
    block.notes.append("no column numbers the runs, so repeated rows are taken as runs")
    return down.having(places)


def _are_copies(block: Block, down: Axis, across: Axis, rows: list[int]) -> bool:
    return not any(splits(rows, [block.columns[c][row] for row in down.members]) for c in across.members)


def _is_label(part: Part, cells: list[int], rows: list[int], has_runs: bool) -> bool:
    """Whether a column of words or facts stands for something that was varied on purpose."""
    if not splits(cells, part.labels):
        return False
    distinct = len(set(part.labels))
    if len(set(rows)) == len(rows):
        return _is_crossed(part, cells, least=2)
    if distinct == len(rows) and len(set(cells)) > 1 and not has_runs:
        return False  # An identifier, a time or a solution.
    # The evaluations that runs took go up and down. Checkpoints only go up.
    outcome = is_among(part.name, EFFORT) and not has_runs and not _rises(part, cells)
    return splits(rows, part.labels) and not (outcome and not _is_crossed(part, cells, least=1))


def _rises(part: Part, cells: list[int]) -> bool:
    steps = pd.to_numeric(pd.Series(part.labels), errors="coerce").groupby(cells).diff()
    return bool((steps < 0).sum() < 0.1 * (steps > 0).sum())


def _are_labels(part: Part, cells: list[int], rows: list[int], has_runs: bool) -> bool:
    """The same for a column of numbers. Results differ from run to run too, but not by design."""
    whole, repeats = all(map(is_whole, part.labels[:200])), len(rows) - len(set(rows))
    if (measure(part.name) and not (whole and repeats)) or not splits(cells, part.labels):
        return False
    if not repeats:
        return len(set(cells)) > 1 and _is_crossed(part, cells, least=2)
    if (whole or len(set(cells)) > 1) and _is_crossed(part, cells, least=1):
        return True
    # Where runs are numbered, or few rows repeat, nothing but a label explains the repeats.
    return whole and (has_runs == (2 * repeats >= len(rows))) and not measure(part.name) and splits(rows, part.labels)


def _is_crossed(part: Part, cells: list[int], least: int) -> bool:
    """Whether every cell has the same labels, equally often and at least so many times."""
    levels = len(set(part.labels))
    if levels * len(set(cells)) * least > len(cells):
        return False
    counts = Counter(zip(cells, part.labels, strict=True))
    return len(counts) == levels * len(set(cells)) and len(set(counts.values())) == 1


def _numbered_problems(block: Block, down: Axis, across: Axis, places: Part) -> Axis:
    if not (has(A, across) or across.of(R) or across.of(Role.ACCURACY) or "mean" in across.labels(Role.STATISTIC)):
        raise ask(
            block.name,
            "no column labels the rows.",
            ("--run-column row", "if they are runs on one problem"),
            ("--problem-column row", "if they are problems"),
        )
    if block.grid.index:
        return down.having(Part("row", [block.grid.index[row] for row in down.members], P))
    block.notes.append("no column labels the rows, so each is taken as a problem (else give --run-column row)")
    return down.having(replace(places, role=P))


def _with_qualifiers(down: Axis, across: Axis) -> Axis:
    """A dimension, a number of objectives or a suite is part of the problem, and a seed of the run, if needed."""
    for part in down.of(None):
        suggested = role_of(part.name) if part.fact else None
        sized = is_among(part.name, DIMENSION | OBJECTIVES) or all(map(size_in, part.labels[:50]))
        role = P if sized else suggested and suggested[0]
        if role not in (P, R) or any(own.given for own in down.of(role)):
            continue
        known = [own for own in down.parts if own.role and (role is R or own.role is not R)]
        instances = bare_key(part.name) in ("instance", "inst", "iid") and all(map(is_whole, set(part.labels)))
        # Numbered instances may be meant as runs.
        if splits(down.groups(known), part.labels) and not (instances and not has(R, down, across)):
            down = down.without(part).having(
                replace(part, role=role, labels=qualified(part) if role is P else part.labels)
            )
    return down


def _is_serial(part: Part) -> bool:
    named = is_among(part.name, SERIAL) or part.name == "column1" or (part.fact and part.labels[0] in ("0", "1"))
    unique = named and not is_among(part.name, EFFORT) and len(set(part.labels)) == len(part.labels)
    return unique and all(map(is_whole, part.labels))


def _titles(down: Axis, role: Role) -> list[str]:
    return [part.name for part in down.of(role) if part.name != SIZE]


def _what_is(block: Block, down: Axis, across: Axis, part: Part, options: Options) -> Question:
    name, labels = part.name, list(dict.fromkeys(part.labels))
    numeric = all(label[:1].isdigit() for label in labels)
    beside = " --across algorithm" * (
        len(set(across.labels(A))) > 1 and (numeric or (has(P, down) and name != "section"))
    )
    measured = ("accuracy-column", "accuracies") if numeric else ("metric-column", "the names of quantities")
    what = "the headings" if name == "section" else f"the column {name!r}"
    return ask(
        block.name,
        f"rows are told apart by {what} ({listed(labels, 4)}), whose role is not known.",
        (flag("problem-column", *_titles(down, P), name), "if it is part of the problem"),
        (flag("algorithm-column", *_titles(down, A), name) + beside, "if it names the algorithm, or a setting"),
        (flag("run-column", *_titles(down, R), name), "if it tells runs apart"),
        (flag(measured[0], name), f"if it holds {measured[1]}"),
        (flag("only", *options.only, f"{name}={labels[-1]}"), "to use only those rows"),
    )
