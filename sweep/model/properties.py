"""Density, viscosity and vapour pressure of named fluids: water built in, others through CoolProp."""

import re
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from numpy.polynomial import Chebyshev

from ..errors import InputError, plain, quote, suggestion

DENSITY, VISCOSITY, VAPOUR_PRESSURE = range(3)
WATER = "water"
FREEZING, BOILING, HOTTEST = 273.15, 373.124, 623.15
_STANDARD_PRESSURE = 101325.0


@cache
def _water_fit(which: int, hot: bool) -> Chebyshev:
    """IAPWS takes 50 microseconds a point, so sweeps use an interpolant of its logarithm, good to 1e-8."""
    from chemicals.iapws import iapws95_Psat, iapws95_rho, iapws95_rhol_sat
    from chemicals.viscosity import mu_IAPWS

    def exact(temperature: float) -> float:
        if which == VAPOUR_PRESSURE:
            return iapws95_Psat(temperature)
        density = iapws95_rhol_sat(temperature) if hot else iapws95_rho(temperature, _STANDARD_PRESSURE)
        return density if which == DENSITY else mu_IAPWS(temperature, density)

    domain, degree = ((BOILING, HOTTEST), 36) if hot else ((FREEZING, BOILING), 14)
    return Chebyshev.interpolate(
        lambda points: np.log([exact(float(point)) for point in points]), degree, domain
    )


def _water(which: int, temperature: Any) -> Any:
    """Liquid at one atmosphere up to its boiling point, and saturated liquid from there to 350 °C."""
    values = np.full(temperature.shape, np.nan)
    for hot, low, high in ((False, FREEZING, BOILING), (True, BOILING, HOTTEST)):
        these = (temperature >= low) & (temperature <= high)
        if these.any():
            values[these] = np.exp(_water_fit(which, hot)(temperature[these]))
    return values


def _coolprop(name: str, which: int, temperature: Any, pressure: Any) -> Any:
    from CoolProp.CoolProp import PropsSI

    def look_up(output: str, second: str, values: Any) -> Any:
        try:
            found = np.asarray(PropsSI(output, "T", temperature, second, values, name), float)
        except ValueError:  # not one of the states exists
            return np.full(temperature.shape, np.nan)
        return np.where(np.isfinite(found), found, np.nan)

    if which == VAPOUR_PRESSURE:
        # A gas cannot cavitate, and some brines have no listed vapour pressure.
        saturation = look_up("P", "Q", np.zeros_like(temperature))
        return np.where(saturation <= pressure, saturation, 0.0)
    return look_up("D" if which == DENSITY else "V", "P", pressure)


def is_gas(name: str, temperature: float, pressure: float) -> bool:
    from CoolProp.CoolProp import PhaseSI

    return "gas" in PhaseSI("T", temperature, "P", pressure, name)


def known_fluid(name: object) -> str:
    """WATER, or CoolProp's spelling of the name."""
    text = str(name).strip()
    if plain(text) in (WATER, "h2o", "fresh_water"):
        return WATER
    try:
        from CoolProp.CoolProp import get_fluid_param_string, get_global_param_string
    except ImportError:
        raise InputError(
            f"only 'water' is built in. For {quote(name)} give its density and viscosity, or install "
            "pipesweep's coolprop extra (pip install CoolProp)."
        ) from None
    spellings = {WATER: WATER}
    for fluid in get_global_param_string("fluids_list").split(","):
        for alias in (fluid, *get_fluid_param_string(fluid, "aliases").split(",")):
            spellings.setdefault(plain(alias).replace("_", ""), fluid)
    if known := spellings.get(plain(text).replace("_", "")):
        return known
    brines = [
        get_global_param_string(f"incompressible_list_{sort}").split(",") for sort in ("pure", "solution")
    ]
    if brine := re.fullmatch(r"(?i)(?:INCOMP::)?(\w+)(?:[ -]+([0-9.]+) ?%)?", text):
        for fluid in brines[bool(brine[2])]:
            if fluid.lower() == brine[1].lower():
                return f"INCOMP::{fluid}" + (f"-{brine[2]}%" if brine[2] else "")
    raise InputError(
        f"{quote(name)} is not a known fluid. "
        f"{suggestion(plain(text), spellings)} Or give its density and viscosity."
    )


@dataclass(frozen=True)
class Property:
    """Call it with the index of the fluid among `names`, the temperature and the absolute pressure."""

    names: tuple[str, ...]
    which: int

    def __call__(self, *state: Any) -> Any:
        index, temperature, pressure = np.broadcast_arrays(*state)
        values = np.full(index.shape, np.nan)
        for number, name in enumerate(self.names):
            these = index == number
            if name == WATER:
                values[these] = _water(self.which, temperature[these])
            elif these.any():
                states, back = np.unique(temperature[these] + 1j * pressure[these], return_inverse=True)
                values[these] = _coolprop(name, self.which, states.real.copy(), states.imag.copy())[back]
        return values
