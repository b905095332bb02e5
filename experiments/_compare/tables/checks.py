"""Doubts that arise only when all the tables have been read and joined."""

import numpy as np
import pandas as pd

from mmopt.experiments._compare.tables.layout.filters import LAST, checkpoint_number
from mmopt.experiments._compare.tables.options import Options, Question, flag
from mmopt.experiments._compare.tables.values import Values
from mmopt.experiments._messages import listed

_FEWEST_RUNS, _MOST_SUMMARIES = 5, 6
_ROUNDING = 0.02  # How far a printed mean may be from the true one, in standard deviations of the runs.
_FEWEST_MEANS, _SHARE_OF_MEANS = 3, 0.75  # Of the samples. In fewer, a run may equal the mean by chance.


def check_equal_checkpoints(joined: Values) -> None:
    """Runs on one problem that end at different checkpoints may have had different budgets."""
    if "checkpoint" not in joined.table or joined.table.checkpoint.nunique() < 2:
        return
    ends = joined.table[["problem", "checkpoint", "algorithm"]].dropna().drop_duplicates(["problem", "checkpoint"])
    ends = ends.assign(number=list(map(checkpoint_number, ends.checkpoint))).sort_values("number", kind="stable")
    # Labels such as 1.2e5 and 120000 are one checkpoint.
    ends = ends[ends.number.isna() | ~ends.duplicated(["problem", "number"])]
    uneven = ends[ends.duplicated("problem", keep=False)]
    if len(uneven):
        first = uneven.iloc[0]
        last = uneven[uneven.problem == first.problem].iloc[-1]
        raise Question(
            joined.name,
            f"on {first.problem!r}, a run of {first.algorithm!r} ends at the checkpoint {first.checkpoint}, and one of "
            f"{last.algorithm!r} at {last.checkpoint}.",
            (flag("checkpoint", LAST), "to take each run's last, as is right if all had the same budget"),
            (flag("checkpoint", first.checkpoint), "to compare all runs there"),
        )


def check_no_mean_among_runs(joined: Values, options: Options) -> None:
    """Spreadsheets often have the mean and the deviation after the runs, with no label."""
    if joined.table.run.nunique() <= _FEWEST_RUNS:
        return
    table = joined.table.dropna(subset="run")
    places = table.groupby(["algorithm", "problem"]).cumcount()
    samples = table.assign(place=places).pivot(index=["algorithm", "problem"], columns="place", values="value")
    count = _runs_before_a_mean(samples)
    labels = list(table.run[places >= count].unique()) if count else []
    if labels and not options.keeps(*labels):
        raise Question(
            joined.name,
            f"after {count} runs comes their mean, among unlabelled values that count as run {listed(labels)}.",
            (flag("ignore", *options.ignore, *labels), "for summaries of the runs"),
            (flag("keep", *options.keep, *labels), "for runs of their own"),
        )


def _runs_before_a_mean(samples: pd.DataFrame) -> int:
    """How many runs the rows have before their summaries, or else 0."""
    values = samples.to_numpy()
    values = values[np.isfinite(values).all(axis=1)]
    for count in range(max(_FEWEST_RUNS, values.shape[1] - _MOST_SUMMARIES), values.shape[1]):
        runs, later = np.hsplit(values[values[:, :count].min(axis=1) < values[:, :count].max(axis=1)], [count])
        with np.errstate(all="ignore"):  # The squares of huge errors overflow, and are then no evidence.
            distances, spread = np.abs(later - runs.mean(axis=1, keepdims=True)), runs.std(axis=1, keepdims=True)
        means = ((distances < _ROUNDING * spread) & np.isfinite(spread)).sum(axis=0).max()
        if means >= max(_FEWEST_MEANS, _SHARE_OF_MEANS * len(runs)):
            return count
    return 0
