"""Whether the counts of a search suggest that it has missed optima."""

import numpy as np

from mmopt._search.archive import Archive
from mmopt._types import Ints

# A list looks complete if this many searches ended at each row, and nothing new came in this share of the run.
ENOUGH_HITS, QUIET_SHARE = 3, 0.5
ENOUGH_SEARCHES = 20


def reason_for_doubt(archive: Archive, rows: Ints, evaluations: int) -> str:
    """Why there may be more optima than these rows, or ''. Optima that were seldom reached suggest others."""
    details = archive.details[rows]
    if rare := int(np.count_nonzero(details["hits"] < ENOUGH_HITS)):
        better = ", or better ones" if archive.target is None and rare == len(rows) else ""
        which = "this one was" if len(rows) == 1 else f"{rare:,} of these {'was' if rare == 1 else 'were'}"
        return f"There may be more{better}: {which} reached by fewer than {ENOUGH_HITS} searches."
    if details["found_at"].max(initial=0) > (1 - QUIET_SHARE) * evaluations:
        return f"There may be more: the latest was found only after {details['found_at'].max():,} evaluations."
    if ((archive.is_global | archive.local) & ~archive.details["converged"]).any():
        return "There may be more: some points that look as good could not be confirmed as optima."
    if archive.searches < ENOUGH_SEARCHES:
        return f"There may be {'more' if len(rows) else 'some'}: the budget allowed only {archive.searches} searches."
    return ""
