from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import synchroscope as sy
from synchroscope.analysis.clusters.methods.leakage import judge_leakage
from synchroscope.analysis.recording.electrodes.layout import layout_of
from synchroscope.analysis.stats.reversal import lag_agreement, recurrence_p
from synchroscope.components.figures.clusters import bit_strings, groups
from synchroscope.components.figures.clusters.cluster_words import cluster_statement
from synchroscope.components.figures.plots import THEMES
from validation.hard import scenes, truth

IN_A_ROW = np.abs(np.subtract.outer(range(5), range(5))) == 1
ERROR = np.full((5, 5), 0.1)
NO_LAG = np.zeros((5, 5))


def focal(raw):
    return sy.clusters(raw, method="focal", window=2, n_surrogates=39)


@pytest.mark.parametrize(
    ("label", "apart", "lagged", "like_leakage", "has_delay"),
    [
        ([1, 1, 0, 0, 0], 0.9, 0, True, False),
        ([1, 1, 0, 0, 0], 0, 0.26, True, False),  # (2.6 − 0.564) / 0.426 = 4.8 standard errors
        ([1, 1, 0, 0, 0], 0, 0.28, False, True),  # 5.2
        ([1, 1, 1, 0, 0], 0.8, 0, True, False),  # A loud source at the middle would do the same.
        ([1, 1, 1, 1, 0], 0.29, 0, True, False),
        ([1, 1, 1, 1, 0], 0.31, 0, False, False),  # The ends have no neighbour in common.
        ([1, 0, 1, 0, 0], 0.5, 0, True, False),
        ([1, 0, 0, 1, 0], 0, 0, False, False),
    ],
)
def test_a_cluster_needs_a_delay_or_locking_between_members_that_lie_apart(
    label, apart, lagged, like_leakage, has_delay
):
    label = np.array(label)
    verdicts = judge_leakage(label, IN_A_ROW, np.where(IN_A_ROW, 0.8, apart), NO_LAG, NO_LAG + lagged, ERROR)
    assert verdicts.like_leakage.tolist() == ((label > 0) & like_leakage).tolist()
    assert verdicts.has_delay.tolist() == ((label > 0) & has_delay).tolist()


@pytest.mark.parametrize(("across", "like_leakage"), [(0.7, True), (0.75, False)])
def test_a_square_must_lock_about_as_well_across_as_along_its_sides(across, like_leakage):
    is_side, zeros = np.subtract.outer(range(4), range(4)) % 2 == 1, np.zeros((4, 4))
    verdicts = judge_leakage(np.ones(4, int), is_side, np.where(is_side, 0.8, across), zeros, zeros, zeros + 0.1)
    assert verdicts.like_leakage.tolist() == [like_leakage] * 4


@given(st.lists(st.integers(0, 2), min_size=5, max_size=5), st.permutations(range(5)), st.integers(0, 99))
def test_the_order_of_the_channels_does_not_matter(label, order, seed):
    halves = np.random.default_rng(seed).uniform(0, 0.2, (3, 5, 5))
    label, matrices = np.array(label), [IN_A_ROW, *(halves + halves.mT), ERROR]
    reordered = judge_leakage(label[order], *(matrix[np.ix_(order, order)] for matrix in matrices))
    assert np.array_equal(reordered, np.array(judge_leakage(label, *matrices))[:, order])


@pytest.mark.parametrize("kind", ["grid", "depth"])
def test_leakage_beats_chance_but_gives_no_cluster(kind):
    results = [focal(scenes.scene(kind, seed).raw(32)) for seed in range(4)]
    assert np.mean([bit_strings.like_leakage(result).any(axis=1) for result in results]) > 0.5
    assert np.mean([result["significant"].any("channel") for result in results]) <= 0.12
    for below_chance in (False, True):
        colouring = bit_strings.Colouring.of(results[0], THEMES["light"], False, below_chance)
        is_drawn = np.array(colouring.names)[colouring.codes] == "like one source"
        assert np.array_equal(is_drawn, bit_strings.like_leakage(results[0]) & below_chance)


@pytest.mark.parametrize(("longest_delay", "kind"), [(0, "share one signal"), (0.02, "lock with a delay")])
def test_a_patch_is_found_among_leakage_and_worded_by_its_kind(longest_delay, kind):
    rng, raw = np.random.default_rng(0), scenes.scene("grid", 100).raw(32)
    delays = dict(zip(truth.patch(raw, 6, rng), np.linspace(0, longest_delay, 6), strict=True))
    result = focal(sy.prepare(truth.plant(raw, delays, truth.BANDS["beta"], 1, rng)))
    (row,) = groups.group_table(result, raw.ch_names).rows
    assert (set(row["contacts"].split(", ")), row["kind"].lower()) == (set(delays), kind)
    assert kind in cluster_statement(result, layout_of(raw), None)[0].text
    assert (bit_strings.colour_of(result, "a") == bit_strings.group_colour("a")) == bool(longest_delay)


def test_on_the_scalp_only_a_patch_with_delays_is_a_cluster():
    rng, scene = np.random.default_rng(0), scenes.scene("scalp", 0)
    raw = scene.raw(32)
    conducted = focal(sy.prepare(raw))
    assert conducted["significant"].any("channel").mean() <= 0.1
    assert cluster_statement(conducted, layout_of(raw), None)[0].text.startswith("Volume conduction explains")
    delays = dict(zip(truth.patch(raw, 6, rng), np.linspace(0, 0.02, 6), strict=True))
    planted = focal(sy.prepare(truth.plant(raw, delays, truth.BANDS["alpha"], 1.5, rng)))
    assert planted["significant"].sel(channel=list(delays)).any("channel").mean() >= 0.8


def test_quiet_contacts_do_not_lock_through_the_average():
    def rate(seed):
        raw = scenes.scene("grid", seed, leakage=0, reference=0).raw(32)
        raw[:, :] = raw.get_data() * np.r_[np.full(6, 0.1), np.ones(30)][:, None]
        return focal(sy.prepare(raw))["significant"][:, :6].any("channel").mean()

    assert np.mean(list(map(rate, range(4)))) <= 0.08


@given(st.integers(0, 999))
def test_the_agreement_of_lags_is_the_plain_sum_over_pairs(seed):
    phasors = np.random.default_rng(seed).normal(size=(3, 5, 2)).view(complex)[..., 0]
    pairs = np.array([np.outer(row, row.conj()).imag[np.triu_indices(5, 1)] for row in phasors])
    np.testing.assert_allclose(lag_agreement(phasors, phasors), 2 * pairs @ pairs.T, atol=1e-9)


@given(st.integers(0, 999))
def test_the_reversal_test_is_the_count_over_all_signs(seed):
    rng, signs = np.random.default_rng(seed), np.array(list(product([-1, 1], repeat=6)))
    phasors = rng.normal(size=(6, 3, 2)).view(complex)[..., 0]
    agreement = lag_agreement(phasors, phasors) * ~np.eye(6, dtype=bool)
    exact = np.mean(np.einsum("si,ij,sj->s", signs, agreement, signs) >= agreement.sum() - 1e-9)
    assert recurrence_p([agreement], rng, 9999)[0] == pytest.approx(exact, abs=0.04)
    assert recurrence_p([1e-12 * agreement], rng)[0] == 1  # Rounding errors are no lags.
