"""Wording messages, and putting them and the progress of slow loops on standard error."""

import sys
import time
from collections.abc import Iterator, Sequence
from typing import TypeVar

from mmopt._runtime.streams import write

_BAR_AFTER_SECONDS = 1
_QUIET_SECONDS = 5  # How long a log goes without a line of progress.
Item = TypeVar("Item")


def say(message: str) -> None:
    write(sys.stderr, f"{message}\n")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def listed(names: list[str], most: int = 8) -> str:
    """'A', 'A and B', 'A, B and C', or the first few and how many more."""
    if len(names) > most:
        names = [*names[: most - 1], f"{len(names) - most + 1:,} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def with_progress(items: Sequence[Item], doing: str, noun: str) -> Iterator[Item]:
    """Yield the items. A slow loop gets a bar on a terminal, and in a log lines such as "Drawing figure 3 of 9."."""
    # Loading Rich at the top would make `mmopt --help` take half as long again.
    from rich.console import Console
    from rich.progress import Progress

    console = Console(stderr=True)
    since = time.monotonic()
    if not console.is_terminal:
        for number, item in enumerate(items, 1):
            if time.monotonic() - since > _QUIET_SECONDS:
                say(f"{doing} {noun} {number:,} of {len(items):,}.")
                since = time.monotonic()
            yield item
        return
    bar = Progress(console=console, transient=True, redirect_stdout=False)
    task = bar.add_task(f"{doing} {noun}s", total=len(items))
    try:
        for item in items:
            if time.monotonic() - since > _BAR_AFTER_SECONDS:
                bar.start()
            yield item
            bar.advance(task)
    finally:
        if bar.live.is_started:
            bar.stop()
