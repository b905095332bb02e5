"""Several searches that fill one archive. Each has its own state, evaluator and random numbers."""

import contextlib
import functools
from collections.abc import Callable, Iterator

import numpy as np

from mmopt._search.local.records import KNOWN, UNFINISHED, LocalResult
from mmopt._search.state import Hooks, SearchState
from mmopt._solve.formulation import Formulation
from mmopt._solve.problem.evaluator import Evaluator
from mmopt._solve.workers.scheduler import Scheduler
from mmopt._types import Floats, Rng

SAME_CHECK = 1e-3  # Two results that are this close would be checked twice for nothing.

NewState = Callable[[Evaluator, Rng, tuple[Floats, Floats], Hooks], SearchState]


class ParallelSearches:
    """They share out the sample of the `main` state, and spend the rest of its evaluator's budget."""

    def __init__(
        self,
        main: SearchState,
        evaluator: Evaluator,
        formulation: Formulation,
        scheduler: Scheduler,
        new_state: NewState,
    ) -> None:
        self._main, self._spent_before = evaluator, evaluator.evaluations
        self._scheduler, self._distances = scheduler, formulation.distances
        self._being_checked: dict[int, Floats] = {}  # The point that each search is checking, if it is.
        self._search_has_ended = False
        count, (x, f) = scheduler.searches, main.sample
        self._evaluators = [formulation.evaluator(evaluator.remaining, evaluator.value_scale) for _ in range(count)]
        self._states = []
        for k, rng in enumerate(main.rng.spawn(count)):
            hooks = Hooks(
                self._note_search_ended, functools.partial(self._one_check_at_a_time, k), self._total_evaluations
            )
            self._states.append(new_state(self._evaluators[k], rng, (x[k::count], f[k::count]), hooks))

    def run(
        self,
        explore: Callable[[SearchState, Floats], None],
        starts: Floats,
        on_progress: Callable[[int], None],
        after_search: Callable[[], None],
    ) -> None:
        """Call `explore` with each state and its share of the starts.

        The other two functions are called in the calling thread, between rounds: `on_progress` with the evaluation
        count, and `after_search` if a local search has ended.
        """

        def before_round() -> int:
            self._main.merge(self._spent_before, self._evaluators)
            on_progress(self._main.evaluations)
            if self._search_has_ended:
                self._search_has_ended = False
                after_search()
            return self._main.remaining

        count = len(self._states)
        searches = [functools.partial(explore, state, starts[k::count]) for k, state in enumerate(self._states)]
        try:
            self._scheduler.run(searches, before_round)
        finally:
            self._main.merge(self._spent_before, self._evaluators)

    def _note_search_ended(self) -> None:
        self._search_has_ended = True

    def _total_evaluations(self) -> int:
        return self._spent_before + sum(evaluator.evaluations for evaluator in self._evaluators)

    @contextlib.contextmanager
    def _one_check_at_a_time(self, search: int, result: LocalResult) -> Iterator[None]:
        """A search waits while another checks a point close to its own, since a check may be long and one will do."""
        busy = self._being_checked
        if search in busy or result.outcome in (KNOWN, *UNFINISHED):
            yield
            return
        while busy and self._distances(np.array(list(busy.values())), result.x).min() < SAME_CHECK:
            self._scheduler.pass_turn()
        busy[search] = result.x
        try:
            yield
        finally:
            del busy[search]
