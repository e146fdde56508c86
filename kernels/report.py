"""Walk a solved line from inlet to outlet: grade lines, pressures, powers and cautions."""

import math

from .balance import piezometric_head
from .codes import Caution, Status
from .compiling import lane_function, lane_routine
from .curves import curve_within
from .friction import MOST_RELATIVE_ROUGHNESS
from .lanes import Lanes, Rows, all_of, any_of, first_of, larger, no_lanes, rows_from, setting, spread, where
from .layout import Kind, LawEntry, Machine, Row, Setting, System, Wall
from .machines import report_machine
from .pipes import neighbours, pipe_loss, velocity_head
from .records import caution, fail, inlet_of, outlet_of, record
from .walls import law_entry

LAMINAR_LIMIT = 2300.0


@lane_function
def check_boiling(line: Rows, gauge_pressure: Lanes) -> None:
    # The margin spares a pressure that was solved to equal the vapour pressure, as in a closed vessel.
    boiling = gauge_pressure + line[System.ATMOSPHERE] * (1 + 1e-9) < line[System.VAPOUR_PRESSURE]
    caution(line, boiling, Caution.CAVITATION)


@lane_function
def pressure_at(line: Rows, hydraulic_grade: Lanes, elevation: Lanes) -> Lanes:
    return (hydraulic_grade - elevation) * line[System.DENSITY] * line[System.GRAVITY]


@lane_function
def is_plainly_turbulent(line: Rows, pipe: Rows) -> bool:
    """The usual case, in which `check_friction` would have nothing to say."""
    code = int(first_of(pipe[Row.LAW], ~no_lanes()))
    if code < 0 or setting(pipe, Setting.LAW_VARIES):
        return False
    least = larger(line[System.BAND_HIGH], law_entry(line, code, LawEntry.LEAST_REYNOLDS.value))
    return all_of(
        (pipe[Row.REYNOLDS] >= least)
        & (pipe[Row.REYNOLDS] <= law_entry(line, code, LawEntry.MOST_REYNOLDS.value))
        & (pipe[Row.RELATIVE_ROUGHNESS] < law_entry(line, code, LawEntry.MOST_ROUGHNESS.value))
    )


@lane_routine
def check_friction(line: Rows, pipe: Rows) -> None:
    reynolds, roughness, law = pipe[Row.REYNOLDS], pipe[Row.RELATIVE_ROUGHNESS], pipe[Row.LAW]
    fail(line, (roughness >= MOST_RELATIVE_ROUGHNESS) & (law >= 0.0), Status.INVALID_INPUT)
    rubbing = (pipe[Row.SLENDERNESS] > 0.0) & (law != Wall.NONE) & (reynolds > 0.0)
    low, high = line[System.BAND_LOW], line[System.BAND_HIGH]
    caution(line, rubbing & (reynolds > low) & (reynolds < high), Caution.TRANSITIONAL_FLOW)
    left = rubbing
    while any_of(left):
        code = int(first_of(law, left))
        these, outside = left & (law == code), no_lanes()
        left &= ~these
        if code >= 0:
            outside = (
                (reynolds < law_entry(line, code, LawEntry.LEAST_REYNOLDS.value))
                | (reynolds > law_entry(line, code, LawEntry.MOST_REYNOLDS.value))
                | (roughness > law_entry(line, code, LawEntry.MOST_ROUGHNESS.value))
            )
            if setting(line, Setting.BLEND):
                outside &= reynolds >= high
        elif code == Wall.LAMINAR:
            outside = reynolds > larger(low, LAMINAR_LIMIT)
        elif code == Wall.HAZEN_WILLIAMS:
            outside = reynolds < high
        elif code == Wall.TABLE:
            listed = curve_within(line, pipe[Row.TABLE], reynolds)
            fail(line, these & (listed != listed), Status.OFF_FRICTION_TABLE)
        caution(line, these & outside, Caution.LAW_OUT_OF_RANGE)


@lane_function
def report_pipe(line: Rows, pipe: Rows) -> None:
    """Flow, velocity and loss are negative in reverse flow."""
    flow = pipe[Row.FLOW]
    resting = flow == 0.0
    loss = where(resting, 0.0, line[System.DIRECTION] * pipe_loss(pipe, flow)[0])
    pipe[Row.VELOCITY], pipe[Row.HEAD_LOSS] = flow * pipe[Row.PER_AREA], loss
    if any_of(resting):
        pipe[Row.REYNOLDS] = where(resting, 0.0, pipe[Row.REYNOLDS])
        pipe[Row.FRICTION_FACTOR] = where(
            resting & (pipe[Row.LAW] > Wall.FIXED), math.nan, pipe[Row.FRICTION_FACTOR]
        )
    if not is_plainly_turbulent(line, pipe):
        check_friction(line, pipe)


@lane_routine
def report_pipe_end(line: Rows, pipe: Rows, at_start: Lanes) -> None:
    flow = pipe[Row.FLOW]
    at_end = at_start - pipe[Row.HEAD_LOSS] + pipe[Row.K_EXIT] * flow * abs(flow) * pipe[Row.UNIT_HEAD]
    pipe[Row.ENERGY_GRADE], pipe[Row.HYDRAULIC_GRADE] = (
        at_end,
        at_end - velocity_head(line, pipe, abs(flow))[0],
    )
    if setting(pipe, Setting.HAS_ELEVATION):
        pipe[Row.END_PRESSURE] = pressure_at(line, pipe[Row.HYDRAULIC_GRADE], pipe[Row.ELEVATION])
        check_boiling(line, pipe[Row.END_PRESSURE])


@lane_function
def report_passage(line: Rows, pipe: Rows, flow: Lanes, grade: Rows) -> None:
    """`grade` is a row with the total head so far, from which the pipe's loss is taken."""
    pipe[Row.FLOW] = flow
    report_pipe(line, pipe)
    if setting(pipe, Setting.NEEDS_GRADES) or setting(pipe, Setting.HAS_ELEVATION):
        report_pipe_end(line, pipe, grade[0])
    grade[0] -= pipe[Row.HEAD_LOSS]


@lane_routine
def report_area_change(line: Rows, change: Rows, at_start: Lanes) -> None:
    """The axial force of the fluid on the fitting, positive downstream, from gauge pressures and momentum."""
    upstream, downstream = neighbours(change)
    flow, elevation = line[System.FLOW], change[Row.ELEVATION]
    before = pressure_at(line, at_start - velocity_head(line, upstream, abs(flow))[0], elevation)
    at_end = at_start - change[Row.HEAD_LOSS]
    after = pressure_at(line, at_end - velocity_head(line, downstream, abs(flow))[0], elevation)
    momentum = line[System.DENSITY] * flow * flow * (upstream[Row.PER_AREA] - downstream[Row.PER_AREA])
    change[Row.FORCE] = before / upstream[Row.PER_AREA] - after / downstream[Row.PER_AREA] + momentum
    check_boiling(line, before)
    check_boiling(line, after)


@lane_routine
def report_boundary(line: Rows, boundary: Rows) -> None:
    grade = piezometric_head(line, boundary)
    boundary[Row.HYDRAULIC_GRADE] = grade
    check_boiling(line, pressure_at(line, grade, boundary[Row.ELEVATION]))
    if setting(boundary, Setting.MOVING):
        boundary[Row.VELOCITY] = line[System.FLOW] * boundary[Row.PER_AREA]
        grade += velocity_head(line, boundary, abs(line[System.FLOW]))[0]
    boundary[Row.ENERGY_GRADE] = grade


@lane_routine
def report_parallel(line: Rows, group: Rows, at_start: Lanes) -> None:
    index = 1
    while index < setting(group, Setting.SPAN):
        branch = record(group, index)
        branch[Row.ENERGY_GRADE] = at_start
        share = where(line[System.FLOW] == 0.0, 0.0, line[System.DIRECTION] * branch[Row.FLOW])
        for member in range(1, setting(branch, Setting.SPAN)):
            report_passage(line, record(branch, member), share, rows_from(branch, Row.ENERGY_GRADE))
        index += setting(branch, Setting.SPAN)


@lane_routine
def report(line: Rows) -> None:
    """Needs every element's rows as they stand at the line's FLOW."""
    caution(line, line[System.FLOW] < 0.0, Caution.REVERSE_FLOW)
    report_boundary(line, inlet_of(line))
    report_boundary(line, outlet_of(line))
    # The total head, carried along the line; what the outlet leaves of it is the residual.
    grade, index = rows_from(line, System.RESIDUAL), 2
    grade[0], line[System.HEAD_LOSS] = inlet_of(line)[Row.ENERGY_GRADE], spread(0.0)
    while index < setting(line, Setting.SPAN) - 1:
        element = record(line, index)
        kind = setting(element, Setting.KIND)
        index += setting(element, Setting.SPAN)
        if kind == Kind.PIPE:
            report_passage(line, element, line[System.FLOW], grade)
            line[System.HEAD_LOSS] += element[Row.HEAD_LOSS]
        elif kind == Kind.MACHINE:
            element[Row.ENERGY_GRADE] = grade[0]
            report_machine(line, element)
            grade[0] += setting(element, Setting.SIGN) * element[Machine.ACROSS]
            if setting(element, Setting.IS_LOSS):
                line[System.HEAD_LOSS] += element[Machine.ACROSS]
        else:
            element[Row.HEAD_LOSS] = where(
                line[System.FLOW] == 0.0, 0.0, line[System.DIRECTION] * element[Row.HEAD]
            )
            if kind == Kind.PARALLEL:
                report_parallel(line, element, grade[0])
            elif setting(element, Setting.HAS_ELEVATION):
                report_area_change(line, element, grade[0])
            grade[0] -= element[Row.HEAD_LOSS]
            line[System.HEAD_LOSS] += element[Row.HEAD_LOSS]
    grade[0] -= outlet_of(line)[Row.ENERGY_GRADE]
    fail(line, ~(abs(grade[0]) < math.inf), Status.NO_SOLUTION)
