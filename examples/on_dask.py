"""A reactor's temperature over an hour, evaluated on Dask: the yield of a product against the waste.

It needs the `dask` extra. The cluster here is two processes on this machine. For a real one, give `Client`
the scheduler's address, or a cluster from dask-jobqueue.
"""

import matplotlib.pyplot as plt
import numpy as np
from distributed import Client, LocalCluster
from scipy.integrate import odeint

import deap_trust

STEPS = 20


def react(temperatures):
    """Feed turns into product, and product into waste. Heat speeds up both, but the second more."""
    amounts = np.array([1.0, 0.0, 0.0])
    for kelvin in temperatures + 273.15:
        first, second = 4000 * np.exp(-2500 / kelvin), 620_000 * np.exp(-5000 / kelvin)
        rates = np.array([[-first, 0, 0], [first, -second, 0], [0, second, 0]])
        amounts = odeint(lambda y, _, rates: rates @ y, amounts, [0, 1 / STEPS], args=(rates,))[-1]
    _, product, waste = 100 * amounts
    return waste, -product


if __name__ == "__main__":
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster,
        Client(cluster) as client,
    ):
        result = deap_trust.minimize(
            react, low=25, up=125, n_var=STEPS, max_evals=1500, pop_size=50, seed=1, executor=client
        )
    waste, product = result.F[:, 0], -result.F[:, 1]
    print(f"best yield: {product.max():.2f} %")

    figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.5), layout="constrained")
    left.plot(waste, product, ".", color="grey")
    for name, weights in {"compromise": None, "best yield": [0, 1]}.items():
        row = result.compromise(weights)
        left.plot(waste[row], product[row], "o", label=name)
        right.stairs(result.X[row], np.linspace(0, 60, STEPS + 1), baseline=None, linewidth=1.5)
    left.set(xlabel="waste (% of the feed)", ylabel="yield (% of the feed)", title="The front")
    left.legend()
    right.set(xlabel="time (min)", ylabel="temperature (°C)", title="Two schedules from it")
    figure.savefig("on_dask.png")
