"""The problems behind the files in this folder, the calls that wrote them, and what is read from a run."""

import json

import numpy as np
from deap import base, creator, tools
from scipy.optimize import LinearConstraint, NonlinearConstraint

import deap_trust

RUN = {"low": 0, "up": 1, "n_var": 8, "pop_size": 10, "seed": 1, "max_evals": 600}
NOISE = np.random.default_rng(0)


def objectives(x):
    x = np.asarray(x)
    return float(x[0]), float(1 - x[0] + ((x[1:] - 0.5 * x[0]) ** 2).sum())


def two_bowls(x):
    """No variable alone moves a point along this front."""
    return float(((x - 0.2) ** 2).sum()), float(((x - 0.7) ** 2).sum())


def slopes_of_two_bowls(x):
    return 2 * np.array([x - 0.2, x - 0.7])


def noisy(x):
    return np.add(objectives(x), NOISE.normal(0, 0.01, 2))


def of_mixed_kinds(x):
    """x[1] to x[3] are integers, and x[7] spans six decades."""
    return objectives(np.r_[x[0], x[1:4] / 8, x[4:7], np.log10(x[7]) / 6])


def with_outcome(x):
    return deap_trust.Outcome(objectives(x), constraints=constraints(x), info={"sum": float(x.sum())})


def constraints(x):
    return [0.3 - x[1] ** 2, 100 * (x[2] + x[3] - 0.7)]


def strict_constraints(x):
    """Random points do not meet these."""
    return [x[1:].sum() - 0.5, 10 * (x[1] - 0.1)]


ROWS = np.array([[0, 1, 1, 0, 0, 0, 0, 0], [0, 0, 0, 200, -100, 0, 0, 0], [0, 0, 0, 0, 0, 1, 1, 1]])
OPPOSED = np.array([[0, 1, 1, 0, 0, 0, 0, 0], [0, -2, -2, 0, 0, 0, 0, 0], [1, 1, 1, 1, 1, 1, 1, 1]])
PASCALS = np.array([1, 2e11, 1, 1, 1, 1, 1, 1])
CALLS = {
    "finished": {"fun": objectives, "max_evals": 300},
    "mid_survey": {"fun": objectives, "history": True},
    "mid_anchor": {"fun": objectives, "history": True},
    "mid_sqp": {"fun": two_bowls, "constraints": constraints, "history": True},
    "mid_batch": {"fun": with_outcome, "history": True},
    "jac": {"fun": two_bowls, "jac": slopes_of_two_bowls},
    "infeasible": {"fun": objectives, "constraints": strict_constraints},
    "equation": {"fun": two_bowls, "constraints": NonlinearConstraint(lambda x: x[1] * x[2], 0.2, 0.2)},
    "integers": {
        "fun": of_mixed_kinds,
        "low": [0] * 7 + [1],
        "up": [1, 8, 8, 8, 1, 1, 1, 1e6],
        "integrality": [False] + [True] * 3 + [False] * 4,
        "log_scale": [False] * 7 + [True],
        "history": True,
    },
    "noisy": {"fun": noisy},
    "mid_remeasurement": {"fun": noisy, "noisy": True},
    "linear": {"fun": two_bowls, "constraints": LinearConstraint(ROWS, [-np.inf, -20, 1], [0.7, 30, 1])},
    # Two rows that together are an equality, and one that every point meets.
    "opposed_rows": {"fun": two_bowls, "constraints": LinearConstraint(OPPOSED, -np.inf, [0.7, -1.4, 9])},
    # The release took this inequality for an equality, and its digest of the constraints says so.
    "pascals": {
        "fun": lambda x: two_bowls(x / PASCALS),
        "up": PASCALS,
        "constraints": LinearConstraint([1, -1e-11, 0, 0, 0, 0, 0, 0], -np.inf, 0),
    },
    "wide_batches": {"fun": objectives, "batch_size": 24},
    "declared": {
        "fun": objectives,
        "structure": deap_trust.Structure([0], [range(1, 4), range(4, 8)], np.full(8, 0.25)),
        "scale_factor": 0.6,
    },
    "no_structure": {"fun": objectives, "structure": "none"},
}


def run_toolbox(**options):
    """A run that maximises its first objective: its population, logbook, hall of fame and strategy."""
    if not hasattr(creator, "Version2"):
        creator.create("Version2Fitness", base.Fitness, weights=(1.0, -1.0))
        creator.create("Version2", list, fitness=creator.Version2Fitness)
    toolbox, hall = base.Toolbox(), tools.HallOfFame(4)
    toolbox.register("evaluate", lambda x: (-objectives(x)[0], objectives(x)[1]))
    deap_trust.register(toolbox, 0, 1)
    stats = tools.Statistics(lambda each: each.fitness.values)
    stats.register("mean", np.mean, axis=0)
    population = [creator.Version2(x) for x in np.random.default_rng(0).random((10, 8)).tolist()]
    _, logbook = deap_trust.eaTrustTAEA(population, toolbox, stats=stats, halloffame=hall, seed=1, **options)
    return population, logbook, hall, toolbox.strategy


def plain(value):
    """As JSON holds it."""
    return json.loads(json.dumps(value, default=lambda array: array.tolist()))


def model_of(structure):
    if structure is None:
        return None
    names = ("front", "groups", "sensitivity", "anchors", "trust")
    shown = {name: getattr(structure, name) for name in names}
    shown["roles"] = structure.to_frame()["role"].to_numpy()
    if len(structure.anchors) > 1:
        shown["predicted"] = structure.predict(0.9 * structure.anchors[:2] + 0.1 * structure.anchors[-1])
    return plain(shown)


def shown_by(strategy):
    result, history = strategy.result(), strategy.history
    names = ("X", "F", "violation", "info", "nevals", "njev", "failed", "feasible")
    return plain(
        {
            "result": {name: getattr(result, name) for name in names},
            "convergence": strategy.convergence_archive,
            "preference": strategy.preference_archive,
            "generation": strategy.generation,
            "trust": vars(strategy.trust),
            "structure": model_of(strategy.structure),
            "history": None if history is None else {name: history[name].to_numpy() for name in history},
        }
    )
