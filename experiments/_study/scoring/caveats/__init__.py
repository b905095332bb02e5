"""Caveats: whatever could make a reader doubt a number. Each is found from the store, and put into words once.

docs/fair-comparisons.md explains each kind. The words are for a paper, so they give no command of mmopt's. To add a
kind, write a function that yields it from a `Scope`, list it here, and describe it on that page.
"""

from typing import TYPE_CHECKING

from mmopt._errors import of_kind
from mmopt.experiments._study.scoring.caveats import choices, rivals, scores
from mmopt.experiments._study.scoring.caveats.scope import OF_COMPARISON, Caveat, Scope

if TYPE_CHECKING:
    from mmopt.stats import Comparison

__all__ = ["Caveat", "Scope", "find_caveats"]

_FINDERS = (  # The gravest come first.
    scores.unknown_optima,
    scores.beaten_optima,
    scores.missing_runs,
    rivals.wrong_directions,
    rivals.lost_solutions,
    rivals.weak_rivals,
    rivals.changed_rivals,
    scores.counts,
    choices.repeated_configurations,
    choices.same_algorithms,
    choices.told_answers,
    choices.unequal_tuning,
    choices.tuning_on_reported_problems,
    choices.best_of_variants,
    choices.hidden_problems,
    choices.hidden_rivals,
    choices.chosen_accuracy,
    choices.hidden_runs,
    rivals.unused_budgets,
    scores.many_solutions,
    choices.unofficial_conditions,
)


def find_caveats(scope: Scope, main: "Comparison") -> list[Caveat]:
    """`main` is the comparison that ranks the algorithms."""
    caveats = [caveat for finder in _FINDERS for caveat in finder(scope)]
    quoted_columns = tuple((column.label, "") for column in scope.quoted)
    for note in of_kind([*main.notes, *main.caveats], *OF_COMPARISON):
        if note.kind in ("quoted", "quoted_rules"):
            caveats.append(Caveat(note.kind, str(note), quoted_columns))
        else:
            caveats.append(Caveat(note.kind, str(note)))
    return caveats
