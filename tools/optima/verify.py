"""Find the optima of the benchmark's problems with a heavy SciPy multistart, in which mmopt plays no part.

    python tools/optima/verify.py [--write] [NAME ...]

Checks that there are as many as each problem states, and that they are the stored ones; `--write` stores them.
"Least hits" is the number of starts that ended at the rarest optimum: the higher, the less likely one is missing.
"""

import argparse
import contextlib
import json
import sys
import warnings

import held_out
import numpy as np
import tuning
from cases import Case, optima_file
from peers import sobol_points
from scipy.optimize import leastsq, minimize

from mmopt._types import Floats

STARTS = 2048


def descend(case: Case, x: Floats) -> Floats:
    """A local minimum near `x`. With residuals it may lie outside the box."""
    if case.residuals is not None:
        with contextlib.suppress(OverflowError, ZeroDivisionError, ValueError):
            return leastsq(case.residuals, x, xtol=1e-14, ftol=1e-14, maxfev=150 * len(x))[0]
        return x
    # In the unit cube, with values scaled by their change near the start, and with a wall in place of NaN.
    low, width = np.min(case.bounds, axis=1), np.ptp(case.bounds, axis=1)
    start, first = (x - low) / width, case.f(x)
    scale = abs(case.f(low + width * (0.99 * start + 0.005)) - first)
    if not scale > 0:
        return x

    def scaled(u: Floats) -> float:
        value = (case.f(low + width * u) - first) / scale
        return 1e3 if np.isnan(value) else value

    options = {"ftol": 1e-15, "gtol": 1e-12, "eps": 1e-10, "maxfun": 150 * len(x)}
    return low + width * minimize(scaled, start, bounds=[(0, 1)] * len(x), options=options).x


def polish(case: Case, x: Floats) -> Floats:
    if case.residuals is not None:
        return x
    options = {"xatol": 1e-10, "fatol": 0, "adaptive": True, "maxfev": 1000 * len(x)}
    return minimize(case.f, x, method="Nelder-Mead", bounds=case.bounds, options=options).x


def search(case: Case) -> tuple[Floats, list[int], float]:
    """The global optima, the starts that ended at each, and the value of the best end point that is none of them."""
    low, high = np.transpose(case.bounds)
    starts = STARTS if case.residuals is not None else STARTS // 2 if len(low) == 2 else STARTS // 8
    points = sobol_points(case.bounds, seed=0)
    ends = np.clip([descend(case, next(points)) for _ in range(starts)], low, high)
    ends = sorted((x for x in ends if np.isfinite(x).all() and np.isfinite(case.f(x))), key=case.f)
    optima: list[Floats] = []
    hits: list[int] = []
    for end in ends:
        for polished in (False, True):
            x = polish(case, end) if polished else end
            near = [k for k, known in enumerate(optima) if (np.abs(x - known) <= case.tolerances(known)).all()]
            if near:
                hits[near[0]] += 1
                break
        else:
            if optima and case.f(x) > case.f(optima[0]) + 1e-9 * abs(case.f(optima[0])) + 1e-18:
                return np.array(optima), hits, case.f(x)
            optima.append(x)
            hits.append(1)
    return np.array(optima), hits, np.inf


def store(case: Case, optima: Floats) -> None:
    path = optima_file(case.half)
    stored = json.loads(path.read_text()) if path.exists() else {}
    negligible = np.abs(optima) < 1e-9 * np.ptp(case.bounds, axis=1)
    stored[case.name] = sorted([float(f"{v:.8g}") for v in row] for row in np.where(negligible, 0, optima))
    path.write_text("{\n" + ",\n".join(f"{json.dumps(k)}: {json.dumps(v)}" for k, v in stored.items()) + "\n}\n")


def main() -> int:
    cases = tuning.CASES | held_out.CASES
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("names", nargs="*", metavar="NAME", help="the default is all problems")
    parser.add_argument("--write", action="store_true", help="store the optima, if their number is the stated one")
    options = parser.parse_args()
    if unknown := set(options.names) - set(cases):
        parser.error(f"there is no problem {', '.join(sorted(unknown))}")
    warnings.simplefilter("ignore")  # Starts that overflow or do not converge are expected.
    failed = False
    for case in (cases[name] for name in options.names or cases):
        optima, hits, runner_up = search(case)
        agrees = len(optima) == case.count
        if agrees and options.write:
            store(case, optima)
        agrees = agrees and case.recall(optima) == 1 and len(case.optima) == case.count
        failed |= not agrees
        print(
            f"{case.name}: {len(optima)} of {case.count}, least hits {min(hits)}, f = {case.f(optima[0]):.9g}, "
            f"next best {runner_up:.9g}{'' if agrees else '  DISAGREES'}",
            flush=True,
        )
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
