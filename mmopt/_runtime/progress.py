"""A progress bar on standard error, or in a notebook's cell."""

import contextlib
import datetime
import time
from collections.abc import Callable, Iterator
from typing import Any

_WIDTH = 20
_REDRAW_SECONDS = 0.2


class ProgressBar:
    """One line with a title, a bar, the time so far and a note. It is drawn only when `update` is called.

    Attributes:
        is_live: Whether the line can be redrawn. In a log it cannot, and only its last state is written.
    """

    def __init__(self, total: int) -> None:
        from rich.console import Console  # Importing rich takes longer than a small `minimize`.

        self._total, self._console = total, Console(stderr=True)
        self.is_live = self._console.is_jupyter or self._console.is_terminal
        self._began = time.monotonic()
        self._in_notebook: Any = None  # IPython's handle to the output.
        self._on_terminal: Any = None  # Rich's Progress.

    def update(self, completed: int, title: str, note: str = "") -> None:
        if self._console.is_jupyter:
            self._update_notebook(completed, title, note)
        else:
            self._update_terminal(completed, title, note)

    def close(self) -> None:
        if self._on_terminal:
            self._on_terminal.stop()

    def _update_terminal(self, completed: int, title: str, note: str) -> None:
        from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn
        from rich.table import Column

        if self._on_terminal is None:
            notes = TextColumn("{task.fields[note]}", markup=False, table_column=Column(overflow="fold"))
            columns = TextColumn("{task.description}"), BarColumn(_WIDTH), TimeElapsedColumn(), notes
            self._on_terminal = Progress(*columns, console=self._console, redirect_stdout=False, auto_refresh=False)
            self._on_terminal.add_task(title, total=self._total, note=note)
            self._on_terminal.start()
        [task] = self._on_terminal.task_ids
        self._on_terminal.update(task, completed=completed, description=title, note=note, refresh=True)

    def _update_notebook(self, completed: int, title: str, note: str) -> None:
        """Rich's own bar needs ipywidgets there, but any notebook can replace an output."""
        from IPython.display import display

        filled = _WIDTH * completed // max(self._total, 1)
        elapsed = datetime.timedelta(seconds=int(time.monotonic() - self._began))
        output = {"text/plain": f"{title} {'█' * filled}{'░' * (_WIDTH - filled)} {elapsed} {note}".rstrip()}
        if self._in_notebook is None:
            self._in_notebook = display(output, raw=True, display_id=True)
        else:
            self._in_notebook.update(output, raw=True)


@contextlib.contextmanager
def evaluation_bar(budget: int, enabled: bool) -> Iterator[Callable[[int], None]]:
    """Gives a function that shows how many evaluations of the budget are spent. It may be called very often."""
    if not enabled:
        yield lambda _: None
        return
    bar, spent, drawn_at = ProgressBar(budget), 0, 0.0

    def draw() -> None:
        nonlocal drawn_at
        drawn_at = time.monotonic()
        bar.update(spent, f"Evaluations {spent}/{budget}")

    def show(evaluations: int) -> None:
        nonlocal spent
        spent = evaluations
        if time.monotonic() - drawn_at > _REDRAW_SECONDS:
            draw()

    with contextlib.closing(bar):
        draw()
        yield show
        spent = budget
        draw()
