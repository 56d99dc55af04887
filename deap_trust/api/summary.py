"""How a run went, in the words of a result's summary and of errors."""

from collections.abc import Iterator

from deap_trust.engine.run import Run
from deap_trust.engine.stopping import SETTLED

_LISTED = 5  # the most constraints that a line of the summary names


def outlook(improvement: float | None, feasible: bool) -> str:
    """Whether more evaluations would help."""
    if improvement is None:
        return "The run was too short to tell whether the front was still improving."
    if improvement < SETTLED:
        return "The front had stopped improving." if feasible else "The violation had stopped falling."
    if not feasible:
        return "The violation was still falling; more evaluations may find a feasible solution."
    amount = f"{improvement:.1%} of" if improvement < 1 else "more than"
    return f"The front was still improving, lately by {amount} its range; more evaluations should help."


def status_of(run: Run) -> str:
    """One of the words of `Result.status`."""
    if run.stalled or run.exhausted:
        return "stalled" if run.stalled else "exhausted"
    if run.evaluations_left == 0 and run.limit != run.options.max_evals:
        return "out of time" if run.converged_at is None else "converged"
    return "finished" if run.done else "stopped"


def remarks(run: Run) -> Iterator[str]:
    """The summary's sentences on why the run ended, on noise and on penalties."""
    status, penalties, again = status_of(run), run.penalties, run.remeasurement
    if status == "out of time":
        yield f"The run ended because its time, max_time={run.options.max_time:g} seconds, was up."
    if status == "converged":
        yield f"The run ended because the front had long moved by less than tol={run.options.tol:g}."
    if again is not None and again.counts.any():
        some = "these" if again.tries.all() else "some of these"
        yield f"The objectives are noisy: {some} are means of {again.counts.sum()} further evaluations."
    elif run.noisy and again is None:
        yield (
            "The objectives are noisy, and the run has not measured these solutions again: "
            "their values are single lucky draws, and the true ones are worse."
        )
    if penalties.values and run.signs is not None:
        where: dict[float, list[str]] = {}
        for m, value in zip(penalties.objectives, penalties.values, strict=True):
            where.setdefault(value * run.signs[m], []).append(f"f{m + 1}")
        taken = [f"{value:.8g} in {' and '.join(names)}" for value, names in where.items()]
        yield listing(f"Taken for a penalty, and so for a failure, in {penalties.count} evaluations", taken)


def why_early(run: Run) -> str | None:
    """What has ended a run other than its budget, if anything."""
    if run.stalled:
        return f"the keep_feasible constraints turned away every point of its last {run.idle} generations"
    if not run.exhausted:
        return None
    if len(run.memory or ()) >= run.box.n_points:
        return f"the space is exhausted: all of its {run.box.n_points:.0f} points have been tried"
    return f"the space seems exhausted: {run.stale} generations in a row found no point that was new"


def why_no_solution(run: Run) -> str:
    """The message for a run that has found no point with finite objectives."""
    if run.nevals:
        message = f"none of {run.nevals} evaluations gave finite objectives: all were NaN, infinite or raised"
        if run.penalties.count:
            message += f", or gave {abs(run.penalties.values[0]):.8g}, which was taken for a penalty"
    else:
        message = (
            "no point was found that meets the keep_feasible constraints, so nothing was evaluated. "
            "Check that they can be met, or start from a point that meets them"
        )
    if len(run.unscored) and not run.fruitless:
        message += f". The nearest to feasible had a violation of {run.unscored.total_violation[0]:g}"
    return message


def distinct(least: float, most: float, chosen: float) -> list[str]:
    """The numbers with enough digits to show their range."""
    digits = next((n for n in range(4, 13) if f"{least:.{n - 2}g}" != f"{most:.{n - 2}g}"), 6)
    return [f"{value:.{max(digits, 6 * (1e4 <= abs(value) < 1e6))}g}" for value in (least, most, chosen)]


def listing(heading: str, items: list[str]) -> str:
    """A sentence that names the first few items."""
    more = f", and {len(items) - _LISTED} more" if len(items) > _LISTED else ""
    return f"{heading}: {', '.join(items[:_LISTED])}{more}."
