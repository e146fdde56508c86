"""What all charts share: new axes, labels with units, and users' words kept out of matplotlib's maths."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from pipesweep import InputError

from ..display import heading, in_display_units

SIZE = (7.0, 4.2)
MARK: dict[str, Any] = {"marker": "*", "s": 190, "color": "crimson", "edgecolor": "white", "zorder": 5}
_LONGEST = 60


class Unsuited(InputError):
    """The chart does not apply to this result."""


def _tick(value: float, _: object) -> str:
    return f"{round(value, 14) + 0.0:,.10g}".replace("-", "−")


def axes(ax: Axes | None) -> Axes:
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(figsize=SIZE, layout="constrained")[1]
    ax.grid(alpha=0.25)
    ax.margins(y=0.1)
    ax.xaxis.set_major_locator(MaxNLocator(7, steps=[1, 2, 2.5, 5, 10]))
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_formatter(_tick)
    return ax


def words(text: object) -> str:
    text = " ".join("".join(each if each.isprintable() else " " for each in str(text)).split())
    return (text if len(text) <= _LONGEST else text[: _LONGEST - 1] + "…").replace("$", r"\$")


def label(name: object, attributes: Mapping[str, Any]) -> str:
    return words(heading(str(name).replace("_", " "), attributes))


def shown(variable: xr.DataArray | xr.Variable) -> Any:
    return in_display_units(np.asarray(variable.values), variable.attrs)


def legend(ax: Axes) -> Axes:
    """Above the axes, where it hides nothing."""
    if count := len(ax.get_legend_handles_labels()[1]):
        ax.legend(
            loc="lower left", bbox_to_anchor=(0, 1), ncols=min(count, 3), frameon=False, fontsize="small"
        )
    return ax


def spread_of(count: int, most: int) -> Any:
    """Indices of at most `most` of `count` things, evenly, with the first and the last."""
    return np.unique(np.linspace(0, count - 1, min(count, most)).round().astype(np.intp))


def is_logarithmic(values: Any) -> bool:
    is_wide = values.dtype.kind == "f" and values.size > 2 and 0 < 20 * values.min() < values.max()
    return bool(is_wide and np.median(values) < values.max() / 4)


def need(result: xr.Dataset, *names: str) -> None:
    for name in names:
        if name not in result.variables:
            raise Unsuited(f"this chart needs {name}, which the result does not hold.")
