"""Compare niching optimisers, and find all the optima of a function.

>>> import mmopt
>>> found = mmopt.minimize(lambda x: (x[0] ** 2 - 1) ** 2, (-2, 2), seed=1)
>>> sorted(found.x[:, 0].round(4).tolist())
[-1.0, 1.0]
"""

import importlib
import pkgutil
from typing import TYPE_CHECKING

# Python started in a checkout finds this folder first, and the subpackages are not inside it.
__path__ = pkgutil.extend_path(__path__, __name__)
__version__ = "0.3.0"

# Names load on first use, which keeps NumPy and Numba out of `mmopt --help`.
_HOMES = {
    "CommandProgram": "_external.command",
    "ContractError": "_errors",
    "InputError": "_errors",
    "MatlabFunction": "_external.matlab",
    "MatlabProgram": "_external.matlab",
    "Objective": "_objective",
    "Optima": "_optima",
    "Optimizer": "_optimizer",
    "Problem": "_problem",
    "Result": "_result",
    "count_optima": "_scores.counts",
    "least_squares": "_solving.api",
    "maximize": "_solving.api",
    "minimize": "_solving.api",
    "peak_ratio": "_scores.counts",
    "robust_scores": "_scores.robust",
    "roots": "_solving.api",
    "setting": "_settings",
    "success_rate": "_scores.counts",
}
__all__ = list(_HOMES)

if TYPE_CHECKING:
    from mmopt._errors import ContractError as ContractError
    from mmopt._errors import InputError as InputError
    from mmopt._external.command import CommandProgram as CommandProgram
    from mmopt._external.matlab import MatlabFunction as MatlabFunction
    from mmopt._external.matlab import MatlabProgram as MatlabProgram
    from mmopt._objective import Objective as Objective
    from mmopt._optima import Optima as Optima
    from mmopt._optimizer import Optimizer as Optimizer
    from mmopt._problem import Problem as Problem
    from mmopt._result import Result as Result
    from mmopt._scores.counts import count_optima as count_optima
    from mmopt._scores.counts import peak_ratio as peak_ratio
    from mmopt._scores.counts import success_rate as success_rate
    from mmopt._scores.robust import robust_scores as robust_scores
    from mmopt._settings import setting as setting
    from mmopt._solving.api import least_squares as least_squares
    from mmopt._solving.api import maximize as maximize
    from mmopt._solving.api import minimize as minimize
    from mmopt._solving.api import roots as roots
else:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            from mmopt._errors import nearest_spelling

            raise AttributeError(f"module 'mmopt' has no attribute {name!r}.{nearest_spelling(name, _HOMES)}")
        return getattr(importlib.import_module(f"mmopt.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
