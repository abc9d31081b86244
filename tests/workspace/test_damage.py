"""Damage is told with its remedy, stays within its recording, and is mended only when asked."""

import io
import zipfile

import pytest

import synchroscope as sy
from builders import edf_bytes
from synchroscope.analysis import limits
from synchroscope.analysis.recording.read import Reading
from synchroscope.analysis.recording.timeline import Mark
from synchroscope.workspace import damage
from synchroscope.workspace.jobs.signals import Signals
from synchroscope.workspace.services import Services
from synchroscope.workspace.storage.facts import new_mark
from synchroscope.workspace.storage.store import Store
from waiting import eventually, filed

FILES = {"a.edf": edf_bytes(seconds=8, seed=1), "b.edf": edf_bytes(seconds=8, seed=2)}
SPOILING = {
    "emptied": lambda path: path.write_bytes(b""),
    "one digit": lambda path: path.write_bytes(path.read_bytes().replace(b"1", b"7", 1)),
    "missing": lambda path: path.unlink(),
}


@pytest.fixture
def services(tmp_path):
    services = Services(tmp_path)
    for entry in filed(services.store, FILES):
        services.history.edit(entry, new_mark(Mark(name="kept", start=1, stop=2)) | {"bad/Fp1": True})
        services.store.remember_setup(entry.id, services.store.save_setup(entry.id, {"preparation": {"lowpass": 30}}))
    return services


def restarted(services):
    services.store.sweep()
    services.history.renew_backups()
    return damage.everywhere(services)


@pytest.mark.parametrize("how", SPOILING)
@pytest.mark.parametrize("which", ["entry", "marks", "zones", "study"])
def test_a_backup_is_offered_and_brings_all_back(services, which, how):
    (first, second), study = services.store.entries(), services.studies.create("Study 1")
    own, shared = services.history.paths(first)
    paths = {"entry": own.with_name("recording.json"), "marks": own, "zones": shared}
    path, facts = paths.get(which, services.studies.path(study.id)), services.history.facts(first)
    SPOILING[how](path)
    (found,) = restarted(services)
    assert (found.name, found.remedy) == ("Study 1" if which == "study" else "a.edf", "restore")
    assert services.history.facts(second).bads() == ["Fp1"]
    if which in ("marks", "zones"):
        with pytest.raises(sy.InputError, match="is damaged"):
            services.history.edit(first, {"bad/Fz": True})
    damage.mend(services, found)
    assert (restarted(services), services.history.facts(first), services.studies.all()) == ([], facts, [study])


@pytest.mark.parametrize(
    ("pattern", "remedy"),
    [("setup.json", "propose"), ("setups/*", "propose"), ("facts.*", "begin"), ("recording.*", "delete")],
)
def test_without_a_backup_there_is_still_a_way_on(services, pattern, remedy):
    first, second = services.store.entries()
    for path in list(services.store.folder(first.id).glob(pattern)):
        path.write_bytes(b"\0" * 9)
    (found,) = restarted(services)
    assert (found.owner, found.remedy) == (first.id, remedy)
    damage.mend(services, found)
    assert (restarted(services), services.store.main_file(second).exists()) == ([], True)
    assert services.store.main_file(first).exists() == (remedy != "delete")
    if remedy != "delete":
        facts = services.history.facts(first)
        assert (len(facts.marks), facts.bads()) == (remedy == "propose", ["Fp1"])


def test_a_damaged_backup_is_made_again(services):
    own, _ = services.history.paths(services.store.entries()[0])
    own.with_suffix(".backup").write_bytes(b"")
    assert (restarted(services), own.with_suffix(".backup").read_bytes()) == ([], own.read_bytes())


def test_dropping_files_again_replaces_a_damaged_copy_and_its_results_and_keeps_the_facts(services):
    store = services.store
    first, second = store.entries()
    store.change_entry(second.id, given_name="P2")
    store.main_file(first).write_bytes(FILES["a.edf"][:9000])
    mended, same = filed(store, FILES)
    assert (store.main_file(mended).read_bytes(), len(services.history.facts(mended).marks)) == (FILES["a.edf"], 1)
    assert (mended.id, mended.content != first.content, same.content, same.name) == (
        first.id,
        True,
        second.content,
        "P2",
    )
    assert filed(store, FILES)[0].content == mended.content
    for path in store.folder(first.id).glob("recording.*"):
        path.write_bytes(b"")
    assert (services.history.facts(filed(store, FILES)[0]).bads(), restarted(services)) == (["Fp1"], [])


def test_dropping_files_again_applies_a_table_that_was_moved(tmp_path):
    store, events = Store(tmp_path), b"onset,duration,label\n1,2,BAD_artefact\n"
    signals, seen = Signals(store), []
    for place in ("p1/tables/a_events.csv", "p1/a_events.csv"):
        (entry,) = filed(store, {"p1/a.edf": FILES["a.edf"], place: events})
        seen.append(list(signals.opened(entry.id, Reading())[0].inst.annotations.description))
    assert (seen, len(store.entries()), len(list(tmp_path.rglob("a.edf")))) == ([[], ["BAD_artefact"]], 1, 1)


def zipped(files):
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return content.getvalue()


def test_a_zip_within_a_zip_is_opened_or_named_and_overwrites_nothing(tmp_path):
    inner = {"s2.zip": zipped({"a.edf": FILES["b.edf"]}), "s3.zip": zipped({"c.edf": FILES["b.edf"]})}
    store = Store(tmp_path)
    assert [e.main for e in filed(store, {"all.zip": zipped({"a.edf": FILES["a.edf"], **inner})})] == [
        *("a.edf", "c.edf", "s2/a.edf")
    ]
    files = {"a.edf": FILES["a.edf"]}
    for depth in range(limits.ZIP_DEPTH + 1):
        files = {f"level{depth}.zip": zipped(files)}
    with pytest.raises(sy.InputError, match=r"level0\.zip lies too deep"):
        filed(store, files)


@pytest.mark.slow
def test_an_upload_that_does_not_open_is_known_as_such_also_after_a_restart(tmp_path):
    with Services(tmp_path) as services:
        entries = filed(services.store, {"a.edf": FILES["a.edf"], "b.edf": b"no recording" * 99})
        services.unchecked.extend(entry.id for entry in entries)
        eventually(lambda: services.problem(entries[1]))
    assert list(map(Services(tmp_path).problem, entries)) == ["", "Cannot be read"]
