"""Searches that take turns. Each is a thread, but only one runs at a time, and in a fixed order.

A search runs until it needs values. Its points go to the pool, and the next search has its turn meanwhile. So the
searches need no locks, and the answer does not depend on which worker is quickest.
"""

import contextlib
import contextvars
import queue
import threading
from collections import deque
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from mmopt._functions import Function
from mmopt._solving.derivatives import is_paired
from mmopt._solving.request import Request
from mmopt._solving.stopping import TIME_IS_UP, Clock, Stop
from mmopt._solving.workers.pools import USUAL_SIZE, Mapped, Processes
from mmopt._solving.workers.signals import uninterrupted
from mmopt._solving.workers.task import DERIVATIVE, VALUE, Task
from mmopt._types import Floats

_NOTHING = -1  # In place of a task.
# Each search loses its last climb. So there is one a worker, or two, only if each can afford this many gradients.
_GRADIENTS_FOR_ONE, _GRADIENTS_FOR_TWO = 50, 120


@contextlib.contextmanager
def opened(request: Request, clock: Clock, budget: int, dimension: int) -> Iterator["Turns"]:
    args = request.args if isinstance(request.args, tuple) else (request.args,)
    tasks = [Task(request.f, args, request.vectorized, is_paired(request.jac)), Task(request.jac, args, False, False)]
    pool = (Mapped if callable(request.workers) else Processes)(request.workers, tasks, clock)
    # Small pools all give one answer, unless time is short: then few searches should get far.
    size = max(pool.size, USUAL_SIZE) if request.time_limit is None else pool.size
    gradients = budget // (dimension + 1)
    searches = max(1, min(size, gradients // _GRADIENTS_FOR_ONE), min(2 * size, gradients // _GRADIENTS_FOR_TWO))
    try:
        pool.start()
        yield Turns(pool, clock, searches)
    finally:
        pool.close()


class _Player(threading.Thread):
    def __init__(self, work: Callable[[], None]) -> None:
        super().__init__(daemon=True)
        self._work, self._variables = work, contextvars.copy_context()  # NumPy's error state is among them.
        # Unlike an event or a semaphore, these queues are left sound by a Ctrl-C at any moment.
        self._answers, self._waits = queue.SimpleQueue[list[Any]](), queue.SimpleQueue[None]()
        self.wish: tuple[int, Floats] = _NOTHING, np.empty((0, 0))
        self._error: BaseException | None = None
        self.has_ended = self._is_dismissed = False
        self.start()

    @property
    def cost(self) -> int:
        """The evaluations that it wishes for."""
        return len(self.wish[1]) * (self.wish[0] == VALUE)

    def run(self) -> None:
        try:
            self._await_turn()
            self._variables.run(self._work)
        except BaseException as error:
            self._error = error
        finally:
            self.has_ended = True
            self._waits.put(None)

    def ask(self, task: int, rows: Floats) -> list[Any]:
        """In its own thread."""
        self.wish = task, rows
        self._waits.put(None)
        return self._await_turn()

    def play(self, answers: list[Any]) -> None:
        """Grant its wish, and let it run until it asks again, or ends."""
        self._answers.put(answers)
        self._waits.get()
        if self._error:
            raise self._error

    def dismiss(self) -> None:
        self._is_dismissed = True
        self._answers.put([])
        self.join()

    def _await_turn(self) -> list[Any]:
        answers = [] if self._is_dismissed else self._answers.get()
        if self._is_dismissed:
            raise Stop
        return answers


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
        self._answers = deque(self._fetch(VALUE, rows))
        values, count = np.full(len(rows), np.nan), len(self._answers)
        values[:count] = function(rows[:count])
        return values

    def next_answer(self, _: Floats) -> Any:
        return self._answers.popleft()

    def derivative(self, x: Floats) -> Any:
        return self._fetch(DERIVATIVE, x[None])[0]

    def pass_turn(self) -> None:
        self._fetch(_NOTHING, np.empty((0, 0)))

    def play(self, works: list[Callable[[], None]], take_stock: Callable[[], int]) -> None:
        """Run these in turns, until each has ended or wants more evaluations than are left.

        `take_stock` is called before each round, and gives the evaluations that they have not yet received.
        """
        try:
            with uninterrupted():
                for work in works:
                    self._players.append(_Player(work))
            due: dict[_Player, Iterator[Any]] = {player: iter(()) for player in self._players}
            idle_rounds = 0
            while due and idle_rounds < 2:  # Those who only pass are waiting for one that has dropped out.
                left, idle_rounds = take_stock() - sum(player.cost for player in due), idle_rounds + 1
                for player, answers in list(due.items()):
                    player.play(self._received(answers, player.wish[1]))
                    if player.has_ended or player.cost > left:
                        del due[player]
                    elif player.wish[0] == _NOTHING:
                        due[player] = iter(())
                    else:
                        due[player], left, idle_rounds = self._submit(*player.wish), left - player.cost, 0
            take_stock()
        finally:
            for player in self._players:
                player.dismiss()
            self._players = []

    def _fetch(self, task: int, rows: Floats) -> list[Any]:
        player = threading.current_thread()
        if isinstance(player, _Player) and player in self._players:
            return player.ask(task, rows.copy())
        return self._received(self._submit(task, rows), rows)

    def _submit(self, task: int, rows: Floats) -> Iterator[Any]:
        self._clock.check()
        return iter(()) if self._clock.points and self._clock.is_up() else self._pool.submit(task, list(rows.copy()))

    def _received(self, coming: Iterator[Any], rows: Floats) -> list[Any]:
        answers = list(coming)
        if len(answers) < len(rows) and not self._clock.is_sampling:
            raise Stop(TIME_IS_UP)
        return answers
