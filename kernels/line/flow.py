"""Flow from head: the operating point of a line."""

from ..codes import Caution, Status
from ..elements.pipes import move_pipe
from ..simd.compiling import lane_function, lane_routine
from ..simd.lanes import (
    Lanes,
    Mask,
    Rows,
    all_of,
    any_of,
    larger,
    no_lanes,
    set_setting,
    setting,
    smaller,
    spread,
    where,
)
from ..workspace.layout import EVERY_RECORD, Drive, Kind, Machine, Row, Setting, Station, System
from ..workspace.records import LAST_STEP, LEAST_FLOW, caution, fail, has_station, record, still_ok
from .balance import head_needed, static_head, update_elements
from .curve_guess import guess_along_curves
from .guess import guess_flow
from .newton import MOST_FLOW, TOLERANCE, newton, parabola_step, scan
from .station import restart_stations

HALLEY_STEPS, STATION_STEPS = 6, 14
GROUP_LAST_STEP = 0.3 * LAST_STEP  # branches in parallel add a last step of their own to it


@lane_routine
def bound_flow(line: Rows) -> None:
    """Fill FLOOR, CEILING, PEAK_PUMP_HEAD and POWER from the machines."""
    pump_head, power, floor, ceiling = spread(0.0), spread(0.0), spread(LEAST_FLOW), spread(MOST_FLOW)
    index = 2
    while index < setting(line, Setting.SPAN) - 1:
        element = record(line, index)
        index += setting(element, Setting.SPAN)
        if setting(element, Setting.KIND) == Kind.STATION:
            pump_head, floor = (
                pump_head + element[Station.PEAK_HEAD],
                larger(element[Station.SAFE_FLOW], floor),
            )
        elif setting(element, Setting.KIND) == Kind.MACHINE:
            drive, sign = setting(element, Setting.DRIVE), setting(element, Setting.SIGN)
            if drive == Drive.HEAD:
                pump_head += sign * element[Machine.GIVEN_HEAD]
            elif drive == Drive.POWER:
                power += sign * element[Machine.GIVEN_POWER] * line[System.PER_WEIGHT]
            elif drive == Drive.CURVE:
                pump_head += element[Machine.PEAK_HEAD]
                floor = larger(element[Machine.SAFE_FLOW], floor)
                ceiling = smaller(element[Machine.LAST_FLOW], ceiling)
    line[System.FLOOR], line[System.CEILING] = smaller(floor, ceiling), ceiling
    line[System.PEAK_PUMP_HEAD], line[System.POWER] = pump_head, power


@lane_function
def first_listed_flow(line: Rows) -> Lanes:
    """The least flow at which the curve of every pump in series is known."""
    first, index = spread(LEAST_FLOW), 2
    while index < setting(line, Setting.SPAN) - 1:
        machine = record(line, index)
        index += setting(machine, Setting.SPAN)
        if setting(machine, Setting.KIND) == Kind.MACHINE:
            first = larger(machine[Machine.FIRST_FLOW], first)
    return first


@lane_routine
def halley_steps(line: Rows, wanted: Mask, last_step: float) -> tuple[Mask, Mask, Mask]:
    """Unguarded steps from TRIAL, which settle nearly every lane in one to three evaluations.

    Gives (found, lies below the floor, lies above the ceiling). A lane stops once its next STEP is small
    enough to be made from derivatives; its TRIAL then stays put, so that its rows stay as they are.
    """
    found, below, above = no_lanes(), no_lanes(), no_lanes()
    for _ in range(STATION_STEPS if has_station(line) else HALLEY_STEPS):
        if has_station(line):
            line[System.UNSETTLED] = spread(0.0)
        line[System.NEAR_KINK] = spread(0.0)
        need, first, second = head_needed(line)
        surplus = line[System.STATIC_HEAD] - need
        wanted &= first > 0.0
        step = surplus * first / (first * first + 0.5 * surplus * second)  # Halley's
        far = wanted & (abs(surplus) > 0.1 * first)
        if any_of(far):
            step = where(far, larger(-0.999, parabola_step(surplus, first, second)), step)
        flow, floor, ceiling = line[System.TRIAL], line[System.FLOOR], line[System.CEILING]
        moved = flow + flow * step
        inside = (moved >= floor) & (moved <= ceiling)
        close = inside & (abs(step) <= last_step) & (line[System.NEAR_KINK] == 0.0)
        arrived = wanted & (close | (abs(step) <= TOLERANCE))
        settled = line[System.UNSETTLED] == 0.0 if has_station(line) else wanted
        arrived &= settled
        if any_of(arrived):
            line[System.STEP] = where(arrived & close, step, line[System.STEP])
        found, wanted = found | arrived, wanted & ~arrived
        if not all_of(inside):
            # A root that is at an end to within rounding is left for the bracketed search.
            clear = wanted & settled & (abs(step) > 1e-9)
            below |= clear & (flow == floor) & (step < 0.0)
            above |= clear & (flow == ceiling) & (step > 0.0)
            wanted &= ~below & ~above
        if not any_of(wanted):
            break
        line[System.TRIAL] = where(wanted, smaller(ceiling, larger(floor, moved)), flow)
    return found, below, above


@lane_routine
def finish_bracketed(line: Rows, wanted: Mask, below: Mask, above: Mask, generating: Mask) -> None:
    """Solve the lanes that are left, or say why they have no solution."""
    floor, ceiling, first = line[System.FLOOR], line[System.CEILING], first_listed_flow(line)
    fail(line, first > ceiling, Status.OFF_CURVE)
    wanted &= still_ok(line)
    open_lanes = wanted & ~below & ~above
    if any_of(open_lanes):
        sense = where(generating, -1.0, 1.0)
        found, under, over = newton(line, line[System.START], floor, ceiling, sense, open_lanes, False)
        wanted, below, above = wanted & ~found, below | under, above | over
    uneven = wanted & below & (floor > first)
    if any_of(uneven):
        low, high, bracketed = scan(line, first, floor, uneven)
        wanted &= ~newton(line, 0.5 * (low + high), low, high, spread(1.0), bracketed, True)[0]
    fail(line, wanted & ((above & (ceiling < MOST_FLOW)) | (below & (first > LEAST_FLOW))), Status.OFF_CURVE)
    if setting(line, Setting.HAS_PUMP):
        fail(line, wanted & below, Status.NO_OPERATING_POINT)
    fail(line, wanted, Status.NO_SOLUTION)


@lane_function
def take_last_step(line: Rows) -> None:
    """Move every element's rows by STEP along their derivatives."""
    step, index = line[System.STEP], 2
    line[System.TRIAL] += line[System.TRIAL] * step
    while index < setting(line, Setting.SPAN) - 1:
        element = record(line, index)
        index += setting(element, Setting.SPAN)
        if setting(element, Setting.KIND) == Kind.PIPE:
            move_pipe(element, line[System.TRIAL], step)
        else:
            element[Row.HEAD] += step * (element[Row.FIRST] + 0.5 * step * element[Row.SECOND])


@lane_routine
def start_without_forward_head(line: Rows) -> tuple[Mask, Mask]:
    """Set DIRECTION and TRIAL where nothing pushes forward or a machine is held to a power.

    Returns the lanes at rest, and those in which a turbine is held to a power.
    """
    static, power = line[System.STATIC_HEAD], line[System.POWER]
    most = static + line[System.PEAK_PUMP_HEAD]
    backward = (most < 0.0) & (power <= 0.0)
    if setting(line, Setting.HAS_PUMP):
        fail(line, backward, Status.NO_OPERATING_POINT)
    elif setting(line, Setting.FORWARD_ONLY):
        fail(line, backward, Status.NO_FORWARD_FLOW)
    else:
        line[System.DIRECTION] = where(backward, -1.0, 1.0)
        line[System.STATIC_HEAD] = static * line[System.DIRECTION]
    at_rest = (most == 0.0) & (power == 0.0) & (line[System.FLOOR] <= LEAST_FLOW)
    # A turbine held to a power has two flows. The lower one wastes less head.
    generating = power < 0.0
    caution(line, generating, Caution.MULTIPLE_CROSSINGS)
    start = smaller(line[System.CEILING], larger(line[System.FLOOR], abs(power) / larger(abs(most), 1.0)))
    line[System.TRIAL] = where(at_rest, LEAST_FLOW, where(power != 0.0, start, line[System.TRIAL]))
    return at_rest, generating


@lane_routine
def solve_flow(line: Rows) -> None:
    """Leave the flow in FLOW, its size in TRIAL and its sign in DIRECTION."""
    line[System.STATIC_HEAD] = static_head(line)
    last_step = LAST_STEP
    if setting(line, Setting.FOLLOWS_CURVES):
        guess_along_curves(line)
    elif guess_flow(line):
        last_step = GROUP_LAST_STEP
    line[System.DIRECTION], line[System.STEP] = spread(1.0), spread(0.0)
    at_rest, generating = no_lanes(), no_lanes()
    if not all_of(
        (line[System.STATIC_HEAD] + line[System.PEAK_PUMP_HEAD] > 0.0) & (line[System.POWER] == 0.0)
    ):
        at_rest, generating = start_without_forward_head(line)
        if not any_of(still_ok(line)):
            return
    line[System.START] = line[System.TRIAL]

    wanted = ~at_rest if setting(line, Setting.IS_CLEAN) else still_ok(line) & ~at_rest
    set_setting(line, Setting.ONE_STEP, 1)
    found, below, above = halley_steps(line, wanted & ~generating, last_step)
    set_setting(line, Setting.ONE_STEP, 0)
    if has_station(line) and any_of(still_ok(line) & ~found):
        restart_stations(line, ~found, False)
        update_elements(line, EVERY_RECORD)
    if any_of(wanted & ~found):
        finish_bracketed(line, wanted & ~found, below, above, generating)
    take_last_step(line)
    line[System.FLOW] = where(at_rest, 0.0, line[System.TRIAL] * line[System.DIRECTION])
