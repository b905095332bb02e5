import shlex

import pytest

from mmopt.experiments import compare

FLAGS = ("lower_is_better", "higher_is_better", "drop_missing", "paired")


@pytest.fixture
def compare_as_typed():
    """`compare` with options as on the command line, so that the advice in a message can be followed to the letter."""

    def call(sources, typed=""):
        options, words = {}, shlex.split(typed)
        while words:
            name, _, value = words.pop(0).removeprefix("--").partition("=")
            name = name.replace("-", "_")
            options[name] = name in FLAGS or value or words.pop(0)
        if "accuracy" in options:
            options["accuracy"] = [float(level) for level in options["accuracy"].split(",")]
        return compare(sources, **options)

    return call
