"""What can go wrong while points are being evaluated."""

from deap_trust.arrays import Floats


class EvaluationError(RuntimeError):
    """The user's function raised. The message has its traceback if it ran in another process.

    ``x`` is the point at which it raised, or None if a vectorised call raised.
    """

    x: Floats | None = None


class WorkersLost(RuntimeError):
    """Worker processes, or the scheduler between them, died and the batch could not be finished."""
