"""A first flow, in single precision, from a likeness of the line.

In the likeness every pipe with a law follows Colebrook, and every other loss, like a pump's droop, goes as
the flow squared. Where that is true the guess is good to a few parts in a million, and one exact
evaluation finishes.
"""

import math

from .compiling import lane_function, lane_routine
from .elementary import LN2
from .lanes import (
    Rows,
    Singles,
    keep_singles,
    larger,
    narrow,
    setting,
    singles_in,
    smaller,
    spread,
    sqrt,
    where,
    widen,
)
from .laws.colebrook import PER_G, R_PER_RE, STAGED_FROM, rough_root
from .layout import Kind, Row, Setting, System, Wall
from .parallel import TYPICAL_FACTOR, typical_conductance
from .records import record


@lane_function
def survey_losses(line: Rows) -> tuple[Singles, Singles]:
    """Loss over flow squared: of all but the walls that follow a law, and of those walls for f = 1."""
    fixed, walls, index = spread(0.0), spread(0.0), 2
    while index < setting(line, Setting.SPAN):
        element = record(line, index)
        kind = setting(element, Setting.KIND)
        index += setting(element, Setting.SPAN)
        if kind == Kind.PIPE:
            wall, is_fixed = element[Row.SLENDERNESS] * element[Row.UNIT_HEAD], element[Row.LAW] <= Wall.FIXED
            fixed += element[Row.K_TOTAL] * element[Row.UNIT_HEAD] + element[Row.DARCY_FACTOR] * wall
            wall = where(is_fixed, 0.0, wall)
            walls += wall
            keep_singles(element, Row.ROUGH_WALL, narrow(wall))
            keep_singles(element, Row.ROUGH_REYNOLDS, narrow(smaller(1e18, element[Row.REYNOLDS_PER_FLOW])))
            keep_singles(element, Row.ROUGH_X, narrow(element[Row.RELATIVE_ROUGHNESS]) * (R_PER_RE / 3.7))
        elif kind == Kind.MACHINE:
            fixed += element[Row.RESISTANCE]
        elif kind == Kind.BOUNDARY and setting(element, Setting.MOVING):
            fixed += element[Row.UNIT_HEAD]
        elif kind == Kind.PARALLEL:
            conductance = typical_conductance(element)
            fixed += 1.0 / (conductance * conductance)
    return narrow(fixed), narrow(walls)


@lane_routine
def guess_flow(line: Rows) -> None:
    """Put in TRIAL the flow that the head in START would drive."""
    fixed, walls = survey_losses(line)
    head = narrow(line[System.START])
    flow = sqrt(head / (fixed + TYPICAL_FACTOR * walls))
    for _ in range(2):
        total, easing, index = fixed, 0.0 * fixed, 2
        while index < setting(line, Setting.SPAN) - 1:
            pipe = record(line, index)
            index += setting(pipe, Setting.SPAN)
            if setting(pipe, Setting.KIND) == Kind.PIPE:
                reynolds = larger(flow * singles_in(pipe, Row.ROUGH_REYNOLDS), STAGED_FROM)
                x = reynolds * singles_in(pipe, Row.ROUGH_X)
                root = rough_root(reynolds, x)
                # -d ln f / d ln Re is 2 / damping. One division serves it and f.
                damping = 1.0 + LN2 * (x + root)
                share = singles_in(pipe, Row.ROUGH_WALL) * (1 / PER_G**2) / (root * root * damping)
                total, easing = total + share * damping, easing + share
        surplus, first = head / (flow * flow * total) - 1.0, 2.0 - 2.0 * easing / total
        flow += flow * surplus / (first + 0.5 * surplus * (first - 1.0))  # Halley's step
    guess = widen(flow)
    guess = where((guess > 0.0) & (guess < math.inf), guess, 1e-2)
    line[System.TRIAL] = smaller(line[System.CEILING], larger(line[System.FLOOR], guess))
