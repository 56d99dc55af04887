"""The README's example reaches its exact front, whatever the seed."""

import re
from pathlib import Path

import moocore
import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.signal import lfilter

README = Path(__file__).parents[2] / "README.md"


def exact_front(day, price, outside):
    """The cost is linear and the squared discomfort quadratic, so weighted sums give the whole front."""
    response = lfilter([0.02], [1, -0.98], np.eye(96), axis=0)

    def total(heat, weight):
        too_warm = response @ (outside + 5 * heat - 20)
        slopes = weight * price / 4 + 10 * too_warm @ response / 96
        return weight * price @ heat / 4 + np.mean(too_warm**2), slopes

    options = {"jac": True, "bounds": [(0, 8)] * 96, "tol": 1e-14}
    return np.array(
        [day(minimize(total, np.full(96, 4.0), w, **options).x) for w in np.geomspace(1e-3, 50, 80)]
    )


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(1, 4))
def test_the_example_comes_within_a_fiftieth_of_its_front(seed, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    block, names = re.search(r"```python\n(.*?)```", README.read_text(encoding="utf-8"), re.DOTALL)[1], {}
    assert "seed=1" in block
    exec(block.replace("seed=1", f"seed={seed}"), names)
    exact = exact_front(names["day"], names["price"], names["outside"])
    span = np.ptp(exact, axis=0)
    assert moocore.igd_plus(names["result"].F / span, ref=exact / span) < 0.02  # most seeds reach 0.007
