"""Walk a solved line from inlet to outlet: grade lines, pressures, powers and cautions."""

import math

from .balance import LEAST_FLOW, piezometric_head
from .codes import Caution, Status
from .compiling import lane_function, lane_routine
from .curves import curve_within
from .friction import MOST_RELATIVE_ROUGHNESS
from .lanes import Lanes, Rows, any_of, first_of, larger, no_lanes, setting, spread, where
from .layout import Drive, Kind, LawEntry, Machine, Row, Setting, System, Wall
from .machines import report_machine
from .pipes import law_entry, neighbours, velocity_head
from .records import caution, fail, inlet_of, outlet_of, record

LAMINAR_LIMIT = 2300.0


@lane_function
def check_boiling(line: Rows, gauge_pressure: Lanes) -> None:
    # The margin spares a pressure that was solved to equal the vapour pressure, as in a closed vessel.
    boiling = gauge_pressure + line[System.ATMOSPHERE] * (1 + 1e-9) < line[System.VAPOUR_PRESSURE]
    caution(line, boiling, Caution.CAVITATION)


@lane_function
def pressure_at(line: Rows, hydraulic_grade: Lanes, elevation: Lanes) -> Lanes:
    return (hydraulic_grade - elevation) * line[System.DENSITY] * line[System.GRAVITY]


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


@lane_routine
def report_pipe(line: Rows, pipe: Rows, flow: Lanes, energy_grade: Lanes) -> Lanes:
    """Gives the loss. Flow, velocity and loss are negative in reverse flow."""
    resting = flow == 0.0
    loss = where(resting, 0.0, line[System.DIRECTION] * pipe[Row.HEAD_LOSS])
    pipe[Row.FLOW], pipe[Row.VELOCITY], pipe[Row.HEAD_LOSS] = flow, flow * pipe[Row.PER_AREA], loss
    if any_of(resting):
        pipe[Row.REYNOLDS] = where(resting, 0.0, pipe[Row.REYNOLDS])
        constant = (pipe[Row.LAW] == Wall.FIXED) | (pipe[Row.LAW] == Wall.NONE)
        pipe[Row.FRICTION_FACTOR] = where(resting & ~constant, math.nan, pipe[Row.FRICTION_FACTOR])
    check_friction(line, pipe)
    if setting(pipe, Setting.NEEDS_GRADES) or setting(pipe, Setting.HAS_ELEVATION):
        at_end = energy_grade - loss + pipe[Row.K_EXIT] * flow * abs(flow) * pipe[Row.UNIT_HEAD]
        pipe[Row.ENERGY_GRADE] = at_end
        pipe[Row.HYDRAULIC_GRADE] = at_end - velocity_head(line, pipe, abs(flow))[0]
        if setting(pipe, Setting.HAS_ELEVATION):
            pipe[Row.END_PRESSURE] = pressure_at(line, pipe[Row.HYDRAULIC_GRADE], pipe[Row.ELEVATION])
            check_boiling(line, pipe[Row.END_PRESSURE])
    return loss


@lane_routine
def report_area_change(line: Rows, change: Rows, flow: Lanes, energy_grade: Lanes, loss: Lanes) -> None:
    """The axial force of the fluid on the fitting, positive downstream, from gauge pressures and momentum."""
    upstream, downstream = neighbours(change)
    before = energy_grade - velocity_head(line, upstream, abs(flow))[0]
    after = energy_grade - loss - velocity_head(line, downstream, abs(flow))[0]
    before, after = (
        pressure_at(line, before, change[Row.ELEVATION]),
        pressure_at(line, after, change[Row.ELEVATION]),
    )
    momentum = line[System.DENSITY] * flow * flow * (upstream[Row.PER_AREA] - downstream[Row.PER_AREA])
    change[Row.FORCE] = before / upstream[Row.PER_AREA] - after / downstream[Row.PER_AREA] + momentum
    check_boiling(line, before)
    check_boiling(line, after)


@lane_routine
def report_boundary(line: Rows, boundary: Rows, flow: Lanes) -> None:
    grade = piezometric_head(line, boundary)
    boundary[Row.HYDRAULIC_GRADE], boundary[Row.VELOCITY] = grade, spread(0.0)
    check_boiling(line, pressure_at(line, grade, boundary[Row.ELEVATION]))
    if setting(boundary, Setting.MOVING):
        boundary[Row.VELOCITY] = flow * boundary[Row.PER_AREA]
        grade += velocity_head(line, boundary, abs(flow))[0]
    boundary[Row.ENERGY_GRADE] = grade


@lane_function
def report_parallel(line: Rows, group: Rows, flow: Lanes, energy_grade: Lanes) -> None:
    index = 1
    while index < setting(group, Setting.SPAN):
        branch, grade = record(group, index), energy_grade
        share = where(flow == 0.0, 0.0, line[System.DIRECTION] * branch[Row.FLOW])
        for member in range(1, setting(branch, Setting.SPAN)):
            grade -= report_pipe(line, record(branch, member), share, grade)
        index += setting(branch, Setting.SPAN)


@lane_routine
def report(line: Rows, size: Lanes) -> None:
    """Needs the rows as `head_needed` left them at a flow of this size."""
    flow = size * line[System.DIRECTION]
    line[System.FLOW] = flow
    caution(line, flow < 0.0, Caution.REVERSE_FLOW)
    report_boundary(line, inlet_of(line), flow)
    report_boundary(line, outlet_of(line), flow)
    grade, total, index = inlet_of(line)[Row.ENERGY_GRADE], spread(0.0), 2
    while index < setting(line, Setting.SPAN) - 1:
        element = record(line, index)
        kind = setting(element, Setting.KIND)
        index += setting(element, Setting.SPAN)
        if kind == Kind.PIPE:
            loss = report_pipe(line, element, flow, grade)
        elif kind == Kind.MACHINE:
            if setting(element, Setting.DRIVE) == Drive.HEAD:
                element[Machine.HEAD] = element[Machine.GIVEN_HEAD]  # it may have just been solved for
            report_machine(line, element, flow, grade)
            loss = element[Machine.HEAD]
            if not setting(element, Setting.IS_LOSS):
                grade += setting(element, Setting.SIGN) * loss
                continue
        else:
            loss = where(size < LEAST_FLOW, 0.0, line[System.DIRECTION] * element[Row.HEAD_LOSS])
            element[Row.HEAD_LOSS] = loss
            if kind == Kind.PARALLEL:
                report_parallel(line, element, flow, grade)
            elif setting(element, Setting.HAS_ELEVATION):
                report_area_change(line, element, flow, grade, loss)
        grade, total = grade - loss, total + loss
    line[System.HEAD_LOSS] = total
    line[System.RESIDUAL] = grade - outlet_of(line)[Row.ENERGY_GRADE]
    fail(line, ~(abs(line[System.RESIDUAL]) < math.inf), Status.NO_SOLUTION)
