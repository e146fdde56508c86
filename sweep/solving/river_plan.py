"""A run-of-river plant: its year as a few weighted flows, which the problem solves as operating cases."""

from dataclasses import dataclass
from functools import cached_property
from operator import itemgetter
from typing import Any

import numpy as np

from .. import units
from ..errors import InputError, blame
from ..model.curves import read_points
from ..model.fields import Bounds, Spec
from ..model.rivers import river_flows
from ..model.turbines import TurbineKind, turbine_kind
from ..reading.formulas import CASE_SHARE
from .assembly import Assembly, Part
from .variables import Variable

NODE = "_river_node"
MOST_UNITS = 12
_PART_LOAD = {
    "load": (units.SHARE, ("load", "flow", "relative_flow"), 0.0),
    "efficiency": (units.SHARE, ("efficiency", "eff", "eta"), 0.0),
}


@dataclass(frozen=True)
class Year:
    """Turns a design into the turbine flows that stand for all the river's days: (flows, shares, loads).

    As few units run as can take the flow, and share it equally. The flows at which that number changes cut
    the days into bands, and each band is cut finer. The days of a piece are replaced by the two-point Gauss
    rule of their own distribution, from running sums of powers. So a design costs the same for any length of
    record, and the days on which the plant cuts in are counted exactly. The last flow is the design flow.
    """

    flows: Any
    sums: Any
    most_units: int

    @classmethod
    def of(cls, flows: Any, most_units: int) -> "Year":
        return cls(
            flows, np.cumsum(np.pad(flows ** np.arange(4)[:, None], ((0, 0), (1, 0))), axis=1), most_units
        )

    @cached_property
    def pieces(self) -> tuple[Any, Any]:
        """For each piece, the band that it is in, counted from 0, and how far through the
        band its two ends lie.
        """
        cuts = [10, 5, *[3] * self.most_units][: self.most_units]
        ends = (
            np.concatenate([np.arange(count)[:, None] + np.array([0, 1]) for count in cuts])
            / np.repeat(cuts, cuts)[:, None]
        )
        return np.repeat(np.arange(self.most_units), cuts), ends

    @property
    def size(self) -> int:
        return 2 * len(self.pieces[0]) + self.most_units

    def __call__(
        self, design_flow: Any, count: Any, least_load: Any, left: Any, node: Any
    ) -> tuple[Any, Any, Any]:
        running, (band, ends), unit_flow = np.arange(1, self.most_units + 1), self.pieces, design_flow / count
        top = np.minimum(running, count) * unit_flow + 0 * (least_load + left)
        start = np.minimum(np.maximum(running - 1, running * least_load) * unit_flow, top)
        low, high = start[..., band], top[..., band]
        nodes, days = self._gauss(
            *(np.where(end == 1, high, low + (high - low) * end) + left for end in ends.T)
        )
        low, high = np.tile(low, 2), np.tile(high, 2)
        nodes = np.minimum(np.maximum(nodes - left, low), high)
        # Until one more unit reaches its least load, those that run are full and the rest spills.
        restart = np.where(running < count, np.maximum(top, (running + 1) * least_load * unit_flow), np.inf)
        full = (np.searchsorted(self.flows, restart + left) - np.searchsorted(self.flows, top + left)) * (
            running <= count
        )
        shares = np.concatenate([days, full], -1) / self.flows.size
        return np.concatenate([nodes, top], -1), shares, np.concatenate([nodes / high, np.ones_like(top)], -1)

    def _gauss(self, low: Any, high: Any) -> tuple[Any, Any]:
        below, through = (self.sums.take(np.searchsorted(self.flows, end), axis=1) for end in (low, high))
        days, *moments = through - below
        mean, second, third = (moment / np.maximum(days, 1) for moment in moments)
        variance = second - mean * mean
        is_spread = variance > 1e-8 * second
        variance = np.where(is_spread, variance, 1.0)
        lean = np.where(is_spread, (third - mean * (3 * variance + mean * mean)) / (2 * variance), 0.0)
        reach = np.sqrt(variance + lean * lean)
        upper = days * (reach - lean) / (2 * reach)
        reach = np.where(is_spread, reach, 0.0)
        return np.concatenate([mean + lean - reach, mean + lean + reach], -1), np.concatenate(
            [days - upper, upper], -1
        )


@dataclass(frozen=True)
class KindEfficiency:
    kinds: tuple[TurbineKind, ...]

    def __call__(self, index: Any, load: Any, unit_flow: Any, head: Any) -> Any:
        shape = np.broadcast_shapes(*map(np.shape, (index, load, unit_flow, head)))
        load, efficiency = np.broadcast_to(load, shape), np.empty(shape)
        index, unit_flow, head = (
            np.broadcast_to(each, (*shape[:-1], 1)) for each in (index, unit_flow, head)
        )
        for number, kind in enumerate(self.kinds):
            these = index[..., 0] == number
            efficiency[these] = kind.efficiency(load[these], unit_flow[these], head[these])
        return np.clip(efficiency, 0, 1)


def declare_river(assembly: Assembly, river: Part, turbine: Part) -> None:
    """Declare the flow, the share of the year that goes with it, and the turbine's efficiency there."""
    graph = assembly.graph
    if CASE_SHARE not in graph.computed:
        raise InputError("sets the flows itself, so the study can have no [[case]].", "river")
    with blame("river"):
        flows, notes = river_flows(river.model, graph.folder)
    graph.hints += notes
    least_load = _declare_efficiency(assembly, turbine)
    least_load = turbine.need("min_load") if turbine.has("min_load") else least_load
    count = turbine.get("count", 1)
    with blame(turbine.key_of("count")):
        listed = [units.to_si(value, units.NUMBER) for value in graph.varied.get(count, [])]
        most = max(listed, default=graph.constants.get(count, np.inf))
        if most > MOST_UNITS:
            raise InputError(f"must be a number, not a formula, and at most {MOST_UNITS}.")
    year = Year.of(flows, max(1, int(most)))
    assembly.river_nodes = year.size
    graph.variables[NODE] = Variable(NODE, units.NUMBER, "")
    design_flow = turbine.need(
        "design_flow", "A run-of-river plant needs the most flow that it takes: give it, or vary it."
    )
    graph.add_computed(
        "_year", year, [design_flow, count, least_load, river.need("environmental_flow"), NODE]
    )
    graph.withdraw(CASE_SHARE, "")
    graph.add_computed("flow", itemgetter(0), ["_year"], units.FLOW)
    graph.add_computed(CASE_SHARE, itemgetter(1), ["_year"])
    graph.add_computed("_load", itemgetter(2), ["_year"])
    graph.add_formula("_unit_flow", "q / n", q=design_flow, n=count)


def _declare_efficiency(assembly: Assembly, turbine: Part) -> str:
    """Gives the least load that goes with it."""
    graph, name = assembly.graph, turbine.name("efficiency")
    source = turbine.one_of("kind", "part_load", "efficiency")
    if source is None:
        raise turbine.error(
            "kind", 'is missing. Give a kind, like "francis", a part_load curve or a fixed efficiency.'
        )
    if source == "efficiency":
        return graph.constant(0)
    if source == "part_load":
        with blame(turbine.key_of("part_load")):
            given = turbine.model.part_load
            curve = read_points(
                given if hasattr(given, "items") else {"file": given}, _PART_LOAD, graph.folder
            ).curve("load", "efficiency", "pchip")
            if curve is None or not 1 - 1e-9 <= curve.x[-1] <= 2:
                raise InputError("needs efficiency against load, up to a load of 1 (100 %).")
        turbine.specs["min_load"] = Spec(units.SHARE, Bounds("within the part_load curve", curve.x[0], 1))
        graph.add_computed(name, curve, ["_load"], units.SHARE)
        return graph.constant(curve.x[0])
    kinds = turbine.choices("kind", turbine_kind)
    rated = graph.add_formula("_rated_head", "case_min(h)", h=turbine.name("head"))
    graph.add_computed(
        name, KindEfficiency(tuple(kinds)), [turbine.name("kind"), "_load", "_unit_flow", rated], units.SHARE
    )
    low = turbine.by_choice("kind", "_least_head", [kind.least_head for kind in kinds])
    high = turbine.by_choice("kind", "_most_head", [kind.most_head for kind in kinds])
    margin = turbine.formula(
        "head_range_margin", "min(h - low, high - h)", units.HEAD, h=rated, low=low, high=high
    )
    assembly.limits[margin] = {"min": 0}
    return turbine.by_choice("kind", "_least_load", [kind.least_load for kind in kinds])
