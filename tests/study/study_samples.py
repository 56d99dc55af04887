"""Small problems and algorithms, in a module so that other processes can import them."""

import os
import time
from pathlib import Path

import numpy as np


class Line:
    """The front is f1 + f2 = 1, where every variable but the first is 0.3. It has no `pareto_front`."""

    name, n_var, n_obj, low, up = "line", 5, 2, 0.0, 1.0
    rows = 0

    def evaluate(self, X):
        self.rows += len(X)
        g = np.square(X[:, 1:] - 0.3).sum(axis=1)
        return np.column_stack([X[:, 0] + g, 1 - X[:, 0] + g])


class KnownLine(Line):
    def pareto_front(self):
        return np.linspace([0, 1], [1, 0], 51)


def random_search(task):
    X = np.random.default_rng(task.seed).uniform(task.low, task.up, (task.pop_size, len(task.low)))
    task.report(X, *task.evaluate(X))


def dies_on_seed_two(task):
    if task.seed == 2:
        os._exit(9)
    random_search(task)


def leaves_a_mark(task, folder):
    with Path(folder, "marks").open("a") as file:
        file.write(f"{task.seed}\n")
    time.sleep(0.05)
    random_search(task)
