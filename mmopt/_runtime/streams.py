"""Writing to standard output and error, which may be missing, closed, or unable to encode a character.

Under pythonw on Windows both streams are None, and a redirected stream there often has no Greek letters.
"""

import contextlib
import os
import sys
from collections.abc import Callable, Iterator
from typing import IO

_said: set[str] = set()
_notice_handler: Callable[[str], None] | None = None


def write(stream: IO[str] | None, text: str) -> None:
    """Write and flush the text. A message is never worth an error, so a stream that fails is ignored."""
    if stream is None:
        return
    with contextlib.suppress(OSError, ValueError):
        try:
            stream.write(text)
        except UnicodeEncodeError as error:
            encoding = getattr(stream, "encoding", None) or error.encoding
            stream.write(text.encode(encoding, "backslashreplace").decode(encoding))
        stream.flush()


def say_once(notice: str) -> None:
    """Put a line on standard error, unless this process or one of its workers has done so before."""
    if notice in _said:
        return
    _said.add(notice)
    if _notice_handler:
        _notice_handler(notice)
    else:
        write(sys.stderr, f"{notice}\n")


def send_notices_to(handler: Callable[[str], None]) -> None:
    """A worker hands its notices to its parent, which drops those that another worker has given."""
    global _notice_handler
    _notice_handler = handler


@contextlib.contextmanager
def tolerant_streams() -> Iterator[None]:
    """Within the block, the user's code can print any character, even if there is no console."""
    with contextlib.ExitStack() as cleanup:
        for stream, redirect in ((sys.stdout, contextlib.redirect_stdout), (sys.stderr, contextlib.redirect_stderr)):
            if stream is None:
                nowhere = cleanup.enter_context(open(os.devnull, "w", encoding="utf-8", errors="replace"))
                cleanup.enter_context(redirect(nowhere))
            elif hasattr(stream, "reconfigure") and stream.errors in ("strict", "surrogateescape"):
                cleanup.callback(stream.reconfigure, errors=stream.errors)
                stream.reconfigure(errors="backslashreplace")
        yield
