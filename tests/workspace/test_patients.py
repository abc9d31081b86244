"""Recordings grouped as patients: what they share, their timelines, and moving and deleting them."""

import io
import json
from datetime import datetime, timedelta

import edfio
import numpy as np
import pytest

from builders import SFREQ, noise, write_edf
from synchroscope.analysis.errors import InputError
from synchroscope.analysis.recording.privacy.identity import digest
from synchroscope.analysis.recording.timeline import Mark
from synchroscope.workspace import grouping
from synchroscope.workspace.services import Services
from synchroscope.workspace.storage.facts import Pin, new_mark
from waiting import filed, finished

GRID = [f"G{number}" for number in range(1, 9)]
NOON = datetime(2024, 5, 6, 12)


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    with Services(tmp_path_factory.mktemp("data")) as services:
        yield services


@pytest.fixture
def services(running):
    yield running
    for patient in running.patients.everyone():
        assert running.delete_patient(patient)
    assert [
        path
        for name in ("recordings", "patients", "files", "results")
        for path in (running.store.root / name).iterdir()
    ] == []


def clip(seed, second=0, name="X", labels=GRID):
    """Ten seconds that start so long after noon."""
    start = NOON + timedelta(seconds=second)
    header = {"recording": edfio.Recording(startdate=start.date()), "starttime": start.time()}
    values = np.round(30 * noise(len(labels), 10 * SFREQ, seed=seed))
    return write_edf(io.BytesIO(), labels, values, patient=edfio.Patient(name=name), **header).getvalue()


def drop(services, files):
    ids = [entry.id for entry in filed(services.store, files)]
    grouping.admit(services, ids)
    return ids


def groups(services):
    return sorted([entry.name for entry in files] for files in services.patients.everyone().values())


def facts(services, recording):
    return services.history.facts(services.store.entry(recording))


def edit(services, recording, changes):
    services.history.edit(services.store.entry(recording), changes)


def summary(services, recording):
    task = services.inspection(services.store.entry(recording))
    assert finished(services, task) is None
    return services.summary(task)


def timeline(services):
    (entry,) = services.store.timelines()
    return entry


def test_headers_and_bids_names_group_files_but_channels_alone_do_not(services):
    first = drop(services, {"a.edf": clip(0, name="Smith_John"), "b.edf": clip(1, name="Doe_Jane"), "c.edf": clip(2)})
    drop(services, {"d.edf": clip(3, name="Smith_John"), "e.edf": clip(4)})
    drop(services, {"second-implant.edf": clip(5, name="Smith_John", labels=[f"LT{n}" for n in range(1, 9)])})
    drop(services, {f"sub-{s}/ieeg/sub-{s}_run-{r}_ieeg.edf": clip(10 * s + r) for s, r in ((1, 1), (1, 2), (2, 1))})
    drop(services, {"sub-1/ieeg/sub-1_run-3_ieeg.edf": clip(6)})  # Every data set has a first subject.
    assert [names for names in groups(services) if len(names) > 1] == [
        ["a.edf", "d.edf"],
        ["sub-1_run-1_ieeg.edf", "sub-1_run-2_ieeg.edf"],
    ]
    assert summary(services, first[0]).identity.masked("Mr Smith") == "[name]"
    stored = b"".join(path.read_bytes() for path in services.store.root.glob("[prj]*/**/*") if path.is_file())
    assert b"is_identified" in stored
    assert not any(text.encode() in stored for text in ("Smith", digest("smith")))


def test_files_dropped_together_are_proposed_by_subject_and_never_mixed(services):
    files = {f"S00{s}R0{r}.edf": clip(10 * s + r) for s in (1, 2) for r in (1, 2)}
    files |= {
        "x.edf": clip(0, name="Doe_Jane"),
        "y.edf": clip(1, name="Smith_John"),
        "z.edf": clip(2, labels=[f"LT{n}" for n in range(1, 9)]),
    }
    entries = list(map(services.store.entry, drop(services, files)))
    proposed = [[entry.name for entry in group] for group in grouping.proposals(services, entries)]
    assert proposed == [["S001R01.edf", "S001R02.edf"], ["S002R01.edf", "S002R02.edf"]]
    for stranger, reason in ((entries[-2], "name different people"), (entries[-1], "share only 0")):
        with pytest.raises(InputError, match=reason):
            grouping.move(services, [stranger.id], entries[-3].patient)
    assert len(groups(services)) == len(files)


def test_moving_in_shares_the_facts_and_moving_out_keeps_a_copy(services):
    one, two = drop(services, {"a.edf": clip(0), "b.edf": clip(1)})
    pin = Pin(page="traces", search=f"?recording={two}", note="second", facts={}).model_dump()
    edit(
        services,
        one,
        {"zone/onset/G1": True, "bad/G8": True, "pin/1": pin | {"search": f"?recording={one}", "note": "first"}},
    )
    edit(
        services,
        two,
        {"zone/onset/G2": True, "bad/G8": False, "pin/1": pin, **new_mark(Mark(name="own", start=1, stop=2))},
    )
    grouping.move(services, [two], services.store.entry(one).patient)
    for recording in (one, two):
        shared = facts(services, recording)
        assert (shared.zones({}), shared.bads()) == ({"onset": ["G1", "G2"]}, ["G8"])
        assert [pin.note for pin in shared.pins.values()] == ["first", "second"]
    assert [len(facts(services, recording).marks) for recording in (one, two)] == [0, 1]
    entry = services.store.entry(one)
    assert services.history.edits(entry)[-1].changes == {"bad/G8": (False, True)}  # It can be undone.
    grouping.move(services, [two], "f" * 20)
    edit(services, two, {"zone/onset/G1": None})
    assert [facts(services, recording).zones({})["onset"] for recording in (one, two)] == [["G1", "G2"], ["G2"]]
    assert [[pin.note for pin in facts(services, r).pins.values()] for r in (one, two)] == [["first"], ["second"]]


def test_a_timeline_follows_its_files_and_its_marks_stay_with_their_samples(services):
    second, third = drop(services, {"b.edf": clip(1, 10, "Doe_Jane"), "c.edf": clip(2, 20, "Doe_Jane")})
    whole = timeline(services).id
    assert summary(services, whole).clean_spans == [(0, 20)]
    edit(services, whole, {"mark/m": {"name": "seizure", "start": 8.0, "stop": 14.0}})
    edit(services, whole, {"mark/m": {"name": "seizure", "start": 12.0, "stop": 14.0}})
    assert [[(m.start, m.stop) for m in facts(services, r).marks.values()] for r in (second, third)] == [[], [(2, 4)]]
    services.history.undo(timeline(services), services.history.edits(timeline(services))[-1].id)
    pinned = Pin(page="traces", search=f"?recording={whole}&at=8", note="", facts=facts(services, whole).values)
    edit(services, whole, {"pin/1": pinned.model_dump()})

    (first,) = drop(services, {"a.edf": clip(0, -5, "Doe_Jane")})
    assert (timeline(services).id, summary(services, whole).clean_spans) == (whole, [(0, 10), (15, 35)])
    now = facts(services, whole)
    assert (now.marks["m"].start, now.pins[1].facts["mark/m"]["start"]) == (23, 23)
    assert now.pins[1].search == f"?recording={whole}&at=23.0"

    keys = services.store.result_keys(whole)
    assert services.delete(services.store.entry(third))
    assert not any(map(services.store.has_result, keys))
    assert [part.recording for part in timeline(services).parts] == [first, second]
    assert services.delete(services.store.entry(first))
    assert (services.store.recordings(), facts(services, second).marks["m"].start) == ([second], 8)
    assert [pin.search for pin in facts(services, second).pins.values()] == [f"?recording={second}&at=8.0"]
    assert whole not in json.dumps([one.changes for one in services.history.edits(services.store.entry(second))])


def test_files_with_one_start_form_a_timeline_once_the_user_orders_them(services):
    ids = drop(services, {f"{name}.edf": clip(seed, name="Doe_Jane") for seed, name in enumerate("abc")})
    patient = services.store.entry(ids[0]).patient
    assert [entry.id for entry in services.patients.recordings(patient)] == ids
    assert {one.reason for *_, one in services.patients.breaks(patient)} == {
        "they give the same start, as anonymised files do"
    }
    services.patients.put_in_order(patient, ids[::-1])
    assert [(part.recording, part.start) for part in timeline(services).parts] == list(
        zip(ids[::-1], (0, 10, 20), strict=True)
    )
    assert summary(services, timeline(services).id).duration == 30
    services.patients.put_in_order(patient, [])
    assert services.store.timelines() == []


def test_a_seizure_clip_and_its_baseline_stay_apart_though_their_clocks_would_join_them(services):
    ids = drop(services, {"sz1_ict.edf": clip(0, 100, "Doe_Jane"), "sz1_pre.edf": clip(1, 0, "Doe_Jane")})
    assert [entry.id for entry in services.patients.recordings(services.store.entry(ids[0]).patient)] == ids[::-1]
