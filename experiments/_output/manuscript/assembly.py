"""Putting a manuscript and its supplement together, and writing them."""

import dataclasses
import re
import textwrap
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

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
from mmopt.experiments._output.manuscript.text import Text
from mmopt.experiments._output.manuscript.workbook import to_workbook
from mmopt.experiments._output.options import ReportOptions, renaming_pairs
from mmopt.experiments._output.searches import file_stem, numbered, optima_tables
from mmopt.experiments._output.view import StudyView
from mmopt.experiments._study.planning.checks import as_list
from mmopt.experiments._study.planning.plan import digest
from mmopt.experiments._study.scoring.scored_study import ScoredStudy

MAIN_FILE, SUPPLEMENT, WORKBOOK = "manuscript.tex", "supplement.tex", "tables.xlsx"
_FONT_SIZE, _DOTS_PER_INCH = 7, 300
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
# Without one of these packages, T1 encoding would bring bitmap fonts, which publishers refuse.
_SCALABLE_FONTS = r"\IfFileExists{lmodern.sty}{\usepackage{lmodern}}{\usepackage{mathptmx}}"


class Style(NamedTuple):
    """A journal's class."""

    preamble: str
    front_matter: str  # TITLE stands for the title.
    bibliography: str
    page: Page


STYLES = {
    "ieee": Style(
        "\\documentclass[journal]{IEEEtran}\n\\usepackage{cite}",
        "\\title{TITLE}\n\\author{}\n\\maketitle",
        "IEEEtran",
        Page(516.0, 696.0, column_width=252.0, is_times=True, caption_size=8),
    ),
    "elsevier": Style(
        f"\\documentclass[preprint,12pt]{{elsarticle}}\n{_SCALABLE_FONTS}",
        "\\begin{frontmatter}\n\\title{TITLE}\n\\end{frontmatter}",
        "elsarticle-num",
        Page(390.0, 548.0, caption_size=10),
    ),
    "springer": Style(
        f"\\documentclass{{llncs}}\n{_SCALABLE_FONTS}",
        "\\title{TITLE}\n\\author{}\n\\institute{}\n\\maketitle",
        "splncs04",
        Page(347.0, 549.0, caption_size=9),
    ),
}


@dataclass(frozen=True)
class Written:
    path: Path  # Of manuscript.tex.
    tables: int
    figures: int


@dataclass(frozen=True)
class _Floats:
    """The tables and figures of one part. The mappings are by what the floats show, with the most important first."""

    set_up: list[Table]
    tables: dict[str, list[Table]]
    figures: dict[str, list[Picture]]
    supplement: list[Table]

    @classmethod
    def of(cls, part: Part, page: Page) -> "_Floats":
        grids = variants.find_grids(part)
        named_grids = list(zip(grids, numbered(f"{part.prefix}sensitivity"), strict=False))
        tables = {
            "the results on each problem": results.result_tables(part),
            "the mean scores": [results.suite_scores(part)] if part.has_instances else [],
            f"the results of {part.own[0]}": results.control_tables(part),
            "the ranks and their tests": [results.ranks_table(part)] if len(part.main.ranks) > 1 else [],
            "the optima found": [results.in_paper(table, part) for table in optima_tables(part.view)],
            "the sensitivity to settings": [variants.sensitivity_table(part, *named) for named in named_grids],
            "the variants": variants.ablation_tables(part, grids),
            "the running times": [conditions.times_table(part)],
        }
        figures = {}
        if part.view.options.figures:
            figures = {
                "the ranks": pictures.rank_pictures(part),
                "the sensitivity to settings": [
                    pictures.sensitivity_picture(part, *named, page) for named in named_grids
                ],
                "the convergence": pictures.convergence_pictures(part, page),
                "the solutions": pictures.solution_pictures(part, page),
            }
        set_up = [conditions.settings_table(part, grids), conditions.problems_table(part)]
        return cls(set_up, tables, figures, [*results.supplement_tables(part), *conditions.own_time_tables(part)])


def write_manuscript(
    studies: list[ScoredStudy], options: ReportOptions, out: Path | None, columns: int, prefix: str | None, style: str
) -> Written:
    """Write both documents, and all that they need. `Results.manuscript` says more."""
    journal = _checked_style(style, columns)
    if prefix is not None and not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9.-]*", str(prefix)):
        raise InputError(f"The labels' prefix may have only letters, digits, dots and hyphens, not {prefix!r}.")
    folder = Folder(studies[0].folder / "manuscript" if out is None else out, "manuscript")
    folder.refuse_foreign([MAIN_FILE, SUPPLEMENT, BIBLIOGRAPHY.name, WORKBOOK])
    views = _views(studies, options)
    parts, first = _parts(views), views[0].study
    identity = digest(first.folder.resolve().name, first.plan.title, [p.name for p in first.plan.problems])[:16]
    prefix = prefix or folder.earlier_prefix(identity) or _new_prefix(views[0])
    page = dataclasses.replace(journal.page, math=options.math, prefix=prefix)

    contents = [_Floats.of(part, page) for part in parts]
    tables = [table for each in contents for some in (each.set_up, *each.tables.values()) for table in some]
    further = [table for each in contents for table in each.supplement]
    figures = [picture for each in contents for some in each.figures.values() for picture in some]
    floats = {f"tables/{table.name}.tex": table_floats(table, page) for table in (*tables, *further)}
    files: dict[str, str | bytes] = {}
    drawings = draw(figures, math=options.math, size=_FONT_SIZE, dpi=_DOTS_PER_INCH)
    for picture in figures:
        name, drawing = picture.name, drawings[picture.name]
        floats[f"figures/{name}.tex"] = figure_float(name, picture.caption, drawing.inches, page)
        files[f"figures/{name}.pdf"], files[f"figures/{name}.png"] = drawing.pdf, drawing.png

    text, count = Text(parts, page), sum(content.count(r"\caption") for content in floats.values())
    title = prose(first.plan.title, page.math)
    files[MAIN_FILE] = _document(MAIN_FILE, journal, title, _main_body(text, contents, floats, files), count)
    body = _supplement_body(text, contents, files)
    files[SUPPLEMENT] = _document(SUPPLEMENT, journal, f"Supplement: {title}", body, count)
    files[BIBLIOGRAPHY.name] = BIBLIOGRAPHY.read_bytes()
    files[WORKBOOK] = to_workbook([*_caveat_tables(parts), *tables, *further], options.math)
    for note in dict.fromkeys([*_notes(parts), *folder.write(files | floats, identity, page.prefix)]):
        say(note)
    return Written(folder.path / MAIN_FILE, len(tables), len(figures))


def _checked_style(name: str, columns: int) -> Style:
    if columns not in (1, 2) or isinstance(columns, bool):
        raise InputError(f"A manuscript has 1 or 2 columns, not {columns!r}.")
    style = STYLES[find_name(name, list(STYLES), "style")]
    if columns == 1 and style.page.column_width:
        preamble = style.preamble.replace("[journal]", "[journal,onecolumn]")
        return style._replace(preamble=preamble, page=dataclasses.replace(style.page, column_width=None))
    return style


def _views(studies: list[ScoredStudy], options: ReportOptions) -> list[StudyView]:
    """With several studies, a control, a new label or a quoted column goes to those that it suits."""
    if len(studies) == 1:
        return [StudyView.of(studies[0], options)]
    if len({study.folder.resolve() for study in studies}) < len(studies):
        raise InputError("A results folder is named twice. Name each study once.")
    if options.algorithms is not None or options.problems is not None:
        raise InputError("--algorithms and --problems choose within one study. Leave them out, or name one folder.")
    wishes: list[tuple[str, Any]] = [
        ("against", name) for names in as_list(options.against or []) for name in as_list(names)
    ]
    wishes += [("rename", pair) for pair in renaming_pairs(options.rename, [study.plan for study in studies])]
    wishes += [("control", options.control)] if options.control is not None else []
    chosen = [dataclasses.replace(options, control=None, rename=None, against=None) for _ in studies]
    views = [StudyView.of(study, own) for study, own in zip(studies, chosen, strict=True)]
    for option, value in wishes:
        errors = []
        for k, study in enumerate(studies):
            try:
                views[k] = StudyView.of(study, _with_wish(views[k].options, option, value))
            except InputError as error:
                errors.append(error)
        if len(errors) == len(studies):
            raise errors[0]
    return views


def _with_wish(options: ReportOptions, option: str, value: Any) -> ReportOptions:
    if option == "against":
        return dataclasses.replace(options, against=[*(options.against or []), value])
    if option == "rename":
        return dataclasses.replace(options, rename=dict([*dict(options.rename or {}).items(), value]))  # type: ignore[arg-type]
    return dataclasses.replace(options, control=value)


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
            prefix = f"{stem}{piece.suite.name}_" if piece.suite and len(pieces) > 1 else stem
            title = f"Results on {piece.suite.title}" if piece.suite else "Results"
            if len(views) > 1:
                title = plan.title if titles.count(plan.title) == 1 and plan.title != "Study" else name
                title += f" ({piece.suite.title})" if piece.suite and len(pieces) > 1 else ""
            parts.append(Part(piece, prefix, title))
    return parts


def _new_prefix(view: StudyView) -> str:
    """The results folder's name, and a digest that tells apart studies in folders of the same name."""
    plan = view.study.plan
    content = digest(plan.title, plan.runs, [(c.algorithm, c.key) for c in plan.cells], view.accuracies, view.control)
    choices = digest(content, [quoted.label for quoted in view.quoted], view.options.alpha)
    return f"{file_stem(view.study.folder.resolve().name)[:20].strip('-') or 'study'}-{choices[:4]}"


def _main_body(text: Text, contents: list[_Floats], floats: dict[str, str], files: dict[str, str | bytes]) -> list[str]:
    """This also adds the files of its prose to `files`."""
    set_up = [f"tables/{table.name}.tex" for each in contents for table in each.set_up]
    body = [r"\section{Experimental Set-up}", _prose_file("setup", text.set_up(), files), _inputs(set_up)]
    has_subsections = len({part.view.study.folder for part in text.parts}) > 1
    if has_subsections:
        body.append(r"\section{Results}")
    for part, each in zip(text.parts, contents, strict=True):
        names = [f"tables/{table.name}.tex" for some in each.tables.values() for table in some]
        names += [f"figures/{picture.name}.tex" for some in each.figures.values() for picture in some]
        # LaTeX keeps the floats of each kind in order, and a wide one waits for the top of the next page. The wide ones
        # therefore follow the main results, and the narrow ones fill the columns below them.
        leading = len(next(iter(each.tables.values())))
        names[leading:] = sorted(names[leading:], key=lambda name: not is_wide(floats[name]))
        paragraphs = text.results(
            part, _in_order(each.tables, "tables", names), _in_order(each.figures, "figures", names)
        )
        body.append(rf"\{'sub' * has_subsections}section{{{prose(part.title, text.page.math)}}}")
        body += [_prose_file(f"{part.prefix}results", paragraphs, files), _inputs(names)]
    advice = "% Make the archive with `mmopt bundle`, and add its address here once you have uploaded it."
    return [
        *body,
        r"\section*{Availability of Code and Data}",
        advice,
        _prose_file("availability", [text.availability()], files),
    ]


def _supplement_body(text: Text, contents: list[_Floats], files: dict[str, str | bytes]) -> list[str]:
    body = [r"\renewcommand{\thetable}{S\arabic{table}}", _prose_file("supplement", [text.supplement()], files)]
    for part, each in zip(text.parts, contents, strict=True):
        if len(text.parts) > 1:
            body.append(rf"\section*{{{prose(part.title, text.page.math)}}}")
        names = [table.name for table in each.supplement]
        pointer = text.pointers({"the further results": names}, {})
        body += [
            _prose_file(f"{part.prefix}further", [pointer], files),
            _inputs([f"tables/{name}.tex" for name in names]),
        ]
    return body


def _prose_file(name: str, paragraphs: list[str], files: dict[str, str | bytes]) -> str:
    """Add the paragraphs to `files`, and return the line that reads them."""
    filled = [textwrap.fill(text, 110, break_long_words=False, break_on_hyphens=False) for text in paragraphs]
    files[f"text/{name}.tex"] = "\n\n".join(filled) + "\n"
    return _inputs([f"text/{name}.tex"])


def _document(file: str, style: Style, title: str, body: list[str], float_count: int) -> str:
    stem = file.removesuffix(".tex")
    lines = [
        f"% Compile with: pdflatex {stem}; bibtex {stem}; pdflatex {stem}; pdflatex {stem}",
        style.preamble,
        "\\usepackage[T1]{fontenc}\n\\usepackage{booktabs,graphicx}",
        _FLOAT_RULES.replace("FLOATS", str(float_count)),
        r"\begin{document}",
        style.front_matter.replace("TITLE", title),
        *(f"\n{piece}" for piece in body),
        "\n\\clearpage % The floats come first, so that they do not interrupt the references.",
        rf"\bibliographystyle{{{style.bibliography}}}",
        r"\bibliography{references}",
        r"\end{document}",
    ]
    return "\n".join(lines) + "\n"


def _inputs(files: list[str]) -> str:
    return "\n".join(rf"\input{{{name}}}" for name in files)


def _in_order(
    contents: Mapping[str, list[Table] | list[Picture]], subfolder: str, files: list[str]
) -> dict[str, list[str]]:
    """The floats' names by what they show, in the order of their numbers."""
    shown_by = {
        f"{subfolder}/{each.name}.tex": (content, each.name) for content, some in contents.items() for each in some
    }
    ordered: dict[str, list[str]] = {}
    for file in files:
        if file in shown_by:
            content, name = shown_by[file]
            ordered.setdefault(content, []).append(name)
    return ordered


def _caveat_tables(parts: list[Part]) -> list[Table]:
    """The workbook's first sheet, if there are caveats."""
    rows = []
    for part in parts:
        rows += [ungrouped([Cell(part.title), Cell(caveat.kind), Cell(caveat.text)]) for caveat in part.view.caveats]
    groups = [Group(title, align="l") for title in ("Section", "Kind", "Caveat")]
    return (
        [Table("caveats", "Caveats. Each also stands below the tables that it touches.", groups, rows)] if rows else []
    )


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
    return [*(f"Note: {note}" for note in notes), *(f"Caveat: {caveat}" for caveat in caveats)]
