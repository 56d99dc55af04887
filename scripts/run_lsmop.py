"""Solve an LSMOP or GLSMOP problem, and write its front, logbook, plot and summary to a folder."""

import argparse
import re
import sys
from collections.abc import Sequence

from deap_trust.core.limits import check_objectives, check_population, check_variables
from deap_trust.indicators import igd_plus
from deap_trust_problems import GLSMOP, LSMOP
from deap_trust_scripts.commands import Parser, run_command, whole_number
from deap_trust_scripts.run_flags import add_run_flags, parse_run_flags
from deap_trust_scripts.run_folder import RunFolder


def main(argv: Sequence[str] | None = None) -> int:
    parser = Parser("run-lsmop", __doc__)
    add = parser.add_argument
    add("--problem", type=_problem_name, default="LSMOP1", metavar="NAME", help="LSMOP1-9 or GLSMOP1-9")
    add("--objectives", type=whole_number(2), default=2, metavar="M", help="number of objectives")
    add("--variables", type=whole_number(1), default=500, metavar="D", help="number of variables")
    add_run_flags(parser, structures=("learned", "declared", "none"))
    return run_command(parser.prog, lambda: _run(parse_run_flags(parser, argv)))


def _run(args: argparse.Namespace) -> None:
    check_objectives(args.objectives)
    check_variables(args.variables)
    check_population(args.pop_size, args.variables)
    suite = GLSMOP if args.problem.startswith("G") else LSMOP
    problem = suite(int(args.problem[-1]), n_obj=args.objectives, n_var=args.variables)
    identity = {"name": problem.name, "n_obj": problem.n_obj, "n_var": problem.n_var}
    declared = {"structure": problem.structure()} if args.structure == "declared" else {}

    with RunFolder("run-lsmop", args, identity, name="{name}-M{n_obj}-D{n_var}".format(**identity)) as run:
        result = run.minimize(problem.evaluate, problem.low, problem.up, vectorized=True, **declared)
        reference = problem.pareto_front()
        guide = "no" if run.mode == "none" else run.mode
        title = f"{problem.name}, {problem.n_var} variables, {guide} structure"
        run.write(result, title=title, reference=reference)
        run.summary["igd_plus"] = igd_plus(result.F, reference)
        run.measure_hypervolume(result, 1.1 * reference.max(axis=0))


def _problem_name(text: str) -> str:
    if not re.fullmatch(r"G?LSMOP[1-9]", text.upper()):
        raise argparse.ArgumentTypeError(f"expected LSMOP1 to LSMOP9 or GLSMOP1 to GLSMOP9, not {text!r}")
    return text.upper()


if __name__ == "__main__":
    sys.exit(main())
