"""What holds for every declared view and page: they follow the selection or say why not, and a pin is the screen."""

import html
import json
import re
from dataclasses import replace
from datetime import date

import mne
import numpy as np
import pytest
from plotly.io.json import to_json_plotly

from builders import noise
from in_process import WithoutWorker
from synchroscope.analysis.errors import InputError
from synchroscope.app import create_app
from synchroscope.pages.prepare import head_start, prepare
from synchroscope.pages.report import contents, sheets
from synchroscope.pages.results import delays, overview
from synchroscope.pages.runtime.context import Context
from synchroscope.pages.runtime.pictures import picture_of, table_of
from synchroscope.pages.runtime.site import Site, declared
from synchroscope.pages.runtime.viewing import EmptyError
from synchroscope.pages.runtime.views import View
from synchroscope.pages.shared import pins
from synchroscope.pages.shared.toolbar import typed_range
from synchroscope.workspace.selection import Selection
from synchroscope.workspace.storage.facts import Pin
from synchroscope.workspace.web.access import Access

RATE, NAMES = 200, [f"G{number}" for number in range(1, 13)]
PARTS = {
    "periods": {"time": (24, 58), "band": (3, 9), "channels": tuple(NAMES[6:]), "condition": "b"},
    "trials": {"time": (0.85, 1.05), "band": (3, 9), "channels": tuple(NAMES[6:]), "condition": "b"},
}
OTHERS = {
    ("p-values", "trials", "time"): (0, 0.2),  # A and B differ late in the trials, and every box there has the same p.
    ("p-values", "trials", "band"): (14, 28),  # They differ in theta, and every band that holds it has the same p.
    ("times-joins", "periods", "band"): (14, 28),  # The contacts join in theta, with or without its selection.
}
VIEWS = {
    view.name: view for view in declared(View) if view.scope and not view.name.startswith(("study", "check", "lesson"))
}
# These need a table of regions, several seizures, or periods long enough for a test.
NEED_MORE = ("regions", "aligned", "likeness", "usual-joining", "usual-rise", "sides-p")
LOGIN = {"Authorization": "token a token"}


def rhythm(low, high, seed):
    return mne.filter.filter_data(noise(60 * RATE + 20, seed=seed), RATE, low, high)


def write_grid(path, marks, is_first, is_second):
    """G1 leads G2 and G3 at 14–28 Hz at some times, and G9 leads G10 and G11 at 4–8 Hz at others.

    G5 always leads G8 at 45–75 Hz. Each selection of `PARTS` leaves out the first, which is the strongest.
    """
    data, times = noise(12, 60 * RATE), np.arange(60 * RATE) / RATE
    for low, high, gain, lags in (
        (14, 28, 3 * is_first(times), {0: 0, 1: 2, 2: 4}),
        (4, 8, 1.5 * is_second(times), {8: 0, 9: 4, 10: 8}),
        (45, 75, 1, {4: 0, 7: 2}),
    ):
        source = rhythm(low, high, seed=low)
        for row, lag in lags.items():
            data[row] += gain * source[20 - lag :][: 60 * RATE] / source.std()
    raw = mne.io.RawArray(2e-5 * data, mne.create_info(NAMES, RATE, "ecog"))
    positions = {name: (-0.05, 0.01 * (n % 4), 0.01 * (n // 4)) for n, name in enumerate(NAMES)}
    raw.set_montage(mne.channels.make_dig_montage(positions, coord_frame="mni_tal"))
    raw.set_annotations(mne.Annotations(*zip(*marks, strict=True))).save(path)


@pytest.fixture(scope="module")
def app(tmp_path_factory):
    folder = tmp_path_factory.mktemp("recordings")
    write_grid(folder / "Vandersnoot periods_raw.fif", [(30, 0, "seizure onset")], lambda t: t < 23, lambda t: t > 42)
    events = [(1.4 * n, 0, "go/" + "ba"[n % 2]) for n in range(1, 42)]
    write_grid(folder / "trials_raw.fif", events, lambda t: t % 1.4 < 0.4, lambda t: abs(t % 2.8 - 0.9) < 0.35)
    services = WithoutWorker(tmp_path_factory.mktemp("data"), folder)
    create_app(services, Access("another token"))  # The one under test is the second of its process.
    app = create_app(services, Access("a token"))
    app.recordings = {kind: services.open_in_place(next(folder.glob(f"*{kind}*")).name).id for kind in PARTS}
    with app.server.test_request_context():
        for recording in app.recordings.values():
            Context(f"?recording={recording}").edit({"zone/onset/G1": True, "zone/onset/G2": True})
    return app


@pytest.fixture
def context_of(app):
    with app.server.test_request_context():
        yield lambda kind, **parts: Context(Selection(recording=app.recordings[kind], **parts).search())


@pytest.mark.slow
def test_prepare_starts_the_very_jobs_that_the_overview_will_ask_for(context_of, monkeypatch):
    context, guessed, asked = context_of("periods", band=(3, 9)), [], set()
    request = context.services.request
    monkeypatch.setattr(head_start, "_is_clip", lambda _context: True)
    monkeypatch.setattr(context.services.jobs, "guess", lambda tasks, _has_result: guessed.extend(tasks))
    prepare.FORM.load(context)
    monkeypatch.setattr(context.services, "request", lambda task: asked.add(task.key) or request(task))
    for view in overview.PAGE.views:
        view.load(context_of("periods"))
    assert {task.key for task in guessed} <= asked
    assert {task.kind for task in guessed} == {"prepare", "synchrony", "clusters", "topography", "delays", "locking"}


def shown(view, context):
    """The data, without what merely marks the selection; and the scope. None if it shows only a message."""
    try:
        loaded = view.load(context)
        content = picture_of(view, context, loaded).content
    except (EmptyError, InputError):
        return None, None
    if view.is_figure:
        traces = [trace for trace in content["data"] if trace.get("name") != "selected"]
        data = [traces, content["layout"].get("annotations")]
    else:
        data = [row | {"chosen": None} for row in table_of(view, context, loaded).rows]
    return to_json_plotly(data), view.scope(context, loaded)


@pytest.mark.slow
@pytest.mark.parametrize("name", VIEWS)
def test_every_part_of_the_selection_changes_the_data_or_the_scope_says_why_not(context_of, name):
    view, n_tried = VIEWS[name], 0
    for kind, parts in PARTS.items():
        data, scope = shown(view, context_of(kind))
        for part, value in parts.items() if scope else ():
            chosen = OTHERS.get((name, kind, part), value)
            other_data, other_scope = shown(view, context_of(kind, **{part: chosen}))
            n_tried += 1
            if other_scope and part in other_scope.unfollowed:
                assert f"Not the selected {part}: {other_scope.unfollowed[part]}." in other_scope.line([part])
            elif other_scope:
                assert other_data != data, (kind, part)
                assert other_scope.line([]) != scope.line([]), (kind, part)
    assert n_tried or name in NEED_MORE


def test_delays_are_sought_in_a_selected_band_beyond_the_usual_one(context_of):
    usual, fast = context_of("periods"), context_of("periods", band=(45, 75))
    assert delays.scope(usual, delays.load(usual)).band == (2, 30)
    assert delays.scope(fast, delays.load(fast)).band == (45, 75)
    assert delays.statement_in(fast, delays.load(fast))[0].text.startswith("G5 leads G8 by 10 ms")


def on_screen(app, page, selection):
    asked = {"search": selection.search(), "path": f"/{page.name}", "drawn": dict.fromkeys(v.name for v in page.views)}
    answer = app.server.test_client().post("/api/views", json=asked, headers=LOGIN)
    return {line["view"]: line for line in map(json.loads, answer.text.splitlines()) if "view" in line}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "choices"),
    [
        ("overview", {"show": ["brain"], "local": "s"}),
        ("clusters", {"window": 12.0, "show": ["rank"]}),
        ("contacts", {"colour": "share", "sort": ["contact-table:desc:value-0"]}),
        ("delays", {"condition": "b", "show": ["ambiguous"], "sort": ["events:asc:delay"]}),
    ],
)
def test_a_pin_in_the_report_is_what_was_on_the_screen(app, context_of, name, choices):
    page, context = app.server.config["SITE"].pages[name], context_of("periods", band=(8, 28), **choices)
    pins.add(Pin(page=name, search=context.selection.search(), note="", facts=context.facts.without_pins), [])
    pinned = contents.of_recording(context_of("periods")).rpartition("<h2>Pin ")[2].partition("<h2>")[0]
    exhibits, lines = pinned.split("<figure")[1:], on_screen(app, page, context.selection)
    for exhibit, view in zip(exhibits, page.views, strict=True):
        line = lines[view.name]
        assert (line["scope"] or line.get("message", "")) in html.unescape(exhibit)
        if figure := re.search('data-figure="(.*?)"', exhibit):
            assert json.loads(html.unescape(figure[1])) == line["content"]
        elif view.body == "table" and "content" in line:
            first = line["content"]["columnDefs"][0]["field"]
            assert re.findall("<tr><td>(.*?)<", exhibit) == [str(row[first]) for row in line["content"]["rowData"][:20]]
    assert "8–28 Hz" in pinned
    assert "reference: as recorded" in pinned


@pytest.mark.slow
def test_a_report_names_its_recording_and_date_but_not_its_file(app, context_of):
    report, recording = contents.of_recording(context_of("periods")), app.recordings["periods"]
    assert f"Recording {recording[:6]} (12 channels, 60 s, 200 Hz)" in report
    assert date.today().isoformat() in report
    assert "Vandersnoot" not in report
    assert sheets.SIMULATED not in report


def test_a_table_is_exported_as_it_is_sorted_with_numbers_as_numbers(app, context_of):
    selection = context_of("periods", colour="share", sort=["contact-table:desc:value-0"]).selection
    rows = on_screen(app, app.server.config["SITE"].pages["contacts"], selection)["contact-table"]["content"]["rowData"]
    shares = [row["value-0"] for row in rows]
    assert shares == sorted(shares, reverse=True) != sorted(shares)
    lines = (
        app.server.test_client().get(f"/export/contact-table.csv{selection.search()}", headers=LOGIN).text.splitlines()
    )
    assert lines[1:] == [f'"{row["id"]}",{row["value-0"]}' for row in rows]


def test_the_second_app_of_a_process_has_every_callback(app):
    served = app.server.test_client().get("/_dash-dependencies", headers=LOGIN).json
    assert any(one["output"] == "page.children" for one in served)
    assert len({(one["output"], str(one["inputs"])) for one in served}) == len(served) > 30


def test_a_name_that_is_used_twice_is_refused():
    with pytest.raises(ValueError, match="Two views are called 'arrows'"):
        Site.of([overview.PAGE], [replace(delays.ARROWS, title="Other arrows")])
    with pytest.raises(ValueError, match="Two pages are called 'overview'"):
        Site.of([overview.PAGE, replace(overview.PAGE, cards=[])], [])


@pytest.mark.parametrize(
    ("ends", "expected"), [(("", None), None), ((8, ""), (8, 40)), (("", 13), (2, 13)), ((8, 13), (8, 13))]
)
def test_an_end_that_is_left_empty_is_that_of_the_data(ends, expected):
    assert typed_range(ends, (2, 40), "Hz") == expected


def test_one_end_beyond_the_data_is_refused():
    with pytest.raises(InputError, match="The data run from 2–40 Hz"):
        typed_range((50, ""), (2, 40), "Hz")
