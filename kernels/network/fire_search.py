"""A close guess at the fire flow that brings the network to its limits.

The flow moves between Newton's steps, long before they have settled. Each limited head or velocity is taken
to go with a power of it, and the next flow is the least at which one would reach its limit. A search with
whole solves then only has to confirm the guess.
"""

import math

from ..simd.compiling import lane_routine
from ..simd.elementary import power
from ..simd.lanes import Lanes, Mask, Rows, any_of, larger, rows_from, smaller, spread, where
from ..workspace.records import still_ok
from .chains import LAST_STEP
from .extremes import term_value
from .gradient import newton_step
from .layout import Extreme, Link, Plan, Whole, whole_rows
from .loads import gather_demands, link_flow, spread_heads

EXPONENT = 1.85
FIRST_FLOW = 0.03  # m^3/s
MOST_ROUNDS, MOST_GROWTH = 10, 12.0
LAST_MOVE = 3e-5  # of the flow: the secant's error after such a move is far less


@lane_routine
def take_rough_steps(net: Rows, plan: Plan, wanted: Mask, count: int) -> None:
    for number in range(3 - count, 3):  # every link's state is reviewed in step 2
        newton_step(net, plan, wanted, False, LAST_STEP, number > 3 - count, number)
    spread_heads(net, plan)


@lane_routine
def moves_to_limit(net: Rows, plan: Plan, direction: Lanes) -> Lanes:
    """How far up the first term reaches its limit, in lengths of the last move, which went in `direction`."""
    past, least = rows_from(net, plan.whole[0].past_terms), spread(math.inf)
    for extreme in plan.extremes:
        if not any_of(rows_from(net, extreme.row)[Extreme.IS_WANTED] == 1.0):
            continue
        if extreme.is_of_flows:
            for link in plan.links:
                rows_from(net, link.row)[Link.FLOW] = link_flow(net, link)
        for place in range(extreme.first_term, extreme.end_term):
            value = term_value(net, extreme, plan.terms[place])
            rise, past[place] = direction * (value - past[place]), value
            least = smaller(where(rise > 1e-13, -value / rise, math.inf), least)
    return least


@lane_routine
def guess_fire_flow(net: Rows, plan: Plan) -> None:
    """Raise FIRE_FLOW, at most to FIRE_CEILING, from a start that is the solution at its present value."""
    whole, wanted = whole_rows(net, plan), still_ok(net)
    floor, ceiling = whole[Whole.FIRE_FLOW], whole[Whole.FIRE_CEILING]
    take_rough_steps(net, plan, wanted, 1)
    moves_to_limit(net, plan, spread(1.0))
    before, rise = spread(0.0), smaller(FIRST_FLOW, ceiling - floor)
    for _ in range(MOST_ROUNDS):
        whole[Whole.FIRE_FLOW] = floor + rise
        gather_demands(net, plan)
        take_rough_steps(net, plan, wanted, 2)
        now = power(rise, EXPONENT)
        moves = moves_to_limit(net, plan, where(now > before, 1.0, -1.0))
        aim = power(smaller(1e30, larger(now + moves * abs(now - before), 1e-30)), 1.0 / EXPONENT)
        aim = smaller(smaller(larger(aim, rise / MOST_GROWTH), rise * MOST_GROWTH), ceiling - floor)
        goes_on = wanted & (abs(aim - rise) > LAST_MOVE * rise)
        before, rise, wanted = now, where(wanted, aim, rise), goes_on
        if not any_of(wanted):
            break
    whole[Whole.FIRE_FLOW] = floor + rise
