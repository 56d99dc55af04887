"""The parts of the SQP search, against values worked by hand and scipy's solvers."""

import numpy as np
import piqp
import pytest
from scipy import optimize, sparse

from deap_trust.core.bounds import make_box
from deap_trust.learning.job import Job
from deap_trust.learning.matrices import compact, dense, entries, stacked
from deap_trust.learning.sqp import interior_point, programs
from deap_trust.learning.sqp.active_set import minimax_step
from deap_trust.learning.sqp.curvature import Hessian, estimate_hessian
from deap_trust.learning.sqp.diagnosis import find_bands, measure_noise
from deap_trust.learning.sqp.jacobians import linearise
from deap_trust.learning.sqp.kinks import KinkScan, Scanned
from deap_trust.learning.sqp.measurements import Measurements
from deap_trust.learning.sqp.places import widest_gaps
from deap_trust.learning.sqp.programs import ConvexHinges, Cuts, shortest_step, solve
from deap_trust.learning.sqp.region import ConstraintRows, Region
from deap_trust.learning.sqp.search import SQP
from deap_trust.learning.sqp.space import Space


def space(n, measured=0):
    none = sparse.csr_matrix((0, n)), np.empty(0), np.empty(0)
    return Space(2, np.arange(n), np.zeros(measured, dtype=bool), 1e-6, *none, False)


def drive(search, u, outputs):
    """A search's outcome and cost. `outputs` gives two objectives and then the constraints."""

    class Work:
        def __init__(self):
            self.u, self.run = u, search

    job, box = Job(Work(), seed=0), make_box(0, 1, len(u))
    while job.waiting:
        Y = np.array([outputs(x) for x in job.points(job.waiting, box)])
        job.hear(np.insert(Y, 2, Y[:, 2:].clip(0).sum(axis=1), axis=1))
    return job.outcome, sum(map(len, job.answered))


def linearised(u, outputs):
    n, width = len(u), len(outputs(u))
    arguments = space(n, width - 2), u, np.full(n, 1e-7), np.zeros(width), np.zeros((2, n))
    return drive(lambda rng: linearise(*arguments, rng), u, outputs)


def test_one_set_of_differences_gives_every_gradient_also_on_a_bound():
    point, cost = linearised(np.array([0.0, 0.5, 1.0]), lambda x: [x @ x, 3 * x[0] - x[2], x[1] * x[2] - 1])
    assert point.slopes == pytest.approx(np.array([[0, 1, 2], [3, 0, -1], [0, 1, 0.5]]), abs=1e-6)
    assert cost == 4


def test_the_noise_of_rounding_is_that_of_a_uniform_error():
    u, toward = np.full(5, 0.3), np.full(5, 0.9)
    noise, _ = drive(lambda _: measure_noise(space(5), u, toward, 1.0), u, lambda x: [round(x @ x, 5), x @ x])
    assert 0.3 < noise[0] / (1e-5 / np.sqrt(12)) < 3
    assert noise[1] < 1e-15


def test_an_absolute_value_is_told_from_a_plain_inequality_and_its_tolerance_is_read():
    def outputs(x):
        return [x[0], x[1], abs(x.sum() - 1) - 0.002, x.sum() - 1.002]

    u = np.full(4, 0.2504)
    at, _ = linearised(u, outputs)
    bands, _ = drive(lambda rng: find_bands(space(4, 2), at, rng), u, outputs)
    assert bands == pytest.approx([0.002, np.nan], nan_ok=True, rel=1e-3)


def test_secants_along_any_basis_give_the_hessian_of_a_quadratic():
    rng = np.random.default_rng(0)
    root, S = rng.normal(size=(2, 6, 6))
    H = root @ root.T + np.eye(6)
    assert estimate_hessian(np.diag(H), S, S @ H).dense == pytest.approx(H, abs=1e-8)


def random_program(seed, n=8):
    rng = np.random.default_rng(seed)
    hessian = Hessian(rng.uniform(0.5, 2, n), rng.normal(size=(n, 2)), rng.uniform(0.1, 1, 2))
    return rng, hessian, rng.normal(size=(2, n)), -rng.uniform(0.1, 1, n), rng.uniform(0.1, 1, n)


def least_worst(hessian, models, low, up, rows):
    """By SLSQP: the least of the quadratic form plus the greatest linear model, with `rows @ d <= 0.1`."""
    limits = [
        optimize.LinearConstraint(np.c_[models[:, :-1], -np.ones(len(models))], ub=-models[:, -1]),
        optimize.LinearConstraint(np.c_[rows, np.zeros(len(rows))], ub=0.1),
    ]
    found = optimize.minimize(
        lambda z: z[-1] + z[:-1] @ hessian.dense @ z[:-1] / 2,
        np.zeros(len(low) + 1),
        bounds=[*zip(low, up, strict=True), (None, None)],
        constraints=limits,
        method="SLSQP",
        tol=1e-13,
    )
    return found.x[:-1]


def below(rows, low, up, limit=0.1):
    count = len(dense(rows))
    return Region(
        low, up, ConstraintRows(rows), np.full(count, -np.inf), np.full(count, limit), np.zeros(count)
    )


def plain(gradients):
    return Cuts(gradients, np.zeros(len(gradients)), np.arange(len(gradients)))


@pytest.fixture
def without_active_set(monkeypatch):
    monkeypatch.setattr(programs, "minimax_step", lambda *_: None)


@pytest.mark.parametrize("count", [1, 3])
@pytest.mark.parametrize("seed", range(4))
def test_the_active_set_method_agrees_with_slsqp_and_its_multipliers_balance_the_gradient(seed, count):
    rng, hessian, gradients, low, up = random_program(seed, n=20)
    rows = rng.normal(size=(count, 20))
    step, weights, multipliers = minimax_step(hessian, gradients, below(rows, low, up))
    assert step == pytest.approx(least_worst(hessian, np.c_[gradients, [0, 0]], low, up, rows), abs=1e-5)
    pull = weights @ gradients + hessian.dense @ step + multipliers @ rows
    assert pull[(low < step) & (step < up)] == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("entry_cost", [-1e9, 1e9], ids=["sparse", "dense"])
@pytest.mark.parametrize("seed", range(3))
def test_a_program_with_rows_and_a_hinge_agrees_with_slsqp(seed, entry_cost, form, monkeypatch):
    monkeypatch.setattr(interior_point, "SPARSE_ENTRY", entry_cost)
    rng, hessian, gradients, low, up = random_program(seed)
    rows, hinge = rng.normal(size=(3, 8)), rng.normal(size=8)
    cuts = Cuts(
        gradients, np.zeros(2), np.arange(2), ConvexHinges(form(hinge[None]), np.array([0.2]), np.array([1]))
    )
    step = solve(hessian, cuts, None, below(form(rows), low, up)).step
    # The second model changes by its slope, and by max(0, hinge @ d + 0.2) - 0.2.
    pieces = np.c_[[*gradients, gradients[1] + hinge], [0, -0.2, 0]]
    assert step == pytest.approx(least_worst(hessian, pieces, low, up, rows), abs=1e-4)


@pytest.mark.parametrize("seed", range(3))
def test_of_many_full_rows_few_reach_the_solver_and_none_its_sparse_form(
    seed, without_active_set, monkeypatch
):
    monkeypatch.delattr(piqp, "SparseSolver")
    rng, hessian, gradients, low, up = random_program(seed, n=12)
    rows = rng.normal(size=(500, 12))
    region = below(rows, low, up)
    step = solve(hessian, plain(gradients), None, region).step
    assert step == pytest.approx(least_worst(hessian, np.c_[gradients, [0, 0]], low, up, rows), abs=1e-4)
    assert len(region.working) < 100


def test_a_correction_that_cannot_meet_a_row_comes_as_near_as_it_can():
    region = below(np.array([[1.0, 2.0, 0.0]]), -np.ones(3), np.ones(3), limit=-5)
    assert shortest_step(np.ones(3), region) == pytest.approx([-1, -1, 0], abs=1e-6)


def test_what_a_solver_leaves_when_it_fails_is_not_taken_for_a_step(without_active_set, monkeypatch):
    class Failing(piqp.DenseSolver):
        def solve(self):
            super().solve()
            return piqp.PIQP_NUMERICS

    monkeypatch.setattr(piqp, "DenseSolver", Failing)
    rng, hessian, gradients, low, up = random_program(0)
    solution = solve(hessian, plain(gradients), None, below(rng.normal(size=(3, 8)), low, up))
    assert not solution.step.any() and not solution.multipliers.any()


def test_only_a_large_matrix_with_few_entries_is_kept_sparse():
    large, small = np.eye(200), np.ones((2, 200))
    assert [sparse.issparse(compact(each)) for each in (large, sparse.csr_array(large + 1), small)] == [
        1,
        0,
        0,
    ]
    both = stacked([compact(large), small])
    assert (dense(both) == np.vstack([large, small])).all()
    assert np.array_equal(entries(both), entries(dense(both)))


def scanned(objective, n, allowance=10_000):
    scan, u = KinkScan(space(n), [None, None], [], allowance), np.full(n, 0.5)
    found, cost = drive(lambda rng: scan.run(u, rng), u, lambda x: [objective(x), x.sum()])
    model, of_plane = found.hinges
    assert of_plane is None
    return model, cost


def test_a_scan_recovers_a_sum_of_convex_and_concave_hinges():
    def objective(x):
        return np.abs(np.diff(x[:10])) @ np.arange(1, 10) - 2 * max(x[10] + x[11] - 1, 0) + 7 * x[3]

    model, cost = scanned(objective, 12)
    points = np.random.default_rng(1).random((20, 12))
    assert [model(x) for x in points] == pytest.approx([objective(x) for x in points], abs=1e-6)
    assert sorted(model.signs) == [-1] + [1] * 9
    assert cost < 12 * 12


def test_a_scan_tells_apart_kinks_that_lie_closer_than_its_step():
    def objective(x):
        return np.abs(x - 0.3) @ [1, 2, 3] + np.abs(x - 0.3 - 4e-6) @ [50, 70, 90]

    model, _ = scanned(objective, 3)
    points = np.random.default_rng(1).random((20, 3))
    assert [model(x) for x in points] == pytest.approx([objective(x) for x in points], abs=1e-5)
    assert model.rows.nnz == 6


def test_a_second_scan_finds_the_weak_variables_that_the_first_could_not_reach():
    def objective(x):
        return [np.abs(x[:4] + 0.02 * x[4:] - [0.25, 0.35, 0.65, 0.75]).sum(), x.sum()]

    u, known, errors = np.full(8, 0.5), [None, None], []
    for _ in range(2):
        scan = KinkScan(space(8), known, [], 10_000)
        (known, error), _ = drive(lambda rng, scan=scan: scan.run(u, rng), u, objective)
        errors.append(error[0])
    assert errors[0] > 1e-3 and errors[1] < 1e-8 and known[0].rows.nnz == 8


@pytest.mark.parametrize(
    "objective",
    [lambda x: x @ x, np.max, lambda x: np.floor(9 * x).sum(), lambda x: np.nan if x.min() == 0 else x.max()],
    ids=["curved", "maximum", "steps", "failing"],
)
def test_a_scan_gives_no_model_of_other_functions(objective):
    assert scanned(objective, 12)[0] is None


def test_a_scan_that_the_budget_cannot_pay_for_ends_after_its_pilot():
    model, cost = scanned(lambda x: np.abs(np.diff(x)).sum(), 100, allowance=500)
    assert model is None and cost < 100


def test_the_widest_gap_is_between_neighbours():
    t = np.array([0, 0.05, 0.9, 1])
    assert widest_gaps(np.c_[t, 1 - t], 1, np.random.default_rng(0)).tolist() == [[1, 2]]


@pytest.mark.parametrize("second_error, kept", [(0.5, True), (3.0, False)])
def test_hinges_that_a_second_scan_finds_wrong_by_the_whole_front_are_dropped(second_error, kept):
    model, _ = scanned(lambda x: np.abs(x - 0.3).sum(), 3)
    search = SQP(memory=Measurements.none(space(3)))
    for error in (3.0, second_error):
        assert search.kink_scans_left
        search._adopt(Scanned([model, None], np.array([error, 0])), np.ones(2))
    assert (search.memory.hinges[0] is model) == bool(search.kink_scans_left) == kept
