"""The old home of `find_problem`, until its users have moved to `mmopt.experiments._planning.suites`."""

import importlib

from mmopt._problem import Problem


def find_problem(name: str) -> Problem:
    return importlib.import_module("mmopt.experiments._planning.suites").find_problem(name)


def find_problems(name: str) -> list[Problem]:
    return importlib.import_module("mmopt.experiments._planning.suites").find_problems(name)
