"""Studies, their results, and statistics on anyone's results.

Data flows one way: a `Study` makes runs, the runs go to a results folder, and `Results` reads that folder.
"""

import importlib
from typing import TYPE_CHECKING

# Names load on first use, which keeps pandas out of the workers and of `mmopt --help`.
_HOMES = {
    "EntryScore": "_suites.entries.scoring",
    "Layout": "_compare.tables.layout.layout",
    "Results": "_api.results",
    "RunsFailedError": "_study.harness",
    "Study": "_api.study",
    "compare": "_compare.api",
    "infer_layout": "_compare.api",
    "merge": "_api.results",
    "score": "_suites.entries.scoring",
}
__all__ = list(_HOMES)

if TYPE_CHECKING:
    from mmopt.experiments._api.results import Results as Results
    from mmopt.experiments._api.results import merge as merge
    from mmopt.experiments._api.study import Study as Study
    from mmopt.experiments._compare.api import compare as compare
    from mmopt.experiments._compare.api import infer_layout as infer_layout
    from mmopt.experiments._compare.tables.layout.layout import Layout as Layout
    from mmopt.experiments._study.harness import RunsFailedError as RunsFailedError
    from mmopt.experiments._suites.entries.scoring import EntryScore as EntryScore
    from mmopt.experiments._suites.entries.scoring import score as score
else:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return __all__
