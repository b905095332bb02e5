"""Putting a manuscript together, and writing it."""

import re
import textwrap
from dataclasses import dataclass
from pathlib import Path

from mmopt._errors import InputError
from mmopt.experiments._io.messages import listed, say
from mmopt.experiments._manuscript.content import conditions, pictures, results, variants
from mmopt.experiments._manuscript.content.part import Part
from mmopt.experiments._manuscript.content.text import Text
from mmopt.experiments._manuscript.folder import Folder
from mmopt.experiments._manuscript.references import REFERENCES, bibliography
from mmopt.experiments._manuscript.table import PaperTable
from mmopt.experiments._manuscript.typesetting.fitting import Page
from mmopt.experiments._manuscript.typesetting.floats import figure_float, prose, table_floats
from mmopt.experiments._manuscript.typesetting.workbook import to_workbook
from mmopt.experiments._planning.plan import digest
from mmopt.experiments._reports.formats.pictures import Picture, draw
from mmopt.experiments._reports.formats.tex_text import is_printable
from mmopt.experiments._reports.options import ReportOptions
from mmopt.experiments._reports.searches import file_stem
from mmopt.experiments._reports.view import StudyView
from mmopt.experiments._reports.warnings import study_warnings
from mmopt.experiments._scoring.scored_study import ScoredStudy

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
\sloppy
"""


@dataclass(frozen=True)
class Written:
    path: Path  # Of manuscript.tex.
    tables: int
    figures: int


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

    text, files = Text(parts, page), dict[str, str | bytes]()
    body = [r"\section{Experimental Set-up}", *map(_paragraph, text.set_up())]
    all_tables, all_pictures = list[PaperTable](), list[Picture]()
    for part in parts:
        grids = variants.find_grids(part)
        set_up = [conditions.problems_table(part), conditions.settings_table(part, grids)]
        tables, figures = _results(part, grids)
        title = f"Results on {prose(part.view.suite.title, False)}" if part.view.suite else "Results"
        paragraphs = text.results(part, [table.name for table in tables], [figure.name for figure in figures])
        body += [rf"\section{{{title}}}", *map(_paragraph, paragraphs)]
        all_tables += [*set_up, *tables]
        all_pictures += figures
    for table in all_tables:
        files[f"tables/{table.name}.tex"] = table_floats(table, page)
    drawings = draw(all_pictures, math=options.math, size=_FONT_SIZE, dpi=_DOTS_PER_INCH)
    for picture in all_pictures:
        name, drawing = picture.name, drawings[picture.name]
        files[f"figures/{name}.tex"] = figure_float(name, picture.caption, drawing.inches, page)
        files[f"figures/{name}.pdf"], files[f"figures/{name}.png"] = drawing.pdf, drawing.png
    floats = {name: content for name, content in files.items() if isinstance(content, str)}
    files[MAIN_FILE] = _main_file(study.plan.title, body, floats, page)
    files[BIBLIOGRAPHY], files[WORKBOOK] = bibliography(), to_workbook(all_tables, options.math)

    contents = {name: content.encode() if isinstance(content, str) else content for name, content in files.items()}
    notes = [*view.notes, *_notes(parts, text.cited), *folder.write(contents, identity, page.prefix)]
    for note in dict.fromkeys(notes):
        say(f"Note: {note}")
    return Written(folder.path / MAIN_FILE, len(all_tables), len(all_pictures))


def _results(part: Part, grids: list[variants.Grid]) -> tuple[list[PaperTable], list[Picture]]:
    named_grids = list(zip(grids, pictures.numbered(f"{part.prefix}sensitivity"), strict=False))
    ablation = variants.ablation_table(part, grids)
    tables = [
        *results.summary_tables(part),
        conditions.times_table(part),
        *(variants.sensitivity_table(part, grid, name) for grid, name in named_grids),
        *([ablation] if ablation else []),
        *results.result_tables(part),
    ]
    if not part.view.options.figures:
        return tables, []
    return tables, [
        *pictures.rank_pictures(part),
        *(pictures.sensitivity_picture(part, grid, name) for grid, name in named_grids),
        *pictures.convergence_pictures(part),
        *pictures.solution_pictures(part),
    ]


def _new_prefix(view: StudyView) -> str:
    """The results folder's name, and a digest that tells apart studies in folders of the same name."""
    plan = view.study.plan
    content = digest(plan.title, plan.runs, [(c.algorithm, c.key) for c in plan.cells], view.accuracies, view.control)
    choices = digest(content, [quoted.label for quoted in view.quoted], view.options.alpha)
    return f"{file_stem(view.study.folder.resolve().name)[:20].strip('-') or 'study'}-{choices[:4]}"


def _main_file(title: str, body: list[str], floats: dict[str, str], page: Page) -> str:
    # LaTeX keeps the floats of each kind in order, so a wide one would hold back the narrow ones after it.
    order = sorted(floats, key=lambda name: bool(re.search(r"\\begin\{\w+\*\}", floats[name])))
    count = sum(content.count(r"\caption") for content in floats.values())
    lines = [
        "% Compile with: pdflatex manuscript; bibtex manuscript; pdflatex manuscript; pdflatex manuscript",
        rf"\documentclass[journal{',onecolumn' if page.columns == 1 else ''}]{{IEEEtran}}",
        _PREAMBLE.replace("FLOATS", str(count)),
        r"\begin{document}",
        rf"\title{{{prose(title, page.math)}}}",
        r"\author{}",
        r"\maketitle",
        *(f"\n{paragraph}" for paragraph in body),
        "",
        r"\bibliographystyle{IEEEtran}",
        r"\bibliography{references}",
        "",
        *(rf"\input{{{name}}}" for name in order),
        r"\end{document}",
    ]
    return "\n".join(lines) + "\n"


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
