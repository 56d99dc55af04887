"""What programs may rely on. Names and arguments are added to this list, and never leave it."""

import importlib
import inspect
from pathlib import Path

import pytest

import deap_trust

# For a callable, its arguments: those before the * keep their places. "name=value" also fixes a default.
SURFACE = {
    "deap_trust": {
        "minimize": "fun low up max_evals=50000 seed=None vectorized=False pop_size=100 structure='learned' "
        "constraints=None map=None state_file=None * ngen n_var x0 equality_tol=1e-06 jac repair n_jobs "
        "on_error='raise' retries=2 callback progress=False state_interval=30.0 check_state=True "
        "on_change='raise' integrality log_scale noisy=None executor batch_size timeout history=False "
        "searches=None max_time=None tol=None known=None variables=None",
        "Real": "low up shape=() log=False",
        "Integer": "low up shape=() log=False",
        "Choice": "options shape=()",
        "Result.design": "row",
        "Strategy.design": "point",
        "Strategy.point": "design",
        "register": "toolbox low up structure='learned'",
        "eaTrustTAEA": "population toolbox ngen=None max_evals=None stats halloffame verbose=False "
        "seed callback state_file * state_interval=30.0 check_state=True n_jobs on_error='raise' retries=2 "
        "on_change='raise' executor batch_size timeout history max_time tol searches known",
        "archiveTrust": "individuals progress=None * strategy",
        "mutGroupedSparse": "individual * strategy",
        "varAnchorProbe": "individuals * strategy",
        "selConvergence": "individuals k * strategy=None",
        "selPreference": "individuals k * strategy=None",
        "selCheckpoint": "individuals k=None * strategy",
        "Trust": "value explore_probability active_groups repair_strength",
        "Archive": "X F violation",
        "Outcome": "objectives constraints equalities info",
        "Result": "X F violation nevals failed feasible status logbook parameters structure njev "
        "* info history improvement active unmet remeasured nchecks",
        "Result.compromise": "weights=None",
        "Result.plot": "path=None * labels title reference weights",
        "Result.summary": "labels=None weights=None",
        "Result.to_frame": "",
        "Result.searches": "",
        "Strategy": "low up structure='learned' * n_var pop_size=None seed max_evals=None ngen=None "
        "constraints equality_tol=1e-06 jac integrality log_scale batch_size noisy=None history=False "
        "searches=None max_time=None tol=None known=None variables=None",
        "Strategy.result": "",
        "Strategy.history": "",
        "Strategy.ask": "",
        "Strategy.tell": "F violation=None * constraints equalities info",
        "Strategy.generate": "ind_init",
        "Strategy.update": "population",
        "Strategy.save": "path",
        "Strategy.load": "path * restart=False",
        "Strategy.front": "",
        **{f"Strategy.{name}": "" for name in ("done", "nevals", "njev", "generation", "trust", "structure")},
        "Strategy.convergence_archive": "",
        "Strategy.preference_archive": "",
        "Structure": "front=None groups=None target=None residual=None",
        "Structure.complete": "",
        "Structure.named": "",
        "LearnedStructure": "",
        **{
            f"LearnedStructure.{name}": ""
            for name in ("front", "groups", "sensitivity", "anchors", "to_frame")
        },
        "LearnedStructure.predict": "X",
        "LearnedStructure.plot": "path=None * labels names",
        "LearnedStructure.save": "path",
        "LearnedStructure.load": "path",
        "EvaluationError": "",
        "EvaluationError.x": "",
        "Interrupted": "",
        "Interrupted.signal": "",
        "StateFileError": "",
        "WorkersLost": "",
    },
    "deap_trust.baselines": {
        "Task": "problem max_evals pop_size seed",
        "nsga2": "task",
        "nsga2_swapped": "task",
        "nsga3": "task",
        "pymoo_ctaea": "task",
        "pymoo_nsga2": "task",
    },
    "deap_trust.study": {
        "Case": "problem max_evals pop_size scaled",
        "Study": "folder",
        "Task": "problem max_evals pop_size seed",
    },
    "deap_trust.indicators": {
        "hypervolume": "F reference_point",
        "igd_plus": "F reference",
    },
    "deap_trust.plots": {
        "plot_front": "F reference * path title labels chosen",
    },
    "deap_trust_problems": {
        "GLSMOP": "k n_obj n_var",
        "LSMOP": "k n_obj n_var",
        "Bent": "n_obj n_var",
        "Disguised": "problem seed",
        "Microgrid": "periods * day plant",
        "Noisy": "problem level",
        "Rotated": "n_obj n_var",
        "Stepped": "n_obj n_var",
        "get_problem": "name n_obj n_var",
    },
    "deap_trust_problems.microgrid": {
        "Day": "load renewables price emission_factor * period_hours demand_response_max times name",
        "Microgrid": "periods * day plant",
        "Plant": "* generator_max generator_ramp generator_cost generator_emission charge_max "
        "discharge_max charge_efficiency discharge_efficiency energy_min energy_max "
        "energy_initial terminal_tolerance battery_cost demand_response_share "
        "demand_response_energy demand_response_cost curtailment_cost",
        "compromise": "F weights",
    },
}


@pytest.mark.parametrize("module", SURFACE)
def test_nothing_has_left_the_public_surface(module):
    for path, arguments in SURFACE[module].items():
        thing = importlib.import_module(module)
        for name in path.split("."):
            thing = getattr(thing, name)
        if not arguments:
            continue
        found = {name: each for name, each in inspect.signature(thing).parameters.items() if name != "self"}
        positional = [name for name, each in found.items() if each.kind == each.POSITIONAL_OR_KEYWORD]
        placed = [word.partition("=")[0] for word in arguments.partition("*")[0].split()]
        assert positional[: len(placed)] == placed, path
        for name, _, default in (word.partition("=") for word in arguments.split() if word != "*"):
            assert name in found and default in ("", repr(found.pop(name).default)), (path, name)
        required = [
            name
            for name, each in found.items()
            if each.default is each.empty and each.kind != each.VAR_KEYWORD
        ]
        assert not required, path


def test_everything_exported_is_on_the_list():
    assert set(deap_trust.__all__) == {path for path in SURFACE["deap_trust"] if "." not in path}


def test_the_version_is_that_of_the_distribution():
    assert f"\nversion = {deap_trust.__version__}\n" in (Path(__file__).parents[2] / "setup.cfg").read_text()
