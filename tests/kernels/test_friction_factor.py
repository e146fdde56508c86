import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from reference import darcy, exact_colebrook

from pipesweep import InputError, friction_factor
from pipesweep.kernels.friction import LAWS


def worst_error(reynolds, roughness, **options):
    found = friction_factor(reynolds, roughness, **options)
    return max(
        abs(float(f / exact_colebrook(re, r) - 1))
        for f, re, r in zip(found, reynolds, roughness, strict=True)
    )


def test_colebrook_to_machine_precision():
    random = np.random.default_rng(0)
    reynolds = np.concatenate([10 ** random.uniform(np.log10(4e3), 10, 1500), [4e3, 4e3, 1e10, 1e10]])
    roughness = np.concatenate(
        [10 ** random.uniform(-9, -1, 1000), random.uniform(0, 0.1, 300), np.zeros(200), [0, 0.1, 0, 0.1]]
    )
    assert worst_error(reynolds, roughness) <= 2e-15


def test_colebrook_as_it_is_at_any_reynolds_number():
    random = np.random.default_rng(1)
    assert (
        worst_error(10 ** random.uniform(-6, 25, 400), random.uniform(0, 0.9, 400) ** 4, transition=None)
        <= 3e-15
    )


def test_known_values():
    assert friction_factor(1e5, 1e-4) == pytest.approx(0.01851386607747164, rel=2e-15)
    assert {float(friction_factor(500, 1e-3, law)) for law in LAWS} == {0.128}


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("band", [(2000, 4000), (2300, 2400), (1000, 20000)])
def test_loss_rises_with_flow_and_has_no_jump(law, band):
    reynolds = np.geomspace(100, 1e6, 40001)
    for roughness in (1e-5, 1e-3, 0.05):
        factor = friction_factor(reynolds, roughness, law, band)
        assert np.abs(np.diff(np.log(factor))).max() < 0.02
        assert (np.diff(factor * reynolds**2) > 0).all()


@pytest.mark.parametrize("law", LAWS)
def test_a_bad_point_is_nan_and_leaves_its_neighbours_alone(law):
    reynolds, roughness = np.geomspace(500, 1e8, 100), np.full(100, 1e-4)
    clean = friction_factor(reynolds, roughness, law)
    reynolds[[3, 20, 50, 51]], roughness[[7, 60, 70, 99]] = (
        [-1, np.nan, np.inf, -np.inf],
        [-1e-3, np.nan, np.inf, 5],
    )
    bad = np.isin(np.arange(100), [3, 20, 50, 51, 7, 60, 70, 99])
    np.testing.assert_array_equal(friction_factor(reynolds, roughness, law), np.where(bad, np.nan, clean))


def test_a_value_does_not_depend_on_its_place_in_the_array():
    reynolds = 10 ** np.random.default_rng(2).uniform(2, 14, 700)
    np.testing.assert_array_equal(
        friction_factor(reynolds, 1e-3), [friction_factor(re, 1e-3) for re in reynolds]
    )
    sorted_first = friction_factor(np.sort(reynolds).repeat(40), 1e-3)[::40]
    np.testing.assert_array_equal(sorted_first, friction_factor(reynolds, 1e-3)[reynolds.argsort()])


def test_long_runs_of_each_regime_and_of_all_mixed():
    random = np.random.default_rng(3)
    runs = [random.uniform(*ends, 2500) for ends in ((2000, 4000), (4e3, 1e6), (1, 2000), (1, 6000))]
    reynolds = np.concatenate(runs)
    expected = [darcy(each, 1e-3) for each in reynolds]
    np.testing.assert_allclose(friction_factor(reynolds, 1e-3), expected, rtol=1e-13)


def test_broadcasts_like_a_ufunc():
    expected = np.array([[float(exact_colebrook(re, r)) for r in (0, 1e-3)] for re in (1e4, 1e5, 1e6)])
    close = pytest.approx(expected, rel=1e-14)
    assert isinstance(friction_factor(100000, 0), float)
    assert friction_factor([[10**4], [10**5], [10**6]], [0, 1e-3]) == close
    assert friction_factor(np.zeros((0, 2)), 0).shape == (0, 2)
    labelled = friction_factor(
        xr.DataArray([1e4, 1e5, 1e6], dims="re").chunk(2), xr.DataArray([0, 1e-3], dims="r")
    )
    assert labelled.dims == ("re", "r") and labelled.chunks and labelled.values == close
    lazy = friction_factor(da.from_array(np.array([[1e4], [1e5], [1e6]]), chunks=2), np.array([0, 1e-3]))
    assert isinstance(lazy, da.Array) and lazy.compute() == close
    series = friction_factor(pd.Series([1e4, 1e5], index=["a", "b"]), pd.Series([1e-3, 0], index=["b", "a"]))
    assert series.to_dict() == pytest.approx({"a": expected[0, 0], "b": expected[1, 1]})
    frame = friction_factor(pd.DataFrame({"x": [1e4, 1e5, 1e6], "y": [1e4, 1e5, 1e6]}), [0, 1e-3])
    assert list(frame) == ["x", "y"] and frame.to_numpy() == close


def test_out():
    reynolds = np.geomspace(1e3, 1e7, 200)
    expected = friction_factor(reynolds, 1e-4)
    for out in (np.empty(200), np.empty(400)[::2], np.empty(200, np.float32), reynolds):
        assert friction_factor(reynolds, 1e-4, out=out) is out
        np.testing.assert_array_equal(out, expected.astype(out.dtype))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"method": "colbrook"}, "'colebrook'"),
        ({"transition": (4000, 2000)}, "transition"),
        ({"out": []}, "out"),
    ],
)
def test_bad_arguments(options, words):
    with pytest.raises(InputError, match=words):
        friction_factor(1e5, 0, **options)
