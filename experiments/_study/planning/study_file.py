"""Finding and reading a study's TOML file."""

import tomllib
from pathlib import Path
from typing import Any

from mmopt._errors import InputError, nearest_spelling
from mmopt.experiments._files import PathLike, read_text
from mmopt.experiments._study.planning.algorithms import competitors
from mmopt.experiments._study.planning.checks import LIMITS, check_keys, check_limit, check_nesting
from mmopt.experiments._study.planning.problems import problem_entries

BUNDLED = Path(__file__).parents[2] / "studies"
_PUBLISHED = ("table-3", "table-3-self", "table-4", "table-5", "readings")
_KEYS = (
    "title",
    "algorithms",
    "problems",
    "runs",
    "seed",
    "budget",
    "accuracy",
    "control",
    "against",
    "snapshots",
    "time_limit",
    "stored",
    "reference_budget",
    "published",
)


def read_study(path: Path) -> dict[str, Any]:
    """The file's keys, with its algorithms and problems found. Python files that it names are run."""
    check_limit("bytes in its file", path.stat().st_size)
    text = read_text(path)
    try:
        table = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"It is not valid TOML: {error}. Text needs straight quotes, and a Windows path needs "
            "forward slashes or 'single quotes'."
        ) from None
    except RecursionError:
        most = LIMITS["levels of nesting"]
        raise InputError(f"A study may have at most {most} levels of nesting. Check its brackets.") from None
    except ValueError:
        raise InputError("It holds a number with thousands of digits. Correct it.") from None
    check_nesting(table)
    check_keys(table, _KEYS, "at the top of the file")
    for key in ("algorithms", "problems"):
        if key not in table:
            raise InputError(f'The key {key!r} is missing. Add a line such as {key} = ["..."].')
    published = table.get("published", "")
    if published and published not in _PUBLISHED:
        raise InputError(f"published cannot be {published!r}.{nearest_spelling(published, _PUBLISHED)}")
    found = {
        "algorithms": competitors(table["algorithms"], path.parent),
        "problems": problem_entries(table["problems"], path.parent),
    }
    return {"title": path.stem, "published": ""} | table | found


def bundled_studies() -> dict[str, Path]:
    return {path.stem: path for path in sorted(BUNDLED.glob("*.toml"))}


def locate(source: PathLike) -> Path:
    path = Path(source)
    bundled = bundled_studies()
    if path.is_file():
        return path
    if str(source).lower() in bundled:
        return bundled[str(source).lower()]
    nearby = [str(file) for file in path.parent.glob("*.toml*") if file.name != "pyproject.toml"]
    raise InputError(
        f"There is no study file or bundled study {str(source)!r}.{nearest_spelling(str(source), [*bundled, *nearby])}"
    )
