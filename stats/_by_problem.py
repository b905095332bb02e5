"""The control against each rival on each problem, from their runs."""

from collections import defaultdict

import numpy as np
import pandas as pd

from mmopt._errors import InputError, Note
from mmopt._types import Floats, Ints
from mmopt.stats._mann_whitney import LOSE, TIE, WIN, can_reject, mark_of, p_and_effect
from mmopt.stats._signed_rank import least_p, signed_rank
from mmopt.stats._tidy import and_more


class ProblemTests:
    """The tests that the runs in a tidy table allow. What they do not allow is added to `notes`."""

    def __init__(self, table: pd.DataFrame, control: str, alpha: float, lower_is_better: bool, notes: list[str]):
        self.control, self.alpha, self.notes = control, alpha, notes
        self.algorithms, self.problems = list(table.algorithm.unique()), list(table.problem.unique())
        runs = table[table.run.notna()]
        self.gains = runs.value.to_numpy() * (-1 if lower_is_better else 1)  # Higher is better.
        self.labels = runs.run.to_numpy()
        self.rows: dict[tuple[str, str], Ints] = runs.groupby(["problem", "algorithm"], sort=False).indices

    def mann_whitney(self) -> pd.DataFrame | None:
        """problem, algorithm, p, a12 and mark."""
        pairings = self._testable("Mann-Whitney", 2)
        if not pairings:
            return None
        # SciPy chooses its method by the sizes and by whether there are ties, so like cells go to it together.
        batches: dict[tuple[int, int, bool], list[tuple[int, Floats, Floats]]] = defaultdict(list)
        powerless: dict[str, tuple[int, int]] = {}  # For each rival, numbers of runs that could show nothing.
        for k, (problem, rival) in enumerate(pairings):
            ours, theirs = self.gains[self.rows[problem, self.control]], self.gains[self.rows[problem, rival]]
            tied = len({*ours.tolist(), *theirs.tolist()}) < len(ours) + len(theirs)
            batches[len(ours), len(theirs), tied].append((k, ours, theirs))
            if not can_reject(len(ours), len(theirs), self.alpha):
                powerless[rival] = len(ours), len(theirs)
        tests = pd.DataFrame(pairings, columns=["problem", "algorithm"]).assign(p=np.nan, a12=np.nan)
        for batch in batches.values():
            places, first, second = map(np.array, zip(*batch, strict=True))
            tests.loc[places, ["p", "a12"]] = np.column_stack(p_and_effect(first, second))
        tests["mark"] = [mark_of(test.p, self.alpha, first_is_ahead=test.a12 > 0.5) for test in tests.itertuples()]
        if powerless:
            n, m = min(powerless.values())
            outcome = "every mark is a tie"
            if any(can_reject(size, other, self.alpha) for size, other, _ in batches):
                outcome = f"with so few, the marks against {', '.join(powerless)} are ties"
            text = f"So few runs ({n} against {m}) cannot support the Mann-Whitney test at {self.alpha:g}: {outcome}."
            self.notes.append(Note(text, "few_runs"))
        self._note_uneven_runs()
        return tests

    def signed_rank(self, drop_missing: bool) -> pd.DataFrame | None:
        """problem, algorithm, pairs, r_plus, r_minus, p and mark. Runs with the same label are a pair."""
        tests = []
        unpaired: list[str] = []
        least = 1 if any(len(rows) > 1 for rows in self.rows.values()) else 2
        for problem, rival in self._testable("The paired test", least):
            ours, theirs = self._by_run(problem, self.control), self._by_run(problem, rival)
            for name, own, other in ((self.control, ours, theirs), (rival, theirs, ours)):
                unpaired += [f"Run {run} of {name!r} on {problem!r}" for run in own if run not in other]
            shared = [run for run in ours if run in theirs]
            if not shared:
                raise InputError(
                    f"{self.control!r} and {rival!r} have no run label in common on {problem!r}, so there are no "
                    "pairs. Give the runs of a pair one label, or leave out --paired (paired=True)."
                )
            test = signed_rank([ours[run] for run in shared], [theirs[run] for run in shared], alpha=self.alpha)
            tests.append({"problem": problem, "algorithm": rival, "pairs": len(shared)} | vars(test))
        if unpaired:
            fault = f"{unpaired[0]} has no partner{and_more(len(unpaired))}"
            if not drop_missing:
                raise InputError(f"{fault}. Add it, or test the whole pairs with --drop-missing (drop_missing=True).")
            self.notes.append(f"{fault}: counted in the means, but not in the paired test.")
        if not tests:
            return None
        table = pd.DataFrame(tests)
        fewest = int(table.pairs.min())
        if least_p(fewest) >= self.alpha:
            text = f"So few pairs ({fewest}) cannot support the signed-rank test at {self.alpha:g}"
            self.notes.append(Note(f"{text}: their mark is a tie.", "few_runs"))
        self._note_uneven_runs()
        return table

    def _by_run(self, problem: str, algorithm: str) -> dict[object, float]:
        rows = self.rows[problem, algorithm]
        return dict(zip(self.labels[rows], self.gains[rows], strict=True))

    def _testable(self, test: str, least: int) -> list[tuple[str, str]]:
        """Each problem with each rival that has at least so many runs in every cell."""
        testable: list[str] = []
        untestable: list[str] = []
        for name in self.algorithms:
            fewest = min(len(self.rows.get((problem, name), ())) for problem in self.problems)
            if fewest >= least:
                testable.append(name)
            else:
                untestable.append(name)
        if untestable and len(self.algorithms) > 1:
            with_runs = {name for _, name in self.rows}
            have = "one run" if with_runs.intersection(untestable) else "only a mean"
            text = f"{test} needs runs, at least two a cell, and there is {have}"
            text += f" for {', '.join(untestable)}: no marks there." if testable else ": no marks."
            self.notes.append(Note(text, "few_runs"))
        if self.control in untestable:
            return []
        return [(problem, rival) for rival in testable if rival != self.control for problem in self.problems]

    def _note_uneven_runs(self) -> None:
        counts = sorted({len(rows) for rows in self.rows.values()})
        if len(counts) > 1:
            self.notes.append(f"The number of runs in a cell varies from {counts[0]} to {counts[-1]}.")


def count_marks(tests: pd.DataFrame) -> pd.DataFrame:
    marks = {"win": WIN, "tie": TIE, "lose": LOSE}
    counts = pd.DataFrame({name: tests.mark == mark for name, mark in marks.items()})
    return counts.groupby(tests.algorithm, sort=False).sum()
