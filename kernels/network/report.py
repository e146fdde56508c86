"""The results, cautions and failures of a network whose heads have been found."""

import math

from ..codes import Caution, Status
from ..elements.curves import END_TOLERANCE, curve_field, curve_within
from ..elements.machines import CURVE_DENSITY
from ..elements.validity import check_friction
from ..simd.compiling import lane_function, lane_routine
from ..simd.elementary import power
from ..simd.lane_sets import mask_of, set_at
from ..simd.lanes import Lanes, Mask, Rows, any_of, larger, no_lanes, rows_from, smaller, spread, where
from ..workspace.layout import AUTOMATIC, Curve, PumpCurve, Row, System
from ..workspace.records import caution, fail
from .layout import (
    Duty,
    Link,
    LinkEntry,
    LinkKind,
    Node,
    Outflow,
    OutflowKind,
    Plan,
    PumpRow,
    State,
    Whole,
    Zone,
    is_pump,
    whole_rows,
)
from .links import IMPOSSIBLE_HEAD, is_open
from .loads import link_flow
from .outflows import full_marks, outflow_rate
from .scenarios import required_demand
from .states import FLOW_TOLERANCE, HEAD_TOLERANCE, MOST_PUMP_HEAD
from .zones import zone_sets

LEAST_EFFICIENCY = 0.01


@lane_routine
def report_nodes(net: Rows, plan: Plan) -> None:
    """Fill what leaves each node. The least pressure is minus infinity if a node with demand is cut off."""
    unserved, least, cut_off, negative = spread(0.0), spread(math.inf), no_lanes(), no_lanes()
    whole, dry = whole_rows(net, plan), zone_sets(net, plan, Zone.DRY)
    delivers = not any_of(whole[Whole.SKIPS_DELIVERED] == 1.0)
    counts, below = any_of(whole[Whole.COUNTS_BELOW] == 1.0), spread(0.0)
    for entry in plan.nodes:
        if not entry.has_known_head:
            node, is_dry = rows_from(net, entry.row), mask_of(set_at(dry, entry.zone))
            elevation = (
                spread(entry.elevation) if entry.elevation == entry.elevation else node[Node.ELEVATION]
            )
            pressure = node[Node.HEAD] - elevation
            if any_of(is_dry):
                demand = required_demand(net, plan, entry.row)
                cut_off |= is_dry
                unserved += where(is_dry, larger(demand, 0.0), 0.0)
                least = where(is_dry & (demand > 0.0), -math.inf, least)
                below += where(is_dry & (demand > 0.0) & (node[Node.FLOOR] > -math.inf), 1.0, 0.0)
                node[Node.HEAD], pressure = (
                    where(is_dry, math.nan, node[Node.HEAD]),
                    where(is_dry, math.inf, pressure),
                )
            if counts:
                below += where(node[Node.HEAD] < node[Node.FLOOR], 1.0, 0.0)
            if delivers:
                node[Node.DELIVERED] = where(is_dry, 0.0, required_demand(net, plan, entry.row))
            least = smaller(pressure, least)
            negative |= pressure < -HEAD_TOLERANCE
    for outflow in plan.outflows:
        if outflow.kind == OutflowKind.LEAK:
            rows_from(net, outflow.node)[Node.LEAKAGE] = 0.0
    for place in range(len(plan.outflows)):
        if set_at(full_marks(net, plan), place):
            continue
        outflow = plan.outflows[place]
        rows, node = rows_from(net, outflow.row), rows_from(net, outflow.node)
        flow = outflow_rate(rows, outflow)
        if outflow.kind == OutflowKind.DEMAND:
            if delivers:
                node[Node.DELIVERED] -= rows[Outflow.RATED_FLOW] - flow
            unserved += rows[Outflow.RATED_FLOW] - flow
        elif outflow.kind == OutflowKind.LEAK:
            node[Node.LEAKAGE] += flow
        else:
            node[Node.EMITTER_FLOW] = flow
    whole[Whole.UNSERVED_DEMAND], whole[Whole.LEAST_PRESSURE] = unserved, least
    whole[Whole.NEWLY_BELOW] = below
    caution(net, cut_off, Caution.CUT_OFF)
    caution(net, negative, Caution.NEGATIVE_PRESSURE)


@lane_function
def caution_pump(net: Rows, link: LinkEntry, affected: Mask, flag: Caution) -> None:
    duty = rows_from(net, link.record)
    duty[Duty.CAUTIONS] += where(affected, flag, 0.0)
    caution(net, affected, flag)


@lane_routine
def read_pump_curve(net: Rows, link: LinkEntry, which: int, x: Lanes, wanted: Mask) -> Lanes:
    """A curve other than head: NaN where the pump has none, and with a caution beyond its points."""
    curve = spread(link.curve + which)
    if not any_of(wanted & (curve_field(net, curve, Curve.PIECES.value) > 0.0)):
        return spread(math.nan)
    values = curve_within(net, curve, x)
    caution(net, wanted & (values != values), Caution.OUTSIDE_PUMP_DATA)
    return values


@lane_routine
def report_duty(net: Rows, link: LinkEntry, head: Lanes, runs: Mask) -> None:
    """A pump's power, efficiency and NPSH. One that does not run takes and needs nothing."""
    pump, duty = rows_from(net, link.row), rows_from(net, link.record)
    flow, speed = larger(pump[Link.FLOW], 0.0), larger(1e-6, pump[PumpRow.SPEED])
    hydraulic = net[System.DENSITY] * net[System.GRAVITY] * flow * head
    efficiency, required = duty[Duty.GIVEN_EFFICIENCY], duty[Duty.GIVEN_NPSH]
    by_curve = efficiency == AUTOMATIC
    listed = read_pump_curve(net, link, PumpCurve.EFFICIENCY.value, flow / speed, runs & by_curve)
    if any_of(duty[Duty.SPEED_EXPONENT] > 0.0):
        slowed = 1.0 - (1.0 - listed) * power(speed, -duty[Duty.SPEED_EXPONENT])
        listed = where(duty[Duty.SPEED_EXPONENT] > 0.0, larger(LEAST_EFFICIENCY, slowed), listed)
    efficiency = where(by_curve, listed, efficiency)
    shaft = where(efficiency > 0.0, larger(0.0, hydraulic) / efficiency, math.nan)
    rated = read_pump_curve(net, link, PumpCurve.POWER.value, flow / speed, runs & (shaft != shaft))
    shaft = where(shaft == shaft, shaft, rated * speed * speed * speed * net[System.DENSITY] / CURVE_DENSITY)
    efficiency = where(efficiency == efficiency, efficiency, hydraulic / shaft)
    listed = read_pump_curve(net, link, PumpCurve.NPSH.value, flow / speed, runs & (required == AUTOMATIC))
    required = where(required == AUTOMATIC, speed * speed * listed, required)
    available = rows_from(net, link.start)[Node.HEAD] - duty[Duty.BOILING_HEAD]
    caution_pump(net, link, runs & ((available < required) | (available < 0.0)), Caution.CAVITATION)
    duty[Duty.HEAD], duty[Duty.HYDRAULIC_POWER] = where(runs, head, 0.0), where(runs, hydraulic, 0.0)
    duty[Duty.EFFICIENCY], duty[Duty.SHAFT_POWER] = where(runs, efficiency, 0.0), where(runs, shaft, 0.0)
    duty[Duty.NPSH_AVAILABLE], duty[Duty.NPSH_REQUIRED] = available, where(runs, required, 0.0)


@lane_function
def leaves_dry(net: Rows, link: LinkEntry) -> Mask:
    """Whether the link has water at its start, and its end is cut off."""
    return rows_from(net, link.start)[Node.IS_SUPPLIED] > rows_from(net, link.end)[Node.IS_SUPPLIED]


@lane_routine
def report_pump(net: Rows, link: LinkEntry, head: Lanes) -> None:
    pump = rows_from(net, link.row)
    state, runs = pump[Link.STATE], is_open(net, link) & (head == head)
    rows_from(net, link.record)[Duty.CAUTIONS], is_off = 0.0, no_lanes()
    is_idle = (state == State.SHUT) | (state == State.STALLED) | (runs & (pump[Link.FLOW] < FLOW_TOLERANCE))
    caution_pump(net, link, is_idle, Caution.IDLE_PUMP)
    if link.kind == LinkKind.PUMP_FORMULA:
        is_off |= runs & (head < -HEAD_TOLERANCE)
    elif link.kind == LinkKind.PUMP_POWER:
        is_off |= runs & (head > MOST_PUMP_HEAD)
        has_no_point = (runs & (head > IMPOSSIBLE_HEAD)) | ((state == State.STALLED) & leaves_dry(net, link))
        fail(net, has_no_point, Status.NO_OPERATING_POINT)
    else:
        curve, x = spread(link.curve), pump[Link.FLOW] / pump[PumpRow.SPEED]
        below = x < curve_field(net, curve, Curve.FIRST.value) * (1 - END_TOLERANCE) - FLOW_TOLERANCE
        outside = runs & (below | (x > curve_field(net, curve, Curve.LAST.value) * (1 + END_TOLERANCE)))
        if link.kind == LinkKind.PUMP_CURVE:
            fail(net, outside, Status.OFF_CURVE)
        is_off |= outside
    caution_pump(net, link, is_off, Caution.PUMP_OFF_CURVE)
    report_duty(net, link, head, runs)


@lane_routine
def report_links(net: Rows, plan: Plan) -> None:
    skips = any_of(whole_rows(net, plan)[Whole.SKIPS_FLOWS] == 1.0)
    cannot_hold = no_lanes()
    for place in range(len(plan.switches) if skips else len(plan.links)):
        link = plan.links[plan.switches[place].link if skips else place]
        rows = rows_from(net, link.row)
        rise = rows_from(net, link.end)[Node.HEAD] - rows_from(net, link.start)[Node.HEAD]
        rows[Link.FLOW] = where(rise == rise, link_flow(net, link), 0.0)
        if link.kind == LinkKind.LINE_PIPE:
            pipe = rows_from(net, link.record)
            pipe[Row.REYNOLDS] = abs(rows[Link.FLOW]) * pipe[Row.REYNOLDS_PER_FLOW]
            check_friction(net, pipe)
        elif is_pump(link):
            report_pump(net, link, rise)
        elif link.kind >= LinkKind.FCV:
            # It is all that feeds a fixed demand, and may not pass that much.
            cannot_hold |= (rows[Link.STATE] == State.ACTIVE) & (abs(rise) > IMPOSSIBLE_HEAD)
            if link.kind == LinkKind.PSV:
                cannot_hold |= is_open(net, link) & leaves_dry(net, link)
    fail(
        net, cannot_hold, Status.NO_SOLUTION
    )  # last, since a pump with nowhere to deliver has that effect too
