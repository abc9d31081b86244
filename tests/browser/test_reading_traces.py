"""Reading a real seizure on the Traces page."""

import re
import shutil

import pytest
from playwright.sync_api import expect

from synchroscope.analysis.simulate.demos import DEMOS
from synchroscope.components.figures.plots import CATEGORIES


def texts(user):
    figure = user.figure("traces")
    return [
        text.strip() for text in (*(n["text"] for n in figure["layout"]["annotations"]), *figure["data"][-1]["text"])
    ]


def open_at_the_start(user):
    """By itself, the page would open at the seizure."""
    user.open(f"traces?{user.page.url.partition('?')[2]}&at=0")


def point_and_press(user, time, key):
    user.page.mouse.move(*user.pixel("traces", time, 5))
    user.page.keyboard.press(key)
    user.settle()


@pytest.mark.slow
def test_a_seizure_is_read_in_a_montage_marked_and_found_again_by_its_link(user, data, tmp_path):
    # Under other names, since marks stay with a recording, and other tests open this one.
    user.upload(*(shutil.copy(path, tmp_path / f"marked_{path.name}") for path in (data / "grid-seizure").iterdir()))
    open_at_the_start(user)
    assert "mains hum at 60 Hz" in user.caption("traces")
    user.choose("Montage", "Bipolar")
    user.choose("Notch", "Notch 60 Hz")
    user.choose("Sensitivity", "300 µV a row")
    user.page.keyboard.press("+")
    user.page.wait_for_url(lambda url: "sensitivity=200" in url)
    user.press("Display")
    for switch, word in (("Negative up", "negative-up"), ("Clock time", "clock")):
        user.page.get_by_label(switch).check()
        user.page.wait_for_url(lambda url, word=word: word in url)
    user.press("Display")

    point_and_press(user, 6, "o")
    point_and_press(user, 6.6, "o")
    point_and_press(user, 9, "e")
    expect(user.view("marks")).to_contain_text("seizure end")
    marks = [(name, float(start)) for name, start, *_ in user.rows("marks") if name.startswith("seizure")]
    assert "during seizure" in [name for name, *_ in user.rows("marks")]
    assert marks == [("seizure onset", pytest.approx(6.6, abs=0.03)), ("seizure end", pytest.approx(9, abs=0.03))]

    link = user.page.url.removeprefix(user.url)
    user.open()
    user.open(link)
    assert {"Bipolar, notch 60 Hz", "<b>Grid C</b>", "C7-C8", "seizure onset"} <= set(texts(user))
    assert "C8-C9" not in texts(user)
    assert user.figure("traces")["layout"]["xaxis"]["ticktext"][:2] == ["12:01:02", "12:01:03"]
    assert user.caption("traces").startswith("One row is 200 µV, negative up")
    assert "hum" not in user.caption("traces")

    user.open(link.replace("show=clock", "group=a"))
    user.press("Display")
    expect(user.page.get_by_label("Clock time")).not_to_be_checked()
    user.press("Display")
    user.page.evaluate("dispatchEvent(new Event('resize'))")  # which draws the rows that are out of sight
    user.settle()
    lines = user.figure("traces")["data"][1:-1]
    coloured = {line["hovertemplate"].split("<")[0] for line in lines if line["line"]["color"] == CATEGORIES[0]}
    user.visit("Clusters")
    members = user.groups()[0]
    assert {contact for pair in coloured for contact in pair.split("-")} >= members
    assert all(members & set(pair.split("-")) for pair in coloured)


@pytest.mark.slow
def test_rows_out_of_sight_are_saved_and_scroll_in_below_their_own_time_axis(new_user):
    def undrawn():
        figure = user.figure("traces")
        return len(figure["layout"]["meta"]["levels"]) - sum("line" in trace for trace in figure["data"])

    user = new_user(viewport={"width": 1366, "height": 500})
    user.open_demo(DEMOS["grid"].title)
    open_at_the_start(user)
    assert undrawn() > 0
    saved = user.save_figure("traces").read_text("utf-8")
    names = [name for name in texts(user) if re.fullmatch(r"G\d+", name)]
    assert len(names) > 30
    assert set(names) <= set(re.findall(r"G\d+", saved))

    user.page.keyboard.press("ArrowRight")
    user.settle()
    assert undrawn() > 0
    user.view("traces").evaluate("view => view.closest('.views').scrollBy(0, 10000)")
    expect(user.view("traces").get_by_text(names[-1], exact=True)).to_be_visible()
    assert undrawn() == 0

    user.page.keyboard.press("ArrowRight")
    user.settle()
    tick = user.page.locator(".trace-ruler").get_by_text("25", exact=True).bounding_box()
    assert tick["x"] + tick["width"] / 2 == pytest.approx(user.pixel("traces", 25, 5)[0], abs=2)
