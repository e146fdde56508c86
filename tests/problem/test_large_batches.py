"""A large batch goes through kernels and a small one through NumPy. They must agree to the last bit."""

import itertools

import numpy as np
import pytest
from reference import EXAMPLES

from pipesweep import studies
from pipesweep.problem.deferred import LEAST_POINTS, defer
from pipesweep.reading.formulas import FUNCTIONS, OVER_CASES, read_formula

AWKWARD = [0.0, -0.0, 1.0, -1.0, 2.0, 0.3, -7.5, 1e308, 5e-324, np.inf, -np.inf, np.nan]
FORMULAS = [
    *(f"x {sign} y" for sign in ("+", "-", "*", "/", "^", "<", "<=", ">", ">=", "==", "!=", "and", "or")),
    *(
        f"{name}({', '.join('xyz'[:least])})"
        for name, (_, least, _) in FUNCTIONS.items()
        if name not in OVER_CASES
    ),
    *("-x", "+x", "not x", "x^2", "x^0.5", "2^x", "x^0", "1 * x * 1", "min(x, y, z, 0.5)", "clip(x, 0, 1)"),
    *("x * y + z", "(x - y) * 3 * 7", "0.1 * (x / y) - z", "where(x > y, 2, z) * (x + y) / (x + y)^2"),
    "sqrt(abs(exp(x * 0.1) - y)) * (z < 1 or not x)",
]


@pytest.mark.parametrize("shapes", [[(23, 150, 20)] * 3, [(23, 150, 20), (23, 1, 20), (150, 1)]])
def test_every_formula_gives_numpys_bits(shapes):
    random = np.random.default_rng(0)
    arrays = [
        np.where(random.random(each) < 0.5, random.choice(AWKWARD, each), random.normal(size=each))
        for each in shapes
    ]
    assert arrays[0].size >= LEAST_POINTS
    for text, order in itertools.product(FORMULAS, ("xyz", "yzx")):
        formula = read_formula(text)
        given = [arrays[order.index(name)] for name in formula.names]
        with np.errstate(all="ignore"):
            expected, found = formula(*given), np.asarray(formula(*map(defer, given)))
        assert found.dtype == expected.dtype, text
        assert np.array_equal(found, expected, equal_nan=True), text
        assert (np.signbit(found) == np.signbit(expected))[~np.isnan(found)].all(), text


LINE = """
[fluid]
name = "water"
[[line]]
type = "pump"
head_coefficients = [45, 0, -2000]
efficiency = 0.7
[[line]]
type = "pipe"
name = "main"
roughness = "0.1 mm"
length = "= 900 - 20 * outlet_elevation * lean"
unit_cost = "= 60 + 900 * main_diameter^1.4"
[parameters]
lean = 1
[derived]
merit = "where(main_velocity > 1, flow, -flow) * 1000 / life_cycle_cost"
[economics]
energy_price = "0.15 /kWh"
years = 20
operating_hours = 4000
[limits]
flow = { min = "20 L/s" }
main_velocity = { max = "= 2 + main_diameter" }
[sweep]
main_diameter = { from = 0.05, to = 0.3, count = 41 }
lean = { from = 0.5, to = 1.5, count = 7 }
outlet_elevation = { from = 0, to = 50, count = 53 }
fluid_temperature = { from = "5 degC", to = "120 degC", count = 9 }
[output]
variables = ["flow", "merit", "life_cycle_cost"]
[reduce]
keep_points = true
percentiles = { merit = [0, 33, 100] }
histogram = { flow = { from = 0.03, to = 0.06, count = 7 } }
"""


@pytest.mark.parametrize(
    "more",
    [
        'best = { maximise = "merit", count = 3 }',
        'best = { minimise = "merit", count = 3, across = ["fluid_temperature"] }\nkeep = ["lean"]',
    ],
)
def test_a_study_does_not_depend_on_the_size_of_its_chunks(more):
    study = studies.loads(LINE + more)
    large, small = study.run(1), study.run(1, chunk_size=30_000)
    assert large.flow.size > 2 * LEAST_POINTS and len(np.unique(large.status)) > 2
    assert large.identical(small)


def test_reductions_of_a_large_batch_are_numpys():
    result = studies.loads(LINE + 'statistics = ["merit"]\nbest = { maximise = "merit", count = 3 }').run(1)
    merits = result.merit.values[result.feasible.values]
    np.testing.assert_array_equal(result.best_merit, np.sort(merits)[:-4:-1])
    found = [result[f"merit_{part}"] for part in ("min", "max", "mean", "std", "count")]
    np.testing.assert_allclose(
        found, [merits.min(), merits.max(), merits.mean(), merits.std(), merits.size], 1e-13
    )
    np.testing.assert_allclose(result.merit_percentile, np.nanpercentile(result.merit, [0, 33, 100]), 1e-15)
    counts = np.histogram(result.flow.values[result.feasible.values], np.linspace(0.03, 0.06, 8))[0]
    np.testing.assert_array_equal(result.flow_histogram, counts)


def test_reductions_do_not_depend_on_the_precision_of_the_points_kept():
    text = LINE + 'statistics = ["merit"]\nbest = { maximise = "merit", count = 3 }'
    double = studies.loads(text).run(1)
    single = studies.loads(text.replace("[output]", '[output]\nprecision = "float32"')).run(1)
    kept = ["flow", "merit", "life_cycle_cost"]
    np.testing.assert_array_equal(single.merit, double.merit.astype(np.float32))
    assert single.drop_vars(kept).equals(double.drop_vars(kept))


def test_percentiles_of_millions_do_not_depend_on_the_chunks():
    study = studies.loads(
        """
        fluid = { kinematic_viscosity = 1e-6 }
        line = [{ type = "pipe", name = "main", length = 100, roughness = 1e-4 }]
        [sweep]
        main_diameter = { from = 0.05, to = 0.3, count = 3001 }
        inlet_elevation = { from = -10, to = 30, count = 1601 }
        [output]
        variables = ["flow"]
        [reduce]
        keep_points = true
        percentiles = { flow = [0, 10, 50, 99.9] }
        """
    )
    result = study.run(1)
    np.testing.assert_allclose(result.flow_percentile, np.percentile(result.flow, [0, 10, 50, 99.9]), 3e-5)
    assert result.flow_percentile.identical(study.run(2, chunk_size=100_000).flow_percentile)


AXES = {
    "main_diameter": "{ from = 0.08, to = 0.3, count = 14 }",
    "pump_speed": "{ from = 0.6, to = 1, count = 11 }",
    "fluid_temperature": '["5 degC", "60 degC", "101 degC"]',
    "outlet_elevation": "{ from = 15, to = 32, count = 9 }",
    "main_roughness": "{ from = 1e-5, to = 2e-3, count = 19 }",
}


@pytest.mark.parametrize("last", AXES)
@pytest.mark.parametrize("formula", ["flow / pump_npsh_margin", "log(main_velocity + 1) * flow"])
def test_a_point_does_not_depend_on_the_order_of_the_axes(last, formula):
    """The kernel renews only what an axis changes, and formulas follow it unless NumPy must do a part."""

    def study(**axes):
        system = (EXAMPLES / "rising-main.toml").read_text("utf-8").partition("[sweep]")[0]
        sweep = "".join(f"{name} = {values}\n" for name, values in axes.items())
        rest = f'[derived]\nmerit = "{formula}"\n[limits]\npump_npsh_margin = {{ min = 1 }}\n'
        output = '[output]\nvariables = ["flow", "merit", "suction_end_pressure"]'
        return studies.loads(f"{system}[sweep]\n{sweep}{rest}{output}", EXAMPLES)

    result = study(**{name: AXES[name] for name in sorted(AXES, key=last.__eq__)}).run(1)
    problem, dims = study(**AXES).job().problem, result.flow.dims
    places = np.random.default_rng(0).integers(0, result.flow.shape, (3000, len(dims))).T
    values = {dim: result[dim].values[at] for dim, at in zip(dims, places, strict=True)}
    scattered = problem.evaluate(values, ["flow", "merit", "suction_end_pressure"])
    assert result.flow.size > LEAST_POINTS and len(np.unique(scattered["status"])) > 2
    for name, expected in scattered.items():
        np.testing.assert_array_equal(result[name].values[tuple(places)], expected, name)
