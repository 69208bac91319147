"""One run of one algorithm on one case, as a worker does it."""

import time
from dataclasses import dataclass

import numpy as np

from reefdispatch.arrays import Ints
from reefdispatch.contract.base import Message
from reefdispatch.contract.dispatch import Setpoints
from reefdispatch.contract.operation import Algorithm
from reefdispatch.dispatch.merit_order import merit_order
from reefdispatch.forecast import nominal
from reefdispatch.problem import Assessment, Problem
from reefdispatch.problem.describe import setpoints_of
from reefdispatch.scenario.model import Scenario
from reefdispatch.search.driver import Objective, SearchResult, minimise
from reefdispatch.search.optimiser import POPULATION
from reefdispatch.search.substrates import SUBSTRATES
from reefdispatch.study.functions import FunctionCase

CURVE_POINTS = 100
CREDIT_PERIODS = 20

Case = Scenario | FunctionCase


@dataclass(frozen=True)
class Contender:
    algorithm: Algorithm
    self_tuning: bool = False

    @property
    def name(self) -> str:
        return f"{self.algorithm}-tuned" if self.self_tuning else self.algorithm


@dataclass(frozen=True)
class Job:
    case: Case
    contender: Contender
    seed: int  # Of the search and of the Monte Carlo samples, which all contenders thus share.
    evaluations: int


class Score(Message):
    cost: float
    penalty: float
    secure: bool

    @property
    def fitness(self) -> float:
        return self.cost + self.penalty


class Run(Message):
    seed: int
    evaluations: int
    seconds: float
    score: Score
    curve: list[float]
    """The best fitness so far at each of `checkpoints`."""
    credit: dict[str, list[int]]
    """How often each substrate found a new best, in equal periods of the run."""
    setpoints: Setpoints | None = None
    merit_order: Score | None = None
    """On the same samples."""


def checkpoints(evaluations: int) -> Ints:
    return np.linspace(min(POPULATION, evaluations), evaluations, CURVE_POINTS).astype(np.int64)


def perform(job: Job) -> Run:
    if isinstance(job.case, FunctionCase):
        result, seconds = _timed_search(job, job.case.fitness, job.case.dimension)
        return _run(job, result, seconds, Score(cost=result.fitness, penalty=0, secure=True))

    problem = Problem(job.case, nominal(job.case), job.seed)
    result, seconds = _timed_search(job, problem.penalty_fitness, problem.dimension)
    found = Assessment.of_row(problem, result.best)
    score, baseline_score = (
        Score(cost=each.cost.total, penalty=each.penalty, secure=each.secure)
        for each in (found, merit_order(problem))
    )
    return _run(job, result, seconds, score, setpoints_of(found), baseline_score)


def _timed_search(job: Job, objective: Objective, dimension: int) -> tuple[SearchResult, float]:
    def search(evaluations: int) -> SearchResult:
        return minimise(
            objective,
            dimension,
            algorithm=job.contender.algorithm,
            self_tuning=job.contender.self_tuning,
            seed=job.seed,
            evaluations=evaluations,
        )

    search(1)  # Keeps imports and compilation out of the time.
    started = time.perf_counter()
    return search(job.evaluations), time.perf_counter() - started


def _run(
    job: Job,
    result: SearchResult,
    seconds: float,
    score: Score,
    setpoints: Setpoints | None = None,
    baseline: Score | None = None,
) -> Run:
    found_at, fitness, source = (np.array(column) for column in zip(*result.history, strict=True))
    periods = np.linspace(0, job.evaluations, CREDIT_PERIODS + 1) + 0.5
    return Run(
        seed=job.seed,
        evaluations=result.evaluations,
        seconds=seconds,
        score=score,
        curve=fitness[found_at.searchsorted(checkpoints(job.evaluations), "right") - 1].tolist(),
        credit={
            name: np.histogram(found_at[source == name], periods)[0].tolist()
            for name in SUBSTRATES
            if name in source
        },
        setpoints=setpoints,
        merit_order=baseline,
    )
