"""Lay the source out as installed, in links, for the tools that cannot follow setuptools' package-dir mapping."""

import shutil
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
MAPPED = ["algorithms", "benchmarks", "stats", "experiments"]

if __name__ == "__main__":
    package = ROOT / ".linked" / "mmopt"
    shutil.rmtree(package, ignore_errors=True)
    package.mkdir(parents=True)
    for path in [*(ROOT / "mmopt").iterdir(), *(ROOT / name for name in MAPPED)]:
        if path.name != "__pycache__":
            (package / path.name).symlink_to(Path("../..", path.relative_to(ROOT)), path.is_dir())
