"""From typed descriptions to a Problem."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ..errors import InputError, quote
from ..model.parts import Solve, System
from ..network.parts import Network
from ..network.plan import network_problem
from ..units import Value
from .cases import Case, Cases
from .function import Function, function_problem
from .graph import Graph
from .problem import Problem
from .question import line_problem
from .statements import Derived, Limit, Statements


def build_problem(
    system: System | Network | Function,
    solve: Solve | None = None,
    *,
    varied: Mapping[str, Sequence[Value]] | None = None,
    parameters: Mapping[str, Value] | None = None,
    derived: Mapping[str, Derived | Mapping[str, str] | str] | None = None,
    limits: Mapping[str, Limit | Mapping[str, Value]] | None = None,
    cases: Sequence[Case | Mapping[str, Any]] = (),
    folder: str | Path = ".",
) -> Problem:
    """Check a study and lay it out for solving. Raises InputError, naming the key, for anything amiss.

    `varied` names the inputs that `Problem.evaluate` will be given, each with all its choices where it is
    chosen by name, and otherwise with any examples of its values. Files are looked for from `folder`.
    """
    graph = Graph(dict(varied or {}), Path(folder))
    statements = Statements(parameters or {}, derived or {}, limits or {})
    duties = Cases(cases)
    duties.declare(graph)
    if isinstance(system, System):
        problem = line_problem(graph, system, solve or Solve(), statements)
    elif solve not in (None, Solve()):
        raise InputError("is for lines. This kind of system has nothing to choose.", "solve")
    elif isinstance(system, Network):
        problem = network_problem(graph, system, statements)
    elif isinstance(system, Function):
        problem = function_problem(graph, system, statements)
    else:
        raise InputError(f"{quote(system)} is not a System, a Network or a Function.", "system")
    duties.attach(problem)
    return problem
