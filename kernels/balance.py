"""The energy balance of a whole line at a trial flow."""

from .codes import Status
from .compiling import lane_function, lane_routine
from .lanes import Lanes, Rows, all_of, larger, setting, spread, sqrt, where
from .layout import Kind, Row, Setting, System
from .machines import machine_head, prepare_machine
from .pipes import area_change_loss, pipe_loss, prepare_bore, prepare_pipe, velocity_head
from .records import fail, inlet_of, outlet_of, record

LEAST_FLOW = 1e-40  # stands in for zero, where f is infinite
MOST_SPLIT_STEPS = 80


@lane_routine
def prepare(line: Rows, marked: int) -> None:
    """Work out what does not depend on the flow, in the records that have the setting `marked`."""
    if setting(line, Setting.VARIES) and marked != Setting.HOLDS_UNKNOWN or marked == Setting.SPAN:
        line[System.PER_GRAVITY] = 1.0 / line[System.GRAVITY]
        line[System.PER_WEIGHT] = line[System.PER_GRAVITY] / line[System.DENSITY]
        line[System.PER_VISCOSITY] = 1.0 / line[System.KINEMATIC_VISCOSITY]
    for index in range(1, setting(line, Setting.SPAN)):
        element = record(line, index)
        if setting(element, marked):
            kind = setting(element, Setting.KIND)
            if kind == Kind.PIPE:
                prepare_pipe(line, element)
            elif kind == Kind.MACHINE:
                prepare_machine(line, element)
            elif kind == Kind.BOUNDARY and setting(element, Setting.MOVING):
                prepare_bore(line, element)


@lane_function
def piezometric_head(line: Rows, boundary: Rows) -> Lanes:
    return (
        boundary[Row.ELEVATION]
        + boundary[Row.PRESSURE] * line[System.PER_WEIGHT]
        + boundary[Row.PRESSURE_HEAD]
    )


@lane_function
def static_head(line: Rows) -> Lanes:
    """The head that drives the flow forward before anything moves."""
    return piezometric_head(line, inlet_of(line)) - piezometric_head(line, outlet_of(line))


@lane_routine
def start_split(group: Rows) -> Lanes:
    """Put each branch's conductance at a typical f in its FLOW row, and give their sum."""
    total, index = spread(0.0), 1
    while index < setting(group, Setting.SPAN):
        branch, resistance = record(group, index), spread(0.0)
        for member in range(1, setting(branch, Setting.SPAN)):
            resistance += record(branch, member)[Row.RESISTANCE]
        branch[Row.FLOW] = 1.0 / sqrt(resistance)
        total += branch[Row.FLOW]
        index += setting(branch, Setting.SPAN)
    return total


@lane_routine
def parallel_loss(line: Rows, group: Rows, flow: Lanes) -> tuple[Lanes, Lanes]:
    """Share `flow` among the branches so that all lose the same head, by Newton's method.

    It starts afresh on each call, so that a lane's answer does not depend on how often it was asked.
    """
    span, share = setting(group, Setting.SPAN), flow / start_split(group)
    head, conductance, done = spread(0.0), spread(0.0), flow != flow
    for step in range(MOST_SPLIT_STEPS):
        conductance, offset, carried, index = spread(0.0), spread(0.0), spread(0.0), 1
        while index < span:
            branch, loss, first = record(group, index), spread(0.0), spread(0.0)
            if step == 0:
                branch[Row.FLOW] *= share
            for member in range(1, setting(branch, Setting.SPAN)):
                member_loss, member_first, _ = pipe_loss(line, record(branch, member), branch[Row.FLOW])
                loss, first = loss + member_loss, first + member_first
            branch[Row.HEAD_LOSS], branch[Row.SLOPE] = loss, branch[Row.FLOW] / first
            conductance += branch[Row.SLOPE]
            offset += loss * branch[Row.SLOPE]
            carried += branch[Row.FLOW]
            index += setting(branch, Setting.SPAN)
        head = (flow - carried + offset) / conductance
        worst, index = spread(0.0), 1
        while index < span:
            worst = larger(abs(head - record(group, index)[Row.HEAD_LOSS]), worst)
            index += setting(record(group, index), Setting.SPAN)
        done |= ~(worst > 2e-13 * head)
        if all_of(done):
            break
        # Whole steps can hop to and fro across the transition band for ever; late half steps cannot.
        damping, index = 1.0 if step < 10 or step % 2 else 0.5, 1
        while index < span:
            branch = record(group, index)
            moved = branch[Row.FLOW] + damping * (head - branch[Row.HEAD_LOSS]) * branch[Row.SLOPE]
            branch[Row.FLOW] = where(done, branch[Row.FLOW], larger(moved, 1e-3 * branch[Row.FLOW]))
            index += setting(branch, Setting.SPAN)
    fail(line, ~done, Status.NOT_CONVERGED)
    group[Row.HEAD_LOSS] = head
    return head, flow / conductance


@lane_routine
def head_needed(line: Rows, flow: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """The static head that would drive `flow` > 0 in the line's DIRECTION, with q d/dq and q^2 d2/dq2.

    Leaves each element's loss in its rows, and in SCALE the sum of all terms' sizes, which bounds rounding.
    """
    head, first, second, scale = spread(0.0), spread(0.0), spread(0.0), spread(0.0)
    index = 1
    while index < setting(line, Setting.SPAN):
        element = record(line, index)
        kind = setting(element, Setting.KIND)
        index += setting(element, Setting.SPAN)
        if kind == Kind.PIPE:
            term, term_first, term_second = pipe_loss(line, element, flow)
        elif kind == Kind.MACHINE:
            term, term_first, term_second = machine_head(line, element, flow)
            if setting(element, Setting.SIGN) > 0:
                term, term_first, term_second = -term, -term_first, -term_second
        elif kind == Kind.PARALLEL:
            term, term_first = parallel_loss(line, element, flow)
            term_second = term_first * (term_first / term - 1.0)
        elif kind == Kind.AREA_CHANGE:
            term = area_change_loss(line, element, flow)
            term_first = term_second = 2.0 * term
        elif setting(element, Setting.MOVING):
            term, term_first = velocity_head(line, element, flow)
            sign = line[System.DIRECTION] if index > 2 else -line[System.DIRECTION]
            term, term_first = sign * term, sign * term_first
            term_second = term_first
        else:
            continue
        head, first, second, scale = head + term, first + term_first, second + term_second, scale + abs(term)
    line[System.SCALE] = scale
    return head, first, second
