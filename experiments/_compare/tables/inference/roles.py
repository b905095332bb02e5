"""Settling which factors name the algorithms and which the problems, where the headers do not say."""

from mmopt.experiments._compare.tables.inference.repeats import only_fall
from mmopt.experiments._compare.tables.labels import are_numbered_series, as_measures, shape
from mmopt.experiments._compare.tables.layout.edits import OPPOSITE, yield_to_header
from mmopt.experiments._compare.tables.layout.table import IN_LABELS, Axis, Factor, Table, quoted, splits
from mmopt.experiments._compare.tables.numbers import is_counting, is_number, is_whole
from mmopt.experiments._compare.tables.options import Choice, Question, flag
from mmopt.experiments._compare.tables.vocabulary import (
    ACCURACY,
    ALGORITHM,
    CHECKPOINT,
    METRIC,
    PROBLEM,
    RUN,
    Role,
    may_number_runs,
    ranked_role,
    role_of_names,
)

_PLURALS = {
    ALGORITHM: "algorithms or their settings",
    PROBLEM: "problems or their dimensions",
    RUN: "runs",
    METRIC: "quantities",
    ACCURACY: "accuracies",
    CHECKPOINT: "checkpoints",
}


def assign_roles(table: Table) -> None:
    """Options count first, then the headers' words, then well-known names, and last what is left over."""
    down = table.down
    names = table.across.of(None)
    # Of "Function" and "Suite", or "run" and "seed", the second counts only if it turns out to be needed.
    for role in (ALGORITHM, PROBLEM, RUN):
        guessed = [factor for factor in down.of(role) if not factor.given and ranked_role(factor.name)]
        guessed.sort(key=lambda factor: (not all(factor.labels), ranked_role(factor.name)))
        spare = guessed if table.grid.exact and table.has(role) else guessed[1:]
        for factor in spare:
            factor.role, factor.metadata = None, True
    yield_to_header(table)
    in_header = [role_of_names(name.labels) for name in names]
    for factor in _free(down):
        known = role_of_names(factor.labels)
        if known and not table.has(known) and known not in in_header:
            factor.role = known
    if len(names) == 1 and names[0].varies:
        _check_corner(table, names[0])
    for name in sorted(names, key=lambda factor: role_of_names(factor.labels) is None):
        name.role = _role_across(table, name)
        if name.role is METRIC:
            name.split(as_measures(name.labels))
    _assign_first_labels(table)
    for factor in down.of(None):
        names_problems = factor.name == "section" and all(factor.labels) and role_of_names(factor.labels) is PROBLEM
        if names_problems and not table.has(PROBLEM):
            factor.role = PROBLEM


def _free(down: Axis) -> list[Factor]:
    """Labels that might name anything."""
    unknown = [factor for factor in down.of(None) if not factor.metadata and factor.name != "section"]
    return [factor for factor in unknown if (factor.varies or factor is down.factors[0]) and all(factor.labels)]


def _check_corner(table: Table, name: Factor) -> None:
    """The word in a table's corner may head the first column, or the first row."""
    named = [factor for role in OPPOSITE for factor in table.factors(role) if factor.name != IN_LABELS]
    if len(named) != 1 or named[0].axis.across or named[0].given or not named[0].varies:
        return
    factor = named[0]
    assert factor.role
    role, other = factor.role, OPPOSITE[factor.role]
    below = role_of_names(factor.labels)
    beside = role_of_names(name.labels)
    if below is role or beside is other:
        return
    if below is other and (beside is role or role is ALGORITHM):
        table.notes.append(f"took {factor.name!r} for the name of the header's row, since {other}s stand below it")
        factor.role = other
    elif beside is role or (role is ALGORITHM and set(map(shape, factor.labels)) == {"p0"}):
        raise _what_is_across(table, name, [ALGORITHM, PROBLEM])


def _role_across(table: Table, name: Factor) -> Role:
    across = table.across
    labels = name.distinct
    known = role_of_names(name.labels)
    missing = [role for role in OPPOSITE if not table.has(role)]
    if len(across.members) == 1 and ALGORITHM not in missing:
        return PROBLEM if known in missing else METRIC
    if all(map(is_number, labels)) and only_fall(table.numbers(across, across.members[:200], 20)):
        raise _what_is_across(table, name, [CHECKPOINT, RUN, *missing])
    if len(labels) > 1 and all(map(is_whole, labels)) and not (table.grid.header_rows and missing):
        return _role_of_numbers(table, name, missing)
    if are_numbered_series(labels) and missing != [PROBLEM]:
        raise _what_is_across(table, name, [RUN, ACCURACY, ALGORITHM, PROBLEM, METRIC])
    if known and known in missing:
        return known
    named_across = across.titles(ALGORITHM) or across.titles(PROBLEM)
    if len(across.of(None)) > 1 or (not missing and (known or named_across)):
        raise _what_is_across(table, name, [ALGORITHM, PROBLEM, METRIC, RUN])
    if not missing:
        return METRIC
    # mealpy writes a file for each algorithm, with a row for each run and a column for each problem.
    return PROBLEM if PROBLEM in missing and table.grid.stem.endswith("_best_fit") else missing[0]


def _role_of_numbers(table: Table, name: Factor, missing: list[Role]) -> Role:
    counting = is_counting([label.removesuffix(".0").lstrip("0") or "0" for label in name.distinct])
    if counting and not missing and not table.down.titles(RUN):
        return RUN
    if missing == [PROBLEM] and (table.has(RUN) or not counting):
        return PROBLEM
    roles = [RUN, PROBLEM] if counting else [PROBLEM, RUN]
    raise _what_is_across(table, name, [*roles, ALGORITHM, CHECKPOINT])


def _assign_first_labels(table: Table) -> None:
    """The first column of labels is what the header leaves: the problem, or else the algorithm."""
    down = table.down
    free, known = _free(down), down.known()
    role = ALGORITHM if table.across.titles(PROBLEM) else PROBLEM
    if not free or table.has(role) or down.titles(OPPOSITE[role]):
        return
    first = next((factor for factor in free if len(set(down.groups([*known, factor]))) == len(down.members)), free[0])
    if len(free) > 1 and first is free[0] and splits(down.groups([*known, first]), free[1].labels):
        one, two = free[0].name, free[1].name
        raise table.ask(
            f"what do the columns {one!r} and {two!r} name?",
            (flag("algorithm-column", one) | flag("problem-column", two), "if the first names algorithms"),
            (flag("algorithm-column", two) | flag("problem-column", one), "if the second does"),
            (flag(f"{role}-column", one, two), f"if both name the {role}"),
            (flag(f"{role}-column", one) | flag("metric-column", two), "if the second names quantities"),
        )
    first.role = role


def _what_is_across(table: Table, name: Factor, roles: list[Role]) -> Question:
    """--across takes a role for each level of names, so the other levels get what `name` leaves them."""
    levels = table.across.names()
    choices: list[Choice] = []
    for role in roles:
        several = role is ALGORITHM and len(table.across.of(None)) > 1
        others = [PROBLEM, METRIC, ALGORITHM, RUN] if several else [ALGORITHM]
        for other in others:
            given = [role if level is name else level.role or other for level in levels]
            runs = [level for level, own in zip(levels, given, strict=True) if own is RUN]
            if all(may_number_runs(level.distinct) for level in runs):
                case = ", and then ".join(_PLURALS[own] for own in given)
                choices.append((flag("across", *given), f"if they are {case}"))
    shown = ", and then ".join(quoted(level.labels, 4) for level in levels)
    return table.ask(f"what are {shown} in the header?", *choices)
