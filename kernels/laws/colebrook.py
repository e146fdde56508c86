"""Colebrook's root to machine precision: a guess in single precision, and one step to finish."""

import math

from ..compiling import lane_function
from ..elementary import LN2, LN10, ROUNDER, log, rough_log2
from ..lanes import Lanes, Singles, from_bits, narrow, to_bits, widen
from .registry import law

# Colebrook's equation in base two: with 1/sqrt(f) = PER_G * G, it is  x + G = R_PER_RE * Re * 2^-G,
# where x = R_PER_RE * Re * relative roughness / 3.7.
PER_G = 2 * math.log10(2)
R_PER_RE = 1 / (2.51 * PER_G)
LOG2_R_PER_RE = math.log2(R_PER_RE)
STAGED_FROM, STAGED_TO = 3000.0, 1e12  # the Reynolds numbers at which a law's `stages` hold


@lane_function
def scaled_exp2(t: Lanes) -> Lanes:
    """R_PER_RE * 2^t for |t| <= 1/2: a Chebyshev fit, good to 2e-16, in two halves that run side by side."""
    z = t * t
    even = 0.00010193111660329826 + z * (8.745169326531477e-07 + z * 4.680203579359171e-09)
    even = 0.15896716784942072 + z * (0.00636468790892694 + z * even)
    odd = 0.0008823331013864869 + z * (1.0093273042698976e-05 + z * 6.755485083552906e-08)
    odd = 0.45868228944104805 + z * (0.036729214731894416 + z * odd)
    return 0.6617386643201917 + t * (odd + t * even)


@lane_function
def rough_root(reynolds: Singles, x: Singles) -> Singles:
    """G within 2e-5, in single precision: the form of Praks and Brkic (2020), with constants refitted."""
    log_r = rough_log2(reynolds) + LOG2_R_PER_RE
    total = x + log_r
    log_total = rough_log2(total)
    return (
        log_r
        - log_total
        + (log_total - 0.07261623) / (0.6883774 * total + 1.2727302 - 0.42586154 * log_total)
    )


@lane_function
def colebrook_guess(reynolds: Lanes, relative_roughness: Lanes) -> Lanes:
    return widen(rough_root(narrow(reynolds), narrow(relative_roughness * reynolds) * (R_PER_RE / 3.7)))


@lane_function
def colebrook_finish(reynolds: Lanes, relative_roughness: Lanes, guess: Lanes) -> tuple[Lanes, Lanes]:
    """f and d ln f / d ln Re to machine precision, by one Halley step that shares its division with 1/G^2."""
    shifted = guess + ROUNDER
    right = reynolds * scaled_exp2((shifted - ROUNDER) - guess)
    right = from_bits(to_bits(right) - (to_bits(shifted) << 52))
    x = relative_roughness * reynolds * (R_PER_RE / 3.7)
    residual = right - (x + guess)
    slope = 1.0 + LN2 * right
    denominator = slope * slope - (0.5 * LN2 * LN2) * right * residual
    per_g = denominator / (guess * denominator + residual * slope)
    return per_g * per_g * (1 / PER_G**2), -2.0 * per_g / (per_g * (1.0 + LN2 * x) + LN2)


@law(
    "Colebrook (1939), J. Inst. Civil Eng. 11(4), 133",
    (4e3, math.inf),
    stages=(colebrook_guess, colebrook_finish),
)
def colebrook(reynolds: Lanes, relative_roughness: Lanes) -> Lanes:
    """The root of 1/sqrt(f) = -2 log10(r/3.7 + 2.51/(Re sqrt(f))) at any Re, which its stages do not cover.

    Newton's method climbs to it from this start without overshoot.
    """
    per_r = (5.02 / LN10) / reynolds
    rough_term = relative_roughness * (1 / 3.7)
    root = (1.0 - rough_term) / (1.0 + per_r)
    for _ in range(8):
        argument = rough_term + root * per_r
        root -= (root + log(argument)) * argument / (argument + per_r)
    return (LN10 / 2) ** 2 / (root * root)
