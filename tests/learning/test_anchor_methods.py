"""Each of the anchors' methods on a landscape whose minimum is known."""

import numpy as np
import pytest

from deap_trust.core.bounds import make_box
from deap_trust.learning.anchors.methods import METHODS
from deap_trust.learning.anchors.methods.curves import CURVES
from deap_trust.learning.anchors.methods.glide import GLIDE
from deap_trust.learning.anchors.methods.guides import GUIDES
from deap_trust.learning.anchors.methods.lookalikes import LOOKALIKES
from deap_trust.learning.anchors.methods.scan import SCAN
from deap_trust.learning.anchors.methods.start import Assignment, Goal, Group, Start
from deap_trust.learning.anchors.methods.sweep import SWEEP
from deap_trust.learning.anchors.model import ParetoModel
from deap_trust.learning.anchors.step import AnchorStep
from deap_trust.learning.job import Job
from deap_trust.learning.parabolas import newton_step


def results(height, X):
    return np.c_[height(X), height(X), np.zeros(len(X))]


def start(search, height, u, *, reach=0.3, step=0.3, guides=(), stride=1):
    n = len(u)
    y, goal = results(height, u[None])[0], Goal(np.zeros(2), np.ones(2))
    site = Start(u, y, goal, np.full(n, step), np.zeros(n), np.reshape(guides, (-1, n)), np.zeros(2))
    signatures = np.column_stack([height(u + np.diag(bound - u)) - y[0] for bound in (0, 1)])
    task = Assignment(Group(np.arange(n), stride, True, signatures), 0, reach, 40, 10_000, 100_000)
    return Job(AnchorStep(0, search.name, [0], [task], site), seed=1)


def finish(job, height, batch=1000):
    box = make_box(0, 1, len(job.step.u))
    while job.waiting:
        X = job.points(min(job.waiting, batch), box)
        assert X.min() >= 0 and X.max() <= 1
        job.hear(results(height, X))
    return job.outcome.after.u


def bowl(centre, weights=1):
    return lambda X: (weights * (X - centre) ** 2).sum(axis=1)


def test_newton_step_by_hand():
    # (x - 3)^2 - 9 is 7 at -1 and -8 at 2; its negative has no minimum
    step = newton_step(
        np.array([-1, -1]), np.array([7, -7]), np.array([2, 2]), np.array([-8, 8]), np.zeros(2)
    )
    assert step == pytest.approx([3, 0])


def test_one_sweep_solves_a_badly_scaled_bowl_and_knows_it():
    centre = np.random.default_rng(0).random(50)
    height = bowl(centre, np.geomspace(1, 1e4, 50))
    job = start(SWEEP, height, np.full(50, 0.5))
    assert finish(job, height) == pytest.approx(centre, abs=1e-9)
    assert job.outcome.results[0][0].exact


def test_a_scan_leaves_rastrigins_local_minima():
    centre = np.random.default_rng(0).uniform(0.1, 0.9, 6)

    def height(X):
        z = 10 * (X - centre)
        return (z**2 + 10 - 10 * np.cos(2 * np.pi * z)).sum(axis=1)

    trapped = centre + np.where(centre < 0.5, 0.3, -0.3)
    assert finish(start(SCAN, height, trapped, reach=1.0), height) == pytest.approx(centre, abs=2e-3)


def test_a_guide_leads_from_one_well_to_a_deeper_one():
    def height(X):
        z = 4 * (X - 0.3)
        return (100 * (z**2 - z) ** 2 + (z - 1) ** 2).mean(axis=1)

    found = finish(start(GUIDES, height, np.full(20, 0.3), guides=np.full(20, -0.6)), height)
    assert found == pytest.approx(0.55, abs=2e-3)


@pytest.mark.parametrize("stride", [1, 2])
def test_curves_find_a_smooth_optimum_with_fewer_evaluations_than_one_sweep(stride):
    t = np.linspace(-1, 1, 2000)
    centre = 0.5 + (0.2 * t + 0.1 * t**2) * np.resize([1, -1][:stride], 2000)
    job = start(CURVES, bowl(centre), np.full(2000, 0.5), reach=0.15, stride=stride)
    assert np.abs(finish(job, bowl(centre)) - centre).max() < 5e-3
    assert job.outcome.results[0][1] < 4000


def test_gliding_runs_along_a_crease_that_stops_any_single_variable():
    def height(X):
        y = np.abs(X - 0.35)
        return (y[:, ::2] + y[:, 1::2] + 2 * np.abs(y[:, ::2] - y[:, 1::2])).mean(axis=1)

    assert height(finish(start(GLIDE, height, np.full(10, 0.7)), height)[None]) < 0.05  # from 0.7


def test_lookalikes_place_a_shuffled_group_with_fewer_evaluations_than_it_has_variables():
    rng = np.random.default_rng(0)
    centre = rng.uniform(0.05, 0.95, 1200)
    height = bowl(centre, rng.uniform(1, 3, 1200))
    job = start(LOOKALIKES, height, np.full(1200, 0.5), reach=0.15)
    assert np.abs(finish(job, height) - centre).max() < 0.03  # from 0.45
    assert job.outcome.results[0][1] < 600


@pytest.mark.parametrize("search", METHODS, ids=lambda search: search.name)
def test_a_job_rebuilt_from_its_journal_ends_the_same_in_any_batch_size(search):
    height = bowl(np.linspace(0.2, 0.7, 16))
    whole, job = (start(search, height, np.full(16, 0.5), guides=np.ones(16)) for _ in range(2))
    for _ in range(3):
        job.hear(results(height, job.points(min(job.waiting, 11), make_box(0, 1, 16))))
    rebuilt = Job(job.step, job.seed, answered=list(job.answered), partial=job.partial)
    assert np.array_equal(finish(rebuilt, height, batch=7), finish(whole, height))


def test_feasible_comes_before_infeasible_then_the_smaller_violation_and_failures_last():
    Y = np.array([[np.nan, 0, np.inf], [0, 0, 2.0], [9, 9, 0], [5, 5, 0.1], [1, 1, 0]])
    assert Goal(np.zeros(2), np.ones(2)).order(Y).tolist() == [4, 2, 3, 1, 0]


def test_the_model_reproduces_a_quadratic_pareto_set():
    def points(t):
        return np.c_[t, t**2, 1 - 0.5 * t]

    first = np.array([0])
    model = ParetoModel.over_variables(points(np.array([0.2, 0.5, 0.9])), first, first, make_box(0, 1, 3))
    t = np.linspace(0, 1, 7)
    assert model(np.c_[t, np.zeros((7, 2))]) == pytest.approx(points(t))
