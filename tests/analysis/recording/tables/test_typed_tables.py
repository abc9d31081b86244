"""Channels, electrodes, zones, participants and designs as people type them."""

import csv

import numpy as np
import openpyxl
import pytest

import synchroscope as sy
from builders import write_edf
from synchroscope.analysis.clusters.comparing.zones import read_zones
from synchroscope.analysis.recording.electrodes.channels import positions_of
from synchroscope.analysis.recording.read import Reading, open_recording
from synchroscope.analysis.study.labels import is_design, read_design, read_participants

GRID = [f"G{n}" for n in range(1, 13)]
CONTACTS = [*GRID, "LA1", "LA2", "L'1", "L'2"]


@pytest.fixture
def table(tmp_path):
    def write(text, name="table.csv"):
        (tmp_path / name).write_text(text, "utf-8")
        return tmp_path / name

    return write


@pytest.fixture
def opened(tmp_path, table):
    def read(argument, text, names=GRID[:4]):
        recording, _ = open_recording(write_edf(tmp_path / "a.edf", names), Reading(**{argument: str(table(text))}))
        return recording.inst, " ".join(recording.notes)

    return read


@pytest.mark.parametrize(
    ("cell", "contacts"),
    [
        *(
            (cell, GRID[:4])
            for cell in ("G1-4", "G1-G4", "g01–04", "G1 to 4", "G[1:4]", "G 1 - 4", "G4-1", "G1 G2 G3 G4")
        ),
        ("G1-2, 7; LA1/2", ["G1", "G2", "G7", "LA1", "LA2"]),
        ("L’1-2", ["L'1", "L'2"]),
        ("G12-LA1", ["G12", "LA1"]),
        ("EEG G 03-Ref", ["G3"]),
    ],
)
def test_a_cell_may_list_contacts_and_ranges(table, cell, contacts):
    assert read_zones(table(f"name\tzone\n{cell}\tSOZ"), CONTACTS) == ({"onset": contacts}, [])


@pytest.mark.parametrize(
    "text",
    [
        *(
            f"name,zone\nG1,SOZ\nG2,{both}\nG3,resect\nG4,none"
            for both in ("SOZ/resected", "soz + RZ", "Seizure onset zone and resection", "SOZ resected", "resect,soz")
        ),
        "name,zone\nG1,SOZ;not resected\nG2,SOZ;resected\nG3,non-SOZ;resected",
        "Zone,Contacts\nOnset,G1,G2\nResected,G2-3",
        "name,zone 1,zone 2\nG1,SOZ,\nG2,SOZ,resected\nG3,,resected",
        "SOZ;Resected\nG1;G2\nG2;G3",
        "electrode,contact,soz,resected\nG,1,yes,\n,2,x,x\n,3,no,TRUE",
        "#,Channel name,Category\n1,G01,SOZ\n2,G02,SOZ (resected)\n3,G03,Resected",
    ],
)
def test_two_zones_however_they_are_written(table, text):
    assert read_zones(table(text), CONTACTS) == ({"onset": ["G1", "G2"], "resected": ["G2", "G3"]}, [])


def test_words_and_contacts_that_mark_nothing_are_named(table):
    notes = []
    path = table("name,zone,reader\nG11-14,SOZ,A\nG2,resection margin,A\nG3,SOZ?,B\n#G4,SOZ,B")
    assert read_zones(path, CONTACTS, notes) == ({"onset": ["G11", "G12"]}, ["G13", "G14"])
    for told in ('"resection margin" (G2)', '"SOZ?" (G3)', "line 5", '"reader"'):
        assert told in " ".join(notes)


def test_a_bipolar_name_is_a_channel_before_it_is_a_range(table):
    assert read_zones(table("name,soz\nG1-G3,1\nG5,1"), ["G1-G3", "G2-G4", "G5-G6"])[0] == {"onset": ["G1-G3", "G5"]}


def test_a_merged_cell_speaks_for_each_of_its_rows(tmp_path):
    workbook = openpyxl.Workbook()
    for row in (["Contact", "Zone"], ["G1", "SOZ"], ["G2"], ["G3"]):
        workbook.active.append(row)
    workbook.active.merge_cells("B2:B3")
    workbook.save(tmp_path / "a.xlsx")
    assert read_zones(tmp_path / "a.xlsx", CONTACTS)[0] == {"onset": ["G1", "G2"]}


def test_the_sheet_of_zones_is_told_from_a_sheet_of_onsets(tmp_path):
    workbook = openpyxl.Workbook()
    for title, rows in {
        "Seizures": [["label", "onset"], ["first", 12]],
        "Zones": [["name", "onset"], ["G2", 1]],
    }.items():
        sheet = workbook.create_sheet(title)
        for row in rows:
            sheet.append(row)
    workbook.save(tmp_path / "a.xlsx")
    assert read_zones(tmp_path / "a.xlsx", CONTACTS)[0] == {"onset": ["G2"]}


def test_the_zones_of_public_implants_are_read_whole(data):
    paths = sorted(data.glob("implants/hup-*/*channels.tsv"))
    assert paths
    for path in paths:
        rows = list(csv.DictReader(path.read_text("utf-8-sig").splitlines(), delimiter="\t"))
        zones, _ = read_zones(path, [row["name"] for row in rows])
        for zone, word in (("onset", "soz"), ("resected", "resect")):
            assert zones.get(zone, []) == [row["name"] for row in rows if word in row["status_description"]]


def test_a_channels_table_matches_padded_names_and_ranges(opened):
    text = "name,type,status\nLA01-04,depth,good\nLA03,depth,bad\nLA09,depth,bad\nLB1,wire,so-so"
    raw, notes = opened("channels_table", text, ["LA1", "LA2", "LA3", "LA4", "LB1", "LB2"])
    assert (raw.info["bads"], raw.get_channel_types()[:4]) == (["LA3"], ["seeg"] * 4)
    for told in ("not in the recording: LA09", '"wire" on line 5', '"so-so" on line 5', "no row for LB2"):
        assert told in notes


def test_an_exact_name_beats_a_loose_one(opened):
    raw, _ = opened("channels_table", "name,bad\nC03,1\nC3,0", ["C3", "C01", "C02", "C03"])
    assert raw.info["bads"] == ["C03"]


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("name,x (mm),y (mm),z (mm)", "{n},2,3"),  # By its size alone, this could be in cm.
        ("label,X_mm,Y_mm,Z_mm", "{n},2,3"),
        ("name,x,y,z", "{n} mm,2 mm,3 mm"),
        ("name,x,y,z,units", "0.{n},0.2,0.3,cm"),
        ("name,x [µm],y [µm],z [µm]", "{n}000,2000,3000"),
        ("contact,MNI x (mm),MNI y (mm),MNI z (mm)", "{n},2,3"),
        ("name,L (mm),P (mm),S (mm)", "-{n},-2,3"),
    ],
)
def test_positions_are_in_the_unit_and_axes_that_the_table_states(opened, header, row):
    raw, notes = opened("positions_table", "\n".join([header, *(f"G0{n},{row.format(n=n)}" for n in range(1, 5))]))
    np.testing.assert_allclose(positions_of(raw)["G4"], [0.004, 0.002, 0.003])
    assert "no unit" not in notes


@pytest.mark.parametrize("header", ["name,x,y,z", "name,x (m),y (m),z (m)"])
@pytest.mark.parametrize("stray", ["Total,0.66,0.44,0.77", "G12,-999,-999,-999", "G12,0.02,40,0.07"])
def test_one_stray_row_does_not_rescale_the_others(opened, header, stray):
    rows = [f"G{n},{n / 100},0.04,0.07" for n in range(1, 12)]
    inst, notes = opened("positions_table", "\n".join([header, *rows, stray]), GRID)
    positions = positions_of(inst)
    assert list(positions) == GRID[:11]
    assert positions["G2"] == pytest.approx([0.02, 0.04, 0.07])
    assert "too far from the rest, and were not used (line 13)" in notes


def test_a_microelectrode_array_without_a_unit_is_in_millimetres(data):
    recording, _ = open_recording(data / "seizure-waves", Reading())
    positions = positions_of(recording.inst)
    assert np.linalg.norm(positions["U1"] - positions["U2"]) == pytest.approx(0.0004)
    assert "have no unit, and were taken as mm" in " ".join(recording.notes)


def test_a_bipolar_channel_lies_between_its_contacts(opened):
    raw, _ = opened("positions_table", "name,x,y,z\nG1,10,20,30\nG2,20,20,30\nG3,30,20,30", ["G1-G2", "G2-G3"])
    np.testing.assert_allclose(positions_of(raw)["G2-G3"], [0.025, 0.02, 0.03])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("name,x,y,z\nG1,10,20,30\nG1,11,20,30", 'Lines 2 and 3 of table.csv say different things about "G1"'),
        ("name,x (mm),y (cm),z (mm)\nG1,10,2,30", "mixes cm, mm"),
        ("name,row,col\nG1,1.5,1", "Line 2"),
    ],
)
def test_positions_that_contradict_themselves_are_refused(opened, text, cause):
    with pytest.raises(sy.InputError, match=cause):
        opened("positions_table", text)


def test_groups_that_differ_in_case_are_one(table):
    notes = []
    path = table("#,Subject,Group,age\n1,s1,HC,30\n2,s2,PD,31\n3,s3,hc,32\n4,s4,Pd ,33\n5,,PD,34\n6,s6,none,35")
    assert read_participants(path, notes) == {"s1": "HC", "s2": "PD", "s3": "HC", "s4": "PD", "s6": "none"}
    for told in ('"hc" as "HC"', "line 6", '"age"'):
        assert told in " ".join(notes)


def test_a_design_comes_from_a_workbook(tmp_path):
    workbook, notes = openpyxl.Workbook(), []
    for row in (["File", "Patient", "Task"], ["a.edf", 1, "EO"], ["b.edf", 1, "None"], ["c.edf", 2, "eo"]):
        workbook.active.append(row)
    workbook.save(path := tmp_path / "design.xlsx")
    assert is_design(path)
    assert [(file.name, label.subject, label.condition) for file, label in read_design(path, notes)] == [
        ("a.edf", "1", "EO"),
        ("b.edf", "1", "None"),
        ("c.edf", "2", "EO"),
    ]
    assert 'conditions come from the column "Task"' in notes[0]


def test_a_recording_may_number_its_rows_under_a_hash_and_hold_a_comma_elsewhere(table):
    rows = [f"{n}\t{n % 7 + 1}.125\t{n % 5 + 1}.250\t{'1,2' * (n == 9)}" for n in range(50)]
    raw = sy.read(table("\n".join(["#\tC3 (uV)\tC4 (uV)\tMarker", *rows]), "a.tsv"), sfreq=100)
    assert raw.ch_names == ["C3", "C4"]
    np.testing.assert_allclose(1e6 * raw.get_data()[:, 1], [2.125, 2.25])
