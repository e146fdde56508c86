"""SIMD values for numba: `Lanes` holds one number for each of WIDTH configurations.

Arithmetic on lanes is emitted as LLVM vector instructions, so a kernel cannot quietly fall back to
scalar code. A value spans several registers, which gives the processor independent work while a
long chain of operations waits. Comparisons give a `Mask`; `where` takes the place of a branch.
No operation mixes lanes except `any_of`, `all_of` and `first_of`, so results do not depend on neighbours.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import binding, ir
from numba import config, types
from numba.core import cgutils
from numba.core.imputils import lower_builtin, lower_cast
from numba.core.typing.templates import AbstractTemplate, infer_global, signature
from numba.extending import models, register_model

Lanes: TypeAlias = Any
Mask: TypeAlias = Any
Bits: TypeAlias = Any
Singles: TypeAlias = Any  # lanes in single precision: twice as fast, for starting guesses
Rows: TypeAlias = Any  # the address of consecutive rows of lanes: rows[3] reads one, rows[3] = x writes it


def _has_avx512() -> bool:
    if config.CPU_FEATURES is not None:
        return "+avx512f" in config.CPU_FEATURES
    return bool(config.ENABLE_AVX and binding.get_host_cpu_features().get("avx512f"))


WIDTH = 32 if _has_avx512() else 16
ROW_BYTES = 8 * WIDTH

_DOUBLE, _INT, _INT32 = ir.DoubleType(), ir.IntType(64), ir.IntType(32)
_DOUBLES, _INTS, _FLAGS = (ir.VectorType(item, WIDTH) for item in (_DOUBLE, _INT, ir.IntType(1)))


class _MachineType(types.Type):
    pass


_FLOATS, _INT32S = ir.VectorType(ir.FloatType(), WIDTH), ir.VectorType(_INT32, WIDTH)
_IR_TYPES = {"Lanes": _DOUBLES, "Singles": _FLOATS, "Mask": _FLAGS, "Bits": _INTS, "Rows": _INT}
lanes, singles, mask, bits, rows = map(_MachineType, _IR_TYPES)


@register_model(_MachineType)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _IR_TYPES[numba_type.name])


def _splat(builder: Any, value: Any) -> Any:
    empty = ir.Constant(ir.VectorType(value.type, WIDTH), ir.Undefined)
    zeros = ir.Constant(ir.VectorType(_INT32, WIDTH), None)
    return builder.shuffle_vector(builder.insert_element(empty, value, _INT32(0)), empty, zeros)


@lower_cast(types.Number, _MachineType)
@lower_cast(types.IntEnumMember, _MachineType)
def _cast_number(context: Any, builder: Any, source: Any, target: Any, value: Any) -> Any:
    item = {lanes: types.float64, singles: types.float32, bits: types.int64}[target]
    return _splat(builder, context.cast(builder, value, getattr(source, "dtype", source), item))


_Overload: TypeAlias = tuple[Any, tuple[Any, ...], Callable[..., Any]]
_OVERLOADS: dict[Any, list[_Overload]] = {}


def _accepts(formal: Any, actual: Any) -> bool:
    if formal in (lanes, singles):
        return actual == formal or isinstance(actual, types.Number | types.IntEnumMember)
    if formal in (bits, types.int64):
        return actual == formal or isinstance(actual, types.Integer | types.IntEnumMember)
    return bool(actual == formal)


def _define(function: Any, result: Any, formals: tuple[Any, ...], emit: Callable[..., Any]) -> None:
    """Teach numba one overload of `function`; `emit(builder, *values)` writes its instructions."""
    if function not in _OVERLOADS:
        _OVERLOADS[function] = []
        ours = function.__module__ == __name__

        class Template(AbstractTemplate):
            key = function

            def generic(self, args: Any, kws: Any) -> Any:
                if ours or any(isinstance(arg, _MachineType) for arg in args):
                    for returned, expected, _ in _OVERLOADS[function]:
                        if len(args) == len(expected) and all(map(_accepts, expected, args)):
                            return signature(returned, *expected)
                return None

        infer_global(function, types.Function(Template))
    _OVERLOADS[function].append((result, formals, emit))

    @lower_builtin(function, *formals)
    def lower(context: Any, builder: Any, call: Any, values: Any) -> Any:
        builder.function.attributes.alignstack = 64  # or spilled registers straddle cache lines
        emitted = emit(builder, *values)
        return context.get_dummy_value() if result == types.none else emitted


def _primitive(name: str, result: Any, formals: tuple[Any, ...], emit: Callable[..., Any]) -> Any:
    def function(*args: Any) -> Any:
        raise TypeError(f"{name} exists only inside compiled kernels")

    function.__name__ = function.__qualname__ = name
    _define(function, result, formals, emit)
    return function


def _llvm(builder: Any, name: str, result: Any, *values: Any) -> Any:
    kind = ir.FunctionType(result, [value.type for value in values])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), values)


def _pointer(builder: Any, address: Any, item: Any = _DOUBLES) -> Any:
    return builder.inttoptr(address, item.as_pointer())


def _row(builder: Any, base: Any, index: Any) -> Any:
    return builder.add(base, builder.mul(index, _INT(ROW_BYTES)))


def _packed(builder: Any, flags: Any) -> Any:
    return builder.zext(builder.bitcast(flags, ir.IntType(WIDTH)), _INT)


def _define_operators() -> None:
    def instruction(name: str, **options: Any) -> Callable[..., Any]:
        return lambda builder, *values: getattr(builder, name)(*values, **options)

    def comparison(symbol: str) -> Callable[..., Any]:
        if symbol == "!=":
            return lambda builder, a, b: builder.fcmp_unordered(symbol, a, b)
        return lambda builder, a, b: builder.fcmp_ordered(symbol, a, b)

    for name, code in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
        for spelling in (name, "i" + name):
            for kind in (lanes, singles):
                _define(
                    getattr(operator, spelling), kind, (kind, kind), instruction(code, flags=["contract"])
                )
    for name, symbol in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "==", "ne": "!="}.items():
        _define(getattr(operator, name), mask, (lanes, lanes), comparison(symbol))
    for name in ("and", "or"):
        for spelling in (name + "_", "i" + name):
            _define(getattr(operator, spelling), mask, (mask, mask), instruction(name + "_"))
    integer = {"add": "add", "sub": "sub", "and_": "and_", "or_": "or_", "lshift": "shl", "rshift": "lshr"}
    for name, code in integer.items():
        _define(getattr(operator, name), bits, (bits, bits), instruction(code))
    _define(operator.invert, mask, (mask,), lambda b, m: b.xor(m, ir.Constant(_FLAGS, [1] * WIDTH)))
    _define(operator.neg, lanes, (lanes,), instruction("fneg"))
    _define(abs, lanes, (lanes,), lambda b, x: _llvm(b, f"llvm.fabs.v{WIDTH}f64", _DOUBLES, x))
    _define(
        operator.getitem,
        lanes,
        (rows, types.int64),
        lambda b, r, i: b.load(_pointer(b, _row(b, r, i)), align=8),
    )
    _define(
        operator.setitem,
        types.none,
        (rows, types.int64, lanes),
        lambda b, r, i, x: b.store(x, _pointer(b, _row(b, r, i)), align=8),
    )


_define_operators()
_ADDRESS = types.int64

spread = _primitive("spread", lanes, (lanes,), lambda b, x: x)
lane_numbers = _primitive(
    "lane_numbers", lanes, (), lambda b: ir.Constant(_DOUBLES, list(map(float, range(WIDTH))))
)
no_lanes = _primitive("no_lanes", mask, (), lambda b: ir.Constant(_FLAGS, None))
where = _primitive("where", lanes, (mask, lanes, lanes), lambda b, m, x, y: b.select(m, x, y))
sqrt = _primitive("sqrt", lanes, (lanes,), lambda b, x: _llvm(b, f"llvm.sqrt.v{WIDTH}f64", _DOUBLES, x))
# Like the processor's own instructions, these two give their second argument where either is NaN.
larger = _primitive(
    "larger", lanes, (lanes, lanes), lambda b, x, y: b.select(b.fcmp_ordered(">", x, y), x, y)
)
smaller = _primitive(
    "smaller", lanes, (lanes, lanes), lambda b, x, y: b.select(b.fcmp_ordered("<", x, y), x, y)
)
to_bits = _primitive("to_bits", bits, (lanes,), lambda b, x: b.bitcast(x, _INTS))
from_bits = _primitive("from_bits", lanes, (bits,), lambda b, x: b.bitcast(x, _DOUBLES))
narrow = _primitive("narrow", singles, (lanes,), lambda b, x: b.fptrunc(x, _FLOATS))
rough_sqrt = _primitive(
    "rough_sqrt", singles, (singles,), lambda b, x: _llvm(b, f"llvm.sqrt.v{WIDTH}f32", _FLOATS, x)
)
widen = _primitive("widen", lanes, (singles,), lambda b, x: b.fpext(x, _DOUBLES))


def _exponent_field(builder: Any, x: Any) -> Any:
    return builder.sitofp(builder.lshr(builder.bitcast(x, _INT32S), _splat(builder, _INT32(23))), _FLOATS)


def _significand(builder: Any, x: Any) -> Any:
    fraction = builder.and_(builder.bitcast(x, _INT32S), _splat(builder, _INT32(2**23 - 1)))
    return builder.bitcast(builder.or_(fraction, _splat(builder, _INT32(127 << 23))), _FLOATS)


# A positive single is significand(x) * 2^(exponent_field(x) - 127), with the significand in [1, 2).
exponent_field = _primitive("exponent_field", singles, (singles,), _exponent_field)
significand = _primitive("significand", singles, (singles,), _significand)

any_of = _primitive(
    "any_of", types.boolean, (mask,), lambda b, m: b.icmp_unsigned("!=", _packed(b, m), _INT(0))
)
all_of = _primitive(
    "all_of", types.boolean, (mask,), lambda b, m: b.icmp_unsigned("==", _packed(b, m), _INT(2**WIDTH - 1))
)
# The value in the first lane of a mask that is not empty.
first_of = _primitive(
    "first_of",
    types.float64,
    (lanes, mask),
    lambda b, x, m: b.extract_element(x, b.cttz(_packed(b, m), ir.IntType(1)(0))),
)

rows_at = _primitive("rows_at", rows, (_ADDRESS,), lambda b, address: address)
rows_from = _primitive("rows_from", rows, (rows, types.int64), _row)
SCRATCH_ROWS = 16
scratch_rows = _primitive(
    "scratch_rows", rows, (), lambda b: b.ptrtoint(cgutils.alloca_once(b, _DOUBLES, SCRATCH_ROWS), _INT)
)
# Integers that are the same for all lanes are kept in the first row.
setting = _primitive(
    "setting",
    types.int64,
    (rows, types.int64),
    lambda b, r, i: b.load(b.gep(_pointer(b, r, _INT), [i])),
)
number_at = _primitive(
    "number_at",
    types.float64,
    (_ADDRESS, types.int64),
    lambda b, address, i: b.load(b.gep(_pointer(b, address, _DOUBLE), [i])),
)
load = _primitive("load", lanes, (_ADDRESS,), lambda b, address: b.load(_pointer(b, address), align=8))
store = _primitive(
    "store", types.none, (_ADDRESS, lanes), lambda b, address, x: b.store(x, _pointer(b, address), align=8)
)
# The masked forms touch no memory for the lanes left out, so they are safe at the ends of an array.
load_where = _primitive(
    "load_where",
    lanes,
    (mask, _ADDRESS, lanes),
    lambda b, m, address, rest: _llvm(
        b, f"llvm.masked.load.v{WIDTH}f64.p0", _DOUBLES, _pointer(b, address), _INT32(8), m, rest
    ),
)
store_where = _primitive(
    "store_where",
    types.none,
    (mask, _ADDRESS, lanes),
    lambda b, m, address, x: _llvm(
        b, f"llvm.masked.store.v{WIDTH}f64.p0", ir.VoidType(), x, _pointer(b, address), _INT32(8), m
    ),
)


def _store_bytes(builder: Any, flags: Any, address: Any, values: Any) -> Any:
    small = ir.VectorType(ir.IntType(8), WIDTH)
    narrowed = builder.trunc(builder.fptosi(values, _INT32S), small)
    target = _pointer(builder, address, small)
    return _llvm(
        builder, f"llvm.masked.store.v{WIDTH}i8.p0", ir.VoidType(), narrowed, target, _INT32(1), flags
    )


store_bytes_where = _primitive("store_bytes_where", types.none, (mask, _ADDRESS, lanes), _store_bytes)
call = _primitive(
    "call",
    types.none,
    (_ADDRESS, rows),
    lambda b, address, r: b.call(_pointer(b, address, ir.FunctionType(ir.VoidType(), [_INT])), [r]),
)
