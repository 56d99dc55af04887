"""Benchmark and application problems."""

from .lsmop import GLSMOP, LSMOP
from .wrappers import Disguised

__all__ = [
    "GLSMOP",
    "LSMOP",
    "Disguised",
]
