"""What whole runs learn, on problems whose structure and front are known by construction."""

import moocore
import numpy as np
import pytest

from deap_trust import LearnedStructure, StateFileError, Structure, minimize
from deap_trust_problems import GLSMOP, LSMOP, get_problem

T = np.linspace(0, 1, 300)
RNG = np.random.default_rng(3)
OFFSET, SLOPE = RNG.uniform(0.3, 0.5, 40), RNG.uniform(-0.2, 0.4, 40)
FRONT, FIRST, SECOND, IDLE = 17, np.arange(0, 16, 2), np.r_[1:16:2, 18:36], np.arange(36, 40)


def two_groups(X, shift=0.0):
    """Variable 17 is the position. Two interleaved groups each spoil one objective; four are idle."""
    t = X[:, FRONT]
    error = (X - OFFSET - shift - SLOPE * t[:, None]) ** 2
    return np.c_[t + 5 * error[:, FIRST].sum(axis=1), 1 - t + 5 * error[:, SECOND].sum(axis=1)]


def learn(function, n_var, max_evals, low=0, up=1, **options):
    return minimize(function, low, up, n_var=n_var, max_evals=max_evals, vectorized=True, seed=1, **options)


def on_line(result):
    return moocore.igd_plus(result.F, np.c_[T, 1 - T])


def scaled_igd(F, front):
    return moocore.igd_plus(F / np.ptp(front, axis=0), front / np.ptp(front, axis=0))


@pytest.fixture(scope="module")
def learned():
    return learn(two_groups, 40, 4000)


def test_front_groups_and_pareto_set_are_recovered(learned):
    structure = learned.structure
    assert structure.front.tolist() == [FRONT]
    assert [group.tolist() for group in structure.groups] == [FIRST.tolist(), SECOND.tolist()]
    X = np.zeros((3, 40))
    X[:, FRONT] = 0, 0.4, 1
    active = np.r_[FIRST, SECOND]
    assert structure.predict(X)[:, active] == pytest.approx(
        (OFFSET + SLOPE * X[:, [FRONT]])[:, active], abs=1e-3
    )
    assert structure.trust > 0.9
    assert on_line(learned) < 0.004


@pytest.mark.parametrize("seed", [6, 7, 21])
def test_a_weak_front_variable_is_found_where_it_trades_only_between_its_bounds(seed):
    options = {"n_var": 40, "max_evals": 4000, "vectorized": True, "seed": seed}
    result = minimize(two_groups, 0, 1, callback=lambda s: s.structure, **options)
    assert result.structure.front.tolist() == [FRONT]


def test_the_table_and_the_plot_show_it(learned, tmp_path):
    table = learned.structure.to_frame()
    assert table.role[FRONT] == "front" and set(table.role[IDLE]) == {"no effect"}
    assert set(table.group[FIRST]) == {0} and set(table.group[SECOND]) == {1}
    assert (table.sensitivity_f1[FIRST] > 0).all() and (table.sensitivity_f2[FIRST] == 0).all()
    figure = learned.structure.plot(tmp_path / "structure.png")
    assert len(figure.axes[-1].collections) == len(learned.structure.anchors)
    assert (tmp_path / "structure.png").read_bytes().startswith(b"\x89PNG")


def test_a_saved_structure_gives_another_run_a_head_start(learned, tmp_path):
    learned.structure.save(tmp_path / "structure.npz")
    loaded = LearnedStructure.load(tmp_path / "structure.npz")
    assert np.array_equal(loaded.anchors, learned.structure.anchors)
    assert on_line(learn(two_groups, 40, 500, structure=loaded)) < 0.2 * on_line(learn(two_groups, 40, 500))
    assert np.array_equal(loaded.anchors, learned.structure.anchors)


@pytest.mark.slow
def test_a_reused_structure_adapts_to_a_changed_problem_and_other_bounds(learned):
    changed = learn(lambda X: two_groups(X, shift=0.08), 40, 3000, up=1.2, structure=learned.structure)
    assert on_line(changed) < 0.007


def test_a_structure_of_another_size_or_a_damaged_file_is_refused(learned, tmp_path):
    with pytest.raises(ValueError, match="learned on 40 variables, not 41"):
        learn(two_groups, 41, 500, structure=learned.structure)
    (tmp_path / "cut.npz").write_bytes(b"PK\x03\x04")
    with pytest.raises(StateFileError, match="damaged"):
        LearnedStructure.load(tmp_path / "cut.npz")


@pytest.mark.slow
@pytest.mark.parametrize("declared", [Structure(front=[FRONT]), Structure(groups=[FIRST])])
def test_a_partly_declared_structure_is_filled_in(declared):
    result = learn(two_groups, 40, 3000, structure=declared)
    assert result.structure.front.tolist() == [FRONT]
    assert [group.tolist() for group in result.structure.groups] == [FIRST.tolist(), SECOND.tolist()]
    assert on_line(result) < 0.007


def test_the_learner_asks_in_batches(learned):
    sizes = learned.logbook.select("nevals")
    assert np.mean(sizes) >= 32 and max(learned.logbook.select("learning")) >= 80


@pytest.mark.slow
def test_a_model_that_misleads_is_not_trusted_until_it_is_mended(learned):
    misled = learn(lambda X: two_groups(1 - X), 40, 4000, structure=learned.structure)
    trust = misled.logbook.select("model_trust")
    assert max(trust[: len(trust) // 3]) < 0.7 < trust[-1] and learned.structure.trust > 0.9
    assert on_line(misled) < 0.02


@pytest.mark.parametrize(
    ("name", "n_obj", "n_var", "n_front"),
    [("LSMOP3", 3, 200, 2), ("LSMOP9", 3, 200, 2), ("WFG4-k12", 3, 60, 12), ("DTLZ2", 5, 50, 4)],
)
def test_front_variables_are_found_through_a_disguise(name, n_obj, n_var, n_front):
    problem = get_problem(f"disguised-{name}", n_obj, n_var)
    result = learn(problem.evaluate, n_var, 20_000, problem.low, problem.up, callback=lambda s: s.structure)
    moved = np.tile(problem.low, (2, 1))
    moved[1, result.structure.front] = problem.up[result.structure.front]
    assert np.flatnonzero(np.ptp(problem.reveal(moved), axis=0)).tolist() == list(range(n_front))


@pytest.mark.parametrize(
    ("problem", "stride"), [(LSMOP(1), 1), (GLSMOP(1), 2), (get_problem("disguised-LSMOP1"), 0)]
)
def test_smoothness_is_used_only_where_evaluations_show_it(problem, stride):
    result = learn(problem.evaluate, 500, 50_000, problem.low, problem.up, callback=lambda s: s.structure)
    assert result.structure.schedule.findings.strides == [stride, stride]


@pytest.mark.slow
def test_two_bowls_have_no_front_variables():
    centres, weights = RNG.uniform(-2, 2, (2, 80)), 10 ** RNG.uniform(-1, 1, (2, 80))

    def bowls(X):
        return np.column_stack([(X - c) ** 2 @ w for c, w in zip(centres, weights, strict=True)])

    mix = np.c_[T, 1 - T]
    result = learn(bowls, 80, 8000, -5, 5)
    assert len(result.structure.front) == 0
    assert scaled_igd(result.F, bowls(mix @ (weights * centres) / (mix @ weights))) < 0.02


@pytest.mark.slow
def test_a_front_that_rests_on_a_constraint():
    wanted = np.random.default_rng(0).uniform(0.4, 0.9, 99)

    def objectives(X):
        height = 10 * ((X[:, 1:] - wanted) ** 2).mean(axis=1)
        return np.c_[X[:, 0], 1 - X[:, 0] + height]

    result = learn(objectives, 100, 6000, constraints=lambda X: X[:, 1:].mean(axis=1) - 0.4)
    assert result.feasible
    assert moocore.igd_plus(result.F, np.c_[T, 1 - T + 10 * (wanted.mean() - 0.4) ** 2]) < 0.005


def test_a_budget_below_the_number_of_variables_still_finds_the_front_variable():
    problem = get_problem("disguised-LSMOP1", 2, 3000)
    result = learn(problem.evaluate, 3000, 2000, problem.low, problem.up)
    assert problem.up[result.structure.front].tolist() == [1]
    blind = problem.evaluate(np.random.default_rng(0).uniform(problem.low, problem.up, (500, 3000)))
    assert moocore.igd_plus(result.F, np.c_[T, 1 - T]) < 0.5 * moocore.igd_plus(blind, np.c_[T, 1 - T])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "bound"),
    [
        ("Stepped", 0.01),
        ("Rotated", 0.03),
        ("Bent", 0.02),
        ("noisy-disguised-DTLZ2", 0.05),
    ],
)
def test_steps_rotation_bends_and_noise(name, bound):
    problem = get_problem(name, 2, 30)
    result = learn(problem.evaluate, 30, 8000, problem.low, problem.up)
    F = getattr(problem, "noise_free", problem.evaluate)(result.X)
    assert moocore.igd_plus(F, problem.pareto_front()) < bound


@pytest.mark.slow
@pytest.mark.parametrize(("k", "n_obj", "published"), [(1, 2, 0.0099), (5, 3, 0.058), (6, 2, 0.1268)])
def test_learned_runs_beat_the_papers_means_and_are_useful_halfway(k, n_obj, published):
    problem, trace = LSMOP(k, n_obj, 500), {}

    def watch(strategy):
        if strategy.nevals <= 25_000:
            trace["halfway"] = strategy.front().F

    result = learn(problem.evaluate, 500, 50_000, problem.low, problem.up, callback=watch)
    assert moocore.igd_plus(result.F, problem.pareto_front()) < published
    assert moocore.igd_plus(trace["halfway"], problem.pareto_front()) < 2 * published


@pytest.mark.slow
def test_the_microgrid_comes_close_to_its_exact_front():
    problem = get_problem("Microgrid")
    result = learn(
        problem.evaluate, 480, 20_000, problem.low, problem.up, constraints=problem.linear_constraints()
    )
    assert scaled_igd(result.F, problem.pareto_front()) < 0.04
