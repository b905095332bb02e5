"""Reading the files of a MATLAB program. Each run gets a copy of exactly the files that its key covers."""

import itertools
import os
import re
from pathlib import Path

from mmopt._adapters import files
from mmopt._adapters.files import ProgramFiles

_MOST_NEIGHBOURS = 20_000  # A function's file may lie in a home folder, of which only the nearest part is searched.
_QUOTED = re.compile(rb"""'([^'\r\n]*)'|"([^"\r\n]*)"|\b(?:load|addpath)[ \t]+([^\s;,(]+)""")
_NOT_DATA = {".py", ".html", ".md", ".pdf", ".png", ".svg", ".tex"}


def read_folder(folder: Path) -> ProgramFiles:
    """All of a folder, and what its code uses from outside."""
    paths = files.paths_of_folder(folder)
    own = [path for path in paths if path.is_file()]
    return _with_what_they_use(folder, own, [], [path for path in paths if path.is_dir()])


def read_function(file: Path) -> ProgramFiles:
    """A function's file, and the functions and data near it that its code names."""
    return _with_what_they_use(file.parent, [file], _neighbours(file.parent), [])


def _neighbours(folder: Path) -> list[Path]:
    return list(itertools.islice(files.walk(folder), _MOST_NEIGHBOURS))


def _with_what_they_use(folder: Path, own: list[Path], nearby: list[Path], subfolders: list[Path]) -> ProgramFiles:
    """The `own` files and `subfolders`, with those `nearby` or outside `folder` that the code names, and so on."""
    contents: dict[Path, bytes] = {}
    words: set[str] = set()
    quoted: set[str] = set()
    searched = {folder}
    while own:
        files.small_enough([*contents, *own], folder)
        for path in own:
            contents[path] = files.read(path)
            if path.suffix.lower() == ".m":
                code = re.sub(rb"(?m)^[ \t]*%.*", b"", contents[path])
                words |= files.words_in(code)
                quoted |= {b"".join(parts).decode(errors="replace") for parts in _QUOTED.findall(code)}
                for place in _places_outside(code, folder) - searched:
                    searched.add(place)
                    nearby = nearby + ([place, *_neighbours(place)] if place.is_dir() else [place])
        quoted_words = files.words_in(" ".join(quoted).encode())
        quoted_names = {re.split(r"[/\\]", text)[-1] for text in quoted}
        own = [
            path
            for path in dict.fromkeys(nearby)
            if path not in contents and _is_named(path, folder, words, quoted_words | quoted_names) and path.is_file()
        ]
    by_name = {files.relative_name(path, folder): content for path, content in contents.items()}
    # Programs write into folders that they expect to find, even empty ones.
    wanted = subfolders + [path for path in nearby if path.name in quoted_words | quoted_names and path.is_dir()]
    return ProgramFiles(by_name, [files.relative_name(path, folder) for path in wanted], files.digest_of(by_name))


def _is_named(path: Path, folder: Path, words: set[str], quoted: set[str]) -> bool:
    """Whether code with these identifiers and these quoted words may use the file."""
    suffix = path.suffix.lower()
    if suffix in (".m", ".p", ".oct") or suffix.startswith(".mex"):
        # A namesake in a subfolder, such as an old version, is hidden by the file in the program's own folder.
        hidden = path.parent != folder and path.parent.name[0] not in "@+" and (folder / path.name).exists()
        if path.stem in words or (path.parent.name[:1] == "@" and path.parent.name[1:] in words):
            return not hidden or path.parent.name == "private"
    elif suffix in _NOT_DATA:
        return False
    # Names are often built from a number, as in sprintf('shift_%d.txt', d).
    beginnings = {path.stem[: digits.start()] for digits in re.finditer(r"\d+", path.stem)} - {""}
    return bool(quoted & {path.name, path.stem, *beginnings})


def _places_outside(code: bytes, folder: Path) -> set[Path]:
    """The folders and files outside the program's own that its code loads, adds to the path, or names with '..'."""
    places = set()
    for line in re.findall(rb"""(?:\b(?:addpath|load)\b|['"][\\/]?\.\.[\\/'"])[^;\r\n]*""", code):
        texts = [b"".join(parts).decode(errors="replace").replace("\\", "/") for parts in _QUOTED.findall(line)]
        texts = [text for text in texts if text.strip("/") and text != "fullpath" and "\0" not in text]
        # The parts of one path may be the arguments of fullfile, and may follow the name of the program's folder.
        joined = "/".join(texts).lstrip("/")
        if os.path.exists(folder / joined):
            texts = [joined]
        elif joined.startswith("../"):
            texts.append(_existing_folder(joined, folder))
        for text in texts:
            place = Path(os.path.normpath(folder / text))
            if not place.is_relative_to(folder) and os.path.exists(place):
                places.add(place)
    return places


def _existing_folder(text: str, folder: Path) -> str:
    """The longest beginning of a path that exists, for a path such as '../data/n%d.txt' whose end is computed."""
    while text and not os.path.exists(folder / text):
        text = text.rpartition("/")[0]
    return text
