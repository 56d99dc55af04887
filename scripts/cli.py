"""The deap-trust command."""

import importlib
import sys
from collections.abc import Sequence

from deap_trust_scripts.commands import run_command
from deap_trust_scripts.summary import versions

COMMANDS = {
    "optimize": "minimise your own function, given as module:function",
    "run-lsmop": "solve an LSMOP or GLSMOP benchmark problem",
    "run-microgrid": "schedule a microgrid for a day",
    "compare": "compare algorithms over problems and seeds",
    "benchmark": "measure speed and memory",
}


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    return run_command("deap-trust", lambda: _dispatch(words))


def _dispatch(words: list[str]) -> int:
    if not words or words[0] in ("-h", "--help"):
        print("usage: deap-trust COMMAND [flags]\n")
        print("\n".join(f"  {name:15}{purpose}" for name, purpose in COMMANDS.items()))
        print("\n`deap-trust COMMAND --help` lists a command's flags.")
        print('Under SCOOP: python -m scoop "$(which deap-trust)" COMMAND [flags]')
        return 0
    if words[0] == "--version":
        print("deap-trust", versions()["deap-trust"] or "(not installed)")
        return 0
    name = words[0].replace("_", "-")
    if name not in COMMANDS:
        raise ValueError(f"unknown command {words[0]!r}; choose from {', '.join(COMMANDS)}")
    return importlib.import_module(f"deap_trust_scripts.{name.replace('-', '_')}").main(words[1:])


if __name__ == "__main__":
    sys.exit(main())
