"""Looking up headers and labels in vocabulary.toml. A word only suggests a role, which the table must confirm."""

import functools
import re
import tomllib
from collections.abc import Iterable
from enum import IntEnum, StrEnum
from pathlib import Path
from typing import NamedTuple


class Role(StrEnum):
    """What a label says about a value."""

    ALGORITHM = "algorithm"
    PROBLEM = "problem"
    RUN = "run"
    METRIC = "metric"
    STATISTIC = "statistic"
    ACCURACY = "accuracy"
    CHECKPOINT = "checkpoint"


ALGORITHM, PROBLEM, RUN, METRIC, STATISTIC, ACCURACY, CHECKPOINT = Role


class Quantity(NamedTuple):
    """A quantity's usual name, and "lower", "higher" or "" for the direction in which it is better."""

    name: str
    better: str


class Summary(IntEnum):
    """Where in a table a label stands for a summary of the other rows or columns."""

    NOWHERE = 0
    AT_THE_END = 1
    ANYWHERE = 2


_LISTS = tomllib.loads(Path(__file__).with_name("vocabulary.toml").read_text("utf-8"))


def word_list(section: str, name: str) -> list[str]:
    """A list of vocabulary.toml, in its order."""
    return _LISTS[section][name].split()


def word_set(section: str, name: str) -> frozenset[str]:
    """A list of vocabulary.toml, for looking up."""
    return frozenset(word_list(section, name))


def any_of(section: str, name: str) -> str:
    """A regular expression that matches any word of a list of vocabulary.toml."""
    return f"(?:{'|'.join(word_list(section, name))})"


_ROLE_OF = {word: (Role(role), k) for role in _LISTS["roles"] for k, word in enumerate(word_list("roles", role))}
_FILLERS = word_set("headers", "fillers")
SERIAL = word_set("headers", "serial") | {""}
DIMENSION = word_set("headers", "dimension")
OBJECTIVES = word_set("headers", "objectives")
EFFORT = word_set("headers", "effort")
SURE_CHECKPOINT = word_set("headers", "sure_checkpoint")
PROGRESS = word_set("headers", "checkpoint") | SURE_CHECKPOINT | EFFORT
REMARKS = word_set("headers", "remarks")
AMBIGUOUS = word_set("headers", "ambiguous")
_ACCURACY = word_set("headers", "accuracy")
_METADATA = DIMENSION | OBJECTIVES | EFFORT | word_set("headers", "metadata")
_METADATA_ENDINGS = word_set("headers", "metadata_endings")
_DESCRIPTIONS = word_set("headers", "descriptions")

STATISTIC_OF = {word: name for name in _LISTS["statistics"] for word in word_list("statistics", name)}
DISPERSIONS = frozenset({"std", "variance", "se", "iqr"})
LOCATIONS = frozenset({"mean", "median", "best", "worst", "min", "max", ""})  # The plain values have no statistic.

_QUANTITY_OF = {
    word: Quantity(names.split()[0], better)
    for kind, better in {"lower": "lower", "higher": "higher", "unknown": ""}.items()
    for names in _LISTS["quantities"][kind]
    for word in names.split()
}
_DATA_PARTS = {word: names.split()[0] for names in _LISTS["quantities"]["data_parts"] for word in names.split()}
_MODIFIERS = word_set("quantity_words", "modifiers")
SECONDARY_QUANTITIES = word_set("quantity_words", "secondary")
_COMMON_WORDS = (
    _DESCRIPTIONS | word_set("headers", "description_fillers") | _METADATA | set(STATISTIC_OF) | set(_QUANTITY_OF)
)

_SUMMARY_WORDS = word_set("summaries", "anywhere")
_SUMMARY_PHRASES = word_set("summaries", "phrases") | _SUMMARY_WORDS
_CLOSING_WORDS = word_set("summaries", "at_the_end")
_WORDS_OF_SUMMARIES = _SUMMARY_WORDS | _CLOSING_WORDS | word_set("summaries", "fillers")

_NUMBER = r"[ _.-]?\d+(?![a-z]{2}).*"
_TEST_FUNCTION = rf"{any_of('names', 'numbered_test_functions')}{_NUMBER}|.*{any_of('names', 'test_functions')}.*"
_PROBLEM_NAME = re.compile(
    rf"{any_of('names', 'numbered_problems')}{_NUMBER}|{_TEST_FUNCTION}|{any_of('names', 'data_sets')}"
)
_ANY_TEST_FUNCTION = re.compile(rf"{_TEST_FUNCTION}|.*{any_of('names', 'other_test_functions')}.*")
_ALGORITHM_NAME = re.compile(
    rf"{any_of('names', 'algorithm_parts')}|(?<![A-Z]){any_of('names', 'algorithm_words')}(?![A-Za-z\d])"
)
# Phrases that hold a quantity's name and mean something else.
_NO_QUANTITY = re.compile(
    r"\b((standard|std\.?) err(or)?s?|error bars?|time[ -](series|limit|budget|varying|windows?)|(real|first|last)"
    r"[ -]time|\d+ times|win\W(tie\W)?loss|cost[ -]sensitive|low[ -]cost|(signed|low)[ -]rank|rank[ -]sum|"
    r"(at|with|for) (an |the )?accuracy|accuracy (levels?|of \d)|(multi|many|single|bi|\d)[ -]?objective)\b",
    re.IGNORECASE,
)


@functools.lru_cache(4096)
def words(text: str) -> tuple[str, ...]:
    """The words of "IndicatorName", "func_id" or "Avg. rank", in lower case."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})", " ", text[:400])
    return tuple(re.findall(r"[^\W_]+(?:[+*](?![\w/]))?|[±#%]", spaced.casefold().replace("+/-", "±")))


def key(text: str) -> str:
    """A header without case, spaces or punctuation."""
    return "".join(words(text)) or text.strip()


def bare_key(text: str) -> str:
    """The same without fillers and brackets: "Function No." and "Dimension (D)" are "function" and "dimension"."""
    found = words(re.sub(r"(?<=\S)\s*[(\[](?!x\W)[^()\[\]]*[)\]]$", "", text))
    if found[:1] == ("n",):  # As in "n_runs".
        found = found[1:]
    return "".join(word for word in found if word not in _FILLERS and word != "#") or key(text)


def is_among(text: str, vocabulary: frozenset[str]) -> bool:
    """Whether a header is one of the words, with or without its fillers."""
    return key(text) in vocabulary or bare_key(text) in vocabulary


def is_accuracy(header: str) -> bool:
    """Whether a header is made of words such as "accuracy" and "ε"."""
    return bool(words(header)) and set(words(header)) <= _ACCURACY


def is_metadata(header: str) -> bool:
    """Whether a column describes the problem or the experiment, as "D", "MaxFEs" and "Known optimum" do."""
    last = [word for word in words(re.sub(r"\(.*", "", header)) if word not in _FILLERS][-1:]
    return is_among(header, _METADATA) or (bool(_METADATA_ENDINGS.intersection(last)) and not quantities_in(header))


def is_description(label: str) -> bool:
    """Whether a label is made of words such as "True value" and "Params (M)", and so is hardly a name."""
    if label == "LR":  # This is logistic regression. A learning rate is "lr".
        return False
    found = set(words(re.sub(r"(?<=\S)\s+\(\w{1,2}\)$", "", label))) - _FILLERS - {"#", "%"}
    return bool(found & _DESCRIPTIONS) and found <= _COMMON_WORDS


@functools.lru_cache(4096)
def ranked_role(header: str) -> tuple[Role, int] | None:
    """The role that a column's header suggests, and the header's place among that role's names."""
    first = re.split(r"\s*[/\\]\s*", header)[0]  # "Function \ Algorithm" names the rows first.
    forms = [key(first), bare_key(first), re.sub(r"(name|id|no|num|number)$", "", key(first))]
    found = words(first)
    if len(found) > 1 and all(word.removesuffix("s") in _ROLE_OF for word in found):
        forms.append(found[-1])  # "Benchmark function" is "function".
    for form in forms:
        if ranked := _ROLE_OF.get(form) or _ROLE_OF.get(form.removesuffix("s")):
            return ranked
    return None


def role_of_header(header: str) -> Role | None:
    """The role that a column's header suggests."""
    found = ranked_role(header)
    return found[0] if found else None


def role_of_names(names: Iterable[str]) -> Role | None:
    """Whether most of the names are those of well-known problems, or several those of well-known algorithms."""
    names = [name[:100] for name in dict.fromkeys(names)][:200]
    if 2 * sum(bool(_PROBLEM_NAME.fullmatch(name.casefold())) for name in names) > len(names):
        return Role.PROBLEM
    if 3 * sum(bool(_ALGORITHM_NAME.search(name)) for name in names) > len(names):
        return Role.ALGORITHM
    return None


def may_number_runs(labels: Iterable[str]) -> bool:
    """Whether each label has a number or is one letter. Words are no run numbers, nor are names such as F1."""
    labels = list(labels)
    return all(re.search(r"\d|^.$", label) for label in labels) and role_of_names(labels) is None


def is_test_function(name: str) -> bool:
    """Whether a problem is a standard test function, such as Sphere or ZDT1."""
    return bool(_ANY_TEST_FUNCTION.fullmatch(name[:100].casefold().replace("_", " ")))


def known_quantity(text: str) -> Quantity | None:
    """The quantity that all of `text` names."""
    found = words(text)
    essential = [word for word in found if word not in _MODIFIERS]
    for kept in (found, essential or found[-1:]):
        if "".join(kept) in _QUANTITY_OF:
            return _QUANTITY_OF["".join(kept)]
    return Quantity(_DATA_PARTS[key(text)], "") if key(text) in _DATA_PARTS else None


def quantities_in(text: str) -> set[Quantity]:
    """The quantities that a longer text mentions, such as a caption or a file's name."""
    found = words(_NO_QUANTITY.sub(" ", text.replace("_", " ")))
    mentioned = set()
    start = 0
    while start < len(found):
        # The longest name wins. If none begins here, the loop ends with a length of 1.
        for length in (3, 2, 1):
            if quantity := _QUANTITY_OF.get("".join(found[start : start + length])):
                mentioned.add(quantity)
                break
        start += length
    return mentioned


def summary_kind(label: str) -> Summary:
    """Where the label stands for a summary: "Average" anywhere, "Best" at a table's end, and "F1" nowhere."""
    if re.fullmatch(r"\(?(#? ?[-+=≈~−–<>↑↓] ?[/|,]? ?){2,3}\)?", label):
        return Summary.ANYWHERE
    if label in ("+", "-", "=", "≈", "−", "~"):
        return Summary.AT_THE_END
    found = words(re.sub(r"(?<=[A-Za-z])\s*\(.*\)$", "", label))
    if "".join(found) in _SUMMARY_PHRASES:
        return Summary.ANYWHERE
    found = tuple(word.rstrip("+*") for word in found)
    rest = [word for word in found if word not in _WORDS_OF_SUMMARIES]
    if rest and (rest == ["f1"] or not known_quantity(" ".join(rest))):
        return Summary.NOWHERE
    if _SUMMARY_WORDS.intersection(found):
        return Summary.ANYWHERE
    return Summary.AT_THE_END if _CLOSING_WORDS.intersection(found) else Summary.NOWHERE


def hints_at_summary(label: str) -> bool:
    """Whether any word of the label is one of those that summaries have."""
    return any(word in _SUMMARY_WORDS or word in _CLOSING_WORDS for word in words(label))
