"""Parameter sweeps and optimisation of pipe-flow systems.

Names load on first use, so that the command starts without numba, dask or xarray.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ._version import __version__

if TYPE_CHECKING:
    from .errors import InputError
    from .friction import friction_factor
    from .kernels.codes import Caution, Status
    from .model.parts import (
        AreaChange,
        Boundary,
        Economics,
        Fluid,
        Loss,
        Nozzle,
        Parallel,
        Pipe,
        Pump,
        PumpCurve,
        River,
        Solve,
        System,
        Turbine,
        Valve,
    )
    from .network.parts import ControlValve, Link, Network, Node
    from .running.axes import CaseTable, Catalogue, Range, Together
    from .running.reduce import Goal, Reduce
    from .running.results import open_result
    from .running.run import Output
    from .running.sampling import Distribution, Samples
    from .solving.cases import Case
    from .solving.function import Function
    from .solving.statements import Derived, Limit

_HOMES = {
    "errors": "InputError",
    "friction": "friction_factor",
    "kernels.codes": "Caution Status",
    "model.parts": (
        "AreaChange Boundary Economics Fluid Loss Nozzle Parallel Pipe "
        "Pump PumpCurve River Solve System Turbine Valve"
    ),
    "network.parts": "ControlValve Link Network Node",
    "running.axes": "CaseTable Catalogue Range Together",
    "running.reduce": "Goal Reduce",
    "running.results": "open_result",
    "running.run": "Output",
    "running.sampling": "Distribution Samples",
    "solving.cases": "Case",
    "solving.function": "Function",
    "solving.statements": "Derived Limit",
}
__all__ = ["__version__", *" ".join(_HOMES.values()).split()]


def __getattr__(name: str) -> Any:
    if name == "studies":
        return import_module(".studies", __name__)
    for home, names in _HOMES.items():
        if name in names.split():
            globals()[name] = getattr(import_module(f".{home}", __name__), name)
            return globals()[name]
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
