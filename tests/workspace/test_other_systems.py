"""The data folder under the rules of Windows and macOS, as far as they can be emulated here."""

import os
import zipfile
from pathlib import Path
from types import SimpleNamespace

import pytest
from flask import Flask

from builders import SCALP, microvolts, write_edf
from synchroscope.analysis import results
from synchroscope.analysis.errors import InputError
from synchroscope.analysis.recording.files import file_names, sources
from synchroscope.workspace.services import Services
from synchroscope.workspace.storage.eviction import evict
from synchroscope.workspace.storage.store import Store
from synchroscope.workspace.web.uploads import upload_routes


@pytest.fixture
def held_open(monkeypatch):
    """Files with these names cannot be removed, as on Windows while they are open."""
    names, unlink = set(), os.unlink

    def refusing(path, **options):
        if Path(path).name in names:
            raise PermissionError(13, "The file is in use")
        unlink(path, **options)

    monkeypatch.setattr(os, "unlink", refusing)
    monkeypatch.setattr(results, "_PAUSES", [0])
    return names


@pytest.fixture
def windows(monkeypatch):
    monkeypatch.setattr(file_names, "_is_windows", lambda: True)


def filed(store, *names):
    folder = store.new_incoming()
    for name in names:
        write_edf(folder / name, SCALP[:2], microvolts(2, 2))
    return store.add_files(folder)


def stored_files(store):
    return sorted(path.name for top in ("files", "recordings") for path in (store.root / top).rglob("*.*"))


def test_a_recording_with_an_open_file_is_unlisted_at_once_and_removed_later(tmp_path, held_open):
    store = (services := Services(tmp_path)).store
    (entry,) = filed(store, "a.edf")
    held_open.add("a.edf")
    assert not services.delete(entry)
    store.sweep()  # It must not take the file for a stray, and list it again.
    assert (store.entries(), "a.edf" in stored_files(store)) == ([], True)
    held_open.clear()
    services.finish_deleting()
    assert stored_files(store) == []


def test_a_pending_deletion_spares_its_neighbour_and_the_same_recording_added_again(tmp_path, held_open):
    store = (services := Services(tmp_path)).store
    first, _ = filed(store, "a.edf", "b.edf")
    held_open.add("a.edf")
    services.delete(first)
    filed(store, "a.edf", "b.edf")
    held_open.clear()
    services.finish_deleting()
    assert stored_files(store) == ["a.edf", "b.edf", *["recording.backup"] * 2, *["recording.json"] * 2]


def test_eviction_passes_over_a_result_that_is_open(tmp_path, held_open):
    store = Store(tmp_path)
    for age, key in enumerate("abc"):
        store.result_path(key).write_bytes(bytes(100))
        store.result_path(key).with_suffix(".sha256").touch()
        os.utime(store.result_path(key), (age, age))
    held_open.add("a.nc")
    evict(store, None, 250)
    assert sorted(path.name for path in (tmp_path / "results").iterdir()) == ["a.nc", "a.sha256", "c.nc", "c.sha256"]


@pytest.mark.parametrize(
    ("name", "stored"),
    [
        ("con.edf", "_con.edf"),
        ("AUX/Nul .tar.gz", "_AUX/_Nul .tar.gz"),
        ("day 1. /com1", "day 1/_com1"),
        ("control/aux1.ncs", "control/aux1.ncs"),
    ],
)
def test_names_that_windows_reserves_are_changed_only_there(name, stored, request):
    assert file_names.storable_path(name).as_posix() == name
    request.getfixturevalue("windows")
    assert file_names.storable_path(name).as_posix() == stored


def zipped(path, *names):
    with zipfile.ZipFile(path, "w") as archive:
        for name in names:
            archive.writestr(name, name)
    return path


def test_a_path_too_long_for_windows_is_refused_with_the_remedy(tmp_path, windows, monkeypatch):
    archive = zipped(tmp_path / "a.zip", name := "/".join(["sub-01_ses-presurgery_task-interictal"] * 7) + ".edf")
    with pytest.raises(InputError, match=r"\d+ characters too long for Windows. Drop the recording"):
        sources.unpack(archive, tmp_path)
    with pytest.raises(InputError, match="too long for Windows"):
        Store(tmp_path / "data").save_table(tmp_path, "a" * 200 + ".tsv", b"")
    monkeypatch.setattr(file_names, "_has_long_paths", lambda: True)
    sources.unpack(archive, tmp_path)
    assert (tmp_path / name).exists()


@pytest.mark.parametrize("names", [("a.edf", "A.EDF"), ("\u00e9.edf", "e\u0301.edf"), ("a:b.edf", "a_b.edf")])
def test_two_names_for_one_file_are_refused_and_nothing_is_overwritten(tmp_path, names):
    store, app = Store(tmp_path), Flask(__name__)
    app.register_blueprint(upload_routes(SimpleNamespace(store=store)))
    folder = store.new_incoming()
    first, second = (folder / file_names.storable_path(name) for name in names)

    def sent(name):
        return app.test_client().put(f"/api/uploads/{folder.name}", query_string={"name": name}, data=b"1" * len(name))

    assert sent(names[0]).json == sent(names[0]).json == {"received": len(names[0])}
    if not second.exists():
        second.symlink_to(first)  # as on a disk that ignores case and the form of accents
    assert "would be one file" in sent(names[1]).json["error"]
    assert first.read_bytes() == b"1" * len(names[0])
    with pytest.raises(InputError, match="would be one file"):
        sources.unpack(zipped(tmp_path / "a.zip", *names), folder)


def test_a_file_and_a_folder_of_one_name_are_refused(tmp_path):
    with pytest.raises(InputError, match="a file and a folder have the same name"):
        sources.unpack(zipped(tmp_path / "a.zip", "data", "data/a.edf"), tmp_path)
