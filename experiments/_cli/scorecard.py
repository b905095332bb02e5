"""What `mmopt score` prints."""

from typing import Any

import pandas as pd

from mmopt.benchmarks._cec2026.cases import case_named
from mmopt.experiments._cli.listings import print_rows
from mmopt.experiments._competitions.entry_scores import SCORES, SCORES_2026, EntryScore
from mmopt.experiments._reports.formats.terminal import print_prose, standard_output

_HEADERS = {
    "peak_ratio": "Peak ratio",
    "static_f1": "Static F1",
    "dynamic_f1": "Dynamic F1",
    "score": "Score",
    "robust_peak_ratio": "Robust peak ratio",
    "precision": "Precision",
    "f1": "F1",
}


def score_json(scored: EntryScore) -> dict[str, Any]:
    answer = {name: getattr(scored, name) for name in ("name", *_names(scored), "missing", "notes")}
    return answer | {key: means.to_dict("index") for key, means in _breakdowns(scored).items()}


def print_score(scored: EntryScore) -> None:
    names, tables = _names(scored), _breakdowns(scored)
    rows = [*tables["problems"].itertuples()]
    if "dimensions" in tables:
        rows += [("",), *tables["dimensions"].rename(index="D = {}".format).itertuples(), ("",)]
    rows.append(("Mean", *(getattr(scored, name) for name in names)))
    print_rows(
        [scored.name, *(_HEADERS[name] for name in names)],
        [(name, *(f"{v:.5f}" for v in values)) for name, *values in rows],
    )
    for note in scored.notes:
        print_prose(standard_output(), f"Note: {note}")


def _names(scored: EntryScore) -> list[str]:
    return SCORES if scored.score is None else SCORES_2026


def _breakdowns(scored: EntryScore) -> dict[str, pd.DataFrame]:
    """The mean scores on each problem, and for CEC 2026 in each dimension."""
    scores = scored.runs[_names(scored)].fillna(0)
    cases = [case for name in scored.runs.problem if (case := case_named(name))]
    if not cases:
        return {"problems": scores.groupby(scored.runs.problem, sort=False).mean()}
    groups = {"problems": [f"cec2026-{case.pid}" for case in cases], "dimensions": [case.dimension for case in cases]}
    return {key: scores.groupby(pd.Series(labels), sort=False).mean() for key, labels in groups.items()}
