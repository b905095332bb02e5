"""What the values are, and which way is better."""

import re
from typing import Any

import numpy as np
import pandas as pd

from mmopt._types import Floats
from mmopt.experiments._compare.tables.files.grid import Cells
from mmopt.experiments._compare.tables.files.markup import Bold
from mmopt.experiments._compare.tables.labels import (
    DIMENSION_TEXT,
    is_one_quantity,
    parse_measure,
    quantity_key,
)
from mmopt.experiments._compare.tables.layout.table import Table
from mmopt.experiments._compare.tables.numbers import as_floats, is_number
from mmopt.experiments._compare.tables.options import OptionError, Question, flag, unique
from mmopt.experiments._compare.tables.vocabulary import (
    ACCURACY,
    ALGORITHM,
    AMBIGUOUS,
    DISPERSIONS,
    METRIC,
    PROBLEM,
    RUN,
    STATISTIC,
    STATISTIC_OF,
    any_of,
    is_test_function,
    key,
    known_quantity,
    quantities_in,
    word_set,
    words,
)
from mmopt.experiments._study.scoring.rows import COLUMNS, is_lower_better
from mmopt.stats._friedman import rank_rows

_USUAL_NAMES = {name: name.upper() for name in ("sr", "hv", "igd", "igd+", "igdx", "gd", "ep", "nhv")}
_USUAL_NAMES["pr"] = "peak ratio"
_INCIDENTAL = word_set("quantity_words", "incidental")
_REVERSING = word_set("quantity_words", "reversing")
_OBJECTIVE_VALUES = word_set("quantity_words", "objective_values")
_MINIMISATION = word_set("quantity_words", "minimisation") | _OBJECTIVE_VALUES
_CONDITION = re.compile(rf"\b{any_of('quantity_words', 'conditions')}\b.*")
_FAULT = re.compile(rf"\bnot {any_of('quantity_words', 'achievements')}\b")
_STATED = re.compile(r"\b(?:(lower|smaller|less)|higher|larger|greater)\b(?: values?)?,? (?:is|are|the) better|(↓)|↑")
_PLATEMO = re.compile(r"-?\d\.\d{4}e[-+](?:0|[1-9]\d*) \(\d\.\d\de[-+](?:0|[1-9]\d*)\) ?([-+])")
_P_VALUES = re.compile(r"\bp[ -]?values?\b(?! ?[<≤]| (less|below|smaller|under))")
_NUMBERED_FUNCTION = re.compile(r"f(n|un|unc|unction)?[ _.-]?\d", re.IGNORECASE)
_MOST_CELLS = 20_000  # Larger tables are logs, which have no bold cells and no ranks.
_USUAL_PERCENTAGE = 50  # At least half of the percentages reach this, unless they are marked or some reach 100.
_WIDE_RATIO = 100  # Of the largest magnitude to the smallest.
_SMALLEST_SHARE = 5e-5  # One of 216 peaks in one of 50 runs is still a little more.
_USUAL_SHARE = 0.1  # At least half of the shares that are not 0 reach this, unless some reach 1.
_TIED_RANKS = 0.75  # The share of their sum that ranks keep at least, where ties share the lower rank.
_CLOSE_RANKS = 0.9  # The correlation of a table's average ranks with ours, which may treat ties otherwise.
_RANK_ROUNDING = 0.06  # A mean rank is printed with at least one decimal.


def context_of(table: Table) -> list[str]:
    """The texts around the table, nearest first."""
    sections = unique(table.sections[row] for row in table.rows) if table.sections else []
    if len(sections) > 1:  # Headings such as "Errors in 10 dimensions" may all name one quantity.
        named = quantities_in(sections[0])
        is_shared = named and all(quantities_in(text) == named for text in sections)
        sections = [DIMENSION_TEXT.sub("", sections[0])] if is_shared else []
    return [*table.headings, *sections, *reversed(table.titles), *filter(None, [table.grid.sheet])]


def _set_aside(table: Table) -> list[str]:
    """The labels of the summaries and of all statistics."""
    return [*table.down.summaries.values(), *table.across.summaries.values(), *table.statistics]


def better_by_name(quantity: str) -> str:
    """It is "lower" for "test_error" and "IGD", "higher" for "HV", and "" for "fitness" and "error reduction"."""
    if known := known_quantity(quantity):
        return known.better
    ways = {way for name, way in quantities_in(_CONDITION.sub("", " ".join(words(quantity)))) if name != "value"}
    return ways.pop() if len(ways) == 1 and not _REVERSING.intersection(words(quantity)) else ""


def guess_quantity(table: Table) -> None:
    """Name the values by the table's labels, its titles, its file's name, or --metric."""
    heading = table.heading(table.across.members[0])
    if table.grid.exact and heading in COLUMNS:
        table.quantity, table.reason = heading, ""
        table.better = "lower" if is_lower_better(heading, table.distinct(PROBLEM)) else "higher"
        return
    labelled = table.quantity or _quantity_in_labels(table)
    around, place = _quantity_around(table, labelled)
    if labelled and (quantity_key(labelled), around) != ("fitness", "error"):
        table.quantity = labelled
    elif table.number_in_cell != 2:
        table.quantity, table.quantity_from = around, place
    if not (labelled or table.number_in_cell):
        name_quantity_by_option(table)
    statistics = set(table.distinct(STATISTIC))
    if not table.factors(STATISTIC) and not table.factors(RUN) and table.factors(ALGORITHM):
        statistics = _statistics_in_names(table)
    if len(statistics) == 1:
        name_dispersion(table, statistics.pop())


def name_dispersion(table: Table, statistic: str) -> None:
    """A deviation of a quantity is another quantity, and is better when lower."""
    if statistic in DISPERSIONS:
        table.quantity = f"{statistic} of {table.quantity or 'the values'}"
        table.better, table.reason = "lower", ""


def name_quantity_by_option(table: Table) -> None:
    """--metric names the values of a table that has no quantities to pick from, unless they are known to be others."""
    known, wanted = table.quantity, table.options.metric
    if not wanted or not quantity_key(wanted) or (key(wanted) in STATISTIC_OF and not better_by_name(wanted)):
        return
    if better_by_name(known) and not is_one_quantity(known, wanted):
        raise OptionError(
            f"{table.name} holds {known}, by its {table.quantity_from}, and not {wanted}. Leave out --metric, or give "
            "another table."
        )
    if not is_one_quantity(known or "unknown", wanted):
        table.notes.append(f"took the values to be {wanted}, since it does not say what they are")
    table.quantity, table.quantity_from = wanted, ""


def _quantity_in_labels(table: Table) -> str:
    across = table.across
    below = table.down.labels(METRIC)[0]
    above = across.labels(METRIC)[0]
    if quantity_key(below):
        return below.removesuffix(" in")  # The dimension has been cut from "Errors in 10 dimensions".
    if not quantity_key(above):
        return ""
    # A lone column gives the quantity its whole header, such as "best_fitness".
    lone = len(across.members) == len(table.header) == 1 and not (across.names() or across.of(ACCURACY))
    return table.heading(across.members[0]) if lone else above


def _quantity_around(table: Table, labelled: str) -> tuple[str, str]:
    """The one quantity that a title, the sheet's name or the file's name mentions; and which of these does."""
    others = {quantity_key(label) for factor in table.factors(METRIC) for label in set(factor.label_of.values())}
    texts = [(sentence, "title") for text in context_of(table) for sentence in re.split(r"\.\s+(?=[A-Z])", text)[:3]]
    for text, place in [*texts, (table.grid.stem, "file's name")]:
        found = _mentioned(text) - (others - {quantity_key(labelled)})
        if "rank" in found and (len(found) > 1 or not _may_be_ranks(table)):
            found.remove("rank")
        if found == {"fitness", "error"}:
            found = {"error"}
        if len(found) > 1 or (found and _REVERSING.intersection(words(text)) - {"1"}):
            break
        if found:
            name = found.pop()
            return _USUAL_NAMES.get(name, name), place
    return "", ""


def _mentioned(text: str) -> set[str]:
    if key(text) == "f1":  # It is far more often a function.
        return set()
    found = {quantity.name for quantity in quantities_in(_CONDITION.sub("", text.replace("_", " ").casefold()))}
    if not (parse_measure(text) or known_quantity(text)):
        in_capitals = {"ep", "spread"} if re.search(r"EP|SPREAD", text) else set()  # These are jMetal's indicators.
        found -= _INCIDENTAL - in_capitals
    return found - {"value", "convergence"}


def _may_be_ranks(table: Table) -> bool:
    values = table.numbers(table.down, table.down.members[:1000])
    return not any("rank" in key(label) for label in _set_aside(table)) and not ((values < 1) | (values > 999)).any()


def _statistics_in_names(table: Table) -> set[str]:
    """Those in a name such as "Std-HV.csv". The "dev" of "accuracy_dev" is a part of the data."""
    names = filter(parse_measure, [*table.titles[-1:], table.grid.sheet, table.grid.stem])
    found = {STATISTIC_OF[word] for name in names for word in set(words(name)) - AMBIGUOUS if word in STATISTIC_OF}
    # A cell such as "0.9 ± 0.1" begins with its mean.
    if re.search(r"±|\+/?-|\d ?\(", str(table.cell(table.down.members[0], table.across.members[0]))):
        found.add("mean")
    return found


def which_way(where: str, doubt: str) -> Question:
    return Question(
        where,
        doubt,
        (flag("lower-is-better"), "if the lowest values are the best"),
        (flag("higher-is-better"), "if the highest values are the best"),
    )


def find_direction(table: Table, cells: pd.DataFrame) -> tuple[str, str]:
    """The direction that one table shows, if any; and what shows it, unless that is plain from the quantity's name.

    `cells` has the values in the order of reading.
    """
    by_name = better_by_name(table.quantity)
    if table.better and not table.reason:
        return table.better, ""
    if table.written:
        return (by_name, "") if by_name else (table.better, table.reason)
    if _holds_p_values(table, cells.value):
        raise which_way(table.name, "its title or name says that it holds p-values, which are no results to rank.")
    if stated := _stated(list(map(table.heading, table.across.members))):
        return stated, "the header"
    if stated := _stated([factor.labels[0] for factor in table.down.of(None) if not factor.varies]):
        return stated, "a column"
    if by_name and not table.quantity_from:
        return by_name, ""
    if stated := _stated(context_of(table)):
        return stated, "the title"
    shown, reason = table.better, table.reason
    if not shown and len(cells) <= _MOST_CELLS:
        shown, reason = _shown_by_cells(table, cells)
    if by_name:
        source = f"{table.quantity!r} in the {table.quantity_from}"
        if shown not in ("", by_name):
            raise which_way(table.name, f"{source} says that {by_name} is better, but {reason} disagree.")
        return by_name, source
    if not shown and len(cells) <= _MOST_CELLS:
        return _shown_by_closing_ranks(table, cells), "the table's own ranks"
    return shown, reason


def _holds_p_values(table: Table, values: pd.Series) -> bool:
    """Whether the texts around speak of p-values and of no mean, and no row or column was set aside as those."""
    set_aside = any(re.search(r"^test$|^p\b|pval", label.casefold()) for label in _set_aside(table))
    if _quantity_in_labels(table) or table.factors(RUN) or set_aside:
        return False
    stem = table.grid.stem
    text = " ".join([*context_of(table), stem]).replace("_", " ").casefold()
    a_test = STATISTIC_OF.get(key(stem)) == "test" and key(stem) not in AMBIGUOUS
    worded = (a_test or _P_VALUES.search(text)) and not re.search("mean|median|average|results", text)
    return bool(worded and values.dropna().between(0, 1).all())


def _stated(texts: list[str]) -> str:
    matches = [match for text in texts for match in _STATED.finditer(text.casefold())]
    ways = {"lower" if any(match.groups()) else "higher" for match in matches}
    return ways.pop() if len(ways) == 1 else ""


def _by_majority(lower: Any, higher: Any, least: float, odds: int) -> str:
    """The direction that has at least so many votes, and so many times those of the other."""
    if max(lower, higher) < least or max(lower, higher) <= odds * min(lower, higher):
        return ""
    return "lower" if lower > higher else "higher"


def _shown_by_cells(table: Table, cells: pd.DataFrame) -> tuple[str, str]:
    """What the table's own best and worst values, marks, bold cells or ranks show."""
    written = table.block(table.down.members, table.across.members)
    if better := _shown_by_best(table):
        return better, "the best and worst values"
    if better := _shown_by_marks(written, cells.value.to_numpy().reshape(-1, len(table.across.members))):
        return better, "PlatEMO's marks"
    bold = np.array([-isinstance(cell, Bold) for cell in written])  # As with ranks, the lower number comes first.
    if better := _shown_by_places(cells, bold):
        return better, "the cells in bold"
    if better := _shown_by_places(cells, _statistic(table, "rank")):
        return better, "the table's own ranks"
    return "", ""


def _shown_by_best(table: Table) -> str:
    best = _statistic(table, "best")
    for name in ("worst", "mean", "median"):
        other = _statistic(table, name)
        if len(other) == len(best):
            return _by_majority(np.sum(best < other), np.sum(best > other), least=1, odds=9)
    return ""


def _shown_by_marks(written: Cells, values: Floats) -> str:
    """Papers mean different things by "+", but in PlatEMO's format it means better than the last column."""
    signs = np.zeros(values.shape)
    for position, cell in enumerate(written):
        if match := _PLATEMO.fullmatch(str(cell)):
            signs.flat[position] = 1 if match[1] == "+" else -1
    if signs[:, -1].any():
        return ""
    votes = signs * np.sign(values - values[:, -1:])
    return _by_majority(np.sum(votes < 0), np.sum(votes > 0), least=2, odds=4)


def _statistic(table: Table, name: str) -> Floats:
    """The cells of another statistic, if they lie as the values do."""
    axis, members = table.statistics.get(name, (table.down, []))
    cells = table.block(table.down.members, members) if axis.across else table.block(members, table.across.members)
    return as_floats(cells)


def _shown_by_places(cells: pd.DataFrame, places: Floats) -> str:
    """The direction, if on nearly every problem the first place goes with the lower value, or with the higher."""
    if len(places) != len(cells) or not places.any():
        return ""
    lower = higher = contests = 0
    for _, own in cells.assign(place=places).dropna(subset=["value", "place"]).groupby("problem"):
        values = own.value.to_numpy()
        first = (own.place == own.place.min()).to_numpy()
        if not first.all() and values.min() < values.max():
            contests += 1
            lower += values[first].min() == values.min() and values[first].max() < values.max()
            higher += values[first].max() == values.max() and values[first].min() > values.min()
    if max(lower, higher) < max(2, 0.7 * contests, 9 * min(lower, higher)):
        return ""
    return "lower" if lower > higher else "higher"


def _means(cells: pd.DataFrame) -> pd.DataFrame:
    return cells.groupby(["problem", "algorithm"]).value.mean().unstack()


def _shown_by_closing_ranks(table: Table, cells: pd.DataFrame) -> str:
    """The direction that the average ranks of our own CSV show.

    Some programs count those from the worst, so other people's only raise a doubt.
    """
    options = table.options
    for axis in table.axes:
        other = table.other(axis)
        if not other.of(ALGORITHM):
            continue
        for member, label in axis.summaries.items():
            if not axis.across:
                label = " ".join(table.texts([member], range(table.columns[0], other.members[0]))).strip()
            if "rank" not in key(label):
                continue
            is_ours = label == "all rank" and not axis.across
            if is_ours and (better := _direction_of_our_ranks(table, member)):
                # The file has a further column if the direction was assumed.
                assumed = "assumed" in str(table.cell(table.rows[0], table.columns[-1]))
                return "" if assumed else better
            stated = table.numbers(axis, [member], len(other.members))[0]
            ranks = pd.Series(dict(zip(other.labels(ALGORITHM), stated, strict=True)))
            is_partial = bool(is_ours or options.ignore or options.only or options.values)
            if _put_lowest_first(ranks, _means(cells), is_partial):
                doubt = f"nothing names the better direction, but {label!r} puts the lowest values first."
                raise which_way(table.name, doubt)
    return ""


def _direction_of_our_ranks(table: Table, rank_row: int) -> str:
    """The one direction that gives these ranks. They cover all the file's means, whatever the options leave out."""
    rows = [row for row in table.rows if table.cell(row, table.columns[1]) == "mean"]
    columns = [column for column in table.columns if is_number(table.cell(rank_row, column))]
    numbers = as_floats(table.block([rank_row, *rows], columns)).reshape(len(rows) + 1, len(columns))
    if not rows or len(set(numbers[0])) < 2:
        return ""
    for better in ("lower", "higher"):
        if np.allclose(numbers[0], rank_rows(numbers[1:], lower_is_better=better == "lower").mean(axis=0)):
            return better
    return ""


def _put_lowest_first(stated: pd.Series, means: pd.DataFrame, is_partial: bool) -> bool:
    """Whether average ranks go with the lowest means. If those are only a part of what was ranked, a trend will do."""
    computed = pd.Series(rank_rows(means.to_numpy(), lower_is_better=True).mean(axis=0), means.columns)
    stated = stated.reindex(computed.index)
    if stated.isna().any() or stated.nunique() < 2 or computed.nunique() < 2:
        return False
    if np.allclose(stated, computed, atol=_RANK_ROUNDING):
        return True
    if is_partial:
        return bool(stated.corr(computed) > 0)
    return len(computed) > 2 and stated.corr(computed) > _CLOSE_RANKS


def hints_in(table: Table) -> list[str]:
    """All that may say what the values are. The names of algorithms, such as DE/best/1, do not."""
    down, across = table.down, table.across
    texts = [table.quantity if table.written else _quantity_in_labels(table), *context_of(table), table.grid.stem]
    if not (across.of(ALGORITHM) or across.of(PROBLEM)):
        texts += [table.whole_titles.get(column, "") for column in across.members[:20]]
    # A number that a workbook holds as one does not show how it was written.
    texts += [cell for cell in table.block(down.members[:3], across.members[:3]) if isinstance(cell, str)]
    return [*texts, *unique(table.sections.values()), *_set_aside(table)]


def sign_of_minimisation(long: pd.DataFrame, quantity: str, texts: list[str]) -> str:
    """A clause that says what speaks for minimisation. It is empty if higher may be assumed.

    Most results in this field are minimised, so any sign of that counts. Peak ratios are not, and they come on the
    same test functions, so values that look like shares outweigh all but the words for an objective or a fault.
    """
    numbers = long.value.to_numpy()[np.isfinite(long.value)]
    problems = long.problem.unique()[:200]
    texts = [re.sub(r"(?i)(multi|many|single|bi)[ _-]?objective", "", text) for text in texts]
    found = [word for text in texts for word in words(text)]
    sure = [word for word in found if word in _OBJECTIVE_VALUES] + _FAULT.findall(" ".join(found))
    if sure:
        return f"{sure[0]!r} suggests minimisation"
    if _are_ranks(_means(long).to_numpy()):
        return "the values look like ranks"
    functions = list(filter(is_test_function, problems))
    with_exponents = any(re.match(r"-?\d\.\d+[eE][-+]\d", text) for text in texts)
    percentages = _look_like_shares(numbers / 100)
    if _look_like_shares(numbers) or (percentages and ("%" in found or 100 in numbers)):
        # Errors and IGD values may lie between 0 and 1 too, but small shares are seldom written with exponents.
        small = len(numbers) and numbers.max() < 1 and np.median(numbers) < 0.5
        doubtful = with_exponents and small and (0 in numbers or functions)
        return "values with exponents look like errors" if doubtful else ""
    lower = {own.name for text in texts for own in quantities_in(text) if own.better == "lower"}
    hints = [word for word in [*found, quantity_key(quantity)] if word in _MINIMISATION]
    hints += sorted(lower - _INCIDENTAL - {"rank"})
    if hints:
        return f"{hints[0]!r} suggests minimisation"
    if not functions and percentages and np.median(numbers) >= _USUAL_PERCENTAGE:
        return ""
    sizes = np.abs(numbers[numbers != 0])
    if sizes.max() > 100:  # F1 could be anything, but the CEC suites have their minima at 100, 200 and so on.
        functions += filter(_NUMBERED_FUNCTION.match, problems)
    if functions:
        return f"test problems such as {functions[0]!r} are usually minimised"
    if sizes.max() / _WIDE_RATIO >= sizes.min():
        return f"the values span orders of magnitude ({sizes.min():.3g} to {sizes.max():.3g}), as errors do"
    if numbers.min() < 0:
        return "some values are negative, as those of minimised functions often are"
    if with_exponents or sizes.max() < _USUAL_SHARE / 10:
        return f"values such as {sizes.min():.2e} look like errors"
    return "convergence curves mostly show a minimised value" if "checkpoint" in long else ""


def _look_like_shares(numbers: Floats) -> bool:
    positive = numbers[numbers > 0]
    if not len(positive):
        return not numbers.any()
    usual = np.median(positive) >= _USUAL_SHARE or positive.max() == 1
    return bool(numbers.min() >= 0 and positive.max() <= 1 and positive.min() >= _SMALLEST_SHARE and usual)


def _are_ranks(means: Floats) -> bool:
    """Whether the rows, or else the columns, could hold the mean ranks of k algorithms.

    Those lie between 1 and k, and add up to 1 + ... + k. A lone pair of whole numbers is no evidence, and nor are
    means that are all equal.
    """
    if (means.size <= 2 and (means % 1 == 0).all()) or len(np.unique(means)) == 1:
        return False
    for lines, least in ((means, _TIED_RANKS), (means.T, 1)):
        k = lines.shape[1]
        sums = lines.sum(axis=1)
        total = k * (k + 1) / 2
        slack = _RANK_ROUNDING * k
        adding_up = (sums >= least * total - slack) & (sums <= total + slack)
        if (lines > 1).any() and not ((lines < 1) | (lines > k)).any() and 2 * adding_up.sum() > len(lines):
            return True
    return False
