"""Sphinx's settings. `make docs` builds the site, without a network, in build/site."""

import re
import sys
from pathlib import Path
from typing import Any

import mmopt

HERE = Path(__file__).parent
sys.path.insert(0, str(HERE.parent / "tools"))

import reference_pages  # noqa: E402

project = "mmopt"
author = "The mmopt developers"
release = mmopt.__version__

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx_copybutton"]
myst_heading_anchors = 4
default_role = "code"  # Docstrings write code between single backticks, as Markdown does.
autodoc_typehints = "none"  # The docstrings give shapes and types in words, which NumPy's long type names would bury.
autodoc_member_order = "bysource"
napoleon_use_ivar = True
napoleon_custom_sections = ["Returns"]  # As plain prose, so that the words before a colon are not taken for a type.
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"mmopt {release}"
html_show_copyright = False
html_copy_source = False
copybutton_prompt_text = r">>> |\.\.\. "
copybutton_prompt_is_regexp = True

REFERENCE_PAGES = reference_pages.write(HERE / "reference")


def _toctree(pages: list[str], *options: str) -> str:
    return "\n".join(["", "```{toctree}", *options, "", *pages, "```", ""])


def _add_navigation(_: Any, page: str, source: list[str]) -> None:
    """Make the side bar from the links of index.md, so that the Markdown itself stays plain."""
    if page == "index":
        for title, text in re.findall(r"^## ([^\n]+)\n(.*?)(?=^## |\Z)", source[0], re.MULTILINE | re.DOTALL):
            links = re.findall(r"\[([^]]+)\]\(([\w/-]+)\.md\)", text)
            source[0] += _toctree([f"{name} <{target}>" for name, target in links], ":hidden:", f":caption: {title}")
    elif page == "reference":
        source[0] += _toctree([f"reference/{name}" for name in REFERENCE_PAGES], ":maxdepth: 2")


def setup(app: Any) -> None:
    app.connect("source-read", _add_navigation)
