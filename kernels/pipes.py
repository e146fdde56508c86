"""Head lost in pipes, fittings and changes of area, and the velocity head at a boundary.

Each loss comes with its derivatives in the form solvers want: q dh/dq and q^2 d2h/dq2.
"""

import math
from functools import cache
from typing import Any

from .compiling import compile_callback, lane_function, lane_routine
from .curves import curve_at, curve_field
from .elementary import log10, power
from .friction import MOST_RELATIVE_ROUGHNESS, below_turbulence
from .lanes import (
    Lanes,
    Rows,
    all_of,
    any_of,
    call,
    first_of,
    larger,
    no_lanes,
    number_at,
    rows_at,
    setting,
    smaller,
    spread,
    where,
)
from .laws import LAWS
from .layout import AUTOMATIC, Curve, LawEntry, Row, Setting, System, Wall
from .records import record

INCH = 0.0254
CLEAN_STEEL_ROUGHNESS = 0.0018 * INCH  # Crane's fT is for this wall, whatever the pipe is made of
# Kv is m^3/h at 1 bar and Cv is US gal/min at 1 psi, of water at 1000 kg/m^3. These give g h / (Q/K)^2.
KV_ENERGY = 1e5 / 1000 * 3600**2
CV_ENERGY = 0.45359237 * 9.80665 / INCH**2 / 1000 * (60 / (231 * INCH**3)) ** 2
# h = HAZEN_WILLIAMS L Q^1.852 / (C^1.852 D^4.871): EPANET's 4.727 for feet and cfs, in SI.
HAZEN_WILLIAMS = 4.727 * 0.3048 ** (4.871 - 3 * 1.852)
DIFFERENCE = 2.0**-22


@cache
def law_callback(name: str) -> Any:
    """A law compiled for the line kernel, which reads and writes the system's LAW rows."""
    law, exact_slope = LAWS[name].factor, LAWS[name].slope

    def with_slope(address: int) -> None:
        line = rows_at(address)
        reynolds, roughness = line[System.LAW_REYNOLDS], line[System.LAW_ROUGHNESS]
        factor = law(reynolds, roughness)
        line[System.LAW_FACTOR] = factor
        if exact_slope is None:
            line[System.LAW_SLOPE] = (law(reynolds * (1 + DIFFERENCE), roughness) / factor - 1.0) * (
                1 / DIFFERENCE
            )
        else:
            line[System.LAW_SLOPE] = exact_slope(reynolds, roughness, factor)

    return compile_callback(with_slope, f"law_{name}")


@lane_function
def prepare_bore(line: Rows, bore: Rows) -> Lanes:
    """What a pipe or a moving boundary needs at any flow. Gives 1 / diameter."""
    diameter = bore[Row.DIAMETER]
    per_area = (4 / math.pi) / (diameter * diameter * bore[Row.SHAPE] * bore[Row.COUNT])
    bore[Row.PER_AREA] = per_area
    bore[Row.UNIT_HEAD] = 0.5 * per_area * per_area * line[System.PER_GRAVITY]
    bore[Row.REYNOLDS_PER_FLOW] = per_area * diameter * line[System.PER_VISCOSITY]
    return per_area * diameter * bore[Row.SHAPE] * bore[Row.COUNT] * (math.pi / 4)


@lane_routine
def prepare_pipe(line: Rows, pipe: Rows) -> None:
    per_diameter = prepare_bore(line, pipe)
    pipe[Row.RELATIVE_ROUGHNESS] = smaller(MOST_RELATIVE_ROUGHNESS, pipe[Row.ROUGHNESS] * per_diameter)
    slenderness = (pipe[Row.LENGTH] + pipe[Row.EQUIVALENT_LENGTH]) * per_diameter
    k = pipe[Row.K] + pipe[Row.K_FITTINGS] + pipe[Row.K_EXIT]
    if any_of(pipe[Row.L_OVER_D] > 0.0):
        inverse_root = 2.0 * log10(smaller(0.25, per_diameter * (CLEAN_STEEL_ROUGHNESS / 3.7)))
        given = pipe[Row.TURBULENT_FACTOR]
        extra = pipe[Row.L_OVER_D] * where(given == AUTOMATIC, 1.0 / (inverse_root * inverse_root), given)
        k = where(pipe[Row.L_OVER_D] > 0.0, k + extra, k)
    if any_of(pipe[Row.K_SIZED] > 0.0):
        k = where(pipe[Row.K_SIZED] > 0.0, k + pipe[Row.K_SIZED] * power(per_diameter * INCH, 0.3), k)
    rated = (pipe[Row.KV] < math.inf) | (pipe[Row.CV] < math.inf)
    if any_of(rated):
        energy = KV_ENERGY / (pipe[Row.KV] * pipe[Row.KV]) + CV_ENERGY / (pipe[Row.CV] * pipe[Row.CV])
        per_tube_area = pipe[Row.PER_AREA] * pipe[Row.COUNT]
        k = where(rated, k + 2.0 * energy / (per_tube_area * per_tube_area), k)
    pipe[Row.SLENDERNESS], pipe[Row.K_TOTAL] = slenderness, k
    typical_factor = where(pipe[Row.LAW] == Wall.FIXED, pipe[Row.DARCY_FACTOR], 0.02)
    pipe[Row.RESISTANCE] = (typical_factor * slenderness + k) * pipe[Row.UNIT_HEAD]


@lane_routine
def special_wall(line: Rows, pipe: Rows, code: int, flow: Lanes, reynolds: Lanes) -> tuple[Lanes, Lanes]:
    """f and d ln f / d ln Re of the kinds of friction that hold at every Re."""
    if code == Wall.NONE:
        return spread(0.0), spread(0.0)
    if code == Wall.FIXED:
        return pipe[Row.DARCY_FACTOR], spread(0.0)
    if code == Wall.LAMINAR:
        return pipe[Row.POISEUILLE] / reynolds, spread(-1.0)
    if code == Wall.HAZEN_WILLIAMS:
        velocity = flow * pipe[Row.PER_AREA]
        gradient = power(velocity * (math.pi / 4) / pipe[Row.HAZEN_WILLIAMS_C], 1.852)
        gradient *= HAZEN_WILLIAMS * power(pipe[Row.DIAMETER], 2 * 1.852 - 4.871)
        return 2.0 * line[System.GRAVITY] * gradient * pipe[Row.DIAMETER] / (velocity * velocity), spread(
            -0.148
        )
    # A table is held level beyond its ends while iterating; the report refuses a root out there.
    table = pipe[Row.TABLE]
    first, last = curve_field(line, table, Curve.FIRST.value), curve_field(line, table, Curve.LAST.value)
    held = smaller(last, larger(first, reynolds))
    factor, rise, _ = curve_at(line, table, held)
    return factor, where(held == reynolds, rise * reynolds / factor, 0.0)


@lane_function
def law_entry(line: Rows, code: int, field: int) -> float:
    return number_at(setting(line, Setting.LAWS), code * LawEntry.SIZE + field)


@lane_function
def listed_law(line: Rows, pipe: Rows, code: int, reynolds: Lanes) -> tuple[Lanes, Lanes]:
    high = line[System.BAND_HIGH] if setting(line, Setting.BLEND) else spread(0.0)
    line[System.LAW_REYNOLDS], line[System.LAW_ROUGHNESS] = (
        larger(high, reynolds),
        pipe[Row.RELATIVE_ROUGHNESS],
    )
    call(int(law_entry(line, code, LawEntry.ADDRESS.value)), line)
    factor, slope = line[System.LAW_FACTOR] * pipe[Row.LAW_SCALE], line[System.LAW_SLOPE]
    slow = reynolds < high
    if any_of(slow):
        slow_factor, slow_slope = below_turbulence(
            reynolds, factor, pipe[Row.POISEUILLE], line[System.BAND_LOW], high
        )
        return where(slow, slow_factor, factor), where(slow, slow_slope, slope)
    return factor, slope


@lane_routine
def pipe_loss(line: Rows, pipe: Rows, flow: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    reynolds = flow * pipe[Row.REYNOLDS_PER_FLOW]
    factor, slope, left = spread(0.0), spread(0.0), ~no_lanes()
    while any_of(left):  # one pass, unless the law is itself swept
        code = int(first_of(pipe[Row.LAW], left))
        if code >= 0:
            law_factor, law_slope = listed_law(line, pipe, code, reynolds)
        else:
            law_factor, law_slope = special_wall(line, pipe, code, flow, reynolds)
        these = pipe[Row.LAW] == code
        factor, slope = where(these, law_factor, factor), where(these, law_slope, slope)
        left &= ~these
    velocity_head = flow * flow * pipe[Row.UNIT_HEAD]
    wall, fittings = factor * pipe[Row.SLENDERNESS] * velocity_head, pipe[Row.K_TOTAL] * velocity_head
    viscous = spread(0.0)
    if not all_of(pipe[Row.K_VISCOUS] == 0.0):
        viscous = pipe[Row.K_VISCOUS] * velocity_head / reynolds
    loss, wall_first = wall + fittings + viscous, wall * (2.0 + slope)
    pipe[Row.REYNOLDS], pipe[Row.FRICTION_FACTOR], pipe[Row.HEAD_LOSS] = reynolds, factor, loss
    return loss, wall_first + 2.0 * fittings + viscous, wall_first * (1.0 + slope) + 2.0 * fittings


@lane_routine
def velocity_head(line: Rows, bore: Rows, flow: Lanes) -> tuple[Lanes, Lanes]:
    """alpha V^2 / 2g, with alpha falling from 2 to 1 across the transition band unless it is given."""
    reynolds = flow * bore[Row.REYNOLDS_PER_FLOW]
    alpha, rise = spread(1.0), spread(0.0)
    low, high = line[System.BAND_LOW], line[System.BAND_HIGH]
    if any_of(reynolds < high):
        per_width = 1.0 / (high - low)
        alpha = smaller(2.0, larger(1.0, 1.0 + (high - reynolds) * per_width))
        rise = where((reynolds > low) & (reynolds < high), -reynolds * per_width, 0.0)
    law, given = bore[Row.LAW], bore[Row.ALPHA]
    given = where(
        given == AUTOMATIC, where(law == Wall.LAMINAR, 2.0, where(law == Wall.NONE, 1.0, given)), given
    )
    alpha, rise = where(given == AUTOMATIC, alpha, given), where(given == AUTOMATIC, rise, 0.0)
    uniform = flow * flow * bore[Row.UNIT_HEAD]
    return alpha * uniform, (2.0 * alpha + rise) * uniform


@lane_function
def neighbours(change: Rows) -> tuple[Rows, Rows]:
    return record(change, setting(change, Setting.UPSTREAM)), record(
        change, setting(change, Setting.DOWNSTREAM)
    )


@lane_routine
def area_change_loss(line: Rows, change: Rows, flow: Lanes) -> Lanes:
    """A given K, or Borda-Carnot where the flow widens and Crane's (1 - a/A)/2 where it narrows."""
    upstream, downstream = neighbours(change)
    before, after = upstream[Row.PER_AREA], downstream[Row.PER_AREA]
    shortfall = 1.0 - smaller(before, after) / larger(before, after)
    widens = (before - after) * line[System.DIRECTION] > 0.0
    k = where(change[Row.K] == AUTOMATIC, shortfall * where(widens, shortfall, 0.5), change[Row.K])
    loss = k * flow * flow * larger(upstream[Row.UNIT_HEAD], downstream[Row.UNIT_HEAD])
    change[Row.HEAD_LOSS] = loss
    return loss
