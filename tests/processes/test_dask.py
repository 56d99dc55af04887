"""Runs on a real Dask scheduler with worker processes, all bound to 127.0.0.1."""

import json
import os
import signal
import subprocess
import time
from collections import Counter
from pathlib import Path

import numpy as np
import psutil
import pytest
from launching import ROOT, python, run

import deap_trust
from deap_trust.evaluation import Evaluator, UserFunctions
from deap_trust.study import Case, Study
from deap_trust_problems import LSMOP

distributed = pytest.importorskip("distributed")
dask = pytest.importorskip("dask")
pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:discarding points")]

SMALL = {"low": 0, "up": 1, "n_var": 6, "pop_size": 20, "max_evals": 300, "seed": 1}
X = np.array([[0.25, 1.0], [0.75, 0.0], [0.0, 0.5], [1.0, 2.0]])


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    # On a busy machine a restart outlasts the default, and the cluster would give up that worker for good.
    patient = dask.config.set({"distributed.deploy.lost-worker-timeout": "10 minutes"})
    with (
        patient,
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            worker_dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False, "allowed_failures": 1},
            local_directory=tmp_path_factory.mktemp("dask"),
            silence_logs=50,
        ) as cluster,
    ):
        yield cluster


@pytest.fixture
def client(cluster):
    with distributed.Client(cluster, set_as_default=False) as client:
        client.wait_for_workers(2)
        yield client


def make_model(folder):
    """A function with data, which notes who unpickles it, and kills its worker when asked to."""

    class Model:
        def __init__(self):
            self.data = np.full(100_000, 0.3)

        def __setstate__(self, state):
            vars(self).update(state)
            with open(folder / "loads", "a") as log:
                print(os.getpid(), file=log)

        def __call__(self, x):
            try:
                (folder / "kill").unlink()
            except FileNotFoundError:
                time.sleep(0.002)
                return x[0], 1 - x[0] + ((x[1:] - self.data[:5]) ** 2).sum()
            return os.kill(os.getpid(), signal.SIGKILL)

    return Model()


def test_workers_die_join_and_leave_and_each_gets_the_function_once(client, cluster, tmp_path):
    def upset(strategy):
        if strategy.generation == 1:
            (tmp_path / "kill").touch()
        if strategy.generation == 3:
            cluster.scale(3)
            client.wait_for_workers(3)
        if strategy.generation == 8:
            cluster.scale(2)

    model = make_model(tmp_path)
    serial = deap_trust.minimize(model, **SMALL)
    spread = deap_trust.minimize(model, **SMALL, map=client.map, callback=upset)
    assert (spread.F.tolist(), spread.nevals) == (serial.F.tolist(), serial.nevals)
    loads = Counter((tmp_path / "loads").read_text().split())
    assert len(loads) >= 3 and set(loads.values()) == {1} and not (tmp_path / "kill").exists()


def test_a_retry_is_a_new_call(client, tmp_path):
    def flaky(x):
        if not (mark := tmp_path / str(x[0])).exists():
            mark.touch()
            raise OSError("licence server busy")
        return x

    with Evaluator(UserFunctions(flaky), executor=client, on_error="retry") as evaluator:
        found = evaluator.evaluate(X)
    assert (found.objectives.tolist(), found.extra_calls) == (X.tolist(), 4)


def test_a_timeout_stops_the_simulator_on_its_worker(client, tmp_path):
    def simulate(x):
        if x[0] == 0.75:
            subprocess.run(["sh", "-c", f"echo $$ > {tmp_path}/pid; exec sleep 600"])
        return x

    with Evaluator(UserFunctions(simulate), executor=client, timeout=1, on_error="discard") as evaluator:
        assert np.isnan(evaluator.evaluate(X).objectives[:, 0]).tolist() == [False, True, False, False]
    pid = int((tmp_path / "pid").read_text())
    assert not psutil.pid_exists(pid) or psutil.Process(pid).status() == psutil.STATUS_ZOMBIE


def test_a_study_equals_one_without_dask(client, tmp_path):
    design = [Case(LSMOP(1, 2, 30), 200, 20)], ["trust-learned", "deap-nsga2"], [1, 2]
    spread = Study(tmp_path / "spread").run(*design, executor=client)
    apart = Study(tmp_path / "apart").run(*design, n_jobs=2)  # here, the scheduler draws from `random`
    assert spread["igd_plus"].tolist() == apart["igd_plus"].tolist()


def test_the_command_runs_the_model_as_it_is_now_on_workers_that_knew_an_older_one(cluster, tmp_path):
    Path(tmp_path, "model.py").write_text(
        "import os, prices\nf = lambda x: (x[0], prices.of(os.getpid()) - x[0])"
    )
    flags = (
        "model:f --low 0 --up 1 --variables 3 --evals 40 --pop-size 10 --structure none --out run --overwrite"
    )
    command = python(ROOT / "scripts/optimize.py", *flags.split(), "--dask", cluster.scheduler_address)
    for factor in (1, 10):
        Path(tmp_path, "prices.py").write_text(f"of = lambda pid: {factor} * pid")
        output = run(command, tmp_path)
        assert json.loads((tmp_path / "run/summary.json").read_text())["status"] == "finished", output
        sums = np.loadtxt(tmp_path / "run/front.csv", delimiter=",", skiprows=1, ndmin=2).sum(axis=1)
        assert set(sums.round()) <= {factor * nanny.pid for nanny in cluster.workers.values()}


def test_a_point_that_kills_its_workers_is_discarded(client):
    with Evaluator(
        UserFunctions(lambda x: os._exit(1) if x[0] == 0.75 else x), executor=client, on_error="discard"
    ) as each:
        assert np.isnan(each.evaluate(X).objectives[:, 0]).tolist() == [False, True, False, False]


def test_a_closed_client_ends_the_run_with_its_state_saved(client, tmp_path):
    def close(strategy):
        client.close()

    with pytest.raises(deap_trust.WorkersLost, match="Dask"):
        deap_trust.minimize(
            lambda x: x[:2], **SMALL, map=client.map, callback=close, state_file=tmp_path / "s"
        )
    assert (tmp_path / "s").exists()


def test_the_client_serves_further_runs_after_errors_have_cut_batches_short(client):
    def fragile(x):
        time.sleep(0.004)
        return x[:2] if x[1] < 0.7 else 1 / 0

    for seed in range(12):
        with pytest.raises(deap_trust.EvaluationError, match="ZeroDivisionError"):
            deap_trust.minimize(fragile, **{**SMALL, "seed": seed}, map=client.map)
    assert client.submit(abs, -1).result() == 1
