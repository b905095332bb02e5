import importlib.util
import sys
from pathlib import Path

import pytest

import mmopt
from mmopt.experiments import Study


@pytest.fixture(scope="session")
def toy_methods():
    """As a module of its own, since a study records the source of the whole package that a method comes from."""
    spec = importlib.util.spec_from_file_location("toy_methods", Path(__file__).with_name("toy_methods.py"))
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


@pytest.fixture(scope="session")
def toys(toy_methods):
    """Three methods that return the points in their settings."""
    return toy_methods.Fixed, toy_methods.Other, toy_methods.Third


@pytest.fixture(scope="session")
def vees(toy_methods):
    """Makes a problem with minima of 0 at 0, 10, 20 and 30."""

    def problem(name="vees", **options):
        options = {"optima": [[0], [10], [20], [30]], "radius": 0.05, "budget": 20} | options
        return mmopt.Problem(toy_methods.distance_to_a_ten, (-4, 34), name=name, **options)

    return problem


@pytest.fixture
def run(tmp_path):
    """Runs a study in this process, always into one folder."""

    def results(algorithms, problems, runs=4, **options):
        return Study(algorithms, problems, runs=runs, **options).run(tmp_path, jobs=1, report=False, progress=False)

    return results
