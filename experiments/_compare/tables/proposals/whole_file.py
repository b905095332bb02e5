"""Proposing layouts for a whole file: for its one table, for the one chosen, or for all if they are parts of one."""

import itertools
from collections import Counter
from dataclasses import replace

from mmopt._errors import InputError, nearest_spelling
from mmopt.experiments._compare.tables.detection.blocks import Block, find_blocks
from mmopt.experiments._compare.tables.files.grid import Grid
from mmopt.experiments._compare.tables.joining import KEYS, stacked
from mmopt.experiments._compare.tables.labels import is_one_quantity, quantity_key, statistic_in
from mmopt.experiments._compare.tables.layout.addresses import Range
from mmopt.experiments._compare.tables.options import (
    Choice,
    NothingLeft,
    OptionError,
    Options,
    Question,
    UnreadableTable,
    flag,
    is_same,
    plain,
)
from mmopt.experiments._compare.tables.paths import TableFile
from mmopt.experiments._compare.tables.proposals.programs import propose_for_program
from mmopt.experiments._compare.tables.proposals.proposal import Proposal, propose, with_dimensions
from mmopt.experiments._compare.tables.vocabulary import Role, quantities_in


class NoTable(UnreadableTable):
    """A file has no numbers at all."""


def propose_for_file(file: TableFile, options: Options) -> list[Proposal]:
    """The proposals for the tables that are to be read."""
    if found := propose_for_program(file, _grids_wanted(file, options), options):
        return found
    name = file.grids[0].file if file.grids else file.key
    blocks = _chosen(name, _blocks(name, file.grids), options)
    blocks = [replace(block, folder=file.labels.folder) for block in blocks if not _is_ignored(block, options)]
    proposals, errors = _propose_each(name, blocks, file, options)
    if len(proposals) + len(errors) > 1 and not (options.mentions("sheet") or options.mentions("section")):
        _check_parts_of_one(name, blocks, with_dimensions(proposals, options) or proposals, errors)
    if errors:
        raise errors[0]
    return proposals


def _grids_wanted(file: TableFile, options: Options) -> list[Grid]:
    wanted = list(map(plain, options.sheets_among([grid.sheet for grid in file.grids])))
    return [grid for grid in file.grids if grid.rows and (not (wanted and grid.sheet) or plain(grid.sheet) in wanted)]


def _check_parts_of_one(name: str, blocks: list[Block], proposals: list[Proposal], errors: list[InputError]) -> None:
    """Ask which table is meant, unless they fit together or all raise one and the same question."""
    if not proposals and len({str(error).partition(": ")[2] for error in errors}) == 1:
        return
    if errors or not _fit_together(proposals):
        raise _which_table(name, blocks, [] if errors else proposals)


def _propose_each(
    name: str, blocks: list[Block], file: TableFile, options: Options
) -> tuple[list[Proposal], list[InputError]]:
    proposals, errors = [], []
    nothing = NothingLeft(f"--ignore leaves nothing of {name}. Leave out less.")
    for block in blocks:
        try:
            proposals.append(propose(block, file, options))
        except NothingLeft as error:
            nothing = error
        except InputError as error:
            errors.append(error)
    if not proposals and not errors:
        raise nothing
    return proposals, errors


def _blocks(name: str, grids: list[Grid]) -> list[Block]:
    blocks, errors = [], []
    for grid in [grid for grid in grids if grid.rows]:
        try:
            blocks += find_blocks(grid)
        except InputError as error:
            errors.append(error)
    if errors and not blocks:
        raise errors[0]
    if not blocks:
        raise NoTable(
            f"{name} holds no table of results with a number alone in each cell. Expected a header, then either a row "
            "for each problem with a column for each algorithm, or the columns algorithm, problem, run and value."
        )
    blocks[0].notes += [f"passed over a table that cannot be read ({error})" for error in errors]
    sheets = Counter(block.grid.sheet for block in blocks)
    for number, block in enumerate(blocks if blocks[1:] else [], 1):
        block.sheet = block.grid.sheet if block.grid.sheet and sheets[block.grid.sheet] == 1 else str(number)
    return blocks


def _chosen(name: str, blocks: list[Block], options: Options) -> list[Block]:
    """The tables that --sheet names, or else those whose titles name the metric."""
    if options.sheet is not None and (blocks[1:] or blocks[0].grid.sheet):
        wanted = options.sheets_among([block.grid.sheet for block in blocks]) or [options.sheet]
        found = list(dict.fromkeys(block for sheet in wanted for block in _on_sheet(name, blocks, sheet)))
        # A sheet that is read alone does not name an algorithm.
        return [replace(own, sheet="") if own.sheet == own.grid.sheet and not wanted[1:] else own for own in found]
    if metric := options.metric:
        blocks = [block for block in blocks if is_same(metric, block.sheet) or _holds(block, metric)] or blocks
    return blocks


def _on_sheet(name: str, blocks: list[Block], sheet: str) -> list[Block]:
    found = [block for block in blocks if is_same(sheet, block.sheet)]
    found = found or [block for block in blocks if is_same(sheet, block.grid.sheet)]
    if not found:
        names = [block.sheet or block.grid.sheet for block in blocks]
        raise OptionError(f"{name} has no table on a sheet {sheet!r}.{nearest_spelling(sheet, names)}")
    return found


def _quantities(block: Block) -> set[str]:
    return {quantity.name for quantity in quantities_in(" ".join([*block.titles, block.grid.sheet]))}


def _holds(block: Block, metric: str) -> bool:
    return quantity_key(metric) in _quantities(block)


def _is_ignored(block: Block, options: Options) -> bool:
    """Whether --ignore names the table's sheet, its title, or the one quantity that these mention."""
    titles = list(map(plain, [block.grid.sheet, *block.titles]))
    found = [name for name in options.ignore if plain(name) in titles or _quantities(block) == {quantity_key(name)}]
    if not found:
        return False
    # A name that is also a label means that label.
    cells = itertools.chain(*block.header, *block.columns)
    labels = {plain(cell) for cell in cells if isinstance(cell, str)}
    return options.ignores(*(name for name in found if plain(name) not in labels))


def _fit_together(proposals: list[Proposal]) -> bool:
    """Whether they hold one quantity, with exactly one table for each algorithm on each problem."""
    if len({quantity_key(own.values.quantity) for own in proposals} - {""}) > 1:
        return False
    if len({bool(own.implied_algorithm) for own in proposals}) > 1:
        return False
    cells = stacked([own.values for own in proposals], [])[["algorithm", "problem", "origin"]].drop_duplicates()
    return not cells.duplicated(KEYS[:2]).any() and len(cells) == cells.algorithm.nunique() * cells.problem.nunique()


def _which_table(name: str, blocks: list[Block], proposals: list[Proposal]) -> Question:
    """With `proposals`, each table can be read alone."""
    choices: list[Choice] = [(flag("sheet", block.sheet), _description(block)) for block in blocks[:16]]
    # A draft takes the first choice, and deviations are seldom what is wanted.
    choices.sort(key=lambda choice: "mean" not in str(choice).casefold())
    if proposals and all(is_one_quantity(proposals[0].values.quantity, own.values.quantity) for own in proposals):
        joining = _joining_choices(blocks, proposals)
        # Tables that name no algorithm or no problem are likelier to be parts than alternatives.
        columns = proposals[0].columns
        complete = not proposals[0].implied_algorithm and (columns.problem or Role.PROBLEM in columns.across)
        choices = [*choices, *joining] if complete else [*joining, *choices]
    headers = [str(block.header) for block in blocks]
    usual, count = Counter(headers).most_common(1)[0]
    if 1 < count < len(blocks):
        alike = ",".join(block.sheet for block, header in zip(blocks, headers, strict=True) if header == usual)
        choices.insert(0, (flag("sheet", alike), "for the tables that have the same header"))
    return Question(name, f"there are {len(blocks)} tables, which are not parts of one.", *choices)


def _joining_choices(blocks: list[Block], proposals: list[Proposal]) -> list[Choice]:
    """The advice for reading all the tables, which their sheets or their titles tell apart."""
    titles = {block.titles[-1] for block in blocks if block.titles and not block.sections}
    if any(statistic_in(text) for text in [*titles, *(block.sheet for block in blocks)]):
        return []
    if len(titles) < len(blocks) or all(block.sheet == block.grid.sheet for block in blocks):
        return proposals[0].columns.separating_choices("sheet", "table")
    choices = proposals[0].columns.separating_choices("section", "table")
    if all(own.implied_algorithm for own in proposals):
        choices.insert(0, (flag("algorithm-column", "section"), "if each title names an algorithm"))
    return choices


def _description(block: Block) -> str:
    title = f"{block.titles[-1]!r:.60}" if block.titles else ""
    if block.sheet == block.grid.sheet or not block.grid.sheet:
        return title and f"for {title}"
    cells = Range(block.header_rows[0], block.places[0], block.rows[-1], block.places[-1])
    return f"for {title} in {cells}" if title else f"for {cells} of {block.grid.sheet!r}"
