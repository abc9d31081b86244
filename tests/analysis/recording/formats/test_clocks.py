"""What headers and tables state about time: starts, pauses, lags and drifts."""

import struct
from datetime import UTC, datetime, time

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.io import savemat

import synchroscope as sy
import system_files as files
from builders import SCALP, marks_in, microvolts, noise, patched, replaced
from synchroscope.analysis.recording.formats.shared.fetched import Advanced
from system_files import counts_of

START = datetime(2021, 2, 3, 10, 20, 30, tzinfo=UTC)
CAP = [(name, "uV") for name in SCALP[:3]]


def ant_with_start(folder, seconds=4):
    """antio writes no start, so the chunk that holds it is added."""
    path = files.write_ant(folder / "a.cnt", SCALP[:3], noise(3, 500 * seconds))
    info = f"[StartDate]\n{START.timestamp() / 86_400 + 25_569:.20e}\n[StartFraction]\n{0:.20e}\n".encode()
    info += b"\n" * (len(info) % 2)
    path.write_bytes(path.read_bytes().replace(b"info", b"junk") + b"info" + struct.pack("<I", len(info)) + info)
    return patched(path, 4, struct.pack("<I", path.stat().st_size - 8))


def eeglab(folder, history=""):
    dataset = {"data": noise(3, 800), "nbchan": 3, "pnts": 800, "srate": 200, "history": history}
    savemat(folder / "a.set", dataset | {"etc": {"T0": [2021, 2, 3, 10, 20, 30]}})
    return folder / "a.set"


def table(folder, title, cell, n_rows=800):
    rows = (f"{cell(row / 200)},{a:.2f},{b:.2f}" for row, (a, b) in enumerate(noise(n_rows, 2)))
    (folder / "a.csv").write_text("\n".join([f"{title},C3,C4", *rows]))
    return folder / "a.csv"


def neuralynx(folder, first):
    return files.write_ncs(folder / "a.ncs", "LA1", counts_of(1, 4096)[0], [(first + 0.512 * n, 512) for n in range(8)])


STARTED = {
    "ant": ant_with_start,
    "blackrock": lambda folder: files.write_nsx(folder / "a.ns2", [b"LA1", b"LA2"], [(0, counts_of(2, 4000))]),
    "cheetah": lambda folder: neuralynx(folder, 5.0),
    "pegasus, five hours behind UTC": lambda folder: neuralynx(folder, START.timestamp() + 5 * 3600),
    "mef": lambda folder: files.write_mef(folder / "a.mefd", {"LA1": [(START.timestamp(), counts_of(1, 400)[0])]}),
    "xdf": lambda folder: files.write_xdf(folder / "a.xdf", ("EEG", 200, np.arange(800) / 200, noise(3, 800), CAP)),
    "eeglab": eeglab,
    "table of dates": lambda folder: table(folder, "time", lambda s: f"2021-02-03 10:20:{30 + s:06.3f}"),
    "table of stamps": lambda folder: table(folder, "timestamp", lambda s: f"{1000 * (START.timestamp() + s):.0f}"),
}


@pytest.mark.parametrize("kind", STARTED)
def test_a_format_passes_on_its_start_so_that_times_of_day_are_placed(kind, tmp_path):
    path = STARTED[kind](tmp_path)
    (events := tmp_path / "marks.tsv").write_text("onset\tlabel\n10:20:32\tseizure\n")
    raw = sy.read(path, events_table=events)
    assert (raw.info["meas_date"], marks_in(raw)) == (START, [("seizure", 2, 0)])


def test_a_dataset_that_was_cut_has_lost_its_start(tmp_path):
    assert sy.read(eeglab(tmp_path, "EEG = pop_select( EEG, 'time',[10 14] );")).info["meas_date"] is None


def test_public_files_start_when_their_stamps_say(data):
    assert sy.read(data / "formats/neuralynx").info["meas_date"] == datetime(2023, 11, 2, 13, 39, 55, 972475, UTC)
    assert sy.read(data / "formats/nsx/test_BRSMPGRP_raw.ns3").info["meas_date"].time() == time(14, 36, 44, 600_000)


@pytest.mark.parametrize("cell", ["11:00:05", "00:30:05"])
def test_without_a_start_a_time_of_day_is_not_taken_for_elapsed_time(cell, tmp_path):
    np.save(path := tmp_path / "a.npy", noise(2, 12 * 3600))
    (events := tmp_path / "marks.csv").write_text(f"onset,label\n{cell},seizure\n")
    with pytest.raises(sy.InputError, match=r"may be a time of day.*elapsed time"):
        sy.read(path, 1, events_table=events)
    replaced(events, b"onset", b"elapsed time")
    assert sy.read(path, 1, events_table=events).annotations.onset[0] == np.dot(
        np.array(cell.split(":"), int), [3600, 60, 1]
    )


def test_ant_segments_lie_at_their_own_times(tmp_path):
    path, day = ant_with_start(tmp_path, 6), START.timestamp() / 86_400 + 25_569
    rows = [
        f"{day + seconds / 86_400:.17e} {fraction} {count}"
        for seconds, fraction, count in ((11, 0.5, 1000), (20, 0, 1500))
    ]
    (tmp_path / "a.seg").write_text("\n".join(["NumberSegments=      3", *rows]))
    assert marks_in(sy.read(path)) == [("BAD_gap", 1, 10.5), ("BAD_gap", 13.5, 6.5)]
    replaced(tmp_path / "a.seg", b" 1500", b" 9000")
    with pytest.raises(sy.InputError, match="more samples"):
        sy.read(path)


@pytest.mark.parametrize("drift", [-2e-4, 2e-4])
def test_blackrock_events_stay_on_their_samples_while_the_sampling_drifts(drift, tmp_path):
    path = files.write_nsx(tmp_path / "a.ns2", [b"LA1", b"LA2"], [(1.7e9, counts_of(2, 35_000))], True, drift)
    samples = np.array([1000, 17_500, 34_000])
    files.write_blackrock_events(tmp_path / "a.nev", [(1.7e9 + n / 1000 * (1 + drift), 7) for n in samples], True)
    assert_allclose(sy.read(path).annotations.onset * 1000, samples, atol=0.01)


@pytest.mark.parametrize("compensation", ["Disabled", "Enabled"])
def test_neuralynx_channels_with_different_filters_show_no_lead(compensation, tmp_path):
    times = np.arange(2048) / 1000
    for label, delay in {"LA1": 3984, "LA2": 3984, "LA3": 484}.items():
        first = 100 - delay / 1e6 * (compensation == "Enabled")
        counts = np.round(9000 * np.sin(2 * np.pi * 80 * (times - delay / 1e6)))
        more = [f"-DspDelayCompensation {compensation}", f"-DspFilterDelay_µs {delay}"]
        files.write_ncs(
            tmp_path / f"{label}.ncs", label, counts, [(first + 0.512 * n, 512) for n in range(4)], more=more
        )
    files.write_neuralynx_events(tmp_path / "Events.nev", [(101, "cue")])
    raw = sy.read(tmp_path)
    true = -4500e-6 * np.sin(2 * np.pi * 80 * (raw.times - raw.annotations.onset[0] + 1))
    assert_allclose(raw.get_data()[:, 30:-30], np.tile(true[30:-30], (3, 1)), atol=5e-6)


@settings(derandomize=True, deadline=None)
@given(st.floats(-20, 20), st.integers(0, 399), st.integers(1, 400))
def test_an_advanced_channel_reads_alike_in_any_piece_and_never_across_a_pause(lag, start, length):
    numbers, rows, stop = np.r_[noise(200), np.zeros(200)][None], np.array([0]), min(start + length, 400)
    fetch = Advanced(lambda rows, first, end: numbers[rows, first:end], np.array([lag]), np.array([0, 200, 400]))
    assert_allclose(fetch(rows, start, stop), fetch(rows, 0, 400)[:, start:stop])
    assert not fetch(rows, 200, 400).any()


def test_each_xdf_stream_loses_its_own_lag(tmp_path):
    streams = ("EEG", 200, 10.03 + np.arange(800) / 200, noise(3, 800), CAP), ("Markers", 0, [12.01], ["cue"], [])
    path = files.write_xdf(tmp_path / "a.xdf", *streams, lags={"EEG": 0.03, "Markers": 0.01})
    assert marks_in(sy.read(path)) == [("cue", 2, 0)]


@pytest.mark.parametrize(
    ("title", "unit"),
    [
        *[(title, 60) for title in ("Time (min)", "time_min", "Minutes", "Zeit [Minuten]", "time in minutes")],
        *[("Time [h]", 3600), ("Time (msec)", 1e-3), ("TimeMs", 1e-3), ("t (µs)", 1e-6), ("times", 1)],
    ],
)
def test_a_time_column_has_the_unit_of_its_title(title, unit, tmp_path):
    path = table(tmp_path, title, lambda seconds: f"{seconds / unit:.10f}")
    path.write_bytes(path.read_text().encode("cp1252"))
    raw = sy.read(path)
    assert (raw.info["sfreq"], raw.ch_names) == (200, ["C3", "C4"])


def test_a_time_column_of_an_unknown_unit_gives_no_rate(tmp_path):
    with pytest.raises(sy.InputError, match="unit that is not known"):
        sy.read(table(tmp_path, "Time (10 s)", lambda seconds: f"{seconds / 10:.5f}"))


@pytest.mark.parametrize("separator", [",", ";", "\t", " "])
@pytest.mark.parametrize(("lost", "clock"), [(range(200, 400), False), (range(100), False), (range(200, 400), True)])
def test_rows_of_empty_cells_keep_later_events_in_place(separator, lost, clock, tmp_path):
    values = microvolts(3).T
    values[600] = 900
    rows = [[f"{row / 200:g}"] * clock + [f"{value:g}" for value in cells] for row, cells in enumerate(values)]
    rows = [[""] * len(cells) if row in lost else cells for row, cells in enumerate(rows)]
    (path := tmp_path / "a.txt").write_text("\n".join(map(separator.join, [["time"] * clock + SCALP[:3], *rows])))
    (tmp_path / "a_events.csv").write_text("onset,label\n3,pulse\n")
    raw = sy.read(path, 200)
    assert [mark[1:] for mark in marks_in(raw)] == [(lost[0] / 200, len(lost) / 200), (3, 0)]
    assert raw.get_data()[0].argmax() == 600


def test_an_empty_row_across_which_the_clock_runs_on_is_no_sample(tmp_path):
    path = replaced(table(tmp_path, "time", str), b"\n1.0,", b"\n,,\n1.0,")
    assert (marks_in(raw := sy.read(path)), raw.n_times) == ([], 800)
