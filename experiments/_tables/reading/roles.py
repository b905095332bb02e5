"""Settling which parts name the algorithms and which the problems, where the headers do not say."""

from dataclasses import replace

from mmopt.experiments._io.messages import listed
from mmopt.experiments._tables.files.layout import Block
from mmopt.experiments._tables.labels import are_numbered_steps, as_measures, shape
from mmopt.experiments._tables.numbers import is_whole
from mmopt.experiments._tables.reading.options import Question, ask, flag
from mmopt.experiments._tables.reading.parts import HEADER, SIZE, Axis, Part, has, parts_of, splits
from mmopt.experiments._tables.words import Role, likeness, role_of

A, P, R = Role.ALGORITHM, Role.PROBLEM, Role.RUN
_OTHER = {A: P, P: A}
_PLURALS = {
    A: "algorithms or their settings",
    P: "problems or their dimensions",
    R: "runs",
    Role.METRIC: "quantities",
    Role.ACCURACY: "accuracies",
}


def orient(block: Block, down: Axis, across: Axis) -> tuple[Axis, Axis]:
    """Options count first, then the headers' words, then well-known names, and last what is left over."""
    down = _yielded(_first_of_each_role(down), across)
    names = across.of(None)
    for part in _free(down):
        like = likeness(part.labels)
        if like and not has(like, down, across) and like not in [likeness(name.labels) for name in names]:
            down = down.cast(part, like)
    if len(names) == 1 and names[0].varies:
        down = _checked_corner(block, down, across, names[0])
    for name in sorted(names, key=lambda part: likeness(part.labels) is None):
        role = _role_across(block, down, across, name)
        if role is Role.METRIC:
            across = across.without(name).having(*parts_of(HEADER, as_measures(list(name.labels))))
        else:
            across = across.cast(name, role)
    return _with_first_labels(block, down, across), across


def _free(axis: Axis) -> list[Part]:
    """Labels that might name anything."""
    return [
        part
        for k, part in enumerate(axis.parts)
        if not (part.role or part.fact or part.name == "section") and (part.varies or not k) and all(part.labels)
    ]


def _first_of_each_role(down: Axis) -> Axis:
    """Of "Function" and "Suite", or "run" and "seed", the second counts only if it turns out to be needed."""
    for role in (A, P, R):
        guessed = [part for part in down.of(role) if not part.given and role_of(part.name)]
        guessed.sort(key=lambda part: (not all(part.labels), role_of(part.name)))
        for part in guessed[1:]:
            down = down.swap(part, replace(part, role=None, fact=True))
    return down


def _yielded(down: Axis, across: Axis) -> Axis:
    """If an option puts the problems across, a corner that says "Problem" speaks of them."""
    for role, other in _OTHER.items():
        given = [part for part in across.of(role) if part.given and not all(map(is_whole, part.labels))]
        for part in [part for part in down.of(role) if given and not part.given and part.name != SIZE]:
            if not has(other, down, across) and (
                likeness(part.labels) is not role or likeness(given[0].labels) is role
            ):
                down = down.cast(part, other)
    return down


def _checked_corner(block: Block, down: Axis, across: Axis, name: Part) -> Axis:
    """The word in a table's corner may head the first column, or the first row."""
    named = [part for part in down.parts if part.role in (A, P) and part.name != SIZE]
    if len(named) != 1 or named[0].given or has(A, across) or has(P, across) or not named[0].varies:
        return down
    part, below, beside = named[0], likeness(named[0].labels), likeness(name.labels)
    other = P if part.role is A else A
    if below is part.role or beside is other:
        return down
    if below is other and (beside is part.role or part.role is A):
        block.notes.append(f"took {part.name!r} for the name of the header's row, since {other}s stand below it")
        return down.cast(part, other)
    if beside is part.role or (part.role is A and set(map(shape, part.labels)) == {"p0"}):
        raise _which_way(block, across, name, [A, P])
    return down


def _role_across(block: Block, down: Axis, across: Axis, name: Part) -> Role:
    labels, like = list(dict.fromkeys(name.labels)), likeness(name.labels)
    missing = [role for role in (A, P) if not has(role, down, across)]
    if len(across.members) == 1 and A not in missing:
        return P if like is P and P in missing else Role.METRIC
    if labels[1:] and all(map(is_whole, labels)) and not (block.grid.header_rows and missing):
        numbers = [int(float(label)) for label in labels]
        counting = numbers in (list(range(k, k + len(numbers))) for k in (0, 1))
        if counting and not missing and not has(R, down):
            return R
        if missing == [P] and (has(R, down, across) or not counting):
            return P
        raise _which_way(block, across, name, [R, P, A])
    if are_numbered_steps(labels) and missing != [P]:
        raise _which_way(block, across, name, [R, Role.ACCURACY, A, P, Role.METRIC])
    if like and like in missing:
        return like
    if across.of(None)[1:] or (not missing and (like or has(A, across) or has(P, across))):
        raise _which_way(block, across, name, [A, P, Role.METRIC, R])
    if not missing:
        return Role.METRIC
    # mealpy writes a file for each algorithm, with a row for each run and a column for each problem.
    return P if P in missing and block.stem.endswith("_best_fit") else missing[0]


def _with_first_labels(block: Block, down: Axis, across: Axis) -> Axis:
    """The first column of labels is what the header leaves: the problem, or else the algorithm."""
    free, known = _free(down), [part for part in down.parts if part.role]
    role = A if has(P, across) else P
    if not free or has(role, down, across) or has(_OTHER[role], down):
        return down
    first = next((part for part in free if len(set(down.groups([*known, part]))) == len(down.members)), free[0])
    if free[1:] and first is free[0] and splits(down.groups([*known, first]), free[1].labels):
        one, two = free[0].name, free[1].name
        raise ask(
            block.name,
            f"what do the columns {one!r} and {two!r} name?",
            (f"{flag('algorithm-column', one)} {flag('problem-column', two)}", "if the first names algorithms"),
            (f"{flag('algorithm-column', two)} {flag('problem-column', one)}", "if the second does"),
            (flag(f"{role}-column", one, two), f"if both name the {role}"),
            (f"{flag(f'{role}-column', one)} {flag('metric-column', two)}", "if the second names quantities"),
        )
    return down.cast(first, role)


def _which_way(block: Block, across: Axis, name: Part, roles: list[Role]) -> Question:
    """--across takes a role for each row of names, so the other rows get what `name` leaves them."""
    rows = across.names()
    shown = [listed([repr(label) for label in dict.fromkeys(part.labels)], 4) for part in rows]
    choices = []
    for role in roles:
        for other in ([P, Role.METRIC, A, R] if role is A else [A])[: 4 if across.of(None)[1:] else 1]:
            cast = [role if part is name else part.role or other for part in rows]
            case = f"if they are {', and then '.join(_PLURALS[own] for own in cast)}"
            choices.append((flag("across", *cast), case))
    return ask(block.name, f"what are {', and then '.join(shown)} in the header?", *choices)
