"""Reading the text files that users give, and writing files whole or not at all."""

import codecs
import contextlib
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import TypeAlias

from mmopt._errors import InputError

MOST_BYTES = 50_000_000

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# What Excel and Notepad write in the larger locales, the likeliest first.
_CODE_PAGES = ["cp1252", "gb18030", "cp1251", "cp932", "cp1250", "cp949", "cp950", "mac_roman", "cp850"]
PathLike: TypeAlias = str | os.PathLike[str]


def read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(MOST_BYTES + 1)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    if len(data) > MOST_BYTES:
        raise InputError(f"{path} is over the limit of {MOST_BYTES // 10**6} MB. Keep only the columns to compare.")
    return data


def read_text(path: Path) -> str:
    """The text, with every kind of line ending as a line feed."""
    return re.sub(r"\r+\n|\r", "\n", decode(read_bytes(path), str(path)))


def decode(data: bytes, name: str, encoding: str | None = None, notes: list[str] | None = None) -> str:
    marked = next((kind for mark, kind in _MARKS.items() if data.startswith(mark)), None)
    if not (marked or encoding) and data.count(0) > len(data) / 4:
        marked = "utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"
    try:
        text = data.decode(marked or encoding or "utf-8")
    except LookupError:
        raise InputError(f"Unknown encoding {encoding!r}. Use a name such as utf-8, cp1252 or gbk.") from None
    except UnicodeDecodeError as error:
        page = None if marked or encoding or _is_damaged_utf8(data) else _code_page(data)
        if page is None:
            line = data[: error.start].count(b"\n") + 1
            raise InputError(f"{name}, line {line}, is not {error.encoding} text. Save it again as UTF-8.") from None
        text = data.decode(page)
        if notes is not None:
            notes.append(f"{name} is not UTF-8, and was read as {page}. If a name looks wrong, give --encoding.")
    text = text.replace("\ufeff", "").rstrip("\x1a\0")  # Old DOS programs end a file with Ctrl-Z.
    if "\0" in text:
        raise InputError(f"{name} is not a text file. Save it as CSV, TSV or xlsx.")
    return text


def _is_damaged_utf8(data: bytes) -> bool:
    """Text in a code page seldom forms valid UTF-8 by chance."""
    others = re.sub(r"[\x00-\x7f]+", "", data.decode("utf-8", "replace"))
    return 4 * others.count("\ufffd") <= len(others)


def _code_page(data: bytes) -> str | None:
    """The likeliest code page in which the words that are not ASCII look least like noise."""
    from charset_normalizer.md import mess_ratio

    words = b" ".join(list(dict.fromkeys(re.findall(rb"[\w@-~]*[\x80-\xff][\w@-~\x80-\xff]*", data[:1_000_000])))[:500])
    noise = {}
    for page in _CODE_PAGES:
        try:
            data.decode(page)
            text = words.decode(page, "ignore")
        except UnicodeDecodeError:
            continue
        # Western words have their accents singly, and other scripts read as Western have long runs of them.
        clumped = page in ("cp1252", "cp1250", "mac_roman", "cp850") and re.search(r"[^\x00-\x7f]{3}", text)
        western = page == "cp1252" and not clumped and not re.search(r"[A-Za-z][^\w\x00-\x7f±–—’×µ°\xa0][a-z]", text)
        noise[page] = -1.0 if western else mess_ratio(text, 10.0) + bool(clumped)
    return min(noise, key=noise.__getitem__, default=None)


@contextlib.contextmanager
def writing_to(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"Cannot write {path}: {error.strerror or error}. Check that the disk has room, that the folder is "
            "writable, and that no other program has the file open."
        ) from None


def write_file(path: Path, content: str | bytes) -> None:
    """Replace the file in one step, so that a full disk or Ctrl-C leaves the old one whole."""
    draft = path.with_name(f".{path.name}.{os.getpid()}.tmp")
    with writing_to(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            draft.write_bytes(content.encode() if isinstance(content, str) else content)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
