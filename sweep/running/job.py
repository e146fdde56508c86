"""The work of one task: solve a few chunks, keep their points, and reduce them."""

import math
from dataclasses import dataclass, field, replace
from types import EllipsisType
from typing import Protocol, TypeAlias

import numpy as np

from ..arrays import Array
from ..problem.problem import FLAGS, Problem
from ..reductions.reduce import Reduction, States
from ..reductions.reducers import Chunk
from ..reductions.tally import Tally
from ..spaces.space import Chunks, Space
from ..stores.chunks import Compression
from .blocks import Merged
from .channel import stop_if_asked

MOST_CHUNK_POINTS = 2**18
_CHUNK_VALUES = 2**22  # about 32 MB of arrays for each thread
_MOST_CHUNKS_A_TASK = 16

Arrays: TypeAlias = dict[str, Array]


class Sink(Protocol):
    """Where the points of a sweep go."""

    def buffers(self, job: "Job", number: int) -> Arrays:
        """Where the points of a chunk are to be put, if the sink has a place for them."""

    def keep(self, job: "Job", number: int, results: Arrays) -> Arrays | None:
        """Take the points of a chunk. What it returns goes back to the caller with the task's outcome."""


@dataclass
class Outcome:
    """The counts and reductions of some chunks, and by chunk what the sink returned."""

    tally: Tally = field(default_factory=Tally)
    states: States = field(default_factory=dict)
    kept: dict[int, Arrays] = field(default_factory=dict)


@dataclass
class Job:
    """`dtypes` names the variables that are kept for every point. Call it with a block of chunks."""

    problem: Problem
    space: Space
    dtypes: dict[str, type[np.generic]]
    reduction: Reduction | None
    chunks: Chunks
    sink: Sink | None = None
    chunk_size: int | None = None  # if the user chose one
    compression: Compression = "auto"

    @classmethod
    def plan(
        cls,
        problem: Problem,
        space: Space,
        dtypes: dict[str, type[np.generic]],
        reduction: Reduction | None,
        chunk_size: int | None,
    ) -> "Job":
        """Chunks depend on the study alone, so reductions cannot depend on the workers."""
        job = cls(problem, space, dtypes, reduction, Chunks((), ()), chunk_size=chunk_size)
        most = chunk_size or points_per_chunk(problem, job.names)
        job.chunks = Chunks.of(space.shape, max(most, reduction.least_chunk if reduction else 1))
        return job

    def for_memory(self, threads: int) -> "Job":
        """With larger chunks, if no result can depend on them. Between chunks, threads wait for the GIL."""
        problem, reduction = self.problem, self.reduction
        if self.chunk_size or (
            reduction
            and (reduction.follows_chunks or problem.coordinates or problem.case_values or problem.search)
        ):
            return self
        most = min(max(self.space.size // (4 * threads), MOST_CHUNK_POINTS), 4 * MOST_CHUNK_POINTS)
        # Most of what leads to limits and objectives is deferred, and so never takes an array.
        points = points_per_chunk(problem, self.names, most, _CHUNK_VALUES * (5 if reduction else 1))
        return replace(self, chunks=Chunks.of(self.space.shape, max(points, math.prod(self.chunks.shape))))

    @property
    def stored(self) -> list[str]:
        return [name for name in self.dtypes if name not in FLAGS]

    @property
    def names(self) -> list[str]:
        return list(
            dict.fromkeys(
                [*self.stored, *Tally.needs(self.problem), *(self.reduction.needs if self.reduction else [])]
            )
        )

    @property
    def chunks_a_task(self) -> int:
        """On threads. A run that keeps its points is cut finer, to hold fewer."""
        return min(max(self.chunks.count // (512 if self.dtypes else 64), 1), _MOST_CHUNKS_A_TASK)

    @property
    def bytes_a_point(self) -> int:
        return sum(
            np.dtype(dtype).itemsize * math.prod(self.problem.own_shape(name))
            for name, dtype in self.dtypes.items()
        )

    def __call__(self, block: range) -> Outcome:
        merged = Merged[Outcome]()
        for number in block:
            merged = merged.plus(1, self.solve_chunk(number), self.merge)
        return merged.total(self.merge)

    def solve_chunk(self, number: int) -> Outcome:
        stop_if_asked()
        box, reduction = self.chunks.box(number), self.reduction
        values = self.space.within(box)
        results = self.problem.evaluate(
            values, self.names, self.sink.buffers(self, number) if self.sink else None
        )
        first = self.chunks.first_point(number)
        chunk = Chunk(
            self.problem, self.space, box, first, values, results, reduction.kept if reduction else ()
        )
        outcome = Outcome(Tally.of(chunk, self.dtypes), reduction.start(chunk) if reduction else {})
        if self.sink and (kept := self.sink.keep(self, number, results)):
            outcome.kept[number] = kept
        return outcome

    def merge(self, earlier: Outcome, later: Outcome) -> Outcome:
        """Both as one. Neither is altered."""
        both = Outcome(Tally(), dict(earlier.states), earlier.kept | later.kept)
        both.tally.add(earlier.tally)
        both.tally.add(later.tally)
        if self.reduction:
            self.reduction.merge_into(both.states, later.states)
        return both


def points_per_chunk(
    problem: Problem, names: list[str], most: int | None = None, values: int = _CHUNK_VALUES
) -> int:
    """As many as keep the arrays of one evaluation within bounds."""
    graph = problem.graph
    arrays = graph.needs([*names, *problem.solver.inputs]) - graph.constants.keys()
    arrays -= {check.holds for check in problem.limits}  # mere flags
    elements = sum(
        math.prod(len(problem.coordinates[dim]) for dim in graph.variables[name].dims) for name in arrays
    )
    elements += len(problem.coordinates.get("link", ())) + 16 * bool(problem.search)
    return min(most or MOST_CHUNK_POINTS, max(1, values // (max(elements, 1) * problem.case_count)))


@dataclass
class MemorySink:
    """Threads solve straight into the result. A cluster's workers send their points back."""

    arrays: Arrays | None

    def buffers(self, job: Job, number: int) -> Arrays:
        box: tuple[slice | EllipsisType, ...] = (*job.chunks.box(number), ...)
        return {name: array[box] for name, array in (self.arrays or {}).items()}

    def keep(self, job: Job, number: int, results: Arrays) -> Arrays | None:
        return (
            None
            if self.arrays
            else {name: np.asarray(results[name], dtype) for name, dtype in job.dtypes.items()}
        )
