"""The paragraphs of a manuscript, as LaTeX. They state only what the store records."""

import re
from collections import defaultdict

import mmopt
from mmopt.experiments._messages import counted, listed
from mmopt.experiments._output.findings import findings
from mmopt.experiments._output.manuscript.content.part import Part
from mmopt.experiments._output.manuscript.content.settings import builtin_of
from mmopt.experiments._output.manuscript.references import SOURCES, SUITES, optimizer_key, quoted_key
from mmopt.experiments._output.manuscript.table import accuracy_text, powers_of_ten, sentences
from mmopt.experiments._output.manuscript.typesetting.fitting import Page
from mmopt.experiments._output.manuscript.typesetting.floats import label, prose
from mmopt.experiments._output.warnings import study_warnings
from mmopt.experiments._study.planning.plan import Cell
from mmopt.experiments._study.planning.suites import suite_of
from mmopt.experiments._study.published.sources import all_quoted, attribution

_MOST_VARIANTS_NAMED = 3
# What each table and figure holds, by a pattern for the start of its name.
_CONTENTS = {
    "tab": {
        "pr_sr|scores_d": "the results on each problem",
        "scores$": "the mean scores",
        "control": "the results of {control}",
        "ranks": "the ranks and their tests",
        "sensitivity": "the sensitivity to settings",
        "ablation": "the variants",
        "times": "the running times",
    },
    "fig": {
        "ranks": "the ranks",
        "sensitivity": "the sensitivity to settings",
        "convergence": "the convergence",
        "stages|solutions": "the solutions",
    },
}


class Text:
    """Writes the paragraphs, and remembers what they cite."""

    def __init__(self, parts: list[Part], page: Page) -> None:
        self.parts, self.page = parts, page
        self.cited: list[str] = []

    def set_up(self) -> list[str]:
        paragraphs = [self._algorithms(), *map(self._problems, self.parts), self._tests(), self._software()]
        return [paragraph for paragraph in paragraphs if paragraph]

    def results(self, part: Part, tables: list[str], figures: list[str]) -> list[str]:
        """The findings on one part. `tables` and `figures` name its floats, in the order of their numbers."""
        pointers = []
        for noun, kind, names in (("Table", "tab", tables), ("Fig.", "fig", figures)):
            clauses: list[str] = []
            by_content = defaultdict(list)
            for name in names:
                stem = name.removeprefix(part.prefix)
                by_content[next(text for start, text in _CONTENTS[kind].items() if re.match(start, stem))].append(name)
            for content, matching in by_content.items():
                verb = "" if clauses else " show" if matching[1:] else " shows"
                what = content.format(control=self._plain(part.own[0]))
                clauses.append(f"{self._refer(noun, kind, matching)}{verb} {what}")
            pointers += [f"{listed(clauses)}."] if clauses else []
        basis = f"The {'rankings and tests here are' if part.main.ranks.size > 1 else 'mean here is'} on "
        # The set-up has already said where the quoted results come from.
        caveats = [caveat for caveat in part.caveats(part.main) if caveat != attribution(part.view.quoted)]
        found = findings(part.main, caveats=caveats, p_text=lambda p: powers_of_ten(f"{p:.2g}"))
        summary = sentences(f"{basis}{part.measure_in_full}.", *found)
        return [" ".join(pointers), self._plain(summary)]

    def _algorithms(self) -> str:
        cells = {name: own[0] for part in self.parts for name, own in part.cells.items()}
        keys = {name: _reference_of(cell) for name, cell in cells.items()}
        by_method = defaultdict(list)
        for name, cell in cells.items():
            by_method[cell.method].append(name)
        names = []
        for method, variants in by_method.items():
            key = keys[variants[0]]
            if len(variants) > _MOST_VARIANTS_NAMED:
                names.append(self._plain(f"{len(variants)} variants of {method}") + self._cite(key))
                continue
            for name in variants:
                renamed = key and method.casefold() not in name.casefold()
                names.append(self._plain(f"{name} ({method})" if renamed else name) + self._cite(key))
        text = [f"We {'compare' if len(cells) > 1 else 'ran'} {listed(names, len(names))}."]
        if any(key not in (None, "mmopt") for key in keys.values()):
            text.append("The cited algorithms were run as implemented in mmopt, not by their authors' programs.")
        settings = [f"{part.prefix}settings" for part in self.parts]
        text.append(f"The settings are in {self._refer('Table', 'tab', settings)}.")

        by_source = defaultdict(list)
        for quoted in self.parts[0].view.quoted:
            published = next(each.name for each in all_quoted() if each.means is quoted.means)  # Before any renaming.
            by_source[quoted.source].append(self._plain(quoted.name) + self._cite(quoted_key(published)))
        for source, quoted_names in by_source.items():
            origin = self._plain(source.short) + self._cite(SOURCES.get(source.key))
            text.append(
                f"We quote the results of {listed(quoted_names, len(quoted_names))} from {origin}, "
                f"with {source.runs} runs and the official budgets."
            )
        return " ".join(text)

    def _problems(self, part: Part) -> str:
        by_suite = defaultdict(list)
        for problem in part.problems:
            by_suite[suite_of(problem)].append(problem)
        kinds = []
        for suite, problems in by_suite.items():
            count = counted(len(problems), "case" if part.view.suite else "problem")
            if suite is None:
                kinds.append(f"{count} of our own")
            elif suite.name == "equations":  # Most, but not all, of these are in the cited paper.
                kinds.append(f"{count} from mmopt's systems of equations (see{self._cite(*SUITES[suite.name])})")
            else:
                kinds.append(f"{count} of {self._plain(suite.title)}{self._cite(*SUITES.get(suite.name, []))}")
        budgets = sorted({cell.budget for cells in part.cells.values() for cell in cells})
        budget = f"{budgets[0]:,} to {budgets[-1]:,}" if budgets[1:] else f"{budgets[0]:,}"
        facts = [
            f"Each algorithm had {part.run_count} on each, with a budget of {budget} evaluations.",
            part.conditions,
        ]
        if part.view.study.missing():
            facts.append("The study is unfinished, and any problem on which an algorithm has no runs is left out.")
        if part.view.suite:
            facts += [f"{score.title}: {score.caption}" for score in part.view.suite.scores]
        else:
            limits = listed([accuracy_text(limit) for limit in part.view.accuracies])
            facts.append(
                "A global optimum counts as found if a returned solution is within the accuracy of the best value, "
                "and solutions within the niche radius of a better one are ignored. The peak ratio (PR) is the mean "
                "share of the global optima found in a run, and the success rate (SR) is the share of runs that found "
                f"them all. The {'accuracies are' if part.view.accuracies[1:] else 'accuracy is'} {limits}."
            )
        table = self._refer("Table", "tab", [f"{part.prefix}problems"])
        return f"We use {listed(kinds)} ({table}). {self._plain(sentences(*facts, *study_warnings(part.view)))}"

    def _tests(self) -> str:
        comparisons, text = [part.main for part in self.parts], []
        control = self._plain(comparisons[0].control)
        if any(each.mann_whitney is not None for each in comparisons):
            text.append(
                f"On each problem, the runs of {control} are compared with those of each rival by the Mann-Whitney "
                f"test, as in{self._cite('zhang2020dnpso')}, with no correction across problems."
            )
        if any(each.paired_signed_rank is not None for each in comparisons):
            text.append(
                f"The instances of a problem count as paired repeats, on which {control} is compared with each rival "
                "by Wilcoxon's signed-rank test, with no correction across problems."
            )
        if any(each.friedman is not None for each in comparisons):
            text.append(
                f"Over all problems, we use Friedman's test on the ranks, a post-hoc test against {control} with "
                f"Finner's correction (see{self._cite('rodriguez2015tests')}), and Wilcoxon's signed-rank test on the "
                "means with the same correction."
            )
        return " ".join([*text, f"The significance level is {comparisons[0].alpha:g}."]) if text else ""

    def _software(self) -> str:
        study = self.parts[0].view.study
        versions = {r.versions for part in self.parts for _, records in part.view.study.cells() for r in records}
        made = self._plain(f"The runs were made with {'; and with '.join(sorted(versions))}.")
        scored = f"The tables were computed by mmopt {mmopt.__version__}{self._cite('mmopt')}."
        return f"{made} The study's seed was {study.plan.seed}. {scored}"

    def _plain(self, text: str) -> str:
        return prose(text, self.page.math)

    def _cite(self, *keys: str | None) -> str:
        known = [key for key in keys if key]
        self.cited += [key for key in known if key not in self.cited]
        return rf"~\cite{{{','.join(known)}}}" if known else ""

    def _refer(self, noun: str, kind: str, names: list[str]) -> str:
        references = [rf"\ref{{{label(kind, name, self.page)}}}" for name in names]
        if len(references) < 2:
            return f"{noun}~{references[0]}" if references else ""
        return f"{'Figs.' if noun == 'Fig.' else 'Tables'}~{listed(references, len(references))}"


def _reference_of(cell: Cell) -> str | None:
    return optimizer_key(cell.method) if builtin_of(cell) else None
