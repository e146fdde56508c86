"""Piecewise polynomials over lanes: pump curves and friction tables."""

import math

from ..simd.compiling import lane_function, lane_routine
from ..simd.lanes import (
    Lanes,
    Mask,
    Real,
    Rows,
    Singles,
    any_of,
    first_of,
    keep_loops_rolled,
    no_lanes,
    number_at,
    replaced,
    setting,
    spread,
    spread_like,
    where,
    widen,
)
from ..workspace.layout import CUBIC_ORDER, Curve, CurveValue, Setting
from ..workspace.records import NEAR, mark_kink

END_TOLERANCE = 1e-12  # a point given exactly at a curve's end stays on it through unit conversion


@lane_function
def curve_address(line: Rows, number: float) -> int:
    """The address of a curve's header. The table of curves opens with the offset of each."""
    table = setting(line, Setting.CURVES)
    return table + 8 * int(number_at(table, int(number)))


@lane_function
def curve_field(line: Rows, numbers: Lanes, field: int) -> Lanes:
    """One header field of each lane's curve."""
    number = first_of(numbers, ~no_lanes())
    values, left = spread(number_at(curve_address(line, number), field)), numbers != number
    while any_of(left):
        number = first_of(numbers, left)
        these = numbers == number
        values = where(these, number_at(curve_address(line, number), field), values)
        left &= ~these
    return values


@lane_function
def piece_holding(knots: int, pieces: int, x: float) -> int:
    """The number of the piece on which x lies. It ends by single steps, which the processor can foresee."""
    piece, beyond = 0, pieces
    while beyond - piece > 8:
        middle = (piece + beyond) >> 1
        if x >= number_at(knots, middle):
            piece = middle
        else:
            beyond = middle
    while piece + 1 < beyond and x >= number_at(knots, piece + 1):
        piece += 1
    return piece


@lane_function
def polynomial_at(curve: int, x: Real) -> tuple[Real, Real, Real]:
    """y, dy/dx and half of d2y/dx2 of a curve of one piece, by Horner's rule."""
    order, terms = int(number_at(curve, Curve.ORDER)), curve + 8 * (Curve.KNOTS + 1)
    offset = x - number_at(curve, Curve.KNOTS)
    y, dy, half_ddy = spread_like(x, number_at(terms, 0)), spread_like(x, 0.0), spread_like(x, 0.0)
    if order >= 3:
        half_ddy = y
        y = y * offset + number_at(terms, 1)
        dy = half_ddy * offset + y
        y = y * offset + number_at(terms, 2)
    for term in range(3 if order >= 3 else 1, order):
        half_ddy = half_ddy * offset + dy
        dy = dy * offset + y
        y = y * offset + number_at(terms, term)
    return y, dy, half_ddy


@lane_function
def curve_at(curve: int, x: Real, wanted: Mask, one_x: float) -> tuple[Real, Real, Real, int, int]:
    """`polynomial_at` for any curve, its end pieces extended, and the first and last piece that are wanted.

    Neighbouring lanes lie on a few pieces near that of `one_x`. To go through those is far cheaper than
    to gather coefficients lane by lane.
    """
    pieces, knots = int(number_at(curve, Curve.PIECES)), curve + 8 * Curve.KNOTS
    if pieces == 1:
        y, dy, half_ddy = polynomial_at(curve, x)
        return y, dy, half_ddy, 0, 0
    first = piece_holding(knots, pieces, one_x)
    while first > 0 and any_of(wanted & (x < number_at(knots, first))):
        first -= 1
    last, terms = first, knots + 8 * (pieces + CUBIC_ORDER * first)
    start, a, b = (
        spread_like(x, number_at(knots, first)),
        spread_like(x, number_at(terms, 0)),
        spread_like(x, number_at(terms, 1)),
    )
    c, d = spread_like(x, number_at(terms, 2)), spread_like(x, number_at(terms, 3))
    for piece in range(first + 1, pieces):
        beyond = wanted & (x >= number_at(knots, piece))
        if not any_of(beyond):
            break
        last, terms = piece, terms + 8 * CUBIC_ORDER
        start = replaced(beyond, number_at(knots, last), start)
        a, b = replaced(beyond, number_at(terms, 0), a), replaced(beyond, number_at(terms, 1), b)
        c, d = replaced(beyond, number_at(terms, 2), c), replaced(beyond, number_at(terms, 3), d)
    offset = x - start
    linear = a * offset + b
    slope, square = a * offset + linear, linear * offset + c
    return square * offset + d, slope * offset + square, a * offset + slope, first, last


@lane_function
def scaled(x: Real, scale: Real, y: Real, dy: Real, half_ddy: Real) -> tuple[Real, Real, Real]:
    """`scale` times y, x dy/dx and x^2 d2y/dx2."""
    scaled_x = scale * x
    return scale * y, scaled_x * dy, scaled_x * (x + x) * half_ddy


@lane_routine
def curve_into(line: Rows, numbers: Lanes, x: Lanes, scale: Lanes, result: Rows) -> None:
    """Fill three rows with what `scaled` gives for each lane's curve. A lane with none must have a NaN x."""
    keep_loops_rolled()
    left, is_first = ~no_lanes(), True
    while any_of(left):
        number = first_of(numbers, left)
        curve, these = curve_address(line, number), numbers == number
        value, first, second, pieces = x, x, x, int(number_at(curve, Curve.PIECES))
        if pieces:
            y, dy, half_ddy, low, high = curve_at(curve, x, these, first_of(x, these))
            value, first, second = scaled(x, scale, y, dy, half_ddy)
            for piece in range(max(low, 1), min(high + 2, pieces)):
                knot = number_at(curve, Curve.KNOTS + piece)
                mark_kink(line, these & (x > knot / NEAR) & (x < knot * NEAR))
        if not is_first:
            value = where(these, value, result[CurveValue.VALUE])
            first = where(these, first, result[CurveValue.FIRST])
            second = where(these, second, result[CurveValue.SECOND])
        result[CurveValue.VALUE], result[CurveValue.FIRST], result[CurveValue.SECOND] = value, first, second
        left, is_first = left & ~these, False


@lane_function
def rough_curve(line: Rows, numbers: Lanes, x: Singles) -> tuple[Singles, Singles, Singles]:
    """y, dy/dx and half of d2y/dx2 of each lane's curve, for a guess."""
    values, slopes, bends, left = x, x, x, ~no_lanes()
    while any_of(left):
        number = first_of(numbers, left)
        these = numbers == number
        y, dy, half_ddy, _, _ = curve_at(
            curve_address(line, number), x, these, first_of(widen(x), ~no_lanes())
        )
        values, slopes = replaced(these, y, values), replaced(these, dy, slopes)
        bends, left = replaced(these, half_ddy, bends), left & ~these
    return values, slopes, bends


@lane_routine
def curve_within(line: Rows, numbers: Lanes, x: Lanes) -> Lanes:
    """The value, or NaN outside the curve's points. A curve that is not there has none."""
    keep_loops_rolled()
    values, left = spread(math.nan), ~no_lanes()
    while any_of(left):
        number = first_of(numbers, left)
        curve, these = curve_address(line, number), numbers == number
        first, last = number_at(curve, Curve.FIRST), number_at(curve, Curve.LAST)
        left &= ~these
        these &= (x >= first * (1 - END_TOLERANCE)) & (x <= last * (1 + END_TOLERANCE))
        if last > 0.0 and any_of(these):
            values = where(these, curve_at(curve, x, these, first_of(x, these))[0], values)
    return values
