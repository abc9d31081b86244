"""Consecutive files give what one long file gives."""

import pickle
from datetime import datetime, timedelta

import edfio
import numpy as np
import pytest
import xarray as xr
from scipy.signal import lfilter

import synchroscope as sy
from builders import SFREQ, marks_in, noise, raw_of, write_edf
from synchroscope.analysis.recording.privacy.identity import Identity
from synchroscope.analysis.recording.read import Reading, open_recording
from synchroscope.analysis.recording.summary import Summary
from synchroscope.analysis.recording.timelines.clock import by_clock
from synchroscope.analysis.recording.timelines.outline import Outline

GRID = [f"G{number}" for number in range(1, 17)]
EVENING = datetime(2024, 5, 6, 23, 59, 45)
WALK = np.round(lfilter([20], [1, -0.995], noise(16, 60 * SFREQ)))  # smooth, so that a missing piece shows


def piece(path, first, last, start=None, values=WALK, labels=GRID, notes=(), name="X"):
    """Seconds `first` to `last` of the signal, by default at their true time."""
    start = start or EVENING + timedelta(seconds=first)
    header = {"recording": edfio.Recording(startdate=start.date()), "starttime": start.time()}
    data = values[: len(labels), first * SFREQ : last * SFREQ]
    return write_edf(path, labels, data, notes, patient=edfio.Patient(name=name), **header)


def microvolts_of(raw):
    return np.round(1e6 * raw.get_data())


def notes_of(folder):
    return " ".join(open_recording(folder, Reading())[0].notes)


def test_files_join_by_their_clocks_across_midnight_and_a_pause(tmp_path):
    paths = [
        piece(tmp_path / "a.edf", 40, 60, notes=[(1, None, "spike")]),
        piece(tmp_path / "b.edf", 0, 10, notes=[(8, 2, "seizure")]),
        piece(tmp_path / "c.edf", 10, 30, notes=[(0, 5, "seizure")]),
    ]
    expected = WALK.copy()
    expected[:, 30 * SFREQ : 40 * SFREQ] = 0
    for raw in (sy.read(paths), sy.read(tmp_path), pickle.loads(pickle.dumps(sy.read(paths[::-1])))):
        assert not raw.preload
        np.testing.assert_array_equal(microvolts_of(raw), expected)
        assert marks_in(raw) == [("seizure", 8, 7), ("BAD_gap", 30, 10), ("spike", 41, 0)]
        assert raw.info["meas_date"].replace(tzinfo=None) == EVENING


def test_a_cut_recording_has_the_clusters_of_the_whole(tmp_path):
    values = 30 * noise(16, 60 * SFREQ) + 40 * np.sin(2 * np.pi * 50 * np.arange(60 * SFREQ) / SFREQ)
    values[[0, 1, 4, 5]] += 40 * noise(60 * SFREQ, seed=1)
    whole = piece(tmp_path / "whole.edf", 0, 60, values=np.round(values))
    cuts = [piece(tmp_path / f"{a}.edf", a, b, values=np.round(values)) for a, b in ((0, 7), (7, 38), (38, 60))]
    one, many = (sy.clusters(sy.prepare(sy.read(path), highpass=1), n_surrogates=19) for path in (whole, cuts))
    assert one["channel"][one["group_members"][0]].values.tolist() == ["G1", "G2", "G5", "G6"]
    xr.testing.assert_allclose(one, many)


@pytest.mark.parametrize("seed", range(4))
def test_any_cuts_of_a_fif_file_give_it_back(tmp_path, seed):
    raw = raw_of(1e-6 * WALK[:4, :3000], GRID[:4], kind="ecog", sfreq=199.7)
    raw.set_meas_date(1.7e9 if seed % 2 else None)
    edges = [0, *np.sort(np.random.default_rng(seed).choice(np.arange(10, 3000, 10), 3, replace=False)), 3000]
    for number in range(4):
        part = raw.copy().crop(*raw.times[[edges[number], edges[number + 1] - 1]])
        part.save(tmp_path / f"{3 - number}_raw.fif")
    np.testing.assert_array_equal(microvolts_of(joined := sy.read(tmp_path)), WALK[:4, :3000])
    assert not len(joined.annotations)


def test_an_overlap_is_used_once_unless_its_samples_differ(tmp_path):
    piece(tmp_path / "a.edf", 0, 30, notes=[(27, None, "spike")])
    piece(tmp_path / "b.edf", 25, 60, notes=[(2, None, "spike")])
    np.testing.assert_array_equal(microvolts_of(raw := sy.read(tmp_path)), WALK)
    assert marks_in(raw) == [("spike", 27, 0)]
    assert "overlap at 1 place, by 5 s" in notes_of(tmp_path)
    piece(tmp_path / "b.edf", 30, 60, EVENING + timedelta(seconds=25))
    with pytest.raises(sy.InputError, match="hold different samples"):
        sy.read(tmp_path)


def test_files_with_one_start_need_their_order_and_break_where_the_signal_leaps(tmp_path):
    paths = [piece(tmp_path / f"{9 - a // 10}.edf", a, a + 10, datetime(1985, 1, 1)) for a in (0, 10, 50)]
    with pytest.raises(sy.InputError, match="the same start, as anonymised files do"):
        sy.read(paths)
    raw = sy.read(paths, in_order=True)
    np.testing.assert_array_equal(microvolts_of(raw)[:, : 20 * SFREQ], WALK[:, : 20 * SFREQ])
    assert marks_in(raw) == [("BAD_gap", 20, 0)]


def test_what_changes_between_files_is_said(tmp_path):
    first = piece(tmp_path / "a.edf", 0, 10, name="Smith_John")
    piece(second := tmp_path / "b.edf", 10, 20, values=WALK[1:][::-1], labels=GRID[1:][::-1])
    np.testing.assert_array_equal(microvolts_of(sy.read(tmp_path)), WALK[1:, : 20 * SFREQ])
    assert "since some lack them: G1." in notes_of(tmp_path)
    for write, reason in (
        (lambda: write_edf(second, GRID, WALK[:, :800], rates=[400] * 16), "rate changes from 200 to 400 Hz"),
        (lambda: piece(second, 10, 20, labels=[f"LT{n}" for n in range(1, 17)]), "share only 0"),
        (lambda: piece(second, 10, 20, name="Doe_Jane"), "name different people"),
    ):
        write()
        with pytest.raises(sy.InputError, match=reason):
            sy.read([first, second])


def test_an_events_table_counts_from_the_start_of_the_whole(tmp_path):
    paths = [piece(tmp_path / f"{a}.edf", a, a + 10) for a in (0, 10)]
    (table := tmp_path / "mine.csv").write_text("onset,condition\n3,go\n14,stop\n")
    assert marks_in(sy.read(paths, events_table=table)) == [("go", 3, 0), ("stop", 14, 0)]


@pytest.mark.parametrize(
    ("starts", "hours"),
    [
        (["2024-03-31 00:30", "2024-03-31 01:30", "2024-03-31 03:30"], [0, 1, 2]),  # Europe goes forward
        (["2024-03-30 00:30", "2024-03-30 01:30", "2024-03-30 03:30"], [0, 1, 3]),  # a day earlier, a file is missing
        (["2024-10-27 01:00", "2024-10-27 02:00", "2024-10-27 02:00", "2024-10-27 03:00"], [0, 1, 2, 3]),
        (["2024-11-03 00:15", "2024-11-03 01:15", "2024-11-03 01:15", "2024-11-03 02:15"], [0, 1, 2, 3]),  # America
        (["1985-01-01 22:00", "1985-01-01 23:00", "1985-01-01 00:00"], [0, 1, 2]),  # The date was blanked.
    ],
)
def test_hourly_files_follow_each_other_through_a_change_of_clock(starts, hours):
    times = [datetime.fromisoformat(f"{start}Z").timestamp() for start in starts]
    places = by_clock([Outline(kind="unknown", channels={}, sfreq=1, n_times=3600, start=time) for time in times])
    assert [(place.file, place.first / 3600) for place in places] == list(enumerate(hours))


def test_the_clock_on_the_wall_follows_summer_time(tmp_path):
    piece(tmp_path / "a.edf", 0, 10, datetime(2024, 3, 31, 1, 59, 55))
    piece(tmp_path / "b.edf", 10, 20, datetime(2024, 3, 31, 3, 0, 5))
    summary = Summary.of(*open_recording(tmp_path, Reading()))
    assert summary.clean_spans == [(0, 20)]
    assert [time + summary.clock_start_at(time) for time in (1, 11)] == [2 * 3600 - 4, 3 * 3600 + 6]


@pytest.mark.parametrize(
    ("one", "other", "relation"),
    [
        ("MCH-0234567 F 02-MAY-1951 Haagse_Harry", "MCH-0234567 X X X", "same"),
        ("X M 02-MAY-1951 Smith_John", "John Smith", "same"),
        ("X M 02-MAY-1951 Smith_John", "X M 03-JUN-1980 Smith_John", "other"),
        ("0234567 X X Smith_John", "0765432 X X Smith_John", "other"),
        ("X X X X", "X X X X", "open"),
        ("S001", "S001", "open"),
        ("0 X 01-JAN-1900 Anonymous", "0 X 01-JAN-1900 Anonymous", "open"),
    ],
)
def test_headers_tell_people_apart(one, other, relation):
    first, second = ((Identity.of(text) | Identity.of("Nurse Ratched")).person for text in (one, other))
    assert (first.is_same(second), first.is_not(second)) == (relation == "same", relation == "other")
