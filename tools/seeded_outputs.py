"""Record what every optimiser, and `minimize` with each feature, gives for a fixed seed; or compare with a record.

    python tools/seeded_outputs.py record before.json     # with the version that is known to be right
    python tools/seeded_outputs.py compare before.json    # after a change that should alter no result

The record holds a digest of each result. For `minimize` and its kin the digest also covers every point at which the
function was evaluated. Digests agree only on one machine and with one set of libraries, so no record is committed.
`--only TEXT` keeps the cases whose names contain the text. Only public names are used, so that older releases run it.
"""

import argparse
import functools
import hashlib
import json
import sys
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numba
import numpy as np
from scipy.optimize import LinearConstraint, NonlinearConstraint

import mmopt
import mmopt.algorithms
from mmopt.algorithms import MirrorHop
from mmopt.benchmarks import cec2013, cec2026

sys.path.append(str(Path(__file__).with_name("optima")))
from posed_problems import PROBLEMS

Case = tuple[str, Callable[[], str]]
SQUARE, BOX = [(-6, 6.3)] * 2, [(-2, 2.2)] * 2
DISC = NonlinearConstraint(lambda x: x @ x, -np.inf, 1)
TIMES = np.linspace(0, 5, 30)


def digest(*arrays: Any) -> str:
    return hashlib.sha256(b"".join(np.asarray(array, float).tobytes() for array in arrays)).hexdigest()[:16]


def run_optimizer(optimizer: mmopt.Optimizer, problem: mmopt.Problem, budget: int) -> str:
    result = optimizer.run(problem, seed=1, budget=budget)
    shown = [snapshot.x for snapshot in result.snapshots]
    return digest(result.x, result.f, result.reported_at, result.evaluations, *shown)


def optimizer_cases() -> Iterator[Case]:
    for name in mmopt.algorithms.__all__:
        kind = getattr(mmopt.algorithms, name)
        if isinstance(kind, type) and issubclass(kind, mmopt.Optimizer):
            for number in (4, 12):
                yield f"study {name} cec2013-{number}", functools.partial(run_optimizer, kind(), cec2013(number), 8000)
    # MirrorHop uses its moves for rugged functions only late in a run, so these runs are longer.
    problems = {f"cec2013-{number}": (cec2013(number), 60_000) for number in (1, 3, 6, 7, 8, 10, 11, 13, 15, 16, 18)}
    problems |= {f"cec2026-{p}-d{d}": (cec2026(p, 3, d), 10_000 * d) for p, d in ((1, 2), (5, 5), (8, 10), (14, 5))}
    problems["tiny values"] = mmopt.Problem(lambda x: 1e-295 * himmelblau(x), SQUARE), 2000
    problems["undefined"] = mmopt.Problem(lambda x: x @ x if x @ x > 1 else np.nan, BOX), 5000
    for name, (problem, budget) in problems.items():
        yield f"study MirrorHop long {name}", functools.partial(run_optimizer, MirrorHop(), problem, budget)


def residuals(x: Any, a: float = 11, b: float = 7) -> list[float]:
    return [x[0] ** 2 + x[1] - a, x[0] + x[1] ** 2 - b]


def jacobian(x: Any) -> Any:
    return np.array([[2 * x[0], 1], [1, 2 * x[1]]])


def himmelblau(x: Any, a: float = 11, b: float = 7) -> float:
    return (x[0] ** 2 + x[1] - a) ** 2 + (x[0] + x[1] ** 2 - b) ** 2


def gradient(x: Any) -> Any:
    return 2 * np.array(residuals(x)) @ jacobian(x)


def rastrigin(x: Any) -> Any:
    return (x**2 - 10 * np.cos(2 * np.pi * x)).sum(axis=-1)


def decays(p: Any) -> Any:
    data = 2 * np.exp(-0.5 * TIMES) + np.exp(-3 * TIMES) + 0.01 * np.sin(40 * TIMES)
    return p[0] * np.exp(-p[1] * TIMES) + p[2] * np.exp(-p[3] * TIMES) - data


def run_solver(solver: str, f: Callable[..., Any], bounds: Any, budget: int, options: dict[str, Any]) -> str:
    points, seen = [], []

    def recorded(x: Any, *args: Any) -> Any:
        points.append(np.array(x))
        return f(x, *args)

    options = {"budget": budget, "seed": 1} | options
    function = f if options.pop("unrecorded", False) else recorded
    if options.pop("watch", False):
        options["callback"] = lambda so_far: seen.append((so_far.evaluations, len(so_far), so_far.hits.sum()))
    if options.pop("resume", False):
        options["x0"] = getattr(mmopt, solver)(function, bounds, **options)
    found = getattr(mmopt, solver)(function, bounds, **options)
    columns = (found.x, found.f, found.is_global, found.converged, found.hits)
    return digest(*columns, found.evaluations, found.looks_complete, seen, *points)


def solver_calls() -> Iterator[tuple[str, str, Callable[..., Any], Any, int, dict[str, Any]]]:
    """For each call: a name, the function of mmopt, f, the bounds, the budget and further arguments."""
    features: dict[str, dict[str, Any]] = {
        "plain": {},
        "local": {"local": True},
        "args": {"args": (3, 2)},
        "x0": {"x0": [[1, 1], [-2, 3]]},
        "resume": {"resume": True},
        "callback": {"watch": True, "time_limit": 1e6},
        "named": {"algorithm": "r2pso", "watch": True},
        "settings": {"algorithm": MirrorHop(mirrors=False, tolerance=1e-5)},
        "map": {"workers": map, "watch": True},
        "inequality": {"constraints": LinearConstraint([1, 1], -1)},
        "active": {"constraints": NonlinearConstraint(lambda x: x @ x, 0, 9), "resume": True},
        "equality": {"constraints": NonlinearConstraint(lambda x: x @ x, 13, 13)},
        "integers": {"integrality": True},
        "mixed": {"integrality": [True, False], "watch": True},
        "periodic": {"periodic": [True, False]},
        "together": {"integrality": [1, 0], "constraints": LinearConstraint([1, 1], -1), "workers": map},
        "named together": {"periodic": True, "constraints": LinearConstraint([1, 1], -1), "algorithm": "ncde"},
    }
    for name, options in features.items():
        for solver, f in (("minimize", himmelblau), ("roots", residuals), ("least_squares", residuals)):
            yield name, solver, f, SQUARE, 900, options
    for name in ("plain", "map", "active", "mixed", "periodic"):
        for solver, f, jac in (("minimize", himmelblau, gradient), ("roots", residuals, jacobian)):
            yield f"jac {name}", solver, f, SQUARE, 500, features[name] | {"jac": jac}
            paired = functools.partial(lambda f, jac, x: (f(x), jac(x)), f, jac)
            yield f"paired {name}", solver, paired, SQUARE, 500, features[name] | {"jac": True}
    for budget in (1, 7, 23, 61, 150):
        for name in ("plain", "active", "mixed", "map"):
            yield f"{name} {budget}", "minimize", himmelblau, SQUARE, budget, features[name]
            yield f"{name} {budget}", "roots", residuals, SQUARE, budget, features[name]
    for name, problem in PROBLEMS.items():
        yield name, "minimize", problem.f, problem.bounds, 500, problem.options

    shapes: dict[str, Callable[[Any], float]] = {
        "cones": lambda x: np.abs(x * x - 1).sum(),
        "square roots": lambda x: np.sqrt(np.hypot(x[0] ** 2 - 1, x[1])),
        "ridge": lambda x: 100 * abs(x[1] - x[0] ** 2) + (x[0] ** 2 - 1) ** 2,
        "curved valley": lambda x: -x[0] * x[1] + 1e6 * (x @ x - 1) ** 2,
        "flat bottom": lambda x: (x[1] - x[0] ** 2) ** 2 + (x[0] - 0.5) ** 6,
        "undefined": lambda x: x[0] ** 2 + 2 * x[1] ** 2 if x @ x >= 1 else np.nan,
        "near tie": lambda x: (x[0] ** 2 - 1) ** 2 + 1e-8 * x[0] + x[1] ** 2,
        "rounded": lambda x: round(himmelblau(3 * x), 3),
        "line": lambda x: (x[0] ** 2 - 1) ** 2,
        "corners": lambda x: -x @ x,
    }
    for name, f in shapes.items():
        yield name, "minimize", f, BOX, 5000, {}
    for name in ("cones", "undefined", "line"):
        yield f"{name} in a disc", "minimize", shapes[name], BOX, 1000, {"constraints": DISC, "local": True}
    yield (
        "saddles",
        "minimize",
        lambda x: [1, 2, 3] @ x**2,
        [(-2, 2)] * 3,
        600,
        features["equality"]
        | {
            "constraints": NonlinearConstraint(lambda x: x @ x, 1, 1),
            "x0": np.eye(3),
            "local": True,
        },
    )
    yield "rugged", "maximize", lambda x: -rastrigin(x), [(-5, 5.5)] * 3, 20_000, {"vectorized": True}
    yield "rugged periodic", "minimize", rastrigin, [(-5, 5)] * 2, 6000, {"periodic": True}
    yield "rugged mixed", "minimize", lambda x: rastrigin(0.7 * x), [(-9, 9)] * 3, 6000, {"integrality": [1, 0, 0]}
    yield "rugged integers", "minimize", lambda x: rastrigin(0.13 * x), [(-90, 90)] * 2, 6000, {"integrality": True}
    yield "compiled", "minimize", numba.njit(lambda x: (x[0] ** 2 - 1) ** 2), (-2, 3), 900, {"unrecorded": True}
    yield "processes", "minimize", himmelblau, SQUARE, 900, {"workers": 2, "unrecorded": True}
    yield "fixed", "minimize", lambda x: himmelblau(x[::2]), [(-6, 6), (1, 1), (-6, 6)], 900, {}
    yield "decays", "least_squares", decays, [(0, 5), (0, 10)] * 2, 1500, {}
    yield "touching", "roots", lambda x: [x @ x - 1, x[1] - 1 + x[0] ** 2 / 2], BOX, 3000, {}
    yield "triple", "roots", lambda x: np.polyval(np.poly([0.7, 0.7, 0.7, -1.1]), x[0]), (-2, 2.3), 2000, {}
    yield "float32", "roots", lambda x: residuals(x.astype(np.float32)), SQUARE, 2000, {}
    yield "curve", "roots", lambda x: x @ x - 1, BOX, 500, {}
    yield "none", "roots", lambda x: x @ x + 1, BOX, 1000, {}
    yield "undefined", "roots", lambda x: [np.log(x[0]) + 1, x[1] - 2] if x[0] > 0 else np.nan, BOX, 1000, {}


def cases() -> Iterator[Case]:
    yield from optimizer_cases()
    for name, solver, *arguments in solver_calls():
        yield f"{solver} {name}", functools.partial(run_solver, solver, *arguments)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("action", choices=["record", "compare"])
    parser.add_argument("file", type=Path)
    parser.add_argument("--only", default="", metavar="TEXT")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    chosen = {name: run for name, run in cases() if options.only in name}
    if options.action == "record":
        options.file.write_text(json.dumps({name: run() for name, run in chosen.items()}, indent=1), "utf-8")
        print(f"Recorded {len(chosen)} cases.")
        return 0
    record = json.loads(options.file.read_text("utf-8"))
    compared = [name for name in chosen if name in record]
    different = [name for name in compared if chosen[name]() != record[name]]
    for name in different:
        print(f"Different: {name}")
    print(f"{len(compared) - len(different)} of {len(compared)} cases agree.")
    return int(bool(different) or not compared)


if __name__ == "__main__":
    sys.exit(main())
