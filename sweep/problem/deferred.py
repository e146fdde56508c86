"""Arrays whose arithmetic is put off, so that many steps can run together on points that are in the cache.

A `Deferred` goes through formulas in the place of a large array, and records what NumPy is asked to do with
it. `work_out` runs the record on the program kernel. Whatever that kernel lacks, NumPy does at once.
A solver can be put off too, and the record then runs just behind it.
"""

import math
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TypeAlias, TypeVar, cast

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from ..arrays import Array, Indices, Numbers
from ..kernels.batches.program import Op, Program
from .graph import Graph
from .nodes import Computed

LEAST_POINTS = 2**16  # smaller arrays stay in the cache anyway
Held = TypeVar("Held")
Shape: TypeAlias = tuple[int, ...]
Operand: TypeAlias = "Deferred | float"

_ARITHMETIC: dict[object, Op] = {
    np.add: Op.ADD,
    np.subtract: Op.SUBTRACT,
    np.multiply: Op.MULTIPLY,
    np.divide: Op.DIVIDE,
    np.maximum: Op.MAX,
    np.minimum: Op.MIN,
    np.absolute: Op.ABS,
    np.sqrt: Op.SQRT,
}
_SCALED = Op.ADD, Op.SUBTRACT, Op.MULTIPLY, Op.DIVIDE
_COMPARISONS: dict[object, Op] = {
    np.less: Op.LESS,
    np.less_equal: Op.AT_MOST,
    np.equal: Op.EQUAL,
    np.not_equal: Op.UNEQUAL,
}
_ON_FLAGS: dict[object, Op] = {np.bitwise_and: Op.MULTIPLY, np.bitwise_or: Op.MAX}
_IN_OTHER_WORDS: dict[object, Callable[..., object]] = {
    np.greater: lambda x, y: np.less(y, x),
    np.greater_equal: lambda x, y: np.less_equal(y, x),
    np.negative: lambda x: x * -1.0,
    np.isnan: lambda x: x != x,
    np.isfinite: lambda x: abs(x) < np.inf,
    np.logical_not: lambda x: x == 0,
    np.logical_and: lambda x, y: (x != 0) & (y != 0),
    np.logical_or: lambda x, y: (x != 0) | (y != 0),
}


class Solving:
    """A call that is yet to fill its `results`. It takes a program's follower, or None."""

    def __init__(self, solve: Callable[[Indices | None], None], results: Mapping[str, Array]) -> None:
        self._solve, self.results, self.is_done = solve, results, False

    def __call__(self, follower: Indices | None = None) -> None:
        if not self.is_done:
            self._solve(follower)
            self.is_done = True


class Deferred(NDArrayOperatorsMixin):
    """Doubles or flags: an `array`, which `solving` may have yet to fill, or an operation on `operands`."""

    __slots__ = ("array", "is_flag", "op", "operands", "shape", "solving")
    is_deferred = True

    def __init__(
        self,
        op: Op | None,
        operands: Sequence[Operand],
        shape: Shape,
        is_flag: bool,
        array: Array | None = None,
    ) -> None:
        self.op, self.operands, self.shape, self.is_flag, self.array = op, operands, shape, is_flag, array
        self.solving: Solving | None = None

    @classmethod
    def of(cls, array: Array, solving: Solving | None = None) -> "Deferred":
        deferred = cls(None, (), array.shape, array.dtype == bool, array)
        deferred.solving = solving
        return deferred

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def __array__(self, dtype: np.dtype | None = None, copy: bool | None = None) -> Array:
        if self.array is None:
            work_out([(self, None)])
        elif self.solving:
            self.solving()
        return np.array(self.array, dtype, copy=copy)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *given: object, **options: object) -> object:
        if method == "__call__" and not options and (operands := _operands(given)):
            if ufunc in _COMPARISONS:
                return _step(_COMPARISONS[ufunc], operands, True)
            if ufunc in _IN_OTHER_WORDS:
                return _IN_OTHER_WORDS[ufunc](*given)
            if not (self.is_flag and all(map(_is_flag, given))):
                if ufunc in _ARITHMETIC:
                    return _arithmetic(_ARITHMETIC[ufunc], operands)
            elif ufunc in _ON_FLAGS:
                return _step(_ON_FLAGS[ufunc], operands, True)
        return defer(getattr(ufunc, method)(*map(known, given), **options))

    def __array_function__(
        self, function: Callable[..., object], _: object, given: Sequence[object], options: dict[str, object]
    ) -> object:
        if function is np.ndim:
            return self.ndim
        if function is np.where and len(given) == 3 and (operands := _operands(given)):
            return _step(Op.WHERE, operands, _is_flag(given[1]) and _is_flag(given[2]))
        return defer(function(*map(known, given), **options))

    def within(self, low: float, high: float) -> "Deferred":
        """Itself from `low` to `high`, and NaN elsewhere."""
        return Deferred(Op.WITHIN, (self, low, high), self.shape, False)

    def __pow__(self, exponent: object) -> object:
        if isinstance(exponent, float) and exponent == 2:
            return self * self
        return defer(np.asarray(self) ** known(exponent))


def defer(value: Held) -> Held:
    """A large array of doubles as a Deferred, which stands in for it, and anything else as it is."""
    if isinstance(value, np.ndarray) and value.size >= LEAST_POINTS and value.dtype == np.float64:
        return cast(Held, Deferred.of(value))
    return value


def known(value: Held) -> Held:
    return cast(Held, np.asarray(value)) if isinstance(value, Deferred) else value


def _is_flag(value: object) -> bool:
    if isinstance(value, Deferred):
        return value.is_flag
    return value.dtype == bool if isinstance(value, np.ndarray) else isinstance(value, bool | np.bool_)


def _operands(given: Sequence[object]) -> list[Operand]:
    """None of them, if one is of a type that the kernel lacks."""
    operands: list[Operand] = []
    for value in given:
        if isinstance(value, Deferred):
            operands.append(value)
        elif isinstance(value, float | int | np.bool_):
            operands.append(float(value))
        elif isinstance(value, np.ndarray) and value.dtype in (np.float64, bool):
            operands.append(Deferred.of(value) if value.ndim else float(value))
        else:
            return []
    return operands


def _step(op: Op, operands: list[Operand], is_flag: bool) -> Deferred:
    shapes = {each.shape for each in operands if isinstance(each, Deferred)}
    return Deferred(op, operands, shapes.pop() if len(shapes) == 1 else np.broadcast_shapes(*shapes), is_flag)


def _arithmetic(op: Op, operands: list[Operand]) -> Deferred:
    """A constant factor joins the step before it, if that has none yet."""
    if op == Op.MULTIPLY:
        step, factor = operands if isinstance(operands[1], float) else operands[::-1]
        if isinstance(factor, float) and isinstance(step, Deferred) and not step.is_flag:
            if factor == 1:
                return step
            if step.op in _SCALED and len(step.operands) == 2:
                return Deferred(step.op, (*step.operands, factor), step.shape, False)
    return _step(op, operands, False)


def _in_order(results: Iterable[Deferred]) -> tuple[list[Deferred], dict[int, int]]:
    """All that they need, each after its operands, and by id how often each is used. Chains can be long."""
    order, uses, waiting = [], dict[int, int](), [(node, False) for node in results]
    while waiting:
        node, is_ready = waiting.pop()
        if is_ready:
            order.append(node)
        elif (key := id(node)) in uses:
            uses[key] += 1
        else:
            uses[key] = 1
            waiting.append((node, True))
            waiting += [(each, False) for each in node.operands if isinstance(each, Deferred)]
    return order, uses


def _fill(shape: Shape, results: Mapping[int, tuple[Deferred, Array]]) -> None:
    """Fill the arrays of these results, which are listed by their ids."""
    program, (order, uses) = Program(shape), _in_order(node for node, _ in results.values())
    places, registers, free, one = dict[int, int](), set[int](), list[int](), program.constant(1.0)
    leader = next((node.solving for node in order if node.solving and not node.solving.is_done), None)
    if leader and any(array.shape != shape for array in leader.results.values()):
        leader()
        leader = None
    for node in order:
        key, array = id(node), node.array
        if array is not None:
            is_whole = array.shape == shape and array.flags.c_contiguous and not node.is_flag
            is_led = bool(leader and node.solving)
            places[key] = program.whole(array, is_led) if is_whole else program.broadcast(array)
            continue
        operands = [one, one, one]
        for number, operand in enumerate(node.operands):
            if not isinstance(operand, Deferred):
                operands[number] = program.constant(operand)
                continue
            operands[number] = place = places[its := id(operand)]
            uses[its] -= 1
            if not uses[its] and place in registers:
                free.append(place)
        op, (x, y, z) = node.op, operands
        target = program.whole(results[key][1]) if key in results else None
        assert op is not None
        if target is not None and op == Op.AT_MOST and uses[key] == 1:
            program.steps.append((Op.FLAG, target, x, y, z))
        elif target is not None and not node.is_flag:
            program.steps.append((op, target, x, y, z))
            places[key] = target
        else:
            places[key] = place = free.pop() if free else program.register()
            registers.add(place)
            program.steps.append((op, place, x, y, z))
            if target is not None:
                program.steps.append((Op.FLAG, target, one, place, one))
    program.run(leader)
    for node, array in results.values():
        node.array, node.op, node.operands = array, None, ()


def work_out(wanted: Iterable[tuple[object, Array | None]]) -> None:
    """Give each Deferred its `array`: the one beside it, if that fits. One program serves each shape."""
    by_shape: dict[Shape, dict[int, tuple[Deferred, Array]]] = {}
    for node, place in wanted:
        if isinstance(node, Deferred) and node.array is None:
            dtype = bool if node.is_flag else np.float64
            if place is None or (place.shape, place.dtype, place.flags.carray) != (node.shape, dtype, True):
                place = np.empty(node.shape, dtype)
            by_shape.setdefault(node.shape, {})[id(node)] = node, place
    for shape in sorted(by_shape, key=math.prod):
        _fill(shape, by_shape[shape])


def _bounded(node: Computed, result: Numbers) -> Numbers:
    if (bounds := node.bounds) and isinstance(result, Deferred) and not bounds.whole:
        low = math.nextafter(bounds.low, math.inf) if bounds.above_low else bounds.low
        return cast(
            Numbers, result.within(max(low, -sys.float_info.max), min(bounds.high, sys.float_info.max))
        )
    return node.within_bounds(result)


def compute_in_lanes(
    graph: Graph,
    values: dict[str, Numbers],
    names: Sequence[str],
    out: Mapping[str, Array],
    solving: Solving | None = None,
) -> None:
    """`Graph.compute` for a large batch. It may leave out what lies between, and may write into `out`."""
    recipe = graph.recipe(names)
    values.update({name: graph.constants[name] for name in recipe.constants})
    held = {name: defer(value) for name, value in values.items()}
    if solving:
        held |= {name: cast(Numbers, Deferred.of(array, solving)) for name, array in solving.results.items()}
    with np.errstate(all="ignore"):
        for name in recipe.computed:
            if name not in held:
                node = graph.computed[name]
                arguments = [held[argument] for argument in node.arguments]
                if not getattr(node.function, "takes_deferred", False):
                    work_out((each, None) for each in arguments)
                    arguments = list(map(known, arguments))
                held[name] = _bounded(node, defer(node.function(*arguments)))
    work_out((held[name], out.get(name)) for name in names)
    if solving:
        solving()
    for name, value in held.items():
        if (found := value.array if isinstance(value, Deferred) else value) is not None:
            values[name] = found
