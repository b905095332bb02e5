"""Studies, their results, and statistics on anyone's results.

Data flows one way: a `Study` makes runs, the runs go to a results folder, and `Results` reads that folder.
"""

import importlib
from typing import TYPE_CHECKING

# Names load on first use, which keeps pandas out of the workers and of `mmopt --help`.
_HOMES = {
    "EntryScore": "_competitions.entry_scores",
    "Layout": "_tables.layout.layout",
    "Results": "_front.results",
    "RunsFailedError": "_running.harness",
    "Study": "_front.study",
    "compare": "_front.compare",
    "infer_layout": "_front.compare",
    "merge": "_front.merge",
    "score": "_competitions.entry_scores",
}
__all__ = list(_HOMES)

if TYPE_CHECKING:
    from mmopt.experiments._competitions.entry_scores import EntryScore as EntryScore
    from mmopt.experiments._competitions.entry_scores import score as score
    from mmopt.experiments._front.compare import compare as compare
    from mmopt.experiments._front.compare import infer_layout as infer_layout
    from mmopt.experiments._front.merge import merge as merge
    from mmopt.experiments._front.results import Results as Results
    from mmopt.experiments._front.study import Study as Study
    from mmopt.experiments._running.harness import RunsFailedError as RunsFailedError
    from mmopt.experiments._tables.layout.layout import Layout as Layout
else:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return __all__
