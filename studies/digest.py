"""What a result says, as sentences and small tables. The terminal and the report both show this."""

import json
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from pipesweep import Caution, Status

from .display import bare, heading, quantity

MOST_ROWS, MOST_COLUMNS = 12, 9
EXPLANATIONS = {
    "no_operating_point": "the pump's head never reaches what the system needs",
    "off_curve": "the flow lies beyond the points of the pump's curve",
    "no_solution": "no value of the unknown closes the energy balance",
    "no_forward_flow": "the outlet's head is above the inlet's, and this line cannot run backwards",
    "off_friction_table": "the Reynolds number lies beyond the friction table",
    "invalid_input": "an input is outside its range there, such as a roughness as large as the bore",
    "not_converged": "the solver did not converge",
    "infeasible": "no design meets the limits",
    "cut_off": "part of the network has no path to a reservoir or tank",
    "transitional_flow": "the flow is transitional, so its friction is uncertain",
    "law_out_of_range": "a friction law is used outside its stated range",
    "cavitation": "the pressure falls below the vapour pressure, or NPSH below what is required",
    "reverse_flow": "the flow runs from the outlet to the inlet",
    "multiple_crossings": "the balance closes at more than one flow; the stable one is given",
    "surplus_head": "gravity alone gives more than this flow, so the pump's head is negative",
    "outside_pump_data": "the flow lies beyond the pump's curve of efficiency, power or NPSH",
}
_RIVALS = ("runner_up_", "continuous_", "nearest_", "candidate_", "limit_", "best_", "pareto_")
_FLAGS = ("status", "cautions", "feasible")


@dataclass
class Table:
    title: str
    headings: Sequence[str]
    rows: list[list[str]]
    left_out: int = 0


@dataclass
class Digest:
    """`succeeded` is false where there is no solution or no feasible design."""

    title: str
    headline: str = ""
    tables: list[Table] = field(default_factory=list)
    cautions: list[str] = field(default_factory=list)
    hints: list[str] = field(default_factory=list)
    succeeded: bool = True


def digest(dataset: xr.Dataset, most_rows: int = MOST_ROWS) -> Digest:
    """Reads only small variables: a sweep's counts and ranges were taken as it ran."""
    return _Digester(dataset, json.loads(dataset.attrs["summary"]), most_rows).build()


def _plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


@dataclass
class _Digester:
    dataset: xr.Dataset
    summary: dict[str, Any]
    most_rows: int

    def __post_init__(self) -> None:
        self.result = Digest(self.dataset.attrs.get("title", ""), hints=self.summary["hints"])
        self.limit_states = (self.summary.get("nearest") or {}).get("limits", ())
        self.axes = [name for name, _ in self.summary["axes"]]

    def build(self) -> Digest:
        if "friction" in self.summary:
            self._friction()
        elif not self.dataset.attrs["complete"]:
            done, points = self.summary["done"], self.summary["points"]
            self.result.headline = f"Unfinished: {done:,} of {points:,} points are done ({done / points:.1%}). Run the same command to resume."
            self._ranges()
        else:
            self.result.succeeded = self.summary["feasible"] > 0
            (self._optimum if "method" in self.summary else self._sweep if self.axes else self._point)()
        self._suction()
        self.result.tables = [table for table in self.result.tables if table.rows]
        return self.result

    def _suction(self) -> None:
        least = self.summary.get("ranges", {}).get("least_pressure_head", [0])[0]
        if not self.axes and "least_pressure_head" in self.dataset:
            least = float(self.dataset["least_pressure_head"].min())
        if least < -1e-6:
            where = "at some points, " if self.axes else ""
            self.result.cautions.append(
                f"{where}a junction's pressure is below zero, so it could not really draw its demand"
            )

    def _friction(self) -> None:
        dataset, self.most_rows = self.dataset.sortby("worst_error"), 1000
        ends = [
            f"{dataset[dim].values[0]:g} to {dataset[dim].values[-1]:g}"
            for dim in ("reynolds", "relative_roughness")
        ]
        self.result.headline = (
            f"{self.summary['points']:,} points, Re {ends[0]} and relative roughness {ends[1]}. "
            f"On the front of accuracy against speed: {', '.join(dataset['law'].values[dataset['on_front'].values])}."
        )
        for title, names in {
            "Error against the Colebrook root that each aims at": [
                "constant",
                "worst_error",
                "mean_error",
                "rms_error",
                "worst_reynolds",
                "worst_roughness",
                "worst_in_range",
            ],
            "Speed on one thread": [
                "time",
                "time_spread",
                "compile_time",
                "on_front",
                "mean_iterations",
                "most_iterations",
            ],
            "Published worst errors, and ours on the same terms": ["published_error", "reproduced_error"],
            f"Error against {self.summary['measured']:,} measurements": [
                "measured_rms",
                "measured_bias",
                "measured_worst",
            ],
        }.items():
            if names[0] in dataset:
                rows = dataset.sortby(names[0]) if names[0] in ("time", "measured_rms") else dataset
                self._grid(
                    title,
                    [name for name in names if name in dataset],
                    dataset=rows.dropna("law", subset=names[:1]),
                )

    def _shown(self, name: str) -> str:
        return quantity(self.dataset[name].values, self.dataset[name].attrs)

    def _own(self, *dims: str) -> list[str]:
        """The variables over just these dimensions, the study's main ones first."""
        names = [str(name) for name, variable in self.dataset.data_vars.items() if variable.dims == dims]
        names = [name for name in names if name not in _FLAGS and not name.startswith(_RIVALS)]
        main = [
            name
            for name in dict.fromkeys([*self.summary.get("chosen", ()), *self.summary["main"]])
            if name in names
        ]
        return main + [name for name in names if name not in main]

    def _list(self, title: str, names: Sequence[str], prefix: str = "") -> None:
        self.result.tables.append(
            Table(title, (), [[name.removeprefix(prefix), self._shown(name)] for name in names])
        )

    def _grid(
        self, title: str, names: Sequence[str], prefix: str = "", dataset: xr.Dataset | None = None
    ) -> None:
        """A row for each element of the variables' dimensions, as far as there is room."""
        dataset = self.dataset if dataset is None else dataset
        if not names:
            return
        sizes = max((dataset[name].sizes for name in names), key=len)
        columns = [name for name in dict.fromkeys([*(dim for dim in sizes if dim in dataset.coords), *names])]
        columns, count, rows = columns[:MOST_COLUMNS], math.prod(sizes.values()), []
        first = np.unravel_index(np.arange(min(count, self.most_rows)), tuple(sizes.values()))
        places = {dim: xr.Variable("row", index) for dim, index in zip(sizes, first, strict=True)}
        for name in columns:
            values = (
                dataset[name]
                .variable.isel(places, missing_dims="ignore")
                .set_dims({"row": len(first[0])})
                .values
            )
            if name == "status":
                values = np.array([Status(code).name.lower() for code in values], object)
            rows.append([bare(value, dataset[name].attrs) for value in values])
        headings = [heading(str(name).removeprefix(prefix), dataset[name].attrs) for name in columns]
        self.result.tables.append(
            Table(title, headings, [list(row) for row in zip(*rows, strict=True)], count - len(first[0]))
        )

    def _flagged(self, flags: Any) -> None:
        present = int(np.bitwise_or.reduce(np.asarray(flags), axis=None))
        self.result.cautions += [EXPLANATIONS[flag.name.lower()] for flag in Caution if flag & present]

    def _details(self, first: Sequence[str]) -> None:
        scalars = self._own()
        self._list("Answer", [name for name in scalars if name in first])
        for dims in (("case",), ("node",), ("link",), ("case", "node"), ("case", "link")):
            limited = [state["limit"].rpartition(".")[0] for state in self.limit_states]
            names = [
                name
                for name in self._own(*dims)
                if dims != ("case",) or name in (*self.summary["main"], *limited)
            ]
            self._grid(f"By {' and '.join(dims)}", names)
        self._limits()
        rest = [
            name
            for name in scalars
            if name not in first and not name.endswith("_label") and name != "chosen_control"
        ]
        self._list("Results", [name for name in rest if name not in self.summary["inputs"]])
        self._flagged(self.dataset["cautions"].values)

    def _point(self) -> None:
        status, unknown = Status(int(self.dataset["status"])).name.lower(), self.summary["unknown"]
        if status != "ok":
            self.result.headline = f"No solution ({status.replace('_', ' ')}): {EXPLANATIONS[status]}."
            return
        self.result.headline = f"{unknown} = {self._shown(unknown)}" if unknown in self._own() else "Solved."
        if not self.result.succeeded:
            self.result.headline += f", which is infeasible: {self._broken()}."
        self._details(self.summary["main"])

    def _broken(self) -> str:
        states = [state for state in self.limit_states if state["excess"] is None or state["excess"] > 1e-12]
        return "; ".join(
            f"{state['limit'].rpartition('.')[0]} is {quantity(state['value'], state).replace('–', 'not known')}"
            f"{' at ' + state['at'] if state['at'] else ''}, and its {state['limit'][-3:]} is {quantity(state['bound'], state)}"
            for state in states
        )

    def _limits(self) -> None:
        rows = []
        binds = (
            self.dataset["limit_binds"].values if "limit_binds" in self.dataset and not self.axes else None
        )
        for number, state in enumerate(self.limit_states):
            is_broken = state["excess"] is None or state["excess"] > 1e-12
            verdict = "broken" if is_broken else "binds" if binds is not None and binds[number] else "met"
            rows.append(
                [
                    state["limit"],
                    quantity(state["bound"], state),
                    quantity(state["value"], state),
                    state["at"],
                    verdict,
                ]
            )
        self.result.tables.append(Table("Limits", ("limit", "bound", "value", "worst at", ""), rows))

    def _infeasible(self) -> None:
        if not self.limit_states:
            self.result.headline += " No design has a solution." if "method" in self.summary else ""
            return
        self.result.headline += f" Infeasible: no design meets the limits. In the nearest, {self._broken() or 'the objective is not known'}."
        rows = [
            [entry["name"], quantity(entry["value"], entry)] for entry in self.summary["nearest"]["inputs"]
        ]
        self.result.tables.append(Table("Nearest design", (), rows))
        self._limits()

    def _ranges(self) -> None:
        summary, points = self.summary, self.summary.get("done", self.summary["points"])
        known = [
            (name, ends)
            for name, ends in summary["ranges"].items()
            if name in self.dataset and "labels" not in self.dataset[name].attrs
        ]
        known.sort(key=lambda pair: list(self.dataset.variables).index(pair[0]))
        rows = [[name, *(quantity(end, self.dataset[name].attrs) for end in ends)] for name, ends in known]
        self.result.tables.append(Table("Range over all solved points", ("", "least", "greatest"), rows))
        failed = [
            [name, f"{count:,}", EXPLANATIONS[name]]
            for name, count in summary["status"].items()
            if name != "ok"
        ]
        self.result.tables.append(Table("Points with no solution", ("status", "points", "why"), failed))
        broken = [
            [name, f"{count:,}", f"{count / summary['status']['ok']:.2%}"]
            for name, count in summary["broken"].items()
        ]
        self.result.tables.append(Table("Limits broken", ("limit", "points", "of those solved"), broken))
        self.result.cautions += [
            f"at {count:,} of {points:,} points, {EXPLANATIONS[name]}"
            for name, count in summary["cautions"].items()
        ]

    def _sweep(self) -> None:
        summary = self.summary
        shape = " × ".join(f"{size:,} {name}" for name, size in summary["axes"])
        self.result.headline = (
            f"{_plural(summary['points'], 'point')} ({shape}): {summary['status'].get('ok', 0):,} solved"
        )
        self.result.headline += f", {summary['feasible']:,} feasible." if summary["has_limits"] else "."
        if not self.result.succeeded:
            self._infeasible()
        for name, goal in summary.get("goals", {}).items():
            self._ranked(name, goal)
        if "status" in self.dataset and summary["points"] <= 2 * self.most_rows:
            self.most_rows *= 2
            self._grid(
                "Points", [*self._own(*self.axes)[: max(1, MOST_COLUMNS - len(self.axes) - 1)], "status"]
            )
        self._reductions()
        self._ranges()

    def _ranked(self, prefix: str, goal: dict[str, Any]) -> None:
        names = [
            str(name)
            for name in self.dataset.data_vars
            if str(name).startswith(f"{prefix}_") and name != f"{prefix}_cautions"
        ]
        names = [name for name in names if self.dataset[name].ndim == len(self.summary["keep"]) + 1]
        first = self.dataset[f"{prefix}_{goal['objectives'][0][0]}"]
        if not first.notnull().any():
            if self.result.succeeded:
                self.result.headline += " Infeasible: no one design meets the limits in all conditions."
            self.result.succeeded = False
            return
        aim = " and ".join(f"{verb} {name}" for name, verb in goal["objectives"])
        aim += f", as the mean across {' and '.join(goal['across'])}" if goal["across"] else ""
        if prefix == "best" and not self.summary["keep"]:
            best = self.dataset[names].isel(rank=0)
            rows = [
                [name.removeprefix("best_"), quantity(best[name].values, best[name].attrs)] for name in names
            ]
            self.result.tables.append(Table(f"Best design: {aim}", (), rows))
            self._flagged(self.dataset["best_cautions"].values[0])
            self.result.cautions = [f"in the best design, {caution}" for caution in self.result.cautions]
            if first.size > 1:
                shown = names[: names.index(str(first.name)) + 1] if first.name in names else names
                self._grid(
                    "Runners-up",
                    shown,
                    "best_",
                    self.dataset[names].isel(rank=slice(1, int(first.notnull().sum()))),
                )
        else:
            self._grid(
                f"{'Best designs' if prefix == 'best' else 'Pareto front'}: {aim}", names, f"{prefix}_"
            )

    def _reductions(self) -> None:
        keep, groups = tuple(self.summary.get("keep", ())), dict[Any, list[str]]()
        for name, variable in self.dataset.data_vars.items():
            is_point = "status" in self.dataset and (name in _FLAGS or name in self.summary["stored"])
            if not is_point and not str(name).startswith(("best_", "pareto_")) and name != "broken_share":
                groups.setdefault(variable.dims, []).append(str(name))
        for dims, names in groups.items():
            names = [name for name in names if dims or not name.startswith(("solved_", "feasible_"))]
            if not dims:
                self._list("Statistics", names)
            else:
                self._grid(
                    f"By {' and '.join(dims)}",
                    names if dims != keep else sorted(names, key=lambda name: name.endswith("_count")),
                )

    def _optimum(self) -> None:
        summary, dataset = self.summary, self.dataset
        aim = " and ".join(f"{verb} {name}" for name, verb in summary["objectives"])
        effort = f"{'proven' if summary['proven'] else 'the best found, not proven,'} by {summary['method']} in {_plural(summary['evaluations'], 'evaluation')}"
        objective = summary["objectives"][0][0]
        if not self.result.succeeded:
            self.result.headline = f"{aim.capitalize()}, by {summary['method']} in {_plural(summary['evaluations'], 'evaluation')}."
            self._infeasible()
        elif "pareto" in dataset.dims:
            self.result.headline = (
                f"Pareto front of {aim}: {_plural(int(dataset['feasible'].sum()), 'design')}, {effort}."
            )
            spaced = dataset.isel(
                pareto=np.unique(np.linspace(0, dataset.sizes["pareto"] - 1, self.most_rows).astype(int))
            )
            self._grid(
                "Along the front",
                [*self._with_labels("", 1), *(name for name, _ in summary["objectives"])],
                dataset=spaced,
            )
        elif self.axes:
            self.result.headline = f"{aim.capitalize()} at {_plural(summary['points'], 'point')}, {summary['feasible']:,} feasible: {effort}."
            self._grid("Best designs", [*self._with_labels(""), objective, "status"])
            self._flagged(dataset["cautions"].values)
        else:
            value = f" = {self._shown(objective)}" if not dataset[objective].ndim else ""
            self.result.headline = f"{aim.capitalize()}{value}: {effort}."
            self._list(
                "Design",
                [*self._with_labels(""), *(["chosen_control"] if "chosen_control" in dataset else [])],
            )
            start = len(self.result.tables)
            self._details([name for name in (*summary["main"], objective) if name not in summary["chosen"]])
            rest = self.result.tables.pop()
            self._list(
                "With any size between those listed", list(self._starting("continuous_", 0)), "continuous_"
            )
            if "runner_up_diameter" in dataset and "link" in dataset.dims:
                self._other_sizes(objective)
            elif "candidate" not in dataset.dims:
                self._grid(
                    "Runners-up",
                    list(
                        dict.fromkeys(
                            [*self._with_labels("runner_up_", 1), *self._starting("runner_up_", 1, objective)]
                        )
                    ),
                    "runner_up_",
                )
            self.result.tables[start].title = "At that design"
            self.result.tables.append(rest)
        if "candidate" in dataset.dims:
            self._candidates(objective)

    def _other_sizes(self, objective: str) -> None:
        sizes, scores, rows = self.dataset["diameter"], self.dataset[f"runner_up_{objective}"], []
        for score, others in zip(scores.values, self.dataset["runner_up_diameter"].values, strict=True):
            differ = np.flatnonzero(np.abs(others - sizes.values) > 0)
            changes = [f"{sizes['link'].values[at]} {quantity(others[at], sizes.attrs)}" for at in differ[:4]]
            if changes:
                rows.append(
                    [
                        bare(score, scores.attrs),
                        ", ".join(changes) + f" and {differ.size - 4} more" * (differ.size > 4),
                    ]
                )
        self.result.tables.append(
            Table("Runners-up", (heading(objective, scores.attrs), "pipes that differ"), rows)
        )

    def _starting(self, prefix: str, dimensions: int, ending: str = "") -> Iterator[str]:
        return (
            str(name)
            for name, each in self.dataset.data_vars.items()
            if str(name).startswith(prefix) and str(name).endswith(ending) and each.ndim == dimensions
        )

    def _with_labels(self, prefix: str, listed: int = 0) -> list[str]:
        """The chosen inputs and their names in a catalogue, without the prices that came with them."""
        chosen = [name for name in self.summary["chosen"] if not name.endswith("_unit_cost")]
        names = [prefix + name + ending for name in chosen for ending in ("", "_label")]
        return [
            name
            for name in names
            if name in self.dataset.data_vars and self.dataset[name].ndim <= len(self.axes) + listed
        ]

    def _candidates(self, objective: str) -> None:
        table = self.dataset[[name for name in self.dataset.data_vars if str(name).startswith("candidate_")]]
        if "case" in table.dims:
            table = table.isel(case=0)
        table = table.stack(row=("candidate", "control"), create_index=False)
        ranked = table.isel(row=np.argsort(table["candidate_rank"].values, kind="stable"))
        accepted, pump = ranked["candidate_rank"].notnull().values, self.summary["pump"]
        shown = [
            objective,
            *(
                f"{pump}_{entry}"
                for entry in ("efficiency", "best_efficiency_ratio", "npsh_margin", "motor_size")
            ),
        ]
        names = [name for name in (f"candidate_{each}" for each in shown) if name in table]
        where = (
            f" (efficiency and NPSH in the case {self.dataset['case'].values[0]})"
            if "case" in self.dataset.dims
            else ""
        )
        self._grid(
            f"Pumps, best first{where}",
            ["candidate", "control", *names],
            "candidate_",
            ranked.isel(row=accepted),
        )
        self._grid(
            "Pumps rejected",
            ["candidate", "control", "candidate_reason"],
            "candidate_",
            ranked.isel(row=~accepted),
        )
