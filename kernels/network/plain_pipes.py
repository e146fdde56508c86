"""Hazen-Williams pipes that are open, and alike, in every lane.

Most of a network's are. Their data are kept as single numbers, since on a large network a step waits for
memory more than for arithmetic. The loss is the same as that from their rows.
"""

from ..simd.compiling import lane_function, lane_routine
from ..simd.lanes import Lanes, Rows, lane_of, rows_from, set_lane
from .layout import LinkKind, PipeRow, Plain, Plan
from .links import hazen_williams

Place = tuple[Rows, int]  # the rows of all the numbers, and where those of one link start


@lane_function
def plain_pipe(net: Rows, plan: Plan, turn: int) -> Place:
    return rows_from(net, plan.whole[0].plain_pipes), Plain.SIZE.value * turn


@lane_function
def number_of(place: Place, which: int) -> float:
    return lane_of(place[0], 0, place[1] + which)


@lane_function
def set_number_of(place: Place, which: int, value: float) -> None:
    set_lane(place[0], 0, place[1] + which, value)


@lane_function
def set_closed(place: Place, is_closed: bool) -> None:
    """Whether some lane closes it."""
    set_number_of(
        place, Plain.RESISTANCE.value, 0.0 if is_closed else number_of(place, Plain.OWN_RESISTANCE.value)
    )


@lane_routine
def list_plain_pipes(net: Rows, plan: Plan) -> None:
    """From links that have just been prepared."""
    for link in plan.links:
        if link.kind == LinkKind.HAZEN_WILLIAMS:
            place = plain_pipe(net, plan, link.turn)
            set_number_of(place, Plain.OWN_RESISTANCE.value, lane_of(net, link.row + PipeRow.RESISTANCE, 0))
            set_number_of(place, Plain.MINOR.value, lane_of(net, link.row + PipeRow.MINOR, 0))
            set_closed(place, False)
    for changing in plan.changing:
        place = plain_pipe(net, plan, plan.links[changing.link].turn)
        set_number_of(place, Plain.OWN_RESISTANCE.value, 0.0)
        set_closed(place, False)


@lane_function
def is_plain(place: Place) -> bool:
    return number_of(place, Plain.RESISTANCE.value) > 0.0


@lane_function
def plain_loss(place: Place, flow: Lanes) -> tuple[Lanes, Lanes]:
    return hazen_williams(number_of(place, Plain.RESISTANCE.value), number_of(place, Plain.MINOR.value), flow)
