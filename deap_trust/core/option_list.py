"""The options of a `Choice`: as the user's objects, as indices and as text."""

import re
import reprlib
from collections.abc import Iterable, Set
from enum import Enum
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from deap_trust.arrays import Floats


class OptionList:
    """Checked options.

    Attributes:
        values: the user's objects, in an array of numbers if they all are numbers.
        shown: what a table holds for each: text, a number or None as it is, and any other object's name.
        texts: `shown` as text, which is the same in every process.
    """

    def __init__(self, given: Any) -> None:
        if isinstance(given, str | bytes | set | frozenset) or not isinstance(given, Iterable):
            why = ", whose order changes from run to run" * isinstance(given, Set)
            raise TypeError(f"its options must be a list, not a {type(given).__name__}{why}")
        self.items = [each.item() if isinstance(each, np.generic) else each for each in given]
        if not self.items:
            raise ValueError("it has no options")
        shown: dict[str, Any] = {}
        for k, item in enumerate(self.items):
            cell = _shown(item)
            if str(cell) in shown and cell is item:
                raise ValueError(f"the option {item!r} is listed twice")
            cell = f"{cell} #{k}" if str(cell) in shown else cell
            shown[str(cell)] = cell
        self.values, self.shown, self.texts = _array(self.items), _array(list(shown.values())), list(shown)
        self._by_text = {text: k for k, text in enumerate(self.texts)}

    def __len__(self) -> int:
        return len(self.items)

    def __deepcopy__(self, memo: dict[int, Any]) -> "OptionList":
        """A copy of a run hands out the very same options."""
        return self

    @property
    def instances(self) -> list[Any]:
        """The options that pickle would copy: those that are not text or numbers, and have no name."""
        plain = str | int | float | Enum | None
        return [each for each in self.items if not isinstance(each, plain) and not hasattr(each, "__name__")]

    def indices(self, given: Any, depth: int, strict: bool = True) -> Floats:
        """The indices of options that are nested up to `depth` deep. Unless `strict`, a stranger is NaN."""
        given = given.to_numpy() if depth and hasattr(given, "to_numpy") else given
        nested = isinstance(given, list | tuple) or np.ndim(given) > 0
        if depth and nested and (isinstance(given, np.ndarray) or self._index(given) is None):
            return np.array([self.indices(each, depth - 1, strict) for each in given])
        if (index := self._index(given)) is None and strict:
            raise ValueError(f"{reprlib.repr(given)} is not one of its options, {reprlib.repr(self.texts)}")
        return np.array(index, dtype=float)

    def _index(self, given: Any) -> int | None:
        given = given.item() if isinstance(given, np.generic) else given
        if isinstance(given, str) and given in self._by_text:
            return self._by_text[given]
        for k, item in enumerate(self.items):
            if item is given or (isinstance(item, Real) and isinstance(given, Real) and item == given):
                return k
        missing = isinstance(given, float) and np.isnan(given)  # what pandas makes of None
        return self._by_text.get(str(None if missing else _shown(given)))


def _shown(item: Any) -> Any:
    if isinstance(item, Enum):
        return item.name
    if isinstance(item, str | int | float | None):
        return item
    text = str(sorted(map(str, item)) if isinstance(item, Set) else getattr(item, "__name__", item))
    return re.sub(r" at 0x[0-9a-fA-F]+", "", text)


def _array(items: list[Any]) -> NDArray[Any]:
    if (types := set(map(type, items))) <= {int, float} or types == {bool}:
        return np.array(items)
    return np.fromiter(items, dtype=object, count=len(items))
