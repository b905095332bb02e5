"""mmopt's `minimize`, `roots` and `least_squares` beside SciPy multistarts, on functions as users bring them.

    python tools/optima/benchmark.py --half tuning --budgets 500,2000 --cache peers.json

Each seed trims each box unevenly, by at most 4% at each end, and all methods get the same box. `--boxes published`
keeps the published boxes, many of which are symmetric. The budget "default" calls mmopt without a budget.

A row finds an optimum if each coordinate is within 0.001 of its range (1% of its value, on problems whose optima span
decades). It is false if it is not within ten times that of any optimum. Recall is the share of the optima that were
found, averaged over problems and seeds. The peers' rows are the ends of all their searches, unfiltered.
"""

import argparse
import contextlib
import hashlib
import itertools
import json
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import held_out
import numpy as np
import pandas as pd
import peers
import scipy.optimize
import tuning
from cases import Case
from filelock import FileLock

import mmopt

# Each of mmopt's methods is followed by its peer. The last two run on the problems that have residuals.
METHODS = {
    "minimize": "`mmopt.minimize`",
    "lbfgsb": "multistart L-BFGS-B",
    "residuals": "`mmopt.roots`, `mmopt.least_squares`",
    "trf": "multistart `least_squares`",
}
PEERS = {"lbfgsb": peers.lbfgsb, "trf": peers.trust_region}
Figures = dict[str, Any]
DEFAULT = 0  # Among the budgets, it stands for a call that gives none.


def solve(method: str, case: Case, budget: int, seed: int) -> Figures:
    """The figures of one run of mmopt."""
    name = "minimize" if method == "minimize" else "roots" if case.kind == "system" else "least_squares"
    function, calls = case.f if method == "minimize" else case.residuals, 0

    def counted(x: Any) -> Any:
        nonlocal calls
        calls += 1
        return function(x)

    began = time.process_time()
    found = getattr(mmopt, name)(counted, case.bounds, budget=budget or None, seed=seed)
    seconds = time.process_time() - began
    if budget != DEFAULT and calls > budget:
        raise RuntimeError(f"{name} called {case.name} {calls} times on a budget of {budget}.")
    # A release that does not mark its rows vouches for all of them, and makes no claim to be complete.
    vouched = found.x[getattr(found, "converged", slice(None))]
    recall, complete = case.recall(found.x), getattr(found, "looks_complete", None)
    figures = {"recall": recall, "seconds": seconds, "evaluations": calls, "false": case.false_rows(vouched)}
    figures["no_optimum"] = sum(can_be_improved(case, x) for x in vouched if case.false_rows(x))
    if complete is not None:
        figures["wrongly_true" if recall < 1 else "wrongly_false"] = bool(complete) == (recall < 1)
    return figures


def can_be_improved(case: Case, x: Any) -> bool:
    """Whether a small Nelder-Mead simplex finds a lower value, which shows that `x` is not even a local minimum."""
    inwards = 1e-4 * np.ptp(case.bounds, axis=1) * np.where(x < np.mean(case.bounds, axis=1), 1, -1)
    options = {"initial_simplex": np.vstack([x, x + np.diag(inwards)]), "xatol": 1e-12, "fatol": 0, "maxfev": 5000}
    polished = scipy.optimize.minimize(case.f, x, method="Nelder-Mead", bounds=case.bounds, options=options)
    return bool(polished.fun < case.f(x) - 1e-9 * abs(case.f(x)))


def solve_peer(method: str, case: Case, budgets: Sequence[int], seed: int, cache: Path | None) -> dict[int, Figures]:
    """The figures of a peer at each budget, from the cache if it has them all."""
    key = f"{method} {_digest(case)} {seed}"
    known = _read(cache).get(key, {})
    if not all(str(budget) in known for budget in budgets):
        for budget, (rows, seconds) in PEERS[method](case, budgets, seed).items():
            known[str(budget)] = {"recall": case.recall(rows), "seconds": round(seconds, 4)}
        if cache:
            with FileLock(f"{cache}.lock"):
                draft = Path(f"{cache}.new")
                draft.write_text(json.dumps(_read(cache) | {key: known}))
                draft.replace(cache)
    return {budget: known[str(budget)] for budget in budgets}


def _read(cache: Path | None) -> dict[str, Any]:
    return json.loads(cache.read_text()) if cache and cache.exists() else {}


def _digest(case: Case) -> str:
    """Changes with the problem or with SciPy, so that a cache is never stale."""
    probes = [f"{case.f(x):.9g}" for x in itertools.islice(peers.sobol_points(case.bounds, 0), 16)]
    facts = [scipy.__version__, case.bounds, case.relative, case.optima.tolist(), probes]
    return hashlib.sha256(json.dumps(facts).encode()).hexdigest()[:16]


def runs_on(case: Case, methods: Sequence[str], options: argparse.Namespace) -> Iterator[Figures]:
    for method in methods:
        if case.residuals is None and method in ("residuals", "trf"):
            continue
        if method not in PEERS:
            solve(method, case, 500, 0)  # Compiling and loading are not timed.
        for seed in options.seeds:
            boxed = case.trimmed(seed) if options.boxes == "trimmed" else case
            if method in PEERS:
                budgets = [budget for budget in options.budgets if budget != DEFAULT]
                by_budget = solve_peer(method, boxed, budgets, seed, options.cache)
            else:
                by_budget = {budget: solve(method, boxed, budget, seed) for budget in options.budgets}
            for budget, figures in by_budget.items():
                run = {"problem": case.name, "half": case.half, "method": method, "budget": budget, "seed": seed}
                yield run | figures


def print_problem(runs: pd.DataFrame) -> None:
    parts = []
    for method, own in runs.groupby("method", sort=False):
        recalls = " ".join(f"{recall:.2f}" for recall in own.groupby("budget").recall.mean())
        faults = {column: int(own[column].sum()) for column in ("false", "wrongly_true") if column in own}
        parts.append(f"{method} {recalls}" + "".join(f" ({n} {fault})" for fault, n in faults.items() if n))
    print(f"{runs.problem.iloc[0]:<15}", " | ".join(parts), flush=True)


def print_table(title: str, runs: pd.DataFrame, column: str, cell: Callable[[pd.Series], str]) -> None:
    """A line for each half and method that has figures in `column`, and a column for each budget."""
    if column not in runs or runs.empty:
        return
    budgets = sorted(runs.budget.unique())
    headings = ["default" if budget == DEFAULT else f"{budget:,}" for budget in budgets]
    print(f"\n{title}\n\n| problems | method | {' | '.join(headings)} |")
    print("|---|---|" + "--:|" * len(budgets))
    halves = dict(list(runs.groupby("half", sort=False)))
    for half, part in (halves | {"all": runs} if len(halves) > 1 else halves).items():
        for method, label in METHODS.items():
            own = part[part.method == method]
            if own[column].notna().any():
                cells = [cell(own[column][own.budget == budget].dropna()) for budget in budgets]
                print(f"| {half} ({own.problem.nunique()}) | {label} | {' | '.join(cells)} |")


def print_tables(runs: pd.DataFrame) -> None:
    def share(flags: pd.Series) -> str:
        return f"{flags.sum():.0f} of {len(flags)}"

    print_table("Mean recall, by evaluations:", runs, "recall", lambda v: f"{v.mean():.3f}")
    print_table("Median evaluations:", runs[runs.budget == DEFAULT], "evaluations", lambda v: f"{v.median():,.0f}")
    print_table("False rows marked as converged, in all runs:", runs, "false", lambda v: f"{v.sum():.0f}")
    print_table("Those of them that are not even local minima:", runs, "no_optimum", lambda v: f"{v.sum():.0f}")
    print_table("Mean processor seconds a run:", runs, "seconds", lambda v: f"{v.mean():.3f}")
    print_table("`looks_complete` was True, of the runs that missed optima:", runs, "wrongly_true", share)
    print_table("`looks_complete` was False, of the runs that missed none:", runs, "wrongly_false", share)


def names(text: str) -> list[str]:
    return list(dict.fromkeys(word.strip() for word in text.split(",")))


def numbers(text: str) -> list[int]:
    with contextlib.suppress(ValueError):
        if (found := sorted({int(word) for word in names(text)}))[0] >= 1:
            return found
    raise argparse.ArgumentTypeError(f"expected whole numbers from 1 up, with commas between them, not {text!r}")


def budget_list(text: str) -> list[int]:
    given = [word for word in names(text) if word != "default"]
    budgets = numbers(",".join(given)) if given else []
    return [DEFAULT, *budgets] if "default" in names(text) else budgets


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--half", choices=["tuning", "held-out", "all"], default="all")
    parser.add_argument("--problems", type=names, metavar="A,B", help="only these")
    parser.add_argument("--budgets", type=budget_list, default="500,2000,10000", help="default: %(default)s")
    parser.add_argument("--boxes", choices=["trimmed", "published"], default="trimmed")
    parser.add_argument("--seeds", type=numbers, default="1,2,3", help="default: %(default)s")
    parser.add_argument("--methods", type=names, default=",".join(METHODS), help="default: %(default)s")
    parser.add_argument("--cache", type=Path, metavar="FILE", help="keeps the peers' figures, and their times")
    parser.add_argument("--csv", type=Path, metavar="FILE", help="also save a row for each run")
    parser.add_argument("--verbose", action="store_true", help="also print a line a problem")
    options = parser.parse_args(arguments)

    cases = {name: case for name, case in (tuning.CASES | held_out.CASES).items() if options.half in (case.half, "all")}
    for given, known in ((options.problems or [], cases), (options.methods, METHODS)):
        if unknown := [name for name in given if name not in known]:
            parser.error(f"there is no {unknown[0]!r}; choose from {', '.join(known)}")
    methods = [method for method in METHODS if method in options.methods]
    if "residuals" in methods and not hasattr(mmopt, "roots"):
        print("This release of mmopt has no `roots`, so the method `residuals` is left out.")
        methods.remove("residuals")

    runs: list[Figures] = []
    for name in options.problems or cases:
        runs += (own := list(runs_on(cases[name], methods, options)))
        if own and options.verbose:
            print_problem(pd.DataFrame(own))
    if not runs:
        parser.error("none of these methods runs on these problems")
    if options.csv:
        pd.DataFrame(runs).to_csv(options.csv, index=False)
    print_tables(pd.DataFrame(runs))


if __name__ == "__main__":
    main()
