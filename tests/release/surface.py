"""The public surface as plain data. Run as a script, it prints a release's surface.json."""

import dataclasses
import importlib
import inspect
import json
from importlib.metadata import entry_points

import typer.main

import mmopt

MODULES = ["", ".algorithms", ".benchmarks", ".compiled", ".experiments", ".operators", ".stats", ".testing"]


def arguments(function):
    """Each as `name` or `name=default`, in order, with `*` before those that are keywords only."""
    parameters = inspect.signature(function).parameters.values()
    bare = [parameter.replace(annotation=parameter.empty) for parameter in parameters]
    return ["*" * (parameter.kind is parameter.KEYWORD_ONLY) + str(parameter) for parameter in bare]


def described(name, value):
    if not inspect.isclass(value):
        return {name: arguments(getattr(value, "py_func", value))}
    found = {name: [] if issubclass(value, Exception | mmopt.Objective) else arguments(value)}
    found |= {f"{name}({base.__name__})": [] for base in value.__mro__[1:-1] if base.__name__[0] != "_"}
    fields = [field.name for field in dataclasses.fields(value)] if dataclasses.is_dataclass(value) else []
    for member in [*fields, *dir(value)]:
        attribute = getattr(value, member, None)
        if member in ("__call__", "__len__") or (member[0] != "_" and not hasattr(Exception, member)):
            is_method = inspect.isfunction(attribute) or inspect.ismethod(attribute)
            found[f"{name}.{member}"] = arguments(attribute) if is_method else []
    return found


def python_surface():
    found = {}
    for suffix in MODULES:
        module = importlib.import_module(f"mmopt{suffix}")
        for name in module.__all__:
            found |= described(f"{module.__name__}.{name}", getattr(module, name))
    return found


def command_surface():
    """The flags of each command, and the place of each of its arguments."""
    root = typer.main.get_command(importlib.import_module(entry_points(group="console_scripts")["mmopt"].module).app)
    found = {}
    for name, command in {"": root, **root.commands}.items():
        flags = [flag for parameter in command.params for flag in parameter.opts if flag.startswith("-")]
        places = [parameter for parameter in command.params if parameter.param_type_name == "argument"]
        found[name] = [*flags, *(f"argument {k} takes {place.nargs}" for k, place in enumerate(places))]
    return found


if __name__ == "__main__":
    parts = {"python": python_surface(), "commands": command_surface()}
    lines = {
        part: ",\n".join(f"{json.dumps(key)}: {json.dumps(words)}" for key, words in rows.items())
        for part, rows in parts.items()
    }
    print("{" + ",\n".join(f'"{part}": {{\n{text}\n}}' for part, text in lines.items()) + "}")
