"""Runs are killed, interrupted, robbed of chunks and refused writes at random moments.

Each ends with the result of a clean run, or with an error that names the cause, and what it leaves never
reads as wrong numbers. PIPESWEEP_FAULT_SEEDS sets how many histories are tried of each kind.
"""

import errno
import os
import random
import shutil
from itertools import count

import pytest
from reference import PUMPED, run
from stored_results import HARMS, REDUCED, SUFFIXES

from pipesweep import InputError, open_result
from pipesweep.running import Watcher, job, stored_run
from pipesweep.studies.optimisers import session

SEEDS = int(os.environ.get("PIPESWEEP_FAULT_SEEDS", "2"))
STUDIES = {
    "sweep": REDUCED.replace("count = 8", "count = 3").replace('statistics = ["flow"]\n', ""),
    "optimisation": PUMPED
    + '[output]\nvariables = ["flow"]\n[sweep]\noutlet_elevation = [5, 15]\n[optimise]\nmaximise = "flow"\n'
    "vary.main_k = [1, 2, 3]\nvary.main_diameter = [0.05, 0.1]\n",
}
FAULTS = ["kill", "interrupt", "lose a chunk", "full disk", "held open"]


class Killed(BaseException):
    pass


class Fault(Watcher):
    """Strikes at one moment of a run. The moments are its renames, by which all is written, and its steps."""

    def __init__(self, kind, moment, folder, chance):
        self.kind, self.moment, self.folder, self.chance = kind, moment, folder, chance
        self.moments, self.replace, self.snapshot = count(), os.replace, folder.with_name("snapshot")

    def advanced(self, done, total):
        self.strike(can_refuse=False)

    def rename(self, source, target):
        self.strike(can_refuse=True)
        self.replace(source, target)

    def strike(self, can_refuse):
        since = next(self.moments) - self.moment
        if can_refuse and self.kind == "full disk" and since >= 0:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        if can_refuse and self.kind == "held open" and 0 <= since < 8:
            raise OSError(errno.EACCES, os.strerror(errno.EACCES))
        if since == 0 and self.kind == "interrupt":
            raise KeyboardInterrupt
        if since == 0 and self.kind == "lose a chunk":
            harm_a_chunk(self.folder, self.chance)
        if since == 0 and self.kind == "kill":  # a killed process tidies nothing, so the files are put back
            shutil.copytree(self.folder, self.snapshot)
            raise Killed


def harm_a_chunk(folder, chance):
    chunks = [
        path for path in sorted(folder.glob("*.zarr/*/c/**/*")) if path.is_file() and path.name.isdigit()
    ]
    if chunks := [path for path in chunks if path.stat().st_size]:
        chance.choice(list(HARMS.values()))(chance.choice(chunks))


def assert_nothing_is_wrong(path, clean):
    """Gives whether the result is there and finished."""
    try:
        with open_result(path) as opened:
            result = opened.load()
    except InputError as error:
        assert "is damaged: the chunk" in str(error) or "no such result" in str(error)
        return False
    if result.complete:
        assert result.equals(clean) and result.summary == clean.summary
    elif "method" in result.attrs:
        assert not (result.flow > clean.flow).any()
    else:
        assert result.flow.where(result.status != 0).equals(clean.flow.where(result.status != 0))
    return bool(result.complete)


@pytest.mark.parametrize("seed", range(SEEDS))
@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize("study", STUDIES)
def test_every_run_ends_as_a_clean_one_or_names_the_cause(study, suffix, seed, tmp_path, monkeypatch):
    (folder := tmp_path / "work").mkdir()
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    monkeypatch.setattr("time.sleep", lambda seconds: None)
    monkeypatch.setattr(job, "MOST_CHUNK_POINTS", 1)
    monkeypatch.setattr(stored_run, "CHECKPOINT_SECONDS", 0)
    monkeypatch.setattr(session, "FIRST_CHECKPOINT_SECONDS", 0)
    chance, text, out = random.Random(f"{study}{suffix}{seed}"), STUDIES[study], folder / f"r{suffix}"
    overwrite = chance.random() < 0.3

    def attempt(fault, out=out):
        with monkeypatch.context() as patch:
            patch.setattr(os, "replace", fault.rename)
            return run(text, out=out, overwrite=overwrite, workers=1, watcher=fault)

    clean = attempt(counting := Fault("none", 0, folder, chance), tmp_path / f"clean{suffix}").load()
    moments = next(counting.moments)
    for kind in chance.sample(FAULTS, len(FAULTS)):
        fault = Fault(kind, chance.randrange(moments) // chance.choice([1, 2]), folder, chance)
        try:
            attempt(fault)
        except Killed:
            shutil.rmtree(folder)
            fault.snapshot.rename(folder)
        except KeyboardInterrupt:
            assert kind == "interrupt"
        except OSError as error:
            assert error.errno == {"full disk": errno.ENOSPC, "held open": errno.EACCES}[kind]
            if kept := getattr(error, "kept", None):
                assert assert_nothing_is_wrong(kept, clean)
        except InputError as error:
            assert kind == "lose a chunk" and "is damaged: the chunk" in str(error)
        if assert_nothing_is_wrong(out, clean):  # then begin another history
            shutil.rmtree(folder)
            folder.mkdir()
    harm_a_chunk(folder, chance)
    run(text, out=out, overwrite=overwrite, workers=2)
    assert assert_nothing_is_wrong(out, clean)
    assert [name for name in os.listdir(folder) if "rescued" not in name] == [out.name]
