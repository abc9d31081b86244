"""Events tables as people type them, and as spreadsheets and MNE save them."""

from datetime import UTC, datetime, time, timedelta

import mne
import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import synchroscope as sy
from synchroscope.analysis.recording.model import Recording
from synchroscope.analysis.recording.tables.events import apply_events

START = datetime(2024, 3, 5, 23, 50, tzinfo=UTC)
NOON = START.replace(hour=12)


def recording_of(seconds=1800, start=START, first_sample=0):
    info = mne.create_info(["Cz"], 2 if seconds > 1800 else 10, "eeg")
    raw = mne.io.RawArray(np.zeros((1, int(seconds * info["sfreq"]))), info, first_samp=first_sample, verbose=False)
    return Recording(raw.set_meas_date(start))


def events_in(path, recording=None):
    """The events as (name, start, stop), and the notes."""
    recording = recording or recording_of()
    marks = apply_events(recording, path)
    return [(mark.name, round(mark.start, 4), round(mark.stop, 4)) for mark in marks], " ".join(recording.notes)


@pytest.fixture
def typed(tmp_path):
    def read(text, name="events.csv", **recording):
        (tmp_path / name).write_text(text, "utf-8")
        return events_in(tmp_path / name, recording_of(**recording))

    return read


def write_workbook(path, **sheets):
    workbook = openpyxl.Workbook()
    workbook.remove(workbook.active)
    for title, rows in sheets.items():
        sheet = workbook.create_sheet(title)
        for row in rows:
            sheet.append(row)
    workbook.save(path)
    return path


@pytest.mark.parametrize(
    "text",
    [
        "onset (min),duration (min),trial_type\n12,1.5,sz",
        "Time [minutes],Duration [s],event\n12,90,sz",
        "onset (h),end (h),type\n0.2,0.225,sz",
        "OnsetMs,DurationMs,Marker\n720000,90000,sz",
        "onset_msec,stop,stimulus\n720000,810000,sz",
        "Start time in seconds,End time in seconds,Event type\n720,810,sz",
        "onset (µs),duration (milliseconds),label\n720000000,90000,sz",
        "onset,duration,label\nmin,s,\n12,90,sz",
        "sample,duration,value\n7200,900,sz",
        "begsample,endsample,condition\n7200,8100,sz",
        "onset,offset,annotation\n720,810,sz",
        "onset,duration,offset,label\n720,90,-20,sz",
        "onset,duration,stop,label\n720,90,yes,sz",
        "date,elapsed time (hh:mm:ss.ms),duration,label\n2024-03-05,00:12:00.000,90,sz",
        "```\nonset,duration,label\n７２０,90,\x1b[32msz\x1b[0m\x00\x00\n```",
        "rt_duration,cue_onset_min,cue_duration_s,label\n1,12,90,sz",
        "Spike onset time\tSpike end time\tlabel\n720\t810\tsz",
        "onset (min),onset (s),duration (s),label\n12,720,90,sz",
        "start,end,duration,label\n720,,90,sz",
        "from,to,what\n12 min,13 min 30 s,sz",
        "onset,duration,label\n720s,1.5 min,sz",
        "onset,duration,label\n12:00,1:30,sz",
        "start,stop,label\n00:12:00,0:13:30.000,sz",
        "onset (hh:mm),end (hh:mm:ss),label\n0:12,0:13:30,sz",
        "Clock time,End,Comment\n00:02,00:03:30,sz",
        "time,end,label\n12:02:00 AM,12:03:30 am,sz",
        "Datum;Uhrzeit;Dauer;Ereignis\n06.03.2024;00:02:00;90,0;sz",
        "date,time,duration,label\n3/6/2024,0:02:00,90,sz",
        "onset,end,label\n2024-03-06T00:02:00,00:03:30,sz",
        "onset,end,label\n6 Mar 2024 00:02:00,6 Mar 2024 00:03:30,sz",
        "onset,duration,label\n2024-03-06 01:02:00+01:00,90,sz",
        f"timestamp,duration,label\n{START.timestamp() + 720:.0f},90,sz",
        "#,onset,duration,label\n1,720,90,sz",
        "No,onset,duration,label\n#1,720,90,sz",
        "# onset duration label\n720 90 sz",
        "# onset in seconds, duration in seconds\nonset,duration,label\n720,90,sz",
        "Start time,23:50:00\nSeizures\n\nonset,duration,label\n720,90,sz\nChecked by a second reader",
    ],
)
def test_one_seizure_however_it_is_written(typed, text):
    start = NOON if "0:13:30" in text else START  # Around midnight, 0:12:00 could be either.
    assert typed(text, start=start)[0] == [("sz", 720, 810)]


@settings(max_examples=40)
@given(st.integers(0, 86_399), st.lists(st.integers(0, 1700), min_size=1, max_size=4), st.integers(0, 99))
def test_times_of_day_count_from_the_start_across_midnight(tmp_path_factory, began, onsets, length):
    start = START.replace(hour=0, minute=0) + timedelta(seconds=began)
    rows = [",".join(f"{start + timedelta(seconds=t):%H:%M:%S}" for t in (at, at + length)) for at in onsets]
    (path := tmp_path_factory.mktemp("clock") / "a.csv").write_text("\n".join(["clock time,end", *rows]))
    assert events_in(path, recording_of(start=start))[0] == [("event", at, at + length) for at in onsets]


def test_a_clock_time_passes_over_a_gap(tmp_path):
    (path := tmp_path / "a.csv").write_text("clock time,label\n23:51:00,before\n00:00:00,after")
    recording = recording_of()
    recording.gaps = [(1000, 2000)]  # 200 s are missing after 100 s, and marks count stored samples.
    assert events_in(path, recording)[0] == [("before", 60, 60), ("after", 400, 400)]


@pytest.mark.parametrize(
    ("text", "recording", "cause"),
    [
        ("onset\n14:30:00", {"seconds": 80_000, "start": START.replace(hour=8)}, 'Line 2 .*"14:30:00".*"clock time"'),
        ("onset\n10:15", {"start": START.replace(hour=10, minute=0)}, "both as minutes and seconds"),
        ("clock time\n14:30:00", {"seconds": 200_000}, "more than one day"),
        ("clock time\n14:30:00", {"start": None}, "does not say when it began"),
        ("onset\n14:30:00", {}, "no time in the table falls within"),
        ("onset\n2024-03-09 00:02:00", {}, "no date and time in the table falls within"),
        ("onset_min,onset_sec\n1,30", {}, "into one column"),
        ("min,sec,label\n1,30,a", {}, "into one column"),
        ("onset (frames)\n12", {}, "unit that is not known"),
        ("onset (1/100 s)\n12", {}, "unit that is not known"),
        ("onset (mm:ss)\n0.00116", {}, 'Line 2 .*"0.00116"'),
        ("onset (min),duration\n12,30", {}, "a duration without a unit"),
        ("onset,end\n100,60", {}, 'Line 2 .*"60" as an end, which is before'),
        ("onset,end,duration\n100,160,20", {}, "does not fit its duration"),
        ("onset,label\n5,a\n1:75,b", {}, 'Line 3 .*"1:75" where a time belongs'),
        ("onset,label\n1'30,a", {}, 'Line 2 .*"1\'30"'),
        ("onset,label\n1,5,a\n2,5,b", {}, "Line 2 of events.csv has 3 cells"),
        ("onset\tduration\n1,250\t0.5", {}, 'Line 2 .*"1,250", which could have a decimal comma'),
        ("onset;duration\n1.250;0,5", {}, 'Line 2 .*"1.250", which could have a decimal point'),
    ],
)
def test_what_is_ambiguous_or_impossible_is_refused(typed, text, recording, cause):
    with pytest.raises(sy.InputError, match=cause):
        typed(text, **recording)


def test_dates_are_dropped_only_if_the_recording_has_lost_its_own(typed):
    events, notes = typed("onset\n2024-03-06 00:02:00", start=START.replace(year=1985, month=1, day=1))
    assert (events, "seems blanked" in notes) == ([("event", 720, 720)], True)


@pytest.mark.parametrize(
    ("text", "onsets"),
    [
        ("onset\tbuttons\n1.250\t1,2\n10.121\t2,3", [1.25, 10.121]),
        ("onset;version\n1,250;1.5\n10,121;2.5", [1.25, 10.121]),
        ("onset\tduration\n1,250\t0,5", [1.25]),
        ("onset;duration\n1.5;0,5\n2,5;1", [1.5, 2.5]),
        ('onset (ms),duration (s)\n"1,250",0.5\n500,1', [1.25, 0.5]),
        ("onset (ms);duration (s)\n1.250;0,5\n500;1", [1.25, 0.5]),
        ("onset;label\n1.250,5;a\n1 300;b", [1250.5, 1300]),
    ],
)
def test_decimal_marks_are_judged_by_column(typed, text, onsets):
    assert [start for _, start, _ in typed(text)[0]] == onsets


def test_whatever_is_skipped_or_guessed_is_named(typed):
    rows = ["Patient Doe", "time,cue,rt", "1,none,0.4", "#2,go,0.5", ",go,0.6", "3,n/a,", "9000,go,0.3"]
    events, notes = typed("\n".join(rows))
    assert events == [("none", 1, 1), ("event", 3, 3)]
    for told in ("line 1 ", "line 4 ", "line 5 ", "line 6 ", "line 7.", 'column "cue"', '"rt"', "taken as seconds"):
        assert told in notes
    assert "Doe" not in notes


def test_one_name_with_joined_and_separate_accents_is_one_event(tmp_path):
    text = "onset,label\n1,zurück früh\n2,zurück fru\u0308h".encode()
    (tmp_path / "a.csv").write_bytes(text)
    assert {name for name, *_ in events_in(tmp_path / "a.csv")[0]} == {"zurück früh"}


def test_a_name_may_start_with_a_hash(typed):
    assert [name for name, *_ in typed("label,onset\nrest,1\n#2 seizure,5\n# see the video, too")[0]] == [
        "rest",
        "#2 seizure",
    ]


@pytest.mark.parametrize("name", ["a.txt", "a.csv", "a-annot.fif"])
@pytest.mark.parametrize(("start", "first_sample"), [(None, 0), (START, 0), (START, 250)])
def test_annotations_that_mne_saved_come_back(tmp_path, name, start, first_sample):
    raw = recording_of(start=start, first_sample=first_sample).inst
    raw.set_annotations(mne.Annotations([0, 100.25, 900], [0, 2.5, 0], ["none", "BAD move", "#3"]))
    raw.annotations.save(tmp_path / name, verbose=False)
    events, _ = events_in(tmp_path / name, recording_of(start=start, first_sample=first_sample))
    assert events == [("none", 0, 0), ("BAD move", 100.25, 102.75), ("#3", 900, 900)]


@pytest.mark.parametrize(
    ("title", "onset"),
    [
        ("Onset", 720),
        ("Elapsed time", timedelta(minutes=12)),
        ("Clock time", time(0, 2)),
        ("Onset", datetime(2024, 3, 6, 0, 2)),
        ("Onset (mm:ss)", time(12, 0)),  # as a spreadsheet stores a typed 12:00
    ],
)
def test_events_come_from_the_sheet_that_has_them(tmp_path, title, onset):
    rows = [["Seizures"], [], [None, title, "Duration", "Code"], [None, onset, 1.125, 7.0]]
    events, notes = events_in(write_workbook(tmp_path / "a.xlsx", About=[["Start here"]], Log=rows))
    assert events == [("7", 720, 721.125)]
    assert 'the sheet "Log" of a.xlsx, and not "About"' in notes


def test_minutes_that_a_spreadsheet_took_for_hours_are_refused(tmp_path):
    with pytest.raises(sy.InputError, match=r"onset \(mm:ss\)"):
        events_in(write_workbook(tmp_path / "a.xlsx", Log=[["onset"], [time(0, 25)], [time(1, 40)]]))


def test_a_damaged_or_endless_workbook_is_refused(tmp_path):
    workbook = openpyxl.Workbook()
    workbook.active["A1"], workbook.active["XFD1000000"] = "onset", 1
    workbook.save(path := tmp_path / "a.xlsx")
    with pytest.raises(sy.InputError, match="too large"):
        events_in(path)
    path.write_bytes(path.read_bytes()[:900])
    with pytest.raises(sy.InputError, match="damaged"):
        events_in(path)


@settings(max_examples=150)
@given(
    st.sampled_from(["onset,end,label\n", "date;time;duration\n", "# onset (min)\tduration\n", "clock time\n"]),
    st.lists(st.sampled_from([*'012,.;:\t\n" #-', "30", "pm", "min", "inf", "e9", "2024-03-06", "1:40"]), max_size=14),
)
def test_any_text_gives_events_or_an_input_error(tmp_path_factory, header, pieces):
    (path := tmp_path_factory.mktemp("text") / "a.csv").write_text(header + "".join(pieces))
    try:
        events, _ = events_in(path)
    except sy.InputError:
        return
    assert all(np.isfinite(stop) and start <= stop and start < 1800 for _, start, stop in events)
