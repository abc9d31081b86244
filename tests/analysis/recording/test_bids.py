"""Inheritance and coordinate systems."""

import csv
import json
import shutil

import mne
import numpy as np
import pytest

import synchroscope as sy
from builders import SCALP, write_edf
from synchroscope.analysis.recording.electrodes.channels import positions_of
from synchroscope.analysis.recording.electrodes.coordinates import space_of
from synchroscope.analysis.recording.read import Reading, open_recording
from synchroscope.workspace.jobs.signals import Signals
from synchroscope.workspace.storage.store import Store

MAIN = "sub-01/ses-a/ieeg/sub-01_ses-a_task-x_run-01_ieeg.edf"
STRIP = ["G1", "G2", "G3", "G4"]


def write_set(root, files, main=MAIN, names=STRIP):
    for name, content in {"dataset_description.json": {}, main: "", **files}.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(content if isinstance(content, str) else json.dumps(content))
    return write_edf(root / main, names)


def events(name):
    return f"onset\tduration\ttrial_type\n1\t0\t{name}\n"


def electrodes(positions):
    return "name\tx\ty\tz\n" + "".join(f"{name}\t{x}\t{y}\t{z}\n" for name, (x, y, z) in positions.items())


def strip_at(y):
    return electrodes({name: (10 * n, y, 40) for n, name in enumerate(STRIP, 1)})


def opened(path):
    recording, _ = open_recording(path, Reading())
    return recording.inst, " ".join(recording.notes)


@pytest.mark.parametrize(
    ("tables", "applies"),
    [
        (["events.tsv"], True),
        (["task-x_events.tsv", "events.tsv"], True),
        (["sub-01/sub-01_events.tsv", "task-x_events.tsv"], True),
        (["sub-01/ses-a/sub-01_ses-a_task-x_run-1_events.tsv", "sub-01/ses-a/sub-01_ses-a_events.tsv"], True),
        (["sub-01/ses-a/ieeg/sub-01_task-x_events.tsv", "sub-01/sub-01_task-x_run-01_events.tsv"], True),
        (["task-y_events.tsv", "sub-01/sub-01_run-02_events.tsv", "sub-02/sub-02_task-x_events.tsv"], False),
        (["../task-x_events.tsv", "task-x_old_events.tsv"], False),
    ],
)
def test_the_nearest_and_most_specific_table_applies(tmp_path, tables, applies):
    main = write_set(tmp_path / "set", {name: events(f"table {n}") for n, name in enumerate(tables)})
    assert list(sy.read(main).annotations.description) == ["table 0"] * applies


@pytest.mark.parametrize(("offered", "n_events"), [(".", 1), ("sub-01", 0), (None, 0)])
def test_the_app_inherits_only_within_the_offered_folder(tmp_path, offered, n_events):
    main = write_set(root := tmp_path / "set", {"task-x_events.tsv": events("go")})
    store = Store(tmp_path / "data", offered and (root / offered).resolve())
    entry = store.add_in_place(main)
    assert len(Signals(store).opened(entry.id, Reading())[0].inst.annotations) == n_events
    before = store.content(entry)
    (root / "task-x_events.tsv").write_text(events("stop"))
    assert (store.content(entry) != before) == bool(n_events)


def test_an_upload_inherits_within_itself(tmp_path):
    store = Store(tmp_path / "data")
    write_set(folder := store.new_incoming(), {"task-x_events.tsv": events("go")})
    (entry,) = store.add_files(folder)
    assert list(Signals(store).opened(entry.id, Reading())[0].inst.annotations.description) == ["go"]


def test_no_inherited_link_leads_out_of_the_set(tmp_path):
    main = write_set(root := tmp_path / "set", {"sub-01/sub-01_electrodes.tsv": strip_at(20)})
    (tmp_path / "other.json").write_text('{"iEEGCoordinateSystem": "ACPC"}')
    (root / "coordsystem.json").symlink_to(tmp_path / "other.json")
    assert space_of(open_recording(main, Reading(), True, root)[0].inst) is None
    (tmp_path / "other.tsv").write_text(events("go"))
    (root / "task-x_events.tsv").symlink_to(tmp_path / "other.tsv")
    with pytest.raises(sy.InputError, match="outside its own folder"):
        open_recording(main, Reading(), True, root)


def test_json_fields_are_inherited_one_by_one(tmp_path):
    files = {
        "coordsystem.json": {"iEEGCoordinateSystem": "MNI152Lin", "iEEGCoordinateUnits": "cm"},
        "sub-01/sub-01_coordsystem.json": {"iEEGCoordinateUnits": "mm"},
        "sub-01/sub-01_electrodes.tsv": electrodes({name: (n, 2, 4) for n, name in enumerate(STRIP, 1)}),
        "task-x_ieeg.json": {"iEEGElectrodeGroups": "G[2x2]"},
        "sub-01/sub-01_ieeg.json": "{broken",
    }
    recording, _ = open_recording(write_set(tmp_path, files), Reading())
    np.testing.assert_allclose(positions_of(recording.inst)["G3"], [0.003, 0.002, 0.004])
    assert (space_of(recording.inst), recording.stated.description) == ("MNI152Lin", "G[2x2]")
    assert "sub-01_ieeg.json was not used" in " ".join(recording.notes)


def test_a_template_is_preferred_and_stays_with_the_recording(tmp_path):
    files = {}
    for space, y in (("ACPC", 20), ("fsaverage", 25), ("Pixels", 300)):
        files[f"sub-01/sub-01_space-{space}_electrodes.tsv"] = strip_at(y)
        files[f"sub-01/sub-01_space-{space}_coordsystem.json"] = {"iEEGCoordinateSystem": space}
    raw, notes = opened(write_set(tmp_path, files))
    assert positions_of(raw)["G1"][1] == pytest.approx(0.025)
    assert "was preferred to sub-01_space-ACPC_electrodes.tsv" in notes
    sy.prepare(raw, reference="bipolar").save(tmp_path / "saved_raw.fif", verbose=False)
    assert space_of(sy.read(tmp_path / "saved_raw.fif")) == "fsaverage"


def test_pixels_are_no_positions(tmp_path):
    files = {"electrodes.tsv": strip_at(20), "coordsystem.json": {"iEEGCoordinateUnits": "pixels"}}
    raw, notes = opened(write_set(tmp_path, files))
    assert (positions_of(raw), "pixels of a picture" in notes) == ({}, True)


@pytest.mark.parametrize(("unit", "per_metre"), [("m", 1000), ("cm", 1000), ("mm", 1), ("mm", 100), ("m", 1 / 0.095)])
def test_a_unit_that_fits_no_head_is_overruled_and_named(tmp_path, unit, per_metre):
    usual = positions_of(sy.read(write_edf(tmp_path / "plain.edf", SCALP)))
    files = {
        "sub-01_electrodes.tsv": electrodes({name: per_metre * place for name, place in usual.items()}),
        "sub-01_coordsystem.json": {"EEGCoordinateSystem": "CapTrak", "EEGCoordinateUnits": unit},
    }
    raw, notes = opened(write_set(tmp_path, files, "sub-01_eeg.edf", SCALP))
    np.testing.assert_allclose(positions_of(raw)["F3"], usual["F3"])
    assert f"said to be in {unit}, which fits no head" in notes


@pytest.mark.parametrize(
    "fields",
    [
        {"EEGCoordinateSystem": "CTF"},
        {"EEGCoordinateSystem": "EEGLAB-HJ"},
        {"EEGCoordinateSystem": "Other", "EEGCoordinateSystemDescription": "ALS, with the origin between the ears"},
        {"AnatomicalLandmarkCoordinates": {"NAS": [100, 0, 0], "LPA": [0, 80, 0], "RPA": [0, -80, 0]}},
    ],
)
def test_a_net_whose_x_points_to_the_nose_is_turned(tmp_path, fields):
    net = dict(list(mne.channels.make_standard_montage("GSN-HydroCel-128").get_positions()["ch_pos"].items())[:40])
    files = {
        "sub-01_electrodes.tsv": electrodes({name: (1e3 * y, -1e3 * x, 1e3 * z) for name, (x, y, z) in net.items()}),
        "sub-01_coordsystem.json": {"EEGCoordinateUnits": "mm", **fields},
    }
    raw = sy.read(write_set(tmp_path, files, "sub-01_eeg.edf", list(net)))
    np.testing.assert_allclose(list(positions_of(raw).values()), list(net.values()), atol=1e-9)


@pytest.mark.parametrize("implant", ["hup-065", "hup-140", "utrecht-36"])
def test_public_implants_are_in_millimetres_on_fsaverage(data, tmp_path, implant):
    folder = shutil.copytree(data / "implants" / implant, tmp_path / "ieeg", copy_function=shutil.copyfile)
    folder.chmod(0o700)
    rows = csv.DictReader(next(folder.glob("*electrodes.tsv")).read_text("utf-8-sig").splitlines(), delimiter="\t")
    rows = [row for row in rows if row["x"] != "n/a"]
    main = next(folder.glob("*channels.tsv")).name.replace("channels.tsv", "ieeg.edf")
    raw, notes = opened(write_edf(folder / main, [row["name"] for row in rows]))
    np.testing.assert_allclose(list(positions_of(raw).values()), [[float(r[a]) / 1e3 for a in "xyz"] for r in rows])
    assert (space_of(raw), "fits no head" in notes) == ("fsaverage", implant.startswith("hup"))
