from itertools import combinations

import numpy as np
import pytest
from scipy import stats

import synchroscope as sy
from builders import SCALP, epochs_of, noise
from synchroscope.analysis.maps.topography.neighbourhoods import Neighbourhoods
from synchroscope.analysis.stats.ranks import rank_test
from validation.inputs import measure

PATCH = ["FCz", "Fz", "FC1", "FC2", "Cz"]
BOX = {"fmin": 8, "fmax": 12, "tmin": 0.4, "tmax": 0.6, "decim": 2}


def condition(n_trials, seed, strength=0.0):
    data = noise(n_trials, 16, 200, seed=seed)
    data[:, [SCALP.index(name) for name in PATCH]] += strength * noise(n_trials, 1, 200, seed=seed + 99)
    return epochs_of(data)


def test_the_values_are_the_maps_of_each_neighbourhood_averaged_over_the_box():
    a, b = condition(20, 0, 1.5), condition(20, 1)
    result = sy.topography(a, b, **BOX).sel(channel="FCz")
    for side, epochs in (("a", a), ("b", b)):
        maps = sy.synchrony(epochs, picks=PATCH, **BOX).mean()
        for name in ("hts", "s"):
            assert result[f"{name}_{side}"] == pytest.approx(maps[name].item(), abs=1e-5)


def test_the_agreements_give_the_squared_hts_of_each_split():
    phases, neighbours = 3 * noise(5, 6), {"a": ["b", "c", "d", "e"], "b": ["a", "c"]}
    splits = np.array([np.isin(range(6), chosen) for chosen in combinations(range(6), 3)])
    agreements, _ = Neighbourhoods("abcde", neighbours).agreements(
        np.exp(1j * phases)[None], np.arange(1), np.arange(6)
    )
    for row, members in ((0, slice(5)), (1, slice(3))):
        expected = [measure("hts", phases[members, s]) ** 2 - measure("hts", phases[members, ~s]) ** 2 for s in splits]
        np.testing.assert_allclose((2 * splits - 1) @ agreements[row] / 9, expected, atol=1e-5)
    assert not agreements[2:].any()


@pytest.mark.parametrize("correction", ["family-wise", "fdr"])
def test_a_patch_is_found_where_it_is(correction):
    result = sy.topography(condition(30, 0, 1.5), condition(30, 1), correction=correction, **BOX)
    assert result["hts_difference"].idxmax() == "FCz"
    assert result["p_corrected"].sel(channel="FCz") < 0.01
    assert (result["p_corrected"].sel(channel=["O1", "O2"]) > 0.05).all()
    assert (result["p_corrected"] >= result["p"]).all()


def test_unequal_numbers_of_trials_make_no_difference():
    result = sy.topography(condition(12, 0), condition(200, 1), fmin=8, fmax=40, decim=4, n_permutations=99)
    assert result.attrs["n_trials"] == 12
    assert abs(result["hts_difference"].mean()) < 0.02


def test_channels_are_matched_by_name():
    a, b = condition(10, 0), condition(10, 1)
    reordered = sy.topography(a, b.copy().reorder_channels(SCALP[::-1]), **BOX)
    np.testing.assert_allclose(reordered.to_array(), sy.topography(a, b, **BOX).to_array())


@pytest.mark.parametrize("paired", [True, False])
def test_subjects_are_compared_by_ranks(paired):
    a, b = ([condition(12, seed + offset, strength) for seed in range(10)] for offset, strength in ((0, 1.5), (20, 0)))
    result = sy.topography(a, b, paired=paired, **BOX)
    smallest = 2 / 2**10 if paired else stats.mannwhitneyu(range(10), range(10, 20)).pvalue
    assert result["p"].sel(channel="FCz") == pytest.approx(smallest)
    assert result["p_corrected"].sel(channel="FCz") < 0.05 < result["p_corrected"].sel(channel="O1")


@pytest.mark.parametrize("paired", [True, False])
def test_the_permuted_ranks_agree_with_scipy_for_one_channel(paired):
    a, b = noise(12, 1) + 0.5, noise(12, 1, seed=1)
    measured = rank_test(a, b, paired, 20_000, "family-wise", 0)
    assert measured.p_corrected[0] == pytest.approx(
        (stats.wilcoxon if paired else stats.mannwhitneyu)(a, b).pvalue[0], abs=0.015
    )


def test_the_public_study_runs(data):
    subjects = [sy.read(path) for path in sorted((data / "erp-20-subjects").glob("*.fif"))]
    result = sy.topography(subjects[:10], subjects[10:], paired=False, **BOX)
    assert result.sizes["channel"] == 60
    assert "Cz" in result.attrs["notes"]
    assert np.isfinite(result["p"]).all()


def test_impossible_comparisons_say_why():
    a, unplaced = condition(6, 0), epochs_of(noise(6, 3, 200), ["x", "y", "z"])
    for first, second, options, cause in (
        (unplaced, unplaced, {}, "positions"),
        (a, a.copy().crop(0.1), {}, "differ in length"),
        (a, a, {"tmin": 5, "tmax": 6}, "outside the data"),
        (a, a, {"fmin": 5, "fmax": 6, "tmin": 0, "tmax": 0.05}, "edge of the trials"),
        (a, a[:1], {}, "two or more trials"),
        (a, [a, a], {}, "two lists"),
    ):
        with pytest.raises(sy.InputError, match=cause):
            sy.topography(first, second, **options)
