import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import synchroscope as sy
from builders import SCALP, noise, write_edf
from synchroscope.analysis.recording.electrodes.channels import positions_of
from synchroscope.analysis.recording.electrodes.layout import layout_of
from synchroscope.analysis.recording.read import Reading, open_recording

VALUES = np.round(40 * noise(3, 300), 2)
STYLES = st.fixed_dictionaries(
    {
        "encoding": st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]),
        "marks": st.sampled_from(
            [(",", "."), (";", "."), (";", ","), ("\t", "."), ("\t", ","), (", ", "."), ("|", ",")]
        ),
        "ending": st.sampled_from(["\n", "\r\n", "\r"]),
        "case": st.sampled_from([str, str.upper, str.lower]),
        "title": st.sampled_from([[], ["Messung für März"], ["# exported, again", ""], ["", "Report 3"]]),
        "holes": st.booleans(),
        "quoted": st.booleans(),
    }
)


def write_table(
    path, titles, rows, encoding="utf-8", marks=(",", "."), ending="\n", case=str, title=(), holes=False, quoted=False
):
    def line(cells):
        texts = [cell if isinstance(cell, str) else str(cell).replace(".", marks[1]) for cell in cells]
        return marks[0].join(f'"{text}"' if quoted else text for text in texts)

    body = [line(row) for row in rows]
    body[1:1] = ["", line([""] * len(rows[0])), "# a remark"] * holes
    path.write_bytes(ending.join([*title, *([line(map(case, titles))] if titles else []), *body, ""]).encode(encoding))
    return path


def signal_table(folder, times, time_title="Time (s)", values=VALUES, **style):
    return write_table(
        folder / "a.csv", [time_title, "Fp1", "Cz", "O2"], list(zip(times, *values.tolist(), strict=True)), **style
    )


def bad_spans(raw):
    return [
        (round(note["onset"], 3), round(note["duration"], 3))
        for note in raw.annotations
        if "BAD" in note["description"]
    ]


@settings(max_examples=80)
@given(STYLES)
def test_a_recording_reads_the_same_however_it_is_saved(tmp_path_factory, style):
    raw = sy.read(signal_table(tmp_path_factory.mktemp("table"), (np.arange(300) / 250).tolist(), **style))
    assert (raw.ch_names, raw.info["sfreq"], len(raw.annotations)) == (["Fp1", "Cz", "O2"], 250, 0)
    np.testing.assert_allclose(1e6 * raw.get_data(), VALUES)


@settings(max_examples=60)
@given(STYLES)
def test_events_and_positions_read_the_same_however_they_are_saved(tmp_path_factory, style):
    folder = tmp_path_factory.mktemp("tables")
    write_table(
        folder / "a_events.tsv",
        ["onset", "duration", "trial_type"],
        [[0.5, 0.25, "früh"], [2.125, "n/a", "spät"]],
        **style,
    )
    write_table(
        folder / "a_electrodes.tsv",
        ["name", "x", "y", "z"],
        [[f"g{n}", 10.5 * n, -2.25, 40.0] for n in range(1, 5)],
        **style,
    )
    raw = sy.read(write_edf(folder / "a.edf", ["G1", "G2", "G3", "G4"]))
    assert [(n["description"], n["onset"], n["duration"]) for n in raw.annotations] == [
        ("früh", 0.5, 0.25),
        ("spät", 2.125, 0),
    ]
    np.testing.assert_allclose(positions_of(raw)["G3"], [0.0315, -0.00225, 0.04])


@given(st.text(alphabet='0123456789,;.\t "\n-#eTimeNa', max_size=300), st.booleans())
@example("\n \n", True)
def test_any_text_gives_a_recording_or_an_input_error(tmp_path_factory, text, follows_a_table):
    path = tmp_path_factory.mktemp("text") / "a.csv"
    table = write_table(path, ["Fp1", "Cz", "O2"], VALUES.T.tolist()).read_text()
    path.write_text(table + text if follows_a_table else text)
    try:
        data = sy.read(path, sfreq=100).get_data()
    except sy.InputError as error:
        assert text.strip() or not follows_a_table, "a clean table was refused"
        assert "Error)" not in str(error), "no specific cause was named"  # noqa: PT017
    else:
        assert np.isfinite(data).all()
        if follows_a_table:
            np.testing.assert_allclose(1e6 * data[:, :300], VALUES)


@pytest.mark.parametrize(
    ("title", "times"),
    [
        ("time", np.arange(300) / 256 + np.random.default_rng(0).uniform(-0.001, 0.001, 300)),
        ("time", np.round(np.arange(300) / 256, 2)),
        ("Time (ms)", np.arange(300) / 0.256),
        ("time_ms", np.arange(300) / 0.256),
        ("Timestamp", 1.7e12 + np.round(np.arange(300) / 0.256)),
        (
            "Timestamp",
            [f"23:59:{59.5 + n / 256:09.6f}" if n < 128 else f"00:00:{n / 256 - 0.5:09.6f}" for n in range(300)],
        ),
    ],
)
def test_the_rate_comes_from_the_time_column(tmp_path, title, times):
    raw = sy.read(signal_table(tmp_path, np.asarray(times).tolist(), title))
    assert (raw.info["sfreq"], raw.n_times, bad_spans(raw)) == (256, 300, [])


@pytest.mark.parametrize(
    "comment", ["# Sampling rate: 512 Hz", "%Sample Rate = 512.0 Hz", "# fs=0.512 kHz", "Sampling frequency (Hz),512"]
)
def test_the_rate_comes_from_a_comment(tmp_path, comment):
    raw = sy.read(write_table(tmp_path / "a.csv", ["A", "B", "C"], VALUES.T.tolist(), title=[comment]))
    assert (raw.info["sfreq"], raw.ch_names, raw.n_times) == (512, ["A", "B", "C"], 300)


@pytest.mark.parametrize(("title", "step"), [("Sample", 1), ("time", 4), ("time", 1)])
def test_a_rate_that_is_not_stated_is_never_guessed(tmp_path, title, step):
    path = signal_table(tmp_path, list(range(0, 300 * step, step)), title)
    with pytest.raises(sy.InputError, match="Give the sampling rate"):
        sy.read(path)
    assert sy.read(path, sfreq=250).ch_names == ["Fp1", "Cz", "O2"]


def test_lost_rows_and_empty_cells_become_bad_spans(tmp_path):
    values = VALUES.astype(object)
    values[1, 10:20], values[0, 250] = "", "NaN"
    raw = sy.read(signal_table(tmp_path, (np.r_[:100, 150:350] / 100).tolist(), values=values))
    assert bad_spans(raw) == [(0.1, 0.1), (1, 0.5), (3, 0.01)]
    np.testing.assert_allclose(1e6 * raw.get_data(start=150, stop=200), VALUES[:, 100:150])


def test_skips_in_a_packet_counter_become_gaps(tmp_path):
    raw = sy.read(signal_table(tmp_path, (np.r_[:100, 103:303] % 256).tolist(), "Sample Index"), sfreq=100)
    assert bad_spans(raw) == [(1, 0.03)]


def test_only_brain_columns_become_channels_and_markers_become_events(tmp_path):
    titles = ["Counter", "C3", "C4", "Accel X", "Marker", "Event"]
    rows = [[n, *VALUES[:, n].tolist(), 5 * (100 <= n < 104), "blink" * (n == 200)] for n in range(300)]
    raw = sy.read(write_table(tmp_path / "a.csv", titles, rows), sfreq=100)
    assert raw.ch_names == ["C3", "C4"]
    assert [(note["description"], note["onset"]) for note in raw.annotations] == [("5", 1), ("blink", 2)]


def test_both_openbci_layouts_give_the_same_eight_channels(data):
    first, second = (sy.read(data / "formats/csv" / name) for name in ("openbci-no-header.txt", "openbci-v6.txt"))
    assert first.info["sfreq"] == second.info["sfreq"] == 250
    assert len(first.ch_names) == 8
    np.testing.assert_array_equal(first.get_data(), second.get_data())


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a,b\n1,2\n3,x7\n5,6\n", 'Line 3 of a.csv has "x7"'),
        ("a,b\n1,2\n3,4,5\n5,6\n", "Line 3 of a.csv has 3 cells"),
        ("a\tb\n1,234\t987\n2,345\t12\n", "decimal comma or a thousands separator"),
        ("time,b\n" + "".join(f"{n % 50 / 100},1\n" for n in range(100)), "backwards at line 52"),
    ],
)
def test_a_faulty_table_names_the_place(tmp_path, text, cause):
    (tmp_path / "a.csv").write_text(text)
    with pytest.raises(sy.InputError, match=cause):
        sy.read(tmp_path / "a.csv", sfreq=100)


def test_bids_tables_give_types_bad_channels_and_positions(data):
    raw = sy.read(data / "ieeg-bids")
    assert raw.get_channel_types() == ["seeg"] * 3 + ["ecog"] * 6 + ["misc"]
    np.testing.assert_allclose(positions_of(raw)["ECOG_RIGHT_0"], [0.037318174, -0.04861012664, 0.06179765474])


def test_public_bids_tables_apply_to_the_recording_that_they_are_named_after(data, tmp_path):
    for table in (data / "formats/bids-sidecars").iterdir():
        (tmp_path / table.name).symlink_to(table)
    names, values = [str(n) for n in range(1, 65)], np.round(20 * noise(64, 4000))
    raw = sy.read(write_edf(tmp_path / "sub-wc_ses-01_task-motor_run-01_ieeg.edf", names, values))
    assert list(raw.annotations.description) == ["tong_cue", "hand_cue"]
    assert [(panel.shape.rows, panel.shape.columns) for panel in layout_of(raw).panels] == [(8, 8)]
    assert (
        len(sy.read(write_edf(tmp_path / "sub-other_ses-01_task-motor_run-01_ieeg.edf", names, values)).annotations)
        == 0
    )


def test_scalp_positions_with_the_nose_along_x_are_turned(tmp_path):
    usual = positions_of(sy.read(write_edf(tmp_path / "b.edf", SCALP)))
    write_table(
        tmp_path / "a_electrodes.tsv",
        ["name", "x", "y", "z"],
        [[n, float(y), float(-x), float(z)] for n, (x, y, z) in usual.items()],
    )
    np.testing.assert_allclose(positions_of(sy.read(write_edf(tmp_path / "a.edf", SCALP)))["F3"], usual["F3"])


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("глаза закрыты", "cp1251"),
        ("приступ", "cp1251"),
        ("Судороги", "cp1251"),
        ("まばたき", "cp932"),
        ("Augen geöffnet", "cp1252"),
        ("začátek záchvatu a křeče", "cp1250"),
        ("nöbet başlangıcı", "cp1254"),
    ],
)
def test_a_code_page_is_guessed_and_the_guess_is_told(tmp_path, name, encoding):
    write_table(tmp_path / "a_events.csv", ["onset", "trial_type"], [[1.5, name]], encoding=encoding)
    recording, _ = open_recording(write_edf(tmp_path / "a.edf", SCALP[:4]), Reading())
    assert recording.inst.annotations.description[0] == name
    assert f"was read as {encoding}" in " ".join(recording.notes)


def test_a_row_of_units_a_spreadsheet_error_and_a_broken_line_lose_no_sample(tmp_path):
    rows = [f"{n},{n},{4 * n}," for n in range(2, 50)]
    (tmp_path / "a.csv").write_text(
        "\n".join(["C3,C4,time,event", "mV,mV,ms,", '0,0,0,"eyes\nopen"', "#DIV/0!,1,4,", *rows])
    )
    raw = sy.read(tmp_path / "a.csv")
    assert (raw.info["sfreq"], raw.n_times, raw.get_data()[0, 7]) == (250, 50, 0.007)
    assert list(raw.annotations.description) == ["eyes open", "BAD_missing"]
