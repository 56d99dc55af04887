"""Measure speed and memory beside NSGA-II, and how busy a run keeps many workers."""

import importlib.util
import json
import os
import platform
import statistics
import subprocess
import sys
import tempfile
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
_BATCH_PROBLEMS = ("LSMOP1", "disguised-LSMOP5", "control", "dispatch")
_WORKER_COUNTS, _WIDE_BATCH, _SLEEPERS = (16, 64, 256, 1024), 512, 64
_SLEEP_SECONDS = 0.5  # on average: long beside the origin's work on a point
_CHEAP_REPEATS = 5  # these runs last about a second, and one pair can be off by a third


class Bench:
    """Makes each measurement once, in a fresh process with one thread. Each part gives a table."""

    def __init__(self, evals: int, n_var: int) -> None:
        self.evals, self.sizes = evals, (n_var, 10 * n_var, 100 * n_var)
        self._measured: dict[tuple[str, int, int], dict[str, float]] = {}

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
        for name, batch_size in product(_BATCH_PROBLEMS, (None, _WIDE_BATCH)):
            trial = {"kind": "batches", "problem": name, "batch_size": batch_size, "evals": self.evals}
            sizes = _measure(trial)["batch_sizes"]
            shares = [f"{utilisation(sizes, count):.0%}" for count in _WORKER_COUNTS]
            rows.append([name, str(batch_size or "default"), f"{statistics.mean(sizes):.0f}", *shares])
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
            trial = {"problem": _BATCH_PROBLEMS[0], "batch_size": batch_size, "evals": self.evals}
            run = _measure({"kind": "asleep", **trial, "n_jobs": _SLEEPERS, "seconds": _SLEEP_SECONDS})
            shares = [f"{share:.0%}" for share in (utilisation(run["batch_sizes"], _SLEEPERS), run["busy"])]
            rows.append([str(batch_size or "default"), str(sum(run["batch_sizes"])), *shares])
        note = (
            f"The start of the {_BATCH_PROBLEMS[0]} runs, after the first generation, with n_jobs={_SLEEPERS}"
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


PARTS = {
    "peers": Bench.peers,
    "variables": Bench.variables,
    "population": Bench.population,
    "scoop": Bench.scoop,
    "workers": Bench.workers,
    "sleepers": Bench.sleepers,
}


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
        help=f"any of {', '.join(PARTS)} (default: all; scoop opens ports)",
    )
    add("--evals", type=whole_number(300), default=20_000, metavar="N", help="evaluations in every run")
    add(
        "--variables", type=whole_number(20), default=500, metavar="D", help="the sizes are D, 10 D and 100 D"
    )
    args = parser.parse_args(argv)
    if unknown := [part for part in args.parts if part not in PARTS]:
        raise ValueError(f"unknown part {unknown[0]!r}; choose from {', '.join(PARTS)}")

    found = versions()
    print(
        f"LSMOP1 with 2 objectives unless named, learned, {args.evals} evaluations, seed 1, one thread. "
        f"{platform.system()} {platform.machine()}, {os.cpu_count()} cores, Python {found['python']}, "
        f"numpy {found['numpy']}, DEAP {found['deap']}.\n",
        flush=True,
    )
    bench = Bench(args.evals, args.variables)
    for part in dict.fromkeys(args.parts or PARTS):
        print(PARTS[part](bench).to_markdown(), flush=True)


if __name__ == "__main__":
    sys.exit(main())
