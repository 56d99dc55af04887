"""What can go wrong while points are being evaluated."""

from deap_trust.arrays import Floats


class EvaluationError(RuntimeError):
    """The user's function raised, or ran past the `timeout`, and `on_error` is "raise".

    The state file, if any, is up to date. The message has the traceback if the function ran in another
    process; otherwise its exception is the `__cause__`.

    Attributes:
        x: the flat point at which it happened, or None if a vectorised call raised.

    >>> import deap_trust
    >>> try:
    ...     deap_trust.minimize(lambda x: (x[0], x[2]), 0, 1, x0=[0.5, 0.25])
    ... except deap_trust.EvaluationError as error:
    ...     print(error.x.tolist(), type(error.__cause__).__name__)
    [0.5, 0.25] IndexError
    """

    x: Floats | None = None


class WorkersLost(RuntimeError):
    """Worker processes, or the scheduler between them, died and the batch could not be finished.

    The state file, if any, is up to date. docs/parallel.md#failures says which deaths a run survives.

    >>> import os, warnings, deap_trust
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("ignore")  # of each death
    ...     try:
    ...         deap_trust.minimize(lambda x: os._exit(1), 0, 1, n_var=2, pop_size=4, n_jobs=2)
    ...     except deap_trust.WorkersLost as error:
    ...         print(error)
    at one point, worker processes died of it, one after another...
    """
