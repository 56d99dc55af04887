"""One way to apply a task to many items: here, in a process pool, on an executor or Dask, or under SCOOP."""

from deap_trust.evaluation.backends.base import Backend, Lost
from deap_trust.evaluation.backends.choice import open_backend

__all__ = ["Backend", "Lost", "open_backend"]
