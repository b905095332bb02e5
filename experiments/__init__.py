"""Studies, their results, and statistics on anyone's results.

Data flows one way: a `Study` makes runs, the runs go to a results folder, and `Results` reads that folder.
"""

import importlib
from typing import TYPE_CHECKING

# Names load on first use, which keeps pandas out of the workers and of `mmopt --help`.
_HOMES = {
    "EntryScore": "_entries",
    "Results": "_results",
    "RunsFailedError": "_harness",
    "Study": "_study",
    "compare": "_sources",
    "merge": "_merge",
    "score": "_entries",
}
__all__ = list(_HOMES)

if TYPE_CHECKING:
    from mmopt.experiments._entries import EntryScore as EntryScore
    from mmopt.experiments._entries import score as score
    from mmopt.experiments._harness import RunsFailedError as RunsFailedError
    from mmopt.experiments._merge import merge as merge
    from mmopt.experiments._results import Results as Results
    from mmopt.experiments._sources import compare as compare
    from mmopt.experiments._study import Study as Study
else:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return __all__
