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

from deap_trust.core.choice import check_weights
from deap_trust.core.limits import check_population
from deap_trust_problems.microgrid import Microgrid
from deap_trust_problems.microgrid.plant_file import read_plant
from deap_trust_problems.microgrid.reading.options import MEANINGS
from deap_trust_problems.microgrid.reading.report import describe
from deap_trust_scripts.commands import Parser, run_command, whole_number
from deap_trust_scripts.microgrid_report import write_results
from deap_trust_scripts.run_flags import add_run_flags, parse_run_flags
from deap_trust_scripts.run_folder import STATE, RunFolder
from deap_trust_scripts.summary import read_summary

MAX_EXACT_PERIODS = 300  # beyond this the exact front is computed only on request
_DAY_FLAGS = ("date", "column", "unit", "constant", "rows", "timezone", "times", "period_minutes")


class _Repeated(argparse.Action):
    """Collects a flag's values. They replace those that --resume recalls, to which "append" would add."""

    def __call__(self, parser: object, namespace: Any, value: Any, flag: object = None) -> None:
        earlier = getattr(namespace, self.dest)
        setattr(namespace, self.dest, [value] if earlier is self.default else [*earlier, value])


def main(argv: Sequence[str] | None = None) -> int:
    parser = Parser("run-microgrid", __doc__)
    parser.epilog = (
        f"A MEANING is one of time, {', '.join(MEANINGS)}. Flags with one, and --day, may be repeated."
    )
    add = parser.add_argument
    add(
        "--day",
        action=_Repeated,
        metavar="FILE",
        help="load, renewables, price and emission factor (default: a synthetic day)",
    )
    add("--plant", metavar="FILE", help="the plant's settings (default: a synthetic plant)")
    add("--check", action="store_true", help="print what is read from the files, and stop")
    add("--date", metavar="YYYY-MM-DD", help="the day to pick from longer files")
    add("--column", type=_pair, action=_Repeated, metavar="MEANING=HEADING", help="the column to take")
    add("--unit", type=_pair, action=_Repeated, metavar="MEANING=UNIT", help="a column's unit, as in load=MW")
    add(
        "--constant",
        type=_pair,
        action=_Repeated,
        metavar="MEANING=VALUE",
        help='for a missing column, as in "emission_factor=400 g/kWh"',
    )
    add("--rows", type=_rows, metavar="FIRST-LAST", help="the day's rows in files without dates, as in 25-48")
    add("--timezone", metavar="ZONE", help="of the day and of files that name none, such as Europe/Berlin")
    add(
        "--times",
        action=_Repeated,
        metavar="[FILE=]start|end",
        help="whether times are the starts or the ends of periods, in all files or in one",
    )
    add("--periods", type=whole_number(2), metavar="T", help="periods of the synthetic day (default: 96)")
    add(
        "--period-minutes",
        type=float,
        metavar="MIN",
        help="length of a period (default: the files' shortest)",
    )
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
    if isinstance(args.day, list) and len(args.day) == 1:
        (args.day,) = args.day  # summary.json records one file as text, and several as a list
    problem = _problem(args)
    if args.check or not args.quiet:
        print(problem.reading or describe(problem.day), flush=True)
    if args.check:
        return
    check_population(args.pop_size, problem.n_var)
    exact = problem.periods <= MAX_EXACT_PERIODS if args.exact is None else args.exact
    name = "-".join(filter(None, ["microgrid", _day_name(args), args.date, f"T{problem.periods}"]))

    run = RunFolder("run-microgrid", args, _identity(problem), name)
    linear = run.summary["linear_constraints"] = _uses_linear_constraints(run, problem)
    with run:
        run.summary["reading"] = problem.reading and str(problem.reading).splitlines()
        result = run.minimize(
            problem.evaluate,
            problem.low,
            problem.up,
            vectorized=True,
            constraints=problem.linear_constraints() if linear else None,
            repair=None if linear else problem.repair,
            x0=problem.idle()[np.newaxis],
        )
        write_results(run, problem, result, exact=exact)


def _uses_linear_constraints(run: RunFolder, problem: Microgrid) -> bool:
    """Whether the search gets these or the repair. A run goes on as it began: in release 0.1.0, by repair."""
    resumes = run.args.resume and run.args.on_change != "restart" and (run.folder / STATE).exists()
    if resumes and (earlier := read_summary(run.folder)):
        return bool(earlier.get("linear_constraints"))
    return problem.in_place_of_repair is not None


def _problem(args: argparse.Namespace) -> Microgrid:
    options = {"encoding": args.encoding, "decimal": args.decimal}
    if args.day is None:
        for flag in (flag for flag in _DAY_FLAGS if getattr(args, flag) is not None):
            raise ValueError(
                f"--{flag.replace('_', '-')} goes with --day; for the synthetic day use --periods"
            )
        return Microgrid(
            args.periods, plant=None if args.plant is None else read_plant(args.plant, **options)
        )
    columns: dict[str, list[str]] = {}
    for meaning, heading in args.column or []:
        columns.setdefault(meaning, []).append(heading)
    problem = Microgrid.from_files(
        args.day,
        args.plant,
        date=args.date,
        columns=columns,
        units=dict(args.unit or []),
        constants=dict(args.constant or []),
        rows=args.rows,
        timezone=args.timezone,
        times=dict(text.rpartition("=")[::2] for text in args.times or []),
        period_minutes=args.period_minutes,
        **options,
    )
    if args.periods not in (None, problem.periods):
        raise ValueError(f"--periods is {args.periods}, but {problem.day.name} has {problem.periods} rows")
    if args.plant is None:
        warnings.warn("without --plant, the limits and costs are the synthetic plant's", stacklevel=1)
    return problem


def _day_name(args: argparse.Namespace) -> str:
    if args.day is None:
        return "synthetic"
    return re.sub(r"\W+", "_", Path(args.day if isinstance(args.day, str) else args.day[0]).stem)[:50]


def _identity(problem: Microgrid) -> dict[str, Any]:
    """What a resumed run must share with the earlier one: the numbers, whatever file they came from."""
    day, settings = problem.day, dataclasses.asdict(problem.plant)
    series = [day.load, day.renewables, day.price, day.emission_factor, problem.up]
    if not problem.plant.export_max:  # a run that sells nothing keeps the identity that it always had
        settings.update(export_max=None, export_price=None)
    elif day.export_price is not None:
        series.append(day.export_price)
    return {
        "name": problem.name,
        "periods": day.periods,
        "period_hours": day.period_hours,
        **settings,
        "day_checksum": hashlib.sha256(np.round(np.concatenate(series), 9).tobytes()).hexdigest()[:16],
    }


def _pair(text: str) -> tuple[str, str]:
    meaning, _, value = text.partition("=")
    if not value.strip():
        raise argparse.ArgumentTypeError(f"expected a meaning, '=' and a value, not {text!r}")
    return meaning.strip(), value.strip()


def _rows(text: str) -> tuple[int, int]:
    if found := re.fullmatch(r"(\d+)[-:](\d+)", text):
        return int(found[1]), int(found[2])
    raise argparse.ArgumentTypeError(f"expected the first and the last row, as in 25-48, not {text!r}")


if __name__ == "__main__":
    sys.exit(main())
