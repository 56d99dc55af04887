"""Comparisons of algorithms over problems and seeds, at equal evaluations."""

from ..baselines import Task
from .cases import Case
from .runner import Study

__all__ = ["Case", "Study", "Task"]
