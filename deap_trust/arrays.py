"""Names for array types, and two helpers that keep work on large matrices fast."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Indices = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]


def row_chunks(n_rows: int, n_columns: int) -> list[slice]:
    """Slices of rows small enough to stay in the processor's cache through several passes."""
    step = max(1, 32_000 // max(n_columns, 1))
    return [slice(start, min(start + step, n_rows)) for start in range(0, n_rows, step)]


def random_shorts(shape: tuple[int, ...], rng: np.random.Generator) -> NDArray[np.uint16]:
    """Uniform 16-bit numbers, at a tenth of the cost of floats."""
    size = math.prod(shape)
    return np.asarray(rng.bit_generator.random_raw(size // 4 + 1)).view(np.uint16)[:size].reshape(shape)
