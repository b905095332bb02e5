"""Timing a search. It adds Numba's pauses to the clock, whose own module must not import Numba."""

from collections.abc import Callable
from typing import Any, TypeVar

from numba.core import event

from mmopt._runtime.parallel import clock

Answer = TypeVar("Answer")


class _CompilingIsOffTheClock(event.Listener):
    """Numba holds its compiler lock while any code compiles or loads."""

    def on_start(self, _: Any) -> None:
        clock.pause()

    def on_end(self, _: Any) -> None:
        clock.resume()


event.register("numba:compiler_lock", _CompilingIsOffTheClock())


def measured(call: Callable[[], Answer]) -> tuple[Answer, clock.Times]:
    """What the call returns, and the time that it took without compiling and importing."""
    with clock.imports_off_the_clock():
        start = clock.now()
        answer = call()
        return answer, clock.now().since(start)
