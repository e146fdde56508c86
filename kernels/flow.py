"""Flow from head: the operating point of a line."""

import math

from .balance import LEAST_FLOW, head_needed, static_head
from .codes import Caution, Status
from .compiling import lane_function, lane_routine
from .lanes import Lanes, Mask, Rows, all_of, any_of, larger, no_lanes, setting, smaller, spread, sqrt, where
from .layout import Drive, Kind, Machine, Row, Setting, System
from .records import caution, fail, record, still_ok

MOST_FLOW = 1e12
TOLERANCE, ROUNDING = 2e-13, 1e-15
MOST_STEPS, TRUSTED_STEPS = 220, 8
SCAN_STEPS, SUMMIT_STEPS = 32, 40


@lane_function
def halfway(low: Lanes, high: Lanes, current: Lanes, reach: float) -> Lanes:
    """The geometric middle of a bracket, but within a factor `reach` of its `current` end."""
    return smaller(current * reach, larger(current * (1 / reach), sqrt(low * high)))


@lane_routine
def survey(line: Rows) -> tuple[Lanes, Lanes, Lanes, Lanes, Lanes, Lanes]:
    """The most head the machines can add, their power over weight, a typical resistance of the line,
    and the first, safe and last flows that all curves share."""
    boost, power, resistance = spread(0.0), spread(0.0), spread(0.0)
    first, safe, last = spread(LEAST_FLOW), spread(LEAST_FLOW), spread(MOST_FLOW)
    index = 2
    while index < setting(line, Setting.SPAN):
        element = record(line, index)
        kind = setting(element, Setting.KIND)
        index += setting(element, Setting.SPAN)
        if kind == Kind.PIPE:
            resistance += element[Row.RESISTANCE]
        elif kind == Kind.PARALLEL:
            resistance += 0.25 * record(element, 2)[Row.RESISTANCE]
        elif kind == Kind.BOUNDARY and setting(element, Setting.MOVING):
            resistance += element[Row.UNIT_HEAD]
        elif kind == Kind.MACHINE:
            drive, sign = setting(element, Setting.DRIVE), setting(element, Setting.SIGN)
            if drive == Drive.HEAD:
                boost += sign * element[Machine.GIVEN_HEAD]
            elif drive == Drive.POWER:
                power += sign * element[Machine.GIVEN_POWER] * line[System.PER_WEIGHT]
            else:
                boost += element[Machine.PEAK_HEAD]
                resistance += element[Row.RESISTANCE]
                first, safe = (
                    larger(element[Machine.FIRST_FLOW], first),
                    larger(element[Machine.SAFE_FLOW], safe),
                )
                last = smaller(element[Machine.LAST_FLOW], last)
    return boost, power, resistance, first, smaller(safe, last), last


@lane_routine
def newton(
    line: Rows,
    drive: Lanes,
    flow: Lanes,
    floor: Lanes,
    ceiling: Lanes,
    sense: Lanes,
    done: Mask,
    bracketed: bool,
) -> tuple[Lanes, Mask, Mask, Mask]:
    """Find head_needed = drive between floor and ceiling: (flow, found, below the floor, above the ceiling).

    Each step solves the local parabola, which is exact for losses that go as q or q^2. A step that
    leaves the bracket is replaced by bisection. A finished lane keeps its flow, so the rows left by
    the last evaluation are right for every lane. `sense` is -1 where the root sought is on a falling need.
    """
    low, high = floor * (1 - 1e-9), ceiling * (1 + 1e-9)
    found, below, above = no_lanes(), no_lanes(), no_lanes()
    for step in range(MOST_STEPS):
        need, first, second = head_needed(line, flow)
        surplus, first, second = sense * (drive - need), sense * first, sense * second
        # Only a rising need is a stable crossing.
        stable = first >= 0.0
        if bracketed:
            stable = ~no_lanes()
        found |= ~done & stable & (abs(surplus) <= TOLERANCE * abs(first) + ROUNDING * line[System.SCALE])
        done |= found
        if all_of(done):
            break
        # Past the crest of the need there is surplus too, but the root lies behind. A law that has no f
        # in creeping flow gives NaN, and the root lies ahead.
        upward = ((surplus > 0.0) & stable) | (need != need)
        below |= ~done & ~upward & (flow <= floor)
        above |= ~done & upward & (flow >= ceiling)
        low, high = where(upward, flow, low), where(upward, high, flow)
        done |= below | above | ~(high - low > 4e-16 * flow)
        square = first * first
        trial = flow + 2.0 * flow * surplus / (
            first + sqrt(larger(square + 2.0 * surplus * second, 0.01 * square))
        )
        trial = smaller(ceiling, larger(floor, larger(1e-4 * flow, trial)))
        usable = (trial > low) & (trial < high) & (first > 0.0)
        if step >= TRUSTED_STEPS and step % 2:
            usable = no_lanes()
        if not all_of(usable | done):
            middle = halfway(low, high, flow, 16.0)
            # An end not yet tried comes first: it settles at once whether there is a root at all.
            middle = where((low < floor) & (floor > LEAST_FLOW), floor, middle)
            middle = where((high > ceiling) & (ceiling < MOST_FLOW), ceiling, middle)
            trial = where(usable, trial, smaller(ceiling, larger(floor, middle)))
        flow = where(done, flow, trial)
    fail(line, ~done, Status.NOT_CONVERGED)
    return flow, found, below, above


@lane_routine
def scan(line: Rows, drive: Lanes, bottom: Lanes, top: Lanes, wanted: Mask) -> tuple[Lanes, Lanes, Mask]:
    """Bracket the highest crossing under `top`, where a curve droops or dips: (low, high, bracketed)."""
    low, high, previous = bottom, top, top
    bracketed, several, was_rising, has_summit = no_lanes(), no_lanes(), no_lanes(), no_lanes()
    for step in range(SCAN_STEPS + 1):
        flow = bottom + (top - bottom) * (1.0 - step / SCAN_STEPS)
        need, first, _ = head_needed(line, flow)
        spare = drive > need
        if step == 0:
            fail(line, wanted & spare, Status.OFF_CURVE)
            wanted &= ~spare
        # Two crossings close together can both lie between steps, around a summit of the surplus.
        summit = wanted & ~bracketed & ~has_summit & was_rising & (first < 0.0)
        entered = (wanted & ~bracketed & spare) | summit
        low, high = where(entered, flow, low), where(entered, previous, high)
        several |= bracketed & ~spare
        has_summit |= summit
        bracketed |= wanted & spare
        previous, was_rising = flow, first >= 0.0
    climbing = has_summit & ~bracketed
    for _ in range(SUMMIT_STEPS):
        if not any_of(climbing):
            break
        flow = 0.5 * (low + high)
        need, first, _ = head_needed(line, flow)
        spare = climbing & (drive > need)
        onward = spare | (first < 0.0)
        low, high = where(climbing & onward, flow, low), where(climbing & ~onward, flow, high)
        bracketed, several, climbing = bracketed | spare, several | spare, climbing & ~spare
    caution(line, several, Caution.MULTIPLE_CROSSINGS)
    return low, high, bracketed


@lane_routine
def solve_flow(line: Rows) -> Lanes:
    """The size of the flow, with its sign in the DIRECTION row."""
    boost, power, resistance, first, safe, last = survey(line)
    static = static_head(line)
    most = static + boost
    line[System.DIRECTION] = spread(1.0)
    backward = (most < 0.0) & (power <= 0.0)
    if setting(line, Setting.HAS_PUMP):
        fail(line, backward, Status.NO_OPERATING_POINT)
        fail(line, first > last, Status.OFF_CURVE)
    elif setting(line, Setting.FORWARD_ONLY):
        fail(line, backward, Status.NO_FORWARD_FLOW)
    else:
        line[System.DIRECTION] = where(backward, -1.0, 1.0)
    drive = static * line[System.DIRECTION]
    at_rest = (most == 0.0) & (power == 0.0) & (safe <= LEAST_FLOW)

    # A turbine held to a power has two flows. The lower one wastes less head.
    generating = power < 0.0
    caution(line, generating, Caution.MULTIPLE_CROSSINGS)
    start = sqrt(abs(most) / resistance)
    if any_of(power != 0.0):
        start = where(power == 0.0, start, abs(power) / larger(abs(most), 1.0))
    start = smaller(last, larger(safe, where(start < math.inf, start, 1e-2)))
    sense = where(generating, -1.0, 1.0)
    flow, found, below, above = newton(
        line, drive, where(at_rest, LEAST_FLOW, start), safe, last, sense, at_rest | ~still_ok(line), False
    )

    uneven = below & (safe > first)
    if any_of(uneven):
        low, high, bracketed = scan(line, drive, first, safe, uneven)
        start = where(bracketed, 0.5 * (low + high), flow)
        flow, refound, _, _ = newton(line, drive, start, low, high, spread(1.0), ~bracketed, True)
        found |= refound
    missed = ~found & ~at_rest
    if any_of(missed):
        fail(line, missed & ((above & (last < MOST_FLOW)) | (below & (first > LEAST_FLOW))), Status.OFF_CURVE)
        if setting(line, Setting.HAS_PUMP):
            fail(line, missed & below, Status.NO_OPERATING_POINT)
        fail(line, missed, Status.NO_SOLUTION)
    return where(at_rest, 0.0, flow)
