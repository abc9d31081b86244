import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import synchroscope as sy
from synchroscope.analysis.clusters.methods.leakage import judge_leakage
from synchroscope.components.figures.clusters import bit_strings, groups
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
        ([1, 1, 0, 0, 0], 0, 0.22, True, False),  # (2.2 − 0.564) / 0.426 = 3.8 standard errors
        ([1, 1, 0, 0, 0], 0, 0.24, False, True),  # 4.3
        ([1, 1, 1, 0, 0], 0.29, 0, True, False),
        ([1, 1, 1, 0, 0], 0.31, 0, False, False),
        ([1, 1, 1, 1, 0], 0.18, 0, False, False),  # three pairs: 1.8·√3 = 3.1
        ([1, 0, 1, 0, 0], 0, 0, False, False),
    ],
)
def test_a_cluster_needs_a_delay_or_locking_between_members_that_lie_apart(
    label, apart, lagged, like_leakage, has_delay
):
    label = np.array(label)
    verdicts = judge_leakage(label, IN_A_ROW, np.where(IN_A_ROW, 0.8, apart), NO_LAG + lagged, ERROR)
    assert verdicts.like_leakage.tolist() == ((label > 0) & like_leakage).tolist()
    assert verdicts.has_delay.tolist() == ((label > 0) & has_delay).tolist()


@given(st.lists(st.integers(0, 2), min_size=5, max_size=5), st.permutations(range(5)), st.integers(0, 99))
def test_the_order_of_the_channels_does_not_matter(label, order, seed):
    halves = np.random.default_rng(seed).uniform(0, 0.2, (2, 5, 5))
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
        is_drawn = np.array(colouring.names)[colouring.codes] == "like leakage"
        assert np.array_equal(is_drawn, bit_strings.like_leakage(results[0]) & below_chance)


@pytest.mark.parametrize(("longest_delay", "doubt"), [(0, groups.LIKE_ONE_SOURCE), (0.02, "")])
def test_a_patch_is_found_among_leakage_and_doubted_if_it_has_no_delay(longest_delay, doubt):
    rng, raw = np.random.default_rng(0), scenes.scene("grid", 100).raw(32)
    delays = dict(zip(truth.patch(raw, 6, rng), np.linspace(0, longest_delay, 6), strict=True))
    (row,) = groups.group_table(focal(truth.plant(raw, delays, truth.BANDS["beta"], 1, rng)), raw.ch_names).rows
    assert (set(row["contacts"].split(", ")), row["doubt"]) == (set(delays), doubt)


def test_every_group_of_uncoupled_dipoles_is_doubted():
    raw = sy.prepare(scenes.scene("scalp", 0).raw(32), reference="average")
    rows = groups.group_table(focal(raw), raw.ch_names).rows
    assert {row["doubt"] for row in rows} == {groups.LIKE_ONE_SOURCE}
