"""The conditions under which a study ran, as its report tells them."""

import pandas as pd

from mmopt.experiments._messages import listed
from mmopt.experiments._output.formats.table import Cell, Table
from mmopt.experiments._study.planning.plan import Plan
from mmopt.experiments._study.scoring.scored_study import ScoredStudy


def at_accuracy(accuracies: list[float]) -> str:
    limits = listed([f"{limit:g}" for limit in accuracies])
    return f"averaged over the accuracies {limits}" if accuracies[1:] else f"at accuracy {limits}"


def settings_table(plan: Plan, labels: dict[str, Cell]) -> Table:
    """With a row for each problem in `labels`."""
    cells = {(cell.algorithm, cell.problem): cell for cell in plan.cells}

    def shown(algorithm: str, problem: str) -> Cell:
        cell = cells.get((algorithm, problem))
        changes = [f"{key}={cell.settings[key]:.24}" for key in cell.changed] if cell else []
        return Cell(f"{cell.budget:,}", tuple(changes)) if cell else Cell()

    rows = [[label, *(shown(name, problem) for name in plan.algorithms)] for problem, label in labels.items()]
    lines = [
        (c.algorithm, c.problem, key, text)
        for c in plan.cells
        for key, text in ({"budget": c.budget} | c.settings).items()
    ]
    data = pd.DataFrame(lines, columns=["algorithm", "problem", "setting", "value"])
    caption = "The budget, and each setting that is not at its default. The CSV has them all."
    return Table("settings", "Budgets and settings", caption, ["Problem", *plan.algorithms], rows, data)


def provenance(study: ScoredStudy) -> list[str]:
    versions = sorted({record.versions for _, records in study.cells() for record in records})
    return [f"The study's seed is {study.plan.seed}. The runs were made with {'; and with '.join(versions)}."]
