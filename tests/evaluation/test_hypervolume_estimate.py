import moocore
import numpy as np
import pytest

from deap_trust.indicators import hypervolume, hypervolume_is_exact


@pytest.mark.parametrize("n_obj", [13, 30])
def test_the_estimate_is_near_a_known_volume_whatever_the_order_and_the_scale(n_obj):
    # Each point is better by a half in its own objective. The union is one box and a slab on each side.
    F, scales = 0.5 * (1 - np.eye(n_obj)), np.logspace(-3, 3, n_obj)
    assert not hypervolume_is_exact(n_obj, len(F))
    estimate = hypervolume(F * scales, scales)
    assert estimate == pytest.approx((1 + n_obj) * 0.5**n_obj * scales.prod(), rel=0.01)
    assert hypervolume(F[::-1] * scales, scales) == estimate


def test_a_few_points_are_measured_exactly_at_any_number_of_objectives():
    F = np.random.default_rng(1).random((8, 15))
    assert hypervolume(F, np.ones(15)) == moocore.hypervolume(F, ref=np.ones(15))
