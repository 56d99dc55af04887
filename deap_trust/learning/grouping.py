"""Reading front variables, groups and smoothness from the variables' responses.

`responses[j]` is (2, M): the scaled changes of the objectives when variable j goes to each of its bounds.
"""

import numpy as np

from deap_trust.arrays import Floats, Indices, Mask

_MOST_DIRECTIONS = 10
_MOST_STRIDE = 8


def conflict(changes: Floats, floor: Floats | float = 0.0) -> Floats:
    """For each variable, the largest trade-off between two of its values: one objective up, another down."""
    points = np.concatenate([changes, np.zeros_like(changes[:, :1])], axis=1)
    largest = np.zeros(len(changes))
    for k in range(1, points.shape[1]):
        gaps = points[:, :k] - points[:, k : k + 1]
        traded = np.minimum((gaps - floor).max(axis=2), (-gaps - floor).max(axis=2))
        np.maximum(largest, traded.max(axis=1), out=largest)
    return largest


def find_front(conflicts: Floats, responses: Floats, single: Mask, blur: float) -> Mask:
    """The variables whose trade-off stands out; none, if a place on the front takes all the variables."""
    needed = responses.shape[2] - 1
    size = np.abs(responses).max(axis=(1, 2))
    typical = np.quantile(conflicts, 0.3, method="lower") if len(size) > needed + 1 else 0.0
    leading = np.sort(conflicts[conflicts > 0])[-needed:]
    chosen = conflicts > max(10 * typical, 0.04 * leading.min(initial=np.inf))
    missing = needed - np.count_nonzero(chosen)
    if missing > 0:  # one that the whole Pareto set follows may hide its trade-off, but not its size
        outliers = np.flatnonzero(~chosen & (size > 15 * np.quantile(size, 0.9, method="lower")))
        chosen[outliers[np.argsort(-size[outliers])[:missing]]] = True
    rest = ~chosen & (size > 0) & single  # a block of unlike variables would seem torn
    torn = (conflicts > 0.2 * size) | (_bend(responses) > 0.05 * size + 8 * blur)
    if np.count_nonzero(torn & rest) > 0.3 * np.count_nonzero(rest) or _rates_differ(responses[chosen]):
        chosen[:] = False
    return chosen


def _bend(responses: Floats) -> Floats:
    """How far a variable's two responses are from one line; 0 if all objectives want one value of it."""
    squares = (responses**2).sum(axis=2)
    area = squares.prod(axis=1) - (responses[:, 0] * responses[:, 1]).sum(axis=1) ** 2
    return np.sqrt(np.maximum(area, 0) / np.maximum(squares.max(axis=1), 1e-300))


def _rates_differ(responses: Floats) -> bool:
    """Whether many variables trade at different rates, so that playing one against another gains."""
    n_obj = responses.shape[2]
    if len(responses) <= 4 * n_obj:
        return False
    headings = responses.reshape(-1, n_obj)
    headings = headings[np.linalg.norm(headings, axis=1) > 0]
    headings /= np.linalg.norm(headings, axis=1, keepdims=True)
    return bool(np.linalg.svd(headings, compute_uv=False)[-1] > 0.15 * np.sqrt(len(headings) / (n_obj - 1)))


def main_response(responses: Floats) -> Floats:
    """Each variable's two responses, summed over the objectives."""
    return responses.sum(axis=2)


def find_groups(variables: Indices, responses: Floats) -> list[Indices]:
    """Group variables that move the objectives in one direction, and by amounts of one order."""
    if not len(variables):
        return []
    lengths = np.linalg.norm(responses[variables], axis=2)
    size = lengths.max(axis=1)
    headings = responses[variables, lengths.argmax(axis=1)] / np.where(size > 0, size, 1)[:, None]
    label = _cluster(headings, least=max(2, len(variables) // 100))
    groups = [
        part for k in np.unique(label) for part in _split_by_size(variables[label == k], size[label == k])
    ]
    return sorted(groups, key=lambda group: group[0])


def find_stride(group: Indices, along: Floats, block: int) -> int:
    """The distance in index at which the group's variables respond much more alike than any two do, or 0.

    Where variables were moved in blocks, only whole blocks can be compared.
    """
    if len(group) < 16:
        return 0
    group = np.sort(group)
    values = along[group]
    apart = _typical_gap(values, values[np.random.default_rng(0).permutation(len(group))])
    best, lowest = 0, 0.5 * apart + 1e-9 * np.abs(values).max()
    for stride in range(1, min(_MOST_STRIDE if block == 1 else 1, len(group) // 8) + 1):
        first = group[np.isin(group + stride * block, group)]
        if len(first) >= len(group) / 2:
            gap = _typical_gap(along[first], along[first + stride * block]) + 1e-10 * np.abs(values).max()
            if gap < lowest:
                best, lowest = stride, 0.6 * gap
    return best


def _typical_gap(a: Floats, b: Floats) -> float:
    gaps = np.sort(np.abs(a - b).sum(axis=1))
    return float(gaps[: 4 * len(gaps) // 5].mean())


def _cluster(headings: Floats, least: int) -> Indices:
    """Label unit vectors by the nearest of the lines that at least `least` of them lie close to."""
    centres: list[Floats] = []
    left = headings
    while len(left) and len(centres) < _MOST_DIRECTIONS:
        candidates = left[:: max(len(left) // 32, 1)]
        close = np.abs(candidates @ left.T) > 0.97
        k = close.sum(axis=1).argmax()
        if centres and close[k].sum() < least:
            break
        centres.append(candidates[k])
        left = left[~close[k]]
    return np.abs(headings @ np.array(centres).T).argmax(axis=1)


def _split_by_size(variables: Indices, size: Floats) -> list[Indices]:
    """Cut at a gap of a factor of 3 in the sizes, if it leaves a fair share of the variables on each side."""
    least = max(8, len(variables) // 8)
    if len(variables) < 2 * least:
        return [variables]
    logs = np.sort(np.log(np.maximum(size, 1e-300)))[least - 1 : len(size) - least + 1]
    k = np.diff(logs).argmax()
    if logs[k + 1] - logs[k] < np.log(3):
        return [variables]
    small = size < np.exp((logs[k] + logs[k + 1]) / 2)
    return _split_by_size(variables[small], size[small]) + _split_by_size(variables[~small], size[~small])
