"""Names for the array types that the package passes around."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Indices = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]


def row_chunks(n_rows: int, n_columns: int) -> list[slice]:
    """Slices of rows small enough to stay in the processor's cache through several passes."""
    step = max(1, 16_000 // max(n_columns, 1))
    return [slice(start, min(start + step, n_rows)) for start in range(0, n_rows, step)]
