"""Schedule a microgrid for a day, and write the front, a compromise schedule and its figure to a folder."""

import argparse
import dataclasses
import hashlib
import re
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from deap_trust.arrays import Floats
from deap_trust.core.limits import check_population
from deap_trust.indicators import hypervolume, igd_plus
from deap_trust.text import csv_text
from deap_trust_problems.microgrid import Microgrid, compromise
from deap_trust_problems.microgrid.choice import check_weights, scaled
from deap_trust_problems.microgrid.model import VARIABLES
from deap_trust_problems.microgrid.plant_file import read_plant
from deap_trust_scripts.commands import Parser, run_command, whole_number
from deap_trust_scripts.run_flags import add_run_flags, parse_run_flags
from deap_trust_scripts.run_folder import Run

MAX_EXACT_PERIODS = 300  # beyond this the exact front is computed only on request


def main(argv: Sequence[str] | None = None) -> int:
    parser = Parser("run-microgrid", __doc__)
    add = parser.add_argument
    add("--day", metavar="CSV", help="load, renewables, price and emission factor (default: a synthetic day)")
    add("--plant", metavar="FILE", help="the plant's settings (default: a synthetic plant)")
    add("--periods", type=whole_number(2), metavar="T", help="periods of the synthetic day (default: 96)")
    add("--period-minutes", type=float, metavar="MIN", help="length of a row of --day (default: detected)")
    add("--encoding", metavar="NAME", help="of the files, such as cp1252 (default: detected)")
    add("--decimal", choices=[".", ","], metavar="MARK", help="'.' or ',' in the files (default: detected)")
    add(
        "--weights",
        type=float,
        nargs=3,
        metavar=("COST", "EMISSIONS", "FLUCTUATION"),
        help="how much each objective counts in the compromise (default: the knee point)",
    )
    add(
        "--exact",
        action=argparse.BooleanOptionalAction,
        help=f"also solve by linear programming (default: up to {MAX_EXACT_PERIODS} periods)",
    )
    add_run_flags(parser)
    return run_command(parser.prog, lambda: _run(parse_run_flags(parser, argv)))


def _run(args: argparse.Namespace) -> None:
    if args.weights is not None:
        check_weights(args.weights, Microgrid.n_obj)
    problem = _problem(args)
    check_population(args.pop_size, problem.n_var)
    exact = problem.periods <= MAX_EXACT_PERIODS if args.exact is None else args.exact
    day_name = re.sub(r"\W+", "_", Path(args.day).stem)[:50] if args.day else "synthetic"

    with Run("run-microgrid", args, _identity(problem), f"microgrid-{day_name}-T{problem.periods}") as run:
        if not args.quiet:
            print(_describe_day(problem))
        result = run.minimize(
            problem.evaluate, problem.low, problem.up, vectorized=True, repair=problem.repair
        )
        _write_compromise(run, problem, result.X, result.F)
        reference = problem.pareto_front() if exact else None
        run.write(
            result,
            title=f"{problem.day.name}, {problem.periods} periods",
            reference=reference,
            objectives=problem.objective_names,
            variables=[f"{name}_{t + 1}" for name in VARIABLES for t in range(problem.periods)],
        )
        if reference is not None:
            header = ",".join(problem.objective_names)
            np.savetxt(run.path("exact_front.csv"), reference, "%.17g", ",", header=header, comments="")
            _write_compromise(run, problem, problem.pareto_set(), reference, prefix="exact_")
            found, corner = scaled(result.F, reference), [1.1] * problem.n_obj
            run.summary.update(
                igd_plus=igd_plus(found, scaled(reference, reference)),
                hv=hypervolume(found, corner),
                hv_reference_point=corner,
                indicator_scale={"zero": reference.min(axis=0), "one": reference.max(axis=0)},
            )


def _problem(args: argparse.Namespace) -> Microgrid:
    options = {"encoding": args.encoding, "decimal": args.decimal}
    if args.day is None:
        if args.period_minutes is not None:
            raise ValueError("--period-minutes goes with --day; for the synthetic day use --periods")
        return Microgrid(
            args.periods, plant=None if args.plant is None else read_plant(args.plant, **options)
        )
    problem = Microgrid.from_files(args.day, args.plant, period_minutes=args.period_minutes, **options)
    if args.periods not in (None, problem.periods):
        raise ValueError(f"--periods is {args.periods}, but {args.day} has {problem.periods} rows")
    if args.plant is None:
        warnings.warn("without --plant, the limits and costs are the synthetic plant's", stacklevel=1)
    return problem


def _identity(problem: Microgrid) -> dict[str, Any]:
    """What a resumed run must share with the earlier one: the numbers, whatever file they came from."""
    day = problem.day
    series = np.concatenate([day.load, day.renewables, day.price, day.emission_factor, problem.up])
    return {
        "name": problem.name,
        "periods": day.periods,
        "period_hours": day.period_hours,
        **dataclasses.asdict(problem.plant),
        "day_checksum": hashlib.sha256(np.round(series, 9).tobytes()).hexdigest()[:16],
    }


def _describe_day(problem: Microgrid) -> str:
    day, totals = problem.day, problem.totals(problem.low)
    return (
        f"{day.name}: {day.periods} periods of {60 * day.period_hours:g} min, "
        f"load {totals['load_kwh']:.2f} kWh, renewables {totals['renewables_kwh']:.2f} kWh, "
        f"price {day.price.min():.4g} to {day.price.max():.4g} per kWh"
    )


def _write_compromise(run: Run, problem: Microgrid, X: Floats, F: Floats, prefix: str = "") -> None:
    """Choose a row, and write its schedule, its totals and its figure."""
    row = compromise(F, run.args.weights)
    schedule = problem.schedule(X[row])
    if "time" in schedule:
        schedule["time"] = schedule["time"].map(csv_text)
    schedule.to_csv(run.path(f"{prefix}schedule.csv"))
    totals = {**dict(zip(problem.objective_names, F[row].tolist(), strict=True)), **problem.totals(X[row])}
    lines = ["quantity,value", *(f"{name},{value!r}" for name, value in totals.items())]
    run.path(f"{prefix}totals.csv").write_text("\n".join(lines) + "\n", encoding="utf-8")
    problem.plot(X[row], run.path(f"{prefix}schedule.png"))
    run.summary[f"{prefix}compromise"] = {"row": row, **totals}
    if not run.args.quiet:
        label = "Exact compromise" if prefix else "Compromise"
        print("{}: cost {:.2f}, emissions {:.2f} kg, fluctuation {:.2f} kW".format(label, *F[row]))


if __name__ == "__main__":
    sys.exit(main())
