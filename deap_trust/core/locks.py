"""File locks that end with the process that took them."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

_held: list[os.stat_result] = []


@contextmanager
def holding(path: Path, wait: bool = False) -> Iterator[bool]:
    """Lock the file `path`, which is made and removed. Gives False if another has it.

    Where its folder cannot be written to or has no locks, nobody is kept out.
    """
    from filelock import FileLock, Timeout

    lock, free = FileLock(path), True
    with ExitStack() as cleanup:
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            cleanup.enter_context(lock.acquire(blocking=wait))
            cleanup.enter_context(kept_from_forks(path))
            cleanup.callback(_remove, path)  # while it is held, or another's lock would lose its file
        except Timeout:
            free = False
        except (OSError, NotImplementedError):
            pass
        yield free


@contextmanager
def kept_from_forks(path: Path) -> Iterator[None]:
    """Meanwhile, forks of this process do not share its lock on this file or folder."""
    _held.append(identity := path.stat())
    try:
        yield
    finally:
        with suppress(ValueError):  # in a fork
            _held.remove(identity)


def _remove(path: Path) -> None:
    with suppress(OSError):
        path.unlink()


def _let_go() -> None:
    """A fork shares its parent's locks through the open files, and could outlive it or release them.

    Each such file gives way to an empty one under the same number, which its owner may still close.
    """
    with suppress(OSError):
        for number in map(int, os.listdir("/dev/fd") if _held else ()):
            with suppress(OSError):
                if any(os.path.samestat(os.fstat(number), identity) for identity in _held):
                    with open(os.devnull) as empty:
                        os.dup2(empty.fileno(), number, inheritable=False)
    _held.clear()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_let_go)
