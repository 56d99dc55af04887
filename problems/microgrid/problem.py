"""The microgrid as an optimisation problem."""

import datetime
import warnings
from collections.abc import Mapping, Sequence
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from deap_trust.arrays import Floats

from ..tables.files import TableError
from .figure import draw_schedule
from .model import CONSTRAINTS, OBJECTIVES, VARIABLES, DispatchModel
from .netting import net
from .plant_file import read_plant
from .reading.assembly import read_day
from .reading.options import ReadingOptions
from .reading.report import Reading
from .repair import repair
from .scenario import Day, Plant, ScenarioError
from .synthetic import synthetic_day

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure
    from scipy.optimize import LinearConstraint

_Path = str | PathLike[str]
MAX_LINEAR_PERIODS = 200  # moving a point onto the constraints takes 1 ms at 96 periods, and 8 at 288


class Microgrid:
    """Day-ahead scheduling of a grid-connected microgrid: least cost, emissions and grid fluctuation.

    A schedule holds 5T powers in kW: T for the generator, then T each for charging, discharging, demand
    response and curtailment. In the methods, `x` is one schedule, and `X` is one or a matrix with one in
    each row. `problem(x)` gives the objectives as a tuple, for DEAP.

    Args:
        periods: T, into which the synthetic day is divided: 96 by default.
        day: a `Day`, in place of the synthetic one.
        plant: a `Plant`, in place of the synthetic one.

    Attributes:
        reading: what `from_files` took from the files, to print; or None.

    >>> from deap_trust_problems.microgrid import Microgrid
    >>> problem = Microgrid(periods=4)
    >>> x = problem.repair(problem.up)
    >>> problem.n_var, problem.evaluate(x).shape, float(problem.constraints(x).max())
    (20, (3,), 0.0)
    >>> round(problem.totals(x)["load_kwh"], 2), len(problem.schedule(x))
    (7181.71, 4)
    >>> problem.pareto_front(10).shape, problem.pareto_set(10).shape
    ((10, 3), (10, 20))
    >>> figure = problem.plot(x, "schedule.png")
    """

    name = "Microgrid"
    n_obj = len(OBJECTIVES)
    objective_names = OBJECTIVES
    reading: Reading | None = None  # what `from_files` took from the files

    def __init__(
        self, periods: int | None = None, *, day: Day | None = None, plant: Plant | None = None
    ) -> None:
        if day is None:
            day = synthetic_day(96 if periods is None else periods)
        if plant is None:
            plant = Plant()
        if not isinstance(day, Day) or not isinstance(plant, Plant):
            raise TypeError("day must be a Day and plant a Plant; for files, use Microgrid.from_files")
        if periods is not None and periods != day.periods:
            raise ValueError(f"periods is {periods}, but the day has {day.periods}")
        self._model = DispatchModel(day, plant)

    @classmethod
    def from_files(
        cls,
        day: _Path | Sequence[_Path],
        plant: _Path | None = None,
        *,
        date: str | datetime.date | None = None,
        columns: Mapping[str, str | Sequence[str]] | None = None,
        units: Mapping[str, str] | None = None,
        constants: Mapping[str, str | float] | None = None,
        rows: tuple[int, int] | None = None,
        timezone: str | None = None,
        times: str | Mapping[str, str] | None = None,
        period_minutes: float | None = None,
        encoding: str | None = None,
        decimal: str | None = None,
    ) -> "Microgrid":
        """The problem for the files of a site. docs/microgrid.md describes them.

        Each option does what the flag of `run-microgrid` does. A message asks for those that are needed.

        Args:
            day: a table of load, renewables, price and emission factor, or several, which are joined by time.
            plant: a settings file; without one, the synthetic plant.
            date: the day to pick from longer files, as "2023-05-10".
            columns: by meaning, the heading of its column, or the headings of several to add.
            units: by meaning, its column's unit, such as "MW" or "0.1 kW".
            constants: by meaning, a value for every period, such as "400 g/kWh".
            rows: the first and the last row of the day, counted from 1, in files without dates.
            timezone: the zone of the day and of the files that name none, such as "Europe/Berlin".
            times: "start" or "end": which of a period's two times the files give; or a dict by file name.
            period_minutes: the length of a period. With it and no `date`, the rows may cover any span.
            encoding: of the files, such as "cp1252".
            decimal: "." or ",", for numbers that could be read in two ways.

        Returns:
            The problem. Its `reading` says what was taken from the files.

        Raises:
            ValueError: naming all that is missing, or the line and column of a fault.

        >>> import pathlib
        >>> from deap_trust_problems.microgrid import Microgrid
        >>> _ = pathlib.Path("tiny.csv").write_text("Zeit;Halle;RES\\n00:00;40;0\\n12:00;62,5;20")
        >>> fixed = {"price": "25 ct/kWh", "emission_factor": "400 g/kWh"}
        >>> Microgrid.from_files("tiny.csv", columns={"load": "Halle"}, constants=fixed).day.load.tolist()
        [40.0, 62.5]
        """
        options = ReadingOptions(
            date=date,
            columns=columns,
            units=units,
            constants=constants,
            rows=rows,
            timezone=timezone,
            times=times,
            period_minutes=period_minutes,
            encoding=encoding,
            decimal=decimal,
        )
        paths = [day] if isinstance(day, str | PathLike) else list(day)
        try:
            site = Plant() if plant is None else read_plant(plant, encoding=encoding, decimal=decimal)
            sells = site.export_max > 0
            reading = read_day(paths, options, needs_export_price=sells and site.export_price is None)
        except TableError as error:
            raise ScenarioError(str(error)) from None
        if not site.export_max and (reading.day.export_price is not None or site.export_price is not None):
            message = (
                "the export price is not used: to sell, add a line such as 'export_max = 50 kW' to the plant"
            )
            warnings.warn(message, stacklevel=2)
        problem = cls(day=reading.day, plant=site)
        problem.reading = reading
        return problem

    @property
    def day(self) -> Day:
        """The forecasts."""
        return self._model.day

    @property
    def plant(self) -> Plant:
        """The equipment."""
        return self._model.plant

    @property
    def periods(self) -> int:
        """T, the number of periods."""
        return self.day.periods

    @property
    def n_var(self) -> int:
        """5T, the number of variables."""
        return len(VARIABLES) * self.periods

    @property
    def low(self) -> Floats:
        """The lower bounds, which are all 0."""
        return np.zeros(self.n_var)

    @property
    def up(self) -> Floats:
        """The upper bounds, in kW."""
        return self._model.up.copy()

    @property
    def resolution(self) -> Floats:
        """For each objective, the difference below which two schedules count as equal."""
        return self._model.resolution.copy()

    @property
    def is_convex(self) -> bool:
        """False if selling pays more than buying costs in some period. The exact front is coarser then."""
        return not self._model.selling_pays_more.any()

    @property
    def in_place_of_repair(self) -> "LinearConstraint | None":
        """`linear_constraints()`, if they suit `minimize` better than `repair`: up to 200 periods."""
        return self.linear_constraints() if self.periods <= MAX_LINEAR_PERIODS else None

    def __call__(self, x: ArrayLike) -> tuple[float, ...]:
        """The objectives of one schedule, as DEAP expects them."""
        return tuple(self.evaluate(self._one(x))[0].tolist())

    def evaluate(self, X: ArrayLike) -> Floats:
        """The cost of `X`, its emissions in kg, and its mean change of grid power in kW (eqs. 52-54)."""
        return _shaped_like(X, self._model.objectives(self._matrix(X)))

    def constraints(self, X: ArrayLike) -> Floats:
        """The six `violations` of `X` as columns: 0 where a constraint is met, positive where not."""
        return _shaped_like(X, self._model.violations(self._matrix(X)))

    def violations(self, X: ArrayLike) -> dict[str, Floats]:
        """How far `X` exceeds each constraint, summed over the periods, in kW or kWh.

        Returns:
            A dict with `power_limits` (eqs. 55, 56), `grid_purchase` (51), `generator_ramp` (57),
            `battery_energy` (59), `demand_response_energy` (60) and `terminal_energy` (61).
        """
        return dict(zip(CONSTRAINTS, self.constraints(X).T, strict=True))

    def repair(self, X: ArrayLike) -> Floats:
        """Feasible schedules near `X`, which is not modified. Feasible ones come back unchanged.

        It evens out the generator's ramps and otherwise only turns things down. It looks at neither prices
        nor emissions.
        """
        matrix = self._matrix(X)
        if np.isnan(matrix).any():
            raise ValueError(
                f"cannot repair a schedule: variable {np.argwhere(np.isnan(matrix))[0, 1]} is NaN"
            )
        return _shaped_like(X, repair(self._model, matrix))

    def linear_constraints(self, *, keep_feasible: bool = False) -> "LinearConstraint":
        """All constraints but the bounds, for `minimize` or any of scipy's solvers; up to 3000 periods.

        Args:
            keep_feasible: whether a search must evaluate only schedules that meet them. `minimize` finds
                better fronts without, since it can then measure each variable on its own.

        Returns:
            A `scipy.optimize.LinearConstraint` with a sparse matrix, in kW and kWh.

        >>> from deap_trust_problems.microgrid import Microgrid
        >>> Microgrid(24).linear_constraints().A.shape
        (66, 120)
        """
        from .linear import linear_constraints

        return linear_constraints(self._model, keep_feasible)

    def net(self, X: ArrayLike) -> Floats:
        """Cancel charging against discharging in the same period, wherever that makes no objective worse.

        Args:
            X: feasible schedules, which are not modified.

        Returns:
            Feasible schedules, row for row.

        >>> from deap_trust_problems.microgrid import Microgrid
        >>> Microgrid(2).net([0, 0, 0.5, 0, 0.5, 0, 0, 0, 0, 0]).round(1).tolist()
        [0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0]
        """
        return _shaped_like(X, net(self._model, self._matrix(X)))

    def idle(self) -> Floats:
        """The schedule of doing nothing: a surplus is sold as far as it may be, and the rest is curtailed.

        >>> from deap_trust_problems.microgrid import Day, Microgrid
        >>> problem = Microgrid(day=Day(load=[40, 60], renewables=0, price=0.1, emission_factor=0.5))
        >>> problem(problem.idle())
        (120.0, 600.0, 20.0)
        """
        return self.repair(self.low)

    def schedule(self, x: ArrayLike) -> "pd.DataFrame":
        """A pandas table of `x` by period: forecasts, decisions, grid power, stored energy and prices."""
        import pandas as pd

        X, model, day = self._one(x), self._model, self.day
        powers = {
            "load": day.load,
            "renewables": day.renewables,
            "grid": model.grid(X)[0],
            **dict(zip(VARIABLES, model.split(X)[:, 0], strict=True)),
        }
        columns: dict[str, Any] = {
            **({} if day.times is None else {"time": day.times}),
            "start_hour": np.arange(day.periods) * day.period_hours,
            **{f"{name}_kw": power for name, power in powers.items()},
            "battery_kwh": model.energy(X)[0],
            "price_per_kwh": day.price,
            "emission_factor_kg_per_kwh": day.emission_factor,
        }
        if model.sells:
            bought = model.bought(powers["grid"])
            columns.update(
                export_price_per_kwh=model.export_price, bought_kw=bought, sold_kw=bought - powers["grid"]
            )
        if day.currency:
            columns["currency"] = day.currency
        return pd.DataFrame(columns, index=pd.RangeIndex(1, day.periods + 1, name="period"))

    def totals(self, x: ArrayLike) -> dict[str, float]:
        """A dict of the energy over the day, in kWh, of each power in the `schedule` of `x`."""
        energies = self.schedule(x).filter(regex="_kw$").sum() * self.day.period_hours
        return {f"{name}h": float(energy) for name, energy in energies.items()}

    def plot(self, x: ArrayLike, path: str | PathLike[str] | None = None) -> "Figure":
        """A figure of `x`: the paper's three panels and one of prices. It is saved if `path` is given."""
        figure = draw_schedule(self._model, self._one(x))
        if path is not None:
            figure.savefig(path, dpi=150)
        return figure

    def pareto_front(self, n_points: int = 1000) -> Floats:
        """Up to `n_points` evenly spread points of the Pareto front, by linear programming; cached."""
        from .exact import exact_front

        return exact_front(self._model, n_points).F.copy()

    def pareto_set(self, n_points: int = 1000) -> Floats:
        """The feasible schedules that attain `pareto_front(n_points)`, row for row."""
        from .exact import exact_front

        return exact_front(self._model, n_points).schedules()

    def _matrix(self, X: ArrayLike) -> Floats:
        matrix = np.ascontiguousarray(X, dtype=float)
        if matrix.ndim > 2 or matrix.shape[-1] != self.n_var:
            raise ValueError(
                f"a schedule of {self.periods} periods has {self.n_var} variables; got shape {np.shape(X)}"
            )
        return np.atleast_2d(matrix)

    def _one(self, x: ArrayLike) -> Floats:
        if np.ndim(x) != 1:
            raise ValueError(f"expected one schedule of {self.n_var} variables; got shape {np.shape(x)}")
        return self._matrix(x)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Microgrid) and type(other) is type(self) and other._model == self._model

    def __hash__(self) -> int:
        return hash(self._model)

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self.day.name}, {self.periods} periods>"


def _shaped_like(X: ArrayLike, rows: Floats) -> Floats:
    return rows[0] if np.ndim(X) == 1 else rows
