"""The files that belong to a program, and their copy. An edit to any of them makes new runs."""

import difflib
import hashlib
import os
import posixpath
import re
from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from mmopt._errors import InputError, nearest_spelling

# A folder that holds one of these is a results folder of mmopt, or a Python environment.
_FOREIGN_FOLDER_MARKS = {"results.sqlite", ".lock", "pyvenv.cfg"}
# Hidden files, editors' and systems' leftovers, logs and study files change although the program does not.
_IGNORED_NAME = re.compile(
    r"\..*|.*(~|\.asv|\.toml|\.log|\.pyc)|slurm-.*\.out|nohup\.out|octave-workspace|thumbs\.db|desktop\.ini"
    r"|__pycache__|__macosx",
    re.IGNORECASE,
)
_SOURCE_SUFFIXES = {".m", ".py", ".r", ".jl"}
_FILE_OF_OPTIMA = re.compile(r"optima\.(mat|dat)|C?F\d+\w*_opt\.(mat|dat)", re.IGNORECASE)
_MOST_COPIED_MEGABYTES = 500
_MOST_READ_MEGABYTES = 2000


@dataclass(frozen=True)
class ProgramFiles:
    """A program's files and folders, by their paths from its own folder. Those that lie outside begin with '../'."""

    contents: dict[str, bytes]
    folders: list[str]
    digest: str

    @property
    def levels_up(self) -> int:
        """How far above the program's folder its files reach."""
        return max(PurePosixPath(name).parts.count("..") for name in [*self.contents, *self.folders])

    def below(self, name: str) -> tuple[str, dict[str, bytes]]:
        """A path that ends in `name` for the program's folder, and all files by paths that lead nowhere upwards."""
        home = "_/" * max(self.levels_up - 1, 0) + name
        # A hidden file keeps an empty folder in an archive, and is no part of the key.
        empty = [folder for folder in self.folders if not any(path.startswith(f"{folder}/") for path in self.contents)]
        files = self.contents | {f"{folder}/.keep": b"" for folder in empty}
        return home, {posixpath.normpath(f"{home}/{path}"): content for path, content in files.items()}


def read_whole_folder(folder: Path) -> ProgramFiles:
    """All of a program's folder, with the .toml files that its code names."""
    paths = paths_of_folder(folder)
    contents = {relative_name(path, folder): read(path) for path in paths if path.is_file()}
    folders = [path for path in paths if path.is_dir()]
    code = b"".join(content for name, content in contents.items() if Path(name).suffix in _SOURCE_SUFFIXES)
    for place in [folder, *folders]:
        for path in place.glob("*.toml"):
            if os.fsencode(path.name) in code:
                contents[relative_name(path, folder)] = read(path)
    return ProgramFiles(contents, [relative_name(path, folder) for path in folders], digest_of(contents))


def paths_of_folder(folder: Path) -> list[Path]:
    """The files and subfolders of a folder that is to be copied whole."""
    if (folder / "results.sqlite").exists():
        raise InputError(f"{folder} holds a study's results. Give the program a folder of its own.")
    return small_enough(walk(folder), folder)


def small_enough(paths: Iterable[Path], folder: Path) -> list[Path]:
    """The paths, if each run can afford a copy of them."""
    sizes, total = {}, 0
    for path in paths:
        sizes[path] = path.stat().st_size
        total += sizes[path]
        if total > _MOST_COPIED_MEGABYTES * 1e6:
            largest = max(sizes, key=sizes.__getitem__)
            raise InputError(
                f"The program in {folder} has more than {_MOST_COPIED_MEGABYTES} MB of files, and each run needs a "
                f"copy of them. {relative_name(largest, folder)} has {sizes[largest] / 1e6:,.0f} MB. Move large files "
                "out of the folder, and let the program open them by their full paths."
            )
    return list(sizes)


def write_files(home: Path, contents: Mapping[str, bytes], folders: Iterable[str] = ()) -> None:
    for name in [".", *folders]:
        Path(os.path.normpath(home / name)).mkdir(parents=True, exist_ok=True)
    for name, content in contents.items():
        path = Path(os.path.normpath(home / name))
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)


def differences(original: Mapping[str, bytes], copied: Mapping[str, bytes]) -> list[str]:
    """A sentence for each file that the copy lacks, and for each line that it has changed. No line may have moved."""
    found = []
    for name, content in original.items():
        if name not in copied:
            found.append(f"{name} is left out.")
        elif copied[name] != content:
            for number, lines in enumerate(zip(content.splitlines(), copied[name].splitlines(), strict=False), 1):
                old, new = (line.strip().decode(errors="replace") for line in lines)
                if new and new != old:
                    found.append(f"{name}, line {number}: `{old}` becomes `{new}`")
    return found


def is_file_of_optima(name: str) -> bool:
    """Whether this is one of the benchmark's files that a competitor may not read."""
    return bool(_FILE_OF_OPTIMA.fullmatch(PurePosixPath(name).name))


def nearest_path(path: Path) -> str:
    """Advice, with a leading space, on a path that does not exist."""
    names = os.listdir(path.parent) if path.parent.is_dir() else []
    hint = nearest_spelling(path.name, names) if difflib.get_close_matches(path.name, names) else ""
    return hint or " In a study file, paths start from the file's own folder."


def walk(folder: Path) -> Iterator[Path]:
    """The files and folders below `folder`, nearest first, without those that cannot belong to a program."""
    waiting, seen = deque([folder]), set()
    while waiting:
        current = waiting.popleft()
        if current.resolve() in seen:  # Links may form a circle.
            continue
        seen.add(current.resolve())
        try:
            names = sorted(os.listdir(current))
        except OSError:
            continue
        if current != folder and _FOREIGN_FOLDER_MARKS.intersection(names):
            continue
        for path in (current / name for name in names if not _IGNORED_NAME.fullmatch(name)):
            if path.is_dir():
                waiting.append(path)
                yield path
            elif path.is_file():
                yield path


def read(path: Path) -> bytes:
    try:
        if path.stat().st_size > _MOST_READ_MEGABYTES * 1e6:
            raise InputError(
                f"{path} has more than {_MOST_READ_MEGABYTES:,} MB, which is too much to check for edits. "
                "For a command, list the other files that count, as files = [...]."
            )
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None


def relative_name(path: Path, folder: Path) -> str:
    """The path from `folder`, written in the same way on every system."""
    try:
        return Path(os.path.relpath(path, folder)).as_posix()
    except ValueError:  # It lies on another drive.
        return path.name


def digest_of(files: Mapping[str, bytes]) -> str:
    """A digest of files' names and contents. Line ends in source code are ignored: Git changes them on Windows."""
    digest = hashlib.sha256()
    for name, content in sorted(files.items()):
        if Path(name).suffix.lower() in _SOURCE_SUFFIXES:
            content = content.replace(b"\r\n", b"\n")
        digest.update(name.encode(errors="backslashreplace") + b"\0" + hashlib.sha256(content).digest())
    return digest.hexdigest()


def words_in(content: bytes) -> set[str]:
    """The identifiers in source code."""
    return {word.decode() for word in set(re.findall(rb"[A-Za-z_]\w*", content))}
