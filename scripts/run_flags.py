"""The flags of the commands that make one run."""

import argparse
import functools
import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from deap_trust.core.limits import MIN_POPULATION, check_population
from deap_trust.core.parameters import make_parameters
from deap_trust.engine.options import Options
from deap_trust.learning.searches import NAMES
from deap_trust_scripts.commands import (
    Parser,
    at_failure_under_scoop,
    duration,
    positive,
    seconds,
    whole_number,
)
from deap_trust_scripts.summary import read_summary, record_refusal
from deap_trust_scripts.workers import add_worker_flags, check_worker_flags

EVALS = 50_000  # of a run that has no other budget
# These say how to carry out this sitting, and are not remembered by --resume.
SITTING_FLAGS = ("out", "resume", "overwrite", "jobs", "dask", "quiet", "check_state", "on_change")


def add_run_flags(parser: Parser, structures: Sequence[str] = ("learned", "none")) -> None:
    add = parser.add_argument
    add(
        "--evals",
        type=whole_number(1),
        metavar="N",
        help=f"evaluations to spend (default: {EVALS}, or no limit with --max-time)",
    )
    add(
        "--max-time",
        type=duration,
        metavar="T",
        help="time to spend over all resumes, such as 90s, 30m or 8h",
    )
    add(
        "--tol",
        type=positive,
        metavar="T",
        help="end once the front moves by less than this share of its range",
    )
    add("--pop-size", type=whole_number(MIN_POPULATION), default=100, metavar="N", help="population size")
    add("--seed", type=whole_number(0), default=1, metavar="N", help="the seed that fixes the run")
    add(
        "--structure",
        type=functools.partial(_structure, structures),
        default="learned",
        metavar="|".join([*structures, "FILE"]),
        help="what guides the search; FILE is the structure.npz of an earlier run",
    )
    add("--searches", type=_searches, metavar="NAME,...", help=f"use only some of {', '.join(NAMES)}")
    add(
        "--set",
        type=_setting,
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="an algorithm parameter, such as probe_start=0.2 or use_trust=false; may be repeated",
    )
    add_worker_flags(parser, "evaluate in N processes")
    add("--batch-size", type=whole_number(1), metavar="N", help="points at a time; about 12 for each worker")
    add("--out", metavar="DIR", help="folder for the results (default: one under results/)")
    add("--resume", action="store_true", help="continue the run in DIR; flags left out keep their values")
    add(
        "--on-change",
        choices=("raise", "restart"),
        default="raise",
        help="if the problem has changed since the run in DIR: stop, or start again from its solutions",
    )
    add(
        "--no-check-state",
        action="store_false",
        dest="check_state",
        help="resume without evaluating a few saved points to see that they still hold",
    )
    add("--overwrite", action="store_true", help="replace the run in DIR")
    add(
        "--state-interval", type=seconds, default=30.0, metavar="S", help="seconds between saves of the state"
    )
    add("--quiet", action="store_true", help="no progress bar and no closing lines")


def parse_run_flags(parser: Parser, argv: Sequence[str] | None) -> argparse.Namespace:
    """Parse ``argv``. With --resume and --out, the flags recorded in that folder become the defaults."""
    args = parser.parse_args(argv)
    if args.out:
        at_failure_under_scoop(functools.partial(record_refusal, Path(args.out).expanduser().absolute()))
    if args.resume and args.overwrite:
        raise ValueError("give --resume or --overwrite, not both")
    if args.on_change == "restart" and not args.resume:
        raise ValueError("--on-change restart goes with --resume")
    earlier = read_summary(Path(args.out).expanduser()) if args.resume and args.out else None
    if earlier and earlier["command"] == parser.prog.split()[-1]:
        parser.set_defaults(**{name: value for name, value in earlier["flags"].items() if name in args})
        args = parser.parse_args(argv)
    if args.evals is None and args.max_time is None:
        args.evals = EVALS
    args.set = [list(pair) for pair in sorted(dict(args.set).items())]
    make_parameters(dict(args.set))
    check_population(args.pop_size)
    check_worker_flags(args)
    return args


def _structure(choices: Sequence[str], text: str) -> str:
    if text in choices or text.endswith(".npz"):
        return text
    raise argparse.ArgumentTypeError(f"expected {', '.join(choices)} or a structure.npz file, not {text!r}")


def _searches(text: str) -> list[str]:
    try:
        return list(Options(searches=text.replace(",", " ").split()).searches)
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def _setting(text: str) -> tuple[str, Any]:
    name, _, value = text.partition("=")
    try:
        return name.strip().replace("-", "_"), json.loads(value.lower())
    except ValueError:
        try:
            return name.strip().replace("-", "_"), float(value)
        except ValueError:
            message = f"expected NAME=VALUE, with a number, true or false as the value, not {text!r}"
            raise argparse.ArgumentTypeError(message) from None
