"""The study's own base solutions, from which every point starts.

They follow from the study alone, so no result depends on its neighbours, the chunks or the workers.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from .. import units
from ..arrays import Floats, Indices, Numbers
from ..errors import InputError
from ..problem.graph import Graph

BASE_COUNT = 32  # one block of the widest lanes
_POINTS_A_DIVISION, _MOST_DIVISIONS = 512, 16


@dataclass(frozen=True)
class Bases:
    """`values` has the solver's inputs at even steps of the input `along`, from `low` to `high`, or just
    once.

    `rows` are those of the workspace that make up a solution. A sweep that varies nothing else `is_alone`.
    """

    values: dict[str, Numbers]
    rows: Indices
    along: str | None = None
    low: float = 0.0
    high: float = 1.0
    count: int = 1
    is_alone: bool = False

    def finer(self, graph: Graph, points: int) -> "Bases | None":
        """With each step divided, if so many points repay it: most of them then settle in one step."""
        divisions = min(points // _POINTS_A_DIVISION, _MOST_DIVISIONS)
        if not (self.along and self.is_alone) or divisions < 2:
            return None
        count = 1 + divisions * (self.count - 1)
        values: dict[str, Numbers] = {self.along: np.linspace(self.low, self.high, count)}
        graph.compute(values, self.values)
        return replace(self, values=values, count=count)

    def position(self, value: Numbers) -> Floats:
        return (np.asarray(value) - self.low) * ((self.count - 1) / (self.high - self.low))


def _examples(graph: Graph, name: str) -> list[float]:
    """Some values of a varied input in SI, read without leaving a hint or a unit behind."""
    variable, found = graph.variables[name], []
    written = graph.varied.get(name, ())
    for value in [*written[:50], *written[50:][-50:]] if variable.labels is None else ():
        with suppress(InputError):
            found.append(
                units.read(variable.reader(value) if variable.reader else value, variable.kind).value
            )
    return [value for value in found if np.isfinite(value)]


def plan_bases(graph: Graph, inputs: Sequence[str], rows: Indices, has_fire: bool) -> Bases | None:
    """None if nothing varies, or if some input has no usual value."""
    free = sorted(graph.needs(inputs) & graph.free, key=lambda name: (name != "demand_factor", name))
    values: dict[str, Numbers] = {}
    along, ends = None, (0.0, 1.0)
    for name in free:
        examples = _examples(graph, name)
        if graph.variables[name].dims:
            return None
        if has_fire and name == "fire_flow":
            values[name] = 0.0
        elif name.startswith("_case value"):
            values[name] = np.nan  # which stands for the input's own value
        elif graph.variables[name].labels is not None:
            values[name] = 0.0
        elif not along and name != "time" and len(set(examples)) > 1:
            along, ends = name, (min(examples), max(examples))
            values[name] = np.linspace(*ends, BASE_COUNT)
        elif examples or name in graph.guesses:
            values[name] = (min(examples) + max(examples)) / 2 if examples else graph.guesses[name]
        else:
            return None
    if not free or not graph.needs(inputs) <= values.keys() | graph.constants.keys() | graph.computed.keys():
        return None
    graph.compute(values, inputs)
    return Bases(
        {name: values[name] for name in inputs},
        rows,
        along,
        *ends,
        BASE_COUNT if along else 1,
        len(free) == 1,
    )
