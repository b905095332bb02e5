"""A report: sections of prose, tables and figures, and the ways to put it out."""

import base64
import contextlib
import importlib
import io
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import mmopt
from mmopt.experiments._io.files import write_file
from mmopt.experiments._reports.formats.latex import to_latex
from mmopt.experiments._reports.formats.markdown import to_markdown
from mmopt.experiments._reports.formats.spreadsheet import to_csv
from mmopt.experiments._reports.formats.table import Table
from mmopt.experiments._reports.formats.terminal import print_prose, print_table, standard_output

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PAGE = "report.html"
_MANIFEST = ".report-files"


@dataclass(frozen=True)
class Picture:
    name: str  # The stem of its files.
    caption: str
    drawer: str  # A function of `figures`, or "module.function" in this package; imported only to be drawn.
    arguments: tuple[Any, ...]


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

    def write(self, folder: Path) -> Path:
        import jinja2

        from mmopt.experiments._reports.style import report_style

        files: dict[str, str | bytes] = {}
        for name, table in self.tables.items():
            files[f"tables/{name}.csv"] = to_csv(table.data)
            files[f"tables/{name}.md"] = to_markdown(table)
            files[f"tables/{name}.tex"] = to_latex(table)
        images = {}
        with report_style():
            for picture in (picture for section in self.sections for picture in section.pictures):
                module, _, function = picture.drawer.rpartition(".")
                drawers = importlib.import_module(f".{module or 'figures'}", __package__)
                figure = getattr(drawers, function)(*picture.arguments)
                png = files[f"figures/{picture.name}.png"] = _rendered(figure, "png")
                files[f"figures/{picture.name}.pdf"] = _rendered(figure, "pdf")
                images[picture.name] = (base64.b64encode(png).decode(), round(100 * figure.get_figwidth()))
        template = jinja2.Template(
            Path(__file__).with_name("page.html").read_text("utf-8"), autoescape=True, trim_blocks=True
        )
        files[PAGE] = template.render(document=self, images=images, version=mmopt.__version__)

        for name, content in files.items():
            write_file(folder / name, content)
        _remove_outdated(folder, set(files))
        return folder / PAGE


def _rendered(figure: "Figure", kind: str) -> bytes:
    buffer = io.BytesIO()
    # Without a date, the same runs give the same file.
    options = {"metadata": {"CreationDate": None}} if kind == "pdf" else {"pil_kwargs": {"compress_level": 3}}
    figure.savefig(buffer, format=kind, **options)  # type: ignore[arg-type]
    return buffer.getvalue()


def _remove_outdated(folder: Path, current: set[str]) -> None:
    """Delete what the last report wrote and this one did not, and nothing of the user's."""
    with contextlib.suppress(OSError):
        outdated = set((folder / _MANIFEST).read_text("utf-8").splitlines()) - current
        for path in [*folder.glob("tables/*"), *folder.glob("figures/*")]:
            if path.relative_to(folder).as_posix() in outdated:
                path.unlink()
    write_file(folder / _MANIFEST, "\n".join(sorted(current)))
