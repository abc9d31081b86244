"""Regions and zones, from the tables beside a recording."""

import csv
import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import synchroscope as sy
from builders import noise, write_edf
from synchroscope.analysis.anatomy.regions import region_words
from synchroscope.analysis.recording.electrodes.layout import layout_of
from synchroscope.analysis.recording.read import Reading, open_recording
from synchroscope.analysis.recording.regions.atlases import DESTRIEUX, atlas_words
from synchroscope.analysis.recording.regions.labels import freesurfer_labels, region_of
from synchroscope.analysis.recording.summary import Summary
from validation.hard_zones import write_implant

NAMES = ["A1", "A2", "A3", "A4"]


def summary_of(path, **reading):
    return Summary.of(*open_recording(path, Reading(**reading), take_unnamed_tables=True))


def with_table(folder, columns, labels=NAMES, x=-30, **reading):
    cells = {"name": NAMES, "x": [x] * 4, "y": [0, 5, 10, 15], "z": [-10] * 4, **columns}
    rows = [cells, *zip(*cells.values(), strict=True)]
    (folder / "a_electrodes.tsv").write_text("\n".join("\t".join(map(str, row)) for row in rows), "utf-8")
    return summary_of(write_edf(folder / "a.edf", labels), kind="intracranial", **reading)


def words_in(summary):
    return [summary.regions[name].words if name in summary.regions else "" for name in NAMES]


@pytest.mark.parametrize(
    ("label", "words"),
    [
        ("Left-Hippocampus", "left hippocampus"),
        ("ctx-rh-superiortemporal", "right superior temporal gyrus"),
        ("ctx_lh_G_and_S_subcentral", "left central operculum"),
        ("G&S_subcentral", "central operculum"),
        ("rh_S_temporal_inf", "right inferior temporal sulcus"),
        ("Lat_Fis-post", "posterior Sylvian fissure"),
        ("lateraloccipital", "lateral occipital cortex"),
        ("Temporal_Mid_L", "left middle temporal gyrus"),
        ("Right MTG middle temporal gyrus", "right middle temporal gyrus"),
        ("Amygdala (R)", "right amygdala"),
        ("L. Anterior Hippocampus CA1", "left anterior hippocampus CA1"),
        ("wm-lh-insula", "left white matter"),
        ("Right_Cerebral_White_Matter", "right white matter"),
        ("Left-UnsegmentedWhiteMatter", "left white matter"),
        ("WM", "white matter"),
        ("hippocampus / white matter", "hippocampus / white matter"),
        ("insula?", "insula?"),
        ("ctx-lh-unknown", "left hemisphere"),
        ("Unknown", ""),
        ("n/a", ""),
        (53, "right hippocampus"),
    ],
)
def test_labels_become_plain_words(label, words):
    assert region_of(label).words == words


def test_every_cortical_label_of_freesurfer_has_its_own_words_and_side():
    for first, last, side in ((1001, 1035, "left"), (2001, 2035, "right"), (11101, 11175, "left")):
        regions = [region_of(code) for code in range(first, last + 1) if code != 11142]
        assert {region.side for region in regions} == {side}
        assert all(atlas_words(region.name) for region in regions)
        assert len(set(regions)) == len(regions)
    assert [f"ctx_rh_{label}" for label in DESTRIEUX] == [
        freesurfer_labels()[code] for code in range(12101, 12176) if code != 12142
    ]


@given(st.text())
def test_any_text_is_a_short_label(text):
    assert len(region_of(text).words) < 70


@pytest.mark.parametrize(
    ("columns", "expected"),
    [
        ({"aparc+aseg": [17, "1030.0", 2, 0]}, ["hippocampus", "superior temporal gyrus", "white matter", ""]),
        (
            {"DKT": ["Left-Amygdala", "n/a", "insula", "Unknown"], "hemisphere": ["L", "n/a", "left", "n/a"]},
            ["amygdala", "", "insula", ""],
        ),
        (
            {"Anatomical location": ["L Temporal Plane", "L OFC", "", "WM left"], "lobe": ["temporal"] * 4},
            ["temporal plane", "orbitofrontal cortex", "", "white matter"],
        ),
        (
            {"ind": ["ctx-lh-insula"] * 4, "tissue": ["grey", "white", "GM", "WM"]},
            ["insula", "white matter", "insula", "white matter"],
        ),
        ({"group": ["HIP"] * 4, "area": [4, 4, 5, 5], "label": ["X1", "X2", "X3", "X4"]}, [""] * 4),
    ],
)
def test_regions_come_from_the_column_that_holds_them(tmp_path, columns, expected):
    assert words_in(with_table(tmp_path, columns)) == [name and f"left {name}" for name in expected]


@pytest.mark.parametrize(
    ("title", "codes", "expected"),
    [
        ("region", [17, 18, 2, 0], ["region 17", "region 18", "region 2", ""]),
        ("AAL", [2001, 2002, 2001, 2002], ["region 2001", "region 2002"] * 2),
        ("Destrieux", [21, 43, 21, 43], ["fusiform gyrus", "region 43"] * 2),
    ],
)
def test_codes_of_an_uncertain_atlas_stay_numbers(tmp_path, title, codes, expected):
    summary = with_table(tmp_path, {title: codes})
    assert words_in(summary) == expected
    assert "whose atlas is not certain" in " ".join(summary.notes)


def test_a_side_comes_from_the_label_then_the_column_then_template_coordinates(tmp_path):
    (tmp_path / "a_coordsystem.json").write_text(json.dumps({"iEEGCoordinateSystem": "MNI305"}))
    columns = {"region": ["Left-Amygdala", "insula", "insula", "n/a"], "hemisphere": ["R", "L", "n/a", "R"]}
    summary = with_table(tmp_path, columns, x=30)
    assert words_in(summary) == ["left amygdala", "left insula", "right insula", "right hemisphere"]
    assert 'disagree for "A1"' in " ".join(summary.notes)


def test_a_table_of_regions_alone_keeps_the_positions(tmp_path):
    (table := tmp_path / "mine.csv").write_text("Contact;Region\nA1-3;R hippocampus\nA2;R amygdala\n")
    summary = with_table(tmp_path, {}, positions_table=str(table))
    assert words_in(summary) == ["right hippocampus", "right amygdala", "right hippocampus", ""]
    assert all(channel.position for channel in summary.brain)


def test_contacts_keep_their_regions_in_a_bipolar_file_and_through_a_result(tmp_path):
    columns = {"region": ["Left-Amygdala"] * 4, "soz": ["yes", "no", "no", "n/a"]}
    summary = with_table(tmp_path, columns, ["A1-A2", "A2-A3", "A3-A4"])
    assert (words_in(summary), summary.zones) == (["left amygdala"] * 4, {"onset": ["A1"]})
    write_edf(tmp_path / "a.edf", NAMES, np.round(30 * noise(4, 800)))
    prepared = sy.prepare(sy.read(tmp_path / "a.edf", kind="intracranial"), reference="bipolar")
    assert layout_of(prepared).regions == summary.regions


def test_a_common_reference_lends_no_channel_its_region(tmp_path):
    summary = with_table(tmp_path, {"region": ["insula"] * 3 + ["WM"]}, ["A1-A4", "A2-A4", "A3-A4"])
    assert [region_words(summary.regions, channel.name) for channel in summary.brain] == ["insula"] * 3


def test_a_faulty_column_of_zones_spoils_nothing_else(tmp_path):
    summary = with_table(tmp_path, {"soz": [1, "perhaps", 0, 0], "region": ["insula"] * 4})
    assert (summary.zones, words_in(summary)) == ({}, ["insula"] * 4)
    assert 'has "perhaps"' in " ".join(summary.notes)


def rows_of(path):
    with path.open(encoding="utf-8-sig") as file:
        return list(csv.DictReader(file, delimiter="\t"))


def test_the_zones_of_public_recordings_are_there_on_opening(data, tmp_path):
    rows = rows_of(next(data.glob("implants/hup-160/*channels.tsv")))
    assert summary_of(write_implant(data / "implants/hup-160", tmp_path / "hup")).zones == {
        zone: [row["name"] for row in rows if word in row["status_description"]]
        for zone, word in (("onset", "soz"), ("resected", "resect"))
    }
    rows = rows_of(next(data.glob("implants/utrecht-36/*electrodes.tsv")))
    summary = summary_of(write_implant(data / "implants/utrecht-36", tmp_path / "utrecht"))
    assert summary.zones == {
        zone: [row["name"] for row in rows if row[title] == "yes"]
        for zone, title in (("onset", "soz"), ("resected", "resected"))
    }
    assert summary.regions["C01"].words == "left superior frontal sulcus"
    assert len(summary_of(data / "onset-zone/pt01_sz1_14ch_m10_p20.edf").zones["onset"]) == 10


def test_the_regions_of_a_public_depth_electrode(data):
    regions = summary_of(data / "formats/mef3").regions
    assert (len(regions), regions["ROC1"].words) == (13, "right lingual gyrus")
    assert sum(region.words == "right white matter" for region in regions.values()) == 7
