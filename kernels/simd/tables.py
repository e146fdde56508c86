"""Tables with named fields, packed into one array for a kernel to read.

A NamedTuple of `int` and `float` fields describes a table's entries, and a NamedTuple of such tables
describes the array. Inside a kernel, a table can be indexed, counted and looped over, and `link.start` is a
single load.
"""

import operator
from collections.abc import Callable
from functools import reduce
from typing import Any, TypeVar, cast, get_args, get_type_hints

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import RefType, iternext_impl, lower_builtin, lower_getattr_generic
from numba.core.typing.templates import (
    AbstractTemplate,
    AttributeTemplate,
    infer_getattr,
    infer_global,
    signature,
)
from numba.extending import intrinsic, models, register_model
from numpy.typing import ArrayLike, NDArray

from .processor import DOUBLE, INT

Tables = TypeVar("Tables")
_HEADER = 2  # words for each table: how far from them its entries start, and their number


class _EntryType(types.Type):
    """The address of one entry."""

    def __init__(self, fields: type) -> None:
        self.fields = get_type_hints(fields)
        super().__init__(f"{fields.__module__}.{fields.__name__}")  # numba tells types apart by name


class _TableType(types.IterableType):
    """The address of one table's header."""

    def __init__(self, entry: _EntryType) -> None:
        self.entry = entry
        super().__init__(f"table of {entry}")

    @property
    def iterator_type(self) -> "_CursorType":
        return _CursorType(self.entry)


class _CursorType(types.SimpleIteratorType):
    def __init__(self, entry: _EntryType) -> None:
        super().__init__(f"cursor over {entry}", entry)


class _TablesType(types.Type):
    """The address of the whole array."""

    def __init__(self, tables: type) -> None:
        hints = get_type_hints(tables)
        self.tables = {name: _TableType(_EntryType(get_args(hint)[0])) for name, hint in hints.items()}
        super().__init__(f"{tables.__module__}.{tables.__name__}")


class _AddressModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: types.Type) -> None:
        super().__init__(manager, numba_type, INT)


for _kind in (_EntryType, _TableType, _TablesType):
    register_model(_kind)(_AddressModel)


@register_model(_CursorType)
class _CursorModel(models.StructModel):
    def __init__(self, manager: Any, numba_type: types.Type) -> None:
        super().__init__(
            manager, numba_type, [("at", types.EphemeralPointer(types.int64)), ("end", types.int64)]
        )


def _word(builder: ir.IRBuilder, address: ir.Value, place: int, kind: ir.Type = INT) -> ir.Value:
    word = builder.load(builder.gep(builder.inttoptr(address, kind.as_pointer()), [INT(place)]))
    word.set_metadata("invariant.load", builder.module.add_metadata([]))  # so a store forces no second load
    return word


def _entry(builder: ir.IRBuilder, entry: _EntryType, table: ir.Value, number: ir.Value) -> ir.Value:
    first = builder.add(table, _word(builder, table, 0))
    return builder.add(first, builder.mul(number, INT(8 * len(entry.fields))))


@infer_getattr
class _Fields(AttributeTemplate):
    key = _EntryType

    def generic_resolve(self, entry: _EntryType, name: str) -> types.Type | None:  # type: ignore[override]
        return {int: types.int64, float: types.float64}.get(entry.fields.get(name))  # type: ignore[arg-type]


@infer_getattr
class _Tables(AttributeTemplate):
    key = _TablesType

    def generic_resolve(self, tables: _TablesType, name: str) -> types.Type | None:  # type: ignore[override]
        return tables.tables.get(name)


@infer_global(operator.getitem)
class _Index(AbstractTemplate):
    def generic(self, args: tuple[types.Type, ...], kws: object) -> object:
        return signature(args[0].entry, args[0], types.int64) if isinstance(args[0], _TableType) else None


@infer_global(len)
class _Length(AbstractTemplate):
    def generic(self, args: tuple[types.Type, ...], kws: object) -> object:
        return signature(types.int64, *args) if isinstance(args[0], _TableType) else None


@lower_getattr_generic(_EntryType)
def _read_field(
    context: Any, builder: ir.IRBuilder, entry: _EntryType, address: ir.Value, name: str
) -> ir.Value:
    return _word(
        builder, address, list(entry.fields).index(name), DOUBLE if entry.fields[name] is float else INT
    )


@lower_getattr_generic(_TablesType)
def _find_table(
    context: Any, builder: ir.IRBuilder, kind: _TablesType, address: ir.Value, name: str
) -> ir.Value:
    return builder.add(address, INT(8 * _HEADER * list(kind.tables).index(name)))


@lower_builtin(operator.getitem, _TableType, types.int64)
def _index(context: Any, builder: ir.IRBuilder, call: Any, values: list[ir.Value]) -> ir.Value:
    return _entry(builder, call.return_type, *values)


@lower_builtin(len, _TableType)
def _length(context: Any, builder: ir.IRBuilder, call: Any, values: list[ir.Value]) -> ir.Value:
    return _word(builder, values[0], 1)


@lower_builtin("getiter", _TableType)
def _start(context: Any, builder: ir.IRBuilder, call: Any, values: list[ir.Value]) -> ir.Value:
    entry, table, cursor = call.args[0].entry, values[0], context.make_helper(builder, call.return_type)
    cursor.at = cgutils.alloca_once_value(builder, _entry(builder, entry, table, INT(0)))
    cursor.end = _entry(builder, entry, table, _word(builder, table, 1))
    return cursor._getvalue()


@lower_builtin("iternext", _CursorType)
@iternext_impl(RefType.UNTRACKED)
def _advance(context: Any, builder: ir.IRBuilder, call: Any, values: list[ir.Value], result: Any) -> None:
    cursor = context.make_helper(builder, call.args[0], values[0])
    address = builder.load(cursor.at)
    result.set_valid(builder.icmp_unsigned("<", address, cursor.end))
    result.yield_(address)
    builder.store(builder.add(address, INT(8 * len(call.args[0].yield_type.fields))), cursor.at)


def reader_of(tables: type[Tables]) -> Callable[[int], Tables]:
    """A function for kernels, which gives the tables that `pack` put at an address."""
    kind = _TablesType(tables)
    return intrinsic(  # type: ignore[return-value]
        lambda typing, address: (kind(types.int64), lambda context, builder, call, values: values[0])
    )


def _indices_at(typing: Any, address: types.Type, shape: types.UniTuple) -> Any:
    kind = types.Array(types.intp, shape.count, "C")

    def emit(context: Any, builder: ir.IRBuilder, call: Any, values: list[ir.Value]) -> ir.Value:
        array, sizes = context.make_array(kind)(context, builder), cgutils.unpack_tuple(builder, values[1])
        strides = [reduce(builder.mul, sizes[axis + 1 :], INT(8)) for axis in range(kind.ndim)]
        data = builder.inttoptr(values[0], array.data.type)
        context.populate_array(array, data=data, shape=sizes, strides=strides, itemsize=8, meminfo=None)
        return array._getvalue()

    return kind(types.int64, shape), emit


# The array of a shape at an address, for a kernel that cannot be given it.
indices_at = cast(Callable[[int, tuple[int, ...]], NDArray[np.intp]], intrinsic(_indices_at))


def table(entry: type, **columns: ArrayLike) -> NDArray[np.int64]:
    """A table from its columns, which broadcast. It has a row of words for each entry."""
    fields = entry.__annotations__
    if columns.keys() != fields.keys():
        raise TypeError(f"{entry.__name__} has the fields {', '.join(fields)}")
    words = np.empty((np.broadcast(*columns.values()).size, len(fields)), np.int64)
    for place, (name, kind) in enumerate(fields.items()):
        (words.view(float) if kind is float else words)[:, place] = columns[name]
    return words


def pack(tables: type, **given: NDArray[np.int64]) -> NDArray[np.int64]:
    """One array that opens with a header for each of the tables, which `table` has made."""
    arrays, opening = [given[name] for name in tables.__annotations__], list[int]()
    start = _HEADER * len(arrays)
    for array in arrays:
        opening += 8 * (start - len(opening)), len(array)
        start += array.size
    return np.concatenate([opening, *arrays], axis=None)
