"""Adjusting p-values for several comparisons with one control."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from statsmodels.stats.multitest import multipletests

from mmopt._errors import InputError, nearest_spelling

_IN_STATSMODELS = {
    "hochberg": "simes-hochberg",
    "hommel": "hommel",
    "holland": "holm-sidak",
    "bonferroni": "bonferroni",
}
METHODS = ("finner", "holm", *_IN_STATSMODELS, "li")


def adjust(p: pd.Series | Mapping[str, float] | Sequence[float], method: str = "finner") -> pd.Series:
    """Adjust p-values for several comparisons with one control.

    >>> adjust({"a": 0.5, "b": 0.01, "c": 0.011}).round(6).to_dict()
    {'a': 0.5, 'b': 0.029701, 'c': 0.029701}

    Args:
        p: The unadjusted p-values, with labels or without.
        method: "finner", "holm", "hochberg", "hommel", "holland", "bonferroni" or "li".

    Returns:
        The adjusted p-values, in the order and under the labels given.
    """
    if method.lower() not in METHODS:
        raise InputError(f"Unknown correction {method!r}.{nearest_spelling(method, METHODS)}")
    method = method.lower()
    labelled = pd.Series(p, dtype=float)
    if not labelled.between(0, 1).all():
        label, value = next(iter(labelled[~labelled.between(0, 1)].items()))
        raise InputError(f"The p-value of {label!r} is {value}; each must lie between 0 and 1.")
    values = labelled.to_numpy()
    m = len(labelled)
    if not m:
        return labelled
    with np.errstate(divide="ignore"):  # log1p(-1)
        order = np.argsort(values)
        adjusted = np.empty(m)
        if method == "holm":  # statsmodels' own runs the garbage collector, which takes a tenth of a second a call.
            adjusted[order] = np.maximum.accumulate(np.minimum(values[order] * np.arange(m, 0, -1), 1))
        elif method == "finner":
            # 1 − (1 − p)^(m/j), in a form that keeps the digits of a tiny p.
            adjusted[order] = np.maximum.accumulate(-np.expm1(np.log1p(-values[order]) * m / np.arange(1, m + 1)))
        elif method == "li":
            adjusted = np.divide(values, values + (1 - values.max()), out=np.zeros(m), where=values > 0)
        else:
            adjusted = multipletests(values, method=_IN_STATSMODELS[method])[1]
    return pd.Series(adjusted, labelled.index, name=method)
