import csv
from typing import get_args

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import synchroscope as sy
from builders import SCALP, SFREQ, noise, raw_of, write_edf
from synchroscope.analysis.recording.electrodes.grouping import Numbering, Shape, group_electrodes
from synchroscope.analysis.recording.electrodes.layout import layout_of
from synchroscope.analysis.recording.quality import assess
from synchroscope.analysis.recording.read import Reading, open_recording


def contacts(stem, count):
    return [f"{stem}{number}" for number in range(1, count + 1)]


def opened(tmp_path, labels, **reading):
    return open_recording(write_edf(tmp_path / "a.edf", labels), Reading(**reading))[0]


def cell_of(layout, name):
    place = layout.places[name]
    panel = next(panel for panel in layout.panels if panel.name == place.electrode)
    return place.y - panel.y, place.x - panel.x


def test_scalp_labels_are_cleaned_and_other_leads_recognised(tmp_path):
    expected = {
        "EEG Fp1-Ref": ("Fp1", "eeg"),
        "FP2": ("Fp2", "eeg"),
        "Fc5.": ("FC5", "eeg"),
        "EEG T3-LE": ("T7", "eeg"),
        "CZ": ("Cz", "eeg"),
        "T5-O1": ("P7-O1", "eeg"),
        "EKGL": ("EKGL", "ecg"),
        "EEG LOC-Ref": ("LOC", "eog"),
        "VEOG": ("VEOG", "eog"),
        "Chin1": ("Chin1", "emg"),
        "POL DC03": ("DC03", "misc"),
        "TRIG": ("TRIG", "stim"),
    }
    recording = opened(tmp_path, list(expected))
    assert list(zip(recording.inst.ch_names, recording.inst.get_channel_types(), strict=True)) == list(
        expected.values()
    )
    assert (recording.kind, recording.labels) == ("scalp", list(expected))


@pytest.mark.parametrize(
    ("names", "kind"),
    [
        (contacts("C", 64), "intracranial"),
        (["C1", "C2", "C3", "C4", "C5", "C6", "Cz"], "scalp"),
        (["F3", "F4", "C3", "C4", "O1", "O2"], "scalp"),
        (contacts("F", 8) + contacts("P", 8), "intracranial"),
        (contacts("L'", 10), "intracranial"),
        (contacts("POL G", 20) + SCALP, "intracranial"),
        (contacts("EEG 00", 9), "unknown"),
        (contacts("Ch", 32), "unknown"),
    ],
)
def test_scalp_is_told_from_intracranial(tmp_path, names, kind):
    recording = opened(tmp_path, names)
    assert recording.kind == layout_of(recording.inst).kind == kind


def test_contacts_keep_names_that_would_be_old_ones_on_the_scalp(tmp_path):
    assert opened(tmp_path, contacts("T", 12)).inst.ch_names == contacts("T", 12)


def test_guesses_can_be_overruled(tmp_path):
    inst = opened(tmp_path, [*contacts("Ch", 6), "ECG"], kind="intracranial", types={"Ch6": "emg", "ECG": "seeg"}).inst
    assert inst.get_channel_types() == ["ecog"] * 5 + ["emg", "seeg"]
    assert layout_of(opened(tmp_path, contacts("C", 6), kind="scalp").inst).style == "head"


@pytest.mark.parametrize(
    ("names", "expected"),
    [
        (contacts("G", 64) + contacts("ST", 6), [("G", "grid", 8, 8), ("ST", "strip", 1, 6)]),
        (contacts("G", 20), [("G", "grid", 4, 5)]),
        (contacts("L'", 12) + contacts("G", 16), [("L'", "shaft", 1, 12), ("G", "shaft", 1, 16)]),
        ([f"{row}{n}" for row in "DCBA" for n in range(1, 9)], [("A–D", "grid", 4, 8)]),
        (["LH 01", "lh03", "LH_04"], [("LH", "strip", 1, 4)]),
    ],
)
def test_contacts_are_grouped(names, expected):
    assert [(e.name, e.kind, e.shape.rows, e.shape.columns) for e in group_electrodes(names)] == expected


@given(st.lists(st.text("ABG'- _0123456789", min_size=1, max_size=6), min_size=1, max_size=40, unique=True))
def test_every_contact_gets_a_cell_of_its_own(names):
    places = layout_of(raw_of(np.zeros((len(names), 4)), names, kind="ecog")).places
    assert places.keys() == set(names)
    assert len({(place.x, place.y) for place in places.values()}) == len(names)


def test_the_eight_numberings_are_the_symmetries_of_the_grid():
    def drawn(numbering):
        grid = np.empty((2, 3), int)
        for index in range(6):
            grid[Shape(rows=2, columns=3, numbering=numbering).cell(index)] = index + 1
        return grid.tolist()

    assert len({str(drawn(numbering)) for numbering in get_args(Numbering)}) == 8
    assert drawn("top-left-rows") == [[1, 2, 3], [4, 5, 6]]
    assert drawn("bottom-right-columns") == [[6, 4, 2], [5, 3, 1]]


def test_a_shape_must_hold_its_contacts():
    with pytest.raises(sy.InputError, match="up to number 32, which do not fit in 4 × 4"):
        sy.prepare(raw_of(noise(32, 100), contacts("G", 32), kind="ecog"), shapes={"G": (4, 4)})


def test_the_onset_zone_contacts_land_in_their_cells(data):
    layout = layout_of(sy.read(data / "onset-zone/pt01_sz1_84ch_m1_p2.edf"))
    with (data / "onset-zone/soz.tsv").open() as file:
        rows = list(csv.DictReader(file, delimiter="\t"))
    assert len(layout.places) == len(rows) == 84
    for row in rows:
        assert layout.places[row["name"]].electrode == row["group"]
        assert cell_of(layout, row["name"]) == divmod(int(row["name"].removeprefix(row["group"])) - 1, 8)


def test_a_table_of_rows_and_columns_places_the_contacts(tmp_path):
    (tmp_path / "a_electrodes.csv").write_text("name,row,col\nG1,2,2\nG2,1,2\nG3,2,1\nG4,1,1\n")
    layout = layout_of(opened(tmp_path, contacts("G", 4)).inst)
    assert [cell_of(layout, name) for name in contacts("G", 4)] == [(1, 1), (0, 1), (1, 0), (0, 0)]


def test_neighbours_are_the_four_nearest():
    scalp = layout_of(raw_of(noise(16, 10))).neighbours(SCALP)
    assert set(scalp["FCz"]) == {"Fz", "Cz", "FC1", "FC2"}  # The paper's own example.
    names = contacts("G", 32) + contacts("S", 3)
    grid = layout_of(raw_of(noise(35, 10), names, kind="ecog")).neighbours(names)
    assert set(grid["G11"]) == {"G3", "G10", "G12", "G19"}
    assert "G9" not in grid["G8"]
    assert grid["S1"] == ["S2", "S3"]


def test_faulty_channels_and_hum_are_found():
    values = noise(12, 40 * SFREQ)
    assert (assess(raw_of(values)).flags, assess(raw_of(values)).line_frequency) == ({}, None)
    values += np.sin(2 * np.pi * 50 * np.arange(values.shape[1]) / SFREQ + 1)
    values[0], values[1], values[2] = 3, values[1].clip(-1.2, 1.2), 20 * values[2]
    quality = assess(raw_of(values))
    assert (quality.flags, quality.line_frequency) == ({"Fp1": ["flat"], "Fp2": ["clipped"], "F3": ["very noisy"]}, 50)


def test_real_faults_are_found(data):
    assert any("clipped" in flags for flags in assess(sy.read(data / "grid-eight-seizures/sz4_ict.edf")).flags.values())
    assert assess(sy.read(data / "grid-seizure/sample_ecog.edf")).line_frequency == 60
    assert sy.read(data / "erp-20-subjects/co2a0000368-epo.fif").info["bads"] == ["Cz"]
    padding = sy.read(data / "rest-and-motor/S001R02.edf").annotations[-1]
    assert (padding["description"], padding["duration"]) == ("BAD_flat", pytest.approx(0.8, abs=0.02))
