import json

import mne
import numpy as np
import pytest

import synchroscope as sy
from builders import SCALP, SFREQ, epochs_of, noise, raw_of

TIMES = np.arange(30 * SFREQ) / SFREQ
GRID = [f"G{number}" for number in range(1, 7)]


def tones(freqs, times=TIMES):
    return np.array([sum(np.sin(2 * np.pi * freq * times + phase) for freq in freqs) for phase in (0, 1)])


def counts_of(epochs):
    return json.loads(sy.synchrony(epochs, freqs=[20]).attrs["preparation"])[-1]["trials"]


def test_filters_keep_the_band_and_its_phase():
    raw = raw_of(tones([0.1, 10, 50, 90]) + 500)
    kept = sy.prepare(raw, notch=50, highpass=2, lowpass=70).get_data()
    np.testing.assert_allclose(kept[:, 800:-800], tones([10])[:, 800:-800], atol=0.02)
    np.testing.assert_array_equal(raw.get_data(), tones([0.1, 10, 50, 90]) + 500)


@pytest.mark.parametrize("rate", [64, 99.9, 512])
def test_resampling_keeps_time_across_a_gap_and_does_not_alias(rate):
    raw = raw_of(tones([7, 80] if rate < 200 else [7]), marks=[("BAD_gap", 11.115, 13.005), ("go", 20, 20)])
    result = sy.prepare(raw, resample=rate)
    inner = (np.abs(result.times - 5.5) < 4) | (np.abs(result.times - 21) < 7)
    np.testing.assert_allclose(result.get_data()[:, inner], tones([7], result.times[inner]), atol=0.01)
    assert result.annotations.onset[1] == 20


ACROSS_GAPS = {
    "filters": lambda raw: sy.prepare(raw, notch=50, highpass=1, lowpass=40, resample=128).get_data(tmin=15.1),
    "maps": lambda raw: sy.synchrony(raw, freqs=[4, 20])["hts"].sel(time=slice(15, None)).values,
    "clusters": lambda raw: sy.clusters(raw, window=2, n_surrogates=0)["eigenvalue"].sel(window=slice(15, None)).values,
    "segments": lambda raw: sy.prepare(raw, marks=[("all", 0.4, 30)], periods="all").get_data()[-14:],
}


@pytest.mark.parametrize("step", ACROSS_GAPS)
@pytest.mark.parametrize("start", [14, 15])
def test_nothing_crosses_a_gap(step, start):
    values, marks = noise(3, len(TIMES)), [("BAD_gap", start, 15)]
    changed = values.copy()
    changed[:, : 15 * SFREQ] = 1000 * noise(3, 15 * SFREQ, seed=1)
    before, after = (ACROSS_GAPS[step](raw_of(own, marks=marks)) for own in (values, changed))
    assert np.isfinite(before).any()
    np.testing.assert_allclose(after, before, atol=1e-6)


def test_the_average_leaves_out_bad_channels_and_other_leads():
    values = noise(5, 400)
    raw = raw_of(values, [*SCALP[:4], "ECG"], kind=["eeg"] * 4 + ["ecg"])
    result = sy.prepare(raw, reference="average", bads=["Fz"]).get_data()
    np.testing.assert_allclose(result, np.vstack([values[:4] - values[:3].mean(axis=0), values[4]]))


def test_bipolar_pairs_stay_within_a_row_of_one_electrode():
    values = noise(9, 400)
    raw = raw_of(values, [*GRID, "S1", "S2", "S4"], kind="ecog")
    result = sy.prepare(raw, reference="bipolar", shapes={"G": (2, 3)}, bads=["G6"])
    assert result.ch_names == ["G1-G2", "G2-G3", "G4-G5", "S1-S2"]
    np.testing.assert_allclose(result.get_data(), values[[0, 1, 3, 6]] - values[[1, 2, 4, 7]])


def test_current_source_density_is_mnes_and_ignores_the_reference(attention):
    ours = sy.prepare(attention[:3], reference="csd")
    shifted = attention[:3].apply_function(
        lambda trials: trials + 1e-5 * noise(3, 1, 257), picks="eeg", channel_wise=False
    )
    theirs = mne.preprocessing.compute_current_source_density(shifted.pick("eeg"))
    np.testing.assert_allclose(ours.get_data(), theirs.get_data(), atol=0.01 * np.abs(theirs.get_data()).max())
    assert sy.synchrony(ours, freqs=[10]).attrs["reference"] == "csd"


def test_trials_are_cut_at_their_events_and_counted():
    values = 1e-6 * noise(2, len(TIMES))
    values[0, 8 * SFREQ] = 1e-3
    marks = [*((f"go/{'left' if t < 10 else 'right'}", t, t) for t in (0.1, 4, 8, 12, 16, 20)), ("BAD_x", 12.5, 12.6)]
    epochs = sy.prepare(raw_of(values, marks=marks), events="go", tmin=-0.2, tmax=0.8, reject_uv=100)
    assert counts_of(epochs) == {
        "go/left": {"found": 3, "at a gap or edge": 1, "too large": 1, "kept": 1},
        "go/right": {"found": 3, "at a gap or edge": 1, "too large": 0, "kept": 2},
    }
    expected = values[:, 760:961]
    np.testing.assert_allclose(epochs["left"].get_data()[0], expected - expected.mean(axis=1, keepdims=True))


def test_times_count_from_the_first_sample_of_a_cropped_recording():
    values = noise(2, len(TIMES))
    for date in (None, 1e9):
        raw = raw_of(values, marks=[("go", 12, 12), ("BAD_x", 20, 21)]).set_meas_date(date).crop(10)
        epochs = sy.prepare(sy.prepare(raw, marks=[("x", 0, 1)], reference="recorded"), events="go", tmin=0, tmax=1)
        np.testing.assert_allclose(np.diff(epochs.get_data()[0]), np.diff(values[:, 2400:2601]))


def test_the_two_conditions_of_the_attention_task_come_from_its_table(data):
    raw = sy.read(data / "visual-attention/eeglab_data.set")
    epochs = sy.prepare(raw, events_table=data / "visual-attention/events.tsv", events="square")
    assert (len(epochs["pos1"]), len(epochs["pos2"]), len(sy.prepare(raw, events="square"))) == (40, 40, 80)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"events": "sqare"}, 'Did you mean "square"'),
        ({"bads": ["cz"]}, "no channel named"),
        ({"lowpass": 120}, "below 100 Hz"),
        ({"highpass": 30, "lowpass": 10}, "lower value first"),
        ({"reference": "mastoid"}, "Reference"),
        ({"events": "square", "reject_uv": 0.001}, "Raise the limit"),
        ({"events": "square", "tmax": 100}, "No trial fits"),
        ({"periods": "square"}, "a moment, not a period"),
        ({"marks": [("a", 0, 10), ("b", 5, 20)], "periods": ["a", "b"]}, "overlap"),
        ({"reference": "csd"}, "12 or more electrodes"),
    ],
)
def test_impossible_preparations_say_why(options, cause):
    with pytest.raises(sy.InputError, match=cause):
        sy.prepare(raw_of(noise(3, len(TIMES)), marks=[("square", 5, 5)]), **options)


def test_given_trials_are_filtered_and_rejected_too():
    trials = 1e-6 * np.array([tones([10, 80], TIMES[:400])] * 4)
    trials[2] *= 100
    result = sy.prepare(epochs_of(trials), lowpass=30, reject_uv=50).get_data()
    assert len(result) == 3
    np.testing.assert_allclose(1e6 * result[0, :, 50:-50], tones([10], TIMES[50:350]), atol=0.01)
