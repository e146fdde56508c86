"""Sentences about a network's closures and fires."""

from collections.abc import Hashable, Sequence

import numpy as np
import xarray as xr

from pipesweep import Status

from ..display import limit_name, plain_name, quantity
from .sentences import plural


def binding_words(limit: str, element: str) -> str:
    """Nothing where no limit binds."""
    if "." not in limit:
        return ""
    return f"the {limit_name(limit)}" + f" at {element}" * (
        bool(element) and not limit.startswith(f"{element}_")
    )


def _condition(ranked: xr.Dataset, others: Sequence[Hashable], at: int) -> str:
    """Where along the other axes an entry is at its worst."""
    return ", ".join(
        f"{plain_name(str(dim))} {quantity(ranked[dim].values[at], ranked[dim].attrs)}" for dim in others
    )


def weakest_fire(ranked: xr.Dataset, every: xr.DataArray) -> str:
    """Of what `fire_flows` gives. `every` has the flows along all the axes."""
    flows, names = ranked["fire_flow"], ranked["fire_node"].values
    found, others = np.flatnonzero(flows.notnull().values), [dim for dim in every.dims if dim != "fire_node"]

    def binding(at: int) -> str:
        if not {"binding_limit", "binding_element"} <= ranked.keys():
            return ""
        return binding_words(ranked["binding_limit"].values[at], ranked["binding_element"].values[at])

    sentences = []
    for at in found[:1]:
        least, median = (quantity(each, flows.attrs) for each in (flows.values[at], np.median(flows[found])))
        place = names[at] + f" ({_condition(ranked, others, at)})" * bool(others)
        if "binding_limit" in ranked and ranked["binding_limit"].values[at] == "none":
            sentences.append(f"Each junction that has an answer can give the ceiling of {least}.")
            continue
        held = f", held by {binding(at)}" * bool(binding(at))
        sentences.append(
            f"The least available fire flow is {least}, at {place}{held}. The median is {median}."
        )
    for at in np.flatnonzero(flows.isnull().values)[:1].tolist():
        cause = f": {binding(at)} is broken at every flow that was tried" * bool(binding(at))
        lacking = f"There is no answer at {plural(names.size - found.size, 'junction')}"
        if others and (answers := int(every.notnull().sum())):
            least = quantity(float(every.min()), flows.attrs)
            sentences.append(
                f"{lacking} in some conditions, such as {_condition(ranked, others, at)}{cause}."
            )
            sentences.append(f"Of all {every.size:,} flows, {answers:,} are found, and the least is {least}.")
        else:
            sentences.append(f"{lacking}{cause}.")
    return " ".join(sentences)


def worst_closure(ranked: xr.Dataset, others: Sequence[Hashable]) -> str:
    """Of what `criticality` gives, of a result that has these other axes."""
    if "unserved_demand" not in ranked:
        return ""
    (dim,) = ranked.dims
    ranked = ranked.isel({dim: ~np.isin(ranked[dim].values, ("none", "(none)"))})  # which closes nothing
    is_solved = ranked["status"].values == Status.OK
    unserved, names = ranked["unserved_demand"][is_solved], ranked[dim].values[is_solved]
    if not names.size:
        return ""
    harmful = int((unserved > 1e-9).sum())
    if not harmful:
        return "No closure that was solved leaves any demand unserved."
    closure = f"{'the segment of ' * (dim == 'closed_segment')}{names[0]}"
    worst, mildest = (quantity(each, unserved.attrs) for each in unserved.values[[0, -1]])
    extent = f"demand is unserved under {harmful:,} of {plural(is_solved.size, 'closure')}."
    if others:
        closure += f" ({_condition(ranked, others, int(is_solved.argmax()))})"
        extent = f"With each at its worst, some {extent}"
    elif harmful == names.size > 1:  # perhaps with nothing closed too
        extent = f"Even the mildest of {plural(harmful, 'closure')} leaves {mildest}."
    else:
        extent = f"Some {extent}"
    return f"Closing {closure} is worst, with {worst} unserved. {extent}"
