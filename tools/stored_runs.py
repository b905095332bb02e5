"""Make the runs that come with mmopt, and the manual's tables of them: `python tools/stored_runs.py WORK_FOLDER`.

The runs are kept in WORK_FOLDER, so the command resumes, and after a change it makes only the runs that differ. It
takes about four hours of processor time, half of it for `multistart`. Never edit the data.
"""

import argparse
import gzip
import json
import re
import statistics
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mmopt._registry import builtin_optimizers
from mmopt._scores.counts import ACCURACIES, shown_accuracy
from mmopt.experiments import Study
from mmopt.experiments._api.study import design_of
from mmopt.experiments._output.searches import evaluation_grid, run_curves
from mmopt.experiments._study.published import sources
from mmopt.experiments._study.scoring.scored_study import ScoredStudy

ROOT = Path(__file__).parents[1]
DATA, MEASUREMENTS = ROOT / "experiments/_study/published/stored", ROOT / "docs/measurements"
RUNS = 51


def studies() -> dict[str, Study]:
    """By the names of their folders. `multistart` has its own, since its loop is SciPy's and is very slow."""
    journal = Study.load("journal")
    in_journal = {competitor.source for competitor in design_of(journal).competitors}
    others = [name for name, cls in builtin_optimizers().items() if cls not in in_journal and name != "multistart"]
    return {
        "journal": journal,
        "defaults": Study(others, "cec2013", runs=RUNS, accuracy=ACCURACIES),
        "multistart": Study("multistart", "cec2013", runs=RUNS, accuracy=ACCURACIES),
    }


def write_table(table: pd.DataFrame, path: Path) -> None:
    """Without a date, the same runs give the same bytes."""
    text = table.to_csv(index=False, float_format="%.6g", lineterminator="\n")
    path.write_bytes(gzip.compress(text.encode(), mtime=0))


def export(study: ScoredStudy, label: str) -> dict[str, Any]:
    """Write one algorithm's two files, and return its entry in the index."""
    optima = {problem.name: problem.n_optima for problem in study.plan.problems}
    at = {}
    for limit in ACCURACIES:
        table = study.runs(limit)
        at[shown_accuracy(limit)] = table[table.algorithm == label]
    runs = at["1e-1"][["problem", "run", "solutions"]].copy()
    for name, table in at.items():
        runs[f"found_{name}"] = table.peaks_found
    for name, table in at.items():
        runs[f"strict_{name}"] = (table.strict_peak_ratio * table.problem.map(optima)).round().astype(int)
    if label not in study.without_history():
        for metric in ("dynamic_f1", "convergence"):
            for name, table in at.items():
                runs[f"{metric}_{name}"] = table[metric]
    curves, versions, settings = [], set(), {}
    for cell, records in study.cells(algorithm=label):
        curve = pd.DataFrame({"problem": cell.problem, "evaluations": evaluation_grid(cell.budget)})
        for limit, (name, table) in zip(ACCURACIES, at.items(), strict=True):
            final = table.peaks_found[table.problem == cell.problem]
            ratios = run_curves(records, final, curve.evaluations.to_numpy(), [limit]) / optima[cell.problem]
            curve[f"mean_{name}"], curve[f"deviation_{name}"] = np.round([ratios.mean(0), ratios.std(0, ddof=1)], 3)
        curves.append(curve)
        versions |= {re.findall(r"mmopt ([^,]+)", record.versions)[0] for record in records}
        settings[cell.problem] = cell.settings
    key = label.lower()
    for name, table in ((key, runs), (f"{key}-curves", pd.concat(curves))):
        write_table(table.assign(problem=table.problem.str.removeprefix("cec2013-")), DATA / f"{name}.csv.gz")
    common = {name: statistics.mode(own[name] for own in settings.values()) for name in cell.settings}
    per_problem = {problem: dict(own.items() - common.items()) for problem, own in settings.items() if own != common}
    return {
        "name": label,
        "version": " and ".join(sorted(versions)),
        "revision": builtin_optimizers()[key].revision,
        "runs": study.plan.runs,
        "settings": common,
        "per_problem": per_problem,
    }


def write_leaderboard() -> None:
    """The mean peak ratios of all that is shipped or quoted: by problem as CSV, and overall in the manual."""
    columns = [column for column in (*sources.all_stored(), *sources.all_quoted()) if column.has("peak_ratio")]
    rows = []
    for column in columns:
        for limit in column.accuracies:
            means = [column.values("peak_ratio", problem, [limit]).mean() for problem in column.scores]
            rows.append([column.name, column.source.short, shown_accuracy(limit), np.mean(means), *means])
    table = pd.DataFrame(rows, columns=["algorithm", "source", "accuracy", "mean", *columns[0].scores])
    table.to_csv(MEASUREMENTS / "peak_ratios.csv", index=False, float_format="%.3f", lineterminator="\n")

    lines: dict[str, list[Any]] = {}
    for column in columns:
        mean = np.mean([column.values("peak_ratio", problem, [1e-4]).mean() for problem in column.scores])
        line = lines.setdefault(column.method or column.key, [column.name, None, None, ""])
        if column.is_stored:
            line[1] = mean
        else:
            source = f"{column.year} entry" if column.year else column.source.short
            line[2:] = mean, source if column.name == line[0] else f"{source}, as {column.name}"
    names = Counter(line[0] for line in lines.values())
    text = "| Algorithm | Ours | Published | Source |\n|---|--:|--:|---|\n"
    for name, ours, theirs, source in sorted(lines.values(), key=lambda line: -max(line[1] or 0, line[2] or 0)):
        shown = f"{name} (first version)" if names[name] > 1 and ours is None else name
        figures = " | ".join("" if mean is None else f"{mean:.3f}" for mean in (ours, theirs))
        text += f"| {shown} | {figures} | {source} |\n"
    page = MEASUREMENTS / "rivals.md"
    page.write_text(re.sub(r"\| Algorithm \| Ours .*\n(\|.*\n)+", text, page.read_text("utf-8"), count=1), "utf-8")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    options = parser.parse_args()
    index = {}
    for name, study in studies().items():
        study.run(options.folder / name, report=False)
        scored = ScoredStudy(options.folder / name)
        scored.runs(ACCURACIES)  # One pass over the runs scores them at all five.
        index |= {label.lower(): export(scored, label) for label in scored.plan.algorithms}
    (DATA / "index.json").write_text(json.dumps(dict(sorted(index.items())), indent=1) + "\n", "utf-8")
    write_leaderboard()


if __name__ == "__main__":
    main()
