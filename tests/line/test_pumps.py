import numpy as np
import pytest
from reference import DENSITY, G, pipe_loss, root, solve, velocity_head
from scipy.interpolate import PchipInterpolator, make_interp_spline

import pipesweep as ps
from pipesweep import Caution, InputError, Status

MAIN = ps.Pipe(name="main", length=200, diameter=0.1, roughness=5e-5, k=2)
EVERYTHING = ps.Output(variables="all")


def system_head(flow, diameter=0.1):
    return pipe_loss(flow, 200, diameter, 5e-5, 2)


def at_flows(pump, flows):
    return solve(pump, solve=ps.Solve(unknown="outlet_elevation"), sweep={"flow": flows}, output=EVERYTHING)


def test_affinity_laws():
    data = {"flow": [0, 0.1], "efficiency": [0.2, 0.8], "npsh": [1, 5]}
    result = at_flows(ps.Pump(head_coefficients=[40, 0, -2000], curve=data, speed=0.8), [0, 0.05])
    assert result.pump_head.values == pytest.approx([25.6, 20.6], rel=1e-13)
    assert float(result.pump_efficiency[1]) == pytest.approx(0.2 + 6 * 0.05 / 0.8)
    assert float(result.pump_npsh_required[1]) == pytest.approx(0.64 * (1 + 40 * 0.05 / 0.8))
    assert float(result.pump_shaft_power[1]) == pytest.approx(DENSITY * G * 0.05 * 20.6 / 0.575)


def test_a_set_of_trimmed_pumps_with_a_power_curve():
    curve = {"flow": [0, 0.1], "head": [40, 20], "power": ["10 kW", "30 kW"]}
    pump = ps.Pump(curve=curve, trim="180 mm", rated_impeller="200 mm", series=2, parallel=3)
    result = at_flows(pump, [0.135]).squeeze()
    assert float(result.pump_head) == pytest.approx(2 * 0.81 * 30)
    assert float(result.pump_shaft_power) == pytest.approx(6 * 0.729 * 20e3)
    assert float(result.pump_efficiency) == pytest.approx(DENSITY * G * 0.05 * 30 / 20e3)
    assert result.pump_motor_size == 18.5e3  # 14.6 kW each, and 15 % more


def test_no_operating_point_and_off_curve():
    parabola = solve(
        ps.Pump(head_coefficients=[40, 0, -2000]), MAIN, sweep={"outlet_elevation": [45, 40, 10, -900]}
    )
    assert list(parabola.status) == [Status.NO_OPERATING_POINT, 1, 1, Status.OFF_CURVE]
    assert np.isnan(parabola.flow[[0, 3]]).all() and parabola.flow[1] == 0
    table = ps.Pump(curve={"flow": [0.01, 0.02, 0.03], "head": [38, 34, 25]})
    result = solve(table, MAIN, sweep={"outlet_elevation": [45, 37, 20, -10]})
    assert list(result.status) == [Status.NO_OPERATING_POINT, Status.OFF_CURVE, 1, Status.OFF_CURVE]


@pytest.mark.parametrize("interpolation", ["pchip", "linear"])
def test_random_curves_give_the_highest_stable_crossing(interpolation):
    random, counts = np.random.default_rng(3), np.zeros(3, int)
    for trial in range(12):
        flows = np.linspace(0, 0.06, 7)
        heads = (
            np.sort(random.uniform(5, 40, 7))[::-1]
            if trial % 3 == 0
            else 30 - 4000 * flows**2 + random.uniform(-4, 4, 7)
        )
        curve = (
            PchipInterpolator(flows, heads)
            if interpolation == "pchip"
            else lambda q, h=heads, f=flows: np.interp(q, f, h)
        )
        lifts, grid = np.linspace(0, 40, 81) + 0.01, np.linspace(1e-9, 0.06, 1201)
        pump = ps.Pump(curve={"flow": flows, "head": heads}, interpolation=interpolation)
        result = solve(pump, MAIN, sweep={"outlet_elevation": lifts, "main_diameter": [0.2]}).squeeze()
        spare = curve(grid) - np.array([system_head(flow, 0.2) for flow in grid])
        for lift, flow, status, cautions in zip(
            lifts, *(result[name].values for name in ("flow", "status", "cautions")), strict=True
        ):
            crossings = np.flatnonzero(np.diff(spare > lift))
            if spare[-1] > lift or not crossings.size:
                assert status == (Status.OFF_CURVE if spare[-1] > lift else Status.NO_OPERATING_POINT)
                continue
            expected = root(
                lambda q, lift=lift, c=curve: c(q) - system_head(q, 0.2) - lift, *grid[crossings[-1] :][:2]
            )
            assert flow == pytest.approx(expected, rel=1e-10)
            assert bool(cautions & Caution.MULTIPLE_CROSSINGS) == (crossings.size > 1)
            counts[min(crossings.size, 3) - 1] += 1
    assert counts.all()


def test_a_drooping_curve_that_barely_reaches_the_lift():
    valve = ps.Valve(diameter=0.2, k=1)
    droop = 2000 + velocity_head(1, 0.2)
    summit = 30 + 100**2 / (4 * droop)
    result = solve(
        ps.Pump(head_coefficients=[30, 100, -2000]),
        valve,
        sweep={"outlet_elevation": [summit - 1e-6, summit + 1e-6]},
    )
    assert float(result.flow[0]) == pytest.approx(50 / droop + (1e-6 / droop) ** 0.5, rel=1e-8)
    assert (
        list(result.status) == [1, Status.NO_OPERATING_POINT]
        and result.cautions[0] == Caution.MULTIPLE_CROSSINGS
    )


def test_operating_points_beside_a_corner_of_a_table_are_exact():
    flows = 0.02 * (1 + np.linspace(-3e-5, 3e-5, 61))
    lifts = [np.interp(flow, [0, 0.02, 0.04], [40, 39, 5]) - system_head(flow) for flow in flows]
    pump = ps.Pump(curve={"flow": [0, 0.02, 0.04], "head": [40, 39, 5]}, interpolation="linear")
    np.testing.assert_allclose(solve(pump, MAIN, sweep={"outlet_elevation": lifts}).flow, flows, rtol=1e-11)


@pytest.mark.parametrize(
    ("unit", "per_hour"), [("m³/h", 1), ("L/min", 1000 / 60), ("gpm", 1 / 0.22712470704)]
)
def test_a_small_pump_passes_through_every_point_in_any_unit(unit, per_hour):
    flows, heads = np.array([0, 0.6, 1.05, 1.7, 2.4, 3.6]), [6.4, 6.35, 6.3, 5, 3.7, 2]
    pump = ps.Pump(curve={"flow": [f"{flow * per_hour} {unit}" for flow in flows], "head": heads})
    np.testing.assert_allclose(at_flows(pump, flows / 3600).pump_head, heads, rtol=1e-12)


def test_points_are_sorted_and_merged_or_the_row_is_named(tmp_path):
    file = tmp_path / "pump.csv"
    file.write_text("Flow (L/s),Head (m),Efficiency (%)\n20,30,70\n0,40,\n10,37,55\n20,30,70\n15,,66\n")
    result = at_flows(ps.Pump(curve=file), [0.01, 0.015, 0.02, 0.005])
    assert result.pump_head.values[[0, 2]] == pytest.approx([37, 30]) and float(
        result.pump_efficiency[1]
    ) == pytest.approx(0.66)
    assert np.isnan(result.pump_shaft_power[3]) and result.cautions[3] == Caution.OUTSIDE_PUMP_DATA
    for rows, words in (
        ("0,40\n10,37\n10,35\n", "row 3 and row 4"),
        ("0,40\n,37\n10,35\n", "row 3 has a head but no flow"),
    ):
        file.write_text("Flow (L/s),Head (m)\n" + rows)
        with pytest.raises(InputError, match=f"pump.csv.*{words}"):
            at_flows(ps.Pump(curve=file), [0])


def test_fixed_head_fixed_power_and_two_pumps():
    lifts = [-5, 0, 20, 300]
    result = solve(ps.Pump(hydraulic_power="3 kW"), MAIN, sweep={"outlet_elevation": lifts})
    assert result.flow.values == pytest.approx(
        [root(lambda q, z=z: 3000 / (DENSITY * G * q) - system_head(q) - z) for z in lifts], rel=1e-11
    )
    both = solve(
        ps.Pump(head="12 m"),
        MAIN,
        ps.Pump(head_coefficients=[40, 0, -2000]),
        outlet=ps.Boundary(elevation=45),
    )
    assert (
        float(both.flow) == pytest.approx(root(lambda q: 7 - 2000 * q**2 - system_head(q)), rel=1e-11)
        and both.pump1_head == 12
    )


def test_speed_for_a_duty_stays_on_the_curve():
    pump = ps.Pump(curve={"flow": [0.01, 0.05], "head": [40, 20]})
    result = solve(
        pump,
        MAIN,
        solve=ps.Solve(unknown="pump_speed", flow=0.02),
        sweep={"outlet_elevation": [10, 400, -12]},
    )
    speed = float(result.pump_speed[0])
    assert speed**2 * (45 - 500 * 0.02 / speed) == pytest.approx(10 + system_head(0.02), rel=1e-10)
    assert result.status[1] == Status.OFF_CURVE and result.status[2] != 1


def test_npsh_available_against_required():
    suction = ps.Pipe(name="suction", length=10, diameter=0.1, roughness=5e-5, k=1)
    line = suction, ps.Pump(npsh_required="4 m"), MAIN
    result = solve(
        *line, solve=ps.Solve(flow=0.02), sweep={"suction_end_elevation": [2, 6]}, output=EVERYTHING
    )
    expected = (101325 - 2300) / (DENSITY * G) - np.array([2, 6]) - pipe_loss(0.02, 10, 0.1, 5e-5, 1)
    np.testing.assert_allclose(result.pump_npsh_available, expected)
    assert list(result.cautions) == [0, Caution.CAVITATION]


def test_turbines():
    top = ps.Boundary(elevation=50)
    result = solve(MAIN, ps.Turbine(efficiency=0.9), inlet=top, sweep={"flow": [0.02, 0.5]})
    power = DENSITY * G * 0.02 * (50 - system_head(0.02))
    assert (
        float(result.turbine_shaft_power[0]) == pytest.approx(0.9 * power)
        and result.status[1] == Status.NO_SOLUTION
    )
    held = solve(MAIN, ps.Turbine(), inlet=top, sweep={"turbine_hydraulic_power": [power, 1e6]})
    assert (
        float(held.flow[0]) == pytest.approx(0.02, rel=1e-10)
        and held.cautions[0] == Caution.MULTIPLE_CROSSINGS
    )
    assert held.status[1] == Status.NO_SOLUTION


def test_a_pump_that_gravity_makes_needless_draws_no_power():
    result = solve(ps.Pump(efficiency=0.7), MAIN, inlet=ps.Boundary(elevation=50), solve=ps.Solve(flow=0.01))
    assert result.pump_head < 0 and result.pump_shaft_power == 0 and result.cautions == Caution.SURPLUS_HEAD


def test_a_curve_of_efficiency_alone_serves_when_the_head_is_solved_for():
    result = ps.studies.loads(
        "[fluid]\ndensity = 1000\n[[line]]\ntype = 'pump'\n"
        "curve = { flow = [0, 0.01], efficiency = [0.3, 0.8] }\n"
        "[[line]]\ntype = 'pipe'\nlength = 0\ndiameter = 0.1\ndarcy_factor = 0.02\n[outlet]\nelevation = 10\n"
        "[solve]\nfor = 'pump_head'\nflow = 0.004"
    ).run()
    assert float(result.pump_shaft_power) == pytest.approx(9806.65 * 0.004 * 10 / 0.5)


@pytest.mark.parametrize(
    ("sizes", "watts", "shown"),
    [
        (None, 11e3, "kW"),
        ("NEMA", 15 * 745.69987, "hp"),
        (["20 kW", "9.5 kW", "3 kW"], 9500, "kW"),
        ([5], np.nan, "kW"),
    ],
)
def test_motor_sizes(sizes, watts, shown):
    """The shaft takes 7.85 kW, which is 9.02 kW or 12.1 hp with the margin."""
    result = solve(
        ps.Pump(head=30, efficiency=0.75, motor_sizes=sizes),
        ps.Pipe(length=10, diameter=0.1, roughness=0),
        solve=ps.Solve(unknown="outlet_elevation", flow=0.02),
    )
    assert result.pump_motor_size.item() == pytest.approx(watts, nan_ok=True)
    assert result.pump_motor_size.display_units == shown


@pytest.mark.parametrize("sizes", ["jis", [], ["5 m"], [0], 7.5])
def test_motor_sizes_that_make_no_sense(sizes):
    with pytest.raises(ps.InputError, match=r"line\.pump\.motor_sizes"):
        solve(
            ps.Pump(head=30, efficiency=0.75, motor_sizes=sizes),
            ps.Pipe(length=10, diameter=0.1, roughness=0),
        )


@pytest.mark.parametrize(("points", "interpolation"), [(7, "pchip"), (45, "pchip"), (12, "linear")])
def test_scattered_operating_points_on_two_tables_are_exact(points, interpolation):
    """Neighbouring lanes lie on far-apart pieces, of a curve that is far from a parabola."""
    flows, random = 0.05 * np.linspace(0, 1, points) ** 1.2, np.random.default_rng(points)
    heads = 40 - 250 * flows - 20 * (flows / 0.05) ** 5
    straight = make_interp_spline(flows, heads, k=1)
    curve = PchipInterpolator(flows, heads) if interpolation == "pchip" else straight
    table = {"flow": flows.tolist(), "head": heads.tolist()}
    pumps = [ps.Pump(name=name, curve=table, interpolation=interpolation) for name in ("one", "other")]
    sweep = {"one_speed": [0.9, 1], "outlet_elevation": random.uniform(0, 60, 12).tolist()}
    result = solve(*pumps, MAIN, sweep=sweep | {"main_diameter": random.uniform(0.05, 0.1, 5).tolist()})
    for point in result.flow.stack(point=[...]):
        speed, lift, bore = (float(point[name]) for name in result.flow.dims)
        expected = root(
            lambda q: speed**2 * curve(q / speed) + curve(q) - lift - system_head(q, bore),  # noqa: B023
            1e-6,
            0.045,
        )
        assert float(point) == pytest.approx(expected, rel=2e-12)
