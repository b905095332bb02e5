"""Putting a manuscript together, and writing it."""

import re
import textwrap
from dataclasses import dataclass
from pathlib import Path

from mmopt._errors import InputError
from mmopt.experiments._messages import listed, say
from mmopt.experiments._output.formats.pictures import Picture, draw
from mmopt.experiments._output.formats.tex_text import is_printable
from mmopt.experiments._output.manuscript.content import conditions, pictures, results, variants
from mmopt.experiments._output.manuscript.content.part import Part
from mmopt.experiments._output.manuscript.content.text import Text
from mmopt.experiments._output.manuscript.folder import Folder
from mmopt.experiments._output.manuscript.references import REFERENCES, bibliography
from mmopt.experiments._output.manuscript.table import PaperTable
from mmopt.experiments._output.manuscript.typesetting.fitting import Page
from mmopt.experiments._output.manuscript.typesetting.floats import figure_float, is_wide, prose, table_floats
from mmopt.experiments._output.manuscript.typesetting.workbook import to_workbook
from mmopt.experiments._output.options import ReportOptions
from mmopt.experiments._output.searches import file_stem
from mmopt.experiments._output.view import StudyView
from mmopt.experiments._output.warnings import study_warnings
from mmopt.experiments._study.planning.plan import digest
from mmopt.experiments._study.scoring.scored_study import ScoredStudy

MAIN_FILE, BIBLIOGRAPHY, WORKBOOK = "manuscript.tex", "references.bib", "tables.xlsx"
_FONT_SIZE, _DOTS_PER_INCH = 7, 300
_PREAMBLE = r"""\usepackage[T1]{fontenc}
\usepackage{booktabs,graphicx,cite}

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


@dataclass(frozen=True)
class Written:
    path: Path  # Of manuscript.tex.
    tables: int
    figures: int


@dataclass(frozen=True)
class _Floats:
    """The tables and figures of one part, each list with the most important first."""

    set_up: list[PaperTable]
    main: list[PaperTable]
    further: list[PaperTable]
    pictures: list[Picture]

    @classmethod
    def of(cls, part: Part) -> "_Floats":
        grids = variants.find_grids(part)
        named_grids = list(zip(grids, pictures.numbered(f"{part.prefix}sensitivity"), strict=False))
        ablation = variants.ablation_table(part, grids)
        set_up = [conditions.settings_table(part, grids), conditions.problems_table(part)]
        further = [
            *results.summary_tables(part),
            *(variants.sensitivity_table(part, grid, name) for grid, name in named_grids),
            *([ablation] if ablation else []),
            conditions.times_table(part),
        ]
        figures = []
        if part.view.options.figures:
            figures += pictures.rank_pictures(part)
            figures += [pictures.sensitivity_picture(part, grid, name) for grid, name in named_grids]
            figures += [*pictures.convergence_pictures(part), *pictures.solution_pictures(part)]
        return cls(set_up, results.result_tables(part), further, figures)


def write_manuscript(
    study: ScoredStudy, options: ReportOptions, out: Path | None, columns: int, prefix: str | None
) -> Written:
    """Write manuscript.tex, references.bib, tables.xlsx, tables/ and figures/. `Results.manuscript` says more."""
    if columns not in (1, 2) or isinstance(columns, bool):
        raise InputError(f"A manuscript has 1 or 2 columns, not {columns!r}.")
    if prefix is not None and not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9.-]*", str(prefix)):
        raise InputError(f"The labels' prefix may have only letters, digits, dots and hyphens, not {prefix!r}.")
    folder = Folder(study.folder / "manuscript" if out is None else out)
    folder.refuse_foreign([MAIN_FILE, BIBLIOGRAPHY, WORKBOOK])
    view = StudyView.of(study, options)
    views = view.parts()
    parts = [Part(each, f"{each.suite.name}_" if each.suite and views[1:] else "") for each in views]
    identity = digest(study.folder.resolve().name, study.plan.title, [p.name for p in view.study.plan.problems])[:16]
    page = Page(columns, options.math, prefix or folder.earlier_prefix(identity) or _new_prefix(view))

    contents = [_Floats.of(part) for part in parts]
    all_tables = [table for each in contents for table in each.set_up + each.main]
    leading = [f"tables/{table.name}.tex" for table in all_tables]
    all_tables += [table for each in contents for table in each.further]
    all_pictures = [picture for each in contents for picture in each.pictures]

    floats = {f"tables/{table.name}.tex": table_floats(table, page) for table in all_tables}
    files = dict[str, str | bytes]()
    drawings = draw(all_pictures, math=options.math, size=_FONT_SIZE, dpi=_DOTS_PER_INCH)
    for picture in all_pictures:
        name, drawing = picture.name, drawings[picture.name]
        floats[f"figures/{name}.tex"] = figure_float(name, picture.caption, drawing.inches, page)
        files[f"figures/{name}.pdf"], files[f"figures/{name}.png"] = drawing.pdf, drawing.png
    # LaTeX keeps the floats of each kind in order, and a wide one waits for the top of the next page. The wide ones
    # therefore come first, and the narrow ones fill the columns below them.
    trailing = sorted((name for name in floats if name not in leading), key=lambda name: not is_wide(floats[name]))

    text = Text(parts, page)
    body = [r"\section{Experimental Set-up}", *map(_paragraph, text.set_up()), _inputs(leading)]
    for part, each in zip(parts, contents, strict=True):
        tables = _in_order([table.name for table in each.main + each.further], "tables", leading + trailing)
        figures = _in_order([picture.name for picture in each.pictures], "figures", trailing)
        title = f"Results on {prose(part.view.suite.title, False)}" if part.view.suite else "Results"
        body += [rf"\section{{{title}}}", *map(_paragraph, text.results(part, tables, figures))]
    body += [_inputs(trailing), "\\bibliographystyle{IEEEtran}\n\\bibliography{references}"]
    count = sum(content.count(r"\caption") for content in floats.values())
    files |= floats
    files[MAIN_FILE] = _main_file(study.plan.title, body, count, page)
    files[BIBLIOGRAPHY], files[WORKBOOK] = bibliography(), to_workbook(all_tables, options.math)

    encoded = {name: content.encode() if isinstance(content, str) else content for name, content in files.items()}
    notes = [*view.notes, *_notes(parts, text.cited), *folder.write(encoded, identity, page.prefix)]
    for note in dict.fromkeys(notes):
        say(f"Note: {note}")
    return Written(folder.path / MAIN_FILE, len(all_tables), len(all_pictures))


def _new_prefix(view: StudyView) -> str:
    """The results folder's name, and a digest that tells apart studies in folders of the same name."""
    plan = view.study.plan
    content = digest(plan.title, plan.runs, [(c.algorithm, c.key) for c in plan.cells], view.accuracies, view.control)
    choices = digest(content, [quoted.label for quoted in view.quoted], view.options.alpha)
    return f"{file_stem(view.study.folder.resolve().name)[:20].strip('-') or 'study'}-{choices[:4]}"


def _main_file(title: str, body: list[str], float_count: int, page: Page) -> str:
    lines = [
        "% Compile with: pdflatex manuscript; bibtex manuscript; pdflatex manuscript; pdflatex manuscript",
        rf"\documentclass[journal{',onecolumn' if page.columns == 1 else ''}]{{IEEEtran}}",
        _PREAMBLE.replace("FLOATS", str(float_count)),
        r"\begin{document}",
        rf"\title{{{prose(title, page.math)}}}",
        r"\author{}",
        r"\maketitle",
        *(f"\n{paragraph}" for paragraph in body),
        "",
        r"\end{document}",
    ]
    return "\n".join(lines) + "\n"


def _inputs(files: list[str]) -> str:
    return "\n".join(rf"\input{{{name}}}" for name in files)


def _in_order(names: list[str], subfolder: str, files: list[str]) -> list[str]:
    return sorted(names, key=lambda name: files.index(f"{subfolder}/{name}.tex"))


def _paragraph(text: str) -> str:
    return textwrap.fill(text, 110, break_long_words=False, break_on_hyphens=False)


def _notes(parts: list[Part], cited: list[str]) -> list[str]:
    """What the author should know or do before submitting."""
    notes = [note for part in parts for note in (*part.main.caveats, *part.main.notes, *study_warnings(part.view))]
    if incomplete := [key for key in cited if not REFERENCES[key].is_complete]:
        notes.append(f"Complete these entries of {BIBLIOGRAPHY} before you submit: {listed(incomplete, 12)}.")
    labels = [name for part in parts for name in (*part.main.ranks.index, *(part.label(p.name) for p in part.problems))]
    if unprintable := [label for label in dict.fromkeys(labels) if not all(map(is_printable, label))]:
        notes.append(
            f"pdflatex lacks some characters of {listed(unprintable, 4)}, and prints substitutes. "
            "Choose other labels with --rename OLD=NEW."
        )
    view = parts[0].view
    drawable = any(len(problem.lower) <= 2 for part in parts for problem in part.problems)
    if view.options.figures and drawable and not view.study.plan.snapshots:
        notes.append(
            "Only final solutions are drawn. For several stages, run the study with snapshots = [500, 5000, ...]."
        )
    return notes
