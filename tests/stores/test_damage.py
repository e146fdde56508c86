"""Damage is never read as numbers, and running the study again repairs a store."""

import codecs
import json
import os
import shutil
import warnings

import numpy as np
import pytest
import xarray as xr
from reference import PUMPED, run
from stored_results import HARMS, REDUCED, SMALL, Interrupting, files_of, flip

from pipesweep import InputError, open_result
from pipesweep.running import Job, Watcher
from pipesweep.stores import results

OPTIONS = {"chunk_size": 16, "workers": 1}


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    run(REDUCED, out=(path := tmp_path_factory.mktemp("clean") / "r.zarr"), **OPTIONS)
    return path


@pytest.fixture
def store(clean, tmp_path):
    return shutil.copytree(clean, tmp_path / "r.zarr")


@pytest.mark.parametrize("harm", HARMS)
@pytest.mark.parametrize(
    "key", ["flow/c/1/0", "cautions/c/2/0", "main_diameter/c/0", "best_flow/c/0", "zarr.json"]
)
def test_damage_is_named_and_then_repaired_to_the_same_bytes(key, harm, store, clean):
    HARMS[harm](store / key)
    with pytest.raises(InputError, match=f"is damaged: .*{key}.* again"):
        open_result(store)
    run(REDUCED, out=store, **OPTIONS)
    assert files_of(store) == files_of(clean)


def test_only_the_damaged_chunk_is_solved_again_and_only_by_its_own_study(store, monkeypatch):
    with pytest.raises(InputError, match="already exists"):
        run(REDUCED, out=store, **OPTIONS)
    flip(store / "flow/c/2/0")
    with pytest.raises(InputError, match="already exists"):
        run(REDUCED.replace("200 m", "201 m"), out=store, **OPTIONS)
    solved, solve = [], Job.solve_chunk
    monkeypatch.setattr(Job, "solve_chunk", lambda job, at: solved.append(at) or solve(job, at))
    run(REDUCED, out=store, **OPTIONS)
    assert solved == [2]


def test_a_sound_chunk_in_the_wrong_place_and_altered_metadata_are_damage(store, clean):
    shutil.copy(store / "flow/c/0/0", store / "flow/c/1/0")
    with pytest.raises(InputError, match="flow/c/1/0"):
        open_result(store)
    shutil.copy(clean / "flow/c/1/0", store / "flow/c/1/0")
    for old, new in (('"m^3/s"', '"m^2/s"'), ('\\"points\\": 48', '\\"points\\": 49')):
        (store / "zarr.json").write_text((clean / "zarr.json").read_text().replace(old, new))
        with pytest.raises(InputError, match="altered"):
            open_result(store)


def test_a_large_store_is_measured_on_opening_and_checked_on_reading(store, monkeypatch, command):
    monkeypatch.setattr(results, "VERIFIED_UP_TO", 0)
    flip(store / "flow/c/1/0")
    opened = open_result(store)
    assert opened.flow[0].notnull().any()
    with pytest.raises(InputError, match="flow/c/1/0 has been altered"):
        opened.flow.load()
    with pytest.raises(ValueError, match="checksum"):
        xr.open_zarr(store).flow.load()
    assert command("show", store, "--verify")[0] == 2
    HARMS["short"](store / "flow/c/1/0")
    with pytest.raises(InputError, match="bytes, not"):
        open_result(store)


def test_a_store_of_one_point_is_repaired(tmp_path):
    expected = run(PUMPED, out=tmp_path / "r.zarr")
    (tmp_path / "r.zarr/flow/c").unlink()
    with pytest.raises(InputError, match="flow/c is missing"):
        open_result(tmp_path / "r.zarr")
    run(PUMPED, out=tmp_path / "r.zarr")
    assert open_result(tmp_path / "r.zarr").identical(expected)


def test_chunks_lost_before_resuming_or_during_a_run_are_solved_again(tmp_path, clean):
    class Deleting(Watcher):
        def advanced(self, done, total):
            if done == total:
                (path / "status/c/2/0").unlink()

    with pytest.raises(KeyboardInterrupt):
        run(REDUCED, out=(path := tmp_path / "r.zarr"), watcher=Interrupting(0.5), **OPTIONS)
    flip(path / "flow/c/0/0")  # as after a power cut
    with pytest.raises(InputError, match="damaged"):
        open_result(path)
    run(REDUCED, out=path, watcher=Deleting(), **OPTIONS)
    assert files_of(path) == files_of(clean)


def test_a_store_removed_during_a_run_is_not_made_again_in_part(tmp_path):
    class Removing(Watcher):
        def advanced(self, done, total):
            shutil.rmtree(tmp_path / "r.zarr")

    with pytest.raises(InputError, match="was removed"):
        run(SMALL, out=tmp_path / "r.zarr", watcher=Removing(), **OPTIONS)
    assert not os.listdir(tmp_path)


@pytest.mark.parametrize("suffix", [".nc", ".csv"])
def test_a_file_that_is_cut_or_altered_anywhere_is_refused(suffix, tmp_path):
    run(REDUCED, out=(path := tmp_path / f"r{suffix}"))
    whole = path.read_bytes()
    for share in np.linspace(0, 0.995, 25):
        path.write_bytes(whole[: int(len(whole) * share)])
        with pytest.raises(InputError, match="damaged"):
            open_result(path)
        path.write_bytes(whole)
        flip(path, share)
        with pytest.raises(InputError, match="damaged"):
            open_result(path)


def test_a_csv_file_may_change_its_line_ends_but_not_its_rows(tmp_path):
    expected, path = run(SMALL, out=tmp_path / "r.csv"), tmp_path / "r.csv"
    lines = path.read_bytes().splitlines()
    path.write_bytes(codecs.BOM_UTF8 + b"\r\n".join([*lines, b""]))
    assert open_result(path).identical(expected)
    path.write_bytes(b"\n".join([*lines[:3], lines[4], lines[3], *lines[5:], b""]))
    with pytest.raises(InputError, match="altered"):
        open_result(path)
    assert open_result(path, verify=False).flow[0, 2] == expected.flow[0, 3]


def test_what_xarray_copies_or_adds_to_still_opens(store, tmp_path):
    expected = open_result(store).load()
    with warnings.catch_warnings(
        action="ignore"
    ):  # that consolidated metadata is not in zarr's specification
        xr.open_zarr(store).isel(main_diameter=[1, 2]).drop_encoding().chunk(-1).to_zarr(
            tmp_path / "part.zarr"
        )
        xr.Dataset({"twice": expected.flow * 2}, attrs=expected.attrs).to_zarr(store, mode="a")
    assert open_result(tmp_path / "part.zarr").flow.equals(expected.flow[1:3])
    assert open_result(store).twice.equals(expected.flow * 2)


@pytest.mark.parametrize(("compression", "is_smaller"), [("auto", False), ("lz4", True), ("none", False)])
def test_zarr_reads_large_chunks_whether_or_not_they_are_worth_compressing(compression, is_smaller, tmp_path):
    text = (
        SMALL.replace("count = 6", "count = 301").replace("count = 8", "count = 500").replace("50 m", "30 m")
    )
    expected = run(text, workers=1)
    run(f'{text}compression = "{compression}"', out=(path := tmp_path / "r.zarr"), chunk_size=80000)
    assert xr.open_zarr(path).equals(expected) and open_result(path).equals(expected)
    values = np.prod(
        json.loads((path / "flow/zarr.json").read_text())["chunk_grid"]["configuration"]["chunk_shape"]
    )
    assert ((path / "flow/c/0/0").stat().st_size < 8 * values) == is_smaller
    assert ((path / "cautions/c/0/0").stat().st_size < values / 10) == (compression != "none")


def test_an_array_whose_folder_is_gone_comes_back_whole(store, clean):
    shutil.rmtree(store / "flow")
    run(REDUCED, out=store, **OPTIONS)
    assert files_of(store) == files_of(clean)


@pytest.mark.parametrize(
    "ending", [lambda data: data[:-1], lambda data: data[:-20], lambda data: data + bytes(512)]
)
def test_a_netcdf_file_that_is_cut_or_padded_is_still_checked(ending, tmp_path):
    flow = run(SMALL, out=(path := tmp_path / "r.nc")).flow.values
    data, value = path.read_bytes(), flow[np.isfinite(flow)][0].tobytes()
    path.write_bytes(ending(data.replace(value, np.float64(1).tobytes())))
    with pytest.raises(InputError, match="is damaged"):
        open_result(path)
