"""Every setting of the algorithm, with its default and its checks."""

import difflib
import math
from dataclasses import dataclass, field, fields
from numbers import Integral, Real
from typing import Any

import numpy as np


def _number(default: float, least: float = 0.0, most: float = math.inf, *, strict: bool = False) -> Any:
    """A real parameter in [least, most], or in (least, most) if `strict`."""
    return field(default=default, metadata={"range": (least, most, strict)})


def _count(default: int | None) -> Any:
    return field(default=default, metadata={"count": True})


@dataclass(frozen=True)
class Parameters:
    """The algorithm's parameters. docs/parameters.md gives each one's symbol and meaning."""

    # Archive trust, algorithm 2
    stage_start: float = _number(0.05, most=1)
    stage_end: float = _number(0.6, most=1)
    mature_share: float = _number(0.8, strict=True)
    coverage_bins: int = _count(20)
    segment_gap: float = _number(5.0, strict=True)
    segment_penalty: float = _number(1.0, strict=True)
    size_weight: float = _number(0.4, most=1)
    coverage_weight: float = _number(0.4, most=1)
    shape_weight: float = _number(0.2, most=1)
    explore_min: float = _number(0.1, most=1)
    explore_max: float = _number(0.8, most=1)
    explore_exponent: float = _number(1.25, strict=True)
    active_groups_min: int = _count(1)
    active_groups_max: int | None = _count(None)
    repair_min: float = _number(0.2, most=1)
    repair_max: float = _number(1.0, most=1)

    # Grouped sparse search, algorithm 3
    n_groups: int = _count(10)
    elite_share: float = _number(0.2, most=1)
    base_weight: float = _number(0.2, most=1)
    spread_weight: float = _number(0.4, most=1)
    residual_weight: float = _number(0.4, most=1)
    scale_factor: float = _number(0.5, strict=True)
    difference_weight: float = _number(0.5)
    crossover_rate: float = _number(0.9, most=1)

    # Anchor probing, algorithm 4
    probe_start: float = _number(0.12, most=1)
    probe_base: float = _number(0.05)
    probe_distrust: float = _number(0.1)
    probe_dominated: float = _number(0.15)
    probe_max: float = _number(0.3, most=1)
    expansion_min: float = _number(0.1, most=1)
    expansion_max: float = _number(1.0, most=1)
    probe_repair: float = _number(1.0, most=1)

    # Checkpoint, algorithm 5
    score_norm_weight: float = _number(1.0)
    score_coverage_weight: float = _number(0.2)
    score_nondominated_weight: float = _number(0.1)
    refresh_score: float = _number(0.99, most=1, strict=True)
    refresh_residual: float = _number(0.95, most=1, strict=True)
    rollback_start: float = _number(0.6, most=1)
    rollback_residual: float = _number(1.2, least=1, strict=True)
    rollback_score: float = _number(1.1, least=1, strict=True)

    # Switches, for ablation
    use_trust: bool = True
    use_grouping: bool = True
    use_repair: bool = True
    use_probing: bool = True
    use_checkpoint: bool = True
    use_learning: bool = True

    def __post_init__(self) -> None:
        for item in fields(self):
            value = getattr(self, item.name)
            if "range" in item.metadata:
                value = checked_number(item.name, value, *item.metadata["range"])
            elif "count" not in item.metadata:
                if not isinstance(value, bool | np.bool_):
                    raise TypeError(f"{item.name} must be True or False, not {value!r}")
                value = bool(value)
            elif value is not None or item.default is not None:
                value = checked_count(item.name, value, least=1)
            object.__setattr__(self, item.name, value)
        self._check_together()

    def _check_together(self) -> None:
        if self.stage_start >= self.stage_end:
            raise ValueError(f"stage_start ({self.stage_start}) must be below stage_end ({self.stage_end})")
        for name in ("explore", "active_groups", "repair", "expansion"):
            least, most = getattr(self, f"{name}_min"), getattr(self, f"{name}_max")
            if most is not None and least > most:
                raise ValueError(f"{name}_min ({least}) must not be above {name}_max ({most})")
        for names in (
            ("size_weight", "coverage_weight", "shape_weight"),
            ("base_weight", "spread_weight", "residual_weight"),
        ):
            total = sum(getattr(self, name) for name in names)
            if not math.isclose(total, 1.0, abs_tol=1e-9):
                raise ValueError(f"{' + '.join(names)} must be 1, not {total:g}")
        for name in ("base_weight", "elite_share"):
            if getattr(self, name) == 0:
                raise ValueError(f"{name} must be above 0")


def make_parameters(given: dict[str, Any]) -> Parameters:
    """Parameters from keyword arguments; an unknown name is answered with the nearest known one."""
    known = [item.name for item in fields(Parameters)]
    for name in given:
        if name not in known:
            close = difflib.get_close_matches(name, known, n=1)
            raise TypeError(
                f"unknown parameter {name!r}" + (f"; did you mean {close[0]!r}?" if close else "")
            )
    return Parameters(**given)


def is_number(value: object, kind: type = Real) -> bool:
    """Whether it is a number of this kind. True and False are none."""
    return isinstance(value, kind) and not isinstance(value, bool)


def checked_count(name: str, value: Any, least: int = 0) -> int:
    """`value` as an int, if it is a whole number (5e4 is one) of at least `least`."""
    if not (is_number(value, Integral) or (isinstance(value, float) and value.is_integer())):
        raise TypeError(f"{name} must be a whole number, not {value!r}")
    if value < least:
        raise ValueError(f"{name} must be at least {least}, not {value}")
    return int(value)


def checked_number(name: str, value: Any, least: float, most: float, strict: bool) -> float:
    """`value` as a float, if it is finite and in [least, most], or in (least, most) if `strict`."""
    if not is_number(value):
        raise TypeError(f"{name} must be a number, not {value!r}")
    number = float(value)
    if not math.isfinite(number) or not least <= number <= most or (strict and number in (least, most)):
        allowed = f"({least:g}, {most:g})" if strict else f"[{least:g}, {most:g}]"
        raise ValueError(f"{name} must be a finite number in {allowed}, not {value}")
    return number
