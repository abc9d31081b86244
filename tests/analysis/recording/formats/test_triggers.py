import edfio
import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import builders
import synchroscope as sy
from builders import SCALP, SFREQ, microvolts, noise, raw_of, write_edf
from synchroscope.analysis.recording.formats.shared import triggers
from synchroscope.analysis.recording.model import Recording


def port(*runs):
    """From pairs of a code and its number of samples."""
    return np.repeat(*np.array(runs).T).astype(float)


def read(values, label="STI 014", marks=()):
    recording = Recording(raw_of(values[None], [label], kind="stim", marks=marks))
    triggers.read_triggers(recording)
    return [(mark.name, round(mark.start * SFREQ)) for mark in recording.marks], " ".join(recording.notes)


PULSES = port((0, 100), (1, 10), (0, 190), (2, 10), (0, 190), (1, 10), (0, 90))
EVENTS = [("1", 100), ("2", 300), ("1", 500)]


@given(st.lists(st.tuples(st.integers(1, 254), st.integers(3, 900), st.integers(3, 900)), min_size=1, max_size=12))
def test_every_code_between_zeros_is_an_event_however_long(codes):
    runs = [(0, 5), *(run for code, held, cleared in codes for run in ((code, held), (0, cleared)))]
    onsets = np.cumsum([length for _, length in runs])[:-1:2]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(triggers, "_PIECE_SAMPLES", 777)
        assert read(port(*runs))[0] == [(str(code[0]), onset) for code, onset in zip(codes, onsets, strict=True)]


def test_codes_that_are_held_are_periods_and_the_commonest_is_kept(tmp_path):
    values = np.vstack([microvolts(3, 12), port((1, 800), (2, 400), (1, 800), (2, 400))])
    raw = sy.read(write_edf(tmp_path / "a.edf", [*SCALP[:3], "Status"], values))
    expected = [("1", 0, 4), ("2", 4, 2), ("1", 6, 4), ("2", 10, 2)]
    assert [(mark["description"], mark["onset"], mark["duration"]) for mark in raw.annotations] == expected


@pytest.mark.parametrize("rest", [255, 8])
def test_a_resting_level_is_no_event(rest):
    events, notes = read(np.where(PULSES == 0, rest, PULSES))
    assert (events, f"rests at {rest}" in notes) == (EVENTS, True)


@pytest.mark.parametrize("scale", [1, 1e-6])
def test_codes_survive_a_unit_and_an_amplifiers_steps(scale):
    assert read(scale * np.round(PULSES / 0.0977) * 0.0977)[0] == EVENTS


def test_codes_stored_in_the_steps_of_the_brain_channels_are_kept():
    assert read(0.1 * PULSES)[0] == read(1e-7 * PULSES)[0] == EVENTS


def test_an_analogue_pulse_is_an_event_and_a_signal_is_none():
    assert read(5e-3 * (PULSES > 0) + 2e-5 * noise(len(PULSES)))[0] == [("1", onset) for _, onset in EVENTS]
    for signal in (50 * noise(4000), np.repeat(np.round(900 + 20 * noise(200)), 20), 50 * np.sin(np.arange(4000) / 9)):
        events, notes = read(signal)
        assert (events, "holds a signal" in notes) == ([], True)


def test_a_sample_between_two_codes_is_no_event():
    assert read(port((0, 100), (1, 1), (3, 10), (2, 1), (0, 100), (1, 1), (0, 100)))[0] == [("3", 101), ("1", 212)]


def test_triggers_join_other_annotations_unless_they_repeat_them():
    assert read(PULSES, marks=[("start", 0, 0)])[0] == [("start", 0), *EVENTS]
    twins = [(f"S{name}", onset / SFREQ, onset / SFREQ) for name, onset in EVENTS]
    assert read(PULSES, marks=twins)[0] == [(f"S{name}", onset) for name, onset in EVENTS]


def test_biosemis_status_gives_codes_and_pauses_alone(tmp_path):
    status = PULSES.astype(int) | 0xFF00 | 2**23 | 2**20 * (np.arange(600) % 70 < 30)
    status[[*range(20), *range(400, 420)]] |= 1 << 16
    whole = {"physical_range": (-(2**23), 2**23 - 1), "digital_range": (-(2**23), 2**23 - 1)}
    signals = [
        edfio.BdfSignal(row, SFREQ, label=name, physical_dimension="uV")
        for row, name in zip(microvolts(4, 3), SCALP, strict=False)
    ]
    signals.append(
        edfio.BdfSignal((status - 2**24).astype(float), SFREQ, label="Status", physical_dimension="Boolean", **whole)
    )
    edfio.Bdf(signals).write(tmp_path / "a.bdf")
    raw = sy.read(tmp_path / "a.bdf")
    assert list(zip(raw.annotations.description, raw.annotations.onset, strict=True)) == [
        ("1", 0.5),
        ("2", 1.5),
        ("BAD_gap", 2),
        ("1", 2.5),
    ]


def test_a_slower_trigger_channel_keeps_its_codes(tmp_path):
    path = write_edf(tmp_path / "a.edf", [*SCALP[:2], "TRIG"], [*microvolts(2, 3), PULSES[::2]], rates=[200, 200, 100])
    marks = sy.read(path).annotations
    assert list(zip(marks.description, marks.onset * SFREQ, strict=True)) == EVENTS


def test_triggers_after_a_gap_keep_their_place_in_the_signal(tmp_path):
    path = builders.write_interrupted_edf(tmp_path / "a.edf", [0, 1, 7], labels=[*SCALP[:3], "Trigger"], last=PULSES)
    marks = sy.read(path).annotations
    assert marks.onset[marks.description == "1"].tolist() == [0.5, 7.5]


def test_a_real_biosemi_file_has_the_events_that_mne_finds(data):
    path = data / "formats/edf/test.bdf"
    expected, raw = mne.find_events(mne.io.read_raw_bdf(path), consecutive=True, mask=0xFFFF), sy.read(path)
    assert len(expected)
    assert [(round(mark["onset"] * raw.info["sfreq"]), int(mark["description"])) for mark in raw.annotations] == [
        (sample, code) for sample, _, code in expected
    ]
