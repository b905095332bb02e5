"""Whether a survey's counts suggest that it has missed optima."""

import numpy as np

from mmopt._survey.survey import Survey
from mmopt._types import Ints

# A list looks complete if this many searches ended at each row, and nothing new came in this share of the run.
_ENOUGH_HITS, _QUIET_SHARE = 3, 0.5
_ENOUGH_SEARCHES = 20


def doubt_of(survey: Survey, rows: Ints) -> str:
    """Why there may be more optima, or ''. Optima that were seldom reached suggest others that never were."""
    atlas, facts, evaluations = survey.atlas, survey.atlas.facts[rows], survey.objective.evaluations
    if rare := int(np.count_nonzero(facts["hits"] < _ENOUGH_HITS)):
        better = ", or better ones" if atlas.ceiling is None and rare == len(rows) else ""
        which = "this one was" if len(rows) == 1 else f"{rare:,} of these {'was' if rare == 1 else 'were'}"
        return f"There may be more{better}: {which} reached by fewer than {_ENOUGH_HITS} searches."
    if facts["found_at"].max(initial=0) > (1 - _QUIET_SHARE) * evaluations:
        return f"There may be more: the latest was found only after {facts['found_at'].max():,} evaluations."
    if ((atlas.is_global | atlas.local) & ~atlas.facts["converged"]).any():
        return "There may be more: some points that look as good could not be confirmed as optima."
    if survey.searches < _ENOUGH_SEARCHES:
        return f"There may be {'more' if len(rows) else 'some'}: the budget allowed only {survey.searches} searches."
    return ""
