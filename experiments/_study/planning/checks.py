"""Checks on the lists, tables, names and sizes in which a study is written."""

import itertools
import math
import numbers
import operator
from collections.abc import Collection, Mapping
from typing import Any

from mmopt._errors import InputError, nearest_spelling

LIMITS = {
    "algorithms": 10_000,
    "entries in one list": 100_000,
    "pairs of algorithm and problem": 1_000_000,
    "runs of each pair": 1_000_000,
    "runs in all": 10_000_000,
    "evaluations a run": 10**15,
    "snapshots": 10_000,
    "workers on one machine": 4096,
    "bytes in its file": 10_000_000,
    "levels of nesting": 32,
}


def check_limit(what: str, count: int) -> None:
    if count > LIMITS[what]:
        asked = f"{count:,}" if count < 10**24 else "far more"
        raise InputError(
            f"A study may have at most {LIMITS[what]:,} {what}, and this one has {asked}. "
            "Correct the figure, or split the study."
        )


def check_nesting(value: Any) -> None:
    waiting = [(value, 1)]
    deepest = 0
    while waiting:
        part, depth = waiting.pop()
        if isinstance(part, Mapping | list):
            deepest = max(deepest, depth)
            items = part.values() if isinstance(part, Mapping) else part
            waiting += [(item, depth + 1) for item in items]
    check_limit("levels of nesting", deepest)


def checked_time_limit(seconds: Any) -> float | None:
    """None, or infinity, for no limit."""
    if seconds is None:
        return None
    if isinstance(seconds, bool) or not isinstance(seconds, numbers.Real) or not seconds > 0:  # type: ignore[operator]
        raise InputError(f"The time limit must be a number of seconds above 0, such as 600, not {seconds!r}.")
    return float(seconds) if seconds < 1e300 else math.inf  # type: ignore[operator]


def as_list(specs: Any) -> list[Any]:
    if isinstance(specs, str):
        return [part.strip() for part in specs.split(",") if part.strip()]
    if isinstance(specs, Mapping) or not hasattr(specs, "__iter__"):
        return [specs]
    entries = list(itertools.islice(specs, LIMITS["entries in one list"] + 1))
    check_limit("entries in one list", max(operator.length_hint(specs), len(entries)))
    return entries


def checked_name(name: Any) -> str:
    if not isinstance(name, str) or not name.strip() or not " ".join(name.split()).isprintable():
        raise InputError(f"A name or label must be printable text, not {name!r}.")
    return " ".join(name.split())


def check_keys(table: Mapping[str, Any], allowed: Collection[str], where: str) -> None:
    for key in table:
        if key not in allowed:
            raise InputError(f"Unknown key {key!r} {where}.{nearest_spelling(key, allowed)}")


def as_table(spec: Any, section: str, keys: Collection[str]) -> Mapping[str, Any]:
    if not isinstance(spec, Mapping):
        return {"name": spec}
    try:
        check_keys(spec, keys, f"in {section}")
    except InputError as error:
        raise InputError(f"{error} Keys of the whole study go above the first [[...]] line.") from None
    if "name" not in spec:
        raise InputError(f"An entry of {section} has no key 'name': {dict(spec)}.")
    return spec


def subtable(table: Mapping[str, Any], key: str) -> dict[str, Any]:
    if not isinstance(table.get(key, {}), Mapping):
        raise InputError(f"The key {key!r} must be a table, such as {{ population = ... }}, not {table[key]!r}.")
    return dict(table.get(key, {}))
