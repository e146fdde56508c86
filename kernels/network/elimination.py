"""The linear solve of each step: sparse elimination on a pattern that is fixed beforehand.

The matrix holds conductances between free nodes. Each pass leaves what it has used ready for the next step.
"""

from ..simd.compiling import lane_function, lane_routine
from ..simd.lanes import Lanes, Mask, Rows, expect, keep_loops_rolled, rows_from, spread, where
from .layout import AHEAD, ColumnEntry, Node, Plan, StageEntry, outgrows_cache


@lane_function
def pass_on(net: Rows, column: ColumnEntry, share: Lanes, ground: Lanes, surplus: Lanes) -> None:
    """Give a later node its share of a pivot's ground and surplus, and keep that share in the matrix."""
    other = rows_from(net, column.node)
    other[Node.GROUND] += share * ground
    other[Node.SURPLUS] += share * surplus
    net[column.matrix_row] = share


@lane_routine
def eliminate(net: Rows, plan: Plan, stage: StageEntry) -> None:
    """Leave in each pivot's CORRECTION what that would be, were its later nodes to keep their heads.

    A pivot is summed from its conductances, never subtracted, so closed links and open valves can differ by
    twenty orders of magnitude and lose nothing.
    """
    keep_loops_rolled()
    for number in range(stage.first_pivot, stage.end_pivot):
        pivot = plan.pivots[number]
        node, first, end = rows_from(net, pivot.node), pivot.first_column, pivot.end_column
        if outgrows_cache(plan):
            for row in (Node.LOAD, Node.CORRECTION, Node.GROUND):
                expect(node, AHEAD * Node.SIZE + row)
        ground, surplus = node[Node.GROUND], node[Node.SURPLUS]
        node[Node.GROUND], node[Node.SURPLUS] = 0.0, -node[Node.LOAD]
        if end == first + 1:
            conductance = net[plan.columns[first].matrix_row]
            per_total = 1.0 / (ground + conductance)
            pass_on(net, plan.columns[first], conductance * per_total, ground, surplus)
        elif end == first + 2:
            one, other = net[plan.columns[first].matrix_row], net[plan.columns[first + 1].matrix_row]
            per_total = 1.0 / (ground + one + other)
            net[plan.updates[pivot.first_update].matrix_row] += one * per_total * other
            pass_on(net, plan.columns[first], one * per_total, ground, surplus)
            pass_on(net, plan.columns[first + 1], other * per_total, ground, surplus)
        else:
            total, update = ground, pivot.first_update
            for place in range(first, end):
                total += net[plan.columns[place].matrix_row]
            per_total = 1.0 / total
            for place in range(first, end):
                share = net[plan.columns[place].matrix_row] * per_total
                pass_on(net, plan.columns[place], share, ground, surplus)
                for later in range(place + 1, end):
                    if outgrows_cache(plan):
                        expect(net, plan.updates[min(update + 2 * AHEAD, len(plan.updates) - 1)].matrix_row)
                    net[plan.updates[update].matrix_row] += share * net[plan.columns[later].matrix_row]
                    update += 1
        node[Node.CORRECTION] = surplus * per_total


@lane_routine
def correct_heads(net: Rows, plan: Plan, stage: StageEntry, wanted: Mask) -> None:
    """Finish each pivot's CORRECTION and add it to its head. Later stages must have theirs."""
    keep_loops_rolled()
    for number in range(stage.end_pivot - 1, stage.first_pivot - 1, -1):
        pivot = plan.pivots[number]
        node = rows_from(net, pivot.node)
        correction = node[Node.CORRECTION]
        if outgrows_cache(plan):
            for row in (Node.HEAD, Node.CORRECTION):
                expect(node, row - AHEAD * Node.SIZE)
        for place in range(pivot.first_column, pivot.end_column):
            column = plan.columns[place]
            if outgrows_cache(plan):
                expect(net, column.matrix_row - 3 * AHEAD)
            correction += net[column.matrix_row] * rows_from(net, column.node)[Node.CORRECTION]
            net[column.matrix_row] = spread(0.0)
        node[Node.CORRECTION] = correction
        node[Node.HEAD] += where(wanted, correction, 0.0)
