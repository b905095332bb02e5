"""Wording messages, and putting them on standard error."""

import sys

from mmopt._output.streams import write


def say(message: str) -> None:
    write(sys.stderr, f"{message}\n")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def listed(names: list[str], most: int = 8) -> str:
    """'A', 'A and B', 'A, B and C', or the first few and how many more."""
    if len(names) > most:
        names = [*names[: most - 1], f"{len(names) - most + 1:,} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))
