"""What needs no iteration: demands carried in from the trees and along the chains, and heads carried back."""

from ..simd.compiling import lane_function, lane_routine
from ..simd.lane_sets import mask_of, set_at
from ..simd.lanes import Lanes, Rows, expect, keep_loops_rolled, rows_from, spread, where
from ..workspace.layout import System
from .layout import AHEAD, Chain, Link, LinkEntry, Node, Plan, Whole, Zone, outgrows_cache, whole_rows
from .links import is_open, link_loss
from .outflows import rate_outflows
from .plain_pipes import is_plain, plain_loss, plain_pipe
from .zones import zone_sets


@lane_routine
def find_branch_loss(net: Rows, link: LinkEntry) -> None:
    rows = rows_from(net, link.row)
    rows[Link.LOSS] = link_loss(net, link, -rows[Link.OFFSET])[0]


@lane_routine
def gather_demands(net: Rows, plan: Plan) -> None:
    """Fill each LOAD and OFFSET, and the losses in the trees. The links must have been prepared."""
    keep_loops_rolled()
    whole, factor, dry = whole_rows(net, plan), net[System.DEMAND_FACTOR], zone_sets(net, plan, Zone.DRY)
    fire_node, fire_flow = whole[Whole.FIRE_NODE], whole[Whole.FIRE_FLOW]
    for entry in plan.nodes:
        node = rows_from(net, entry.row)
        if outgrows_cache(plan):
            expect(node, 2 * AHEAD * Node.SIZE + Node.LOAD)
        demand = spread(entry.demand) if entry.demand == entry.demand else node[Node.DEMAND]
        load = demand * factor + where(fire_node == entry.row, fire_flow, 0.0)
        node[Node.LOAD] = where(mask_of(set_at(dry, entry.zone)), 0.0, load)
    rate_outflows(net, plan)
    for place in range(len(plan.branches)):
        branch, plain = plan.branches[place], plain_pipe(net, plan, len(plan.members) + place)
        rows, load = rows_from(net, branch.row), rows_from(net, branch.child)[Node.LOAD]
        rows[Link.OFFSET] = -load
        rows_from(net, branch.parent)[Node.LOAD] += load
        if is_plain(plain):
            rows[Link.LOSS] = plain_loss(plain, load)[0]
        else:
            find_branch_loss(net, plan.links[branch.link])
    for chain in plan.chains:
        if chain.end_member > chain.first_member + 1:
            offset = spread(0.0)
            for turn in range(chain.first_member + 1, chain.end_member):
                offset += rows_from(net, plan.members[turn - 1].next_node)[Node.LOAD]
                rows_from(net, plan.members[turn].row)[Link.OFFSET] = offset
            rows_from(net, chain.end)[Node.LOAD] += offset
    for pivot in plan.pivots:
        node = rows_from(net, pivot.node)
        node[Node.SURPLUS] = -node[Node.LOAD]


@lane_routine
def spread_heads(net: Rows, plan: Plan) -> None:
    """Carry the heads into the chains and trees, with each chain's last STEP made along its links' slopes."""
    keep_loops_rolled()
    for place in range(len(plan.descents)):
        descent = plan.descents[place]
        rows = rows_from(net, descent.link_row)
        if outgrows_cache(plan):
            coming = plan.descents[min(place + AHEAD, len(plan.descents) - 1)]
            expect(net, coming.link_row + Link.LOSS)
            expect(net, coming.node + Node.HEAD)
            expect(net, coming.previous + Node.HEAD)
        loss = rows[Link.LOSS]
        if descent.chain >= 0:
            loss += rows[Link.SLOPE] * rows_from(net, descent.chain)[Chain.STEP]
        rows_from(net, descent.node)[Node.HEAD] = rows_from(net, descent.previous)[Node.HEAD] - loss


@lane_function
def link_flow(net: Rows, link: LinkEntry) -> Lanes:
    along = -rows_from(net, link.row)[Link.OFFSET]
    if link.chain >= 0:  # a link of a dead-end tree is on no chain
        along += rows_from(net, link.chain)[Chain.FLOW]
    return where(is_open(net, link), link.sign * along, 0.0)
