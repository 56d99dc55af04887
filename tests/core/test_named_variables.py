import enum
import math
import pickle

import numpy as np
import pytest
from deap import base, creator
from scipy.optimize import LinearConstraint, NonlinearConstraint

import deap_trust
from deap_trust import Choice, Integer, Outcome, Real, Strategy, minimize

PRICES = {"steel": 2.0, "=oak": 0.0, "$a_{$": 1.0}
VARIABLES = {
    "share": Real(0, 1),
    "sheet": Real([0, 10], [1, 11], shape=(3, 2)),
    "rate": Real(1e-4, 1, log=True),
    "teeth": Integer(3, 9, shape=2),
    "bars": Choice(PRICES, shape=2),
    "shape": Choice([math.sin, math.cos]),
}
LABELS = ["share", *(f"sheet[{i},{j}]" for i in range(3) for j in range(2))]
LABELS += ["rate", "teeth[0]", "teeth[1]", "bars[0]", "bars[1]", "shape"]
START = {"share": 0.5, "sheet": [[0, 10], [0.5, 10.5], [1, 11]], "rate": 0.01, "teeth": 4}
START |= {"bars": ["=oak", "steel"], "shape": math.cos}
FLAT = [0.5, 0, 10, 0.5, 10.5, 1, 11, 0.01, 4, 4, 1, 0, 1]
SMALL = {"variables": VARIABLES, "max_evals": 60, "pop_size": 10, "seed": 1}


def model(v):
    waste = v["sheet"].sum() - 30 + v["rate"] + v["teeth"].sum() - 6 + v["shape"](0)
    return v["share"], 1 - v["share"] + waste + sum(PRICES[bar] for bar in v["bars"])


def models(v):
    return [model({name: values[k] for name, values in v.items()}) for k in range(len(v["share"]))]


def test_the_function_gets_shapes_types_and_units_and_the_tables_have_names():
    seen = []

    def fun(v):
        seen.append(v)
        return Outcome(model(v), info={"mesh": "fine", "rate": 2})

    result = minimize(fun, x0=START, history=True, **SMALL)
    first = seen[0]
    assert list(first) == list(VARIABLES) and first["sheet"].tolist() == START["sheet"]
    assert (type(first["share"]), first["rate"], first["shape"]) == (float, 0.01, math.cos)
    assert first["teeth"].dtype.kind == "i" and first["bars"].tolist() == ["=oak", "steel"]
    assert list(result.history) == [*LABELS, "f1", "f2", "violation", "generation", "info"]
    assert result.history.iloc[0, :13].tolist() == [*FLAT[:10], "=oak", "steel", "cos"]
    table = result.to_frame()
    assert list(table) == ["f1", "f2", *LABELS, "violation", "mesh", "info.rate"]
    for row, F in enumerate(result.F):
        assert model(result.design(row)) == tuple(F)
        assert table["sheet[2,1]"][row] == result.design(row)["sheet"][2, 1]
    again = minimize(model, x0=table, history=True, **SMALL)
    assert np.array_equal(again.history[["f1", "f2"]][: len(table)], result.F)


def test_a_design_without_names_is_a_copy_of_its_row():
    result = minimize(lambda x: (x[0], -x[0]), 0, 1, n_var=2, max_evals=8, pop_size=4, seed=1)
    assert result.design(1).tolist() == result.X[1].tolist()
    assert not np.shares_memory(result.design(1), result.X)


def test_vectorized_stepped_and_resumed_runs_are_the_serial_one(tmp_path):
    serial = minimize(model, **SMALL)
    assert np.array_equal(minimize(models, vectorized=True, **SMALL).X, serial.X)
    strategy = Strategy(**SMALL)
    while not strategy.done:
        strategy.tell([model(design) for design in strategy.ask()])
        strategy = pickle.loads(pickle.dumps(strategy))
    assert np.array_equal(strategy.result().X, serial.X)
    minimize(model, state_file=tmp_path / "s", callback=lambda run: run.generation == 1, **SMALL)
    resumed = minimize(model, state_file=tmp_path / "s", **SMALL)
    assert np.array_equal(resumed.X, serial.X) and callable(resumed.design(0)["shape"])


@pytest.mark.slow
def test_workers_give_the_serial_run():
    assert np.array_equal(minimize(lambda v: model(v), n_jobs=2, **SMALL).X, minimize(model, **SMALL).X)


@pytest.mark.parametrize(
    "change, words",
    [
        ({"sheet": Real(0, 11, shape=(2, 3))}, r"'sheet' of shape \(3, 2\), not 'sheet' of shape \(2, 3\)"),
        ({"shape": Choice([math.cos, math.sin])}, r"\['sin', 'cos'\], not 'shape' .*\['cos', 'sin'\]"),
        ({"teeth": Integer(3, 8, shape=2)}, r"range at variable 'teeth\[0\]'"),
    ],
)
def test_a_resume_notices_a_changed_variable(change, words, tmp_path):
    minimize(model, state_file=tmp_path / "s", **SMALL | {"max_evals": 10})
    with pytest.raises(deap_trust.StateFileError, match=words):
        minimize(model, state_file=tmp_path / "s", **SMALL | {"variables": VARIABLES | change})


def test_a_restart_matches_variables_by_name_and_options_by_text(tmp_path):
    options = SMALL | {"state_file": tmp_path / "s", "max_evals": 10, "history": True}
    before = minimize(model, **options)
    options["variables"] = dict(reversed((VARIABLES | {"bars": Choice(sorted(PRICES), 2)}).items()))
    with pytest.warns(RuntimeWarning, match="its variable 0 is 'share', not 'shape'"):
        after = minimize(model, on_change="restart", **options)
    assert sorted(after.history.f2) == sorted(before.history.f2)


@pytest.mark.parametrize("vectorized", [False, True])
def test_constraints_and_repair_get_dicts(vectorized):
    teeth = np.isin(LABELS, ["teeth[0]", "teeth[1]"])
    rules = [
        lambda v: v["share"] - 0.9,
        NonlinearConstraint(lambda v: v["share"], 0.2, np.inf, keep_feasible=True),
        LinearConstraint(teeth, 10, 10, keep_feasible=True),
    ]
    fun, repair = models if vectorized else model, lambda v: {"bars": "steel", "rate": v["rate"] * 0 + 0.5}
    result = minimize(fun, constraints=rules, repair=repair, vectorized=vectorized, history=True, **SMALL)
    history = result.history
    assert history.share.min() >= 0.2 and (history["teeth[0]"] + history["teeth[1]"] == 10).all()
    assert np.allclose(history.violation, np.maximum(history.share - 0.9, 0))
    assert set(history["bars[1]"]) == {"steel"} and set(history.rate) == {0.5}


@pytest.mark.parametrize(
    "slopes",
    [
        {"b": [[[1, 2], [3, 4]], [[5, 6], [7, 8]]], "a": [9, 10]},
        [{"a": 9, "b": [[1, 2], [3, 4]]}, {"a": 10, "b": [[5, 6], [7, 8]], "n": 0}],
        [[9, 1, 2, 3, 4, 0], [10, 5, 6, 7, 8, 0]],
    ],
)
def test_the_layouts_of_jac(slopes):
    variables = {"a": Real(0, 1), "b": Real(0, 1, (2, 2)), "n": Integer(0, 3)}
    jac = Strategy(variables=variables, jac=lambda v: slopes if v["n"] == 0 else None).functions.jac
    assert np.array_equal(jac(np.zeros(6)), [[9, 1, 2, 3, 4, 0], [10, 5, 6, 7, 8, 0]])


def test_a_constraints_jac_gets_a_dict_and_may_be_one_gradient():
    rule = NonlinearConstraint(
        lambda v: v["a"] * v["b"].sum(), -np.inf, 1, lambda v: {"b": v["a"], "a": v["b"].sum()}
    )
    strategy = Strategy(variables={"a": Real(0, 9), "b": Real(0, 9, 2)}, jac=dict, constraints=rule)
    assert strategy.functions.slopes([2, 3, 4]).tolist() == [[7, 2, 2]]


@pytest.mark.parametrize("form", ["result", "history", "frame", "dicts"])
def test_known_evaluations_go_by_name_and_by_option(form):
    old = minimize(model, history=True, **SMALL)
    forms = {"result": old, "history": old.history, "frame": old.to_frame()}
    known = forms.get(form, ([old.design(row) for row in range(len(old.F))], old.F))
    variables = dict(reversed((VARIABLES | {"bars": Choice(sorted(PRICES), 2)}).items()))
    new = minimize(model, known=known, **SMALL | {"variables": variables, "max_evals": 1})
    assert (new.F.min(axis=0) <= old.F.min(axis=0)).all() and new.nevals == 1
    assert [model(new.design(row)) for row in range(len(new.F))] == list(map(tuple, new.F))


def test_known_rows_with_an_option_that_is_gone_are_counted():
    old = minimize(model, history=True, **SMALL).history
    gone, variables = (old["shape"] == "cos").sum(), VARIABLES | {"shape": Choice([math.sin])}
    with pytest.warns(RuntimeWarning, match=f"Left out: {gone} outside the bounds"):
        minimize(model, known=old, **SMALL | {"variables": variables})


def test_a_toolbox_has_flat_individuals_and_functions_of_dicts():
    creator.create("NamedFitness", base.Fitness, weights=(-1.0, -1.0))
    creator.create("NamedPoint", list, fitness=creator.NamedFitness)
    toolbox = base.Toolbox()
    toolbox.register("evaluate", model)
    toolbox.register("constraints", lambda v: 0.3 - v["share"])
    toolbox.register("repair", lambda v: v.update(teeth=[5, 6]))
    strategy = deap_trust.register(toolbox, variables=VARIABLES, pop_size=8)
    assert strategy.point(START) == FLAT
    population, _ = deap_trust.eaTrustTAEA([creator.NamedPoint(FLAT)], toolbox, ngen=3, seed=1)
    for individual in population:
        assert individual.fitness.values == model(strategy.design(individual)) and individual[8:10] == [5, 6]
        assert individual.violation == max(0.3 - individual[0], 0)


@pytest.mark.parametrize("structure", ["none", "learned"])
def test_no_group_of_the_mutation_spans_two_arrays(structure):
    variables = {"t": Real(0, 1), "a": Real(0, 1, 3), "b": Real(0, 1, (2, 2))}
    strategy = Strategy(variables=variables, structure=structure, max_evals=2000, pop_size=10, seed=1)
    while not strategy.nevals or (structure == "learned" and strategy.structure is None):
        strategy.tell([(v["t"], 1 - v["t"] + v["a"].sum() + v["b"].sum()) for v in strategy.ask()])
    strategy.ask()
    assert sorted(group.tolist() for group in strategy.run.layout.all_groups) == [
        [0],
        [1, 2, 3],
        [4, 5, 6, 7],
    ]


@pytest.mark.slow
def test_the_learned_structure_keeps_its_names(tmp_path):
    variables = VARIABLES | {"$idle_{$": Real(0, 1)}
    minimize(model, **SMALL | {"variables": variables, "max_evals": 600}).structure.save(tmp_path / "s")
    learned = deap_trust.LearnedStructure.load(tmp_path / "s")
    table = learned.to_frame(["cost", "waste"])
    assert table.role[["share", "$idle_{$"]].tolist() == ["front", "no effect"]
    assert table.sensitivity_waste["sheet[1,1]"] == pytest.approx(0.5, abs=0.1)
    ticks = learned.plot(tmp_path / "s.png", labels=["$a_{$", "b"]).axes[-1].get_xticklabels()
    assert {tick.get_text().replace("\\", "") for tick in ticks} == set(variables)
    with pytest.raises(ValueError, match=r"learned with 'share' in the place of '\$idle"):
        Strategy(variables=dict(reversed(variables.items())), structure=learned)


def test_options_of_any_type_come_back_as_they_were():
    Metal = enum.Enum("Metal", "IRON TIN")
    lists = [[(1, 2), (3, 4)], [None, "a", 2.5], list(Metal), [lambda: 0, lambda: 1], [0.5, 2], [False, True]]
    for options in [*lists, [np.zeros(2), np.ones(2)], [{"a": 1}, {"a": 2}], [object(), object()]]:
        strategy = Strategy(variables={"one": Choice(options), "two": Choice(options, 2)})
        design = strategy.design([1, 1, 0])
        assert design["one"] is options[1] and design["two"].shape == (2,)
        assert strategy.point(design) == [1, 1, 0]
        variables = strategy.settings.variables
        assert variables.from_columns(variables.columns(np.array([[1.0, 1, 0]])), "").tolist() == [[1, 1, 0]]
        assert "0x" not in str(variables.to_record())


def test_an_evaluations_error_shows_the_design():
    with pytest.raises(deap_trust.EvaluationError) as caught:
        minimize(lambda v: v["width"], x0=START, **SMALL)
    assert "at share = 0.5, sheet = [[" in str(caught.value)
    assert "teeth = [4, 4], bars = ['=oak', 'steel'], shape = 'cos'" in str(caught.value)


@pytest.mark.parametrize(
    "kind, words",
    [
        ((0, 1), "variable 'a': expected a Real, an Integer or a Choice"),
        (Real([0, 2], 1), r"low is above up at variable 'a\[1\]'"),
        (Real(0, np.inf), "variable 'a': up holds inf"),
        (Real(None, 1), "variable 'a': low must be a number"),
        (Real(0, 1, log=True), "above 0 at variable 'a'"),
        (Real([0, 0], 1, 3), r"variable 'a': low has shape \(2,\), which does not fit \(3,\)"),
        (Real(0, 1, (2, 0)), "variable 'a': shape must be"),
        (Real(0, 1, True), "variable 'a': shape must be"),
        (Real(0, 1, (10**6, 10**6)), "variable 'a': 1,000,000,000,000 variables"),
        (Integer(0.2, 0.8), "no integer lies in the range at variable 'a'"),
        (Choice([]), "variable 'a': it has no options"),
        (Choice("abc"), "variable 'a': its options must be a list, not a str"),
        (Choice({"x", "y"}), "order changes"),
        (Choice(["x", "y", "x"]), "variable 'a': the option 'x' is listed twice"),
    ],
)
def test_a_bad_variable_is_named(kind, words):
    with pytest.raises((ValueError, TypeError), match=words):
        Strategy(variables={"a": kind})


@pytest.mark.parametrize(
    "options, words",
    [
        ({"variables": None}, "give the bounds low and up, or named variables"),
        ({"variables": None, "low": VARIABLES}, "pass named variables as variables="),
        ({"variables": {"f2": Real(0, 1)}}, "variable 'f2': .* rename it"),
        ({"variables": {3: Real(0, 1)}}, "name must be text"),
        ({"low": 0}, "give variables or low, not both"),
        ({"n_var": 4}, "has 13 values, not 4"),
        ({"x0": {"share": 1}}, "x0's point 0 lacks the variable 'sheet'"),
        ({"x0": START | {"rat": 1}}, "x0's point 0 has 'rat'"),
        ({"x0": [START, START | {"teeth": [4, 12]}]}, r"point 1 has 12.0 at variable 'teeth\[1\]', outside"),
        ({"x0": START | {"bars": "tin"}}, "variable 'bars': 'tin' is not one of its options"),
        (
            {"x0": START | {"sheet": np.ones((2, 3))}},
            r"variable 'sheet': its shape is \(2, 3\), not \(3, 2\)",
        ),
        ({"repair": lambda v: [1]}, "repair's result must be a dict"),
        ({"repair": lambda v: {"share": np.nan}}, "repair returned NaN at variable 'share'"),
        ({"constraints": LinearConstraint([1, 1], 0)}, "2 columns, not 13: 1 for 'share', 6 for 'sheet'"),
        ({"constraints": LinearConstraint(np.ones(13), 0)}, r"'bars\[0\]', a Choice"),
    ],
)
def test_bad_arguments_name_the_cause(options, words):
    with pytest.raises((ValueError, TypeError), match=words):
        minimize(model, **SMALL | options)
