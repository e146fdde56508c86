"""The one kernel that solves every line, and the Python call that feeds it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .balance import LEAST_FLOW, prepare, prepare_fluid
from .codes import Status
from .compiling import compile_kernel, lane_function, once
from .flow import solve_flow
from .lanes import (
    Rows,
    lane_numbers,
    larger,
    rows_at,
    setting,
    store,
    store_where,
    where,
)
from .layout import RECORD, Kind, Row, Setting, System, Unknown
from .machine_types import WIDTH
from .records import fail, still_ok
from .report import report
from .streams import load_inputs, store_flags
from .unknown import solve_directly, solve_secant
from .walls import law_table
from .workspace import Layout, Streams, check_outputs

Array = NDArray[np.float64]
_GRADE_ROWS = (Row.ENERGY_GRADE, Row.HYDRAULIC_GRADE)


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
        # While this block and the one before lie in one run of the last axis, only what MOVES has changed.
        along = position[shape.size - 1]
        changed = (
            Setting.MOVES.value if WIDTH <= along <= shape[shape.size - 1] - WIDTH else Setting.VARIES.value
        )
        changed = changed if start else Setting.SPAN.value  # every record has a span
        load_inputs(line, inputs, shape, position, count)
        if setting(line, changed):
            prepare_fluid(line)
        prepare(line, changed)
        close_balance(line)
        report(line)
        ok, present = still_ok(line), lane_numbers() < count
        for entry in range(outputs.shape[0]):
            values, address = where(ok, line[outputs[entry, 0]], math.nan), outputs[entry, 1] + 8 * start
            if count == WIDTH:
                store(address, values)
            else:
                store_where(present, address, values)
        store_flags(line, present, status + start, cautions + start)


@once
def line_kernel() -> Any:
    return compile_kernel(
        _solve, "void(intp, intp[:, ::1], intp[::1], intp[::1], intp[:, ::1], intp, intp)", "line"
    )


@dataclass(frozen=True)
class Line(Layout):
    unknown_rows: tuple[int, ...]

    def compile(self) -> tuple[Any, Array]:
        return line_kernel(), law_table(self.laws, WIDTH)

    def solve(
        self,
        inputs: Mapping[int, Array],
        outputs: list[tuple[int, Array]],
        status: NDArray[np.int8],
        cautions: NDArray[np.uint8],
    ) -> None:
        """Fill the outputs, which are contiguous and shaped like `status`, from inputs
        that broadcast to it.
        """
        check_outputs(status.shape, [status, cautions, *(array for _, array in outputs)])
        kernel, laws = self.compile()
        workspace, settings = self.workspace(WIDTH, laws)
        unknown_rows = np.array([len(self.unknown_rows), *self.unknown_rows], float)
        settings[0, Setting.UNKNOWN_ROWS] = unknown_rows.ctypes.data
        streams = Streams(inputs, status.shape)
        for mark, rows in ((Setting.VARIES, list(inputs)), (Setting.MOVES, streams.moving)):
            settings[[row // RECORD for row in rows if row >= RECORD], mark] = 1
            # Every element depends on gravity and the fluid.
            if any(row <= System.KINEMATIC_VISCOSITY for row in rows):
                settings[:, mark] = 1
        settings[0, Setting.WALKS] = self.settings[:, Setting.HAS_ELEVATION].any()
        for row, _ in outputs:
            if row == System.RESIDUAL or row % RECORD in _GRADE_ROWS:
                kind = self.settings[row // RECORD, Setting.KIND]
                settings[0, Setting.WALKS] |= row == System.RESIDUAL or kind in (Kind.PIPE, Kind.BOUNDARY)
                if kind == Kind.PIPE:
                    settings[row // RECORD, Setting.NEEDS_GRADES] = 1
        targets = np.array([(row, array.ctypes.data) for row, array in outputs], np.intp).reshape(-1, 2)
        kernel(workspace.ctypes.data, *streams.arguments, targets, status.ctypes.data, cautions.ctypes.data)
