"""EDF, BDF and GDF, which share their records."""

import pickle
import struct

import edfio
import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import builders
import synchroscope as sy
from builders import SCALP, SFREQ, marks_in, microvolts, notes_on, patched, write_edf
from synchroscope.analysis.recording.formats.clinical import edf_samples
from synchroscope.analysis.recording.formats.shared.units import volts_per_unit

NAMES, VALUES = SCALP[:4], microvolts()


def with_units(path, units, values=VALUES):
    write_edf(path, NAMES, values)
    return patched(path, 256 + 96 * 5, b"".join(unit.ljust(8) for unit in units))


def annotated(path, *lists, flag=b"EDF+C"):
    """With these bytes as the annotations of its first records."""
    write_edf(path, NAMES, VALUES, [(0, None, "x" * 90)])
    record = (path.stat().st_size - 256 * 6) // 4
    for index in range(4):
        content = lists[index] if index < len(lists) else f"+{index}\x14\x14\x00".encode()
        patched(path, 256 * 6 + index * record + 1600, content.ljust(record - 1600, b"\0"))
    return patched(path, 192, flag)


@pytest.mark.parametrize(
    ("volts", "spellings"),
    [
        (
            1e-6,
            ["uV", "UV", "uv", "µV", "μV", "ΜV", "ÂµV", "Î¼V", "\x83\xcaV", "æV", "?V", "microvolts", "[uV]", "мкВ"],
        ),
        (1e-3, ["mV", "MV", "mv", "millivolt"]),
        (1e-9, ["nV", "NV", "nanoVolt"]),
        (1, ["V", "v", "Volts"]),
        (None, ["", "deg", "%", "uS", "mmHg", "uV/cm2", "a.u.", "rev"]),
    ],
)
def test_every_spelling_of_a_voltage(volts, spellings):
    assert {unit: volts_per_unit(unit) for unit in spellings} == dict.fromkeys(spellings, volts)


def test_each_channel_has_its_own_unit(tmp_path):
    raw = sy.read(with_units(tmp_path / "a.edf", ["µV".encode(), b"\xb5V", b"nV", b"MV"]))
    np.testing.assert_allclose(raw.get_data(), VALUES * [[1e-6], [1e-6], [1e-9], [1e-3]])


@pytest.mark.parametrize("unit", [b"", b"a.u.", b"Filtered"])
def test_a_missing_unit_is_guessed_and_noted(unit, tmp_path):
    path = with_units(tmp_path / "a.edf", [unit] * 4)
    raw = sy.read(path)
    np.testing.assert_allclose(raw.get_data(), 1e-6 * VALUES)
    assert (raw.get_channel_types(), "µV was assumed" in notes_on(path)) == (["eeg"] * 4, True)


def test_a_lead_that_is_no_voltage_is_set_aside(tmp_path):
    path = with_units(tmp_path / "a.edf", [b"uV", b"", b"uV", b"mmHg"])
    assert sy.read(path).get_channel_types() == ["eeg", "eeg", "eeg", "misc"]
    assert "Fz (mmHg)" in notes_on(path)


@pytest.mark.parametrize("flag", [b"EDF+C", b"EDF+D"])
def test_nihon_kohdens_lists_that_run_on(flag, tmp_path):
    lists = (
        b"+0.000000\x14\x14+0.000000\x14REC START\x14\x00",
        b"+1.000000\x14\x14+1.140000\x14text\x14+1.500000\x14more\x14\x00",
    )
    raw = sy.read(annotated(tmp_path / "a.edf", *lists, flag=flag))
    assert marks_in(raw) == [("REC START", 0, 0), ("text", 1.14, 0), ("more", 1.5, 0)]


def test_an_event_may_be_called_by_a_signed_number(tmp_path):
    raw = sy.read(annotated(tmp_path / "a.edf", b"+0\x14\x14\x00+0.5\x151\x14+1\x14-1\x14\x00"))
    assert sorted(marks_in(raw)) == [("+1", 0.5, 1), ("-1", 0.5, 1)]


@pytest.mark.parametrize(
    ("text", "encoding"),
    [("two\r\nlines", "ascii"), ("Anfall – Übelkeit", "cp1252"), ("начало приступа", "cp1251"), ("発作", "utf-8")],
)
def test_annotations_keep_their_text(text, encoding, tmp_path):
    path = annotated(tmp_path / "a.edf", b"+0\x14\x14\x00+0.5\x14" + text.encode(encoding) + b"\x14\x00")
    assert marks_in(sy.read(path)) == [(text, 0.5, 0)]
    assert (encoding in notes_on(path)) == encoding.startswith("cp")


def test_a_pause_in_a_file_marked_continuous_is_a_gap(tmp_path):
    path = annotated(tmp_path / "a.edf", *(f"+{start}\x14\x14\x00".encode() for start in (0, 1, 6, 7)))
    assert marks_in(sy.read(path)) == [("BAD_gap", 2, 4)]
    assert not marks_in(sy.read(annotated(path, *[b"+0\x14\x14\x00"] * 4)))


def test_a_record_whose_time_carries_a_text_still_keeps_the_clock(tmp_path):
    lists = (b"+0\x14start\x14\x00", b"+1\x14\x00", b"+6\x14\x14\x00", b"+7\x14\x14\x00")
    assert marks_in(sy.read(annotated(tmp_path / "a.edf", *lists, flag=b"EDF+D"))) == [
        ("start", 0, 0),
        ("BAD_gap", 2, 4),
    ]


def test_an_event_after_the_end_is_noted(tmp_path):
    assert "outside the recording: late" in notes_on(annotated(tmp_path / "a.edf", b"+0\x14\x14\x00+9\x14late\x14\x00"))


@pytest.mark.parametrize(
    ("at", "content"),
    [(168, b" " * 16), (168, b"00.00.0099.99.99"), (8, b"X X X X a=b=c"), (236, b"-1      "), (244, b"1,0     ")],
)
def test_blanked_or_odd_header_fields_do_no_harm(at, content, tmp_path):
    raw = sy.read(patched(write_edf(tmp_path / "a.EDF", NAMES), at, content))
    np.testing.assert_allclose(1e6 * raw.get_data(), VALUES)


@pytest.fixture(scope="module")
def mixed(tmp_path_factory):
    """Ours and MNE's reading of a file with three rates."""
    values = microvolts(5, 60)
    rows = [*values[:3], values[3, ::2], values[4, ::4]]
    path = write_edf(tmp_path_factory.mktemp("mixed") / "a.edf", SCALP[:5], rows, rates=[200, 200, 200, 100, 50])
    return sy.read(path), mne.io.read_raw_edf(path, preload=True).get_data()


@given(st.integers(0, 11_999), st.integers(1, 3000), st.permutations(range(5)), st.booleans(), st.booleans())
def test_any_piece_is_that_of_mnes_whole(mixed, start, length, order, compiled, seeking):
    (raw, whole), rows = mixed, order[:2]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(edf_samples, "_WORTH_COMPILING", 0 if compiled else np.inf)
        patch.setattr(edf_samples, "_WORTH_SEEKING", 0 if seeking else np.inf)
        patch.setattr(edf_samples, "_PIECE_VALUES", 3000)
        piece = raw.get_data(rows, start, start + length)
    # A slow signal that is resampled in pieces differs from the whole near the ends of the file, where MNE wraps round.
    is_exact, is_inside = max(rows) < 3, 200 < start < 11_800 - length
    if is_exact or is_inside:
        np.testing.assert_allclose(piece, whole[rows, start : start + length], rtol=0, atol=0 if is_exact else 5e-7)


def test_a_raw_read_on_demand_does_what_mnes_does(mixed):
    raw, whole = mixed
    picked = pickle.loads(pickle.dumps(raw.copy().pick([2, 0, 1]).crop(1, 2)))
    np.testing.assert_array_equal(picked.get_data(), expected := whole[[2, 0, 1], 200:401])
    picked.set_eeg_reference(projection=True).apply_proj()
    np.testing.assert_allclose(picked.get_data(), expected - expected.mean(axis=0), atol=1e-15)


@pytest.mark.parametrize("name", ["edfPlusC.edf", "bdfPlusC.bdf", "test.bdf", "test_uneven_samp.edf"])
def test_public_files_hold_what_edfio_reads(data, name):
    path = data / "formats/edf" / name
    raw, peer = sy.read(path), (edfio.read_bdf if name.endswith("bdf") else edfio.read_edf)(path)
    for row, signal in zip(raw.get_data(), peer.signals, strict=True):
        if signal.label != "Status" and len(signal.data) == raw.n_times:
            np.testing.assert_allclose(row / volts_per_unit(signal.physical_dimension), signal.data, atol=1e-6)


def write_gdf_2(path, events, mode=3):
    """`events` are rows of position, type, duration, and seconds on the clock. The channels differ in their types."""
    n, day = len(NAMES), 730_486 * 2**32
    fixed = bytearray(b"GDF 2.51".ljust(256, b"\0"))
    struct.pack_into("<Q", fixed, 168, day)
    struct.pack_into("<H", fixed, 184, n + 1)
    struct.pack_into("<qdH", fixed, 236, 4, 1.0, n)
    header = b"".join(name.encode().ljust(16) for name in NAMES) + bytes(86 * n)
    header += np.array([4275, 4275, 4274, 4276], "<u2").tobytes() + np.repeat([-1e3, 1e3, -1e3, 1e3], n).tobytes()
    header += bytes(80 * n) + np.array([SFREQ] * n + [3, 16, 5, 17], "<u4").tobytes() + bytes(32 * n)
    records = b"".join(
        row[second * SFREQ :][:SFREQ].astype(dtype).tobytes()
        for second in range(4)
        for row, dtype in zip(VALUES, ["<i2", "<f4", "<i4", "<f8"], strict=True)
    )
    positions, types, durations, seconds = np.array(events).T
    table = bytes([mode]) + len(events).to_bytes(3, "little") + struct.pack("<f", SFREQ)
    table += positions.astype("<u4").tobytes() + types.astype("<u2").tobytes()
    table += bytes(2 * len(events)) + durations.astype("<u4").tobytes()
    table += (day + seconds * 2**32 // 86_400).astype("<u8").tobytes() if mode == 7 else b""
    path.write_bytes(fixed + header + records + table)
    return path


@pytest.mark.parametrize(("mode", "pause"), [(3, 0), (7, 8)])
def test_gdf_has_units_and_a_gap_before_each_new_segment(mode, pause, tmp_path):
    events = [(1, 0x7FFE, 0, 0), (401, 0x7FFE, 0, 10), (601, 769, 100, 11)]
    raw = sy.read(write_gdf_2(tmp_path / "a.GDF", events, mode))
    assert marks_in(raw) == [("BAD_gap", 2, pause), ("769", 3 + pause, 0.5)]
    np.testing.assert_allclose(raw.get_data(reject_by_annotation="omit"), VALUES * [[1e-6], [1e-6], [1e-3], [1e-9]])


def test_gdf_1_is_read_as_mne_reads_it(tmp_path):
    path = builders.write_gdf(tmp_path, NAMES, VALUES)
    raw, peer = sy.read(path), mne.io.read_raw_gdf(path)
    np.testing.assert_array_equal(raw.get_data(), peer.get_data())
    assert (marks_in(raw), raw.info["meas_date"]) == ([("769", peer.annotations.onset[0], 0)], peer.info["meas_date"])
