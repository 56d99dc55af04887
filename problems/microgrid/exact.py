"""The Pareto front of the linear model.

The attainable objective values form a polyhedron. Weighted sums find its vertices, each new weighting being
the normal of a face of the hull so far, until no face can be pushed out by more than a tolerance. Mixtures of
the vertices' schedules are feasible too, and they fill the faces.

Where selling pays more than buying costs, the set is not convex. The vertices are still optimal then, but a
mixture may cost more than the best schedule between them.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.spatial import ConvexHull
from scipy.stats import qmc

from deap_trust.arrays import Floats, Indices

from .linear import LinearProgram
from .model import DispatchModel
from .netting import net
from .repair import repair
from .ties import distinct

MAX_POINTS = 10_000
_TIE_BREAK = 1e-6  # the least weight, so that no vertex is only weakly optimal
_CANDIDATES_PER_POINT = 20


@dataclass(frozen=True)
class ExactFront:
    """Point i of the front `F` is attained by mixing the schedules `vertices[corners[i]]` in `shares[i]`."""

    F: Floats
    vertices: Floats
    corners: Indices
    shares: Floats
    model: DispatchModel

    def schedules(self) -> Floats:
        return _mix(self.model, self.vertices, self.corners, self.shares)


def face_tolerance(model: DispatchModel) -> float:
    """How far inside the true front a face may lie, as a share of the objectives' ranges."""
    slow = 20 if model.selling_pays_more.any() else 1  # each weighting is then a mixed-integer program
    return 5e-4 * slow * max(1.0, model.day.periods / 96)


@lru_cache(maxsize=8, typed=True)
def exact_front(model: DispatchModel, n_points: int) -> ExactFront:
    """Up to `n_points` mutually nondominated points, with the best of each objective among them."""
    if not isinstance(n_points, int | np.integer) or not 3 <= n_points <= MAX_POINTS:
        raise ValueError(f"n_points must be an integer from 3 to {MAX_POINTS}, not {n_points!r}")
    vertices, points = _vertices(model)
    corners, shares = _candidates(points, _CANDIDATES_PER_POINT * n_points)
    chosen = _spread(np.einsum("ij,ijk->ik", shares, points[corners]), n_points)
    corners, shares = corners[chosen], shares[chosen]
    blocks = [slice(start, start + 100) for start in range(0, len(chosen), 100)]
    F = np.vstack([model.objectives(_mix(model, vertices, corners[b], shares[b])) for b in blocks])
    order = np.lexsort(F.T[::-1])
    order = order[distinct(F[order], model.resolution)]
    return ExactFront(F[order], vertices, corners[order], shares[order], model)


def _mix(model: DispatchModel, vertices: Floats, corners: Indices, shares: Floats) -> Floats:
    X = shares[:, :1] * vertices[corners[:, 0]]
    for k in (1, 2):
        X += shares[:, k : k + 1] * vertices[corners[:, k]]
    return net(model, repair(model, X))


@lru_cache(maxsize=8)
def _vertices(model: DispatchModel) -> tuple[Floats, Floats]:
    """Pareto-optimal schedules whose hull is the front, and their objectives scaled to about [0, 1]."""
    program = LinearProgram(model)

    def solve(weights: Floats, scale: Floats) -> tuple[Floats, Floats]:
        X = repair(model, program.solve(np.maximum(weights, _TIE_BREAK) / scale)[None])
        return X[0], model.objectives(X)[0]

    extremes = np.vstack([np.zeros_like(model.up), model.up])
    size = np.abs(model.objectives(extremes)).max(axis=0)
    size[2] = max(model.day.load.max(), model.up.max()) / model.day.periods
    size[size == 0] = 1.0
    weightings = list(np.vstack([np.eye(3), (1 - np.eye(3)) / 2]))
    schedules, values = map(list, zip(*(solve(w, size) for w in weightings), strict=True))
    origin, scale = np.min(values, axis=0), np.ptp(values, axis=0)
    scale = np.where(scale > 1e-7 * size, scale, size)  # an objective may conflict with neither of the others
    points = (values - origin) / scale

    tolerance = face_tolerance(model)
    settled: set[bytes] = set()  # normals of the faces that lie within the tolerance
    while True:
        known = len(points)
        for normal in _faces(points)[1]:
            key, heights = np.round(normal, 9).tobytes(), points @ normal
            if key in settled or heights.argmin() >= known:  # or a vertex found in this pass hides the face
                continue
            schedule, value = solve(normal, scale)
            point = (value - origin) / scale
            if heights.min() - point @ normal <= tolerance:
                settled.add(key)
            else:
                schedules.append(schedule)
                points = np.vstack([points, point])
        if len(points) == known:
            return np.array(schedules), points


def _faces(points: Floats) -> tuple[Indices, Floats]:
    """Triangles that bound the region `points` dominate, and their normals as weights that sum to 1.

    Copies of the points, moved along each axis, give the hull a volume even if the front is a curve or a
    single point. An index past the last point refers to such a copy.
    """
    hull = ConvexHull(np.vstack([points, *(points + step for step in np.eye(3))]), qhull_options="Qt Q12")
    lower = (hull.simplices < len(points)).any(axis=1)
    normals = np.maximum(-hull.equations[lower, :3], 0.0)
    return hull.simplices[lower], normals / normals.sum(axis=1, keepdims=True)


def _areas(points: Floats, corners: Indices) -> Floats:
    a, b, c = points[corners.T]
    return np.linalg.norm(np.cross(b - a, c - a), axis=1) / 2


def _candidates(points: Floats, count: int) -> tuple[Indices, Floats]:
    """Corners and shares of the vertices, and of `count` points each on the optimal faces and their edges."""
    triangles, normals = _faces(points)
    supports: dict[tuple[int, int, int], Floats] = {}
    for triangle, normal in zip(np.sort(triangles).tolist(), normals, strict=True):
        a, b, c = triangle
        for part in {(a, a, a), (b, b, b), (c, c, c), (a, b, b), (a, c, c), (b, c, c), (a, b, c)}:
            if part[2] < len(points):
                supports[part] = np.maximum(supports.get(part, 0.0), normal)
    # A vertex, an edge or a triangle is optimal if the faces around it give weight to every objective.
    parts = np.array(sorted(part for part, normal in supports.items() if normal.min() > 1e-9))
    vertices = parts[parts[:, 0] == parts[:, 2]]
    edges = parts[(parts[:, 0] < parts[:, 1]) & (parts[:, 1] == parts[:, 2])]
    faces = parts[parts[:, 1] < parts[:, 2]]

    corners, shares = [vertices], [np.tile([1.0, 0.0, 0.0], (len(vertices), 1))]
    lengths = np.linalg.norm(points[edges[:, 0]] - points[edges[:, 1]], axis=1)
    u, v = qmc.Halton(2, scramble=False).random(count).T
    for group, sizes, depth in ((edges, lengths, u), (faces, _areas(points, faces), np.sqrt(u))):
        if sizes.sum() > 0:
            corners.append(group[np.searchsorted(np.cumsum(sizes), sizes.sum() * np.arange(count) / count)])
            shares.append(np.column_stack([1 - depth, depth * v, depth * (1 - v)]))
    return np.vstack(corners), np.vstack(shares)


def _spread(points: Floats, count: int) -> list[int]:
    """The best point in each objective, then again and again the one farthest from all those chosen."""
    columns = np.ascontiguousarray(points.T)
    best = list(columns.argmin(axis=1))
    distance = np.full(len(points), np.inf)
    chosen: list[int] = []
    while len(chosen) < count and distance.max() > 1e-12:
        index = int(best.pop() if best else distance.argmax())
        if distance[index] > 1e-12:
            chosen.append(index)
            np.minimum(distance, ((columns - columns[:, index, None]) ** 2).sum(axis=0), out=distance)
    return chosen
