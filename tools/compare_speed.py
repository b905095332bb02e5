"""The processor time and peak memory of `compare` on large CSV files of random values.

    python tools/compare_speed.py [NUMBER OF A TABLE ...]

Each table is read in a fresh process. The memory is measured only on Linux.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd


def long_table(algorithms: int, problems: int, runs: int) -> pd.DataFrame:
    levels = [[f"A{k}" for k in range(algorithms)], [f"P{k}" for k in range(problems)], range(1, runs + 1)]
    index = pd.MultiIndex.from_product(levels, names=["algorithm", "problem", "run"])
    return pd.DataFrame({"error": np.random.default_rng(0).random(len(index))}, index)


TABLES = {
    "50,000 runs, a row each": lambda: long_table(10, 100, 50),
    "500,000 runs, a row each": lambda: long_table(10, 1000, 50),
    "500,000 problems by 2 algorithms": lambda: long_table(2, 500_000, 1).error.droplevel("run").unstack("algorithm"),
    "7,000 rows by 998 columns of runs": lambda: long_table(7, 1000, 998).error.unstack("run").add_prefix("Run "),
}


def measure(path: str) -> None:
    from mmopt.experiments import compare

    start = time.process_time()
    compare(path, lower_is_better=True)
    seconds, memory = time.process_time() - start, "?"
    if sys.platform == "linux":
        # Unlike getrusage, this leaves out the parent's memory.
        peak = Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0]
        memory = f"{int(peak) / 1024:,.0f} MB"
    print(f"{seconds:.1f} s | {memory} |")


def main(numbers: list[str]) -> None:
    print("| Table | Time | Memory |\n|---|---|---|")
    for number, (title, make) in enumerate(TABLES.items(), 1):
        if numbers and str(number) not in numbers:
            continue
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "table.csv")
            make().to_csv(path, float_format="%.4f")
            print(f"| {title} | ", end="", flush=True)
            subprocess.run([sys.executable, __file__, "--measure", str(path)], check=True)


if __name__ == "__main__":
    if sys.argv[1:2] == ["--measure"]:
        measure(sys.argv[2])
    else:
        main(sys.argv[1:])
