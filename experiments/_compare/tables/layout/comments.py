"""The comments of a printed layout: what stands in the cells that each key points to."""

from collections.abc import Iterable

import pandas as pd

from mmopt._errors import InputError
from mmopt.experiments._compare.tables.files.grid import Grid
from mmopt.experiments._compare.tables.layout.addresses import column_letters
from mmopt.experiments._compare.tables.layout.printing import Comments
from mmopt.experiments._compare.tables.layout.region import Region
from mmopt.experiments._compare.tables.layout.schema import Kind, Spec, parse_table
from mmopt.experiments._compare.tables.numbers import Value, as_name

_TABLES_SHOWN, _ROWS_SHOWN, _COLUMNS_SHOWN, _CELL_WIDTH = 4, 6, 8, 14


def comments_on(tables: list[Spec], grids: list[Grid], tidy: pd.DataFrame | None) -> Comments:
    """Comments for the tables of a layout, each of which lies in the grid at the same place."""
    beside, above = [], []
    for number, (spec, grid) in enumerate(zip(tables, grids, strict=True)):
        try:
            region = Region(grid, parse_table(spec))
            remarks, cells = _beside_keys(region), _first_cells(region)
        except InputError:  # A rough draft may not fit its cells.
            remarks, cells = {}, []
        beside.append(remarks)
        above.append(cells if number < _TABLES_SHOWN else [])
    return Comments(repr(tables), beside, above, [] if tidy is None else _first_rows(tidy))


def _beside_keys(region: Region) -> dict[str, str]:
    remarks = {"value_columns": _sample(map(region.heading, region.columns))}
    skipped = sorted(set(region.body) - set(region.rows))[:100]
    remarks["skip_rows"] = _sample(_first_text(region, row) for row in skipped)
    for role, sources in region.layout.labels.items():
        shown = [source for source in sources if source.kind in (Kind.LINE, Kind.NAME)]
        remarks[role] = "; ".join(_sample(region.labels(source)) for source in shown)
    used = {*region.columns, *region.layout.lines(across=False)}
    unused = [f"{column_letters(c)} ({region.heading(c)})" for c in region.span if c not in used and region.heading(c)]
    remarks["range"] = f"Not used: column {_sample(unused, 8)}" if unused else ""
    return remarks


def _first_text(region: Region, row: int) -> str:
    return next(filter(None, (as_name(region.cell(row, column)) for column in region.span)), "")


def _sample(labels: Iterable[str], most: int = 5) -> str:
    distinct = [label[:30] for label in dict.fromkeys(labels) if label]
    return ", ".join(distinct if len(distinct) <= most else [*distinct[: most - 1], "...", distinct[-1]])


def _first_cells(region: Region) -> list[str]:
    rows = sorted({*region.header, *region.body[:_ROWS_SHOWN]})[: _ROWS_SHOWN + 2]
    columns = region.span[:_COLUMNS_SHOWN]
    cells = [["", *map(column_letters, columns)]]
    cells += [[str(row), *(_short(region.cell(row, c)) for c in columns)] for row in rows]
    return [f"The first cells of {region.grid.name}:", *_aligned(cells)]


def _short(cell: Value) -> str:
    text = f"{cell:.8g}" if isinstance(cell, float) else cell
    return text if len(text) <= _CELL_WIDTH else f"{text[: _CELL_WIDTH - 2]}.."


def _first_rows(tidy: pd.DataFrame) -> list[str]:
    shown = tidy[["algorithm", "problem", *(["run"] if tidy.run.notna().any() else []), "value"]].head(_ROWS_SHOWN)
    rows = shown.fillna({"run": ""}).to_numpy().tolist()
    cells = [list(shown.columns), *([*map(str, row[:-1]), f"{row[-1]:.8g}"] for row in rows)]
    return [f"The tidy table has {len(tidy):,} rows. It begins:", *_aligned(cells)]


def _aligned(cells: list[list[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return ["  " + "  ".join(map(str.ljust, row, widths)) for row in cells]
