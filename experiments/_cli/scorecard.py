"""What `mmopt score` prints."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from mmopt.experiments._cli.listings import print_rows
from mmopt.experiments._output.formats.text import print_prose, standard_output
from mmopt.experiments._study.planning.suites import find_suite
from mmopt.experiments._suites.entries.files import Breakdown, EntryFormat, entry_formats
from mmopt.experiments._suites.entries.scoring import EntryScore, mean_scores


def score_json(scored: EntryScore) -> dict[str, Any]:
    means = mean_scores(scored.runs)
    return {
        "name": scored.name,
        **{name: means[name] for name in _format_of(scored).scores},
        "missing": scored.missing,
        "notes": scored.notes,
        **{breakdown.name: table.to_dict("index") for breakdown, table in _breakdowns(scored).items()},
    }


def print_score(scored: EntryScore) -> None:
    scores = _format_of(scored).scores
    means = mean_scores(scored.runs)
    breakdowns = _breakdowns(scored)
    rows: list[Sequence[Any]] = []
    for breakdown, table in breakdowns.items():
        rows += table.rename(index=breakdown.label.format).itertuples()
        if len(breakdowns) > 1:
            rows.append([""])
    rows.append(["Mean", *(means[name] for name in scores)])
    print_rows([scored.name, *scores.values()], [(name, *(f"{v:.5f}" for v in values)) for name, *values in rows])
    for note in scored.notes:
        print_prose(standard_output(), f"Note: {note}")


def _format_of(scored: EntryScore) -> EntryFormat:
    return entry_formats()[find_suite(scored.suite)]


def _breakdowns(scored: EntryScore) -> dict[Breakdown, pd.DataFrame]:
    """The mean scores in each group, such as each problem or each dimension."""
    entry_format = _format_of(scored)
    scores = scored.runs[list(entry_format.scores)].fillna(0)
    return {
        breakdown: scores.groupby(scored.runs.problem.map(breakdown.group_of), sort=False).mean()
        for breakdown in entry_format.breakdowns
    }
