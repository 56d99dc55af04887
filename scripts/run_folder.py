"""One run and its output folder: guarding what is there, resuming, and recording how the run ended."""

import argparse
import contextlib
import functools
import os
import signal
import sys
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

import deap_trust
from deap_trust.arrays import Floats, Mask
from deap_trust.core.locks import kept_from_forks
from deap_trust.engine.state import SavedState
from deap_trust.indicators import hypervolume, hypervolume_is_exact
from deap_trust.text import csv_text
from deap_trust_scripts.commands import at_failure_under_scoop, scoop_map, show
from deap_trust_scripts.csv_files import headers, number_rows, write_info, write_rows
from deap_trust_scripts.history_file import HistoryFile
from deap_trust_scripts.run_flags import SITTING_FLAGS
from deap_trust_scripts.summary import (
    FINISHED,
    SUMMARY,
    as_json,
    read_summary,
    record_refusal,
    versions,
    write_summary,
)
from deap_trust_scripts.workers import open_workers

STATE, HISTORY = "state.npz", "history.csv"
STRUCTURE_FILES = ("structure.csv", "structure.png", "structure.npz")
OUTPUTS = ("front.csv", "front.png", "front_info.csv", "variables.csv", "logbook.csv", *STRUCTURE_FILES)
FIXED_FLAGS = ("seed", "pop_size", "structure", "set")
RESTART_ADVICE = ". To start again from its solutions, add --on-change restart"
RESULT_KEYS = ("nevals", "njev", "nchecks", "failed", "improvement", "active", "unmet", "parameters")


class RunFolder:
    """A context in which a command runs the optimiser and writes its files.

    ``problem`` holds whatever must be the same for a run to be resumed. ``name`` is the folder under
    results/ that serves when --out is not given. Whatever is put in ``summary`` goes into summary.json.
    """

    def __init__(self, command: str, args: argparse.Namespace, problem: dict[str, Any], name: str) -> None:
        self.args = args
        self.mode = "reused" if args.structure.endswith(".npz") else args.structure
        self._shown = Path(args.out or Path("results", f"{name}-{self.mode}-seed{args.seed}"))
        self.folder = self._shown.expanduser().absolute()  # the user's function may change directory
        at_failure_under_scoop(functools.partial(record_refusal, self.folder))
        self._structure = self._saved_structure() if self.mode == "reused" else self.mode
        self.summary: dict[str, Any] = {
            "command": command,
            "status": "running",
            "error": None,
            "nevals": None,
            "igd_plus": None,
            "hv": None,
            "hv_estimated": False,
            "problem": as_json(problem),
            "flags": as_json({key: value for key, value in vars(args).items() if key not in SITTING_FLAGS}),
            "jobs": args.jobs,
            "dask": args.dask,
            "scoop_workers": sys.modules["scoop"].SIZE if scoop_map() else None,
            "versions": versions(),
            "files": [],
        }
        self._earlier: dict[str, Any] | None = None
        self._history: HistoryFile | None = None
        self._closing_lines: list[str] = []
        self._advanced = False
        self._cleanup = contextlib.ExitStack()

    def __enter__(self) -> "RunFolder":
        if self.folder.exists() and not self.folder.is_dir():
            raise ValueError(f"--out {self._shown} is a file, not a folder")
        self.folder.mkdir(parents=True, exist_ok=True)
        with contextlib.ExitStack() as cleanup:
            self._lock(cleanup)
            with contextlib.suppress(ValueError):  # only the main thread may
                cleanup.callback(signal.signal, signal.SIGTERM, signal.signal(signal.SIGTERM, _interrupt))
            if self.args.overwrite:
                self._clear()
            else:
                self._check_earlier_run()
            self._resumed = (self.folder / STATE).exists()
            write_summary(self.folder, self.summary)
            self._cleanup = cleanup.pop_all()
        self._start = time.perf_counter()
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        with self._cleanup:
            if isinstance(error, ValueError | TypeError) and self._earlier and not self._advanced:
                write_summary(self.folder, self._earlier)  # the resume was refused, and changed nothing
                return
            self.summary["seconds"] = round(time.perf_counter() - self._start, 3)
            if error is None:
                self.summary["status"] = "finished"
            elif isinstance(error, KeyboardInterrupt):
                self.summary["status"] = "interrupted"
            else:
                self.summary.update(status="failed", error=f"{type(error).__name__}: {error}")
                if not (self._resumed or self._advanced or _holds_evaluations(self.folder / STATE)):
                    (self.folder / STATE).unlink(missing_ok=True)  # it would only block the next try
            write_summary(self.folder, self.summary)
        if error is None:
            self._report()
        elif (self.folder / STATE).exists():
            separator = "\n" if "\n" in str(error) else "; "
            vars(error)["advice"] = f"{separator}to go on from the saved state, add --resume"

    @property
    def continues(self) -> bool:
        """Whether there is a saved run that this one can only go on from."""
        return self.args.resume and self.args.on_change != "restart" and (self.folder / STATE).exists()

    def path(self, name: str) -> Path:
        """Where to write the file ``name``, which the summary will list."""
        if name not in self.summary["files"]:
            self.summary["files"].append(name)
        return self.folder / name

    def history(
        self, variables: Sequence[str], objectives: Sequence[str] | None, integers: Mask | None
    ) -> HistoryFile:
        """`minimize`'s `history`, which goes to a file with these names for its columns."""
        path = self.folder / HISTORY
        if path.exists() and not self._resumed:
            raise ValueError(f"{self._shown} already holds a {HISTORY}; move it away, or use another --out")
        self._history = HistoryFile(path, self.folder / STATE, variables, objectives, integers)
        self._history.warn_if_large(self.args.evals or 0)
        self.path(HISTORY)
        write_summary(self.folder, self.summary)  # so that --overwrite knows of it after a kill
        return self._history

    def minimize(self, function: Any, low: Any, up: Any, **options: Any) -> Any:
        """`deap_trust.minimize` with the flags applied. ``options`` add to them or override them."""
        args = self.args
        settings = {
            "max_evals": args.evals,
            "max_time": args.max_time,
            "tol": args.tol,
            "searches": args.searches,
            "seed": args.seed,
            "pop_size": args.pop_size,
            "batch_size": args.batch_size,
            "structure": self._structure,
            "progress": not args.quiet,
            "callback": self._note_progress,
            "state_file": self.path(STATE),
            "state_interval": args.state_interval,
            "check_state": args.check_state,
            "on_change": args.on_change,
            **options,
        }
        with open_workers(args) as workers:
            result = deap_trust.minimize(function, low, up, **workers, **settings, **dict(args.set))
        self._advanced = True
        if self._history is not None:
            self._history.keep(result.nevals)
        self.summary.update(
            {key: getattr(result, key) for key in RESULT_KEYS},
            ending=result.status,
            searches=result.searches.to_dict("index"),
            front_size=len(result.F),
            feasible=bool(result.feasible),
            compromise={"row": result.compromise()},
        )
        return result

    def write(
        self,
        result: Any,
        *,
        title: str,
        reference: Floats | None = None,
        objectives: Sequence[str] | None = None,
        variables: Sequence[str] | None = None,
        axis_labels: Sequence[str] | None = None,
        integers: Mask | None = None,
        weights: Sequence[float] | None = None,
    ) -> None:
        """Write the front, its variables and info, the logbook, the plot and any learned structure."""
        import pandas as pd

        for name in set(OUTPUTS).intersection(self.summary["files"]):  # an earlier sitting's may not recur
            (self.folder / name).unlink(missing_ok=True)
            self.summary["files"].remove(name)
        self._closing_lines = result.summary(objectives, weights).splitlines()
        columns, front = headers("f", result.F.shape[1], objectives), result.F
        if not result.feasible:
            columns, front = [*columns, "violation"], np.column_stack([front, result.violation])
        write_rows(self.path("front.csv"), columns, number_rows(front))
        names = headers("x", result.X.shape[1], variables)
        table = result.to_frame().iloc[:, result.F.shape[1] :].iloc[:, : len(names)]
        write_rows(self.path("variables.csv"), names, number_rows(table.to_numpy(dtype=object), integers))
        if any(result.info):
            write_info(self.path("front_info.csv"), result.info)
        pd.DataFrame(list(result.logbook)).to_csv(self.path("logbook.csv"), index=False)
        result.plot(
            self.path("front.png"),
            title=title,
            labels=axis_labels or objectives,
            reference=reference,
            weights=weights,
        )
        if result.structure is not None:
            learned = result.structure.to_frame(objectives).reset_index(drop=True).rename_axis("variable")
            learned.insert(0, "name", [csv_text(name) for name in names])
            learned.to_csv(self.path("structure.csv"))
            result.structure.plot(
                self.path("structure.png"),
                labels=objectives,
                names=None if result.structure.box.variables else variables,
            )
            result.structure.save(self.path("structure.npz"))

    def measure_hypervolume(self, result: Any, corner: Sequence[float] | Floats) -> None:
        """Put the result's hypervolume up to `corner` in the summary. It is 0 if nothing is feasible."""
        self.summary.update(
            hv=hypervolume(result.F, corner) if result.feasible else 0.0,
            hv_estimated=bool(result.feasible) and not hypervolume_is_exact(len(corner), len(result.F)),
            hv_reference_point=corner,
        )

    def _saved_structure(self) -> Any:
        path = Path(self.args.structure).expanduser()
        if not path.is_file():
            raise ValueError(f"there is no file {path}")
        if path.resolve() == (self.folder / "structure.npz").resolve():
            raise ValueError(f"this run would write over {path}; use another --out")
        return deap_trust.LearnedStructure.load(path)

    def _note_progress(self, strategy: Any) -> None:
        self._advanced = True
        self.summary["nevals"] = strategy.nevals

    def _lock(self, cleanup: contextlib.ExitStack) -> None:
        """Keep a second run out of the folder, where the file system has locks."""
        try:
            import fcntl

            handle = os.open(self.folder, os.O_RDONLY)
            cleanup.callback(os.close, handle)
            fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
            cleanup.enter_context(kept_from_forks(self.folder))
        except BlockingIOError:
            raise ValueError(f"another run is writing to {self._shown}; use another --out") from None
        except (ImportError, OSError):
            pass

    def _clear(self) -> None:
        listed = []
        with contextlib.suppress(ValueError):
            listed = (read_summary(self.folder) or {}).get("files", [])
        for path in self.folder.iterdir():
            if path.name in (SUMMARY, STATE, *listed):
                path.unlink()

    def _check_earlier_run(self) -> None:
        earlier = read_summary(self.folder)
        has_state = (self.folder / STATE).exists()
        present = [name for name in OUTPUTS if (self.folder / name).exists()]
        if not (has_state or present):
            return
        if not (has_state or earlier):
            raise ValueError(f"{self._shown} already holds a {present[0]}; use --overwrite or another --out")
        if not (self.args.resume and has_state):
            finished = earlier["status"] in FINISHED if earlier else bool(present)
            resume = "--resume with a larger --evals or --max-time, " if finished else "--resume, "
            raise ValueError(
                f"{self._shown} holds {'a finished' if finished else 'an unfinished'} run; "
                f"use {resume if has_state else ''}--overwrite or another --out"
            )
        if earlier:
            before, now = _identity(earlier), _identity(self.summary)
            for key in ["command"] if self.args.on_change == "restart" else now:
                if before.get(key) != now[key]:
                    raise ValueError(
                        f"cannot resume {self._shown}: its {key} is {before.get(key)!r}, not {now[key]!r}"
                        + ("" if key in ("command", "n_var") else RESTART_ADVICE)
                    )
            self._earlier = earlier
            self.summary.update(files=list(earlier["files"]), nevals=earlier.get("nevals"))

    def _report(self) -> None:
        summary = self.summary
        if summary.get("feasible") is False:
            print("No feasible point was found; these are the least-violating ones.", file=sys.stderr)
        if not self.args.quiet:
            volume = "estimated hypervolume" if summary["hv_estimated"] else "hypervolume"
            scores = {"IGD+": summary["igd_plus"], volume: summary["hv"]}
            first, *others = self._closing_lines
            first += "".join(f", {label} {score:.4g}" for label, score in scores.items() if score is not None)
            show("\n".join([first, *others, f"Results are in {self._shown}"]))


def _interrupt(number: int, frame: object) -> None:
    """Take SIGTERM as Ctrl-C, unless it follows one, as SCOOP's does, and would cut the record short."""
    if not isinstance(sys.exc_info()[1], KeyboardInterrupt):
        raise KeyboardInterrupt


def _holds_evaluations(state: Path) -> bool:
    """Whether the state of a run that failed in its first batch has any of that batch's points."""
    return state.exists() and SavedState.read(state).log.finished is not None


def _identity(summary: dict[str, Any]) -> dict[str, Any]:
    flags = {"--" + name.replace("_", "-"): summary["flags"].get(name) for name in FIXED_FLAGS}
    return {"command": summary["command"], **summary["problem"], **flags}
