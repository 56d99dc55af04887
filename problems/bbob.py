"""COCO's bbob-biobj suite (Brockhoff, Auger, Hansen and Tušar, 2022), from the package coco-experiment."""

import re
import tempfile
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from deap_trust.arrays import Floats
from deap_trust.indicators import hypervolume

from .base import whole_number

SIZES = (2, 3, 5, 10, 20, 40)


class BbobBiobj:
    """A function of COCO's bbob-biobj suite: its first instance, in [-5, 5]. The true front is not known.

    It needs the package coco-experiment.

    Args:
        k: its number, from 1 to 55.
        n_var: 2, 3, 5, 10, 20 or 40.

    >>> from deap_trust_problems import BbobBiobj
    >>> problem = BbobBiobj(1, n_var=2)
    >>> problem.missing_hypervolume(problem.evaluate([[0, 0]])) > 0
    True
    """

    n_obj, scaled = 2, True

    def __init__(self, k: int, n_var: int = 40) -> None:
        self.k = whole_number("the number of a bbob-biobj function", k, 1, 55)
        if n_var not in SIZES:
            raise ValueError(f"bbob-biobj has {', '.join(map(str, SIZES))} variables, not {n_var}")
        self.name, self.n_var = f"bbob-biobj-f{k}", int(n_var)
        self.low, self.up = np.full(n_var, -5.0), np.full(n_var, 5.0)
        _cocoex()

    def __call__(self, x: ArrayLike) -> tuple[float, ...]:
        """The objectives of one point."""
        return tuple(self.evaluate([x])[0].tolist())

    def evaluate(self, X: Any) -> Floats:
        """The (n, 2) objectives of the rows of `X`, an (n, n_var) array."""
        functions = _functions(self.k, self.n_var)
        return np.array([[f(x) for f in functions] for x in np.asarray(X, dtype=float)]).reshape(-1, 2)

    def missing_hypervolume(self, F: ArrayLike) -> float:
        """COCO's measure: the best known hypervolume less that of F, with the ideal at 0 and the nadir at 1.

        If no point dominates the nadir, the distance to the region that does counts as a negative volume.
        """
        corners = self.evaluate([f.best_parameter() for f in _functions(self.k, self.n_var)])
        points = (np.reshape(F, (-1, 2)) - corners.min(axis=0)) / np.ptp(corners, axis=0)
        outside = np.linalg.norm(np.maximum(points - 1, 0), axis=1).min(initial=np.inf)
        return _best_hypervolume(self.k, self.n_var) - hypervolume(points, [1, 1]) + float(outside)


def _cocoex() -> Any:
    try:
        import cocoex
    except ImportError:
        raise ImportError("the bbob-biobj problems need COCO: pip install coco-experiment") from None
    return cocoex


def _suite(k: int, n_var: int) -> Any:
    return _cocoex().Suite("bbob-biobj", "instances: 1", f"dimensions: {n_var} function_indices: {k}")


@cache  # COCO's objects cannot be pickled, so each process makes its own
def _functions(k: int, n_var: int) -> list[Any]:
    suite = _suite(k, n_var)
    pairs = re.findall(r"bbob_f(\d+)_i(\d+)", suite[0].name)
    return [_cocoex().BareProblem("bbob", int(number), n_var, int(instance)) for number, instance in pairs]


@cache
def _best_hypervolume(k: int, n_var: int) -> float:
    """COCO gives its reference value only in the header of its log."""
    cocoex, suite = _cocoex(), _suite(k, n_var)
    level = cocoex.log_level("warning")
    with tempfile.TemporaryDirectory() as folder:
        problem = suite[0].observe_with(cocoex.Observer("bbob-biobj", f'outer_folder: "{folder}"'))
        problem(np.zeros(n_var))
        problem.free()
        header = next(Path(folder).rglob("*_hyp.dat")).read_text()
    cocoex.log_level(level)
    return float(re.findall(r"reference value = (\S+)", header)[0])
