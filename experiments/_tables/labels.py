"""What a label says. "Ant mean PR (1e-3)" has a name, a statistic, a quantity and an accuracy."""

import functools
import math
import re
from collections import defaultdict
from typing import NamedTuple

from mmopt.experiments._tables.words import (
    DOUBTFUL,
    LOCATIONS,
    SIDE_QUANTITIES,
    SPREADS,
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
DIMENSION_TEXT = re.compile(
    r"(?<![a-z\d])(?:(\d+)[ -]?d(?:im(?:ension(?:s|al)?)?)?"
    r"|(?:d ?= ?|d(?=\d+0\b|\d+0_)|dim(?:ension)?[ _=:]*)(\d+))(?![a-z\d])",  # D30, but not the data set D12.
    re.IGNORECASE,
)
_UNITS = re.compile(r"[(\[](s|sec|seconds|ms|min|h|%|[↑↓])[)\]]|[↑↓]")
_SEPARATOR = re.compile(r"[\s_.:/@,()\[\]-]+")
_STEP = re.compile(r"(r|exp|experiment|test|sample|result|value|acc|accuracy|eps|ε|level)[ _#.-]?\d+")
_TWO = re.compile(r"(?<!\w)(?=(\w+) ?(?:/ ?|\()(\w+))")
_PAIR = re.compile(r"(?P<first>[^/()±]+?)\s*(?:[/±]\s*|\(\s*±?)(?P<second>[^/()±]+)\)?")


class Label(NamedTuple):
    name: str = ""
    metric: str = ""
    statistic: str = ""
    accuracy: str = ""
    run: str = ""
    size: str = ""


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


def size_in(text: str) -> str:
    """The dimension as "D=30", if the text names exactly one."""
    sizes = {int(match[1] or match[2]) for match in DIMENSION_TEXT.finditer(text)}
    return f"D={sizes.pop()}" if len(sizes) == 1 else ""


def shape(label: str) -> str:
    """The same for F1 and F12."""
    return re.sub(r"\d+", "0", label.casefold())


def identity(metric: str) -> str:
    """The same for all names of one quantity, and empty for a name that says nothing."""
    label = measure(metric)
    known = known_quantity(label.metric if label and label.metric else metric)
    name = known[0] if known else key(metric)
    return "" if name == "value" else name


def pair_in(text: str) -> tuple[str, str] | None:
    """The two quantities of "PR/SR" or "PR (SR)", anywhere in a header or a caption."""
    for match in _TWO.finditer(text):
        if known_quantity(match[1]) and known_quantity(match[2]) and identity(match[1]) != identity(match[2]):
            return match[1], match[2]
    return None


def without_pair(text: str) -> str:
    if names := pair_in(text):
        return re.sub(rf"[ (]*{names[0]} ?[/(] ?{names[1]}\)*", "", text)
    return text


@functools.lru_cache(4096)
def measure(text: str) -> Label | None:
    """The label, if it holds no name: only a quantity, a statistic, an accuracy, a run or a dimension."""
    found, rest = {}, _UNITS.sub(" ", text)
    if (match := _ACCURACY.search(rest)) and (accuracy := accuracy_in(match[0])):
        found["accuracy"], rest = accuracy, rest.replace(match[0], " ")
        if rest.rstrip().endswith("=") and not is_accuracy(rest):
            return None  # "σ=0.1"
        rest = "" if is_accuracy(rest) else re.sub(r"\bat\b", "", rest)
    if match := _RUN.search(rest):
        found["run"], rest = str(int(match[1])), rest.replace(match[0], " ")
    if size_in(rest) and (match := DIMENSION_TEXT.search(rest)):
        found["size"], rest = match[0], DIMENSION_TEXT.sub(" ", rest)
    if (pair := _PAIR.fullmatch(rest.strip())) and STATISTIC_OF.get(key(pair["second"])) in SPREADS | {"rank"}:
        first = measure(pair["first"])
        if first and (first.statistic or "±" in rest):  # "Mean (Std)" heads cells that begin with the mean.
            return first._replace(**found)
    if not words(rest):
        return Label(**found) if found else None
    if key(rest) in STATISTIC_OF:
        return Label(statistic=STATISTIC_OF[key(rest)], **found)
    pieces = [piece for piece in _SEPARATOR.split(re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", rest)) if piece]
    statistics = [STATISTIC_OF[key(p)] for p in pieces if key(p) in STATISTIC_OF]
    others = [p for p in pieces if key(p) not in STATISTIC_OF]
    metric = " ".join(others)
    if key(metric) == "f1" or (metric and not known_quantity(metric)):  # F1 is far more often a function.
        return None
    # In "mean best fitness" and "best fitness std" it is the mean and the deviation that are taken over runs.
    outer = [s for s in statistics if s in SPREADS or s in ("rank", "test")] or [s for s in statistics if s == "mean"]
    return Label(metric=metric, statistic=next(iter(outer or statistics), ""), **found)


def as_measures(labels: list[str]) -> list[Label]:
    """Labels that are known to hold no name. What is not understood is a quantity."""
    return [measure(text) or _unknown_measure(text) for text in labels]


def _unknown_measure(text: str) -> Label:
    label = _peeled(text)  # "coverage_mean" has a statistic, but "hit time" is all one quantity.
    return label._replace(name="", metric=label.name) if label and not label.metric else Label(metric=text)


def are_measures(labels: list[str]) -> bool:
    """Whether at least half of the different labels hold no name."""
    known = {text: label for text in set(labels) if (label := measure(text))}
    sure = len(known) > 1 or len(set(labels)) == 1 or any(key(text) not in DOUBTFUL for text in known)
    if any(label.accuracy and not re.search("[^-\\d.,eE]", text) for text, label in known.items()):
        return len(known) == len(set(labels) - {""}) > 1  # 0.01, 0.1 and 0.5 are a parameter's values.
    return sure and bool(known) and 2 * len(known) >= len(set(labels) - {""})


def are_numbered_steps(labels: list[str]) -> bool:
    """Whether the labels are such as R1, R2, R3 or acc1, acc2, acc3, which are seldom algorithms."""
    return len(set(labels)) > 2 and all(_STEP.fullmatch(label.casefold()) for label in labels)


def split(labels: list[str]) -> list[Label]:
    """Names with their measures, where the labels bear that out.

    "Ant PR" beside "Ant SR" and "Bee PR" is a name and a quantity. "GRASP-PR" beside "ILS" is only a name.
    """
    texts = list(dict.fromkeys(labels))
    peeled = {text: label for text in texts if (label := _peeled(text))}
    peeled = _borne_out(texts, peeled | _unknown_quantities(texts, peeled))
    names = list(_measures_by_name(peeled))
    if names and all(map(_peeled, names)):  # "Mean F1 IGD"
        again = dict(zip(names, split(names), strict=True))
        peeled = {text: _merged(again[label.name], label) for text, label in peeled.items()}
    return [peeled.get(text) or Label(text) for text in labels]


def _borne_out(texts: list[str], peeled: dict[str, Label]) -> dict[str, Label]:
    measures, plain = _measures_by_name(peeled), {text for text in texts if text not in peeled}
    strangers = [text for text in plain if text not in measures and not measure(text)]
    several = len(measures) > 1 and not strangers
    if several and all(len(own) > 1 for own in measures.values()):
        return peeled
    # Otherwise a measure must hang on no hyphen, and come with one that is never part of a name.
    spaced = {text: label for text, label in peeled.items() if not _is_hyphenated(text, label)}
    groups = list(_measures_by_name(spaced).values())
    sure = {label for own in groups if len(own) > 1 and any(map(_is_telling, own)) for label in own}
    if several and spaced == peeled:
        sure.update(filter(_is_telling, set.intersection(*groups)))

    def is_beside(label: Label) -> bool:  # "Ant std" or "Ant time" beside "Ant".
        return label.name in plain and (label.statistic not in LOCATIONS or is_side(label.metric))

    return {text: label for text, label in spaced.items() if label._replace(name="") in sure or is_beside(label)}


def _measures_by_name(peeled: dict[str, Label]) -> dict[str, set[Label]]:
    measures = defaultdict(set)
    for label in peeled.values():
        measures[label.name].add(label._replace(name=""))
    return dict(measures)


def _merged(inner: Label, outer: Label) -> Label:
    return Label(inner.name, *(" ".join(filter(None, pair)) for pair in zip(inner[1:], outer[1:], strict=True)))


def _is_telling(label: Label) -> bool:
    return (
        bool(label.run)
        or label.statistic in ("mean", "std")
        or bool(label.metric and key(label.metric) not in DOUBTFUL)
    )


def _is_hyphenated(text: str, label: Label) -> bool:
    return text.startswith(f"{label.name}-") or text.endswith(f"-{label.name}")


def _unknown_quantities(texts: list[str], peeled: dict[str, Label]) -> dict[str, Label]:
    """Beside a known quantity, a word that follows every name is one too."""
    names = {label.name for label in peeled.values() if _is_telling(label)}
    tails: dict[str, dict[str, Label]] = defaultdict(dict)
    for text in [text for text in texts if names and text not in peeled]:
        for cut in _SEPARATOR.finditer(text):
            if text[: cut.start()] in names and (tail := text[cut.end() :].rstrip(")]")):
                tails[tail][text] = Label(text[: cut.start()], tail)
    return {text: label for found in tails.values() if len(found) == len(names) > 1 for text, label in found.items()}


def is_side(metric: str) -> bool:
    return (known_quantity(metric) or ("", ""))[0] in SIDE_QUANTITIES


@functools.lru_cache(4096)
def _peeled(text: str) -> Label | None:
    """A name with the longest measure after it, or else before it."""
    if len(text) > 120 or measure(text):
        return None
    numbers = [match.span("number") for match in _ACCURACY.finditer(text)]
    cuts = [cut for cut in _SEPARATOR.finditer(text) if cut.start() and cut.end() < len(text)]
    cuts = [cut for cut in cuts if not any(start < cut.start() < end for start, end in numbers)]
    halves = [(text[: cut.start()] + ")" * cut[0].startswith(")"), text[cut.end() :]) for cut in cuts]
    halves += [(text[cut.end() :], text[: cut.start()]) for cut in reversed(cuts)]
    halves.sort(key=lambda half: _is_hyphenated(text, Label(half[0])))  # "IGD SD-PSO" is not the SD of PSO.
    for name, rest in halves:
        unopened = rest.endswith((")", "]")) and not re.search(r"[(\[]", rest)
        label = measure(rest[:-1] if unopened else rest)
        if label and not re.fullmatch(r"0[.,]\d+\)?", rest):  # The 0.1 of "PSO_0.1" is a setting.
            return label._replace(name=name[:-1] if name.endswith(")") and "(" not in name else name)
    return None
