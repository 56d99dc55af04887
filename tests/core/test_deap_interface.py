"""`register`, `eaTrustTAEA` and `Strategy` among DEAP's own classes and operators."""

import array
import random
import subprocess
import sys

import numpy as np
import pytest
from core_samples import (
    MODES,
    Counted,
    bowl,
    gap,
    individual_class,
    population_of,
    solve,
    structure_for,
    toolbox_for,
    values_of,
)
from deap import algorithms, base, tools

from deap_trust import Strategy, eaTrustTAEA

pytestmark = pytest.mark.filterwarnings("error")
modes = pytest.mark.parametrize("mode", MODES)

REPLACEMENTS = {
    "trust": lambda individuals, progress: 1.0,
    "mutate": lambda individual: tools.mutGaussian(individual, 0, 0.1, 0.5),
    "probe": lambda individuals: [type(individuals[0])(np.random.random(8)) for _ in range(2)],
    "select": tools.selNSGA2,
    "stabilize": lambda individuals, k: individuals[: k // 2],
    "diversify": tools.selRandom,
}


def passing_through(calls):
    def decorator(function):
        def wrapper(*args, **options):
            calls.append(args)
            return function(*args, **options)

        return wrapper

    return decorator


@pytest.mark.parametrize("container", [list, array.array, np.ndarray])
@pytest.mark.parametrize("fame", [tools.ParetoFront, lambda: tools.HallOfFame(3)])
@pytest.mark.slow
def test_containers(container, fame):
    cls, hall, classes = individual_class(container), fame(), set()
    toolbox = toolbox_for(lambda x: classes.add(type(x)) or bowl(x))
    given = population_of(container=container)
    population, _ = eaTrustTAEA(given, toolbox, max_evals=240, halloffame=hall, seed=1)
    assert population is given and len(population) == 12 and classes == {cls} and len(hall) >= 3
    assert all(type(each) is cls and each.fitness.values == bowl(each) for each in [*population, *hall])
    assert len({id(each.fitness) for each in population}) == 12
    np.testing.assert_array_equal(toolbox.strategy.front().X, solve("toolbox").X)


def test_single_precision_works_and_integers_are_refused():
    population, _ = eaTrustTAEA(population_of(container=array.array, typecode="f"), toolbox_for(), ngen=5)
    assert all(each.fitness.values == bowl(each) for each in population)
    with pytest.raises(TypeError, match="real"):
        eaTrustTAEA([individual_class(array.array, typecode="i")([0, 1])], toolbox_for(), ngen=1)


@modes
@pytest.mark.parametrize("n_obj", [3, 5, 10])
@pytest.mark.slow
def test_many_objectives(mode, n_obj):
    def corners(x):
        return tuple(((np.asarray(x) - np.eye(12)[:n_obj]) ** 2).sum(axis=1))

    function = Counted(corners)
    result = solve("toolbox", function, mode, n_var=12, n_obj=n_obj, max_evals=400)
    assert result.F.shape[1] == n_obj and result.nevals == 400
    assert result.F.mean() < np.mean([corners(x) for x in function.points[:12]])


def test_statistics_and_verbose(capsys):
    stats = tools.Statistics(lambda individual: individual.fitness.values)
    stats.register("least", np.min, axis=0)
    population, logbook = eaTrustTAEA(population_of(), toolbox_for(), ngen=3, stats=stats, verbose=True)
    lines = capsys.readouterr().out.splitlines()
    assert lines[0].split()[:4] == ["gen", "nevals", "least", "trust"] and len(lines) == 5
    np.testing.assert_array_equal(logbook[-1]["least"], values_of(population).min(axis=0))


@pytest.mark.parametrize("failures", [0, 12])
def test_multistatistics(capsys, failures):
    stats = tools.MultiStatistics(first=tools.Statistics(lambda x: x[0]), size=tools.Statistics(len))
    stats.register("most", max)
    function = Counted(lambda x: bowl(x) if len(function.points) > failures else (np.nan, np.nan))
    _, logbook = eaTrustTAEA(population_of(), toolbox_for(function), ngen=3, stats=stats, verbose=True)
    assert logbook.chapters["size"].select("most") == [None if failures else 8, 8, 8, 8]
    assert "first" in capsys.readouterr().out


def test_the_pareto_front_holds_only_feasible_solutions():
    toolbox, front = toolbox_for(), tools.ParetoFront()
    toolbox.register("constraints", lambda x: [0.5 - x[0]])
    eaTrustTAEA(population_of(), toolbox, ngen=5, halloffame=front, seed=1)
    assert len(front) and all(each[0] >= 0.5 for each in front)


@pytest.mark.parametrize("mode", ["learned", "declared"])
@pytest.mark.parametrize("alias", REPLACEMENTS)
@pytest.mark.slow
def test_each_alias_decides_the_run(mode, alias):
    """A decorated alias takes the same path and random draws as a replaced one, so it is the fair control."""
    calls, runs = [], []
    for replace in (False, True):
        toolbox = toolbox_for(bowl, mode)
        if replace:
            toolbox.register(alias, REPLACEMENTS[alias])
        else:
            toolbox.decorate(alias, passing_through(calls))
        runs.append(eaTrustTAEA(population_of(), toolbox, max_evals=400, seed=1)[0])
        assert toolbox.strategy.nevals == 400
    assert calls and runs[0] != runs[1] and gap(values_of(runs[0])) < 0.1


@modes
def test_one_seed_fixes_a_run_with_deap_operators(mode):
    def run(seed, global_seed):
        random.seed(global_seed)
        np.random.seed(global_seed)
        toolbox, before = toolbox_for(bowl, mode), random.getstate()
        toolbox.register("mutate", tools.mutPolynomialBounded, eta=20, low=0, up=1, indpb=0.3)
        toolbox.register("select", tools.selNSGA3, ref_points=tools.uniform_reference_points(2, 11))
        population, _ = eaTrustTAEA(population_of(), toolbox, ngen=6, seed=seed)
        assert seed is None or random.getstate() == before
        return population

    assert run(1, 5) == run(1, 6) != run(2, 5)
    assert run(None, 5) == run(None, 5) != run(None, 6)


def test_a_deap_selection_respects_constraints():
    toolbox = toolbox_for()
    toolbox.register("select", tools.selNSGA2)
    toolbox.register("constraints", lambda x: [0.7 - x[1]])
    population, _ = eaTrustTAEA(population_of(), toolbox, ngen=15, seed=1)
    assert all(each[1] >= 0.7 for each in population)


@pytest.mark.parametrize(
    ("alias", "operator"),
    [
        ("trust", lambda individuals, progress: 2),
        ("mutate", lambda individual: individual),
        ("mutate", lambda individual: (individual[:3],)),
        ("probe", lambda individuals: None),
        ("select", lambda individuals, k: []),
        ("stabilize", lambda individuals, k: None),
        ("diversify", lambda individuals, k: population_of()),
    ],
)
def test_an_operator_that_breaks_its_contract_is_named(alias, operator):
    toolbox = toolbox_for(bowl, "none")
    toolbox.register(alias, operator)
    with pytest.raises((TypeError, ValueError), match=f"toolbox.{alias}"):
        eaTrustTAEA(population_of(), toolbox, ngen=2)


def test_what_is_missing_is_named():
    with pytest.raises(ValueError, match="register"):
        eaTrustTAEA(population_of(), base.Toolbox(), ngen=1)
    with pytest.raises(ValueError, match="empty"):
        eaTrustTAEA([], toolbox_for(), ngen=1)
    with pytest.raises(ValueError, match="ngen"):
        eaTrustTAEA(population_of(), toolbox_for())
    with pytest.raises(TypeError, match="fitness"):
        eaTrustTAEA([[0.5] * 8], toolbox_for(), ngen=1)


def test_a_toolbox_can_be_used_twice():
    toolbox = toolbox_for()
    first, second = (eaTrustTAEA(population_of(), toolbox, ngen=8, seed=1)[0] for _ in range(2))
    assert first == second


def strategy_for(mode="learned"):
    return Strategy(0, 1, structure_for(mode, 8), n_var=8, pop_size=12, max_evals=240, seed=1)


@modes
def test_ask_and_tell_with_saves_between_is_minimize(mode, tmp_path):
    strategy = strategy_for(mode)
    while not strategy.done:
        X = strategy.ask()
        if strategy.generation % 4 == 3:
            strategy.save(tmp_path / "state")
            strategy = strategy_for(mode)
            strategy.load(tmp_path / "state")
        np.testing.assert_array_equal(strategy.ask(), X)
        strategy.tell([bowl(x) for x in X])
    np.testing.assert_array_equal(strategy.front().X, solve("minimize", bowl, mode).X)
    assert strategy.ask().shape == (0, 8) and 0 < strategy.trust.value <= 1
    assert strategy.convergence_archive.X.shape == strategy.preference_archive.X.shape == (12, 8)


def test_a_bad_tell_loses_nothing():
    strategy = strategy_for()
    with pytest.raises(RuntimeError, match="ask"):
        strategy.tell([[0, 0]])
    F = np.array([bowl(x) for x in strategy.ask()])
    for arguments in [(F[:3],), (F[:, :1],), (F, [0, 0])]:
        with pytest.raises(ValueError, match="expected"):
            strategy.tell(*arguments)
    strategy.tell(F, violation=np.arange(12))
    assert strategy.nevals == 12 and strategy.front().F.tolist() == F[:1].tolist()


@pytest.mark.parametrize("container", [list, array.array, np.ndarray])
@pytest.mark.slow
def test_generate_and_update_in_deaps_loop(container):
    strategy, toolbox = strategy_for(), base.Toolbox()
    toolbox.register("evaluate", lambda x: (-bowl(x)[0], bowl(x)[1]))
    toolbox.register("generate", strategy.generate, individual_class(container, (1.0, -1.0)))
    toolbox.register("update", strategy.update)
    algorithms.eaGenerateUpdate(toolbox, ngen=25, verbose=False)
    np.testing.assert_array_equal(strategy.front().F * [-1, 1], solve("minimize").F)


def test_saving_after_the_loop_keeps_its_run(tmp_path):
    toolbox, later = toolbox_for(), strategy_for()
    eaTrustTAEA(population_of(), toolbox, max_evals=60, seed=1)
    toolbox.strategy.save(tmp_path / "state")
    later.load(tmp_path / "state")
    assert later.nevals == toolbox.strategy.nevals == 60 and not later.done


@pytest.mark.slow
def test_the_import_is_light():
    program = (
        "import sys; from deap import creator; before = set(vars(creator)); import deap_trust;"
        "print([m for m in ('matplotlib', 'pandas', 'scoop', 'pymoo') if m in sys.modules],"
        "set(vars(creator)) - before)"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True, timeout=60) == "[] set()\n"
