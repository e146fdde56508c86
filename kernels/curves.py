"""Piecewise polynomials over lanes: pump curves and friction tables."""

import math

from .compiling import lane_function, lane_routine
from .lanes import Lanes, Rows, any_of, first_of, no_lanes, number_at, setting, spread, where
from .layout import Curve, Setting

END_TOLERANCE = 1e-12  # a point given exactly at a curve's end stays on it through unit conversion


@lane_function
def curve_address(line: Rows, number: float) -> int:
    """The table of curves opens with the offset of each."""
    table = setting(line, Setting.CURVES)
    return table + 8 * int(number_at(table, int(number)))


@lane_routine
def curve_field(line: Rows, numbers: Lanes, field: int) -> Lanes:
    """One header field of each lane's curve."""
    values, left = spread(0.0), ~no_lanes()
    while any_of(left):
        number = first_of(numbers, left)
        these = numbers == number
        values = where(these, number_at(curve_address(line, number), field), values)
        left &= ~these
    return values


@lane_routine
def curve_at(line: Rows, numbers: Lanes, x: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """Value, first and second derivative of each lane's curve, with the end pieces extended.

    Neighbouring lanes mostly share a piece, so each pass serves every lane on the piece of the first
    one left. That is far cheaper than gathering coefficients lane by lane.
    """
    value, first, second = spread(math.nan), spread(math.nan), spread(math.nan)
    left = x == x
    while any_of(left):
        number, leader = first_of(numbers, left), first_of(x, left)
        curve = curve_address(line, number)
        pieces, order = int(number_at(curve, Curve.PIECES)), int(number_at(curve, Curve.ORDER))
        these = left & (numbers == number)
        if pieces:
            knots = curve + 8 * Curve.KNOTS
            piece, beyond = 0, pieces
            while beyond - piece > 1:
                middle = (piece + beyond) >> 1
                if leader >= number_at(knots, middle):
                    piece = middle
                else:
                    beyond = middle
            if piece > 0:
                these &= x >= number_at(knots, piece)
            if beyond < pieces:
                these &= x < number_at(knots, beyond)
            coefficients = knots + 8 * (pieces + piece * order)
            offset = x - number_at(knots, piece)
            y, dy, half_ddy = spread(number_at(coefficients, 0)), spread(0.0), spread(0.0)
            for term in range(1, order):
                half_ddy = half_ddy * offset + dy
                dy = dy * offset + y
                y = y * offset + number_at(coefficients, term)
            value, first = where(these, y, value), where(these, dy, first)
            second = where(these, half_ddy + half_ddy, second)
        left &= ~these
    return value, first, second


@lane_routine
def curve_within(line: Rows, numbers: Lanes, x: Lanes) -> Lanes:
    """The value, or NaN outside the curve's points."""
    first, last = curve_field(line, numbers, Curve.FIRST.value), curve_field(line, numbers, Curve.LAST.value)
    covered = (x >= first * (1 - END_TOLERANCE)) & (x <= last * (1 + END_TOLERANCE))
    return curve_at(line, numbers, where(covered, x, math.nan))[0]
