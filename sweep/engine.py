"""What `pipesweep.studies` is built on: problems, spaces, jobs and results, below the level of a study.

This is the one door from the studies into the engine. It is not among the names promised to programs.
"""

from .friction import own_law, timed_law
from .kernels.compiling import on_compiling
from .kernels.laws import LAWS, Law
from .model.catalogues import pipe_catalogue
from .model.pump_catalogues import pump_catalogue
from .model.rivers import river_flows
from .network.drawing import network_drawing
from .network.inp import write_inp
from .network.listed import UNSIZED
from .network.plan import PER_PIPE
from .network.sizer import Sizer, Trees, can_size
from .reading.text import decode, read_bytes
from .running import datasets
from .running.axes import Axis, Listed, RangePlan
from .running.datasets import summary_of
from .running.executor import Executor
from .running.job import Job, points_per_chunk
from .running.rankings import Best, Objective, Pareto, undominated
from .running.reduce import Reduction, objectives_of, words
from .running.reducers import Chunk, Field
from .running.results import claim
from .running.run import Estimate, Watcher, chosen_outputs, describe_bytes, estimate, plan_job, run_job
from .running.space import Space, SpacePlan
from .solving.assembly import element_names
from .solving.build import build_problem
from .solving.graph import match_name
from .solving.problem import LIMIT_TOLERANCE, Problem
from .solving.statements import VIOLATION
from .solving.wall_plan import law_name

__all__ = [
    "LAWS",
    "LIMIT_TOLERANCE",
    "PER_PIPE",
    "UNSIZED",
    "VIOLATION",
    "Axis",
    "Best",
    "Chunk",
    "Estimate",
    "Executor",
    "Field",
    "Job",
    "Law",
    "Listed",
    "Objective",
    "Pareto",
    "Problem",
    "RangePlan",
    "Reduction",
    "Sizer",
    "Space",
    "SpacePlan",
    "Trees",
    "Watcher",
    "build_problem",
    "can_size",
    "chosen_outputs",
    "claim",
    "datasets",
    "decode",
    "describe_bytes",
    "element_names",
    "estimate",
    "law_name",
    "match_name",
    "network_drawing",
    "objectives_of",
    "on_compiling",
    "own_law",
    "pipe_catalogue",
    "plan_job",
    "points_per_chunk",
    "pump_catalogue",
    "read_bytes",
    "river_flows",
    "run_job",
    "summary_of",
    "timed_law",
    "undominated",
    "words",
    "write_inp",
]
