"""What the runs of a study held while they were under way, as DataFrames."""

import numpy as np
import pandas as pd

from mmopt.experiments._reports.searches import Stage, stages
from mmopt.experiments._scoring.scored_study import ScoredStudy

_KEYS = ["algorithm", "problem", "run", "evaluations"]


def curve_table(study: ScoredStudy, accuracies: list[float]) -> pd.DataFrame:
    """The peaks that each run held at each of its snapshots, and at its end."""
    final = study.runs(accuracies).set_index(_KEYS[:3])[["peaks_found", "peak_ratio"]].to_dict("index")
    names, sizes, counts, found, ratios = [], [], [], [], []
    for _, records in study.cells():
        for record in records:
            name = (record.algorithm, record.problem, record.run)
            if name not in final:  # It was stored after the study was scored.
                continue
            earlier = record.curve_at < record.evaluations  # At the very end, the final answer counts.
            gaps = record.curve_gaps[earlier]
            peaks = (gaps[..., None] <= accuracies).sum(axis=1).mean(axis=1)
            names.append(name)
            sizes.append(len(peaks) + 1)
            counts.append(np.append(record.curve_at[earlier], record.evaluations))
            found.append(np.append(peaks, final[name]["peaks_found"]))
            ratios.append(np.append(peaks / max(gaps.shape[1], 1), final[name]["peak_ratio"]))
    if not names:
        return pd.DataFrame(columns=[*_KEYS, "peaks_found", "peak_ratio"])
    table = pd.DataFrame(names, columns=_KEYS[:3]).iloc[np.repeat(np.arange(len(names)), sizes)]
    return table.reset_index(drop=True).assign(
        evaluations=np.concatenate(counts), peaks_found=np.concatenate(found), peak_ratio=np.concatenate(ratios)
    )


def snapshot_table(study: ScoredStudy) -> pd.DataFrame:
    """A row for each solution that a run held at each snapshot that the study asked for."""
    dimension = max(len(problem.lower) for problem in study.plan.problems)
    coordinates = [f"x{j + 1}" for j in range(dimension)]
    labels, blocks = [], []
    for _, records in study.cells():
        for record in records:
            # One snapshot can answer several of the counts asked for. It is listed under the first.
            by_count: dict[int, Stage] = {}
            for stage in stages(record, study.plan.snapshots):
                by_count.setdefault(stage.evaluations, stage)
            for stage in by_count.values():
                labels.append(
                    (record.algorithm, record.problem, record.run, stage.evaluations, stage.wanted, stage.exact)
                )
                blocks.append(np.pad(stage.x, [(0, 0), (0, dimension - stage.x.shape[1])], constant_values=np.nan))
    table = pd.DataFrame(labels, columns=[*_KEYS, "requested", "exact"])
    table = table.iloc[np.repeat(np.arange(len(blocks)), [len(block) for block in blocks])].reset_index(drop=True)
    table[coordinates] = np.vstack([np.empty((0, dimension)), *blocks])
    return table[[*_KEYS, *coordinates, "requested", "exact"]]
