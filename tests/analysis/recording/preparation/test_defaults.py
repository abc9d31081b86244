"""One set of defaults: what `sy.prepare` does unasked, and that chance passes through the reference."""

import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import synchroscope as sy
from synchroscope.analysis.exploration import Setup, propose
from synchroscope.analysis.provenance.script import script_of
from synchroscope.analysis.recording.overlap import without_overlap
from synchroscope.analysis.recording.preparation.heads import heads_of
from synchroscope.analysis.recording.preparation.prepare import prepare_signal
from synchroscope.analysis.recording.read import Reading, open_recording
from synchroscope.analysis.recording.summary import Summary
from synchroscope.analysis.simulate.subjects import NAMES

CAP = NAMES.split()
GRID = [f"G{number}" for number in range(1, 17)]
RATE = 128


def unrelated(names=GRID, seconds=30, seed=0, kind="ecog", sizes=1.0):
    data = 2e-5 * sy.simulate.coloured_noise((len(names), seconds * RATE), seed=seed) * np.reshape(sizes, (-1, 1))
    return mne.io.RawArray(data, mne.create_info(names, RATE, kind))


def cut(raw, seconds=1, overlap=0):
    return mne.make_fixed_length_epochs(raw, seconds, overlap=overlap, preload=True)


@pytest.mark.parametrize(
    "file", ["grid-seizure/sample_ecog.edf", "grid-eight-seizures/sz3_ict.edf", "rest-and-motor/S001R01.edf"]
)
def test_the_library_prepares_a_real_recording_as_the_app_does(data, file):
    recording, quality = open_recording(data / file, Reading())
    preparation = propose(Summary.of(recording, quality), Setup()).preparation
    in_app, prepared = prepare_signal(recording.inst, preparation, replace_bads=True), sy.prepare(sy.read(data / file))
    assert (preparation.reference, preparation.notch, preparation.bads) == ("average", 60, [])
    assert prepared.info["bads"] == in_app.info["bads"] == (["AF3"] if "S001" in file else [])  # Gel joins it to AF7.
    np.testing.assert_array_equal(prepared.get_data(), in_app.get_data())


def test_the_default_is_the_average_of_mne_and_each_step_can_be_switched_off():
    raw = unrelated()
    expected = raw.copy().set_eeg_reference("average", ch_type="ecog").get_data()
    np.testing.assert_allclose(sy.prepare(raw).get_data(), expected, atol=1e-18)
    raw[:, :] = raw.get_data() + 1e-4 * np.outer(np.arange(16), np.sin(2 * np.pi * 50 * raw.times))
    assert sy.prepare(raw).get_data().std() < 0.2 * raw.get_data().std()
    kept = sy.prepare(raw, reference="recorded", notch=None, highpass=None)
    np.testing.assert_array_equal(sy.prepare(kept).get_data(), raw.get_data())  # It is prepared already.
    text = script_of(sy.synchrony(kept, freqs=[10]))
    assert all(part in text for part in ("notch=None", "highpass=None", "reference='recorded'"))


def test_a_loud_contact_is_analysed_but_not_averaged_and_a_flat_one_is_left_out():
    raw = unrelated([*GRID, "G17", "G18"], sizes=[1] * 16 + [20, 0])
    prepared, data = sy.prepare(raw), raw.get_data()
    assert prepared.info["bads"] == ["G18"]
    np.testing.assert_allclose(prepared.get_data()[:17], data[:17] - data[:16].mean(axis=0), atol=1e-18)


@pytest.mark.parametrize(
    "spelling", ["{site}_S{head}", "S{head}_{site}", "{head}-{site}", "{site}-{head}", "{site} ({head})"]
)
def test_each_head_gets_its_own_average(spelling):
    names = [spelling.format(site=site, head=head) for head in (1, 2) for site in CAP]
    raw = unrelated(names, 10, kind="eeg")
    heads = raw.get_data().reshape(2, len(CAP), -1)
    expected = heads - heads.mean(axis=1, keepdims=True)
    np.testing.assert_allclose(sy.prepare(raw).get_data(), np.vstack(expected), atol=1e-18)


@pytest.mark.parametrize(
    "names",
    [
        [f"{shaft}_{number}" for shaft in ("LA", "LB", "RA") for number in range(1, 9)],
        [f"{site}-A{1 + number % 2}" for number, site in enumerate(CAP)],
        [f"{site}-Ref" for site in CAP] + GRID,
    ],
)
def test_one_implant_or_cap_is_one_head(names):
    assert heads_of(names) == [names]


@pytest.mark.parametrize("as_trials", [False, True])
@pytest.mark.parametrize("picks", [None, 5])
@pytest.mark.parametrize("reference", ["average", "bipolar", "laplacian", "csd"])
def test_unrelated_contacts_lie_at_chance_under_every_reference(reference, picks, as_trials):
    names, kind = (CAP, "eeg") if reference == "csd" else (GRID, "ecog")
    raw = unrelated(names, 80, kind=kind, sizes=np.random.default_rng(0).lognormal(0, 0.4, len(names)))
    prepared = sy.prepare(raw, reference=reference)
    options = {"freqs": [20, 35], "measures": ["hts", "mean_plv"], "picks": picks and prepared.ch_names[:picks]}
    result = sy.synchrony(cut(prepared), **options) if as_trials else sy.synchrony(prepared, window=4, **options)
    for name in options["measures"]:
        level = float(result[name].where(result["valid"]).mean())
        assert float(result[f"{name}_chance"].mean()) == pytest.approx(level, rel=0.15)


def test_an_average_that_mne_applied_is_recognised():
    result = sy.synchrony(unrelated(CAP, kind="eeg").set_eeg_reference(), freqs=[20, 35], window=4, measures="hts")
    assert float(result["hts_chance"].mean()) == pytest.approx(float(result["hts"].mean()), rel=0.1)


@pytest.mark.parametrize("as_trials", [False, True])
def test_surrogates_hold_their_rate_under_the_average(as_trials):
    def is_found(seed):
        prepared = sy.prepare(unrelated(seed=seed))
        options = {"freqs": [10, 30], "measures": "hts", "decim": 4, "n_surrogates": 39, "seed": seed}
        return (sy.synchrony(cut(prepared) if as_trials else prepared, **options)["hts_p_corrected"] <= 0.05).any()

    assert sum(bool(is_found(seed)) for seed in range(20)) <= 3


@pytest.mark.parametrize("dependency", ["average", "interpolated"])
def test_mvar_finds_the_one_link_among_channels_that_depend_on_each_other(dependency):
    data = np.random.default_rng(0).normal(size=(40, 8, 103))
    data[:, 1, 3:] += 0.8 * data[:, 0, :-3]
    if dependency == "average":
        data -= data.mean(axis=1, keepdims=True)
    else:
        data[:, 7] = data[:, [0, 2, 3, 4]].mean(axis=1)
    epochs = mne.EpochsArray(1e-5 * data[..., 3:], mne.create_info(GRID[:8], 100, "ecog"))
    result = sy.mvar(epochs, order=5, n_surrogates=39)
    assert np.argwhere((result["p_corrected"] <= 0.05).any("time").values).tolist() == [[0, 1]]
    assert float(result["coefficient"][0, 1, 2].mean()) == pytest.approx(0.8, abs=0.1)


@given(st.integers(5, 150), st.integers(0, 99), st.booleans())
def test_the_trials_that_are_kept_share_at_most_a_tenth_and_none_is_dropped_in_vain(step, seed, has_hum):
    rng, length = np.random.default_rng(seed), 128
    signal = rng.normal(size=(4, 30 * step + 2 * length)).cumsum(axis=1)
    signal += 10 * has_hum * np.sin(2 * np.pi * 50 / RATE * np.arange(signal.shape[1]))
    starts = step * np.arange(30) + rng.integers(4, size=30)
    data = np.array([signal[:, start : start + length] + rng.normal() for start in starts])
    is_kept = without_overlap(data, np.arange(30), np.arange(30) % 2)
    distances = np.abs(starts[:, None] - starts[is_kept])
    assert np.diff(starts[is_kept]).min(initial=length) >= 0.9 * length - 1
    assert (distances[~is_kept].min(axis=1, initial=length) < 0.9 * length).all()


def test_resampled_trials_that_overlap_are_thinned_and_pure_tones_are_not():
    result = sy.synchrony(cut(unrelated(seconds=40), 2, overlap=1.5).resample(100), freqs=[10])
    assert result.attrs["n_trials"] == 20
    phases = np.random.default_rng(0).uniform(0, 7, (20, 1, 1))
    tones = np.sin(2 * np.pi * 10 * np.arange(256) / RATE + phases + np.arange(3)[:, None])
    assert without_overlap(tones, np.arange(20), np.zeros(20)).all()


def test_contacts_that_seize_stay_out_of_the_mean_even_if_they_are_the_most():
    raw = unrelated([f"G{number}" for number in range(1, 33)], 60)
    data = raw.get_data()
    data[:18, 40 * RATE :] += 2e-4 * np.sin(2 * np.pi * 8 * raw.times[40 * RATE :])
    raw[:, :] = data
    np.testing.assert_allclose(sy.prepare(raw).get_data(), data - data[18:].mean(axis=0), atol=1e-18)
