"""The flags that say where a command's work is done: --jobs and --dask, unless SCOOP started it."""

import argparse
import contextlib
import os
from collections.abc import Iterator
from typing import Any

from deap_trust_scripts.commands import Parser, scoop_map, whole_number


def add_worker_flags(parser: Parser, jobs_help: str) -> None:
    """Add --jobs and --dask. `jobs_help` says what the N processes do."""
    parser.add_argument("--jobs", type=_jobs, metavar="N", help=f"{jobs_help}; -1 for one a core")
    parser.add_argument(
        "--dask",
        metavar="ADDRESS",
        help="work on the Dask cluster with this scheduler: tcp://HOST:PORT, or its .json scheduler file",
    )


def check_worker_flags(args: argparse.Namespace) -> None:
    """Refuse two kinds of worker at once."""
    several = args.jobs not in (None, 1)
    if scoop_map() and (several or args.dask is not None):
        flag = "--jobs" if several else "--dask"
        raise ValueError(f"{flag} is for runs without SCOOP; use `python -m scoop -n N` instead")
    if several and args.dask is not None:
        raise ValueError("give --jobs or --dask, not both")
    if args.dask is not None and not args.dask.strip():
        raise ValueError("--dask needs the address of a scheduler, such as tcp://HOST:8786")


@contextlib.contextmanager
def open_workers(args: argparse.Namespace) -> Iterator[dict[str, Any]]:
    """The keywords that put `minimize` or `Study.run` on the workers that the flags ask for."""
    check_worker_flags(args)
    if args.dask is None:
        yield {"map": scoop_map(), "n_jobs": args.jobs}
        return
    try:
        from distributed import Client
    except ImportError:
        raise ValueError("--dask needs Dask: pip install distributed") from None
    is_file = args.dask.endswith(".json")
    if is_file and not os.path.isfile(args.dask):  # Dask would wait for it for ever
        raise ValueError(f"--dask: there is no scheduler file {args.dask}")
    try:
        client = Client(**{"scheduler_file" if is_file else "address": args.dask}, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ValueError(f"--dask: there is no scheduler at {args.dask} ({error})") from None
    with client:
        yield {"map": client.map}


def _jobs(text: str) -> int:
    return -1 if text == "-1" else whole_number(1)(text)
