"""Fail unless a wheel holds every source and data file of the checkout, and installs nothing but `mmopt`."""

import sys
import zipfile
from pathlib import Path

ROOT = Path(__file__).parents[1]
FOLDERS = ["mmopt", "algorithms", "benchmarks", "stats", "experiments"]


def expected_files() -> set[str]:
    paths = [path for folder in FOLDERS for path in (ROOT / folder).rglob("*") if path.is_file()]
    names = {path.relative_to(ROOT).as_posix() for path in paths if "__pycache__" not in path.parts}
    return {name if name.startswith("mmopt/") else f"mmopt/{name}" for name in names}


if __name__ == "__main__":
    packed = {name for name in zipfile.ZipFile(sys.argv[1]).namelist() if ".dist-info/" not in name}
    if packed != expected_files():
        sys.exit(f"The wheel lacks {sorted(expected_files() - packed)}, and adds {sorted(packed - expected_files())}.")
    print(f"The wheel holds all {len(packed)} files.")
