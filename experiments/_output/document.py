"""A report: sections of prose, tables and figures, and the ways to put it out."""

import contextlib
from dataclasses import dataclass, field, replace
from pathlib import Path

from mmopt.experiments._files import write_file
from mmopt.experiments._output.formats.html import to_html
from mmopt.experiments._output.formats.latex import to_latex
from mmopt.experiments._output.formats.pictures import Picture, draw
from mmopt.experiments._output.formats.table import Table
from mmopt.experiments._output.formats.text import print_prose, print_table, standard_output, to_csv, to_markdown

__all__ = ["PAGE", "Document", "Picture", "Section"]

PAGE = "report.html"
_MANIFEST = ".report-files"


@dataclass
class Section:
    title: str
    prose: list[str] = field(default_factory=list)
    tables: list[Table] = field(default_factory=list)
    pictures: list[Picture] = field(default_factory=list)


@dataclass
class Document:
    title: str
    lead: list[str]
    notes: list[str]
    sections: list[Section]
    printed: list[str]  # The names of the tables that a terminal shows, in order.
    reading: str = ""  # What was compared, if the title does not say.
    math: bool = False  # Whether text between dollar signs is maths.

    @property
    def tables(self) -> dict[str, Table]:
        return {table.name: table for section in self.sections for table in section.tables}

    def print(self) -> None:
        console = standard_output()
        print_prose(console, self.title, "bold")
        if self.reading:
            print_prose(console, self.reading)
        for name in self.printed:
            if name in self.tables:
                print_table(console, self.tables[name])
        console.print()
        for sentence in [*self.lead, *(f"Note: {note}" for note in self.notes)]:
            print_prose(console, sentence)

    def write(self, folder: Path, *, figures: bool = True) -> Path:
        """Write the page, tables/ and figures/ to the folder, and return the page's path."""
        document = self
        if not figures:
            sections = [replace(section, pictures=[]) for section in self.sections]
            document = replace(self, sections=[section for section in sections if section.tables or section.prose])
        files: dict[str, str | bytes] = {}
        for name, table in self.tables.items():
            files[f"tables/{name}.csv"] = to_csv(table.data)
            files[f"tables/{name}.md"] = to_markdown(table, self.math)
            files[f"tables/{name}.tex"] = to_latex(table, self.math)
        pictures = [picture for section in document.sections for picture in section.pictures]
        drawings = draw(pictures, math=self.math)
        for name, drawing in drawings.items():
            files[f"figures/{name}.png"] = drawing.png
            files[f"figures/{name}.pdf"] = drawing.pdf
        files[PAGE] = to_html(document, drawings, self.math)

        for name, content in files.items():
            write_file(folder / name, content)
        _remove_outdated(folder, set(files))
        return folder / PAGE


def _remove_outdated(folder: Path, current: set[str]) -> None:
    """Delete what the last report wrote and this one did not, and nothing of the user's."""
    with contextlib.suppress(OSError):
        outdated = set((folder / _MANIFEST).read_text("utf-8").splitlines()) - current
        for path in [*folder.glob("tables/*"), *folder.glob("figures/*")]:
            if path.relative_to(folder).as_posix() in outdated:
                path.unlink()
    write_file(folder / _MANIFEST, "\n".join(sorted(current)))
