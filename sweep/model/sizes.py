"""Standard pipe sizes by NPS or DN and schedule, from the tables of the `fluids` library."""

import re
from fractions import Fraction
from typing import NamedTuple

from ..errors import InputError, choose, quote
from ..reading.numbers import split_number, tidy

# Up to NPS 4 the DN is conventional; from there on it is 25 times the NPS.
_SMALL_DN = {
    0.125: 6,
    0.25: 8,
    0.375: 10,
    0.5: 15,
    0.75: 20,
    1: 25,
    1.25: 32,
    1.5: 40,
    2: 50,
    2.5: 65,
    3: 80,
    3.5: 90,
}
_SCHEDULE_WORD = r"(?i)^(?:schedule|sched|sch)\.?[ _-]*"


class Size(NamedTuple):
    label: str
    nps: float
    bore: float  # m


def dn_of(nps: float) -> float:
    return _SMALL_DN.get(nps, 25 * nps)


def _fraction(nps: float) -> str:
    whole, part = divmod(Fraction(nps).limit_denominator(16), 1)
    return "-".join(str(piece) for piece in (whole, part) if piece)


def schedule_sizes(schedule: object, as_dn: bool = False) -> list[Size]:
    """Every size of a schedule, smallest first."""
    from fluids.piping import schedule_lookup

    # The tables left out are indexed by something other than NPS.
    tables = [name for name in schedule_lookup if not re.search("^BS|SI$|CTS$|PIP$", name)]
    name = choose(re.sub(_SCHEDULE_WORD, "", str(schedule).strip()), tables, "pipe schedule")
    nominal, bores, _, _ = schedule_lookup[name]
    return [
        Size(
            f"{f'DN {dn_of(nps):g}' if as_dn else f'NPS {_fraction(nps)}'} sch {name}",
            nps,
            round(bore / 1000, 9),
        )
        for nps, bore in zip(nominal, bores, strict=True)
    ]


def nominal_size(text: object) -> tuple[float, bool, str]:
    """The number, whether it is a DN, and what follows it."""
    match = re.fullmatch(r"(?i)(nps|dn|nb)?[ _-]*([0-9.].*)", tidy(str(text)))
    if not match:
        raise InputError(f'{quote(text)} is not a pipe size. Write it like "NPS 2 sch 40" or "DN 50 sch 80".')
    number, rest = split_number(match[2])
    is_dn = (match[1] or "").lower() in ("dn", "nb") or rest.lower().startswith("mm")
    return float(number), is_dn, re.sub(r"""(?i)^(?:"|inch|in\b\.?|mm\b)?[ ,_-]*""", "", rest)


def size(text: object) -> Size:
    number, is_dn, schedule = nominal_size(text)
    if not schedule:
        raise InputError(f'{quote(text)} needs a schedule to fix its bore, like "{text} sch 40".')
    sizes = schedule_sizes(schedule, is_dn)
    listed = [dn_of(entry.nps) if is_dn else entry.nps for entry in sizes]
    if number not in listed:
        nearest = min(zip(listed, sizes, strict=True), key=lambda pair: abs(pair[0] - number))[1]
        raise InputError(f"{quote(text)} is not in that schedule. Did you mean {nearest.label!r}?")
    return sizes[listed.index(number)]


def sizes_between(schedule: object, smallest: object = None, largest: object = None) -> list[Size]:
    ends = [None if end is None else nominal_size(end) for end in (smallest, largest)]
    sizes = schedule_sizes(schedule, as_dn=any(end and end[1] for end in ends))
    for end, sign in zip(ends, (1, -1), strict=True):
        if end:
            sizes = [
                entry for entry in sizes if sign * ((dn_of(entry.nps) if end[1] else entry.nps) - end[0]) >= 0
            ]
    if not sizes:
        raise InputError(f"schedule {schedule} has no size from {smallest} to {largest}.")
    return sizes
