"""Functions that worker processes can import."""

import os
import signal
import time

import numpy as np
from deap import creator

from deap_trust.evaluation import Outcome


def pair(x):
    return x[0], sum(x)


def pairs(X):
    return np.column_stack([X[:, 0], X.sum(axis=1)])


def limits(x):
    return [x[0] - 0.5, x[1] - 0.5]


def simulation(x):
    return Outcome(pair(x), limits(x))


def is_low(x):
    return x[0] < 0.5


def halve(x):
    return [value / 2 for value in x]


def fragile(x):
    if x[0] > 0.5:
        raise ArithmeticError("mesh did not converge")
    return pair(x)


def fragile_batch(X):
    return np.array([fragile(x) for x in X])


class Unsendable(Exception):
    def __init__(self):
        super().__init__("holds a lambda")
        self.hook = lambda: None


def raises_unsendable(x):
    raise Unsendable


def process_id(x):
    time.sleep(0.02)
    return os.getpid(), np.random.random()


def describes(individual):
    return type(individual) is creator.Candidate, individual.fitness.weights[1]


def deadly(x):
    if x[0] == 0.75:
        os.kill(os.getpid(), signal.SIGKILL)
    return pair(x)


def dies_once(marker, x):
    try:
        os.close(os.open(marker, os.O_CREAT | os.O_EXCL))
    except FileExistsError:
        return pair(x)
    return os.kill(os.getpid(), signal.SIGKILL)


def interrupts_itself(x):
    os.kill(os.getpid(), signal.SIGINT)
    return pair(x)
