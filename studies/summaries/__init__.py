"""What a result says, as sentences and small tables. The terminal and the report both show this."""

import json

import xarray as xr

from pipesweep.engine import summary_of

from .digester import MOST_ROWS, Digest, Digester
from .friction import FrictionDigester
from .optima import OptimumDigester
from .sweeps import SweepDigester


def digest(dataset: xr.Dataset, most_rows: int = MOST_ROWS) -> Digest:
    """Reads only small variables: a sweep's counts and ranges were taken as it ran."""
    summary, kind = summary_of(dataset), Digester
    if "friction" in summary:
        kind = FrictionDigester
    elif "method" in summary:
        kind = OptimumDigester
    elif summary["axes"] or not dataset.attrs["complete"]:
        kind = SweepDigester
    return kind(dataset, summary, most_rows).build()
