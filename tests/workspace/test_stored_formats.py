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
from synchroscope.components.report.exhibits import exhibits_of
from synchroscope.workspace.jobs.anatomy_tasks import fit_task, labels_of
from synchroscope.workspace.jobs.runners import Runner
from synchroscope.workspace.jobs.tasks import Plan, inspect_task
from synchroscope.workspace.selection import Selection
from synchroscope.workspace.services import Services
from synchroscope.workspace.storage.anatomies import Anatomy


def unpacked(name, folder):
    shutil.unpack_archive(Path(__file__).parents[1] / "fixtures" / name, folder)
    return folder


@pytest.fixture
def folder(tmp_path):
    return unpacked("data-folder-1.zip", tmp_path)


@pytest.fixture
def folder_with_anatomy(tmp_path):
    return unpacked("data-folder-1-anatomy.zip", tmp_path)


@pytest.mark.parametrize("has_checksums", [True, False])
def test_format_1_opens_whole(folder, has_checksums):
    for path in [] if has_checksums else folder.glob("results/*.sha256"):
        path.unlink()
    services = Services(folder)
    (entry,), (study,) = services.store.entries(), services.studies.all()
    (pin,) = services.notes.pins(entry.id)
    selection, setup = Selection.parse(pin.search), services.store.setup(services.store.last_setup(entry.id))
    assert (pin.page, pin.note, selection.band, services.store.setup(selection.setup)) == (
        "clusters",
        "Größe <b>",
        (8, 12),
        setup,
    )
    assert services.notes.zones(entry.id) == {"onset": ["G1", "G2"]}
    assert (study.members[0].condition, study.settings.sites, study.preparation) == (
        "rest",
        ["G1", "G2"],
        setup.preparation,
    )

    stored = next(
        services.store.result(past.key) for past in services.notes.results(entry.id) if past.kind == "clusters"
    )
    assert exhibits_of(stored)[0].figure["data"][0]["y"] == [f"G{n}" for n in range(1, 7)]

    runner = Runner(services.store)
    summary = Summary.model_validate_json(
        runner.run(inspect_task(entry.id, entry.content, setup.reading)).attrs["summary"]
    )
    assert (summary.duration, summary.events, [own.name for own in summary.channels if own.bad]) == (
        12,
        {"seizure": 1},
        ["G6"],
    )
    anew = runner.run(Plan(selection, entry.content, setup, summary).clusters())
    assert json.loads(anew.attrs["layout"])["panels"][0]["shape"]["rows"] == 2
    assert (anew.sizes["channel"], anew["tmin"].min() > 1.5) == (5, True)


def test_format_1_with_an_anatomy_opens_whole(folder_with_anatomy):
    services = Services(folder_with_anatomy)
    store, runner = services.store, Runner(services.store)
    (entry,), (study,) = store.entries(), services.studies.all()
    (pin,) = services.notes.pins(entry.id)
    selection = Selection.parse(pin.search)
    setup = store.setup(selection.setup)
    assert (pin.page, selection.colour, selection.form, study.settings.subtract_evoked) == (
        "anatomy",
        "latency",
        "3d",
        True,
    )
    assert (setup.space, setup.log_frequencies, setup.clusters.method) == ("individual", True, "focal")
    assert setup.preparation.periods == ["before seizure", "during seizure"]

    inspected = runner.run(inspect_task(entry.id, entry.content, setup.reading))
    summary = Summary.model_validate_json(inspected.attrs["summary"])
    assert services.notes.zones(entry.id, summary.zones) == {"onset": ["H1", "H3"], "resected": ["H1"]}
    fit = runner.run(fit_task(store, entry.id, summary))
    assert (fit.attrs["frame"], labels_of(fit)["H1"]) == ("surface", "Left-Hippocampus")

    results = [store.result(path.stem) for path in folder_with_anatomy.glob("results/*.nc")]
    by_analysis = {result.attrs.get("analysis"): result for result in results}
    assert all(exhibits_of(by_analysis[name]) for name in ("clusters", "delays", "propagation", "seizures"))


def test_a_newer_anatomy_is_refused(folder_with_anatomy):
    (listing,) = folder_with_anatomy.glob("recordings/*/anatomy/anatomy.json")
    listing.write_text(json.dumps({**json.loads(listing.read_text("utf-8")), "format": 2}))
    with pytest.raises(sy.InputError, match="newer Synchroscope"):
        Anatomy(Services(folder_with_anatomy).store, listing.parents[1].name).entry()


@pytest.mark.parametrize(
    "pattern", ["format.json", "recordings/*/recording.json", "setups/*", "studies/*", "notes.sqlite", "results/*.nc"]
)
def test_each_newer_format_is_refused_and_left_alone(folder, pattern):
    def open_everything():
        services = Services(folder)
        for recording in (folder / "recordings").iterdir():
            services.store.entry(recording.name)
        for name, read in (
            ("setups", services.store.setup),
            ("studies", services.studies.get),
            ("results", services.store.result),
        ):
            for path in (folder / name).iterdir():
                read(path.stem)

    path = next(folder.glob(pattern))
    if path.suffix == ".json":
        path.write_text(json.dumps({**json.loads(path.read_text("utf-8")), "format": 2, "novelty": 1}))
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
