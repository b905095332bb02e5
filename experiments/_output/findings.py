"""The sentences that open a report. Each names the test that it rests on, since the tests need not agree."""

from collections.abc import Callable

from mmopt.experiments._messages import counted, listed
from mmopt.stats import Comparison

_MOST_NAMED = 20


def findings(
    comparison: Comparison, *, caveats: list[str] | None = None, p_text: Callable[[float], str] = "{:.2g}".format
) -> list[str]:
    """Who ranks first, any caveats, and what each test finds. `caveats` replaces the comparison's own."""
    control = comparison.control
    caveats = list(comparison.caveats) if caveats is None else caveats
    if len(comparison.ranks) < 2:
        problems = counted(len(comparison.means), "problem")
        return [f"{control} has a mean of {comparison.means[control].mean():.4g} over {problems}.", *caveats]
    sentences = [
        _ranking(comparison),
        *caveats,
        _friedman(comparison, p_text),
        _signed_rank(comparison),
        _by_problem(comparison),
        _against_quoted(comparison),
    ]
    return [sentence for sentence in sentences if sentence]


def _ranking(comparison: Comparison) -> str:
    ranks, control = comparison.ranks.sort_values(kind="stable"), comparison.control
    first = list(ranks.index[ranks == ranks.iloc[0]])
    sentence = (
        f"{listed(first)} {'share first place' if first[1:] else 'ranks first'} of {len(ranks)}, "
        f"with an average rank of {ranks.iloc[0]:.2f} over {counted(len(comparison.means), 'problem')}."
    )
    if control not in first:
        place = int(ranks.rank(method="min")[control])
        verb = "shares" if (ranks == ranks[control]).sum() > 1 else "is in"
        sentence += f" The control, {control}, {verb} place {place}, with {ranks[control]:.2f}."
    return sentence


def _friedman(comparison: Comparison, p_text: Callable[[float], str]) -> str:
    if comparison.friedman is None or comparison.finner is None:
        return ""
    ranks, control, alpha = comparison.ranks.sort_values(kind="stable"), comparison.control, comparison.alpha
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
    test = "By the post-hoc test on those ranks, with Finner's correction"
    return f"{sentence} {test}, {_verdict(comparison, better, worse)}."


def _signed_rank(comparison: Comparison) -> str:
    tests = comparison.signed_rank
    if tests is None:
        return ""
    significant = tests.loc[comparison.ranks.drop(comparison.control).sort_values(kind="stable").index]
    significant = significant[significant.finner < comparison.alpha]
    better = list(significant.index[significant.r_plus > significant.r_minus])
    worse = list(significant.index[significant.r_plus < significant.r_minus])
    test = "By Wilcoxon's signed-rank test over the problems' means, with Finner's correction"
    return f"{test}, {_verdict(comparison, better, worse)}."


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
    if comparison.win_tie_lose is None:
        return ""
    win, tie, lose = comparison.win_tie_lose.sum()
    test = "Wilcoxon's signed-rank test on paired runs" if comparison.paired else "Mann-Whitney"
    sentence = f"Problem by problem ({test}), {comparison.control} wins {win}, ties {tie} and loses {lose} "
    return sentence + ("of its comparisons with those that have runs." if comparison.quoted else "of its comparisons.")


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
