"""With the flow given, find the one input that closes the energy balance."""

import math

from .balance import head_needed, prepare, static_head
from .codes import Status
from .compiling import lane_function, lane_routine
from .elementary import exp, log, power
from .flow import MOST_STEPS, ROUNDING, TOLERANCE, halfway
from .lanes import Lanes, Rows, all_of, no_lanes, number_at, setting, spread, where
from .layout import Setting, System
from .records import fail, still_ok

LEAST_SCALED, MOST_SCALED = 1e-30, 1e24
REACH = 1e4
TRUSTED_STEPS = 12


@lane_function
def set_unknown(line: Rows, value: Lanes) -> None:
    """Write every row that holds the unknown. Their table opens with its length."""
    table = setting(line, Setting.UNKNOWN_ROWS)
    for entry in range(int(number_at(table, 0))):
        line[int(number_at(table, entry + 1))] = value


@lane_function
def surplus_head(line: Rows, flow: Lanes) -> Lanes:
    return static_head(line) - line[System.DIRECTION] * head_needed(line, flow)[0]


@lane_routine
def surplus_with(line: Rows, flow: Lanes, value: Lanes) -> Lanes:
    set_unknown(line, value)
    prepare(line, Setting.HOLDS_UNKNOWN.value)
    return surplus_head(line, flow)


@lane_routine
def solve_secant(line: Rows, flow: Lanes) -> None:
    """Secant steps in u = (x / start)^(1 / power), in which the surplus is nearly a straight line.

    The power is -1/5 for a diameter, 1/2 for a speed and 1 for a length, so u = 0 is always one end of
    the range. The root is bracketed between there and the first u at which the surplus changes sign.
    """
    start, exponent = line[System.UNKNOWN_START], line[System.UNKNOWN_POWER]
    linear = all_of(exponent == 1.0)
    at_zero = surplus_with(
        line, flow, spread(0.0) if linear else start * power(spread(LEAST_SCALED), exponent)
    )
    # An answer of exactly zero is fine for a length or a K; a diameter cannot be infinite.
    found = (abs(at_zero) <= ROUNDING * (line[System.SCALE] + abs(static_head(line)))) & (exponent == 1.0)
    done = found | ~still_ok(line)
    scaled, low, high = where(found, 0.0, 1.0), spread(LEAST_SCALED), spread(math.inf)
    previous, previous_used = spread(0.0), spread(0.0)
    for step in range(MOST_STEPS):
        surplus = surplus_with(line, flow, start * (scaled if linear else power(scaled, exponent)))
        found |= ~done & (abs(surplus) <= TOLERANCE * abs(at_zero) + ROUNDING * line[System.SCALE])
        done |= found
        if all_of(done):
            break
        # The share of the surplus that is used up: 0 at u = 0, and 1 at the root.
        used = 1.0 - surplus / at_zero
        short = used < 1.0
        low, high = where(short, scaled, low), where(short, high, scaled)
        done |= (low >= MOST_SCALED) | (high <= 2 * LEAST_SCALED) | ~(high - low > 4e-16 * scaled)
        trial = scaled + (1.0 - used) * (scaled - previous) / (used - previous_used)
        if step == 1 and not linear:
            # The first two points can be decades apart, and then a power law joins them better.
            lawful = (used > 0.0) & (previous_used > 0.0)
            trial = where(
                lawful, scaled * exp(log(used) * log(previous / scaled) / log(used / previous_used)), trial
            )
        usable = (trial > low) & (trial < high) & (trial < MOST_SCALED)
        if step >= TRUSTED_STEPS and step % 2:
            usable = no_lanes()
        if not all_of(usable | done):
            trial = where(usable, trial, halfway(low, high, scaled, REACH))
        previous, previous_used, scaled = scaled, used, where(done, scaled, trial)
    fail(line, ~done, Status.NOT_CONVERGED)
    fail(line, ~found, Status.NO_SOLUTION)
