"""The links that each lane closes, and the junction at which it draws a fire flow."""

from ..simd.compiling import lane_function, lane_routine
from ..simd.lanes import Lanes, Rows, lane_of, rows_from, set_lane, where, width
from ..workspace.layout import System
from .layout import Link, Node, Plan, Whole, whole_rows
from .links import prepare_link
from .plain_pipes import plain_pipe, set_closed

CLOSING = 4.0  # added to a link's BLOCKS while its lane closes it, so that its own value can be had back


@lane_routine
def shift_blocks(net: Rows, plan: Plan, change: float) -> None:
    """Add to BLOCKS in the links of each lane's closures, and put those in their new states."""
    whole = whole_rows(net, plan)
    for row in range(Whole.CLOSURE.value, Whole.SEGMENT.value + 1):
        for lane in range(width()):
            number = lane_of(whole, row, lane)
            if 0.0 < number < len(plan.closures):
                closure = plan.closures[int(number)]
                for place in range(closure.first_link, closure.end_link):
                    closed = plan.closed_links[place]
                    blocks = closed.row + Link.BLOCKS
                    set_lane(net, blocks, lane, lane_of(net, blocks, lane) + change)
                    if closed.link >= 0:
                        prepare_link(net, plan.links[closed.link])
                        set_closed(plain_pipe(net, plan, plan.links[closed.link].turn), change > 0.0)


@lane_function
def fire_flow_at(net: Rows, plan: Plan, node_row: int) -> Lanes:
    whole = whole_rows(net, plan)
    return where(whole[Whole.FIRE_NODE] == node_row, whole[Whole.FIRE_FLOW], 0.0)


@lane_function
def required_demand(net: Rows, plan: Plan, node_row: int) -> Lanes:
    """What a node asks for, with any fire flow."""
    demand = rows_from(net, node_row)[Node.DEMAND] * net[System.DEMAND_FACTOR]
    return demand + fire_flow_at(net, plan, node_row)
