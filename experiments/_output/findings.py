"""The sentences that open a report. Each names the test that it rests on, since the tests need not agree.

Every figure in them also stands in a table, in the same form.
"""

from collections.abc import Callable

from mmopt._errors import of_kind
from mmopt.experiments._messages import counted, listed
from mmopt.experiments._output.formats import table
from mmopt.stats import Comparison
from mmopt.stats._friedman import can_friedman_reject
from mmopt.stats._quoted import without_noise
from mmopt.stats._signed_rank import can_signed_rank_reject

_MOST_NAMED = 20


def findings(comparison: Comparison, measure: str = "", p_text: Callable[[float], str] = table.p_text) -> list[str]:
    """Who ranks first, and what each test finds. `measure` says what the values are."""
    control = comparison.control
    basis = f"By {measure}, " if measure else ""
    if len(comparison.ranks) < 2:
        mean = table.number_format(comparison.means)(without_noise(comparison.means[control].mean()))
        return [f"{basis}{control} has a mean of {mean} over {counted(len(comparison.means), 'problem')}."]
    sentences = [
        basis + _ranking(comparison),
        _friedman(comparison, p_text),
        _signed_rank(comparison),
        _by_problem(comparison),
        _against_quoted(comparison),
    ]
    return [sentence for sentence in sentences if sentence]


def _ranking(comparison: Comparison) -> str:
    ranks = comparison.ranks.sort_values(kind="stable")
    control = comparison.control
    first = list(ranks.index[ranks == ranks.iloc[0]])
    sentence = (
        f"{listed(first)} {'share first place' if len(first) > 1 else 'ranks first'} of {len(ranks)}, "
        f"with an average rank of {ranks.iloc[0]:.2f} over {counted(len(comparison.means), 'problem')}."
    )
    if control not in first:
        place = int(ranks.rank(method="min")[control])
        verb = "shares" if (ranks == ranks[control]).sum() > 1 else "is in"
        sentence += f" The control, {control}, {verb} place {place}, with {ranks[control]:.2f}."
    return sentence


def _friedman(comparison: Comparison, p_text: Callable[[float], str]) -> str:
    if comparison.friedman is None or comparison.finner is None:
        return "One problem is too few for tests over problems."
    if not can_friedman_reject(len(comparison.means), len(comparison.ranks), comparison.alpha):
        return f"With {len(comparison.means)} problems, Friedman's test cannot find any difference significant."
    ranks = comparison.ranks.sort_values(kind="stable")
    control = comparison.control
    alpha = comparison.alpha
    differ = comparison.friedman.p < alpha
    sentence = (
        f"Friedman's test finds {'a' if differ else 'no'} significant difference among the ranks at {alpha:g} "
        f"(p = {p_text(comparison.friedman.p)})."
    )
    if not differ:
        return sentence
    significant = [name for name in ranks.index if name != control and comparison.finner[name] < alpha]
    better = [name for name in significant if ranks[name] > ranks[control]]
    worse = [name for name in significant if ranks[name] < ranks[control]]
    test = f"By the post-hoc test on those ranks{family(comparison)}"
    return f"{sentence} {test}, {_verdict(comparison, better, worse)}."


def _signed_rank(comparison: Comparison) -> str:
    tests = comparison.signed_rank
    if tests is None:
        return ""
    if not can_signed_rank_reject(len(comparison.means), len(comparison.ranks) - 1, comparison.alpha):
        return f"With {len(comparison.means)} problems, the signed-rank test cannot find any difference significant."
    significant = tests.loc[comparison.ranks.drop(comparison.control).sort_values(kind="stable").index]
    significant = significant[significant.finner < comparison.alpha]
    better = list(significant.index[significant.r_plus > significant.r_minus])
    worse = list(significant.index[significant.r_plus < significant.r_minus])
    test = f"By Wilcoxon's signed-rank test over the problems' means{family(comparison)}"
    return f"{test}, {_verdict(comparison, better, worse)}."


def family(comparison: Comparison) -> str:
    """The comparisons that a corrected p allows for. The same pair has another p in a larger family."""
    rivals = len(comparison.ranks) - 1
    if rivals == 1:
        return ""
    return f", with Finner's correction for the {rivals} comparisons with {comparison.control}"


def _verdict(comparison: Comparison, better: list[str], worse: list[str]) -> str:
    """`better` holds those that the control is significantly better than."""
    claims = [
        f"significantly {word} than {listed(names, _MOST_NAMED)}"
        for word, names in (("better", better), ("worse", worse))
        if names
    ]
    if not claims:
        return f"no algorithm differs significantly from {comparison.control}"
    verdict = f"{comparison.control} is {', and '.join(claims)}"
    if len(better) + len(worse) < len(comparison.ranks) - 1:
        verdict += "; no other algorithm differs significantly from it in this test"
    return verdict


def _by_problem(comparison: Comparison) -> str:
    too_few = [str(note) for note in of_kind(comparison.notes, "few_runs")]
    if comparison.win_tie_lose is None:
        return table.sentences(*too_few)
    win, tie, lose = comparison.win_tie_lose.sum()
    test = "Wilcoxon's signed-rank test on paired runs" if comparison.paired else "Mann-Whitney"
    sentence = f"Problem by problem ({test}), {comparison.control} wins {win}, ties {tie} and loses {lose} "
    has_all = len(comparison.win_tie_lose) == len(comparison.ranks) - 1
    sentence += "of its comparisons." if has_all else "of its comparisons with those that have runs."
    return table.sentences(sentence, *too_few)


def _against_quoted(comparison: Comparison) -> str:
    if comparison.higher_equal_lower is None:
        return ""
    counts = [
        f"{higher}/{equal}/{lower} against {name}"
        for name, higher, equal, lower in comparison.higher_equal_lower.itertuples()
    ]
    return (
        f"Counted at the printed precision, with no test, the means of {comparison.control} are higher/equal/lower: "
        f"{listed(counts, _MOST_NAMED)}."
    )


def against_control_caption(comparison: Comparison) -> str:
    caption = (
        f"Average ranks against the control, {comparison.control}; lower is better. A filled dot differs from the "
        f"control at {comparison.alpha:g} by the post-hoc test{family(comparison)}, and an open dot does not."
    )
    if comparison.friedman is not None and comparison.friedman.p >= comparison.alpha:
        caption += " Friedman's test finds no difference among the ranks as a whole."
    return caption
