"""Searches that take turns. Each is a thread, but only one runs at a time, and in a fixed order.

A search runs until it needs values, and waits. When all wait, their points go to the pool as one batch. So the
searches need no locks, and the answer does not depend on which worker is quickest.
"""

import contextlib
import contextvars
import threading
from collections import deque
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from mmopt._functions import Function
from mmopt._solving.derivatives import is_paired
from mmopt._solving.request import Request
from mmopt._solving.stopping import TIME_IS_UP, Clock, Stop
from mmopt._solving.workers.pools import Mapped, Processes
from mmopt._solving.workers.task import Task
from mmopt._types import Floats

_VALUE, _DERIVATIVE = 0, 1
_LEAST_SEARCHES, _SEARCHES_A_WORKER = 16, 2
_LEAST_GRADIENTS = 40  # What the budget must allow each search, since each loses its last climb.


@contextlib.contextmanager
def opened(request: Request, clock: Clock, budget: int, dimension: int) -> Iterator["Turns"]:
    args = request.args if isinstance(request.args, tuple) else (request.args,)
    tasks = [Task(request.f, args, request.vectorized, is_paired(request.jac)), Task(request.jac, args, False, False)]
    pool = (Mapped if callable(request.workers) else Processes)(request.workers, tasks, clock)
    affordable = max(1, budget // (_LEAST_GRADIENTS * (dimension + 1)))
    try:
        yield Turns(pool, clock, min(max(_LEAST_SEARCHES, _SEARCHES_A_WORKER * pool.size), affordable))
    finally:
        pool.close()


class _Player(threading.Thread):
    def __init__(self, work: Callable[[], None]) -> None:
        super().__init__(daemon=True)
        self._work, self._variables = work, contextvars.copy_context()  # NumPy's error state is among them.
        self._go, self._waits = threading.Semaphore(0), threading.Event()
        self.wish: tuple[int, Floats] | None = None
        self.answers: list[Any] | None = None
        self.error: BaseException | None = None
        self._is_dismissed = False
        self.start()

    def run(self) -> None:
        try:
            self._await_turn()
            self._variables.run(self._work)
        except BaseException as error:
            self.error = error
        finally:
            self.wish = None
            self._waits.set()

    def ask(self, task: int, rows: Floats) -> list[Any]:
        """In its own thread."""
        self.wish = task, rows
        self._waits.set()
        self._await_turn()
        assert self.answers is not None
        return self.answers

    def play(self) -> None:
        """Let it run until it asks again, or ends."""
        self._waits.clear()
        self._go.release()
        self._waits.wait()
        if self.error:
            raise self.error

    def dismiss(self) -> None:
        self._is_dismissed = True
        self._go.release()
        self.join()

    def _await_turn(self) -> None:
        if not self._is_dismissed:
            self._go.acquire()
        if self._is_dismissed:
            raise Stop


class Turns:
    """Stands in for the user's function and derivative. Outside `play`, a request is served at once.

    Attributes:
        searches: How many should take turns.
    """

    def __init__(self, pool: Processes | Mapped, clock: Clock, searches: int) -> None:
        self._pool, self._clock, self.searches = pool, clock, searches
        self._answers: deque[Any] = deque()
        self._players: list[_Player] = []

    def relay(self, function: Function, rows: Floats) -> Floats:
        """Fetch the answers for these rows. `function` then gets them from `next_answer`, and checks them as usual."""
        self._answers = deque(self._fetch(_VALUE, rows))
        values, count = np.full(len(rows), np.nan), len(self._answers)
        values[:count] = function(rows[:count])
        return values

    def next_answer(self, _: Floats) -> Any:
        return self._answers.popleft()

    def derivative(self, x: Floats) -> Any:
        return self._fetch(_DERIVATIVE, x[None])[0]

    def play(self, works: list[Callable[[], None]], take_stock: Callable[[], int]) -> None:
        """Run these in turns. `take_stock` is called before each batch, and gives the evaluations that are left."""
        try:
            for work in works:
                self._players.append(_Player(work))
            due = self._players
            while due:
                for player in due:
                    player.play()
                due = self._serve([player for player in due if player.wish], take_stock())
        finally:
            for player in self._players:
                player.dismiss()
            self._players = []

    def _serve(self, players: list[_Player], left: int) -> list[_Player]:
        """Those whose wishes fit in what is left."""
        served: list[_Player] = []
        for task in (_VALUE, _DERIVATIVE):
            wishes = {}
            for player in players:
                assert player.wish is not None
                if player.wish[0] == task and (cost := len(player.wish[1]) * (task == _VALUE)) <= left:
                    wishes[player], left = player.wish[1], left - cost
            answers = iter(self._evaluate(task, np.vstack(list(wishes.values()))) if wishes else ())
            for player, rows in wishes.items():
                player.answers = [next(answers) for _ in rows]
            served += wishes
        return served

    def _fetch(self, task: int, rows: Floats) -> list[Any]:
        player = threading.current_thread()
        if isinstance(player, _Player) and player in self._players:
            return player.ask(task, rows.copy())
        return self._evaluate(task, rows)

    def _evaluate(self, task: int, rows: Floats) -> list[Any]:
        clock, answers = self._clock, []
        clock.check()
        for answer in self._pool.answers(task, list(rows.copy())) if not (clock.points and clock.is_up()) else ():
            answers.append(answer)
            clock.points += task == _VALUE
        if len(answers) < len(rows) and not clock.is_sampling:
            raise Stop(TIME_IS_UP)
        return answers
