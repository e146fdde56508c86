"""Pumps, turbines and fixed losses: the head they add or take, and the power that goes with it."""

import math

from .codes import Caution, Status
from .compiling import lane_routine
from .curves import END_TOLERANCE, curve_at, curve_field, curve_within
from .lanes import Lanes, Rows, any_of, larger, setting, smaller, spread, where
from .layout import AUTOMATIC, Curve, Drive, Machine, Row, Setting, System
from .records import caution, fail

CURVE_DENSITY = 1000.0  # makers' power curves are for water


@lane_routine
def prepare_machine(line: Rows, machine: Rows) -> None:
    """Apply the affinity laws, and find the range of flows that the curve covers."""
    tip_speed = machine[Machine.SPEED] * machine[Machine.TRIM]
    flow_scale, head_scale = (
        tip_speed * machine[Machine.PARALLEL],
        tip_speed * tip_speed * machine[Machine.SERIES],
    )
    per_flow = 1.0 / flow_scale
    machine[Machine.PER_FLOW], machine[Machine.HEAD_SCALE] = per_flow, head_scale
    if setting(machine, Setting.DRIVE) == Drive.CURVE:
        curve = machine[Machine.CURVE]
        machine[Machine.FIRST_FLOW] = flow_scale * curve_field(line, curve, Curve.FIRST.value)
        machine[Machine.LAST_FLOW] = flow_scale * curve_field(line, curve, Curve.LAST.value)
        machine[Machine.SAFE_FLOW] = flow_scale * curve_field(line, curve, Curve.SAFE.value)
        machine[Machine.PEAK_HEAD] = head_scale * curve_field(line, curve, Curve.PEAK.value)
        machine[Row.RESISTANCE] = (
            head_scale * per_flow * per_flow * curve_field(line, curve, Curve.DROOP.value)
        )


@lane_routine
def machine_head(line: Rows, machine: Rows, flow: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """The head across a machine, with q dH/dq and q^2 d2H/dq2."""
    drive = setting(machine, Setting.DRIVE)
    if drive == Drive.HEAD:
        head, first, second = machine[Machine.GIVEN_HEAD], spread(0.0), spread(0.0)
    elif drive == Drive.POWER:
        head = machine[Machine.GIVEN_POWER] * line[System.PER_WEIGHT] / flow
        first, second = -head, 2.0 * head
    else:
        # Held level beyond its ends, the curve keeps a search for speed monotonic. The report refuses a
        # root out there.
        held = smaller(machine[Machine.LAST_FLOW], larger(machine[Machine.FIRST_FLOW], flow))
        x = held * machine[Machine.PER_FLOW]
        head, first, second = curve_at(line, machine[Machine.CURVE], x)
        scale = machine[Machine.HEAD_SCALE]
        head, first, second = scale * head, scale * first * x, scale * second * x * x
    machine[Machine.HEAD] = head
    return head, first, second


@lane_routine
def read_pump_data(line: Rows, pump: Rows, which: int, x: Lanes, otherwise: Lanes) -> Lanes:
    """A curve other than head, in the lanes whose pump has it."""
    numbers = pump[Machine.CURVE] + which
    present = curve_field(line, numbers, Curve.PIECES.value) > 0.0
    if not any_of(present):
        return otherwise
    values = curve_within(line, numbers, x)
    caution(line, present & (values != values), Caution.OUTSIDE_PUMP_DATA)
    return where(present, values, otherwise)


@lane_routine
def report_machine(line: Rows, machine: Rows, flow: Lanes, energy_grade: Lanes) -> None:
    """Power, efficiency and NPSH, given the total head at the machine's inlet."""
    head, drive = machine[Machine.HEAD], setting(machine, Setting.DRIVE)
    hydraulic = line[System.DENSITY] * line[System.GRAVITY] * flow * head
    machine[Machine.HYDRAULIC_POWER] = hydraulic
    if drive == Drive.POWER:
        fail(line, flow == 0.0, Status.NO_SOLUTION)
    given = machine[Machine.GIVEN_EFFICIENCY]
    if setting(machine, Setting.SIGN) < 0:
        fail(line, head < 0.0, Status.NO_SOLUTION)
        machine[Machine.EFFICIENCY], machine[Machine.SHAFT_POWER] = given, hydraulic * given
        return

    caution(line, head < 0.0, Caution.SURPLUS_HEAD)
    if drive == Drive.CURVE:
        below = flow < machine[Machine.FIRST_FLOW] * (1 - END_TOLERANCE)
        fail(line, below | (flow > machine[Machine.LAST_FLOW] * (1 + END_TOLERANCE)), Status.OFF_CURVE)
    x, speed = flow * machine[Machine.PER_FLOW], machine[Machine.SPEED]
    efficiency, shaft = given, larger(0.0, hydraulic) / given
    if any_of(given == AUTOMATIC):
        efficiency = read_pump_data(line, machine, Curve.EFFICIENCY.value, x, spread(math.nan))
        shaft = where(efficiency > 0.0, larger(0.0, hydraulic) / efficiency, math.nan)
        rated = read_pump_data(line, machine, Curve.POWER.value, x, spread(math.nan))
        scale = (
            machine[Machine.HEAD_SCALE]
            / machine[Machine.PER_FLOW]
            * line[System.DENSITY]
            * (1 / CURVE_DENSITY)
        )
        shaft = where(shaft == shaft, shaft, rated * scale)
        efficiency = where(efficiency == efficiency, efficiency, hydraulic / shaft)
    machine[Machine.EFFICIENCY], machine[Machine.SHAFT_POWER] = efficiency, shaft

    required = machine[Machine.GIVEN_NPSH]
    if any_of(required == AUTOMATIC):
        # Trimming leaves the impeller's eye as it was, so only the speed scales NPSH.
        eye_flow = x * machine[Machine.TRIM]
        required = speed * speed * read_pump_data(line, machine, Curve.NPSH.value, eye_flow, spread(math.nan))
    machine[Machine.NPSH_REQUIRED] = required
    if setting(machine, Setting.HAS_ELEVATION):
        above_vapour = (line[System.ATMOSPHERE] - line[System.VAPOUR_PRESSURE]) * line[System.PER_WEIGHT]
        available = energy_grade - machine[Row.ELEVATION] + above_vapour
        machine[Machine.NPSH_AVAILABLE] = available
        caution(line, available < larger(required, 0.0), Caution.CAVITATION)
