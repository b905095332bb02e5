"""Compare niching optimisers, and find all the optima of a function.

>>> import mmopt
>>> found = mmopt.minimize(lambda x: (x[0] ** 2 - 1) ** 2, (-2, 2), seed=1)
>>> sorted(found.x[:, 0].round(4).tolist())
[-1.0, 1.0]
"""

import importlib
import pkgutil
import sys
from typing import TYPE_CHECKING

# Python started in a checkout finds this folder first, and the subpackages are not inside it.
__path__ = pkgutil.extend_path(__path__, __name__)
__version__ = "0.4.0"

# Names load on first use, which keeps NumPy and Numba out of `mmopt --help`.
_HOMES = {
    "CommandProgram": "_adapters.command",
    "ContractError": "_errors",
    "InputError": "_errors",
    "MatlabFunction": "_adapters.matlab.program",
    "MatlabProgram": "_adapters.matlab.program",
    "Objective": "_contract.objective",
    "Optima": "_solve.optima",
    "Optimizer": "_contract.optimizer",
    "Problem": "_contract.problem",
    "PythonProgram": "_adapters.python.program",
    "Result": "_contract.result",
    "count_optima": "_scores.counts",
    "least_squares": "_solve.api",
    "maximize": "_solve.api",
    "minimize": "_solve.api",
    "peak_ratio": "_scores.counts",
    "robust_scores": "_scores.competitions",
    "roots": "_solve.api",
    "setting": "_contract.settings",
    "success_rate": "_scores.counts",
}
__all__ = list(_HOMES)


class _FormerModules:
    """Python asks this last, when it cannot find a module. Users' pickles name modules that have since moved."""

    @staticmethod
    def find_spec(name: str, *_: object) -> "ModuleSpec | None":
        if not name.startswith("mmopt."):
            return None
        from mmopt._released import former_module_spec

        return former_module_spec(name)


sys.meta_path.append(_FormerModules)  # type: ignore[arg-type]

if TYPE_CHECKING:
    from importlib.machinery import ModuleSpec

    from mmopt._adapters.command import CommandProgram as CommandProgram
    from mmopt._adapters.matlab.program import MatlabFunction as MatlabFunction
    from mmopt._adapters.matlab.program import MatlabProgram as MatlabProgram
    from mmopt._adapters.python.program import PythonProgram as PythonProgram
    from mmopt._contract.objective import Objective as Objective
    from mmopt._contract.optimizer import Optimizer as Optimizer
    from mmopt._contract.problem import Problem as Problem
    from mmopt._contract.result import Result as Result
    from mmopt._contract.settings import setting as setting
    from mmopt._errors import ContractError as ContractError
    from mmopt._errors import InputError as InputError
    from mmopt._scores.competitions import robust_scores as robust_scores
    from mmopt._scores.counts import count_optima as count_optima
    from mmopt._scores.counts import peak_ratio as peak_ratio
    from mmopt._scores.counts import success_rate as success_rate
    from mmopt._solve.api import least_squares as least_squares
    from mmopt._solve.api import maximize as maximize
    from mmopt._solve.api import minimize as minimize
    from mmopt._solve.api import roots as roots
    from mmopt._solve.optima import Optima as Optima
else:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            from mmopt._errors import nearest_spelling

            raise AttributeError(f"module 'mmopt' has no attribute {name!r}.{nearest_spelling(name, _HOMES)}")
        return getattr(importlib.import_module(f"mmopt.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
