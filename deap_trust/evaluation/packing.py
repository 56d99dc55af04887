"""Turning a job into bytes for another process, including the DEAP objects that pickle cannot send."""

import functools
import io
import itertools
import operator
import pickle
import sys
import types
from typing import Any

from deap import creator

from deap_trust.evaluation.job import Job

ADVICE = (
    'Define it at the top level of a module or script, outside `if __name__ == "__main__":`. In place of a '
    "lambda or a nested function use functools.partial, and in place of toolbox.decorate use @decorator"
)


def pack(job: Job) -> bytes:
    """``job`` as bytes. Raises a TypeError that names the part that cannot be sent."""
    try:
        return _dumps(job)
    except Exception:
        for role, part in job.functions.parts():
            try:
                _dumps(part)
            except Exception as error:
                raise TypeError(
                    f"{role} {_name(part)} cannot be pickled, so workers cannot run it ({error}). {ADVICE}, "
                    "or evaluate serially."
                ) from error
        raise


def unpack(packed: bytes) -> Job | str:
    """The job, or the reason why this process cannot load it."""
    try:
        return pickle.loads(packed)
    except (Exception, SystemExit) as error:
        return f"a worker could not load a function or class ({type(error).__name__}: {error}). {ADVICE}."


class _Pickler(pickle.Pickler):
    def reducer_override(self, obj: Any) -> Any:
        if isinstance(obj, creator.MetaCreator):
            return _creator_class, obj.reduce_args
        if isinstance(obj, itertools.repeat) and operator.length_hint(obj, -1) < 0:  # DeltaPenalty's delta
            return itertools.repeat, (next(obj),)
        if _is_penalty_wrapper(obj) and getattr(sys.modules.get(obj.__module__), obj.__name__, 0) is not obj:
            cells = dict(zip(obj.__code__.co_freevars, obj.__closure__, strict=True))
            return cells["self"].cell_contents, (cells["func"].cell_contents,)
        return NotImplemented


def _dumps(obj: object) -> bytes:
    buffer = io.BytesIO()
    _Pickler(buffer, pickle.HIGHEST_PROTOCOL).dump(obj)
    return buffer.getvalue()


def _is_penalty_wrapper(obj: object) -> bool:
    return (
        isinstance(obj, types.FunctionType)
        and obj.__globals__.get("__name__") == "deap.tools.constraint"
        and set(obj.__code__.co_freevars) == {"self", "func"}
    )


def _creator_class(name: str, base: type, attributes: dict[str, Any]) -> type:
    """This process's own ``creator.<name>`` if it is the same, so that ``isinstance`` holds."""
    existing = getattr(creator, name, None)
    try:
        if existing is not None and existing.reduce_args == (name, base, attributes):
            return existing
    except (AttributeError, ValueError):  # not made by creator.create, or an attribute is an array
        pass
    return creator.meta_create(name, base, attributes)


def _name(function: Any) -> str:
    while isinstance(function, functools.partial):
        function = function.func
    return repr(getattr(function, "__qualname__", type(function).__qualname__))
