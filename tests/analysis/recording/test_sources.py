"""Which files make up a recording, in a folder, a zip and the data folder."""

import shutil

import pytest
from numpy.testing import assert_allclose

import synchroscope as sy
import system_files as files
from builders import noise, raw_of
from synchroscope.analysis.recording.files.sources import find_recordings
from synchroscope.workspace.services import Services
from synchroscope.workspace.storage.store import Store
from system_files import counts_of


def touch(folder, names):
    for name in names.split():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(bytes(100))


def write_mef(folder, seed=0):
    folder.mkdir(parents=True, exist_ok=True)
    return files.write_mef(
        folder / "a.mefd", {f"LA{row + 1}": [(1, counts)] for row, counts in enumerate(counts_of(2, 512, seed))}
    )


def write_neuralynx(folder, seed=0):
    folder.mkdir(parents=True, exist_ok=True)
    for row, counts in enumerate(counts_of(2, 512, seed)):
        files.write_ncs(folder / f"LA{row + 1}.ncs", f"LA{row + 1}", counts, [(1, 512)])
    return folder


def write_curry(folder, seed=0):
    folder.mkdir(parents=True, exist_ok=True)
    return files.write_curry(folder / "a.cdt", {"": (["LA1", "LA2"], "uV")}, counts_of(2, 512, seed))


WRITERS = [write_mef, write_neuralynx, write_curry]


@pytest.mark.parametrize(
    ("names", "mains"),
    [
        ("A.VHDR A.EEG A.VMRK b.TRC", "A.VHDR b.TRC"),
        ("a.lay a.dat b.DAT b.DAP b.RS3 c.dat d.cdt d.cdt.dpa", "a.lay b.DAT d.cdt"),
        ("a.ns2 a.ns5 a.nev x.MEFD/A.timd/notes.mat", "a.ns2 a.ns5 x.MEFD"),
        ("A.FIF A-1.FIF b-1.fif c.fif.gz c-1.fif.gz", "A.FIF b-1.fif c.fif.gz"),
        (
            "r1_split-01_eeg.fif r1_split-02_eeg.fif r2_split-9_eeg.fif r2_split-10_eeg.fif",
            "r1_split-01_eeg.fif r2_split-9_eeg.fif",
        ),
        ("set/sub-1/a.edf set/sourcedata/a.trc set/derivatives/clean/sub-1/a.fif", "set/sub-1/a.edf"),
        ("dataset_description.json a.edf code/filter.mat stimuli/b.npy", "a.edf"),
        ("derivatives/clean/a.fif derivatives/clean/sourcedata/a.edf", "derivatives/clean/a.fif"),
    ],
)
def test_each_recording_is_listed_once(tmp_path, names, mains):
    touch(tmp_path, names)
    assert [path.relative_to(tmp_path).as_posix() for path in find_recordings(tmp_path)] == mains.split()


def test_the_parts_of_a_bids_split_are_one_recording(tmp_path):
    raw = raw_of(noise(16, 30_000) * 1e-5)
    raw.save(tmp_path / "sub-1_task-a_eeg.fif", split_size="2MB", split_naming="bids", verbose="error")
    assert len(parts := sorted(tmp_path.iterdir())) > 1
    assert [sy.read(path).n_times for path in (tmp_path, *parts)] == [30_000] * (len(parts) + 1)


@pytest.mark.parametrize(
    ("names", "advice"),
    [
        ("a.eeg a.erd a.ent", "Natus.*EDF"),
        ("a.E", "Nicolet.*EDF"),
        ("a.ezdata", "Cadwell.*EDF"),
        ("a.medd/A.ticd/A.tdat", "MED session"),
        ("a.tdat", "whole .mefd folder"),
        ("a.nev", "only events"),
        ("a.cdt", r"a\.cdt\.dpa"),
        ("a.cdt.dpa", r"companion of a\.cdt,"),
        ("a.dat", "a.lay.*Curry"),
        ("a.xdf", "not an XDF file"),
        ("a.ns3", "not a Blackrock"),
    ],
)
def test_what_cannot_be_read_is_named_with_a_remedy(tmp_path, names, advice):
    touch(tmp_path, names)
    for path in (tmp_path, tmp_path / names.split()[0]):
        with pytest.raises(sy.InputError, match=advice):
            sy.read(path)


@pytest.mark.parametrize("write", WRITERS)
def test_a_recording_of_many_files_opens_from_a_zip_and_a_relative_path(tmp_path, write, monkeypatch):
    main = write(tmp_path / "session")
    monkeypatch.chdir(tmp_path)
    raw = sy.read(main.relative_to(tmp_path))
    monkeypatch.chdir(tmp_path.parent)
    for folder in {tmp_path / "session", main if main.is_dir() else main.parent}:
        archive = shutil.make_archive(tmp_path / folder.name, "zip", folder)
        assert_allclose(sy.read(archive).get_data(), raw.get_data())


@pytest.mark.parametrize(
    ("write", "part"), [*zip(WRITERS, ["LA2*.tdat", "LA2.ncs", "*.ceo"], strict=True), (write_mef, "LA2.timd")]
)
def test_no_part_may_lie_in_another_folder(tmp_path, write, part):
    main = write(tmp_path / "session")
    link = next(tmp_path.rglob(part))
    link.symlink_to(link.rename(tmp_path / "elsewhere"))
    with pytest.raises(sy.InputError, match="outside its own folder"):
        sy.read(main)


@pytest.mark.parametrize("write", WRITERS)
def test_two_sessions_of_one_upload_keep_their_own_results_and_files(tmp_path, write):
    store = (services := Services(tmp_path)).store
    incoming = store.new_incoming()
    write(incoming / "monday"), write(incoming / "tuesday", seed=1)
    monday, tuesday = store.add_files(incoming)
    assert store.content(monday) != store.content(tuesday)
    services.delete(monday)
    assert {
        path.parts[2] for path in (p.relative_to(tmp_path) for p in tmp_path.glob("files/**/*") if p.is_file())
    } == {"tuesday"}
    assert sy.read(store.main_file(tuesday)).get_data().shape == (2, 512)


@pytest.mark.parametrize(("write", "part"), [*zip(WRITERS, ["LA2*.tdat", "LA2.ncs", "*.ceo"], strict=True)])
def test_a_change_to_any_part_outdates_the_results_of_a_recording_in_place(tmp_path, write, part):
    write(tmp_path / "session")
    store = Store(tmp_path / "data")
    before = store.content(entry := store.add_in_place(*find_recordings(tmp_path / "session")))
    with next(tmp_path.rglob(part)).open("ab") as file:
        file.write(b"more")
    assert store.content(entry) != before
