"""The first flow of a line whose pumps' curves are no parabolas: `guess.py`, with the curves themselves.

Friction costs most, so it is worked out once, and followed from there by its derivatives.
"""

from ..elements.curves import rough_curve, scaled
from ..simd.compiling import lane_function, lane_routine
from ..simd.elementary import LN2
from ..simd.lanes import (
    Rows,
    Singles,
    any_of,
    is_within,
    keep_loops_rolled,
    larger,
    narrow,
    replaced,
    setting,
    singles_in,
    smaller,
    widen,
)
from ..workspace.layout import Kind, Machine, Setting, System
from ..workspace.records import record
from .guess import crude_flow, set_trial, wall_terms

MOST_ROUNDS, STEPS = 3, 2  # friction is worked out once a round
FAR = 0.1  # of the flow: within this, friction's derivatives give it to a few parts in a million

Terms = tuple[Singles, Singles, Singles]


@lane_function
def resistance_about(line: Rows, flow: Singles) -> Terms:
    """Loss over flow squared is a + b d + c d^2, at a flow larger by the share d. Gives a, b and c."""
    total, linear, square, index = singles_in(line, System.GUESS_FIXED), narrow(0.0), narrow(0.0), 2
    while index < setting(line, Setting.SPAN) - 1:
        pipe = record(line, index)
        index += setting(pipe, Setting.SPAN)
        if setting(pipe, Setting.KIND) == Kind.PIPE:
            share, damping, x, root = wall_terms(pipe, flow)
            per_damping = 1.0 / damping
            total, linear = total + share * damping, linear - 2.0 * share
            square += share * (1.0 + (2.0 + LN2 * (x + root * per_damping)) * per_damping)
    return total, linear, square


@lane_function
def beyond_parabolas(line: Rows, flow: Singles) -> Terms:
    """The head that the pumps give above their parabolas, with its q d/dq and q^2 d2/dq2."""
    head, first, second, index = narrow(0.0), narrow(0.0), narrow(0.0), 2
    while index < setting(line, Setting.SPAN) - 1:
        pump = record(line, index)
        index += setting(pump, Setting.SPAN)
        if setting(pump, Setting.KIND) == Kind.MACHINE and setting(pump, Setting.GUIDES_GUESS):
            x, peak, droop = (
                flow * singles_in(pump, Machine.GUESS_PER_FLOW),
                singles_in(pump, Machine.GUESS_PEAK),
                singles_in(pump, Machine.GUESS_DROOP) * flow * flow,
            )
            y, dy, half_ddy = rough_curve(line, pump[Machine.CURVE], x)
            y, dy, ddy = scaled(x, singles_in(pump, Machine.GUESS_SCALE), y, dy, half_ddy)
            head, first = head + (y - peak + droop), first + (dy + 2.0 * droop)
            second += ddy + 2.0 * droop
    return head, first, second


@lane_function
def stepped(line: Rows, head: Singles, flow: Singles, ratio: Singles, resistance: Terms) -> Singles:
    """After Halley's step from a flow that is `ratio` times that about which the resistance is known."""
    (a, b, c), share, square = resistance, ratio - 1.0, flow * flow
    bend = c * share / (1.0 + 0.75 * share)  # this has nearly the right term in d^3 too
    total, rise = a + share * (b + bend), ratio * (b + 2.0 * bend)
    more, more_first, more_second = beyond_parabolas(line, flow)
    surplus = head + more - total * square
    first = square * (2.0 * total + rise) - more_first
    second = square * (2.0 * total + 3.0 * rise) - more_second
    step = surplus * first / larger(first * first + 0.5 * surplus * second, 0.25 * first * first)
    return flow + flow * smaller(larger(step, -0.5), 1.0)


@lane_routine
def guess_along_curves(line: Rows) -> None:
    """Put in TRIAL the flow that the static head and the pumps would drive."""
    keep_loops_rolled()
    head = narrow(line[System.STATIC_HEAD] + line[System.PEAK_PUMP_HEAD])
    floor, ceiling = narrow(line[System.FLOOR]), narrow(line[System.CEILING])
    guess, wanted = crude_flow(line, head), head > 0.0
    for _ in range(MOST_ROUNDS):
        if not any_of(wanted):
            break
        start = flow = smaller(ceiling, larger(guess, floor))
        resistance, per_start = resistance_about(line, start), 1.0 / start
        for _ in range(STEPS):
            guess = replaced(wanted, stepped(line, head, flow, flow * per_start, resistance), guess)
            flow = smaller(ceiling, larger(guess, floor))
        wanted &= ~is_within(flow * per_start, 1 - FAR, 1 + FAR)
    set_trial(line, widen(guess))
