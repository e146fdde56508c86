"""Which nodes each link joins, and where an EPANET file puts them."""

from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from ..solving.graph import match_name
from .parts import Network
from .toolkit import Count, ToolkitError, opened


def network_drawing(network: Network, folder: Path) -> tuple[Any, Any]:
    """A pair of node numbers for each link and (x, y) for each node, NaN where unknown, in
    a result's order.
    """
    if network.file is None:
        numbers = {str(node.name): number for number, node in enumerate(network.nodes)}
        ends = [
            [numbers[match_name(str(end), numbers) or ""] for end in (link.start, link.stop)]
            for link in network.links
        ]
        return np.array(ends), np.full((len(numbers), 2), np.nan)
    with opened(folder / network.file) as (project, _):
        places = np.full((project.getcount(Count.NODES), 2), np.nan)
        for number in range(len(places)):
            with suppress(ToolkitError):  # it has no coordinates
                places[number] = project.getcoord(number + 1)
        return np.array(
            [project.getlinknodes(link + 1) for link in range(project.getcount(Count.LINKS))]
        ) - 1, places
