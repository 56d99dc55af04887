"""Quasi-Newton Hessians in limited memory: a diagonal plus a few directions."""

from dataclasses import dataclass

import numpy as np

from deap_trust.arrays import Floats, Indices

# A secant scales the diagonal by s.y / s.s (0) or y.y / s.y (1). The first takes the long steps that reach a
# front's ends, and the second the safe ones that a large fit needs.
STIFFNESS = 0.25
LEAST_OF_MEDIAN, LEAST_OF_MEAN = 0.02, 1e-3  # for a variable that the survey found to be straight
NEAREST = 3  # the secants that scale the diagonal
LEAST_COSINE = 1e-4  # between a step and the change of gradient, for the pair to show curvature
# A secant is made conjugate to nearer ones only if they agree this well on one symmetric matrix.
MOST_ASYMMETRY = 0.3
SEPARABLE_MISFIT = 0.01  # a diagonal that explains the secants to this share is taken as the whole Hessian


@dataclass(frozen=True)
class Hessian:
    """`diag(diagonal) + directions @ diag(values) @ directions.T`, which is positive semi-definite."""

    diagonal: Floats
    directions: Floats
    values: Floats

    @classmethod
    def of_diagonal(cls, diagonal: Floats) -> "Hessian":
        return cls(diagonal, np.empty((len(diagonal), 0)), np.empty(0))

    def __matmul__(self, step: Floats) -> Floats:
        if not len(self.values):
            return self.diagonal * step
        return self.diagonal * step + self.directions @ (self.values * (step @ self.directions))

    def block(self, variables: Indices) -> "Hessian":
        return Hessian(self.diagonal[variables], self.directions[variables], self.values)

    @classmethod
    def sum_of(cls, terms: list[tuple[float, "Hessian"]]) -> "Hessian":
        """The sum of Hessians, each with its weight."""
        return cls(
            np.add.reduce([weight * each.diagonal for weight, each in terms]),
            np.concatenate([each.directions for _, each in terms], axis=1),
            np.concatenate([weight * each.values for weight, each in terms]),
        )

    def solve(self, columns: Floats) -> Floats:
        """The inverse times `columns`, by the Woodbury identity."""
        V, values, plain = self.directions, self.values[:, None], columns / self.diagonal[:, None]
        if not len(values):
            return plain
        if len(values) >= len(V):
            return np.linalg.solve(self.dense, columns)
        W = V / self.diagonal[:, None]
        return plain - W @ np.linalg.solve(np.eye(len(values)) + values * (V.T @ W), values * (V.T @ plain))

    @property
    def dense(self) -> Floats:
        return np.diag(self.diagonal) + (self.directions * self.values) @ self.directions.T


def factorise(hessian: Hessian, rank: int) -> tuple[Floats, Floats, Floats]:
    """`root, Q, ratios`: the Hessian is about `R (I + Q diag(ratios - 1) Q.T) R`, with `R = diag(root)`.

    The columns of Q are the `rank` orthonormal directions in which it differs most from its diagonal.
    """
    root = np.sqrt(hessian.diagonal)
    Q, R = np.linalg.qr(hessian.directions / root[:, None])
    values, vectors = np.linalg.eigh((R * hessian.values) @ R.T)
    ratios = np.maximum(1 + values, 1e-10)
    kept = np.argsort(-np.abs(np.log(ratios)), kind="stable")[:rank]
    kept = kept[np.abs(values[kept]) > 1e-6]
    return root, Q @ vectors[:, kept], ratios[kept]


def estimate_hessian(diagonal: Floats, S: Floats, Y: Floats) -> Hessian:
    """BFGS from a measured `diagonal`, on the steps S and changes of gradient Y, nearest pair first.

    Steps along a front are far from conjugate, so each plain update undoes earlier ones. A second pass with
    conjugated pairs mends that: on a quadratic, the result then meets every secant equation.
    """
    diagonal = np.maximum(diagonal, 0)
    along = (S * Y).sum(axis=1)
    convex = along > LEAST_COSINE * np.linalg.norm(S, axis=1) * np.linalg.norm(Y, axis=1)
    S, Y, along = S[convex], Y[convex], along[convex]
    if not len(S):
        return Hessian.of_diagonal(diagonal)
    spread = (S**2).sum(axis=0)
    fitted = np.where(spread > 0, (S * Y).sum(axis=0) / np.maximum(spread, 1e-300), diagonal).clip(0)
    if len(S) > 1 and np.linalg.norm(Y - S * fitted) < SEPARABLE_MISFIT * np.linalg.norm(Y):
        return Hessian.of_diagonal(fitted)
    near = slice(NEAREST)
    if diagonal.mean() > 1e-9 * np.median(along[near] / (S[near] ** 2).sum(axis=1)):
        diagonal = np.maximum(
            diagonal, max(LEAST_OF_MEDIAN * np.median(diagonal), LEAST_OF_MEAN * diagonal.mean())
        )
    else:
        diagonal = np.ones(len(diagonal))
    soft, stiff = along / (S**2 @ diagonal), (Y**2 @ (1 / diagonal)) / along
    diagonal = diagonal * np.median((soft ** (1 - STIFFNESS) * stiff**STIFFNESS)[near])
    root = np.sqrt(diagonal)
    Q = np.linalg.qr(np.vstack([S * root, Y / root]).T)[0]  # the updates change nothing outside this span
    plain = list(zip((S * root) @ Q, (Y / root) @ Q, strict=True))
    B = np.eye(Q.shape[1])
    for s, y in [*plain[::-1], *_conjugated(plain)[::-1]]:
        image = B @ s
        if s @ image > 0:
            B += np.outer(y, y) / (s @ y) - np.outer(image, image) / (s @ image)
    values, vectors = np.linalg.eigh(B)
    return Hessian(diagonal, root[:, None] * (Q @ vectors), np.maximum(values, 0) - 1)


def _conjugated(pairs: list[tuple[Floats, Floats]]) -> list[tuple[Floats, Floats]]:
    """Gram-Schmidt in the Hessian's inner product, without the pairs that contradict nearer ones."""
    S, Y = np.empty((2, 0, len(pairs[0][0])))
    for s, y in pairs:
        overlap, mirror, whole = Y @ s, S @ y, s @ y
        s, y = s - overlap @ S, y - overlap @ Y
        left = s @ y
        if left > 1e-10 * whole and np.linalg.norm(overlap - mirror) <= MOST_ASYMMETRY * np.sqrt(left):
            S, Y = np.vstack([S, s / np.sqrt(left)]), np.vstack([Y, y / np.sqrt(left)])
    return list(zip(S, Y, strict=True))
