"""The one kernel that solves every line, and the Python call that feeds it."""

import math
import threading
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .balance import LEAST_FLOW, prepare, prepare_fluid
from .codes import Status
from .compiling import compile_kernel, lane_function
from .flow import solve_flow
from .lanes import (
    WIDTH,
    Rows,
    lane_numbers,
    larger,
    rows_at,
    setting,
    spread,
    store,
    store_bytes_where,
    store_where,
    where,
)
from .laws import LAWS
from .layout import RECORD, Kind, LawEntry, Row, Setting, System, Unknown
from .records import NO_CAUTIONS, fail, still_ok
from .report import report
from .streams import load_inputs
from .unknown import solve_directly, solve_secant
from .walls import law_callback

Array = NDArray[np.float64]
_GRADE_ROWS = (Row.ENERGY_GRADE, Row.HYDRAULIC_GRADE)
_compiling = threading.Lock()


@lane_function
def close_balance(line: Rows) -> None:
    unknown = setting(line, Setting.UNKNOWN)
    if unknown == Unknown.FLOW:
        solve_flow(line)
        return
    given = line[System.GIVEN_FLOW]
    line[System.FLOW], line[System.DIRECTION] = given, where(given < 0.0, -1.0, 1.0)
    line[System.TRIAL] = larger(LEAST_FLOW, abs(given))
    if setting(line, Setting.FORWARD_ONLY):
        fail(line, given < 0.0, Status.NO_FORWARD_FLOW)
    if unknown == Unknown.SECANT:
        solve_secant(line)
    else:
        solve_directly(line)


def _solve(
    workspace: int, inputs: Any, shape: Any, position: Any, outputs: Any, status: int, cautions: int
) -> None:
    line, total = rows_at(workspace), 1
    for axis in range(shape.size):
        total *= shape[axis]
    for start in range(0, total, WIDTH):
        count = min(WIDTH, total - start)
        load_inputs(line, inputs, shape, position, count)
        line[System.CAUTIONS] = spread(NO_CAUTIONS)
        if start == 0 or setting(line, Setting.VARIES):
            prepare_fluid(line)
        # Every record has a span, so the first pass prepares them all.
        prepare(line, Setting.VARIES.value if start else Setting.SPAN.value)
        close_balance(line)
        report(line)
        ok, present = still_ok(line), lane_numbers() < count
        for entry in range(outputs.shape[0]):
            values, address = where(ok, line[outputs[entry, 0]], math.nan), outputs[entry, 1] + 8 * start
            if count == WIDTH:
                store(address, values)
            else:
                store_where(present, address, values)
        store_bytes_where(present, status + start, line[System.STATUS])
        store_bytes_where(present, cautions + start, where(ok, line[System.CAUTIONS] - NO_CAUTIONS, 0.0))


@cache
def line_kernel() -> Any:
    return compile_kernel(
        _solve, "void(intp, intp[:, ::1], intp[::1], intp[::1], intp[:, ::1], intp, intp)", "line"
    )


@dataclass(frozen=True)
class Line:
    """A line as the kernel sees it. Rows are numbered through the whole workspace."""

    settings: NDArray[np.int64]  # by record
    constants: Array  # by row
    curves: Array
    laws: tuple[str, ...]
    unknown_rows: tuple[int, ...]

    def compile(self) -> tuple[Any, Array]:
        """The kernel and this process's table of laws."""
        with _compiling:
            table = np.zeros((len(self.laws) + 1, LawEntry.SIZE))
            for entry, name in zip(table, self.laws, strict=False):
                entry[:] = law_callback(name).address, *LAWS[name].reynolds, LAWS[name].most_roughness
            return line_kernel(), table

    def solve(
        self,
        inputs: Mapping[int, Array],
        outputs: list[tuple[int, Array]],
        status: NDArray[np.int8],
        cautions: NDArray[np.uint8],
    ) -> None:
        """Fill the outputs, which are contiguous and shaped like `status`, from inputs that broadcast to it."""
        results = [status, cautions, *(array for _, array in outputs)]
        if not all(array.flags.c_contiguous and array.shape == status.shape for array in results):
            raise ValueError("outputs must be contiguous and of one shape")
        kernel, laws = self.compile()
        unknown_rows = np.array([len(self.unknown_rows), *self.unknown_rows], float)
        workspace = _aligned_rows(self.constants.size)
        workspace[:] = self.constants[:, None]
        settings = workspace.view(np.int64)[::RECORD]
        settings[:, : self.settings.shape[1]] = self.settings
        settings[0, [Setting.CURVES, Setting.LAWS, Setting.UNKNOWN_ROWS]] = [
            table.ctypes.data for table in (self.curves, laws, unknown_rows)
        ]
        for row in inputs:
            if row >= RECORD:
                settings[row // RECORD, Setting.VARIES] = 1
            elif row <= System.KINEMATIC_VISCOSITY:  # gravity or the fluid, on which every element depends
                settings[:, Setting.VARIES] = 1
        for row, _ in outputs:
            if settings[row // RECORD, Setting.KIND] == Kind.PIPE and row % RECORD in _GRADE_ROWS:
                settings[row // RECORD, Setting.NEEDS_GRADES] = 1

        arrays = [np.asarray(array, float, order="C") for array in inputs.values()]
        shape, strides = _walk(status.shape, arrays)
        table = np.empty((len(arrays), 2 + shape.size), np.intp)
        table[:, 0], table[:, 1], table[:, 2:] = (
            list(inputs),
            [array.ctypes.data for array in arrays],
            strides,
        )
        targets = np.array([(row, array.ctypes.data) for row, array in outputs], np.intp).reshape(-1, 2)
        kernel(
            workspace.ctypes.data,
            table,
            shape,
            np.zeros_like(shape),
            targets,
            status.ctypes.data,
            cautions.ctypes.data,
        )


def _aligned_rows(count: int) -> Array:
    spare = np.empty(count * WIDTH + 8)
    skip = -spare.ctypes.data % 64 // 8
    return spare[skip : skip + count * WIDTH].reshape(count, WIDTH)


def _walk(shape: tuple[int, ...], arrays: list[Array]) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """The fewest dimensions that visit `shape` in order, and each array's byte strides along them."""
    strides = np.array([np.broadcast_to(array, shape).strides for array in arrays], np.intp)
    strides = strides.reshape(len(arrays), len(shape))
    sizes: list[int] = []
    columns: list[NDArray[np.intp]] = []
    for size, column in zip(shape, strides.T, strict=True):
        if size == 1:
            continue
        if sizes and np.array_equal(columns[-1], column * size):
            sizes[-1], columns[-1] = sizes[-1] * size, column
        else:
            sizes.append(size)
            columns.append(column)
    if not sizes:
        return np.ones(1, np.intp), np.zeros((len(arrays), 1), np.intp)
    return np.array(sizes, np.intp), np.stack(columns, axis=1)
