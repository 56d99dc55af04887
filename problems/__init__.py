"""Benchmark and application problems."""

from .awkward import Bent, Rotated, Stepped
from .lookup import get_problem
from .lsmop import GLSMOP, LSMOP
from .wrappers import Disguised, Noisy

__all__ = [
    "GLSMOP",
    "LSMOP",
    "Bent",
    "Disguised",
    "Noisy",
    "Rotated",
    "Stepped",
    "get_problem",
]
