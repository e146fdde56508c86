"""The results of a network's pumps: head, power, efficiency and NPSH."""

from dataclasses import dataclass, field

import numpy as np

from .. import units
from ..arrays import Bools, Floats, Indices, Numbers
from ..elements.fluid import NEEDS_DENSITY
from ..kernels.codes import Caution
from ..kernels.network.layout import Duty, State
from ..problem.graph import CautionRule, Graph
from .hydraulics import LINK, Hydraulics

MOST_LISTED = 20  # with more pumps, the results of each are declared only when they are asked for
_RESULTS = {
    "head": (Duty.HEAD, units.HEAD),
    "hydraulic_power": (Duty.HYDRAULIC_POWER, units.POWER),
    "efficiency": (Duty.EFFICIENCY, units.SHARE),
    "shaft_power": (Duty.SHAFT_POWER, units.POWER),
    "npsh_available": (Duty.NPSH_AVAILABLE, units.HEAD),
    "npsh_required": (Duty.NPSH_REQUIRED, units.HEAD),
}
ENTRIES = (*_RESULTS, "npsh_margin")


def hint_at_shared_id(graph: Graph, hydraulics: Hydraulics, label: str, entry: str, is_input: bool) -> None:
    """Where a study uses a name that could be a node's or a pump's, say which it is."""
    if entry not in ("head", "elevation") or label not in hydraulics.node_names:
        return
    if any(hydraulics.link_names[link] == label for link in hydraulics.pumps):
        owner = "pump" if entry == "elevation" and is_input else "node"
        other = f" The head that the pump adds is {label}_pump_head." if entry == "head" else ""
        graph.hint(f"A node and a pump share the ID {label}. {label}_{entry} is the {owner}'s.{other}")


def total(*values: Numbers) -> Numbers:
    return sum(values, np.float64(0))


@dataclass(frozen=True)
class Idle:
    """How many of these pumps are switched on, and carry nothing."""

    links: Indices

    def __call__(self, flow: Floats, state: Floats, speed: Floats) -> Floats:
        is_on = (state[..., self.links] != State.CLOSED) & (speed[..., self.links] > 0)
        return (np.heaviside(1e-8 - flow[..., self.links], 0) * is_on).sum(axis=-1)


@dataclass(frozen=True)
class HasCaution:
    flag: int

    def __call__(self, cautions: Floats) -> Bools:
        return np.fmax(cautions, 0.0).astype(np.intp) & self.flag != 0


@dataclass
class PumpResults:
    """`rows` holds the pump and the row of its duty for each quantity that the kernel gives."""

    hydraulics: Hydraulics
    rows: dict[str, tuple[int, int]] = field(default_factory=dict)

    def declare(self, graph: Graph) -> None:
        hydraulics, pumps = self.hydraulics, self.hydraulics.pumps
        if not pumps:
            return
        for link, pump in pumps.items():
            self._declare_boiling_head(graph, link)
            if len(pumps) <= MOST_LISTED or pump.has_npsh:
                for entry in ENTRIES:
                    self.declare_one(graph, link, entry)
        if lacking := [link for link in pumps if self.lack(graph, link, "shaft_power")]:
            graph.missing["total_shaft_power"] = str(self.lack(graph, lacking[0], "shaft_power"))
        else:
            powers = [self.solved(graph, link, "shaft_power") for link in pumps]
            graph.add_computed("total_shaft_power", total, powers, units.POWER)
        cautions = graph.add_solved("_pump_cautions", units.NUMBER, dims=LINK)
        for flag in (Caution.IDLE_PUMP, Caution.PUMP_OFF_CURVE, Caution.CAVITATION):
            has_it = graph.add_computed(
                f"_pump has {flag.name}", HasCaution(flag.value), [cautions], dims=LINK
            )
            graph.cautions.append(CautionRule(flag, "", has_it, False))
        is_ever_on = hydraulics.state.may_be(hydraulics.state.numbers != State.CLOSED)
        if (links := np.flatnonzero(hydraulics.is_pump & is_ever_on)).size:
            state = hydraulics.state.declare(graph, "_given_state", units.NUMBER, LINK)
            speed = hydraulics.setting.declare(graph, "_given_setting", units.NUMBER, LINK)
            graph.add_computed("idle_pumps", Idle(links), ["flow", state, speed])

    def _declare_boiling_head(self, graph: Graph, link: int) -> None:
        """A pump stands at its suction node, or if that is a reservoir's surface, at its discharge node."""
        hydraulics, pump = self.hydraulics, self.hydraulics.pumps[link]
        if hydraulics.vapour_pressure_head is None:
            return
        start, end = hydraulics.starts[link], hydraulics.ends[link]
        node = end if hydraulics.is_reservoir[start] and hydraulics.is_junction[end] else start
        terms = [
            hydraulics.elevation[node] if pump.elevation is None else pump.elevation,
            hydraulics.vapour_pressure_head,
        ]
        if any(isinstance(term, str) for term in terms):
            names = [term if isinstance(term, str) else graph.constant(term) for term in terms]
            pump.boiling_head = graph.add_computed(f"_pump {link} boiling head", np.add, names)
        else:
            pump.boiling_head = sum(map(float, terms))

    def lack(self, graph: Graph, link: int, entry: str) -> str | None:
        """Why a pump cannot give this result, if it cannot."""
        pump, key = self.hydraulics.pumps[link], self.hydraulics.link_names[link]
        if entry.endswith("power") and "fluid_density" not in graph.variables:
            return NEEDS_DENSITY
        if entry in ("efficiency", "shaft_power") and not pump.has_efficiency:
            return f"needs the efficiency of {key}, or a curve of it."
        if entry in ("npsh_available", "npsh_margin") and self.hydraulics.vapour_pressure_head is None:
            return "needs the fluid's density and vapour_pressure, or its name."
        if entry in ("npsh_required", "npsh_margin") and not pump.has_npsh:
            return f"needs the NPSH that the pump requires: give {key}_npsh_required."
        return None

    def solved(self, graph: Graph, link: int, entry: str) -> str:
        """The name under which the kernel gives a result."""
        if (name := f"_pump {link} {entry}") not in self.rows:
            row, kind = _RESULTS[entry]
            self.rows[graph.add_solved(name, kind)] = link, row
        return name

    def name_of(self, link: int, entry: str) -> str:
        """In an EPANET file a pump and a node may have one ID, and the plain head is then the node's."""
        label = self.hydraulics.link_names[link]
        is_shared = entry == "head" and label in self.hydraulics.node_names
        return f"{label}_pump_head" if is_shared else f"{label}_{entry}"

    def declare_one(self, graph: Graph, link: int, entry: str) -> str | None:
        """Gives the result's name, unless the pump lacks it or the name is taken, as by an input."""
        label = self.hydraulics.link_names[link]
        if (name := self.name_of(link, entry)) in graph.variables:
            return None
        if reason := self.lack(graph, link, entry):
            graph.missing[name] = reason
            return None
        long_name = label + name.removeprefix(label).replace("_", " ").replace("npsh", "NPSH")
        if entry == "npsh_margin":
            both = [self.solved(graph, link, each) for each in ("npsh_available", "npsh_required")]
            return graph.add_computed(name, np.subtract, both, units.HEAD, long_name)
        return graph.add_computed(
            name, np.positive, [self.solved(graph, link, entry)], _RESULTS[entry][1], long_name
        )
