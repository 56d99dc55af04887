"""Reading front variables, groups and smoothness from the variables' responses.

`responses[j]` is (2, M): the scaled changes of the objectives when variable j goes to each of its bounds.
"""

import numpy as np

from deap_trust.arrays import Floats, Indices, Mask

# A front variable's trade-off is this many times that at a low quantile of all variables, and at least this
# share of the leading ones'.
STANDING_OUT, TYPICAL_QUANTILE, LEAST_OF_LEADING = 10, 0.3, 0.04
OUTLIER, OUTLIER_QUANTILE = 15, 0.9  # or, if too few are, its response is this many times a large one
# There are no front variables if this share of the others is torn between the objectives: by a trade-off, or
# by responses that are not on one line, of these shares of their size.
MOST_TORN, TORN_CONFLICT, TORN_CURVATURE = 0.3, 0.2, 0.05
NOISE_CURVATURE = 8  # standard deviations, that noise alone can give two responses
MANY_PER_OBJECTIVE, RATE_SPREAD = (
    4,
    0.15,
)  # or if there are this many, and their headings spread by this angle

MOST_DIRECTIONS = 10  # groups; more would each be too small to pay for a search
SAME_HEADING = 0.97  # the cosine
LEAST_GROUP_SHARE = 0.01  # of the variables; fewer are strays, and join the nearest group
CENTRE_CANDIDATES = 32
SIZE_GAP, LEAST_PART = 3, 8  # a group is cut at a gap of this factor, into parts of an eighth or more

MOST_STRIDE = 8
LEAST_PER_STRIDE = 8  # variables, for a pattern to be more than chance
# Neighbours' gaps must be under this share of any two variables', and a longer stride's under this share of a
# shorter one's.
ALIKE, LONGER_STRIDE = 0.5, 0.6
GAPS_KEPT = 0.8  # the largest are left out: a pattern may have a few breaks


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
    typical = np.quantile(conflicts, TYPICAL_QUANTILE, method="lower") if len(size) > needed + 1 else 0.0
    leading = np.sort(conflicts[conflicts > 0])[-needed:]
    chosen = conflicts > max(STANDING_OUT * typical, LEAST_OF_LEADING * leading.min(initial=np.inf))
    missing = needed - np.count_nonzero(chosen)
    if missing > 0:  # one that the whole Pareto set follows may hide its trade-off, but not its size
        outliers = np.flatnonzero(
            ~chosen & (size > OUTLIER * np.quantile(size, OUTLIER_QUANTILE, method="lower"))
        )
        chosen[outliers[np.argsort(-size[outliers])[:missing]]] = True
    rest = ~chosen & (size > 0) & single  # a block of unlike variables would seem torn
    torn = (conflicts > TORN_CONFLICT * size) | _is_curved(responses, blur)
    if np.count_nonzero(torn & rest) > MOST_TORN * np.count_nonzero(rest) or _rates_differ(responses[chosen]):
        chosen[:] = False
    return chosen


def most_curved(responses: Floats, blur: float) -> Indices:
    """The variables whose two responses are clearly not on one line, the farthest from it first."""
    order = np.argsort(-_curvature(responses), kind="stable")
    return order[_is_curved(responses, blur)[order]]


def _is_curved(responses: Floats, blur: float) -> Mask:
    return (
        _curvature(responses) > TORN_CURVATURE * np.abs(responses).max(axis=(1, 2)) + NOISE_CURVATURE * blur
    )


def _curvature(responses: Floats) -> Floats:
    """How far a variable's two responses are from one line; 0 if all objectives want one value of it."""
    squares = (responses**2).sum(axis=2)
    area = squares.prod(axis=1) - (responses[:, 0] * responses[:, 1]).sum(axis=1) ** 2
    return np.sqrt(np.maximum(area, 0) / np.maximum(squares.max(axis=1), 1e-300))


def _rates_differ(responses: Floats) -> bool:
    """Whether many variables trade at different rates, so that playing one against another gains."""
    n_obj = responses.shape[2]
    if len(responses) <= MANY_PER_OBJECTIVE * n_obj:
        return False
    headings = responses.reshape(-1, n_obj)
    headings = headings[np.linalg.norm(headings, axis=1) > 0]
    headings /= np.linalg.norm(headings, axis=1, keepdims=True)
    least = np.linalg.svd(headings, compute_uv=False)[-1]
    return bool(least > RATE_SPREAD * np.sqrt(len(headings) / (n_obj - 1)))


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
    label = _cluster(headings, least=max(2, int(LEAST_GROUP_SHARE * len(variables))))
    groups = [
        part for k in np.unique(label) for part in _split_by_size(variables[label == k], size[label == k])
    ]
    return sorted(groups, key=lambda group: group[0])


def find_stride(group: Indices, along: Floats, block: int) -> int:
    """The distance in index at which the group's variables respond much more alike than any two do, or 0.

    Where variables were moved in blocks, only whole blocks can be compared.
    """
    if len(group) < 2 * LEAST_PER_STRIDE:
        return 0
    group = np.sort(group)
    values = along[group]
    apart = _typical_gap(values, values[np.random.default_rng(0).permutation(len(group))])
    best, lowest = 0, ALIKE * apart + 1e-9 * np.abs(values).max()
    for stride in range(1, min(MOST_STRIDE if block == 1 else 1, len(group) // LEAST_PER_STRIDE) + 1):
        first = group[np.isin(group + stride * block, group)]
        if len(first) >= len(group) / 2:
            gap = _typical_gap(along[first], along[first + stride * block]) + 1e-10 * np.abs(values).max()
            if gap < lowest:
                best, lowest = stride, LONGER_STRIDE * gap
    return best


def _typical_gap(a: Floats, b: Floats) -> float:
    gaps = np.sort(np.abs(a - b).sum(axis=1))
    return float(gaps[: int(GAPS_KEPT * len(gaps))].mean())


def _cluster(headings: Floats, least: int) -> Indices:
    """Label unit vectors by the nearest of the lines that at least `least` of them lie close to."""
    centres: list[Floats] = []
    left = headings
    while len(left) and len(centres) < MOST_DIRECTIONS:
        candidates = left[:: max(len(left) // CENTRE_CANDIDATES, 1)]
        close = np.abs(candidates @ left.T) > SAME_HEADING
        k = close.sum(axis=1).argmax()
        if centres and close[k].sum() < least:
            break
        centres.append(candidates[k])
        left = left[~close[k]]
    return np.abs(headings @ np.array(centres).T).argmax(axis=1)


def _split_by_size(variables: Indices, size: Floats) -> list[Indices]:
    """Cut at a gap in the sizes, if it leaves a fair share of the variables on each side."""
    least = max(LEAST_PART, len(variables) // LEAST_PART)
    if len(variables) < 2 * least:
        return [variables]
    logs = np.sort(np.log(np.maximum(size, 1e-300)))[least - 1 : len(size) - least + 1]
    k = np.diff(logs).argmax()
    if logs[k + 1] - logs[k] < np.log(SIZE_GAP):
        return [variables]
    small = size < np.exp((logs[k] + logs[k + 1]) / 2)
    return _split_by_size(variables[small], size[small]) + _split_by_size(variables[~small], size[~small])
