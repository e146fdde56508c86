"""The energy balance of a whole line at a trial flow.

Steps pass their results through rows and not as arguments: a call spills every lane that is held in
registers, and stores are what these kernels are shortest of.
"""

from ..elements.machines import prepare_machine, update_machine
from ..elements.orifices import prepare_orifice, update_orifice
from ..elements.pipes import (
    pipe_loss,
    prepare_bore,
    prepare_pipe,
    prepare_roughness,
    update_area_change,
    update_boundary,
)
from ..elements.walls import update_friction
from ..simd.compiling import lane_function, lane_routine
from ..simd.lanes import Lanes, Rows, setting, spread
from ..workspace.layout import EVERY_RECORD, Kind, Row, Setting, System
from ..workspace.records import has_controls, inlet_of, outlet_of, piezometric_head, record
from .controls import governing_need
from .guess import prepare_roughness_guess
from .parallel import update_parallel
from .station import update_station

EPSILON = 1e-15


@lane_routine
def prepare(line: Rows, marked: int, least: int) -> int:
    """Fill the rows that do not depend on the flow, in the records whose setting `marked` is `least` or more.

    Returns a bit for each `Kind` among them, but for still boundaries and pipes with just a new roughness.
    """
    kinds = 0
    for index in range(1, setting(line, Setting.SPAN)):
        element = record(line, index)
        if setting(element, marked) >= least:
            kind = setting(element, Setting.KIND)
            if kind == Kind.PIPE:
                if marked == Setting.DEPTH and setting(element, Setting.SIZE_DEPTH) < least:
                    prepare_roughness(element)
                    prepare_roughness_guess(element)
                    continue
                prepare_pipe(line, element)
            elif kind == Kind.MACHINE:
                prepare_machine(line, element)
            elif kind == Kind.ORIFICE:
                prepare_orifice(line, element)
            elif kind == Kind.BOUNDARY:
                if not setting(element, Setting.MOVING):
                    continue
                prepare_bore(line, element)
            kinds |= 1 << kind
    return kinds


@lane_function
def static_head(line: Rows) -> Lanes:
    """The head that drives the flow forward before anything moves."""
    return piezometric_head(line, inlet_of(line)) - piezometric_head(line, outlet_of(line))


@lane_routine
def update_elements(line: Rows, marked: int) -> None:
    """Bring the elements that have the setting `marked` to the TRIAL flow, which is above zero."""
    index = 1
    while index < setting(line, Setting.SPAN):
        element = record(line, index)
        kind = setting(element, Setting.KIND)
        index += setting(element, Setting.SPAN)
        if kind == Kind.PIPE:
            if setting(element, marked):
                update_friction(line, element, line[System.TRIAL])
        elif kind == Kind.MACHINE:
            if setting(element, marked):
                update_machine(line, element, line[System.TRIAL])
        elif kind == Kind.BOUNDARY:
            if setting(element, Setting.MOVING):
                update_boundary(line, element, index == 2)
        elif kind == Kind.STATION:
            update_station(line, element)
        elif kind == Kind.ORIFICE:
            update_orifice(line, element, line[System.TRIAL])
        elif kind == Kind.PARALLEL:
            update_parallel(line, element)
        else:
            update_area_change(line, element)


@lane_function
def sum_heads(line: Rows) -> tuple[Lanes, Lanes, Lanes]:
    """The static head that would drive the TRIAL flow in the line's DIRECTION, with q d/dq and q^2 d2/dq2."""
    if has_controls(line):
        governing_need(line)
        return line[System.NEED], line[System.NEED_FIRST], line[System.NEED_SECOND]
    need, first, second, index = spread(0.0), spread(0.0), spread(0.0), 1
    while index < setting(line, Setting.SPAN):
        element = record(line, index)
        kind = setting(element, Setting.KIND)
        index += setting(element, Setting.SPAN)
        if kind == Kind.PIPE:
            loss, loss_first, loss_second = pipe_loss(element, line[System.TRIAL])
            need, first, second = need + loss, first + loss_first, second + loss_second
        elif kind != Kind.BOUNDARY or setting(element, Setting.MOVING):
            need, first, second = (
                need + element[Row.HEAD],
                first + element[Row.FIRST],
                second + element[Row.SECOND],
            )
    return need, first, second


@lane_function
def head_needed(line: Rows) -> tuple[Lanes, Lanes, Lanes]:
    """Bring every element to the TRIAL flow, and return `sum_heads`."""
    update_elements(line, EVERY_RECORD)
    return sum_heads(line)


@lane_routine
def rounding(line: Rows, first: Lanes) -> Lanes:
    """The head that rounding can leave in the balance. `first` bounds all terms that rise with the flow."""
    size = abs(first) + abs(static_head(line))
    for index in range(1, setting(line, Setting.SPAN)):
        element = record(line, index)
        if setting(element, Setting.KIND) <= Kind.MACHINE:
            size += abs(element[Row.HEAD])
    return EPSILON * size
