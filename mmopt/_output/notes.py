"""What a run has to tell the user besides its result. A study says each note once; elsewhere it is a warning."""

import contextlib
import warnings
from collections.abc import Iterator
from contextvars import ContextVar

_notes: ContextVar[dict[str, str] | None] = ContextVar("notes", default=None)


def note(topic: str, text: str) -> None:
    """Tell the user something about the run under way. Of several notes on one topic, a study shows the first."""
    notes = _notes.get()
    if notes is None:
        warnings.warn(text, stacklevel=1)
    else:
        notes.setdefault(topic, text)


@contextlib.contextmanager
def collected_notes() -> Iterator[dict[str, str]]:
    """Within a `with` block, collect the notes by topic instead of issuing them as warnings."""
    notes: dict[str, str] = {}
    token = _notes.set(notes)
    try:
        yield notes
    finally:
        _notes.reset(token)
