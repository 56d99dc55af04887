"""The three kinds of named variable. They are checked by `Variables`, which knows their names."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from numpy.typing import ArrayLike


@dataclass(frozen=True, eq=False)
class Real:
    """A real variable, or an array of them, for `variables`. Your functions get a float or a float array.

    Args:
        low, up: finite bounds: numbers, or arrays that broadcast to `shape`.
        shape: a length or a tuple of them. By default that of the bounds.
        log: search by the logarithm. Your functions and the result see your own units.

    >>> import deap_trust
    >>> from deap_trust import Real
    >>> def objectives(v):
    ...     return v["width"], 1 - v["width"] + v["sheet"].sum()
    >>> variables = {"width": Real(0, 1), "sheet": Real(0, 1, shape=(3, 2))}
    >>> result = deap_trust.minimize(objectives, variables=variables, max_evals=200, seed=1)
    >>> result.design(0)["sheet"].shape
    (3, 2)
    """

    low: ArrayLike
    up: ArrayLike
    shape: int | Sequence[int] = ()
    log: bool = False


@dataclass(frozen=True, eq=False)
class Integer:
    """A whole number, or an array of them, for `variables`. Your functions get an int or an int array.

    Args:
        low, up, shape, log: as for `Real`. Both bounds are included.

    >>> from deap_trust import Integer, Strategy
    >>> Strategy(variables={"teeth": Integer(12, 60, shape=2)}).design([12, 40])
    {'teeth': array([12, 40])}
    """

    low: ArrayLike
    up: ArrayLike
    shape: int | Sequence[int] = ()
    log: bool = False


@dataclass(frozen=True, eq=False)
class Choice:
    """One of several options that have no order, or an array of such choices, for `variables`.

    Your functions get the option itself, or an array of options. In a flat point, such as a row of
    `Result.X`, it is the option's index.

    Args:
        options: a list of any objects. Tables show text and numbers as they are, and others by name.
            Workers get their own object if it is a global of a module, or in a list or dict that is one, and
            is unchanged since the import; otherwise they get a copy.
        shape: a length or a tuple of them.

    >>> from deap_trust import Choice, Strategy
    >>> Strategy(variables={"metal": Choice(["steel", "brass"])}).design([1])
    {'metal': 'brass'}
    """

    options: Iterable[Any]
    shape: int | Sequence[int] = ()
