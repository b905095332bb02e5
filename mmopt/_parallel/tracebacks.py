"""Showing an error with the lines of the user's own code, and without mmopt's."""

import traceback
from pathlib import Path
from types import FrameType

from mmopt._errors import ContractError, InputError
from mmopt._user_files import is_library_path

_MOST_FRAMES = 3  # The message of a ContractError says what went wrong, so the innermost lines are enough.


def describe(error: BaseException) -> str:
    """The error in words, followed by the user's lines that led to it."""
    if isinstance(error, InputError):
        return str(error) or repr(error)
    frames = [
        (frame, line)
        for frame, line in traceback.walk_tb(error.__traceback__)
        if not frame.f_code.co_filename.startswith("<frozen importlib")
    ]
    outside = [(frame, line) for frame, line in frames if not _is_framework(frame)]
    if isinstance(error, ContractError):
        # If the author calls a library that calls the objective, the author's line is the one to show.
        own = [(frame, line) for frame, line in outside if not is_library_path(Path(frame.f_code.co_filename))]
        heading, shown = [f"{error}\n"], (own or outside)[-_MOST_FRAMES:]
    else:
        heading, shown = traceback.format_exception_only(error), outside or frames
    return "".join([*heading, *traceback.StackSummary.extract(iter(shown)).format()]).rstrip()


def _is_framework(frame: FrameType) -> bool:
    """An author may put a new optimiser among the built-in ones, so those do not count."""
    module = str(frame.f_globals.get("__name__"))
    return module.startswith("mmopt.") and not module.startswith("mmopt.algorithms.")
