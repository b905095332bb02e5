"""Putting a manuscript and its supplement together, and writing them."""

import re
import textwrap
from collections import defaultdict
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from mmopt._errors import InputError, find_name
from mmopt.experiments._messages import listed, say
from mmopt.experiments._output.folder import Folder
from mmopt.experiments._output.formats.fitting import Page
from mmopt.experiments._output.formats.latex import figure_float, is_wide, prose, table_floats
from mmopt.experiments._output.formats.pictures import Picture, draw
from mmopt.experiments._output.formats.table import Cell, Group, Table, ungrouped
from mmopt.experiments._output.formats.tex_text import is_printable
from mmopt.experiments._output.manuscript import conditions, pictures, results, variants
from mmopt.experiments._output.manuscript.part import Part
from mmopt.experiments._output.manuscript.references import BIBLIOGRAPHY
from mmopt.experiments._output.manuscript.text import Contents, Placed, Text
from mmopt.experiments._output.manuscript.workbook import to_workbook
from mmopt.experiments._output.options import ReportOptions, matching_name, renaming_pairs
from mmopt.experiments._output.searches import file_stem, numbered, optima_tables
from mmopt.experiments._output.view import StudyView
from mmopt.experiments._study.planning.plan import digest
from mmopt.experiments._study.published.sources import find_quoted
from mmopt.experiments._study.scoring.scored_study import ScoredStudy

MAIN_FILE, SUPPLEMENT, WORKBOOK = "manuscript.tex", "supplement.tex", "tables.xlsx"
_FONT_SIZE, _DOTS_PER_INCH = 7, 300
_NEW_PAGE = r"\clearpage % The floats of each study stay with its text."
_FLOAT_RULES = r"""
% There is little text here, so floats may fill whole pages.
\extrafloats{FLOATS}
\setcounter{topnumber}{9}
\setcounter{dbltopnumber}{9}
\setcounter{totalnumber}{9}
\renewcommand{\topfraction}{1}
\renewcommand{\dbltopfraction}{1}
\renewcommand{\textfraction}{0}
\renewcommand{\floatpagefraction}{0.7}
\renewcommand{\dblfloatpagefraction}{0.7}
% On a page of floats alone, they start at the top.
\makeatletter
\setlength{\@fptop}{0pt}
\setlength{\@dblfptop}{0pt}
\setlength{\@fpsep}{16pt}
\setlength{\@dblfpsep}{16pt}
\makeatother
\raggedbottom
\sloppy
"""


# Tables or figures, by what they show.
Floats = dict[str, list[Table | Picture]]


class Style(NamedTuple):
    """A journal's class. All are set in Times, for which the tables are measured."""

    preamble: str
    front_matter: str  # TITLE stands for the title.
    bibliography: str
    page: Page

    def in_one_column(self) -> "Style":
        preamble = self.preamble.replace("[journal]", "[journal,onecolumn]")
        return self._replace(preamble=preamble, page=replace(self.page, column_width=None))


STYLES = {
    "ieee": Style(
        "\\documentclass[journal]{IEEEtran}\n\\usepackage{cite}",
        "\\title{TITLE}\n\\author{}\n\\maketitle",
        "IEEEtran",
        Page(516.0, 696.0, column_width=252.0, is_times=True, caption_size=8),
    ),
    "elsevier": Style(
        "\\documentclass[preprint,12pt]{elsarticle}\n\\usepackage{mathptmx}",
        "\\begin{frontmatter}\n\\title{TITLE}\n\\end{frontmatter}\n\\thispagestyle{plain}",
        "elsarticle-num",
        Page(390.0, 548.0, is_times=True, caption_size=10),
    ),
    "springer": Style(
        "\\documentclass{llncs}\n\\usepackage{mathptmx}",
        "\\title{TITLE}\n\\author{}\n\\institute{}\n\\maketitle",
        "splncs04",
        Page(347.0, 549.0, is_times=True, caption_size=9),
    ),
}


@dataclass(frozen=True)
class Written:
    path: Path  # Of manuscript.tex.
    tables: int
    figures: int


def write_manuscript(
    studies: list[ScoredStudy], options: ReportOptions, out: Path | None, columns: int, prefix: str | None, style: str
) -> Written:
    """Write both documents, and all that they need. `Results.manuscript` says more."""
    journal = STYLES[find_name(style, list(STYLES), "style")]
    if columns not in (1, 2) or isinstance(columns, bool):
        raise InputError(f"A manuscript has 1 or 2 columns, not {columns!r}.")
    if prefix is not None and not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9.-]*", str(prefix)):
        raise InputError(f"The labels' prefix may have only letters, digits, dots and hyphens, not {prefix!r}.")
    folder = Folder(studies[0].folder / "manuscript" if out is None else out, "manuscript")
    folder.refuse_foreign([MAIN_FILE, SUPPLEMENT, BIBLIOGRAPHY.name, WORKBOOK])
    views = _views(studies, options)
    parts = _parts(views)
    first = views[0].study
    identity = digest(first.folder.resolve().name, first.plan.title, [p.name for p in first.plan.problems])[:16]
    prefix = prefix or folder.earlier_prefix(identity) or _new_prefix(views[0])
    journal = journal._replace(page=replace(journal.page, math=options.math, prefix=prefix))

    paper = _Document(MAIN_FILE, journal.in_one_column() if columns == 1 else journal)
    supplement = _Document(SUPPLEMENT, journal.in_one_column())
    _fill(paper, supplement, parts)
    files = paper.finished(first.plan.title) | supplement.finished(f"Supplement: {first.plan.title}")
    files[BIBLIOGRAPHY.name] = BIBLIOGRAPHY.read_bytes()
    files[WORKBOOK] = to_workbook([*_caveat_tables(parts), *paper.tables, *supplement.tables], options.math)
    for note in dict.fromkeys([*_notes(parts), *folder.write(files, identity, prefix)]):
        say(note)
    return Written(folder.path / MAIN_FILE, len(paper.tables), paper.float_count - len(paper.tables))


class _Document:
    """One LaTeX document as it is put together, with the files that it reads."""

    def __init__(self, file: str, style: Style) -> None:
        self.file, self.style, self.page = file, style, style.page
        self.body: list[str] = []
        self.tables: list[Table] = []
        self.float_count = 0
        self._floats: dict[str, str] = {}  # The LaTeX of each float, by its file.
        self._files: dict[str, str | bytes] = {}

    def add_heading(self, command: str, title: str) -> None:
        self.body.append(rf"\{command}{{{prose(title, self.page.math)}}}")

    def add_prose(self, name: str, paragraphs: list[str]) -> None:
        filled = [textwrap.fill(text, 110, break_long_words=False, break_on_hyphens=False) for text in paragraphs]
        self._files[f"text/{name}.tex"] = "\n\n".join(filled) + "\n"
        self.body.append(rf"\input{{text/{name}.tex}}")

    def typeset(self, floats: Floats) -> Contents:
        """Make the floats' files, and return them in the order in which they are to be printed."""
        pictures = [each for some in floats.values() for each in some if isinstance(each, Picture)]
        drawings = draw(pictures, math=self.page.math, size=_FONT_SIZE, dpi=_DOTS_PER_INCH)
        contents: Contents = []
        for content, some in floats.items():
            for each in some:
                if isinstance(each, Table):
                    placed = Placed(content, "tab", each.name)
                    self._floats[placed.file] = table_floats(each, self.page)
                    self.tables.append(each)
                else:
                    placed = Placed(content, "fig", each.name)
                    drawing = drawings[each.name]
                    self._floats[placed.file] = figure_float(each.name, each.caption, drawing.inches, self.page)
                    self._files |= {f"figures/{each.name}.pdf": drawing.pdf, f"figures/{each.name}.png": drawing.png}
                contents.append(placed)
        self.float_count += len(contents)
        # LaTeX keeps the floats of each kind in order, and a wide one waits for the top of the next page. The wide ones
        # therefore follow the leading ones, and the narrow ones fill the columns below them.
        leading = len(next(iter(floats.values())))
        return contents[:leading] + sorted(contents[leading:], key=lambda each: not is_wide(self._floats[each.file]))

    def add_floats(self, contents: Contents) -> None:
        self.body.append("\n".join(rf"\input{{{each.file}}}" for each in contents))

    def finished(self, title: str) -> dict[str, str | bytes]:
        """The content of each file."""
        stem = self.file.removesuffix(".tex")
        captions = sum(text.count(r"\caption") for text in self._floats.values())
        lines = [
            f"% Compile with: pdflatex {stem}; bibtex {stem}; pdflatex {stem}; pdflatex {stem}",
            self.style.preamble,
            "\\usepackage[T1]{fontenc}\n\\usepackage{booktabs,graphicx}",
            _FLOAT_RULES.replace("FLOATS", str(captions)),
            r"\begin{document}",
            self.style.front_matter.replace("TITLE", prose(title, self.page.math)),
            *(f"\n{piece}" for piece in self.body),
            "\n\\clearpage % The floats come first, so that they do not interrupt the references.",
            rf"\bibliographystyle{{{self.style.bibliography}}}",
            r"\bibliography{references}",
            r"\end{document}",
        ]
        return {self.file: "\n".join(lines) + "\n", **self._floats, **self._files}


def _fill(paper: _Document, supplement: _Document, parts: list[Part]) -> None:
    grids = {part: variants.find_grids(part) for part in parts}
    set_up, shown_in = _set_up_tables(grids)
    text = Text(parts, paper.page, shown_in)
    paper.add_heading("section", "Experimental Set-up")
    paper.add_prose("setup", text.set_up())
    paper.add_floats(paper.typeset({"the set-up": set_up}))
    supplement.body.append(r"\renewcommand{\thetable}{S\arabic{table}}\renewcommand{\thefigure}{S\arabic{figure}}")
    supplement.add_prose("supplement", [text.supplement()])

    for part in parts:
        main, further = _floats_of(part, grids[part], paper.page, part.view.study.whole is parts[0].view.study.whole)
        if part.is_among_studies:
            paper.body.append(r"\section{Results}" if part is parts[0] else _NEW_PAGE)
        paper.add_heading("subsection" if part.is_among_studies else "section", part.title)
        contents = paper.typeset(main)
        paper.add_prose(f"{part.prefix}results", text.results(part, contents))
        paper.add_floats(contents)

        if part is not parts[0]:
            supplement.body.append(_NEW_PAGE)
        if len(parts) > 1:
            supplement.add_heading("section*", part.title)
        contents = supplement.typeset(further)
        supplement.add_prose(f"{part.prefix}further", [text.pointers(contents)])
        supplement.add_floats(contents)

    paper.add_heading("section*", "Availability of Code and Data")
    paper.body.append("% Make the archive with `mmopt bundle`, and add its address here once you have uploaded it.")
    paper.add_prose("availability", [text.availability()])


def _set_up_tables(grids: dict[Part, list[variants.Grid]]) -> tuple[list[Table | Picture], dict[str, str]]:
    """The tables of settings and problems. Parts share equal ones, so this also says which stands for each name."""
    equals = defaultdict[str, list[tuple[Part, Table]]](list)
    for part, own in grids.items():
        for table in (conditions.settings_table(part, own), conditions.problems_table(part)):
            equals[repr([table.caption, table.groups, table.rows, table.note])].append((part, table))
    tables = []
    shown_in: dict[str, str] = {}
    for users in equals.values():
        first = users[0][1]
        tables.append(_with_studies(first, [part for part, _ in users]))
        shown_in |= {table.name: first.name for _, table in users}
    return tables, shown_in


def _floats_of(part: Part, grids: list[variants.Grid], page: Page, is_main_study: bool) -> tuple[Floats, Floats]:
    """Those of the paper, with the most important first, and those of the supplement."""
    named_grids = list(zip(grids, numbered(f"{part.prefix}sensitivity"), strict=False))
    main: Floats = {
        "the results on each problem": [*results.result_tables(part)],
        "the mean scores": [results.suite_scores(part)] if part.has_instances else [],
        "the ranks": [results.ranks_table(part)] if len(part.main.ranks) > 1 else [],
        "the optima found": [results.in_paper(table, part) for table in optima_tables(part.view)],
        "the sensitivity to settings": [variants.sensitivity_table(part, *named) for named in named_grids],
        "the variants": [*variants.ablation_tables(part, grids)],
    }
    details: Floats = {
        f"the results of {part.own[0]}": [*results.control_tables(part)],
        "the running times": [conditions.times_table(part)],
    }
    if part.view.options.figures:
        main["the sensitivity to settings"] += [pictures.sensitivity_picture(part, *one, page) for one in named_grids]
        details["the average ranks"] = [*pictures.rank_pictures(part)]
        searches = main if main["the optima found"] else details  # They are the main result on an application.
        searches["the convergence"] = [*pictures.convergence_pictures(part, page)]
        searches["the solutions"] = [*pictures.solution_pictures(part, page)]
    further: Floats = {content: [*tables] for content, tables in results.supplement_tables(part).items()}
    further["the algorithms' own time"] = [*conditions.own_time_tables(part)]
    if is_main_study:
        main |= details
    else:  # The details of an ablation or an application would make the paper long.
        further |= details
    for floats in (main, further):
        for content, some in floats.items():
            floats[content] = [_with_studies(each, [part]) for each in some]
    return main, further


def _with_studies(shown: Table | Picture, parts: list[Part]) -> Table | Picture:
    """In a paper with several studies, a caption says whose it is."""
    if not parts[0].is_among_studies:
        return shown
    titles = "; ".join(part.title for part in parts)
    if not titles.endswith((".", "?", "!")):
        titles += "."
    return replace(shown, caption=f"{titles} {shown.caption}")


def _views(studies: list[ScoredStudy], options: ReportOptions) -> list[StudyView]:
    """The options choose within the first study. Its control and the new labels also go to those that have them."""
    if len(studies) == 1:
        return [StudyView.of(studies[0], options)]
    if len({study.folder.resolve() for study in studies}) < len(studies):
        raise InputError("A results folder is named twice. Name each study once.")
    pairs = renaming_pairs(options.rename, [study.plan for study in studies])
    views: list[StudyView] = []
    used: set[str] = set()
    for study in studies:
        own = replace(options, algorithms=None, problems=None, against=None) if views else options
        names = [*study.plan.algorithms, *study.plan.stored]
        against = study.plan.against if own.against is None else own.against
        for column in find_quoted(against, [problem.name for problem in study.plan.problems]):
            names += [column.label, column.name, column.key]
        problems = [name for problem in study.plan.problems for name in (problem.name, problem.label) if name]
        rename = {old: new for old, new in pairs if matching_name(str(old), [*names, *problems])}
        used.update(rename)
        own = replace(own, rename=rename)
        if views and not matching_name(str(options.control), [*names, *rename.values()]):
            own = replace(own, control=None)
        views.append(StudyView.of(study, own))
    for old, _ in pairs:
        if old not in used:
            raise InputError(f"None of the studies has an algorithm or problem {old!r} to rename.")
    return views


def _parts(views: list[StudyView]) -> list[Part]:
    parts: list[Part] = []
    titles = [view.study.plan.title for view in views]
    for view in views:
        plan, name = view.study.plan, view.study.folder.resolve().name
        stem = ""
        if len(views) > 1:
            stems = numbered(file_stem(name) or "study")
            stem = next(f"{one}_" for one in stems if not any(part.prefix.startswith(f"{one}_") for part in parts))
        pieces = view.parts()
        for piece in pieces:
            prefix = stem
            title = f"Results on {piece.suite.title}" if piece.suite else "Results"
            if len(views) > 1:
                has_own_title = titles.count(plan.title) == 1 and plan.title != "Study"
                title = plan.title if has_own_title else name
            if piece.suite and len(pieces) > 1:
                prefix += f"{piece.suite.name}_"
                if len(views) > 1:
                    title += f" ({piece.suite.title})"
            parts.append(Part(piece, prefix, title, len(views) > 1))
    return parts


def _new_prefix(view: StudyView) -> str:
    """The results folder's name, and a digest that tells apart studies in folders of the same name."""
    plan = view.study.plan
    content = digest(plan.title, plan.runs, [(c.algorithm, c.key) for c in plan.cells], view.accuracies, view.control)
    choices = digest(content, [quoted.label for quoted in view.quoted], view.options.alpha)
    return f"{file_stem(view.study.folder.resolve().name)[:20].strip('-') or 'study'}-{choices[:4]}"


def _caveat_tables(parts: list[Part]) -> list[Table]:
    """The workbook's first sheet, if there are caveats."""
    rows = []
    for part in parts:
        rows += [ungrouped([Cell(part.title), Cell(caveat.kind), Cell(caveat.text)]) for caveat in part.view.caveats]
    groups = [Group(title, align="l") for title in ("Section", "Kind", "Caveat")]
    caption = "Caveats. Each also stands below the tables that it touches."
    return [Table("caveats", caption, groups, rows)] if rows else []


def _notes(parts: list[Part]) -> list[str]:
    """What the author should know or do before submitting."""
    caveats = [caveat.text for part in parts for caveat in part.view.caveats]
    notes = [note for part in parts for note in part.main.notes if note not in caveats]
    labels = [name for part in parts for name in (*part.main.ranks.index, *(part.label(p.name) for p in part.problems))]
    unprintable = [label for label in dict.fromkeys(labels) if not all(map(is_printable, label))]
    if unprintable:
        notes.append(
            f"pdflatex lacks some characters of {listed(unprintable, 4)}, and prints substitutes. "
            "Choose other labels with --rename OLD=NEW."
        )
    view = parts[0].view
    drawable = any(len(problem.lower) <= 2 for problem in parts[0].problems)
    if view.options.figures and drawable and not view.study.plan.snapshots:
        notes.append(
            "Only final solutions are drawn. For several stages, run the study with snapshots = [500, 5000, ...]."
        )
    notes.append("The statement on availability promises an archive. Make it with `mmopt bundle`.")
    return [*(f"Note: {note}" for note in notes), *(f"Caveat: {caveat}" for caveat in caveats)]
