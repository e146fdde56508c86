"""A real scheduler and two worker processes on loopback."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path

import pytest
from distributed import Client, get_worker
from reference import EXAMPLES, PUMPED, run, summary

from pipesweep import Function, InputError, Interrupted, Range, open_result, studies
from pipesweep.running import Watcher, executor, worker
from pipesweep.stores import folders, target

SWEEP = (
    PUMPED
    + """
[sweep]
main_diameter = { from = "20 mm", to = "300 mm", count = 120 }
outlet_elevation = { from = "0 m", to = "45 m", count = 100 }
[reduce]
statistics = ["flow"]
best = { maximise = "flow", count = 3 }
keep_points = true
"""
)


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    folder, processes = tmp_path_factory.mktemp("cluster"), []
    environment = os.environ | {"NUMBA_THREADING_LAYER": "workqueue"}

    def start(*arguments):
        line = [
            sys.executable,
            "-m",
            "dask",
            *arguments,
            "--scheduler-file",
            "scheduler.json",
            "--host",
            "127.0.0.1",
            "--no-dashboard",
        ]
        line += ["--dashboard-address", "127.0.0.1:0"]
        processes.append(
            subprocess.Popen(
                line, cwd=folder, env=environment, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
            )
        )

    try:
        start("scheduler", "--port", "0")
        for _ in range(2):
            start("worker", "--nthreads", "2", "--no-nanny")
        with Client(
            scheduler_file=str(folder / "scheduler.json"), timeout=90, set_as_default=False
        ) as client:
            client.wait_for_workers(2, timeout=90)
        yield json.loads((folder / "scheduler.json").read_text())["address"], processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_the_active_client_gives_the_values_of_threads(cluster):
    expected = run(SWEEP, workers=1, chunk_size=500)
    with Client(cluster[0]) as client:
        assert run(SWEEP, chunk_size=500).identical(expected)
        assert sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values()) >= 4
        for name in ("economic-diameter", "pipe-sizing", "run-of-river"):
            study = studies.load(EXAMPLES / f"{name}.toml")
            assert study.run().identical(study.run(workers=1))


def test_tasks_grow_by_their_time_and_each_worker_fetches_the_work_once(cluster):
    class Work:
        def __setstate__(self, state):
            get_worker().fetches = getattr(get_worker(), "fetches", 0) + 1

        def __getstate__(self):
            return "to be counted"

        def __call__(self, block):
            return sum(block)

    with executor.Executor(scheduler=cluster[0]) as running:
        blocks, sums = zip(*running.in_blocks(Work(), range(3, 10**6)), strict=True)
        fetches = running.client.run(lambda dask_worker: getattr(dask_worker, "fetches", 0))
    assert sum(sums) == sum(range(3, 10**6)) and len(blocks) < 500
    assert [block.start for block in blocks] == [3, *(block.stop for block in blocks[:-1])]
    assert max(fetches.values()) == 1


def test_workers_must_have_this_version_and_see_the_store(cluster, tmp_path, monkeypatch):
    with monkeypatch.context() as patch, pytest.raises(InputError, match=r"worker tcp.* has pipesweep"):
        patch.setattr(worker, "__version__", "0.0.0")
        run(SWEEP, scheduler=cluster[0])
    # A relative path stands in for a folder that only this machine has.
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(target, "locate", lambda name: folders.LocalFolder(Path(name)))
    with pytest.raises(InputError, match=r"worker tcp.*shared file system"):
        run(SWEEP, scheduler=cluster[0], out="r.zarr")


def test_a_worker_that_joins_late_without_the_folder_is_refused(cluster, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(target, "locate", lambda name: folders.LocalFolder(Path(name)))
    monkeypatch.setattr(executor.Executor, "on_some_workers", lambda *_: {})  # none was there at the start
    with pytest.raises(InputError, match=r"cannot see late.zarr.*shared file system"):
        run(SWEEP, scheduler=cluster[0], out="late.zarr", chunk_size=3000)
    assert not open_result("late.zarr").complete
    with Client(cluster[0], set_as_default=False) as client:
        assert not any(client.run(os.path.exists, "late.zarr").values())


def test_a_search_on_workers_is_heard_and_stopped(cluster, monkeypatch):
    class Impatient(Watcher):
        def best_so_far(self, result):
            raise KeyboardInterrupt

    def endless(x):
        time.sleep(0.01)
        return (x - 0.25) ** 2

    monkeypatch.setattr("pipesweep.studies.optimisers.session.FIRST_CHECKPOINT_SECONDS", 0)
    request = studies.Optimise(minimise="y", vary={"x": Range(0, 1)}, method="search", time_limit="1 h")
    with Client(cluster[0], set_as_default=False) as client:
        with pytest.raises(Interrupted) as stop:
            studies.Study(Function(endless, {"y": "1"}), optimise=request).run(
                scheduler=client, watcher=Impatient()
            )
        assert not stop.value.result.complete and stop.value.result.x == pytest.approx(0.25, abs=0.01)
        deadline = time.monotonic() + 60
        while any(client.run(lambda dask_worker: len(dask_worker.active_threads)).values()):
            assert time.monotonic() < deadline, "the search goes on"
            time.sleep(0.05)


def test_a_timed_search_is_run_once_on_each_thread_of_the_cluster(cluster):
    text = PUMPED + '[optimise]\nmaximise = "flow"\nevaluations = 600\ntime_limit = 600\n'
    text += "vary.main_diameter = { from = 0.03, to = 0.2 }\nvary.pump_speed = { from = 0.7, to = 1 }\n"
    text += "[limits]\nmain_velocity = { max = 2 }"
    alone, pooled = run(text, workers=1), run(text, scheduler=cluster[0])
    assert 3 < summary(pooled)["evaluations"] / summary(alone)["evaluations"] < 5  # there are four
    assert pooled["flow"] >= alone["flow"] and pooled["feasible"]


def test_a_worker_killed_midway_changes_nothing(cluster, tmp_path):
    address, workers = cluster

    class Killing(Watcher):
        def advanced(self, done, total):
            if done > total / 4 and workers[0].poll() is None:
                workers[0].kill()
                time.sleep(0.2)

    result = run(SWEEP, scheduler=address, out=tmp_path / "r.zarr", chunk_size=300, watcher=Killing())
    assert workers[0].poll() is not None and result.equals(run(SWEEP, chunk_size=300))


def test_processes_and_a_scheduler_that_is_not_there(monkeypatch):
    assert run(SWEEP, workers=1, scheduler="processes", chunk_size=5000).identical(
        run(SWEEP, chunk_size=5000)
    )
    with pytest.raises(InputError, match="cannot reach"):
        run(SWEEP, scheduler="nonsense://127.0.0.1")
