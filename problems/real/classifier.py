"""Fitting a softmax regression with small weights."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import gaussian_filter
from scipy.optimize import Bounds, minimize
from scipy.special import softmax

from deap_trust.arrays import Floats, row_chunks

from .base import RealProblem

IMAGES, SIDE, CLASSES = 300, 8, 10


class Classifier(RealProblem):
    """Cross-entropy on 300 generated images of 8 x 8, against the mean square of 640 weights in [-3, 4].

    The weights come class by class. Each image is its class's pattern with smudges and grain, in [0, 1].
    """

    name = "classifier"
    n_var = CLASSES * SIDE**2

    def __init__(self) -> None:
        self._set_bounds(-3, 4)
        random = np.random.RandomState(12)

        def patterns(count: int, blur: float) -> Floats:
            field = gaussian_filter(random.normal(size=(count, SIDE, SIDE)), (0, blur, blur))
            return field.reshape(count, -1) / field.std()

        self.labels = np.arange(IMAGES) % CLASSES
        ink = 0.6 * patterns(CLASSES, 0.8)[self.labels] + patterns(IMAGES, 0.8) + 0.3 * patterns(IMAGES, 0)
        self.images = np.clip(0.25 + 0.25 * ink, 0, 1)
        self._targets = np.eye(CLASSES)[self.labels].T

    def jacobian(self, x: ArrayLike) -> Floats:
        """The (2, n_var) derivatives of the objectives at one point."""
        weights = np.asarray(x)
        error = softmax(weights.reshape(CLASSES, -1) @ self.images.T, axis=0) - self._targets
        return np.array([(error @ self.images).ravel() / IMAGES, 2 * weights / self.n_var])

    def _objectives(self, X: Floats) -> Floats:
        entropy = np.empty(len(X))
        for rows in row_chunks(len(X), CLASSES * IMAGES):
            scores = (X[rows].reshape(-1, SIDE**2) @ self.images.T).reshape(-1, CLASSES, IMAGES)
            scores -= scores.max(axis=1, keepdims=True)
            right = scores[:, self.labels, np.arange(IMAGES)]
            entropy[rows] = (np.log(np.exp(scores).sum(axis=1)) - right).mean(axis=1)
        return np.column_stack([entropy, np.square(X).mean(axis=1)])

    def _minimum(self, weights: Floats) -> Floats:
        return minimize(
            lambda x: weights @ self(x),
            np.zeros(self.n_var),
            jac=lambda x: weights @ self.jacobian(x),
            method="L-BFGS-B",
            bounds=Bounds(self.low, self.up),
            options={"ftol": 1e-16, "gtol": 1e-13, "maxiter": 5000},
        ).x
