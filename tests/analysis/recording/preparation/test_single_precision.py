"""A long prepared signal: computed once, in blocks and in single precision. Small ones stand in for it here."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import mne
import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy.ndimage import map_coordinates

import synchroscope as sy
from builders import SCALP, SFREQ, noise, raw_of, write_edf
from synchroscope.analysis import exploration
from synchroscope.analysis.exploration import Setup, propose
from synchroscope.analysis.provenance.script import script_of
from synchroscope.analysis.recording.formats.clinical import edf_samples
from synchroscope.analysis.recording.on_demand import held_bytes, read_single
from synchroscope.analysis.recording.preparation import prepare, streaming
from synchroscope.analysis.recording.preparation.filters import Filters
from synchroscope.analysis.recording.preparation.prepare import Preparation, cut_for_analysis, cut_trials
from synchroscope.analysis.recording.read import Reading, open_recording
from synchroscope.analysis.recording.signals import Continuous, Trials
from synchroscope.analysis.recording.summary import Summary
from synchroscope.workspace.jobs.runners import Runner
from synchroscope.workspace.jobs.tasks import Plan
from synchroscope.workspace.selection import Selection
from synchroscope.workspace.storage.store import Store

TOLERANCE = 1e-6  # of the largest swing in the recorded channels, as docs/methods/preparation.md states
SHAFT = [f"LA{number}" for number in range(1, 7)]


@pytest.fixture(autouse=True)
def _everything_is_long(monkeypatch):
    for module in (streaming, prepare, exploration):
        monkeypatch.setattr(module, "MOST_HELD_VALUES", 0)
    monkeypatch.setattr(streaming, "_PIECE_VALUES", 1)


@pytest.fixture
def filtered_spans(monkeypatch):
    spans, apply = [], Filters.apply
    monkeypatch.setattr(Filters, "apply", lambda *given: spans.append(given[-2:]) or apply(*given))
    return spans


def test_it_is_mnes_filter_and_scipys_spline_despite_a_large_offset():
    values = 3e-5 * noise(3, 60 * SFREQ) + [[0.3], [-0.02], [0]]
    offsets = values.mean(axis=1, keepdims=True)
    for rate in (None, 330):
        signal = sy.prepare(raw_of(values), notch=50, lowpass=70, resample=rate, reference="average")
        expected = mne.filter.notch_filter(values, SFREQ, [50], notch_widths=2, pad="reflect")
        expected = mne.filter.filter_data(expected, SFREQ, None, 70, pad="reflect")
        times = [signal.times * SFREQ]
        expected = np.array([map_coordinates(row, times, order=5, mode="mirror") for row in expected])
        expected -= expected.mean(axis=0)
        assert not signal.preload
        error = np.abs(signal.get_data() - expected)[:, 1500:-1500]  # MNE mirrors each step's ends anew.
        assert error.max() < TOLERANCE * np.ptp(values - offsets)


@pytest.mark.parametrize("sfreq", [999.41, 1024, 2048])
def test_the_reduced_rate_neither_aliases_nor_shifts(sfreq):
    kept, removed = [3.0, 41.0, 137.0, 190.0], [251.0, 310.0, 470.0]
    tones = np.array(kept + removed)[:, None]
    waves = np.cos(2 * np.pi * tones * np.arange(round(40 * sfreq)) / sfreq)
    raw = raw_of(np.resize(waves, (16, waves.shape[1])), sfreq=sfreq)
    signal = sy.prepare(raw, notch=50, resample=500, reference="recorded")
    data, times = signal.get_data()[: len(tones), 2500:-2500], signal.times[2500:-2500]
    gains = 2 * (data * np.exp(-2j * np.pi * tones * times)).mean(axis=1)[: len(kept)]
    np.testing.assert_allclose(np.abs(gains), 1, atol=0.01)
    np.testing.assert_allclose(np.angle(gains), 0, atol=1e-5)
    assert np.abs(data[len(kept) :]).max() < 0.003


@given(st.sampled_from([200, 77.7, 330]), st.integers(0, 36), st.integers(0, 1500), st.integers(1, 800))
def test_sixteen_channels_at_once_are_filtered_as_scipy_does_it(rate, other_lead, start, length):
    values = (noise(37, 6000) + 3 * noise(37, 1)).astype(np.float32)
    values[5], values[30, 1000] = 0.7, np.nan
    filters = Filters.design(SFREQ, np.arange(37) != other_lead, None, 2, 30, rate)
    single, double = (
        filters.apply(lambda a, b, data=data: data[:, a:b], (0, 6000), start, start + length)
        for data in (values, values.astype(float))
    )
    assert (single.dtype, np.ptp(single[5])) == (np.float32, 0)
    np.testing.assert_allclose(single, double, atol=TOLERANCE * np.ptp(values[0]))


def test_threads_and_copies_share_each_block(filtered_spans):
    signal = sy.prepare(raw_of(noise(3, 90 * SFREQ)), notch=50)
    before = Continuous.of(signal.copy()).reading_seconds(signal.n_times)
    with ThreadPoolExecutor(3) as pool:
        reads = list(pool.map(lambda raw: raw.get_data(), [signal, signal.copy(), sy.prepare(signal)]))
    starts, stops = zip(*sorted(filtered_spans), strict=True)
    assert len(starts) > 4
    assert (0, *stops) == (*starts, signal.n_times)
    assert Continuous.of(signal).reading_seconds(signal.n_times) < before
    for other in (*reads[1:], pickle.loads(pickle.dumps(signal)).get_data()):
        np.testing.assert_array_equal(other, reads[0])
    assert len(pickle.dumps(signal)) < len(pickle.dumps(raw_of(noise(3, 90 * SFREQ)))) + reads[0].size


def test_a_signal_too_long_to_keep_gives_the_same_in_bounded_memory(monkeypatch, filtered_spans):
    raw = raw_of(noise(3, 200 * SFREQ))
    whole = sy.prepare(raw, notch=50).get_data()
    monkeypatch.setattr(streaming, "MOST_KEPT_BYTES", 0)
    monkeypatch.setattr(streaming, "_RECENT_BYTES", 0)
    monkeypatch.setattr(streaming, "n_cores", lambda: 1)
    signal = sy.prepare(raw, notch=50)
    np.testing.assert_array_equal(signal.get_data(), whole)
    assert held_bytes(signal) - held_bytes(raw) < whole.size
    filtered_spans.clear()
    np.testing.assert_allclose(signal.get_data(None, 100, 500), whole[:, 100:500], atol=TOLERANCE * np.ptp(whole))
    signal.get_data(None, 100, 1500)
    assert filtered_spans[0] == (100, 500)  # A trial costs no whole block.
    assert filtered_spans[1][0] == 0  # The first block was dropped.


def test_flat_channels_and_dropouts_stay_exactly_flat(monkeypatch):
    values = 1e-5 * noise(6, 30 * SFREQ) + 0.01 * noise(6, 1)
    values[:, 1000:2000] = values[:, 1000:1001]
    monkeypatch.setattr(streaming, "_PIECE_VALUES", 1000)
    signal = Continuous.of(sy.prepare(raw_of(values, SHAFT, kind="seeg"), reference="bipolar"))
    assert not np.ptp(signal.read(1000, 2000), axis=1).any()
    assert not np.ptp(signal.read_single(1000, 2000), axis=1).any()
    values[2] = 0.123
    notched = sy.prepare(raw_of(values, SHAFT, kind="seeg"), notch=50, resample=128)
    assert (np.ptp(notched.get_data(), axis=1) == 0).tolist() == [False, False, True, False, False, False]


def test_a_missing_value_spoils_only_what_the_filter_reaches():
    values = noise(2, 30 * SFREQ)
    clean = sy.prepare(raw_of(values), lowpass=40).get_data()
    values[1, 3000] = np.nan
    spoilt = sy.prepare(raw_of(values), lowpass=40, clean=False).get_data()
    reach = len(mne.filter.create_filter(None, SFREQ, None, 40)) // 2
    assert np.argwhere(np.isnan(spoilt)).tolist() == [[1, time] for time in range(3000 - reach, 3001 + reach)]
    np.testing.assert_allclose(spoilt[~np.isnan(spoilt)], clean[~np.isnan(spoilt)], atol=TOLERANCE * np.ptp(clean))


CHANGES = {
    "none": lambda raw: raw,
    "picked, reordered and cropped": lambda raw: raw.pick(["F4", "Fp1", "F3", "Fz"]).crop(1.5, 9).crop(0.5),
    "projected": lambda raw: raw.set_eeg_reference(projection=True).apply_proj(),
    "joined": lambda raw: mne.concatenate_raws([raw.copy().crop(8), raw]),
    "loaded": lambda raw: raw.crop(1).load_data(),
}


@pytest.mark.parametrize("change", CHANGES.values(), ids=CHANGES)
@pytest.mark.parametrize("source", ["file", "compiled", "prepared"])
def test_a_read_in_single_precision_is_mnes_read(tmp_path, monkeypatch, change, source):
    monkeypatch.setattr(edf_samples, "_WORTH_COMPILING", 0 if source == "compiled" else np.inf)
    raw = sy.read(write_edf(tmp_path / "a.edf", SCALP[:6], np.round(30 * noise(6, 10 * SFREQ)) + 30_000))
    raw, rows = change(sy.prepare(raw, lowpass=40) if source == "prepared" else raw), np.array([3, 0, 2])
    expected = raw.get_data(rows, 70, 900)
    single = read_single(raw, rows, 70, 900, expected[:, 0])
    assert single.dtype == np.float32
    np.testing.assert_allclose(single, expected - expected[:, :1], atol=TOLERANCE * 1e-4, rtol=0)


def test_lean_segments_are_those_of_the_epochs():
    values = 1e-5 * noise(5, 30 * SFREQ) + 0.1
    values[0, 4100], values[1, 500], values[3, 1000:1200] = 0.101, 0.2, 0.1
    marks = [("rest", 0, 12), ("task", 12, 30), ("BAD", 14.5, 15.2)]
    signal = sy.prepare(raw_of(values, kind=[*["eeg"] * 4, "ecg"], marks=marks), bads=["Fp2"])
    settings = Preparation(periods=["task", "rest"], reject_uv=500, max_trials=17)
    epochs, (outline, lean) = cut_trials(signal, settings), cut_for_analysis(signal, settings)
    expected = Trials.of(epochs)
    assert (lean.data.dtype, lean.facts()) == (np.float32, expected.facts())
    assert len(lean) == 12 + 16 - 2  # One is too large, and in one a channel is flat.
    np.testing.assert_allclose(lean.data, expected.data, atol=TOLERANCE * 1e-4, rtol=0)
    np.testing.assert_array_equal(lean.times, expected.times)
    np.testing.assert_array_equal(outline.events, epochs.events)


@pytest.fixture
def clip(tmp_path):
    values = 30 * noise(6, 40 * 1024)
    values[1] += np.roll(values[0], 12)
    return write_edf(tmp_path / "clip.edf", SHAFT, np.round(values), rates=[1024] * 6)


def test_a_large_recording_is_proposed_a_lower_rate(clip, monkeypatch):
    summary = Summary.of(*open_recording(clip, Reading()))
    setup = propose(summary, Setup())
    assert (setup.preparation.resample, setup.synchrony.fmax) == (500, 150)
    monkeypatch.setattr(exploration, "MOST_HELD_VALUES", 6 * 40 * 1024)
    assert propose(summary, Setup()).preparation.resample is None


def test_the_four_views_share_one_filtering_and_the_script_gives_them_again(clip, filtered_spans, monkeypatch):
    store, summary = Store(clip.parent / "data"), Summary.of(*open_recording(clip, Reading()))
    setup = propose(summary, Setup()).with_changes("preparation", notch=50).with_changes("clusters", n_surrogates=19)
    setup = setup.with_changes("synchrony", fmin=8, fmax=20).with_changes("delays", fmin=8, fmax=20)
    plan, runner = Plan(Selection(recording=store.add_in_place(clip).id), "", setup, summary), Runner(store)
    tasks = {"hts": plan.synchrony(), "s": plan.clusters(), "hts_a": plan.topography(), "delay": plan.delays()}
    shown = {name: runner.run(task) for name, task in tasks.items()}
    assert sum(stop - start for start, stop in filtered_spans) == 40 * 500
    assert shown["delay"]["delay"].size

    monkeypatch.chdir(clip.parent)
    monkeypatch.setattr("sys.argv", ["reproduce.py", str(clip)])
    exec(script_of(*shown.values()), {})
    for number, (name, result) in enumerate(shown.items(), 1):
        with xr.open_dataset(f"result-{number}.nc") as again:
            np.testing.assert_allclose(again[name], result[name], atol=1e-5)
