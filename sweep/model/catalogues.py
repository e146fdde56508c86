"""Lists of pipe sizes to choose from: a standard schedule, or the user's own priced table."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from .. import units
from ..errors import InputError, choose
from ..tables import Column, Table, read_table
from . import sizes

_BORE = ("inner_diameter", "internal_diameter", "inside_diameter", "bore", "diameter", "dia", "id", "d")
_COST = ("unit_cost", "cost", "unit_price", "price")
_INSTALLATION = ("installation_cost", "installation_unit_cost", "installation", "laying_cost")
_LABEL = ("size", "name", "label", "nominal_size", "dn", "nps")


@dataclass(frozen=True)
class PipeCatalogue:
    """Sizes from the smallest up. `labels` and `costs` (per metre) are empty where the source has none."""

    bores: tuple[float, ...]
    labels: tuple[str, ...] = ()
    costs: tuple[float, ...] = ()
    currency: str | None = None
    installation_costs: tuple[float, ...] = ()


def pipe_catalogue(source: Mapping[str, Any], folder: Path) -> PipeCatalogue:
    """From { schedule, from, to } or { catalogue, sheet, units }."""
    keys = ("catalogue", "catalog", "sheet", "units", "schedule", "from", "to")
    given = {choose(key, keys, "key"): value for key, value in source.items()}
    if "schedule" in given:
        listed = sizes.sizes_between(given["schedule"], given.get("from"), given.get("to"))
        return PipeCatalogue(tuple(size.bore for size in listed), tuple(size.label for size in listed))
    file, written = given.get("catalogue", given.get("catalog")), given.get("units", {})
    if not isinstance(file, str | Path) or not isinstance(written, Mapping):
        raise InputError(
            'needs a schedule, like { schedule = "40" }, or a file, like { catalogue = "sizes.csv" }.'
        )
    table = read_table(folder / file, given.get("sheet"))
    label, priced = table.find(_LABEL), table.find(_COST, units.COST_PER_LENGTH)
    labels = table.texts(label) if label else []
    if labels and not table.find(_BORE, units.BORE) and "sch" in labels[0].lower():
        bores = np.array(
            [_standard_bore(table, row, text) for row, text in zip(table.rows, labels, strict=True)]
        )
    else:
        bores = table.complete(
            table.need(_BORE, units.BORE), units.BORE, str(written.get("diameter", "")), 3.0
        )
    costs, currency = _costs(table, priced, str(written.get("cost", ""))) if priced else (np.zeros(0), None)
    laid = table.find(_INSTALLATION, units.COST_PER_LENGTH)
    laying = _costs(table, laid, str(written.get("cost", "")))[0] if laid else np.zeros(0)
    for values, what in ((bores, "diameter"), (costs, "cost"), (laying, "cost")):
        if (values < 0).any():
            raise table.error(f"row {table.rows[values.argmin()]} has a negative {what}.")
    order = np.argsort(bores, kind="stable")
    if labels and (len(set(labels)) < len(labels) or "" in labels):
        labels = []
    ordered_labels = tuple(labels[index] for index in order) if labels else ()
    return PipeCatalogue(
        tuple(bores[order]),
        ordered_labels,
        tuple(costs[order]) if priced else (),
        currency,
        tuple(laying[order]) if laid else (),
    )


def _standard_bore(table: Table, row: int, text: str) -> float:
    try:
        return sizes.size(text).bore
    except InputError as error:
        raise table.error(f"row {row}: {error.message}") from None


def _costs(table: Table, column: Column, unit: str) -> tuple[Any, str | None]:
    costs = table.complete(column, units.COST_PER_LENGTH, unit)
    written = column.unit or unit
    return costs, units.unit_for(written, units.COST_PER_LENGTH).currency if written else None
