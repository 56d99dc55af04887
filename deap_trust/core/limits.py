"""The largest problems accepted, checked before any memory is taken for them."""

MAX_VARIABLES = 1_000_000
MAX_POPULATION = 5_000
MIN_POPULATION = 4
MAX_BATCH = 5_000
MAX_OBJECTIVES = 30
MAX_CELLS = 100_000_000  # population x variables; a run holds several matrices of this size


def check_variables(n_var: int) -> None:
    """Refuse a number of variables outside the limits."""
    if not 1 <= n_var <= MAX_VARIABLES:
        raise ValueError(f"{n_var:,} variables: deap-trust handles 1 to {MAX_VARIABLES:,}")


def check_population(pop_size: int, n_var: int = 1) -> None:
    """Refuse a population that is too small, too large, or too large for its variables."""
    if not MIN_POPULATION <= pop_size <= MAX_POPULATION:
        raise ValueError(f"pop_size is {pop_size:,}: it must be {MIN_POPULATION} to {MAX_POPULATION:,}")
    if pop_size * n_var > MAX_CELLS:
        raise ValueError(
            f"pop_size {pop_size:,} times {n_var:,} variables is above the limit of {MAX_CELLS:,}: "
            f"use a pop_size of at most {MAX_CELLS // n_var:,}"
        )


def check_batch(batch_size: int, n_var: int) -> None:
    """Refuse a batch that is too large, or too large for its variables."""
    most = min(MAX_BATCH, MAX_CELLS // n_var)
    if batch_size > most:
        raise ValueError(f"batch_size is {batch_size:,}: with {n_var:,} variables the limit is {most:,}")


def check_objectives(n_obj: int) -> None:
    """Refuse a number of objectives outside the limits."""
    if not 2 <= n_obj <= MAX_OBJECTIVES:
        raise ValueError(f"expected 2 to {MAX_OBJECTIVES} objectives, got {n_obj}")
