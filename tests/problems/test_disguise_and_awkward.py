import pickle

import numpy as np
import pytest
from scipy.fft import idct

from deap_trust_problems import LSMOP, Bent, Disguised, Microgrid, Noisy, Rotated, Stepped, get_problem


def sample(problem, size=30):
    return np.random.default_rng(0).uniform(problem.low, problem.up, (size, problem.n_var))


@pytest.mark.parametrize("seed", range(3))
def test_the_disguise_shuffles_reflects_half_and_warps_monotonically(seed):
    inner = LSMOP(1, 2, 40)
    problem = Disguised(inner, seed)
    start, targets, falling = problem.reveal([problem.low])[0], [], 0
    for j in range(40):
        X = np.tile(problem.low, (9, 1))
        X[:, j] = np.linspace(problem.low[j], problem.up[j], 9)
        (target,) = np.flatnonzero((problem.reveal(X) != start).any(axis=0))
        path = problem.reveal(X)[:, target]
        assert abs(np.sign(np.diff(path)).sum()) == 8
        assert {path[0], path[-1]} == {inner.low[target], inner.up[target]}
        assert path[4] != pytest.approx((path[0] + path[-1]) / 2, rel=1e-6)
        targets.append(target)
        falling += path[0] > path[-1]
    assert sorted(targets) == list(range(40)) != targets
    assert falling == 20


def test_the_disguise_keeps_the_values_and_the_front_and_hides_the_structure():
    inner = LSMOP(5, 3, 60)
    problem = Disguised(inner)
    X = sample(problem)
    assert np.array_equal(problem.evaluate(X), inner.evaluate(problem.reveal(X)))
    assert np.array_equal(problem.pareto_front(), inner.pareto_front())
    assert not hasattr(problem, "structure") and not hasattr(problem, "constraints")


def test_a_seed_names_one_disguise():
    def corner(name):
        problem = get_problem(name, 2, 40)
        return pickle.loads(pickle.dumps(problem)).reveal([problem.up / 2]).tolist()

    assert corner("disguised7-LSMOP1") == corner("DISGUISED7-lsmop1") != corner("disguised-LSMOP1")


def test_a_problem_with_a_repair_cannot_be_disguised():
    with pytest.raises(ValueError, match="has a repair"):
        Disguised(Microgrid(periods=24))


def test_noise_has_the_stated_size_and_is_fixed_by_the_point():
    problem = Noisy(Bent(2, 10), level=0.05)
    X = sample(problem, 2000)
    noise = problem.evaluate(X) - problem.noise_free(X)
    np.testing.assert_allclose(noise.std(axis=0), 0.05, rtol=0.06)
    np.testing.assert_allclose(noise.mean(axis=0), 0, atol=0.004)
    assert problem(X[5]) == tuple(problem.evaluate(X)[5])
    assert np.abs(problem.evaluate(X + 1e-12) - problem.evaluate(X)).mean() > 0.04


@pytest.mark.parametrize("kind", [Bent, Stepped, Rotated])
def test_nothing_beats_the_awkward_fronts(kind):
    problem = kind(3, 20)
    np.testing.assert_allclose(np.linalg.norm(problem.pareto_front(), axis=1), 1)
    assert (np.linalg.norm(problem.evaluate(sample(problem)), axis=1) > 1).all()


def test_the_awkward_fronts_can_be_reached_inside_the_box():
    bent, stepped, rotated = Bent(2, 20), Stepped(2, 20), Rotated(2, 20)
    along = np.linspace(0, 1, 11)[:, np.newaxis]
    wave = 0.3 * np.sin(2 * np.pi * along + bent._phase)
    turned = idct(np.hstack([(along - 0.5) * np.sqrt(20) / 2.4, np.zeros((11, 19))]), norm="ortho")
    best = {
        bent: np.hstack([along, (bent._centre + wave)[:, 1:]]),
        stepped: np.hstack([along, np.tile(stepped._centre[1:], (11, 1))]),
        rotated: rotated._centre + turned * np.where(rotated._phase < np.pi, 1, -1),
    }
    circle = np.hstack([np.cos(along * np.pi / 2), np.sin(along * np.pi / 2)])
    for problem, X in best.items():
        assert X.min() >= 0 and X.max() <= 1
        np.testing.assert_allclose(problem.evaluate(X), circle, atol=1e-9)


def test_stepped_is_flat_almost_everywhere():
    problem = Stepped(2, 20)
    X = sample(problem)
    assert np.array_equal(problem.evaluate(X), problem.evaluate(X + 1e-8))
