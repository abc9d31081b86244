"""A difference in the evoked response, the spectrum or the noise is none in coupling, and is named."""

import json
from dataclasses import replace

import mne
import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

import synchroscope as sy
from builders import epochs_of, noise
from synchroscope.analysis.maps.contrasts import cross_spectra
from synchroscope.analysis.maps.contrasts.alike import equalise_spectra, without_response
from synchroscope.analysis.maps.contrasts.cross_spectra import agreement, noise_shares
from synchroscope.analysis.recording.signals import Trials
from synchroscope.analysis.results import load, save
from synchroscope.cli import main
from synchroscope.components.contacts.values import side_title
from synchroscope.components.figures.differences import direction_of, diverging_colours
from synchroscope.components.figures.study import finding
from synchroscope.pages.report.exhibits import exhibits_of

SFREQ, NAMES = 64, ["Fz", "FC1", "FCz", "FC2", "Cz", "Pz"]
TIMES = -0.5 + np.arange(96) / SFREQ
RESPONSE = 2 * np.cos(2 * np.pi * 8 * TIMES) * np.exp(-(((TIMES - 0.25) / 0.2) ** 2))
BOX = {"freqs": [8], "tmin": 0.1, "tmax": 0.4}


def trials(kind="noise", seed=0, n=30):
    """Coupled trials have the power of noise."""
    data = noise(n, 6, 96, seed=seed)
    if kind in ("coupled", "louder", "noisier"):
        data = (data + 1.5 * noise(n, 1, 96, seed=seed + 500)) / np.sqrt(3.25) * (2 if kind == "louder" else 1)
    data += RESPONSE * (kind == "evoked") + noise(n, 6, 96, seed=seed + 900) * (kind == "noisier")
    return epochs_of(data, NAMES, SFREQ, tmin=-0.5).set_montage("standard_1005")


def topography(kind, other="noise", **options):
    return sy.topography(trials(other, 1), trials(kind), n_permutations=199, **BOX, **options)


def search(kind, other="noise", **options):
    return sy.topography(trials(other, 1), trials(kind), freqs=[6, 8, 10], n_permutations=99, **options)


def contrast(kind, other="noise", **options):
    return sy.contrast(trials(other, 1), trials(kind), decim=4, n_surrogates=39, **BOX, **options)


def subjects(kind, other="noise"):
    return [trials(other, 100 + n, 12) for n in range(8)], [trials(kind, n, 12) for n in range(8)]


def lists(kind, other="noise", **options):
    return sy.topography(*subjects(kind, other), paired=True, n_permutations=199, **BOX, **options)


def groups(kind, other="noise", **options):
    return sy.topography(*subjects(kind, other), paired=False, n_permutations=199, **BOX, **options)


def study(kind, other="noise", **options):
    rows = [
        {"recording": epochs, "subject": number, "condition": name}
        for name, side in zip("ab", subjects(kind, other), strict=True)
        for number, epochs in enumerate(side)
    ]
    return sy.study(rows, n_permutations=199, **BOX, **options)


ANALYSES = [topography, search, contrast, lists, groups, study]


def smallest(result, name):
    return float(result.get(f"hts_{name}", result.get(name)).min())


@pytest.mark.parametrize("analyse", ANALYSES)
def test_a_larger_response_is_named_and_can_be_subtracted(analyse, tmp_path):
    save(analyse("evoked"), tmp_path / "result.nc")
    result = load(tmp_path / "result.nc")
    assert smallest(result, "p_plain_corrected") <= 0.05 < smallest(result, "p_corrected")
    assert result.attrs["state"] == "explained"
    assert result.attrs["reason"].startswith("The evoked response is larger in B at ")
    assert "8" in result.attrs["reason"] or "6–10" in result.attrs["reason"]
    assert any(result.attrs["reason"] in exhibit.caption for exhibit in exhibits_of(result))
    assert analyse("evoked", subtract_evoked=True).attrs["state"] == "not shown"


@pytest.mark.parametrize("analyse", ANALYSES)
def test_more_noise_is_named(analyse):
    result = analyse("noisier", "coupled")
    assert smallest(result, "p_plain_corrected") <= 0.05 < smallest(result, "p_corrected")
    assert result.attrs["reason"].startswith("Noise, or other activity that channels do not share, is stronger in B")


@pytest.mark.parametrize("kind", ["coupled", "louder"])
@pytest.mark.parametrize("analyse", ANALYSES)
def test_coupling_is_shown_with_or_without_more_power(analyse, kind):
    result = analyse(kind)
    assert smallest(result, "p_corrected") <= 0.05
    assert (result.attrs["state"], result.attrs["reason"]) == ("shown", "")


def test_a_peak_in_the_spectrum_is_named():
    """All channels share a source below 8 Hz and none above it. One filter then raises 6 Hz in all of them."""
    freqs = np.fft.rfftfreq(30 * 96, 1 / SFREQ)

    def side(seed, gain):
        own, common = (np.fft.rfft(noise(rows, 30 * 96, seed=seed + rows)) for rows in (6, 1))
        data = np.fft.irfft((own + 2 * common * (freqs < 7)) * gain).reshape(6, 30, 96).swapaxes(0, 1)
        return epochs_of(data, NAMES, SFREQ, tmin=-0.5).set_montage("standard_1005")

    result = sy.topography(side(0, 1), side(10, 1 + 3 * np.exp(-0.5 * (freqs - 5.5) ** 2)), fmin=9, fmax=9, n_cycles=3)
    assert smallest(result, "p_plain_corrected") <= 0.01
    assert (result.attrs["state"], result.attrs["reason"]) == ("explained", "Power is higher in B at 9 Hz")


def test_noise_that_a_reference_spreads_is_no_coupling(monkeypatch):
    def side(seed, size):
        data = noise(60, 8, 96, seed=seed) + 3 * noise(60, 1, 96, seed=seed + 1) * np.arange(8)[:, None] ** 2 / 20
        data += size * noise(60, 8, 96, seed=seed + 2)
        epochs = mne.EpochsArray(1e-5 * data, mne.create_info([f"LA{n}" for n in range(1, 9)], SFREQ, "seeg"))
        return sy.prepare(epochs, reference="bipolar")

    result = sy.topography(side(0, 0), side(10, 5), fmin=8, fmax=24, fstep=4)
    assert smallest(result, "p_plain_corrected") <= 0.01
    assert smallest(result, "p_corrected") > 0.05
    monkeypatch.setattr(cross_spectra, "reference_weights", lambda *_: None)
    assert sy.topography(side(0, 0), side(10, 5), fmin=8, fmax=24, fstep=4).attrs["state"] == "shown"


@pytest.mark.parametrize("measure", ["plv", "wpli", "imcoh", "dpli", "psi", "hts_contribution", "s"])
def test_a_new_lead_is_shown_by_any_measure(measure):
    data = noise(40, 3, 96)
    data[:, 1] += 2 * np.roll(data[:, 0], 2, axis=-1)
    a, b = (epochs_of(side, NAMES[:3], SFREQ, tmin=-0.5) for side in (data, noise(40, 3, 96, seed=1)))
    result = sy.contrast(a, b, measures=measure, freqs=[7, 8, 9], decim=16, n_surrogates=39)
    assert result.attrs["state"] == "shown"
    if "pair" in result.dims:
        of_lead, *of_others = (result[f"{measure}_p_corrected"] <= 0.05).sum(["freq", "time"]).values
        assert of_lead > 3 * sum(of_others)


def test_the_card_of_a_study_names_the_cause():
    assert finding(study("evoked"), "s").startswith("The evoked response is larger in B at 8 Hz")


def test_against_the_baseline_a_response_is_named_and_coupling_is_shown():
    options = {"baseline": -0.25, "decim": 4, "n_surrogates": 39, **BOX}
    reason = sy.contrast(trials("evoked"), **options).attrs["reason"]
    assert reason == "The evoked response is larger than at the baseline at 8 Hz"
    coupled = trials().apply_function(
        lambda x: np.where(TIMES > 0, trials("coupled").get_data(), x), channel_wise=False
    )
    assert sy.contrast(coupled, **options).attrs["state"] == "shown"


def test_too_few_data_are_not_tested_and_few_are_counted():
    few, enough = (sy.topography(trials(n=n), trials(seed=1, n=n), **BOX).attrs for n in (4, 7))
    assert (few["state"], few["reason"]) == ("not tested", "it takes 5 trials on each side, not 4. Cut more trials")
    assert (enough["state"], enough["reason"]) == ("not shown", "with 7 trials each")
    assert sy.topography(*(side[:5] for side in subjects("coupled")), paired=True, **BOX).attrs["state"] == "not tested"
    assert sy.contrast(trials(), trials(), n_surrogates=0, **BOX).attrs["state"] == "not tested"


def test_one_condition_is_only_described():
    alone = sy.topography(trials("coupled"), **BOX)
    assert (set(alone), alone.attrs["state"]) == ({"hts_a", "s_a"}, "not tested")
    np.testing.assert_allclose(alone["hts_a"], topography("coupled")["hts_b"], atol=1e-6)
    assert [exhibit.title for exhibit in exhibits_of(alone)] == ["Local HTS", "Local S", "Electrodes"]


@pytest.mark.parametrize("n", [2, 5, 12])
def test_trials_without_their_response_are_orthonormal_contrasts(n):
    impulses = np.zeros((n, 6, 96))
    impulses[np.arange(n), :, np.arange(n)], impulses[np.arange(n), :, 50 + np.arange(n)] = 1, -1
    original = Trials.of(trials(n=n))
    weights = without_response(replace(original, data=impulses)).data[:, 0, :n]
    np.testing.assert_allclose(weights @ weights.T, np.eye(n - 1), atol=1e-6)
    np.testing.assert_allclose(weights.sum(axis=1), 0, atol=1e-6)


def test_matched_spectra_are_equal_by_welchs_method():
    a, b = noise(60, 2, 256), signal.lfilter([3], [1, -1.2, 0.7], noise(60, 2, 256, seed=1))
    equalise_spectra([a, b])
    of_a, of_b = (signal.welch(side, nperseg=64)[1].mean(axis=0)[:, 2:-1] for side in (a, b))
    assert of_a.max() > 10 * of_a.min()
    np.testing.assert_allclose(of_a, of_b, rtol=0.25)


@given(st.integers(4, 12), st.integers(0, 999))
def test_the_cross_spectrum_of_noise_follows_from_its_power(n, seed):
    reference, pairs = np.eye(n) - 1 / n, np.column_stack(np.triu_indices(n, 1))
    covariance = reference @ np.diag(noise(n, seed=seed) ** 2) @ reference.T
    np.testing.assert_allclose(noise_shares(reference, pairs) @ np.diag(covariance), covariance[*pairs.T], atol=1e-9)


def test_agreement_estimates_the_squared_mean_without_bias():
    products = 0.5 + 0.5j + 2 * (noise(20_000, 6) + 1j * noise(20_000, 6, seed=1))
    assert agreement(products).mean() / 5 == pytest.approx(0.5, abs=0.05)


@pytest.mark.parametrize("options", [{}, {"phase": "rid-rihaczek"}, {"over": "time", "window": 0.5}])
def test_each_kind_of_event_loses_its_own_mean_as_in_mne(options):
    sides = [trials("evoked"), trials(seed=1)]
    sides[1].events[:, 2], sides[1].event_id = 2, {"other": 2}
    pooled = mne.concatenate_epochs(sides)
    by_hand = mne.concatenate_epochs([side.subtract_evoked() for side in sides])
    result = sy.synchrony(pooled, freqs=[8], subtract_evoked=True, **options)
    xr.testing.assert_allclose(result, sy.synchrony(by_hand, freqs=[8], **options), atol=1e-4)


@settings(max_examples=5, derandomize=True, deadline=None)
@given(st.integers(0, 999), st.integers(5, 30))
def test_no_response_changes_what_is_left(seed, n_trials):
    a, b = trials(seed=seed, n=n_trials), trials(seed=1, n=12)
    responding = a.copy().apply_function(
        lambda data: data + 5 * data.std() * noise(6, 96, seed=seed), channel_wise=False
    )
    plain, changed = (
        sy.topography(side, b, subtract_evoked=True, n_permutations=19, **BOX) for side in (a, responding)
    )
    np.testing.assert_allclose(plain["hts_a"], changed["hts_a"], atol=1e-4)


def test_subtracting_needs_trials():
    with pytest.raises(sy.InputError, match="only 2 trials"):
        sy.synchrony(trials(n=2), subtract_evoked=True)
    with pytest.raises(sy.InputError, match="no evoked response"):
        sy.synchrony(mne.io.RawArray(noise(6, 640), trials().info), subtract_evoked=True)


def test_lists_need_to_be_told_whether_they_are_paired():
    for n_second in (2, 3):
        with pytest.raises(sy.InputError, match=r"paired=True.*paired=False"):
            sy.topography(subjects("noise")[0][:3], subjects("noise")[1][:n_second], **BOX)


def test_the_flag(tmp_path):
    for name, kind in (("a", "evoked"), ("b", "noise")):
        trials(kind, len(kind)).save(tmp_path / f"{name}-epo.fif")
    files = [str(tmp_path / name) for name in ("a-epo.fif", "b-epo.fif", "out.nc")]
    main(["run", "topography", *files[:2], "--freqs", "8", "--subtract-evoked", "--out", files[2]])
    result = load(tmp_path / "out.nc")
    assert json.loads(result.attrs["settings"])["subtract_evoked"]
    assert abs(result["hts_difference"]).max() < 0.1


def test_periods_are_drawn_as_later_less_earlier():
    data = noise(6, 40 * SFREQ)
    data[:, 20 * SFREQ :] += noise(20 * SFREQ, seed=1)
    raw = mne.io.RawArray(1e-5 * data, trials().info)
    segments = sy.prepare(raw, periods=["late", "early"], marks=[("early", 0, 20), ("late", 20, 40)], segment=1)
    for first, second, label in (("early", "late", "B − A"), ("late", "early", "A − B")):
        result = sy.topography(segments[first], segments[second], freqs=[10], n_permutations=99)
        assert direction_of(result).label == label
        assert (direction_of(result).of(result["hts_difference"]) > 0.2).all()
        assert result.attrs["state"] == "shown"


def test_a_tiny_difference_stays_pale_and_a_long_name_readable():
    assert diverging_colours(np.array([-0.01, 0.01, np.nan]))["zmax"] == 0.1
    assert diverging_colours(np.array([-0.4, 0.01]))["zmax"] == 0.4
    assert side_title("A", "before <eeg> sz start of it", 23) == "<b>A</b> before &lt;eeg&gt; sz start<br>of it"
