"""Wrote state_v1.npz and structure_v1.npz. Files of a released version are never made again."""

from pathlib import Path

import deap_trust

HERE = Path(__file__).parent
RUN = {"low": 0, "up": 1, "n_var": 12, "pop_size": 12, "max_evals": 1200, "seed": 1}


def objectives(x):
    return x[0], 1 - x[0] + ((x[1:] - 0.5 * x[0]) ** 2).sum()


def is_learning(strategy):
    """Whether the learner has an anchor, and is in the middle of a job."""
    learner = strategy._run.learner
    return learner.agenda and learner.agenda.anchors and learner.job and learner.job.request is not None


if __name__ == "__main__":
    (HERE / "state_v1.npz").unlink(missing_ok=True)
    stopped = deap_trust.minimize(objectives, **RUN, callback=is_learning, state_file=HERE / "state_v1.npz")
    assert stopped.status == "stopped"
    deap_trust.minimize(objectives, **RUN).structure.save(HERE / "structure_v1.npz")
