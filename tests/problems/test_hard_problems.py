"""The hard problems, against plain loops, simulation, enumeration and other solvers."""

import math
import pickle
from itertools import pairwise, product

import moocore
import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, linprog, milp, minimize

from deap_trust_problems import get_problem
from deap_trust_problems.hard import HARD
from deap_trust_problems.hard.base import cheapest_path


def points(problem, count=3):
    return np.random.default_rng(1).uniform(problem.low, problem.up, (count, problem.n_var))


@pytest.mark.parametrize("name", HARD)
def test_a_problem_pickles_evaluates_row_by_row_and_no_random_point_passes_its_front(name):
    problem = pickle.loads(pickle.dumps(get_problem(name.upper())))
    X = np.vstack([points(problem, 20), problem.low, problem.up])
    F, front = problem.evaluate(X), problem.pareto_front()
    np.testing.assert_allclose(F, [problem(x) for x in X], rtol=1e-10, atol=1e-12)
    assert len(front) > 20 and moocore.is_nondominated(front).all()
    feasible = (problem.constraints(X) <= 0).all(axis=1) if hasattr(problem, "constraints") else slice(None)
    assert not (F[feasible, np.newaxis] < front - 1e-9).all(axis=2).any()


@pytest.mark.parametrize("seed", range(5))
def test_the_cheapest_path_is_that_of_enumeration(seed):
    rng = np.random.default_rng(seed)
    states, moves = rng.random((4, 3)), rng.random((3, 3, 3))

    def cost(path):
        return states[range(4), path].sum() + moves[range(3), path[:-1], path[1:]].sum()

    assert tuple(cheapest_path(states, moves)) == min(product(range(3), repeat=4), key=cost)


def test_the_road_has_steps_and_ends_on_the_ground_and_on_the_level():
    road = get_problem("road")
    heights = np.r_[3.2, 6.9, np.full(48, 4.5)]
    assert road(heights) == road(np.floor(heights)) and road(heights)[1] == 3**2 + 2**2
    on_the_ground, *_, level = road.pareto_front()
    np.testing.assert_allclose(on_the_ground, road(np.rint(road.ground)))
    np.testing.assert_allclose(level, min(road(np.full(50, height)) for height in range(31)))


def test_the_echoes_front_runs_from_silence_to_the_planted_flaws():
    echoes = get_problem("echoes")
    ends = [[0, np.square(echoes.traces).sum()], [24, 0]]
    np.testing.assert_allclose(echoes.evaluate([np.zeros(250), echoes.flaws]), ends, atol=1e-12)
    np.testing.assert_allclose(echoes.pareto_front()[[0, -1]], ends, atol=1e-7)
    explained = np.square(echoes.traces @ echoes.pulses.T) / np.square(echoes.pulses).sum(axis=1)
    np.testing.assert_allclose(echoes.pareto_front()[1], [1, ends[0][1] - explained.max()])


def test_a_shift_covers_its_hours_and_the_rosters_ends_lie_just_above_the_relaxation():
    roster = get_problem("roster")
    covered = roster.constraints(np.eye(120)[[118]])[0] < roster.needed
    hours = np.flatnonzero(np.roll(covered, 2)).tolist()
    assert hours in [[hour for hour in range(length) if hour != length // 2] for length in range(5, 11)]
    for costs, end in zip(roster.costs, roster.pareto_front().min(axis=0), strict=True):
        bound = linprog(costs, -roster.on_duty, -roster.needed, bounds=(0, 8)).fun
        assert bound - 1e-6 <= end < 1.005 * bound


def test_the_delays_on_the_avenue_are_those_of_a_plain_loop():
    avenue = get_problem("avenue")
    (x,) = points(avenue, 1)
    delays = [0, 0]
    for (light, (before, here)), way, platoon in product(enumerate(pairwise([0, *x])), range(2), range(4)):
        phase = 2 * math.pi * (here - before - avenue.arrivals[light, way, platoon])
        delays[way] += avenue.cars[light, way, platoon] * (1 - math.exp(10 * (math.cos(phase) - 1)))
    np.testing.assert_allclose(avenue(x), delays)


def test_the_kiln_fails_when_too_hot_and_at_one_point_in_twenty():
    kiln = get_problem("kiln")
    cool = 0.7 * points(kiln, 4000)
    assert np.isnan(kiln.evaluate(cool)).mean() == pytest.approx(0.05, abs=0.01)
    assert np.isnan(kiln.evaluate(0.71 + cool / 3)).all()
    np.testing.assert_allclose(kiln(np.zeros(30)), [0, np.square(kiln.curve).sum()])


def test_the_kilns_best_firing_is_that_of_slsqp():
    kiln = get_problem("kiln")
    best = minimize(
        lambda x: np.square(kiln.heat @ x - kiln.curve).sum(),
        np.zeros(30),
        method="SLSQP",
        bounds=Bounds(0, 1),
        constraints=LinearConstraint(kiln.heat, ub=0.7),
        tol=1e-10,
    )
    assert kiln.pareto_front()[-1, 1] == pytest.approx(best.fun, rel=1e-5)


def test_the_stocks_expectations_are_those_of_a_simulation():
    stock = get_problem("stock")
    (x,) = points(stock, 1)
    surplus = x - np.random.default_rng(2).normal(stock.mean, stock.deviation, (5000, 40))
    simulated = [
        np.maximum(sign * surplus, 0).mean(axis=0) @ stock.values[k] for k, sign in enumerate([1, -1])
    ]
    np.testing.assert_allclose(stock(x), simulated, rtol=0.01)


def test_the_crops_add_up_and_the_least_water_is_each_fields_least():
    crops = get_problem("crops")
    pests = 20 * crops.pests[2, 5] + 19 * crops.pests[5, 2]
    expected = crops.effects[::2, 2].sum(axis=0) + crops.effects[1::2, 5].sum(axis=0) + [pests, 0, 0]
    np.testing.assert_allclose(crops([2.3, 4.6] * 20), expected)
    np.testing.assert_allclose(
        crops.pareto_front().min(axis=0)[1:], crops.effects.min(axis=1).sum(axis=0)[1:]
    )


def test_making_each_order_on_its_day_holds_no_stock():
    lots = get_problem("lots")
    orders = np.diff(lots.due, prepend=0)
    np.testing.assert_allclose(
        [lots(orders), lots.pareto_front()[-1]], [[lots.setups[orders > 0].sum(), 0]] * 2
    )
    assert not lots.constraints([orders]).any()


@pytest.mark.slow
def test_the_best_lots_are_those_of_a_mixed_integer_program():
    lots, weights = get_problem("lots"), np.array([1, 0.1])
    total, one = np.tri(80), np.eye(80)
    rows = [LinearConstraint(np.c_[total, 0 * one], lots.due), LinearConstraint(np.c_[one, -25 * one], ub=0)]
    best = milp(
        np.r_[weights[1] * total.sum(axis=0), lots.setups],
        integrality=np.repeat([0, 1], 80),
        bounds=Bounds(0, np.repeat([25, 1], 80)),
        constraints=rows,
        options={"mip_rel_gap": 1e-7},
    )
    assert (lots.pareto_front() @ weights).min() == pytest.approx(best.fun - weights[1] * lots.due.sum())


def test_the_molecules_energy_is_that_of_a_plain_loop():
    molecule = get_problem("molecule")
    pose = molecule.pose
    energy = sum(molecule.barriers[k] * math.cos(3 * pose[k] - molecule.wells[k]) for k in range(30))
    energy += sum(
        molecule.pulls[k] * math.cos(pose[k] - pose[k - 1] - molecule.twists[k]) for k in range(1, 30)
    )
    np.testing.assert_allclose(molecule(pose), [energy, 0], atol=1e-12)
    np.testing.assert_allclose(molecule.pareto_front()[-1], [energy, 0], atol=0.2)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["avenue", "molecule", "stock"])
def test_a_descent_gains_next_to_nothing_on_a_solved_point(name):
    problem = get_problem(name)
    weights = 1 / np.ptp(problem.pareto_front(), axis=0)
    x = problem._minimum(weights)
    assert weights @ problem(x) - minimize(lambda x: weights @ problem(x), x).fun < 2e-4


@pytest.mark.slow
@pytest.mark.parametrize("name", HARD)
def test_the_stored_front_is_what_the_solver_gives(name, monkeypatch):
    monkeypatch.setattr("deap_trust_problems.real.exact.SOLVED_POINTS", 5)
    problem = get_problem(name)
    X, front = problem.pareto_set(), problem.pareto_front()
    assert len(X) > 2 and (problem.low <= X).all() and (problem.up >= X).all()
    assert not hasattr(problem, "constraints") or problem.constraints(X).max() <= 0
    gaps = np.abs(front[:, np.newaxis] - problem.evaluate(X)) / np.ptp(front, axis=0)
    assert gaps.max(axis=2).min(axis=0).max() < (2e-3 if problem.is_curve else 1e-8)
