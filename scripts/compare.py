"""Compare algorithms over problems and seeds at equal evaluations. Run it again to resume."""

import argparse
import shlex
import sys
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import replace
from itertools import product

from deap_trust.core.limits import MIN_POPULATION
from deap_trust.study import Case, Study
from deap_trust.study.algorithms import ALGORITHMS, named_algorithm
from deap_trust_scripts.commands import FAILED, Parser, run_command, show, whole_number
from deap_trust_scripts.presets import PRESETS, Instance, Preset
from deap_trust_scripts.workers import add_worker_flags, open_workers

_DESIGN_FLAGS = (
    "problems",
    "objectives",
    "variables",
    "algorithms",
    "seeds",
    "evals",
    "pop_size",
    "batch_size",
)


def main(argv: Sequence[str] | None = None) -> int:
    return run_command("deap-trust compare", lambda: _compare(_parser().parse_args(argv)))


def _parser() -> Parser:
    parser = Parser("compare", __doc__)
    parser.formatter_class = argparse.RawDescriptionHelpFormatter
    presets = "\n".join(f"  {name:19}{preset.about}" for name, preset in PRESETS.items())
    parser.epilog = (
        f"presets:\n{presets}\n\nalgorithms:\n  {', '.join(ALGORITHMS)}\n"
        "  Ours take parameters, as in trust-learned:probe_start=0.2:use_trust=false,\n"
        "  and searches, as in trust-learned:searches=sqp+genetic or trust-learned:without=sqp.\n\n"
        "With a preset, --problems, --objectives and --variables choose among its problems."
    )
    add = parser.add_argument
    add("preset", nargs="?", choices=PRESETS, metavar="PRESET", help="quick, unless --problems is given")
    add("--problems", nargs="+", metavar="NAME", help="such as LSMOP1, disguised-ZDT1 or Microgrid")
    add("--objectives", nargs="+", type=whole_number(2), metavar="M", help="numbers of objectives")
    add("--variables", nargs="+", type=whole_number(1), metavar="D", help="numbers of variables")
    add("--algorithms", nargs="+", metavar="NAME", help="the others are tested against the first")
    add("--seeds", type=whole_number(1), metavar="N", help="use the seeds 1 to N")
    add(
        "--evals",
        type=whole_number(1),
        metavar="N",
        help="evaluations a run (default: 50000, or the preset's)",
    )
    add("--pop-size", type=whole_number(MIN_POPULATION), metavar="N", help="population size (default: 100)")
    add(
        "--batch-size",
        type=whole_number(1),
        metavar="N",
        help="points that our algorithms evaluate at a time",
    )
    add_worker_flags(parser, "do N runs at a time, each in a process")
    add("--out", default="results/study", metavar="DIR", help="the study's folder, which presets can share")
    add(
        "--forget",
        nargs="+",
        default=[],
        metavar="NAME",
        help="first delete all runs of these algorithms in DIR",
    )
    add("--report-only", action="store_true", help="report on the runs that are there, and start none")
    add("--no-plots", action="store_true", help="write the tables only")
    add("--quiet", action="store_true", help="no progress bar and no summary")
    return parser


def _compare(args: argparse.Namespace) -> int:
    from deap_trust_problems.published import published_results
    from deap_trust_scripts.compare_summary import missing_hypervolumes, summary

    if not args.preset and not args.problems:
        args.preset = "quick"
    try:
        preset = _design(args)
        cases = _cases(preset, args.pop_size or 100)
    except ImportError as error:  # a suite's optional package
        raise ValueError(str(error)) from None
    algorithms, seeds = preset.algorithms, range(1, preset.seeds + 1)
    study = Study(args.out)
    if not args.report_only:
        for name in algorithms:  # before anything is deleted
            named_algorithm(name)
    with nullcontext() if args.report_only else open_workers(args) as workers:
        for name in args.forget:
            study.forget(_batched(name, args.batch_size))
        if workers is None:
            table = study.table(cases, algorithms, seeds)
        else:
            table = study.run(cases, algorithms, seeds, progress=not args.quiet, **workers)

    failed = table[table["status"] == "failed"]
    for run in failed.head(5).to_dict("records"):
        cause = run["error"].splitlines()[-1]
        print(f"failed: {run['algorithm']} on {run['problem']}, seed {run['seed']}: {cause}", file=sys.stderr)
    folder = study.folder / "reports" / (args.preset or "custom")
    study.report(folder, cases, algorithms, seeds, quoted=published_results(), plots=not args.no_plots)
    text = summary(table, algorithms, _command(args), [missing_hypervolumes(study, cases, table)])
    (folder / "summary.md").write_text(text, encoding="utf-8")
    if not args.quiet:
        show(text)
        print(f"The report is in {folder}", file=sys.stderr)
    return FAILED if len(failed) else 0


def _design(args: argparse.Namespace) -> Preset:
    """The preset, narrowed and changed by the flags; or, without one, what the flags describe."""
    if args.preset:
        preset = PRESETS[args.preset]
        instances = [instance for instance in preset.instances if _is_chosen(instance, args)]
        known = dict.fromkeys(instance.problem for instance in preset.instances)
        unknown = {name.lower() for name in args.problems or []} - {name.lower() for name in known}
        if unknown or not instances:
            sizes = sorted({instance.n_var for instance in preset.instances if instance.n_var})
            at = f", with {', '.join(map(str, sizes))} variables" if sizes else ""
            raise ValueError(f"the preset {args.preset} has no such problem; it has {', '.join(known)}{at}")
    else:
        preset = Preset("", [], ["trust-learned", "deap-nsga2"], seeds=5)
        choices = product(args.variables or [None], args.objectives or [None], args.problems)
        instances = [Instance(name, n_obj, n_var) for n_var, n_obj, name in choices]
    if args.evals:
        instances = [replace(instance, max_evals=args.evals) for instance in instances]
    algorithms = list(
        dict.fromkeys(_batched(name, args.batch_size) for name in args.algorithms or preset.algorithms)
    )
    return Preset(preset.about, instances, algorithms, args.seeds or preset.seeds)


def _batched(name: str, batch_size: int | None) -> str:
    """A batch size changes the search, so it becomes part of the name under which runs are stored."""
    if batch_size is None or not name.startswith("trust-") or ":batch_size=" in name:
        return name
    plain, *settings = name.split(":")
    return ":".join([plain, f"batch_size={batch_size}", *settings])


def _is_chosen(instance: Instance, args: argparse.Namespace) -> bool:
    if args.problems and instance.problem.lower() not in [name.lower() for name in args.problems]:
        return False
    problem = instance.case().problem
    return problem.n_obj in (args.objectives or [problem.n_obj]) and problem.n_var in (
        args.variables or [problem.n_var]
    )


def _cases(preset: Preset, pop_size: int) -> list[Case]:
    cases = [instance.case(pop_size) for instance in preset.instances]
    return list({tuple(case.key.values()): case for case in cases}.values())


def _command(args: argparse.Namespace) -> str:
    """The command that repeats the study, without the flags that say only where and how it ran."""
    words = ["deap-trust", "compare", *filter(None, [args.preset])]
    for flag in _DESIGN_FLAGS:
        if value := getattr(args, flag):
            words += [f"--{flag.replace('_', '-')}", *map(str, value if isinstance(value, list) else [value])]
    return shlex.join(words)


if __name__ == "__main__":
    sys.exit(main())
