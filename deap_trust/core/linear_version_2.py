"""The limits of linear constraints as state files of version 2 have them in their digest.

That release made equalities of the rows in which a linear program saw no room, and was sometimes wrong. Only
the same programs give the same digest, so nothing here may change.
"""

from typing import Any

import numpy as np

from deap_trust.arrays import Floats
from deap_trust.core.bounds import Box


def limits_in_version_2(A: Any, lower: Floats, upper: Floats, box: Box) -> tuple[Floats, Floats]:
    """The declared limits, with those equalities."""
    from scipy import sparse
    from scipy.optimize import linprog

    norms, sizes = np.sqrt(A.power(2) @ np.minimum(box.span, 1) ** 2), abs(A) @ np.ones(box.n_var)
    unit, step = np.where(norms > 0, norms, np.where(sizes > 0, sizes, 1.0)), np.minimum(box.divisor, 1)
    scaled = sparse.csr_array(sparse.diags(1 / unit) @ A @ sparse.diags(step))
    while (unequal := lower < upper).any():
        limits, pushed = np.concatenate([-lower / unit, upper / unit]), np.tile(unequal, 2)
        finite, blamed = np.isfinite(limits), np.zeros(len(limits), dtype=bool)
        sides = sparse.hstack([sparse.vstack([-scaled, scaled]), pushed[:, None].astype(float)])
        found = linprog(
            np.append(np.zeros(box.n_var), -1),
            A_ub=sparse.csr_array(sides)[finite],
            b_ub=limits[finite],
            bounds=np.vstack([np.column_stack([box.low / step, box.up / step]), [-np.inf, 1]]),
            options={"primal_feasibility_tolerance": 1e-10},
        )
        if found.success and -found.fun <= 1e-8:
            blamed[finite] = np.abs(found.ineqlin.marginals) > 1e-9
        if not (blamed & pushed).any():
            break
        at_lower, at_upper = (blamed & pushed).reshape(2, -1)
        lower = np.where(at_upper, upper, lower)
        upper = np.where(at_lower, lower, upper)
    return lower, upper
