"""Bring broadcast inputs into the workspace, a row of lanes at a time, without ever expanding them."""

from ..codes import Status
from ..simd.compiling import lane_function
from ..simd.lanes import (
    Rows,
    lane_numbers,
    load,
    load_where,
    no_lanes,
    number_at,
    prefetch,
    set_setting,
    setting,
    spread,
    store_bytes_where,
    store_shorts_where,
    where,
    width,
)
from .calls import Indices
from .layout import Setting, Stream, System
from .records import NO_CAUTIONS, fail, still_ok


@lane_function
def advance(inputs: Indices, shape: Indices, position: Indices, steps: int) -> None:
    """Move `position`, and each input's address with it, along the last dimension and over its end."""
    axis = shape.size - 1
    position[axis] += steps
    for entry in range(inputs.shape[0]):
        inputs[entry, Stream.ADDRESS] += steps * inputs[entry, Stream.STRIDES + axis]
    while axis > 0 and position[axis] == shape[axis]:
        position[axis] = 0
        position[axis - 1] += 1
        for entry in range(inputs.shape[0]):
            back = shape[axis] * inputs[entry, Stream.STRIDES + axis]
            inputs[entry, Stream.ADDRESS] += inputs[entry, Stream.STRIDES + axis - 1] - back
        axis -= 1


@lane_function
def changing_depth(shape: Indices, position: Indices, count: int) -> int:
    """The least DEPTH of an input that can change within the next `count` points and the block before."""
    depth, offset, span = shape.size, 0, 1
    while depth > 0:
        offset, span = offset + position[depth - 1] * span, span * shape[depth - 1]
        if width() <= offset <= span - count:
            break
        depth -= 1
    return depth


@lane_function
def load_inputs(
    line: Rows, inputs: Indices, shape: Indices, position: Indices, count: int, depth: int
) -> None:
    """Fill with the next `count` points the rows of the inputs of this `depth` or more.

    The last dimension's stride is 0 or 8. Spare lanes repeat an earlier point, so they stay valid. A NaN
    marks its point as invalid input.
    """
    last, filled = shape.size - 1, 0
    while filled < count:
        run = min(count - filled, shape[last] - position[last])
        these = (lane_numbers() >= filled) & (lane_numbers() < filled + run)
        for entry in range(inputs.shape[0]):
            if inputs[entry, Stream.DEPTH] < depth:
                continue
            row, address, moves = (
                inputs[entry, Stream.ROW],
                inputs[entry, Stream.ADDRESS],
                inputs[entry, Stream.STRIDES + last],
            )
            if run == width():
                line[row] = load(address) if moves else spread(number_at(address, 0))
            else:
                rest = line[row] if filled else spread(number_at(address, 0))
                if moves:
                    line[row] = load_where(these, address - 8 * filled, rest)
                else:
                    line[row] = where(these, number_at(address, 0), rest)
        advance(inputs, shape, position, run)
        filled += run
    invalid = no_lanes()
    for entry in range(inputs.shape[0]):
        if inputs[entry, Stream.DEPTH] >= depth or not setting(line, Setting.IS_CLEAN):
            values = line[inputs[entry, Stream.ROW]]
            invalid |= values != values
    if not setting(line, Setting.IS_CLEAN):
        line[System.STATUS], line[System.CAUTIONS] = spread(Status.OK), spread(NO_CAUTIONS)
        set_setting(line, Setting.IS_CLEAN, 1)
    fail(line, invalid, Status.INVALID_INPUT)


@lane_function
def load_moving(line: Rows, inputs: Indices, shape: Indices, position: Indices) -> None:
    """`load_inputs` for a whole block that follows a clean one in the same run of the last dimension."""
    invalid = no_lanes()
    for entry in range(inputs.shape[0]):
        if inputs[entry, Stream.STRIDES + shape.size - 1]:
            values = load(inputs[entry, Stream.ADDRESS])
            prefetch(inputs[entry, Stream.ADDRESS] + 16 * width())
            line[inputs[entry, Stream.ROW]] = values
            invalid |= values != values
    advance(inputs, shape, position, width())
    fail(line, invalid, Status.INVALID_INPUT)


@lane_function
def store_flags(line: Rows, count: int, status: int, cautions: int) -> None:
    """Write the status and cautions of `count` points at these addresses."""
    if count == width() and setting(line, Setting.IS_CLEAN):
        store_bytes_where(~no_lanes(), status, spread(Status.OK))
        store_shorts_where(~no_lanes(), cautions, spread(0.0))
    else:
        present, flags = lane_numbers() < count, line[System.CAUTIONS] - NO_CAUTIONS
        store_bytes_where(present, status, line[System.STATUS])
        store_shorts_where(present, cautions, where(still_ok(line), flags, 0.0))
