"""A whole benchmark with its own score, instances and entry format. Its name is in no file of the package."""

import re

import numpy as np
import pandas as pd

from mmopt import InputError, Problem
from mmopt.experiments._study.planning.suites import Instance, Listing, Score, Suite
from mmopt.experiments._suites.entries.files import EntryFormat, ScoredFiles

PEAKS, INSTANCES, BUDGET = (2, 3), range(1, 7), 300
NAMES = {f"waves-{peaks}-i{instance}": (peaks, instance) for peaks in PEAKS for instance in INSTANCES}


def select(text):
    names = [name for name in NAMES if re.fullmatch(rf"{re.escape(text.strip().lower())}(-.*)?", name)]
    if not names:
        raise InputError(f"There is no problem {text!r}. Write waves, waves-2 or waves-2-i1.")
    return names


def problem(name):
    peaks, instance = NAMES[name]
    shift = instance / 10

    def wave(x):
        return np.cos(2 * np.pi * (x[:, 0] - shift))

    optima = shift + np.arange(peaks)[:, None]
    return Problem(wave, [(0, peaks)], name=name, budget=BUDGET, maximize=True, vectorized=True, optima=optima)


def distance(optima, x):
    """The mean distance from an optimum to its nearest solution."""
    return float(np.abs(np.asarray(optima) - x.T).min(axis=1).mean())


SUITE = Suite(
    name="waves",
    title="Waves",
    select=select,
    contains=lambda name: name in NAMES,
    problem=problem,
    budget=lambda name: BUDGET,
    listing=lambda: [Listing(f"waves-{peaks}", "a cosine", 1, peaks, BUDGET) for peaks in PEAKS],
    naming_help="waves-2-i1 is instance 1 of 6.",
    scores=(Score("distance", "Distance", "From each optimum to its nearest solution.", lower_is_better=True),),
    score_run=lambda facts, x, f: {"distance": distance(facts.optima, x)},
    instance=lambda name: Instance(name.rpartition("-")[0], NAMES[name][1]),
    entry_format="toy_suite:FORMAT",
)


def find_files(entry, files):
    return [file for file in files if file.path.suffix == ".wave"]


def score_files(entry, files, accuracies):
    rows = [
        (file.path.stem, 1, distance(problem(file.path.stem).optima, np.array(file.text().split(), float)[:, None]))
        for file in find_files(entry, files)
    ]
    return ScoredFiles(pd.DataFrame(rows, columns=["problem", "run", "distance"]), [], [])


def write_files(study):
    return {f"{cell.problem}.wave": " ".join(map(repr, runs[0].x[:, 0].tolist())) for cell, runs in study.cells()}


FORMAT = EntryFormat(
    example="waves-2-i1.wave",
    scores={"distance": "Distance"},
    find_files=find_files,
    score_files=score_files,
    official=list,
    write_files=write_files,
)
