import os
import sys
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, database=None, deadline=None, max_examples=40)
settings.load_profile("seeded")
os.environ["MPLBACKEND"] = "Agg"


@pytest.fixture(scope="session")
def root():
    return Path(__file__).parents[1]


@pytest.fixture(scope="session")
def data(root):
    return root / "tests" / "data"


@pytest.fixture
def reference(root):
    """A file that the project may not hold; the test is skipped without it."""

    def find(name):
        path = Path(os.environ.get("MMOPT_REFERENCE", root.parent / "shared"), name)
        return path if path.exists() else pytest.skip(f"{name} is not at hand")

    return find


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    """Runs the command line in this process, in an empty folder. Returns the status, output and messages."""
    from mmopt.experiments._cli import main

    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        monkeypatch.setattr(sys, "argv", ["mmopt", *map(str, arguments)])
        with pytest.raises(SystemExit) as end:
            main()
        return end.value.code, *capsys.readouterr()

    return call
