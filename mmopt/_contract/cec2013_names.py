"""The names of CEC 2013's problems, and the numbers in them.

It lies below the suite because authors' programs ask for a problem by its number, outside a study too.
"""

import re


def cec2013_name(number: int, instance: int = 0) -> str:
    return f"cec2013-{number}-i{instance}" if instance else f"cec2013-{number}"


def cec2013_numbers(name: str) -> tuple[int, int] | None:
    """The problem's number and its instance, or None for a name of another form. The problem need not exist."""
    match = re.fullmatch(r"cec2013-(\d+)(?:-i(\d+))?", name)
    if match is None:
        return None
    return int(match[1]), int(match[2] or 0)
