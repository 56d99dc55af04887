"""A portfolio of 120 assets: risk against return, fully invested, with a cap on each sector.

The constraints are linear. Declared as such, they cost no evaluations to learn.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy.optimize import LinearConstraint

import deap_trust

ASSETS, SECTORS = 120, 6
MOST_IN_ASSET, MOST_IN_SECTOR = 0.1, 0.3

# A made-up market: each asset follows the whole market and its sector, and has a risk of its own.
rng = np.random.default_rng(0)
in_sector = np.arange(ASSETS) % SECTORS == np.arange(SECTORS)[:, None]
beta = rng.uniform(0.4, 1.1, ASSETS) + 0.1 * (np.arange(ASSETS) % SECTORS)
factors = np.vstack([0.15 * beta, 0.1 * in_sector])
covariance = factors.T @ factors + np.diag(rng.uniform(0.1, 0.3, ASSETS) ** 2)
mean_return = 0.02 + 0.05 * beta + rng.normal(0, 0.01, ASSETS)


def risk_and_loss(W):
    """For all rows of W at once, in per cent. Both are minimised, so the return changes its sign."""
    risk = np.sqrt(((W @ covariance) * W).sum(axis=1))
    return 100 * np.column_stack([risk, -W @ mean_return])


result = deap_trust.minimize(
    risk_and_loss,
    low=0,
    up=MOST_IN_ASSET,
    constraints=[LinearConstraint(np.ones(ASSETS), 1, 1), LinearConstraint(in_sector, ub=MOST_IN_SECTOR)],
    vectorized=True,
    max_evals=10_000,
    seed=1,
)
risk, gain = result.F[:, 0], -result.F[:, 1]
chosen = result.compromise()
print(f"least risk: {risk.min():.2f} %")
print(f"most return: {gain.max():.2f} %")

figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.5), layout="constrained")
left.plot(risk, gain, ".")
left.plot(risk[chosen], gain[chosen], "*", markersize=14, label="compromise")
left.set(xlabel="risk (% a year)", ylabel="return (% a year)", title="The front")
left.legend()
right.stackplot(risk, 100 * in_sector @ result.X.T, labels=[f"sector {k + 1}" for k in range(SECTORS)])
right.set(xlabel="risk (% a year)", ylabel="share (%)", title="What is held along it")
right.margins(0)
figure.legend(*right.get_legend_handles_labels(), loc="outside right center", reverse=True)
figure.savefig("portfolio.png")
