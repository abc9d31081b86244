"""Comparing clusters above chance."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal, stats

import synchroscope as sy
from builders import epochs_of, noise, raw_of
from synchroscope.analysis.clusters.comparing import window_chance
from synchroscope.analysis.stats.permutations import family_wise_p
from synchroscope.components.figures.clusters.comparison import describe, finding
from synchroscope.components.figures.differences import direction_of
from synchroscope.pages.report.exhibits import exhibits_of
from validation import hard_compare
from validation.hard import scenes

SFREQ, NAMES = 64, [f"G{n}" for n in range(1, 17)]
CHANCE_VARIABLES = ["plv2", "plv2_chance", "s_chance", "power"]


def narrow_rhythms(seconds, seed, n_coupled=0):
    freqs = np.fft.rfftfreq(seconds * SFREQ, 1 / SFREQ)
    rhythms = np.fft.irfft(np.fft.rfft(noise(16, seconds * SFREQ, seed=seed)) * (np.abs(freqs - 10) <= 0.5))
    rhythms[:n_coupled] = rhythms[0]
    return 3 * rhythms / rhythms.std() + noise(*rhythms.shape, seed=seed + 500)


def clusters_of(data, **options):
    return sy.clusters(raw_of(data, NAMES, SFREQ, "ecog"), window=2, method="eigen", n_surrogates=0, **options)


def differing(result, name="mean_plv"):
    return np.flatnonzero(result[f"{name}_p_corrected"] <= 0.05).tolist()


@pytest.fixture(scope="module")
def broadband():
    return clusters_of(noise(16, 80 * SFREQ, seed=1))


@pytest.fixture(scope="module")
def narrow():
    return clusters_of(narrow_rhythms(80, 2))


def test_a_narrower_spectrum_is_not_coupling(narrow, broadband):
    result = sy.compare(narrow, broadband)
    assert (result["mean_plv_raw_a"] > 3 * result["mean_plv_raw_b"]).all()
    assert differing(result, "chance") == list(range(16))
    assert differing(result) == []
    assert result["s_p_corrected"] > 0.05
    assert abs(result["s_difference"]) < 0.1 * (result["s_raw_a"] - result["s_raw_b"])


def test_coupling_of_a_narrow_rhythm_is_found(broadband):
    result = sy.compare(clusters_of(narrow_rhythms(80, 3, n_coupled=6)), broadband)
    assert differing(result) == list(range(6))
    assert result["s_p_corrected"] <= 0.05
    assert result["s_difference"] > 0
    assert result.attrs["mean_plv_state"] == "shown"


@pytest.mark.parametrize(
    ("case", "cause"),
    [("mixing, more sensor noise", "Noise"), ("mixing, a narrow rhythm in one", "Power is higher in A at 8–13 Hz")],
)
def test_noise_or_a_spectrum_is_named_and_gives_no_difference(case, cause):
    sides = hard_compare.PERIODS[case](scenes.scene("scalp", 0, sfreq=SFREQ))
    result = sy.compare(*(sy.clusters(sy.prepare(raw), window=2, n_surrogates=0) for raw in sides))
    assert result["s_p"] <= 0.05 < result["s_p_corrected"]
    assert differing(result) == []
    assert result.attrs["s_state"] == "explained"
    assert finding(result, "s").startswith(cause)


def test_a_period_takes_no_chance_from_beyond_its_end():
    whole = clusters_of(np.hstack([narrow_rhythms(20, 4), noise(16, 20 * SFREQ)]))
    spoiled = whole.copy(deep=True)
    spoiled["plv2_chance"][11] = spoiled["s_chance"][11] = 0.9
    first, second = (sy.compare(r.isel(window=slice(12)), r.isel(window=slice(12, None))) for r in (whole, spoiled))
    assert first.equals(second)


def test_a_long_recording_measures_only_some_windows(monkeypatch, broadband):
    monkeypatch.setattr(window_chance, "_VALUES_IN_FULL", 60_000)
    thinned = clusters_of(narrow_rhythms(120, 5, n_coupled=6))
    assert 0.2 < thinned["s_chance"].notnull().mean() < 0.4
    assert differing(sy.compare(thinned, broadband)) == list(range(6))


@pytest.mark.parametrize("over", ["time", "trials"])
def test_the_chance_of_trials_holds_their_evoked_response(over):
    data = noise(40, 16, 128) + 2 * np.sin(2 * np.pi * 8 * np.arange(128) / SFREQ)
    result = sy.clusters(epochs_of(data, NAMES, SFREQ, "ecog"), over=over, method="eigen", n_surrogates=0)
    assert result["plv2"].mean() > 0.3
    assert float(result["plv2_chance"].mean()) == pytest.approx(float(result["plv2"].mean()), abs=0.01)
    assert float(result["s_chance"].mean()) == pytest.approx(float(result["s"].mean()), abs=0.01)


def test_results_of_the_first_release_are_described_but_not_tested(narrow, broadband):
    result = sy.compare(narrow.drop_vars(CHANCE_VARIABLES).drop_dims(["probe", "band"]), broadband)
    assert "earlier version" in finding(result, "mean_plv")
    assert result["mean_plv_p_corrected"].isnull().all()
    np.testing.assert_allclose(result["mean_plv_a"], narrow["mean_plv"].mean("window"), atol=1e-6)
    assert "above chance" not in exhibits_of(result)[2].caption


def test_too_few_windows_are_not_called_equal(narrow):
    result = sy.compare(narrow.isel(window=[0]), narrow.isel(window=[1, 2, 3]))
    assert finding(result, "mean_plv").startswith("Not tested: a period has too few successive windows")
    assert "p =" not in describe(result)


def test_pictures_show_the_later_period_less_the_earlier(narrow):
    earlier, later = narrow.isel(window=slice(20)), narrow.isel(window=slice(20, None))
    assert direction_of(sy.compare(earlier, later)).label == "B − A"
    assert direction_of(sy.compare(later, earlier)).label == "A − B"


def test_mains_hum_is_passed_on():
    hum = 3 * np.sin(2 * np.pi * 50 * np.arange(20 * 256) / 256)
    sides = [sy.clusters(raw_of(noise(4, len(hum), seed=n) + hum, sfreq=256), n_surrogates=0) for n in range(2)]
    assert sum("hum" in note for note in json.loads(sy.compare(*sides).attrs["notes"])) == 1


def test_a_small_side_that_varies_more_gives_no_false_alarms():
    rng = np.random.default_rng(0)
    draws = ((8 * rng.normal(size=(6, 30)), rng.normal(size=(12, 30))) for _ in range(200))
    assert np.mean([family_wise_p(a, b, False, 99, rng).min() <= 0.05 for a, b in draws]) <= 0.08


def test_one_column_agrees_with_welch():
    a, b = noise(40, 1) + 0.4, noise(30, 1, seed=1)
    expected = stats.ttest_ind(a, b, equal_var=False).pvalue
    assert family_wise_p(a, b, False, 9999, np.random.default_rng(0)) == pytest.approx(expected, rel=0.3)


@settings(max_examples=20, derandomize=True, deadline=None)
@given(st.integers(0, 999), st.floats(1e-3, 1e3), st.floats(-100, 100), st.booleans())
def test_p_values_do_not_depend_on_the_unit(seed, scale, offset, paired):
    a, b = noise(2, 7, 3, seed=seed)
    plain, rescaled = (
        family_wise_p(x, y, paired, 99, np.random.default_rng(0))
        for x, y in ((a, b), (scale * a + offset, scale * b + offset))
    )
    np.testing.assert_allclose(plain, rescaled, atol=0.011)


def plain_excess(raw, farthest):
    """Each contact's (PLV² − chance²)/(1 − chance²), with chance from windows up to `farthest` apart."""
    data, n = raw.get_data(), round(2 * raw.info["sfreq"])
    windows = np.array([data[:, start : start + n] for start in range(0, data.shape[1] - n + 1, n - n // 5)])
    tapered = (windows - windows.mean(axis=2, keepdims=True)) * signal.windows.tukey(n, 0.2)
    phasors = np.exp(1j * np.angle(signal.hilbert(tapered)))[..., n // 10 : -n // 10]
    flat = phasors.reshape(-1, phasors.shape[2])
    squares = np.abs(flat @ flat.conj().T / flat.shape[1]).reshape(2 * phasors.shape[:2]) ** 2
    by_windows = (squares.sum(axis=3) - np.einsum("vcwc->vcw", squares)).transpose(0, 2, 1) / (len(data) - 1)
    apart = np.abs(np.subtract.outer(*[np.arange(len(windows))] * 2))
    within, chance = (by_windows[pairs].mean(axis=0) for pairs in (apart == 0, (apart > 0) & (apart <= farthest)))
    return (within - chance) / (1 - chance)


@pytest.mark.slow
def test_eight_seizures_agree_with_plain_numpy(data):
    sides = [
        [sy.read(data / f"grid-eight-seizures/sz{n}_{state}.edf") for n in range(1, 9)] for state in ("ict", "pre")
    ]
    result = sy.compare(
        *[[sy.clusters(raw, window=2, method="eigen", n_surrogates=0) for raw in side] for side in sides], paired=True
    )
    # Any two windows give nearly what neighbours do, and neighbours give the same.
    for farthest, tolerance in ((5, 0.04), (1, 0.005)):
        ictal, before = (np.array([plain_excess(raw, farthest) for raw in side]) for side in sides)
        expected = np.sqrt(ictal.mean(axis=0)) - np.sqrt(before.mean(axis=0))
        np.testing.assert_allclose(result["mean_plv_difference"], expected, atol=tolerance)

    signs = 1 - 2 * (np.arange(256)[:, None] >> np.arange(8) & 1)
    t = np.abs(stats.ttest_1samp(signs[:, :, None] * (ictal - before), 0, axis=1).statistic)
    exact = (t.max(axis=1)[:, None] >= t[0] - 1e-9).mean(axis=0)
    contacts = np.flatnonzero(result["mean_plv_p"] <= 0.05).tolist()
    assert set(differing(result)) <= set(contacts)
    assert len(contacts) >= 8
    assert (result["mean_plv_difference"][contacts] > 0).all()
    np.testing.assert_allclose(result["mean_plv_p"], exact, atol=0.1)
    assert set(np.flatnonzero(exact <= 0.025)) <= set(contacts) <= set(np.flatnonzero(exact <= 0.1))
    assert result["s_difference"] > 0
