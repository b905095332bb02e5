"""Several surveys that fill one atlas."""

import functools
from collections.abc import Callable

import numpy as np

from mmopt._climbs.ends import CUT, KNOWN, End
from mmopt._objective import sum_up_in
from mmopt._solving.workers.turns import Turns
from mmopt._survey.survey import Survey
from mmopt._types import Floats, Rng

_CLOSE = 1e-3
Recruit = Callable[[Rng, tuple[Floats, Floats], Callable[[], None]], Survey]


def explore_together(
    chief: Survey,
    starts: Floats,
    recruit: Recruit,
    explore: Callable[[Survey, Floats], None],
    turns: Turns,
    on_progress: Callable[[int], None],
) -> None:
    """Share out the chief's sample and the starts, and spend its budget. It sums up what the others have done."""
    count, (x, f), atlas = turns.searches, chief.sample, chief.atlas
    spent, searches = chief.objective.evaluations, chief.searches
    dated, changes = atlas.facts["found_at"].copy(), list[bool]()

    def sum_up() -> None:
        nonlocal dated
        sum_up_in(chief.objective, spent, [survey.objective for survey in crew])
        chief.searches = searches + sum(survey.searches for survey in crew)
        # A survey dates its finds by its own count.
        found_at = atlas.facts["found_at"]
        found_at[np.append(found_at[: len(dated)] != dated, np.ones(len(found_at) - len(dated), bool))] = (
            chief.objective.evaluations
        )
        dated = found_at.copy()

    def take_stock() -> int:
        sum_up()
        on_progress(chief.objective.evaluations)
        if changes:
            changes.clear()
            chief.on_change()
        return chief.objective.remaining

    crew = [
        recruit(rng, (x[k::count], f[k::count]), lambda: changes.append(True))
        for k, rng in enumerate(chief.terrain.rng.spawn(count))
    ]
    checking: dict[Survey, Floats] = {}
    for survey in crew:
        _check_one_at_a_time(survey, checking, turns)
    try:
        turns.play([functools.partial(explore, survey, starts[k::count]) for k, survey in enumerate(crew)], take_stock)
    finally:
        sum_up()


def _check_one_at_a_time(survey: Survey, checking: dict[Survey, Floats], turns: Turns) -> None:
    """A survey waits while another enters an end close to its own, since the check may be long and one will do."""
    enter = survey.enter

    def enter_in_turn(end: End, *, independent: bool = True) -> int | None:
        if survey in checking or end.outcome in (CUT, KNOWN):
            return enter(end, independent=independent)
        while checking and survey.terrain.distances(np.array(list(checking.values())), end.x).min() < _CLOSE:
            turns.pass_turn()
        checking[survey] = end.x
        try:
            return enter(end, independent=independent)
        finally:
            del checking[survey]

    survey.enter = enter_in_turn  # type: ignore[method-assign]
