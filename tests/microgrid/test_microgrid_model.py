import pickle

import moocore
import numpy as np
import pytest
from schedule_checker import broken_equations, objectives

from deap_trust_problems.microgrid import Day, Microgrid, Plant, ScenarioError, compromise

EQUATIONS = {
    "power_limits": {55, 56},
    "grid_purchase": {51},
    "generator_ramp": {57},
    "battery_energy": {59},
    "demand_response_energy": {60},
    "terminal_energy": {61},
}


def varied_points(problem, count, rng):
    """Points of the box: uniform, near either end, at corners, and in long runs at one bound."""
    T = problem.periods
    shares = rng.random((count, 5, T)) ** np.exp(rng.uniform(-3, 3, (count, 5, 1)))
    shares[1::3] = np.round(shares[1::3])
    shares[2::3] = np.cumsum(rng.random(shares[2::3].shape) < 3 / T, axis=2) % 2
    return np.vstack([shares.reshape(count, -1) * problem.up, problem.low, problem.up])


def odd_problem(rng):
    """Any setting may be 0; renewables may exceed the load, prices be negative and the battery start full."""
    T = int(rng.choice([2, 3, 7, 23]))

    def some(most, size=None):
        return most * rng.random(size) * (rng.random(size) > 0.2)

    load = some(300, T)
    own_limit = load * some(1, T) if rng.random() < 0.5 else None
    day = Day(load, some(500, T), rng.normal(0.3, 0.5, T), some(1, T), demand_response_max=own_limit)
    least, room = some(100), some(500)
    plant = Plant(
        generator_max=some(400),
        generator_ramp=some(50),
        charge_max=some(300),
        discharge_max=some(300),
        charge_efficiency=rng.choice([0.3, 0.9, 1]),
        discharge_efficiency=rng.choice([0.3, 0.9, 1]),
        energy_min=least,
        energy_max=least + room,
        energy_initial=least + room * rng.choice([0, 0.4, 1]),
        terminal_tolerance=some(50),
        demand_response_share=some(1),
        demand_response_energy=some(500),
        export_max=some(200) * rng.integers(2),
        export_price=day.price.min() - some(0.2),
    )
    return Microgrid(day=day, plant=plant)


def assert_feasible(problem, X):
    assert [broken_equations(x, problem.day, problem.plant) for x in X] == [set()] * len(X)
    assert not problem.constraints(X).any()
    assert (problem.low <= X).all() and (problem.up >= X).all()


def test_a_schedule_worked_by_hand():
    day = Day([100, 200], [30, 10], [0.5, 1.0], [0.6, 0.4])
    x = [20, 50, 5, 0, 0, 4, 0, 6, 2, 0]  # buys 57 kW, then 130 kW, for 12 hours each
    problem = Microgrid(day=day)
    cost = 12 * (28.5 + 130 + 0.82 * 70 + 0.04 * 9 + 0.75 * 6 + 0.1 * 2)
    assert problem(x) == pytest.approx((cost, 12 * (34.2 + 52 + 0.45 * 70), 73))
    assert list(problem.schedule(x).battery_kwh) == pytest.approx([237, 237 - 48 / 0.95])
    assert problem.totals(x)["grid_kwh"] == pytest.approx(12 * 187)


def test_the_battery_ends_where_the_papers_does():
    problem = Microgrid(day=Day([300, 300], 0, 1, 1))
    x = np.array([0, 0, 79.82, 0, 0, 78.03, 0, 0, 0, 0]) / 12
    assert problem.schedule(x).battery_kwh.iloc[-1] == pytest.approx(173.70, abs=0.01)


def test_objectives_and_violations_agree_with_the_checker():
    rng, seen = np.random.default_rng(0), set()
    for problem in [Microgrid(24), *(odd_problem(rng) for _ in range(20))]:
        X = varied_points(problem, 12, rng) * rng.choice([0.1, 1, 1.2], (14, 1))
        for x, f in zip(X, problem.evaluate(X), strict=True):
            assert f == pytest.approx(objectives(x, problem.day, problem.plant), abs=1e-8)
            broken = broken_equations(x, problem.day, problem.plant, slack=1e-5)
            named = {name for name, excess in problem.violations(x).items() if excess > 1e-5}
            assert named == {name for name, numbers in EQUATIONS.items() if numbers & broken}
            seen |= broken
    assert seen == {51, 55, 56, 57, 59, 60, 61}


@pytest.mark.parametrize("periods", [24, 96, 288, 1440])
def test_repair_on_the_synthetic_day(periods):
    problem = Microgrid(periods)
    X = varied_points(problem, 30, np.random.default_rng(periods))
    before = X.copy()
    repaired = problem.repair(X)
    assert_feasible(problem, repaired)
    assert (before == X).all()
    assert (problem.repair(repaired) == repaired).all()
    assert (problem.repair(X[4]) == repaired[4]).all()  # a row does not depend on its batch


def test_repair_in_odd_scenarios():
    rng = np.random.default_rng(1)
    for _ in range(200):
        problem = odd_problem(rng)
        repaired = problem.repair(varied_points(problem, 12, rng))
        assert_feasible(problem, repaired)
        assert (problem.repair(repaired) == repaired).all()


@pytest.mark.parametrize("periods", [2, 24, 96, 100, 1440])
def test_the_synthetic_day_has_the_papers_totals(periods):
    problem = Microgrid(periods)
    totals = problem.totals(problem.low)
    assert (totals["load_kwh"], totals["renewables_kwh"]) == pytest.approx((7181.71, 2461.64))
    assert "synthetic" in repr(problem)


def test_the_exact_front_worked_by_hand():
    """Only a generator: dearer and cleaner than the grid. With g kW in both periods the front is a line."""
    plant = Plant(
        generator_max=50, generator_cost=2, generator_emission=0.5, charge_max=0, discharge_max=0,
        demand_response_energy=0,
    )  # fmt: skip
    F = Microgrid(day=Day([100, 100], 0, 1, 1), plant=plant).pareto_front(50)
    g = (F[:, 0] - 2400) / 24
    assert (g.min(), g.max()) == pytest.approx((0, 50), abs=1e-6)
    assert F[:, 1] == pytest.approx(2400 - 12 * g)
    assert F[:, 2] == pytest.approx(0, abs=1e-6)
    assert np.diff(g).max() < 2


def assert_front_is_attained_and_unbeaten(problem, rng):
    F, X = problem.pareto_front(60), problem.pareto_set(60)
    assert_feasible(problem, X)
    assert np.allclose(F, [objectives(x, problem.day, problem.plant) for x in X], atol=1e-7)
    assert moocore.is_nondominated(F).all()
    near = np.repeat(X, 10, axis=0)
    near += rng.normal(0, 0.05, near.shape) * problem.up * (rng.random(near.shape) < 0.1)
    rivals = problem.evaluate(problem.repair(np.vstack([near, varied_points(problem, 60, rng)])))
    margin = 0.01 * np.ptp(F, axis=0) + 1e-3
    assert not (rivals[:, None] < F - margin).all(axis=2).any()
    assert (rivals.min(axis=0) > F.min(axis=0) - margin).all()


@pytest.mark.parametrize("periods", [8, *(pytest.param(T, marks=pytest.mark.slow) for T in (24, 96, 288))])
def test_the_exact_front_of_the_synthetic_day(periods):
    problem = Microgrid(periods)
    assert_front_is_attained_and_unbeaten(problem, np.random.default_rng(0))
    F = problem.pareto_front(60)
    extremes = (F[F.argmin(axis=0)] - F.min(axis=0)) / np.ptp(F, axis=0)
    assert (extremes.max(axis=0) > 0.4).all()  # each objective suffers when another is at its best


@pytest.mark.slow
@pytest.mark.parametrize("seeds", [range(4), range(4, 40)])
def test_the_exact_front_in_odd_scenarios(seeds):
    for seed in seeds:
        rng = np.random.default_rng(seed)
        assert_front_is_attained_and_unbeaten(odd_problem(rng), rng)


def test_a_site_with_nothing_to_decide_has_one_point():
    plant = Plant(generator_max=0, charge_max=0, discharge_max=0, demand_response_energy=0)
    front = Microgrid(day=Day([10, 30], 0, 1, 0.5), plant=plant).pareto_front()
    assert front.tolist() == [pytest.approx([480, 240, 20])]


def test_the_linear_constraints_agree_with_the_checker():
    rng, verdicts = np.random.default_rng(2), set()
    for problem in [Microgrid(24), *(odd_problem(rng) for _ in range(30))]:
        rule, X = problem.linear_constraints(), varied_points(problem, 8, rng)
        for x in np.vstack([X, problem.repair(X), 0.01 * X + 0.99 * problem.repair(X)]):
            meets = bool(np.min(rule.residual(x)) > -1e-7)
            assert meets == (not broken_equations(x, problem.day, problem.plant))
            verdicts.add(meets)
    assert verdicts == {True, False}


def plain_nettings(problem, x):
    """`x` with one period or all of them netted, at equal grid power or at equal stored energy."""
    T, plant = problem.periods, problem.plant
    both = np.flatnonzero(np.minimum(x[T : 2 * T], x[2 * T : 3 * T]) > 1e-3)
    for periods in [*both[:, None], both] if len(both) else []:
        for ratio in (1, plant.charge_efficiency * plant.discharge_efficiency):
            y = x.copy()
            amount = np.minimum(x[T + periods], x[2 * T + periods] / ratio)
            y[T + periods] -= amount
            y[2 * T + periods] -= ratio * amount
            yield y


def test_netting_loses_nothing_and_leaves_nothing_that_could_be_netted():
    rng, left = np.random.default_rng(3), 0
    for problem in [Microgrid(24), *(odd_problem(rng) for _ in range(40))]:
        X = problem.repair(varied_points(problem, 6, rng))
        netted = problem.net(X)
        assert_feasible(problem, netted)
        assert (problem.evaluate(netted) <= problem.evaluate(X) + 1e-7).all()
        for x in netted:
            for y in plain_nettings(problem, x):
                left += 1
                assert problem.constraints(y).any() or (problem.evaluate(y) > problem.evaluate(x)).any()
    assert left > 0


def test_selling_worked_by_hand():
    """A surplus of 30 kW, of which 20 may be sold, and then 40 kW to buy, for 12 hours each."""
    plant = Plant(generator_max=0, charge_max=0, discharge_max=0, demand_response_energy=0, export_max=20)
    problem = Microgrid(day=Day([10, 40], [40, 0], 0.3, 0.5, export_price=0.05), plant=plant)
    selling, curtailing_all = (12 * (12 - 1 + 0.1 * 10), 240, 60), (12 * (15 + 0.1 * 40), 300, 30)
    assert problem(problem.idle()) == pytest.approx(selling)
    assert problem.pareto_front()[[0, -1]].tolist() == list(map(pytest.approx, [selling, curtailing_all]))
    with pytest.raises(ScenarioError, match="export_price"):
        Microgrid(plant=plant)


def test_the_exact_solver_never_buys_and_sells_at_once_where_selling_pays_more():
    """Selling the 30 kW surplus earns 0.2 each; curtailing all and buying 10 kW earns 0.1, then 0.9, each."""
    plant = Plant(
        generator_max=0, charge_max=0, discharge_max=0, demand_response_energy=0, curtailment_cost=0,
        export_max=100, export_price=0.2,
    )  # fmt: skip
    problem = Microgrid(day=Day([10, 10], 40, [-0.1, -0.9], 0.5), plant=plant)
    assert problem.pareto_front()[:, 0].min() == pytest.approx(-12 * (6 + 9))


def test_compromise():
    F = np.array([[0, 1000, 5], [1, 200, 5], [6, 100, 5], [10, 0, 5]])
    assert compromise(F) == compromise(F * [1e6, 1, 1e-3]) == 1
    assert [compromise(F, w) for w in ([1, 0, 0], [0, 1, 0], [0, 0, 1], [1, 20, 0])] == [0, 3, 1, 3]
    for weights in ([1, 1], [0, 0, 0], [-1, 1, 1], [np.nan, 1, 1]):
        with pytest.raises(ValueError, match="weights must be 3 numbers"):
            compromise(F, weights)


def test_a_problem_survives_pickling():
    problem = Microgrid(24)
    copy = pickle.loads(pickle.dumps(problem))
    assert copy == problem and copy(problem.up) == problem(problem.up)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Microgrid(1), "from 2 to 20000 periods"),
        (lambda: Microgrid(10**9), "from 2 to 20000 periods"),
        (lambda: Day([1, -2], 0, 1, 1), "load cannot be negative, but is -2 in period 2"),
        (lambda: Day([1, 2], [1, 2, 3], 1, 1), "renewables has shape"),
        (lambda: Day([1, 2], 0, np.nan, 1), "price must be finite"),
        (lambda: Plant(energy_initial=500), "battery_energy"),
        (lambda: Plant(charge_efficiency=95), "0.95 for 95 %"),
    ],
)
def test_a_senseless_scenario_is_refused(make, message):
    with pytest.raises(ScenarioError, match=message):
        make()


def test_a_wrong_schedule_is_refused():
    with pytest.raises(ValueError, match="has 120 variables"):
        Microgrid(24).evaluate(np.zeros(119))
    with pytest.raises(ValueError, match="variable 0 is NaN"):
        Microgrid(24).repair(np.full(120, np.nan))
