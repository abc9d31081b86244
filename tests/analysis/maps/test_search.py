"""The search for where and when two conditions differ."""

import json

import mne
import numpy as np
import pytest
from scipy import sparse, stats

import synchroscope as sy
from builders import SCALP, epochs_of, noise
from synchroscope.analysis.maps.topography.search import joined_in_time, searched_p
from synchroscope.analysis.stats.cluster_mass import cluster_test
from synchroscope.analysis.stats.permutations import half_splits
from validation import hard_comparisons

PATCH = ["FCz", "Fz", "FC1", "FC2", "Cz"]
SFREQ = 64


@pytest.mark.parametrize(("seed", "tail"), [(0, 1), (1, -1), (2, 1)])
def test_the_clusters_and_their_p_values_are_mnes(seed, tail):
    values, neighbours = noise(24, 5, 6, 7, seed=seed), [[1], [2], [], [4, 0], []]
    values[:12, :2, 1:3, 2:5] += 1.2
    values[12:, 4, 3:, :3] += 1.2
    ours = cluster_test(values, half_splits(12, 3000, np.random.default_rng(0)), neighbours)
    touches = np.array([[other in own for other in range(5)] for own in neighbours])
    t, clusters, p, _ = mne.stats.permutation_cluster_test(
        np.split(tail * values, 2),
        threshold=stats.t.isf(0.005, 22),
        tail=1,
        n_permutations=1500,
        stat_fun=mne.stats.ttest_ind_no_p,
        adjacency=mne.stats.combine_adjacency(sparse.coo_array((touches | touches.T).astype(float)), 6, 7),
        seed=0,
        out_type="mask",
        verbose="error",
    )
    np.testing.assert_allclose(ours.t, tail * t, atol=1e-4)
    assert len(set(ours.labels[tail * ours.t > 0]) - {0}) == len(clusters)
    assert p.min() < 0.05
    for mask, theirs in zip(clusters, p, strict=True):
        np.testing.assert_array_equal(ours.labels == ours.labels[mask][0], mask)
        # A permutation's heaviest cluster of the other sign has the same chance to be as heavy.
        either = 1 - (1 - theirs) ** 2
        assert ours.p[mask] == pytest.approx(either, abs=0.01 + 4 * np.sqrt(either * (1 - either) / 1000))


def condition(seed, strength):
    """The patch shares 16–22 Hz from 0.8 to 1.3 s."""
    data, times = noise(40, 16, 2 * SFREQ, seed=seed), np.arange(2 * SFREQ) / SFREQ
    rhythm = mne.filter.filter_data(
        noise(40, 1, 2 * SFREQ, seed=seed + 9), SFREQ, 16, 22, method="iir", verbose="error"
    )
    data[:, [SCALP.index(name) for name in PATCH]] += strength * rhythm * ((times > 0.8) & (times < 1.3))
    return epochs_of(data, sfreq=SFREQ)


@pytest.fixture(scope="module")
def found():
    return sy.topography(condition(0, 0), condition(1, 1.6), n_permutations=199)


def test_the_search_names_the_place_the_time_and_the_band(found):
    attrs, coloured = found.attrs, set(found["channel"].values[found["p_corrected"] <= 0.05])
    assert attrs["state"] == "shown"
    assert [attrs["fmin"], attrs["fmax"]] == pytest.approx([16, 22], abs=3)
    assert [attrs["tmin"], attrs["tmax"]] == pytest.approx([0.8, 1.3], abs=0.15)
    assert "FCz" in coloured
    assert not coloured & {"O1", "O2"}
    assert json.loads(attrs["searched"])[:2] == [2, 28]


def test_its_values_are_those_of_the_box_that_it_found(found):
    box = {end: found.attrs[end] for end in ("fmin", "fmax", "tmin", "tmax")}
    planned = sy.topography(condition(0, 0), condition(1, 1.6), n_permutations=19, **box)
    np.testing.assert_allclose(found["hts_difference"], planned["hts_difference"], atol=1e-5)
    assert "searched" not in planned.attrs


def test_a_box_that_is_dragged_elsewhere_finds_nothing_of_its_own(found):
    higher_in_b = -np.ones(16)
    assert (searched_p(found, "hts", [18, 20, 1, 1.1], higher_in_b) <= 0.05).any()
    assert not (searched_p(found, "hts", [18, 20, 1, 1.1], -higher_in_b) <= 0.05).any()
    for low in range(3, 11):
        for start in np.arange(0, 2, 0.1):
            assert not (searched_p(found, "hts", [low, low + 1, start, start + 0.02], higher_in_b) <= 0.05).any()


def test_pieces_of_one_lasting_difference_are_joined():
    labels = np.array([[[1, 0, 2, 0, 3], [0, 0, 0, 0, 0], [4, 0, 0, 0, 0]]])
    joined = joined_in_time(labels, np.array([0, 1, 1, -1, 1])[labels])
    first, second, opposite, higher = (joined[labels == label].item() for label in (1, 2, 3, 4))
    assert first == second
    assert len({first, opposite, higher}) == 3


def test_the_mirror_image_of_a_loud_patch_is_not_coloured():
    near, far = hard_comparisons.far_from_a_loud_patch(1)
    assert (near, far) == (1, 0)
