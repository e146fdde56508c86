"""One kernel that runs any table of arithmetic steps, on a strip of points that stays in the cache.

Nothing is fused or reordered, so its results are NumPy's to the last bit. A solver can call it as it goes,
while the points that it has just solved are still in the cache.
"""

import math
from collections.abc import Callable, Sequence
from enum import IntEnum
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..simd.compiling import Callback, compile_callback, lane_function, once
from ..simd.lanes import (
    Lanes,
    larger,
    load,
    no_lanes,
    number_at,
    prefetch,
    rows_at,
    set_setting,
    setting,
    smaller,
    spread,
    sqrt,
    store,
    store_bytes_where,
    where,
)
from ..simd.processor import WIDTH
from ..simd.tables import indices_at, pack, reader_of
from ..workspace.calls import Array, Indices, Streams
from ..workspace.layout import Follower, Stream
from ..workspace.streams import advance
from .rows import load_row

STRIP = 256  # points
ROW_BYTES = 8 * WIDTH
REGISTER_BYTES = 8 * STRIP + ROW_BYTES  # a run of a broadcast input may overshoot by a row


class Op(IntEnum):
    """What a step does with x, y and z. Truth is 1 or 0.

    The first four multiply their result by z. MAX and MIN pass NaN on, and WHERE takes it for true, as
    NumPy does. WITHIN is x where y <= x <= z, and else NaN. FLAG writes x <= y as booleans.
    Except in WHERE, z is a constant.
    """

    ADD, SUBTRACT, MULTIPLY, DIVIDE, MAX, MIN, ABS, SQRT, WHERE, WITHIN = range(10)
    LESS, AT_MOST, EQUAL, UNEQUAL, FLAG = range(10, 15)


class StepEntry(NamedTuple):
    """Its target and operands are numbers of places."""

    op: int
    target: int
    x: int
    y: int
    z: int


class PlaceEntry(NamedTuple):
    """An address, and the bytes by which it moves on."""

    address: int
    per_row: int
    per_point: int


class StreamedEntry(NamedTuple):
    """A whole array of doubles that is not in the cache."""

    address: int


class PointsEntry(NamedTuple):
    """The number of points, and the addresses and sizes of the arguments of the broadcast `Streams`."""

    total: int
    inputs: int
    input_count: int
    shape: int
    position: int
    axes: int


class Plan(NamedTuple):
    steps: Sequence[StepEntry]
    places: Sequence[PlaceEntry]
    streamed: Sequence[StreamedEntry]
    points: Sequence[PointsEntry]  # just one


plan_at = reader_of(Plan)
Leader: TypeAlias = Callable[[Indices], None]  # fills some arrays, and calls on a `Follower` as it goes
Operands = tuple[int, int, int, int, int, int, int]  # the target, then each operand's address and step


@lane_function
def _apply(op: int, x: Lanes, y: Lanes, z: Lanes) -> Lanes:
    if op == Op.ADD:
        return (x + y) * z
    if op == Op.SUBTRACT:
        return (x - y) * z
    if op == Op.MULTIPLY:
        return (x * y) * z
    if op == Op.DIVIDE:
        return (x / y) * z
    if op == Op.MAX:
        return where(x != x, x, larger(x, y))
    if op == Op.MIN:
        return where(x != x, x, smaller(x, y))
    if op == Op.WHERE:
        return where(x != 0.0, y, z)
    if op == Op.WITHIN:
        return where((x >= y) & (x <= z), x, math.nan)
    if op == Op.ABS:
        return abs(x)
    if op == Op.SQRT:
        return sqrt(x)
    if op == Op.LESS:
        return where(x < y, 1.0, 0.0)
    if op == Op.EQUAL:
        return where(x == y, 1.0, 0.0)
    if op == Op.UNEQUAL:
        return where(x != y, 1.0, 0.0)
    return where(x <= y, 1.0, 0.0)


@lane_function
def _each_row(op: int, operands: Operands) -> None:
    target, x, x_step, y, y_step, z, z_step = operands
    number = spread(number_at(z, 0))
    for row in range(STRIP // WIDTH):
        third = load(z + row * z_step) if op == Op.WHERE else number
        values = _apply(op, load(x + row * x_step), load(y + row * y_step), third)
        if op == Op.FLAG:
            store_bytes_where(~no_lanes(), target + row * WIDTH, values)
        else:
            store(target + row * ROW_BYTES, values)


@lane_function
def _take_step(op: int, operands: Operands) -> None:
    """Each call has a constant operation, so that it compiles to a loop with no branch in it."""
    if op == Op.MULTIPLY:
        _each_row(Op.MULTIPLY.value, operands)
    elif op == Op.ADD:
        _each_row(Op.ADD.value, operands)
    elif op == Op.SUBTRACT:
        _each_row(Op.SUBTRACT.value, operands)
    elif op == Op.DIVIDE:
        _each_row(Op.DIVIDE.value, operands)
    elif op == Op.MAX:
        _each_row(Op.MAX.value, operands)
    elif op == Op.MIN:
        _each_row(Op.MIN.value, operands)
    elif op == Op.LESS:
        _each_row(Op.LESS.value, operands)
    elif op == Op.AT_MOST:
        _each_row(Op.AT_MOST.value, operands)
    elif op == Op.EQUAL:
        _each_row(Op.EQUAL.value, operands)
    elif op == Op.UNEQUAL:
        _each_row(Op.UNEQUAL.value, operands)
    elif op == Op.ABS:
        _each_row(Op.ABS.value, operands)
    elif op == Op.SQRT:
        _each_row(Op.SQRT.value, operands)
    elif op == Op.WHERE:
        _each_row(Op.WHERE.value, operands)
    elif op == Op.WITHIN:
        _each_row(Op.WITHIN.value, operands)
    elif op == Op.FLAG:
        _each_row(Op.FLAG.value, operands)


@lane_function
def _fill_broadcast(inputs: Indices, shape: Indices, position: Indices) -> None:
    """Put the next strip of each broadcast input in its register, whose address stands for its ROW."""
    last, filled = shape.size - 1, 0
    while filled < STRIP:
        run = min(STRIP - filled, shape[last] - position[last])
        for entry in range(inputs.shape[0]):
            source, moves = inputs[entry, Stream.ADDRESS], inputs[entry, Stream.STRIDES + last]
            for at in range(0, run, WIDTH):
                values = load_row(source + 8 * at, run - at, 0.0) if moves else spread(number_at(source, 0))
                store(inputs[entry, Stream.ROW] + 8 * (filled + at), values)
        advance(inputs, shape, position, run)
        filled += run


@lane_function
def _move_to(inputs: Indices, shape: Indices, position: Indices, point: int) -> None:
    for axis in range(shape.size - 1, -1, -1):
        steps, point = point % shape[axis] - position[axis], point // shape[axis]
        position[axis] += steps
        for entry in range(inputs.shape[0]):
            inputs[entry, Stream.ADDRESS] += steps * inputs[entry, Stream.STRIDES + axis]


@lane_function
def _locate(place: PlaceEntry, start: int) -> tuple[int, int]:
    return place.address + start * place.per_point, place.per_row


def _run(address: int) -> None:
    """Go on over the strips whose points are READY, with the `Follower` at this address."""
    follower = rows_at(address)
    plan, ready = plan_at(setting(follower, Follower.PLAN)), setting(follower, Follower.READY)
    points, share = plan.points[0], -(-(STRIP // WIDTH) // len(plan.steps))
    inputs = indices_at(points.inputs, (points.input_count, Stream.STRIDES + points.axes))
    shape, position = indices_at(points.shape, (points.axes,)), indices_at(points.position, (points.axes,))
    for first in range(setting(follower, Follower.DONE), ready, STRIP):
        start = min(first, points.total - STRIP)  # the last strip overlaps the one before, and so is whole
        if start + STRIP > ready:
            break
        if points.input_count:
            if start < first:
                _move_to(inputs, shape, position, start)
            _fill_broadcast(inputs, shape, position)
        for number in range(len(plan.steps)):
            step = plan.steps[number]
            target = _locate(plan.places[step.target], start)[0]
            x, x_step = _locate(plan.places[step.x], start)
            y, y_step = _locate(plan.places[step.y], start)
            z, z_step = _locate(plan.places[step.z], start)
            # Each step asks for a part of the next strip, so that waiting for memory overlaps with work.
            for row in range(number * share, min((number + 1) * share, STRIP // WIDTH)):
                for streamed in plan.streamed:
                    prefetch(streamed.address + 8 * (start + STRIP) + row * ROW_BYTES)
            _take_step(step.op, (target, x, x_step, y, y_step, z, z_step))
        set_setting(follower, Follower.DONE, start + STRIP)


@once
def _kernel() -> Callback:
    return compile_callback(_run, "program")


class Program:
    """Steps over the points of a shape. Their operands and targets are places, which its methods number."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        if math.prod(shape) < STRIP:
            raise ValueError(f"a program needs {STRIP} points or more")
        self.shape = shape
        self.steps: list[tuple[int, int, int, int, int]] = []
        self._places: list[tuple[int, int, int]] = []  # the addresses of our own are offsets until `run`
        self._constants: dict[int, float] = {}
        self._broadcast: dict[int, Array] = {}
        self._streamed: list[int] = []
        self._bytes = 0

    def _own(self, size: int, per_row: int) -> int:
        self._places.append((self._bytes, per_row, 0))
        self._bytes += size
        return len(self._places) - 1

    def register(self) -> int:
        """Room for a strip of some result."""
        return self._own(REGISTER_BYTES, ROW_BYTES)

    def constant(self, value: float) -> int:
        self._constants[self._bytes // ROW_BYTES] = value
        return self._own(ROW_BYTES, 0)

    def broadcast(self, array: Array) -> int:
        """An input of any shape that broadcasts to the program's."""
        self._broadcast[self._bytes] = array
        return self.register()

    def whole(self, array: Array | NDArray[np.bool_], is_led: bool = False) -> int:
        """An input or a result, which the caller keeps alive. Booleans can only be the target of FLAG.

        One that `is_led` is filled by the leader.
        """
        if array.shape != self.shape or not array.flags.c_contiguous:
            raise ValueError("a whole array must be contiguous and of the program's shape")
        self._places.append((array.ctypes.data, ROW_BYTES, array.itemsize))
        if array.itemsize == 8 and not is_led:
            self._streamed.append(array.ctypes.data)
        return len(self._places) - 1

    def run(self, leader: Leader | None = None) -> None:
        spare = np.empty(self._bytes // 8 + 8)
        address = spare.ctypes.data
        skip = -address % 64
        rows = spare[skip // 8 :][: self._bytes // 8].reshape(-1, WIDTH)
        rows[list(self._constants)] = np.array(list(self._constants.values()))[:, None]
        address += skip
        places = [(at if per_point else at + address, row, per_point) for at, row, per_point in self._places]
        streams = Streams({address + offset: array for offset, array in self._broadcast.items()}, self.shape)
        inputs, sizes, position = streams.arguments
        total = math.prod(self.shape)
        points = total, inputs.ctypes.data, len(inputs), sizes.ctypes.data, position.ctypes.data, sizes.size
        plan = pack(
            Plan,
            steps=np.array(self.steps, np.int64),
            places=np.array(places, np.int64),
            streamed=np.array(self._streamed, np.int64),
            points=np.array([points], np.int64),
        )
        follower = np.zeros(len(Follower), np.intp)
        follower[Follower.CALLBACK], follower[Follower.PLAN] = _kernel().address, plan.ctypes.data
        if leader:
            leader(follower)
        else:
            follower[Follower.READY] = total
            _kernel().ctypes(follower.ctypes.data)
