"""Options that several commands share."""

import enum
import json
import re
from pathlib import Path
from typing import Annotated

import typer

from mmopt._errors import InputError


class Format(enum.StrEnum):
    TEXT = "text"
    JSON = "json"


Control = Annotated[str | None, typer.Option(metavar="NAME", help="The algorithm that the others are tested against.")]
Alpha = Annotated[float, typer.Option(metavar="P", help="The significance level.")]
Accuracy = Annotated[str | None, typer.Option(metavar="E,F", help="The accuracy, or several to average over.")]
DropMissing = Annotated[bool, typer.Option("--drop-missing", help="Leave out what is missing or repeated, and say so.")]
OutputFormat = Annotated[Format, typer.Option("--format", case_sensitive=False, help="How to print the result.")]
Folder = Annotated[Path, typer.Argument(metavar="DIR", help="A results folder.")]
Against = Annotated[
    list[str] | None,
    typer.Option(metavar="A,B", help="Add these published or stored results, from `mmopt list published`; or none."),
]
ChosenAlgorithms = Annotated[
    list[str] | None, typer.Option(metavar="A,B", help="Show only these of the study's algorithms, in this order.")
]
ChosenProblems = Annotated[
    list[str] | None,
    typer.Option(metavar="P,Q", help="Show only these problems, such as cec2013-1..10."),
]
Rename = Annotated[
    list[str] | None, typer.Option(metavar="OLD=NEW", help="Show an algorithm or a problem under another label.")
]
NoFigures = Annotated[bool, typer.Option("--no-figures", help="Make the tables only, which is much quicker.")]
Math = Annotated[bool, typer.Option("--math", "--maths", help="Typeset $...$ in labels as LaTeX maths.")]
DeclaredSuite = Annotated[
    str | None, typer.Option(metavar="NAME", help="cec2013 or nes: a table's F1, F2, ... are that suite's problems.")
]


def print_json(answer: object) -> None:
    print(json.dumps(answer, indent=2, allow_nan=False))


def parse_accuracy(text: str | None) -> list[float] | None:
    try:
        if text is not None and re.match(r"0,\d+$", text):
            raise ValueError
        return None if text is None else [float(part) for part in text.split(",")]
    except ValueError:
        raise InputError(
            f"--accuracy takes a number such as 1e-3, or several with commas between, not {text!r}."
        ) from None
