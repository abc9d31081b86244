"""Cleaning, against planted artefacts whose truth is known, and against the epilepsy that it must leave alone."""

import json

import mne
import numpy as np
import pytest

import synchroscope as sy
from synchroscope.analysis.provenance.methods import methods_of
from synchroscope.analysis.recording.cleaning import clean
from synchroscope.analysis.recording.cleaning.record import cleaning_of, clipping_note, rejected_trials
from synchroscope.analysis.recording.contamination import gathered_contamination
from synchroscope.analysis.recording.history import history_of
from synchroscope.analysis.recording.preparation import streaming
from synchroscope.analysis.recording.signals import Continuous
from synchroscope.analysis.recording.timeline import Mark, clean_spans, marks_of
from validation.hard import artefacts
from validation.hard_artefacts import TEN_TWENTY

SFREQ = 256
GRID = [f"G{number}" for number in range(1, 17)]
AS_IT_IS = {"reference": "recorded", "notch": None, "highpass": None}
EACH_SECOND = {"events": ["a", "b"], "tmin": 0, "tmax": 1 - 1 / SFREQ}


def noise(names=GRID, seconds=60, seed=0, size=2e-5):
    data = size * sy.simulate.coloured_noise((len(names), seconds * SFREQ), seed=seed)
    return mne.io.RawArray(data, mne.create_info(names, SFREQ, "ecog" if names is GRID else "eeg"))


def with_conditions(raw):
    seconds = np.arange(round(raw.times[-1]))
    return raw.set_annotations(mne.Annotations(seconds, 0, np.where(seconds < len(seconds) / 2, "a", "b")))


def done(inst):
    return cleaning_of(history_of(inst))


def bad_marks(raw):
    return [(m.name, round(m.start, 1), round(m.stop, 1), m.channels) for m in marks_of(raw) if m.is_bad]


def at(start, stop):
    return slice(round(start * SFREQ), round(stop * SFREQ))


def rms(data):
    return np.sqrt(np.mean(data**2))


@pytest.mark.parametrize("names", [GRID, TEN_TWENTY])
def test_a_recording_without_artefacts_comes_through_unchanged(names):
    raw = artefacts.heartbeat(with_conditions(noise(names)), None, np.random.default_rng(0))
    raw[: len(names)] = noise(names).get_data()
    cleaned, plain = (sy.prepare(raw, clean=is_on, **EACH_SECOND) for is_on in (True, False))
    np.testing.assert_array_equal(cleaned.get_data(), plain.get_data())
    assert not cleaned.info["bads"]
    assert not done(cleaned).sentences()


@pytest.mark.parametrize("suffix", ["_raw.fif", ".edf"])
def test_dropouts_become_bad_spans_of_their_own_channels(tmp_path, suffix):
    raw = noise(seconds=120)
    data = raw.get_data() + 2e-4
    data[0, at(10, 12)] = 0
    data[1, at(20, 20.1)] = data[1, 20 * SFREQ]
    data[2, at(30, 32)] = 1e-3
    data[3, at(40, 41)] = np.linspace(*data[3, [40 * SFREQ, 41 * SFREQ - 1]], SFREQ)
    data[4, at(50, 53)] = 3e-7 * np.random.default_rng(0).normal(size=3 * SFREQ)
    raw[:] = data
    raw.save(tmp_path / f"a{suffix}") if suffix != ".edf" else raw.export(tmp_path / "a.edf")
    prepared = sy.prepare(sy.read(tmp_path / f"a{suffix}"))
    assert bad_marks(prepared) == [
        ("BAD_flat", 10, 12, ("G1",)),
        ("BAD_flat", 20, 20.1, ("G2",)),
        ("BAD_saturated", 30, 32, ("G3",)),
        ("BAD_filled", 40, 41, ("G4",)),
        ("BAD_flat", 49.8, 53.2, ("G5",)),
    ]
    assert not prepared.info["bads"]


@pytest.mark.parametrize("reference", ["average", "bipolar", "laplacian"])
def test_a_few_missing_samples_cost_only_their_window(reference):
    raw = noise()
    raw[2, 5000:5012] = np.nan
    prepared = sy.prepare(raw, reference=reference, highpass=1)
    assert clean_spans(prepared) == [(0, 5000), (5012, raw.n_times)]
    assert np.isfinite(prepared.get_data(reject_by_annotation="omit")).all()


def test_a_channel_that_is_bad_for_long_goes_in_place_of_the_time():
    raw, whole = noise(), [(0, 60 * SFREQ)]
    long, short = ("BAD", 5, 35, ["G3"]), ("BAD", 5, 7, "G3")
    prepared = sy.prepare(raw, marks=[long])
    assert (prepared.info["bads"], clean_spans(prepared)) == (["G3"], whole)
    assert clean_spans(sy.prepare(raw, marks=[long], keep_channels=["G3"])) == [
        (0, 5 * SFREQ),
        (35 * SFREQ, 60 * SFREQ),
    ]
    assert clean_spans(sy.prepare(raw, marks=[short], bads=["G3"])) == whole
    # Picking other channels avoids the span, unless the reference has spread it.
    assert Continuous.of(sy.prepare(raw, marks=[short], **AS_IT_IS), ["G1", "G2"]).spans == whole
    assert Continuous.of(sy.prepare(raw, marks=[short]), ["G1", "G2"]).spans != whole
    with pytest.raises(sy.InputError, match="G33"):
        sy.prepare(raw, marks=["BAD:5:7@G33"])


def test_the_files_artefact_marks_are_bad_in_their_usual_spellings(tmp_path):
    bad = ["artefact", "Muscle_Artifact", "Bewegungsartefakt", "artéfact", "electrode pop"]
    good = ["artifact-free", "no artefact", "seizure with muscle artifact", "noise", "start"]
    assert [name for name in bad + good if Mark(name=name, start=0, stop=1).is_bad] == bad
    noise(seconds=120).save(tmp_path / "sub-1_ieeg.fif")
    rows = ["10\t2\tartefact\tg1-G3", "20\t0\tArtifact start\tn/a", "23\t0\tArtifact end\tn/a", "30\t1\tartefact\tX9"]
    (tmp_path / "sub-1_events.tsv").write_text("\n".join(["onset\tduration\ttrial_type\tchannel", *rows]))
    raw = sy.read(tmp_path / "sub-1_ieeg.fif")
    spans = [(10, 12, ("G1", "G2", "G3")), (20, 23, ()), (23, 23, ()), (30, 31, ())]
    assert [mark[1:] for mark in bad_marks(sy.prepare(raw))] == spans
    assert [mark[1:] for mark in bad_marks(sy.prepare(raw, keep_spans=[(9, 13)]))] == spans[1:]
    assert not bad_marks(sy.prepare(raw, clean=False))


def test_bridged_and_copied_electrodes_count_once_as_mne_finds_them():
    raw = artefacts.bridged(noise(TEN_TWENTY), ["P7", "P3", "O1"], np.random.default_rng(1))
    pairs, _ = mne.preprocessing.compute_bridged_electrodes(raw)
    assert {raw.ch_names[row] for pair in pairs for row in pair} == {"P7", "P3", "O1"}
    raw[3] = -2.5 * raw.get_data(0)
    raw[:] = raw.get_data() + 1e-3 * np.sin(2 * np.pi * 50 * raw.times)  # Hum makes all channels alike.
    assert done(sy.prepare(raw)).left_out == {"F3": "a copy of Fp1", "P3": "bridged to P7", "O1": "bridged to P7"}


def test_pulses_are_bridged_trains_left_out_and_other_stimuli_left_alone():
    raw = noise()
    pulsed = artefacts.pulses(raw, None, np.random.default_rng(0))
    prepared = sy.prepare(pulsed, **AS_IT_IS)
    assert done(prepared).n_pulses == len(pulsed.annotations)
    assert rms(prepared.get_data() - raw.get_data()) < 0.15 * rms(pulsed.get_data() - raw.get_data())

    raw.set_annotations(
        mne.Annotations(
            [5, 7, 20, 25, 40], [0, 0, 0, 0, 9], ["Stimulus/S 1"] * 2 + ["stim on", "stim off", "photic stimulation"]
        )
    )
    train = raw.get_data()
    train[:4, 20 * SFREQ : 25 * SFREQ : 16] = 2e-3
    raw[:] = train
    prepared = sy.prepare(raw, **AS_IT_IS)
    assert (bad_marks(prepared), done(prepared).n_pulses) == ([("BAD_stimulation", 20, 25.1, ())], 0)


@pytest.mark.parametrize("seed", range(3))
def test_the_heartbeat_is_subtracted_at_full_rank(seed):
    raw = noise(seed=seed)
    beating = artefacts.heartbeat(raw, None, np.random.default_rng(seed))
    left = sy.prepare(beating, **AS_IT_IS).get_data(GRID) - raw.get_data()
    assert rms(left) < 0.25 * rms(beating.get_data(GRID) - raw.get_data())
    assert np.linalg.eigvalsh(np.corrcoef(np.diff(raw.get_data() + left))).min() > 0.8


def test_spikes_that_a_loose_ecg_lead_shares_are_no_heartbeat():
    raw = noise()
    spikes = 4e-4 * np.exp(-(((raw.times % 0.9 - 0.4) / 0.015) ** 2))
    raw[:] = raw.get_data() + spikes
    assert not done(sy.prepare(raw.set_channel_types({"G16": "ecg"}))).removed


@pytest.mark.parametrize("with_leads", [False, True])
def test_the_eyes_are_subtracted_without_tying_the_frontal_channels(with_leads):
    raw = noise(TEN_TWENTY, size=1e-5)
    moving = artefacts.eyes(raw, None, np.random.default_rng(0), with_leads)
    prepared = sy.prepare(moving, **AS_IT_IS)
    assert [one.kind for one in done(prepared).removed] == ["blinks", "eye movements"]
    truth, before, after = (
        mne.filter.filter_data(x.get_data(TEN_TWENTY), SFREQ, 2, 30) for x in (raw, moving, prepared)
    )
    assert rms(after - truth) < 0.3 * rms(before - truth)
    assert np.abs(np.corrcoef(after) - np.eye(19)).max() < 0.15


def test_frontal_spikes_and_spike_waves_stay_beside_blinks():
    raw = noise(TEN_TWENTY, size=1e-5)
    courses, times = artefacts.eye_courses(raw.times, np.random.default_rng(0)), raw.times
    courses[:, at(30, 60)] = 0
    wave = np.exp(-(((times % (1 / 3) - 0.05) / 0.015) ** 2)) + 0.8 * np.exp(-(((times % (1 / 3) - 0.2) / 0.06) ** 2))
    field = np.array([{"Fp": 0.8, "F": 1.0, "C": 0.6}.get(name.rstrip("0123456789z"), 0.3) for name in TEN_TWENTY])
    data = raw.get_data() + artefacts.eye_patterns(TEN_TWENTY) @ courses
    data[:, at(50, 56)] -= 3e-4 * field[:, None] * (wave - wave.mean())[at(50, 56)]
    for time in (38, 41, 44):  # At Fp1, with a slow wave.
        spike = np.exp(-(((times - time) / 0.02) ** 2)) + 0.5 * np.exp(-(((times - time - 0.2) / 0.08) ** 2))
        data[[0, 2, 3]] -= np.outer([2.5e-4, 1e-4, 1e-4], spike)
    raw[:] = data
    prepared = sy.prepare(raw, **AS_IT_IS)
    assert done(prepared).removed[0].kind == "blinks"
    np.testing.assert_array_equal(prepared.get_data()[:, at(35, 60)], data[:, at(35, 60)])
    segments = sy.prepare(raw, marks=[("all", 0, 60)], periods=["all"])
    assert len(segments) == 60


def test_gross_trials_go_on_the_scalp_unless_they_are_kept_or_hold_a_seizure():
    raw = with_conditions(noise(TEN_TWENTY))
    for second in (3, 40):
        raw[7, at(second + 0.3, second + 0.6)] = raw.get_data(7)[:, at(second + 0.3, second + 0.6)] + 8e-4

    def rejected(inst, **options):
        return [round(mark.start) for mark in rejected_trials(history_of(sy.prepare(inst, **options)))]

    assert rejected(raw, **EACH_SECOND) == rejected(sy.prepare(raw), **EACH_SECOND) == [3, 40]
    assert rejected(sy.prepare(raw, clean=False), **EACH_SECOND) == []
    assert rejected(raw, keep_spans=[(3, 4)], **EACH_SECOND) == [40]
    assert rejected(raw, marks=[("seizure onset", 39, 39)], **EACH_SECOND) == [3]
    raw[2, 10 * SFREQ + 5] = np.nan
    trials = mne.make_fixed_length_epochs(raw, 1, preload=True)
    assert sorted(rejected(trials, marks=[("BAD", 20.2, 20.8)])) == [3, 10, 20, 40]
    assert len(sy.prepare(sy.prepare(trials))) == 57


def test_a_difference_that_muscle_can_explain_is_reported_as_that():
    def conclusion(raw):
        trials = sy.prepare(with_conditions(raw), **EACH_SECOND)
        result = sy.topography(trials["a"], trials["b"], freqs=[10, 22, 28, 35], decim=16, n_permutations=99)
        return result.attrs["state"], result.attrs["reason"], bool((result["p_corrected"] <= 0.05).any())

    raw, near, rng = noise(TEN_TWENTY), ["T7", "F7", "P7", "C3"], np.random.default_rng(0)
    tense = artefacts.muscle(raw, near, rng)
    assert conclusion(tense) == ("explained", "Muscle activity is stronger in B at 20 Hz and above", False)
    rhythm = 2e-5 * artefacts.truth.rhythm((26, 36), [0], (30 * SFREQ,), SFREQ, rng)
    raw[near, at(30, 60)] = raw.get_data(near)[:, at(30, 60)] + rhythm
    assert conclusion(raw)[::2] == ("shown", True)


def test_a_long_recording_is_cleaned_as_it_is_read_with_the_same_outcome(monkeypatch):
    raw, rng = noise(TEN_TWENTY), np.random.default_rng(0)
    for plant in (artefacts.eyes, artefacts.pulses, artefacts.heartbeat):
        raw = plant(raw, None, rng)
    held = sy.prepare(raw, highpass=1)
    for module in (clean, streaming):
        monkeypatch.setattr(module, "MOST_HELD_VALUES", 1000)
    monkeypatch.setattr(streaming, "_PIECE_VALUES", 2**14)
    streamed = sy.prepare(raw, highpass=1)
    assert not streamed.preload
    assert len(done(streamed).sentences()) >= 3
    np.testing.assert_allclose(streamed.get_data(), held.get_data(), atol=1e-8)


def test_each_subject_has_its_own_record():
    rows = []
    for number in range(3):
        raw = with_conditions(noise(TEN_TWENTY, 20, number))
        if number == 1:
            raw[5] = raw.get_data(4)
            raw[:] = raw.get_data() + 1e-5 * np.sin(2 * np.pi * 60 * raw.times)
        rows.append({"recording": raw, "subject": f"s{number}"})
    result = sy.study(rows, between=["a", "b"], preparation=EACH_SECOND, fmin=9, fmax=10)
    own = [text for text in methods_of(result).preparation if "60 Hz" in text or "F4" in text]
    assert own == ["s1: Cleaning left out F4 (a copy of Fz). Mains hum was removed at 60 Hz."]
    assert "F4" not in json.loads(result.attrs["channels"])
    hums = [[f"Mains hum at {hertz} Hz is in Cz."] for hertz in (50, 60, 50)]
    assert gathered_contamination(hums, ["s0", "s1", "s2"]) == [f"In s0, s2: {hums[0][0]}", f"In s1: {hums[1][0]}"]


REAL_SEIZURES = [
    *(f"grid-eight-seizures/sz{number}_ict.edf" for number in range(1, 9)),
    "grid-seizure/sample_ecog.edf",
    "onset-zone/pt01_sz1_14ch_m10_p20.edf",
    "onset-zone/pt01_sz1_84ch_m1_p2.edf",
    "seizure-waves/waves.edf",
    "scalp-seizure/seizure.edf",
]


@pytest.mark.parametrize("file", REAL_SEIZURES)
def test_every_real_seizure_stays_even_without_its_marks(data, file):
    raw = sy.read(data / file).load_data()
    raw.annotations.delete([number for number, name in enumerate(raw.annotations.description) if "BAD" not in name])
    prepared = sy.prepare(raw, **AS_IT_IS)
    assert (prepared.info["bads"], clean_spans(prepared)) == (raw.info["bads"], clean_spans(raw))
    # Only the grid with an ECG lead has anything to subtract: its heartbeat.
    change = rms(prepared.get_data() - raw.get_data()) / raw.get_data("data").std(axis=1).mean()
    assert change < 0.1 if "ecg" in raw else change == 0
    segments = sy.prepare(prepared, marks=[("all", 0, raw.times[-1])], periods=["all"])
    # On the scalp, one second goes: a lone swing of 760 µV at T7, 160 s after the onset.
    assert [mark.start for mark in rejected_trials(history_of(segments))] == ([324] if "scalp" in file else [])
    clips = any(f"sz{number}_ict" in file for number in (3, 4, 5, 7))
    assert ("G10" in clipping_note(history_of(prepared), ["G10", "G40"])) == clips
    assert bool(done(prepared).clipped) == clips


def test_a_marked_onset_outlasts_saturation_and_a_dropout():
    raw = noise().set_annotations(mne.Annotations(30, 0, "seizure onset"))
    raw[0, at(30.5, 31.5)] = 1e-3
    raw[1, at(29, 31)] = 0
    prepared = sy.prepare(raw)
    assert (prepared.info["bads"], clean_spans(prepared)) == (["G2"], [(0, raw.n_times)])
    history = history_of(prepared)
    assert "G1" in clipping_note(history, GRID, (30, 40))
    assert not clipping_note(history, GRID, (0, 20))
