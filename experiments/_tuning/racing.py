"""The search for one algorithm's settings: Optuna proposes trials, and races each against the best so far.

A search is a generator. It yields the runs that it needs next, and is sent their scores. Its decisions depend on those
scores alone, so neither the number of workers nor an interruption changes its answer.
"""

import math
import warnings
from collections.abc import Generator
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import optuna
from optuna.distributions import BaseDistribution, CategoricalDistribution, FloatDistribution, IntDistribution
from optuna.trial import TrialState

from mmopt._contract.settings import Range
from mmopt._runtime.parallel.protocol import Failure

_TRIALS_AT_ONCE = 4  # It must not depend on the number of workers.
_RUNS_A_STAGE = 5  # A trial may be stopped after each stage.
_DIGITS = 4  # Settings are rounded to so many significant digits, so that a paper can state them.


@dataclass(eq=False)
class Trial:
    algorithm: str
    number: int  # From 1.
    settings: dict[str, Any]  # The first trial changes none.
    scores: list[float] = field(default_factory=list)  # Higher is better.
    state: str = "running"  # It ends as "complete", "pruned" or "failed".
    reason: str = ""  # Why it failed.
    evaluations: int = 0

    @property
    def mean(self) -> float:
        # The sum is exact, so that the same scores in another order tie.
        return math.fsum(self.scores) / len(self.scores) if self.scores else math.nan


class Request(NamedTuple):
    trial: Trial
    problem: str
    run: int


Search: TypeAlias = Generator[list[Request], list[float | Failure], None]


class Race:
    """All trials run on `instances`, which are pairs of a problem and a run's number, and so have the same seeds."""

    def __init__(self, algorithm: str, ranges: dict[str, Range], instances: list[tuple[str, int]], seed: int) -> None:
        self.algorithm, self.ranges, self._instances = algorithm, ranges, instances
        self.trials: list[Trial] = []
        self._space = {key: _distribution(span) for key, span in ranges.items()}
        optuna.logging.set_verbosity(optuna.logging.WARNING)
        with warnings.catch_warnings(action="ignore", category=optuna.exceptions.ExperimentalWarning):
            # The settings are modelled one by one, since the first trial may lack some.
            sampler = optuna.samplers.TPESampler(seed=seed % 2**32, multivariate=False, constant_liar=True)
            pruner = optuna.pruners.WilcoxonPruner()
        self._study = optuna.create_study(direction="maximize", sampler=sampler, pruner=pruner)

    def best(self) -> Trial | None:
        """Of equally good trials, the earliest."""
        complete = [trial for trial in self.trials if trial.state == "complete"]
        return max(complete, key=lambda trial: trial.mean, default=None)

    def search(self, trials: int, defaults: dict[str, Any]) -> Search:
        """`defaults` has the value of each setting that is the same on all problems."""
        usable = {key: value for key, value in defaults.items() if _contains(self.ranges[key], value)}
        self._study.enqueue_trial(usable)
        first = self._study.ask({key: self._space[key] for key in usable})
        yield from self._race({self._add({}): first}, len(self._instances))
        while len(self.trials) < trials:
            proposals = {}
            for _ in range(min(_TRIALS_AT_ONCE, trials - len(self.trials))):
                proposal = self._study.ask(self._space)
                settings = {key: _rounded(self.ranges[key], proposal.params[key]) for key in self.ranges}
                proposals[self._add(settings)] = proposal
            yield from self._race(proposals, _RUNS_A_STAGE)

    def _add(self, settings: dict[str, Any]) -> Trial:
        self.trials.append(Trial(self.algorithm, len(self.trials) + 1, settings))
        return self.trials[-1]

    def _race(self, proposals: dict[Trial, optuna.Trial], stage: int) -> Search:
        leader = self.best()
        for start in range(0, len(self._instances), stage):
            running = [trial for trial in proposals if trial.state == "running"]
            requests = [Request(trial, *one) for trial in running for one in self._instances[start : start + stage]]
            for (trial, _, _), score in zip(requests, (yield requests), strict=True):
                if trial.state == "failed":
                    continue
                if isinstance(score, Failure):
                    trial.state, trial.reason = "failed", score.reason
                else:
                    proposals[trial].report(score, len(trial.scores))
                    trial.scores.append(score)
            for trial in running:
                if trial.state == "running" and len(trial.scores) == len(self._instances):
                    trial.state = "complete"
                elif trial.state == "running" and _should_prune(proposals[trial]):
                    trial.state = "pruned"
        for trial, proposal in proposals.items():
            if trial.state == "complete":
                self._study.tell(proposal, trial.mean)
            elif trial.state == "pruned" and leader:
                self._study.tell(proposal, _estimate(trial, leader))
            else:
                self._study.tell(proposal, state=TrialState.FAIL)


def _estimate(pruned: Trial, leader: Trial) -> float:
    """The mean that a pruned trial would have had, judged by how far it fell behind on the same runs.

    Its own mean would mislead the sampler, since problems differ in difficulty. It must never become Optuna's best.
    """
    behind = float(np.mean(leader.scores[: len(pruned.scores)])) - pruned.mean
    return min(leader.mean - behind, math.nextafter(leader.mean, -math.inf))


def _should_prune(proposal: optuna.Trial) -> bool:
    with warnings.catch_warnings(action="ignore"):  # SciPy warns of small samples with ties.
        return proposal.should_prune()


def _distribution(span: Range) -> BaseDistribution:
    if span.choices:
        return CategoricalDistribution(span.choices)
    if isinstance(span.low, int):
        return IntDistribution(span.low, int(span.high), log=span.log)
    return FloatDistribution(span.low, span.high, log=span.log)


def _contains(span: Range, value: Any) -> bool:
    if span.choices:
        return isinstance(value, int | float | str) and value in span.choices
    return isinstance(value, int | type(span.low)) and span.low <= value <= span.high


def _rounded(span: Range, value: Any) -> Any:
    if span.choices or isinstance(span.low, int):
        return value
    # A narrow range far from zero needs more digits.
    further = max(0, round(math.log10(max(abs(span.low), abs(span.high)) / (span.high - span.low))))
    return min(max(float(f"{value:.{_DIGITS + further}g}"), span.low), span.high)
