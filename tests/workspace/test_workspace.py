import os

import numpy as np
import pytest
from flask import Flask
from hypothesis import given
from hypothesis import strategies as st

import synchroscope as sy
from builders import SCALP, noise, raw_of, write_edf
from synchroscope.analysis.exploration import Setup, propose
from synchroscope.analysis.measures.table import MEASURES
from synchroscope.analysis.recording.read import Reading
from synchroscope.analysis.recording.summary import Summary
from synchroscope.components.figures.maps.time_frequency import Overlays, map_figure
from synchroscope.components.figures.plots import THEMES
from synchroscope.workspace.jobs import table
from synchroscope.workspace.jobs.runners import Runner
from synchroscope.workspace.jobs.table import Jobs, Task
from synchroscope.workspace.jobs.tasks import Plan, inspect_task
from synchroscope.workspace.selection import Selection
from synchroscope.workspace.services import Services
from synchroscope.workspace.storage.store import Store
from synchroscope.workspace.traces import read_page
from synchroscope.workspace.web.uploads import upload_routes
from waiting import add, eventually, finished, plan_for


def slow_task(services, entry):
    task = plan_for(services, entry, test="shift").synchrony()
    task.options["settings"]["n_surrogates"] = 10_000
    services.request(task)
    eventually(lambda: services.jobs.get(task.key).stage == "Measuring synchrony")
    return task


@pytest.fixture(scope="module")
def services(tmp_path_factory):
    with Services(tmp_path_factory.mktemp("data")) as running:
        yield running


@pytest.mark.slow
def test_the_worker_gives_the_librarys_numbers_and_a_repeat_needs_no_job(services):
    entry = add(services.store)
    task = plan_for(services, entry).clusters()
    assert finished(services, task) is None
    proposed = plan_for(services, entry).setup
    signal = sy.prepare(sy.read(services.store.main_file(entry)), reference=proposed.preparation.reference)
    expected = sy.clusters(signal, method=proposed.clusters.method)
    np.testing.assert_array_equal(services.store.result(task.key)["eigenvalue"], expected["eigenvalue"])
    assert services.request(plan_for(services, add(services.store, "renamed.edf")).clusters()) is None


def test_the_cache_key_follows_content_settings_and_method(services, monkeypatch):
    plan = plan_for(services, add(services.store))
    other_delays = Plan(plan.selection, plan.content, plan.setup.with_changes("delays", alpha=0.01), plan.summary)
    assert other_delays.clusters().key == plan.clusters().key
    keys = {plan.delays().key, other_delays.delays().key, plan_for(services, add(services.store, seed=1)).delays().key}
    monkeypatch.setattr(table, "METHOD_VERSION", -1)
    assert len(keys | {plan.delays().key}) == 4


def test_short_jobs_pass_a_long_one_and_cancelling_frees_its_queue(services):
    entry = add(services.store, seed=2)
    slow, plan = slow_task(services, entry), plan_for(services, entry)
    assert "(about " in services.request(slow).doing
    assert finished(services, plan.clusters()) is None
    second = slow.model_copy(deep=True)
    second.options["settings"]["seed"] = 1
    eventually(lambda: services.request(second).queue == "long" and services.request(second).state == "queued")
    services.jobs.cancel(slow.key)
    eventually(lambda: services.request(second).state == "running")
    services.jobs.cancel(second.key)
    assert services.request(slow).state == "cancelled"


@pytest.mark.slow
def test_a_killed_worker_fails_its_job_and_is_replaced(services):
    entry = add(services.store, seed=3)
    slow = slow_task(services, entry)
    services.supervisor.process.kill()
    assert "stopped unexpectedly" in finished(services, slow).error
    assert finished(services, plan_for(services, entry).clusters()) is None


def test_interrupted_jobs_queue_again_after_a_restart(tmp_path):
    jobs = Jobs(tmp_path)
    jobs.submit(Task(kind="x", recording="r", content="c", options={}), lambda: False)
    assert jobs.claim("short")
    assert jobs.claim("short") is None
    Jobs(tmp_path).recover()
    assert jobs.claim("short")


def test_guesses_give_way_to_wanted_jobs_and_to_later_guesses(tmp_path):
    jobs = Jobs(tmp_path)
    dropped, adopted, cancelled, later, wanted = (Task(kind=n, recording="", content="", options={}) for n in "abcde")
    jobs.guess([dropped], lambda _key: False)
    running = jobs.claim("short")
    jobs.guess([dropped, adopted, cancelled], lambda _key: False)
    assert jobs.update(running, progress=0.1)
    jobs.cancel(cancelled.key)
    for task in (adopted, cancelled):
        assert jobs.submit(task, lambda: False).active
    jobs.guess([later], lambda _key: False)
    jobs.submit(wanted, lambda: False)
    assert not jobs.update(running, progress=0.5)
    order = [job.task for job in iter(lambda: jobs.claim("short"), None)]
    assert sorted(task.kind for task in order[:3]) == ["b", "c", "e"]
    assert order[3:] == [later]


def test_chunks_may_repeat_but_not_skip_or_leave_the_folder(services, tmp_path):
    app, store, content = Flask("test"), services.store, write_edf(tmp_path / "a.edf", SCALP).read_bytes()
    app.register_blueprint(upload_routes(services))
    client = app.test_client()
    url = f"/api/uploads/{client.post('/api/uploads').json['upload']}"

    def put(start, stop, name="sub/a.edf"):
        return client.put(url, query_string={"name": name, "offset": start}, data=content[start:stop]).json

    assert put(0, 100) == put(0, 100) == {"received": 100}
    assert "went missing" in put(200, 300)["error"]
    assert "outside its folder" in put(0, 9, "../a.edf")["error"]
    put(100, None)
    assert store.main_file(store.entry(client.post(f"{url}/finish").json["recordings"][0])).read_bytes() == content
    assert "may hold 500 GB" in client.post("/api/uploads?bytes=" + "9" * 18).json["error"]


def test_a_file_read_in_place_is_analysed_anew_when_it_changes(tmp_path):
    (folder := tmp_path / "shared").mkdir()
    path, services = write_edf(folder / "a.edf", SCALP), Services(tmp_path / "data", folder)
    (folder / "link.edf").symlink_to(write_edf(tmp_path / "outside.edf", SCALP))
    assert services.browsable() == ["a.edf"]
    with pytest.raises(sy.InputError):
        services.open_in_place("../outside.edf")
    entry = services.open_in_place("a.edf")
    before = services.store.content(entry)
    os.utime(path, (0, 0))
    assert services.store.content(entry) != before


def test_a_page_of_traces_reads_only_itself_and_keeps_spikes(monkeypatch):
    data = 0.1 * noise(2, 100_000)
    data[1, 30_001] = 50
    raw, asked = raw_of(data), []
    read = raw.get_data
    monkeypatch.setattr(raw, "get_data", lambda picks, **span: asked.append(span) or read(picks, **span))
    page = read_page(raw, 100, 120)
    assert asked == [{"start": 20_000, "stop": 44_000}]
    assert page.data.shape[1] <= 2400
    assert page.data[1].max() == pytest.approx(50, abs=0.1)
    assert page.start + page.step * page.data[1].argmax() == pytest.approx(150, abs=page.step * 2)


@given(
    st.lists(st.text(min_size=1), max_size=3), st.tuples(*[st.floats(-1e6, 1e6)] * 2), st.none() | st.integers(0, 999)
)
def test_a_selection_survives_the_url(channels, time, event):
    selection = Selection(channels=channels, time=time, event=event)
    assert Selection.parse(selection.search()) == selection


@given(st.dictionaries(st.sampled_from(list(Selection.model_fields)), st.text("0123456789,.-einfa%&=", max_size=8)))
def test_any_url_gives_a_selection(parts):
    selection = Selection.parse("&".join(f"{name}={value}" for name, value in parts.items()))
    assert Selection.parse(selection.search()) == selection


def test_deleting_one_recording_of_an_upload_spares_the_rest_and_it_can_come_back(tmp_path):
    def upload():
        folder = store.new_incoming()
        for seed, name in enumerate(("a.edf", "b.edf")):
            write_edf(folder / name, SCALP, np.round(30 * noise(16, 400, seed=seed)))
        return store.add_files(folder)

    store = (services := Services(tmp_path)).store
    first, second = upload()
    services.delete(first)
    assert [store.main_file(entry).exists() for entry in (first, second)] == [False, True]
    assert store.main_file(upload()[0]).exists()
    for entry in (first, second):
        services.delete(entry)
    assert not list((tmp_path / "files").iterdir())


@pytest.mark.parametrize("events", [[], ["go"]])
def test_the_app_can_map_every_measure(tmp_path, events):
    store = Store(tmp_path)
    entry, runner = add(store), Runner(store)
    summary = Summary.model_validate_json(runner.run(inspect_task(entry.id, entry.content, Reading())).attrs["summary"])
    setup = propose(summary, Setup()).with_changes("synchrony", fmin=10, fmax=13)
    if events:
        setup = setup.with_changes(
            "preparation", events=events, periods=[], marks=[("go", t, t) for t in range(2, 56, 3)]
        )
    for measure in MEASURES.values():
        if measure.of == "channel" or (measure.name == "threshold_ratio" and not events):
            continue
        channels = SCALP[: measure.fewest_channels]
        plan = Plan(
            Selection(recording=entry.id, measure=measure.name, channels=channels, second=["Cz"]),
            entry.content,
            setup,
            summary,
        )
        result = runner.run(plan.synchrony())
        assert np.isfinite(result[measure.name]).all()
        assert (
            map_figure(result, measure, Overlays(""), THEMES["light"])["data"][0]["colorbar"]["title"]["text"]
            == measure.label
        )
