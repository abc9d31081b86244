"""Names and notes keep their letters, in every format and encoding."""

import csv
import io

import pytest
from hypothesis import given
from hypothesis import strategies as st

import builders
import synchroscope as sy
import system_files as files
from builders import SCALP, marks_in, microvolts, notes_on, patched, replaced, write_edf
from synchroscope.analysis.recording.tables.text import split_rows, text_lines
from system_files import counts_of


def labelled(kind, folder, label, encoding):
    names, values, content = ["AAAAAAAAAA", *SCALP[1:4]], microvolts(), label.encode(encoding)
    if kind == "trc":
        return files.write_trc(folder / "a.trc", [label, *names[1:]], counts_of(4, 512), code_page=encoding)
    if kind == "ns2":
        return files.write_nsx(folder / "a.ns2", [content, b"LA2"], [(0, counts_of(2, 500))])
    if kind == "ncs":
        path = files.write_ncs(folder / "a.ncs", names[0], counts_of(1, 512)[0], [(0, 512)])
    else:
        path = (
            write_edf(folder / "a.edf", names)
            if kind == "edf"
            else getattr(builders, f"write_{kind}")(folder, names, values)
        )
    return replaced(path, names[0].encode(), content.ljust(10))


@pytest.mark.parametrize("kind", ["edf", "gdf", "neuroscan", "trc", "ns2", "ncs"])
@pytest.mark.parametrize(("label", "encoding"), [("Höck1", "utf-8"), ("Höck1", "cp1252"), ("Висок1", "cp1251")])
def test_a_label_keeps_its_letters(kind, label, encoding, tmp_path):
    path = labelled(kind, tmp_path, label, encoding)
    assert sy.read(path).ch_names[0] == label
    assert ("is not Unicode" in notes_on(path)) == (encoding != "utf-8")


@pytest.mark.parametrize(
    ("encoding", "notes"),
    [
        ("cp1251", ["начало приступа", "конец приступа"]),
        ("cp1250", ["začiatok záchvatu", "bolesť hlavy", "zatvorené oči"]),
    ],
)
def test_micromed_notes_keep_their_letters(encoding, notes, tmp_path):
    stored = [(256 * second, note.encode(encoding)) for second, note in enumerate(notes, 1)]
    raw = sy.read(files.write_trc(tmp_path / "a.trc", SCALP[:2], counts_of(2, 1024), notes=stored))
    assert marks_in(raw) == [(note, second, 0) for second, note in enumerate(notes, 1)]


@pytest.mark.parametrize("n_channels", [1, 2, 16])
def test_a_lone_western_micro_sign_is_still_a_unit(n_channels, tmp_path):
    rows = [",".join(f"{value:g}" for value in row) for row in microvolts(n_channels + 1).T]
    header = ",".join(["Oz (mV)", *(f"{name} (µV)" for name in SCALP[:n_channels])])
    (tmp_path / "a.csv").write_bytes("\n".join([header, *rows]).encode("cp1252"))
    raw = sy.read(tmp_path / "a.csv", 200)
    assert set(raw.get_channel_types()) == {"eeg"}
    assert raw.get_data()[1] == pytest.approx(1e-6 * microvolts(n_channels + 1)[1])


def test_joiners_stay_within_words_and_go_from_numbers(tmp_path):
    name = "حمله\u200cها"
    (tmp_path / "a_events.csv").write_text(f"onset,label\n\u200c1\u200d,{name}\u200b\n", "utf-8")
    assert marks_in(sy.read(write_edf(tmp_path / "a.edf", SCALP[:2]))) == [(name, 1, 0)]


CELLS = st.text('ab",;\t\n ', max_size=6).map(lambda text: f"x{text}y")


@given(st.lists(st.lists(CELLS, min_size=2, max_size=2), min_size=1, max_size=4), st.sampled_from(",;\t"))
def test_cells_come_back_as_the_csv_module_wrote_them(rows, separator):
    csv.writer(file := io.StringIO(), delimiter=separator).writerows(rows)
    read = [cells for _, cells in split_rows(text_lines(file.getvalue().encode(), "a.csv", []), separator)]
    assert [[cell.split() for cell in row] for row in read] == [[cell.split() for cell in row] for row in rows]


def test_a_stray_quote_swallows_no_row():
    lines = ['1,"eyes open', "2,rest", '3,"sz" noted']
    assert list(split_rows(lines, ",")) == [(1, ["1", "eyes open"]), (2, ["2", "rest"]), (3, ["3", "sz noted"])]


@pytest.mark.parametrize(
    ("name", "encoding"), [("ﾔﾏﾀﾞ", "cp932"), ("Dvořák", "cp1250"), ("Yılmaz", "cp1254"), ("Müller", "utf-8")]
)
def test_a_name_is_masked_whatever_the_code_page_of_the_header(name, encoding, tmp_path):
    path = write_edf(tmp_path / "a.edf", SCALP[:2], annotations=[(1, None, f"{name} awake")])
    assert marks_in(sy.read(patched(path, 8, f"X X X {name}".encode(encoding)))) == [("[name] awake", 1, 0)]
