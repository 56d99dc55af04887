"""What a run found, and ways to choose from it and to see it."""

from collections.abc import Callable, Sequence
from copy import deepcopy
from dataclasses import asdict, dataclass, field
from os import PathLike
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from deap_trust.api.logbook import logbook_of
from deap_trust.api.summary import distinct, listing, outlook, remarks, status_of, why_early
from deap_trust.arrays import Floats
from deap_trust.core.choice import compromise
from deap_trust.core.solutions import Solutions
from deap_trust.core.variables import Variables, frame_of, objective_names
from deap_trust.engine.run import Run
from deap_trust.engine.stopping import improvement
from deap_trust.learning.gain import Ledger
from deap_trust.learning.learned import LearnedStructure
from deap_trust.plots import plot_front

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure


@dataclass
class Result:
    """The nondominated members of the convergence archive; the least violating, if none is feasible.

    Attributes:
        X, F, violation, info: a row a solution, sorted by objective. `info` is each `Outcome`'s, or None.
        nevals: the evaluations made, of which `failed` gave no finite objectives, or a penalty.
        feasible: whether the solutions meet the constraints.
        status: "finished", "out of time", "converged" to within `tol`, "stopped" before its end, "stalled" by
            `keep_feasible` constraints, or "exhausted" when no point was left to try.
        logbook: DEAP's, with a row for each generation.
        parameters: those of docs/parameters.md, as used.
        structure: what was learned, or None.
        njev: the calls of `jac`.
        history: with `history=True`, a DataFrame with a row for every evaluation, in order: the variables
            by name or as x1..xD, f1..fM, violation, generation and info.
        improvement: how far the front advanced in the last tenth to fifth of the run, in shares of its range;
            None if it is too early to tell, as when it stands still while a search has yet to have its turn.
        active: the inequalities that some solutions lie on, each with their number.
        unmet: the constraints that are not met, each with the least amount by which it is missed.
        remeasured: the evaluations that measured noisy solutions again. If there are any, `F` holds means.
        nchecks: the evaluations with which this call checked a state file. They are not in `nevals`.

    The logbook's columns:
        gen, nevals: the generation's number, and its evaluations.
        trust, active_groups: the archive trust, and the number of groups mutated.
        probes, learning: the points that were probes, and those that the learner asked for.
        rollbacks: 1 if the checkpoint replaced the archive.
        front_size: the nondominated members of the convergence archive.
        failed: the points that gave no finite objectives.
        model_trust: how far the target is believed: 1 if it is declared, and 0 if there is none.

    >>> import deap_trust
    >>> def distances(x):
    ...     return (x**2).sum(), ((x - 4) ** 2).sum()
    >>> result = deap_trust.minimize(distances, 0, 4, n_var=2, max_evals=1000, seed=1)
    >>> result.X[result.compromise()].round().tolist()
    [2.0, 2.0]
    >>> result.status, result.nevals
    ('finished', 1000)
    """

    X: Floats = field(repr=False)
    F: Floats = field(repr=False)
    violation: Floats = field(repr=False)
    nevals: int
    failed: int
    feasible: bool
    status: str
    logbook: Any = field(repr=False)
    parameters: dict[str, Any] = field(repr=False)
    structure: LearnedStructure | None = field(repr=False)
    njev: int = field(default=0, repr=False)
    info: list[dict[str, Any] | None] = field(default_factory=list, repr=False)
    history: "pandas.DataFrame | None" = field(default=None, repr=False)
    improvement: float | None = field(default=None, repr=False)
    active: dict[str, int] = field(default_factory=dict, repr=False)
    unmet: dict[str, float] = field(default_factory=dict, repr=False)
    remeasured: int = field(default=0, repr=False)
    nchecks: int = field(default=0, repr=False)
    _signs: Floats | float = field(default=1.0, repr=False)
    _early_end: str | None = field(default=None, repr=False)
    _remarks: list[str] = field(default_factory=list, repr=False)
    _variables: Variables | None = field(default=None, repr=False)
    _ledger: Ledger = field(default_factory=Ledger, repr=False)

    @property
    def searches(self) -> "pandas.DataFrame":
        """A DataFrame indexed by search: its `evaluations`, and its share of the front's progress as `gain`.

        The evaluations add up to `nevals`. The row "start" is the first population.
        """
        import pandas

        names = [name for name, count in self._ledger.evaluations.items() if count]
        gains = np.array([self._ledger.gains[name] for name in names])
        columns = {"evaluations": [self._ledger.evaluations[name] for name in names]}
        frame = pandas.DataFrame(columns, pandas.Index(names, name="search"))
        return frame.assign(gain=gains / (gains.sum() or 1))

    def design(self, row: int) -> Any:
        """One solution as your function got it.

        Args:
            row: of `X`, such as `compromise()`.

        Returns:
            A dict if the run had `variables`, and otherwise a copy of that row.
        """
        return self._variables.design(self.X[row]) if self._variables else self.X[row].copy()

    def to_frame(self) -> "pandas.DataFrame":
        """The solutions as a table.

        Returns:
            A DataFrame with a row a solution: f1..fM; the variables by name, as in `sheet[2,0]`, or as
            x1..xD; `violation`, unless they have no names and are feasible; and a column for each key of
            `info`.
        """
        import pandas

        objectives = pandas.DataFrame(self.F, columns=objective_names(None, self.F.shape[1]), copy=True)
        parts = [objectives, frame_of(self.X, self._variables)]
        if self._variables or not self.feasible:
            parts.append(pandas.DataFrame({"violation": self.violation}))
        if any(self.info):
            taken = {"violation", *objectives, *parts[1]}
            info = pandas.DataFrame([each or {} for each in self.info])
            parts.append(info.rename(columns=lambda key: f"info.{key}" if key in taken else key))
        return pandas.concat(parts, axis=1)

    def compromise(self, weights: ArrayLike | None = None) -> int:
        """Choose one solution, with each objective scaled from 0 at its best on the front to 1 at its worst.

        Args:
            weights: M numbers, larger for the objectives that matter more; the least weighted sum wins.
                Without them the knee does or, if the front has none, the solution whose worst objective
                is least.

        Returns:
            A row of `X`, `F` and `info`.
        """
        return compromise(self.F * self._signs, weights)

    def plot(
        self,
        path: str | PathLike[str] | None = None,
        *,
        labels: Sequence[str] | None = None,
        title: str | None = None,
        reference: ArrayLike | None = None,
        weights: ArrayLike | None = None,
    ) -> "Figure":
        """Draw the front with its compromise marked: as points, or from 4 objectives as parallel coordinates.

        Args:
            path: a file to write the figure to.
            labels: a name for each objective.
            title: the figure's. If nothing is feasible, it says so.
            reference: points of the true front, to draw behind.
            weights: those of `compromise`.

        Returns:
            A matplotlib figure, which a notebook shows.
        """
        if not self.feasible:
            title = f"{title} (infeasible)" if title else "No feasible solution"
        return plot_front(
            self.F, reference, path=path, title=title, labels=labels, chosen=self.compromise(weights)
        )

    def summary(self, labels: Sequence[str] | None = None, weights: ArrayLike | None = None) -> str:
        """What `print` shows: the solutions' ranges, whether they were still improving, and the constraints.

        Args:
            labels: a name for each objective.
            weights: those of `compromise`.

        Returns:
            A few lines of text.
        """
        count, n_obj = self.F.shape
        names = objective_names(labels, n_obj)
        what = f"{'' if self.feasible else 'infeasible '}solution{'s' * (count != 1)}"
        failed = f", of which {self.failed} failed" if self.failed else ""
        lines = [f"{count} {what} from {self.nevals} evaluations{failed}"]
        width, row = max(map(len, names)), self.compromise(weights)
        for name, column in zip(names, self.F.T, strict=True):
            least, most, chosen = distinct(column.min(), column.max(), column[row])
            values = f"{least} to {most}, compromise {chosen}" if count > 1 else least
            lines.append(f"  {name:{width}}  {values}")
        early = self._early_end and f"The run ended early: {self._early_end}."
        lines += [early or outlook(self.improvement, self.feasible), *self._remarks]
        if self.unmet:
            lines.append(listing("Not met", [f"{name} (by {by:.4g})" for name, by in self.unmet.items()]))
        if self.active:
            lines.append(
                listing("Active", [f"{name} (at {n} of {count})" for name, n in self.active.items()])
            )
        return "\n".join(lines)

    def __str__(self) -> str:
        return self.summary()


class Archive(NamedTuple):
    """Copies of some solutions, as a named tuple.

    Attributes:
        X: the (n, D) variables.
        F: the (n, M) objectives, in your own signs.
        violation: n sums of the amounts by which the constraints are missed.

    >>> import deap_trust
    >>> strategy = deap_trust.Strategy([0, 0], [1, 1], pop_size=10)
    >>> strategy.tell(strategy.ask())
    >>> X, F, violation = strategy.convergence_archive
    >>> F.shape
    (10, 2)
    """

    X: Floats
    F: Floats
    violation: Floats


def archive_of(run: Run | None, pick: Callable[[Run], Solutions]) -> Archive:
    """The solutions that `pick` takes from a run; none while the run has none."""
    if run is None or run.signs is None or not len(run.convergence):
        return Archive(np.empty((0, run.box.n_var if run else 0)), np.empty((0, 0)), np.empty(0))
    solutions = pick(run)
    F = solutions.F.reshape(-1, len(run.signs)) * run.signs
    return Archive(run.box.to_user(solutions.X), F, solutions.total_violation.copy())


def front_of(run: Run) -> Solutions:
    """The convergence archive's nondominated members, or its least violating; sorted by objective."""
    members = run.convergence[run.convergence.nondominated]
    return members[np.lexsort(members.F.T[::-1])]


def result_of(
    run: Run, records: Sequence[dict[str, Any]], structure: LearnedStructure | None, nchecks: int
) -> Result:
    """The result of a run that has a solution."""
    front, signs, history = front_of(run), 1.0 if run.signs is None else run.signs, run.whole_history()
    active, unmet = run.constraints.binding(front)
    return Result(
        X=run.box.to_user(front.X),
        F=front.F * signs,
        violation=front.total_violation,
        nevals=run.nevals,
        failed=run.failed,
        feasible=bool(front.total_violation.max() == 0),
        status=status_of(run),
        logbook=logbook_of(records),
        parameters=asdict(run.parameters),
        structure=structure,
        njev=run.njev,
        info=[each.info for each in front.details],
        history=None if history is None else history.to_frame(run.box.variables),
        improvement=improvement(run),
        active=active,
        unmet=unmet,
        remeasured=int(run.remeasurement.counts.sum()) if run.remeasurement else 0,
        nchecks=nchecks,
        _signs=signs,
        _variables=run.box.variables,
        _remarks=list(remarks(run)),
        _ledger=deepcopy(run.ledger),
        _early_end=why_early(run),
    )
