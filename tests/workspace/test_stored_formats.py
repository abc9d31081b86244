"""What users stored in an earlier format opens, and a newer one is refused."""

import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

import synchroscope as sy
from synchroscope.analysis.recording.summary import Summary
from synchroscope.analysis.results import load, save
from synchroscope.pages.report.exhibits import exhibits_of
from synchroscope.workspace import damage
from synchroscope.workspace.choices import in_effect
from synchroscope.workspace.jobs.anatomy_tasks import fit_task, labels_of
from synchroscope.workspace.jobs.runners import Runner
from synchroscope.workspace.jobs.tasks import Plan
from synchroscope.workspace.selection import Selection
from synchroscope.workspace.services import Services
from synchroscope.workspace.storage.anatomies import Anatomies
from synchroscope.workspace.storage.facts import Facts
from synchroscope.workspace.storage.migration.upgrade import upgrade
from synchroscope.workspace.storage.store import Store

FIRST, WITH_ANATOMY, SECOND = "data-folder-1.zip", "data-folder-1-anatomy.zip", "data-folder-2.zip"


def unpacked(name, folder):
    shutil.unpack_archive(Path(__file__).parents[1] / "fixtures" / name, folder)
    return folder


class Opened:
    """A folder with one recording, one pin and one study."""

    def __init__(self, folder):
        self.services = services = Services(folder)
        self.store, self.runner = services.store, Runner(services.store)
        services.store.sweep()
        (self.entry,), (self.study,) = services.store.entries(), services.studies.all()
        self.facts = services.history.facts(self.entry)
        (self.pin,) = self.facts.pins.values()
        self.selection = Selection.parse(self.pin.search)
        self.summary = Summary.model_validate_json(self.runner.run(services.inspection(self.entry)).attrs["summary"])

    def stored(self, name=None):
        return self.store.setup(self.entry.id, name or self.selection.setup)

    def setup(self, name=None):
        return in_effect(self.summary, self.facts, self.stored(name).choices)


def spans(marks):
    return sorted((mark.name, mark.start, mark.stop) for mark in marks)


def another_setup(folder, name, change):
    """As format 1 stored it when a user changed something, and nothing named it."""
    values = json.loads(min(folder.glob("setups/*")).read_text("utf-8"))
    change(values)
    (folder / "setups" / f"{name * 20}.json").write_text(json.dumps(values))
    return name * 20


@pytest.mark.parametrize("kept", ["everything", "no checksums", "no inspection"])
def test_format_1_opens_whole(tmp_path, kept):
    unpacked(FIRST, tmp_path)
    for path in tmp_path.glob({"no checksums": "results/*.sha256", "no inspection": "results/4db2*"}.get(kept, "-")):
        path.unlink()
    opened = Opened(tmp_path)
    pin, study, store, summary, setup = opened.pin, opened.study, opened.store, opened.summary, opened.setup()
    assert (pin.page, pin.note, opened.selection.band) == ("clusters", "Größe <b>", (8, 12))
    assert (store.last_setup(opened.entry.id), pin.facts) == (opened.selection.setup, opened.facts.without_pins)
    assert [[slide.key for slide in deck.slides] for deck in opened.services.decks.all()] == [[pin.key]]
    assert opened.facts.zones({"onset": ["G5"]}) == {"onset": ["G1", "G2"]}
    assert spans(setup.preparation.marks) == [
        ("BAD_marked", 1, 1.5),
        ("after seizure", 6, 12),
        ("before seizure", 0, 6),
    ]
    assert spans(opened.facts.marks.values()) == [("BAD_marked", 1, 1.5)]
    assert (study.members[0].subject, study.members[0].condition, study.settings.sites) == ("s1", "rest", ["G1", "G2"])
    assert (study.settings.fmin, study.preparation["segment"], "reference" in study.preparation) == (4, 0.5, False)

    stored = next(store.result(past.key) for past in store.past_results(opened.entry.id) if past.kind == "clusters")
    assert exhibits_of(stored)[0].figure["data"][0]["y"] == [f"G{n}" for n in range(1, 7)]
    assert (summary.duration, summary.events, setup.preparation.bads) == (12, {"seizure": 1}, ["G6"])
    anew = opened.runner.run(Plan(opened.selection, opened.entry.content, setup, summary).clusters())
    assert json.loads(anew.attrs["layout"])["panels"][0]["shape"]["rows"] == 2
    assert (anew.sizes["channel"], anew["tmin"].min() > 1.5) == (5, True)
    assert not {"setups", "tables", "notes.sqlite"} & {path.name for path in tmp_path.iterdir()}


@pytest.mark.parametrize("name", [WITH_ANATOMY, SECOND])
def test_a_folder_with_an_anatomy_opens_whole(tmp_path, name):
    opened = Opened(unpacked(name, tmp_path))
    selection, setup, store = opened.selection, opened.setup(), opened.store
    assert (opened.pin.page, selection.colour, selection.form) == ("anatomy", "latency", "3d")
    assert opened.study.settings.subtract_evoked
    assert (setup.space, setup.log_frequencies, opened.summary.channels[-1].bad) == ("individual", True, True)
    assert setup.preparation.periods == ["before seizure", "during seizure"]
    assert spans(opened.facts.marks.values()) == [("seizure end", 19, 19), ("seizure onset", 12, 12)]
    assert opened.facts.zones(opened.summary.zones) == {"onset": ["H1", "H3"], "resected": ["H1"]}
    fit = opened.runner.run(fit_task(opened.entry.id, opened.facts.anatomy, opened.summary))
    assert Facts(opened.pin.facts).anatomy == opened.facts.anatomy
    assert (fit.attrs["frame"], labels_of(fit)["H1"]) == ("surface", "Left-Hippocampus")

    results = [store.result(path.stem) for path in tmp_path.glob("results/*.nc")]
    by_analysis = {result.attrs.get("analysis"): result for result in results}
    assert all(exhibits_of(by_analysis[name]) for name in ("clusters", "delays", "propagation", "seizures"))


def test_a_deck_and_a_patient_with_several_files_open_whole(tmp_path):
    opened = Opened(unpacked(SECOND, tmp_path / "one"))
    ((lesson, pinned),) = [deck.slides for deck in opened.services.decks.all()]
    assert (lesson.pin.title, pinned.key) == ("Two waves", opened.pin.key)

    services = Services(unpacked("data-folder-2-patient.zip", tmp_path / "several"))
    (whole,) = services.store.timelines()
    patient, second = services.patients.get(whole.patient), services.store.entry(whole.parts[1].recording)
    assert (patient.given_name, patient.networks) == ("P1", {"b": ["G1", "G2"]})
    for entry, start in ((whole, 13), (second, 3)):
        facts = services.history.facts(entry)
        assert (spans(facts.marks.values()), facts.zones({})) == ([("spike", start, start)], {"onset": ["G2"]})


def test_what_nobody_chose_follows_the_proposal_and_a_choice_stays(tmp_path):
    def choose(values):
        values["preparation"] |= {"reference": "bipolar", "lowpass": 30.0}
        values["clusters"]["method"] = "markov"

    unpacked(FIRST, tmp_path)
    chosen = another_setup(tmp_path, "a", choose)
    later = another_setup(tmp_path, "b", lambda values: values.update(proposal=3))  # It proposed the focal method.
    opened = Opened(tmp_path)
    assert (opened.stored().choices, opened.stored().earlier_defaults["clusters"]["method"]) == ({}, "eigen")
    assert [opened.setup(name).clusters.method for name in (None, chosen, later)] == ["focal", "markov", "eigen"]
    assert opened.stored(chosen).choices["preparation"] == {"reference": "bipolar", "lowpass": 30}
    opened.store.forget_earlier_defaults(opened.entry.id)
    assert (opened.stored().earlier_defaults, opened.setup(chosen).clusters.method) == ({}, "markov")


def test_halves_that_were_proposed_follow_and_the_first_link_of_a_recording_still_opens(tmp_path):
    def in_halves(values):
        marks = [{"name": "first half", "start": 0.0, "stop": 6.0}, {"name": "second half", "start": 6.0, "stop": 12.0}]
        values["preparation"] |= {"marks": marks, "periods": ["first half", "second half"]}

    unpacked(FIRST, tmp_path)
    halves = another_setup(tmp_path, "a", in_halves)
    blank = another_setup(
        tmp_path, "b", lambda values: values.update(settled=False) or values["preparation"].update(marks=[])
    )
    (last,) = tmp_path.glob("recordings/*/setup.json")
    last.write_text(json.dumps({"format": 1, "setup": halves}))
    opened = Opened(tmp_path)
    assert (opened.stored(halves).choices, opened.stored(blank).choices, opened.facts.marks) == ({}, {}, {})
    assert opened.stored(halves).earlier_defaults["preparation"]["periods"] == ["first half", "second half"]


def test_marks_that_only_an_older_setup_had_stay_reachable_and_go_with_their_recording(tmp_path):
    def edit_by_hand(values):
        values["preparation"]["marks"][0]["stop"] = 5.0

    def of_nobody(values):
        values["preparation"]["marks"] = [{"name": "Planted cough", "start": 2.0, "stop": 3.0}]

    unpacked(FIRST, tmp_path)
    edited, stray = another_setup(tmp_path, "a", edit_by_hand), another_setup(tmp_path, "b", of_nobody)
    opened = Opened(tmp_path)
    history, entry = opened.services.history, opened.entry
    assert spans(opened.stored(stray).earlier_marks.values()) == [("Planted cough", 2, 3)]
    assert ("before seizure", 0, 5) in spans(opened.stored(edited).earlier_marks.values())
    for edit in (edit for edit in history.edits(entry) if "earlier link" in edit.remark):
        history.undo(entry, edit.id)
    assert ("before seizure", 0, 5) in spans(in_effect(opened.summary, history.facts(entry), {}).preparation.marks)
    assert spans(Facts(opened.pin.facts).marks.values()) == [("BAD_marked", 1, 1.5)]
    opened.services.delete(entry)
    assert not [path for path in tmp_path.rglob("*") if path.is_file() and b"Planted" in path.read_bytes()]


class Killed(BaseException):
    pass


def test_a_migration_that_is_killed_at_any_step_runs_again(tmp_path, monkeypatch):
    def outcome(folder):
        opened = Opened(folder)
        arrays = Anatomies(opened.store, opened.entry.id).arrays(opened.facts.anatomy.content)
        return opened.facts, opened.stored(), opened.study, arrays

    def dying(*arguments):
        if next(steps, None) is None:
            raise Killed
        return replace(*arguments)

    expected, replace, n_kills = outcome(unpacked(WITH_ANATOMY, tmp_path / "whole")), Path.replace, 0
    for n_steps in range(0, 24, 2):
        folder, steps = unpacked(WITH_ANATOMY, tmp_path / str(n_steps)), iter(range(n_steps))
        with monkeypatch.context() as patch:
            patch.setattr(Path, "replace", dying)
            try:
                upgrade(Store(folder))
            except Killed:
                n_kills += 1
        assert outcome(folder) == expected
    assert n_kills >= 8


@pytest.mark.parametrize("spoil", [lambda old: b"", lambda old: old[:4096] + b"x" * (len(old) - 4096)])
def test_damaged_notes_of_format_1_stop_the_migration_until_they_are_restored_or_moved(tmp_path, spoil):
    notes = unpacked(FIRST, tmp_path / "data") / "notes.sqlite"
    notes.write_bytes(spoil(notes.read_bytes()))
    with pytest.raises(sy.InputError, match=r"notes\.sqlite is damaged.*Restore it"):
        upgrade(Store(notes.parent))
    notes.rename(tmp_path / "notes.sqlite")
    services = Services(notes.parent)
    assert len(services.history.facts(*services.store.entries()).marks) == 1


@pytest.mark.parametrize("pattern", ["recordings/*/recording.json", "recordings/*/setup.json", "setups/*", "studies/*"])
def test_what_was_damaged_in_format_1_is_listed_as_such(tmp_path, pattern):
    next(unpacked(FIRST, tmp_path).glob(pattern)).write_bytes(b"{")
    assert len(damage.everywhere(Services(tmp_path))) == 1


def test_an_anatomy_of_format_1_outlasts_its_damaged_listing(tmp_path):
    (listing,) = unpacked(WITH_ANATOMY, tmp_path).glob("recordings/*/anatomy/anatomy.json")
    content = json.loads(listing.read_bytes())["content"]
    listing.write_bytes(b"{")
    assert Opened(tmp_path).facts.anatomy.content == content
    assert not list(tmp_path.rglob("anatomy.json"))


@pytest.mark.parametrize(
    "pattern",
    [
        *("format.json", "recordings/*/recording.json", "recordings/*/setups/*", "recordings/*/facts.json"),
        *("patients/*/facts.json", "studies/*.json", "decks/*.json", "results/*.nc", "notes.sqlite"),
    ],
)
def test_each_newer_format_is_refused_and_left_alone(tmp_path, pattern):
    def open_everything():
        services = Services(tmp_path)
        services.history.renew_backups()
        for recording in services.store.recordings():
            services.history.facts(services.store.entry(recording))
            for path in services.store.folder(recording).glob("setups/*"):
                services.store.setup(recording, path.stem)
        readers = {"studies": services.studies.get, "decks": services.decks.get, "results": services.store.result}
        for name, read in readers.items():
            for path in (tmp_path / name).iterdir():
                read(path.stem)

    path = next(unpacked(FIRST if pattern == "notes.sqlite" else SECOND, tmp_path).glob(pattern))
    if path.suffix == ".json":
        path.write_text(json.dumps({**json.loads(path.read_text("utf-8")), "format": 3, "novelty": 1}))
    elif path.suffix == ".nc":
        save(load(path).assign_attrs(format_version=2), path)
        path.with_suffix(".sha256").unlink()
    else:
        with closing(sqlite3.connect(path)) as db:
            db.execute("PRAGMA user_version = 2")
    before = path.read_bytes()
    with pytest.raises(sy.InputError, match="newer Synchroscope"):
        open_everything()
    assert path.read_bytes() == before
