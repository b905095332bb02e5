"""The paragraphs of a manuscript, as LaTeX. They state only what the store records, and what a table shows."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import mmopt
from mmopt.experiments._messages import counted, listed
from mmopt.experiments._output.findings import findings
from mmopt.experiments._output.formats.fitting import Page
from mmopt.experiments._output.formats.latex import label, prose
from mmopt.experiments._output.formats.table import accuracy_text, sentences
from mmopt.experiments._output.manuscript.part import Part
from mmopt.experiments._output.manuscript.references import optimizer_key, quoted_key
from mmopt.experiments._output.manuscript.results import paper_p
from mmopt.experiments._output.manuscript.variants import name_text
from mmopt.experiments._output.report.study import made_with, stored_origin
from mmopt.experiments._study.planning.checks import as_list
from mmopt.experiments._study.planning.plan import Cell, builtin_of
from mmopt.experiments._study.planning.suites import suite_of

_MOST_VARIANTS_NAMED = 3
_NOUNS = {"tab": ("Table", "Tables"), "fig": ("Fig.", "Figs.")}
# The set-up or the findings say these in other words.
_SAID_ELSEWHERE = ("quoted", "few_runs", "few_problems")


class Placed(NamedTuple):
    """A float in a document."""

    content: str  # What it shows.
    kind: str  # "tab" or "fig".
    name: str

    @property
    def file(self) -> str:
        return f"{'tables' if self.kind == 'tab' else 'figures'}/{self.name}.tex"


Contents = list[Placed]


class Text:
    """Writes the paragraphs. `shown_in` has the table that stands for each part's settings and problems."""

    def __init__(self, parts: list[Part], page: Page, shown_in: Mapping[str, str]) -> None:
        self.parts, self.page, self._shown_in = parts, page, shown_in

    def set_up(self) -> list[str]:
        conditions = [self._conditions(part) for part in self.parts]
        paragraphs = [self._algorithms(), *conditions, self._counting(), self._tests(), self._software()]
        return [paragraph for paragraph in paragraphs if paragraph]

    def results(self, part: Part, contents: Contents) -> list[str]:
        found = findings(part.main, part.measure_in_full, paper_p)
        paragraphs = [self.pointers(contents), self._plain(sentences(*found))]
        caveats = [caveat for caveat in part.view.caveats if caveat.kind not in _SAID_ELSEWHERE]
        if caveats:
            sources = _cite(*dict.fromkeys(caveat.cited_as for caveat in caveats))
            text = self._plain(sentences(*(caveat.text for caveat in caveats)))
            credit = f"The figures that these caveats cite are from{sources}." if sources else ""
            paragraphs.append(sentences(r"\emph{Caveats.}", text, credit))
        return paragraphs

    def pointers(self, contents: Contents) -> str:
        """Sentences that say what each float shows."""
        pointers = []
        for kind in _NOUNS:
            names = defaultdict(list)
            for each in contents:
                if each.kind == kind:
                    names[each.content].append(each.name)
            clauses: list[str] = []
            for content, some in names.items():
                verb = "shows" if len(some) == 1 else "show"
                clauses.append(sentences(self._refer(kind, some), "" if clauses else verb, self._plain(content)))
            if clauses:
                pointers.append(f"{listed(clauses, len(clauses))}.")
        return " ".join(pointers)

    def supplement(self) -> str:
        text = [f"The set-up is that of the paper, and the tables were computed by mmopt{_cite('mmopt')}."]
        if any(part.main.mann_whitney is not None for part in self.parts):
            text.append(f"The effect sizes are those of Vargha and Delaney{_cite('vargha2000')}.")
        if any(part.main.friedman is not None for part in self.parts):
            text.append(
                f"Friedman's test{_cite('friedman1937')} is given with the correction for ties, without "
                f"it{_cite('demsar2006', 'rodriguez2015tests')}, and in the form of Iman and "
                f"Davenport{_cite('iman1980')}. The aligned-ranks and Quade tests{_cite('garcia2010')} also allow for "
                "the size of the differences."
            )
        return " ".join(text)

    def availability(self) -> str:
        text = (
            f"The experiments were run with mmopt {mmopt.__version__}{_cite('mmopt')}, which is open source. The study "
            "files with every setting and seed, the source of our own algorithms and problems, and the scores of each "
            "run are in the supplementary archive, with the commands that repeat them."
        )
        if any(part.view.quoted for part in self.parts):
            text += " The stored runs and the published results that we compare with come with mmopt instead."
        for part in self.parts:
            if any(recipe.gaps for recipe in part.view.study.plan.recipes()):
                return f"{text} Its README names what it lacks."
        return text

    def _algorithms(self) -> str:
        cells = {name: own[0] for part in self.parts for name, own in part.cells.items()}
        by_method = defaultdict(list)
        for name, cell in cells.items():
            by_method[cell.method].append(name)
        names = []
        for method, variants in by_method.items():
            key = _reference_of(cells[variants[0]])
            if len(variants) > _MOST_VARIANTS_NAMED:
                names.append(self._plain(method) + _cite(key) + f" in {len(variants)} variants")
                continue
            for name in variants:
                renamed = key and method.casefold() not in name.casefold()
                names.append(self._plain(f"{name} ({method})" if renamed else name) + _cite(key))
        quoted = {column.label: column for part in self.parts for column in part.view.quoted}.values()
        for column in quoted:
            if column.is_stored and column.label not in cells:
                names.append(self._plain(column.label) + _cite(quoted_key(column)))
        text = [f"We {'compare' if len(names) > 1 or len(cells) > 1 else 'ran'} {listed(names, len(names))}."]
        if any(_reference_of(cell) not in (None, "mmopt") for cell in cells.values()):
            text.append("The cited algorithms were run as implemented in mmopt, not by their authors' programs.")
        text += map(self._plain, self._stored_runs())
        settings = list(dict.fromkeys(self._shown_in[f"{part.prefix}settings"] for part in self.parts))
        text.append(f"The settings are in {self._refer('tab', settings)}.")
        changing = _with_several_settings(self.parts)
        if changing:
            text.append(self._plain(f"Those of {listed(changing, len(changing))} differ from study to study."))

        by_source = defaultdict(list)
        for column in quoted:
            if not column.is_stored:
                by_source[column.source].append(self._plain(column.name) + _cite(quoted_key(column)))
        for source, quoted_names in by_source.items():
            text.append(
                f"We quote the results of {listed(quoted_names, len(quoted_names))} from {self._plain(source.short)}"
                f"{_cite(source.cited_as)}, with {source.runs} runs and the official budgets."
            )
        return " ".join(text)

    def _stored_runs(self) -> list[str]:
        """An algorithm may be stored in one study and run in another, so each study has its own sentence."""
        origins = []
        for part in self.parts:
            where = f" in “{part.title}”" if part.is_among_studies else ""
            origins += stored_origin(part.view, where)
        return list(dict.fromkeys(origins))

    def _conditions(self, part: Part) -> str:
        by_suite = defaultdict(list)
        for problem in part.problems:
            by_suite[suite_of(problem)].append(problem.name)
        kinds = []
        for suite, names in by_suite.items():
            noun = "case" if part.has_instances else "problem"
            if suite is None:
                kinds.append(f"{counted(len(names), noun)} of our own")
                continue
            whole = suite.select(suite.name)
            count = counted(len(names), noun)
            if set(names) < set(whole):
                count = f"{len(names):,} of the {len(whole):,} {noun}s"
            kinds.append(f"{count} of {self._plain(suite.title)}{_cite(*suite.cited_as)}")
        budgets = sorted({cell.budget for cells in part.cells.values() for cell in cells})
        budget = f"{budgets[0]:,} to {budgets[-1]:,}" if len(budgets) > 1 else f"{budgets[0]:,}"
        facts = [
            f"We made {part.run_count} of each algorithm on each, with a budget of {budget} evaluations.",
            *part.renumbering,
        ]
        if part.view.suite:
            facts += [f"{score.title}: {score.caption}" for score in part.view.suite.scores]
        else:
            limits = [accuracy_text(limit) for limit in part.view.accuracies]
            facts.append(f"The {'accuracies are' if len(limits) > 1 else 'accuracy is'} {listed(limits)}.")
        facts += [_how_tuned(name, cells[0].tuned, part) for name, cells in part.cells.items() if cells[0].tuned]
        opening = f"For “{part.title}”, we use" if part.is_among_studies else "We use"
        table = self._refer("tab", [self._shown_in[f"{part.prefix}problems"]])
        return f"{self._plain(opening)} {listed(kinds)} ({table}). {self._plain(sentences(*facts))}"

    def _counting(self) -> str:
        parts = [part for part in self.parts if part.view.suite is None]
        if not parts:
            return ""
        rule = "solutions within the niche radius of a better one are ignored"
        if parts[0].view.study.strict:
            rule = "each solution counts only for the optimum nearest to it"
        text = (
            f"A global optimum counts as found if a returned solution is within the accuracy of the best value, and "
            f"{rule}. The peak ratio (PR) is the mean share of the global optima found in a run, and the success rate "
            "(SR) is the share of runs that found them all."
        )
        if any(part.view.study.reference_of(problem) for part in parts for problem in part.problems):
            text += (
                " Where the optima are not known, the solutions of all runs were merged by the hill-valley test and "
                "refined by local search, outside the budgets. The best of them serve as the optima, and each solution "
                "counts only for the nearest."
            )
        return text

    def _tests(self) -> str:
        comparisons = [part.main for part in self.parts]
        text = []
        controls = {each.control for each in comparisons}
        control = self._plain(comparisons[0].control) if len(controls) == 1 else "each study's control"
        if any(each.mann_whitney is not None for each in comparisons):
            text.append(
                f"On each problem, the runs of {control} are compared with those of each rival by the Mann-Whitney "
                f"test{_cite('mann1947')}, with no correction across problems."
            )
        if any(each.paired_signed_rank is not None for each in comparisons):
            text.append(
                f"The instances of a problem count as paired repeats, on which {control} is compared with each rival "
                f"by Wilcoxon's signed-rank test{_cite('wilcoxon1945')}, with no correction across problems."
            )
        if any(each.friedman is not None for each in comparisons):
            text.append(
                f"Over all problems, we use Friedman's test on the ranks{_cite('friedman1937')}, a post-hoc test "
                f"against {control}{_cite('demsar2006')}, and Wilcoxon's signed-rank test on the "
                f"means{_cite('wilcoxon1945')}. The last two have Finner's correction{_cite('finner1993')} for the "
                "comparisons within one table."
            )
        if text:
            text.append(f"The significance level is {comparisons[0].alpha:g}.")
        return " ".join(text)

    def _software(self) -> str:
        studies = [part.view.study for part in self.parts]
        seeds = list(dict.fromkeys(str(study.plan.seed) for study in studies))
        seed = f"The studies' seeds were {listed(seeds)}." if len(seeds) > 1 else f"The study's seed was {seeds[0]}."
        scored = f"The tables were computed by mmopt {mmopt.__version__}{_cite('mmopt')}."
        return f"{self._plain(made_with(studies))} {seed} {scored}"

    def _plain(self, text: str) -> str:
        return prose(text, self.page.math)

    def _refer(self, kind: str, names: Sequence[str]) -> str:
        references = [rf"\ref{{{label(kind, name, self.page)}}}" for name in names]
        return f"{_NOUNS[kind][len(references) > 1]}~{listed(references, len(references))}"


def _cite(*keys: str | None) -> str:
    known = [key for key in keys if key]
    return rf"~\cite{{{','.join(known)}}}" if known else ""


def _how_tuned(name: str, how: Mapping[str, Any], part: Part) -> str:
    """`how` is the table `tuned` of a study's entry. One that was written by hand may lack any key."""
    pieces = [f"We tuned the {listed(list(map(name_text, how.get('ranges', [])))) or 'settings'} of {name}"]
    if how.get("problems"):
        reported = {problem.name: part.label(problem.name) for problem in part.problems}
        labels = [reported.get(problem, str(problem)) for problem in as_list(how["problems"])]
        pieces.append(f"on {counted(len(labels), 'problem')} ({listed(labels, 4)})")
    efforts = []
    for key, noun in (("trials", "trial"), ("evaluations", "evaluation")):
        if isinstance(how.get(key), int):
            efforts.append(counted(how[key], noun))
    if efforts:
        pieces.append(f"with {listed(efforts)}")
    text = f"{' '.join(pieces)}."
    if "p" in how:
        outcome = "significant" if how.get("significant") else "not significant"
        text += f" That includes a test on fresh seeds, in which the gain over the defaults was {outcome}."
    elif how.get("significant") is False:
        text += " There was no significant gain over the defaults."
    return text


def _with_several_settings(parts: list[Part]) -> list[str]:
    """The labels that stand for different settings on one problem in two studies."""
    first: dict[tuple[str, str], Mapping[str, str]] = {}
    labels = []
    for part in parts:
        plan = part.view.study.plan
        settings: dict[tuple[str, str], Mapping[str, str]] = {(c.algorithm, c.problem): c.settings for c in plan.cells}
        for column in part.view.quoted:
            if column.is_stored:
                settings |= {(column.label, p.name): column.settings(p.name) for p in plan.problems}
        for (name, problem), own in settings.items():
            if first.setdefault((name, problem), own) != own:
                labels.append(name)
    return list(dict.fromkeys(labels))


def _reference_of(cell: Cell) -> str | None:
    return optimizer_key(cell.method) if builtin_of(cell) else None
