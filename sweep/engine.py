"""What `pipesweep.studies` is built on: problems, spaces, jobs and results, below the level of a study.

This is the one door from the studies into the engine. It is not among the names promised to programs.
"""

from .reading.text import decode, read_bytes
from .running import datasets
from .running.axes import Axis, Listed, RangePlan
from .running.executor import Executor
from .running.job import Job, points_per_chunk
from .running.rankings import Objective, undominated
from .running.reduce import objectives_of
from .running.results import claim
from .running.run import Estimate, Watcher, chosen_outputs, describe_bytes, estimate, plan_job, run_job
from .running.space import Space, SpacePlan
from .solving.build import build_problem
from .solving.problem import LIMIT_TOLERANCE, Problem
from .solving.statements import VIOLATION

__all__ = [
    "LIMIT_TOLERANCE", "VIOLATION", "Axis", "Estimate", "Executor", "Job", "Listed", "Objective", "Problem", "RangePlan",
    "Space", "SpacePlan", "Watcher", "build_problem", "chosen_outputs", "claim", "datasets", "decode", "describe_bytes",
    "estimate", "objectives_of", "plan_job", "points_per_chunk", "read_bytes", "run_job", "undominated",
]  # fmt: skip
