"""Facts and settings as two people change them through a real server."""

import base64
import json

import pytest
from serving import Client

from builders import SCALP, edf_bytes
from driving import running_server


@pytest.fixture(scope="module")
def offered(tmp_path_factory):
    return tmp_path_factory.mktemp("offered")


@pytest.fixture(scope="module")
def client(tmp_path_factory, offered):
    with running_server(tmp_path_factory.mktemp("data"), "--recordings", offered) as server:
        yield Client(server)


@pytest.fixture
def link(client, request):
    """Of a new recording of 60 s at 200 Hz, with "sz start" at 30 s."""
    content = edf_bytes(seed=sum(request.node.name.encode()), notes=[(30, None, "sz start")])
    search = "?recording=" + client.upload({f"{request.node.name[:60]}.edf": content})["recordings"][0]
    client.view(search, "marks")
    return search


def drag(client, search, start, stop, how="drag=bad"):
    return client.gesture(f"{search}&{how}", "traces", "box", {"x": [start, stop], "y": [0, 1]})


def marks(client, search):
    return {row["id"]: (row["name"], row["start"], row["stop"]) for row in client.rows(search, "marks") if row["own"]}


def id_of(client, search, name):
    return next(key for key, mark in marks(client, search).items() if mark[0] == name)


def table(text):
    return "data:text/csv;base64," + base64.b64encode(text.encode()).decode()


def test_a_second_tab_and_an_old_link_drop_no_mark_and_keep_their_own_settings(client, link):
    old = client.set(link, "settings", "preparation", "lowpass", 40)["go"]
    new = client.set(old, "settings", "preparation", "lowpass", 30)["go"]
    for search, start in ((old, 1), (new, 10), (new, 20), (old, 40)):
        drag(client, search, start, start + 1)
    for search, lowpass in ((old, 40), (new, 30), (link, 30)):
        assert [start for name, start, _ in marks(client, search).values() if name == "BAD_marked"] == [1, 10, 20, 40]
        assert client.fields(search, "settings")["preparation", "lowpass"] == lowpass


def test_an_edit_changes_one_thing_and_twice_is_once(client, link):
    drag(client, link, 1, 2, "drag=period&period=first")
    drag(client, link, 3, 4, "drag=period&period=second")
    first, second = (id_of(client, link, name) for name in ("first", "second"))
    for _ in range(2):
        client.gesture(link, "marks", "cellClicked", {"rowId": first, "colId": "remove"})
    client.edit_cell(link, "marks", second, "name", "renamed")
    client.edit_cell(link, "marks", second, "stop", "5,5")
    assert "just been removed" in client.edit_cell(link, "marks", first, "stop", 3)["refusal"]
    assert list(marks(client, link).values())[2:] == [("renamed", 3, 5.5)]

    buttons = json.loads(client.text(link, "history"))["content"]["children"][0]["props"]["children"]
    removal = buttons[2]["props"]["children"][1]["props"]
    assert removal["aria-label"] == "Undo: Removed “first” 1–2 s."
    for _ in range(2):
        client.press(removal["id"], link)
    assert sorted(marks(client, link).values())[2:] == [("first", 1, 2), ("renamed", 3, 5.5)]


def test_a_period_that_was_edited_by_hand_stays_and_impossible_times_are_refused(client, link):
    before = id_of(client, link, "before sz start")
    assert "would overlap from 30 to 35 s" in client.edit_cell(link, "marks", before, "stop", 35)["refusal"]
    assert "runs from 0 to 60" in client.gesture(link, "traces", "key", {"key": "o", "x": 61})["refusal"]
    client.edit_cell(link, "marks", before, "stop", 25)
    for key, time in (("o", 33), ("e", 50)):
        client.gesture(link, "traces", "key", {"key": key, "x": time})
    onset = id_of(client, link, "seizure onset")
    assert all("refusal" in client.edit_cell(link, "marks", onset, "start", time) for time in (999, -1, "soon", "nan"))
    assert client.fields(link, "settings")["conditions", "period-a"] == "before sz start"
    assert (marks(client, link)[before], marks(client, link)[onset][1]) == (("before sz start", 0, 25), 33)


@pytest.mark.parametrize(
    ("section", "name", "value", "reason"),
    [
        ("preparation", "lowpass", 100, "under 100 Hz"),
        ("preparation", "notch", 150, "under 100 Hz"),
        ("preparation", "resample", 500, "lower rate"),
        ("preparation", "segment", 70, "lasts 60 s"),
        ("clusters", "fmax", 120, "under 100 Hz"),
        ("conditions", "period-b", "across", "would overlap"),
    ],
)
def test_an_impossible_setting_is_refused_and_changes_nothing(client, link, section, name, value, reason):
    drag(client, link, 20, 40, "drag=period&period=across")
    before = client.fields(link, "settings")
    assert reason in client.set(link, "settings", section, name, value)["refusal"]
    assert client.fields(link, "settings") == before


def test_attaching_and_removing_a_table_keeps_the_reference_and_the_filters(client, link):
    search = client.set(link, "settings", "preparation", "reference", "bipolar")["go"]
    search = client.set(search, "settings", "preparation", "highpass", 2)["go"]
    events = table("onset,label\n" + "".join(f"{time},tone\n" for time in range(2, 58, 3)))
    client.callback({"table": "events_table"}, events, "contents", filename="tones.csv", url_search=search)
    attached = client.fields(search, "settings")
    client.press({"forget": "events_table"}, search)
    for fields, mode in ((attached, "events"), (client.fields(search, "settings"), "periods")):
        shown = fields["conditions", "mode"], fields["preparation", "reference"], fields["preparation", "highpass"]
        assert shown == (mode, "bipolar", 2)


def test_a_pin_keeps_its_facts_and_says_what_has_changed(client, link):
    drag(client, link, 1, 2)
    opened = client.callback({"pin": 0}, url_pathname="/traces", url_search=link)["response"]["pin-edited"]["data"]
    client.callback({"pin-action": "save"}, pin_note_value="As it was", pin_edited_data=opened)
    assert "Changed since" not in client.text(f"{link}&pin=1", "agenda")
    assert "pin=" not in drag(client, f"{link}&pin=1", 5, 6)["go"]
    assert [len(marks(client, search)) for search in (f"{link}&pin=1", link)] == [3, 4]
    for view in ("agenda", "pins"):
        assert "Changed since it was pinned: Marked “BAD_marked” 5–6 s." in client.text(f"{link}&pin=1", view)

    key = opened["pin"]["key"]
    edited = client.callback({"pin": key}, url_pathname="/report", url_search=link)["response"]["pin-edited"]["data"]
    for note in ("Mine", "Yours"):
        client.callback({"pin-action": "save"}, pin_note_value=note, pin_edited_data=edited)
    client.callback({"pin-action": "remove"}, pin_edited_data=edited)
    assert all(note in client.text(link, "pins") for note in ("Mine", "Yours"))


def test_a_pin_keeps_the_facts_of_the_other_recordings_in_its_sets(client, link):
    (other,) = client.upload({"other.edf": edf_bytes(seed=77, notes=[(30, None, "sz start")])})["recordings"]
    client.view(theirs := f"?recording={other}", "marks")
    drag(client, theirs, 1, 2)
    sets = f"{link}&set_b={other}"
    opened = client.callback({"pin": 0}, url_pathname="/seizure", url_search=sets)["response"]["pin-edited"]["data"]
    client.callback({"pin-action": "save"}, pin_note_value="Both", pin_edited_data=opened)
    assert "Changed since" not in client.text(f"{sets}&pin=1", "agenda")
    before = client.view(sets, "raster")["content"]
    drag(client, theirs, 31, 45)
    assert "Changed since it was pinned: The facts of Recording B1." in client.text(f"{sets}&pin=1", "agenda")
    assert client.view(f"{sets}&pin=1", "raster")["content"] == before != client.view(sets, "raster").get("content")
    client.press({"recording": "confirm"}, f"?focus={other}")
    assert "A recording that it shows is deleted" in client.text(link, "pins")


def test_a_corrected_table_replaces_its_zone_after_asking_and_a_bipolar_click_names_its_contacts(client):
    files = {"g.edf": edf_bytes([f"G{n}" for n in range(1, 9)]), "g_zones.csv": b"name,soz,resected\nG1,1,1\nG2,1,0\n"}
    link = "?recording=" + client.upload(files)["recordings"][0]
    client.view(link, "marks")

    def load(rows):
        states = {"filename": "z.csv", "url_search": link}
        return client.callback("zones-table", table(f"name,soz\n{rows}"), "contents", **states)["sideUpdate"]

    asked = load("G2,1\nG3,1\n")
    assert ("gains G3; loses G1" in json.dumps(asked), asked["zones-table"]) == (True, {"contents": None})
    assert "Onset zone" not in client.text(link, "history")
    client.press({"zones": "replace"}, link, zones_read_data=asked["zones-read"]["data"])
    assert "zones-dialog" not in load("G2,1\nG3,1\n")
    click = {"customdata": ["channel", "G5-G6"], "trace": 0}
    assert "marked G5 and G6" in client.gesture(link, "contact-value", "point", click)["notice"]
    assert "loses G5, G6" in json.dumps(load("G2,1\nG3,1\n")).replace(" and ", ", ")
    assert "Resected" in client.text(link, "toolbar")


def test_a_second_copy_of_a_design_page_writes_only_what_was_edited_in_it(client):
    notes = [(time, None, "go" if time % 4 else "stop") for time in range(2, 58, 2)]
    recordings = client.upload({f"s{n}.edf": edf_bytes(seed=n, notes=notes) for n in (1, 2)})["recordings"]
    link = client.callback("study-files", recordings, "data", url_search="")["response"]["go"]["data"]["search"]
    before = client.fields(link, "study-form")
    changes = {("settings", "fmin"): 6, ("preparation", "lowpass"): 40, ("preparation", "reference"): "recorded"}
    for (section, name), value in changes.items():
        assert client.set(link, "study-form", section, name, value) == {}
    assert "under 100 Hz" in client.set(link, "study-form", "preparation", "lowpass", 200)["refusal"]
    assert client.fields(link, "study-form") == before | changes


def test_a_replaced_file_gets_no_marks_of_the_earlier_one_unless_a_user_says_so(client, offered):
    def opened():
        return client.callback("in-place", "export.edf", "value")["response"]["go"]["data"]["search"]

    (path := offered / "export.edf").write_bytes(edf_bytes(seed=1))
    client.view(first := opened(), "marks")
    drag(client, first, 5, 9, "drag=period&period=left+arm+jerks")
    path.write_bytes(path.read_bytes())
    assert (opened(), "left arm jerks" in client.text(first, "marks")) == (first, True)

    path.write_bytes(edf_bytes(SCALP, seed=2))
    assert "left arm jerks" not in client.text(opened(), "marks") + client.text(first, "marks")
    assert "may now be another patient's" in client.text(first, "notices")
    assert "Its file has changed" in client.text("", "entries")
    client.press({"notice": "same-file"}, first)
    assert "left arm jerks" in client.text(first, "marks")


def test_a_study_offers_the_events_of_all_its_recordings(client):
    fists = [(time, None, "left" if time % 4 else "right") for time in range(2, 28, 2)]
    files = {f"S1R{run}.edf": edf_bytes(SCALP, 30, 40 + run, notes) for run, notes in enumerate([[], fists], 1)}
    recordings = client.upload(files)["recordings"]
    link = client.callback("study-files", recordings, "data", url_search="")["response"]["go"]["data"]["search"]
    client.view(link, "study-form")
    client.set(link, "study-form", "design", "a", "left")
    assert client.fields(link, "study-form")["design", "a"] == "left"
