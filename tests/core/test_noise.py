"""A noisy run ends by measuring its candidates again, and returns means."""

import zlib

import numpy as np
import pytest
from core_samples import ENTRIES, Counted, assert_same, bowl, solve

from deap_trust import Outcome

pytestmark = pytest.mark.filterwarnings("error")


def with_noise(function=bowl, level=0.05):
    rng = np.random.default_rng(1)
    return lambda x: function(x) + rng.normal(0, level, 2)


def seeded_by_its_input(x):
    return bowl(x) + np.random.default_rng(zlib.crc32(np.array(x).tobytes())).normal(0, 0.05, 2)


def luck(result):
    return np.mean([bowl(x) for x in result.X] - result.F)


@pytest.mark.parametrize("entry", ENTRIES)
def test_the_result_holds_the_means_of_the_last_evaluations(entry):
    result = solve(entry, with_noise(), "none", size=20, max_evals=1000, noisy=True, history=True)
    last = result.history.iloc[-50:].groupby([f"x{j}" for j in range(1, 9)])[["f1", "f2"]].mean()
    assert result.nevals == 1000 and result.remeasured == 50 and "means of 50" in str(result)
    assert pytest.approx(np.array([last.loc[tuple(x)] for x in result.X])) == result.F


@pytest.mark.parametrize("function", [with_noise(), seeded_by_its_input], ids=["random", "seeded"])
@pytest.mark.slow
def test_the_survey_finds_noise_and_luck_leaves_the_result(function):
    options = {"size": 20, "max_evals": 3000}
    lucky, measured = (
        solve("minimize", function, noisy=False, **options),
        solve("minimize", function, **options),
    )
    assert lucky.remeasured == 0 and measured.remeasured > 120
    assert luck(lucky) > 0.04 and abs(luck(measured)) < 0.02


def test_a_function_without_noise_is_not_measured_again():
    assert solve("minimize").remeasured == 0


@pytest.mark.slow
def test_a_run_resumed_while_measuring_again_is_the_same_run(tmp_path):
    options = {"mode": "none", "size": 6, "max_evals": 1000, "noisy": True, "batch_size": 20}
    resumed = {"state_file": tmp_path / "run", "callback": lambda strategy: strategy.nevals >= 950}
    while (result := solve("minimize", seeded_by_its_input, **resumed, **options)).status == "stopped":
        pass
    assert_same(result, solve("minimize", seeded_by_its_input, **options))
    longer = solve(
        "minimize", seeded_by_its_input, state_file=tmp_path / "run", **{**options, "max_evals": 1200}
    )
    assert longer.nevals == 1200 and 40 < longer.remeasured <= 60


@pytest.mark.slow
def test_a_noisy_constraint_is_judged_by_its_mean():
    rng, function = np.random.default_rng(2), with_noise(level=0.001)
    options = {"mode": "none", "n_var": 2, "size": 8, "max_evals": 1500}

    def simulate(x):
        return Outcome(function(x), [0.6 - x[1] + rng.normal(0, 0.05)])

    lucky = solve("minimize", simulate, noisy=False, **options)
    assert lucky.feasible and lucky.X[:, 1].mean() < 0.57
    measured = [solve("minimize", simulate, noisy=True, seed=seed, **options) for seed in range(8)]
    feasible = [result.X[:, 1].mean() for result in measured if result.feasible]
    assert len(feasible) >= 4 and np.mean(feasible) > 0.59  # a mean of nine values is still off by 0.017


def test_integers_are_measured_again_only_on_request():
    function = Counted(with_noise())
    with pytest.warns(RuntimeWarning, match="exhausted"):
        result = solve("minimize", function, n_var=2, up=2, integrality=True, noisy=True, max_evals=2000)
    assert result.remeasured >= 90 and len({x.tobytes() for x in function.points}) == 9
