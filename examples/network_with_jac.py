"""A small neural network: its error on 40 noisy points against the size of its 97 weights.

Automatic differentiation gives `jac`, which takes the place of finite differences. It needs
`pip install autograd`; JAX's `jacobian` fits the same way.
"""

import autograd.numpy as np
import matplotlib.pyplot as plt
from autograd import jacobian

import deap_trust

HIDDEN = 32

rng = np.random.RandomState(0)
inputs = np.sort(rng.uniform(-2, 2, 40))
outputs = np.sin(1.5 * inputs) + rng.normal(0, 0.15, 40)


def predict(weights, x):
    into, bias, out_of = np.reshape(weights[:-1], (3, HIDDEN))
    return np.tanh(np.outer(x, into) + bias) @ out_of + weights[-1]


def objectives(weights):
    return np.array([np.mean((predict(weights, inputs) - outputs) ** 2), np.sum(weights**2)])


result = deap_trust.minimize(
    objectives, low=-2, up=2, n_var=3 * HIDDEN + 1, jac=jacobian(objectives), max_evals=10_000, seed=1
)
print(f"{result.nevals} evaluations and {result.njev} Jacobians")
print(f"least error: {result.F[:, 0].min():.4f}")

figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.5), layout="constrained")
left.plot(result.F[:, 1], result.F[:, 0], ".", color="grey")
right.plot(inputs, outputs, ".", color="grey")
grid = np.linspace(-2, 2, 200)
small = np.argmin(np.abs(result.F[:, 1] - 2))
for name, row in {"small weights": small, "compromise": result.compromise(), "least error": 0}.items():
    left.plot(result.F[row, 1], result.F[row, 0], "o", label=name)
    right.plot(grid, predict(result.X[row], grid))
left.set(xlabel="sum of squared weights", ylabel="mean squared error", title="The front")
left.set_xscale("asinh")
left.set_xticks([0, 1, 10, 100], ["0", "1", "10", "100"])
left.set_xlim(left=-0.1)
left.legend()
right.set(xlabel="input", ylabel="output", title="Three networks from it")
figure.savefig("network_with_jac.png")
