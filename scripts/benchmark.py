"""Measure speed and memory beside NSGA-II, and how busy a run keeps many workers."""

import importlib.util
import json
import os
import platform
import statistics
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Sequence
from itertools import product
from pathlib import Path
from typing import Any

from deap_trust.study.grid import Grid
from deap_trust_scripts.commands import Parser, run_command, whole_number
from deap_trust_scripts.summary import versions
from deap_trust_scripts.utilisation import SIGMA, utilisation

_PATHS = {
    "arrays": "minimize, vectorised",
    "lists-batch": "eaTrustTAEA, lists, evaluate_batch",
    "lists": "eaTrustTAEA, lists, evaluate",
    "pymoo-nsga2": "pymoo's NSGA-II, vectorised",
    "deap-nsga2": "DEAP's NSGA-II, vectorised",
}
_ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")
_WORKERS, _SLEEPY_EVALS = 4, 700
_LSMOP_EVALS, _PRESET_EVALS, _CONSTRAINED_EVALS, _MICROGRID_EVALS = 20_000, 10_000, 5000, 50_000
_TIMED_PRESETS = ("hard", "real", "small")
_KURSAWE_SIZES, _PERIODS = (3, 30), 96
_CONSTRAINED_VARIABLES, _CONSTRAINT_COUNTS = 200, (500, 5000)
_BATCH_PROBLEMS = [("LSMOP1", 500), ("disguised-LSMOP5", 500), ("control", 200), ("dispatch", 144)]
_BATCH_PROBLEMS += [("Bent", 4), ("Bent", 17)]
_WORKER_COUNTS, _WIDE_BATCH, _SLEEPERS = (8, 16, 64, 256, 1024), 512, 64
_SLEEP_SECONDS = 0.5  # on average: long beside the origin's work on a point
_CHEAP_REPEATS = 5  # these runs last about a second, and one pair can be off by a third


class Bench:
    """Makes each measurement once, in a fresh process with one thread. Each part gives a table.

    Own time is processor time outside the problem's function. `evals` replaces every part's own budget.
    """

    def __init__(self, evals: int | None, n_var: int) -> None:
        self._given_evals, self.evals = evals, evals or _LSMOP_EVALS
        self.sizes = n_var, 10 * n_var, 100 * n_var
        self._measured: dict[tuple[str, int, int], dict[str, float]] = {}

    def problems(self) -> Grid:
        """Our own time as a multiple of that of pymoo's NSGA-II, on the problems of several presets."""
        evals, workers = self._given_evals or _PRESET_EVALS, _WORKER_COUNTS[0]
        figures = {}
        for preset in _TIMED_PRESETS:
            runs = _measure({"kind": "side_by_side", "preset": preset, "evals": evals})
            for label, (ours, theirs) in runs.items():
                seconds = ours["seconds"], theirs["seconds"]
                busy = utilisation(ours["batch_sizes"], workers)
                figures[preset, label] = [*seconds, seconds[0] / seconds[1], busy]
        *times, shares = columns = list(zip(*figures.values(), strict=True))
        figures["all", "geometric mean"] = list(map(statistics.geometric_mean, columns))
        figures["all", "worst"] = [*map(max, times), min(shares)]
        rows = [[*key, *map("{:.2f}".format, row[:-1]), f"{row[-1]:.0%}"] for key, row in figures.items()]
        header = ["preset", "problem", "own seconds", "pymoo's", "multiple", f"{workers} workers busy"]
        note = f"{evals} evaluations. The workers are simulated from our default batches."
        return Grid("Own time beside pymoo's NSGA-II", header, rows, note)

    def lsmop(self) -> Grid:
        """The same with many variables."""
        rows = []
        for n_var in self.sizes[:2]:
            runs = [self._alone(path, n_var) for path in ("arrays", "pymoo-nsga2")]
            ours, theirs = (run["seconds"] - run["evaluating"] for run in runs)
            rows.append([str(n_var), *map("{:.2f}".format, (ours, theirs, theirs / ours))])
        header = ["D", "own seconds", "pymoo's", "times as fast"]
        return Grid("Own time on LSMOP1 beside pymoo's NSGA-II", header, rows, f"{self.evals} evaluations.")

    def toolbox(self) -> Grid:
        """A small DEAP program, with our algorithm and with NSGA-II."""
        evals, rows = self._given_evals or _PRESET_EVALS, []
        for n_var in _KURSAWE_SIZES:
            run = _measure({"kind": "kursawe", "n_var": n_var, "evals": evals})
            ours, usual, lean = run["ours"], run["usual"], run["lean"]
            rows.append([str(n_var), *map("{:.2f}".format, (ours, usual, ours / usual, lean, ours / lean))])
        header = ["D", "own seconds", "usual NSGA-II's", "multiple of usual", "lean's", "multiple of lean"]
        note = (
            f"eaTrustTAEA, lists, {evals} evaluations. The usual NSGA-II is eaMuPlusLambda with selNSGA2. "
            "The lean one is the studies' deap-nsga2, with a faster sort and a cheap clone."
        )
        return Grid("Own time on Kursawe's function beside DEAP's NSGA-II", header, rows, note)

    def microgrid(self) -> Grid:
        """The command on the built-in day."""
        evals = self._given_evals or _MICROGRID_EVALS
        run = _measure({"kind": "microgrid", "periods": _PERIODS, "evals": evals})
        row = [str(_PERIODS), str(evals), f"{run['seconds']:.1f}"]
        note = "The whole command, with its evaluations and its report."
        return Grid("run-microgrid", ["periods", "evaluations", "processor seconds"], [row], note)

    def constraints(self) -> Grid:
        """Ten times the constraints."""
        evals = self._given_evals or _CONSTRAINED_EVALS
        trial = {"kind": "constrained", "n_var": _CONSTRAINED_VARIABLES, "evals": evals}
        runs = [_measure({**trial, "n_constraints": count}) for count in _CONSTRAINT_COUNTS]
        rows = [
            [
                str(count),
                f"{run['seconds']:.2f}",
                f"{run['seconds'] / runs[0]['seconds']:.2f}",
                f"{run['bytes'] / 1e6:.0f}",
                f"{run['bytes'] / runs[0]['bytes']:.2f}" if runs[0]["bytes"] else "",
            ]
            for count, run in zip(_CONSTRAINT_COUNTS, runs, strict=True)
        ]
        header = ["constraints", "own seconds", "multiple of time", "added memory, MB", "multiple of memory"]
        note = (
            f"Two spheres under dense, curved constraints, measured with the objectives; "
            f"D = {_CONSTRAINED_VARIABLES}, {evals} evaluations."
        )
        return Grid("Ten times the constraints", header, rows, note)

    def peers(self) -> Grid:
        """Every way of running ours, and the two NSGA-IIs."""
        paths = [path for path in _PATHS if "pymoo" not in path or importlib.util.find_spec("pymoo")]
        rows = []
        for n_var in self.sizes[:2]:
            ours = self._alone("arrays", n_var)
            rows += [
                [str(n_var), _PATHS[path], *self._figures(self._alone(path, n_var), ours)] for path in paths
            ]
        note = "The multiple is of the first row with the same D. N = 100."
        return Grid("Beside the peers", ["D", "algorithm", *self._HEADER], rows, note)

    def variables(self) -> Grid:
        """Ten times the variables."""
        runs = {n_var: self._alone("arrays", n_var) for n_var in self.sizes[1:]}
        rows = [[str(n_var), *self._figures(run, runs[self.sizes[1]])] for n_var, run in runs.items()]
        return Grid("Ten times the variables", ["D", *self._HEADER], rows, f"{_PATHS['arrays']}; N = 100.")

    def population(self) -> Grid:
        """Ten times the population."""
        rows = [
            [
                str(n_var),
                str(size),
                *self._figures(self._alone("arrays", n_var, size), self._alone("arrays", n_var)),
            ]
            for n_var in self.sizes[:2]
            for size in (100, 1000)
        ]
        return Grid("Ten times the population", ["D", "N", *self._HEADER], rows, f"{_PATHS['arrays']}.")

    def scoop(self) -> Grid:
        """Slow and cheap evaluations, in one process and under SCOOP."""
        rows = []
        for label, pace in [
            ("20 ms of sleep each", {"sleepy": True, "stop_at": _SLEEPY_EVALS}),
            ("LSMOP1, vectorised", {"sleepy": False, "stop_at": self.evals}),
        ]:
            trial = {"kind": "spread", "n_var": self.sizes[0], "evals": self.evals, **pace}
            pairs = [
                [_measure(trial, workers)["seconds"] for workers in (None, _WORKERS)]
                for _ in range(1 if trial["sleepy"] else _CHEAP_REPEATS)
            ]
            serial, spread = map(statistics.median, zip(*pairs, strict=True))
            times = [f"{1e5 * seconds:.1f}" for seconds in (serial, spread)]
            rows.append([label, *times, f"{serial / spread:.2f}", f"{spread / serial:.2f}"])
        note = (
            f"Clock ms per 100 evaluations, after the first generation; D = {self.sizes[0]}. "
            f"The sleeping runs have the same budget, and are stopped after {_SLEEPY_EVALS} evaluations. "
            f"The cheap ones are medians of {_CHEAP_REPEATS}."
        )
        header = ["evaluations", "serial", "SCOOP", "speed-up", "multiple of the serial time"]
        return Grid(f"SCOOP with {_WORKERS} workers", header, rows, note)

    def workers(self) -> Grid:
        """How busy the batches of real runs keep many workers: simulated, and measured on sleeping ones."""
        rows = []
        for (name, n_var), batch_size in product(_BATCH_PROBLEMS, (None, _WIDE_BATCH)):
            trial = {"kind": "batches", "problem": name, "batch_size": batch_size, "evals": self.evals}
            sizes = _measure({**trial, "n_var": n_var})["batch_sizes"]
            shares = [f"{utilisation(sizes, count):.0%}" for count in _WORKER_COUNTS]
            mean = f"{statistics.mean(sizes):.0f}"
            rows.append([f"{name} D={n_var}", str(batch_size or "default"), mean, *shares])
        note = (
            "The share of their time that workers evaluate, simulated from each run's batch sizes with "
            f"lognormal evaluation times (sigma {SIGMA}). The optimiser's own time counts as nothing."
        )
        header = ["problem", "batch_size", "mean batch", *(f"{count} workers" for count in _WORKER_COUNTS)]
        return Grid("Many workers, simulated", header, rows, note)

    def sleepers(self) -> Grid:
        """The same, measured on a pool of processes that sleep."""
        rows = []
        for batch_size in (None, _WIDE_BATCH):
            trial = {"problem": "LSMOP1", "batch_size": batch_size, "evals": self.evals}
            run = _measure({"kind": "asleep", **trial, "n_jobs": _SLEEPERS, "seconds": _SLEEP_SECONDS})
            shares = [f"{share:.0%}" for share in (utilisation(run["batch_sizes"], _SLEEPERS), run["busy"])]
            rows.append([str(batch_size or "default"), str(sum(run["batch_sizes"])), *shares])
        note = (
            f"The start of the LSMOP1 runs, after the first generation, with n_jobs={_SLEEPERS}"
            f". An evaluation sleeps for {_SLEEP_SECONDS} s on average, and all other time counts as idle."
        )
        header = ["batch_size", "evaluations", "busy, simulated", "busy, measured"]
        return Grid(f"{_SLEEPERS} sleeping workers", header, rows, note)

    _HEADER = ("CPU ms per 100 evaluations", "multiple", "share in evaluation", "peak memory, MB")

    def _figures(self, run: dict[str, float], base: dict[str, float]) -> list[str]:
        return [
            f"{1e5 * run['seconds'] / self.evals:.1f}",
            f"{run['seconds'] / base['seconds']:.2f}",
            f"{run['evaluating'] / run['seconds']:.0%}",
            f"{run['bytes'] / 1e6:.0f}",
        ]

    def _alone(self, path: str, n_var: int, pop_size: int = 100) -> dict[str, float]:
        key = path, n_var, pop_size
        if key not in self._measured:
            self._measured[key] = _measure(
                {"kind": "alone", "path": path, "n_var": n_var, "pop_size": pop_size, "evals": self.evals}
            )
        return self._measured[key]


USUAL_PARTS = {
    "problems": Bench.problems,
    "lsmop": Bench.lsmop,
    "toolbox": Bench.toolbox,
    "microgrid": Bench.microgrid,
    "constraints": Bench.constraints,
    "workers": Bench.workers,
}
FURTHER_PARTS = {
    "peers": Bench.peers,
    "variables": Bench.variables,
    "population": Bench.population,
    "scoop": Bench.scoop,
    "sleepers": Bench.sleepers,
}
PARTS = USUAL_PARTS | FURTHER_PARTS
_NEED_PYMOO = ("problems", "lsmop")


def _measure(trial: dict[str, Any], workers: int | None = None) -> dict[str, Any]:
    launcher = [] if workers is None else ["-m", "scoop", "-n", str(workers)]
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "trial.json").write_text(json.dumps(trial))
        script = Path(__file__).absolute().with_name("benchmark_trial.py")
        command = [sys.executable, *launcher, str(script), "trial.json", "result.json"]
        done = subprocess.run(
            command, cwd=folder, env=os.environ | _ONE_THREAD, capture_output=True, text=True
        )
        result = Path(folder, "result.json")
        if not result.exists():  # SCOOP's exit code says nothing
            raise RuntimeError(f"the measurement {trial} failed:\n{done.stderr[-2000:]}")
        return json.loads(result.read_text())


def main(argv: Sequence[str] | None = None) -> int:
    return run_command("deap-trust benchmark", lambda: _benchmark(argv))


def _benchmark(argv: Sequence[str] | None) -> None:
    parser = Parser("benchmark", __doc__)
    add = parser.add_argument
    add(
        "parts",
        nargs="*",
        metavar="PART",
        help=f"any of {', '.join(USUAL_PARTS)} (default: these), "
        f"{', '.join(FURTHER_PARTS)}; scoop opens ports",
    )
    add(
        "--evals", type=whole_number(300), metavar="N", help="evaluations in every run (default: each part's)"
    )
    add("--out", default="results/benchmark", metavar="DIR", help="gets a file speed-PART.csv for each part")
    add("--variables", type=whole_number(20), default=500, metavar="D", help="LSMOP1 has D, 10 D and 100 D")
    args = parser.parse_args(argv)
    if unknown := [part for part in args.parts if part not in PARTS]:
        raise ValueError(f"unknown part {unknown[0]!r}; choose from {', '.join(PARTS)}")
    parts = list(dict.fromkeys(args.parts or USUAL_PARTS))
    if not importlib.util.find_spec("pymoo") and (lacking := [part for part in parts if part in _NEED_PYMOO]):
        if args.parts:
            raise ValueError(f"the part {lacking[0]} needs pymoo: pip install pymoo")
        warnings.warn(f"left out for lack of pymoo: {', '.join(lacking)}", stacklevel=1)
        parts = [part for part in parts if part not in lacking]
    folder = Path(args.out).expanduser()
    folder.mkdir(parents=True, exist_ok=True)

    bench, found = Bench(args.evals, args.variables), versions()
    print(
        f"LSMOP1 with 2 objectives and {bench.evals} evaluations unless named; learned, seed 1, one thread. "
        f"{platform.system()} {platform.machine()}, {os.cpu_count()} cores, Python {found['python']}, "
        f"numpy {found['numpy']}, DEAP {found['deap']}.\n",
        flush=True,
    )
    for part in parts:
        grid = PARTS[part](bench)
        print(grid.to_markdown(), flush=True)
        (folder / f"speed-{part}.csv").write_text(grid.to_csv(), encoding="utf-8")


if __name__ == "__main__":
    sys.exit(main())
