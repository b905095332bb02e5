"""Settling which factors name the algorithms and which the problems, where the headers do not say."""

from dataclasses import replace

from mmopt.experiments._compare.tables.detection.blocks import Block
from mmopt.experiments._compare.tables.detection.headers import is_counting
from mmopt.experiments._compare.tables.inference.axes import HEADER, IN_LABELS, Axis, Factor, factors_of, has, splits
from mmopt.experiments._compare.tables.inference.unlabelled import fall_across
from mmopt.experiments._compare.tables.labels import are_numbered_series, as_measures, shape
from mmopt.experiments._compare.tables.numbers import is_number, is_whole
from mmopt.experiments._compare.tables.options import Choice, Question, flag
from mmopt.experiments._compare.tables.vocabulary import Role, ranked_role, role_of_names
from mmopt.experiments._messages import listed

ALGORITHM, PROBLEM, RUN = Role.ALGORITHM, Role.PROBLEM, Role.RUN
_OTHER = {ALGORITHM: PROBLEM, PROBLEM: ALGORITHM}
_PLURALS = {
    ALGORITHM: "algorithms or their settings",
    PROBLEM: "problems or their dimensions",
    RUN: "runs",
    Role.METRIC: "quantities",
    Role.ACCURACY: "accuracies",
    Role.CHECKPOINT: "checkpoints",
}


def assign_roles(block: Block, down: Axis, across: Axis) -> tuple[Axis, Axis]:
    """Options count first, then the headers' words, then well-known names, and last what is left over."""
    down = _with_known_names(_yielding_to_options(_first_of_each_role(down), across), across)
    names = across.of(None)
    if len(names) == 1 and names[0].varies:
        down = _with_corner_checked(block, down, across, names[0])
    for name in sorted(names, key=lambda factor: role_of_names(factor.labels) is None):
        role = _role_across(block, down, across, name)
        if role is Role.METRIC:
            across = across.without(name).having(*factors_of(HEADER, as_measures(list(name.labels))))
        else:
            across = across.with_role(name, role)
    return _with_problems_in_headings(_with_first_labels(block, down, across), across), across


def _with_problems_in_headings(down: Axis, across: Axis) -> Axis:
    for factor in [] if has(PROBLEM, down, across) else down.of(None):
        if factor.name == "section" and all(factor.labels) and role_of_names(factor.labels) is PROBLEM:
            return down.with_role(factor, PROBLEM)
    return down


def _free(axis: Axis) -> list[Factor]:
    """Labels that might name anything."""
    return [
        factor
        for k, factor in enumerate(axis.factors)
        if not (factor.role or factor.metadata or factor.name == "section")
        and (factor.varies or not k)
        and all(factor.labels)
    ]


def _first_of_each_role(down: Axis) -> Axis:
    """Of "Function" and "Suite", or "run" and "seed", the second counts only if it turns out to be needed."""
    for role in (ALGORITHM, PROBLEM, RUN):
        guessed = [factor for factor in down.of(role) if not factor.given and ranked_role(factor.name)]
        guessed.sort(key=lambda factor: (not all(factor.labels), ranked_role(factor.name)))
        for factor in guessed[1:]:
            down = down.swap(factor, replace(factor, role=None, metadata=True))
    return down


def _yielding_to_options(down: Axis, across: Axis) -> Axis:
    """If an option puts the problems across, a corner that says "Problem" speaks of them."""
    for role, other in _OTHER.items():
        given = [factor for factor in across.of(role) if factor.given and not all(map(is_whole, factor.labels))]
        for factor in down.of(role) if given else ():
            guessed = not factor.given and factor.name != IN_LABELS
            doubtful = role_of_names(factor.labels) is not role or role_of_names(given[0].labels) is role
            if guessed and doubtful and not has(other, down, across):
                down = down.with_role(factor, other)
    return down


def _with_known_names(down: Axis, across: Axis) -> Axis:
    in_header = [role_of_names(factor.labels) for factor in across.of(None)]
    for factor in _free(down):
        role = role_of_names(factor.labels)
        if role and not has(role, down, across) and role not in in_header:
            down = down.with_role(factor, role)
    return down


def _with_corner_checked(block: Block, down: Axis, across: Axis, name: Factor) -> Axis:
    """The word in a table's corner may head the first column, or the first row."""
    factor = _headed_by_corner(down, across)
    if factor is None or factor.role is None:
        return down
    role, other = factor.role, _OTHER[factor.role]
    below, beside = role_of_names(factor.labels), role_of_names(name.labels)
    if below is role or beside is other:
        return down
    if below is other and (beside is role or role is ALGORITHM):
        block.notes.append(f"took {factor.name!r} for the name of the header's row, since {other}s stand below it")
        return down.with_role(factor, other)
    if beside is role or (role is ALGORITHM and set(map(shape, factor.labels)) == {"p0"}):
        raise _what_is_across(block, across, name, [ALGORITHM, PROBLEM])
    return down


def _headed_by_corner(down: Axis, across: Axis) -> Factor | None:
    """The column that names algorithms or problems, if there is one alone and only its header says so."""
    named = [factor for factor in down.factors if factor.role in _OTHER and factor.name != IN_LABELS]
    if len(named) != 1 or has(ALGORITHM, across) or has(PROBLEM, across):
        return None
    return named[0] if named[0].varies and not named[0].given else None


def _role_across(block: Block, down: Axis, across: Axis, name: Factor) -> Role:
    labels = list(dict.fromkeys(name.labels))
    missing = [role for role in _OTHER if not has(role, down, across)]
    if len(across.members) == 1 and ALGORITHM not in missing:
        return PROBLEM if role_of_names(labels) in missing else Role.METRIC
    if all(map(is_number, labels)) and fall_across(block, down, across):
        raise _what_is_across(block, across, name, [Role.CHECKPOINT, RUN, *missing])
    if labels[1:] and all(map(is_whole, labels)) and not (block.grid.header_rows and missing):
        return _role_of_numbers(block, down, across, name, missing)
    if are_numbered_series(labels) and missing != [PROBLEM]:
        raise _what_is_across(block, across, name, [RUN, Role.ACCURACY, ALGORITHM, PROBLEM, Role.METRIC])
    return _role_of_words(block, across, name, missing)


def _role_of_numbers(block: Block, down: Axis, across: Axis, name: Factor, missing: list[Role]) -> Role:
    counting = is_counting([str(int(float(label))) for label in dict.fromkeys(name.labels)])
    if counting and not missing and not has(RUN, down):
        return RUN
    if missing == [PROBLEM] and (has(RUN, down, across) or not counting):
        return PROBLEM
    roles = [RUN, PROBLEM] if counting else [PROBLEM, RUN]
    raise _what_is_across(block, across, name, [*roles, ALGORITHM, Role.CHECKPOINT])


def _role_of_words(block: Block, across: Axis, name: Factor, missing: list[Role]) -> Role:
    known = role_of_names(name.labels)
    if known and known in missing:
        return known
    if across.of(None)[1:] or (not missing and (known or has(ALGORITHM, across) or has(PROBLEM, across))):
        raise _what_is_across(block, across, name, [ALGORITHM, PROBLEM, Role.METRIC, RUN])
    if not missing:
        return Role.METRIC
    # mealpy writes a file for each algorithm, with a row for each run and a column for each problem.
    return PROBLEM if PROBLEM in missing and block.grid.stem.endswith("_best_fit") else missing[0]


def _with_first_labels(block: Block, down: Axis, across: Axis) -> Axis:
    """The first column of labels is what the header leaves: the problem, or else the algorithm."""
    free, known = _free(down), down.known()
    role = ALGORITHM if has(PROBLEM, across) else PROBLEM
    if not free or has(role, down, across) or has(_OTHER[role], down):
        return down
    first = next((factor for factor in free if len(set(down.groups([*known, factor]))) == len(down.members)), free[0])
    if free[1:] and first is free[0] and splits(down.groups([*known, first]), free[1].labels):
        one, two = free[0].name, free[1].name
        raise Question(
            block.name,
            f"what do the columns {one!r} and {two!r} name?",
            (flag("algorithm-column", one) + flag("problem-column", two), "if the first names algorithms"),
            (flag("algorithm-column", two) + flag("problem-column", one), "if the second does"),
            (flag(f"{role}-column", one, two), f"if both name the {role}"),
            (flag(f"{role}-column", one) + flag("metric-column", two), "if the second names quantities"),
        )
    return down.with_role(first, role)


def _what_is_across(block: Block, across: Axis, name: Factor, roles: list[Role]) -> Question:
    """--across takes a role for each row of names, so the other rows get what `name` leaves them."""
    rows, several = across.names(), len(across.of(None)) > 1
    shown = [listed(list(map(repr, dict.fromkeys(factor.labels))), 4) for factor in rows]
    choices: list[Choice] = []
    for role in roles:
        others = [PROBLEM, Role.METRIC, ALGORITHM, RUN] if role is ALGORITHM else [ALGORITHM]
        for other in others if several else others[:1]:
            given = [role if factor is name else factor.role or other for factor in rows]
            choices.append(
                (flag("across", *given), f"if they are {', and then '.join(map(_PLURALS.__getitem__, given))}")
            )
    return Question(block.name, f"what are {', and then '.join(shown)} in the header?", *choices)
