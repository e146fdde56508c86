"""Slow, plain hydraulics that shares no code with the product, and a few helpers for building studies."""

import json
import math
from pathlib import Path

import mpmath
from scipy.optimize import brentq

import pipesweep as ps
from pipesweep import studies

G, DENSITY, VISCOSITY = 9.80665, 1000.0, 1e-6
WATER = ps.Fluid(density=DENSITY, kinematic_viscosity=VISCOSITY, vapour_pressure=2300)
ROOT = Path(__file__).parents[1]
EXAMPLES = ROOT / "studies" / "examples"

PUMPED = """
[fluid]
density = 1000
kinematic_viscosity = 1e-6

[[line]]
type = "pump"
head_coefficients = [40, 0, -2000]
efficiency = 0.7

[[line]]
type = "pipe"
name = "main"
length = "200 m"
diameter = "100 mm"
roughness = "0.05 mm"
k = 2

[outlet]
elevation = "10 m"
"""


def run(text, folder=".", **options):
    return studies.loads(text, folder).run(**options)


def solve(*line, fluid=WATER, inlet=None, outlet=None, solve=None, system=None, **sections):
    ends = {"inlet": inlet or ps.Boundary(), "outlet": outlet or ps.Boundary()}
    return studies.Study(ps.System(fluid=fluid, line=line, **ends, **(system or {})), solve, **sections).run()


def summary(dataset):
    return json.loads(dataset.attrs["summary"])


def exact_colebrook(reynolds, roughness):
    """By Lambert's W, at a precision that outlasts its cancellation."""
    with mpmath.workdps(80):
        a, b, c = (
            mpmath.mpf(roughness) / mpmath.mpf("3.7"),
            mpmath.mpf("2.51") / mpmath.mpf(reynolds),
            2 / mpmath.log(10),
        )
        return 1 / (c * mpmath.lambertw(mpmath.exp(a / (b * c)) / (b * c)) - a / b) ** 2


def colebrook(reynolds, roughness):
    return (
        brentq(lambda x: x + 2 * math.log10(roughness / 3.7 + 2.51 * x / reynolds), 0.1, 60, xtol=1e-15) ** -2
    )


def darcy(reynolds, roughness):
    if reynolds <= 2000:
        return 64 / reynolds
    if reynolds >= 4000:
        return colebrook(reynolds, roughness)
    return 0.032 * (colebrook(4000, roughness) / 0.032) ** math.log2(reynolds / 2000)


def velocity_head(flow, diameter):
    return (flow / (math.pi / 4 * diameter**2)) ** 2 / (2 * G)


def pipe_loss(flow, length, diameter, roughness, k=0.0, viscosity=VISCOSITY):
    factor = darcy(4 * flow / (math.pi * diameter * viscosity), roughness / diameter)
    return (factor * length / diameter + k) * velocity_head(flow, diameter)


def root(function, low=1e-16, high=1e4):
    return math.exp(brentq(lambda x: function(math.exp(x)), math.log(low), math.log(high), xtol=1e-14))
