"""Moving between the records of the workspace, and marking what became of each lane."""

from .codes import Caution, Status
from .compiling import lane_function
from .lanes import Mask, Rows, from_bits, rows_from, setting, to_bits, where
from .layout import RECORD, Setting, System

NO_CAUTIONS = 2.0**52


@lane_function
def record(origin: Rows, offset: int) -> Rows:
    return rows_from(origin, offset * RECORD)


@lane_function
def inlet_of(line: Rows) -> Rows:
    return record(line, 1)


@lane_function
def outlet_of(line: Rows) -> Rows:
    return record(line, setting(line, Setting.SPAN) - 1)


@lane_function
def still_ok(line: Rows) -> Mask:
    return line[System.STATUS] == Status.OK


@lane_function
def fail(line: Rows, failed: Mask, status: Status) -> None:
    """The first reason found stands."""
    line[System.STATUS] = where(failed & still_ok(line), status, line[System.STATUS])


@lane_function
def caution(line: Rows, affected: Mask, flag: Caution) -> None:
    # The row holds NO_CAUTIONS + flags, whose low bits are the flags themselves.
    flags = line[System.CAUTIONS]
    line[System.CAUTIONS] = where(affected, from_bits(to_bits(flags) | flag), flags)
