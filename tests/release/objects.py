"""Objects that a user's code may hold. Run as a script, it writes a release's keys.json and objects.pickle."""

import importlib
import json
import pickle
from pathlib import Path

import numpy as np
from numba.extending import is_jitted

import mmopt
from mmopt import algorithms, benchmarks, experiments

MODULES = ["", ".algorithms", ".benchmarks", ".compiled", ".experiments", ".operators", ".stats", ".testing"]


def public_names():
    found = {}
    for suffix in MODULES:
        module = importlib.import_module(f"mmopt{suffix}")
        for name in module.__all__:
            found[f"{module.__name__}.{name}"] = getattr(module, name)
    return found


def instances():
    """Their keys and pickles name private classes and functions too."""
    found = {f"cec2013({number})": benchmarks.cec2013(number) for number in range(1, 11)}
    return found | {
        "a problem": mmopt.Problem(np.linalg.norm, [(-1, 1)] * 2, name="norm", budget=50, optima=[[0, 0]]),
        "a setting": mmopt.setting(4, "Size.", at_least=1),
        "an optimiser": algorithms.ANDE(population=30),
        "a method": algorithms.LIPS().run,
        "an error": mmopt.InputError("Text."),
    }


def pickled_only():
    """These hold computed numbers, so their keys may differ between machines."""
    return {
        "a composition": benchmarks.cec2013(11),
        "a case": benchmarks.cec2026(1, 1, 2),
        "a study": experiments.Study([algorithms.LIPS(population=10)], ["cec2013-2"], runs=2),
    }


if __name__ == "__main__":
    from mmopt.experiments._study.reuse.keys import code_fingerprint

    keys = {name: code_fingerprint(value)[:16] for name, value in (public_names() | instances()).items()}
    Path("keys.json").write_text(json.dumps(keys, indent=0) + "\n")
    # Numba pickles a compiled function as bytecode, which loads only in the same version of Python.
    names = {name: value for name, value in public_names().items() if not is_jitted(value)}
    Path("objects.pickle").write_bytes(pickle.dumps(names | instances() | pickled_only(), protocol=4))
