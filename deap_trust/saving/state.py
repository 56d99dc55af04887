"""State files: a whole run, and the check that it belongs to the problem at hand."""

import zlib
from dataclasses import asdict, dataclass, field
from os import PathLike
from typing import Any

import numpy as np

from deap_trust.arrays import Floats
from deap_trust.bounds import Box
from deap_trust.engine.run import Batch, Run
from deap_trust.engine.settings import Settings
from deap_trust.learning.learner import SAVED_CLASSES
from deap_trust.learning.portfolio import Portfolio
from deap_trust.operators.trust import Trust
from deap_trust.parameters import Parameters
from deap_trust.saving import container
from deap_trust.saving.container import StateFileError
from deap_trust.solutions import Solutions

VERSION = 1


@dataclass
class Witness:
    """A point and the results that it gave."""

    x: Floats
    values: Floats
    violation: float


@dataclass
class Journal:
    """What a loop keeps beside the run."""

    records: list[dict[str, Any]] = field(default_factory=list)
    function: str = ""
    witness: Witness | None = None
    hall_of_fame: Solutions | None = None


_CLASSES = (Run, Batch, Box, Parameters, Trust, Solutions, Portfolio, Journal, Witness, *SAVED_CLASSES)


def save_state(path: str | PathLike[str], run: Run, settings: Settings, journal: Journal) -> None:
    content = {"run": run, "journal": journal, "seed": settings.seed, "structure": _outline(run, settings)}
    container.write(path, "state", VERSION, content)


def load_state(
    path: str | PathLike[str], settings: Settings, fresh: Run | None = None
) -> tuple[Run, Journal]:
    """The saved run with the length that `settings` give, if it is otherwise like the `fresh` one."""
    content = container.read(path, "state", VERSION, _CLASSES)
    match content:
        case {"run": Run() as run, "journal": Journal() as journal, "seed": _, "structure": _}:
            pass
        case _:
            raise StateFileError(f"{path} is damaged: it holds no run")
    fresh = fresh or settings.start(settings.n_var or run.box.n_var, run.size)
    pairs: list[tuple[str, Any, Any]] = [("number of variables", run.box.n_var, fresh.box.n_var)]
    if run.box.n_var == fresh.box.n_var:
        j = int(((run.box.low != fresh.box.low) | (run.box.up != fresh.box.up)).argmax())
        pairs.append((f"range at index {j}", _range(run.box, j), _range(fresh.box, j)))
    if run.signs is not None and fresh.signs is not None:
        pairs.append(("signs of the weights", (-run.signs).tolist(), (-fresh.signs).tolist()))
    pairs += [
        ("pop_size", run.size, fresh.size),
        ("structure", content["structure"], _outline(fresh, settings)),
    ]
    if None not in (content["seed"], settings.seed):
        pairs.append(("seed", content["seed"], settings.seed))
    pairs += [
        (name, value, getattr(fresh.parameters, name)) for name, value in asdict(run.parameters).items()
    ]
    for name, then, now in pairs:
        if then != now:
            raise StateFileError(f"{path} is from another problem or run: its {name} is {then}, not {now}")
    run.declared, run.max_evals, run.ngen = fresh.declared, fresh.max_evals, fresh.ngen
    run.signs = fresh.signs if run.signs is None else run.signs
    return run, journal


def _range(box: Box, j: int) -> list[float]:
    return [float(box.low[j]), float(box.up[j])]


def _outline(run: Run, settings: Settings) -> str:
    """The mode, with a digest of the declared variables."""
    declared = run.declared
    mode = settings.mode
    if mode == "learned" and declared.target is not None:
        mode += " with a target"
    if not len(declared.named()):
        return mode
    sizes = [len(group) for group in declared.groups or []]
    digest = zlib.crc32(np.concatenate([declared.named(), sizes]).astype("<i8").tobytes())
    return f"{mode} (variables {digest:08x})"
