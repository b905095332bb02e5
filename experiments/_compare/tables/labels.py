"""Parsing labels. "Ant mean PR (1e-3)" has a name, a statistic, a quantity and an accuracy.

All that a label says apart from its name is called its measure.
"""

import functools
import math
import re
from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from mmopt.experiments._compare.tables.vocabulary import (
    AMBIGUOUS,
    DISPERSIONS,
    LOCATIONS,
    PROGRESS,
    SECONDARY_QUANTITIES,
    STATISTIC_OF,
    is_accuracy,
    key,
    known_quantity,
    words,
)

_SMALL = r"\d(?:[.,]\d+)?e[-−]\d+|0[.,]\d+|10\^?[-−]\d+"
_ACCURACY = re.compile(
    rf"(?:(?P<word>accuracy|acc|epsilon|eps|[εϵ]f?|tol|@)[ _=:]*)?(?<![\d.])(?P<number>{_SMALL})(?![\d.])",
    re.IGNORECASE,
)
_RUN = re.compile(r"(?<![a-z])(?:run|trial|rep|repetition|seed|fold|execution)[ _#.=-]*(\d+)", re.IGNORECASE)
_CHECKPOINT = re.compile(r"(?P<word>[a-z]+)[ _#.=:-]*(?P<number>\d+(\.\d+)?(e\+?\d+)?)", re.IGNORECASE)
DIMENSION_TEXT = re.compile(
    r"(?<![a-z\d])(?:(\d+)[ -]?d(?:im(?:ension(?:s|al)?)?)?"
    r"|(?:d ?= ?|d(?=\d+0\b|\d+0_)|dim(?:ension)?[ _=:]*)(\d+))(?![a-z\d])",  # D30, but not the data set D12.
    re.IGNORECASE,
)
_BARE_DIMENSION = re.compile(r"(?<![a-z\d])d(?=\d)", re.IGNORECASE)
_UNITS = re.compile(r"[(\[](s|sec|seconds|ms|min|h|%|[↑↓])[)\]]|[↑↓]")
_SEPARATOR = re.compile(r"[\s_.:/@,()\[\]-]+")
_NUMBERED = re.compile(r"(r|exp|experiment|test|sample|result|value|acc|accuracy|eps|ε|level|var|col)[ _#.-]?\d+")
_TWO = re.compile(r"(?<!\w)(?=(\w+) ?(?:/ ?|\()(\w+))")
_PAIR = re.compile(r"(?P<first>[^/()±]+?)\s*(?:[/±]\s*|\(\s*±?)(?P<second>[^/()±]+)\)?")
_LONGEST_COMPOUND = 120  # Characters. A longer label is only a name.


class Label(NamedTuple):
    """What a label says. Each field is empty if the label is silent on it."""

    name: str = ""
    metric: str = ""
    statistic: str = ""
    accuracy: str = ""
    run: str = ""
    dimension: str = ""
    checkpoint: str = ""


def accuracy_in(text: str, sure: bool = False) -> str:
    """The accuracy that is all of `text`. Unless `sure`, a bare number counts only if it is a power of ten."""
    match = _ACCURACY.fullmatch(text.strip("()[] "))
    try:
        number = (match["number"] if match else text).replace(",", ".").replace("−", "-")
        value = float(re.sub(r"^10\^?-", "1e-", number))
    except ValueError:
        return ""
    power = 0 < value < 1 and math.isclose(math.log10(value), round(math.log10(value)), abs_tol=1e-9)
    return f"{value:g}" if power or sure or (match and match["word"]) else ""


def dimension_in(text: str) -> str:
    """The dimension as "D=30", if the text names exactly one."""
    sizes = {int(match[1] or match[2]) for match in DIMENSION_TEXT.finditer(text)}
    return f"D={sizes.pop()}" if len(sizes) == 1 else ""


def with_clear_dimensions(labels: list[str]) -> list[str]:
    """Alone, D2 may be a data set. But beside "D10 mean", the label "D2 mean" has a dimension too."""
    shapes = {shape(label) for label in labels if dimension_in(label) and shape(label) != "d0"}
    bare = {label for label in labels if shape(label) in shapes and not dimension_in(label)}
    return [_BARE_DIMENSION.sub("D=", label) if label in bare else label for label in labels]


def shape(label: str) -> str:
    """The label with 0 for each number, which is the same for F1 and F12."""
    return re.sub(r"\d+", "0", label.casefold())


def quantity_key(metric: str) -> str:
    """A text that is the same for all names of one quantity, and empty for a name that says nothing."""
    label = parse_measure(metric)
    known = known_quantity(label.metric if label and label.metric else metric)
    name = known.name if known else key(metric)
    return "" if name == "value" else name


def is_one_quantity(first: str, second: str) -> bool:
    """Whether values under these two names may be compared."""
    if len({name.partition(" of ")[0] in DISPERSIONS for name in (first, second)}) > 1:
        return False  # "std of the values" is not those values.
    keys = {quantity_key(first), quantity_key(second)}
    return len(keys - {"", "score"}) < 2


def is_secondary(metric: str) -> bool:
    """Whether a quantity is one that is recorded beside the result, such as the time."""
    known = known_quantity(metric)
    return known is not None and known.name in SECONDARY_QUANTITIES


def pair_in(text: str) -> tuple[str, str] | None:
    """The two quantities of "PR/SR" or "PR (SR)", anywhere in a header or a caption."""
    for match in _TWO.finditer(text):
        if known_quantity(match[1]) and known_quantity(match[2]) and quantity_key(match[1]) != quantity_key(match[2]):
            return match[1], match[2]
    return None


def without_pair(text: str) -> str:
    """The "Ant" of "Ant (PR/SR)"."""
    if names := pair_in(text):
        return re.sub(rf"[ (]*{names[0]} ?[/(] ?{names[1]}\)*", "", text)
    return text


@functools.lru_cache(4096)
def parse_measure(text: str) -> Label | None:
    """What a label says, if it holds no name."""
    if _is_checkpoint(text):
        return Label(checkpoint=text)
    numbered = _take_numbers(_UNITS.sub(" ", text))
    if numbered is None:
        return None
    found, rest = numbered
    if first := _before_deviation(rest):
        return first._replace(**found)
    if not words(rest):
        return Label(**found) if found else None
    label = _parse_words(rest)
    return label and label._replace(**found)


def measure_of(text: str) -> Label:
    """The same, with every field empty for a name."""
    return parse_measure(text) or Label()


def measures_among(texts: Iterable[str]) -> dict[str, Label]:
    """The labels that hold no name, each with what it says."""
    return {text: label for text in texts if (label := parse_measure(text))}


def statistic_in(text: str) -> str:
    return measure_of(text).statistic


def _is_checkpoint(text: str) -> bool:
    """Whether it is a label such as "Iter100" or "FEs=5000". Gen2 may be an algorithm, and Step2 is a function."""
    match = _CHECKPOINT.fullmatch(text)
    return match is not None and key(match["word"]) in PROGRESS - {"gen", "step", "fe", "eval"}


def _take_numbers(text: str) -> tuple[dict[str, str], str] | None:
    """A label's accuracy, run and dimension, and the rest of it. It is None for a setting such as "σ=0.1"."""
    found = {}
    match = _ACCURACY.search(text)
    if match and accuracy_in(match[0]):
        found["accuracy"] = accuracy_in(match[0])
        text = text.replace(match[0], " ")
        if text.rstrip().endswith("=") and not is_accuracy(text):
            return None
        text = "" if is_accuracy(text) else re.sub(r"\bat\b", "", text)
    if match := _RUN.search(text):
        found["run"] = str(int(match[1]))
        text = text.replace(match[0], " ")
    if dimension_in(text) and (match := DIMENSION_TEXT.search(text)):
        found["dimension"] = match[0]
        text = DIMENSION_TEXT.sub(" ", text)
    return found, text


def _before_deviation(text: str) -> Label | None:
    """The first half of "Mean (Std)", which heads cells that begin with the mean."""
    pair = _PAIR.fullmatch(text.strip())
    if not pair or STATISTIC_OF.get(key(pair["second"])) not in DISPERSIONS | {"rank"}:
        return None
    first = parse_measure(pair["first"])
    return first if first and (first.statistic or "±" in text) else None


def _parse_words(text: str) -> Label | None:
    """The quantity and the statistic, if there is no other word."""
    if key(text) in STATISTIC_OF:
        return Label(statistic=STATISTIC_OF[key(text)])
    pieces = list(filter(None, _SEPARATOR.split(re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text))))
    metric = " ".join(piece for piece in pieces if key(piece) not in STATISTIC_OF)
    if key(metric) == "f1" or (metric and not known_quantity(metric)):  # F1 is far more often a function.
        return None
    statistics = [STATISTIC_OF[key(piece)] for piece in pieces if key(piece) in STATISTIC_OF]
    # In "mean best fitness" and "best fitness std" it is the mean and the deviation that are taken over runs.
    statistics.sort(key=lambda name: (name not in DISPERSIONS | {"rank", "test"}, name != "mean"))
    return Label(metric=metric, statistic=statistics[0] if statistics else "")


def as_measures(labels: list[str]) -> list[Label]:
    """Parse labels that are known to hold no name. What is not understood is a quantity."""
    return [parse_measure(text) or _unknown_measure(text) for text in labels]


def _unknown_measure(text: str) -> Label:
    label = _split_name(text)  # "coverage_mean" has a statistic, but "hit time" is all one quantity.
    return label._replace(name="", metric=label.name) if label and not label.metric else Label(metric=text)


def are_measures(labels: list[str]) -> bool:
    """Whether at least half of the different labels hold no name."""
    distinct = set(labels) - {""}
    known = measures_among(distinct)
    if any(label.accuracy and not re.search(r"[^-\d.,eE]", text) for text, label in known.items()):
        return len(known) == len(distinct) > 1  # 0.01, 0.1 and 0.5 are a parameter's values.
    sure = len(known) > 1 or len(set(labels)) == 1 or not set(map(key, known)) <= AMBIGUOUS
    return sure and bool(known) and 2 * len(known) >= len(distinct)


def are_numbered_series(labels: list[str]) -> bool:
    """Whether the labels are such as R1, R2, R3 or acc1, acc2, acc3, which are seldom algorithms."""
    return len(set(labels)) > 2 and all(_NUMBERED.fullmatch(label.casefold()) for label in labels)


def parse_labels(labels: list[str]) -> list[Label]:
    """Split names from their measures, where the other labels confirm the split.

    "Ant PR" beside "Ant SR" and "Bee PR" is a name and a quantity. "GRASP-PR" beside "ILS" is only a name.
    """
    texts = list(dict.fromkeys(labels))
    splits = {text: label for text in texts if (label := _split_name(text))}
    splits = _confirmed(texts, splits | _unknown_quantities(texts, splits))
    names = list(_measures_by_name(splits))
    if names and all(map(_split_name, names)):  # "Mean F1 IGD" has a measure on either side.
        again = dict(zip(names, parse_labels(names), strict=True))
        splits = {text: _merged(again[label.name], label) for text, label in splits.items()}
    return [splits.get(text) or Label(text) for text in labels]


def _confirmed(texts: list[str], splits: dict[str, Label]) -> dict[str, Label]:
    """The splits that hold. All do if there are several names, each with several measures, and no other name."""
    measures = _measures_by_name(splits)
    plain = set(texts) - set(splits)
    regular = len(measures) > 1 and all(text in measures or parse_measure(text) for text in plain)
    if regular and all(len(own) > 1 for own in measures.values()):
        return splits
    # Otherwise a measure must not hang on a hyphen, and must come with one that is never part of a name.
    spaced = {text: label for text, label in splits.items() if not _is_hyphenated(text, label.name)}
    sure = _sure_measures(spaced, regular and spaced == splits)
    return {
        text: label for text, label in spaced.items() if label._replace(name="") in sure or _accompanies(label, plain)
    }


def _sure_measures(splits: dict[str, Label], regular: bool) -> set[Label]:
    groups = list(_measures_by_name(splits).values())
    sure = {label for own in groups if len(own) > 1 and any(map(_is_unambiguous, own)) for label in own}
    if regular:
        sure.update(filter(_is_unambiguous, set.intersection(*groups)))
    return sure


def _accompanies(label: Label, names: set[str]) -> bool:
    """Whether it is a label such as "Ant std" or "Ant time" beside a plain "Ant"."""
    return label.name in names and (label.statistic not in LOCATIONS or is_secondary(label.metric))


def _measures_by_name(splits: dict[str, Label]) -> dict[str, set[Label]]:
    measures = defaultdict(set)
    for label in splits.values():
        measures[label.name].add(label._replace(name=""))
    return dict(measures)


def _merged(inner: Label, outer: Label) -> Label:
    return Label(inner.name, *(" ".join(filter(None, pair)) for pair in zip(inner[1:], outer[1:], strict=True)))


def _is_unambiguous(label: Label) -> bool:
    return bool(
        label.run or label.statistic in ("mean", "std") or (label.metric and key(label.metric) not in AMBIGUOUS)
    )


def _is_hyphenated(text: str, name: str) -> bool:
    return text.startswith(f"{name}-") or text.endswith(f"-{name}")


def _unknown_quantities(texts: list[str], splits: dict[str, Label]) -> dict[str, Label]:
    """Beside a known quantity, a word that follows every name is one too."""
    names = {label.name for label in splits.values() if _is_unambiguous(label)}
    if len(names) < 2:
        return {}
    tails: dict[str, dict[str, Label]] = defaultdict(dict)
    for text in texts:
        for cut in _SEPARATOR.finditer(text):
            name = text[: cut.start()]
            tail = text[cut.end() :].rstrip(")]")
            if text not in splits and name in names and tail:
                tails[tail][text] = Label(name, tail)
    return {text: label for found in tails.values() if len(found) == len(names) for text, label in found.items()}


@functools.lru_cache(4096)
def _split_name(text: str) -> Label | None:
    """A name with the longest measure after it, or else before it."""
    if len(text) > _LONGEST_COMPOUND or parse_measure(text):
        return None
    for name, rest in _ways_to_split(text):
        unopened = rest.endswith((")", "]")) and not re.search(r"[(\[]", rest)
        label = parse_measure(rest[:-1] if unopened else rest)
        if label and not re.fullmatch(r"0[.,]\d+\)?", rest) and not label.checkpoint:  # "PSO_0.1" has a setting.
            return label._replace(name=name if "(" in name else name.removesuffix(")"))
    return None


def _ways_to_split(text: str) -> list[tuple[str, str]]:
    """Pairs of a name and the rest, the likeliest first."""
    numbers = [match.span("number") for match in _ACCURACY.finditer(text)]
    cuts = [cut for cut in _SEPARATOR.finditer(text) if cut.start() and cut.end() < len(text)]
    cuts = [cut for cut in cuts if not any(start < cut.start() < end for start, end in numbers)]
    halves = [(text[: cut.start() + cut[0].startswith(")")], text[cut.end() :]) for cut in cuts]
    halves += [(text[cut.end() :], text[: cut.start()]) for cut in reversed(cuts)]
    return sorted(halves, key=lambda half: _is_hyphenated(text, half[0]))  # "IGD SD-PSO" is not the SD of PSO.
