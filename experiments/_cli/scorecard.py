"""What `mmopt score` prints."""

from typing import Any

from mmopt.experiments._cli.listings import print_rows
from mmopt.experiments._competitions.entry_scores import SCORES, EntryScore
from mmopt.experiments._reports.formats.terminal import print_prose, standard_output


def score_json(scored: EntryScore) -> dict[str, Any]:
    return {name: getattr(scored, name) for name in ("name", *SCORES, "missing", "notes")} | {
        "problems": _by_problem(scored).to_dict("index")
    }


def print_score(scored: EntryScore) -> None:
    rows = [*_by_problem(scored).itertuples(), ("Mean", *(getattr(scored, name) for name in SCORES))]
    print_rows(
        [scored.name, "Peak ratio", "Static F1", "Dynamic F1"],
        [(name, *(f"{v:.5f}" for v in values)) for name, *values in rows],
    )
    for note in scored.notes:
        print_prose(standard_output(), f"Note: {note}")


def _by_problem(scored: EntryScore) -> Any:
    return scored.runs.fillna(0).groupby("problem", sort=False)[SCORES].mean()
