"""Demand sweeps, closures and available fire flows, from study text to Dataset on one thread.

The peer is a toolkit loop at the file's accuracy. Its time to open the file counts once, and where it is slow
it solves an even sample of the points, or for demands a run of neighbours, and is scaled up.
"""

import json

import numpy as np
import pytest
from toolkit_loops import Toolkit

from pipesweep import studies

pytestmark = [
    pytest.mark.filterwarnings("ignore:WARNING"),  # EPANET's, at negative pressures
    pytest.mark.parametrize("name", ["Net3", "CTown", "ky4", "Net6"]),
]
DEMANDS, REQUIRED, FIRE_PRESSURE = 8192, 20.0, 14.0
ROUNDS = 7
CLOSURES = f"""demand_model = "pressure"
minimum_pressure_head = 0
required_pressure_head = "{REQUIRED} m"
[sweep]
closed_link = ["*"]
"""


def compare(bench, path, workload, text, loop, count, sampled, required=None):
    """Gives our result and the loop's."""
    text = f'[network]\nfile = "{path.name}"\n{text}'
    opening = bench.other(lambda: Toolkit(path, required).__exit__())[1]
    with Toolkit(path, required) as toolkit:
        (result, ours), (found, theirs) = bench.both(
            lambda: studies.loads(text, path.parent).run(1), lambda: loop(toolkit), ROUNDS
        )
    peer = "warm-started toolkit loop" + f", from {sampled:,} of them" * (sampled < count)
    bench.faster(f"{path.stem}, {count:,} {workload}", ours, peer, opening + theirs * count / sampled, 10)
    return result, found


def axis_of(path, text, dim):
    study = studies.loads(f'[network]\nfile = "{path.name}"\n{text}', path.parent)
    job = study.job()
    places = job.space.axes[dim].take(np.arange(job.space.size))[dim]
    return [job.problem.variable(dim).labels[int(place)] for place in places]


def test_demand_sweep(bench, public_data, name):
    runs = np.arange(DEMANDS).reshape(4, -1)[:, : 128 if name == "Net6" else 512].ravel()
    factors = np.linspace(0.5, 1.5, DEMANDS)[runs].tolist()
    text = f"[sweep]\ndemand_factor = {{ from = 0.5, to = 1.5, count = {DEMANDS} }}\n"
    text += '[output]\nvariables = ["head"]'
    path = public_data / "networks" / f"{name}.inp"
    result, heads = compare(
        bench,
        path,
        "demand factors",
        text,
        lambda toolkit: toolkit.at_demands(factors),
        DEMANDS,
        len(factors),
    )
    assert np.nanmedian(np.abs(result["head"].values[runs] - heads)) < 0.005


def test_every_closure(bench, public_data, name):
    path = public_data / "networks" / f"{name}.inp"
    every = axis_of(path, CLOSURES, "closed_link")
    with Toolkit(path) as toolkit:
        sample, least = toolkit.closable(every[:: -(-len(every) // 200)]), toolkit.elevations + REQUIRED
    text = CLOSURES + '[output]\nvariables = ["unserved_demand", "junctions_newly_below"]'
    result, found = compare(
        bench,
        path,
        "closures",
        text,
        lambda toolkit: toolkit.closures(sample, least),
        len(every),
        len(sample),
        REQUIRED,
    )
    assert np.median(np.abs(result["unserved_demand"].sel(closed_link=sample) - found[:, 0])) < 1e-4
    if name == "Net6":
        text = f'[network]\nfile = "Net6.inp"\n{CLOSURES}'
        code = f"from pipesweep import studies; studies.loads({text!r}, {str(path.parent)!r}).run()"
        bench.memory("Every closure of Net6", code, 1000)


def fire_study(path):
    """The text, and each node's least head. Junctions that lack the pressure to begin with have no limit."""
    base = studies.loads(f'[network]\nfile = "{path.name}"', path.parent).run()
    sweep = '[sweep]\nfire_node = ["*"]\n'
    is_junction = np.isin(base["node"], axis_of(path, f"fire_flow = 0\n{sweep}", "fire_node"))
    is_exempt = is_junction & ~(base["pressure_head"].values > FIRE_PRESSURE + 1)
    exempt = ", ".join(f'{json.dumps(node)}.min = "none"' for node in base["node"].values[is_exempt])
    limits = f'[limits]\npressure_head = {{ min = "{FIRE_PRESSURE} m", at = {{ {exempt} }} }}\n'
    least = base["elevation"].values + np.where(is_junction & ~is_exempt, FIRE_PRESSURE, -np.inf)
    return (
        f'{sweep}[solve]\nfor = "fire_flow"\n{limits}',
        least,
        base["node"].values[is_junction & ~is_exempt],
    )


def test_available_fire_flow(bench, public_data, name):
    path = public_data / "networks" / f"{name}.inp"
    text, least, nodes = fire_study(path)
    count = len(axis_of(path, text, "fire_node"))
    sample = nodes[:: -(-len(nodes) // (40 if name == "Net6" else 100))].tolist()
    text += '[output]\nvariables = ["fire_flow", "binding_limit", "binding_element"]'
    result, found = compare(
        bench,
        path,
        "available fire flows",
        text,
        lambda toolkit: toolkit.fire_flows(sample, least),
        count,
        len(sample),
    )
    assert np.nanmedian(np.abs(result["fire_flow"].sel(fire_node=sample) / found - 1)) < 2e-3
