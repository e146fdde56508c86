"""The LLVM instructions behind the operators and functions of lanes."""

import operator
from collections.abc import Iterable, Sequence

from llvmlite import ir
from numba.core import cgutils

from .processor import DOUBLE, FLAG, HAS_AVX512, INT, INT32, Emitter, current_width, define, splat, vector
from .values import Bits, Lanes, Mask, Rows, Singles


def intrinsic(builder: ir.IRBuilder, name: str, result: ir.Type, *values: ir.Value) -> ir.Value:
    """Call an LLVM intrinsic. The width of lanes takes the place of {} in its name."""
    kind = ir.FunctionType(result, [value.type for value in values])
    function = cgutils.get_or_insert_function(builder.module, kind, name.format(current_width()))
    return builder.call(function, values)


def pointer(builder: ir.IRBuilder, address: ir.Value, item: ir.Type | None = None) -> ir.Value:
    """An address as a pointer to `item`, by default to a row of lanes."""
    return builder.inttoptr(address, (item or vector(DOUBLE)).as_pointer())


def row_address(builder: ir.IRBuilder, base: ir.Value, index: ir.Value) -> ir.Value:
    return builder.add(base, builder.mul(index, INT(8 * current_width())))


def item_pointer(builder: ir.IRBuilder, address: ir.Value, index: ir.Value, item: ir.Type) -> ir.Value:
    return builder.gep(pointer(builder, address, item), [index])


def packed(builder: ir.IRBuilder, mask: ir.Value) -> ir.Value:
    """A mask as the bits of one integer."""
    return builder.zext(builder.bitcast(mask, ir.IntType(current_width())), INT)


def instruction(name: str, **options: object) -> Emitter:
    return lambda builder, *values: getattr(builder, name)(*values, **options)


def picking(symbol: str) -> Emitter:
    """The first value where the comparison holds, and else the second."""
    return lambda builder, x, y: builder.select(builder.fcmp_ordered(symbol, x, y), x, y)


def square_root(builder: ir.IRBuilder, x: ir.Value) -> ir.Value:
    return intrinsic(builder, "llvm.sqrt.v{}" + x.type.element.intrinsic_name, x.type, x)


def exponent_field(builder: ir.IRBuilder, x: ir.Value) -> ir.Value:
    return builder.sitofp(builder.lshr(builder.bitcast(x, vector(INT32)), splat(builder, INT32(23))), x.type)


def significand(builder: ir.IRBuilder, x: ir.Value) -> ir.Value:
    fraction = builder.and_(builder.bitcast(x, vector(INT32)), splat(builder, INT32(2**23 - 1)))
    return builder.bitcast(builder.or_(fraction, splat(builder, INT32(127 << 23))), x.type)


def is_within(builder: ir.IRBuilder, *values: ir.Value) -> ir.Value:
    x, low, high = (builder.bitcast(value, vector(INT32)) for value in values)
    return builder.icmp_unsigned("<", builder.sub(x, low), builder.sub(high, low))


def masked_load(builder: ir.IRBuilder, mask: ir.Value, address: ir.Value, rest: ir.Value) -> ir.Value:
    source = pointer(builder, address)
    return intrinsic(builder, "llvm.masked.load.v{}f64.p0", rest.type, source, INT32(8), mask, rest)


def prefetch_row(builder: ir.IRBuilder, address: ir.Value) -> None:
    for offset in range(0, 8 * current_width(), 64):
        line = pointer(builder, builder.add(address, INT(offset)), ir.IntType(8))
        intrinsic(builder, "llvm.prefetch.p0", ir.VoidType(), line, INT32(0), INT32(3), INT32(1))


def masked_flags(builder: ir.IRBuilder, mask: ir.Value, address: ir.Value) -> ir.Value:
    zeros = ir.Constant(vector(ir.IntType(8)), None)
    source = pointer(builder, address, zeros.type)
    flags = intrinsic(builder, "llvm.masked.load.v{}i8.p0", zeros.type, source, INT32(1), mask, zeros)
    return builder.icmp_unsigned("!=", flags, zeros)


def masked_store(builder: ir.IRBuilder, mask: ir.Value, address: ir.Value, values: ir.Value) -> ir.Value:
    target = pointer(builder, address)
    return intrinsic(builder, "llvm.masked.store.v{}f64.p0", ir.VoidType(), values, target, INT32(8), mask)


def masked_integer_store(bits: int) -> Emitter:
    def emit(builder: ir.IRBuilder, mask: ir.Value, address: ir.Value, values: ir.Value) -> ir.Value:
        small = builder.trunc(builder.fptosi(values, vector(INT32)), vector(ir.IntType(bits)))
        name, target = f"llvm.masked.store.v{{}}i{bits}.p0", pointer(builder, address, small.type)
        return intrinsic(builder, name, ir.VoidType(), small, target, INT32(1), mask)

    return emit


def gather(builder: ir.IRBuilder, address: ir.Value, indices: ir.Value) -> ir.Value:
    """Doubles from an array, a lane at a time: the processors' own gathers are seldom faster."""
    whole, found = builder.fptosi(indices, vector(INT32)), ir.Constant(vector(DOUBLE), None)
    for lane in map(INT32, range(current_width())):
        item = item_pointer(builder, address, builder.extract_element(whole, lane), DOUBLE)
        found = builder.insert_element(found, builder.load(item), lane)
    return found


def _shuffled(builder: ir.IRBuilder, x: ir.Value, y: ir.Value, lanes: Iterable[int]) -> ir.Value:
    order = list(lanes)
    return builder.shuffle_vector(x, y, ir.Constant(ir.VectorType(INT32, len(order)), order))


def transposed_store(builder: ir.IRBuilder, address: ir.Value, stride: ir.Value, *rows: ir.Value) -> None:
    def zipped(x: ir.Value, y: ir.Value) -> ir.Value:
        count = x.type.count
        return _shuffled(builder, x, y, (at + side for at in range(count) for side in (0, count)))

    by_lane = zipped(zipped(rows[0], rows[2]), zipped(rows[1], rows[3]))
    for lane in range(current_width()):
        four = _shuffled(builder, by_lane, by_lane, range(4 * lane, 4 * lane + 4))
        target = builder.add(address, builder.mul(stride, INT(lane)))
        builder.store(four, pointer(builder, target, four.type), align=8)


def lookup_of_sixteen(name: str, values: Sequence[float]) -> Emitter:
    """A table lookup, which AVX-512 does within registers."""

    def permute(builder: ir.IRBuilder, bits: ir.Value) -> ir.Value:
        register = ir.VectorType(DOUBLE, 8)
        low, high = ir.Constant(register, list(values[:8])), ir.Constant(register, list(values[8:]))
        indices = (_shuffled(builder, bits, bits, range(at, at + 8)) for at in range(0, current_width(), 8))
        parts = [
            intrinsic(builder, "llvm.x86.avx512.vpermi2var.pd.512", register, low, x, high) for x in indices
        ]
        while len(parts) > 1:
            both = range(2 * parts[0].type.count)
            parts = [_shuffled(builder, x, y, both) for x, y in zip(parts[::2], parts[1::2], strict=True)]
        return parts[0]

    def load_each(builder: ir.IRBuilder, bits: ir.Value) -> ir.Value:
        constant = ir.Constant(ir.ArrayType(DOUBLE, 16), list(values))
        table = builder.module.globals.get(name) or cgutils.global_constant(builder, name, constant)
        indices, found = builder.and_(bits, splat(builder, INT(15))), ir.Constant(vector(DOUBLE), None)
        for lane in map(INT32, range(current_width())):
            value = builder.load(builder.gep(table, [INT(0), builder.extract_element(indices, lane)]))
            found = builder.insert_element(found, value, lane)
        return found

    return lambda builder, bits: (permute if HAS_AVX512 and current_width() >= 8 else load_each)(
        builder, bits
    )


def stack_rows(builder: ir.IRBuilder, count: int) -> ir.Value:
    return builder.ptrtoint(cgutils.alloca_once(builder, vector(DOUBLE), count), INT)


def _comparison(symbol: str) -> Emitter:
    compare = "fcmp_unordered" if symbol == "!=" else "fcmp_ordered"
    return lambda builder, x, y: getattr(builder, compare)(symbol, x, y)


def _define_operators() -> None:
    for name, code in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
        for spelling in (name, "i" + name):
            for kind in (Lanes, Singles):
                define(getattr(operator, spelling), kind, (kind, kind), instruction(code, flags=["contract"]))
    for name, symbol in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "==", "ne": "!="}.items():
        for kind in (Lanes, Singles):
            define(getattr(operator, name), Mask, (kind, kind), _comparison(symbol))
    for name in ("and", "or"):
        for spelling in (name + "_", "i" + name):
            define(getattr(operator, spelling), Mask, (Mask, Mask), instruction(name + "_"))
    on_bits = {"add": "add", "sub": "sub", "and_": "and_", "or_": "or_", "lshift": "shl", "rshift": "lshr"}
    for name, code in on_bits.items():
        define(getattr(operator, name), Bits, (Bits, Bits), instruction(code))
    define(operator.invert, Mask, (Mask,), lambda b, m: b.xor(m, splat(b, FLAG(1))))
    define(operator.neg, Lanes, (Lanes,), instruction("fneg"))
    define(abs, Lanes, (Lanes,), lambda b, x: intrinsic(b, "llvm.fabs.v{}f64", x.type, x))
    define(
        operator.getitem,
        Lanes,
        (Rows, int),
        lambda b, r, i: b.load(pointer(b, row_address(b, r, i)), align=8),
    )
    define(
        operator.setitem,
        None,
        (Rows, int, Lanes),
        lambda b, r, i, x: b.store(x, pointer(b, row_address(b, r, i)), align=8),
    )


_define_operators()
