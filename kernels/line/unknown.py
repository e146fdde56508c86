"""With the flow given, find the one input that closes the energy balance."""

import math

from ..codes import Status
from ..simd.compiling import lane_function, lane_routine
from ..simd.elementary import exp, log, power
from ..simd.lanes import Lanes, Mask, Rows, all_of, any_of, integer_at, no_lanes, setting, spread, where
from ..workspace.layout import EVERY_RECORD, Setting, System
from ..workspace.records import fail, has_controls, has_station, still_ok
from .balance import head_needed, prepare, rounding, static_head, sum_heads, update_elements
from .guess_size import guess_size
from .newton import MOST_STEPS, halfway
from .station import restart_stations

LEAST_SCALED, MOST_SCALED = 1e-30, 1e24
LOG_LEAST = math.log(LEAST_SCALED)
REACH = 1e4
TRUSTED_STEPS = 12
DIAMETER_ORDER = -5
TOLERANCE = 5e-12


@lane_function
def set_unknown(line: Rows, value: Lanes) -> None:
    """Write every row that holds the unknown."""
    table = setting(line, Setting.UNKNOWN_ROWS)
    for entry in range(setting(line, Setting.UNKNOWN_COUNT)):
        line[integer_at(table, entry)] = value


@lane_function
def solve_directly(line: Rows) -> None:
    """Find an elevation, a pressure or a fixed head, which move the balance at a known rate."""
    set_unknown(line, spread(0.0))
    surplus = static_head(line) - line[System.DIRECTION] * head_needed(line)[0]
    set_unknown(line, 0.0 - surplus * line[System.UNKNOWN_SLOPE])
    if has_controls(line):  # their needs are added up again, with any head just found
        update_elements(line, Setting.HOLDS_UNKNOWN.value)


@lane_function
def surplus_with(line: Rows, ratio: Lanes, marked: int) -> tuple[Lanes, Lanes]:
    """The head to spare with the unknown at `ratio` times its start, and q d/dq of the need."""
    set_unknown(line, line[System.UNKNOWN_START] * ratio)
    prepare(line, Setting.HOLDS_UNKNOWN.value, 1)
    if has_station(line):
        restart_stations(line, ~no_lanes(), True)
    update_elements(line, marked)
    need, first, _ = sum_heads(line)
    return line[System.STATIC_HEAD] - line[System.DIRECTION] * need, first


@lane_function
def whole_power(x: Lanes, order: int) -> Lanes:
    product = x
    for _ in range(abs(order) - 1):
        product *= x
    return product if order > 0 else 1.0 / product


@lane_function
def root_of(factor: Lanes, order: int, wanted: Mask) -> Lanes:
    """factor^(1 / order), nearly: a Padé form serves for the small steps near the end."""
    exponent, change = 1.0 / order, factor - 1.0
    root = (2.0 + (1.0 + exponent) * change) / (2.0 + (1.0 - exponent) * change)
    large = wanted & (abs(change) > 0.1)
    return where(large, power(factor, exponent), root) if any_of(large) else root


@lane_routine
def solve_secant(line: Rows) -> None:
    """Secant steps in u = (x / start)^order, in which the surplus is nearly a straight line.

    The order is -5 for a diameter, 2 for a speed and 1 for a length, so u = 0 is always one end of the
    range. The root is bracketed between there and the first u at which the surplus changes sign.
    """
    order = setting(line, Setting.UNKNOWN_ORDER)
    line[System.STATIC_HEAD] = static_head(line)
    at_zero, first = surplus_with(line, exp(spread(LOG_LEAST / order)), EVERY_RECORD)
    noise, per_zero = rounding(line, first), 1.0 / at_zero
    # An answer of exactly zero is fine for a length or a K; a diameter cannot be infinite.
    found = abs(at_zero) <= noise if order == 1 else no_lanes()
    wanted, tolerance = still_ok(line) & ~found & (at_zero != 0.0), TOLERANCE + abs(noise * per_zero)
    ratio, low, high = where(found, 0.0, 1.0), spread(LEAST_SCALED), spread(math.inf)
    if order == DIAMETER_ORDER:
        set_unknown(line, line[System.UNKNOWN_START])
        prepare(line, Setting.HOLDS_UNKNOWN.value, 1)
        ratio = guess_size(line, at_zero * line[System.DIRECTION])
    previous, previous_used = spread(0.0), spread(0.0)
    for step in range(MOST_STEPS):
        # The share of the surplus that is used up: 0 at u = 0, and 1 at the root.
        surplus, first = surplus_with(line, ratio, Setting.HOLDS_UNKNOWN.value)
        used = 1.0 - surplus * per_zero
        found |= wanted & (abs(1.0 - used) <= tolerance)
        wanted &= ~found
        if not any_of(wanted):
            break
        scaled, short = whole_power(ratio, order), used < 1.0
        low, high = where(short, scaled, low), where(short, high, scaled)
        closed = wanted & (high - low <= 4e-15 * scaled)
        if any_of(closed):
            # Large terms that cancel, like an inlet's velocity head and its loss, outweigh the tolerance.
            found |= closed & (abs(surplus) <= 32.0 * rounding(line, first))
        wanted &= (low < MOST_SCALED) & (high > 2 * LEAST_SCALED) & ~closed
        factor = 1.0 + (1.0 - used) * (scaled - previous) / ((used - previous_used) * scaled)
        if step == 1 and order != 1:
            # The first two points can be decades apart, and then a power law joins them better.
            power_law = wanted & (used > 0.0) & (previous_used > 0.0) & (abs(previous_used - 1.0) > 1e-3)
            if any_of(power_law):
                joined = exp(log(used) * log(previous / scaled) / log(used / previous_used))
                factor = where(power_law, joined, factor)
        trial = scaled * factor
        usable = (trial > low) & (trial < high) & (trial < MOST_SCALED)
        if step >= TRUSTED_STEPS and step % 2:
            usable = no_lanes()
        if not all_of(usable | ~wanted):
            factor = where(usable, factor, halfway(low, high, scaled, REACH) / scaled)
        previous, previous_used = scaled, used
        ratio = where(wanted, ratio * (factor if order == 1 else root_of(factor, order, wanted)), ratio)
    fail(line, wanted, Status.NOT_CONVERGED)
    fail(line, ~found, Status.NO_SOLUTION)
