"""Turning a task into bytes for another process, including the DEAP objects that pickle cannot send.

Pickle sends a function by name, so the worker finds its own, with whatever its initialiser has set up.
cloudpickle sends by value what cannot be imported: lambdas, closures, and the functions of a script or a
notebook, with the globals that they use.
"""

import functools
import io
import itertools
import operator
import pickle
import sys
import threading
import types
import uuid
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import cloudpickle
from deap import creator

from deap_trust.core.option_list import OptionList
from deap_trust.evaluation.backends.addresses import Address, addresses_of, own_or_copy
from deap_trust.evaluation.backends.base import WorkerTask

ADVICE = (
    "Define it at the top level of a module that the workers can import, and let it open its own files and "
    "connections"
)
_LOCKS = {type(make()): make for make in (threading.Lock, threading.RLock)}


class Parcel:
    """A task on its way to workers. It is only unpickled when it is opened.

    Any earlier, a missing function would show as a dead worker, or as a pool that hangs.
    """

    def __init__(self, task: WorkerTask, by_value_first: bool = False) -> None:
        self.token = uuid.uuid4().hex
        self._task: WorkerTask | None = task
        self._by_value_first = by_value_first
        self._forms: list[bytes] = []

    def pack(self) -> int:
        """Pickle the task, and return the size. Raises a TypeError that names the part that cannot go."""
        if not self._forms and self._task is not None:
            try:
                self._forms = pickles(self._task, self._by_value_first)
            except Exception as error:
                raise refusal(self._task, error) from None
        return sum(map(len, self._forms))

    def open(self) -> WorkerTask:
        """The task. Raises a TypeError with the reason if this process cannot load it."""
        if self._task is None:
            self._task = load_any(self._forms)
        return self._task

    def close(self) -> None:
        """End any processes that the task has started here."""
        getattr(self._task, "close", lambda: None)()

    def __getstate__(self) -> dict[str, Any]:
        self.pack()
        return {**self.__dict__, "_task": None}


def by_name(obj: object) -> bytes:
    """`obj` pickled with its functions and classes as names."""
    return _dumps(_ByName, obj)


def by_value(obj: object) -> bytes:
    """`obj` pickled with the code of those functions and classes that cannot be imported."""
    return _dumps(_ByValue, obj)


def refusal(task: WorkerTask, error: Exception) -> TypeError:
    """The error for a task that does not pickle, which names the part that is the cause."""
    culprit = "the task"
    for words, part in task.parts():
        try:
            by_value(part)
        except Exception as cause:
            while isinstance(part, functools.partial):
                part = part.func
            culprit, error = f"{words} ({getattr(part, '__qualname__', type(part).__qualname__)})", cause
            break
    return TypeError(f"{culprit} cannot be pickled, so it cannot be sent to workers: {error}. {ADVICE}.")


def pickles(obj: object, by_value_first: bool = False) -> list[bytes]:
    """The forms of `obj` for another process to try in turn. If there is none, pickle's error is raised."""
    forms: list[bytes] = []
    for dumps in (by_value, by_name) if by_value_first else (by_name, by_value):
        try:
            forms.append(dumps(obj))
        except Exception as error:
            problem = error
            continue
        if by_value_first or b"__main__" not in forms[0]:  # every worker has the other modules
            break
    if not forms:
        raise problem
    return forms


def load_any(forms: Sequence[bytes]) -> Any:
    """What the first of `forms` that loads here holds. Raises a TypeError with the reason if none does."""
    problem = ""
    for form in forms:
        try:
            return pickle.loads(form)
        except (Exception, SystemExit) as error:
            problem = f"{type(error).__name__}: {error}"
    raise TypeError(f"a worker could not load a function or class ({problem}). {ADVICE}.")


def _dumps(kind: type["_ByName"] | type["_ByValue"], obj: object) -> bytes:
    """If `obj` proves to hold options that a module holds too, it is pickled again with their addresses."""
    pickler = kind(buffer := io.BytesIO(), pickle.HIGHEST_PROTOCOL)
    pickler.options, pickler.addressed = [], {}
    pickler.dump(obj)
    options = {id(each): each for each in pickler.options}
    if addresses := addresses_of(options.values(), with_main=kind is _ByName):
        pickler = kind(buffer := io.BytesIO(), pickle.HIGHEST_PROTOCOL)
        pickler.options = []
        pickler.addressed = {key: (where, _dumps(kind, options[key])) for key, where in addresses.items()}
        pickler.dump(obj)
    return buffer.getvalue()


class _ByName(pickle.Pickler):
    options: list[Any]  # those met so far
    addressed: dict[int, tuple[Address, bytes]]  # by an option's id, the arguments of `own_or_copy`

    def reducer_override(self, obj: Any) -> Any:
        return _reduce(self, obj)


class _ByValue(cloudpickle.Pickler):
    def reducer_override(self, obj: Any) -> Any:
        if type(obj) in _LOCKS:  # each process needs its own
            return _new_lock, (_LOCKS[type(obj)] is threading.RLock,)
        if type(obj) is ThreadPoolExecutor:
            held = vars(obj)
            setup = held.get("_initializer"), held.get("_initargs", ())
            return ThreadPoolExecutor, (held["_max_workers"], "", *setup)
        reduced = _reduce(self, obj)
        return super().reducer_override(obj) if reduced is NotImplemented else reduced


def _new_lock(reentrant: bool) -> Any:
    return threading.RLock() if reentrant else threading.Lock()


def _reduce(pickler: _ByName | _ByValue, obj: Any) -> Any:
    """What both kinds of pickle treat in their own way: options, and some of DEAP's objects."""
    if isinstance(obj, OptionList):
        pickler.options += obj.instances
    if id(obj) in pickler.addressed:
        return own_or_copy, pickler.addressed[id(obj)]
    if isinstance(obj, creator.MetaCreator):
        return _creator_class, obj.reduce_args
    if isinstance(obj, itertools.repeat) and operator.length_hint(obj, -1) < 0:  # DeltaPenalty's delta
        return itertools.repeat, (next(obj),)
    if _is_penalty_wrapper(obj) and getattr(sys.modules.get(obj.__module__), obj.__name__, 0) is not obj:
        cells = dict(zip(obj.__code__.co_freevars, obj.__closure__, strict=True))
        return cells["self"].cell_contents, (cells["func"].cell_contents,)
    return NotImplemented


def _is_penalty_wrapper(obj: object) -> bool:
    return (
        isinstance(obj, types.FunctionType)
        and obj.__globals__.get("__name__") == "deap.tools.constraint"
        and set(obj.__code__.co_freevars) == {"self", "func"}
    )


def _creator_class(name: str, base: type, attributes: dict[str, Any]) -> type:
    """This process's own `creator.<name>` if it is the same, so that `isinstance` holds."""
    existing = getattr(creator, name, None)
    try:
        if existing is not None and existing.reduce_args == (name, base, attributes):
            return existing
    except (AttributeError, ValueError):  # not made by creator.create, or an attribute is an array
        pass
    return creator.meta_create(name, base, attributes)
