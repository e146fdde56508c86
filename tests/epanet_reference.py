"""Generated EPANET files, and EPANET's own tightly converged answers to them."""

import re
from pathlib import Path

import numpy as np

from pipesweep.network.toolkit import opened

# Each unit of flow in one litre a second
FLOW_UNITS = {
    "LPS": 1,
    "LPM": 60,
    "MLD": 0.0864,
    "CMH": 3.6,
    "CMD": 86.4,
    "CMS": 1e-3,
    "CFS": 0.0353147,
    "GPM": 15.8503,
    "MGD": 0.0228245,
    "IMGD": 0.0190053,
    "AFD": 0.0700456,
}
ACCURACY, TRIALS, HEAD, DIAMETER, FLOW = 1, 0, 10, 0, 8


def epanet_heads(path):
    """Heads in metres, and flows in the file's own unit."""
    with opened(Path(path)) as (project, _):
        project.setoption(ACCURACY, 1e-8)
        project.setoption(TRIALS, 1000)
        project.openH()
        project.initH(10)
        project.runH()
        heads = [project.getnodevalue(node + 1, HEAD) for node in range(project.getcount(0))]
        flows = [project.getlinkvalue(link + 1, FLOW) for link in range(project.getcount(2))]
        return np.array(heads) * (0.3048 if project.getflowunits() < 5 else 1), np.array(flows)


def grid_network(
    seed, rows=4, columns=4, unit="LPS", formula="H-W", extras="", loops=1.0, demand=3.0, options=""
):
    """Junctions J<row>_<column> fed from a reservoir R.

    Lengths in `extras` are written like <30 m>, <150 mm>, <5 L/s>, <20 mH>.
    """
    random, is_us = np.random.default_rng(seed), list(FLOW_UNITS).index(unit) > 5
    scales = {
        "m": 1 / 0.3048 if is_us else 1,
        "mm": 1 / 25.4 if is_us else 1,
        "L/s": FLOW_UNITS[unit],
        "mH": 1.4216 if is_us else 1,
    }
    walls = {"H-W": (90, 140), "D-W": (0.01, 2), "C-M": (0.009, 0.015)}[formula]
    text = "[JUNCTIONS]\n" + "".join(
        f"J{r}_{c} <{random.uniform(0, 15)} m> <{demand * random.uniform(0, 2) ** 3 / 2} L/s>\n"
        for r in range(rows)
        for c in range(columns)
    )
    pairs = [("R", "J0_0")] + [
        (f"J{r}_{c}", f"J{r}_{c + 1}") for r in range(rows) for c in range(columns - 1)
    ]
    pairs += [
        (f"J{r}_{c}", f"J{r + 1}_{c}")
        for r in range(rows - 1)
        for c in range(columns)
        if c == 0 or random.random() < loops
    ]
    text += "[RESERVOIRS]\nR <70 m>\n[PIPES]\n"
    for number, pair in enumerate(pairs):
        start, end = pair[:: random.choice([1, -1])]
        size = random.choice([100, 150, 200]) if number else 300
        text += (
            f"P{number} {start} {end} <{random.uniform(100, 600)} m> <{size} mm> "
            f"{random.uniform(*walls)} {random.choice([0, 4])}\n"
        )
    text += (
        f"{extras.replace('WALL', str(walls[0]))}\n[OPTIONS]\n"
        f"UNITS {unit}\nHEADLOSS {formula}\n{options}\n[END]\n"
    )
    return re.sub(r"<(\S+) (\S+)>", lambda match: f"{float(match[1]) * scales[match[2]]:.8g}", text)
