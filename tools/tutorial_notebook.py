"""Make examples/tutorial.ipynb from docs/tutorial.md. Run this after each edit of the tutorial."""

import re
from pathlib import Path

import nbformat
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

ROOT = Path(__file__).parents[1]
PAGE = ROOT / "docs" / "tutorial.md"
NOTEBOOK = ROOT / "examples" / "tutorial.ipynb"
KERNEL = {"name": "python3", "display_name": "Python 3", "language": "python"}


def make_notebook() -> nbformat.NotebookNode:
    # The page's sample output is left out, since the notebook prints its own.
    text = re.sub(r"```text\n.*?```\n", "", PAGE.read_text("utf-8"), flags=re.DOTALL)
    text = re.sub(r"\]\((?!https?:|#)", "](../docs/", text)
    cells = []
    # Prose and code take turns, beginning with prose.
    for position, part in enumerate(re.split(r"```python\n(.*?)```\n", text, flags=re.DOTALL)):
        new_cell = new_code_cell if position % 2 else new_markdown_cell
        if part.strip():
            cells.append(new_cell(part.strip(), id=f"cell-{position}"))
    return new_notebook(cells=cells, metadata={"kernelspec": KERNEL})


if __name__ == "__main__":
    nbformat.write(make_notebook(), NOTEBOOK)
