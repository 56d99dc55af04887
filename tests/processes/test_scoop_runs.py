"""Whole runs under SCOOP and in the pool. SCOOP drops a program's exit code, so files and output are read."""

import os
import signal
import sys
from collections import Counter
from pathlib import Path

import pytest
from launching import PROGRAM, output_once_all_have_ended, python, run, started, wait_until
from simulated_program import WORKERS, calls, result

pytestmark = [pytest.mark.slow, pytest.mark.skipif(os.name != "posix", reason="uses signals")]


def points(folder):
    return Counter(call.point for call in calls(folder))


def evaluators(folder):
    """The origin is left out: it only takes batches too small to share."""
    return {call.pid for call in calls(folder) if call.role != "origin"}


def under_scoop(scenario):
    return python(PROGRAM, scenario, workers=WORKERS)


def test_every_worker_evaluates_and_the_result_is_the_serial_one(tmp_path, serial):
    output = run(under_scoop("plain"), tmp_path)
    assert "Traceback" not in output and "RuntimeWarning" not in output, output
    assert len(evaluators(tmp_path)) == WORKERS
    assert points(tmp_path) == points(serial)
    assert result(tmp_path) == result(serial)


@pytest.mark.parametrize("scenario", ["very-slow", "own-map"])
def test_nothing_is_run_twice_or_taken_for_dead(scenario, tmp_path, serial):
    output = run(under_scoop(scenario), tmp_path)
    assert "died" not in output and "Traceback" not in output, output
    assert len(evaluators(tmp_path)) == WORKERS
    assert points(tmp_path) == points(serial)
    assert result(tmp_path) == result(serial)


@pytest.mark.parametrize("scenario, most_repeated", [("kill-busy", 9), ("kill-idle", 0), ("kill-before", 0)])
def test_a_killed_worker_loses_no_generation(scenario, most_repeated, tmp_path, serial):
    output = run(under_scoop(scenario), tmp_path)
    assert (tmp_path / "accident").exists() and (tmp_path / "result.json").exists(), output
    assert result(tmp_path) == result(serial)
    assert (points(tmp_path) - points(serial)).total() <= most_repeated


def test_a_killed_broker_loses_nothing_and_leaves_no_process(tmp_path, serial):
    with started(under_scoop("stall"), tmp_path) as launcher:
        wait_until(lambda: len(calls(tmp_path)) > 100, launcher)
        launcher.kill()  # the broker is one of its threads
        (tmp_path / "go-on").touch()
        output = output_once_all_have_ended(launcher)
    assert (tmp_path / "result.json").exists(), output
    assert result(tmp_path) == result(serial)
    assert points(tmp_path) == points(serial)


@pytest.mark.parametrize("workers", [WORKERS, None], ids=["scoop", "pool"])
@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_to_the_group_saves_a_state_that_resumes_serially(stop, workers, tmp_path, serial):
    with started(python(PROGRAM, "stall", workers=workers), tmp_path) as process:
        wait_until(lambda: len(calls(tmp_path)) > 100, process)
        os.killpg(process.pid, stop)
        output = output_once_all_have_ended(process)
    assert (tmp_path / "state").exists() and not (tmp_path / "result.json").exists(), output
    run(python(PROGRAM, "serial"), tmp_path)
    assert result(tmp_path) == result(serial)
    assert (points(tmp_path) - points(serial)).total() < 100


def test_a_remote_error_shows_its_traceback_and_the_run_resumes(tmp_path, serial):
    output = run(under_scoop("raise"), tmp_path)
    assert "On the worker:" in output and 'raise ArithmeticError("mesh did not converge")' in output
    run(python(PROGRAM, "serial"), tmp_path)
    assert result(tmp_path) == result(serial)


def test_a_function_under_the_main_guard_reaches_the_workers(tmp_path, serial):
    output = run(under_scoop("guarded"), tmp_path)
    assert len(evaluators(tmp_path)) == WORKERS, output
    assert result(tmp_path) == result(serial)


@pytest.mark.skipif(os.cpu_count() > 16, reason="SCOOP would start a worker for each of many cores")
def test_a_hostfile_without_counts_gets_a_worker_a_core(tmp_path, serial):
    (tmp_path / "hostfile").write_text("127.0.0.1\n")
    output = run(python("-m", "scoop", "--hostfile", "hostfile", PROGRAM, "plain"), tmp_path)
    assert len(evaluators(tmp_path)) == os.cpu_count(), output
    assert result(tmp_path) == result(serial)


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_the_pool_opens_no_port_and_dies_with_its_parent(tmp_path):
    with started(python(PROGRAM, "endless"), tmp_path) as parent:
        wait_until(lambda: len(calls(tmp_path)) == WORKERS, parent)
        tables = [
            path for name in ("tcp", "tcp6", "udp", "udp6") if (path := Path("/proc/net", name)).exists()
        ]
        ports = {f"socket:[{row.split()[9]}]" for path in tables for row in path.read_text().splitlines()[1:]}
        for pid in [parent.pid, *(call.pid for call in calls(tmp_path))]:
            assert not ports & {os.readlink(handle) for handle in Path(f"/proc/{pid}/fd").iterdir()}
        parent.kill()
        assert "Traceback" not in output_once_all_have_ended(parent)
