"""A first flow, in single precision, from a simplified model of the line.

In that model every pipe with a law follows Colebrook, and every other loss, like a pump's droop, goes as
the flow squared. Where that is true the guess is good to a few parts in a million, and one exact
evaluation finishes. Pipes in parallel start at a typical f, and `refine_with_groups` then finds their split.
"""

import math

from ..elements.orifices import orifice_resistance
from ..friction.colebrook import PER_G, R_PER_RE, STAGED_FROM, approximate_root
from ..simd.compiling import lane_function, lane_routine
from ..simd.elementary import LN2, crude_log2
from ..simd.lanes import (
    Lanes,
    Mask,
    Rows,
    Singles,
    any_of,
    is_within,
    keep_singles,
    larger,
    narrow,
    no_lanes,
    setting,
    singles_in,
    smaller,
    spread,
    sqrt,
    where,
    widen,
)
from ..workspace.layout import Branch, Kind, Machine, Row, Setting, Station, System, Wall
from ..workspace.records import record
from .parallel import TYPICAL_FACTOR, typical_conductance

MOST_VISCOUS = 2.51 / 625  # 2.51 / (Re sqrt(f)) at STAGED_FROM
GROUP_STEPS = 4
SMALL_MOVE = 5e-3  # after it, a branch's flow is good to a few parts in a million


@lane_function
def prepare_roughness_guess(pipe: Rows) -> None:
    keep_singles(pipe, Row.GUESS_ROUGHNESS, narrow(pipe[Row.RELATIVE_ROUGHNESS]) * (R_PER_RE / 3.7))


@lane_function
def prepare_pipe_guess(pipe: Rows, is_new: bool) -> tuple[Lanes, Lanes]:
    """Fill its GUESS rows if it is new. Returns its wall's loss over q^2: with a fixed f, and else for 1."""
    whole = pipe[Row.SLENDERNESS] * pipe[Row.UNIT_HEAD]
    wall = where(pipe[Row.LAW] <= Wall.FIXED, 0.0, whole)
    if is_new:
        keep_singles(pipe, Row.GUESS_WALL, narrow(wall))
        keep_singles(pipe, Row.GUESS_REYNOLDS, narrow(smaller(1e18, pipe[Row.REYNOLDS_PER_FLOW])))
        prepare_roughness_guess(pipe)
    return pipe[Row.DARCY_FACTOR] * whole, wall


@lane_routine
def prepare_group_guess(group: Rows) -> None:
    index = 1
    while index < setting(group, Setting.SPAN):
        branch, fixed = record(group, index), spread(0.0)
        index += setting(branch, Setting.SPAN)
        for member in range(1, setting(branch, Setting.SPAN)):
            pipe = record(branch, member)
            fixed += pipe[Row.K_TOTAL] * pipe[Row.UNIT_HEAD] + prepare_pipe_guess(pipe, True)[0]
        keep_singles(branch, Branch.GUESS_FIXED, narrow(fixed))


@lane_function
def prepare_guess(line: Rows, depth: int) -> None:
    """Fill GUESS_FIXED, GUESS_SERIES and GUESS_WALLS, after a change to records of this `depth` or more."""
    fixed, groups, walls, index = spread(0.0), spread(0.0), spread(0.0), 2
    while index < setting(line, Setting.SPAN):
        element = record(line, index)
        kind = setting(element, Setting.KIND)
        index += setting(element, Setting.SPAN)
        if kind == Kind.PIPE:
            fixed_wall, wall = prepare_pipe_guess(element, setting(element, Setting.DEPTH) >= depth)
            fixed, walls = fixed + element[Row.K_TOTAL] * element[Row.UNIT_HEAD] + fixed_wall, walls + wall
        elif kind == Kind.MACHINE:
            fixed += element[Machine.DROOP]
        elif kind == Kind.BOUNDARY and setting(element, Setting.MOVING):
            fixed += element[Row.UNIT_HEAD]
        elif kind == Kind.STATION:
            fixed += element[Station.PER_SHARE] * element[Station.PER_SHARE]
        elif kind == Kind.ORIFICE:
            fixed += orifice_resistance(element)
        elif kind == Kind.PARALLEL:
            conductance = typical_conductance(element)
            groups += 1.0 / (conductance * conductance)
            prepare_group_guess(element)
    keep_singles(line, System.GUESS_FIXED, narrow(fixed + groups))
    keep_singles(line, System.GUESS_SERIES, narrow(fixed))
    keep_singles(line, System.GUESS_WALLS, narrow(walls))


@lane_function
def crude_flow(line: Rows, head: Singles) -> Singles:
    """The flow within a per cent or so. The head nearly fixes Re sqrt(f), from which Colebrook gives f."""
    total, index = singles_in(line, System.GUESS_FIXED), 2
    per_shear = sqrt((singles_in(line, System.GUESS_WALLS) + total * (1 / TYPICAL_FACTOR)) / head)
    while index < setting(line, Setting.SPAN) - 1:
        pipe = record(line, index)
        index += setting(pipe, Setting.SPAN)
        if setting(pipe, Setting.KIND) == Kind.PIPE:
            viscous = smaller(per_shear * (2.51 / singles_in(pipe, Row.GUESS_REYNOLDS)), MOST_VISCOUS)
            root = crude_log2(viscous + singles_in(pipe, Row.GUESS_ROUGHNESS) * (1 / R_PER_RE))
            total += singles_in(pipe, Row.GUESS_WALL) * (1 / PER_G**2) / (root * root)
    return sqrt(head / total)


@lane_function
def wall_terms(pipe: Rows, flow: Singles) -> tuple[Singles, Singles, Singles, Singles]:
    """The second of `wall_resistance`, the ratio of the first to it, and the x and G of colebrook.py."""
    reynolds = larger(flow * singles_in(pipe, Row.GUESS_REYNOLDS), STAGED_FROM)
    x = reynolds * singles_in(pipe, Row.GUESS_ROUGHNESS)
    root = approximate_root(reynolds, x)
    # -d ln f / d ln Re is 2 / damping. One division serves it and f.
    damping = 1.0 + LN2 * (x + root)
    share = singles_in(pipe, Row.GUESS_WALL) * (1 / PER_G**2) / (root * root * damping)
    return share, damping, x, root


@lane_function
def wall_resistance(pipe: Rows, flow: Singles) -> tuple[Singles, Singles]:
    """A wall's loss over flow squared, and half of what that loses as ln q rises by one."""
    share, damping, _, _ = wall_terms(pipe, flow)
    return share * damping, share


@lane_function
def improved(flow: Singles, head: Singles, total: Singles, friction_slope: Singles) -> Singles:
    """The flow after Halley's step, from the sums of `wall_resistance` and the other resistances."""
    surplus, first = head / (flow * flow * total) - 1.0, 2.0 - 2.0 * friction_slope / total
    return flow + flow * surplus / (first + 0.5 * surplus * (first - 1.0))


@lane_function
def group_resistance(group: Rows, flow: Singles) -> tuple[Singles, Singles]:
    """`wall_resistance` for pipes in parallel, whose flows are nearly straight lines in sqrt(head)."""
    offsets, gains, index = narrow(0.0), narrow(0.0), 1
    while index < setting(group, Setting.SPAN):
        branch = record(group, index)
        index += setting(branch, Setting.SPAN)
        own, total = singles_in(branch, Branch.GUESS_FLOW), singles_in(branch, Branch.GUESS_FIXED)
        friction_slope = narrow(0.0)
        for member in range(1, setting(branch, Setting.SPAN)):
            wall, share = wall_resistance(record(branch, member), own)
            total, friction_slope = total + wall, friction_slope + share
        per_rest = 1.0 / (total - friction_slope)
        offset, gain = -1.0 * own * friction_slope * per_rest, sqrt(total) * per_rest
        keep_singles(branch, Branch.GUESS_OFFSET, offset)
        keep_singles(branch, Branch.GUESS_GAIN, gain)
        offsets, gains = offsets + offset, gains + gain
    keep_singles(group, Branch.GUESS_OFFSET, offsets)
    keep_singles(group, Branch.GUESS_GAIN, gains)
    per_both = 1.0 / (gains * flow)
    root = (flow - offsets) * per_both
    return root * root, -1.0 * root * offsets * per_both


@lane_function
def guess_split(group: Rows, flow: Singles, wanted: Mask) -> Mask:
    """Share a flow along the lines of `group_resistance`. Gives the lanes in which a branch moved far."""
    root = (flow - singles_in(group, Branch.GUESS_OFFSET)) / singles_in(group, Branch.GUESS_GAIN)
    per_flow, moved, index = 1.0 / flow, no_lanes(), 1
    while index < setting(group, Setting.SPAN):
        branch = record(group, index)
        index += setting(branch, Setting.SPAN)
        old = singles_in(branch, Branch.GUESS_FLOW)
        new = singles_in(branch, Branch.GUESS_OFFSET) + singles_in(branch, Branch.GUESS_GAIN) * root
        new = larger(new, 0.1 * old)
        keep_singles(branch, Branch.GUESS_FLOW, new)
        moved |= ~is_within(new, old * (1 - SMALL_MOVE), old * (1 + SMALL_MOVE))
        share = new * per_flow
        is_sound = wanted & is_within(share, 1e-30, 2.0)
        branch[Branch.SHARE] = where(is_sound, widen(share), branch[Branch.SHARE])
    return moved


@lane_routine
def refine_with_groups(line: Rows) -> None:
    """Improve the guess in TRIAL, and fill the SHARE of each branch of pipes in parallel."""
    head = narrow(abs(line[System.STATIC_HEAD] + line[System.PEAK_PUMP_HEAD]))
    flow, wanted, last = narrow(line[System.TRIAL]), ~no_lanes(), setting(line, Setting.SPAN) - 1
    index = 2
    while index < last:  # into groups, but past stations
        element = record(line, index)
        index += 1 if setting(element, Setting.KIND) == Kind.PARALLEL else setting(element, Setting.SPAN)
        if setting(element, Setting.KIND) == Kind.BRANCH:
            element[Branch.SHARE] = element[Branch.TYPICAL_SHARE]
            keep_singles(element, Branch.GUESS_FLOW, flow * narrow(element[Branch.SHARE]))
    for _ in range(GROUP_STEPS):
        total, friction_slope, index = singles_in(line, System.GUESS_SERIES), narrow(0.0), 2
        while index < last:
            element = record(line, index)
            index += setting(element, Setting.SPAN)
            if setting(element, Setting.KIND) == Kind.PIPE:
                own, share = wall_resistance(element, flow)
            elif setting(element, Setting.KIND) == Kind.PARALLEL:
                own, share = group_resistance(element, flow)
            else:
                continue
            total, friction_slope = total + own, friction_slope + share
        flow = improved(flow, head, total, friction_slope)
        wanted &= is_within(flow, 1e-30, 1e30)
        line[System.TRIAL], moved, index = where(wanted, widen(flow), line[System.TRIAL]), no_lanes(), 2
        while index < last:
            element = record(line, index)
            index += setting(element, Setting.SPAN)
            if setting(element, Setting.KIND) == Kind.PARALLEL:
                moved |= guess_split(element, flow, wanted)
        wanted &= moved
        if not any_of(wanted):
            break


@lane_function
def set_trial(line: Rows, guess: Lanes) -> None:
    guess = where((guess > 0.0) & (guess < math.inf), guess, 1e-2)
    line[System.TRIAL] = smaller(line[System.CEILING], larger(line[System.FLOOR], guess))


@lane_function
def guess_flow(line: Rows) -> bool:
    """Put in TRIAL the flow that the static head and the pumps would drive, whichever way that is.

    Returns whether the line has pipes in parallel.
    """
    head = narrow(abs(line[System.STATIC_HEAD] + line[System.PEAK_PUMP_HEAD]))
    flow, total, index = crude_flow(line, head), singles_in(line, System.GUESS_FIXED), 2
    friction_slope, has_groups = 0.0 * total, False
    while index < setting(line, Setting.SPAN) - 1:
        element = record(line, index)
        index += setting(element, Setting.SPAN)
        has_groups |= setting(element, Setting.KIND) == Kind.PARALLEL
        if setting(element, Setting.KIND) == Kind.PIPE:
            wall, share = wall_resistance(element, flow)
            total, friction_slope = total + wall, friction_slope + share
    guess = widen(improved(flow, head, total, friction_slope))
    if has_groups:
        line[System.TRIAL] = guess
        refine_with_groups(line)
        guess = line[System.TRIAL]
    set_trial(line, guess)
    return has_groups
