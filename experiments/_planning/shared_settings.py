"""Telling the user which algorithms receive the settings that a study gives to its problems."""

from mmopt.experiments._io.messages import counted, listed
from mmopt.experiments._planning.algorithms import Competitor, setting_names
from mmopt.experiments._planning.design import Design
from mmopt.experiments._planning.problems import ProblemEntry


def describe_shared_settings(design: Design) -> list[str]:
    """For each setting that problems give and some algorithm takes, a line on who gets it and who does not."""
    lines = []
    for key, entries in _problems_by_setting(design).items():
        receivers = _receivers(design, key, entries)
        if not receivers:
            continue
        others = [competitor for competitor in design.competitors if competitor.label not in receivers]
        own = [competitor.label for competitor in others if key in setting_names(competitor.source)]
        lacking = [competitor for competitor in others if competitor.label not in own]
        line = f"The problems' setting {key!r} goes to {listed(receivers, most=20)}."
        if own:
            line += f" {listed(own)} {'keeps its' if len(own) == 1 else 'keep their'} own value."
        if lacking:
            line += _without_the_setting(lacking, key)
        lines.append(line)
    return lines


def warn_about_settings(design: Design) -> list[str]:
    """A warning for each setting that no algorithm gets, and for each `per_problem` table that leaves problems out."""
    warnings = []
    for key, entries in _problems_by_setting(design).items():
        if not _receivers(design, key, entries):
            lacking = [competitor for competitor in design.competitors if key not in setting_names(competitor.source)]
            reason = _without_the_setting(lacking, key) if lacking else " Each algorithm has its own value."
            warnings.append(f"Warning: no algorithm gets the problems' setting {key!r}.{reason}")
    for competitor in design.competitors:
        if competitor.per_problem and not any(competitor.settings_on(entry) for entry in design.problems):
            warnings.append(
                f"Warning: per_problem of {competitor.label} names none of the study's "
                f"{counted(len(design.problems), 'problem')}, so it has no effect."
            )
    return warnings


def _problems_by_setting(design: Design) -> dict[str, list[ProblemEntry]]:
    found: dict[str, list[ProblemEntry]] = {}
    for entry in design.problems:
        for key in entry.settings:
            found.setdefault(key, []).append(entry)
    return found


def _receivers(design: Design, key: str, entries: list[ProblemEntry]) -> list[str]:
    """The labels of the algorithms that get the setting from at least one of the problems."""
    return [
        competitor.label
        for competitor in design.competitors
        if competitor.accepts_shared(key) and any(key not in competitor.settings_on(entry) for entry in entries)
    ]


def _without_the_setting(competitors: list[Competitor], key: str) -> str:
    """Name the algorithms that lack a setting. A user's own may have it under another name, so list what it has."""
    labels = [competitor.label for competitor in competitors]
    text = f" {listed(labels)} {'has' if len(labels) == 1 else 'have'} no such setting."
    for competitor in competitors:
        names = setting_names(competitor.source)
        if names and not competitor.builtin and not competitor.per_problem:
            return (
                f"{text} If one of the settings of {competitor.label} ({', '.join(names)}) means the same, "
                f"rename it to {key!r}, or set it for each problem with per_problem."
            )
    return text
