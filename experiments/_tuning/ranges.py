"""Which settings of each algorithm are tuned, and over what values."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from mmopt._contract.optimizer import Optimizer, declared_settings
from mmopt._contract.program import ExternalProgram
from mmopt._contract.settings import Range, Setting
from mmopt._errors import InputError, nearest_spelling
from mmopt.experiments._study.planning.algorithms import Competitor
from mmopt.experiments._study.planning.design import Design, named
from mmopt.experiments._study.planning.problems import ProblemEntry

_FORMS = "Mine.phi=1..4, Mine.step=1e-4..1:log or Mine.rule=clip,wrap"


def ranges_of(design: Design, given: Iterable[tuple[str, Any]]) -> dict[str, dict[str, Range]]:
    """By label and setting. `given` has pairs such as ("Mine.phi", "1..4"), which replace declared ranges."""
    ranges = {competitor.label: _declared(competitor) for competitor in design.competitors}
    for name, values in given:
        label, _, key = str(name).rpartition(".")
        if not label or values == "":
            raise InputError(
                f"A range names an algorithm, a setting and its values, as in {_FORMS}. {name!r} does not."
            )
        competitors = named(design.competitors, label)
        if not competitors:
            raise InputError(f"The range {name!r} names none of the algorithms.{nearest_spelling(label, ranges)}")
        try:
            span = _parsed(values) if isinstance(values, str) else Range.of(values)
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
        for competitor in competitors:
            ranges[competitor.label][key.strip()] = span
    for competitor in design.competitors:
        label, own = competitor.label, ranges[competitor.label]
        if all(len(span.choices) == 1 for span in own.values()):
            raise InputError(
                f"{label} has no setting to tune. {_how_to_give_a_range(competitor)} "
                "Or leave it out here, and add it to the comparison with --add."
            )
        ranges[label] = {key: _checked(competitor, design.problems[0], key, span) for key, span in own.items()}
    return ranges


def _how_to_give_a_range(competitor: Competitor) -> str:
    option = f'--range "{competitor.label}.NAME=1..4"'
    if isinstance(competitor.source, ExternalProgram):
        return (
            f"Of an external program, only the variables in a `call` can be tuned, as in {option}. "
            "A command and a MATLAB function that is named by its file have none."
        )
    return f"Give it a range, as in {option} or mmopt.setting(2.0, tune=(1, 4))."


def with_settings(competitor: Competitor, settings: dict[str, Any]) -> Competitor:
    """The competitor with these settings on every problem."""
    per_problem = []
    for selection in competitor.per_problem:
        if others := {key: value for key, value in selection.settings.items() if key not in settings}:
            per_problem.append(replace(selection, settings=others))
    return replace(competitor, settings=competitor.settings | settings, per_problem=tuple(per_problem))


def built(competitor: Competitor, entry: ProblemEntry) -> Optimizer:
    return competitor.build(entry.settings, competitor.settings_on(entry))


def _settings_of(competitor: Competitor) -> dict[str, Setting]:
    cls = competitor.source if isinstance(competitor.source, type) else type(competitor.source)
    return {key: value for key, value in declared_settings(cls).items() if isinstance(value, Setting)}


def _declared(competitor: Competitor) -> dict[str, Range]:
    return {key: setting.tune for key, setting in _settings_of(competitor).items() if setting.tune}


def _parsed(text: str) -> Range:
    if ".." not in text:
        return Range.of([_value(word) for word in text.split(",")])
    ends, _, scale = text.partition(":")
    values = [_value(end) for end in ends.split("..")]
    has_two_numbers = len(values) == 2 and "..." not in text and str not in map(type, values)
    if not has_two_numbers or scale.strip() not in ("", "log"):
        raise InputError(f"Cannot read the range {text!r}. Write it as in {_FORMS}.")
    return Range.of((*values, "log") if scale.strip() else tuple(values))


def _value(word: str) -> Any:
    word = word.strip()
    if word.lower() in ("true", "false"):
        return word.lower() == "true"
    for kind in (int, float):
        try:
            return kind(word)
        except ValueError:
            continue
    return word


def _checked(competitor: Competitor, entry: ProblemEntry, key: str, span: Range) -> Range:
    """The range, with ends that are integers only if the setting is one. The optimiser must accept them."""
    declared = _settings_of(competitor).get(key)
    kind = declared.kind if declared else type(built(competitor, entry).settings.get(key))
    if kind in (int, float) and str in map(type, span.choices):
        raise InputError(f"Cannot read the range {competitor.label}.{key}={span} as numbers. Write it as in {_FORMS}.")
    if issubclass(kind, float) or float in (type(span.low), type(span.high)):
        span = replace(span, low=float(span.low), high=float(span.high))
    values = list(span.choices) or [span.low, span.high]
    for value in values:
        try:
            kept = built(with_settings(competitor, {key: value}), entry).settings.get(key)
        except InputError as error:
            raise InputError(f"The range {competitor.label}.{key}={span} does not fit. {error}") from None
        if type(kept) is int and not span.choices:  # A setting of whole numbers takes 1e3 as one.
            span = replace(span, low=int(span.low), high=int(span.high))
    if isinstance(competitor.source, ExternalProgram) and key not in built(competitor, entry).settings:
        raise InputError(
            f"{competitor.label} has no default for {key!r}, and tuning compares with the defaults. "
            f"Give it one in its entry, as settings = {{ {key} = ... }}, and do not assign it in the call."
        )
    return span
