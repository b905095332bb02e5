"""The process of an author's Python program. It stands in for the organisers' module, and speaks the line protocol.

This file is copied and run by the program's own interpreter, which may be old and need not have mmopt. So it keeps to
Python 3.7, and imports only NumPy. A run ends by leaving the process, since a program may catch every exception.
"""

from __future__ import annotations

import ast
import concurrent.futures
import copy
import json
import math
import multiprocessing.pool
import os
import platform
import random
import sys
import threading
import time
import traceback
import types
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

__all__ = ["CEC2013", "how_many_goptima", "math", "np"]  # Programs rely on the organisers' imports too.

# Some programs construct all twenty problems before they begin. These are the lower and upper bounds, and the budget.
_SUITE = [
    ([0], [30], 50_000),
    *[([0], [1], 50_000)] * 2,
    ([-6] * 2, [6] * 2, 50_000),
    ([-1.9, -1.1], [1.9, 1.1], 50_000),
    ([-10] * 2, [10] * 2, 200_000),
    ([0.25] * 2, [10] * 2, 200_000),
    ([-10] * 3, [10] * 3, 400_000),
    ([0.25] * 3, [10] * 3, 400_000),
    ([0] * 2, [1] * 2, 200_000),
    *[([-5] * 2, [5] * 2, 200_000)] * 3,
    *[([-5] * d, [5] * d, 400_000) for d in (3, 3, 5, 5, 10, 10, 20)],
]
_REMOVED_FROM_NUMPY = {"float": float, "int": int, "bool": bool, "object": object, "math": math, "mat": np.asmatrix}
_REMOVED_FROM_NUMPY.update(Inf=math.inf, infty=math.inf, NaN=math.nan, row_stack=np.vstack, product=np.prod)
_USES_OF_A_NUMBER = """
    add radd sub rsub mul rmul truediv rtruediv floordiv rfloordiv mod rmod pow rpow neg pos abs round
    lt le gt ge eq ne bool int float complex index
"""


class Run:
    """The one run that this process makes, and its exchange with mmopt."""

    def __init__(self, scratch: Path) -> None:
        self.scratch = scratch
        self.order = json.loads((scratch / "order.json").read_text("utf-8"))
        self.variables = self.order["variables"]
        self.dimension = len(self.variables["lower"])
        self.counted: np.ndarray | None = None
        self.hid_the_number_of_optima = False
        self._lock, self._process = threading.Lock(), os.getpid()
        # The protocol gets pipes of its own. What the program prints goes to standard error, and it reads nothing.
        self._replies, self._requests = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
        os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
        os.dup2(2, 1)
        for _ in range(5):  # The order holds the same facts.
            self._replies.readline()

    def send(self, request: str, rows: np.ndarray) -> list[float]:
        if os.getpid() != self._process:
            self.fail("evaluates in a process of its own, where nothing can be counted", "Call it without workers.")
        lines = [f"mmopt {request} {len(rows)}", *(" ".join(map(repr, row)) for row in rows.tolist()), ""]
        with self._lock:
            try:
                self._requests.write("\n".join(lines).encode())
                self._requests.flush()
                return [float(self._replies.readline()) for _ in range(len(rows) if request == "evaluate" else 0)]
            except (OSError, ValueError):  # mmopt has ended the run.
                os._exit(1)

    def as_rows(self, value: Any) -> np.ndarray | None:
        """A copy of shape (n, D), or None if it has another shape."""
        try:
            rows = np.array(value, float)
        except (TypeError, ValueError):
            return None
        return rows if rows.ndim == 2 and rows.shape[1] == self.dimension else None

    def finish(self, answer: Any) -> NoReturn:
        """Send the solutions. No rows stand for the points that were last counted."""
        rows = self.as_rows(answer)
        if rows is None and self.counted is None:
            kind = f"an array of shape {answer.shape}" if isinstance(answer, np.ndarray) else type(answer).__name__
            self.fail(
                f"gave no solutions: its call ends with {kind}, and it passed no points to how_many_goptima",
                f'End `call` with an expression of shape (n, {self.dimension}), as in "main(k)[0]" or "...; de.pop".',
            )
        self.send("solutions", np.empty((0, 0)) if rows is None else rows)
        os._exit(0)

    def fail(self, what: str, advice: str, frames: traceback.StackSummary | None = None) -> NoReturn:
        """End the run. The message names the innermost line of the program's own."""
        for frame in reversed(traceback.extract_stack() if frames is None else frames):
            path = Path(frame.filename)
            if self.scratch / "program" in path.parents:
                what += f" ({path.name}, line {frame.lineno})"
                break
        (self.scratch / "failure.json").write_text(json.dumps([what, advice]), "utf-8")
        os._exit(1)

    def advice_on(self, error: BaseException) -> str:
        if isinstance(error, ImportError):
            return f"If that is a library, install it for {sys.executable}, or name another Python as `interpreter`."
        if isinstance(error, FileNotFoundError):
            return "It runs in a temporary copy of its folder. Create what it needs inside that folder."
        if isinstance(error, SyntaxError):
            return "Code for Python 2 must be converted first."
        if self.hid_the_number_of_optima and isinstance(error, (OverflowError, TypeError)):
            return 'get_no_goptima gives inf. If the method needs the number, add knows = ["n_optima"] to its entry.'
        return ""


run: Run


class Withheld:
    """Takes the place of a number that the program may not know. It can be stored and printed, but not used."""

    def __init__(self, name: str, meaning: str) -> None:
        self._name, self._meaning = name, meaning

    def __repr__(self) -> str:
        return "withheld"

    def __format__(self, _: str) -> str:
        return repr(self)

    def refuse(self, *_: Any) -> NoReturn:
        run.fail(
            f"computes with {self._meaning}, which a competitor may not know",
            f'If the method needs it, add knows = ["{self._name}"] to its entry, and the tables will say so. '
            "If the program only scores itself with it, remove those lines.",
        )


for _use in _USES_OF_A_NUMBER.split():
    setattr(Withheld, f"__{_use}__", Withheld.refuse)


class CEC2013:
    """The organisers' class. Higher values are better. The number 0 stands for the problem of the run."""

    def __init__(self, nofunc: int) -> None:
        given = run.variables
        self._number, self._is_own = nofunc, run.order["driver"] or nofunc in (0, given["k"])
        if self._is_own:
            self._lower, self._upper, self._budget = given["lower"], given["upper"], given["budget"]
        elif nofunc in range(1, len(_SUITE) + 1):
            self._lower, self._upper, self._budget = _SUITE[int(nofunc) - 1]
        else:
            raise ValueError(f"CEC 2013 has no problem {nofunc!r}")
        self._known = run.order["known"] if self._is_own else {}

    def evaluate(self, x: Any) -> Any:
        if not self._is_own:
            run.fail(
                f"evaluates problem {self._number}, which is not the problem of this run",
                "Its call must pass k on, and make one run. If the program has no such function, add driver = true.",
            )
        points, d = np.asarray(x, float), run.dimension
        is_rows = points.ndim == 2 and points.shape[1] == d
        if points.size == d and not is_rows:
            return np.float64(-run.send("evaluate", points.reshape(1, d))[0])
        if not is_rows and (d > 1 or points.ndim > 1):
            run.fail(f"asked for the values of an array of shape {points.shape}", f"A point has dimension {d}.")
        return -np.array(run.send("evaluate", points.reshape(-1, d)))

    def get_lbound(self, n: int) -> float:
        return float(self._lower[n])

    def get_ubound(self, n: int) -> float:
        return float(self._upper[n])

    def get_dimension(self) -> int:
        return len(self._lower)

    def get_maxfes(self) -> int:
        return self._budget

    def get_no_goptima(self) -> float:
        run.hid_the_number_of_optima = "n_optima" not in self._known
        return self._known.get("n_optima", math.inf)

    def get_fitness_goptima(self) -> Any:
        return self._known.get("best", Withheld("best", "the optimal value"))

    def get_rho(self) -> Any:
        return self._known.get("radius", Withheld("radius", "the niche radius"))

    def get_info(self) -> dict[str, Any]:
        return {
            "fbest": self.get_fitness_goptima(),
            "dimension": self.get_dimension(),
            "nogoptima": self.get_no_goptima(),
            "maxfes": self.get_maxfes(),
            "rho": self.get_rho(),
        }

    def __getattr__(self, name: str) -> Any:
        """Authors add methods such as get_popsize to their copy of the class. A setting takes the place of each."""
        if not name.startswith("get_"):
            raise AttributeError(f"mmopt's CEC2013 has no attribute {name!r}")
        if name[4:] not in run.variables:
            raise AttributeError(f"mmopt's CEC2013 has no method {name}. Give its value as the setting {name[4:]!r}")
        return lambda *_: run.variables[name[4:]]


def how_many_goptima(pop: Any, *_: Any, **__: Any) -> tuple[int, np.ndarray]:
    """It finds no optimum, and tells mmopt the current solutions."""
    rows = run.as_rows(pop)
    if rows is None and (run.dimension == 1 or not len(pop)):
        rows = run.as_rows(np.reshape(pop, (-1, run.dimension)))
    if rows is None:  # Otherwise an earlier population would pass for the last.
        run.fail("passed how_many_goptima something other than points", "It takes an array of shape (n, D).")
    if run.counted is None or not np.array_equal(rows, run.counted):  # Programs count once for each accuracy.
        run.counted = rows
        run.send("show", rows)
    if run.order["driver"]:
        run.finish(rows)
    return 0, np.empty((0, run.dimension))


def definitions(file: str) -> types.ModuleType:
    """The module of a file, without the statements that would start its experiments."""
    path = Path(file).resolve()
    sys.path.insert(0, str(path.parent))
    module = sys.modules[path.stem] = types.ModuleType(path.stem)
    module.__file__ = str(path)
    for node in ast.parse(path.read_bytes(), str(path)).body:
        is_constant = isinstance(node, (ast.Assign, ast.AnnAssign, ast.AugAssign)) and not any(
            isinstance(part, ast.Call) for part in ast.walk(node)
        )
        if is_constant or _defines(node):
            try:
                statement = ast.Module(body=[node], type_ignores=[])
                exec(compile(statement, str(path), "exec", dont_inherit=True), vars(module))
            except (NameError, LookupError):
                if not is_constant:  # An assignment may use what the experiments would have computed.
                    raise
    return module


def _defines(node: ast.stmt) -> bool:
    """Whether the statement is a function, a class, an import, or a change to the path for imports."""
    if isinstance(node, ast.Try):
        return all(map(_defines, node.body))
    if isinstance(node, ast.Expr) and isinstance(node.value, ast.Call):
        owner = getattr(node.value.func, "value", None)
        return isinstance(owner, ast.Attribute) and owner.attr == "path"
    return isinstance(node, (ast.Import, ast.ImportFrom, ast.FunctionDef, ast.ClassDef))


class SerialPool(multiprocessing.pool.ThreadPool):
    """Takes the place of a pool of processes. It does one task at a time, on copies of the arguments as they would."""

    def __init__(self, processes: Any = None, initializer: Any = None, initargs: Any = (), *_: Any, **__: Any) -> None:
        super().__init__(1, initializer, initargs)

    def apply_async(self, func: Any, args: Any = (), kwds: Any = None, *further: Any, **callbacks: Any) -> Any:
        result = super().apply_async(*copy.deepcopy((func, args, kwds or {})), *further, **callbacks)
        result.wait()
        return result

    def _map_async(self, func: Any, iterable: Any, *further: Any) -> Any:
        result = super()._map_async(*copy.deepcopy((func, list(iterable))), *further)  # type: ignore[misc]
        result.wait()
        return result

    def imap(self, func: Any, iterable: Any, chunksize: Any = 1) -> Any:
        return iter(self.map(func, iterable))

    imap_unordered = imap


class SerialExecutor(concurrent.futures.ThreadPoolExecutor):
    """The same, for concurrent.futures."""

    def __init__(
        self, max_workers: Any = None, mp_context: Any = None, initializer: Any = None, initargs: Any = ()
    ) -> None:
        super().__init__(1, "", initializer, initargs)

    def submit(self, *call: Any, **keywords: Any) -> Any:
        future = super().submit(*copy.deepcopy(call), **copy.deepcopy(keywords))
        concurrent.futures.wait([future])
        return future


def _impose_seed(seed: int) -> None:
    """Seed the global generators for good, and derive every further generator from the same seed."""
    random.seed(seed)
    np.random.seed(seed)
    default_rng, seeds = np.random.default_rng, random.Random(f"generators {seed}")

    def derived_rng(seed: Any = None) -> Any:
        return seed if isinstance(seed, np.random.Generator) else default_rng(seeds.getrandbits(32))

    def replace_class(module: types.ModuleType, name: str, seeding_method: str) -> None:
        original = getattr(module, name)

        def reseed(self: Any, *_: Any, **__: Any) -> None:
            getattr(original, seeding_method)(self, seeds.getrandbits(32))

        # Libraries ask whether the global generator is an instance of the class.
        kind = type("Derived", (type,), {"__instancecheck__": lambda _, value: isinstance(value, original)})
        setattr(module, name, kind(name, (original,), {seeding_method: reseed, "__module__": module.__name__}))

    vars(random).update(seed=lambda *_, **__: None)
    vars(np.random).update(seed=lambda *_, **__: None, default_rng=derived_rng)
    replace_class(random, "Random", "seed")
    for name in ("RandomState", "MT19937", "PCG64"):
        replace_class(np.random, name, "__init__")


def _prepare() -> None:
    sys.modules["mmopt_runner"] = sys.modules[__name__]
    sys.path.insert(0, os.getcwd())
    del sys.argv[1:]
    _impose_seed(run.variables["seed"])
    vars(multiprocessing)["Pool"] = SerialPool
    multiprocessing.context.BaseContext.Pool = staticmethod(SerialPool)  # type: ignore[assignment]
    vars(concurrent.futures)["ProcessPoolExecutor"] = SerialExecutor
    vars(time).setdefault("clock", time.perf_counter)
    for name, value in _REMOVED_FROM_NUMPY.items():
        vars(np).setdefault(name, value)
    if run.order["chooses_backend"]:
        import matplotlib

        vars(matplotlib)["use"] = lambda *_, **__: None


def _answer_of(call: str) -> Any:
    """Run the call, and return the value of its last statement."""
    names = dict(run.variables, np=np, CEC2013=CEC2013, definitions=definitions)
    names.update(lower=np.array(names["lower"]), upper=np.array(names["upper"]))
    tree = ast.parse(call)
    last = tree.body[-1]
    if isinstance(last, ast.Expr):
        tree.body.pop()
    exec(compile(tree, "call", "exec", dont_inherit=True), names)
    if isinstance(last, ast.Expr):
        return eval(compile(ast.Expression(last.value), "call", "eval"), names)
    return names.get(getattr(last.targets[0], "id", "")) if isinstance(last, ast.Assign) else None


def main() -> None:
    global run
    run = Run(Path(sys.argv[1]))
    (run.scratch / "started").write_text(f"Python {platform.python_version()}, NumPy {np.__version__}")
    try:
        _prepare()
        run.finish(_answer_of(run.order["call"]))
    except BaseException as error:
        if isinstance(error, SystemExit) and not error.code:
            run.finish(None)
        what = f"stopped with an error: {type(error).__name__}: {str(error).rstrip('.'):.600}"
        run.fail(what, run.advice_on(error), traceback.extract_tb(error.__traceback__))


if __name__ == "__main__":
    main()
