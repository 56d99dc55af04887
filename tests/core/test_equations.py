"""The paper's equations against values worked out by hand, and properties on random input."""

import numpy as np
import pytest
from core_samples import bowl, population_of, toolbox_for
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from deap_trust import Strategy, Structure, Trust, eaTrustTAEA, minimize
from deap_trust.core.objective_space import Frame, coverage
from deap_trust.core.parameters import Parameters
from deap_trust.core.solutions import Solutions, row_objects, without_duplicates
from deap_trust.engine.steps import Steps, trust_in
from deap_trust.taea import checkpoint, mutation, probe, selection, trust
from deap_trust.taea.checkpoint import Quality

pytestmark = pytest.mark.filterwarnings("error")
DEFAULT = Parameters()
quick = settings(max_examples=30, deadline=None, derandomize=True, database=None)
seeds = st.integers(0, 2**32)


def make_run(target=(0, 2, 2, 2), **options):
    """Four variables in [0, 10]: the front variable, a group of two and a group of one."""
    structure = Structure([0], [[1, 2], [3]], target)
    return Strategy(0, 10, structure, n_var=4, pop_size=10, seed=1, **options)._stepped_run()


def solutions(X, F, violation=0.0):
    return Solutions.of(np.array(X, dtype=float), np.array(F, dtype=float), np.full(len(F), violation))


def line(positions):
    return np.column_stack([positions, 1 - np.array(positions)])


def test_17_duplicates_are_equal_points_not_equal_objectives():
    pool = solutions([[1], [2], [1], [3]], [[0, 1], [0, 1], [0, 1], [1, 0]])
    assert without_duplicates(pool).X.ravel().tolist() == [1, 2, 3]


def test_18_drops_the_dominated_and_then_the_crowded():
    F = np.vstack([line([0, 0.5, 0.51, 0.75, 1]), [[0.9, 0.9]]])
    assert set(selection.select_convergence(F, np.zeros(6), 4)) in ({0, 1, 3, 4}, {0, 2, 3, 4})


def test_11_prefers_the_directions_left_empty():
    F = np.array([[0.0, 1.0], [1.0, 0.0], [0.9, 0.9], [0.05, 1.0]])
    assert selection.select_preference(F, np.zeros(4), line([0, 1]), 3)[0] == 2


@pytest.mark.parametrize(("value", "expected"), [(0, 5), (0.6, 2), (1, 0)])
def test_12_takes_less_from_the_preference_archive_as_trust_grows(value, expected):
    archives = [solutions(np.full((10, 1), mark), np.zeros((10, 2))) for mark in (0, 1)]
    population = selection.rebuild_population(*archives, 10, value, np.random.default_rng(0))
    assert len(population) == 10 and population.X.sum() == expected


@pytest.mark.parametrize(
    ("length", "expected"),
    [
        ({"ngen": 11}, 0.4),
        ({"max_evals": 200}, 0.25),
        ({"ngen": 11, "max_evals": 100}, 0.5),
        ({"ngen": 1}, 1),
    ],
)
def test_20_progress(length, expected):
    run = make_run(**length)
    run.generation, run.nevals = 4, 50
    assert run.progress == approx(expected)


def test_21_stage_factor():
    assert [trust.stage_factor(p, 0.2, 0.6) for p in (0.1, 0.3, 0.9)] == approx([0, 0.25, 1])


def only(term, **others):
    return Parameters(**{"size_weight": 0, "coverage_weight": 0, "shape_weight": 0, term: 1, **others})


TWO_PIECES = line([0, 0.02, 0.04, 0.96, 0.98, 1])


def test_22_size_maturity():
    assert trust.maturity(TWO_PIECES, 10, only("size_weight")) == approx(6 / 8)
    assert trust.maturity(TWO_PIECES, 5, only("size_weight")) == 1


def test_23_coverage():
    assert coverage(line([0, 0.02, 0.5, 1]), 5) == approx(3 / 5)
    assert trust.maturity(TWO_PIECES, 10, only("coverage_weight", coverage_bins=5)) == approx(2 / 5)


def test_24_shape_maturity():
    three_pieces = line([0, 0.02, 0.04, 0.5, 0.52, 0.96, 0.98, 1])
    assert trust.maturity(line(np.linspace(0, 1, 9)), 10, only("shape_weight")) == 1
    assert trust.maturity(TWO_PIECES, 10, only("shape_weight")) == approx(1 / 2)
    assert trust.maturity(three_pieces, 10, only("shape_weight", segment_penalty=2)) == approx(1 / 5)


def test_25_and_26_trust_counts_only_the_nondominated():
    run = make_run(coverage_bins=5, stage_start=0.2, stage_end=0.6)
    archive = solutions(np.zeros((7, 4)), [*TWO_PIECES, [2, 2]])
    # 0.4 * 6/8 + 0.4 * 2/5 + 0.2 * 1/2 = 0.56, at a stage factor of a quarter
    assert trust_in(run, archive, 0.3).value == approx(0.14)


def test_27_to_29_controls():
    found = trust.controls(0.0625, 21, DEFAULT)  # 0.0625 ** 1.25 = 1/32
    assert found.explore_probability == approx(0.778125)
    assert found.active_groups == 3  # 1 + 20/16, rounded up
    assert found.repair_strength == approx(0.25)
    assert trust.controls(1, 21, Parameters(active_groups_max=4)).active_groups == 4


ELITE = np.array([[0.0, 2, 4, 6], [8, 2, 8, 6]])


def test_30_groups():
    assert [group.tolist() for group in make_run().layout.all_groups] == [[0], [1, 2], [3]]


@pytest.mark.parametrize(
    ("weights", "expected"),
    [
        ((0.5, 0.5, 0), [1, 0.625, 0.5]),  # eq. 31: spreads 0.4, 0.1, 0
        ((0.5, 0, 0.5), [0.5, 0.75, 1]),  # eq. 32: residuals 0, 0.2, 0.4
        ((0.2, 0.4, 0.4), [0.6, 0.5, 0.6]),  # eq. 33
    ],
)
def test_31_to_34_group_probabilities(weights, expected):
    p = Parameters(base_weight=weights[0], spread_weight=weights[1], residual_weight=weights[2])
    assert mutation.group_probabilities(ELITE, make_run().layout, p) == approx(
        np.divide(expected, sum(expected))
    )


def test_35_both_mutants():
    x, a, b, c, guide = np.array([[1.0], [2], [7], [3], [9]])
    assert mutation.mutant(x, a, b, c, None, DEFAULT) == approx([4])  # 2 + 4/2
    assert mutation.mutant(x, a, b, c, guide, DEFAULT) == approx([6])  # 1 + 8/2 + 4/4


@pytest.mark.parametrize(("rate", "expected"), [(0, 0.02), (0.3, 0.3), (1, 1)])
def test_36_crosses_only_active_variables(rate, expected):
    X, active = np.zeros((200, 100)), np.arange(100) < 50
    mutation.sparse_crossover(X, np.ones_like(X), active, rate, np.random.default_rng(0))
    assert not X[:, 50:].any() and X.any(axis=1).all() and X[:, :50].mean() == approx(expected, abs=0.015)


def test_37_repairs_only_active_convergence_variables():
    run = make_run(crossover_rate=1)
    run.trust, donors = Trust(0.5, 1.0, 2, 0.25), row_objects(np.full((3, 4), 6.0))
    run.plan = mutation.SparsePlan(donors, donors, np.array([True, True, True, False]))
    assert Steps().mutate(run, np.full((1, 4), 9.0))[0] == approx([6, 5, 5, 9])


def test_38_and_39_probe_count():
    assert probe.probe_count(100, 0.5, 0.6, 0.12, DEFAULT) == 16  # 0.05 + 0.05 + 0.06
    assert probe.probe_count(10, 0.5, 0.6, 0.12, DEFAULT) == 2
    assert probe.probe_count(100, 0.5, 0.6, 0.11, DEFAULT) == 0
    assert probe.probe_count(100, 0, 0, 1, Parameters(probe_max=0.2)) == 20


def test_40_to_43_probes(monkeypatch):
    run = make_run(max_evals=10, expansion_min=0.25, expansion_max=0.25, probe_repair=0.75)
    run.nevals, run.convergence = 5, solutions([[4, 6, 6, 10]], [[0, 0]])
    monkeypatch.setattr(probe, "draw_anchors", lambda count, *others: np.full((count, 1), 8.0))
    assert Steps().probe(run) == approx(np.array([[5, 3, 3, 4]] * 2))  # 10 * 0.15, rounded up


def test_44_to_46_quality():
    archive = solutions(ELITE, [[0.6, 0.8], [1.2, 1.6]])
    frame, p = Frame(np.zeros(2), np.ones(2)), Parameters(coverage_bins=5)
    found = checkpoint.quality(archive, make_run().layout, frame, p)
    assert archive.residual == approx([0.6 / 3, 1.0 / 3])
    assert found.residual == approx(4 / 15)
    assert found.score == approx(4 / 15 + 1.5 - 0.2 / 5 - 0.1 / 2)


@pytest.mark.parametrize(
    ("now", "saved", "expected"),
    [((1, 0.98), 1, True), ((0.94, 5), 1, True), ((0.96, 0.995), 1, False), ((1, -0.995), -1, False)],
)
def test_47_refresh(now, saved, expected):
    assert checkpoint.should_refresh(Quality(*now), Quality(1, saved), DEFAULT) == expected


@pytest.mark.parametrize(
    ("now", "saved", "expected"),
    [
        ((1.21, 1.11), 1, True),
        ((1.19, 9), 1, False),
        ((9, 1.09), 1, False),
        ((9, -1.05), -1, False),
        ((9, -0.85), -1, True),
    ],
)
def test_48_degradation(now, saved, expected):
    assert checkpoint.has_degraded(Quality(*now), Quality(1, saved), True, DEFAULT) == expected


@pytest.mark.parametrize("violation", [0.0, 1.0])
@pytest.mark.parametrize(("nevals", "late"), [(60, False), (61, True)])
def test_49_rolls_back_only_late(nevals, late, violation):
    run = make_run(max_evals=100)
    good = solutions(np.full((2, 4), 2.5), line([0, 1]))
    bad = solutions(ELITE, line([0, 1]) + 1 - 2 * violation, violation)
    run.nevals = nevals
    assert Steps().stabilize(run, good) is good
    assert Steps().stabilize(run, bad) is (good if late else bad)
    assert run.checkpoint is good and run.rollbacks == late


def stabilized(archive, saved, progress=1.0, layout=None, **parameters):
    """Which of the two goes on, and which is the checkpoint afterwards."""
    verdict = checkpoint.stabilize(
        archive, saved, layout or make_run().layout, progress, Parameters(**parameters)
    )
    assert verdict.rolled_back == (verdict.archive is saved)
    return tuple("archive" if each is archive else "saved" for each in verdict[:2])


def off_target(by, F, violation=0.0):
    return solutions(np.full((len(F), 4), 2.0 + by), F, violation)


ENDS = line([0, 1])


def test_49_what_goes_on_and_what_is_kept():
    saved = off_target(1, ENDS)
    assert stabilized(off_target(0.9, ENDS), saved) == ("archive", "archive")  # eq. 47, by the residual
    assert stabilized(off_target(1, ENDS), saved) == ("archive", "saved")
    assert stabilized(off_target(1.1, ENDS + 1), saved) == ("archive", "saved")  # the residual is within 1.2
    assert stabilized(off_target(1.3, ENDS + 1), saved) == ("saved", "saved")
    assert stabilized(off_target(1.3, ENDS + 1), saved, use_checkpoint=False) == ("archive", "saved")
    assert stabilized(off_target(3, ENDS), saved) == ("saved", "saved")  # level on the front is not ahead


def test_49_never_undoes_progress_for_the_sake_of_a_wrong_target():
    # The residual rises from 0.01 to 0.8, far more than the objectives' term of eq. 46 falls.
    assert stabilized(off_target(8, ENDS - 0.01), off_target(0.1, ENDS)) == ("archive", "saved")


def test_49_a_larger_or_less_violating_archive_replaces_the_checkpoint():
    assert stabilized(off_target(8, line([0, 0.5, 1]) + 1), off_target(0, ENDS)) == ("archive", "archive")
    assert stabilized(off_target(8, ENDS + 1, 0.5), off_target(0, ENDS, 0.6)) == ("archive", "archive")


def test_48_without_residuals_the_score_decides():
    layout = Strategy(0, 10, "none", n_var=4)._stepped_run().layout
    assert checkpoint.mean_residual(off_target(1, ENDS), layout) == 0
    assert stabilized(off_target(0, ENDS + 1), off_target(0, ENDS), layout=layout) == ("saved", "saved")


def test_46_weights_and_47_48_thresholds_scale_with_the_checkpoint():
    p = Parameters(coverage_bins=5, score_norm_weight=3)
    found = checkpoint.quality(
        off_target(0, [[0.6, 0.8]]), make_run().layout, Frame(np.zeros(2), np.ones(2)), p
    )
    assert found.score == approx(3 - 0.2 / 5 - 0.1)
    saved = Quality(2, 10)
    assert [
        checkpoint.should_refresh(Quality(*now), saved, DEFAULT)
        for now in [(1.89, 10), (1.91, 9.91), (2, 9.89)]
    ] == [True, False, True]
    assert [
        checkpoint.has_degraded(Quality(*now), saved, True, DEFAULT)
        for now in [(2.41, 11.1), (2.39, 99), (9, 10.9)]
    ] == [True, False, False]


class Dice:
    """In place of a generator: hands out the given draws, and keeps what it was asked."""

    def __init__(self, draws):
        self.draws, self.asked = np.array(draws, dtype=float), None

    def uniform(self, low, high, size):
        self.asked = low, high, size
        return self.draws.reshape(size)


def test_an_anchor_is_the_candidate_farthest_from_its_nearest_archive_member():
    layout = Strategy(10, 30, Structure([0], [[1]], (0, 20)), n_var=2)._stepped_run().layout
    archive = solutions([[12, 20], [28, 20]], ENDS)  # at 0.1 and 0.9 of the range
    dice = Dice([[0.0, 0.3, 0.55, 1.0], [0.12, 1.05, 0.85, 0.15], [0.12, -0.05, 0.85, 0.15]])
    assert probe.draw_anchors(3, archive, layout, dice).ravel() == approx([21, 30, 10])
    assert dice.asked == (-0.055, 1.055, (3, 4, 1))


@pytest.mark.parametrize(("use_repair", "rest"), [(True, [2, 2, 2]), (False, [6, 6, 10])])
def test_40_the_expansion_falls_as_trust_grows(monkeypatch, use_repair, rest):
    archive, shown = solutions([[4, 6, 6, 10], [0, 0, 0, 0]], [[0, 0], [1, 1]]), []
    monkeypatch.setattr(
        probe,
        "draw_anchors",
        lambda count, front, *others: shown.append(len(front)) or np.full((count, 1), 8.0),
    )
    p = Parameters(expansion_min=0.2, expansion_max=0.6, use_repair=use_repair)
    X = probe.anchor_probes(1, archive, archive[:1], make_run().layout, 0.25, p, np.random.default_rng(0))
    assert X[0] == approx([6, *rest]) and shown == [1]  # beta is 0.5, and only the nondominated count


def test_without_front_variables_probes_step_toward_or_away_from_a_member():
    layout = Strategy(0, 10, "none", n_var=2)._stepped_run().layout
    elite, archive = solutions([[4, 4]], [[0, 0]]), solutions([[6, 8]], [[0, 0]])
    p = Parameters(expansion_min=0.5, expansion_max=0.5)
    X = probe.anchor_probes(200, archive, elite, layout, 0.5, p, np.random.default_rng(0))
    assert X[:, 1] - 4 == approx(2 * (X[:, 0] - 4)) and (X[:, 0].min(), X[:, 0].max()) == approx(
        (3, 5), abs=0.05
    )


def test_the_elite_is_a_share_of_the_archive_with_the_nondominated_first():
    F = np.vstack([line([0, 0.5, 1]), line(np.linspace(0, 1, 9)) + 1])
    archive, rng = solutions(np.arange(12)[:, None], F), np.random.default_rng(0)
    elite = mutation.choose_elite(archive, 12, Parameters(elite_share=0.3), rng)
    assert len(elite) == 4 and set(elite.X[:3, 0]) == {0, 1, 2}
    assert len(mutation.choose_elite(archive, 4, DEFAULT, rng)) == 2


def test_14_draws_as_many_groups_as_trust_allows_by_their_chances():
    layout, rng, p = (
        make_run().layout,
        np.random.default_rng(0),
        Parameters(base_weight=0.01, spread_weight=0.99, residual_weight=0),
    )

    def draws(count, p):
        return np.array(
            [
                mutation.draw_active(row_objects(ELITE), layout, Trust(0, 0, count, 0), p, rng)
                for _ in range(100)
            ]
        )

    assert draws(1, p).mean(axis=0) == approx([0.78, 0.2, 0.2, 0.01], abs=0.1)
    assert (draws(2, p)[:, [0, 1, 3]].sum(axis=1) == 2).all() and draws(
        1, Parameters(use_grouping=False)
    ).all()


@pytest.mark.parametrize(("explore", "expected"), [(1, {3, 5, 7}), (0, {4.5, 5.5})])
def test_35_explores_with_its_probability_and_never_with_equal_donors(explore, expected):
    # Donors 4 and 6, guide 9, parent 1: a is 4 or 6, b - c is 2 or -2, and x + (g - x) / 2 is 5.
    donors, guides = row_objects(np.array([[4.0] * 4, [6.0] * 4])), row_objects(np.full((1, 4), 9.0))
    plan, p = (
        mutation.SparsePlan(donors, guides, np.ones(4, dtype=bool)),
        Parameters(crossover_rate=1, use_repair=False),
    )
    X = mutation.sparse_offspring(
        np.ones((60, 4)), plan, make_run().layout, Trust(0, explore, 3, 0.5), p, np.random.default_rng(0)
    )
    assert set(X.ravel()) == expected


def test_26_without_trust_or_an_archive():
    archive = solutions(np.zeros((6, 4)), TWO_PIECES)
    assert trust.archive_trust(archive, 10, 0.9, 3, Parameters(use_trust=False)).value == 0.5
    assert trust.archive_trust(archive[:0], 10, 0.325, 3, DEFAULT).value == approx(0.5)


def test_24_segments_ignore_repeated_points():
    assert (
        trust.count_segments(line([0, 0, 0, 0, 0.5, 1]), 5) == 1 == trust.count_segments(line([0, 0, 0]), 5)
    )
    assert trust.count_segments(line([0, 0.1, 0.2, 0.65]), 5) == 1 == trust.count_segments(line([0, 1]), 0.5)
    assert trust.count_segments(line([0, 0.1, 0.2, 0.75]), 5) == 2


def test_18_keeps_the_ends_of_the_front_and_drops_a_point_that_lags():
    crowded_end = line([0, 0.001, 0.002, 0.4, 0.7, 0.998, 0.999, 1])
    assert set(selection.select_convergence(crowded_end, np.zeros(8), 4)) == {0, 3, 4, 7}
    lagging = np.array([[0, 1], [0.3, 0.7], [0.49, 0.69], [0.5, 0.5], [0.6, 0.4], [1, 0]])
    assert set(selection.select_convergence(lagging, np.zeros(6), 5)) == {0, 1, 3, 4, 5}


def test_18_fills_up_rank_by_rank_and_puts_failures_last():
    F = np.array([[2, 2], [np.nan, 0], [1, 1], [0, 0], [3, 3]])
    assert selection.select_convergence(F, np.zeros(5), 3).tolist() == [3, 2, 0]
    assert selection.select_convergence(F, np.array([0, 0, 0, 1, 0]), 5).tolist()[3:] == [3, 1]
    assert (
        len(selection.select_convergence(F, np.zeros(5), 0))
        == len(selection.select_convergence(F, np.zeros(5), -1))
        == 0
    )


def test_11_serves_each_direction_in_turn_with_its_nearest_point():
    F = np.array([[0.8, 0.8], [0.6, 0.6], [0.7, 0.7], [0.0, 1.5], [0.0, 1.1], [1.7, 0.0]])
    # The middle direction is empty and goes first. Then all three hold one, and the smaller sums lead.
    assert selection.select_preference(F, np.zeros(6), ENDS, 3).tolist() == [1, 4, 2]


def test_11_with_nothing_covered_takes_the_best_of_each_direction():
    F = np.array([[0, 900], [0, 800], [5, 500], [6, 600], [10, 0]], dtype=float)
    assert set(selection.select_preference(F, np.zeros(5), F[:0], 3)) == {1, 2, 4}


def thinned_plainly(Z, k, ends):
    """Drop the point with the largest sum of (IGD+ distance to another) ** -4, sparing the ends."""
    left = set(range(len(Z)))
    while len(left) > k:
        droppable = left - ends
        redundancy = {
            i: sum(np.linalg.norm(np.maximum(Z[j] - Z[i], 0)) ** -4.0 for j in left - {i}) for i in droppable
        }
        left.remove(max(redundancy, key=redundancy.get))
    return left


@pytest.mark.parametrize(("n_obj", "k"), [(2, 3), (2, 4), (3, 5), (3, 6), (3, 12)])
def test_18_thins_a_front_as_a_plain_loop_does(n_obj, k):
    for seed in range(4):
        Z = np.random.default_rng(seed).random((16, n_obj)) ** 3
        Z /= np.linalg.norm(Z, axis=1, keepdims=True)
        assert set(selection._thin(Z, k, [0, 5])) == thinned_plainly(Z, k, {0, 5})


@pytest.mark.parametrize("wild", [30, 1e12])
def test_18_keeps_a_wild_end_and_spreads_the_rest_as_without_it(wild):
    F = line(np.random.default_rng(0).random(60))
    tame = selection.select_convergence(F, np.zeros(60), 12)
    with_end = np.vstack([F, [F[:, 0].min() - 1e-3, wild]])
    assert set(selection.select_convergence(with_end, np.zeros(61), 13)) == {*tame, 60}
    assert len(solutions(np.zeros((61, 4)), with_end).front) == 60


def test_49_a_rollback_keeps_a_new_best_value():
    run = make_run(max_evals=100)
    run.nevals = 90
    Steps().stabilize(run, solutions(np.full((4, 4), 2.5), line([0, 0.3, 0.6, 1])))
    bad = solutions(np.arange(16.0).reshape(4, 4) / 4, np.array([[-1, 9], [5, 5], [6, 6], [7, 7.0]]))
    assert Steps().stabilize(run, bad).F.min(axis=0).tolist() == [-1, 0] and run.rollbacks == 1


def test_22_a_large_front_does_not_make_up_for_the_other_terms():
    p = Parameters(size_weight=0.5, coverage_weight=0, shape_weight=0.5)
    assert trust.maturity(TWO_PIECES, 5, p) == approx(0.5 * 1 + 0.5 * 0.5)


def test_24_gaps_are_measured_against_the_median_edge():
    positions = np.cumsum([0, 1, 1, 4, 4, 9]) / 19  # the median edge is 4
    assert [trust.count_segments(line(positions), gap) for gap in (2, 2.5)] == [2, 1]
    assert trust.count_segments(line([0, 0.1, 1]), 0.5) == 2


def test_24_segments_of_three_objectives_are_no_chain():
    # Two rows of points, 0.14 apart within each and 1.2 or more between them; by f1 they alternate.
    Z = np.array([[a + b / 20, 1 - a - b, b] for a in (0, 0.1, 0.2, 0.3) for b in (0, 1)])
    assert [trust.count_segments(Z, gap) for gap in (5, 11)] == [2, 1]


def test_31_and_33_ranges_are_divided_out_and_each_term_has_its_own_largest():
    structure, p = Structure([], [[0], [1]], (0, 0)), DEFAULT
    layout = Strategy(0, [10, 100], structure)._stepped_run().layout
    # Spreads 0.1 and 0.05, or 1 and 0.5 of the largest; residuals 0.2 and 0.8, or 0.25 and 1.
    assert mutation.group_probabilities(np.array([[1.0, 75], [3, 85]]), layout, p) == approx([7 / 15, 8 / 15])
    assert mutation.group_probabilities(np.zeros((2, 2)), layout, p) == approx([0.5, 0.5])


def test_35_each_offspring_draws_its_own_mode_and_pair_of_donors():
    layout = Strategy(-100, 100, "none", n_var=1)._stepped_run().layout
    donors, guides = row_objects(np.array([[0.0], [4], [12], [28]])), row_objects(np.array([[100.0]]))
    plan, rng = mutation.SparsePlan(donors, guides, np.ones(1, dtype=bool)), np.random.default_rng(0)
    X = mutation.sparse_offspring(np.zeros((400, 1)), plan, layout, Trust(0, 0.25, 1, 0.5), DEFAULT, rng)
    guided = X[X > 42]  # 50 + (b - c) / 4, where an exploring mutant is at most 28 + 14
    assert len(guided) == approx(300, abs=30)
    assert set(guided - 50) == {sign * step for sign in (1, -1) for step in (1, 2, 3, 4, 6, 7)}


def test_39_rounds_up():
    assert probe.probe_count(22, 1, 1, 1, DEFAULT) == 2  # 22 * 0.05


def test_probes_go_to_the_stretch_that_the_archive_misses():
    archive = solutions([[x, 2, 2, 2] for x in (0, 1, 2, 3)], line([0, 0.1, 0.2, 0.3]))
    X = probe.anchor_probes(100, archive, archive, make_run().layout, 0, DEFAULT, np.random.default_rng(0))
    assert np.median(X[:, 0]) == approx(8.8, abs=0.7)  # the median of the largest of four: 11.1 * 0.84 - 0.55


@pytest.mark.parametrize("use_checkpoint", [True, False])
def test_a_rollback_saves_a_run_whose_selection_goes_wrong(use_checkpoint):
    toolbox = toolbox_for(bowl, "declared", use_checkpoint=use_checkpoint)

    def select(individuals, k):
        ordered = sorted(individuals, key=lambda each: sum(each.fitness.values))
        return ordered[:k] if toolbox.strategy.generation < 15 else ordered[-k:]

    toolbox.register("select", select)
    toolbox.register("probe", lambda individuals: population_of())
    population, logbook = eaTrustTAEA(population_of(), toolbox, ngen=20, seed=1)
    assert sum(logbook.select("rollbacks")) == (5 if use_checkpoint else 0)
    assert (sorted(sum(each.fitness.values) for each in population)[-3] < 1.05) == use_checkpoint


@quick
@given(seeds, st.integers(2, 6), st.integers(1, 30))
def test_selections_never_prefer_a_worse_solution(seed, n_obj, k):
    rng = np.random.default_rng(seed)
    F, violation = rng.integers(5, size=(30, n_obj)).astype(float), rng.choice([0, 0, 0, 1, 2.0], 30)
    best = selection.select_convergence(F, violation, k)
    for kept in (best, selection.select_preference(F, violation, F[best], k)):
        assert len(set(kept)) == k and sorted(violation[kept]) == sorted(violation)[:k]
    for j in set(range(30)) - set(best):
        beaten = (F[j] <= F[best]).all(axis=1) & (F[j] < F[best]).any(axis=1)
        assert not (beaten & (violation[best] == violation[j])).any()


@quick
@given(seeds, st.integers(2, 10), st.floats(0, 1))
def test_trust_and_its_controls_stay_in_range(seed, n_obj, progress):
    rng = np.random.default_rng(seed)
    F = rng.normal(size=(rng.integers(1, 11), n_obj)).round(rng.integers(3)) * 10.0 ** rng.integers(
        -9, 9, n_obj
    )
    found = trust_in(make_run(), solutions(np.zeros((len(F), 4)), F), progress)
    assert 0 <= found.value <= 1 and 1 <= found.active_groups <= 3
    assert 0.0999 < found.explore_probability <= 0.8 and 0.2 <= found.repair_strength <= 1


@quick
@given(seeds, st.sampled_from(["learned", "none"]))
@pytest.mark.slow
def test_any_run_keeps_its_bounds_and_budget(seed, mode):
    rng = np.random.default_rng(seed)
    n_var, n_obj, size, budget = rng.integers([1, 2, 4, 1], [15, 5, 15, 250])
    low = rng.normal(size=n_var) * 10.0 ** rng.integers(-3, 6, n_var)
    up = low + rng.choice([0, 1e-6, 1, 1e5], n_var)
    mixing, batches = rng.normal(size=(n_var, n_obj)), []

    def function(X):
        batches.append(X)
        return np.sin((X - low) / np.maximum(up - low, 1e-9) @ mixing)

    result = minimize(function, low, up, budget, seed, True, size, mode)
    points = np.vstack(batches)
    assert len(points) == result.nevals == budget and (points >= low).all() and (points <= up).all()


def test_a_frame_reaches_a_sparse_stretch_that_trades_but_no_lone_end():
    flat = np.c_[np.linspace(0, 0.01, 20), np.linspace(2, 1, 20)]
    assert Frame.around(np.vstack([flat, [[4, 0.05], [5, 0]]])).scale == approx([4, 2])
    assert Frame.around(np.vstack([flat, [[5, 0]]])).scale == approx([0.01, 2])
