"""What [optimise] asks for."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from pipesweep.units import Value


@dataclass(frozen=True, kw_only=True)
class Optimise:
    """One objective gives the best design; two give the Pareto front.

    Each entry of `vary` is a Range (continuous, unless it has a count or a step), a list, a Catalogue, or
    inputs that move Together. `evaluations` and `time_limit` bound a search, and never cut a proof short.
    """

    minimise: str | Sequence[str] = ()
    maximise: str | Sequence[str] = ()
    vary: Mapping[str, Any] = field(default_factory=dict)
    seed: int = 0
    runners_up: int = 5
    continuous: bool = True
    method: Literal["auto", "enumerate", "search"] = "auto"
    evaluations: int | None = None
    time_limit: Value = None
