"""Benchmark and application problems."""

from .awkward import Bent, Rotated, Stepped
from .lookup import get_problem
from .lsmop import GLSMOP, LSMOP
from .microgrid import Microgrid
from .wrappers import Disguised, Noisy

__all__ = [
    "GLSMOP",
    "LSMOP",
    "Bent",
    "Disguised",
    "Microgrid",
    "Noisy",
    "Rotated",
    "Stepped",
    "get_problem",
]
