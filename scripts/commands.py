"""What every command shares: one-line messages for bad input, exit codes, and noticing SCOOP."""

import argparse
import math
import re
import sys
import traceback
import warnings
from collections.abc import Callable
from typing import Any, NoReturn

FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130

# The library's advice, and the same for a command.
_AS_FLAGS = {
    'pass on_change="restart"': "add --on-change restart",
    'pass on_error="discard"': "add --on-error discard",
    "pass check_state=False": "add --no-check-state",
    "give a batch_size": "give a --batch-size",
}

_LIBRARY_NAMES = {"--evals": "--max-evals", "--jobs": "--n-jobs"}  # which work beside the short flags
_SECONDS = {"s": 1, "m": 60, "h": 3600, "d": 86_400}

_failure_records: list[Callable[[BaseException], None]] = []


class Parser(argparse.ArgumentParser):
    """Raises ValueError for a bad flag, shows defaults in the help, and takes -1e3 as a value."""

    def __init__(self, command: str, description: str | None) -> None:
        super().__init__(f"deap-trust {command}".strip(), description=description, allow_abbrev=False)
        self._negative_number_matcher = re.compile(r"-\.?\d")

    def add_argument(self, *names: str, **options: Any) -> argparse.Action:
        if "help" in options and type(options.get("default")) in (int, float, str) and "-h" not in names:
            options["help"] += " (default: %(default)s)"
        if names[0] in _LIBRARY_NAMES:
            names, options["dest"] = (_LIBRARY_NAMES[names[0]], *names), names[0].lstrip("-")
        return super().add_argument(*names, **options)

    def error(self, message: str) -> NoReturn:
        raise ValueError(message)


def whole_number(least: int) -> Callable[[str], int]:
    """A flag's type: a whole number from ``least`` up, also as 50_000 or 5e4."""

    def convert(text: str) -> int:
        try:
            number = int(text) if text.isdecimal() else float(text)
            if number >= least and number == int(number):
                return int(number)
        except (ValueError, OverflowError):
            pass
        raise argparse.ArgumentTypeError(f"expected a whole number, {least} or more, not {text!r}")

    return convert


def seconds(text: str) -> float:
    """A flag's type: a length of time."""
    try:
        if 0 <= float(text) < math.inf:
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"expected a number of seconds, 0 or more, not {text!r}")


def duration(text: str) -> float:
    """A flag's type: seconds, from 90, 90s, 30m, 8h, 2d or 1h30m."""
    part = r"(\d+\.?\d*|\.\d+) ?([smhd])(?:(?<=m)in)? ?"
    words = text.strip().lower() + "s" * bool(re.fullmatch(r"[\d. ]+", text))
    total = sum(float(number) * _SECONDS[unit] for number, unit in re.findall(part, words))
    if re.fullmatch(f"(?:{part})+", words) and 0 < total < math.inf:
        return total
    raise argparse.ArgumentTypeError(f"expected a time such as 90s, 30m, 8h or 1h30m, not {text!r}")


def positive(text: str) -> float:
    """A flag's type: a number above 0."""
    try:
        if 0 < float(text) < math.inf:
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"expected a number above 0, not {text!r}")


def show(text: str) -> None:
    """Print `text`, with question marks for what the output's encoding lacks."""
    encoding = sys.stdout.encoding or "utf-8"
    print(text.encode(encoding, "replace").decode(encoding))


def scoop_map() -> Callable[..., Any] | None:
    """SCOOP's map if the program was started with ``python -m scoop``, else None."""
    if getattr(sys.modules.get("scoop"), "IS_RUNNING", False):
        return sys.modules["scoop.futures"].map
    return None


def at_failure_under_scoop(record: Callable[[BaseException], None]) -> None:
    """Have `record` called with the error that ends this command, if it runs under SCOOP."""
    if scoop_map():
        _failure_records.append(record)


def run_command(name: str, action: Callable[[], int | None]) -> int:
    """Call ``action`` and return an exit code, with a message in place of a traceback where that will do."""
    if not scoop_map():
        return _exit_code(name, action)
    from deap_trust.evaluation.backends import scoop_link

    scoop_link.allow_sys_exit()
    scoop_link.allow_exit_without_broker()

    def recorded() -> int | None:
        try:
            return action()
        except Exception as error:
            while _failure_records:
                _failure_records.pop()(error)
            raise

    code = FAILED
    try:
        code = _exit_code(name, recorded)
    finally:
        if code:
            scoop_link.fail_launcher()
    return code


def _exit_code(name: str, action: Callable[[], int | None]) -> int:
    def say(message: object, *_: object) -> None:
        text = str(message)
        for advice, flag in _AS_FLAGS.items():
            text = text.replace(advice, flag)
        print(f"{name}: {text}", file=sys.stderr)

    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: say(f"warning: {message}")
            return action() or 0
    except SystemExit as stop:  # --help
        if isinstance(stop.code, str):
            say(stop.code)
            return FAILED
        return stop.code or 0
    except KeyboardInterrupt as stop:
        say(f"interrupted{getattr(stop, 'advice', '')}")
        return INTERRUPTED
    except (ValueError, TypeError, OSError, RuntimeError, MemoryError) as error:
        if error.__cause__ is not None and isinstance(error, RuntimeError):  # the user's own code raised
            traceback.print_exception(error.__cause__)
        say(f"error: {str(error) or type(error).__name__}{getattr(error, 'advice', '')}")
        return BAD_INPUT if isinstance(error, ValueError | TypeError) else FAILED
