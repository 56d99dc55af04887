"""Minimise your own function, and write its front, logbook, plot and summary to a folder."""

import argparse
import math
import re
import sys
import warnings
from collections.abc import Sequence
from typing import Any

from deap_trust import StateFileError
from deap_trust.core.bounds import make_box
from deap_trust.core.constraints import EQUALITY_TOL
from deap_trust.core.limits import check_population
from deap_trust.evaluation.evaluator import ON_ERROR
from deap_trust_scripts.bounds_file import Variables, read_bounds
from deap_trust_scripts.commands import Parser, positive, run_command, whole_number
from deap_trust_scripts.run_flags import add_run_flags, parse_run_flags
from deap_trust_scripts.run_folder import Run
from deap_trust_scripts.user_function import UserFunction, load_constraints

PASSED_FLAGS = ("vectorized", "equality_tol", "on_error", "retries", "check_state")  # `minimize`'s own names


def main(argv: Sequence[str] | None = None) -> int:
    parser = Parser("optimize", __doc__)
    add = parser.add_argument
    add("function", nargs="?", help="module:function or file.py:function; it returns the objectives of x")
    add("--bounds", metavar="FILE", help="a CSV file with columns low, up and optionally name and start")
    add("--encoding", metavar="NAME", help="that file's encoding, such as cp1252, if it is unclear")
    add("--decimal", choices=(".", ","), metavar="MARK", help="its decimal mark, . or , if it is unclear")
    add("--low", type=_numbers, metavar="X[,X...]", help="one lower bound for all variables, or one each")
    add("--up", type=_numbers, metavar="X[,X...]", help="one upper bound for all variables, or one each")
    add("--variables", type=whole_number(1), metavar="D", help="their number, if all share the same bounds")
    add("--constraints", metavar="FUNCTION", help="returns values that are <= 0 when met; or scipy's objects")
    add("--equalities", metavar="FUNCTION", help="returns values that are 0 when met")
    add("--equality-tol", type=positive, default=EQUALITY_TOL, metavar="T", help="how nearly they must hold")
    add("--jac", metavar="FUNCTION", help="returns the (M, D) derivatives of the objectives at one x")
    add("--repair", metavar="FUNCTION", help="returns the point to evaluate and keep in place of x")
    add("--vectorized", action="store_true", help="the functions take an (n, D) array, one point a row")
    add("--on-error", choices=ON_ERROR, default="raise", help="what to do when the function raises")
    add("--retries", type=whole_number(0), default=2, metavar="N", help="more tries under --on-error retry")
    add("--labels", type=_names, metavar="NAME,...", help="the objectives' names, for the files and the plot")
    add("--reference-point", type=_numbers, metavar="F,...", help="report the hypervolume up to this point")
    add_run_flags(parser)
    add(
        "--no-check-state",
        action="store_false",
        dest="check_state",
        help="resume a changed function unchecked",
    )
    return run_command(parser.prog, lambda: _run(parse_run_flags(parser, argv)))


def _run(args: argparse.Namespace) -> None:
    if args.function is None:
        raise ValueError("name the function to minimise, as module:function or file.py:function")
    low, up, variables, start, *_ = _variables(args)
    check_population(args.pop_size, len(low))
    names = {role: getattr(args, role) for role in ("function", "constraints", "equalities", "repair")}
    function = UserFunction(args.function)
    options = {
        "x0": start,
        "constraints": load_constraints(args.constraints, args.equalities),
        **{
            role: UserFunction(name)
            for role in ("jac", "repair")
            if (name := getattr(args, role)) is not None
        },
        **{name: getattr(args, name) for name in PASSED_FLAGS},
    }
    folder = re.sub(r"\W+", "-", args.function.rpartition("/")[2].replace(".py:", ":"))

    with Run("optimize", args, {**names, "n_var": len(low)}, name=folder) as run:
        try:
            result = run.minimize(function, low, up, **options)
        except StateFileError as error:
            raise ValueError(str(error).replace("pass check_state=False", "add --no-check-state")) from None
        n_obj = result.F.shape[1]
        labels = _one_an_objective("--labels", args.labels, n_obj)
        run.write(result, title=args.function, objectives=labels, variables=variables)
        if corner := _one_an_objective("--reference-point", args.reference_point, n_obj):
            run.measure_hypervolume(result, corner)


def _variables(args: argparse.Namespace) -> Variables:
    if args.bounds is not None:
        if args.low or args.up:
            raise ValueError("give --bounds or --low and --up, not both")
        variables = read_bounds(args.bounds, args.encoding, args.decimal)
        if args.variables not in (None, len(variables.low)):
            raise ValueError(f"--variables is {args.variables}, but {args.bounds} has {len(variables.low)}")
        return variables
    if not (args.low and args.up):
        raise ValueError("give the bounds, as --bounds FILE or as --low and --up")
    listed = max(len(args.low), len(args.up))
    if listed == 1 and args.variables is None:
        raise ValueError("--low and --up are single numbers, so give the number of --variables too")
    low, up = (side[0] if len(side) == 1 else side for side in (args.low, args.up))
    box = make_box(low, up, args.variables or listed)
    return Variables(box.low, box.up)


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


def _names(text: str) -> list[str]:
    names = [name.strip() for name in text.split(",")]
    if not all(names) or len(set(names)) < len(names):
        raise argparse.ArgumentTypeError(f"expected different names with commas between them, not {text!r}")
    return names


if __name__ == "__main__":
    sys.exit(main())
