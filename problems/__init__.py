"""Benchmark and application problems."""

from .awkward import Bent, Rotated, Stepped
from .bbob import BbobBiobj
from .lookup import get_problem
from .lsmop import GLSMOP, LSMOP
from .microgrid import Microgrid
from .wrappers import Disguised, Noisy, Printed, WithJacobian

__all__ = [
    "GLSMOP",
    "LSMOP",
    "BbobBiobj",
    "Bent",
    "Disguised",
    "Microgrid",
    "Noisy",
    "Printed",
    "Rotated",
    "Stepped",
    "WithJacobian",
    "get_problem",
]
