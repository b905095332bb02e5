"""Comparing means with quoted ones, which are known only to their printed precision."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from mmopt._errors import InputError, find_name, whole_number

_HALF_UNIT = 0.5 + 1e-6  # Of the last printed digit. The excess covers the error of binary fractions.


def checked_quoted(quoted: Mapping[str, int] | None, table: pd.DataFrame) -> dict[str, int]:
    """The printed decimals of each quoted algorithm, under the name that it has in the tidy `table`."""
    if quoted is not None and not isinstance(quoted, Mapping):
        raise InputError("quoted must map each quoted algorithm to its printed decimals, such as {'MOMMOP': 3}.")
    algorithms = list(table.algorithm.unique())
    return {
        find_name(name, algorithms, "algorithm"): whole_number(f"The decimals of {name}", decimals, 0)
        for name, decimals in (quoted or {}).items()
    }


def without_noise(mean: float) -> float:
    """The mean to 12 digits. Otherwise two sums that both give 0.4125 could be rounded to 0.412 and 0.413."""
    return float(f"{mean:.12g}")


def at_printed_precision(means: pd.DataFrame, quoted: Mapping[str, int]) -> pd.DataFrame:
    """The means, rounded to the fewest decimals that any quoted column among them has.

    Without this, 2/3 would lose to a printed 0.667. A mean that lies halfway takes the printed value of a quoted one
    beside it, since a paper may have rounded 0.9975 either way.
    """
    names = [name for name in means.columns if name in quoted]
    if not names:
        return means
    decimals = min(quoted[name] for name in names)
    # Python's rounding agrees with its printing.
    rounded = means.map(lambda mean: round(without_noise(mean), decimals))
    rows = np.arange(len(means))
    for name in means.columns.difference(names):
        gaps = rounded[names].sub(means[name], axis=0).abs().fillna(np.inf).to_numpy()
        nearest = gaps.argmin(axis=1)
        is_close = gaps[rows, nearest] <= _HALF_UNIT * 10.0**-decimals
        rounded[name] = np.where(is_close, rounded[names].to_numpy()[rows, nearest], rounded[name])
    return rounded


def count_higher_equal_lower(means: pd.DataFrame, control: str, quoted: Mapping[str, int]) -> pd.DataFrame | None:
    """On how many problems the control's mean is higher than a rival's, equal and lower, if either is quoted."""
    counts = {}
    for rival in means.columns.drop(control):
        if rival in quoted or control in quoted:
            ours, theirs = at_printed_precision(means[[control, rival]], quoted).to_numpy().T
            counts[rival] = [np.sum(ours > theirs), np.sum(ours == theirs), np.sum(ours < theirs)]
    if not counts:
        return None
    return pd.DataFrame.from_dict(counts, "index", columns=["higher", "equal", "lower"]).rename_axis("algorithm")
