"""Find a problem by its name."""

import re
from typing import Any

from . import pymoo_suites
from .awkward import Bent, Rotated, Stepped
from .bbob import BbobBiobj
from .lsmop import GLSMOP, LSMOP
from .wrappers import Disguised, Noisy, Printed, WithJacobian

_AWKWARD = {"BENT": Bent, "ROTATED": Rotated, "STEPPED": Stepped}


def get_problem(name: str, n_obj: int | None = None, n_var: int | None = None) -> Any:
    """Find a problem by one of the names in docs/problems.md#names, in any letter case.

    Args:
        name: such as "LSMOP1" or "beam". "disguised-", "noisy-", "printed-" and "jac-" can be put before it,
            the first three with a seed, level or number of digits if it is not the default ("disguised7-",
            "noisy0.05-", "printed4-"). "-k40" after a WFG problem's name gives it 40 position variables.
        n_obj, n_var: the numbers of objectives and variables; by default, the problem's usual ones.

    Returns:
        The problem.

    >>> from deap_trust_problems import get_problem
    >>> get_problem("disguised-lsmop3", n_obj=3, n_var=1000)
    <disguised-LSMOP3: 3 objectives, 1000 variables>
    """
    key = name.strip().upper()
    if disguised := re.fullmatch(r"disguised(\d*)-(.*)", name.strip(), re.IGNORECASE):
        return Disguised(get_problem(disguised[2], n_obj, n_var), seed=int(disguised[1] or 0))
    if noisy := re.fullmatch(r"noisy(\d+\.?\d*)?-(.*)", name.strip(), re.IGNORECASE):
        return Noisy(get_problem(noisy[2], n_obj, n_var), level=float(noisy[1] or 0.01))
    if printed := re.fullmatch(r"PRINTED(\d*)-(.*)", key):
        return Printed(get_problem(printed[2], n_obj, n_var), digits=int(printed[1] or 6))
    if key.startswith("JAC-"):
        return WithJacobian(get_problem(key.removeprefix("JAC-"), n_obj, n_var))
    sizes = {label: size for label, size in [("n_obj", n_obj), ("n_var", n_var)] if size is not None}
    if suite := re.fullmatch(r"(G?)LSMOP(\d+)", key):
        return (GLSMOP if suite[1] else LSMOP)(int(suite[2]), **sizes)
    if bbob := re.fullmatch(r"BBOB-BIOBJ-F(\d+)", key):
        return _at_its_size(BbobBiobj(int(bbob[1]), 40 if n_var is None else n_var), sizes)
    if key in _AWKWARD:
        return _AWKWARD[key](**sizes)
    if key == "MICROGRID":
        return _microgrid(**sizes)
    if pymoo_suites.parse(key):
        return pymoo_suites.PymooProblem(key, n_obj, n_var)
    from .hard import HARD  # these load much of scipy, which the other problems can do without
    from .real import REAL

    if key.lower() in (of_one_size := REAL | HARD):
        return _at_its_size(of_one_size[key.lower()](), sizes)
    raise ValueError(
        f"unknown problem {name!r}; choose from LSMOP1-9, GLSMOP1-9, Microgrid, Bent, Rotated, Stepped, "
        f"{', '.join(of_one_size)}, bbob-biobj-f1 to -f55, {pymoo_suites.NAMES}"
    )


def _at_its_size(problem: Any, sizes: dict[str, int]) -> Any:
    if any(getattr(problem, label) != size for label, size in sizes.items()):
        raise ValueError(
            f"{problem.name} has {problem.n_obj} objectives and {problem.n_var} variables; got {sizes}"
        )
    return problem


def _microgrid(n_obj: int = 3, n_var: int = 480) -> Any:
    from .microgrid import Microgrid

    if n_obj != 3 or n_var % 5:
        raise ValueError(
            f"Microgrid has 3 objectives and 5 variables a period; got n_obj={n_obj}, n_var={n_var}"
        )
    return Microgrid(periods=n_var // 5)
