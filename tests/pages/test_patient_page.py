"""The patient's page on consecutive files, without a browser."""

import json
from datetime import datetime, timedelta

import edfio
import numpy as np
import pytest

import synchroscope as sy
from builders import SFREQ, noise, write_edf
from in_process import WithoutWorker
from synchroscope.analysis.simulate.patient import NETWORKS, SPREAD
from synchroscope.app import create_app
from synchroscope.pages.patient.results import reviewed
from synchroscope.pages.runtime.context import Context
from synchroscope.pages.shared.patient_recordings import seizure_sources
from synchroscope.workspace import grouping
from synchroscope.workspace.jobs import patient_tasks
from synchroscope.workspace.web.access import Access

GRID = [f"G{number}" for number in range(1, 17)]
FIRST, LATER = ["G1", "G2", "G5", "G6"], ["G11", "G12", "G15", "G16"]
START = datetime(2024, 5, 6, 23, 59, 30)


def signal():
    """Three files of 30 s. One network is in the first two; another begins in the second, and ends up commoner."""
    values, time = 30 * noise(16, 90 * SFREQ), np.arange(90 * SFREQ) / SFREQ
    values[np.isin(GRID, FIRST)] += 45 * noise(len(time), seed=1) * (time < 36)
    values[np.isin(GRID, LATER)] += 45 * noise(len(time), seed=2) * (time > 40)
    return np.round(values)


def write(path, first, start, notes=(), name="Doe_Jane"):
    header = {"recording": edfio.Recording(startdate=start.date()), "starttime": start.time()}
    values = signal()[:, first * SFREQ : (first + 30) * SFREQ]
    write_edf(path, GRID, values, notes, patient=edfio.Patient(name=name), **header)


class App:
    def __init__(self, data, folder):
        self.services, self.folder = WithoutWorker(data, folder), folder
        self.server = create_app(self.services, Access("token")).server
        self.ran, run = [], self.services.runner.run
        self.services.runner.run = lambda task: (self.ran.append(task.kind), run(task))[1]

    def add(self, *names):
        """The address of the patient's first recording."""
        grouping.admit(self.services, ids := [self.services.open_in_place(name).id for name in names])
        first = self.services.patients.recordings(self.services.store.entry(ids[0]).patient)[0].id
        return f"?recording={first}&setup=" + self.services.store.save_setup(first, {"clusters": {"n_surrogates": 19}})

    def ask(self, search, *views, **more):
        sent = {"search": search, "drawn": dict.fromkeys(views), **more}
        answer = self.server.test_client().post("/api/views", json=sent, headers={"Authorization": "token token"})
        return list(map(json.loads, answer.text.splitlines()))

    def gesture(self, search, view, kind, report):
        return self.ask(search, gesture={"view": view, "kind": kind, "report": report})[0]


@pytest.fixture
def app(tmp_path, monkeypatch):
    monkeypatch.setattr(patient_tasks, "_PIECE_SECONDS", 30)
    (folder := tmp_path / "offered").mkdir()
    app = App(tmp_path / "data", folder)
    with app.server.test_request_context():
        yield app


def networks(search):
    members = reviewed(Context(search)).result["members"]
    return {one["network"].item(): one["channel"].values[one.values].tolist() for one in members}


@pytest.mark.slow
def test_a_new_file_costs_one_piece_and_every_page_keeps_the_letters(app):
    for number in range(3):
        write(app.folder / f"Doe {number}.edf", 30 * number, START + timedelta(seconds=30 * number))
    search = app.add("Doe 0.edf", "Doe 1.edf")
    assert (networks(search), app.ran.count("piece")) == ({"a": FIRST, "b": LATER}, 2)
    assert app.add("Doe 2.edf") == search
    assert (networks(search), app.ran.count("piece")) == ({"a": FIRST, "b": LATER}, 3)
    Context(search).edit({"mark/m": {"name": "BAD", "start": 70.0, "stop": 72.0}})
    found = reviewed(Context(search)).result
    assert app.ran.count("piece") == 4
    assert abs(found["window"] - (86_370 + 30)).min() < 0.5  # A window lies across the boundary, which is at midnight.

    whole = sy.clusters(sy.prepare(sy.read(app.folder)), n_surrogates=19)
    assert [whole["channel"].values[row].tolist() for row in whole["group_members"].values] == [LATER, FIRST]
    last = Context(f"?recording={app.services.open_in_place('Doe 2.edf').id}")
    assert last.result(last.plan.clusters())["group"].values.tolist() == ["b"]

    lines = {
        one["view"]: one
        for one in app.ask(search, "course", "networks", "files", "arranging", "network-findings")[1:-1]
    }
    assert [line["style"] for line in lines.values()] == ["ready"] * 5
    assert "Doe" not in json.dumps(lines["course"])  # The picture can be downloaded.
    assert "day 2" in json.dumps(lines["course"])
    assert "stretch=86400.0,86420.0" in app.gesture(search, "course", "box", {"x": [86_400, 86_420], "y": [0, 1]})["go"]
    click = app.gesture(search, "course", "point", {"x": 86_370 + 50, "y": 0, "trace": 0})
    assert (click["path"], Context(click["go"]).selection.at) == ("/traces", pytest.approx(49.2, abs=1))


def test_baselines_are_paired_by_clock_until_the_user_changes_them(app):
    for name, hours, notes in (("a", 0, ()), ("b", 5, ()), ("c", 10, [(2, None, "seizure onset")]), ("d", 15, ())):
        write(app.folder / f"{name}.edf", 0, START + timedelta(hours=hours), notes)
    search = app.add("a.edf", "b.edf", "c.edf", "d.edf")
    a, b, c, d = (entry.id for entry in app.services.patients.files(Context(search).entry.patient))
    assert seizure_sources(Context(search)) == [(c, b)]
    for row, value in ((c, "Its own"), (d, "1: a.edf")):
        app.gesture(search, "files", "cellValueChanged", [{"rowId": row, "colId": "baseline", "value": value}])
    assert seizure_sources(Context(search)) == [(c, None), (d, a)]
    moved = app.gesture(search, "files", "cellClicked", {"rowId": a, "colId": "out"})
    assert seizure_sources(Context(moved["go"])) == [(c, None)]


@pytest.mark.slow
def test_the_simulated_patient_shows_what_was_planted_and_what_its_tour_says(app, monkeypatch):
    monkeypatch.undo()
    first, *others = app.services.demo("patient")
    grouping.move(app.services, others, app.services.store.entry(first).patient)
    (timeline,) = app.services.store.timelines()
    found = reviewed(Context(search := f"?recording={timeline.id}"))
    planted = [NETWORKS["sleep"], NETWORKS["warning"], (*NETWORKS["seizure"], *SPREAD)]
    assert list(map(set, networks(search).values())) == list(map(set, planted))
    assert found.result["state"].values.tolist() == [
        ["not shown", "shown", "not shown"],
        ["not shown", "not shown", "shown"],
        ["not tested"] * 3,
    ]
    assert found.result["night_share"][0] > 0.9 > 0.1 > found.result["day_share"][0]
    assert found.course.seizures[2][:2] == (34 * 3600 - 14, 34 * 3600 + 22)  # across two files


def test_the_contacts_to_discuss_have_their_time_in_a_network_between_seizures(app):
    write(app.folder / "a.edf", 0, START)
    write(app.folder / "b.edf", 30, START + timedelta(hours=10), [(10, None, "seizure onset")])
    (line,) = (line for line in app.ask(app.add("a.edf", "b.edf"), "discussion") if "view" in line)
    rows = line["content"]["rowData"]
    assert [row["id"] for row in rows if row["between"] > 50] == FIRST
    assert {row["id"] for row in rows if row["first"]} == set(LATER)
