"""Full disks, moved folders, second runs and oversized files."""

import io
import os
import signal
import zipfile
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from core_samples import ENTRIES, Counted, assert_same, bowl, solve

from deap_trust import EvaluationError, Interrupted, LearnedStructure, StateFileError, Strategy


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.state"


@pytest.fixture
def fill_the_disk(monkeypatch):
    def full(file, **arrays):
        raise OSError("no space left")

    return lambda *_: monkeypatch.setattr(np, "savez", full)


@pytest.mark.parametrize("entry", ENTRIES)
def test_a_save_that_fails_in_mid_run_loses_nothing(path, entry, fill_the_disk):
    with pytest.warns(RuntimeWarning, match="no space left") as caught:
        result = solve(entry, state_file=path, state_interval=0, callback=fill_the_disk)
    assert len(caught) == 1
    assert_same(result, solve(entry))


@pytest.mark.filterwarnings("ignore:.*no space left")
def test_a_failed_save_neither_hides_an_error_nor_passes_for_done(path, fill_the_disk, monkeypatch):
    with pytest.raises(EvaluationError, match="ZeroDivisionError"):
        solve("minimize", lambda x: fill_the_disk() or 1 / 0, state_file=path)
    monkeypatch.undo()
    with pytest.raises(Interrupted, match="could not be saved"):
        solve("minimize", lambda x: fill_the_disk() or signal.raise_signal(signal.SIGTERM), state_file=path)


@pytest.mark.parametrize("entry", ENTRIES)
@pytest.mark.parametrize("call", [8, 100])
def test_the_finished_points_of_a_broken_batch_are_not_evaluated_again(path, entry, call):
    broken, mended = Counted(lambda x: 1 / 0 if len(broken.points) == call else bowl(x)), Counted()
    with pytest.raises(EvaluationError):
        solve(entry, broken, state_file=path)
    result = solve(entry, mended, state_file=path)
    assert_same(result, solve(entry))
    assert len(mended.points) == 240 - (call - 1) + (result.nchecks or 1)


def test_a_signal_during_a_save_within_a_batch_leaves_a_sound_file(path, monkeypatch):
    function, write = Counted(), np.savez

    def interrupted(file, **arrays):
        write(file, **arrays)
        if len(function.points) == 5:
            signal.raise_signal(signal.SIGTERM)

    with monkeypatch.context() as patch, pytest.raises(Interrupted):
        patch.setattr("deap_trust.api.saving.LEAST_PAUSE", 0)
        patch.setattr(np, "savez", interrupted)
        solve("minimize", function, state_file=path, state_interval=0)
    assert_same(solve("minimize", function, state_file=path, check_state=False), solve("minimize"))
    assert len(function.points) == 240


@pytest.mark.slow
@pytest.mark.parametrize("within", ["repair", "save"])
def test_a_second_ctrl_c_stops_at_once_and_leaves_the_last_save(path, within, monkeypatch):
    seen, outlasted, write = [], [], np.savez

    def press_twice(where):
        if where == within and len(seen) == 3:
            signal.raise_signal(signal.SIGINT)
            signal.raise_signal(signal.SIGINT)
            outlasted.append(where)

    options = {"repair": lambda x: press_twice("repair") or x, "state_file": path, "state_interval": 0}
    with monkeypatch.context() as patch, pytest.raises(Interrupted, match="was not saved"):
        patch.setattr(np, "savez", lambda file, **arrays: press_twice("save") or write(file, **arrays))
        solve("minimize", callback=seen.append, **options)
    assert not outlasted and list(path.parent.iterdir()) == [path]
    seen.append(None)
    assert_same(solve("minimize", **options), solve("minimize", repair=lambda x: x))


def test_a_ctrl_c_that_comes_double_is_still_saved(path, monkeypatch):
    pressed, write = [], np.savez

    def echoed(file, **arrays):
        if pressed:
            signal.raise_signal(signal.SIGINT)
        write(file, **arrays)

    monkeypatch.setattr("deap_trust.api.signals.ECHO_SECONDS", np.inf)
    monkeypatch.setattr(np, "savez", echoed)
    with pytest.raises(Interrupted, match="; saved in"):
        solve("minimize", lambda x: pressed.append(x) or signal.raise_signal(signal.SIGINT), state_file=path)


def test_a_relative_path_does_not_follow_the_function(tmp_path, monkeypatch):
    (tmp_path / "case").mkdir()
    monkeypatch.chdir(tmp_path)
    solve("minimize", lambda x: os.chdir(tmp_path / "case") or bowl(x), state_file="run", max_evals=30)
    assert sorted(each.name for each in tmp_path.rglob("*")) == ["case", "run"]


def test_a_file_in_use_is_refused_to_others(path):
    def intrude(strategy):
        with ThreadPoolExecutor(1) as other:
            for attempt in (
                lambda: solve("minimize", state_file=path),
                lambda: Strategy([0], [1]).save(path),
            ):
                with pytest.raises(StateFileError, match="in use"):
                    other.submit(attempt).result()
        strategy.save(path)
        return True

    assert solve("minimize", state_file=path, callback=intrude).status == "stopped"
    assert solve("minimize", state_file=path).status == "finished"


def test_too_little_memory_is_not_called_damage(path, monkeypatch):
    def short(*arguments, **options):
        raise MemoryError

    solve("minimize", state_file=path, max_evals=30)
    monkeypatch.setattr(np, "load", short)
    with pytest.raises(MemoryError, match="too little memory to load .*run.state"):
        solve("minimize", state_file=path)


def array_file(shape, size):
    file = io.BytesIO()
    np.lib.format.write_array_header_1_0(file, {"descr": "<f8", "fortran_order": False, "shape": shape})
    return file.getvalue() + bytes(size)


@pytest.mark.parametrize("load", [Strategy([0], [1]).load, LearnedStructure.load], ids=["state", "structure"])
@pytest.mark.parametrize(
    ("method", "shape", "size", "message"),
    [
        (zipfile.ZIP_DEFLATED, (2_600_000,), 20_800_000, "would unpack to 20,800,128 bytes"),
        (zipfile.ZIP_BZIP2, (1,), 8, "another method"),
        (zipfile.ZIP_STORED, (10**12,), 8, "claims more than it holds"),
    ],
)
def test_a_small_file_cannot_take_much_memory(path, load, method, shape, size, message, monkeypatch):
    with zipfile.ZipFile(path, "w", method) as archive:
        archive.writestr("description.npy", array_file(shape, size))
    monkeypatch.setattr(np, "load", pytest.fail)
    with pytest.raises(StateFileError, match=message):
        load(path)
