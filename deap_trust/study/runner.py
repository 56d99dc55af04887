"""A folder of runs that grows run by run, and is read as one table."""

from __future__ import annotations

import math
import shutil
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import moocore
import numpy as np

from ..arrays import Floats
from ..core.parameters import checked_count
from .algorithms import Algorithm, named_algorithm
from .cases import CASE_COLUMNS, Case
from .records import (
    COLUMNS,
    RUN_COLUMNS,
    DamagedRecord,
    RunRecord,
    file_name,
    is_finished,
    read_record,
    record_path,
    record_stem,
    write_record,
)
from .runs import PlannedRun, score_record
from .spread import spread

if TYPE_CHECKING:
    import pandas as pd

Algorithms = Sequence[str] | Mapping[str, Algorithm | str]


class Study:
    """The runs kept in a folder, in which several processes may work at once.

    Args:
        folder: where each run is stored as it ends. It is made if it is missing.

    >>> from deap_trust.study import Case, Study
    >>> from deap_trust_problems import LSMOP
    >>> study, case = Study("study"), Case(LSMOP(1, n_obj=2, n_var=30), max_evals=200, pop_size=20)
    >>> table = study.run([case], ["trust-learned", "deap-nsga2"], seeds=[1, 2])
    >>> table["nevals"].tolist()
    [200, 200, 200, 200]
    >>> study.front(case, "deap-nsga2", seed=1).shape[1]
    2
    >>> study.report("study/report", plots=False)
    """

    def __init__(self, folder: str | PathLike[str]) -> None:
        self.folder = Path(folder).expanduser().absolute()

    def run(
        self,
        cases: Sequence[Case],
        algorithms: Algorithms,
        seeds: Iterable[int] = (1, 2, 3),
        *,
        map: Callable[..., Any] | None = None,
        n_jobs: int | None = None,
        executor: Any = None,
        progress: bool = False,
    ) -> pd.DataFrame:
        """Do every run that has not finished before, seed by seed.

        A run that raises gets the status "failed", and is tried again by the next call.

        Args:
            cases: the problems with their budgets.
            algorithms: a list of the names in docs/comparisons.md#algorithms, or a dict from your own names
                to those names or to functions of a `Task`.
            seeds: each algorithm runs once with each of these on each case.
            map, n_jobs, executor: the workers, as for `minimize`. Each gets whole runs.
            progress: show a progress bar, if the output is a terminal.

        Returns:
            The `table` of these runs.
        """
        from tqdm import tqdm

        if n_jobs not in (None, -1):
            n_jobs = checked_count("n_jobs", n_jobs, least=1)
        cases, functions, seeds = list(cases), _functions(algorithms), list(seeds)
        if not all(isinstance(case, Case) for case in cases):
            raise TypeError("cases must be a list of Case objects: write Case(problem) for each problem")

        pending = [run for run in self._plan(cases, functions, seeds) if not is_finished(run.path)]
        with tqdm(total=len(pending), unit="run", disable=None if progress and pending else True) as bar:
            while pending:
                elsewhere = []
                with closing(spread(pending, map=map, n_jobs=n_jobs, executor=executor)) as ended:
                    for run, record in ended:
                        if record is None:
                            elsewhere.append(replace(run, wait=True))
                            continue
                        if not is_finished(run.path):  # the worker may have died, or have a disk of its own
                            write_record(self.folder, record)
                        bar.update()
                pending = elsewhere
        return self.table(cases, list(functions), seeds)

    def table(
        self,
        cases: Sequence[Case] | None = None,
        algorithms: Iterable[str] | None = None,
        seeds: Iterable[int] | None = None,
    ) -> pd.DataFrame:
        """The stored runs with their scores.

        Where a problem has no `pareto_front`, runs are scored against the best points of all those returned.

        Args:
            cases, algorithms, seeds: which runs, and in what order. None stands for all.

        Returns:
            A DataFrame with a row a run: `problem`, `n_obj`, `n_var`, `max_evals`, `pop_size`, `algorithm`,
            `seed`, `status`, `igd_plus`, `hv`, `nevals`, `n_points`, `seconds`, `scaled` and `error`.
        """
        import pandas as pd

        rows = [record.row for record in self._records(cases, algorithms, seeds)]
        return pd.DataFrame(rows, columns=COLUMNS)

    def traces(
        self,
        cases: Sequence[Case] | None = None,
        algorithms: Iterable[str] | None = None,
        seeds: Iterable[int] | None = None,
    ) -> pd.DataFrame:
        """The fronts stored along each run, about 20 of them, for convergence or indicators of your own.

        Args:
            cases, algorithms, seeds: which runs, and in what order. None stands for all.

        Returns:
            A DataFrame with a row a step: the case, `algorithm` and `seed` as in `table`, and the `front`
            with its `igd_plus` after `nevals`.
        """
        import pandas as pd

        rows = [
            [*(record.row[column] for column in RUN_COLUMNS), *step]
            for record in self._records(cases, algorithms, seeds)
            for step in zip(record.evals, record.igd_plus, record.fronts, strict=True)
        ]
        return pd.DataFrame(rows, columns=[*RUN_COLUMNS, "nevals", "igd_plus", "front"])

    def front(self, case: Case, algorithm: str, seed: int) -> Floats:
        """The front that one run ended with.

        Args:
            case, algorithm, seed: which run.

        Returns:
            The (n, M) objectives of its feasible nondominated points.

        Raises:
            ValueError: there is no such finished run.
        """
        path = record_path(self.folder, {**case.key, "algorithm": algorithm, "seed": seed})
        if not is_finished(path):
            raise ValueError(
                f"{self.folder} has no finished run of {algorithm} on {case.problem.name}, seed {seed}"
            )
        return read_record(path).fronts[-1]

    def report(
        self,
        folder: str | PathLike[str],
        cases: Sequence[Case] | None = None,
        algorithms: Iterable[str] | None = None,
        seeds: Iterable[int] | None = None,
        *,
        quoted: pd.DataFrame | None = None,
        plots: bool = True,
    ) -> None:
        """Write the tables and figures of docs/comparisons.md#reports, all but summary.md.

        Args:
            folder: where they go.
            cases, algorithms, seeds: which runs; None stands for all. The others are tested against the first
                algorithm. True fronts are drawn only if `cases` is given.
            quoted: published figures to show beside them: a table with the case's columns, `metric`,
                `algorithm`, `mean` and `std`.
            plots: False writes the tables alone.
        """
        from .report import make_tables, write_figures, write_tables

        names = None if algorithms is None else list(algorithms)
        numbers = None if seeds is None else list(seeds)
        table, target = self.table(cases, names, numbers), Path(folder).expanduser()
        ran = table.loc[table["status"] == "finished", "algorithm"].tolist()
        if not ran:
            raise ValueError(f"{self.folder} holds no finished run to report on")
        control = next(name for name in names or ran if name in ran)
        write_tables(target, table, make_tables(table, control, quoted))
        if plots:
            write_figures(target, table, self.traces(cases, names, numbers), cases or [], control)

    def forget(self, algorithm: str) -> None:
        """Delete an algorithm's runs, so that they are done afresh.

        Args:
            algorithm: its name. A name with parameters is an algorithm of its own.
        """
        runs = self.folder / "runs" / file_name(algorithm)
        if runs.exists():
            shutil.rmtree(runs)

    def _plan(
        self, cases: Sequence[Case], functions: dict[str, Algorithm], seeds: list[int]
    ) -> list[PlannedRun]:
        keys = [tuple(case.key.values()) for case in cases]
        if twice := next((key for key in keys if keys.count(key) > 1), None):
            raise ValueError(f"two cases are both {twice[0]} at the same size and budget; rename one problem")
        return [
            PlannedRun(self.folder, case, name, function, checked_count("a seed", seed))
            for seed in dict.fromkeys(seeds)
            for case in cases
            for name, function in functions.items()
        ]

    def _records(
        self, cases: Sequence[Case] | None, algorithms: Iterable[str] | None, seeds: Iterable[int] | None
    ) -> list[RunRecord]:
        folders = ["*"] if algorithms is None else [file_name(name) for name in dict.fromkeys(algorithms)]
        starts = ["*"] if cases is None else [record_stem(case.key) for case in cases]
        wanted = None if seeds is None else set(seeds)
        records = []
        for start in dict.fromkeys(starts):
            for folder in folders:
                found = [_readable(path) for path in self.folder.glob(f"runs/{folder}/{start}_seed*.npz")]
                kept = [
                    record for record in found if record and (wanted is None or record.row["seed"] in wanted)
                ]
                records += sorted(kept, key=lambda record: [record.row[column] for column in RUN_COLUMNS])
        _score_against_pool(records)
        return records


def _functions(algorithms: Algorithms) -> dict[str, Algorithm]:
    if isinstance(algorithms, str):
        raise TypeError(f"algorithms must be a list of names, such as [{algorithms!r}], or a dict")
    given = algorithms if isinstance(algorithms, Mapping) else {name: name for name in algorithms}
    for name, function in given.items():
        if not isinstance(name, str) or not (isinstance(function, str) or callable(function)):
            raise TypeError(
                f"give an algorithm by its name, or in a dict as {{name: function}}; got {function!r}"
            )
    return {name: named_algorithm(how) if isinstance(how, str) else how for name, how in given.items()}


def _readable(path: Path) -> RunRecord | None:
    try:
        return read_record(path)
    except DamagedRecord as error:
        warnings.warn(f"{error}; it is left out until that run is done again", RuntimeWarning, stacklevel=2)
    except FileNotFoundError:  # forgotten by another process just now
        pass
    return None


def _score_against_pool(records: list[RunRecord]) -> None:
    """Score the runs on problems with no known front against the nondominated points of them all."""
    unscored = defaultdict(list)
    for record in records:
        if record.row["status"] == "finished" and math.isnan(record.row["igd_plus"]):
            unscored[tuple(record.row[column] for column in CASE_COLUMNS)].append(record)
    for group in unscored.values():
        pool = np.vstack([record.fronts[-1] for record in group])
        reference = moocore.filter_dominated(pool) if len(pool) else np.zeros((1, pool.shape[1]))
        for record in group:
            score_record(record, reference)
