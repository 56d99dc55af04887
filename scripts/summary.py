"""summary.json: the record of a run, and of how it ended."""

import contextlib
import dataclasses
import json
import math
import platform
from importlib import metadata
from pathlib import Path
from typing import Any

from deap_trust.core.container import replacing

SUMMARY = "summary.json"
FORMAT_VERSION = 2  # version 1 lacks `searches` and the flags that came with it, and reads as it is
MAX_BYTES = 100_000_000  # bounds given as flags, for a million variables, take half of it
REQUIRED = {"command": str, "status": str, "flags": dict, "problem": dict, "files": list}
FINISHED = ("finished", "refused")  # the statuses of a folder that holds a finished run
PACKAGES = ("deap-trust", "deap", "numpy", "scipy", "moocore", "scoop", "pandas", "matplotlib")


def read_summary(folder: Path) -> dict[str, Any] | None:
    """The summary in ``folder``, or None if there is none."""
    path = folder / SUMMARY
    if not path.is_file():
        return None
    if (size := path.stat().st_size) > MAX_BYTES:
        raise ValueError(
            f"{path} has {size:,} bytes, and a summary has at most {MAX_BYTES:,}; use another --out"
        )
    try:
        summary = json.loads(path.read_bytes())
        newer = summary["format_version"] > FORMAT_VERSION
        sound = newer or all(isinstance(summary[key], kind) for key, kind in REQUIRED.items())
    except (ValueError, KeyError, TypeError, RecursionError):
        sound = False
    if not sound:
        raise ValueError(f"{path} is damaged or is not a run's summary; use another --out, or --overwrite")
    if newer:
        raise ValueError(
            f"{path} has format version {summary['format_version']}, and this deap-trust reads only up to "
            f"{FORMAT_VERSION}; upgrade it, or use another --out"
        )
    return summary


def write_summary(folder: Path, summary: dict[str, Any]) -> None:
    """Replace the summary in one step, so that a reader never sees half of it."""
    text = json.dumps(as_json({"format_version": FORMAT_VERSION, **summary}), indent=2)
    with replacing(folder / SUMMARY, f"{SUMMARY}.tmp") as file:
        file.write(f"{text}\n".encode())


def record_refusal(folder: Path, error: BaseException) -> None:
    """Keep a job that was refused from passing for a success on the strength of an earlier one."""
    with contextlib.suppress(ValueError, OSError):
        summary = read_summary(folder)
        if summary and summary["status"] in FINISHED:
            write_summary(
                folder, {**summary, "status": "refused", "error": f"{type(error).__name__}: {error}"}
            )


def as_json(value: Any) -> Any:
    """``value`` in JSON's own types. NaN and infinity, which JSON lacks, become null."""
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        value = dataclasses.asdict(value)
    elif hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): as_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [as_json(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, int | str) else str(value)


def versions() -> dict[str, str | None]:
    found: dict[str, str | None] = {"python": platform.python_version()}
    for package in PACKAGES:
        try:
            found[package] = metadata.version(package)
        except metadata.PackageNotFoundError:
            found[package] = None
    return found
