"""Whether a front that stands still has settled, or only waits for a search that pays late."""

from deap_trust.engine.run import Run
from deap_trust.engine.steps import Steps

SETTLED = 1e-3  # of the front's range: a front that has lately advanced by less is not said to be improving
# For `tol`, the front stands still for this share of the run. At 0.3, slow fronts were given up too soon.
QUIET_SHARE = 0.5
QUIET_POPULATIONS = 10  # and for at least this many times N evaluations


def improvement(run: Run) -> float | None:
    """How far the front has lately advanced; None if that tells nothing yet."""
    moved = run.trend.improvement()
    if moved is not None and moved < SETTLED and not _all_had_a_turn(run, run.trend.still_since(SETTLED)):
        return None
    return moved


def has_converged(run: Run, tol: float) -> bool:
    """Whether a feasible front has long moved by less than `tol`, while every search had its turn."""
    if not len(run.convergence) or run.convergence.violation.min() > 0:
        return False
    since = run.trend.still_since(tol)
    long_enough = run.nevals - since >= max(QUIET_SHARE * run.nevals, QUIET_POPULATIONS * run.size)
    return long_enough and _all_had_a_turn(run, since)


def _all_had_a_turn(run: Run, since: int) -> bool:
    """Whether each search that applies has made a whole step after that many evaluations."""
    if run.learner is None:
        return True
    view, accounts = Steps().view(run), run.learner.allocator.accounts
    return all(
        search.name in accounts and accounts[search.name].has_had_turn(bid, since)
        for search in run.learner.chosen(run.options.searches, run.parameters.use_learning)
        if (bid := search.bid(view))
    )
