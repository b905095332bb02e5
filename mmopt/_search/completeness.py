"""Whether the counts of a search suggest that it has missed optima, and so whether it may stop.

The main test is the Bayesian one of Boender and Rinnooy Kan (1987). After n searches that found w optima, the share
of the box from which a search would find a new one is expected to be w (w + 1) / (n (n − 1)). That assumes basins of
like sizes. A rare optimum and a late find both speak against it, so there is a test for each of those too.
"""

from typing import NamedTuple

import numpy as np

from mmopt._search.archive import SearchArchive
from mmopt._types import Ints


class Rule(NamedTuple):
    """What the counts must show.

    Attributes:
        hits: So many searches have ended at each optimum.
        growth: The evaluations have grown by this factor since the latest optimum was found.
        searches: There have been so many searches.
        unseen_share: The expected share of the box that leads to a new optimum is below this.
        evaluations: There have been so many evaluations. Where searches are cheap, this gives tiny basins a chance.
    """

    hits: int
    growth: float
    searches: int
    unseen_share: float
    evaluations: float = 0


# A basin that expects h hits is missed with the probability exp(−h), which is 5% for 3 hits and 2% for 4.
FINAL_RULE = Rule(hits=4, growth=2, searches=40, unseen_share=1e-2)  # It judges a search that has spent its budget.
# Where one row has over 5 times the hits of another, a yet smaller basin is likely, so each needs twice the hits.
UNEQUAL_RATIO, UNEQUAL_HITS = 5, 2
# No search is thought complete before it has spent this share of the default budget, or this share of a smaller one.
SHARE_OF_DEFAULT, SHARE_OF_GIVEN = 1 / 8, 1 / 2


def stopping_rule(budget: int, default_budget: int) -> Rule:
    """The rule for a search that could still go on. It is stricter, because it is tried after every local search."""
    evaluations = min(SHARE_OF_DEFAULT * default_budget, SHARE_OF_GIVEN * budget)
    return FINAL_RULE._replace(growth=3, evaluations=evaluations)


def reason_for_doubt(archive: SearchArchive, rows: Ints, evaluations: int, rule: Rule) -> str:
    """Why there may be more optima than these rows of the archive, or ''."""
    details, w, n = archive.details[rows], len(rows), archive.searches
    if rare := int(np.count_nonzero(details["hits"] < rule.hits)):
        better = ", or better ones" if archive.target is None and rare == w else ""
        which = "this one was" if w == 1 else f"{rare:,} of these {'was' if rare == 1 else 'were'}"
        return f"There may be more{better}: {which} reached by fewer than {rule.hits} searches."
    rarest = int(details["hits"].min()) if w else 0
    if rarest < UNEQUAL_HITS * rule.hits and details["hits"].max(initial=0) > UNEQUAL_RATIO * rarest:
        return f"There may be more: the basins differ much in size, and one was reached by only {rarest} searches."
    if rule.growth * details["found_at"].max(initial=0) > evaluations:
        return f"There may be more: the latest was found only after {details['found_at'].max():,} evaluations."
    if ((archive.is_global | archive.local) & ~archive.details["converged"]).any():
        return "There may be more: some points that look as good could not be confirmed as optima."
    if (archive.may_tie & ~archive.is_global & archive.details["converged"]).any():
        return "There may be more: at some optima the function is too steep to tell whether they are as good."
    if n < rule.searches or w * (w + 1) > rule.unseen_share * n * (n - 1) or evaluations < rule.evaluations:
        searches = {0: "no search", 1: "only 1 search"}.get(n, f"only {n:,} searches")
        return f"There may be {'more' if w else 'some'}: it made {searches}."
    return ""
