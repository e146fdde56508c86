"""A first diameter for a given flow, in single precision, from the model that guess.py describes."""

from ..friction.colebrook import PER_G, STAGED_FROM, approximate_root
from ..simd.compiling import lane_function, lane_routine
from ..simd.elementary import LN2, crude_exp2, crude_log2
from ..simd.lanes import Lanes, Rows, Singles, larger, narrow, setting, singles_in, spread, where, widen
from ..workspace.layout import Kind, Row, Setting, System
from ..workspace.records import record
from .guess import prepare_pipe_guess
from .parallel import TYPICAL_FACTOR


@lane_function
def sized_resistances(line: Rows) -> tuple[Singles, Singles, Singles]:
    """The sized pipes' loss over flow squared: of fittings, of fixed walls, of other walls for f = 1."""
    fittings, fixed_walls, walls, index = spread(0.0), spread(0.0), spread(0.0), 1
    while index < setting(line, Setting.SPAN):
        element = record(line, index)
        index += setting(element, Setting.SPAN)
        if setting(element, Setting.HOLDS_UNKNOWN):
            if setting(element, Setting.KIND) == Kind.PIPE:
                fixed_wall, wall = prepare_pipe_guess(element, True)
                fittings += element[Row.K_TOTAL] * element[Row.UNIT_HEAD]
                fixed_walls, walls = fixed_walls + fixed_wall, walls + wall
            elif setting(element, Setting.KIND) == Kind.BOUNDARY and setting(element, Setting.MOVING):
                fittings += element[Row.UNIT_HEAD] * line[System.DIRECTION] * (-1.0 if index == 2 else 1.0)
    return narrow(larger(fittings, 0.0)), narrow(fixed_walls), narrow(walls)


@lane_routine
def guess_size(line: Rows, head: Lanes) -> Lanes:
    """The ratio to the diameter that the pipes are prepared for, at which they would lose `head`."""
    fittings, fixed_walls, walls = sized_resistances(line)
    flow, allowed = narrow(line[System.TRIAL]), narrow(head / (line[System.TRIAL] * line[System.TRIAL]))
    # Walls lose as the fifth power of this, and fittings as the fourth.
    shrink = crude_exp2(
        -1.0
        * larger(
            0.2 * crude_log2((fixed_walls + TYPICAL_FACTOR * walls) / allowed),
            0.25 * crude_log2(fittings / allowed),
        )
    )
    for _ in range(2):
        total, friction_slope, index = fixed_walls, 0.0 * walls, 2
        while index < setting(line, Setting.SPAN) - 1:
            pipe = record(line, index)
            index += setting(pipe, Setting.SPAN)
            if setting(pipe, Setting.KIND) == Kind.PIPE and setting(pipe, Setting.HOLDS_UNKNOWN):
                reynolds = larger(flow * shrink * singles_in(pipe, Row.GUESS_REYNOLDS), STAGED_FROM)
                x = reynolds * shrink * singles_in(pipe, Row.GUESS_ROUGHNESS)
                root = approximate_root(reynolds, x)
                wall = singles_in(pipe, Row.GUESS_WALL) * (1 / PER_G**2) / (root * root)
                total += wall
                friction_slope += wall * (root - x) / (root * (1.0 + LN2 * (x + root)))
        square, loss = shrink * shrink, total * shrink + fittings
        order = 4.0 + shrink * (total - 2.0 * friction_slope) / loss
        change = allowed / (square * square * loss) - 1.0
        shrink *= (2.0 * order + (order + 1.0) * change) / (2.0 * order + (order - 1.0) * change)  # Padé's
    ratio = widen(1.0 / shrink)
    return where((head > 0.0) & (ratio > 1e-4) & (ratio < 1e4), ratio, 1.0)
