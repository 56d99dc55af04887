"""The algorithms that a study knows by name."""

import importlib.util
import json
from collections.abc import Callable
from functools import partial
from typing import Any

import deap_trust

from .. import baselines
from ..baselines import Task
from ..core.parameters import checked_count, checked_number, make_parameters
from ..learning.searches import NAMES

Algorithm = Callable[[Task], None]
# Those of `minimize` that a name can set, beside the parameters.
_ARGUMENTS = ("tol", "batch_size", "noisy", "searches")


def trust_taea(task: Task, structure: str, **parameters: Any) -> None:
    """`minimize`, with a "learned" structure, "none", or the one "declared" by the problem."""

    def watch(strategy: Any) -> None:
        if task.report_due:
            front = strategy.front()
            task.report(front.X, front.F, front.violation)

    result = deap_trust.minimize(
        task.outcome,
        task.low,
        task.up,
        vectorized=True,
        max_evals=task.max_evals,
        pop_size=task.pop_size,
        seed=task.seed,
        structure=_offered(task, "structure")() if structure == "declared" else structure,
        callback=watch,
        **_declared(task),
        **parameters,
    )
    task.report(result.X, result.F, result.violation)


def _declared(task: Task) -> dict[str, Any]:
    """What the problem declares, as arguments of `minimize`."""
    instead = getattr(task.problem, "in_place_of_repair", None)
    arguments = {
        "constraints": [each for each in (task.linear, instead) if each is not None] or None,
        "repair": getattr(task.problem, "repair", None) if instead is None else None,
        "jac": task.jac,
        "integrality": task.integrality if task.integrality.any() else None,
        "log_scale": task.log_scale if task.log_scale.any() else None,
    }
    return {name: value for name, value in arguments.items() if value is not None}


def no_search(task: Task) -> None:
    """One population put on the problem's declared target: what the declaration gives away."""
    X = _offered(task, "no_search")(min(task.pop_size, task.max_evals))
    task.report(X, *task.evaluate(X))


def _offered(task: Task, method: str) -> Any:
    if not hasattr(task.problem, method):
        raise ValueError(f"{task.problem.name} declares no structure: it has no {method}()")
    return getattr(task.problem, method)


ALGORITHMS: dict[str, Algorithm] = {
    "trust-learned": partial(trust_taea, structure="learned"),
    "trust-declared": partial(trust_taea, structure="declared"),
    "trust-none": partial(trust_taea, structure="none"),
    "no-search": no_search,
    "deap-nsga2": baselines.nsga2,
    "deap-nsga3": baselines.nsga3,
    "deap-nsga2-swapped": baselines.nsga2_swapped,
    "pymoo-nsga2": baselines.pymoo_nsga2,
    "pymoo-ctaea": baselines.pymoo_ctaea,
    "scipy-weighted-sums": baselines.scipy_weighted_sums,
}


def named_algorithm(name: str) -> Algorithm:
    """The algorithm called `name`.

    Ours take parameters, as in "trust-learned:probe_start=0.2:n_groups=5", and searches to use or to leave
    out, as in "trust-learned:searches=sqp+genetic" and "trust-learned:without=sqp".
    """
    plain, *settings = name.split(":")
    if plain not in ALGORITHMS:
        raise ValueError(f"unknown algorithm {plain!r}; choose from {', '.join(ALGORITHMS)}")
    if plain.startswith("pymoo-") and importlib.util.find_spec("pymoo") is None:
        raise ValueError(f"{plain} needs pymoo: pip install pymoo")
    if not settings:
        return ALGORITHMS[plain]
    if not plain.startswith("trust-"):
        raise ValueError(f"{plain} takes no parameters")
    parameters = dict(map(_setting, settings))
    if left_out := parameters.pop("without", None):
        parameters["searches"] = [each for each in parameters.get("searches", NAMES) if each not in left_out]
        if not parameters["searches"]:
            raise ValueError(f"{name} leaves no search")
    checked_count("batch_size", parameters.get("batch_size", 1), least=1)
    checked_number("tol", parameters.get("tol", 1), 0, float("inf"), strict=True)
    if not isinstance(parameters.get("noisy", False), bool):
        raise ValueError(f"noisy must be true or false, not {parameters['noisy']!r}")
    make_parameters({name: value for name, value in parameters.items() if name not in _ARGUMENTS})
    return partial(ALGORITHMS[plain], **parameters)


def _setting(text: str) -> tuple[str, Any]:
    name, _, value = text.partition("=")
    if name in ("searches", "without"):
        searches = value.split("+")
        if unknown := [each for each in searches if each not in NAMES]:
            raise ValueError(f"unknown search {unknown[0]!r}; choose from {', '.join(NAMES)}")
        return name, searches
    try:
        return name, json.loads(value.lower())
    except ValueError:
        raise ValueError(
            f"expected NAME=VALUE, with a number, true or false as the value, not {text!r}"
        ) from None
