"""How busy batches keep many workers."""

import math
import re

import pytest
from scipy import integrate, stats

from deap_trust_scripts import benchmark
from deap_trust_scripts.benchmark_trial import batches
from deap_trust_scripts.utilisation import SIGMA, batch_seconds, utilisation


def test_each_point_goes_to_the_first_free_worker():
    assert [batch_seconds([3, 1, 1, 2], workers) for workers in (1, 2, 3, 9)] == [7, 4, 3, 3]
    assert batch_seconds([], 2) == 0


def test_one_worker_is_always_busy_and_spare_ones_wait_for_the_slowest_point():
    assert utilisation([5, 100], 1, draws=1) == pytest.approx(1)
    times = stats.lognorm(SIGMA, scale=math.exp(-(SIGMA**2) / 2))
    slowest = integrate.quad(lambda t: 1 - times.cdf(t) ** 100, 0, 30)[0]
    assert utilisation([100], 256, draws=50_000) == pytest.approx(100 / (256 * slowest), rel=0.03)


@pytest.mark.slow
@pytest.mark.parametrize("problem", ["disguised-LSMOP5", "dispatch"])
def test_wide_batches_are_full_and_keep_64_workers_busy(problem):
    *sizes, last = batches(problem, 512, evals=6000)["batch_sizes"]
    assert set(sizes) == {512} and last == 6000 % 512
    assert utilisation(sizes, 64) == pytest.approx(0.80, abs=0.005)


@pytest.mark.slow
def test_the_benchmark_simulates_a_real_runs_batches_and_measures_sleeping_workers(
    monkeypatch, capsys, tmp_path
):
    small = {
        "_BATCH_PROBLEMS": [("LSMOP1", 500)],
        "_WIDE_BATCH": 200,
        "_SLEEPERS": 3,
        "_SLEEP_SECONDS": 0.005,
    }
    for name, value in small.items():
        monkeypatch.setattr(benchmark, name, value)
    assert benchmark.main(["workers", "sleepers", "--evals", "2000", "--out", str(tmp_path)]) == 0
    lines = [line for line in capsys.readouterr().out.splitlines() if "%" in line]
    default, wide, *measured = [list(map(int, re.findall(r"(\d+)%", line))) for line in lines]
    assert default == sorted(default, reverse=True) and len(default) == 5 and wide[2] > default[2]
    assert len(measured) == 2 and all(0 < busy <= simulated + 15 for simulated, busy in measured)
