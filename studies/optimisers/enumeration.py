"""Try every design, as a sweep that keeps only the best. That proves the optimum."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pipesweep.engine import VIOLATION, Best, Chunk, Executor, Field, Job, Pareto, Reduction, Space, Watcher

from .designs import Found, Judge, merit


@dataclass(frozen=True)
class _ByMerit(Best):
    """Ranks infeasible designs too, so that the nearest is known where none is feasible."""

    has_limits: bool

    @property
    def needs(self) -> list[str]:
        return super().needs + [VIOLATION] * self.has_limits

    def candidates(self, chunk: Chunk) -> tuple[list[Any], Any]:
        merits = merit(self.objectives[0].score(chunk.problem, chunk.results), chunk.results)
        return [chunk.as_rows(merits)], chunk.as_rows(
            chunk.first + np.arange(merits.size).reshape(chunk.shape)
        )

    def finish(self, state: Any, problem: Any, space: Any) -> dict[str, Field]:
        return {name: Field(values, ("rank",), "") for name, values in state.items()}


class _Front(Pareto):
    def describe(self, index: Any, *_: Any) -> dict[str, Field]:
        return {
            "index": Field(np.maximum(index, 0), ("rank",), ""),
            "scores": Field(np.where(index < 0, np.inf, 0.0), ("rank",), ""),
        }


def enumerate_designs(
    judge: Judge, sweep: Space, count: int | None, executor: Executor, watcher: Watcher | None
) -> Found:
    """The `count` best designs at each point of the sweep, or with no count, the Pareto front."""
    problem, choices = judge.problem, judge.choices
    space = Space(sweep.axes | choices.listed)
    ranking = (
        _ByMerit(judge.objectives, (), 0, count, bool(problem.limits))
        if count
        else _Front(judge.objectives, (), 0)
    )
    reduction = Reduction(space, tuple(range(len(sweep.axes))), [ranking])
    job = Job.plan(problem, space, {}, reduction, None)
    states: Any = {}
    for task, outcome in enumerate(executor.map(job, range(job.tasks)), 1):
        reduction.merge_into(states, outcome.states)
        if watcher:
            watcher.advanced(task, job.tasks)
    fields = reduction.finish(states, problem)
    index, merits = (fields[name].values.reshape(sweep.size, -1) for name in ("index", "scores"))
    designs = choices.combination(index % choices.combinations).astype(float)
    return Found(designs, np.fmin(merits, np.inf), space.size, "enumeration", True)
