"""Checks on the lists, tables and names in which a study is written."""

import itertools
import operator
from collections.abc import Collection, Mapping
from typing import Any

from mmopt._errors import InputError, nearest_spelling
from mmopt.experiments._planning.limits import LIMITS, check_limit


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
