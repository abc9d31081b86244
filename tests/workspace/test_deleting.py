"""After a recording is deleted, a search of the data folder finds nothing of it."""

import io
import sys
import zipfile

import openpyxl
import psutil
import pytest
import xarray as xr

from builders import edf_bytes
from synchroscope.analysis.recording.timeline import Mark
from synchroscope.analysis.study.labels import read_participants
from synchroscope.workspace.jobs.table import Task
from synchroscope.workspace.services import Services
from synchroscope.workspace.storage import deletion
from synchroscope.workspace.storage.anatomies import Anatomies
from synchroscope.workspace.storage.decks import Slide
from synchroscope.workspace.storage.facts import Pin, new_mark
from synchroscope.workspace.storage.folder import ANATOMY_UPLOAD
from synchroscope.workspace.storage.studies import Member
from waiting import eventually, filed

HEADER = b"Brain Vision Data Exchange Header File Version 1.0\n[Common Infos]\nDataFile=%s.eeg\n"


def traces_of(word, root):
    """The files that hold the word, in their path or their content."""
    files = [path for path in root.rglob("*") if path.is_file()]
    holding = [path for path in files if word.encode() in path.read_bytes()]
    return {path.relative_to(root) for path in (*holding, *root.rglob(f"*{word}*"))}


def bids_set(name, number):
    stem = f"sub-0{number}/eeg/sub-0{number}_task-rest"
    return {
        f"{stem}_eeg.edf": edf_bytes(seconds=2, seed=number),
        f"{stem}_events.tsv": f"onset\ttrial_type\n1\t{name} bites\n".encode(),
        f"sub-0{number}/sub-0{number}_scans.tsv": name.encode(),
        f"sourcedata/sub-0{number}/original.edf": edf_bytes(seconds=2, name=name),
        f"sub-0{number}/anat/sub-0{number}_T1w.nii": f"MRI of {name}".encode(),
    }


def flat(name, number):
    return {
        f"{name}.edf": edf_bytes(seconds=2, seed=number),
        f"{name}_events.csv": b"onset\n1\n",
        f"mri/{name}.nii": b"",
    }


def in_folders(name, number):
    return {f"{name}/a.edf": edf_bytes(seconds=2, seed=number), f"{name}/events.tsv": b"", f"{name}/x/letter.pdf": b""}


def renamed_header(name, number):
    return {f"p{number}.vhdr": HEADER % name.encode(), f"{name}.eeg": name.encode()}


@pytest.mark.parametrize("layout", [bids_set, flat, in_folders, renamed_header])
def test_its_share_of_an_upload_goes_and_its_neighbours_stays(tmp_path, layout):
    services = Services(tmp_path)
    shared = {"dataset_description.json": b"{}", "task-rest_channels.tsv": b"of both"}
    first, second = filed(services.store, layout("Aplanted", 1) | layout("Bplanted", 2) | shared)
    staying = traces_of("Bplanted", tmp_path)
    assert traces_of("Aplanted", tmp_path)
    assert services.delete(first)
    assert (traces_of("Aplanted", tmp_path), traces_of("Bplanted", tmp_path)) == (set(), staying)
    assert traces_of("of both", tmp_path)
    services.delete(second)
    assert [path.name for path in tmp_path.glob("*/*")] in (["queued", "lock"], ["lock", "queued"])


@pytest.mark.parametrize("suffix", [".tsv", ".xlsx"])
@pytest.mark.parametrize("pattern", ["sub-0{0}/eeg/sub-0{0}_run-{1}_eeg.edf", "S00{0}R0{1}.edf"])
def test_its_row_among_the_participants_goes_with_the_subjects_last_recording(tmp_path, pattern, suffix):
    rows = [["participant_id", "group"], ["sub-01", "Aplanted"], ["sub-02", "b, c"], ["sub-10", "unrecorded"]]
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(workbook := io.BytesIO())
    table = workbook.getvalue() if suffix == ".xlsx" else "\n".join(map("\t".join, rows)).encode()
    files = {pattern.format(*ids): edf_bytes(seconds=2, seed=n) for n, ids in enumerate([(1, 1), (1, 2), (2, 1)])}
    services = Services(tmp_path)
    first, second, _ = filed(services.store, files | {f"participants{suffix}": table})
    assert services.delete(first)
    assert [path.read_bytes() for path in tmp_path.rglob("participants.*")] == [table]
    assert services.delete(second)
    assert list(map(read_participants, tmp_path.rglob("participants.*"))) == [
        {"sub-02": "b, c", "sub-10": "unrecorded"}
    ]
    assert traces_of("Aplanted", tmp_path) == set()


def well_used(services):
    """A recording with the word Planted in everything that can be stored of it."""
    store, word = services.store, "Planted"
    (entry,) = filed(store, {f"{word}.edf": edf_bytes(seconds=2, name=word)})
    entry = store.change_entry(entry.id, given_name=word)
    for folder in (store.folder(entry.id), store.patient_folder(entry.patient)):
        store.save_table(folder, f"{word}.csv", word.encode())
    pin = Pin(page="traces", search="", note=word, facts={}).model_dump()
    services.decks.create(word, [Slide(key=pin["key"])])
    services.history.edit(entry, new_mark(Mark(name=word, start=0, stop=1)) | {f"bad/{word}": True, "pin/1": pin})
    store.remember_setup(entry.id, store.save_setup(entry.id, {"preparation": {"periods": [word]}}))
    for version in "12":
        Anatomies(store, entry.id).save(f"{word} {version}".encode())
    services.request(Task(kind="x", recording="another", others=[entry.id], content="", options={"marks": word}))
    store.list_result(entry.id, "a" * 20, "clusters", word)
    store.save_result("a" * 20, xr.Dataset(attrs={"marks": word}))
    (store.new_incoming(ANATOMY_UPLOAD) / "T1.mgz").write_text(word)
    (store.new_incoming() / f"{word}.edf").write_text("broken off")
    member = Member(recording=entry.id, filed_as=word, number=1)
    services.studies.edit(services.studies.create("A study").id, lambda study: study.members.append(member))
    filed(store, {"other.edf": edf_bytes(seconds=2, seed=1)})
    assert {path.parts[0] for path in traces_of(word, store.root)} == {
        *("decks", "files", "incoming", "jobs", "patients", "recordings", "results", "studies")
    }
    return entry


def test_everything_else_goes_too_and_its_study_keeps_a_row(tmp_path):
    services = Services(tmp_path)
    entry = well_used(services)
    assert services.delete(entry)
    assert traces_of("Planted", tmp_path) == set()
    assert services.studies.all()[0].subjects({}) == {entry.id: "Subject 1"}


def test_a_deletion_that_was_killed_is_finished_at_the_next_start(tmp_path):
    services = Services(tmp_path)
    deletion.begin(services.store, well_used(services).id)
    services.store.sweep()  # It must not take the files for strays, and list them again.
    services.finish_deleting()
    assert traces_of("Planted", tmp_path) == set()


@pytest.mark.skipif(sys.platform != "linux", reason="needs a limit on the size of files")
def test_it_works_when_not_a_byte_can_be_written(tmp_path):
    services, own = Services(tmp_path), psutil.Process()
    entry, before = well_used(services), own.rlimit(psutil.RLIMIT_FSIZE)
    own.rlimit(psutil.RLIMIT_FSIZE, (0, before[1]))
    try:
        services.delete(entry)
    finally:
        own.rlimit(psutil.RLIMIT_FSIZE, before)
    # A real disk would have room by now. Here, the study's row waits for it.
    assert {path.parts[0] for path in traces_of("Planted", tmp_path)} == {"studies"}
    services.finish_deleting()
    assert traces_of("Planted", tmp_path) == set()


def test_the_facts_of_a_patient_stay_until_the_last_recording_goes(tmp_path):
    services = Services(tmp_path)
    first, second = filed(
        services.store, {name: edf_bytes(seconds=2, seed=ord(name[0])) for name in ("a.edf", "b.edf")}
    )
    second = services.store.change_entry(second.id, patient=first.patient)
    services.history.edit(first, {"zone/onset/Planted": True} | new_mark(Mark(name="Own", start=0, stop=1)))
    assert (services.history.facts(second).zones({}), services.history.facts(second).marks) == (
        {"onset": ["Planted"]},
        {},
    )
    services.delete(first)
    assert (traces_of("Own", tmp_path), services.history.facts(second).zones({})) == (set(), {"onset": ["Planted"]})
    services.delete(second)
    assert traces_of("Planted", tmp_path) == set()


def test_an_anatomy_that_was_on_its_way_outlasts_no_restart(tmp_path):
    store = Services(tmp_path).store
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        archive.writestr("Planted/T1.mgz", "a face")
    (store.new_incoming(ANATOMY_UPLOAD) / "subject.zip").write_bytes(content.getvalue())
    (resumable := store.new_incoming() / "a.edf").touch()
    store.sweep()
    assert (traces_of("Planted", tmp_path), resumable.exists()) == (set(), True)


@pytest.mark.slow
def test_a_job_that_a_page_asked_for_during_the_deletion_goes_too(tmp_path):
    with Services(tmp_path) as services:
        services.request(Task(kind="prepare", recording="a" * 20, content="", options={"marks": "Planted"}))
        eventually(lambda: not services.jobs.all())
