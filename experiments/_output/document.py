"""A report: sections of prose, tables and figures, and the ways to put it out."""

from dataclasses import dataclass, field, replace
from pathlib import Path

import pandas as pd

from mmopt.experiments._output.folder import Folder
from mmopt.experiments._output.formats.fitting import Page
from mmopt.experiments._output.formats.html import to_html
from mmopt.experiments._output.formats.latex import table_floats
from mmopt.experiments._output.formats.pictures import Picture, draw
from mmopt.experiments._output.formats.table import Table
from mmopt.experiments._output.formats.text import print_prose, print_table, standard_output, to_csv, to_markdown

__all__ = ["PAGE", "Document", "Picture", "Section"]

PAGE = "report.html"
_SCREEN_LETTERS = 135  # In a row of a table, on a screen that is 1,300 pixels wide.


@dataclass
class Section:
    title: str
    prose: list[str] = field(default_factory=list)
    tables: list[Table] = field(default_factory=list)
    pictures: list[Picture] = field(default_factory=list)
    html: str = ""  # Further markup of mmopt's own, which goes into the page as it is.


@dataclass
class Document:
    title: str
    lead: list[str]
    notes: list[str]
    sections: list[Section]
    printed: list[str]  # The names of the tables that a terminal shows, in order.
    reading: str = ""  # What was compared, if the title does not say.
    math: bool = False  # Whether text between dollar signs is maths.
    caveats: list[str] = field(default_factory=list)

    @property
    def tables(self) -> dict[str, Table]:
        return {table.name: table for section in self.sections for table in section.tables}

    @staticmethod
    def fit_for_screen(table: Table) -> list[Table]:
        """The table in as many parts as the page needs to show every column without scrolling."""
        return list(table.with_flat_labels().split(len, 2, _SCREEN_LETTERS))

    def print(self) -> None:
        console = standard_output()
        print_prose(console, self.title, "bold")
        if self.reading:
            print_prose(console, self.reading)
        for name in self.printed:
            if name in self.tables:
                print_table(console, self.tables[name])
        console.print()
        for sentence in self.lead:
            print_prose(console, sentence)
        for note in self._further_notes():
            print_prose(console, f"Note: {note}")
        for caveat in self.caveats:
            print_prose(console, f"Caveat: {caveat}")

    def _further_notes(self) -> list[str]:
        return [note for note in self.notes if note not in self.caveats]

    def write(self, folder: Path, *, figures: bool = True, kind: str = "report") -> Path:
        """Write the page KIND.html, tables/ and figures/ to the folder, and return the page's path."""
        document = replace(self, notes=self._further_notes())
        if not figures:
            sections = [replace(section, pictures=[]) for section in self.sections]
            document = replace(document, sections=[section for section in sections if section.tables or section.prose])
        files: dict[str, str | bytes] = {}
        for name, table in self.tables.items():
            files[f"tables/{name}.csv"] = to_csv(table.data)
            files[f"tables/{name}.md"] = to_markdown(table, self.math)
            files[f"tables/{name}.tex"] = table_floats(table, Page(math=self.math))
        footnotes = [(name, table.note) for name, table in self.tables.items() if table.note]
        if footnotes:  # A line of text within a CSV would upset the programs that read it.
            files["tables/footnotes.csv"] = to_csv(pd.DataFrame(footnotes, columns=["table", "footnote"]))
        pictures = [picture for section in document.sections for picture in section.pictures]
        drawings = draw(pictures, math=self.math)
        for name, drawing in drawings.items():
            files[f"figures/{name}.png"] = drawing.png
            files[f"figures/{name}.pdf"] = drawing.pdf
        files[f"{kind}.html"] = to_html(document, drawings, self.math)
        Folder(folder, kind).write(files)
        return folder / f"{kind}.html"
