"""A finished answer survives a write that fails, and what the command says is kept is kept."""

import errno
import os
import shutil
import signal
from contextlib import contextmanager
from itertools import count
from pathlib import Path

import pytest
from reference import EXAMPLES, PUMPED, run
from stored_results import REDUCED, SMALL, SUFFIXES, Interrupting, files_of, refuse_renames

from pipesweep import Function, InputError, WriteError, open_result, studies
from pipesweep.running import Watcher, job
from pipesweep.studies.report import Report
from pipesweep.studies.terminal import TerminalWatcher

OPTIMUM = PUMPED + '[optimise]\nmaximise = "flow"\nvary.main_k = [1, 2]\n'


@pytest.fixture
def long_runs(monkeypatch):
    """Many tasks from a small study."""
    monkeypatch.setattr(job, "MOST_CHUNK_POINTS", 2)


@contextmanager
def files_no_larger_than(size):
    resource = pytest.importorskip("resource")
    handler, limits = signal.signal(signal.SIGXFSZ, signal.SIG_IGN), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_name_held_open_keeps_its_file_and_the_answer_goes_beside_it(suffix, command, monkeypatch):
    command("run", "study.toml", "--out", f"r{suffix}", study=PUMPED)
    refuse_renames(monkeypatch, lambda target: target.name in (f"r{suffix}", ".r.zarr.old"))
    for kept in (f"r.rescued{suffix}", f"r.rescued-2{suffix}"):
        status, answer, errors = command(
            "run", "study.toml", "--out", f"r{suffix}", "--overwrite", study=OPTIMUM
        )
        assert status == 2 and "Greatest flow" in answer and "resumes" not in errors
        assert "Permission denied" in errors and f"{kept} instead" in errors
        assert open_result(kept).identical(run(OPTIMUM))
    assert open_result(f"r{suffix}").identical(run(PUMPED)) and len(os.listdir()) == 4


def test_a_brief_refusal_or_a_checkpoint_that_cannot_be_written_changes_nothing(tmp_path, monkeypatch):
    calls = count()
    refuse_renames(monkeypatch, lambda target: target.name == "checkpoint.npz" or next(calls) % 3 < 2)
    assert run(REDUCED, out=tmp_path / "r.nc", chunk_size=2, workers=1).equals(run(REDUCED, chunk_size=2))


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize("size", [0, 700, 2500])
def test_with_no_room_anywhere_the_answer_is_still_given(suffix, size, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("time.sleep", lambda seconds: None)
    expected = run(OPTIMUM, out=f"warm{suffix}")
    before = files_of(tmp_path)
    with pytest.raises(WriteError, match="too large") as raised, files_no_larger_than(size):
        run(OPTIMUM, out=f"r{suffix}")
    assert raised.value.result.identical(expected) and not raised.value.kept and files_of(tmp_path) == before


def test_a_full_disk_sends_the_answer_to_the_temporary_folder(
    command, tmp_path, tmp_path_factory, monkeypatch
):
    monkeypatch.setattr("tempfile.tempdir", str(other := tmp_path_factory.mktemp("other")))
    refuse_renames(monkeypatch, lambda target: target.parent == tmp_path, errno.ENOSPC)
    status, answer, errors = command("run", "study.toml", "--out", "r.nc", study=PUMPED)
    assert (
        status == 2
        and "30.02 L/s" in answer
        and f"No space left on device. The result is in {other}" in errors
    )
    assert open_result(other / "r.rescued.nc").identical(run(PUMPED))
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    assert "The result is not stored" in command("run", "study.toml", "--out", "r.nc")[2]


@pytest.mark.parametrize(("out", "refused", "is_solved"), [
    ("r.zarr", "r.zarr/flow/c/3/1", False),
    ("r.zarr", "r.zarr/best_flow/c/0", True),
    ("r.zarr", "r.zarr/zarr.json", True),
    ("r.csv", ".csv", True),
])  # fmt: skip
def test_a_sweep_that_fills_the_disk_resumes(out, refused, is_solved, command, long_runs, monkeypatch):
    arguments = "run", "study.toml", "--out", out, "--workers", 1
    with monkeypatch.context() as patch:
        refuse_renames(patch, lambda target: target.as_posix().endswith(refused), errno.ENOSPC)
        status, answer, errors = command(*arguments, study=REDUCED)
    assert status == 2 and "No space left" in errors and "the same command resumes it" in errors
    assert ("Best design" in answer) == is_solved and (open_result(out).status == 1).any()
    assert command(*arguments)[0] == 0 and open_result(out).equals(run(REDUCED))
    assert sorted(os.listdir()) == [out, "study.toml"]


def test_a_report_that_cannot_be_written_hides_no_answer(command, monkeypatch):
    def full(*_, **__):
        raise OSError(errno.ENOSPC, "No space left on device", "r.html")

    monkeypatch.setattr("pipesweep.studies.report.Report.write_page", full)
    status, answer, errors = command(
        "run", "study.toml", "--out", "r.csv", "--report", "r.html", study=PUMPED
    )
    assert (
        status == 2
        and "30.02 L/s" in answer
        and "The result is in r.csv" in errors
        and "r.html: No" in errors
    )


def test_an_interrupted_run_claims_only_what_it_kept(command, monkeypatch, request):
    monkeypatch.setattr(TerminalWatcher, "advanced", lambda *_: Interrupting().advanced(1, 1))
    assert command("run", "study.toml", "--out", "r.nc", study=SMALL)[::2] == (130, "Interrupted.\n")
    request.getfixturevalue("long_runs")
    assert (
        "r.nc.partial.zarr: the same command resumes it" in command("run", "study.toml", "--out", "r.nc")[2]
    )


def test_an_unfinished_overwrite_is_mentioned_resumed_and_spares_a_newer_file(
    command, long_runs, monkeypatch
):
    command("run", "study.toml", "--out", "r.nc", study=PUMPED)
    arguments = "run", "study.toml", "--out", "r.nc", "--workers", 1
    with monkeypatch.context() as patch:
        patch.setattr(TerminalWatcher, "advanced", lambda _, *done: Interrupting(0.5).advanced(*done))
        assert "the same command resumes it" in command(*arguments, "--overwrite", study=SMALL)[2]
        assert "Resuming at 24 of 48" in command(*arguments, "--overwrite")[2]
    assert "A later run onto this name is unfinished" in command("show", "r.nc")[1]
    os.rename("r.nc", "old.nc")
    Path("r.nc").write_text("a colleague's file")
    assert "already exists" in command(*arguments)[2] and Path("r.nc").read_text() == "a colleague's file"
    os.replace("old.nc", "r.nc")
    assert "Resuming" in command(*arguments)[2] and open_result("r.nc").equals(run(SMALL))


def test_overwriting_never_resumes_a_function_whose_callees_may_have_changed(tmp_path):
    factors = [1.0]
    study = studies.Study(Function(lambda x: factors[0] * x, {"y": "1"}), sweep={"x": [1, 2, 3]})
    options = {"out": tmp_path / "r.zarr", "overwrite": True, "chunk_size": 1, "workers": 1}
    with pytest.raises(KeyboardInterrupt):
        study.run(watcher=Interrupting(), **options)
    factors[0] = 2.0
    assert study.run(**options).y.values.tolist() == [2, 4, 6]


def test_a_file_saved_under_the_name_during_the_run_is_kept(tmp_path, monkeypatch):
    class Saving(Watcher):
        def advanced(self, done, total):
            (tmp_path / "r.csv").write_text("mine")

    monkeypatch.setattr("time.sleep", lambda seconds: None)
    with pytest.raises(WriteError, match="meanwhile") as raised:
        run(SMALL, out=tmp_path / "r.csv", watcher=Saving())
    assert (tmp_path / "r.csv").read_text() == "mine" and open_result(raised.value.kept).identical(run(SMALL))


@pytest.mark.parametrize(("example", "table"), [
    ("pump-match", "pumps.csv"), ("pipe-sizing", "pipe-prices.csv"), ("run-of-river", "river-flows.csv"),
])  # fmt: skip
def test_out_never_replaces_an_input_by_any_of_its_names(example, table, command, tmp_path):
    command("example", example)
    os.link(table, "linked.csv")
    for out in (table, tmp_path / "sub" / ".." / table, "linked.csv"):
        status, _, errors = command("run", f"{example}.toml", "--out", out, "--overwrite")
        assert status == 2 and "own inputs" in errors
    assert Path(table).read_bytes() == (EXAMPLES / table).read_bytes()


def test_out_never_replaces_a_store_that_holds_an_input(tmp_path):
    run(PUMPED, out=tmp_path / "r.zarr")
    shutil.copy(EXAMPLES / "rising-main-pump.csv", tmp_path / "r.zarr")
    text = PUMPED.replace(
        "head_coefficients = [40, 0, -2000]\nefficiency = 0.7", 'curve = "r.zarr/rising-main-pump.csv"'
    )
    with pytest.raises(InputError, match="holds one of the study's own inputs"):
        run(text, tmp_path, out=tmp_path / "r.zarr", overwrite=True)


def test_a_report_or_chart_that_cannot_be_finished_leaves_the_old_one(tmp_path):
    report, page = Report(run(PUMPED)), tmp_path / "report.html"
    report.figures = dict(list(report.figures.items())[:1])
    page.symlink_to(tmp_path / "kept.html")
    report.write_page(page)
    report.write_plots(tmp_path)
    before = {path.name: path.read_bytes() for path in tmp_path.iterdir()}
    with files_no_larger_than(1000):
        with pytest.raises(OSError, match=r"kept\.html"):
            report.write_page(page)
        with pytest.raises(OSError, match=r"\.png"):
            report.write_plots(tmp_path)
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == before and page.is_symlink()
