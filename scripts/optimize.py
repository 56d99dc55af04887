"""Minimise your own function, and write its front, logbook, plot and summary to a folder."""

import argparse
import math
import re
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from deap_trust.core.bounds import make_box
from deap_trust.core.constraints import EQUALITY_TOL
from deap_trust.core.limits import check_population
from deap_trust.evaluation.policy import ON_ERROR
from deap_trust_scripts.bounds_file import Bounds, read_bounds
from deap_trust_scripts.commands import Parser, positive, run_command, whole_number
from deap_trust_scripts.csv_files import headers
from deap_trust_scripts.known_file import read_known
from deap_trust_scripts.run_flags import add_run_flags, parse_run_flags
from deap_trust_scripts.run_folder import HISTORY, RunFolder
from deap_trust_scripts.user_function import UserFunction, load_constraints

PASSED_FLAGS = (
    "vectorized",
    "equality_tol",
    "on_error",
    "retries",
    "timeout",
    "noisy",
)  # `minimize`'s own names


def main(argv: Sequence[str] | None = None) -> int:
    parser = Parser("optimize", __doc__)
    add = parser.add_argument
    add("function", nargs="?", help="module:function or file.py:function; it returns the objectives of x")
    add(
        "--bounds",
        metavar="FILE",
        help="a CSV file with columns low and up, and optionally name, start, integrality, log_scale, "
        "shape and options",
    )
    add(
        "--named",
        action="store_true",
        help="the functions get a dict of that file's variables by name, as they do if it has a choice",
    )
    add("--known", metavar="FILE", help="evaluations already made: a history.csv, or a table with its names")
    add("--encoding", metavar="NAME", help="those files' encoding, such as cp1252, if it is unclear")
    add("--decimal", choices=(".", ","), metavar="MARK", help="their decimal mark, . or , if it is unclear")
    add("--low", type=_numbers, metavar="X[,X...]", help="one lower bound for all variables, or one each")
    add("--up", type=_numbers, metavar="X[,X...]", help="one upper bound for all variables, or one each")
    add("--variables", type=whole_number(1), metavar="D", help="their number, if all share the same bounds")
    add("--integrality", type=_marks, metavar="1[,0...]", help="1 for whole numbers: for all, or one each")
    add("--log-scale", type=_marks, metavar="1[,0...]", help="1 to search on a log scale, in the same way")
    add("--constraints", metavar="FUNCTION", help="returns values that are <= 0 when met; or scipy's objects")
    add("--equalities", metavar="FUNCTION", help="returns values that are 0 when met")
    add("--equality-tol", type=positive, default=EQUALITY_TOL, metavar="T", help="how nearly they must hold")
    add("--jac", metavar="FUNCTION", help="returns the (M, D) derivatives of the objectives at one x")
    add("--repair", metavar="FUNCTION", help="returns the point to evaluate and keep in place of x")
    add("--vectorized", action="store_true", help="the functions take an (n, D) array, one point a row")
    add("--on-error", choices=ON_ERROR, default="raise", help="what to do when the function raises")
    add("--retries", type=whole_number(0), default=2, metavar="N", help="more tries under --on-error retry")
    add("--timeout", type=positive, metavar="S", help="stop an evaluation after S seconds, as if it raised")
    add(
        "--noisy",
        action=argparse.BooleanOptionalAction,
        help="whether the function's values vary from call to call (default: find out)",
    )
    add("--history", action="store_true", help="append every evaluation to history.csv")
    add("--labels", type=_names, metavar="NAME,...", help="the objectives' names, for the files and the plot")
    add("--reference-point", type=_numbers, metavar="F,...", help="report the hypervolume up to this point")
    add_run_flags(parser)
    return run_command(parser.prog, lambda: _run(parse_run_flags(parser, argv)))


def _run(args: argparse.Namespace) -> None:
    if args.function is None:
        raise ValueError("name the function to minimise, as module:function or file.py:function")
    low, up, columns, start, integrality, log_scale, variables = bounds = _bounds(args)
    check_population(args.pop_size, len(low))
    names = {role: getattr(args, role) for role in ("function", "constraints", "equalities", "repair")}
    function = UserFunction(args.function)
    options = {
        "x0": start,
        "variables": variables,
        "integrality": integrality,
        "log_scale": log_scale,
        "constraints": load_constraints(args.constraints, args.equalities),
        **{
            role: UserFunction(name)
            for role in ("jac", "repair")
            if (name := getattr(args, role)) is not None
        },
        **{name: getattr(args, name) for name in PASSED_FLAGS},
    }
    folder = re.sub(r"\W+", "-", args.function.rpartition("/")[2].replace(".py:", ":"))

    run = RunFolder("optimize", args, {**names, "n_var": len(low)}, name=folder)
    if args.known is not None and not run.continues:
        options["known"] = _known(args, bounds, run.folder)
    with run:
        if args.history:
            options["history"] = run.history(headers("x", len(low), columns), args.labels, integrality)
        result = run.minimize(function, *((None, None) if variables else (low, up)), **options)
        n_obj = result.F.shape[1]
        labels = _one_an_objective("--labels", args.labels, n_obj)
        run.write(result, title=args.function, objectives=labels, variables=columns, integers=integrality)
        if corner := _one_an_objective("--reference-point", args.reference_point, n_obj):
            run.measure_hypervolume(result, corner)


def _known(args: argparse.Namespace, bounds: Bounds, folder: Path) -> Any:
    path = Path(args.known).expanduser()
    if path.resolve() == (folder / HISTORY).resolve():
        raise ValueError(f"--known {args.known} belongs to the run in this folder; use another --out")
    names = headers("x", len(bounds.low), bounds.names)
    return read_known(path, names, bounds.variables, args.labels, args.encoding, args.decimal)


def _bounds(args: argparse.Namespace) -> Bounds:
    if args.bounds is not None:
        if args.low or args.up:
            raise ValueError("give --bounds or --low and --up, not both")
        if args.integrality or args.log_scale:
            raise ValueError("with --bounds, integrality and log_scale are columns of that file, not flags")
        bounds = read_bounds(args.bounds, args.encoding, args.decimal, args.named)
        if args.variables not in (None, len(bounds.low)):
            raise ValueError(f"--variables is {args.variables}, but {args.bounds} has {len(bounds.low)}")
        return bounds
    if args.named:
        raise ValueError("--named takes the names from a file: give --bounds FILE")
    if not (args.low and args.up):
        raise ValueError("give the bounds, as --bounds FILE or as --low and --up")
    lists = args.low, args.up, args.integrality or [False], args.log_scale or [False]
    listed = max(map(len, lists))
    if listed == 1 and args.variables is None:
        raise ValueError("--low and --up are single numbers, so give the number of --variables too")
    n_var = args.variables or listed
    given = [values[0] if len(values) == 1 else values for values in lists]
    make_box(given[0], given[1], n_var, *given[2:])  # for its checks
    low, up, integrality, log_scale = (np.full(n_var, values) for values in given)
    return Bounds(low, up, integrality=integrality, log_scale=log_scale)


def _one_an_objective(flag: str, values: list[Any] | None, n_obj: int) -> list[Any] | None:
    """``values`` if they fit. The run is over by now, so a misfit must not cost its results."""
    if values is None or len(values) == n_obj:
        return values
    warnings.warn(f"{flag} is ignored: it gives {len(values)} for {n_obj} objectives", stacklevel=2)
    return None


def _numbers(text: str) -> list[float]:
    try:
        numbers = [float(word) for word in text.split(",")]
        if all(map(math.isfinite, numbers)):
            return numbers
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"expected finite numbers with commas between them, not {text!r}")


def _marks(text: str) -> list[bool]:
    words = [word.strip() for word in text.split(",")]
    if not set(words) <= {"0", "1"}:
        raise argparse.ArgumentTypeError(
            f"expected 1 or 0, or one a variable with commas between, not {text!r}"
        )
    return [word == "1" for word in words]


def _names(text: str) -> list[str]:
    names = [name.strip() for name in text.split(",")]
    if not all(names) or len(set(names)) < len(names):
        raise argparse.ArgumentTypeError(f"expected different names with commas between them, not {text!r}")
    return names


if __name__ == "__main__":
    sys.exit(main())
