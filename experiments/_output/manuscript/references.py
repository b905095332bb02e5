"""Finding the works that mmopt cites in references.bib, which has one field on each line."""

import functools
import re
from pathlib import Path

from mmopt._registry import plain_name
from mmopt.experiments._study.published.sources import Quoted

BIBLIOGRAPHY = Path(__file__).with_name("references.bib")


@functools.cache
def entries() -> dict[str, dict[str, str]]:
    """The fields of each entry, by its key."""
    found = {}
    for key, body in re.findall(r"^@\w+\{(\w+),\n(.*?)^\}", BIBLIOGRAPHY.read_text("utf-8"), re.MULTILINE | re.DOTALL):
        found[key] = dict(re.findall(r"(\w+) = \{(.*)\},", body))
    return found


def optimizer_key(name: str) -> str | None:
    """The key of the reference for the algorithm of this name, if there is one."""
    for key, fields in entries().items():
        if "algorithms" in fields and plain_name(name) in map(plain_name, fields["algorithms"].split(",")):
            return key
    return None


def quoted_key(column: Quoted) -> str | None:
    """The key of the reference for a quoted algorithm itself."""
    return optimizer_key(column.method or f"quoted {column.key}")


def citation(optimizer: type) -> str:
    """The reference for a built-in optimiser's class as text, or "" for any other class."""
    key = optimizer_key(getattr(optimizer, "name", "")) if optimizer.__module__.startswith("mmopt.algorithms") else None
    if key is None:
        return ""
    fields = entries()[key]
    forms = {"author": "{}", "title": '"{}"', "journal": "{}", "booktitle": "{}", "howpublished": "{}"}
    forms |= {"volume": "vol. {}", "number": "no. {}", "pages": "pp. {}", "year": "{}", "note": "{}", "doi": "doi:{}"}
    text = ", ".join(form.format(fields[name]) for name, form in forms.items() if name in fields)
    authors = fields["author"].count(" and ")
    return re.sub(r"[{}]", "", text).replace(" and ", ", ", max(authors - 1, 0)).replace("--", "-") + "."
