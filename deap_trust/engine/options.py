"""The choices that a run reads as it goes. A resumed run takes them all from the call that resumes it."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from deap_trust.core.parameters import checked_count, checked_number
from deap_trust.learning.searches import NAMES


@dataclass(kw_only=True)
class Options:
    """A field here is an option as soon as `Strategy` and `minimize` have an argument of its name."""

    seed: int | None = None
    max_evals: int | None = None
    ngen: int | None = None
    max_time: float | None = None
    tol: float | None = None
    batch_size: int | None = None
    noisy: bool | None = None
    history: bool | Callable[[Any], object] = False
    searches: Any = None
    has_jac: bool = False
    has_slopes: bool = False  # whether the declared constraints have derivatives too

    def __post_init__(self) -> None:
        self._check_counts(seed=0, max_evals=1, ngen=0, batch_size=1)
        for name in ("max_time", "tol"):
            if getattr(self, name) is not None:
                setattr(self, name, checked_number(name, getattr(self, name), 0, np.inf, strict=True))
        if not isinstance(self.noisy, bool | np.bool_ | None):
            raise TypeError(f"noisy must be True, False or None, not {self.noisy!r}")
        if not isinstance(self.history, bool | np.bool_) and not callable(self.history):
            raise TypeError(f"history must be True, False or a function, not {self.history!r}")
        if self.searches is not None:
            self.searches = _checked_searches(self.searches)

    def _check_counts(self, **least: int) -> None:
        for name in least:
            if getattr(self, name) is not None:
                setattr(self, name, checked_count(name, getattr(self, name), least[name]))


def _checked_searches(given: Any) -> tuple[str, ...]:
    names = (given,) if isinstance(given, str) or not isinstance(given, Iterable) else tuple(given)
    unknown = [name for name in names if not isinstance(name, str) or name not in NAMES]
    if unknown or not names:
        fault = f"there is no search {unknown[0]!r}" if unknown else "searches is empty"
        raise ValueError(f"{fault}; the searches are {', '.join(NAMES)}")
    return names
