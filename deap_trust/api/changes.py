"""Whether a saved run's problem has changed, found by evaluating a few of its points again."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from deap_trust.arrays import Floats
from deap_trust.core.constraints import Constraints, Kind, Values
from deap_trust.core.evaluations import Evaluations
from deap_trust.core.quiet import saturating
from deap_trust.core.solutions import Solutions, join, widened
from deap_trust.engine.run import Run

MOST_ENDS = 4  # of the front; with the next and the sample, a check costs at most 8 evaluations
MOST_NEAR_CONSTRAINTS = 3
MOST_ROUNDS = 5  # of those evaluations, to tell noise and chance failures from a change
_RELATIVE = 1e-6  # of a value: single precision differs by less between machines
_ABSOLUTE = 1e-9  # of a value's scale, for those near 0
_ROUGH = 1e-3  # of a value and of its scale, for rows that may have been rounded on their way through a table
_DEVIATIONS = 8  # saved values are the luckiest of many, and a few rounds may understate the noise


def telling_points(run: Run, sample: Solutions | None) -> Solutions:
    """The ends of the front, the solutions nearest to constraints, and the `sample` from far away."""
    archive = run.convergence[np.array([not each.given for each in run.convergence.details], dtype=bool)]
    if not len(archive):
        return sample or run.unscored[:1]
    front = archive[archive.nondominated]
    chosen = list(dict.fromkeys(front.F.argmin(axis=0).tolist()))[:MOST_ENDS]
    most = len(chosen) + MOST_NEAR_CONSTRAINTS
    scales = np.nan_to_num(run.constraints.scales[: front.constraints.shape[1]], nan=1.0)
    with np.errstate(all="ignore"):
        nearness = np.nan_to_num(front.constraints / scales, nan=-np.inf)
    nearest = nearness.argmax(axis=0)[np.argsort(-nearness.max(axis=0), kind="stable")]
    chosen = list(dict.fromkeys([*chosen, *nearest.tolist()]))[:most]
    # Summed violations, and values that are cut off at 0, do not show who is near: take unlike solutions.
    if not run.constraints.rescale or (nearness == 0).all(axis=0).any():
        U = front.X / run.box.divisor
        while len(chosen) < min(most, len(front)):
            chosen.append(int(np.min([np.abs(U - U[k]).sum(axis=1) for k in chosen], axis=0).argmax()))
    return join(front[np.unique(chosen)], sample or front[:0])


def some_of(known: Solutions) -> Solutions:
    """The ends of the front of solutions that came evaluated, and the middle and the last of them."""
    return known[np.unique([*known.ends[:MOST_ENDS], len(known) // 2, len(known) - 1])]


def changed_constraints(run: Run, measure: Callable[[Floats], Values] | None = None) -> str | None:
    """How the constraints that can be called here differ from the saved ones, if they do.

    The `keep_feasible` ones are cheap, and must admit every saved solution. Those that `measure` calls come
    first in their columns, and must be as they were at a few.
    """
    held = join(run.convergence, run.preference)
    held = held[held.total_violation == 0]
    if len(held) and not run.constraints.admit(held.X)[0].all():
        return "a saved solution breaks a keep_feasible constraint"
    points = telling_points(run, None)
    if measure is None or not len(points) or not run.constraints.rescale:
        return None
    X, saved = run.box.to_user(points.X), run.constraints.split(points.constraints)
    for kind, now in measure(X).items():
        then = widened(saved.get(kind, now[:, :0]), now.shape[1])[:, : now.shape[1]]
        same = np.isclose(now, then, rtol=_RELATIVE, atol=0, equal_nan=True) | np.isneginf(now)
        if not same.all() and np.array_equal(now, measure(X)[kind], equal_nan=True):  # or else it is noise
            row, k = np.argwhere(~same)[0]
            return _difference(f"{kind.label} {k}", then[row, k], now[row, k])
    return None


def changed_values(run: Run, points: Solutions, evaluate: Callable[[], Evaluations]) -> str | None:
    """How the results that `evaluate` gives at `points` differ from the saved ones, if they do.

    A difference is looked at again: if the new results vary among themselves, that much is put down to noise.
    """
    constraints = run.constraints.scratch()
    screened, n_obj = constraints.admit(points.X)[1], points.F.shape[1]
    signs = np.ones(n_obj) if run.signs is None else run.signs
    first = [
        F if each.first_F is None else each.first_F for F, each in zip(points.F, points.details, strict=True)
    ]
    relative, absolute = (_ROUGH, _ROUGH) if _are_given(points) else (_RELATIVE, _ABSOLUTE)
    saved, rounds = replace(points, F=run.penalties.masked(np.array(first))), []
    for _ in range(MOST_ROUNDS):
        found = evaluate()
        F, values = found.objectives, found.values
        if F.shape[1] not in (0, n_obj) and saved.finite.any():
            return f"it has {n_obj} objectives, not {F.shape[1]}"
        F = run.penalties.masked(F * signs) if F.shape[1] == n_obj else np.full_like(saved.F, np.nan)
        rounds.append(constraints.assess(points.X, F, {**values, **screened}))
        then = _table(saved, saved, constraints)
        now = np.array([_table(each, saved, constraints) for each in rounds])
        mean, spread = _statistics(now)
        scales = np.r_[(run.convergence or saved).frame.scale, np.nan_to_num(constraints.scales), 0]
        scales[-1] = scales[n_obj:].sum()
        with np.errstate(all="ignore"):
            allowed = relative * np.abs(mean) + absolute * scales + _DEVIATIONS * spread
            same = np.isnan(then) | (then == mean) | (np.abs(then - mean) <= np.nan_to_num(allowed, posinf=0))
        if same.all():
            return None
        if len(rounds) > 1 and not (spread.any() or run.noisy or np.isnan(now[:, ~same]).any()):
            break
    row, k = np.argwhere(~same)[0]
    names = [*(f"objective {m}" for m in range(n_obj)), *constraints.names(), "the violation"]
    sign = signs[k] if k < n_obj else 1
    return _difference(names[k], sign * then[row, k], sign * mean[row, k])


def _are_given(points: Solutions) -> bool:
    return all(each.given for each in points.details)


def _table(solutions: Solutions, saved: Solutions, constraints: Constraints) -> Floats:
    """Objectives, constraints and violation. NaN is what failed, and what the `saved` ones never had."""
    values = widened(solutions.constraints, len(constraints.kinds)).copy()
    absent = np.where(constraints.is_equality, 0.0, -np.inf)
    values = np.where(np.isnan(values) & solutions.finite[:, None], absent, values)
    if not constraints.rescale:  # the run began when only violations were kept
        values[np.isnan(saved.constraints).all(axis=1)] = np.nan
    if _are_given(saved):  # an `Outcome`'s constraints came only as their sum
        values[np.isnan(widened(saved.constraints, values.shape[1]))] = np.nan
    values[:, constraints.kinds == Kind.SUMMED] = np.nan
    violation = np.where(solutions.finite, solutions.total_violation, np.nan)
    return np.c_[np.where(solutions.finite[:, None], solutions.F, np.nan), values, violation]


@saturating
def _statistics(rounds: Floats) -> tuple[Floats, Floats]:
    """Each value's mean over the rounds that have it, and each column's largest standard deviation."""
    known = ~np.isnan(rounds)
    counts, least = known.sum(axis=0), np.fmin.reduce(rounds)
    above = np.where(np.isfinite(rounds - least), rounds - least, 0)
    shift = above.sum(axis=0) / np.maximum(counts, 1)
    variance = (known * (above - shift) ** 2).sum(axis=0) / np.maximum(counts - 1, 1)
    return least + shift, np.sqrt(variance).max(axis=0)


def _difference(name: str, then: float, now: float) -> str:
    was, has_become = (
        "absent" if value == -np.inf else "unknown" if np.isnan(value) else f"{value:.8g}"
        for value in (then, now)
    )
    return f"at a saved point, {name} was {was} and is now {has_become}"
